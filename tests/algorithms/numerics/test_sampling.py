"""Weighted samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sublra.algorithms.numerics.sampling import leverage_sample, rows_and_columns, sample


class TestSampling:
    @given(st.lists(st.floats(0, 1e200), min_size=1, max_size=40), st.integers(1, 45))
    def test_a_sample_has_its_size_in_distinct_items(self, weights, size):
        drawn = sample(np.array(weights), size, np.random.default_rng(0))
        assert len(set(drawn.index)) == len(drawn) == min(size, len(weights))
        assert np.isfinite(drawn.scale).all()

    @pytest.mark.parametrize("likeness", [None, np.array([3, 1, 4, 1, 5, 9, 2, 6.0])])
    def test_items_are_drawn_by_weight_and_rescaled_without_bias(self, rng, likeness):
        weights, runs = np.array([50, 1, 2, 3, 4, 5, 6, 9.0]), 4000
        hits, mass = np.zeros(8), np.zeros(8)
        for _ in range(runs):
            drawn = sample(weights, 4, rng, likeness)
            hits[drawn.index] += 1
            mass[drawn.index] += drawn.scale**2
        np.testing.assert_allclose(hits / runs, [1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.9], atol=0.025)
        np.testing.assert_allclose(mass / runs, 1, atol=0.15)

    def test_two_leverage_draws_a_cluster_hit_every_cluster(self, rng):
        labels = rng.permutation(2000) % 20
        for _ in range(20):
            assert len(set(labels[leverage_sample(np.eye(20)[labels] / 10, 40, rng).index])) == 20

    @given(st.integers(1, 500), st.integers(1, 500), st.integers(0, 300_000))
    def test_rows_and_columns_spend_the_reads_and_no_more(self, m, n, spare):
        least = min(m, n, 3)
        reads = least * (m + n) + spare
        rows, cols = rows_and_columns(reads, (m, n), least)
        assert least <= rows <= m
        assert least <= cols <= n
        assert min(reads, 2 * m * n) - m - n <= rows * n + cols * m <= reads

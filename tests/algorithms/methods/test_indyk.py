"""Indyk et al.'s row weights and Algorithm 1."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from matrices import distances, each_kind, median_ratio, misses, two_groups, view
from sublra import DistanceOracle
from sublra.algorithms.methods.indyk import indyk, norm_weights
from sublra.experiments.hard import two_patterns
from support import blobs


class TestIndykWeights:
    @each_kind
    def test_no_row_or_column_is_underrated_and_the_total_is_right_on_average(self, kind, rng):
        A = distances(kind, 30, 20)
        for axis, draws in zip(
            (1, 0), zip(*(norm_weights(view(A), rng) for _ in range(1000)), strict=True), strict=True
        ):
            assert ((A**2).sum(axis=axis) <= 3 * A.shape[axis] * np.array(draws)).all()
            assert np.sum(draws, axis=1).mean() == pytest.approx(3 * (A**2).sum() / A.shape[axis], rel=0.25)

    def test_a_symmetric_matrix_needs_one_row(self, rng):
        X = rng.standard_cauchy((200, 3))
        A = cdist(X, X)
        oracle = view(A, symmetric=True)
        assert ((A**2).sum(axis=1) <= 2 * 200 * norm_weights(oracle, rng)[0]).all()
        assert oracle.queries == 200


class TestIndyk:
    @pytest.mark.parametrize(("rank", "eps", "size"), [(1, 0.1, 15), (4, 0.05, 120), (2, 0.5, 27)])
    def test_eps_buys_k_over_eps_rows_and_columns(self, rank, eps, size):
        fit = indyk(DistanceOracle(blobs(700), blobs(900, seed=1)), rank, eps=eps, rng=0)
        assert fit.phases == {"row weights": 1600, "sampled rows": size * 900, "regression": size * 700}

    @pytest.mark.parametrize("as_printed", [False, True])
    def test_the_repair_reads_no_more_than_algorithm_1(self, as_printed):
        fit = indyk(DistanceOracle(blobs(900)), 2, eps=0.02, as_printed=as_printed, rng=0)
        assert fit.queries == (1 + 150 + 150) * 900

    def test_algorithm_1_misses_the_bound_on_two_patterns_and_the_repair_meets_it(self):
        A = two_patterns(20_000, 16, 2.75 * 0.002, rng=0).block(None, None)
        assert misses(indyk, A, 2, 0.002, 20, as_printed=True) >= 5
        assert misses(indyk, A, 2, 0.002, 20) == 0

    @pytest.mark.parametrize("transposed", [False, True])
    def test_two_groups_are_ranked_from_a_sample_of_both_sides(self, transposed):
        A = two_groups(3000, 300, 0.02)
        assert misses(indyk, A.T if transposed else A, 1, 0.02, 20) == 0

    def test_a_far_column_that_the_sampled_rows_rank_second_is_still_found(self):
        X, Y = blobs(2000), blobs(600, seed=1)
        X[0] += 1e4 * np.sqrt(2000 / 600)
        Y[0] -= 1.03e4
        assert misses(indyk, cdist(X, Y), 1, 0.02, 10) == 0

    @pytest.mark.parametrize("kind", ["clusters", "tails", "equidistant"])
    def test_the_repair_is_as_accurate_at_the_same_budget(self, kind):
        A = 1 - np.eye(500) if kind == "equidistant" else distances(kind)
        assert median_ratio(indyk, A, 5) <= 1.02 * median_ratio(indyk, A, 5, as_printed=True)

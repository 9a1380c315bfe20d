"""Bakshi and Woodruff's norms, sketches and algorithms."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import sublra
from matrices import distances, each_kind, line, misses, view
from sublra import DistanceOracle
from sublra.algorithms.methods.bakshi_woodruff.fit import bakshi_woodruff, bakshi_woodruff_recursive
from sublra.algorithms.methods.bakshi_woodruff.norms import (
    column_sketch,
    rescaled_row_norms,
    row_norms,
    row_sketch,
    weight_classes,
)
from sublra.algorithms.methods.bakshi_woodruff.sizes import most_reads, plan
from sublra.algorithms.numerics.sampling import Sample
from sublra.algorithms.steps.sketch import Sketch
from sublra.experiments.hard import two_patterns
from sublra.oracle.reader import Reader
from support import blobs


class TestNormEstimates:
    @each_kind
    @pytest.mark.parametrize("probes", [2, 8, 32])
    def test_algorithm_1_is_within_n_over_b(self, kind, probes, rng):
        A = distances(kind)
        (m, n), oracle = A.shape, view(A)
        ratio = row_norms(oracle, range(m), np.arange(n), probes, rng) / (A**2).sum(axis=1)
        assert oracle.queries == probes * m + n
        assert np.mean((probes / n / 4 <= ratio) & (ratio <= 4 * n / probes)) >= 0.9

    def test_the_diameter_covers_a_far_column_that_no_probe_hits(self, rng):
        Y = blobs(1000)
        Y[0] += 1e6
        A = cdist(blobs(50), Y)
        assert (row_norms(view(A), range(50), np.arange(1000), 3, rng) >= 0.5 * (A**2).sum(axis=1)).all()

    def test_weight_classes_span_a_factor_of_two_unless_they_must_be_fewer(self, rng):
        scale = np.exp(rng.uniform(0, 5, 300))
        classes = weight_classes(scale, 100)
        assert sorted(np.concatenate(classes)) == list(range(300))
        assert all(scale[members].max() < 2 * scale[members].min() for members in classes)
        assert len(weight_classes(scale, 3)) == 3

    def test_rescaled_columns_are_estimated_class_by_class(self, rng):
        A = distances("clusters")
        scale = np.where(np.arange(300) < 3, 1000.0, 1.0)
        matrix = Sketch.whole(view(A)).take_cols(Sample(np.arange(300), scale))
        np.testing.assert_allclose(rescaled_row_norms(matrix, 8, rng), ((A * scale) ** 2).sum(axis=1), rtol=0.05)
        assert matrix.source.queries <= 8 * 400 + 300


class TestCostPreservation:
    @staticmethod
    def worst_change(A, C, rank):
        """The most that any rank-k projection's cost differs between A and C, which an adversary finds by eigh."""
        values = np.linalg.eigvalsh(A @ A.T - C @ C.T)
        return max(abs(values[rank:].sum()), abs(values[:-rank].sum()))

    @each_kind
    def test_random_and_adversarial_projections_keep_their_cost(self, kind, rng):
        A, rank, changes = distances(kind).T, 3, []
        for _ in range(10):
            C = column_sketch(Sketch.whole(view(A)), 100, 8, rng).read()
            assert C.shape == (300, 100)
            P = np.linalg.qr(rng.standard_normal((300, rank)))[0]
            random = abs(np.linalg.norm(A - P @ (P.T @ A)) ** 2 - np.linalg.norm(C - P @ (P.T @ C)) ** 2)
            changes.append(max(random, self.worst_change(A, C, rank)) / (A**2).sum())
        assert sorted(changes)[-2] <= 0.15

    def test_a_uniform_sample_fails_that_test(self, rng):
        A = distances("outliers").T
        samples = [2 * A[:, rng.choice(400, 100, replace=False)] for _ in range(10)]
        assert np.median([self.worst_change(A, C, 3) for C in samples]) > 0.15 * (A**2).sum()

    @each_kind
    def test_rows_of_a_column_sketch(self, kind, rng):
        narrow = column_sketch(Sketch.whole(view(distances(kind))), 100, 8, rng)
        AS = narrow.read()
        changes = [self.worst_change(AS.T, row_sketch(narrow, 100, 8, rng).read().T, 3) for _ in range(10)]
        assert sorted(changes)[-2] <= 0.15 * (AS**2).sum()


class TestBakshiWoodruff:
    @pytest.mark.parametrize(
        ("method", "options", "exponent"),
        [
            (bakshi_woodruff, {}, 1.34),
            (bakshi_woodruff_recursive, {}, 1.2),
            (bakshi_woodruff_recursive, {"gamma": 0.1}, 1.1),
        ],
    )
    def test_reads_grow_no_faster_than_the_theorem(self, method, options, exponent):
        small, large = (method(line(n), 1, eps=0.5, rng=0, **options).queries for n in (10**4, 10**5))
        assert exponent - 0.15 <= np.log10(large / small) <= exponent

    @pytest.mark.parametrize("method", [bakshi_woodruff, bakshi_woodruff_recursive])
    def test_the_sketch_is_large_enough_to_rank_two_patterns(self, method):
        A = two_patterns(60_000, 8, 2.75 * 0.01, rng=0).block(None, None)
        assert plan(view(A), 2, 0.34, 0.01, None)[0].rows < len(A)
        assert misses(method, A, 2, 0.01, 12) == 0

    def test_the_core_grows_as_one_over_eps_squared(self):
        coarse, fine = (plan(Reader(line(10**8)), 2, 0.2, eps, None)[-1].rows for eps in (1e-3, 5e-4))
        assert fine / coarse == pytest.approx(4, rel=0.02)

    def test_a_core_beyond_the_memory_is_refused_before_any_read(self):
        oracle = line(10**7)
        with pytest.raises(MemoryError, match="Raise eps"):
            bakshi_woodruff(oracle, 2, eps=1e-3)
        assert oracle.queries == 0

    @pytest.mark.parametrize("gamma", [0.34, 0.2, 0.1])
    def test_the_exponent_is_the_theorems_in_the_limit(self, gamma):
        shapes = [(10**24, 10**24), (10**30, 10**30)]
        small, large = (most_reads(shape, plan(Reader(line(shape[0])), 2, gamma, 0.5, None)) for shape in shapes)
        assert np.log10(large / small) / 6 == pytest.approx(1 + gamma, abs=0.02)

    @pytest.mark.parametrize(("gamma", "depth"), [(0.5, 1), (0.34, 1), (0.2, 2), (0.1, 5)])
    def test_gamma_sets_the_depth(self, gamma, depth):
        assert len(plan(Reader(line(10**6)), 2, gamma, 0.5, None)) == depth

    def test_intermediate_sketches_are_never_read_whole(self):
        oracle = sublra.Recorder(line(20_000))
        first = plan(Reader(oracle), 2, 0.2, 0.5, None)[0]
        fit = bakshi_woodruff_recursive(oracle, 2, eps=0.5, rng=0)
        assert fit.queries < first.rows * first.cols / 4

    @pytest.mark.parametrize("rank", [1, 4])
    def test_a_small_gamma_keeps_the_default_budget(self, rank):
        fit = sublra.approximate(
            DistanceOracle(blobs(600)), rank, method="bakshi-woodruff-recursive", gamma=0.01, rng=0
        )
        assert fit.queries <= 10 * rank * 600

    @pytest.mark.parametrize("gamma", [0, 1e-9, 1, -0.1, "deep"])
    def test_a_wrong_gamma_is_refused(self, gamma):
        with pytest.raises(ValueError, match="gamma"):
            sublra.approximate(line(50), 2, method="bakshi-woodruff-recursive", gamma=gamma)

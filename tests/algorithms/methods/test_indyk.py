"""Indyk et al.'s row weights and Algorithm 1."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from matrices import distances, each_kind, view
from sublra import DistanceOracle
from sublra.algorithms.methods.indyk import indyk, row_weights
from support import blobs


class TestIndykWeights:
    @each_kind
    def test_no_row_is_underrated_and_the_total_is_right_on_average(self, kind, rng):
        A = distances(kind, 30, 20)
        draws = np.array([row_weights(view(A), rng) for _ in range(1000)])
        assert ((A**2).sum(axis=1) <= 3 * A.shape[1] * draws).all()
        assert draws.sum(axis=1).mean() == pytest.approx(3 * (A**2).sum() / A.shape[1], rel=0.25)

    def test_a_symmetric_matrix_needs_one_row(self, rng):
        X = rng.standard_cauchy((200, 3))
        A = cdist(X, X)
        oracle = view(A, symmetric=True)
        assert ((A**2).sum(axis=1) <= 2 * 200 * row_weights(oracle, rng)).all()
        assert oracle.queries == 200


class TestIndyk:
    @pytest.mark.parametrize(("rank", "eps", "size"), [(1, 0.1, 15), (4, 0.05, 120), (2, 0.5, 27)])
    def test_eps_buys_k_over_eps_rows_and_columns(self, rank, eps, size):
        fit = indyk(DistanceOracle(blobs(700), blobs(900, seed=1)), rank, eps=eps, rng=0)
        assert fit.phases == {"row weights": 1600, "sampled rows": size * 900, "regression": size * 700}

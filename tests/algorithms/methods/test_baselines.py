"""Clarkson and Woodruff's method, Nyström's, and the streamed SVD."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sublra import FunctionOracle, MatrixOracle
from sublra.algorithms import clarkson_woodruff, nystrom, svd
from support import blobs, optimum, relative_error


class TestBaselines:
    @pytest.mark.parametrize("kind", ["distances", "flat spectrum", "low rank", "steep spectrum"])
    def test_svd_equals_the_dense_one(self, kind):
        rng = np.random.default_rng(0)
        A = {
            "distances": cdist(blobs(400), blobs(300, seed=1), "chebyshev"),
            "flat spectrum": rng.standard_normal((300, 400)),
            "low rank": blobs(400, 3) @ blobs(300, 3).T,
            "steep spectrum": np.exp(-(np.subtract.outer(np.linspace(0, 1, 400), np.linspace(0, 1, 300)) ** 2)),
        }[kind]
        u, s, vt = np.linalg.svd(A, full_matrices=False)
        fit = svd(MatrixOracle(A), 6, rng=0)
        assert relative_error(u[:, :6] * s[:6] @ vt[:6], fit) <= 1e-8
        assert not any("not yet" in note for note in fit.notes)

    def test_svd_stops_at_the_rounding_of_its_entries(self):
        A, rng = cdist(blobs(300), blobs(300)), np.random.default_rng(0)
        noisy = FunctionOracle(lambda i, j: A[np.ix_(i, j)] * rng.normal(1, 1e-6, (len(i), len(j))), A.shape)
        fit = svd(noisy, 6, rng=0)
        assert fit.queries <= 20 * A.size
        assert np.linalg.norm(A - fit.to_dense()) <= (1 + 1e-6) * optimum(A, 6)

    def test_svd_says_when_its_budget_ran_out(self):
        A = np.random.default_rng(0).standard_normal((300, 300))
        fit = svd(MatrixOracle(A), 3, budget=5 * A.size, rng=0)
        assert fit.queries == 4 * A.size
        assert any("not yet the optimum" in note for note in fit.notes)

    @pytest.mark.parametrize("method", [svd, clarkson_woodruff])
    def test_the_matrix_is_streamed(self, method):
        largest = []

        def block(i, j):
            largest.append(len(i) * len(j))
            return np.abs(i[:, None] - j)

        method(FunctionOracle(block, (2500, 2500)), 2, rng=0)
        assert max(largest) <= 2500**2 / 5

    def test_nystrom_is_the_textbook_formula(self):
        A = cdist(blobs(200), blobs(200))
        fit = nystrom(MatrixOracle(A, symmetric=True), 4, budget=30 * 200, rng=0)
        C = A[:, fit.landmarks]
        u, s, vt = np.linalg.svd(C @ np.linalg.pinv(C[fit.landmarks]) @ C.T)
        assert (len(fit.landmarks), fit.queries) == (30, 30 * 200)
        np.testing.assert_allclose(fit.to_dense(), u[:, :4] * s[:4] @ vt[:4], atol=1e-8)

    def test_nystrom_says_when_it_has_to_leave_the_formula(self):
        A, departures = cdist(blobs(200, 3), blobs(150, 3, seed=1), "chebyshev"), 0
        for seed in range(30):
            fit = nystrom(MatrixOracle(A), 4, budget=4000, rng=seed)
            departures += any("formula fails" in note for note in fit.notes)
            assert relative_error(A, fit) < 1
        assert 0 < departures < 15

"""Ridge leverage scores."""

import numpy as np
import pytest
from scipy import linalg
from scipy.spatial.distance import cdist

from matrices import view, with_spectrum
from sublra.algorithms.methods.schatten import ridge_sample, sketch_sizes
from sublra.algorithms.methods.squared_euclidean.gram import Gram
from sublra.algorithms.methods.squared_euclidean.musco_woodruff import ridge_scores
from sublra.algorithms.numerics.sampling import Sample
from sublra.algorithms.steps.ridge import nested_halves, row_scores
from support import optimum


class TestRidgeScores:
    @staticmethod
    def exact(A, order):
        ridge = optimum(A, order) ** 2 / order
        return np.einsum("ij,ij->i", A, np.linalg.solve(A.T @ A + ridge * np.eye(A.shape[1]), A.T).T)

    @pytest.fixture
    def A(self, rng):
        """Five heavy directions, and one more that a single row holds."""
        A = with_spectrum(np.r_[300, 200, 100, 50, 30, np.ones(55)], 3000, 60, rng)[0]
        A[17] += 40 * rng.standard_normal(60) / np.sqrt(60)
        return A

    def test_probes_estimate_the_definition(self, A, rng):
        A = A[:300]
        ratio = row_scores(view(A), range(300), Sample.plain(np.arange(300)), 8, rng) / self.exact(A, 8)
        assert 0.6 < np.median(ratio) < 1.5
        assert np.mean((ratio > 0.2) & (ratio < 3)) > 0.98

    def test_sampled_rows_meet_the_spectral_bounds(self, A, rng):
        rank, eps = 4, 0.6
        sizes = sketch_sizes(A.shape, rank, 1, None, None)._replace(rows=400)
        slack = eps / (sizes.order - rank) * optimum(A, rank) ** 2 * np.eye(60)
        for _ in range(5):
            rows = ridge_sample(view(A), nested_halves(3000, sizes.landmarks, rng), sizes, rng)
            SA = rows.scale[:, None] * A[rows.index]
            assert 17 in rows.index
            assert np.abs(linalg.eigvalsh(SA.T @ SA - A.T @ A, eps * A.T @ A + slack)).max() <= 1

    def test_gram_scores_bound_those_of_the_points(self, A, rng):
        X = np.vstack([np.zeros(60), A[:1000]])
        oracle = view(cdist(X, X, "sqeuclidean"), symmetric=True)
        (scores,) = ridge_scores(Gram(oracle, 0), (8,), 60, rng)
        assert np.mean(scores >= 0.5 * self.exact(X, 8) - 1e-12) > 0.99
        assert scores.sum() <= 10 * 8
        assert oracle.queries <= (2 * 60 + 2) * 1001

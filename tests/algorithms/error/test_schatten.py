"""Scores in Schatten norms and other losses."""

import numpy as np
import pytest

from matrices import line
from sublra import DistanceOracle, MatrixOracle, approximate
from sublra.algorithms.error.schatten import schatten_error
from sublra.algorithms.lowrank import LowRank
from support import blobs


class TestScores:
    oracle = MatrixOracle(np.diag([10.0, 4, 3, 0.5]))
    fit = LowRank([[0], [0], [3], [0]], [[0], [0], [1], [0]])

    @pytest.mark.parametrize(
        ("options", "value", "best"),
        [
            ({}, 14.5, 7.5),
            ({"p": 2}, np.sqrt(116.25), np.sqrt(25.25)),
            ({"p": np.inf}, 10, 4),
            ({"p": 1000}, 10, 4),
            ({"top": 2}, 14, 7),
            ({"rank": 2}, 14.5, 3.5),
            ({"loss": "huber", "threshold": 2}, 18 + 6 + 0.125, 6 + 4 + 0.125),
            ({"loss": "tukey", "threshold": 3.5, "p": 2}, 24.75, 21.5),
            ({"loss": "l1-l2", "top": 1}, 2 * (np.sqrt(51) - 1), 4),
            ({"loss": lambda x: x**3 if x > 1 else 0}, 1064, 91),
        ],
    )
    def test_known_values(self, options, value, best):
        score = schatten_error(self.oracle, self.fit, **options)
        assert (score.value, score.optimum, score.ratio) == pytest.approx((value, best, value / best))

    def test_an_exact_fit_has_ratio_one(self):
        X = blobs(80)
        assert schatten_error(MatrixOracle(X @ X.T), LowRank(X, X)).ratio == 1

    def test_a_fit_of_the_squares_is_scored_against_the_squares(self):
        oracle = DistanceOracle(blobs(60, 2))
        assert schatten_error(oracle, approximate(oracle, 4, method="svd", squared=True, rng=0)).value < 1e-6

    def test_a_matrix_too_large_for_a_dense_svd_is_refused(self):
        with pytest.raises(MemoryError, match="exact_error"):
            schatten_error(line(10**6), LowRank(np.ones((10**6, 1)), np.ones((10**6, 1))))

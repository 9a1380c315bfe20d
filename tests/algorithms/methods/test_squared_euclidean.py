"""Relative error for squared Euclidean distances."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from matrices import median_ratio, view
from sublra import DistanceOracle, MatrixOracle
from sublra.algorithms import squared_euclidean
from sublra.algorithms.methods.squared_euclidean.gram import Gram
from support import blobs, data_file, relative_error


def test_a_gram_entry_costs_one_query_and_a_whole_column_is_read_once():
    X = blobs(50)
    oracle = view(cdist(X, X, "sqeuclidean"), symmetric=True)
    gram, centred = Gram(oracle, 4), X - X[4]
    np.testing.assert_allclose(gram.block([1, 2], [7, 8, 9]), centred[1:3] @ centred[7:10].T, atol=1e-10)
    assert oracle.queries == 50 + 6
    gram.block(None, [3])
    np.testing.assert_allclose(gram.block(None, [5, 3]), centred @ centred[[5, 3]].T, atol=1e-10)
    assert oracle.queries == 50 + 6 + 100


class TestSquaredEuclidean:
    @pytest.mark.parametrize("rank", [1, 2, 6])
    def test_it_is_exact_in_k_plus_two_dimensions(self, rank):
        X = blobs(500, rank + 2) * np.geomspace(1, 1e-3, rank + 2) + 1e4
        X[0] += 300
        for seed in range(5):
            fit = squared_euclidean(DistanceOracle(X, metric="sqeuclidean"), rank, rng=seed)
            assert fit.rank == rank + 4
            assert relative_error(cdist(X, X, "sqeuclidean"), fit) <= 1e-8

    def test_mnist_is_fitted_as_well_as_by_the_best_rank_k(self):
        X = np.load(data_file("mnist10k.npz"))["X"][:2000]
        A = DistanceOracle(X, metric="sqeuclidean").block(None, None)
        assert median_ratio(squared_euclidean, A, 10, symmetric=True, seeds=3) <= 1.05

    def test_eps_bounds_the_relative_error_where_the_tail_is_flat(self):
        X = blobs(1500, 200, clusters=3)
        A = DistanceOracle(X, metric="sqeuclidean").block(None, None)
        assert median_ratio(squared_euclidean, A, 6, symmetric=True, seeds=3, eps=0.25) ** 2 <= 1.25

    def test_reads_are_linear(self):
        small, large = (
            squared_euclidean(DistanceOracle(blobs(n), metric="sqeuclidean"), 1, eps=0.5, rng=0).queries
            for n in (3000, 30_000)
        )
        assert 9 <= large / small <= 11

    @pytest.mark.parametrize(
        ("oracle", "message"),
        [
            (DistanceOracle(blobs(40), metric="l2"), "metric='sqeuclidean'"),
            (DistanceOracle(blobs(40), blobs(40, seed=1), metric="sqeuclidean"), "one point set"),
            (MatrixOracle(np.ones((40, 30))), "one point set"),
        ],
    )
    def test_what_is_known_to_be_another_matrix_is_refused(self, oracle, message):
        with pytest.raises(ValueError, match=message):
            squared_euclidean(oracle, 2)
        assert oracle.queries == 0

    @pytest.mark.parametrize(("metric", "power", "doubted"), [("euclidean", 2, False), ("chebyshev", 2, True)])
    def test_a_stored_matrix_is_checked_as_it_is_read(self, metric, power, doubted):
        fit = squared_euclidean(MatrixOracle(cdist(blobs(300), blobs(300), metric) ** power), 4, rng=0)
        assert any("not squared Euclidean" in note for note in fit.notes) == doubted

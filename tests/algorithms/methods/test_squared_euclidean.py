"""Relative error for squared Euclidean distances, and for all of negative type."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist

from matrices import median_ratio, view
from sublra import DistanceOracle, FunctionOracle, GraphOracle, MatrixOracle, approximate
from sublra.algorithms import negative_type, squared_euclidean
from sublra.algorithms.methods.squared_euclidean.gram import Gram
from support import blobs, data_file, optimum, relative_error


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


class TestNegativeType:
    @pytest.mark.parametrize("metric", ["cityblock", "euclidean", "sqeuclidean", "hamming", "jaccard"])
    def test_the_relative_bound_is_met_from_a_sample(self, metric):
        X = blobs(900, 30) > 0 if metric in ("hamming", "jaccard") else blobs(900, 30)
        A, fit = cdist(X, X, metric), negative_type(DistanceOracle(X, metric=metric), 3, eps=0.5, rng=0)
        assert (fit.rank, fit.notes) == (7, ())
        assert fit.queries < A.size / 3
        assert np.linalg.norm(A - fit.to_dense()) ** 2 <= 1.5 * ((A**2).sum() - (eigsh(A, 3, v0=A[0])[0] ** 2).sum())

    def test_none_of_k_clusters_is_missed_at_the_default_budget(self):
        X = blobs(600, 100, clusters=20)
        A = cdist(X, X, "cityblock")
        fits = (negative_type(MatrixOracle(A, symmetric=True), 20, rng=seed) for seed in range(10))
        assert max(np.linalg.norm(A - fit.to_dense()) for fit in fits) <= 1.6 * optimum(A, 20)

    def test_a_tight_cluster_among_equidistant_points_is_found(self):
        n, eps = 2000, 0.5
        inside = np.random.default_rng(0).permutation(n) < 1.3 * np.sqrt(eps * n)
        A = (1 - np.eye(n)) * ~np.outer(inside, inside)
        best = (A**2).sum() - (eigsh(A, 2, v0=A[0])[0] ** 2).sum()
        assert np.linalg.norm(A - A.mean()) ** 2 > (1 + eps) * best
        fits = (negative_type(MatrixOracle(A, symmetric=True), 2, eps=eps, rng=seed) for seed in range(10))
        assert sum(np.linalg.norm(A - fit.to_dense()) ** 2 <= (1 + eps) * best for fit in fits) >= 9

    @pytest.mark.parametrize(
        ("oracle", "message"),
        [
            (DistanceOracle(blobs(40), metric="linf"), "metric='linf'"),
            (DistanceOracle(blobs(40), metric="minkowski", metric_params={"p": 3}), "metric='minkowski'"),
            (DistanceOracle(blobs(40), blobs(40, seed=1), metric="l1"), "one point set"),
        ],
    )
    def test_what_is_known_to_be_of_another_type_is_refused(self, oracle, message):
        with pytest.raises(ValueError, match=message):
            approximate(oracle, 2, method="negative-type")
        assert oracle.queries == 0

    @pytest.mark.parametrize(("order", "doubted"), [(1, False), (np.inf, True)])
    @pytest.mark.parametrize("dtype", [np.float32, np.float64])
    def test_a_callable_is_checked_on_what_is_read(self, order, doubted, dtype):
        X = blobs(400).astype(dtype)
        oracle = FunctionOracle(lambda i, j: np.linalg.norm(X[i, None] - X[j], order, axis=2), (400, 400))
        assert (
            any("not distances of negative type" in note for note in negative_type(oracle, 4, rng=0).notes) == doubted
        )

    def test_one_point_that_breaks_the_type_is_seen_without_its_column(self):
        A = cdist(blobs(300), blobs(300))
        A[7] = A[:, 7] = A[7] / 4  # Too near to points that lie far apart.
        gram = Gram(view(A, symmetric=True), 0)
        gram.block(None, range(10, 30))
        assert gram.contradicted()

    def test_paths_in_a_tree_pass_the_check(self, rng):
        child = np.arange(1, 300)
        tree = sparse.coo_array((rng.random(299), (child, rng.integers(child))), shape=(300, 300))
        assert negative_type(GraphOracle(tree), 4, rng=0).notes == ()

"""The default method, against a dense SVD."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist

import sublra
from sublra import DistanceOracle, approximate
from sublra.experiments import datasets
from support import DATA, blobs, data_file, optimum, relative_error

METRICS = ["cityblock", "euclidean", "chebyshev", "canberra"]


def far_outliers(rng):
    X = np.round(blobs(1900, 9, 3) * 8)
    X[rng.random(X.shape) < 0.002] *= rng.lognormal(4, 1)
    return X


#: One of each kind: clusters in many dimensions, correlated small integers with ties, and far outliers.
GENERATED = {
    "clusters": lambda rng: blobs(1900, 100, 12),
    "integers": lambda rng: np.round(7 + rng.normal(size=(1900, 16)) @ rng.normal(size=(16, 16)) / 1.5).clip(0, 15),
    "outliers": far_outliers,
}


def median_ratio(oracle, A, rank, best, **options):
    errors = [np.linalg.norm(A - approximate(oracle, rank, rng=seed, **options).to_dense()) for seed in range(3)]
    return np.median(errors) / best


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("name", [*GENERATED, "letters", "shuttle"])
def test_ratio_to_the_optimum(name, metric):
    if name in GENERATED:
        X = GENERATED[name](np.random.default_rng(0))
    else:
        data_file(datasets.DATASETS[name].file)
        X = datasets.subsample(datasets.load(name, DATA), 1900)
    X, Y = X[:1200], X[1200:]
    A, B = cdist(X, X, metric), cdist(X, Y, metric)
    oracle, best = DistanceOracle(X, metric=metric), optimum(A, 12)
    assert median_ratio(oracle, A, 12, best) < 1.10
    assert median_ratio(oracle, A, 12, best, budget=4 * 12 * 1200) < 1.35
    assert median_ratio(DistanceOracle(X, Y, metric=metric), B, 12, optimum(B, 12)) < 1.12


@pytest.mark.parametrize("rank", [3, 10])
def test_nearly_equidistant_points_whose_zero_diagonal_is_all_the_error(rank):
    rng = np.random.default_rng(0)
    A = 255 - np.triu(rng.random((900, 900)) < 0.01, 1)
    A = (A + A.T) * (1 - np.eye(900))
    best = optimum(A, rank)
    for seed in range(8):
        fit = approximate(sublra.MatrixOracle(A, symmetric=True), rank, rng=seed)
        assert np.linalg.norm(A - fit.to_dense()) < 1.1 * best


def test_the_pilot_keeps_outliers_at_several_scales():
    X = blobs(30_000, 4)
    far = np.arange(5) * 5000 + 17
    X[far] += np.random.default_rng(0).normal(size=(5, 4)) * np.array([[1e5], [1e4], [1e4], [1e3], [1e3]])
    rows = np.r_[far, :200]
    for seed in range(3):
        fit = approximate(DistanceOracle(X), 20, rng=seed)
        assert set(far) <= set(fit.landmarks)
        # The bulk's distances are about 15.
        assert np.abs(fit.block(rows, None) - cdist(X[rows], X)).mean() < 1


@given(st.integers(1, 8), st.sampled_from([60, 400, 6000]), st.sampled_from(METRICS), st.booleans(), st.integers(0, 99))
def test_a_few_repeated_points_come_back_exactly_however_rare(distinct, n, metric, symmetric, seed):
    rng = np.random.default_rng(seed)
    points, kinds = rng.normal(size=(distinct, 3)), rng.choice(distinct, n, p=rng.dirichlet(np.full(distinct, 0.2)))
    kinds[: 2 * distinct] = np.tile(np.arange(distinct), 2)
    X = points[kinds]
    fit = approximate(DistanceOracle(X, metric=metric, symmetric=symmetric), 8, rng=seed)
    np.testing.assert_allclose(fit.block(range(20), None), cdist(X[:20], X, metric), atol=1e-10)


@given(st.integers(1, 8), st.sampled_from([200, 5000]), st.booleans(), st.integers(0, 99))
def test_squared_distances_in_few_dimensions_come_back_exactly(features, n, symmetric, seed):
    rng = np.random.default_rng(seed)
    X = 1000 + rng.normal(size=(n, features)) * 10 ** rng.uniform(-3, 3, features)
    fit = approximate(DistanceOracle(X, metric="sqeuclidean", symmetric=symmetric), 10, rng=seed)
    A = cdist(X[:100], X, "sqeuclidean")
    assert np.linalg.norm(fit.block(range(100), None) - A) < 1e-9 * np.linalg.norm(A)
    assert fit.error.value < 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_a_rare_point_that_no_single_column_betrays_comes_back_exactly(seed):
    one_hot = np.eye(5)[np.r_[4, 4, np.arange(20_000) % 4]]
    flat = np.random.default_rng(0).normal(size=(20_000, 3)) * [1, 1, 0]
    flat[:5, 2] = 1
    for X, metric, symmetric in [
        (one_hot, "euclidean", True),
        (one_hot, "euclidean", False),
        (flat, "sqeuclidean", True),
    ]:
        fit = approximate(DistanceOracle(X, metric=metric, symmetric=symmetric), 5, rng=seed)
        np.testing.assert_allclose(fit.block(range(9), None), cdist(X[:9], X, metric), atol=1e-9)
        assert fit.queries <= (50 if symmetric else 100) * len(X)


def test_a_budget_that_covers_a_sparse_matrixs_entries_gives_the_optimum():
    A = sparse.random_array((700, 650), density=0.01, rng=0)
    fit = approximate(sublra.MatrixOracle(A), 4, budget=A.nnz, rng=0)
    assert np.linalg.norm(A - fit.to_dense()) == pytest.approx(optimum(A.toarray(), 4))
    assert fit.error.value == pytest.approx(relative_error(A.toarray(), fit))


def test_duplicates_and_equal_points():
    X = np.repeat([0.0, 1, 3], 20)[:, None]
    assert relative_error(cdist(X, X), approximate(DistanceOracle(X), 5, rng=0)) < 1e-9
    fit = approximate(DistanceOracle(np.ones((600, 2))), 5, rng=0)
    assert fit.rank == 5
    assert not fit.to_dense().any()
    assert fit.error.value == 0 < fit.error.high < 1e-9


@pytest.mark.parametrize(("m", "n"), [(90, None), (90, 40), (700, None), (700, 650)])
def test_a_budget_that_covers_the_matrix_gives_the_optimum(m, n):
    X, Y = blobs(m), n and blobs(n, seed=1)
    A = cdist(X, X if n is None else Y)
    fit = approximate(DistanceOracle(X, Y), 5, budget=A.size, rng=0)
    assert np.linalg.norm(A - fit.to_dense()) == pytest.approx(optimum(A, 5))
    assert fit.error.low == fit.error.high == pytest.approx(relative_error(A, fit))


def test_a_symmetric_fit_is_symmetric_ordered_and_balanced():
    fit = approximate(DistanceOracle(blobs(900)), 10, rng=0)
    np.testing.assert_allclose(fit.to_dense(), fit.to_dense().T, atol=1e-12)
    np.testing.assert_allclose(np.square(fit.left).sum(axis=0), fit.svd()[1], rtol=0.2)


@pytest.mark.parametrize("cols", [None, blobs(4500, seed=1)])
def test_one_seed_gives_one_answer_on_any_threads(cols):
    one, two = (approximate(DistanceOracle(blobs(20_000), cols, threads=threads), 8, rng=5) for threads in (1, 2))
    np.testing.assert_array_equal(one.left, two.left)
    np.testing.assert_array_equal(one.right, two.right)
    assert one.error == two.error

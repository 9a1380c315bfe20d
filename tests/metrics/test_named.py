"""Every named metric against scipy, scikit-learn or a plain loop."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial import distance
from sklearn.metrics.pairwise import haversine_distances

from sublra import DistanceOracle
from sublra.metrics import METRICS

SCIPY = {"l1": "cityblock", "l2": "euclidean", "linf": "chebyshev", "tanimoto": "jaccard"}
SETS = {"dice", "jaccard", "tanimoto", "rogerstanimoto", "russellrao", "sokalsneath", "yule"}
VECTOR_METRICS = [name for name in METRICS if METRICS[name].takes == "vectors" and name != "haversine"]
DTYPES = ["f8", "f4", "f2", ">f8", "g", "u1", "i1", "i2", "u4", "i8", "u8"]
LAYOUTS = {
    "C": lambda X: X,
    "Fortran": np.asfortranarray,
    "reversed": lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": lambda X: np.frombuffer(X.tobytes(), X.dtype).reshape(X.shape),
}


def points(name, rng, count, features, dtype):
    if name in SETS:
        X = rng.random((count, features)) < 0.5
        X[:, 0], X[:, 1] = True, False
        return X
    kind = np.dtype(dtype).kind
    low = 0 if kind == "u" or name in ("jensenshannon", "braycurtis") else -120
    X = rng.integers(low, 121, (count, features)) * (rng.random((count, features)) < 0.7)
    X[:, 0], X[:, 1] = rng.integers(1, 50, count), rng.integers(50, 100, count)
    return (X / 7 if kind == "f" else X).astype(dtype)


def everything(oracle):
    return oracle.block(None, None)


@pytest.mark.parametrize("name", VECTOR_METRICS)
@given(
    dtype=st.sampled_from(DTYPES),
    layout=st.sampled_from(sorted(LAYOUTS)),
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40), st.sampled_from([2, 3, 8, 17, 33, 300])),
    weighted=st.booleans(),
    seed=st.integers(0, 99),
)
def test_blocks_and_pairs_match_scipy(name, dtype, layout, shape, weighted, seed):
    rng, (m, n, features) = np.random.default_rng(seed), shape
    X, Y = points(name, rng, m, features, dtype), points(name, rng, n, features, dtype)
    params = {
        "minkowski": {"p": rng.choice([0.5, 1, 1.5, 3, np.inf])},
        "seuclidean": {"V": rng.uniform(1, 2, features)},
        "mahalanobis": {"VI": np.diag(rng.uniform(1, 2, features))},
    }.get(name, {})
    if weighted and "w" in METRICS[name].params:
        params["w"] = rng.uniform(0.5, 2, features) * (np.arange(features) != 2)
    plain = (X, Y) if name in SETS else (X.astype(float), Y.astype(float))
    expected = distance.cdist(*plain, SCIPY.get(name, name), **params)
    oracle = DistanceOracle(LAYOUTS[layout](X), LAYOUTS[layout](Y), metric=name, metric_params=params)
    close = {"rtol": 1e-5 if dtype == "f4" else 1e-10, "atol": 1e-12}
    np.testing.assert_allclose(everything(oracle), expected, **close)
    i, j = rng.integers(m, size=9), rng.integers(n, size=9)
    np.testing.assert_allclose(oracle.entries(i, j), expected[i, j], **close)
    np.testing.assert_allclose(oracle.block(i, j[:4]), expected[np.ix_(i, j[:4])], **close)


def test_every_spelling_that_scipy_knows_is_known():
    X = np.random.default_rng(0).random((30, 4))
    for spelling, info in distance._METRIC_ALIAS.items():
        if spelling in ("kulczynski1", "sokalmichener"):  # scipy 1.17 removed them.
            continue
        data = X > 0.5 if info.canonical_name in SETS else X
        data = np.c_[data, np.ones(30, data.dtype)] if data.dtype == bool else data
        found = everything(DistanceOracle(data, metric=spelling))[np.triu_indices(30, 1)]
        np.testing.assert_allclose(found, distance.pdist(data, spelling), atol=1e-12, err_msg=spelling)


@pytest.mark.parametrize("name", ["seuclidean", "mahalanobis"])
def test_parameters_from_the_data_are_fixed_once(name):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(40, 3)), rng.normal(3, 2, size=(25, 3))
    oracle = DistanceOracle(X, Y, metric=name)
    np.testing.assert_allclose(oracle.block([3, 5], [7]), distance.cdist(X, Y, name)[[3, 5]][:, [7]])
    again = DistanceOracle(X[:1], Y[:1], metric=name, metric_params=oracle.metric_params)
    assert everything(again) == pytest.approx(oracle.block([0], [0]))


@pytest.mark.parametrize("name", [name for name in VECTOR_METRICS if METRICS[name].triangle])
def test_what_the_registry_calls_a_metric_obeys_the_triangle_inequality(name):
    A = everything(DistanceOracle(points(name, np.random.default_rng(0), 40, 6, "f8"), metric=name))
    assert (A[:, None, :] <= A[:, :, None] + A[None] + 1e-7).all()


def least_eigenvalue(A):
    """Of −JAJ, over the largest. A is of negative type where it is not below zero."""
    centring = np.eye(len(A)) - 1 / len(A)
    values = np.linalg.eigvalsh(-centring @ A @ centring)
    return values[0] / values[-1]


@pytest.mark.parametrize("name", [name for name in VECTOR_METRICS if METRICS[name].negative_type] + ["braycurtis"])
@pytest.mark.parametrize("features", [3, 9])
def test_what_is_marked_as_of_negative_type_is_so(name, features):
    oracle = DistanceOracle(points(name, np.random.default_rng(0), 150, features, "f8"), metric=name)
    A = everything(oracle)
    assert oracle._source.metric.facts.negative_type
    assert least_eigenvalue(A) > -1e-12
    assert not A.diagonal().any()


@pytest.mark.parametrize(
    ("name", "p"), [("linf", None), ("braycurtis", None), *(("minkowski", p) for p in (0.7, 1, 1.5, 2, 4, np.inf))]
)
@pytest.mark.filterwarnings("ignore:braycurtis is meant for amounts")
def test_the_mark_of_negative_type_follows_the_points_and_parameters(name, p):
    X = np.random.default_rng(0).normal(size=(200, 5))
    oracle = DistanceOracle(X, metric=name, metric_params=p and {"p": p})
    assert oracle._source.metric.facts.negative_type == (least_eigenvalue(everything(oracle)) > -1e-12)


@pytest.mark.parametrize("name", ["l1", "l2", "linf", "canberra", "sqeuclidean", "cosine", "braycurtis"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.filterwarnings("ignore:braycurtis is meant for amounts")
@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_points_match_dense_ones(name, weighted, form):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 30)) * (rng.random((50, 30)) < 0.3)
    X[:, 0], X[1], X[2] = 1, X[0], X[0] * (1 + 1e-9)
    X[1:3, 0] = 1
    params = {"w": rng.random(30) * (np.arange(30) != 4)} if weighted else {}
    expected = distance.cdist(X, X, SCIPY.get(name, name), **params)
    close = {"rtol": 1e-10, "atol": 1e-15 if name == "cosine" else 0}
    for columns in (None, X):
        oracle = DistanceOracle(form(X), columns, metric=name, metric_params=params)
        np.testing.assert_allclose(everything(oracle), expected, **close)
        np.testing.assert_allclose(oracle.entries(range(20), range(1, 21)), expected.diagonal(1)[:20], **close)


@pytest.mark.parametrize("name", ["l1", "l2", "linf", "canberra", "cosine"])
def test_sparse_points_stay_sparse(name):
    wide = sparse.csr_array(([3.0, 4.0], ([0, 1], [5, 2**40 - 1])), shape=(2, 2**40))
    expected = {"l1": 7, "l2": 5, "linf": 4, "canberra": 2, "cosine": 1}[name]
    np.testing.assert_allclose(everything(DistanceOracle(wide, metric=name)), [[0, expected], [expected, 0]])


def test_haversine_matches_scikit_learn():
    rng = np.random.default_rng(0)
    places = np.c_[rng.uniform(-90, 90, 60), rng.uniform(-180, 180, 60)]
    expected = haversine_distances(np.radians(places))
    np.testing.assert_allclose(everything(DistanceOracle(np.radians(places), metric="haversine")), expected)
    oracle = DistanceOracle(places, metric="haversine", metric_params={"degrees": True})
    np.testing.assert_allclose(oracle.entries([1, 2], [3, 2]), [expected[1, 3], 0])
    with pytest.raises(ValueError, match="degrees"):
        DistanceOracle(places, metric="haversine")


def edit_distance(a, b, insert, delete, substitute):
    row = [insert * t for t in range(len(b) + 1)]
    for x in a:
        previous, row = row, [row[0] + delete]
        for t, y in enumerate(b):
            row.append(min(row[t] + insert, previous[t + 1] + delete, previous[t] + substitute * (x != y)))
    return row[-1]


@pytest.mark.parametrize("costs", [(1, 1, 1), (1, 3, 2)])
def test_levenshtein_matches_the_textbook_recurrence(costs):
    words = ["", "kitten", "sitting", "naïve", "a" * 70, "Saturday", "Sunday"]
    expected = np.reshape([edit_distance(a, b, *costs) for a, b in itertools.product(words, words)], (7, 7))
    oracle = DistanceOracle(np.array(words), metric="levenshtein", metric_params={"weights": costs})
    np.testing.assert_array_equal(everything(oracle), expected)
    np.testing.assert_array_equal(oracle.rows([1]), expected[[1]])
    np.testing.assert_array_equal(oracle.entries([1, 0], [2, 4]), expected[[1, 0], [2, 4]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "euclidian"}, "Did you mean 'euclidean'"),
        ({"metric": "l1", "metric_params": {"p": 3}}, "no parameter 'p'"),
        ({"metric": "minkowski", "metric_params": {"p": 0}}, "p=0"),
        ({"metric": "l2", "metric_params": {"w": [1, 2]}}, "Pass 3 numbers"),
        ({"metric": "l2", "metric_params": {"w": [1, -2, 1]}}, "-2"),
        ({"metric": "cosine"}, "Row 1 of X is all zeros"),
        ({"metric": "correlation"}, "Row 1 of X is constant"),
        ({"metric": "jensenshannon"}, "Row 1 of X"),
        ({"metric": "mahalanobis"}, "singular"),
        ({"metric": "haversine"}, "two columns"),
        ({"metric": "levenshtein"}, "list of strings"),
    ],
)
def test_a_metric_that_cannot_work_is_refused_with_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        DistanceOracle(np.array([[1.0, 2, 3], [0, 0, 0]]), **options)

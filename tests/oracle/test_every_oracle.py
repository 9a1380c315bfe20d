"""Reads, their count, and limits."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import sublra
from support import Spy, blobs

X, Y = blobs(70), blobs(50, seed=1)
A = cdist(X, Y, "cityblock")
ORACLES = {
    "distance": lambda: sublra.DistanceOracle(X, Y, metric="l1"),
    "function": lambda: sublra.FunctionOracle(lambda i, j: A[np.ix_(i, j)], A.shape),
    "matrix": lambda: sublra.MatrixOracle(A),
    "executor": lambda: sublra.DistanceOracle(X, Y, metric="l1", executor=ThreadPoolExecutor(2)),
    "recorder": lambda: sublra.Recorder(sublra.DistanceOracle(X, Y, metric="l1")),
}


@pytest.fixture(params=ORACLES)
def oracle(request):
    return ORACLES[request.param]()


def test_each_read_is_right_and_costs_its_entries(oracle):
    i, j = [5, 69, 5], [49, 0, 7]
    reads = [
        (lambda: oracle.block(i, j), A[np.ix_(i, j)], 9),
        (lambda: oracle.rows(i), A[i], 150),
        (lambda: oracle.cols(j), A[:, j], 210),
        (lambda: oracle.entries(i, j), A[i, j], 3),
        (lambda: oracle.block(slice(0, 9, 2), []), np.zeros((5, 0)), 0),
        (lambda: oracle.matmul(Y), A @ Y, 3500),
        (lambda: oracle.matmul(sparse.coo_array(Y[:3]), cols=j), A[:, j] @ Y[:3], 210),
        (lambda: oracle.rmatmul(X[:3, 0], rows=i, cols=j), A[np.ix_(i, j)].T @ X[:3, 0], 9),
    ]
    for read, expected, cost in reads:
        before = oracle.queries
        np.testing.assert_allclose(read(), expected, strict=True)
        assert oracle.queries - before == cost


def test_wide_products_are_right_and_the_same_on_any_threads():
    many = blobs(20_000)
    one, two = (sublra.DistanceOracle(X, many, threads=threads).matmul(many) for threads in (1, 2))
    np.testing.assert_allclose(one, cdist(X, many) @ many)
    np.testing.assert_array_equal(one, two)


@pytest.mark.parametrize(
    ("read", "error", "message"),
    [
        (lambda o: o.rows([70]), IndexError, "70 is out of range. Use 0 to 69"),
        (lambda o: o.cols([-1]), IndexError, "-1"),
        (lambda o: o.rows(range(60, 80)), IndexError, "79"),
        (lambda o: o.rows([1.0]), TypeError, "integers"),
        (lambda o: o.rows([True, False]), TypeError, "flatnonzero"),
        (lambda o: o.rows([[1, 2]]), ValueError, "flat"),
        (lambda o: o.entries([1, 2], [1]), ValueError, "as many"),
        (lambda o: o.matmul(np.ones(70)), ValueError, "needs 50 rows"),
        (lambda o: o.matmul(np.full(50, np.nan)), ValueError, "finite"),
        (np.asarray, TypeError, "block"),
    ],
)
def test_a_bad_read_is_refused_and_costs_nothing(oracle, read, error, message):
    with pytest.raises(error, match=message):
        read(oracle)
    assert oracle.queries == 0


def test_a_block_that_cannot_fit_is_refused_with_its_size():
    with pytest.raises(MemoryError, match="8 TB"):
        sublra.FunctionOracle(np.add.outer, (10**6, 10**6)).block(None, None)


def test_a_function_of_the_wrong_shape_or_with_nans_is_refused():
    with pytest.raises(ValueError, match=r"np\.ix_"):
        sublra.FunctionOracle(lambda i, j: A[i, j], A.shape).block([0, 1], [0, 1])
    with pytest.raises(ValueError, match=r"pair \(1, 2\)"):
        sublra.FunctionOracle(lambda i, j: np.where(np.outer(i, j) == 2, np.nan, 0), (3, 3)).rows([1])


def test_what_an_oracle_knows_of_itself():
    named, two, own = sublra.DistanceOracle(X), sublra.DistanceOracle(X, Y), sublra.DistanceOracle(X, metric=Spy())
    assert [(o.symmetric, o.zero_diagonal) for o in (named, two, own)] == [(True, True), (False, False), (True, False)]
    with pytest.raises(ValueError, match="one point set"):
        sublra.DistanceOracle(X, Y, symmetric=True)

"""The squares of an oracle's entries."""

import numpy as np
from scipy.spatial.distance import cdist

from sublra import DistanceOracle
from sublra.oracle.reader import Reader
from support import blobs


def test_every_read_of_the_squared_view_is_squared_and_counted():
    X, Y = blobs(30), blobs(20, seed=1)
    oracle, A = DistanceOracle(X, Y), cdist(X, Y, "sqeuclidean")
    view, few = Reader(oracle).squared, np.array([4, 2])
    np.testing.assert_allclose(view.T.rows(few), A.T[few])
    np.testing.assert_allclose(view.entries(few, few), A[few, few])
    np.testing.assert_allclose(view.rmatmul(np.ones(30)), A.sum(axis=0))
    np.testing.assert_allclose(view.restrict(few, few).scan(None, lambda _, block: block)[0], A[np.ix_(few, few)])
    assert oracle.queries == 60 + 2 + 600 + 4
    assert Reader(DistanceOracle(X)).squared.zero_diagonal

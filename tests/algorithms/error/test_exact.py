"""The error from every entry."""

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import sublra
from sublra.algorithms.error import exact
from sublra.oracle.reader import Reader


@pytest.mark.parametrize("factor", [np.asarray, lambda array: da.from_array(array, (700, -1))])
@pytest.mark.parametrize("by_rows", [False, True])
def test_the_sums_are_numpys(monkeypatch, factor, by_rows):
    monkeypatch.setattr(exact, "_DENSE_STREAM", 0 if by_rows else np.inf)
    A, rng = sparse.random_array((30, 1100), density=0.1, rng=0), np.random.default_rng(0)
    left, right = rng.random((30, 2)), rng.random((1100, 2))
    sums = exact.exact_sums(Reader(sublra.MatrixOracle(A)), sublra.LowRank(factor(left), factor(right)))
    assert sums == pytest.approx((np.linalg.norm(A - left @ right.T), np.linalg.norm(A.data), A.sum()))

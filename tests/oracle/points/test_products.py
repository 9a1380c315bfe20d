"""Products under ℓ1 that sort the coordinates, against those with scipy's matrix."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from sublra import DistanceOracle
from sublra.metrics.kernels.dense import Folded
from sublra.oracle.compute.progress import listening
from sublra.oracle.points import products
from support import blobs

rng = np.random.default_rng(0)
N = 1500
POINTS = {
    "clusters": blobs(N, 3),
    "ties": rng.integers(3, size=(N, 2)),
    "far from the origin": 1e12 + blobs(N, 2),
    "signed bytes": rng.integers(-128, 128, (N, 2), dtype="i1"),
    "float32": blobs(N, 2).astype("f4", order="F"),
    "on a line": rng.random((N, 1)),
}


@pytest.fixture
def no_entries(monkeypatch):
    monkeypatch.delattr(Folded, "against")


@pytest.mark.parametrize("kind", POINTS)
def test_a_product_is_exact_and_charged_for_every_entry(kind, no_entries):
    X, v, done = POINTS[kind], np.cos(np.arange(N)), []
    oracle, A = DistanceOracle(X, metric="l1"), cdist(X, X, "cityblock")
    with listening(done.append):
        assert np.all(np.abs(oracle.matmul(v) - A @ v) <= 1e-13 * (A @ np.abs(v)))
    assert oracle.queries == sum(done) == N * N


@pytest.mark.parametrize("side", [1 << 20, 1300])
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("two_sets", [False, True])
def test_chosen_rows_and_columns_weights_and_the_transpose(two_sets, form, side, monkeypatch, no_entries):
    monkeypatch.setattr(products, "_SIDE", side)
    X, w, draw = blobs(N, 3), [2.0, 0, 0.5], np.random.default_rng(1)
    Y = blobs(N + 100, 3, seed=1) if two_sets else X
    A, i, j = cdist(X, Y, "cityblock", w=w), draw.integers(N, size=1400), draw.permutation(N)
    M = draw.random((N, 2)) * (draw.random((N, 2)) < 0.5)
    one, three = (DistanceOracle(X, Y, metric="l1", metric_params={"w": w}, threads=threads) for threads in (1, 3))
    np.testing.assert_allclose(one.matmul(form(M), rows=i, cols=j), A[i][:, j] @ M, rtol=1e-12)
    np.testing.assert_allclose(one.rmatmul(form(M)), A.T @ M, rtol=1e-12)
    np.testing.assert_array_equal(one.rmatmul(form(M)), three.rmatmul(form(M)))


def test_a_far_cluster_costs_the_near_one_no_digits(no_entries):
    X = blobs(N, 2) + 1e13 * (np.arange(N) % 3)[:, None]
    v = np.arange(N) % 3 == 2
    np.testing.assert_allclose(DistanceOracle(X, metric="l1").matmul(v), cdist(X, X, "cityblock") @ v, rtol=1e-12)


def test_integers_that_float64_would_round_are_not_sorted():
    X = 2**62 + np.arange(N)
    assert DistanceOracle(X, metric="l1").matmul(np.ones(N), rows=range(N // 2))[0] == N * (N - 1) / 2


def test_few_columns_are_read_as_entries(monkeypatch):
    monkeypatch.delattr(products, "Line")
    X, M = blobs(5000), np.ones((200, 20))
    np.testing.assert_allclose(DistanceOracle(X, X[:200], metric="l1").matmul(M), cdist(X, X[:200], "cityblock") @ M)

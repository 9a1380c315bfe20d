"""Points in Dask arrays, on a real cluster of two processes."""

import os

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster, futures_of
from scipy.spatial.distance import cdist

import sublra
from support import blobs

X, Y = blobs(9000, seed=1), blobs(5000, seed=2)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


def chunked(points):
    return da.from_array(points, chunks=(2300, 5))


def assert_same(remote, local):
    assert remote.queries == local.queries
    assert remote.phases == local.phases
    assert remote.error.value == pytest.approx(local.error.value, rel=1e-8)
    i = np.arange(0, min(local.shape), 37)
    np.testing.assert_allclose(remote.block(i, i), local.block(i, i), rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("cols", "options"),
    [(None, {"rank": 6}), (Y, {"rank": 6}), (None, {"tol": 0.03}), (None, {"rank": 6, "method": "indyk"})],
    ids=["symmetric", "two sets", "tol", "indyk"],
)
def test_count_and_answer_are_one_machines(client, cols, options):
    oracle = sublra.DistanceOracle(chunked(X), None if cols is None else chunked(cols), metric="l1")
    fit = sublra.approximate(oracle, rng=3, **options)
    assert_same(fit, sublra.approximate(sublra.DistanceOracle(X, cols, metric="l1"), rng=3, **options))
    assert oracle.queries == fit.queries
    for factor in (fit.left, fit.right):
        assert isinstance(factor, da.Array)
        assert len(futures_of(factor)) == factor.npartitions


@pytest.mark.parametrize("remote", [(True, True), (True, False), (False, True)])
def test_every_read_agrees_with_scipy(client, remote):
    rows, cols = X[:3000], Y[:2500]
    oracle = sublra.DistanceOracle(*(chunked(p) if far else p for p, far in zip((rows, cols), remote, strict=True)))
    A, i, j = cdist(rows, cols), np.array([2999, 3, 2400, 3]), np.array([7, 2499, 0, 2301])
    np.testing.assert_allclose(oracle.rows(i), A[i])
    np.testing.assert_allclose(oracle.cols(j), A[:, j])
    np.testing.assert_allclose(oracle.entries(i, j), A[i, j])
    np.testing.assert_allclose(oracle.matmul(cols), A @ cols)
    np.testing.assert_allclose(oracle.rmatmul(rows, cols=j), A[:, j].T @ rows)


def test_no_entry_is_computed_on_the_client(client):
    here = os.getpid()

    def elsewhere(xs, ys):
        assert os.getpid() != here
        return cdist(xs, ys)

    fit = sublra.approximate(sublra.DistanceOracle(chunked(X), metric=sublra.batched(elsewhere)), 4, rng=0)
    assert fit.error.value < 0.3


def test_a_worker_killed_in_the_final_pass_changes_nothing(client, tmp_path):
    flag = tmp_path / "killed"

    def dying(xs, ys):
        if len(xs) > 1000 and len(ys) > 30 and not flag.exists():
            flag.touch()
            os._exit(1)
        return cdist(xs, ys)

    fit = sublra.approximate(sublra.DistanceOracle(chunked(X), metric=sublra.batched(dying)), 5, rng=0)
    assert flag.exists()
    assert_same(fit, sublra.approximate(sublra.DistanceOracle(X, metric=sublra.batched(cdist)), 5, rng=0))
    client.wait_for_workers(2)


def test_a_bad_value_is_named_by_its_row_in_the_whole_array(client):
    spoilt = X.copy()
    spoilt[7001, 6] = np.nan
    with pytest.raises(ValueError, match="Row 7001 of X"):
        sublra.DistanceOracle(chunked(spoilt))


def test_a_fit_goes_to_zarr_and_back_and_extends(client, tmp_path):
    fit = sublra.approximate(sublra.DistanceOracle(chunked(X)), 6, rng=0)
    for _ in range(2):
        fit.save(tmp_path / "fit.zarr")
    assert [path.name for path in tmp_path.iterdir()] == ["fit.zarr"]
    loaded = sublra.load(tmp_path / "fit.zarr")
    assert_same(loaded, fit)
    new = loaded.extend(sublra.DistanceOracle(chunked(X[::2] + 0.01), X[loaded.landmarks]))
    expected = cdist(X[:200:2] + 0.01, X[:300])
    assert np.linalg.norm(new.block(range(100), range(300)) - expected) < 2 * fit.error.value * np.linalg.norm(expected)


def test_chunks_of_zeros_are_saved_too(client, tmp_path):
    sublra.LowRank(chunked(0 * X), chunked(Y)).save(tmp_path / "fit.zarr")
    assert not sublra.load(tmp_path / "fit.zarr").left.compute().any()


def test_the_clients_executor_gives_the_same_fit(client):
    def metric(x, y):
        return float(np.abs(x - y).sum())

    spread = sublra.DistanceOracle(X[:150], metric=metric, executor=client.get_executor())
    alone = sublra.DistanceOracle(X[:150], metric=metric)
    assert_same(sublra.approximate(spread, 1, rng=0), sublra.approximate(alone, 1, rng=0))

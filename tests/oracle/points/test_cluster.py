"""Points in Dask arrays, on a real cluster of two processes."""

import os
import pickle
import shutil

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


def test_a_store_that_is_replaced_or_gone_is_noticed_on_the_workers(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # The workers stay where they are.
    sublra.LowRank(chunked(X), chunked(Y)).save("fit.zarr")
    first = sublra.load("fit.zarr")
    held = first.left.persist()
    np.testing.assert_array_equal(held, X)
    sublra.LowRank(chunked(2 * X), chunked(Y)).save("fit.zarr")
    second = sublra.load("fit.zarr")
    np.testing.assert_array_equal(second.left, 2 * X)
    with pytest.raises(ValueError, match=r"fit\.zarr was replaced"):
        first.right.compute()
    shutil.rmtree("fit.zarr")
    with pytest.raises(ValueError, match=r"fit\.zarr is gone"):
        second.right.compute()


def test_a_fit_can_run_inside_a_task_on_every_worker_at_once(client):
    def first_row(shift):
        return sublra.DistanceOracle(da.from_array(Y + shift, (600, -1))).rows([0])

    for future in client.map(first_row, [0, 1]):
        np.testing.assert_allclose(future.result(timeout=120), cdist(Y[:1], Y), atol=1e-9)


@pytest.fixture
def received(client, monkeypatch):
    """The bytes of each result that reaches the client."""
    sizes, gather = [], client._gather

    async def weighed(*args, **options):
        results = await gather(*args, **options)
        sizes.append(len(pickle.dumps(results)))
        return results

    monkeypatch.setattr(client, "_gather", weighed)
    return sizes


def made_on_the_workers(n):
    points = da.random.default_rng(0).standard_normal((n, 3), chunks=(n // 2, 3))
    return (points + 6 * (points[:, :1] > 0)).persist()


@pytest.mark.parametrize("shape", [(9000, 40), (40, 9000), (4200, None)])
def test_exact_error_brings_no_factor_to_the_client(received, shape):
    sets = [made_on_the_workers(n) for n in shape if n]
    oracle, rng = sublra.DistanceOracle(*sets), da.random.default_rng(1)
    fit = sublra.LowRank(*(rng.random((n, 4), chunks=(1700, 3)) for n in oracle.shape))
    received.clear()
    error = sublra.exact_error(oracle, fit)
    assert 0 < sum(received) < max(oracle.shape)
    A = cdist(sets[0].compute(), sets[-1].compute())
    assert error == pytest.approx(np.linalg.norm(A - fit.to_dense()) / np.linalg.norm(A))


ANALYSES = {
    "mds": lambda oracle, groups, **options: sublra.mds(oracle, **options).coordinates,
    "kmedoids": lambda oracle, groups, **options: sublra.kmedoids(oracle, 2, **options).assignments,
    "silhouette": lambda oracle, groups, **options: sublra.silhouette(oracle, groups, **options).value,
    "permanova": lambda oracle, groups, **options: sublra.permanova(oracle, groups, permutations=3, **options).r2.value,
}


@pytest.mark.parametrize("analysis", ANALYSES)
def test_an_analysis_brings_nothing_of_length_n_to_the_client(received, analysis):
    n = 400_000
    points = made_on_the_workers(n)
    oracle, groups = sublra.DistanceOracle(points), (points[:, 0] > 0).astype(int).persist()
    answer = ANALYSES[analysis](oracle, groups, rank=3, budget=50 * n, rng=0)
    assert 0 < max(received) < 4 * n  # Samples of a fixed size come, which are smaller than one number for each point.
    assert np.ndim(answer) == 0 or isinstance(answer, da.Array)

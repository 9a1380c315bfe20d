import socket
from pathlib import Path

import numpy as np
import pytest
import zarr
from distributed import LocalCluster
from scipy.spatial.distance import cdist

import sublra
from support import optimum, relative_error

COMMAND = "approximate --rank 4 --seed 0 --json"


def local_cluster(workers):
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=quiet)


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(1) as cluster:
        yield cluster


@pytest.fixture(autouse=True)
def store(tmp_path, points):
    zarr.create_array(tmp_path / "points.zarr", data=points, chunks=(70, 5))


def test_a_cluster_gives_one_machine_s_answer(run, cluster):
    here = run(f"{COMMAND} --metric l1 points.npy --out here.npz").json
    tasks = cluster.scheduler.n_tasks
    flags = "--metric l1 points.zarr --out fit.zarr --plot fit.png"
    there = run(f"{COMMAND} {flags} --scheduler", cluster.scheduler_address).json
    assert cluster.scheduler.n_tasks > tasks
    assert there["queries"] == here["queries"]
    assert relative_error(sublra.load("here.npz").to_dense(), sublra.load("fit.zarr")) < 1e-9


def test_the_user_s_metric_reaches_the_workers(run, cluster, points):
    Path("mine.py").write_text("import numpy as np\ndef f(x, y):\n    return np.abs(x - y).sum()")
    run(f"{COMMAND} --metric mine.py:f points.zarr --out fit.npz --scheduler", cluster.scheduler_address)
    A = cdist(points, points, "cityblock")
    assert np.linalg.norm(A - sublra.load("fit.npz").to_dense()) < 1.2 * optimum(A, 4)


def test_a_store_needs_no_cluster(run, points):
    group = zarr.open_group("group.zarr", mode="w")
    group.create_array("X", data=points, chunks=(70, 2))
    group.create_array("ids", data=np.arange(300) * 2)
    run(f"{COMMAND} group.zarr --columns 1,3 --label ids --metric sqeuclidean --out fit.csv")
    assert np.loadtxt("fit.csv", delimiter=",", skiprows=1)[:, 0].tolist() == list(range(0, 600, 2))
    run(f"{COMMAND} group.zarr --columns 1,3 --metric sqeuclidean --out fit.npz")
    assert relative_error(cdist(*[points[:, [0, 2]]] * 2, "sqeuclidean"), sublra.load("fit.npz")) < 1e-8


def test_a_cluster_needs_a_store_and_keeps_it(run, cluster):
    assert "Zarr" in run(f"{COMMAND} points.npy --scheduler", cluster.scheduler_address).err
    for out in ("points.zarr", "points.zarr/fit.zarr"):
        assert "overwrite" in run(f"{COMMAND} points.zarr --out {out} --scheduler", cluster.scheduler_address).err


def test_a_cluster_that_cannot_work_is_reported(run, monkeypatch):
    monkeypatch.setattr("sublra.cli.cluster._TIMEOUT", 1)
    with local_cluster(0) as idle:
        assert "no workers" in run(f"{COMMAND} points.zarr --scheduler", idle.scheduler_address).err
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = run(f"{COMMAND} points.zarr --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert (result.status, len(result.err.splitlines())) == (1, 1)
    assert "dask scheduler" in result.err

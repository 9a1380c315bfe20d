"""Millions of points: memory, threads, files larger than memory, Dask, and processes for a costly metric."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import psutil

from sublra.algorithms import LowRank, approximate, estimate_error, load
from sublra.experiments import datasets
from sublra.experiments.bench.bench import RANK, Bench
from sublra.experiments.bench.figure import Figure, duration, speed_up, time_ratio
from sublra.experiments.bench.measure import in_fresh_process, processes, race, timed
from sublra.oracle import DistanceOracle
from sublra.oracle.indexing import Array, spans
from sublra.oracle.memory import format_bytes, machine_memory

FEATURES = 32
#: The features and the rank of the run from Zarr to Zarr.
FEW_FEATURES, LOW_RANK = 8, 10


def _fit(points: Any, **options: Any) -> LowRank:
    return approximate(DistanceOracle(points, metric="l1", **options), RANK, rng=0)


def _fit_in_memory(n: int) -> None:
    _fit(datasets.clusters(n, FEATURES)).right  # noqa: B018  (a symmetric fit forms it on first use)


def memory_and_threads(bench: Bench) -> Iterator[Figure]:
    n = bench.pick(5000, 1_000_000, 1_000_000)
    points = datasets.clusters(n, FEATURES)
    _fit(points[:5000])  # Compiles the kernels for the child process too.
    yield Figure(
        f"{n:,} × {FEATURES} points: peak memory", in_fresh_process(_fit_in_memory, n)[1].total, "≤", 1.5, " GB"
    )
    two, one = race(*(partial(_fit, points, threads=t) for t in (2, 1)), rounds=bench.pick(1, 1, 5), warm_up=False)
    yield speed_up(f"{n:,} points: two threads against one", two, one, 1.7)


def _fit_mapped(path: Path, n: int) -> float:
    points = np.load(path, mmap_mode="r")
    return race(partial(_fit, points[:n]), rounds=2, warm_up=False)[0]


def larger_than_memory(bench: Bench) -> Iterator[Figure]:
    n = bench.pick(20_000, 2_000_000, 10_000_000)
    with TemporaryDirectory(prefix="sublra-bench-") as folder:
        path = Path(folder) / "points.npy"
        _write_points(path, n)
        small, _ = in_fresh_process(_fit_mapped, path, n // 10)
        large, peak = in_fresh_process(_fit_mapped, path, n)
        yield time_ratio(f"{n:,} memory-mapped points: time over that of {n // 10:,}", large, small, 11)
        factor = 8 * n * RANK / 1e9
        detail = f"{peak.private:.3g} GB in all; the one factor of a symmetric fit takes {factor:.3g} GB"
        yield Figure(
            f"{n:,} memory-mapped points: private memory beyond the factor",
            peak.private - factor,
            "≤",
            1,
            " GB",
            detail,
        )
        if bench.has("distributed"):
            yield _on_dask(path)


def _write_points(path: Path, n: int) -> None:
    """Clusters that never lie in memory together."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(-10, 10, (20, FEATURES))
    points = np.lib.format.open_memmap(path, "w+", np.float64, (n, FEATURES))
    for span in spans(n, 100_000):
        size = span.stop - span.start
        points[span] = centres[rng.integers(len(centres), size=size)] + rng.standard_normal((size, FEATURES))
    points.flush()


def _read_rows(path: Path, span: slice) -> Array:
    return np.array(np.load(path, mmap_mode="r")[span])


@contextmanager
def _two_workers(folder: Path) -> Iterator[Any]:
    """A client of two worker processes of one thread each. The scheduler runs in this process."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=machine_memory() // 2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder),
    )
    with cluster, Client(cluster) as client:
        yield client


def _on_dask(path: Path) -> Figure:
    import dask.array as da
    from distributed import wait

    points = np.load(path, mmap_mode="r")
    _fit(points[:5000], threads=2)
    with _two_workers(path.parent) as client:
        # Each worker is dealt half of the chunks.
        chunks = [
            da.from_delayed(client.submit(_read_rows, path, span, workers=[worker]), points[span].shape, points.dtype)
            for span, worker in zip(spans(len(points), len(points) // 20), cycle(client.nthreads()))
        ]
        held = da.concatenate(chunks).persist()
        wait(held)
        _fit(held[:: max(1, len(points) // 5000)])

        reads = {}

        def fit(where: str, points: Any) -> None:
            reads[where] = _fit(points, threads=2).queries  # The error estimate waits for the whole factor.

        workers, threads = race(partial(fit, "there", held), partial(fit, "here", points), rounds=2, warm_up=False)
    detail = f"; {reads['there']:,} reads against {reads['here']:,}"
    return time_ratio(
        f"{len(points):,} points: two Dask workers' time over two threads'", workers, threads, 1.5, detail
    )


class _Costs(NamedTuple):
    """Of one run from Zarr to Zarr."""

    fit_seconds: float
    save_seconds: float
    #: Processor time, of the workers together, and of the client with its scheduler.
    worker_seconds: float
    client_seconds: float
    tasks: int
    error: float

    @property
    def seconds(self) -> float:
        return self.fit_seconds + self.save_seconds


def _cluster_points(chunk: int, block_id: tuple[int, int] = (0, 0)) -> Any:
    centres = np.random.default_rng(0).uniform(-10, 10, (20, FEW_FEATURES)).astype(np.float32)
    rng = np.random.default_rng([1, block_id[0]])
    return centres[rng.integers(len(centres), size=chunk)] + rng.standard_normal((chunk, FEW_FEATURES), np.float32)


def _run_on_zarr(client: Any, folder: Path, n: int) -> _Costs:
    """Fit the first n points of the store, which are never persisted, and save the fit."""
    import dask.array as da

    def clocks() -> Any:
        tasks = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
        return np.array([sum(client.run(time.process_time).values()), time.process_time(), tasks])

    before, points = clocks(), da.from_zarr(folder / "points.zarr")[:n]
    fit, fitting = timed(lambda: approximate(DistanceOracle(points, metric="l1"), LOW_RANK, rng=0))
    _, saving = timed(fit.save, folder / "fit.zarr")
    workers, own, tasks = clocks() - before
    del fit
    error = estimate_error(DistanceOracle(points, metric="l1"), load(folder / "fit.zarr"), rng=1).value
    shutil.rmtree(folder / "fit.zarr")
    return _Costs(fitting, saving, float(workers), float(own), int(tasks), error)


def _runs_on_zarr(folder: Path, n: int, chunk: int) -> tuple[_Costs, _Costs]:
    """The costs at a tenth of the points, and at all of them."""
    import dask.array as da

    with _two_workers(folder) as client:
        chunks, meta = ((chunk,) * (n // chunk), (FEW_FEATURES,)), np.empty((0, 0), np.float32)
        da.map_blocks(_cluster_points, chunk, chunks=chunks, meta=meta).to_zarr(folder / "points.zarr")
        if n > 2 * chunk:
            _run_on_zarr(client, folder, 2 * chunk)  # Both workers import and compile.
        return _run_on_zarr(client, folder, n // 10), _run_on_zarr(client, folder, n)


def zarr_to_zarr(bench: Bench) -> Iterator[Figure]:
    """The run on whose costs the manual's model of 10^9 points rests."""
    n, chunk = bench.pick((20_000, 10_000), (10**7, 500_000), (10**8, 10**6))
    if not bench.has("distributed"):
        return
    with TemporaryDirectory(prefix="sublra-bench-") as name:
        # The factor stays in the workers' memory, and the saved fit has two.
        memory, disk = 1.5 * 8 * LOW_RANK * n, 1.1 * (4 * FEW_FEATURES + 16 * LOW_RANK) * n
        if machine_memory() < memory or psutil.disk_usage(name).free < disk:
            bench.skip(f"{n:,} points on Dask need {format_bytes(memory)} of memory and {format_bytes(disk)} of disk.")
            return
        (small, large), peak = in_fresh_process(_runs_on_zarr, Path(name), n, chunk)
    for points, costs in (n // 10, small), (n, large):
        bench.record("zarr", points=points, chunk=chunk, **costs._asdict())
    detail = (
        f"; {duration(large.fit_seconds)} to fit, {duration(large.save_seconds)} to save; the workers take "
        f"{1e6 * large.worker_seconds / n:.3g} core-µs a point; the saved fit's error is {large.error:.3g}"
    )
    what = f"{n:,} × {FEW_FEATURES} points from Zarr to Zarr on Dask"
    yield time_ratio(f"{what}: time over that of {n // 10:,}", large.seconds, small.seconds, 12, detail)
    detail = f"{large.tasks * chunk / n:.3g} tasks a chunk, at {duration(large.client_seconds / large.tasks)} each here"
    yield Figure(f"{what}: peak memory of the client and scheduler", peak.total, "≤", 1, " GB", detail)


def _millisecond_l1(x: Array, y: Array) -> float:
    """Burns a millisecond of its own thread's time: a sleep would overlap with others on a single core."""
    end = time.thread_time() + 1e-3
    while time.thread_time() < end:
        pass
    return np.abs(x - y).sum()


def costly_callable(bench: Bench) -> Iterator[Figure]:
    points = datasets.clusters(bench.pick(15, 150, 400), 8)

    def fit(executor: Any) -> None:
        approximate(DistanceOracle(points, metric=_millisecond_l1, executor=executor), 2, rng=0)

    with processes(2) as pair, processes(1) as single:
        for pool in (pair, single):  # Starts every worker, and has it import this module.
            list(pool.map(_millisecond_l1, *[points[:1].repeat(bench.pick(2, 2000, 2000), axis=0)] * 2))
        two, one = race(partial(fit, pair), partial(fit, single), rounds=1, warm_up=False)
    yield speed_up(f"A callable of 1 ms, {len(points)} points: two processes against one", two, one, 1.7)

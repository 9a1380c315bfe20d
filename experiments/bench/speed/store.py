"""What a store of entries saves, and what it costs."""

import multiprocessing
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil

from sublra.algorithms import LowRank, approximate
from sublra.experiments import datasets
from sublra.experiments.bench.bench import RANK, Bench
from sublra.experiments.bench.figure import Figure
from sublra.experiments.bench.measure import timed
from sublra.oracle import CachedOracle, DistanceOracle
from sublra.oracle.indexing import Array


class _Counted:
    """The ℓ1 distance in Python. It counts its calls, and kills its process in place of the call `fatal`."""

    def __init__(self, fatal: int | None = None) -> None:
        self.calls, self.fatal = 0, fatal

    def __call__(self, x: Any, y: Any) -> float:
        if self.calls == self.fatal:
            psutil.Process().kill()
        self.calls += 1
        return sum(abs(a - b) for a, b in zip(x, y, strict=True))


def _script(items: Any, rank: int, path: Path | None, metric: _Counted, seed: int | None = None) -> LowRank:
    with CachedOracle(DistanceOracle(items, metric=metric), path, key="l1") as cached:
        return approximate(cached, rank, rng=seed)


def killed_and_resumed(bench: Bench) -> Iterator[Figure]:
    n, rank = bench.pick((300, 3), (1500, RANK), (5000, RANK))
    items = datasets.clusters(n)[:, :6].tolist()
    clean, resumed, again = _Counted(), _Counted(), _Counted()
    with TemporaryDirectory() as folder:
        path = Path(folder, "distances.db")
        seed = CachedOracle(DistanceOracle(items, metric=clean), path, key="l1").seed
        expected = _script(items, rank, None, clean, seed)
        spent = int(0.6 * clean.calls)
        victim = multiprocessing.get_context("spawn").Process(target=_script, args=(items, rank, path, _Counted(spent)))
        victim.start()
        victim.join()
        fit = _script(items, rank, path, resumed)
        _script(items, rank, path, again)
    what, total = f"Fit of {n:,} items killed at 60%, and run again", spent + resumed.calls
    yield Figure(f"{what}: calls over a clean run's", total / clean.calls, "≤", 1.1, "×", f"{total:,} in all")
    yield Figure(f"{what}: largest change in its factor", np.abs(fit.left - expected.left).max(), "≤", 0)
    yield Figure("The same fit run once more: calls", again.calls, "≤", 0)


def store_on_disk(bench: Bench) -> Iterator[Figure]:
    """Landmark columns of a symmetric matrix, read in a fit's order: all of them against a few rows at a time."""
    n, width = bench.pick((4000, 50), (20_000, 100), (50_000, 200))
    oracle = DistanceOracle(datasets.clusters(n)[:, :4].copy(), metric="l1", threads=1)
    landmarks = np.random.default_rng(0).choice(n, width, replace=False)
    tenths, entries = np.array_split(np.arange(n), 10), n * width
    resident: list[int] = []

    def read(path: Path | None) -> None:
        source = oracle if path is None else CachedOracle(oracle, path)
        for rows in tenths:
            source.block(rows, landmarks)
            resident.append(psutil.Process().memory_info().rss)
        if isinstance(source, CachedOracle):
            source.close()

    read(None)  # Compiles the kernel.
    bare = timed(read, None)[1]
    resident.clear()
    with TemporaryDirectory() as folder:
        path = Path(folder, "distances.db")
        writing, reading = timed(read, path)[1], timed(read, path)[1]
        size = sum(file.stat().st_size for file in path.parent.iterdir())
    what = f"Store of {entries:,} entries"
    yield Figure(f"{what}: time to add one", 1e6 * (writing - bare) / entries, "≤", 2, " µs")
    yield Figure(f"{what}: time to open it and read one back", 1e6 * reading / entries, "≤", 2, " µs")
    yield Figure(f"{what}: size of one", size / entries, "≤", 24, " bytes")
    growth = (max(resident) - max(resident[:2])) / 1e6
    detail = f"the file grows by {0.8 * size / 1e6:.3g} MB"
    yield Figure(f"{what}: growth of memory after the first fifth", growth, "≤", 20, " MB", detail)


def higher_rank(bench: Bench) -> Iterator[Figure]:
    """A fit, then one of twice its rank that starts from it through the same store, against the second alone."""
    n, rank = bench.pick((400, 3), (1500, RANK), (4000, RANK))
    costs, errors = [], []
    for name, points in bench.tables(n):
        oracle = DistanceOracle(points, metric="l1")
        matrix = oracle.block(None, None)
        for seed in bench.seeds:
            alone, both = CachedOracle(oracle), CachedOracle(oracle)
            direct = approximate(alone, 2 * rank, rng=seed)
            continued = approximate(both, 2 * rank, start=approximate(both, rank, rng=seed), rng=seed)
            costs.append(both.evaluations / alone.evaluations)
            errors.append(_error(matrix, continued) / _error(matrix, direct))
            bench.record("higher-rank", data=name, seed=seed, evaluations=costs[-1], error=errors[-1])
    what = f"Rank {rank}, then {2 * rank} from it, over rank {2 * rank} alone"
    for measure, ratios, target in (("evaluations", costs, 1.1), ("error", errors, 1.03)):
        detail = f"the worst of {len(ratios)} runs; median {np.median(ratios):.3f}"
        yield Figure(f"{what}: {measure}", max(ratios), "≤", target, "×", detail)


def _error(matrix: Array, fit: LowRank) -> float:
    return float(np.linalg.norm(matrix - fit.left @ fit.right.T))

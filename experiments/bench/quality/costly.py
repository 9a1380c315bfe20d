"""The metrics that people wait for, each on a real set: series, a mixed table, fingerprints and sparse counts."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from sublra.experiments import datasets
from sublra.experiments.bench.bench import Bench
from sublra.experiments.bench.figure import Figure, speed_up, time_ratio
from sublra.experiments.bench.measure import race
from sublra.experiments.bench.quality.accuracy import fit_seeds
from sublra.oracle import DistanceOracle
from sublra.oracle.indexing import Array

#: Each set's metric, and its parameters.
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "devices": ("dtw", {}),
    "credit": ("gower", {}),
    "molecules": ("tanimoto", {"packed": True}),
    "microbes": ("braycurtis", {}),
}
WIDTH = 1 << 20


def accuracy(bench: Bench) -> Iterator[Figure]:
    """The default method's ratio on each set."""
    for name, items in bench.sets(*CASES):
        (metric, params), case = CASES[name], f"pivoted, {name}"
        oracle = DistanceOracle(datasets.subsample(items, bench.points), metric=metric, metric_params=params)
        fit_seeds(bench, bench.exact(name, metric, oracle), case)
        ratios = bench.table("ratios").query("case == @case")["ratio"]
        detail = f"median of {len(ratios)} seeds; worst {ratios.max():.3f}"
        yield Figure(f"{oracle.shape[0]:,} {name}, {metric}: ratio", ratios.median(), "≤", 1.10, detail=detail)


def _block(X: Any, Y: Any, metric: str, **params: Any) -> Array:
    """On one thread, with the making of the oracle counted too."""
    return DistanceOracle(X, Y, metric=metric, metric_params=params, threads=1).rows(None)


def warping(bench: Bench) -> Iterator[Figure]:
    """`dtw` against dtaidistance's C code, each on one thread."""
    for _, series in bench.sets("devices"):
        if not bench.has("dtaidistance"):
            return
        from dtaidistance.dtw import distance_matrix_fast

        rows, count = bench.pick((10, 210), (20, 520), (50, 1050))
        series = datasets.subsample(series, count).astype(np.float64)
        for radius in (None, series.shape[1] // 10):
            ours = partial(_block, series[:rows], series[rows:], "dtw", radius=radius)
            options = {"block": ((0, rows), (rows, count)), "window": radius and radius + 1}
            theirs = partial(distance_matrix_fast, series, compact=True, parallel=False, **options)
            what = f"{rows} × {count - rows:,} series, dtw, radius {radius}"
            gap = float(np.abs(ours().ravel() - theirs()).max())
            yield Figure(f"{what}: difference from dtaidistance", gap, "≤", 1e-9)
            our_time, their_time = race(ours, theirs, rounds=bench.rounds, warm_up=False)
            yield speed_up(f"{what}: dtaidistance", our_time, their_time, 8)


def fingerprints(bench: Bench) -> Iterator[Figure]:
    """`tanimoto` against SimSIMD, each on one thread. We skip empty words, so random bits, which have none, follow."""
    for _, packed in bench.sets("molecules"):
        if not bench.has("simsimd"):
            return
        import simsimd

        packed = packed[: bench.points]
        random = np.random.default_rng(0).integers(256, size=packed.shape, dtype=np.uint8)
        for name, X in {"molecules": packed, "random points": random}.items():
            ours, theirs = race(
                partial(_block, X[:200], X, "tanimoto", packed=True),
                partial(simsimd.cdist, X[:200], X, metric="jaccard", dtype="bin8", threads=1),
                rounds=3 * bench.rounds,
            )
            yield speed_up(f"200 × {len(X):,} {name} of {8 * X.shape[1]:,} bits, tanimoto: SimSIMD", ours, theirs, 1.5)


def mixed_table(bench: Bench) -> Iterator[Figure]:
    """`gower` against its definition, as a user would write it in NumPy."""
    for _, table in bench.sets("credit"):
        table = table[: bench.points]
        ours, theirs = partial(_block, table[:200], table, "gower"), partial(_gower_in_numpy, table, 200)
        what = f"200 × {len(table):,} credit records, gower"
        yield Figure(f"{what}: difference from the definition", float(np.abs(ours() - theirs()).max()), "≤", 1e-10)
        our_time, their_time = race(ours, theirs, rounds=bench.rounds, warm_up=False)
        yield speed_up(f"{what}: NumPy", our_time, their_time, 1)


def _gower_in_numpy(table: Any, rows: int) -> Array:
    sums, counts = np.zeros((2, rows, len(table)))
    for _, column in table.items():
        if column.dtype.kind in "if":
            values = column.to_numpy(np.float64)
            terms = np.abs(values[:rows, None] - values) / (column.max() - column.min())
        else:
            codes = column.factorize()[0]
            terms = codes[:rows, None] != codes
        has = column.notna().to_numpy()
        both = has[:rows, None] & has
        sums += np.where(both, terms, 0)
        counts += both
    return sums / counts


def sparse_counts(bench: Bench) -> Iterator[Figure]:
    """Sparse points against `cdist` on dense ones, and against themselves spread over 2²⁰ columns."""
    for _, counts in bench.sets("microbes"):
        counts, rows = datasets.subsample(counts, bench.points), bench.pick(20, 200, 200)
        columns = np.sort(np.random.default_rng(0).choice(WIDTH, counts.shape[1], replace=False))
        places = columns.astype(counts.indices.dtype)[counts.indices]
        wide = sparse.csr_array((counts.data, places, counts.indptr), shape=(counts.shape[0], WIDTH))
        for metric, dtype in {"jaccard": bool, "braycurtis": np.float64}.items():
            few = counts[:rows].astype(dtype).toarray()
            narrow, spread = (partial(_block, X[:rows], X, metric) for X in (counts, wide))
            ours, widened, theirs = race(narrow, spread, partial(cdist, few[:20], few, metric), rounds=bench.rounds)
            what = f"{rows} × {counts.shape[0]:,} microbes, {metric}"
            scaled = theirs * counts.shape[0] / 20
            yield speed_up(f"{what}: dense cdist", ours, scaled, 1, f", scaled from 20 × {rows}")
            yield time_ratio(f"{what}: time at 2²⁰ columns over that at {counts.shape[1]:,}", widened, ours, 1.5)
            peaks = _peak_bytes(spread), _peak_bytes(narrow)
            detail = f"{peaks[0] / 1e6:.0f} MB for {counts.nnz:,} stored entries"
            yield Figure(f"{what}: the same for memory", peaks[0] / peaks[1], "≤", 1.1, "×", detail)


def _peak_bytes(work: Any) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

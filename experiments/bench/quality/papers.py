"""The papers' algorithms: their accuracy, the growth of their reads, and their speed on sparse matrices."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sublra.algorithms import METHODS, approximate
from sublra.experiments import datasets
from sublra.experiments.bench.bench import RANK, Bench
from sublra.experiments.bench.figure import Figure, speed_up, time_ratio
from sublra.experiments.bench.measure import in_fresh_process, race, timed
from sublra.experiments.bench.quality.accuracy import fit_seeds, ratios, residuals
from sublra.oracle import DistanceOracle, MatrixOracle

GAMMA = 0.2


def on_tables(bench: Bench) -> Iterator[Figure]:
    for exact in bench.matrices():
        for method in ("indyk", "bakshi-woodruff", "bakshi-woodruff-recursive"):
            fit_seeds(bench, exact, method, method=method)
        # It reads every entry, so the stored matrix saves computing each again.
        fit_seeds(bench, exact, "clarkson-woodruff", MatrixOracle(exact.dense), method="clarkson-woodruff")
    yield from ratios(bench, "indyk", worst=1.7)
    yield from ratios(bench, "bakshi-woodruff", worst=2.2, median=1.6)
    yield from ratios(bench, "bakshi-woodruff-recursive", median=2)
    yield from ratios(bench, "clarkson-woodruff", worst=1.15)
    for exact in bench.matrices(symmetric=False):
        fit_seeds(bench, exact, "bakshi-woodruff, m × n", method="bakshi-woodruff")
    yield from ratios(bench, "bakshi-woodruff, m × n", worst=2.2, median=1.6)


def squared_euclidean(bench: Bench) -> Iterator[Figure]:
    method = "squared-euclidean"
    for name, images in bench.sets("mnist"):
        oracle = DistanceOracle(datasets.subsample(images, bench.points), metric="sqeuclidean")
        fit_seeds(bench, bench.exact(name, "sqeuclidean", oracle), method, method=method)
        ratio = bench.table("ratios").groupby("case")["ratio"].median()[method]
        yield Figure(f"{method}, MNIST: ratio to the best rank k", ratio, "≤", 1.05)
    oracle = DistanceOracle(datasets.clusters(bench.points, RANK + 2), metric="sqeuclidean")
    error = float(np.max(residuals(bench, oracle, method=method)))
    yield Figure(f"{method}, k + 2 dimensions: relative error", error, "≤", 1e-8)


def negative_type(bench: Bench) -> Iterator[Figure]:
    for exact in bench.matrices(metrics=("l1", "l2")):
        fit_seeds(bench, exact, "negative-type", method="negative-type")
    yield from ratios(bench, "negative-type", worst=1.2)


def repair_of_indyk(bench: Bench) -> Iterator[Figure]:
    """The repaired `indyk` beside Algorithm 1 as printed, at the default budget."""
    for exact in bench.matrices():
        for as_printed in (False, True):
            fit_seeds(bench, exact, f"indyk, as_printed={as_printed}", method="indyk", as_printed=as_printed)
    medians = bench.table("ratios").pivot_table("ratio", ["data", "metric"], "case", aggfunc="median")
    changes = (medians["indyk, as_printed=False"] / medians["indyk, as_printed=True"]).dropna()
    detail = f"{len(changes)} matrices; median {changes.median():.3f}"
    yield Figure("indyk: worst error over that of Algorithm 1 as printed", changes.max(), "≤", 1.05, "×", detail)

    oracle = DistanceOracle(datasets.clusters(bench.pick(1000, 10_000, 10_000)), metric="l1")
    fit = partial(METHODS["indyk"].function, oracle, RANK, rng=0)
    repaired, printed = race(fit, partial(fit, as_printed=True), rounds=bench.rounds)
    yield time_ratio("indyk: time over that of Algorithm 1 as printed", repaired, printed, 1.05)


def growth_of_reads(bench: Bench) -> Iterator[Figure]:
    n = bench.pick(1000, 10_000, 10_000)
    points = datasets.clusters(10 * n, 16)

    def growth(method: str, metric: str, **options: Any) -> tuple[float, str]:
        fit = partial(METHODS[method].function, rank=5, eps=0.5, rng=0, **options)
        small, large = (fit(DistanceOracle(points[:size], metric=metric)).queries for size in (n, 10 * n))
        return large / small, f"{small:,} reads at n = {n:,}, {large:,} at {10 * n:,}; rank 5, eps 0.5"

    factor, detail = growth("bakshi-woodruff", "l1")
    yield Figure("bakshi-woodruff: exponent of n in its reads", np.log10(factor), "≤", 1.34, detail=detail)
    factor, detail = growth("bakshi-woodruff-recursive", "l1", gamma=GAMMA)
    yield Figure(f"bakshi-woodruff-recursive, γ = {GAMMA}: exponent", np.log10(factor), "≤", 1 + GAMMA, detail=detail)
    factor, detail = growth("squared-euclidean", "sqeuclidean")
    yield Figure("squared-euclidean: reads for 10× the points", factor, "≤", 13, "×", detail)


def nuclear_norm(bench: Bench) -> Iterator[Figure]:
    for _, counts in bench.sets("kos"):
        if not bench.affords("The dense SVD of KOS"):
            return
        counts = bench.pick(counts[:100], counts, counts)
        dense = counts.toarray()
        np.linalg.svd(dense[:100], full_matrices=False)
        (_, spectrum, _), svd_seconds = timed(np.linalg.svd, dense, full_matrices=False)
        for rank in bench.pick([5], [5, 10, 20], [5, 10, 20]):
            fit = partial(approximate, MatrixOracle(counts), rank, method="schatten", p=1, rng=0)
            residual = dense - fit().to_dense()
            nuclear = np.sqrt(np.linalg.eigvalsh(residual @ residual.T).clip(0)).sum()
            what = f"schatten, p = 1, {len(dense):,} KOS rows, k = {rank}"
            yield Figure(f"{what}: excess nuclear error", 100 * (nuclear / spectrum[rank:].sum() - 1), "≤", 2, "%")
            yield speed_up(f"{what}: speed against a dense SVD", race(fit, rounds=bench.rounds)[0], svd_seconds, 10)


def _fit_sparse(method: str, m: int) -> list[float]:
    """The seconds for an m × m/10 matrix with 10·m entries, and for one with a tenth of them."""
    warnings.filterwarnings("ignore", "The fit is worse than")  # The entries are noise, which nothing fits.
    seconds = []
    for rows, entries in [(1000, 1000), (m, m), (m, 10 * m)]:
        matrix = sparse.random_array((rows, rows // 10), density=10 * entries / rows**2, format="csr", rng=0)
        seconds.append(timed(approximate, MatrixOracle(matrix), 10, method=method, rng=0)[1])
    return seconds[:0:-1]


def sparse_scale(bench: Bench) -> Iterator[Figure]:
    m = bench.pick(2000, 100_000, 1_000_000)
    for method in ("schatten", "clarkson-woodruff"):
        (many, few), peak = in_fresh_process(_fit_sparse, method, m)
        what = f"{method}, sparse {m:,} × {m // 10:,} with {10 * m:,} entries"
        yield Figure(f"{what}: peak memory", peak.total, "≤", 3, " GB")
        yield time_ratio(f"{what}: time over that of a tenth of them", many, few, 12)

"""The speed of reading entries, against the library that a user would otherwise call."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory

import numba
import numpy as np
from scipy.spatial.distance import cdist

from sublra.algorithms import LowRank, approximate
from sublra.experiments import datasets
from sublra.experiments.bench.bench import RANK, Bench
from sublra.experiments.bench.figure import Figure, duration, speed_up, time_ratio
from sublra.experiments.bench.measure import race, timed
from sublra.oracle import DistanceOracle, Oracle
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.indexing import Array, Positions, spans
from sublra.oracle.reader import Reader
from sublra.oracle.source import Source

SCIPY_NAMES = {"l1": "cityblock", "l2": "euclidean", "linf": "chebyshev", "canberra": "canberra"}
#: The speed-up over `cdist` that each metric must reach, by the number of features.
TARGETS = {
    200: {"l1": 10, "l2": 15, "linf": 6, "canberra": 4},
    32: {"l1": 5, "l2": 5, "linf": 5},
    3: {"l1": 2, "l2": 2, "linf": 2},
}

_FIRST_FIT = """
import numpy, sublra
sublra.approximate(sublra.DistanceOracle(numpy.random.default_rng(0).standard_normal((2000, 8))), 10, rng=0)
"""


def _block_points(bench: Bench, features: int) -> list[Array]:
    return np.split(datasets.clusters(200 + bench.pick(300, 20_000, 20_000), features), [200])


def blocks(bench: Bench) -> Iterator[Figure]:
    for features, targets in TARGETS.items():
        X, Y = _block_points(bench, features)
        for metric, target in targets.items():
            ours, theirs = race(
                partial(DistanceOracle(X, Y, metric=metric).rows, None),
                partial(cdist, X, Y, SCIPY_NAMES[metric]),
                rounds=bench.rounds * (1 if features > 100 else 10),  # A few milliseconds are easily disturbed.
            )
            yield speed_up(f"{len(X)} × {len(Y):,} block, {features} features, {metric}: cdist", ours, theirs, target)


def landmark_reads(bench: Bench) -> Iterator[Figure]:
    """The shapes that the default method reads, against ℓ2 from one matrix product, which cancels for near pairs."""
    X = datasets.clusters(bench.pick(500, 10_000, 10_000))
    oracle, order = DistanceOracle(X), np.random.default_rng(0).permutation(len(X))
    for rows, cols in [(order[: len(X) // 4], order[:16]), (order[: len(X) // 4], order[:200]), (None, order[:200])]:
        # They do not take turns: BLAS's threads spin for a while after a product, and would hold one of our cores.
        (ours,) = race(partial(oracle.block, rows, cols), rounds=10 * bench.rounds)
        (theirs,) = race(partial(_l2_by_product, X, rows, cols), rounds=10 * bench.rounds)
        shape = f"{len(X if rows is None else rows):,} × {len(cols)}"
        yield time_ratio(f"{shape} block, 200 features, l2: time over NumPy's by a product", ours, theirs, 1.2)


def _l2_by_product(points: Array, rows: Positions | None, cols: Positions) -> Array:
    xs, ys = points if rows is None else points[rows], points[cols]
    squares = xs @ (-2 * ys.T)
    squares += np.einsum("ij,ij->i", xs, xs)[:, None]
    squares += np.einsum("ij,ij->i", ys, ys)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def first_fit(bench: Bench) -> Iterator[Figure]:
    """Whole processes, each with an empty cache of numba's."""
    ours, theirs = race(
        partial(_in_fresh_install, _FIRST_FIT),
        partial(_in_fresh_install, "import numpy, scipy.linalg, numba"),
        rounds=bench.rounds,
        warm_up=bench.size != "quick",
    )
    yield time_ratio("First fit of 2,000 × 8: time over importing numpy, scipy.linalg and numba", ours, theirs, 3.5)


def _in_fresh_install(code: str) -> None:
    with TemporaryDirectory() as cache:
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)


def l1_product(bench: Bench) -> Iterator[Figure]:
    n = bench.pick(4000, 30_000, 100_000)
    oracle = DistanceOracle(datasets.clusters(n, 8), metric="l1")
    v = np.random.default_rng(0).standard_normal(n)
    (ours,) = race(partial(oracle.matmul, v), rounds=bench.rounds)
    with serial_blas():
        by_entries, theirs = timed(Source.matmul, oracle._source, v[:, None], range(n), range(n))
    yield speed_up(f"matmul with one vector, l1, {n:,} × 8: by its entries", ours, theirs, 50)
    gap = np.abs(oracle.matmul(v) - by_entries[:, 0]).max() / np.abs(by_entries).max()
    yield Figure("That product: largest difference over the largest value", float(gap), "≤", 1e-9)


def optimum_at_scale(bench: Bench) -> Iterator[Figure]:
    """The default fit against the true optimum, which products by sorting bring within reach."""
    n = bench.pick(1000, 30_000, 100_000)
    oracle = DistanceOracle(datasets.clusters(n, 8), metric="l1")
    best, seconds = timed(approximate, oracle, RANK, method="svd", rng=0)
    # The optimum is a projection of A, so ‖A − best‖² = ‖A‖² − ‖best‖².
    whole, kept = _sum_of_squares(oracle), _squared_norm(best)
    fits = [approximate(oracle, RANK, rng=seed) for seed in bench.seeds]
    ratios = [np.sqrt(_squared_error(oracle, fit, whole) / (whole - kept)) for fit in fits]
    detail = f"median {np.median(ratios):.4f} over {len(fits)} seeds; the optimum took {duration(seconds)}"
    yield Figure(f"Worst ratio to the optimum, l1, {n:,} × 8", float(max(ratios)), "≤", 1.05, detail=detail)


def _sum_of_squares(oracle: Oracle) -> float:
    """‖A‖² of a symmetric matrix, from the strips of one triangle."""
    items, total = range(oracle.shape[0]), 0.0
    for strip in spans(len(items), 500):
        # Strip by strip, the columns run down to the diagonal block, which is then counted once too often.
        upper = Reader(oracle).restrict(items[: strip.stop], items[strip])
        total += 2 * sum(upper.scan(None, lambda span, block: float(np.einsum("ij,ij", block, block))))
        total -= float(np.sum(oracle.block(strip, strip) ** 2))
    return total


def _squared_norm(fit: LowRank) -> float:
    return float(np.sum((fit.left.T @ fit.left) * (fit.right.T @ fit.right)))


def _squared_error(oracle: Oracle, fit: LowRank, whole: float) -> float:
    """‖A − fit‖² from `whole` = ‖A‖² and one product."""
    return whole - 2 * float(np.sum(fit.left * oracle.matmul(fit.right))) + _squared_norm(fit)


def near_pairs(bench: Bench) -> Iterator[Figure]:
    """Pairs from equal to far apart, a long way from the origin, where ℓ2 by a matrix product cancels."""
    rng = np.random.default_rng(0)
    X = datasets.clusters(200) + 1e6
    nudged = np.vstack([X + step * rng.standard_normal(X.shape) for step in (0, 1e-9, 1e-6, 1e-3, 1)])
    errors, at_equal = [], []
    for x, y in [(X, nudged), ((1e3 * X).astype(np.int64), (1e3 * nudged).astype(np.int64))]:
        found = DistanceOracle(x, y, metric="l2").rows(None)
        true = np.array([np.sqrt(((y - point).astype(np.longdouble) ** 2).sum(axis=1)) for point in x])
        errors.append(np.abs(found[true > 0] / true[true > 0] - 1).max())
        at_equal.append(np.abs(found[true == 0]).max())
    detail = "float64 and int64, against extended precision"
    yield Figure("l2 entries of near pairs: relative error", float(np.max(errors)), "≤", 1e-10, detail=detail)
    yield Figure("l2 entries of equal points", float(np.max(at_equal)), "≤", 0)


def _l1(x: Array, y: Array) -> float:
    return np.abs(x - y).sum()


def _l1_by_loop(x: Array, y: Array) -> float:
    total = 0.0
    for feature in range(len(x)):
        total += abs(x[feature] - y[feature])
    return total


def callables(bench: Bench) -> Iterator[Figure]:
    X, Y = _block_points(bench, 200)
    Y = Y[:1000]  # A Python callable needs microseconds a pair.
    jitted, under_cdist, built_in, plain, loop = race(
        partial(DistanceOracle(X, Y, metric=numba.njit(_l1_by_loop)).rows, None),
        partial(cdist, X, Y, _l1),
        partial(cdist, X, Y, "cityblock"),
        partial(DistanceOracle(X, Y, metric=_l1).rows, None),
        lambda: [[_l1(x, y) for y in Y] for x in X],
        rounds=bench.rounds,
    )
    yield speed_up("Jitted l1 callable: the plain one under cdist", jitted, under_cdist, 50)
    yield speed_up("Jitted l1 callable: cdist's own l1", jitted, built_in, 1)
    yield time_ratio("Plain callable: time over a bare loop's", plain, loop, 1.2)


def edit_distance(bench: Bench) -> Iterator[Figure]:
    for _, words in bench.sets("words"):
        if bench.has("rapidfuzz"):
            yield _against_rapidfuzz(bench, bench.pick(datasets.subsample(words, 2000), words, words))


def _against_rapidfuzz(bench: Bench, words: list[str]) -> Figure:
    from rapidfuzz import distance, process

    def fit() -> int:
        return approximate(DistanceOracle(words, metric="levenshtein"), RANK, rng=0).queries

    few = datasets.subsample(words, round(fit() / len(words)))
    ours, *theirs = race(
        fit,
        partial(process.cdist, few, words, scorer=distance.Levenshtein.distance, workers=-1),
        partial(process.cdist, words, few, scorer=distance.Levenshtein.distance, workers=-1),
        rounds=bench.rounds,
    )
    return time_ratio(f"Fit of {len(words):,} words: time over rapidfuzz's for its reads", ours, min(theirs), 2)


def sparse_points(bench: Bench) -> Iterator[Figure]:
    for _, counts in bench.sets("kos"):
        if bench.has("sklearn"):
            from sklearn.metrics.pairwise import manhattan_distances

            rows = bench.pick(10, 200, 200)
            ours, theirs = race(
                partial(DistanceOracle(counts, metric="l1").rows, range(rows)),
                partial(manhattan_distances, counts[:rows], counts),
                rounds=bench.rounds,
            )
            yield speed_up(f"{rows} rows of sparse KOS, l1: scikit-learn", ours, theirs, 1)

"""The speed of reading entries, against the library that a user would otherwise call."""

from collections.abc import Iterator
from functools import partial

import numba
import numpy as np
from scipy.spatial.distance import cdist

from sublra.algorithms import approximate
from sublra.experiments import datasets
from sublra.experiments.bench.bench import RANK, Bench
from sublra.experiments.bench.figure import Figure, speed_up, time_ratio
from sublra.experiments.bench.measure import race
from sublra.oracle import DistanceOracle
from sublra.oracle.indexing import Array

SCIPY_NAMES = {"l1": "cityblock", "l2": "euclidean", "linf": "chebyshev", "canberra": "canberra"}
#: The speed-up over `cdist` that each metric must reach, by the number of features.
TARGETS = {
    200: {"l1": 10, "l2": 15, "linf": 6, "canberra": 4},
    32: {"l1": 5, "l2": 5, "linf": 5},
    3: {"l1": 2, "l2": 2, "linf": 2},
}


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

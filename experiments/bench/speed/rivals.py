"""Races against other libraries on the same points and cores, with the accuracy of every run."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sublra.algorithms import LowRank, approximate, estimate_error
from sublra.algorithms.budget import OVERSAMPLING
from sublra.experiments import datasets
from sublra.experiments.bench.bench import RANK, Bench
from sublra.experiments.bench.exact import Exact
from sublra.experiments.bench.figure import Figure, speed_up, time_ratio
from sublra.experiments.bench.measure import bare_reads, timed
from sublra.oracle import DistanceOracle
from sublra.oracle.indexing import Array

#: Takes a seed, and returns the two factors. Bare reads return none.
Contestant = Callable[[int], tuple[Any, Any] | None]

RANKS = {"clusters": 20, "mnist": 40}
OTT_TARGETS = {"clusters": 10, "mnist": 15}
SKLEARN_TARGETS = {"l1": 20, "l2": 10}
#: OpenBLAS's threads spin for about 0.1 s after their work, and would slow whoever runs next.
_SPIN_SECONDS = 0.15


def _ours(method: str, points: Array, metric: str, rank: int, budget: int) -> Contestant:
    def run(seed: int) -> tuple[Array, Array]:
        fit = approximate(DistanceOracle(points, metric=metric), rank, method=method, budget=budget, rng=seed)
        return fit.left, fit.right

    return run


def _ott(points: Array, metric: str, rank: int, budget: int) -> Contestant:
    """Indyk et al. as ott-jax has it, jitted and in its default float32. It reads s + 1 rows and s + 1 columns."""
    import jax
    from ott.geometry import costs, pointcloud

    samples = budget // (2 * len(points)) - 1
    cost = costs.PNormP(1) if metric == "l1" else costs.Euclidean()
    on_device = jax.numpy.asarray(points, dtype="float32")

    @jax.jit
    def factorize(x: Any, key: Any) -> Any:
        geometry = pointcloud.PointCloud(x, x, cost_fn=cost)
        factors: Any = geometry.to_LRCGeometry(rank=rank, tol=rank / (samples + 0.5), rng=key)
        return factors.cost_1, factors.cost_2

    return lambda seed: jax.block_until_ready(factorize(on_device, jax.random.key(seed)))


def _numpy(points: Array, metric: str, rank: int, budget: int, seed: int) -> tuple[Array, Array]:
    """Uniform Nyström, as anyone would write it. Its ℓ2 is one matrix product, and its ℓ1 is scipy's."""
    from scipy.spatial.distance import cdist

    points = np.asarray(points, dtype=float)
    chosen = np.random.default_rng(seed).choice(len(points), min(budget // len(points), len(points)), replace=False)
    if metric == "l2":
        squares = np.einsum("ij,ij->i", points, points)
        C = np.sqrt(np.maximum(squares[:, None] + squares[chosen] - 2 * points @ points[chosen].T, 0))
    else:
        C = cdist(points, points[chosen], "cityblock")
    values, vectors = np.linalg.eigh(C[chosen])
    top = np.argsort(-np.abs(values))[:rank]
    left = C @ vectors[:, top]
    return left, left / values[top]


def _sklearn(points: Array, metric: str, rank: int, seed: int) -> tuple[Array, Array]:
    from sklearn.metrics import pairwise_distances
    from sklearn.utils.extmath import randomized_svd

    # Its ℓ2 is a matrix product, which BLAS spreads over the cores. Its ℓ1 needs `n_jobs` for that.
    distances = pairwise_distances(points, metric=metric, n_jobs=-1 if metric == "l1" else None)
    u, s, vt = randomized_svd(distances, rank, random_state=seed)
    return u * s, vt.T


def _runs(
    bench: Bench, points: Array, metric: str, rank: int, columns: int, seeds: range, *, whole_matrix: bool
) -> Iterator[tuple[dict[str, Any], LowRank | None]]:
    """A row and a fit for each timed run, at `columns`·n reads. The contestants take turns."""
    budget = columns * len(points)
    field = {method: _ours(method, points, metric, rank, budget) for method in ("pivoted", "indyk")}
    field["NumPy Nyström"] = partial(_numpy, points, metric, rank, budget)
    field["bare reads"] = lambda seed: bare_reads(DistanceOracle(points, metric=metric), budget)
    if bench.has("ott"):
        field["ott-jax"] = _ott(points, metric, rank, budget)
    for contestant in field.values():
        contestant(0)
    turns = [(name, seed) for seed in seeds for name in field]
    if whole_matrix and bench.has("sklearn"):  # It takes far longer, so it warms up on a few points and runs once.
        _sklearn(points[:300], metric, rank, 0)
        field["scikit-learn"] = partial(_sklearn, points, metric, rank)
        turns.append(("scikit-learn", 0))
    finished = []
    for name, seed in turns:
        time.sleep(bench.pick(0, _SPIN_SECONDS, _SPIN_SECONDS))
        finished.append((name, seed, *timed(field[name], seed)))
    for name, seed, factors, seconds in finished:
        reads = len(points) ** 2 if name == "scikit-learn" else budget
        row = {"metric": metric, "points": len(points), "rank": rank, "method": name, "reads": reads, "seed": seed}
        yield row | {"seconds": seconds}, None if factors is None else LowRank(*factors)


def error_against_time(bench: Bench) -> Iterator[Figure]:
    for name, points in bench.sets(*RANKS):
        if name == "mnist" and not bench.affords("The race on MNIST"):
            continue
        points, rank = datasets.subsample(points, bench.pick(500, 10_000, 10_000)), RANKS[name]
        for metric in bench.pick(["l1"], ["l1", "l2"], ["l1", "l2"]):
            exact = bench.exact(name, metric, DistanceOracle(points, metric=metric))
            trials = _race(bench, exact, points, rank, OVERSAMPLING)
            for oversampling in bench.pick([], [5], [5, 20]):
                _race(bench, exact, points, rank, oversampling)
            yield from _verdicts(exact, trials.groupby("method")[["seconds", "ratio"]].median())


def _race(bench: Bench, exact: Exact, points: Array, rank: int, oversampling: int) -> pd.DataFrame:
    default = oversampling == OVERSAMPLING
    seeds = bench.seeds if default else bench.seeds[:1]
    rows = [
        {"data": exact.data, **row, "ratio": np.nan if fit is None else exact.ratio(fit, rank)}
        for row, fit in _runs(bench, points, exact.metric, rank, oversampling * rank, seeds, whole_matrix=default)
    ]
    bench.trials["error-against-time"] += rows
    return pd.DataFrame(rows)


def _verdicts(exact: Exact, medians: pd.DataFrame) -> Iterator[Figure]:
    seconds, ratio = medians["seconds"], medians["ratio"]
    case = f"{exact.oracle.shape[0]:,} {exact.data}, {exact.metric}"
    contests = [
        ("pivoted", "ott-jax", OTT_TARGETS[exact.data], 1 / 3),
        ("indyk", "ott-jax", 2, 1),
        ("pivoted", "scikit-learn", SKLEARN_TARGETS[exact.metric], None),
    ]
    if exact.metric == "l2" and exact.data == "clusters":
        accuracy = f"; ratio {ratio['pivoted']:.3f} against {ratio['NumPy Nyström']:.3f}"
        yield time_ratio(
            f"{case}: time over NumPy's Nyström", seconds["pivoted"], seconds["NumPy Nyström"], 1.3, accuracy
        )
    for ours, theirs, faster, excess in contests:
        if theirs in medians.index:
            what, accuracy = f"{case}: {ours} against {theirs}", f"ratio {ratio[ours]:.3f} against {ratio[theirs]:.3f}"
            yield speed_up(f"{what}, speed", seconds[ours], seconds[theirs], faster, f"; {accuracy}")
            if excess is not None:
                share = (ratio[ours] - 1) / (ratio[theirs] - 1)
                yield Figure(f"{what}, excess error", share, "≤", excess, "×", accuracy)


def every_size(bench: Bench) -> Iterator[Figure]:
    """Trials for the plots, with no target. The error is estimated, since the largest matrix cannot be held."""
    for n in bench.pick([500, 1000], [1000, 10_000], [1000, 10_000, 100_000]):
        points = datasets.clusters(n)
        for metric, oversampling in product(
            bench.pick(["l1"], ["l1"], ["l1", "l2"]), bench.pick([10], [10, 5], [10, 5, 20])
        ):
            oracle, seeds = DistanceOracle(points, metric=metric), bench.seeds[: 3 if n <= 10_000 else 1]
            whole_matrix = oversampling == OVERSAMPLING and n <= bench.pick(1000, 1000, 10_000)
            for row, fit in _runs(bench, points, metric, RANK, oversampling * RANK, seeds, whole_matrix=whole_matrix):
                error = np.nan if fit is None else estimate_error(oracle, fit, budget=50_000, rng=1).value
                row |= {"data": "clusters", "estimated_error": error}
                bench.record("error-against-time-by-size", **row)
                if metric == "l1" and oversampling == OVERSAMPLING:
                    bench.record("time-against-n", **row)
    return iter(())

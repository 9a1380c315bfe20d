"""The search for medoids: the fit proposes, and true distances decide."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sublra.algorithms.analyses.rows import Model
from sublra.algorithms.analyses.strata import uniforms
from sublra.algorithms.analyses.sums import group_sums
from sublra.algorithms.analyses.swaps import swap_medoids, total_cost
from sublra.oracle.compute.rows import map_rows, take_rows
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import Reader

#: The side of the fit's block on which FasterPAM runs, unless that leaves a cluster fewer than so many points.
_BLOCK, _BLOCK_PER_CLUSTER = 2000, 4
#: The points on which true costs are compared, unless that leaves a cluster fewer than so many.
_JURY, _JURY_PER_CLUSTER = 20_000, 20
_STARTS = 4
#: Each round tries this many centres for each cluster. The search ends after so many rounds, or so many in vain.
_TRIALS, _ROUNDS, _IDLE_ROUNDS = 8, 12, 2


@dataclass(frozen=True)
class Sample:
    """Items in ascending order, each with the number of items that it stands for and its row of the factor."""

    items: Positions
    weights: Array
    factor: Array


def best_of_starts(distances: Array, clusters: int, rng: np.random.Generator, threads: int) -> Positions:
    """FasterPAM's best medoids from a few random starts."""
    starts = [rng.choice(len(distances), clusters, replace=False) for _ in range(_STARTS)]
    return min(run_tasks(partial(swap_medoids, distances), starts, threads), key=partial(total_cost, distances))


def search(
    reader: Reader, model: Model, clusters: int, reads: int, rng: np.random.Generator
) -> tuple[Positions, Positions, Array]:
    """The medoids, the items on which they were judged, and the true (medoids × items) distances between those.

    `reads` must also pay for the medoids' distances to all other items, which are left to the caller.
    """
    n, threads = reader.shape[0], reader.traits.threads
    block = _sample(model, max(_BLOCK, _BLOCK_PER_CLUSTER * clusters), rng, threads)
    predicted = (block.factor * model.signs) @ (block.factor * block.weights[:, None]).T
    np.fill_diagonal(np.maximum(predicted, 0, out=predicted), 0)
    start = block.items[best_of_starts(predicted, clusters, rng, threads)]
    del predicted

    jury = _sample(model, max(_JURY, _JURY_PER_CLUSTER * clusters), rng, threads)
    reader.phase("medoids")
    limit = reader.queries + reads - clusters * (n - len(jury.items))
    medoids, columns = _refine(reader, model, jury, start, limit)
    return medoids, jury.items, columns


def _refine(reader: Reader, model: Model, jury: Sample, start: Positions, limit: int) -> tuple[Positions, Array]:
    """Try the fit's centres on their own clusters, read the winners' columns, and swap among all columns read."""
    size, everyone = len(jury.items), np.arange(len(jury.items))
    pool, columns = start, reader.block(jury.items, start).T
    chosen, tried, idle = np.arange(len(start)), start, 0
    for _ in range(_ROUNDS):
        nearest = columns[chosen].argmin(axis=0)
        gaps = columns[chosen[nearest], everyone]
        centres = _centres(model, jury, nearest, len(chosen), tried, reader.traits.threads)
        winners = []
        for cluster, candidates in enumerate(centres):
            inside = nearest == cluster
            # What is promised to the winners so far, and to one more, is not for trials.
            spare = limit - reader.queries - size * (len(winners) + 1)
            candidates = candidates[: max(0, spare // max(1, inside.sum()))]
            if len(candidates) and inside.any():
                tried = np.union1d(tried, candidates)
                costs = jury.weights[inside] @ reader.block(jury.items[inside], candidates)
                if costs.min() < (1 - 1e-12) * (jury.weights[inside] @ gaps[inside]):
                    winners.append(candidates[costs.argmin()])
        winners = np.unique(winners)
        idle = 0 if len(winners) else idle + 1
        if idle == _IDLE_ROUNDS:
            break
        if len(winners):
            pool, columns = np.r_[pool, winners], np.vstack([columns, reader.block(jury.items, winners).T])
            chosen = swap_medoids(columns * jury.weights, chosen)
    chosen = chosen[np.argsort(pool[chosen])]
    return pool[chosen], columns[chosen]


def _centres(model: Model, jury: Sample, nearest: Positions, count: int, tried: Positions, threads: int) -> Positions:
    """For each cluster, the items not yet tried whose fitted distance to its members is least, best first."""
    totals = group_sums(jury.factor * jury.weights[:, None], nearest.astype(np.int32), count) * model.signs
    parts = map_rows(partial(_nearest_rows, totals, tried), model.factor, threads=threads)
    items, costs = map(np.hstack, zip(*parts, strict=True))
    return np.take_along_axis(items, np.argsort(costs, axis=1, kind="stable")[:, :_TRIALS], axis=1)


def _nearest_rows(totals: Array, tried: Positions, span: slice, factor: Array) -> tuple[Positions, Array]:
    fresh = np.flatnonzero(~np.isin(np.arange(span.start, span.stop), tried))
    costs = totals @ factor[fresh].T
    best = np.argpartition(costs, _TRIALS)[:, :_TRIALS] if len(fresh) > _TRIALS else np.argsort(costs)
    return span.start + fresh[best], np.take_along_axis(costs, best, axis=1)


def _sample(model: Model, size: int, rng: np.random.Generator, threads: int) -> Sample:
    """`size` items, or all, drawn by their mean fitted distance, so that a few far ones are not missed.

    It is priority sampling (Duffield, Lund and Thorup), under which weighted sums are unbiased.
    """
    n = len(model.factor)
    if n <= size:
        return Sample(np.arange(n), np.ones(n), take_rows(model.factor, range(n)))
    mean = sum(map_rows(_column_sums, model.factor, threads=threads)) / n
    draw = partial(_priorities, int(rng.integers(2**63)), size + 1, mean, model.signs)
    parts = map_rows(draw, model.factor, threads=threads, step=16 * size)
    items, keys, importance = map(np.concatenate, zip(*parts, strict=True))
    order = np.argpartition(keys, size)
    kept = np.sort(order[:size])
    chances = np.minimum(importance[kept] * keys[order[size]], 1)
    return Sample(items[kept], 1 / chances, take_rows(model.factor, items[kept]))


def _column_sums(span: slice, factor: Array) -> Array:
    return factor.sum(axis=0)


def _priorities(
    seed: int, size: int, mean: Array, signs: Array, span: slice, factor: Array
) -> tuple[Positions, Array, Array]:
    # In a metric, no item's mean distance is below half the mean of all.
    importance = np.maximum(factor @ (mean * signs) / (abs(mean**2 @ signs) or 1), 0.5)
    keys = uniforms(seed, span) / importance
    kept = np.sort(np.argsort(keys)[:size])
    return span.start + kept, keys[kept], importance[kept]

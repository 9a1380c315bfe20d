"""The search for medoids: the fit proposes, and true distances decide."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sublra.algorithms.analyses.steps.model import Model
from sublra.algorithms.analyses.steps.strata import uniforms
from sublra.algorithms.analyses.steps.sums import group_sums
from sublra.algorithms.analyses.steps.swaps import swap_medoids, total_cost
from sublra.oracle.compute.rows import map_rows, take_rows
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array, Positions, spans
from sublra.oracle.reader import Reader

#: The sizes of three samples, and the least for each cluster. FasterPAM starts on the fit's block of the first. It
#: goes on over the second, with every item of the third as a candidate. True costs are compared on the third.
_BLOCK, _POINTS, _JURY = (2000, 2), (5000, 4), (20_000, 20)
#: The fit's entries are formed this many at a time, and at most so many times each.
_CHUNK_ENTRIES, _SWEEPS = 1 << 22, 4
_STARTS = 4
#: Each round tries this many centres for each cluster. The search ends after so many rounds, or so many in vain.
_TRIALS, _ROUNDS, _IDLE_ROUNDS = 8, 12, 2


@dataclass(frozen=True)
class Sample:
    """Items, each with the number of items that it stands for and its row of the factor."""

    items: Positions
    weights: Array
    factor: Array

    def __getitem__(self, places: Positions | slice) -> "Sample":
        return Sample(self.items[places], self.weights[places], self.factor[places])

    def __add__(self, other: "Sample") -> "Sample":
        return Sample(*(np.concatenate([vars(self)[name], vars(other)[name]]) for name in vars(self)))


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
    sizes = (max(size, each * clusters) for size, each in (_BLOCK, _POINTS, _JURY))
    block, points, jury = (_sample(model, size, rng, threads) for size in sizes)
    first = best_of_starts(_predicted(model, block, block), clusters, rng, threads)
    start = _sweep(model, block[first], jury, points).items
    reader.phase("medoids")
    limit = reader.queries + reads - clusters * (n - len(jury.items))
    medoids, columns = _refine(reader, model, jury, start, limit)
    return medoids, jury.items, columns


def _predicted(model: Model, candidates: Sample, points: Sample) -> Array:
    """The fit's distances from candidates to points, times the points' weights."""
    distances = (candidates.factor * model.signs) @ (points.factor * points.weights[:, None]).T
    _, rows, cols = np.intersect1d(candidates.items, points.items, return_indices=True)
    distances[rows, cols] = 0
    return np.maximum(distances, 0, out=distances)


def _sweep(model: Model, medoids: Sample, candidates: Sample, points: Sample) -> Sample:
    """FasterPAM on the fit, with a chunk of the candidates at a time, until all have failed since the last swap.

    The best medoids can be few and far from the next best, as in a table of categories, so a block may lack them.
    """
    count = len(medoids.items)
    chunks, idle = spans(len(candidates.items), max(count, _CHUNK_ENTRIES // len(points.items))), 0
    for chunk in chunks * _SWEEPS:
        others = candidates[chunk]
        pool = medoids + others[np.flatnonzero(~np.isin(others.items, medoids.items))]
        chosen = swap_medoids(_predicted(model, pool, points), np.arange(count))
        medoids, idle = pool[chosen], 1 + (idle if chosen.max() < count else 0)
        if idle == len(chunks):
            break
    return medoids


def _refine(reader: Reader, model: Model, jury: Sample, pool: Positions, limit: int) -> tuple[Positions, Array]:
    """Try the fit's centres on their own clusters, read the winners' columns, and swap among all columns read."""
    size, everyone = len(jury.items), np.arange(len(jury.items))
    columns = reader.block(jury.items, pool).T
    chosen, tried, idle = np.arange(len(pool)), pool, 0
    for _ in range(_ROUNDS):
        nearest = columns[chosen].argmin(axis=0)
        gaps = columns[chosen[nearest], everyone]
        centres = _centres(model, jury, nearest, len(chosen), tried, reader.traits.threads)
        winners: list[int] = []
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
        winners = sorted(set(winners))
        idle = 0 if winners else idle + 1
        if idle == _IDLE_ROUNDS:
            break
        if winners:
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
    """`size` items or all, ascending, drawn by their mean fitted distance, so that a few far ones are not missed.

    It is priority sampling (Duffield, Lund and Thorup), under which weighted sums are unbiased.
    """
    n = len(model.factor)
    if n <= size:
        return Sample(np.arange(n), np.ones(n), take_rows(model.factor, range(n)))
    # An importance is at least ½, so `size` keys lie below this bound, with ten standard deviations to spare.
    bound = (2 * size + 20 * np.sqrt(size)) / n
    draw = partial(_priorities, int(rng.integers(2**63)), bound, model.mean, model.signs)
    parts = map_rows(draw, model.factor, threads=threads)
    items, keys, importance = map(np.concatenate, zip(*parts, strict=True))
    order = np.argpartition(keys, size)
    kept = np.sort(order[:size])
    chances = np.minimum(importance[kept] * keys[order[size]], 1)
    return Sample(items[kept], 1 / chances, take_rows(model.factor, items[kept]))


def _priorities(
    seed: int, bound: float, mean: Array, signs: Array, span: slice, factor: Array
) -> tuple[Positions, Array, Array]:
    # In a metric, no item's mean distance is below half the mean of all.
    importance = np.maximum(factor @ (mean * signs) / (abs(mean**2 @ signs) or 1), 0.5)
    keys = uniforms(seed, span) / importance
    kept = np.flatnonzero(keys < bound)
    return span.start + kept, keys[kept], importance[kept]

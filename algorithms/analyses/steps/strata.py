"""Which rows to read whole: some from every group, and more of those that the fit is likely to miss.

A distance matrix has zeros on its diagonal, so a fit's own diagonal tells, for free, how far off each row is. Rows
far worse than the rest, and than the rest of their group, make strata of their own. A few outliers would otherwise
hold much of the error, and the sample and its variance would both miss them.
"""

from functools import partial
from typing import Any

import numpy as np

from sublra.algorithms.analyses.steps.groups import Groups
from sublra.algorithms.analyses.steps.model import sum_rows
from sublra.oracle.compute.rows import build_rows, map_rows
from sublra.oracle.indexing import Array, Positions

#: A row leaves its group's stratum at this many times the mean miss. Each further tier starts as many times higher.
_TIER = 4
_MOST_TIERS = 5
_STEP = 1 << 16


def uniforms(seed: int, span: slice) -> Array:
    """A random number for each row of `span`, which does not depend on how the rows are cut into spans."""
    return np.random.Generator(np.random.PCG64(seed).advance(int(span.start))).random(span.stop - span.start)


def draw_rows(
    diagonal: Array, groups: Groups, count: int, rng: np.random.Generator, threads: int
) -> tuple[Positions, Positions, Positions]:
    """`count` rows in ascending order, the stratum of each, and the size of each stratum."""
    passes: dict[str, Any] = {"threads": threads, "step": max(_STEP, 32 * len(groups.sizes))}
    pools, tiers = _pools(groups.sizes, count // 3), min(max(count // 10, 1), _MOST_TIERS)
    misses = sum_rows(partial(_misses, len(pools)), diagonal, groups.codes, **passes)
    unit = misses.sum() / groups.sizes.sum() or 1.0
    limits = _TIER * np.maximum(misses / groups.sizes, unit)
    sort = partial(_strata, pools, limits, unit, tiers)
    strata = build_rows(sort, diagonal, groups.codes, like=np.empty(0, np.int32), **passes)

    tally = partial(_tally, pools.max() + 1 + tiers, groups.sizes, unit)
    sizes, weights = sum_rows(tally, strata, diagonal, groups.codes, **passes)
    sizes = sizes.astype(np.intp)
    quotas = _allocate(count, sizes, weights)
    drawn = map_rows(partial(_draw, int(rng.integers(2**63)), quotas), strata, **passes)
    rows, own, keys = map(np.concatenate, zip(*drawn, strict=True))
    chosen = _least(own, keys, quotas)
    return rows[chosen], own[chosen], sizes


def _pools(sizes: Positions, most: int) -> Positions:
    """A stratum for each group. Where they are too many, the smallest share strata with others of like size."""
    if len(sizes) <= most:
        return np.arange(len(sizes))
    order = np.argsort(-sizes, kind="stable")
    roots = np.sqrt(sizes[order])
    pools = np.empty_like(order)
    pools[order] = (np.cumsum(roots) - roots) / roots.sum() * most
    return pools


def _allocate(count: int, sizes: Positions, weights: Array) -> Positions:
    """Two rows for each stratum, the least that gives a variance, and each further one where it lowers that most."""
    quotas = np.minimum(sizes, 2)
    for _ in range(count - quotas.sum()):
        # A stratum adds weight²/quota to the variance, if its weight is its size times its spread.
        quotas[np.argmax(np.where(quotas < sizes, weights**2 / np.maximum(quotas * (quotas + 1), 1), -1))] += 1
    return quotas


def _least(strata: Any, keys: Array, quotas: Positions) -> Positions:
    """The places, ascending, of each stratum's quota of smallest keys."""
    order = np.lexsort((keys, strata))
    own = strata[order]
    return np.sort(order[np.arange(len(order)) - np.searchsorted(own, own) < quotas[own]])


def _misses(count: int, span: slice, diagonal: Array, codes: Any) -> Any:
    return np.bincount(codes, np.abs(diagonal), count)


def _strata(pools: Positions, limits: Array, unit: float, tiers: int, span: slice, diagonal: Array, codes: Any) -> Any:
    miss = np.abs(diagonal)
    tier = np.searchsorted(unit * _TIER ** np.arange(2.0, tiers + 1), miss)
    return np.where(miss > limits[codes], pools.max() + 1 + tier, pools[codes]).astype(np.int32)


def _tally(count: int, sizes: Positions, unit: float, span: slice, strata: Any, diagonal: Array, codes: Any) -> Array:
    """Each stratum's size and weight. A row's term is a mean over its group, so it is noisier in a small one."""
    spread = (1 + np.abs(diagonal) / unit) / np.sqrt(sizes[codes])
    return np.array([np.bincount(strata, minlength=count), np.bincount(strata, spread, count)])


def _draw(seed: int, quotas: Positions, span: slice, strata: Any) -> tuple[Positions, Any, Array]:
    keys = uniforms(seed, span)
    chosen = _least(strata, keys, quotas)
    return span.start + chosen, strata[chosen], keys[chosen]

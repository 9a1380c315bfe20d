"""The sum of squares within groups, for the groups as they are and for random permutations of them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sublra.algorithms.analyses.steps.groups import Groups
from sublra.algorithms.analyses.steps.model import Model, sum_rows
from sublra.algorithms.analyses.steps.sums import permuted_sums, within_sums
from sublra.oracle.compute.jit import kernel
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array, Positions, spans

#: One pass over the matrix or its factor serves at most this many permutations, with at most so many codes and sums.
_BATCH, _BATCH_CODES, _BATCH_SUMS = 32, 1 << 25, 1 << 16
_STEP = 1 << 14


def on_matrix(matrix: Array, groups: Groups, strata: Groups | None, seeds: Any, threads: int) -> Array:
    """Σ over groups of (Σ over its pairs of the matrix) ÷ its size, for the groups and then for each seed's shuffle."""
    codes = np.asarray(groups.codes)

    def within(shuffled: Any) -> Array:
        return within_sums(matrix, shuffled.T, len(groups.sizes)) @ (1 / groups.sizes)

    return _locally(within, codes, strata, seeds, max(1, min(_BATCH, _BATCH_CODES // len(codes) ** 2)), threads)


def on_model(model: Model, groups: Groups, strata: Groups | None, seeds: Any, threads: int) -> Array:
    """The same for a fit, less its diagonal, at O(n·rank) for each permutation."""
    (n, rank), count = model.factor.shape, len(groups.sizes)
    batch = max(1, min(_BATCH, _BATCH_CODES // n, _BATCH_SUMS // (count * rank)))

    def within(shuffled: Any) -> Array:
        arrays = model.factor, model.diagonal, shuffled
        sums = sum_rows(partial(_chunk_sums, count), *arrays, threads=threads, step=max(_STEP, 32 * count))
        return (np.square(sums[..., :-1]) @ model.signs - sums[..., -1]) @ (0.5 / groups.sizes)

    if hasattr(model.factor, "dask"):
        return _on_workers(within, groups.codes, strata, seeds, batch)
    return _locally(within, np.asarray(groups.codes), strata, seeds, batch, threads)


def _locally(
    within: Callable[[Any], Array], codes: Any, strata: Groups | None, seeds: Any, batch: int, threads: int
) -> Array:
    blocks = () if strata is None else _blocks(np.asarray(strata.codes))
    parts = run_tasks(lambda span: within(_shuffles(seeds[span], codes, *blocks)), spans(len(seeds), batch), threads)
    return np.concatenate([within(codes[:, None]), *parts])


def _on_workers(within: Callable[[Any], Array], codes: Any, strata: Groups | None, seeds: Any, batch: int) -> Array:
    """A shuffle needs all the codes, so one worker makes it and hands the others their rows."""
    import dask.array as da

    whole = [da.asarray(array).rechunk(-1).persist() for array in (codes, *(strata or ())[:1])]
    parts = [within(whole[0][:, None])]
    for span in spans(len(seeds), batch):
        shape = (len(codes),), (len(seeds[span]),)
        shuffle = partial(_shuffles_in_strata, seeds[span])
        parts.append(
            within(da.map_blocks(shuffle, *whole, new_axis=1, chunks=shape, meta=np.empty((0, 0), codes.dtype)))
        )
    return np.concatenate(parts)


def _chunk_sums(count: int, span: slice, factor: Array, diagonal: Array, shuffled: Any) -> Array:
    return permuted_sums(np.column_stack([factor, diagonal]), shuffled.T, count)


def _blocks(strata: Any) -> tuple[Positions, Positions]:
    """The items stratum by stratum, and where each stratum ends among them."""
    return np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))


def _shuffles_in_strata(seeds: Any, codes: Any, *strata: Any) -> Any:
    return _shuffles(seeds, codes, *(_blocks(*strata) if strata else ()))


def _shuffles(seeds: Any, codes: Any, order: Positions | None = None, ends: Positions | None = None) -> Any:
    """An (n, len(seeds)) array, each of whose columns is a uniform shuffle of the codes within each stratum."""
    lined_up = codes if order is None else codes[order]
    shuffled, draws = np.tile(lined_up, (len(seeds), 1)), np.empty(len(codes))
    for seed, row in zip(seeds, shuffled, strict=True):
        _shuffle(row, np.array([len(codes)]) if ends is None else ends, np.random.default_rng(seed).random(out=draws))
        if order is not None:
            row[order] = row.copy()
    return shuffled.T


@kernel
def _shuffle(codes: Any, ends: Any, draws: Any) -> None:
    """Fisher and Yates's shuffle, of each run up to one of the `ends`."""
    start = 0
    for end in ends:
        for i in range(start + 1, end):
            j = start + int(draws[i] * (i - start + 1))
            codes[i], codes[j] = codes[j], codes[i]
        start = end

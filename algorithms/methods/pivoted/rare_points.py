"""Rare points outside a pilot that is fitted exactly. The fit would be exact but for them."""

from functools import partial

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.pivoted.landmarks import Side
from sublra.algorithms.methods.pivoted.skeleton import Columns, Skeleton
from sublra.oracle.compute.rows import map_rows, take_rows
from sublra.oracle.indexing import Array, Positions, positions

#: The most points that one search returns, and of these the most that look alike: they may yet be different points.
_MOST, _MOST_ALIKE = 64, 8


def is_exact(skeleton: Skeleton, rank: int) -> bool:
    """Whether a fit of this rank explains the pilots, and there are points outside them."""
    if not skeleton.final_reads:
        return False
    if isinstance(skeleton, Columns):
        return skeleton.misses.explained and skeleton.misses.rank <= rank and not np.any(skeleton.diagonal)
    kinds = [(np.unique(side.marks), np.unique(side.marks[side.chosen])) for side in (skeleton.rows, skeleton.cols)]
    return all(len(every) == len(chosen) <= rank for every, chosen in kinds)


def essential_landmarks(skeleton: Skeleton) -> tuple[Positions, Positions]:
    """Of an exact skeleton's landmarks, as few rows and columns as explain it, by their order of choice."""
    if isinstance(skeleton, Columns):
        from scipy.linalg import qr

        basis = qr(skeleton.rows.lines[skeleton.rows.chosen], mode="r", pivoting=True)[1][
            : max(skeleton.misses.rank, 1)
        ]
        return basis, basis
    rows, cols = (np.unique(side.marks[side.chosen], return_index=True)[1] for side in (skeleton.rows, skeleton.cols))
    return rows, cols


def rare_points(skeleton: Skeleton, fit: LowRank) -> tuple[Positions, Positions]:
    """The rows and the columns that an exact fit of the pilots does not explain. Reads nothing.

    In a symmetric fit they are those whose diagonal entry is not zero. In another, whose pilots are a few points
    repeated, they are those whose row of the factor is none of the pilot's.
    """
    threads = skeleton.reader.traits.threads
    if fit.signs is not None:
        rows = _odd_rows(skeleton.rows, fit.left, partial(_diagonal, fit.signs), threads)
        return rows, rows
    mark = partial(_mark, skeleton.rng.random(fit.rank))
    return _odd_rows(skeleton.rows, fit.left, mark, threads), _odd_rows(skeleton.cols, fit.right, mark, threads)


def _diagonal(signs: Array, rows: Array) -> Array:
    return np.square(rows) @ signs


def _mark(direction: Array, rows: Array) -> Array:
    return rows @ direction


def _odd_rows(side: Side, factor: Array, feature: partial[Array], threads: int) -> Positions:
    """The rows whose feature is, beyond rounding, that of no row in the pilot."""
    pilot = take_rows(factor, positions(side.pilot.index))
    usual = np.unique(feature(pilot))
    rounding = 1e-11 * np.abs(feature(np.abs(pilot)) if feature.func is _mark else np.square(pilot).sum(axis=1)).max()
    parts = map_rows(partial(_odd_rows_of_chunk, feature, usual, rounding), factor, threads=threads)
    return _worst(*map(np.concatenate, zip(*parts, strict=True)))[0]


def _odd_rows_of_chunk(
    feature: partial[Array], usual: Array, rounding: float, span: slice, chunk: Array
) -> tuple[Positions, Array]:
    values = feature(chunk)
    above = np.searchsorted(usual, values).clip(max=len(usual) - 1)
    gaps = np.minimum(np.abs(values - usual[above]), np.abs(values - usual[above - 1]))
    rows = np.flatnonzero(gaps > rounding)
    return _worst(rows + span.start, gaps[rows])


def _worst(rows: Positions, gaps: Array) -> tuple[Positions, Array]:
    """The rows with the largest gaps, with only a few of each size."""
    level = -np.round(np.log(gaps), 6)
    order = np.lexsort((rows, level))
    among_first = np.arange(len(rows)) - np.searchsorted(level[order], level[order]) < _MOST_ALIKE
    kept = order[among_first][:_MOST]
    return rows[kept], gaps[kept]

"""Rare points outside a pilot that is explained exactly. The fit would be exact but for them."""

from functools import partial

import numpy as np
from scipy.linalg import qr

from sublra.algorithms.methods.pivoted.pilot import Pilot
from sublra.algorithms.methods.pivoted.skeleton import Columns
from sublra.oracle.indexing import Array, Positions, positions

_MOST_STRAYS = 64


def pilot_with_strays(skeleton: Columns, spare: int) -> Pilot | None:
    """The pilot and the points whose zero diagonal its landmarks fail to predict, or `None` if there are none.

    Reads as many whole columns as the landmarks' crossing has rank, and only if `spare` reads cover that.
    """
    reader, side = skeleton.reader, skeleton.side
    if not skeleton.explained or len(side.pilot) == reader.shape[0] or skeleton.diagonal.any():
        return None
    W, index = side.lines[side.chosen], positions(side.pilot.index)
    triangle, order = qr(W, mode="r", pivoting=True)
    basis = order[np.abs(triangle.diagonal()) > 1e-13 * np.abs(W).max()]
    if not 0 < len(basis) * reader.shape[0] <= spare:
        return None
    inverse = np.linalg.pinv(W[np.ix_(basis, basis)], hermitian=True)
    rounding = 100 * _misses(inverse, side.lines[:, basis]).max() + 1e-12 * np.abs(W).max()
    reader.phase("rare points")
    parts = reader.scan(index[side.chosen[basis]], partial(_strays_of_chunk, inverse, rounding))
    strays, _ = _worst(*map(np.concatenate, zip(*parts, strict=True)))
    if not len(strays):
        return None
    index, first = np.unique(np.concatenate([index, strays]), return_index=True)
    return Pilot(index, np.concatenate([side.pilot.mass, np.ones(len(strays))])[first])


def _misses(inverse: Array, columns: Array) -> Array:
    return np.abs(np.einsum("ij,ij->i", columns @ inverse, columns))


def _strays_of_chunk(inverse: Array, rounding: float, span: slice, columns: Array) -> tuple[Positions, Array]:
    misses = _misses(inverse, columns)
    rows = np.flatnonzero(misses > rounding)
    return _worst(rows + span.start, misses[rows])


def _worst(rows: Positions, misses: Array) -> tuple[Positions, Array]:
    """The rows with the largest misses. Those that tie may be different points, so a few of each are kept."""
    order = np.lexsort((rows, -np.round(np.log(misses), 6)))
    rows, misses = rows[order], misses[order]
    level = np.round(np.log(misses), 6)
    fresh = np.arange(len(rows)) - np.searchsorted(-level, -level) < 8
    return rows[fresh][:_MOST_STRAYS], misses[fresh][:_MOST_STRAYS]

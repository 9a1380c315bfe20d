"""The error of a fit to a sparse matrix, whose scattered entries are nearly all zero and would show nothing.

Whole rows are cheap there, and a row's squared error follows from its stored entries and the factors.
"""

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.oracle.compute.rows import take_rows
from sublra.oracle.indexing import Array, Positions, spans
from sublra.oracle.reader import Reader

_ROWS_AT_ONCE = 1 << 16


def row_sums(reader: Reader, fit: LowRank, rows: Positions) -> tuple[Array, Array, Array]:
    """‖a − b‖², ‖a‖² and Σa for these rows a of A and b of the fit. The first is good to about 1e-16 of the second."""
    right = np.asarray(fit.right)
    gram = right.T @ right
    errors, sizes, totals = np.empty((3, len(rows)))
    for span in spans(len(rows), _ROWS_AT_ONCE):
        stored, left = reader.sparse_rows(rows[span]), take_rows(fit.left, rows[span])
        sizes[span], totals[span] = stored.power(2).sum(axis=1), stored.sum(axis=1)
        errors[span] = sizes[span] + np.einsum("ik,ik->i", left, left @ gram - 2 * (stored @ right))
    return np.maximum(errors, 0), sizes, totals


def affordable(reader: Reader, rows: Positions, budget: int) -> int:
    """How many of `rows`, from the first on, cost no more than `budget`."""
    low, high = 0, len(rows)
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if reader.cost(rows[:middle]) <= budget else (low, middle - 1)
    return low

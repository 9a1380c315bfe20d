"""Sums over groups, for one grouping or for many permutations of it. These are the inner loops, and so compiled."""

from typing import Any

import numpy as np

from sublra.oracle.compute.jit import kernel
from sublra.oracle.indexing import Array


def group_sums(rows: Array, codes: Any, count: int) -> Array:
    """The (count, width) sums of the `rows` that share a code."""
    return permuted_sums(rows, codes[None, :], count)[0]


def permuted_sums(rows: Array, codes: Any, count: int) -> Array:
    """`group_sums` for each row of `codes`, in one pass over `rows`."""
    sums = np.zeros((len(codes), count, rows.shape[1]))
    _add_rows(_frozen(rows), _frozen(codes), sums)
    return sums


def within_sums(matrix: Array, codes: Any, count: int) -> Array:
    """For each row of `codes` and each group, the sum of a symmetric matrix over the group's pairs i > j."""
    sums = np.zeros((len(codes), count))
    _add_pairs(_frozen(matrix), _frozen(codes), sums)
    return sums


def _frozen(array: Any) -> Any:
    """numba compiles again for each layout and each read-only flag, so it is shown only one."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@kernel
def _add_rows(rows: Any, codes: Any, sums: Any) -> None:
    for i in range(rows.shape[0]):
        row = rows[i]
        for p in range(codes.shape[0]):
            into = sums[p, codes[p, i]]
            for c in range(len(row)):
                into[c] += row[c]


@kernel
def _add_pairs(matrix: Any, codes: Any, sums: Any) -> None:
    for p in range(codes.shape[0]):
        # A sum for each column, and not one for all, lets the inner loop run in vector lanes.
        own, columns = codes[p], np.zeros(len(matrix))
        for i in range(len(matrix)):
            row, code = matrix[i], own[i]
            for j in range(i):
                columns[j] += row[j] * (own[j] == code)
        for j in range(len(matrix)):
            sums[p, own[j]] += columns[j]

"""The simplest sampling baseline: uniform landmarks and a plain pseudo-inverse."""

import math
from typing import Any

import numpy as np

from sublra.algorithms.budget import method_reads
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import balanced, method
from sublra.algorithms.numerics.sampling import regression_size
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import Reader


def _least_landmarks(reader: Reader, rank: int, eps: float | None) -> int:
    return min(rank if eps is None else regression_size(rank, eps), *reader.shape)


def _least_reads(reader: Reader, rank: int, *, eps: float | None, **_: Any) -> int:
    (m, n), size = reader.shape, _least_landmarks(reader, rank, eps)
    surely_symmetric = reader.symmetric and reader.traits.symmetry != "presumed"
    return size * n if surely_symmetric else min(size * (m + n), m * n)


@method(summary="uniform landmarks, as a baseline", least_reads=_least_reads, extends=True)
def nystrom(
    reader: Reader, rank: int, *, eps: float | None = None, budget: int | None = None, rng: np.random.Generator
) -> LowRank:
    """[C·W⁺·R]_k, for uniformly drawn columns C and rows R that cross in W. It has no guarantee.

    A symmetric matrix uses its columns as the rows too. W is indefinite for distances, and an eigenvalue near
    zero can ruin the fit: this is the baseline that `pivoted` repairs.

    Parameters
    ----------
    eps : take 2k·(1 + 1/ε) landmarks. That sets the reads, and promises nothing.
    budget : the most entries to read. Without `eps`, all of it goes to landmarks.
    """
    m, n = reader.shape
    reads = method_reads(reader, rank, budget)

    if eps is None:
        size = min(reads // n, n) if reader.symmetric else _crosses(reads, m, n)
    else:
        size = _least_landmarks(reader, rank, eps)
    cols = rng.choice(n, size, replace=False)
    rows = cols if reader.symmetric else rng.choice(m, size, replace=False)
    reader.phase("core")
    core = reader.block(rows, cols)
    # The core is paid for. If it has just shown an asymmetry, the rest must now cover rows as well.
    if eps is None and not reader.symmetric and size < max(m, n):
        kept = min(size, (reads - core.size) // (m + n - 2 * size))
    else:
        kept = size

    reader.phase("landmarks")
    columns = _whole_columns(reader, rows, cols[:kept], core[:, :kept])
    mirrored = columns if reader.symmetric else _whole_columns(reader.T, cols, rows[:kept], core.T[:, :kept])
    u, s, vt = np.linalg.svd(core[:kept, :kept])
    root = np.divide(1, np.sqrt(s), out=np.zeros_like(s), where=s > 1e-13 * s.max(initial=0))
    extension, order = vt.T * root, np.argsort(cols[:kept])
    left, right = columns @ extension, mirrored @ (u * root)
    return balanced(left, right, rank, landmarks=cols[order], extension=extension[order])


def _crosses(reads: int, m: int, n: int) -> int:
    """The most pairs of a row and a column, s, whose s·(m + n − s) entries are within `reads`."""
    if reads >= m * n:
        return min(m, n)
    return math.floor((m + n - math.sqrt((m + n) ** 2 - 4 * reads)) / 2)


def _whole_columns(reader: Reader, known: Positions, cols: Positions, values: Array) -> Array:
    """A[:, cols], whose rows `known` are `values` and are not read again."""
    rest = np.setdiff1d(np.arange(reader.shape[0]), known, assume_unique=True)
    columns = np.empty((reader.shape[0], len(cols)))
    columns[known], columns[rest] = values, reader.block(rest, cols)
    return columns

"""The simplest sampling baseline: uniform landmarks and a plain pseudo-inverse."""

import math
from typing import Any, NamedTuple

import numpy as np

from sublra.algorithms.budget import method_reads
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import balanced, method
from sublra.algorithms.numerics.sampling import regression_size, squared_norms
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import Reader

#: The best fit has ‖fit‖² = ⟨A, fit⟩, and one with twice that is no better than zeros. This multiple is a blow-up.
_MOST_ENERGY = 1.5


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
    """The best rank k of C·W⁺·R, for uniformly drawn columns C and rows R that cross in W.

    Parameters
    ----------
    oracle : Oracle
        Any m × n matrix. A symmetric one uses its columns as the rows too.
    rank : int
        The width k of the factors.
    eps : float, optional
        Take 2k·(1 + 1/ε) landmarks. That sets the reads, and promises nothing.
    budget : int, optional
        The most entries to read. Without `eps`, all of it goes to landmarks.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    LowRank
        Factors that support `extend`, with no estimate of their error.

    Notes
    -----
    **Nothing is proved** for distances: the method [1]_ is meant for positive semidefinite matrices. Here W is
    indefinite, and a singular value near zero can ruin the fit. This is the baseline that `pivoted` repairs.

    **This code** is the textbook formula, unless that gives a fit far larger than the entries read allow. Then it
    drops W's smallest singular values, and says so in the fit's `notes`.

    References
    ----------
    .. [1] C. K. I. Williams and M. Seeger, "Using the Nyström Method to Speed Up Kernel Machines", NIPS 2000.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.DistanceOracle(np.random.default_rng(0).normal(size=(1000, 3)))
    >>> len(sublra.algorithms.nystrom(oracle, 4, budget=30_000, rng=0).landmarks)
    30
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
    return _skeleton(Cross(rows[:kept], cols[:kept], columns, mirrored), rank)


class Cross(NamedTuple):
    """The entries read: C = A[:, cols], and R = A[rows] as its transpose."""

    rows: Positions
    cols: Positions
    columns: Array
    mirrored: Array

    def is_credible(self, fit: LowRank) -> bool:
        """Whether a balanced fit's norm is in keeping with its inner product with A, as these entries estimate it."""
        left, right, (m, n), size = fit.left, fit.right, fit.shape, max(len(self.cols), 1)
        by_columns = n / size * np.vdot(self.columns @ right[self.cols], left)
        by_rows = m / size * np.vdot(self.mirrored @ left[self.rows], right)
        by_core = m * n / size**2 * np.vdot(self.columns[self.rows] @ right[self.cols], left[self.rows])
        # Only the columns meet a far row, and only the rows a far column. Both meet the rest, as the core does.
        inner = max(by_columns + by_rows - by_core, min(by_columns, by_rows))
        return bool((squared_norms(left.T) ** 2).sum() <= _MOST_ENERGY * inner)


def _skeleton(cross: Cross, rank: int) -> LowRank:
    """[C·W⁺·R]_k, from as many of W's singular values as leave it credible."""
    u, s, vt = np.linalg.svd(cross.columns[cross.rows])
    used = nonzero = int((s > 1e-13 * s.max(initial=0)).sum())
    root, order = 1 / np.sqrt(s[:nonzero]), np.argsort(cross.cols)
    extension = vt[:nonzero].T * root
    left, right = cross.columns @ extension, cross.mirrored @ (u[:, :nonzero] * root)
    while True:
        fit = balanced(
            left[:, :used], right[:, :used], rank, landmarks=cross.cols[order], extension=extension[order, :used]
        )
        if cross.is_credible(fit):
            break
        used = used * 3 // 4
    if used < nonzero or (not used and cross.columns.any()):
        note = (
            f"Nyström's formula fails on these landmarks, whose block is nearly singular. This fit uses {used} of "
            f"the block's {len(s)} singular values. The default method is more accurate."
        )
    elif len(s) < min(2 * rank, *fit.shape):
        note = f"With only {len(s)} landmarks for rank {rank}, the entries read cannot check this fit. Raise budget."
    else:
        return fit
    return fit.replace(notes=(note,))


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

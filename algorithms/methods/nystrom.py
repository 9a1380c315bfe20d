"""The simplest sampling baseline: uniform landmarks and a plain pseudo-inverse."""

import math

import numpy as np

from sublra.algorithms.arguments import Seed
from sublra.algorithms.budget import require_budget, sampling_budget
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import balanced, method
from sublra.algorithms.numerics.sampling import regression_size
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import View


@method
def nystrom(
    oracle: View, rank: int, *, eps: float | None = None, budget: int | None = None, rng: Seed = None
) -> LowRank:
    """[C·W⁺·R]_k, for uniformly drawn columns C and rows R that cross in W. It has no guarantee.

    A symmetric matrix uses its columns as the rows too. W is indefinite for distances, and an eigenvalue near
    zero can ruin the fit: this is the baseline that `pivoted` repairs.

    Parameters
    ----------
    eps : take 2k·(1 + 1/ε) landmarks. That sets the reads, and promises nothing.
    budget : the most entries to read. Without `eps`, all of it goes to landmarks.
    """
    rng = np.random.default_rng(rng)
    m, n = oracle.shape
    least = min(rank if eps is None else regression_size(rank, eps), m, n)
    surely_symmetric = oracle.symmetric and oracle.traits.symmetry != "presumed"
    require_budget(rank, least * n if surely_symmetric else min(least * (m + n), m * n), budget)
    reads = sampling_budget(oracle, rank, budget)

    size = least if eps is not None else min(reads // n, n) if oracle.symmetric else _crosses(reads, m, n)
    cols = rng.choice(n, size, replace=False)
    rows = cols if oracle.symmetric else rng.choice(m, size, replace=False)
    oracle.phase("core")
    core = oracle.block(rows, cols)
    # The core is paid for. If it has just shown an asymmetry, the rest must now cover rows as well.
    if eps is None and not oracle.symmetric and size < max(m, n):
        kept = min(size, (reads - core.size) // (m + n - 2 * size))
    else:
        kept = size

    oracle.phase("landmarks")
    columns = _whole_columns(oracle, rows, cols[:kept], core[:, :kept])
    mirrored = columns if oracle.symmetric else _whole_columns(oracle.T, cols, rows[:kept], core.T[:, :kept])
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


def _whole_columns(oracle: View, known: Positions, cols: Positions, values: Array) -> Array:
    """A[:, cols], whose rows `known` are `values` and are not read again."""
    rest = np.setdiff1d(np.arange(oracle.shape[0]), known, assume_unique=True)
    columns = np.empty((oracle.shape[0], len(cols)))
    columns[known], columns[rest] = values, oracle.block(rest, cols)
    return columns

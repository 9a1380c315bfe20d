"""The best fit of a matrix that the budget covers, and that is therefore read whole."""

from typing import Any

import numpy as np

from sublra.algorithms.error.interval import explained_share
from sublra.algorithms.extension import Extension
from sublra.algorithms.lowrank import ErrorEstimate, LowRank
from sublra.oracle.indexing import Array, spans
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

#: Beyond this side, a few singular pairs by Lanczos cost far less than all of them.
_DENSE_SIDE = 600


def read_whole(reader: Reader) -> Any:
    """The matrix as an array, or a large sparse one as it is."""
    reader.phase("whole matrix")
    if reader.traits.sparse and min(reader.shape) > _DENSE_SIDE:
        A = reader.sparse_rows(None)
    else:
        _require_room(reader.shape)
        A = reader.whole()
    reader.audit.conclude()
    return A


def _require_room(shape: tuple[int, ...]) -> None:
    m, n = shape
    require_memory(24 * m * n, f"A budget that covers the {m:,} × {n:,} matrix", "Lower budget, or use method='svd'.")


def best_fit(A: Any, rank: int, symmetric: bool, rng: np.random.Generator) -> LowRank:
    """A's truncated SVD, with its exact error. Every column is a landmark."""
    u, values, v = _top_pairs(A, rank, symmetric, rng)
    live = np.abs(values) > 1e-15 * np.abs(values[0])
    roots = np.sqrt(np.abs(values)) * live
    signs = np.where(values < 0, -1.0, 1.0)
    fit = LowRank.symmetric(u * roots, signs) if symmetric else LowRank(u * roots, v * roots)
    extension = np.divide(v * signs, roots, out=np.zeros_like(v), where=live)
    if isinstance(A, np.ndarray):
        size, total = np.linalg.norm(A) ** 2, A.sum()
        missed = sum(np.square(A[rows] - fit.block(rows, None)).sum() for rows in spans(len(A), 2**20 // A.shape[1]))
    else:
        size, total = np.square(A.data).sum(), A.sum()
        missed = max(size - np.square(values).sum(), 0)
    error = float(np.sqrt(missed / size)) if missed else 0.0
    exact = ErrorEstimate(error, error, error, explained_share(missed, size, total, A.shape[0] * A.shape[1]))
    return fit.replace(extension=Extension(np.arange(A.shape[1]), extension), error=exact)


def smallest_rank(A: Array, tol: float) -> int:
    """The least rank at which the truncated SVD has a relative error of at most `tol`."""
    squares = np.square(np.linalg.svd(A, compute_uv=False))
    return max(1, int(np.count_nonzero(np.cumsum(squares[::-1]) > tol**2 * squares.sum())))


def _top_pairs(A: Any, rank: int, symmetric: bool, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """u, values and v with A ≈ (u · values) @ v.T, largest magnitude first."""
    pairs = _by_lanczos(A, rank, symmetric, rng) if min(A.shape) > max(_DENSE_SIDE, 10 * rank) else None
    if pairs is None:
        _require_room(A.shape)
        A = A if isinstance(A, np.ndarray) else A.toarray()
        if symmetric:
            values, u = np.linalg.eigh(A)
            pairs = u, values, u
        else:
            u, values, vt = np.linalg.svd(A, full_matrices=False)
            pairs = u, values, vt.T
    u, values, v = pairs
    top = np.argsort(-np.abs(values), kind="stable")[:rank]
    return u[:, top], values[top], v[:, top]


def _by_lanczos(A: Any, rank: int, symmetric: bool, rng: np.random.Generator) -> tuple[Array, Array, Array] | None:
    """The leading pairs, or `None` where ARPACK is not to be trusted."""
    from scipy.sparse.linalg import ArpackError, aslinearoperator, eigsh, svds

    scale, start = max(A.max(), -A.min()), rng.standard_normal(min(A.shape))
    if scale == 0:
        return np.zeros((A.shape[0], rank)), np.zeros(rank), np.zeros((A.shape[1], rank))
    try:
        operator = aslinearoperator(A) / scale  # Its tests are absolute for small values.
        if symmetric:
            values, u = eigsh(operator, rank, v0=start)
            v = u
        else:
            u, values, vt = svds(operator, rank, v0=start)
            v = vt.T
    except ArpackError:
        return None
    # Past the matrix's own rank, svds loses digits by squaring, and both restart at random.
    sound = np.abs(values).min() > 1e-6 * np.abs(values).max() or not isinstance(A, np.ndarray)
    return (u, values * scale, v) if sound else None

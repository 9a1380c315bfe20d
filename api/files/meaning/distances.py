"""Tell a matrix of distances from a square table of points, and make a triangle whole."""

from typing import Any, Literal

import numpy as np

from sublra.oracle.memory import require_memory

Verdict = Literal["distances", "similarities", "asymmetric", "adjacency", None]
Side = Literal["lower", "upper", None]
#: A sample is a few runs of rows, and the same of columns, so it touches few pages of a file.
_RUNS, _RUN = 4, 16
#: The share of a usual entry that passes for zero: a distance from a Gram matrix in float32 can be that far off.
_ZERO = 1e-3


def examine(matrix: Any, *, zeros: bool) -> tuple[Verdict, Any, Side]:
    """What an array holds; the array, made whole if it is a triangle of distances or similarities; and that side.

    One that is not in memory is judged by a sample, and is read only if it must be made whole.
    """
    if matrix.ndim != 2 or not 2 < matrix.shape[0] == matrix.shape[1]:
        return None, matrix, None
    few = sample(matrix)
    verdict, side = judge(mirrored(few)), half(few, zeros=zeros)
    gaps = np.isnan(_seen(matrix)).any()
    if side and not gaps and verdict != "distances":  # Zeros on one side, by chance.
        return None, matrix, None
    if verdict in ("distances", "similarities") and (side or gaps):
        matrix = mirrored(matrix)
    elif verdict == "distances" and hasattr(matrix, "toarray"):
        matrix = dense(matrix)
    return judge(_seen(matrix)), matrix, side


def skew(matrix: Any) -> float:
    seen = _seen(matrix)
    return float((np.maximum(seen, seen.T) - np.minimum(seen, seen.T)).max() / seen.max())


def _seen(matrix: Any) -> np.ndarray:
    return matrix if type(matrix) is np.ndarray and matrix.dtype.kind != "b" else sample(matrix)


def dense(values: Any) -> np.ndarray:
    return values.toarray() if hasattr(values, "toarray") else np.asarray(values)


def sample(matrix: Any) -> np.ndarray:
    """The entries between a few of the items of a square matrix of any kind."""
    n = matrix.shape[0]
    chosen = np.unique(np.linspace(0, max(0, n - _RUN), _RUNS).astype(int)[:, None] + np.arange(min(n, _RUN)))
    block = matrix[np.ix_(chosen, chosen)] if isinstance(matrix, np.ndarray) else matrix[chosen][:, chosen]
    return dense(block).astype(np.float64)


def half(matrix: np.ndarray, *, zeros: bool = False) -> Side:
    """The only side of the diagonal that is filled. With `zeros`, the other may hold zeros in place of gaps."""
    filled = ~np.isnan(matrix) & ((matrix != 0) | (not zeros))
    lower, upper = np.tril(filled, -1).any(), np.triu(filled, 1).any()
    return None if lower == upper else "lower" if lower else "upper"


def mirrored(matrix: Any) -> np.ndarray:
    """With each gap filled from across the diagonal, and on it with 0. The zeros beside a triangle are gaps."""
    require_memory(24 * matrix.shape[0] ** 2, "Mirroring this triangle", "Save the whole matrix as .npy.")
    matrix = dense(matrix).astype(np.float64)
    if side := half(matrix, zeros=True):
        (matrix.T if side == "lower" else matrix)[np.tri(len(matrix), k=-1, dtype=bool)] = np.nan
    np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal()))
    return np.where(np.isnan(matrix), matrix.T, matrix)


def judge(matrix: np.ndarray) -> Verdict:
    """What a square array in memory holds. Gaps count for nothing."""
    few, diagonal = sample(matrix), matrix.diagonal()
    off = few[~np.eye(len(few), dtype=bool) & np.isfinite(few)]
    if not off.any():
        return None
    usual = np.median(np.abs(off[off != 0]))
    if (np.abs(diagonal) > _ZERO * usual).any():
        return "similarities" if (few.diagonal() >= np.fmax.reduce(few, axis=1)).all() and _agrees(few, usual) else None
    if off.min() < -_ZERO * usual:
        return None
    i, j = np.nonzero(few == 0)  # Items at no distance have the same row. Nodes with no edge between them do not.
    if (np.abs(few[i] - few[j]) > usual / 10).any(axis=1).sum() > len(off) / 10 or 2 * len(off) < few.size - len(few):
        return "adjacency"
    return "distances" if _agrees(few, usual) and _agrees(matrix, usual) else "asymmetric"


def _agrees(matrix: np.ndarray, usual: float) -> bool:
    """Whether it is symmetric up to one unit in the last digit printed, where that unit is small."""
    i, j = np.nonzero(np.triu(matrix != matrix.T))
    pairs = np.array([matrix[i, j], matrix[j, i]], dtype=np.float64)
    size, gap = np.abs(pairs).max(axis=0) + usual, np.abs(pairs[0] - pairs[1])
    apart = gap > 1e-5 * size
    # The least power of ten that covers the gap must be a whole digit of one of the two.
    units = pairs[:, apart] / 10 ** np.ceil(np.log10(gap[apart]) - 1e-3)
    return bool(((np.abs(units - np.round(units)) < 1e-3).any(axis=0) & (gap[apart] < size[apart] / 25)).all())

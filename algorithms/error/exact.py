"""The relative Frobenius error of a fit, from every entry."""

import math

import numpy as np

from sublra.algorithms.error.sparse import row_sums
from sublra.algorithms.lowrank import LowRank
from sublra.oracle.base import Oracle
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.rows import Beside
from sublra.oracle.indexing import Array, spans
from sublra.oracle.reader import Reader

#: A sparse matrix with more entries than this is not streamed densely, although that is exact to more digits.
_DENSE_STREAM = 1 << 26


def exact_error(oracle: Oracle, fit: LowRank) -> float:
    """The relative error ‖A − fit‖_F / ‖A‖_F, from every entry.

    It reads the whole matrix once, in small chunks. On Dask the factors stay on the workers.

    Parameters
    ----------
    oracle : Oracle
        The matrix A. Its entries are squared if the fit is one of squares.
    fit : LowRank
        Factors of the same shape.

    Returns
    -------
    float
        The error. It is 0 where A and the fit are both zero, and infinite where only A is.

    Examples
    --------
    >>> import sublra
    >>> oracle = sublra.MatrixOracle([[3, 0], [0, 4]])
    >>> round(sublra.exact_error(oracle, sublra.LowRank([[0], [2]], [[0], [2]])), 6)
    0.6
    """
    check_fit(Reader(oracle), fit)
    error, size, _ = exact_sums(fit.reader_of(oracle), fit)
    return relative(error, size)


def exact_sums(reader: Reader, fit: LowRank) -> tuple[float, float, float]:
    """‖A − fit‖_F, ‖A‖_F and the sum of A's entries, from one pass over it."""
    m, n = reader.shape
    with serial_blas():
        if reader.traits.sparse and m * n > _DENSE_STREAM:
            errors, sizes, totals = row_sums(reader, fit, np.arange(m))
            error, size, total = np.sqrt(errors.sum()), np.sqrt(sizes.sum()), totals.sum()
        else:
            error, size, total = _streamed_sums(reader, fit)
    if not np.isfinite(error):
        raise ValueError(NOT_FINITE)
    return float(error), float(size), float(total)


def _streamed_sums(reader: Reader, fit: LowRank) -> tuple[float, float, float]:
    traits, left, (right, signs) = reader.traits, fit.left, fit.signed_right
    if not traits.remote:
        left = np.asarray(left)
        right = left if right is fit.left else np.asarray(right)
    # A graph yields whole columns, a round of Dask's tasks has a fixed cost, and other strips should stay in cache.
    width = 256 if traits.unit == "row" else 4096 if traits.remote else 1024
    error = size = total = 0.0
    for strip in spans(reader.shape[1], width):
        errors, sizes, totals = zip(
            *reader.scan(strip, Beside(_sums, left, whole=(right[strip] * signs,))), strict=True
        )
        error, size, total = math.hypot(error, *errors), math.hypot(size, *sizes), total + sum(totals)
    return error, size, total


def _sums(span: slice, block: Array, left: Array, right: Array) -> tuple[float, float, float]:
    from scipy.linalg import norm  # Unlike numpy's, it scales, so that no square overflows.

    with np.errstate(over="ignore", invalid="ignore"):  # The norms are good at scales where the sum is not.
        total = float(block.sum())
    return norm((block - left @ right.T).ravel(), check_finite=False), norm(block.ravel(order="K")), total


NOT_FINITE = "The fit's factors hold values that are not finite, or that overflow. Check how it was made."


def check_fit(oracle: Oracle, fit: LowRank) -> None:
    if not isinstance(fit, LowRank):
        raise TypeError(f"fit is a {type(fit).__name__}. Wrap factors in sublra.LowRank(left, right).")
    if fit.shape != oracle.shape:
        raise ValueError(f"The fit has shape {fit.shape} and the oracle {oracle.shape}. Pass the fit's own oracle.")


def relative(error: float, size: float) -> float:
    return float(error / size) if size > 0 else float("inf") if error > 0 else 0.0

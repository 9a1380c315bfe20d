"""The relative Frobenius error of a fit, from every entry."""

import numpy as np

from sublra.algorithms.error.sparse import row_errors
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
    reader = fit.reader_of(oracle)
    m, n = reader.shape
    with serial_blas():
        if reader.traits.sparse and m * n > _DENSE_STREAM:
            error, size = np.sqrt(np.sum(row_errors(reader, fit, np.arange(m)), axis=1))
        else:
            error, size = _streamed_norms(reader, fit)
    if not np.isfinite(error):
        raise ValueError(NOT_FINITE)
    return relative(error, size)


def _streamed_norms(reader: Reader, fit: LowRank) -> Array:
    """‖A − fit‖_F and ‖A‖_F, strip by strip."""
    traits, left, (right, signs) = reader.traits, fit.left, fit.signed_right
    if not traits.remote:
        left = np.asarray(left)
        right = left if right is fit.left else np.asarray(right)
    # A graph yields whole columns, a round of Dask's tasks has a fixed cost, and other strips should stay in cache.
    width = 256 if traits.unit == "row" else 4096 if traits.remote else 1024
    norms = np.zeros(2)
    for strip in spans(reader.shape[1], width):
        parts = reader.scan(strip, Beside(_norms, left, whole=(right[strip] * signs,)))
        norms = np.hypot.reduce([norms, *parts], axis=0)
    return norms


def _norms(span: slice, block: Array, left: Array, right: Array) -> tuple[float, float]:
    from scipy.linalg import norm  # Unlike numpy's, it scales, so that no square overflows.

    return norm((block - left @ right.T).ravel(), check_finite=False), norm(block.ravel(order="K"))


NOT_FINITE = "The fit's factors hold values that are not finite, or that overflow. Check how it was made."


def check_fit(oracle: Oracle, fit: LowRank) -> None:
    if not isinstance(fit, LowRank):
        raise TypeError(f"fit is a {type(fit).__name__}. Wrap factors in sublra.LowRank(left, right).")
    if fit.shape != oracle.shape:
        raise ValueError(f"The fit has shape {fit.shape} and the oracle {oracle.shape}. Pass the fit's own oracle.")


def relative(error: float, size: float) -> float:
    return float(error / size) if size > 0 else float("inf") if error > 0 else 0.0

"""The relative Frobenius error of a fit, from every entry."""

from functools import partial

import numpy as np

from sublra.algorithms.error.sparse import row_errors
from sublra.algorithms.lowrank import LowRank
from sublra.oracle.base import Oracle
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.indexing import Array, spans
from sublra.oracle.reader import Reader

#: A sparse matrix with more entries than this is not streamed densely, although that is exact to more digits.
_DENSE_STREAM = 1 << 26


def exact_error(oracle: Oracle, fit: LowRank) -> float:
    """‖A − fit‖_F / ‖A‖_F from every entry, streamed in small chunks. Reads the whole matrix once."""
    reader = Reader(oracle)
    check_fit(reader, fit)
    (m, n), left, (right, signs) = reader.shape, np.asarray(fit.left), fit.signed_right
    with serial_blas():
        if reader.traits.sparse and m * n > _DENSE_STREAM:
            error, size = np.sqrt(np.sum(row_errors(reader, fit, np.arange(m)), axis=1))
        else:
            norms = []
            # A graph yields whole columns, and other oracles keep a strip's points in cache.
            for strip in spans(n, 256 if reader.traits.unit == "row" else 1024):
                norms += reader.scan(strip, partial(_norms, left, np.asarray(right[strip]) * signs))
            error, size = np.hypot.reduce(norms, axis=0)
    if not np.isfinite(error):
        raise ValueError(NOT_FINITE)
    return relative(error, size)


def _norms(left: Array, right: Array, span: slice, block: Array) -> tuple[float, float]:
    from scipy.linalg import norm  # Unlike numpy's, it scales, so that no square overflows.

    return norm((block - left[span] @ right.T).ravel(), check_finite=False), norm(block.ravel(order="K"))


NOT_FINITE = "The fit's factors hold values that are not finite, or that overflow. Check how it was made."


def check_fit(oracle: Oracle, fit: LowRank) -> None:
    if not isinstance(fit, LowRank):
        raise TypeError(f"fit is a {type(fit).__name__}. Wrap factors in sublra.LowRank(left, right).")
    if fit.shape != oracle.shape:
        raise ValueError(f"The fit has shape {fit.shape} and the oracle {oracle.shape}. Pass the fit's own oracle.")


def relative(error: float, size: float) -> float:
    return float(error / size) if size > 0 else float("inf") if error > 0 else 0.0

"""A fit in the one form that the analyses use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.oracle.compute.rows import build_rows, map_rows
from sublra.oracle.indexing import Array


@dataclass(frozen=True)
class Model:
    """The symmetric matrix factor · diag(signs) · factorᵀ. The arrays of length n may lie on Dask workers."""

    factor: Array
    signs: Array
    #: The true diagonal is zero, so this one is taken out of every sum.
    diagonal: Array
    #: The mean row of `factor`.
    mean: Array

    @classmethod
    def of(cls, fit: LowRank, threads: int) -> "Model":
        """The fit itself, or the mean of the fit and its transpose."""
        factor, signs = (fit.left, fit.signs) if fit.signs is not None else _mirrored(fit, threads)
        diagonal = build_rows(partial(_diagonal, signs), factor, like=np.empty(0), threads=threads)
        return cls(factor, signs, diagonal, sum_rows(_column_sums, factor, threads=threads) / len(factor))


def sum_rows(visit: Callable[..., Any], *arrays: Any, **options: Any) -> Any:
    """The sum of what `map_rows` returns."""
    return sum(map_rows(visit, *arrays, **options))


def _mirrored(fit: LowRank, threads: int) -> tuple[Array, Array]:
    """(L·Rᵀ + R·Lᵀ)/2 = P·Pᵀ − M·Mᵀ for P, M = (L ± R)/2. L and R are first brought to one scale, or that cancels."""
    left, right = (np.sqrt(np.asarray((side**2).sum(axis=0))) for side in (fit.left, fit.right))
    scale = np.sqrt(np.divide(right, left, out=np.ones(fit.rank), where=left * right > 0))
    like = np.empty((0, 2 * fit.rank))
    factor = build_rows(partial(_halves, scale), fit.left, fit.right, like=like, threads=threads)
    return factor, np.repeat([1.0, -1.0], fit.rank)


def _halves(scale: Array, span: slice, left: Array, right: Array) -> Array:
    return np.hstack([left * scale + right / scale, left * scale - right / scale]) / 2


def _diagonal(signs: Array, span: slice, factor: Array) -> Array:
    return np.square(factor) @ signs


def _column_sums(span: slice, factor: Array) -> Array:
    return factor.sum(axis=0)

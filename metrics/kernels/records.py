"""Gower's distance, on a table whose cells are all numbers by now, with NaN in the gaps."""

from typing import Any

import numpy as np

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.kernels.dense import prepared
from sublra.metrics.kernels.jit import kernel


class Gower(Metric):
    """The weighted mean of |x − y| / range over the columns that both rows have, and NaN where there is none.

    A column whose range is 0 holds whole numbers that stand for categories, and gives 0 or 1.
    """

    def __init__(self, ranges: Array, weights: Array) -> None:
        # Both kinds of column are min(|x − y| / unit, cap).
        self.columns = np.where(ranges > 0, ranges, 1.0), np.where(ranges > 0, np.inf, 1.0), weights / weights.max()
        self.grain = min(1 << 17, max(1 << 10, (1 << 24) // len(ranges)))
        self.nanoseconds = 2.0 + len(ranges)

    def against(self, ys: Any) -> Filler:
        by_column = prepared(ys.T)
        return lambda xs, out: _block(prepared(xs), by_column, *self.columns, out)

    def paired(self, xs: Any, ys: Any) -> Array:
        out = np.empty(len(xs))
        _paired(prepared(xs), prepared(ys), *self.columns, out)
        return out


@kernel
def _term(gap: float, unit: float, cap: float, weight: float) -> tuple[float, float]:
    """What a column adds to the sum, and to the sum of the weights."""
    size = abs(gap) / unit
    return (weight * (size if size < cap else cap), weight) if size == size else (0.0, 0.0)


@kernel
def _block(xs: Any, ys_by_column: Any, units: Array, caps: Array, weights: Array, out: Array) -> None:
    sums, counted = np.zeros(out.shape[1]), np.zeros(out.shape[1])
    for a in range(len(xs)):
        for f in range(xs.shape[1]):
            x, unit, cap, weight = xs[a, f], units[f], caps[f], weights[f]
            for b in range(len(sums)):
                value, count = _term(x - ys_by_column[f, b], unit, cap, weight)
                sums[b] += value
                counted[b] += count
        for b in range(len(sums)):
            out[a, b] = sums[b] / counted[b]
            sums[b] = counted[b] = 0.0


@kernel
def _paired(xs: Any, ys: Any, units: Array, caps: Array, weights: Array, out: Array) -> None:
    for a in range(len(out)):
        total = counted = 0.0
        for f in range(xs.shape[1]):
            value, count = _term(xs[a, f] - ys[a, f], units[f], caps[f], weights[f])
            total += value
            counted += count
        out[a] = total / counted if counted else np.nan

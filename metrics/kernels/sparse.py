"""ℓ1, ℓ2, ℓ∞, Canberra and cosine on sparse points, which stay sparse."""

from enum import IntEnum
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.kernels.jit import kernel


class Kind(IntEnum):
    L1 = 0
    SQUARED = 1
    CANBERRA = 2
    LARGEST = 3
    L2 = 4


_L1, _SQUARED, _CANBERRA, _LARGEST, _L2 = map(int, Kind)
#: A sum that falls below this share of its parts has lost digits, and is computed again directly.
_CANCELLED = 1e-3


class SparseMetric(Metric):
    """`unit_rows` scales each point to length 1/√2 first, which turns squared distances into cosine ones."""

    def __init__(self, kind: Kind, weights: Array | None, *, unit_rows: bool = False) -> None:
        self.kind, self.weights, self.unit_rows = int(kind), weights, unit_rows

    def against(self, ys: Any) -> Filler:
        rows = self._rows(ys)
        # An inverted index over the features that occur, so that nothing grows with the width of the points.
        order = np.argsort(rows[1], kind="stable")
        features, starts = np.unique(rows[1][order], return_index=True)
        owners = np.repeat(np.arange(ys.shape[0]), np.diff(rows[0]))[order]
        index = features, np.append(starts, len(order)), owners, rows[2][order]
        return lambda xs, out: _block(self.kind, self._rows(xs), rows, index, out)

    def paired(self, xs: Any, ys: Any) -> Array:
        out = np.empty(xs.shape[0])
        _paired(self.kind, self._rows(xs), self._rows(ys), out)
        return out

    def _rows(self, batch: Any) -> tuple[Any, Any, Array, Array]:
        """Row starts, features, values and weights."""
        batch = csr_array(batch, dtype=np.float64)
        starts, features, values = batch.indptr.astype(np.intp), batch.indices.astype(np.intp), batch.data.copy()
        weights = np.ones(len(values)) if self.weights is None else self.weights[features]
        if self.unit_rows:
            lengths = np.diff(starts)
            values /= np.repeat(np.maximum.reduceat(np.abs(values), starts[:-1]), lengths)
            values /= np.repeat(np.sqrt(2 * np.add.reduceat(weights * values**2, starts[:-1])), lengths)
        return starts, features, values, weights


@kernel
def _term(kind: int, a: float, b: float) -> float:
    gap = abs(a - b)
    if kind == _CANBERRA:
        return gap / (abs(a) + abs(b)) if gap else 0.0
    return gap * gap if kind in (_SQUARED, _L2) else gap


@kernel
def _merge(kind: int, xs: Any, a: int, ys: Any, b: int, scale: float) -> float:
    """Fold the terms of two rows, with values in units of `scale`, by walking their sorted features together."""
    s, s_end, t, t_end = xs[0][a], xs[0][a + 1], ys[0][b], ys[0][b + 1]
    total = 0.0
    while s < s_end or t < t_end:
        from_x = t == t_end or (s < s_end and xs[1][s] <= ys[1][t])
        from_y = s == s_end or (t < t_end and ys[1][t] <= xs[1][s])
        x, y = xs[2][s] if from_x else 0.0, ys[2][t] if from_y else 0.0
        weight = xs[3][s] if from_x else ys[3][t]
        if weight > 0:
            value = _term(kind, (x - y) / scale, 0.0) if kind == _L2 else _term(kind, x, y)
            total = max(total, value) if kind == _LARGEST else total + weight * value
        s += from_x
        t += from_y
    return total


@kernel
def _distance(kind: int, xs: Any, a: int, ys: Any, b: int) -> float:
    if kind != _L2:
        return _merge(kind, xs, a, ys, b, 1.0)
    scale = _merge(_LARGEST, xs, a, ys, b, 1.0)
    return scale * np.sqrt(_merge(kind, xs, a, ys, b, scale)) if scale else 0.0


@kernel
def _paired(kind: int, xs: Any, ys: Any, out: Array) -> None:
    for a in range(len(out)):
        out[a] = _distance(kind, xs, a, ys, a)


@kernel
def _from_origin(kind: int, rows: Any) -> Array:
    starts, _, values, weights = rows
    totals = np.zeros(len(starts) - 1)
    for a in range(len(totals)):
        for s in range(starts[a], starts[a + 1]):
            totals[a] += weights[s] * _term(kind, values[s], 0.0)
    return totals


@kernel
def _block(kind: int, xs: Any, ys: Any, index: Any, out: Array) -> None:
    """A sum is both points' sums from the origin, corrected at the features that they share, which are few."""
    features, starts, owners, values = index
    x_totals, y_totals = _from_origin(kind, xs), _from_origin(kind, ys)
    for a in range(out.shape[0]):
        row = out[a]
        row[:] = 0.0
        if kind != _LARGEST:
            for s in range(xs[0][a], xs[0][a + 1]):
                place = np.searchsorted(features, xs[1][s])
                if place < len(features) and features[place] == xs[1][s]:
                    x, weight = xs[2][s], xs[3][s]
                    alone = _term(kind, x, 0.0)
                    for t in range(starts[place], starts[place + 1]):
                        row[owners[t]] += weight * (_term(kind, x, values[t]) - alone - _term(kind, 0.0, values[t]))
        for b in range(len(row)):
            parts = x_totals[a] + y_totals[b]
            total = parts + row[b]
            if kind == _LARGEST or not max(_CANCELLED * parts, 1e-280) < total < np.inf:
                row[b] = _distance(kind, xs, a, ys, b)
            else:
                row[b] = np.sqrt(total) if kind == _L2 else total

"""Distances between sparse points, which stay sparse: time and memory follow the stored entries, not the width."""

from enum import IntEnum
from typing import Any, TypeAlias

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

#: A batch as the kernels take it: where each row starts, and each stored entry's feature, value and weight.
Rows: TypeAlias = tuple[Any, Any, Array, Array]


class SparseMetric(Metric):
    """`unit_rows` scales each point to length 1/√2 first, which turns squared distances into cosine ones."""

    def __init__(self, kind: Kind, weights: Array | None, *, unit_rows: bool = False) -> None:
        self.kind, self.weights, self.unit_rows = int(kind), weights, unit_rows

    def against(self, ys: Any) -> Filler:
        rows = self._rows(ys)
        index = _inverted(rows)
        return lambda xs, out: _block(self.kind, self._rows(xs), rows, index, out)

    def paired(self, xs: Any, ys: Any) -> Array:
        out = np.empty(xs.shape[0])
        _paired(self.kind, self._rows(xs), self._rows(ys), out)
        return out

    def _rows(self, batch: Any) -> Rows:
        starts, features, values, weights = _rows(batch, self.weights)
        if self.unit_rows:
            lengths = np.diff(starts)
            values[weights == 0] = 0  # Or a huge value that does not count would set the scale.
            values /= np.repeat(np.maximum.reduceat(np.abs(values), starts[:-1]), lengths)
            values /= np.repeat(np.sqrt(2 * np.add.reduceat(weights * values**2, starts[:-1])), lengths)
        return starts, features, values, weights


class SparseBrayCurtis(Metric):
    """Σ|a − b| / Σ|a + b|. Unless the values are `signed`, the second sum is just Σa + Σb."""

    def __init__(self, weights: Array | None, *, signed: bool = False) -> None:
        self.weights, self.signed = weights, signed

    def rows(self, batch: Any) -> Rows:
        return _rows(batch, self.weights)

    def combine(self, gaps: Array, sums: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.divide(gaps, sums, out=gaps, where=gaps > 0)

    def against(self, ys: Any) -> Filler:
        columns = self.rows(ys)
        index, totals = _inverted(columns), _from_origin(_L1, columns)

        def fill(xs: Any, out: Array) -> None:
            rows = self.rows(xs)
            sums = _from_origin(_L1, rows)[:, None] + totals
            if self.signed:
                _block(_L1, _negated(rows), columns, index, sums)
            _block(_L1, rows, columns, index, out)
            self.combine(out, sums)

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        rows, columns = self.rows(xs), self.rows(ys)
        gaps, sums = np.empty(xs.shape[0]), _from_origin(_L1, rows) + _from_origin(_L1, columns)
        if self.signed:
            _paired(_L1, _negated(rows), columns, sums)
        _paired(_L1, rows, columns, gaps)
        return self.combine(gaps, sums)


class SparseSets(SparseBrayCurtis):
    """The distances of `kernels.sets`, from the same two sums on zeros and ones."""

    def __init__(self, weights: Array | None, shared: float) -> None:
        super().__init__(weights)
        self.shared = shared

    def rows(self, batch: Any) -> Rows:
        starts, features, values, weights = super().rows(batch)
        return starts, features, np.ones_like(values), weights

    def combine(self, gaps: Array, sums: Array) -> Array:
        return super().combine(gaps, gaps + self.shared / 2 * np.maximum(sums - gaps, 0))


def _rows(batch: Any, weights: Array | None) -> Rows:
    """The batch is CSR, or dense where only the other point set is sparse."""
    batch = csr_array(batch.astype(np.float64, copy=False))
    starts, features, values = batch.indptr.astype(np.intp), batch.indices.astype(np.intp), batch.data.copy()
    return starts, features, values, np.ones(len(values)) if weights is None else weights[features]


def _negated(rows: Rows) -> Rows:
    return rows[0], rows[1], -rows[2], rows[3]


def _inverted(rows: Rows) -> tuple[Any, Any, Any, Array]:
    """The features that occur, where each starts, and the rows and values that it has."""
    order = np.argsort(rows[1], kind="stable")
    features, starts = np.unique(rows[1][order], return_index=True)
    owners = np.repeat(np.arange(len(rows[0]) - 1), np.diff(rows[0]))[order]
    return features, np.append(starts, len(order)), owners, rows[2][order]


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

"""Correlation, Jensen–Shannon and Mahalanobis distances, in forms that do not cancel, overflow or vanish."""

import math
from typing import Any

import numpy as np

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.kernels.dense import prepared
from sublra.metrics.kernels.jit import kernel


class Centred(Metric):
    """Another metric, on each point less its own weighted mean. The features of weight 0 are left out."""

    def __init__(self, inner: Metric, weights: Array) -> None:
        self.inner, self.grain, self.finite, self.unit = inner, inner.grain, inner.finite, inner.unit
        self.nanoseconds = inner.nanoseconds
        self.kept = np.flatnonzero(weights)
        self.shares = weights[self.kept] / weights.sum()

    def against(self, ys: Any) -> Filler:
        fill = self.inner.against(self._centred(ys))
        return lambda xs, out: fill(self._centred(xs), out)

    def paired(self, xs: Any, ys: Any) -> Array:
        return self.inner.paired(self._centred(xs), self._centred(ys))

    def _centred(self, batch: Any) -> Array:
        vectors = prepared(batch).take(self.kept, axis=1)
        vectors -= vectors[:, :1].copy()  # A large offset goes first, and exactly, so that the mean does not round it.
        vectors /= np.abs(vectors).max(axis=1, keepdims=True)
        vectors -= (vectors * self.shares).sum(axis=1, keepdims=True)
        return vectors


class _PairByPair(Metric):
    """A metric whose kernel fills a block, or one column for paired rows."""

    def prepare(self, batch: Any) -> Array:
        return prepared(batch)

    def compute(self, xs: Array, ys: Array, paired: bool, out: Array) -> None:
        raise NotImplementedError

    def against(self, ys: Any) -> Filler:
        ys = self.prepare(ys)
        return lambda xs, out: self.compute(self.prepare(xs), ys, False, out)

    def paired(self, xs: Any, ys: Any) -> Array:
        out = np.empty((xs.shape[0], 1))
        self.compute(self.prepare(xs), self.prepare(ys), True, out)
        return out[:, 0]


class JensenShannon(_PairByPair):
    """The root of the divergence, in nats, between the points after each is scaled to sum to 1."""

    finite = True

    def __init__(self, features: int) -> None:
        self.grain = min(1 << 15, max(1 << 8, (1 << 21) // features))

    def prepare(self, batch: Any) -> Array:
        amounts = prepared(batch)
        return prepared(amounts / amounts.sum(axis=1, keepdims=True))

    def compute(self, xs: Array, ys: Array, paired: bool, out: Array) -> None:
        _jensen_shannon(xs, ys, paired, out)


class Mahalanobis(_PairByPair):
    """‖(x − y)·factor‖, where VI = factor·factorᵀ. Unlike (x − y)·VI·(x − y)ᵀ, its square cannot round below zero."""

    def __init__(self, factor: Array) -> None:
        self.factor = factor
        self.grain = min(1 << 15, max(1 << 4, (1 << 25) // max(1, factor.size)))

    def compute(self, xs: Array, ys: Array, paired: bool, out: Array) -> None:
        _mahalanobis(xs, ys, prepared(self.factor), paired, out)


@kernel
def _divergence(p: float, q: float) -> float:
    """p·log(p / m) + q·log(q / m) for the mean m of p ≥ q, without forming m, which can underflow."""
    if q == 0:
        return p * math.log(2)
    total = p + q
    gap = (p - q) / total
    if gap < 0.01:
        # The two terms cancel. Their sum is m·Σ gap^2k / (k·(2k − 1)), whose fifth term is lost in rounding.
        square = gap * gap
        return total * square * (1 / 2 + square * (1 / 12 + square * (1 / 30 + square / 56)))
    return p * math.log(2 * p / total) + q * math.log(2 * q / total)


@kernel
def _jensen_shannon(xs: Array, ys: Array, paired: bool, out: Array) -> None:
    for a in range(out.shape[0]):
        for b in range(out.shape[1]):
            c, total = a if paired else b, 0.0
            for f in range(xs.shape[1]):
                total += _divergence(max(xs[a, f], ys[c, f]), min(xs[a, f], ys[c, f]))
            out[a, b] = math.sqrt(total / 2)


@kernel
def _mahalanobis(xs: Array, ys: Array, factor: Array, paired: bool, out: Array) -> None:
    image = np.zeros(factor.shape[1])
    for a in range(out.shape[0]):
        for b in range(out.shape[1]):
            c, largest, total = a if paired else b, 0.0, 0.0
            for f in range(xs.shape[1]):
                gap = xs[a, f] - ys[c, f]
                for r in range(len(image)):
                    image[r] += gap * factor[f, r]
            for r in range(len(image)):
                largest = max(largest, abs(image[r]))
            # In units of the largest coordinate, no square overflows or vanishes.
            unit = largest if largest > 0 else 1.0
            for r in range(len(image)):
                total += (image[r] / unit) ** 2
                image[r] = 0.0
            out[a, b] = unit * math.sqrt(total)

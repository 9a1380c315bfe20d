"""Kernels for the distances that are bound by a power or a sine, where vector lanes gain nothing."""

import math
from typing import Any

import numpy as np

from sublra.metrics.base import Array
from sublra.metrics.kernels.jit import kernel

#: Whole powers up to this one are taken by multiplying.
_SMALL_POWER = 8


@kernel
def _minkowski(x: Any, y: Any, weights: Any, p: float, gaps: Any, powers: Any) -> float:
    largest = 0.0
    for f in range(len(x)):
        gaps[f] = abs(x[f] - y[f]) if weights[f] > 0 else 0.0
        largest = max(largest, gaps[f])
    if largest == 0:
        return 0.0
    # In units of the largest gap, no power overflows or vanishes.
    for f in range(len(x)):
        gaps[f] /= largest
        powers[f] = weights[f]
    if p <= _SMALL_POWER and p == int(p):
        for _ in range(int(p)):
            for f in range(len(x)):
                powers[f] *= gaps[f]
    else:
        for f in range(len(x)):
            powers[f] *= gaps[f] ** p
    return largest * powers.sum() ** (1 / p)


@kernel
def minkowski(xs: Any, ys: Any, weights: Any, p: float, paired: bool, out: Array) -> None:
    """Fill `out`, which is (len(xs), len(ys)), or (len(xs), 1) for paired rows."""
    gaps, powers = np.empty(xs.shape[1]), np.empty(xs.shape[1])
    for a in range(out.shape[0]):
        for b in range(out.shape[1]):
            out[a, b] = _minkowski(xs[a], ys[a if paired else b], weights, p, gaps, powers)


@kernel
def haversine(xs: Any, ys: Any, paired: bool, out: Array) -> None:
    """Central angles between (latitude, longitude) rows in radians, laid out as for `minkowski`."""
    y_cosines = np.cos(ys[:, 0])
    for a in range(out.shape[0]):
        x_cosine = math.cos(xs[a, 0])
        for b in range(out.shape[1]):
            c = a if paired else b
            north, east = math.sin((xs[a, 0] - ys[c, 0]) / 2), math.sin((xs[a, 1] - ys[c, 1]) / 2)
            half_chord_squared = north * north + x_cosine * y_cosines[c] * (east * east)
            out[a, b] = 2 * math.asin(math.sqrt(min(max(half_chord_squared, 0.0), 1.0)))

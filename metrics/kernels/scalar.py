"""The kernel for Minkowski distances, which are bound by a power, so that vector lanes gain nothing."""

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

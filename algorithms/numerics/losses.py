"""Losses of a residual's singular values."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from sublra.oracle.indexing import Array

Loss: TypeAlias = str | Callable[[Any], Any]

#: φ(x) from x, the threshold τ and the power p. Each is written so that neither end of its range loses digits.
NAMED_LOSSES: dict[str, Callable[[Array, float, float], Array]] = {
    "huber": lambda x, tau, p: np.minimum(x, tau) * (x - np.minimum(x, tau) / 2),
    "tukey": lambda x, tau, p: np.minimum(x, tau) ** p,
    "l1-l2": lambda x, tau, p: x * (x / (np.hypot(1, x / math.sqrt(2)) + 1)),
}


def check_power(p: Any) -> float:
    if isinstance(p, bool) or not isinstance(p, Real) or not float(p) >= 1:
        raise ValueError(f"p={p!r} does not give a Schatten norm. Pass a number of 1 or more.")
    return float(p)


def loss_function(loss: Loss, threshold: float, p: float) -> Callable[[Array], Array]:
    """φ as a function of arrays, which refuses values that are not those of a loss."""
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not 0 < float(threshold) < math.inf:
        raise ValueError(f"threshold={threshold!r} is out of range. Pass a positive number.")
    if not callable(loss):
        if not isinstance(loss, str) or loss not in NAMED_LOSSES:
            raise ValueError(f"Unknown loss {loss!r}. Choose from {', '.join(NAMED_LOSSES)}, or pass a function.")
        named = NAMED_LOSSES[loss]
        return lambda x: named(x, threshold, p)

    def phi(x: Array) -> Array:
        values = np.array([float(loss(value)) for value in x])
        ordered = values[np.argsort(x)]
        slack = 1e-9 * np.abs(values).max()
        if not (np.isfinite(values).all() and ordered[0] >= -slack and (np.diff(ordered) >= -slack).all()):
            raise ValueError(
                f"The loss is not finite, non-negative and increasing between {x.min():.3g} and {x.max():.3g}. "
                "Pass a function that is."
            )
        return values

    return phi


def growth(phi: Callable[[Array], Array], threshold: float) -> float:
    """Li and Woodruff's α, the steepest slope of log φ against log x, as seen within 100× of `threshold`."""
    x = threshold * np.geomspace(0.01, 100, 41)
    values = phi(x)
    x, values = x[values > 0], values[values > 0]
    return round(float((np.diff(np.log(values)) / np.diff(np.log(x))).max(initial=1)), 2)

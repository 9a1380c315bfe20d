"""The statistics of a growth rate: exponents with intervals, and telling a power from a rise toward a constant."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from sublra.experiments.claims.claim import Bound, Setting
from sublra.experiments.claims.evidence.plan import position
from sublra.oracle.indexing import Array

CONFIDENCE = 0.99
#: Samples are whole rows and columns, so even reads that never vary fix an exponent no closer than this.
LEAST_MARGIN = 0.02
#: A ratio levels off if its last rise is under this share of the one before. A logarithm gives 1, and a power more.
LEVELLING = 0.92


class Slope(NamedTuple):
    """An exponent, with its interval."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def __str__(self) -> str:
        return "{:z.2f} [{:z.2f}, {:z.2f}]".format(*self)


def fit_slope(x: Array, y: Array) -> Slope:
    """The least-squares slope that the rows of y share, each with its own intercept, and its t interval."""
    x, y = x - x.mean(), y - y.mean(axis=1, keepdims=True)
    slope = float(y.mean(axis=0) @ x / (x @ x))
    freedom = y.size - len(y) - 1
    deviation = math.sqrt(np.sum((y - slope * x) ** 2) / freedom / (len(y) * (x @ x)))
    margin = max(float(stdtrit(freedom, (1 + CONFIDENCE) / 2)) * deviation, LEAST_MARGIN)
    return Slope(slope, slope - margin, slope + margin)


def levels_off(log_ratios: Array, stride: int = 1) -> tuple[bool, bool]:
    """Whether the rises over `stride` rungs shrink at the end of each row, and whether the rows agree on that."""
    rises = np.diff(np.exp(log_ratios - log_ratios[:, -1:])[:, -1 - 2 * stride :: stride], axis=1)
    excess = rises[:, -1] - LEVELLING**stride * rises[:, -2]
    count = len(excess)
    margin = stdtrit(count - 1, 0.95) * excess.std(ddof=1) / math.sqrt(count) if count > 1 else math.inf
    return bool(excess.mean() < 0), bool(abs(excess.mean()) > margin)


def steepening(bound: Bound, axis: str, rungs: list[Setting]) -> float:
    """How much steeper a bound ends up than it is over these rungs. Unlike an algorithm, it can be asked anywhere."""
    try:
        eventual = _exponent(bound, axis, *(_remote(axis, rungs[0], scale) for scale in (1 << 16, 1 << 17)))
    except (ValueError, ZeroDivisionError):
        return 0.0
    return max(0.0, eventual - _exponent(bound, axis, rungs[0], rungs[-1]))


def _remote(axis: str, start: Setting, scale: int) -> Setting:
    """A setting far along an axis. For k and ε the matrix is vast, so that the bound stays sublinear."""
    m, n, k, eps = start
    vast = 1 << 200
    return {
        "size": Setting(m * scale, n * scale, k, eps),
        "tall": Setting(m * scale, n, k, eps),
        "wide": Setting(m, n * scale, k, eps),
        "k": Setting(vast, vast, k * scale, eps),
        "eps": Setting(vast, vast, k, eps / scale),
    }[axis]


def _exponent(bound: Bound, axis: str, first: Setting, last: Setting) -> float:
    return math.log(bound(last) / bound(first)) / math.log(position(axis, last) / position(axis, first))

"""From sampled terms to an estimate of the relative error, with a 95% interval.

The squared error is a sum of positive terms, which a few large ones may dominate. So its interval is Fay and Feuer's
(1997) for a weighted count. With y the estimate and v its variance, the lower end is a quantile of the gamma law of
that mean and variance. The upper end allows for one more large term J that the sample just missed, and takes y + J
and v + J². Where no term is large, this is the usual normal interval.
"""

from typing import NamedTuple

import numpy as np

from sublra.algorithms.error.exact import NOT_FINITE, relative
from sublra.algorithms.lowrank import ErrorEstimate
from sublra.oracle.indexing import Array

#: A relative error below this is rounding.
ROUNDING = 1e-9
_EPS = float(np.finfo(float).eps)

_SLIVER = (
    "The error may lie in a sliver of the entries, which a sample can miss, so its interval is wide. exact_error "
    "reads them all."
)


class Sums(NamedTuple):
    """Sums over some entries a of the matrix, whose fitted values are b."""

    #: Σ(a − b)²
    error: float
    #: Σa²
    size: float
    #: Σa² again, as Σb², which is known exactly, plus Σ(a² − b²), which for a good fit is far less noisy.
    steady_size: float
    #: Σa, likewise as Σb + Σ(a − b).
    total: float


def terms(true: Array, fitted: Array, weights: Array) -> Array:
    """Unbiased terms for the sampled part of each of the `Sums`."""
    rest = true - fitted
    return weights * np.stack([np.square(rest), np.square(true), rest * (true + fitted), rest])


def estimate(
    strata: list[Array], known: Sums, entries: int, *, variance: float = 0, jump: float = 0, certain: bool = False
) -> ErrorEstimate:
    """Combine the `known` sums with the mean of the independent `terms` in each stratum.

    `variance` is that of `known.error`, and `jump` a term that other evidence says the sample could have held.
    `entries` counts the matrix's. `certain` says that zeros in all that was read prove the matrix zero.
    """
    error, size, steady_size, total = np.sum([known, *(part.mean(axis=1) for part in strata)], axis=0)
    if not np.isfinite(error):
        raise ValueError(NOT_FINITE)
    steady = error < size / 4 and steady_size > 0
    size, groups = steady_size if steady else size, strata[0].shape[1]
    value = relative(np.sqrt(error), np.sqrt(size))
    explained = explained_share(error, size, total, entries)
    if size <= 0 and certain:
        return ErrorEstimate(0.0, 0.0, _EPS, explained)
    if groups < 2 or size <= 0:
        # Where every entry that was read is zero, the fit has missed either nothing or everything.
        return ErrorEstimate(value, 0.0, 1.0 if groups >= 2 and not error else float("inf"), explained, _SLIVER)

    # The error is y/size, so to first order each term moves it as if y moved by its part less y/size of its size.
    moves = [(part[0] - error / size * part[2 if steady else 1]) / size for part in strata if part.shape[1] > 1]
    variance = variance / size / size + sum(move.var(ddof=1) / len(move) for move in moves)
    # Student's quantile for few groups, from its expansion in 1/ν.
    z, y = 1.96 + 2.4 / (groups - 1) + 3 / (groups - 1) ** 2, value**2
    seen = (strata[0][0].max() - strata[0][0].mean()) / groups / size

    def upper(term: float) -> float:
        return float(np.sqrt(_gamma_quantile(y + term, variance + term**2, z)))

    low = float(np.sqrt(_gamma_quantile(y, variance, -z)))
    high = max(upper(max(seen, jump / size)), value + _EPS)
    return ErrorEstimate(
        value,
        low,
        float(high),
        explained,
        _SLIVER if high > max(1.5 * value, ROUNDING) and high > 1.1 * upper(0) else None,
    )


def explained_share(error: float, size: float, total: float, entries: int) -> float:
    """1 − ‖A − fit‖² / ‖A − mean entry‖². A constant matrix has nothing to explain, and gets 1 or 0."""
    variation = size - total * (total / entries)
    return float(1 - error / variation) if variation > 1e-13 * size else float(error <= 1e-13 * size)


def _gamma_quantile(mean: float, variance: float, z: float) -> float:
    """The quantile that matches the normal one `z`, by Wilson and Hilferty's cube."""
    spread = min(np.sqrt(variance) / (3 * mean), 1) if mean > 0 else 0.0
    return float(mean * max(1 - spread**2 + z * spread, 0) ** 3)

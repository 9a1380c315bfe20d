"""The distances of statistics: correlation, Jensen–Shannon, and the two that divide by the points' spread.

scipy would take `V` and `VI` from each block, so they are fixed here, once, from all the points.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sublra.metrics.base import Array, Metric
from sublra.metrics.items import dense
from sublra.metrics.kernels.dense import Cosine
from sublra.metrics.kernels.statistics import Centred, JensenShannon, Mahalanobis
from sublra.metrics.named import vectors
from sublra.metrics.named.row import Named, Params, warn
from sublra.metrics.survey import Survey

_EPSILON = float(np.finfo(np.float64).eps)
#: An inverse that is worse conditioned than this keeps fewer than four digits.
_CONDITION = 1e12
#: The least variance whose inverse does not overflow, with some room.
_TINY = 1e-300


class _Spread(NamedTuple):
    """Of some points: their number, their mean, and the sums of their centred squares or of all such products."""

    size: int
    mean: Array
    scatter: Array


def _scatter(centred: Array, full: bool) -> Array:
    return centred.T @ centred if full else np.einsum("ij,ij->j", centred, centred)


def _spread_of_chunk(full: bool, chunk: Any) -> _Spread:
    values = dense(chunk).astype(np.float64)
    first = values[0].copy()
    values -= first  # So a constant column has a variance of exactly 0, which a rounded mean would not give it.
    shift = values.mean(axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        return _Spread(len(values), first + shift, _scatter(values - shift, full))


def _covariance(points: Survey, *, full: bool) -> tuple[Array, Array]:
    """The variances, or the `full` covariance, of all the points together, and how far rounding moves each feature."""
    parts = points.map(partial(_spread_of_chunk, full))
    sizes, offsets = np.array([part.size for part in parts]), np.array([part.mean - parts[0].mean for part in parts])
    shift = sizes @ offsets / sizes.sum()
    with np.errstate(over="ignore", invalid="ignore"):
        between = _scatter((offsets - shift) * np.sqrt(sizes)[:, None], full)
        covariance = (sum(part.scatter for part in parts) + between) / max(1, sizes.sum() - 1)
    epsilon = max([_EPSILON, *(float(np.finfo(dtype).eps) for dtype in points.dtypes if dtype.kind == "f")])
    deviations = np.sqrt(covariance.diagonal() if full else covariance)
    return covariance, epsilon * (np.abs(parts[0].mean + shift) + deviations)


def _require_spread(variances: Array, rounding: Array, consequence: str) -> None:
    if not np.isfinite(variances).all():
        raise ValueError(f"The variance of column {np.isfinite(variances).argmin()} overflows. Rescale the points.")
    if len(flat := np.flatnonzero((np.sqrt(variances) <= rounding) | (variances < _TINY))):
        raise ValueError(
            f"Column {flat[0]} has variance 0, up to rounding, {consequence}. "
            "Drop that column, or rescale it if its values are merely tiny."
        )


def _standardized(points: Survey, params: Params) -> Metric:
    variances, rounding = points.weights(params, "V"), np.zeros(1)
    if variances is None:
        variances, rounding = _covariance(points, full=False)
    _require_spread(variances, rounding, "by which seuclidean would divide")
    params["V"] = variances
    return vectors.ROWS["l2"].build(points, {"w": 1 / variances})


def _mahalanobis(points: Survey, params: Params) -> Metric:
    features, given = points.features, params.get("VI")
    inverse = _inverse_covariance(points) if given is None else np.asarray(given)
    if inverse.shape != (features, features) or not np.isfinite(inverse := inverse.astype(np.float64)).all():
        raise ValueError(f"VI has shape {inverse.shape}. Pass a finite {features} × {features} matrix.")
    params["VI"] = inverse
    factor = _square_root(inverse)
    if given is not None:
        _warn_if_rounding_rules(points, inverse)
    return Mahalanobis(factor)


def _inverse_covariance(points: Survey) -> Array:
    covariance, rounding = _covariance(points, full=True)
    _require_spread(covariance.diagonal(), rounding, "so the points' covariance is singular")
    deviations = np.sqrt(covariance.diagonal())
    scales = np.outer(deviations, deviations)
    values, axes = np.linalg.eigh(covariance / scales)
    # A column that depends on others still differs from their combination, by the rounding of all their values.
    noise = np.square(axes.T) @ np.square(rounding / deviations)
    if np.any(values <= np.maximum(noise, values[-1] / _CONDITION)):
        raise ValueError(
            "The points' covariance is singular, up to rounding. Drop dependent columns, "
            "or pass mahalanobis a pseudo-inverse as VI: np.linalg.pinv(np.cov(X.T), 1e-10)."
        )
    return (axes / values) @ axes.T / scales


def _square_root(inverse: Array) -> Array:
    """A factor F with F·Fᵀ the symmetric part of VI, without the directions whose eigenvalues are rounding alone."""
    symmetric, diagonal = inverse / 2 + inverse.T / 2, np.abs(inverse.diagonal())
    # A unit diagonal keeps the digits of features on different scales, and there even float32's rounding is forgiven.
    # But it blows up a row that is all rounding, as a pseudo-inverse has for a constant column, so the matrix is then
    # tried as it is.
    for scales, slack in [(np.sqrt(np.where(diagonal, diagonal, 1.0)), 1e-6), (np.ones(len(inverse)), 1 / _CONDITION)]:
        values, axes = np.linalg.eigh(symmetric / scales / scales[:, None])
        if values[0] >= -slack * values[-1]:
            kept = values > len(inverse) * _EPSILON * values[-1]
            return scales[:, None] * axes[:, kept] * np.sqrt(values[kept])
    raise ValueError(
        f"VI has the eigenvalue {values[0]:.3g}, so some squared distances are negative. Pass the inverse of a "
        "covariance, or np.linalg.pinv of one that is singular."
    )


def _warn_if_rounding_rules(points: Survey, inverse: Array) -> None:
    """The mean squared distance is 2·Σ VI∘C for the covariance C. Where VI inverts a singular C, those terms cancel."""
    deviations = np.sqrt(_covariance(points, full=False)[0])
    with np.errstate(over="ignore", invalid="ignore"):
        # Under a true inverse the sum is the number of features, so small terms need no closer look.
        if not deviations @ np.abs(inverse) @ deviations > _CONDITION:
            return
        terms = inverse * _covariance(points, full=True)[0]
        if np.abs(terms).sum() > _CONDITION * max(len(inverse), abs(terms.sum())):
            warn(
                "VI looks like the inverse of a covariance that is singular up to rounding, so the distances are "
                "mostly rounding. Drop dependent columns, or invert with np.linalg.pinv(covariance, 1e-10)."
            )


def _correlation(points: Survey, params: Params) -> Metric:
    weights = points.weights(params)
    weights = np.ones(points.features) if weights is None else weights / weights.max()
    points.refuse(partial(_is_constant, weights > 0), "is constant, and so has no correlation. Drop that row.")
    return Centred(Cosine(weights[weights > 0]), weights)


def _is_constant(kept: Any, chunk: Any) -> Any:
    values = dense(chunk)[:, kept].astype(np.float64, copy=False)
    return values.min(axis=1) == values.max(axis=1)


def _jensen_shannon(points: Survey, params: Params) -> Metric:
    points.refuse(_is_no_distribution, "is zero or has a negative value. jensenshannon needs distributions.")
    return JensenShannon(points.features)


def _is_no_distribution(chunk: Any) -> Any:
    return ((chunk < 0).sum(axis=1) > 0) | ((chunk > 0).sum(axis=1) == 0)


ROWS = {
    "correlation": Named(False, ("co",), negative_type=True, build=_correlation),
    "jensenshannon": Named(True, ("js",), (), negative_type=True, build=_jensen_shannon),
    "mahalanobis": Named(True, ("mahal", "mah"), ("VI",), negative_type=True, build=_mahalanobis),
    "seuclidean": Named(True, ("se", "s"), ("V",), negative_type=True, build=_standardized),
}

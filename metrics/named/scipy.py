"""The metrics that scipy computes for us, a block at a time."""

from functools import partial
from typing import Any

import numpy as np

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.items import dense
from sublra.metrics.named.row import Named, Params
from sublra.metrics.survey import Survey


class Scipy(Metric):
    unit = "block"

    def __init__(self, name: str, params: dict[str, Any], features: int) -> None:
        self.name, self.params = name, params
        self.grain = min(1 << 16, max(1 << 8, (1 << 22) // features))

    def against(self, ys: Any) -> Filler:
        from scipy.spatial.distance import cdist

        ys = _for_scipy(ys)

        def fill(xs: Any, out: Array) -> None:
            out[:] = cdist(_for_scipy(xs), ys, self.name, **self.params)
            if self.name == "jensenshannon":
                # The points were checked, so a NaN is the root of a divergence that was rounded below zero.
                np.nan_to_num(out, copy=False)

        return fill


def _for_scipy(batch: Any) -> Any:
    batch = dense(batch)
    return batch if batch.dtype == bool else batch.astype(np.float64, copy=False)


def _spread(survey: Survey, *, full: bool) -> Array:
    """The features' variances, or their `full` covariance, over all the points together, in two streamed passes."""
    count = sum(points.shape[0] for points in survey.sets.values())
    mean = np.sum(survey.map(_sums), axis=0) / count
    return np.sum(survey.map(partial(_scatter, mean, full)), axis=0) / max(1, count - 1)


def _sums(chunk: Any) -> Any:
    return dense(chunk).sum(axis=0, dtype=np.float64)


def _scatter(mean: Array, full: bool, chunk: Any) -> Any:
    centred = dense(chunk).astype(np.float64) - mean
    return centred.T @ centred if full else np.einsum("ij,ij->j", centred, centred)


def build(name: str, points: Survey, params: Params) -> Metric:
    """scipy's metric of this name."""
    points.weights(params)
    given = {key: np.asarray(value, dtype=np.float64) for key, value in params.items() if value is not None}
    return Scipy(name, given, points.features)


# scipy would take `V` and `VI` from each block, so they are fixed here, once, from all the points.
def _standardized(points: Survey, params: Params) -> Metric:
    variances = points.weights(params, "V")
    params["V"] = variances = _spread(points, full=False) if variances is None else variances
    if not variances.all():
        column = int(variances.argmin())
        raise ValueError(f"Column {column} has variance 0, by which seuclidean would divide. Drop that column.")
    return build("seuclidean", points, params)


def _mahalanobis(points: Survey, params: Params) -> Metric:
    features = points.features
    if params.get("VI") is None:
        covariance = _spread(points, full=True)
        scales = np.sqrt(covariance.diagonal())
        if not scales.all() or np.linalg.matrix_rank(covariance / np.outer(scales, scales)) < features:
            raise ValueError("The points' covariance is singular. Drop dependent columns, or pass mahalanobis VI.")
        params["VI"] = np.linalg.inv(covariance)
    params["VI"] = np.array(params["VI"], dtype=np.float64)
    if params["VI"].shape != (features, features) or not np.isfinite(params["VI"]).all():
        raise ValueError(f"VI has shape {params['VI'].shape}. Pass a finite {features} × {features} matrix.")
    return build("mahalanobis", points, params)


def _refuse_constants(points: Survey, params: Params) -> None:
    points.refuse(_is_constant, "is constant, and so has no correlation. Drop that row.")


def _require_distributions(points: Survey, params: Params) -> None:
    points.refuse(_is_no_distribution, "is zero or has a negative value. jensenshannon needs distributions.")


def _is_constant(chunk: Any) -> Any:
    chunk = dense(chunk)
    return chunk.min(axis=1) == chunk.max(axis=1)


def _is_no_distribution(chunk: Any) -> Any:
    chunk = dense(chunk)
    return (chunk.min(axis=1) < 0) | (chunk.max(axis=1) == 0)


ROWS = {
    "correlation": Named(
        False, ("co",), negative_type=True, build=partial(build, "correlation"), check=_refuse_constants
    ),
    "dice": Named(False, zero_diagonal=False, build=partial(build, "dice")),
    "jensenshannon": Named(
        True, ("js",), (), negative_type=True, build=partial(build, "jensenshannon"), check=_require_distributions
    ),
    "mahalanobis": Named(True, ("mahal", "mah"), ("VI",), build=_mahalanobis),
    "rogerstanimoto": Named(True, zero_diagonal=False, build=partial(build, "rogerstanimoto")),
    "russellrao": Named(True, zero_diagonal=False, build=partial(build, "russellrao")),
    "seuclidean": Named(True, ("se", "s"), ("V",), negative_type=True, build=_standardized),
    "sokalsneath": Named(True, zero_diagonal=False, build=partial(build, "sokalsneath")),
    "yule": Named(False, zero_diagonal=False, build=partial(build, "yule")),
}

"""Distances on a sphere."""

import re
from functools import partial
from typing import Any

import numpy as np

from sublra.metrics.base import Metric
from sublra.metrics.containers import feature_names
from sublra.metrics.items import as_vectors, dense
from sublra.metrics.kernels.dense import Haversine
from sublra.metrics.named.row import Named, Params, flag, warn
from sublra.metrics.survey import Survey

#: Fewer points than this may well all lie within a few degrees of (0, 0).
_TELLING = 10


def _as_places(points: Any, name: str) -> Any:
    """Within ±90° of longitude, only the columns' names can show that they are the wrong way round."""
    columns = feature_names(points) or []
    if len(columns) == 2 and re.search("lon|lng", str(columns[0]).lower()) and "lat" in str(columns[1]).lower():
        warn(f"{name} has the columns {columns}, and haversine needs latitude first. Pass {name}[{columns[::-1]}].")
    return as_vectors(points, name)


def _check(points: Survey, params: Params) -> None:
    degrees = flag(params, "degrees")
    if points.features != 2:
        raise ValueError(f"haversine needs two columns, latitude then longitude, and got {points.features}.")
    remedy = "Put latitude first." if degrees else 'For degrees, set the metric parameter "degrees" to True.'
    pole = 90 if degrees else np.pi / 2
    latitude, longitude = np.max(points.map(_magnitudes), axis=0) / (1 + 1e-6)
    if latitude > pole:
        points.refuse(partial(_beyond_pole, pole), f"has a latitude beyond ±{'90°' if degrees else 'π/2'}. {remedy}")
    if longitude > 4 * pole:
        unit, advice = ("degrees", "Check for marks of missing values.") if degrees else ("radians", remedy)
        warn(f"The longitudes reach {longitude:.4g}, which in {unit} is more than a full turn. {advice}")
    count = sum(items.shape[0] for items in points.sets.values())
    if degrees and latitude <= np.pi / 2 and longitude <= 2 * np.pi and count >= _TELLING:
        warn('As degrees, all these points lie in the Gulf of Guinea. For radians, leave out the parameter "degrees".')


def _magnitudes(chunk: Any) -> Any:
    return np.abs(dense(chunk).astype(np.float64)).max(axis=0)


def _beyond_pole(pole: float, chunk: Any) -> Any:
    return np.abs(dense(chunk)[:, 0].astype(np.float64)) / (1 + 1e-6) > pole


def _build(points: Survey, params: Params) -> Metric:
    return Haversine(flag(params, "degrees"))


ROWS = {"haversine": Named(True, params=("degrees",), negative_type=True, build=_build, check=_check, items=_as_places)}

"""Distances on a sphere."""

from functools import partial
from typing import Any

import numpy as np

from sublra.metrics.base import Metric
from sublra.metrics.items import dense
from sublra.metrics.kernels.dense import Haversine
from sublra.metrics.named.row import Named, Params
from sublra.metrics.survey import Survey


def _check(points: Survey, params: Params) -> None:
    degrees = params.get("degrees", False)
    if degrees not in (True, False):
        raise ValueError(f"degrees={degrees!r} is not a truth value. Pass True or False.")
    if points.features != 2:
        raise ValueError(f"haversine needs two columns, latitude then longitude, and got {points.features}.")
    remedy = "Put latitude first." if degrees else 'For degrees, set the metric parameter "degrees" to True.'
    pole = 90 if degrees else np.pi / 2
    points.refuse(partial(_beyond_pole, pole), f"has a latitude beyond ±{'90°' if degrees else 'π/2'}. {remedy}")


def _beyond_pole(pole: float, chunk: Any) -> Any:
    return np.abs(dense(chunk)[:, 0].astype(np.float64)) > pole * (1 + 1e-6)


def _build(points: Survey, params: Params) -> Metric:
    return Haversine(bool(params.get("degrees", False)))


ROWS = {"haversine": Named(True, params=("degrees",), negative_type=True, build=_build, check=_check)}

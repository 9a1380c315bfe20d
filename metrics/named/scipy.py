"""A metric that scipy computes for us, a block at a time."""

from typing import Any

import numpy as np

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.items import dense
from sublra.metrics.named.row import Params
from sublra.metrics.survey import Survey


class Scipy(Metric):
    """`cdist` under this name, on points that are first converted to `dtype`."""

    unit = "block"

    def __init__(self, name: str, params: dict[str, Any], features: int, dtype: Any = np.float64) -> None:
        self.name, self.params, self.dtype = name, params, dtype
        self.grain = min(1 << 16, max(1 << 8, (1 << 22) // features))

    def against(self, ys: Any) -> Filler:
        from scipy.spatial.distance import cdist

        ys = dense(ys).astype(self.dtype, copy=False)

        def fill(xs: Any, out: Array) -> None:
            out[:] = cdist(dense(xs).astype(self.dtype, copy=False), ys, self.name, **self.params)

        return fill


def build(name: str, points: Survey, params: Params) -> Metric:
    """scipy's metric of this name."""
    points.weights(params)
    given = {key: np.asarray(value, dtype=np.float64) for key, value in params.items() if value is not None}
    return Scipy(name, given, points.features)

"""The rarer metrics of sets, which scipy computes for us, a block at a time."""

from typing import Any

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.items import dense


class ScipySets(Metric):
    """`cdist` under this name, on truth values: it would put counts into its formulas as they are."""

    unit = "block"

    def __init__(self, name: str, weights: Array | None, features: int) -> None:
        # The weights' scale cancels, and products of their sums could overflow or vanish.
        self.name, self.weights = name, None if weights is None else weights / weights.max()
        self.grain = min(1 << 16, max(1 << 8, (1 << 22) // features))

    def against(self, ys: Any) -> Filler:
        from scipy.spatial.distance import cdist

        ys = dense(ys != 0)

        def fill(xs: Any, out: Array) -> None:
            out[:] = cdist(dense(xs != 0), ys, self.name, w=self.weights)

        return fill

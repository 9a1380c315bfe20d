"""Edit distance, which rapidfuzz computes for us."""

from importlib.util import find_spec
from numbers import Integral
from typing import Any

import numpy as np

from sublra.metrics.base import Array, Filler, Metric
from sublra.metrics.items import Objects, as_items
from sublra.metrics.named.row import Named, Params
from sublra.metrics.survey import Survey


class Levenshtein(Metric):
    """Edit distance, with the costs of an insertion, a deletion and a substitution."""

    finite = True

    def __init__(self, costs: tuple[int, int, int], typical_length: float) -> None:
        self.costs, self.typical_length = costs, typical_length
        self.grain = int(min(1 << 19, max(1 << 8, 2**26 / (1 + typical_length) ** 2)))

    def against(self, ys: Any) -> Filler:
        def fill(xs: Any, out: Array) -> None:
            # rapidfuzz packs its first batch into vector lanes, and that is best spent on the short one.
            out[:] = self.flipped()._call("cdist", ys, xs).T

        return fill

    def paired(self, xs: Any, ys: Any) -> Array:
        return self._call("cpdist", xs, ys).astype(np.float64)

    def flipped(self) -> "Levenshtein":
        insert, delete, substitute = self.costs
        return Levenshtein((delete, insert, substitute), self.typical_length)

    def _call(self, name: str, xs: Any, ys: Any) -> Any:
        from rapidfuzz import process
        from rapidfuzz.distance.Levenshtein import distance

        dtype = np.int32 if self.costs == (1, 1, 1) else np.int64  # Large costs would wrap the smaller, faster type.
        return getattr(process, name)(xs, ys, scorer=distance, scorer_kwargs={"weights": self.costs}, dtype=dtype)


def _costs(params: Params) -> tuple[int, int, int]:
    costs = params.get("weights", (1, 1, 1))
    if np.shape(costs) != (3,) or not all(isinstance(cost, Integral) and int(cost) > 0 for cost in costs):
        raise ValueError(
            f"weights={costs!r} are not edit costs. Pass three positive integers: insert, delete, replace."
        )
    return int(costs[0]), int(costs[1]), int(costs[2])


def _require_text(points: Survey, params: Params) -> None:
    if find_spec("rapidfuzz") is None:
        raise ImportError('The metric "levenshtein" needs rapidfuzz: pip install rapidfuzz, or our levenshtein extra.')
    for name, items in points.sets.items():
        if not isinstance(items, Objects):
            raise ValueError(f"{name} is an array of shape {items.shape}. Pass levenshtein a flat list of strings.")
        if not set(map(type, items[:])) <= {str}:
            for row, item in enumerate(items[:]):
                if not isinstance(item, str | bytes | list | tuple):
                    raise ValueError(f"Row {row} of {name} is {item!r:.60}, and levenshtein needs text. Drop that row.")


def _build(points: Survey, params: Params) -> Metric:
    samples = (items[:: 1 + items.shape[0] // 1000] for items in points.sets.values())
    return Levenshtein(_costs(params), float(max(np.mean([len(item) for item in sample]) for sample in samples)))


def _facts(points: Survey, params: Params) -> dict[str, Any]:
    insert, delete, _ = _costs(params)
    return {} if insert == delete else {"symmetric": False, "triangle": None}


ROWS = {
    "levenshtein": Named(
        True, params=("weights",), takes="text", build=_build, check=_require_text, items=as_items, facts=_facts
    )
}

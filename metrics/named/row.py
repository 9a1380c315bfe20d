"""One named metric: what is known of it, and how it is made for some points."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, TypeAlias

from sublra.metrics.base import Facts, Metric
from sublra.metrics.items import as_vectors
from sublra.metrics.survey import Survey

Params: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Named:
    """A row of `METRICS`."""

    #: Whether it obeys the triangle inequality, as the papers' guarantees assume.
    triangle: bool
    aliases: tuple[str, ...] = ()
    params: tuple[str, ...] = ("w",)
    zero_diagonal: bool = True
    _: KW_ONLY
    #: Whether it is a theorem that its matrix holds the squared Euclidean distances of some points.
    negative_type: bool = False
    #: The implementation that suits these points. Parameters that it takes from the data join `params`.
    build: Callable[[Survey, Params], Metric]
    #: Refuses points or parameters on which the metric is undefined.
    check: Callable[[Survey, Params], None] = lambda points, params: None
    #: Brings a user's point set, which has this name in messages, to the form that the metric takes.
    items: Callable[[Any, str], Any] = as_vectors
    #: The fields of `Facts` that differ from the above for these points and parameters.
    facts: Callable[[Survey, Params], Mapping[str, Any]] = lambda points, params: {}

    def bind(self, points: Survey, params: Params) -> Metric:
        if self.items is as_vectors:
            points.require_vectors()
        self.check(points, params)
        metric = self.build(points, params)
        usual = Facts(
            self.triangle, self.zero_diagonal, symmetric=True, squared_euclidean=False, negative_type=self.negative_type
        )
        metric.facts = replace(usual, **self.facts(points, params))
        return metric

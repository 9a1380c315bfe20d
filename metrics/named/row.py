"""One named metric: what is known of it, and how it is made for some points."""

import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal, TypeAlias

from sublra.metrics.base import Facts, Metric
from sublra.metrics.items import as_vectors
from sublra.metrics.survey import Survey

Params: TypeAlias = dict[str, Any]
#: Point sets by their names in messages, "X" and perhaps "Y".
Sets: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Named:
    """A row of `METRICS`: what is known of a named metric before any points are seen.

    An oracle may know more. Minkowski's facts follow its `p`, Gower's whether the table has gaps, and those of
    Bray–Curtis whether any value is negative.

    Attributes
    ----------
    triangle : bool
        Whether it obeys the triangle inequality, as the papers' guarantees assume.
    aliases : tuple of str
        Its other spellings.
    params : tuple of str
        The keys that it takes in ``metric_params``.
    zero_diagonal : bool
        Whether an item is at distance 0 from itself.
    negative_type : bool
        Whether it is a theorem that its matrix holds the squared Euclidean distances of some points.
    takes : {"vectors", "text", "series", "records"}
        What an item is.

    Examples
    --------
    >>> import sublra
    >>> row = sublra.metrics.METRICS["dtw"]
    >>> row.takes, row.params, row.triangle
    ('series', ('radius',), False)
    """

    triangle: bool
    aliases: tuple[str, ...] = ()
    params: tuple[str, ...] = ("w",)
    zero_diagonal: bool = True
    _: KW_ONLY
    negative_type: bool = False
    takes: Literal["vectors", "text", "series", "records"] = "vectors"
    #: The implementation that suits these points. Parameters that it takes from the data join `params`.
    build: Callable[[Survey, Params], Metric]
    #: Refuses points or parameters on which the metric is undefined.
    check: Callable[[Survey, Params], None] = lambda points, params: None
    #: Brings a user's point set, which has this name in messages, to the form that the metric takes.
    items: Callable[[Any, str], Any] = as_vectors
    #: The step after that, for what needs all the sets or the parameters, such as one code for each category.
    encode: Callable[[Sets, Params], Sets] = lambda sets, params: sets
    #: The fields of `Facts` that differ from the above for these points and parameters.
    facts: Callable[[Survey, Params], Mapping[str, Any]] = lambda points, params: {}

    def prepare(self, given: Sets, params: Params) -> Sets:
        """The user's point sets in the form that the metric takes."""
        return self.encode({name: self.items(points, name) for name, points in given.items()}, params)

    def bind(self, points: Survey, params: Params) -> Metric:
        """The metric for these prepared points, after checking them."""
        if self.takes == "vectors":
            points.require_vectors()
        self.check(points, params)
        metric = self.build(points, params)
        usual = Facts(
            self.triangle, self.zero_diagonal, symmetric=True, squared_euclidean=False, negative_type=self.negative_type
        )
        metric.facts = replace(usual, **self.facts(points, params))
        return metric


def flag(params: Params, name: str) -> bool:
    """A parameter that is true or false, and false by default."""
    value = params.get(name, False)
    if value not in (True, False):
        raise ValueError(f"{name}={value!r} is not a truth value. Pass True or False.")
    return bool(value)


def warn(message: str) -> None:
    """Warn of points that a metric takes, but is not meant for, at the line outside this package that passed them."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sublra."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)

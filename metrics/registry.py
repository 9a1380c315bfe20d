"""The table of named metrics, and their spellings."""

from collections.abc import Mapping
from difflib import get_close_matches
from types import MappingProxyType
from typing import Any

from sublra.metrics.named import records, series, sets, sphere, statistics, text, vectors
from sublra.metrics.named.row import Named

#: Each named metric's row, a `Named`, by its own name. The table is read-only.
METRICS: Mapping[str, Named] = MappingProxyType(
    vectors.ROWS | sphere.ROWS | text.ROWS | sets.ROWS | statistics.ROWS | series.ROWS | records.ROWS
)

_SPELLINGS = {spelling: name for name, named in METRICS.items() for spelling in (name, *named.aliases)}


def canonical_name(metric: Any, params: Mapping[str, Any]) -> str:
    """The registry's name for a spelling, after checking the parameters' names."""
    if not isinstance(metric, str):
        raise TypeError(f"metric={metric!r} is neither a name nor a callable. Pass a name such as 'l2', or f(x, y).")
    name = _SPELLINGS.get(metric.lower())
    if name is None:
        guess = "".join(f" Did you mean {match!r}?" for match in get_close_matches(metric.lower(), _SPELLINGS, n=1))
        if metric == "precomputed":
            guess = " A stored matrix goes in sublra.MatrixOracle."
        raise ValueError(f"Unknown metric {metric!r}.{guess} Pass a callable, or one of {', '.join(METRICS)}.")
    if unknown := [key for key in params if key not in METRICS[name].params]:
        allowed = " and ".join(METRICS[name].params) or "no parameters"
        raise ValueError(f"The metric {metric!r} has no parameter {unknown[0]!r}. It takes {allowed}.")
    return name

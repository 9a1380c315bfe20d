"""Low-rank approximation of distance matrices from a sliver of their entries.

Wrap points and a metric in a `DistanceOracle`, and hand it to `approximate`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sublra.algorithms import (
        BudgetTooSmall,
        ErrorEstimate,
        Layout,
        LowRank,
        Score,
        approximate,
        estimate_error,
        exact_error,
        load,
        mds,
        schatten_error,
    )
    from sublra.algorithms.analyses.medoids import Clustering, kmedoids
    from sublra.algorithms.analyses.permanova import Permanova, permanova
    from sublra.algorithms.analyses.rows import Interval
    from sublra.algorithms.analyses.silhouette import Silhouette, silhouette
    from sublra.metrics import batched
    from sublra.oracle import (
        BudgetExceeded,
        CachedOracle,
        DistanceOracle,
        FunctionOracle,
        GraphOracle,
        MatrixOracle,
        Oracle,
        Recorder,
    )

__all__ = [
    "BudgetExceeded",
    "BudgetTooSmall",
    "CachedOracle",
    "Clustering",
    "DistanceOracle",
    "ErrorEstimate",
    "FunctionOracle",
    "GraphOracle",
    "Interval",
    "Layout",
    "LowRank",
    "MatrixOracle",
    "Oracle",
    "Permanova",
    "Recorder",
    "Score",
    "Silhouette",
    "approximate",
    "batched",
    "estimate_error",
    "exact_error",
    "kmedoids",
    "load",
    "mds",
    "permanova",
    "schatten_error",
    "silhouette",
]

_LAYERS = ("metrics", "oracle", "algorithms")
_ANALYSES = {
    "Clustering": "medoids",
    "kmedoids": "medoids",
    "Interval": "rows",
    "Permanova": "permanova",
    "permanova": "permanova",
    "Silhouette": "silhouette",
    "silhouette": "silhouette",
}


def __getattr__(name: str) -> Any:
    # Exports load on first use, so that the command line starts without numba and scipy.
    if name in (*_LAYERS, "experiments"):
        return import_module(f"sublra.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("sublra")
    if name in _ANALYSES:
        return getattr(import_module(f"sublra.algorithms.analyses.{_ANALYSES[name]}"), name)
    if name in __all__:
        for layer in _LAYERS:
            module = import_module(f"sublra.{layer}")
            if name in module.__all__:
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module 'sublra' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

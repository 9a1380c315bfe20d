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
    from sublra.metrics import batched
    from sublra.oracle import (
        BudgetExceeded,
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
    "DistanceOracle",
    "ErrorEstimate",
    "FunctionOracle",
    "GraphOracle",
    "Layout",
    "LowRank",
    "MatrixOracle",
    "Oracle",
    "Recorder",
    "Score",
    "approximate",
    "batched",
    "estimate_error",
    "exact_error",
    "load",
    "mds",
    "schatten_error",
]

_LAYERS = ("metrics", "oracle", "algorithms")


def __getattr__(name: str) -> Any:
    # Exports load on first use, so that the command line starts without numba and scipy.
    if name in (*_LAYERS, "experiments"):
        return import_module(f"sublra.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("sublra")
    if name in __all__:
        for layer in _LAYERS:
            module = import_module(f"sublra.{layer}")
            if name in module.__all__:
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module 'sublra' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

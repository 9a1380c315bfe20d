"""How a fit places a new item, and the check that it is measured as the old ones were."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.reader import Reader


@dataclass(frozen=True)
class Extension:
    """A new item's row is its entries at the `landmarks`, which ascend, times `weights`."""

    landmarks: Positions
    weights: Array
    #: The name of the metric under which those entries are to be read, and fingerprints of its parameters.
    metric: str | None = None
    parameters: dict[str, str] | None = None
    #: What a symmetric fit added to each landmark's own entry before it placed the landmark itself. Not saved.
    shift: Array | float = 0.0

    def __post_init__(self) -> None:
        self.__setstate__(dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: read_only(value) for name, value in state.items()})

    def place(self, reader: Reader, columns: int | None = None) -> Array:
        """The rows of the reader's items. Its columns are just the landmarks, or all `columns` of the original."""
        # Where every column is a landmark the two readings agree.
        if reader.shape[1] not in (columns, len(self.landmarks)):
            raise ValueError(
                f"The oracle has {reader.shape[1]:,} columns. Give it all {columns:,} original column points, or "
                f"their {len(self.landmarks):,} landmarks, as in DistanceOracle(X_new, X[fit.landmarks], metric=...)."
            )
        warn_of_other_metric(self.metric, self.parameters, reader)
        reader.phase("extension")
        at = self.landmarks if reader.shape[1] == columns else None
        with serial_blas():
            return reader.complete(self.weights, at, np.zeros(0, np.intp), np.zeros((0, self.weights.shape[1])))


def warn_of_other_metric(metric: str | None, parameters: dict[str, str] | None, reader: Reader) -> None:
    """What a fit does not record, as of a callable, is taken on trust."""
    theirs, their_parameters = reader.traits.metric, reader.traits.parameters
    if metric and theirs and metric != theirs:
        message = f"The fit was made under {metric!r}, and this oracle uses {theirs!r}. Pass metric={metric!r} to it."
        warnings.warn(message, stacklevel=4)
    elif parameters is not None and their_parameters is not None and parameters != their_parameters:
        names = sorted({name for name, _ in parameters.items() ^ their_parameters.items()})
        warnings.warn(
            f"The fit was made under {metric!r} with other parameters ({', '.join(names)}). Give this oracle the "
            "metric_params of the fit's own, which include any that were taken from the data.",
            stacklevel=4,
        )


def read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value = value.view()
        value.flags.writeable = False
    return value

"""One streamed look at the points before any entry is read: to refuse bad values and to choose a kernel."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from sublra.metrics.base import Array
from sublra.metrics.items import is_sparse

T = TypeVar("T")

#: Sums of two larger values could overflow inside a kernel.
_LARGEST = 1e300


@dataclass(frozen=True)
class Extent:
    """Bounds on the magnitudes of all the values."""

    largest: float
    smallest: float  # Among those that are not zero.


class Survey:
    """The point sets of an oracle, by name, and `mapper(points, visit)`, which gives `visit(span, chunk)` by chunk."""

    def __init__(self, sets: dict[str, Any], mapper: Callable[[Any, Callable[[slice, Any], Any]], list[Any]]) -> None:
        self.sets, self._mapper = sets, mapper
        self.sparse = any(map(is_sparse, sets.values()))

    @property
    def dtypes(self) -> list[Any]:
        return [points.dtype for points in self.sets.values()]

    def require_vectors(self) -> None:
        """Refuse sets of different widths, and values that are not finite."""
        _ = self.features, self.extent

    def weights(self, params: Mapping[str, Any], name: str = "w") -> Array | None:
        """The parameter that has a number for each feature, checked, or `None` if it was not given."""
        return None if params.get(name) is None else checked_weights(params[name], self.features, name)

    @cached_property
    def features(self) -> int:
        widths = {name: points.shape[1] for name, points in self.sets.items()}
        if len(set(widths.values())) > 1:
            raise ValueError(f"X has {widths['X']} features and Y has {widths['Y']}. Give both the same columns.")
        return widths["X"]

    def map(self, visit: Callable[[Any], T]) -> list[T]:
        """`visit` of every chunk of every set."""
        return [part for points in self.sets.values() for part in self._mapper(points, partial(_drop_span, visit))]

    def refuse(self, is_bad: Callable[[Any], Any], fault: str) -> None:
        """Raise an error that names the first row which `is_bad` flags in its chunk."""
        for name, points in self.sets.items():
            for row in self._mapper(points, partial(_first_flagged, is_bad)):
                if row is not None:
                    raise ValueError(f"Row {row} of {name} {fault}")

    @cached_property
    def signed(self) -> bool:
        """Whether any value is negative."""
        return any(dtype.kind in "if" for dtype in self.dtypes) and any(self.map(_has_negatives))

    @cached_property
    def extent(self) -> Extent:
        """The values' range, after refusing any that is not finite."""
        largest, smallest = np.array(self.map(_extent)).T
        if not np.all(largest <= _LARGEST):
            self.refuse(partial(_exceeds, np.inf), "holds a NaN or an infinity. Drop that row, or fill in the value.")
            self.refuse(partial(_exceeds, _LARGEST), f"holds a value beyond {_LARGEST:g}. Rescale the points.")
        return Extent(float(largest.max()), float(smallest.min()))


def checked_weights(given: Any, features: int, name: str) -> Array:
    """A number ≥ 0 for each feature, not all of them 0."""
    weights = np.asarray(given)
    if weights.shape != (features,) or weights.dtype.kind not in "biuf":
        raise ValueError(f"{name} is {weights.dtype} of shape {weights.shape}. Pass {features} numbers, one a feature.")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise ValueError(f"{name} runs from {weights.min()} to {weights.max()}. Pass finite numbers ≥ 0, not all zero.")
    return weights.astype(np.float64)


def _drop_span(visit: Callable[[Any], T], span: slice, chunk: Any) -> T:
    return visit(chunk)


def _first_flagged(is_bad: Callable[[Any], Any], span: slice, chunk: Any) -> int | None:
    rows = np.flatnonzero(is_bad(chunk))
    return span.start + int(rows[0]) if len(rows) else None


def _has_negatives(chunk: Any) -> bool:
    return bool((chunk.data if is_sparse(chunk) else chunk).min(initial=0) < 0)


def _exceeds(limit: float, chunk: Any) -> Any:
    if is_sparse(chunk):
        rows = chunk.tocoo().row[~(np.abs(chunk.data) < limit)]
        return np.bincount(rows, minlength=chunk.shape[0])
    return ~(np.abs(chunk.astype(np.float64)) < limit).all(axis=1)


def _extent(chunk: Any) -> tuple[float, float]:
    values = chunk.data if is_sparse(chunk) else chunk
    if values.size == 0:
        return 0.0, np.inf
    if values.dtype.kind != "f":
        return max(float(values.max()), -float(values.min())), 1.0
    dtype, bits = (np.float32, np.uint32) if values.dtype.itemsize <= 4 else (np.float64, np.uint64)
    # Without its sign, a float's bits order it by magnitude, NaN last. NumPy does this with nothing to compile.
    with np.errstate(over="ignore"):
        doubled: Any = values.astype(dtype, copy=False).view(bits) << 1
    high, low = doubled.max(), doubled.min()
    if high == 0:
        return 0.0, np.inf
    if low == 0:
        doubled -= 1  # Zeros wrap round to the top.
        low = doubled.min() + 1
    largest, smallest = np.array([high >> 1, low >> 1], bits).view(dtype).tolist()
    return largest, smallest

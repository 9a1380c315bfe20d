"""Point sets as users have them, brought to a few forms without copying an array."""

import sys
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from sublra.metrics.containers import (
    is_frame,
    plain_array,
    plain_chunks,
    refuse_masked,
    refuse_stored,
    rows_by_name,
    unwrap,
)


def is_sparse(points: Any) -> bool:
    module = sys.modules.get("scipy.sparse")
    return module is not None and module.issparse(points)


def is_remote(points: Any) -> bool:
    return hasattr(points, "dask") and hasattr(points, "chunks")


class Objects:
    """Items of any kind, which a metric gets back untouched, in a list."""

    def __init__(self, items: Iterable[Any]) -> None:
        self._items = np.fromiter(items, dtype=object)
        self.shape = self._items.shape

    def __getitem__(self, key: Any) -> list[Any]:
        return self._items[key].tolist()


def take(points: Any, key: Any) -> Any:
    """The batch of items at a slice or an index array."""
    if isinstance(points, np.ndarray) and not isinstance(key, slice) and points.flags.c_contiguous:
        return points.take(key, axis=0)
    return points[key]


def subset(points: Any, key: Any) -> Any:
    """Some of the items, as a point set of their own."""
    return Objects(points[key]) if isinstance(points, Objects) else take(points, key)


def as_items(points: Any, name: str) -> Any:
    """Items for a callable or an edit distance: arrays stay arrays, and other sequences become `Objects`."""
    points = unwrap(points, name)
    if is_sparse(points):
        points = _canonical(points, name)
    elif is_frame(points):
        numeric = not _text_columns(points) and not _loses_digits(points)
        points = _frame_values(points) if numeric else points.to_numpy(dtype=object)
    elif hasattr(points, "iloc"):
        points = points.to_numpy() if points.dtype.kind in "biufc" else Objects(points)
    elif is_remote(points):
        points = plain_chunks(points, name)
    else:
        _require_sequence(points, name)
        points = plain_array(points, name) if hasattr(points, "__array__") else Objects(points)
    if isinstance(points, np.ndarray) and points.ndim == 1 and points.dtype.kind in "OUST":
        points = Objects(points.tolist())
    return _require_points(points, name)


def as_vectors(points: Any, name: str) -> Any:
    """A 2-D array of real numbers (numpy, CSR or Dask), a point to a row. A 1-D one holds points on a line."""
    points = unwrap(points, name)
    if isinstance(points, np.ndarray) and points.dtype.names and points.ndim == 1:
        import pandas as pd

        points = pd.DataFrame(plain_array(points, name))
    if is_sparse(points):
        points = _canonical(points, name)
    elif is_frame(points):
        if text := _text_columns(points):
            raise ValueError(
                f"{name} has columns that are not numbers: {', '.join(map(repr, text))}. "
                f'Drop them, as with {name}.drop(columns={text!r}) in pandas, or pass metric="gower" or a callable.'
            )
        points = points.to_numpy(np.longdouble, na_value=np.nan) if _loses_digits(points) else _frame_values(points)
    elif is_remote(points):
        points = plain_chunks(points, name)
    else:
        _require_sequence(points, name)
        points = _numbers(points, name)
    if points.dtype.kind not in "biuf":
        remedy = "Split them into real and imaginary parts." if points.dtype.kind == "c" else _NOT_VECTORS
        raise ValueError(f"{name} holds values of type {points.dtype}, and this metric needs real numbers. {remedy}")
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or points.shape[1] == 0:
        raise ValueError(f"{name} has shape {points.shape}. Pass (points, features), such as {name}.reshape(n, -1).")
    return _require_points(points, name)


_NOT_VECTORS = 'Use metric="levenshtein" for text, or a callable for other items.'


def _numbers(points: Any, name: str) -> Any:
    if hasattr(points, "iloc") and points.dtype == object:
        points = points.tolist()
    refuse_masked(points, name)
    try:
        array = np.asarray(rows_by_name(points))
        if array.dtype == object and not any(isinstance(value, str | bytes) for value in array.flat):
            array = np.array(array.tolist())
            return array.astype(np.float64) if array.dtype == object else array
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The items of {name} are not vectors of numbers, all of one length. {_NOT_VECTORS}"
        ) from error
    return array


def _text_columns(frame: Any) -> list[Any]:
    return [column for column, dtype in frame.infer_objects().dtypes.items() if dtype.kind not in "biuf"]


def _loses_digits(frame: Any) -> bool:
    """Whether one numeric type for all the columns would round some integers."""
    dtypes = list(frame.dtypes)
    if len(set(dtypes)) == 1 and isinstance(dtypes[0], np.dtype):
        return False
    whole = frame.iloc[:, [dtype.kind in "iu" for dtype in dtypes]]
    return bool((np.abs(whole.to_numpy(np.float64, na_value=0)) >= 2**53).any())


def _frame_values(frame: Any) -> Any:
    dtypes = set(frame.dtypes)
    if dtypes and all(isinstance(dtype, np.dtype) and dtype.kind != "O" for dtype in dtypes):
        return frame.to_numpy(dtype=np.result_type(*dtypes))
    return frame.to_numpy(dtype=np.float64, na_value=np.nan)


def _canonical(points: Any, name: str) -> Any:
    """A float64 CSR copy, with sorted indices and repeated entries summed."""
    from scipy.sparse import csr_array

    if points.dtype.kind not in "biuf" or points.ndim != 2:
        raise ValueError(f"{name} is sparse {points.dtype} of shape {points.shape}. Pass a 2-D matrix of real numbers.")
    points = csr_array(points.astype(np.float64, copy=True))
    points.check_format()  # Kernels do not check indices.
    points.sum_duplicates()
    points.eliminate_zeros()
    return points


def _require_sequence(points: Any, name: str) -> None:
    refuse_stored(points, name)
    if isinstance(points, str | bytes | Mapping | Set) or not hasattr(points, "__len__"):
        raise TypeError(f"{name} is a {type(points).__name__}. Pass the points in order: an array, DataFrame or list.")


def _require_points(points: Any, name: str) -> Any:
    if not points.shape or points.shape[0] == 0:
        raise ValueError(f"{name} has no points (shape {points.shape}). Pass at least one.")
    return points


def dense(chunk: Any) -> Any:
    return chunk.toarray() if is_sparse(chunk) else chunk

"""Distances between time series."""

from numbers import Integral
from typing import Any

import numpy as np

from sublra.metrics.base import Metric
from sublra.metrics.containers import align, feature_names, is_frame, unwrap
from sublra.metrics.items import Objects, as_items, is_sparse
from sublra.metrics.kernels.warping import Warping
from sublra.metrics.named.row import Named, Params, Sets
from sublra.metrics.survey import Survey

_FORMS = "Pass an array of shape (series, length) or (series, length, channels), or a list of series."
#: Beyond this, or with all values below its inverse, squares overflow or vanish.
_LARGEST = 1e140


def _as_series(points: Any, name: str) -> Any:
    """An array with a series in each row, or `Objects`, each a series in any form."""
    items = as_items(points, name)
    if is_frame(points) and items.size and np.ndim(items[0, 0]) == 1:
        # A nested table, as in sktime: each cell holds one channel of a series.
        return Objects(_side_by_side(cells, f"Row {row} of {name}") for row, cells in enumerate(items))
    if is_sparse(items):
        raise ValueError(f"{name} is sparse, and dtw needs every step of a series. Pass {name}.toarray().")
    if isinstance(items, Objects) or (isinstance(items, np.ndarray) and items.dtype == object):
        return Objects(unwrap(item, f"Row {row} of {name}") for row, item in enumerate(items[:]))
    if items.dtype.kind not in "biuf" or items.ndim not in (2, 3) or 0 in items.shape:
        raise ValueError(f"{name} is {items.dtype} of shape {items.shape}, and dtw needs series of reals. {_FORMS}")
    return items


def _side_by_side(cells: Any, where: str) -> Any:
    channels = [_one_series(cell, where) for cell in cells]
    if len(set(map(len, channels))) > 1:
        raise ValueError(f"{where} has channels of different lengths. Give each step the same channels.")
    return np.hstack(channels)


def _encode(sets: Sets, params: Params) -> Sets:
    """Listed series as float64 arrays of shape (length, channels), with named channels in one order."""
    listed = {name: items[:] for name, items in sets.items() if isinstance(items, Objects)}
    first = next((item for items in listed.values() for item in items if feature_names(item)), None)
    return sets | {
        name: Objects(_one_series(item, f"Row {row} of {name}", first) for row, item in enumerate(items))
        for name, items in listed.items()
    }


def _one_series(item: Any, where: str, like: Any = None) -> Any:
    if like is not None and feature_names(item):
        if set(feature_names(item) or ()) != set(feature_names(like) or ()):
            raise ValueError(
                f"{where} has the channels {feature_names(item)}, and another series has {feature_names(like)}. "
                "Give all the same names, or pass arrays to match the channels by position."
            )
        item = align(like, item)
    if np.ma.is_masked(item):
        raise ValueError(f"{where} has a masked value. Fill it in, or leave that step out.")
    try:
        series = np.asarray(item)
        series = np.array(series.tolist()) if series.dtype == object else series
    except ValueError as error:
        raise ValueError(f"{where} has steps of different sizes. Give each step the same channels.") from error
    if series.dtype.kind not in "biuf" or series.ndim not in (1, 2):
        raise ValueError(f"{where} is {item!r:.60}, which is no series of real numbers. {_FORMS}")
    if series.size == 0:
        raise ValueError(f"{where} is an empty series, which has no dtw distance. Drop that row.")
    return series.astype(np.float64, copy=False).reshape(len(series), -1)


def _magnitudes(chunk: Any) -> Any:
    """The largest magnitude in each series, or NaN."""
    if isinstance(chunk, list):
        return np.array([np.abs(series).max() for series in chunk])
    return np.abs(chunk.astype(np.float64)).reshape(len(chunk), -1).max(axis=1)


def _is_not_finite(chunk: Any) -> Any:
    return ~np.isfinite(_magnitudes(chunk))


def _shapes(items: Any) -> Any:
    """The length and the channels of each series, or just once for an array."""
    if isinstance(items, Objects):
        return np.array([series.shape for series in items[:]])
    return np.array([(*items.shape, 1)[1:3]])


def _check(points: Survey, params: Params) -> None:
    radius = params.get("radius")
    if radius is not None and (not isinstance(radius, Integral) or isinstance(radius, bool) or int(radius) < 0):
        raise ValueError(f"radius={radius!r} is not a number of steps. Pass an integer ≥ 0, or None for no limit.")
    channels = {name: _shapes(items)[:, 1] for name, items in points.sets.items()}
    for name, counts in channels.items():
        if len(odd := np.flatnonzero(counts != channels["X"][0])):
            raise ValueError(
                f"Row {odd[0]} of {name} has {counts[odd[0]]} channels, and row 0 of X has {channels['X'][0]}. "
                "Give every series the shape (length, channels), with the same channels."
            )
    largest = np.concatenate(points.map(_magnitudes)).max()
    if not np.isfinite(largest):
        remedy = "Fill in the value. If NaN pads shorter series, pass a list of the series without it."
        points.refuse(_is_not_finite, f"holds a NaN or an infinity. {remedy}")
    if largest and not 1 / _LARGEST < largest < _LARGEST:
        raise ValueError(f"The values reach {largest:.3g}, so their squares overflow or vanish. Rescale the series.")


def _build(points: Survey, params: Params) -> Metric:
    shapes, radius = [_shapes(items) for items in points.sets.values()], params.get("radius")
    length = max(float(np.sqrt(np.mean(shape[:, 0] ** 2.0))) for shape in shapes)
    return Warping(None if radius is None else int(radius), length, int(shapes[0][0, 1]))


ROWS = {
    "dtw": Named(
        False, params=("radius",), takes="series", build=_build, check=_check, items=_as_series, encode=_encode
    )
}

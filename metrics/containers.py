"""What a container knows beyond its numbers: the names of its rows and columns, its gaps and its units.

`np.asarray` drops all of that without a word. Tables of other libraries become pandas frames here, so that the rest
of the package knows one kind. No library is imported until one of its objects has been seen.
"""

import warnings
from typing import Any

import numpy as np

#: Things that hold no values yet, by library and class, with what to pass instead.
_LAZY = {
    ("polars", "LazyFrame"): "{0}.collect()",
    ("pyarrow", "Dataset"): "{0}.to_table()",
    ("pyarrow", "Scanner"): "{0}.to_table()",
    ("pyarrow", "RecordBatchReader"): "{0}.read_all()",
    ("pyarrow", "ParquetFile"): "{0}.read()",
    ("dask", "DataFrame"): "{0}.compute(), or {0}.to_dask_array(lengths=True) to leave it on the cluster",
    ("duckdb", "DuckDBPyRelation"): "{0}.df()",
    ("ibis", "Table"): "{0}.to_pandas()",
    ("pyspark", "DataFrame"): "{0}.toPandas()",
    ("xarray", "Dataset"): "{0}.to_dataframe(), or one of its variables",
}


def _classes(thing: Any) -> set[tuple[str, str]]:
    """The library and name of each class that it belongs to."""
    return {(str(kind.__module__).partition(".")[0].lstrip("_"), kind.__name__) for kind in type(thing).__mro__}


def is_frame(points: Any) -> bool:
    return hasattr(points, "columns") and hasattr(points, "iloc")


def _is_xarray(points: Any) -> bool:
    return ("xarray", "DataArray") in _classes(points)


def unwrap(points: Any, name: str) -> Any:
    """A table of any library as a pandas frame, and anything else as it is. A lazy table is refused."""
    classes = _classes(points)
    for kind in classes & _LAZY.keys():
        raise TypeError(f"{name} is a {' '.join(kind)}, which is not read as it is. Pass {_LAZY[kind].format(name)}.")
    if classes & {("narwhals", "DataFrame"), ("narwhals", "LazyFrame"), ("narwhals", "Series")}:
        return unwrap(points.to_native(), name)
    if ("polars", "Series") in classes and hasattr(points.dtype, "fields"):
        return _from_polars(points.struct.unnest())
    if ("polars", "DataFrame") in classes:
        return _from_polars(points)
    if classes & {("pyarrow", "Table"), ("pyarrow", "RecordBatch")}:
        return _from_arrow(points)
    if classes & {("pyarrow", "Array"), ("pyarrow", "ChunkedArray")}:
        return points.to_pandas().to_numpy()  # Straight to NumPy, a gap in a dictionary array can become a value.
    return points


def _from_polars(frame: Any) -> Any:
    """polars' own `to_pandas` would need pyarrow."""
    import pandas as pd
    import polars as pl

    columns: dict[str, Any] = {}
    for series in frame:
        values = (series.cast(pl.Float64) if series.dtype == pl.Decimal else series).to_numpy()
        if values.ndim > 1:  # A vector of fixed length in each cell.
            columns |= {f"{series.name}[{t}]": part for t, part in enumerate(values.reshape(len(values), -1).T)}
        elif series.dtype == pl.Enum:
            columns[series.name] = pd.Categorical(values, series.dtype.categories.to_list(), ordered=True)
        elif series.dtype == pl.Boolean and series.null_count():
            columns[series.name] = pd.array(values, "boolean")
        else:
            columns[series.name] = values
    return pd.DataFrame(columns, copy=False)


def _from_arrow(table: Any) -> Any:
    """An index that pandas stored in the table becomes the index again, and so is no feature."""
    import pyarrow as pa

    fields = [field.with_type(pa.float64()) if pa.types.is_decimal(field.type) else field for field in table.schema]
    return table.cast(pa.schema(fields, table.schema.metadata)).to_pandas()


def plain_array(points: Any, name: str) -> Any:
    """`np.asarray`, after refusing masked values, whose hidden numbers it would expose."""
    refuse_masked(points, name)
    return np.asarray(points)


def refuse_masked(points: Any, name: str, first_row: int = 0) -> None:
    """Refuse a masked value in an array, or in a list of rows."""
    masked: Any
    if type(points) is np.ndarray:
        masked = []  # The usual case need not import numpy.ma.
    elif isinstance(points, np.ma.MaskedArray):
        masked = np.nonzero(np.atleast_1d(points.mask))[0]
    elif isinstance(points, list | tuple):
        masked = [t for t, row in enumerate(points) if isinstance(row, np.ma.MaskedArray) and np.ma.is_masked(row)]
    else:
        masked = []
    if len(masked):
        raise ValueError(f"Row {first_row + masked[0]} of {name} has a masked value. Fill it in, or drop the row.")


def plain_chunks(points: Any, name: str) -> Any:
    """A Dask array whose chunks, where they are masked arrays, are checked and unmasked as they are computed."""
    if not isinstance(points._meta, np.ma.MaskedArray):
        return points
    return points.map_blocks(_plain_chunk, name, meta=np.asarray(points._meta))


def _plain_chunk(chunk: Any, name: str, block_info: Any = None) -> Any:
    refuse_masked(chunk, name, block_info[0]["array-location"][0][0])
    return np.asarray(chunk)


def refuse_stored(points: Any, name: str) -> None:
    """Refuse an array in a store, such as Zarr's, which can be sliced and is no sequence."""
    if hasattr(points, "chunks") and hasattr(points, "shape") and not hasattr(points, "__len__"):
        raise TypeError(
            f"{name} is an array in a store. Pass {name}[:] to load it, or dask.array.from_array({name}) to stream it."
        )


def labels_of(points: Any) -> Any:
    """The index of a DataFrame or Series, the coordinate along the rows of a DataArray, or `None`."""
    if _is_xarray(points):
        return points.indexes.get(points.dims[0]) if points.dims else None
    return points.index if hasattr(points, "iloc") else None


def feature_names(points: Any) -> list[Any] | None:
    """The names of the columns, in order, where the container has any."""
    if is_frame(points):
        return list(points.columns)
    if _is_xarray(points):
        return list(points.indexes[points.dims[1]]) if points.ndim == 2 and points.dims[1] in points.indexes else None
    names = points.dtype.names if isinstance(points, np.ndarray) else None
    return None if names is None else list(names)


def align(X: Any, Y: Any) -> Any:
    """Y with its features in X's order, where both name them."""
    _require_same_unit(X, Y)
    if _is_xarray(X) and _is_xarray(Y) and X.ndim == Y.ndim and set(X.dims[1:]) <= set(Y.dims):
        Y = Y.transpose(..., *X.dims[1:])
        for dim in set(X.dims[1:]) & set(X.indexes) & set(Y.indexes):
            # Two sets of series may well cover different times, so only the same coordinates are put in one order.
            if Y.ndim > 2 and _is_shuffle(list(X.indexes[dim]), list(Y.indexes[dim])):
                Y = Y.sel({dim: X.indexes[dim]})
    ours, theirs = feature_names(X), feature_names(Y)
    if ours is None or theirs is None or ours == theirs:
        return Y
    if _is_shuffle(ours, theirs):
        place = {feature: t for t, feature in enumerate(theirs)}
        order = [place[feature] for feature in ours]
        return Y.iloc[:, order] if is_frame(Y) else Y[:, order] if _is_xarray(Y) else Y[ours]
    if not (is_frame(X) and is_frame(Y)) and set(ours).isdisjoint(theirs):
        return Y
    raise ValueError(
        f"The columns of X, {ours}, and of Y, {theirs}, cannot be matched by name. "
        "Give both the same distinct names, or pass arrays to match them by position."
    )


def _is_shuffle(ours: list[Any], theirs: list[Any]) -> bool:
    return len(set(ours)) == len(ours) == len(theirs) and set(ours) == set(theirs)


def _require_same_unit(X: Any, Y: Any) -> None:
    """astropy calls it `unit`. pint, unyt and xarray's conventions call it `units`."""
    ours, theirs = (
        None if hasattr(points, "iloc") else getattr(points, "unit", getattr(points, "units", None))
        for points in (X, Y)
    )
    if ours is not None and theirs is not None and np.any(ours != theirs):
        raise ValueError(f"X is in {ours} and Y is in {theirs}. Convert both to one unit.")


def align_parameters(params: dict[str, Any], X: Any, Y: Any) -> None:
    """Put each parameter that names the features, such as `V=frame.var()`, in the order of X's columns."""
    ours, theirs = feature_names(X), feature_names(Y)
    if ours is None:
        return
    for key, value in params.items():
        if hasattr(value, "iloc") and all(_is_shuffle(ours, list(axis)) for axis in value.axes):
            params[key] = value.loc[ours, ours] if is_frame(value) else value.loc[ours]
        elif theirs not in (None, ours) and _is_shuffle(ours, theirs or []) and np.shape(value)[:1] == (len(ours),):
            warnings.warn(
                f"X and Y have their columns in different orders, and {key} is taken to follow X's, {ours}. "
                f"Put both in the order of {key}, or label it, as a pandas object.",
                stacklevel=3,
            )


def rows_by_name(points: Any) -> Any:
    """A list of pandas Series, each with its values in the first one's order where it has the same labels."""
    if not (isinstance(points, list | tuple) and points and hasattr(points[0], "iloc") and points[0].ndim == 1):
        return points
    first = points[0].index
    return [
        row.loc[first] if hasattr(row, "iloc") and _is_shuffle(list(first), list(row.index)) else row for row in points
    ]

"""Gower's distance between the rows of a table of numbers, dates, text, categories and truth values, with gaps.

The table is encoded once, as a float64 array with NaN in the gaps and a whole number for each category. The parameters
`ranges` and `w` end up as dicts by column name, so that they fit a later table whose columns are in another order.
"""

from collections.abc import Mapping
from datetime import date, timedelta
from numbers import Number, Real
from typing import Any

import numpy as np

from sublra.metrics.base import Array, Metric
from sublra.metrics.containers import align, is_frame
from sublra.metrics.items import as_items, is_remote, is_sparse
from sublra.metrics.kernels.records import Gower
from sublra.metrics.named.row import Named, Params, Sets
from sublra.metrics.survey import Survey, checked_weights

#: What `pandas.api.types.infer_dtype` calls the columns that have a range, and what messages call them.
_MEASURED = {
    **dict.fromkeys(("integer", "floating", "mixed-integer-float", "decimal"), "numbers"),
    **dict.fromkeys(("datetime64", "datetime", "date", "period"), "dates"),
    **dict.fromkeys(("timedelta64", "timedelta", "time"), "durations"),
}
#: The most pairs of patterns of gaps that are compared beforehand. Beyond, a pair is refused when it is read.
_PATTERN_PAIRS = 1 << 28


def _as_table(points: Any, name: str) -> Any:
    """A pandas DataFrame. The columns of an array, or of a list of rows, are named 0, 1, …"""
    import pandas as pd

    if is_sparse(points) or is_remote(points):
        method = "toarray" if is_sparse(points) else "compute"
        raise ValueError(f"gower needs a table that is dense and in memory. Pass {name}.{method}().")
    if not (is_frame(points) or isinstance(points, pd.Series | np.ma.MaskedArray)):
        points = as_items(points, name)[:]
        if isinstance(points, list) and len({len(row) for row in points if isinstance(row, list | tuple)}) > 1:
            raise ValueError(f"The rows of {name} differ in length. Give each every column, with None in the gaps.")
    table = pd.DataFrame(points)
    if 0 in table.shape:
        raise ValueError(f"{name} has no points or no columns (shape {table.shape}). Pass at least one of each.")
    if not table.columns.is_unique:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"{name} has several columns named {repeated!r}. Give each a name of its own.")
    return table


def _encode(tables: Sets, params: Params) -> Sets:
    """The tables as arrays, without the columns of weight 0. This fixes `ranges` and `w` in `params`."""
    tables = _with_the_same_columns(**tables)
    names = tables["X"].columns.tolist()
    ranges = _by_column(params, "ranges", names)
    given = _by_column(params, "w", names)
    weights = checked_weights([given.get(column, 1) for column in names], len(names), "w")
    encoded: dict[str, list[Array]] = {name: [] for name in tables}
    for place, column in enumerate(names):
        if weights[place] > 0:
            cells = {name: table.iloc[:, place] for name, table in tables.items()}
            values, ranges[column] = _encode_column(cells, column, ranges)
            for name in tables:
                encoded[name].append(values[name])
    params["ranges"] = {column: ranges[column] for column, weight in zip(names, weights, strict=True) if weight > 0}
    if given:
        params["w"] = dict(zip(names, weights.tolist(), strict=True))
    return {name: np.column_stack(columns) for name, columns in encoded.items()}


def _with_the_same_columns(X: Any, Y: Any = None) -> Sets:
    """Columns are matched by name, or by position where one table has no names."""
    if Y is None:
        return {"X": X}
    if X.shape[1] != Y.shape[1]:
        raise ValueError(f"X has {X.shape[1]} columns and Y has {Y.shape[1]}. Give both the same columns.")
    if X.columns.tolist() == list(range(X.shape[1])):
        X = X.set_axis(Y.columns, axis=1)
    elif Y.columns.tolist() == list(range(Y.shape[1])):
        Y = Y.set_axis(X.columns, axis=1)
    return {"X": X, "Y": align(X, Y)}


def _by_column(params: Params, key: str, names: list[Any]) -> dict[Any, Any]:
    """A parameter as a dict by column. It may be given as one, as a Series, or as a value for each column in order."""
    given = params.get(key)
    if given is None:
        return {}
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        if unknown := [column for column, _ in given.items() if column not in names]:
            raise ValueError(f"{key} names the column {unknown[0]!r}, which the table lacks. Its columns are {names}.")
        return dict(given.items())
    if np.shape(given) != (len(names),):
        raise ValueError(f"{key} has shape {np.shape(given)}. Pass {len(names)} values, or a dict by column name.")
    return dict(zip(names, given, strict=True))


def _encode_column(cells: Sets, column: Any, ranges: dict[Any, Any]) -> tuple[Sets, float | None]:
    """One column of each table as numbers, and its range, which is `None` or 0 where it is compared for equality."""
    present = {name: series.reset_index(drop=True).dropna() for name, series in cells.items()}  # By row number.
    kinds = {name: _kind(series) for name, series in present.items() if len(series)}
    spread = ranges.get(column)
    if spread is not None and not (isinstance(spread, Real) and 0 <= float(spread) < np.inf):
        raise ValueError(f"The range of {column!r} is {spread!r}. Pass a number ≥ 0, or None for a category.")
    declared = any(hasattr(series, "cat") for series in cells.values()) or (column in ranges and spread is None)
    _require_one_kind(kinds, column, declared)
    measured = not declared and set(kinds.values()) <= set(_MEASURED.values())
    if spread and not measured:
        raise ValueError(f"The column {column!r} has the range {spread}, and holds no numbers or times. Convert it.")
    values = {}
    if measured and kinds:
        values = _measures({name: present[name] for name in kinds}, column, next(iter(kinds.values())))
        spread = ranges.get(column, np.ptp(np.concatenate(list(values.values()))))
    if not spread:
        values = _codes(present, column)
    filled = {name: np.full(len(series), np.nan) for name, series in cells.items()}
    for name, numbers in values.items():
        filled[name][present[name].index] = numbers
    return filled, None if spread is None else float(spread)


def _kind(series: Any) -> str:
    from pandas.api.types import infer_dtype

    cells = series.cat.categories if hasattr(series, "cat") else series
    kind = infer_dtype(cells)
    if kind.startswith("mixed") and kind not in _MEASURED:
        if all(isinstance(cell, Number) for cell in cells):
            return "numbers"
        return "a mixture" if any(isinstance(cell, Number | date | timedelta) for cell in cells) else "text"
    return _MEASURED.get(kind, "truth values" if kind == "boolean" else "text")


def _require_one_kind(kinds: dict[str, str], column: Any, declared: bool) -> None:
    """Numbers among text would all be taken as categories, and 1 would differ from "1"."""
    if "a mixture" in kinds.values() and not declared:
        raise ValueError(
            f"The column {column!r} mixes numbers or dates with other values. Turn marks such as '?' into gaps, with "
            "pd.to_numeric(column, errors='coerce'), or else declare it a category, with column.astype('category')."
        )
    if len({"numbers" if kind == "truth values" else kind for kind in kinds.values()} - {"a mixture"}) > 1:
        raise ValueError(f"The column {column!r} holds {kinds['X']} in X and {kinds['Y']} in Y. Give both one type.")


def _measures(present: Sets, column: Any, kind: str) -> Sets:
    """Numbers as float64, and times in seconds. Integers and times count from the least, so that no digit is lost."""
    if kind != "numbers":
        times = {name: _times(series, kind) for name, series in present.items()}
        origin = min(values.min() for values in times.values())
        return {name: (values - origin) / np.timedelta64(1, "s") for name, values in times.items()}
    numbers = {name: series.infer_objects().to_numpy() for name, series in present.items()}
    if all(values.dtype.kind in "iu" for values in numbers.values()):
        least = min(int(values.min()) for values in numbers.values())
        # The subtraction may wrap, and is then still right as an unsigned number.
        numbers = {name: values.astype(np.uint64) - np.uint64(least % 2**64) for name, values in numbers.items()}
    numbers = {name: values.astype(np.float64) for name, values in numbers.items()}
    for name, values in numbers.items():
        if len(huge := np.flatnonzero(~(np.abs(values) < 1e300))):
            row, value = present[name].index[huge[0]], values[huge[0]]
            raise ValueError(f"Row {row} of {name} holds {value} in the column {column!r}. Make that a gap, NaN.")
    return numbers


def _times(series: Any, kind: str) -> Any:
    """As datetime64 in UTC, or as timedelta64. A time of day is the time since midnight."""
    import pandas as pd

    if kind == "durations":
        return pd.to_timedelta(series.astype(str) if hasattr(series.iloc[0], "hour") else series).to_numpy()
    if isinstance(series.iloc[0], pd.Period):
        series = pd.Series(pd.PeriodIndex(series).to_timestamp())
    return pd.to_datetime(series, utc=True).dt.tz_localize(None).to_numpy()


def _codes(present: Sets, column: Any) -> Sets:
    """A whole number for each value, the same in every table."""
    known: dict[Any, int] = {}
    codes = {}
    for name, series in present.items():
        try:
            places, values = series.factorize()
        except (TypeError, NotImplementedError) as error:
            raise ValueError(f"The column {column!r} of {name} holds containers. Drop it, or make it text.") from error
        codes[name] = np.array([known.setdefault(value, len(known)) for value in values], dtype=np.float64)[places]
    return codes


def _require_common_columns(points: Survey, params: Params) -> None:
    """Refuse a pair of rows that has no distance now, since a fit would seldom read that very pair."""
    has = {name: ~np.isnan(table) for name, table in points.sets.items()}
    other = "Y" if "Y" in has else "X"
    if (has["X"].all(axis=0) & has[other].all(axis=0)).any():
        return
    x_rows, y_rows = _one_of_each_pattern(has["X"]), _one_of_each_pattern(has[other])
    x_counts, y_counts = has["X"][x_rows].sum(axis=1), has[other][y_rows].sum(axis=1)
    # Two rows that have more values between them than there are columns must share one.
    x_rows = x_rows[x_counts + y_counts.min() <= points.features]
    y_rows = y_rows[y_counts + x_counts.min() <= points.features]
    if not len(x_rows):
        return
    columns, step = has[other][y_rows].T.astype(np.float32), 1 + (1 << 20) // len(y_rows)
    for start in range(0, min(len(x_rows), _PATTERN_PAIRS // len(y_rows)), step):
        rows = x_rows[start : start + step]
        if len(apart := np.argwhere(has["X"][rows] @ columns == 0)):
            raise ValueError(
                f"Row {rows[apart[0, 0]]} of X and row {y_rows[apart[0, 1]]} of {other} have no column in common, and "
                "so no gower distance. Drop one of them, or fill in some of its gaps."
            )


def _one_of_each_pattern(has: Any) -> Any:
    """The first row with each pattern of gaps."""
    packed = np.ascontiguousarray(np.packbits(has, axis=1))
    return np.sort(np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1])


def _build(points: Survey, params: Params) -> Metric:
    ranges, weights = params["ranges"], params.get("w") or {}
    return Gower(
        *np.array([(spread or 0, weights.get(column, 1)) for column, spread in ranges.items()], float).T.copy()
    )


def _facts(points: Survey, params: Params) -> dict[str, Any]:
    """Without gaps it is a weighted sum of ℓ1 and Hamming distances. With them, each pair has weights of its own."""
    whole = not any(np.isnan(table).any() for table in points.sets.values())
    return {"triangle": whole, "negative_type": whole}


ROWS = {
    "gower": Named(
        False,
        params=("ranges", "w"),
        takes="records",
        build=_build,
        check=_require_common_columns,
        items=_as_table,
        encode=_encode,
        facts=_facts,
    )
}

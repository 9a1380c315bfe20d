"""Apply the choice of columns, labels and missing values to an array, without copying it where that can be helped."""

from typing import Any

import numpy as np
import pandas as pd

from sublra.files.cells.table import Table, find_columns
from sublra.files.formats.frames import frame_table
from sublra.files.meaning.distances import dense
from sublra.files.model import Items, Reading, counted, some
from sublra.oracle.memory import require_memory

_CHUNK_VALUES = 1 << 22


def array_table(items: Items, reading: Reading) -> Table | None:
    """The array as a table, if it has named fields or is a list of edges."""
    values = items.values
    if values.ndim not in ((1, 2, 3) if reading.holds == "series" else (1, 2)) or 0 in values.shape:
        raise ValueError(f"its array has shape {values.shape}. Save one with a row for each item, and some columns.")
    if values.dtype.names:
        return frame_table(pd.DataFrame(np.asarray(values)))
    if reading.holds == "graph" and values.ndim == 2 and values.shape[0] != values.shape[1] <= 3:
        return Table.of_columns(list(dense(values).T), None)
    if values.dtype.kind not in "biuf" and not (values.dtype.kind in "SUT" and values.ndim == 1):
        raise ValueError(f"its array is of type {values.dtype}. Save real numbers, or a 1-D array of strings.")
    if values.ndim == 1 and reading.holds in ("matrix", "graph"):
        raise ValueError(f"its array has shape {values.shape}. Save a matrix: scipy's squareform makes one of pdist's.")
    return None


def choose_from_array(items: Items, reading: Reading) -> Items:
    """`items` has the array as stored, and any labels and colours that came from arrays beside it."""
    sparse = hasattr(items.values, "tocsr")
    if sparse and reading.holds != "graph":  # Converting adds up repeated entries, and a graph's are parallel edges.
        items.values = items.values.tocsr()
    if items.values.dtype.kind in "SUT":
        strings = np.asarray(items.values).astype(np.dtypes.StringDType())
        items.values, items.labels = strings.tolist(), strings
    else:
        items.values = items.values[:, None] if items.values.ndim == 1 else items.values
        _take_columns(items, reading)
        if reading.transpose:
            items.values = items.values.T.tocsr() if sparse else items.values.swapaxes(0, 1)
            items.used, items.left_out, items.transposed = [], {}, True
    for flag, extra in items.also.items():
        if extra.shape != (len(items),):
            raise ValueError(f"{flag} names an array of shape {extra.shape}. Name one of {len(items):,} values.")
    items.labels = items.also.pop("--label", items.labels)
    return items


def _take_columns(items: Items, reading: Reading) -> None:
    values, count = items.values, items.values.shape[1]
    reasons: dict[int, str] = {}
    for flag, wanted in reading.aside.items():
        if flag not in items.also:
            if not wanted.isdecimal():
                raise ValueError(f"{flag}: no array is called {wanted!r}. Name one, or a column from 1 to {count:,}.")
            (column,) = find_columns([wanted], None, count, flag)
            items.also[flag], reasons[column] = (
                dense(values[:, column : column + 1])[:, 0],
                flag[2:].replace("color", "colour"),
            )
    if not (reading.columns or reasons):
        return
    used = find_columns(reading.columns, None, count, "--columns") or [c for c in range(count) if c not in reasons]
    if not used:
        raise ValueError("no column is left to use. Choose some with --columns.")
    items.used = [str(column + 1) for column in used]
    items.left_out = {str(c + 1): reasons.get(c, "not chosen") for c in sorted(set(range(count)) - set(used))}
    if used == list(range(used[0], used[-1] + 1)):
        items.values = values[:, used[0] : used[-1] + 1]
    else:
        _require_copy(values, len(items) * len(used), "Choose adjacent columns, which need no copy.")
        items.values = values[:, used]


def drop_missing(items: Items) -> Items:
    values = items.values
    if hasattr(values, "tocsr"):
        gaps = np.zeros(len(items), dtype=bool)
        gaps[np.searchsorted(values.indptr, np.flatnonzero(np.isnan(values.data)), side="right") - 1] = True
    else:
        step = len(values) if hasattr(values, "dask") else max(1, _CHUNK_VALUES // values.shape[1])
        axes = tuple(range(1, values.ndim))
        parts = (np.isnan(values[start : start + step]).any(axis=axes) for start in range(0, len(values), step))
        gaps = np.concatenate([np.asarray(part) for part in parts])
    items.rows = kept = np.flatnonzero(~gaps)
    if gaps.all():
        raise ValueError("every row has a missing value. Choose other --columns.")
    if gaps.any():
        _require_copy(values, len(kept) * values.shape[1], "Save the complete rows in a file of their own.")
        dropped = np.flatnonzero(gaps)
        items.notes.append(f"dropped {counted(len(dropped), 'row')} with a missing value (index {some(dropped)}).")
    return items.take(kept) if gaps.any() else items


def _require_copy(values: Any, size: int, remedy: str) -> None:
    if isinstance(values, np.ndarray):
        require_memory(size * values.itemsize, "A copy of the chosen values", remedy)

"""Apply the choice of columns, labels and missing values to an array, without copying it where that can be helped."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from sublra.files.cells.numerals import TEXT
from sublra.files.cells.table import Table, find_columns
from sublra.files.formats.frames import frame_table
from sublra.files.meaning.edges import edge_items
from sublra.files.meaning.features import table_items
from sublra.files.model import Items, Reading, counted, some
from sublra.oracle.memory import require_memory

_CHUNK_VALUES = 1 << 22


def refine(items: Items, reading: Reading) -> Items:
    """`items` has the array as stored, and any labels and colours that came from arrays beside it."""
    values = items.values
    if values.ndim not in (1, 2) or 0 in values.shape:
        raise ValueError(f"its array has shape {values.shape}. Save one with a row for each item, and some columns.")
    for flag, extra in (("--label", items.labels), ("--color", items.colors)):
        if extra is not None and extra.shape != (len(items),):
            raise ValueError(f"{flag} names an array of shape {extra.shape}. Name one of {len(items):,} values.")
    if hasattr(values, "dask") and reading.holds in ("matrix", "graph"):
        require_memory(values.nbytes, "This matrix", "Save it as .npy, which is memory-mapped.")
        items.values = values = np.asarray(values)
    if values.dtype.names:
        return _as_table(frame_table(pd.DataFrame(np.asarray(values))), reading)
    if reading.holds == "graph" and values.ndim == 2 and values.shape[0] != values.shape[1] and values.shape[1] <= 3:
        return _as_table(Table.of_columns(list(_dense(values).T), None), reading)
    if values.dtype.kind in "SUT" and values.ndim == 1:
        strings = np.asarray(values).astype(TEXT)
        return replace(items, values=strings.tolist(), labels=strings if items.labels is None else items.labels)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"its array is of type {values.dtype}. Save real numbers, or a 1-D array of strings.")
    if values.ndim == 1 and reading.holds in ("matrix", "graph"):
        raise ValueError(f"its array has shape {values.shape}. Save a matrix: scipy's squareform makes one of pdist's.")
    items.values = values[:, None] if values.ndim == 1 else values
    _take_columns(items, reading)
    if reading.holds == "graph":
        items.values = scipy.sparse.csr_array(items.values)  # In a dense matrix, 0 means no edge.
        return items
    if reading.drop_missing and values.dtype.kind == "f":
        _drop_missing(items)
    return items


def _as_table(table: Table, reading: Reading) -> Items:
    return (edge_items if reading.holds == "graph" else table_items)(table, reading)


def _dense(values: Any) -> np.ndarray:
    return values.toarray() if hasattr(values, "toarray") else np.asarray(values)


def _take_columns(items: Items, reading: Reading) -> None:
    values, count = items.values, items.values.shape[1]
    reasons: dict[int, str] = {}
    for field, flag, wanted in (("labels", "--label", reading.label), ("colors", "--color", reading.color)):
        if wanted is not None and getattr(items, field) is None:
            if not wanted.isdecimal():
                raise ValueError(f"{flag}: no array is called {wanted!r}. Name one, or a column from 1 to {count:,}.")
            (column,) = find_columns([wanted], None, count, flag)
            setattr(items, field, _dense(values[:, column : column + 1])[:, 0])
            reasons[column] = "label" if field == "labels" else "colour"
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


def _drop_missing(items: Items) -> None:
    values = items.values
    if hasattr(values, "tocsr"):
        gaps = np.zeros(len(items), dtype=bool)
        gaps[np.searchsorted(values.indptr, np.flatnonzero(np.isnan(values.data)), side="right") - 1] = True
    else:
        step = len(values) if hasattr(values, "dask") else max(1, _CHUNK_VALUES // values.shape[1])
        parts = (np.isnan(values[start : start + step]).any(axis=1) for start in range(0, len(values), step))
        gaps = np.concatenate([np.asarray(part) for part in parts])
    items.rows = kept = np.flatnonzero(~gaps)
    if gaps.all():
        raise ValueError("every row has a missing value. Choose other --columns.")
    if gaps.any():
        _require_copy(values, len(kept) * values.shape[1], "Save the complete rows in a file of their own.")
        items.values = values[kept]
        items.labels, items.colors = (None if extra is None else extra[kept] for extra in (items.labels, items.colors))
        dropped = np.flatnonzero(gaps)
        items.notes.append(f"dropped {counted(len(dropped), 'row')} with a missing value (index {some(dropped)}).")


def _require_copy(values: Any, size: int, remedy: str) -> None:
    if isinstance(values, np.ndarray):
        require_memory(size * values.itemsize, "A copy of the chosen values", remedy)

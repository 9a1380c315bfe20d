"""Choose a table's columns, and turn its rows into points, strings or a stored matrix."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sublra.files.cells.header import EDGE_ENDS
from sublra.files.cells.table import Table, fold
from sublra.files.model import Items, Reading, quote, some

_TOTAL = re.compile(r"(grand )?totals?\b|sum(me|a)?\b|gesamt|итого|合計|合计", re.IGNORECASE)


def table_items(table: Table, reading: Reading) -> Items:
    label, color = table.find_one(reading.label, "--label"), table.find_one(reading.color, reading.color_flag)
    reasons = _reasons(table, reading, label, color)
    used = _choose(table, reading, reasons)
    strings = reading.holds == "strings" or (len(used) == 1 and table.kinds[used[0]] == "text")
    if label is None:
        label = (
            used[0] if strings and used else _best_label(table, {c: why for c, why in reasons.items() if c not in used})
        )
    values: Any
    if reading.holds == "matrix":
        values, kept = _matrix(table, used, label, reading)
    elif strings:
        if len(used) != 1:
            raise ValueError("this metric compares strings. Name one column of text with --columns.")
        text = table.text(used[0])
        kept = table.complete((text == "")[:, None], used, reading.drop_missing)
        values = text[kept].tolist()
    else:
        numbers = _without_totals(table, table.numbers(used))
        kept = table.complete(np.isnan(numbers), used, reading.drop_missing)
        values = numbers if len(kept) == len(numbers) else numbers[kept]
    if reading.holds == "points" and tuple(map(fold, table.names or ()))[:2] in EDGE_ENDS and not reading.columns:
        table.notes.append("if these rows are edges, pass --graph.")
    items = describe(Items(values, None if reading.holds == "matrix" else table.rows[kept]), table, used, reasons)
    items.labels = None if label is None else table.text(label)[kept]
    if color is not None:
        numeric = table.kinds[color] == "numbers"
        items.colors = (table.parsed(color, [color]) if numeric else table.text(color))[kept]
    return items


def describe(items: Items, table: Table, used: Sequence[int], reasons: dict[int, str]) -> Items:
    """Record which of the table's columns were used, and why the others were not."""
    others = sorted(set(range(len(table.columns))) - set(used))
    items.used, items.named = [table.name(column) for column in used], table.names is not None
    items.left_out = {table.name(column): reasons.get(column, "not chosen") for column in others}
    items.notes = table.notes
    return items


def _without_totals(table: Table, numbers: np.ndarray) -> np.ndarray:
    """A last row is no item if it is called a total and is one."""
    called = len(numbers) > 2 and any(_TOTAL.match(str(cells[-1])) for cells in table.columns)
    if called and ((numbers[-1] != 0) & np.isclose(np.nansum(numbers[:-1], axis=0), numbers[-1], 1e-3, 0)).any():
        table.notes.append(f"skipped {table.unit} {table.lines[-1]}, which holds totals.")
        return numbers[:-1]
    return numbers


def _matrix(table: Table, used: list[int], label: int | None, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """The entries and the rows that hold them. Columns that are named like the rows are put in the rows' order."""
    entries, kept = table.numbers(used), np.arange(len(table.rows))
    if np.isnan(entries).any():
        row, place = np.argwhere(np.isnan(entries))[0]
        raise ValueError(f"{table.where(row, used[place])} has no value. --precomputed needs every entry: fill it in.")
    if table.names is None:
        if reading.header is None and len(kept) == len(used) + 1 and (np.diff(entries[0]) == 1).all():
            table.notes.append("the first row only numbers the columns. If it holds entries, pass --no-header.")
            return entries[1:], kept[1:]
    elif label is not None:
        names, labels = pd.Index([table.name(column) for column in used]), table.text(label).tolist()
        if names.is_unique and sorted(names) == sorted(labels) and list(names) != labels:
            table.notes.append("put the columns in the order of the rows, by their names.")
            return entries[:, names.get_indexer(labels)], kept
    return entries, kept


def _reasons(table: Table, reading: Reading, label: int | None, color: int | None) -> dict[int, str]:
    """Why a column is not a feature unless it is asked for."""
    wanted = "text" if reading.holds == "strings" else "numbers"
    reasons: dict[int, str] = {column: kind for column, kind in enumerate(table.kinds) if kind != wanted}
    numeric = [column for column, kind in enumerate(table.kinds) if kind == "numbers"]
    for column in range(len(numeric) - 1):
        # A matrix's first column may well be the distances 0, 1, 2.
        doubtful = column > 0 or (reading.holds == "matrix" and len(numeric) != len(table.rows) + 1)
        if not table.is_index(column, by_name_only=doubtful):
            break
        reasons[column] = "row numbers"
    for other, why in ((table.index, "index"), (color, "colour"), (label, "label")):
        if other is not None:
            reasons[other] = why
    return reasons


def _choose(table: Table, reading: Reading, reasons: dict[int, str]) -> list[int]:
    if reading.match and table.names is not None:
        return _match(table, reading.match)
    if reading.columns:
        return table.find(reading.columns, "--columns")
    used = [column for column in range(len(table.columns)) if column not in reasons]
    if not used and reading.holds != "strings":
        if table.kinds == ["text"] and len(table.rows) > 1:
            return [0]
        if len(table.rows) == 1 and "numbers" not in table.kinds:
            raise ValueError("there is a header, and no rows of data below it. Check the export that made it.")
        raise ValueError(
            f"no column of numbers is left to use: {table.where(0, 0)} holds {quote(table.columns[0][0])}. "
            "Pass --sep or --columns, --metric levenshtein for strings, or --graph for a list of edges."
        )
    return used


def _match(table: Table, wanted: Sequence[str]) -> list[int]:
    """The columns with the first file's names, in its order."""
    names = [table.name(column) for column in range(len(table.columns))]
    if names == list(wanted):
        return list(range(len(names)))
    if absent := [name for name in wanted if fold(name) not in set(map(fold, names))]:
        raise ValueError(
            f"it lacks the first file's column {some(map(quote, absent))}, and has {some(names)}. "
            "Columns are matched by name: rename them, or choose shared ones with --columns."
        )
    return table.find(wanted, "--columns")


def _best_label(table: Table, reasons: dict[int, str]) -> int | None:
    """The first column left out that tells all rows apart, or else the first of text."""
    candidates = [c for c, why in sorted(reasons.items()) if why in ("text", "row numbers", "index", "colour")]
    candidates = [c for c in candidates if reasons[c] != "colour" or table.kinds[c] == "text"]
    distinct = (c for c in candidates if pd.Index(table.text(c).astype(object)).is_unique)
    return next(distinct, candidates[0] if candidates else None)

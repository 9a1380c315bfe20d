"""Choose a table's columns, and turn its rows into points, strings or a stored matrix."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sublra.files.cells.header import EDGE_ENDS
from sublra.files.cells.identifiers import identifies, is_distinct, numbers_rows
from sublra.files.cells.numerals import MISSING, TEXT, is_missing, is_number
from sublra.files.cells.table import Table, fold
from sublra.files.meaning.distances import half, judge, mirrored
from sublra.files.model import Items, Reading, counted, quote, some

_DATE = re.compile(r"\d{4}-\d\d-\d\d")
#: Among categories, "none" and "-" are answers.
_NO_CATEGORY = MISSING - {"none", "-", "–"}
_NAMING = ("text", "row numbers", "identifier", "index", "nominal", "string", "date")


def table_items(table: Table, reading: Reading) -> Items:
    """Each row as a point, a string, a series or a record."""
    used, label, reasons = _choose(table, reading)
    values: Any
    if reading.holds == "strings" or (len(used) == 1 and table.kinds[used[0]] == "text" and reading.holds != "records"):
        if len(used) != 1:
            raise ValueError("this metric compares strings. Name one column of text with --columns.")
        label = label if reading.label else used[0]
        text = table.text(used[0])
        kept = table.complete((text == "")[:, None], used, reading.drop_missing)
        values = text[kept].tolist()
    elif reading.holds == "records":
        values = pd.concat([_field(table, column, used) for column in used], axis=1, keys=map(table.name, used))
        gaps = values.isna().to_numpy()
        kept = table.complete(gaps & (reading.drop_missing | gaps.all(axis=1))[:, None], used, reading.drop_missing)
        values = values.iloc[kept].reset_index(drop=True)
    else:
        numbers = table.numbers(used)
        gaps = np.isnan(numbers)
        if reading.holds == "series":  # Gaps at the end only make a series shorter.
            gaps[:, 1:] &= ~np.logical_and.accumulate(gaps[:, :0:-1], axis=1)[:, ::-1]
        kept = table.complete(gaps, used, reading.drop_missing)
        values = numbers if len(kept) == len(numbers) else numbers[kept]
        if reading.holds == "series" and np.isnan(values).any():
            values = [series[~np.isnan(series)] for series in values]
    if tuple(map(fold, table.names or ()))[:2] in EDGE_ENDS and not reading.columns and reading.holds != "strings":
        table.notes.append("if these rows are edges, pass --graph.")
    return _labelled(describe(Items(values, rows=table.rows[kept]), table, used, reasons), table, reading, label, kept)


def matrix_items(table: Table, reading: Reading) -> Items:
    """The numbers as a matrix, with NaN for its gaps. Columns that are named like the rows are put in their order."""
    used, label, reasons = _choose(table, replace(reading, holds="matrix"))
    items = describe(Items(entries := table.numbers(used)), table, used, reasons)
    items = _labelled(items, table, reading, label, np.arange(len(entries)))
    if table.names is not None:
        names = [table.name(c) for c in sorted({*used, *(c for c, why in reasons.items() if why == "empty")})]
        items.names = np.array(names, dtype=TEXT)
        labels = [] if items.labels is None else items.labels.tolist()
        if len(set(names)) == len(used) and sorted(names) == sorted(labels) and names != labels:
            items.notes.append("put the columns in the order of the rows, by their names.")
            items.values = entries[:, pd.Index(names).get_indexer(labels)]
    elif reading.header is None and len(entries) == len(used) + 1 and (np.diff(entries[0]) == 1).all():
        items.notes.append("the first row only numbers the columns. If it holds entries, pass --no-header.")
        return replace(items, values=entries[1:], labels=None if items.labels is None else items.labels[1:])
    return _with_diagonal(items)


def _with_diagonal(items: Items) -> Items:
    """A triangle that was saved without its diagonal lacks a row and a column, or has them empty."""
    filled, labels, names = ~np.isnan(items.values).all(axis=1), items.labels, items.names
    core, size = items.values[filled], max(len(items), 0 if names is None else len(names))
    if not len(core) or len(core) != core.shape[1]:
        return items
    if not (side := half(core)) or not np.nan_to_num(core.diagonal()).any():
        notes = [] if filled.all() else [f"left out {counted((~filled).sum(), 'row')} with no value at all."]
        return replace(items.take(filled), notes=items.notes + notes, names=None) if notes else items
    shifted = names is not None and labels is not None and names[0] != labels[0] and np.isin(labels, names).any()
    if size > len(core) + 1 or (size == len(core) and not shifted and (names is not None or judge(mirrored(core)))):
        return items
    if labels is not None and len(labels) == len(core):  # Only the header names the item that has no row.
        other = "" if names is None else names[0 if side == "lower" else -1]
        labels = np.array([other, *labels] if side == "lower" else [*labels, other], dtype=TEXT)
    values = np.pad(core, ((1, 0), (0, 1)) if side == "lower" else ((0, 1), (1, 0)), constant_values=np.nan)
    also = items.also if len(items) == len(values) else {}
    return replace(items, values=values, labels=labels, also=also, names=names if size == len(values) else None)


def transposed(table: Table, reading: Reading) -> Table:
    """A row for each column of numbers, named by the header. The flags that choose columns mean the file's."""
    used, label, reasons = _choose(table, replace(reading, holds="points", also={}, match=()))
    numbers, names = table.numbers(used), None if label is None else table.text(label).tolist()
    turned = replace(Table.of_columns(list(numbers), names), unit="item", guess=False, notes=table.notes)
    if table.names is not None:
        turned.index, turned.lines = len(numbers), np.array([table.name(column) for column in used], dtype=TEXT)
        turned.columns.append(turned.lines)
        turned.names = None if names is None else [*names, "the header"]
    others = some(f"{table.name(c)} ({why})" for c, why in reasons.items() if c not in used and c != label)
    turned.notes.append(f"each column is an item{others and f', except {others}'}. For the rows, pass --no-transpose.")
    return turned


def describe(items: Items, table: Table, used: Sequence[int], reasons: dict[int, str]) -> Items:
    """Record which of the table's columns were used, and why the others were not."""
    others = sorted(set(range(len(table.columns))) - set(used))
    items.used, items.named = [table.name(column) for column in used], table.names is not None
    items.left_out = {table.name(column): reasons.get(column, "not chosen") for column in others}
    items.notes = table.notes.copy()
    return items


def _labelled(items: Items, table: Table, reading: Reading, label: int | None, kept: np.ndarray) -> Items:
    items.labels = None if label is None else table.text(label)[kept]
    items.also = {flag: table.values(table.find([name], flag)[0])[kept] for flag, name in reading.also.items()}
    return items


def _field(table: Table, column: int, used: list[int]) -> pd.Series:
    """A column of records: numbers, dates or categories, with its gaps."""
    # A word that recurs among a few numbers, as in 2, 3, 4 and 5more, makes them categories. A lone one is a slip.
    counts = Counter(table.columns[column].tolist() if table.columns[column].dtype.kind == "T" else ())
    coded = len(counts) <= 12 and any(n > 1 and not (is_number(c) or is_missing(c)) for c, n in counts.items())
    if table.kinds[column] == "numbers" and column not in table.declared and not coded:
        table.parsed(column, [other for other in used if table.kinds[other] == "numbers"])  # Settles the decimal mark.
        return pd.Series(table.numbers([column])[:, 0])
    cells = pd.Series(table.text(column).astype(object))
    cells = cells.mask(cells.str.lower().isin(_NO_CATEGORY))
    if all(map(_DATE.match, cells.dropna())):
        dates = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)
        return dates if dates.count() == cells.count() else cells
    return cells


def _reasons(table: Table, reading: Reading) -> dict[int, str]:
    """Why a column is not a feature unless it is asked for."""
    wanted = {"strings": ["text"], "records": ["text", "numbers"]}.get(reading.holds or "", ["numbers"])
    reasons: dict[int, str] = {column: kind for column, kind in enumerate(table.kinds) if kind not in wanted}
    reasons |= {} if "text" in wanted else table.declared
    free = [column for column in range(len(table.columns)) if column not in reasons]
    if reading.holds == "matrix":  # Its first column may well be the distances 0, 1, 2, and its names are samples'.
        extra = len(free) == len(table.rows) + 1
        if table.guess and free[:1] == [0] and len(free) > 1:
            named = table.names is not None and not is_number(table.names[0]) and len(free) > 3
            named = named and set(table.text(0)[1:-1].tolist()) <= set(table.names or ()) - {""}
            above = (
                extra and not np.nan_to_num([table.parsed(free[row + 1])[row] for row in range(len(free[1:9]))]).any()
            )
            if named or above or numbers_rows(table, 0, by_name_only=not extra):
                reasons[0] = "row numbers"
    elif table.guess and reading.holds != "strings":
        for column in range(len(free) - 1):
            if not numbers_rows(table, column, by_name_only=column > 0):
                break
            reasons[column] = "row numbers"
        found = [column for column in free if column not in reasons and identifies(table, column)]
        if len(found) < len(set(free) - set(reasons)) and len(found) <= max(
            3, len(free) / 2
        ):  # Or ID1, ID2 are samples.
            reasons |= dict.fromkeys(found, "identifier")
    aside = {table.find_one(name, flag): flag[2:].replace("color", "colour") for flag, name in reading.aside.items()}
    return reasons | {column: why for column, why in ({table.index: "index"} | aside).items() if column is not None}


def _choose(table: Table, reading: Reading) -> tuple[list[int], int | None, dict[int, str]]:
    """The columns to use, the column of labels, and the reasons for leaving out the others."""
    reasons = _reasons(table, reading)
    used = [column for column in range(len(table.columns)) if column not in reasons]
    if reading.match and table.names is not None:
        used = _match(table, reading.match)
    elif reading.columns:
        used = table.find(reading.columns, "--columns")
    elif not used and table.kinds == ["text"] and len(table.rows) > 1:
        used = [0]
    elif not used and reading.holds != "strings":
        if len(table.rows) == 1 and "numbers" not in table.kinds:
            raise ValueError("there is a header, and no rows of data below it. Check the export that made it.")
        raise ValueError(
            f"no column of numbers is left to use: {table.where(0, 0)} holds {quote(table.columns[0][0])}. "
            "Pass --sep or --columns, --metric levenshtein for strings, gower for categories, or --graph for edges."
        )
    label = table.find_one(reading.label, "--label")
    if label is None:  # The first column left out that tells all rows apart, or else the first that could.
        naming = [
            c for c, why in sorted(reasons.items()) if c not in used and (why in _NAMING or table.kinds[c] == "text")
        ]
        distinct = (c for c in naming if reasons[c] == "row numbers" or is_distinct(table.columns[c]))
        label = next(distinct, naming[0]) if len(naming) > 1 else next(iter(naming), None)
    return used, label, reasons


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

"""The one place that decides what a file holds: a graph, a matrix of distances, or items for a metric."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sublra.files.cells.header import SAMPLES_IN_COLUMNS
from sublra.files.cells.table import Table
from sublra.files.meaning.array_items import array_table, choose_from_array, drop_missing
from sublra.files.meaning.distances import examine, sample, skew
from sublra.files.meaning.edges import adjacency_items, edge_items
from sublra.files.meaning.features import matrix_items, table_items, transposed
from sublra.files.meaning.pairs import pair_items
from sublra.files.meaning.totals import without_totals
from sublra.files.model import Items, Reading, counted

_WARNINGS = {
    "distances": "this looks like a matrix of distances, and its rows are taken as points, as a metric or a second "
    "file asks. To use the distances themselves, pass --precomputed and no --metric.",
    "similarities": "this looks like a matrix of similarities, with its largest values on the diagonal, and not of "
    "distances. Turn them into distances first, as with sqrt(1 − s).",
    "asymmetric": "this has a zero diagonal but is not symmetric, so its rows are taken as points. If its entries are "
    "distances, pass --precomputed and no --metric.",
    "adjacency": "this has a zero diagonal and many other zeros or gaps, so its rows are taken as points. If it is an "
    "adjacency matrix, pass --graph and no --metric.",
}


def interpret(content: Table | Items, reading: Reading) -> Items:
    """`content` is a table of cells, or an array as it is stored."""
    if isinstance(content, Items):
        content = array_table(content, reading) or content
    if isinstance(content, Table):
        return _from_table(content, reading)
    items = choose_from_array(content, reading)
    if reading.holds == "graph":
        return adjacency_items(items, reading)
    if isinstance(items.values, list):
        return items
    dropping = reading.drop_missing and items.values.dtype.kind == "f"
    return _as_matrix(items, reading) or (drop_missing(items) if dropping else items)


def _from_table(table: Table, reading: Reading) -> Items:
    if reading.holds not in ("strings", "graph"):
        table = without_totals(table)
    if counts := bool(table.names and SAMPLES_IN_COLUMNS.fullmatch(table.names[0])):
        table.index = 0
    if counts if reading.transpose is None else reading.transpose:
        items = _from_table(transposed(table, reading), replace(reading, columns=(), label=None, transpose=False))
        left_out = {name: why for name, why in items.left_out.items() if why != "index"}
        return replace(items, transposed=True, left_out=left_out)
    if reading.holds == "strings":
        return table_items(table, reading)
    square = _square(table, reading)
    if reading.holds == "graph":
        adjacent = square and len(square) > 3 and not np.nan_to_num(square.values.diagonal()).any()
        return adjacency_items(square, reading) if square and adjacent else edge_items(table, reading)
    warnings: list[str] = []
    found = pair_items(table, reading, warnings) or square
    if reading.holds == "matrix":
        found = found or matrix_items(table, reading)
    matrix = found and _as_matrix(found, reading)
    return matrix or replace(table_items(table, reading), warnings=found.warnings if found else warnings)


def _square(table: Table, reading: Reading) -> Items | None:
    """Its numbers, if they make a square. Names of rows, or a missing diagonal, can add a column or take one away."""
    width = len(table.find(reading.columns, "--columns")) or table.kinds.count("numbers")
    if width > 1 and abs(width - len(table.rows)) <= 2:
        with suppress(ValueError):  # A cell at fault is named later, if its column is used.
            items = matrix_items(replace(table), reading)
            return items if items.values.shape[1] == len(items) else None
    return None


def _as_matrix(items: Items, reading: Reading) -> Items | None:
    """`items` as a matrix, if it is declared or seen to be one. Otherwise it may gain a warning."""
    declared = reading.holds == "matrix"
    verdict, values, side = examine(items.values, zeros=not declared)
    if verdict == "distances" and reading.holds in (None, "matrix"):
        if side or not declared:
            form = f"the {side} triangle of a matrix" if side else "a matrix"
            items.notes.append(f"read as {form} of distances." + ("" if side else " For points, pass --metric."))
        labels = items.names if items.labels is None else items.labels
        return _complete(replace(items, values=values, skew=skew(values), labels=labels))
    if verdict and (verdict == "similarities" or not declared):
        items.warnings.append(_WARNINGS[verdict])
    if declared:
        return _complete(replace(items, values=values))
    if (side or verdict == "distances") and reading.holds != "series" and np.isnan(sample(items.values)).any():
        if verdict == "similarities":
            return replace(items, values=values)
        # Taken as a table of points, it would be told to drop the rows with gaps.
        remedy = "Pass --precomputed and no --metric" if verdict == "distances" else "Save distances, or points"
        raise ValueError(f"it is a triangle or a matrix with gaps, whose rows make no points. {remedy}.")
    return None


def _complete(items: Items) -> Items:
    """A matrix that is read from its file is checked as it is read."""
    if type(items.values) is np.ndarray and (gaps := np.isnan(items.values)).any():
        row, column = (place + 1 for place in np.argwhere(gaps)[0])
        label = "" if items.labels is None else f" ({items.labels[row - 1]})"
        raise ValueError(
            f"the matrix lacks {counted(gaps.sum(), 'value')}, the first in row {row}{label}, column {column}. "
            "A matrix needs every entry: fill them in."
        )
    return replace(items, holds="matrix", rows=None)

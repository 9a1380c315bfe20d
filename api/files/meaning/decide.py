"""The one place that decides what a file holds: a graph, a matrix of distances, or items for a metric."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sublra.files.cells.header import SAMPLES_IN_COLUMNS
from sublra.files.cells.table import Table
from sublra.files.meaning.array_items import array_table, choose_from_array, drop_missing
from sublra.files.meaning.distances import dense, half, judge, mirrored, sample
from sublra.files.meaning.edges import adjacency_items, edge_items, pair_items
from sublra.files.meaning.features import matrix_items, table_items, transposed, without_totals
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
    counts = bool(table.names and SAMPLES_IN_COLUMNS.fullmatch(table.names[0]))
    table = table if reading.holds in ("strings", "graph") else without_totals(table)
    table.index = 0 if counts else table.index
    if counts if reading.transpose is None else reading.transpose:
        items = _from_table(transposed(table, reading), replace(reading, columns=(), label=None, transpose=False))
        return replace(
            items, transposed=True, left_out={key: why for key, why in items.left_out.items() if why != "index"}
        )
    if reading.holds == "strings":
        return table_items(table, reading)
    width = len(table.find(reading.columns, "--columns")) or table.kinds.count("numbers")
    square = width > 1 and abs(width - len(table.rows)) <= 2
    if reading.holds == "graph":
        found = matrix_items(table, reading) if square and width > 3 else None
        edges = found is None or found.values.shape[1] != len(found) or np.nan_to_num(found.values.diagonal()).any()
        return edge_items(table, reading) if edges or found is None else adjacency_items(found, reading)
    found, warnings = pair_items(table, reading)
    if found is None and (square or reading.holds == "matrix"):
        with suppress(*() if reading.holds == "matrix" else (ValueError,)):  # The fault may lie in an identifier.
            found = matrix_items(replace(table), reading)
    if found is not None:
        warnings = found.warnings
        if matrix := _as_matrix(found, reading):
            return matrix
    return replace(table_items(table, reading), warnings=warnings)


def _as_matrix(items: Items, reading: Reading) -> Items | None:
    """`items` as a matrix, if it is declared or seen to be one. Otherwise it may gain a warning."""
    values, declared = items.values, reading.holds == "matrix"
    if values.ndim != 2 or not 2 < values.shape[0] == values.shape[1]:
        return _complete(items) if declared else None
    few = sample(values)
    verdict, side = judge(mirrored(few)), half(few, zeros=not declared)
    if side and not np.isnan(few).any() and verdict != "distances":  # Zeros on one side, by chance.
        return None
    in_memory = type(values) is np.ndarray
    if verdict in ("distances", "similarities") and (side or np.isnan(values if in_memory else few).any()):
        values, in_memory = mirrored(values), True
    elif verdict == "distances" and hasattr(values, "toarray"):
        values, in_memory = dense(values), True
    verdict = judge(values if in_memory else few)
    if verdict and (not declared or verdict == "similarities") and (verdict != "distances" or reading.holds):
        items.warnings.append(_WARNINGS[verdict])
    if (side or verdict == "distances") and np.isnan(few).any() and not declared and reading.holds != "series":
        if verdict == "similarities":
            return replace(items, values=values)
        if verdict != "distances" or reading.holds:
            remedy = "Pass --precomputed and no --metric" if verdict == "distances" else "Save distances, or points"
            raise ValueError(f"it is a triangle or a matrix with gaps, whose rows make no points. {remedy}.")
    if verdict != "distances":
        return _complete(replace(items, values=values)) if declared else None
    if reading.holds and not declared:
        return None
    seen = np.asarray(values if in_memory else few, dtype=np.float64)
    if side or not declared:
        form = f"the {side} triangle of a matrix" if side else "a matrix"
        items.notes.append(f"read as {form} of distances." + ("" if side else " For points, pass --metric."))
    skew = np.abs(seen - seen.T).max() / seen.max()
    return _complete(
        replace(items, values=values, skew=skew, labels=items.names if items.labels is None else items.labels)
    )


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

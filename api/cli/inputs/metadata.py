"""`--metadata`: take columns from a second table, whose rows are matched to the items by label."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from sublra.cli.messages import note
from sublra.files import Items, Reading
from sublra.files.cells.table import Table
from sublra.files.model import counted, quote, some
from sublra.files.read import naming, read_content


def read_metadata(path: Path, wanted: Mapping[str, str], items: Items) -> dict[str, np.ndarray]:
    """For each flag, the column that it names, with a value for each of `items`."""
    with naming(path):
        table, _ = read_content(path, Reading("strings", columns=list(wanted.values()), header=True))
        if not isinstance(table, Table):
            raise ValueError("--metadata takes a table with a header. Save it as CSV.")
        columns = {flag: table.find_one(name, flag) for flag, name in wanted.items()}
        rows = _by_position(path, table, items) if items.labels is None else _by_label(table, items.labels)
        table = table.take(rows)
        return {flag: table.values(column) for flag, column in columns.items() if column is not None}


def _by_label(table: Table, labels: np.ndarray) -> np.ndarray:
    """The key is the column that holds most of the labels."""
    names = pd.Index([str(label) for label in labels.tolist()])
    columns = [pd.Index(table.text(column).tolist()) for column in range(len(table.columns))]
    keys = max(columns, key=lambda cells: names.isin(cells).sum())
    if len(absent := names[~names.isin(keys)].unique()):
        raise ValueError(
            f"it has no row for {counted(len(absent), 'item')}: {some(map(quote, absent))}. Add them, or choose the "
            "column that names the items with --label."
        )
    rows = np.flatnonzero(keys.isin(names))
    if (twice := keys[rows].duplicated()).any():
        row = rows[twice.argmax()]
        raise ValueError(f"{table.unit} {table.lines[row]} is a second row for {quote(keys[row])}. Keep one of them.")
    return rows[keys[rows].get_indexer(names)]


def _by_position(path: Path, table: Table, items: Items) -> np.ndarray:
    rows = np.arange(len(items)) if items.rows is None else items.rows
    if len(table.rows) <= rows[-1] or (items.rows is None and len(table.rows) != len(rows)):
        raise ValueError(
            f"it has {counted(len(table.rows), 'row')} for {counted(len(items), 'item')}, which have no labels to "
            "match them by. Give it a row for each, in order, or name the items with --label."
        )
    note(f"{path}: the items have no labels, so its rows are matched to them in order.")
    return rows

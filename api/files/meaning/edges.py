"""A list of edges or an adjacency matrix, to a sparse matrix with one entry for each edge."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from sublra.files.cells.header import EDGE_ENDS
from sublra.files.cells.identifiers import numbers_rows
from sublra.files.cells.numerals import is_missing
from sublra.files.cells.table import Table, fold, is_blank
from sublra.files.meaning.features import describe
from sublra.files.model import Items, Reading, counted, quote

_LENGTH_NAMES = ("length", "distance", "dist", "weight", "cost")
#: Among numbered nodes, a word that is this rare and occurs once is a slip, which would cut an edge in silence.
_STRAY_SHARE = 0.1


def edge_items(table: Table, reading: Reading) -> Items:
    """The nodes come in sorted order, and are their own labels. Of parallel edges, the shortest counts."""
    used = edge_columns(table, reading)
    if len(used) not in (2, 3):
        raise ValueError(
            f"an edge is two nodes and perhaps a length, not {counted(len(used), 'column')}. "
            "Choose them as --columns FROM,TO or --columns FROM,TO,LENGTH."
        )
    lengths = table.numbers(used[2:])[:, 0] if len(used) == 3 else np.ones(len(table.rows))
    if (lengths < 0).any():
        row = int(np.argmax(lengths < 0))
        cell = quote(table.columns[used[2]][row])
        raise ValueError(f"{table.where(row, used[2])} holds {cell}, and a length cannot be negative. Mend that cell.")
    ends, gaps = read_ends(table, used[:2])
    kept = table.complete(np.column_stack([gaps, np.isnan(lengths)]), used, reading.drop_missing)
    codes, nodes = pd.factorize(ends[kept].ravel(), sort=True)
    adjacency = _adjacency(codes[::2], codes[1::2], lengths[kept], len(nodes), reading)
    items = describe(Items(adjacency, "graph", labels=nodes), table, used, {})
    if len(used) == 2:
        items.notes.append("no column of lengths, so every edge has length 1.")
    return items


def adjacency_items(items: Items, reading: Reading) -> Items:
    """What a sparse matrix stores is an edge, but for the padding of its blocks. In a dense one, 0 is no edge."""
    values, n = items.values, len(items)
    if values.shape[1] != n:
        raise ValueError(f"it is {n:,} × {values.shape[1]:,}, and an adjacency matrix is square. Save one, or edges.")
    stored = values.tocoo() if hasattr(values, "tocoo") else scipy.sparse.coo_array(np.asarray(values, dtype=float))
    real = ~np.isnan(stored.data) | scipy.sparse.issparse(values)
    real &= (stored.data != 0) | (getattr(values, "format", "") != "bsr")
    tails, heads, lengths = stored.row[real], stored.col[real], stored.data[real].astype(np.float64)
    for bad in np.flatnonzero(~(lengths >= 0) | np.isinf(lengths))[:1]:
        ends = f"{items.name(tails[bad])} to {items.name(heads[bad])}"
        raise ValueError(f"the edge from {ends} has length {lengths[bad]:g}. Make it finite and not negative.")
    labels = items.names if items.labels is None else items.labels
    return replace(items, values=_adjacency(tails, heads, lengths, n, reading), holds="graph", labels=labels, rows=None)


def _adjacency(tails: np.ndarray, heads: np.ndarray, lengths: np.ndarray, n: int, reading: Reading) -> Any:
    edges = pd.DataFrame({"u": tails, "v": heads, "length": lengths})
    if not reading.directed:
        edges = pd.concat([edges, edges.rename(columns={"u": "v", "v": "u"})])
    edges = edges[edges.u != edges.v].groupby(["u", "v"], as_index=False).min()
    return scipy.sparse.csr_array((edges.length, (edges.u, edges.v)), shape=(n, n))


def edge_columns(table: Table, reading: Reading) -> list[int]:
    if reading.columns:
        return table.find(reading.columns, "--columns")
    names = [fold(name) for name in table.names or ()]
    columns = [c for c, kind in enumerate(table.kinds) if kind != "empty" and c != table.index]
    if len(columns) > 2 and numbers_rows(table, 0, by_name_only=True):
        columns.remove(0)
    lengths = [names.index(name) for name in _LENGTH_NAMES if name in names]
    ends = next(([names.index(end) for end in pair] for pair in EDGE_ENDS if set(pair) <= set(names)), None)
    if ends is None:
        ends = [column for column in columns if column not in lengths][:2]
        if len(columns) > 3 and any(table.kinds[end] != "text" for end in ends):
            return columns
    rest = [column for column in columns if column not in ends and table.kinds[column] == "numbers"]
    return ends + (lengths or rest)


def read_ends(table: Table, columns: list[int], *, strict: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """The two ends of each edge, and where one is missing. 7, 7.0 and 7e0 are one node, but 007 is a name."""
    text = np.column_stack([table.text(column) for column in columns])
    gaps = np.column_stack([is_blank(table.columns[column]) for column in columns])
    values = np.column_stack([table.parsed(column) for column in columns])
    words = np.argwhere(np.isnan(values) & ~gaps)
    if strict and len(words) <= _STRAY_SHARE * values.size:
        uses = Counter(text[row, end] for row, end in words)
        for row, end in words:
            gaps[row, end] = is_missing(text[row, end])
            if uses[text[row, end]] == 1 and not gaps[row, end]:
                raise ValueError(
                    f"{table.where(row, columns[end])} holds {quote(text[row, end])}, and the other nodes are "
                    "numbers. Mend that cell, or give that node a number."
                )
    whole = (
        (values == np.round(values)) & (np.abs(values) < 2**53) & ~(np.strings.startswith(text, "0") & (values >= 1))
    )
    return (np.nan_to_num(values).astype(np.int64) if (whole | gaps).all() else text.astype(object)), gaps

"""A list of edges, to a sparse adjacency matrix."""

from collections import Counter

import numpy as np
import pandas as pd
import scipy.sparse

from sublra.files.cells.header import EDGE_ENDS
from sublra.files.cells.numerals import is_missing
from sublra.files.cells.table import Table, fold
from sublra.files.meaning.features import describe
from sublra.files.model import Items, Reading, counted, quote

_LENGTH_NAMES = ("length", "distance", "dist", "weight", "cost")
#: Among numbered nodes, a word that is this rare and occurs once is a slip, which would cut an edge in silence.
_STRAY_SHARE = 0.1


def edge_items(table: Table, reading: Reading) -> Items:
    """The nodes come in sorted order, and are their own labels. Of parallel edges, the shortest counts."""
    used = table.find(reading.columns, "--columns") if reading.columns else _edge_columns(table)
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
    ends, gaps = _nodes(table, used[:2])
    kept = table.complete(np.column_stack([gaps, np.isnan(lengths)]), used, reading.drop_missing)
    codes, nodes = pd.factorize(ends[kept].ravel(), sort=True)
    pairs = codes.reshape(-1, 2) if reading.directed else np.sort(codes.reshape(-1, 2), axis=1)
    edges = pd.DataFrame({"u": pairs[:, 0], "v": pairs[:, 1], "length": lengths[kept]})
    edges = edges[edges.u != edges.v].groupby(["u", "v"], as_index=False).min()
    if not reading.directed:
        edges = pd.concat([edges, edges.rename(columns={"u": "v", "v": "u"})])
    adjacency = scipy.sparse.csr_array((edges.length, (edges.u, edges.v)), shape=(len(nodes), len(nodes)))
    items = describe(Items(adjacency, labels=nodes), table, used, {})
    if len(used) == 2:
        items.notes.append("no column of lengths, so every edge has length 1.")
    return items


def _edge_columns(table: Table) -> list[int]:
    names = [fold(name) for name in table.names or ()]
    columns = [c for c, kind in enumerate(table.kinds) if kind != "empty" and c != table.index]
    if len(columns) > 2 and table.is_index(0, by_name_only=True):
        columns.remove(0)
    lengths = [names.index(name) for name in _LENGTH_NAMES if name in names]
    ends = next(([names.index(end) for end in pair] for pair in EDGE_ENDS if set(pair) <= set(names)), None)
    if ends is None:
        if len(columns) > 3:
            return columns
        ends = [column for column in columns if column not in lengths][:2]
    rest = [column for column in columns if column not in ends and table.kinds[column] == "numbers"]
    return ends + (lengths or rest)


def _nodes(table: Table, columns: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """The two ends of each edge, and where one is missing. 7, 7.0 and 7e0 are one node, but 007 is a name."""
    text = np.column_stack([table.text(column) for column in columns])
    gaps = np.column_stack([pd.isna(table.columns[c]) for c in columns]) | (text == "")
    values = np.column_stack([table.parsed(column) for column in columns])
    words = np.argwhere(np.isnan(values) & ~gaps)
    if len(words) <= _STRAY_SHARE * values.size:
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

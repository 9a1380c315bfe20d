"""A list with a row for each pair of names, to the matrix of its values."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sublra.files.cells.identifiers import is_whole, numbers_rows
from sublra.files.cells.table import Table
from sublra.files.meaning.distances import mirrored
from sublra.files.meaning.edges import edge_columns, read_ends
from sublra.files.meaning.features import describe
from sublra.files.model import Items, Reading


def pair_items(table: Table, reading: Reading, warnings: list[str]) -> Items | None:
    """The matrix, if two columns draw on one set of names and list every pair."""
    used = edge_columns(table, reading)
    kinds = [table.kinds[column] for column in used]
    named = kinds[:2] == ["text", "text"] and set(kinds[2:]) == {"numbers"}
    if not (named or (kinds == ["numbers"] * 3 and all(is_whole(table.parsed(column)) for column in used[:2]))):
        return None
    if pd.DataFrame({column: table.columns[column][:2000].tolist() for column in used[:2]}).duplicated().mean() > 0.5:
        return None
    # Numbers may be coordinates, and further columns features. Those make a list of pairs only if it is nearly full.
    plain = named and (reading.columns or table.kinds.count("numbers") <= 1 + numbers_rows(table, 0))
    ends, gaps = read_ends(table, used[:2], strict=False)
    table = table.take(kept := ~(gaps[:, 0] | gaps[:, 1]))
    codes, names = pd.factorize(ends[kept].ravel(), sort=True)
    (i, j), n = codes.reshape(-1, 2).T, len(names)
    fewer, more = sorted((np.unique(i), np.unique(j)), key=len)
    if kept.mean() < 0.9 or n < (3 if named else 4) or np.isin(fewer, more).mean() < 0.5:
        return None
    values, pairs = table.numbers(used[2:])[:, 0], n * (n - 1) // 2
    lacking = pairs - len(np.unique((np.minimum(i, j) * n + np.maximum(i, j))[(i != j) & ~np.isnan(values)]))
    rows = pd.DataFrame({"pair": i * n + j, "value": values})
    clashes = np.flatnonzero(rows.duplicated("pair") & ~rows.duplicated())
    if len(used) > 3:
        if not lacking:
            warnings.append(
                "each pair of names has a row. If a column is their distance, pass --columns FROM,TO,DISTANCE."
            )
        return None
    if not (lacking or len(clashes)):
        matrix = np.full((n, n), np.nan)
        matrix[i, j] = values
        items = describe(Items(mirrored(matrix), labels=names), table, used, {})
        return replace(items, notes=[*items.notes, f"each row is a pair among {n:,} names."])
    likely = (plain or (n > 4 and 3 * lacking < pairs)) and not values[i == j].any() and 10 * len(clashes) < len(i)
    if not likely or reading.holds not in (None, "matrix"):
        return None
    if not lacking:
        raise ValueError(f"{table.where(clashes[0], used[2])} gives a pair a second distance. Keep one of them.")
    raise ValueError(
        f"it lists pairs of {n:,} names, and lacks {lacking:,} of the {pairs:,}. Add them, or pass --graph to use the "
        "shortest paths along those that are there. If its rows are points and no distances, name a --metric."
    )

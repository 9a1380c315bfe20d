"""The rows of sums and means with which a spreadsheet ends. They are no items."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from sublra.files.cells.table import Table, is_blank
from sublra.files.model import some

_TOTAL = re.compile(r"(grand |sub-?)?totals?\b|sum(me|a)?\b|gesamt|итого|合計|合计", re.IGNORECASE)
_MEAN = re.compile(r"(mean|average|avg|mittelwert|moyenne|media|среднее|平均)\W*$", re.IGNORECASE)
_MOST_ROWS = 3


def without_totals(table: Table) -> Table:
    """The table less its last rows, if each of them sums up the rows above them all."""
    n = len(table.rows)
    most = _MOST_ROWS if n and (_is_called(_TOTAL, table, n - 1) or _is_called(_MEAN, table, n - 1)) else 1
    for body in range(max(n - most, 2), n):
        if all(_sums_up(table, body, row) for row in range(body, n)):
            lines = some(table.lines[body:])
            which = f"{table.unit} {lines}, which holds" if body == n - 1 else f"{table.unit}s {lines}, which hold"
            means = any(_is_called(_MEAN, table, row) for row in range(body, n))
            table.notes.append(f"skipped {which} totals{' or means' * means}.")
            return table.take(slice(body))
    return table


def _is_called(name: re.Pattern[str], table: Table, row: int) -> bool:
    return any(name.match(str(cells[row])) for cells in table.columns)


def _sums_up(table: Table, body: int, row: int) -> bool:
    """Whether `row` holds the first `body` rows' sums: some, if it is called a total, and otherwise nothing else.

    Means are often rounded, so they count only under their name.
    """
    numeric = [column for column, kind in enumerate(table.kinds) if kind == "numbers"]
    mark = table.decimal or ("," if any(re.search(r",(\d\d?|\d{4,})$", str(c[row])) for c in table.columns) else ".")
    columns = map(np.ascontiguousarray, map(replace(table, decimal=mark).parsed, numeric))
    if _is_called(_MEAN, table, row):
        stated = [(c[row], c[:body]) for c in columns if not (np.isnan(c[row]) or np.isnan(c[:body]).all())]
        return bool(stated) and all(
            abs(mean - np.nanmean(c)) <= 0.05 * np.nanstd(c) + 1e-9 * abs(mean) for mean, c in stated
        )
    sums = ((np.isclose(np.nansum(c[:body]), c[row], 1e-3, 0), c[row], np.count_nonzero(c)) for c in columns)
    if _is_called(_TOTAL, table, row):
        return any(equal and value for equal, value, _ in sums)
    if any(is_blank(cells[[body - 1, row]]).tolist() == [False, True] for cells in table.columns):
        filled = list(takewhile(lambda found: found[0] or np.isnan(found[1]), sums))
        return len(filled) == len(numeric) and any(equal and value for equal, value, _ in filled)
    # With no blank among the names to go by, it takes enough terms to be no accident.
    return 1 < len(numeric) == len(table.columns) and all(equal and value and n > 4 for equal, value, n in sums)

"""The quick way through a long table: pandas' parser, for rows that are as regular as the first ones."""

import io
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from sublra.files.cells.decoding import lines
from sublra.files.cells.numerals import TEXT, decimal_mark
from sublra.files.cells.table import Table
from sublra.files.model import Reading

#: Before 3.1, pandas' default could miss the last digit, and one table would give two answers.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def read_regular(text: str, sep: str, head: Table, reading: Reading) -> Table | None:
    """The whole table that begins with `head`, or `None` or a `ValueError` if a row needs a closer look.

    pandas pads a short row in silence and keeps no line numbers, so its result counts only where each line is one
    full row. The first column and the labels stay text, with their spelling.
    """
    width, first_line = len(head.columns), int(head.lines[0])
    spelt = (0, head.find_one(reading.label, "--label"))
    numeric = [column for column, kind in enumerate(head.kinds) if kind == "numbers" and column not in spelt]
    if len(numeric) < 2 or head.rows[0] or reading.holds == "graph":
        return None
    body = text[sum(map(len, islice(lines(text), first_line - 1))) :].rstrip("\n").encode()
    mark = head.decimal or decimal_mark([head.columns[column] for column in (0, *numeric)], head.usual_decimal)
    if mark is None and b"." in body:
        return None
    frame = pd.read_csv(
        io.BytesIO(body),
        sep=r"\s+" if sep == " " else sep,
        decimal=mark or ".",
        header=None,
        dtype=dict.fromkeys(range(width), object) | dict.fromkeys(numeric, np.float64),
        na_values=dict.fromkeys(numeric, ("", "NA", "NaN", "nan")),
        keep_default_na=False,
        skipinitialspace=True,
        skip_blank_lines=False,
        engine="c",
        **_EXACT,
    )
    if frame.shape != (body.count(b"\n") + 1, width) or frame[numeric].isna().all(axis=1).any():
        return None
    last = frame[width - 1]
    counted = sep != " " and b'"' not in body and body.count(sep.encode()) == len(frame) * (width - 1)
    if not counted and (last.isna() | (last == "")).any():
        return None
    columns = [cells.to_numpy() for _, cells in frame.items()]
    columns = [np.strings.strip(cells.astype(TEXT)) if cells.dtype == object else cells for cells in columns]
    rows = np.arange(len(frame))
    return replace(head, columns=columns, rows=rows, lines=rows + first_line, decimal=mark)

"""The quick way through a long table: pandas' parser, a block at a time. An irregular block is read row by row."""

import io
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from sublra.files.cells.decoding import estimate_count, lines
from sublra.files.cells.grid import gather, is_comment, records
from sublra.files.cells.identifiers import may_identify
from sublra.files.cells.numerals import MISSING, TEXT, decimal_mark, holding, parse
from sublra.files.cells.table import Table, is_blank
from sublra.files.model import Reading
from sublra.oracle.memory import require_memory

#: Before 3.1, pandas' default could miss the last digit, and one table would give two answers.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_BLOCK_CHARACTERS = 1 << 21


def read_regular(text: str, sep: str, head: Table, reading: Reading) -> Table | None:
    """The whole table that begins with `head`, or `None` if it takes the whole file to settle the decimal mark."""
    label, width = head.find_one(reading.label, "--label"), len(head.columns)
    numeric = [c for c in range(width) if c != label and reading.holds != "strings" and not _keeps_spelling(head, c)]
    numeric = [] if reading.holds == "graph" else numeric
    mark = head.decimal or decimal_mark([head.columns[column] for column in numeric], head.usual_decimal)
    size = 24 * width + 16 * (width - len(numeric)) + 130 * (len(numeric) < width)
    require_memory(size * estimate_count(text, "\n"), "Its rows", "Save the numbers as .npy, which is memory-mapped.")
    parts, position, line, gaps = [], head.rows[0], int(head.lines[0]), False
    end = sum(map(len, islice(lines(text), line - 1)))
    while (start := end) < len(text):
        end = text.find("\n", start + _BLOCK_CHARACTERS + 4096 * width) + 1 or len(text)
        block = text[start:end]
        data = f"{sep.join('0' * width)}\n{block}".encode()  # pandas takes the width from the first row.
        lengths = np.diff(np.flatnonzero(np.frombuffer(data, np.uint8) == 10), append=len(data)) - 1
        # Looking for gaps takes a third of pandas' time, so that starts with the first block that fails without.
        while not (quick := _parse(data, np.flatnonzero(lengths), sep, width, numeric, mark, gaps)) and not gaps:
            gaps = True
        part, places = quick or gather(records(lines(block), sep, line), width, reading, "line")
        for column in () if quick else numeric:
            if any(holding(part.columns[column], other).any() for other in ".," if other != mark):
                return None
            values = parse(part.columns[column], mark or ".")
            if MISSING.issuperset(np.strings.lower(part.columns[column][~np.isfinite(values)]).tolist()):
                part.columns[column] = values
        parts.append(replace(part, rows=part.rows + position, lines=part.lines + (line if quick else 0)))
        position, line = position + places, line + len(lengths) - 1
    columns = [_join([part.columns[column] for part in parts], mark) for column in range(width)]
    rows, numbers = (np.concatenate([getattr(part, name) for part in parts]) for name in ("rows", "lines"))
    return replace(head, columns=columns, rows=rows, lines=numbers, decimal=mark if numeric else head.decimal)


def _keeps_spelling(head: Table, column: int) -> bool:
    """Text does, and so do identifiers, unless they just count the rows."""
    cells = head.columns[column].tolist()
    counting = cells[0] in ("0", "1") and cells == [str(int(cells[0]) + row) for row in range(len(cells))]
    words = head.kinds[column] == "text" or cells[0].lower() in ("true", "false")
    return words or (may_identify(head, column) and not counting)


def _parse(
    data: bytes, filled: np.ndarray, sep: str, width: int, numeric: list[int], mark: str | None, gaps: bool
) -> tuple[Table, int] | None:
    """What `gather` would give, or `None` unless each of the lines that are `filled` is a row with all its cells."""
    if (mark is None and numeric and b"." in data) or not sep.isascii():
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep={" ": r"\s+", "\0": "\1"}.get(sep, sep),
            decimal=mark or ".",
            header=None,
            dtype=dict.fromkeys(set(range(width)) - set(numeric), object) or None,
            na_filter=gaps,
            na_values=dict.fromkeys(numeric, ("", "NA", "NaN", "nan")),
            keep_default_na=False,
            skipinitialspace=b" " in data,
            low_memory=False,
            **_EXACT,
        )
    except ValueError:
        return None
    columns = [cells.to_numpy()[1:] for _, cells in frame.items()]
    if frame.shape != (len(filled) + 1, width) or any(columns[c].dtype.kind not in "if" for c in numeric):
        return None
    columns = [np.strings.strip(cells.astype(TEXT)) if cells.dtype == object else cells for cells in columns]
    # pandas pads a short row in silence, and knows no comments. A row that could be either gets a second look.
    doubtful = is_blank(columns[-1]) | is_blank(columns[numeric[0] if numeric else -1])
    if 0 not in numeric:
        doubtful |= np.strings.startswith(columns[0], "#") | np.strings.startswith(columns[0], "%")
    written = data.split(b"\n") if doubtful.any() else []
    rows = records((written[line + 1].decode() for line in filled[doubtful]), sep)
    if any(len(row) != width or not any(map(str.strip, row)) or is_comment(row, width) for _, row in rows):
        return None
    return Table(columns, None, np.arange(len(filled)), filled), len(filled)


def _join(parts: list[np.ndarray], mark: str | None) -> np.ndarray:
    """A column stays text if a stray cell kept one part so, for the message that names that cell."""
    if len({part.dtype.kind == "T" for part in parts}) > 1:
        parts = [p if p.dtype.kind == "T" else np.strings.replace(p.astype(TEXT), ".", mark or ".") for p in parts]
    return np.concatenate(parts)

"""The quick way through a long table: pandas' parser, a block at a time. An irregular block is read row by row."""

import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from sublra.files.cells.decoding import lines
from sublra.files.cells.grid import gather, is_comment, records
from sublra.files.cells.identifiers import may_identify
from sublra.files.cells.numerals import MISSING, TEXT, decimal_mark, parse
from sublra.files.cells.table import Table, is_blank
from sublra.files.model import Reading

#: Before 3.1, pandas' default could miss the last digit, and one table would give two answers.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_BLOCK_CHARACTERS = 1 << 22


def read_regular(text: str, sep: str, head: Table, reading: Reading) -> Table | None:
    """The whole table that begins with `head`, or `None` if it takes the whole file to settle the decimal mark."""
    label, width = head.find_one(reading.label, "--label"), len(head.columns)
    numeric = [c for c, kind in enumerate(head.kinds) if kind != "text" and c != label and not may_identify(head, c)]
    numeric = [] if reading.holds in ("graph", "strings") else numeric
    mark = head.decimal or decimal_mark([head.columns[column] for column in numeric], head.usual_decimal)
    parts, position = [], head.rows[0]
    for block, line in _blocks(text, int(head.lines[0]), _BLOCK_CHARACTERS + 4096 * width):
        quick = _parse(block, line, sep, width, numeric, mark)
        part, places = quick or gather(records(lines(block), sep, line), width, reading, "line")
        for column in () if quick else numeric:
            cells = part.columns[column]
            if any((np.strings.find(cells, other) >= 0).any() for other in ".," if other != mark):
                return None
            values = parse(cells, mark or ".")
            if MISSING.issuperset(np.strings.lower(cells[~np.isfinite(values)]).tolist()):
                part.columns[column] = values
        parts.append(replace(part, rows=part.rows + position))
        position += places
    columns = [_join([part.columns[column] for part in parts], mark) for column in range(width)]
    for column in {0, 1, 2}.intersection(numeric):  # These may turn out to number the rows.
        if np.strings.isdigit(head.columns[column]).all() and (values := columns[column]).dtype.kind == "f":
            whole = np.abs(values).max() < 2**53 and (values == np.round(values)).all()
            columns[column] = values.astype(np.int64) if whole else values
    rows, numbers = (np.concatenate([getattr(part, name) for part in parts]) for name in ("rows", "lines"))
    return replace(head, columns=columns, rows=rows, lines=numbers, decimal=mark if numeric else head.decimal)


def _blocks(text: str, line: int, size: int) -> Iterator[tuple[str, int]]:
    """Runs of whole lines from `line` on, each with the number of its first."""
    start = sum(map(len, islice(lines(text), line - 1)))
    while start < len(text):
        end = text.find("\n", start + size) + 1 or len(text)
        yield (block := text[start:end]), line
        start, line = end, line + _count_lines(block.encode())


def _count_lines(data: bytes) -> int:
    return np.count_nonzero(np.frombuffer(data, np.uint8) == 10) + (not data.endswith(b"\n"))


def _parse(
    block: str, line: int, sep: str, width: int, numeric: list[int], mark: str | None
) -> tuple[Table, int] | None:
    """What `gather` would give, or `None` unless each line is a full row or an empty one."""
    if (mark is None and numeric and "." in block) or not sep.isascii():
        return None
    sep = "\1" if sep == "\0" else sep
    data = f"{sep.join('0' * width)}\n{block}".encode()  # pandas takes the width from the first row.
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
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
    except ValueError:
        return None
    if frame.shape != (_count_lines(data), width):
        return None
    columns = [cells.to_numpy()[1:] for _, cells in frame.items()]
    columns = [np.strings.strip(cells.astype(TEXT)) if cells.dtype == object else cells for cells in columns]
    # pandas pads a short row in silence, so each line that it may have padded gets a second look.
    doubtful = is_blank(columns[-1]) | is_blank(columns[numeric[0] if numeric else -1])
    if columns[0].dtype.kind == "T":
        doubtful |= np.strings.startswith(columns[0], "#") | np.strings.startswith(columns[0], "%")
    kept, placed = np.ones((2, len(doubtful)), dtype=bool)
    if doubtful.any():
        written, places = block.split("\n"), np.flatnonzero(doubtful)
        for place, (_, row) in zip(places, records((written[place] for place in places), sep), strict=True):
            if not any(map(str.strip, row)):
                kept[place], placed[place] = False, len(row) >= width
            elif len(row) != width or is_comment(row, width):
                return None
    columns = columns if kept.all() else [cells[kept] for cells in columns]
    return Table(columns, None, np.cumsum(placed)[kept] - 1, line + np.flatnonzero(kept)), int(placed.sum())


def _join(parts: list[np.ndarray], mark: str | None) -> np.ndarray:
    """A column stays text if a stray cell kept one part so, for the message that names that cell."""
    if len({part.dtype.kind for part in parts}) > 1:
        written = [np.strings.replace(part.astype(TEXT), ".", mark or ".") for part in parts]
        parts = [part if part.dtype.kind == "T" else text for part, text in zip(parts, written, strict=True)]
    return np.concatenate(parts)

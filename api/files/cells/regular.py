"""The quick way through a long table: pandas' parser, a block at a time. An irregular block is read row by row."""

import io
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from sublra.files.cells.decoding import estimate_counts, lines, tidy
from sublra.files.cells.grid import gather, is_comment, records
from sublra.files.cells.identifiers import may_identify
from sublra.files.cells.numerals import MISSING, TEXT, decimal_mark, holding, parse
from sublra.files.cells.table import Table, is_blank
from sublra.files.model import Reading
from sublra.files.source import Bytes
from sublra.oracle.compute.threads import available_threads
from sublra.oracle.memory import require_memory

#: Before 3.1, pandas' default could miss the last digit, and one table would give two answers.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
_BLOCK_BYTES = 1 << 22


def read_regular(data: Bytes, sep: str, head: Table, reading: Reading) -> Table | None:
    """The table in UTF-8 that begins with `head`, or `None` if it takes the whole file to settle the decimal mark."""
    label, width = head.find_one(reading.label, "--label"), len(head.columns)
    spelt = reading.holds in ("strings", "graph")
    numeric = [c for c in range(width) if not (spelt or c == label or _keeps_spelling(head, c))]
    mark = head.decimal or decimal_mark([head.columns[column][:100] for column in numeric], head.usual_decimal)
    size = 24 * width + 16 * (width - len(numeric)) + 130 * (len(numeric) < width)
    require_memory(size * estimate_counts(data)["\n"], "Its rows", "Save the numbers as .npy, which is memory-mapped.")
    parts, position, line, gaps = [], head.rows[0], int(head.lines[0]), False
    above, cuts = line - 1, [0]
    while cuts[-1] < len(data):
        cuts.append(data.find(b"\n", cuts[-1] + _BLOCK_BYTES + 4096 * width) + 1 or len(data))
    if above and data[: cuts[1]].count(b"\n") < above:  # The first block must hold all that is above the data.
        return None

    def read_block(start: int, end: int) -> tuple[Table | bytes, int]:
        """Its rows, or else its text, and the number of its lines."""
        nonlocal gaps
        block = data[start:end]
        codes = np.frombuffer(block, np.int8)  # One pass finds line ends, control bytes and those beyond ASCII.
        ends = np.flatnonzero((codes < 32) & (codes != 9) if sep in "\t " else codes < 32)
        if not start or (codes[ends] != 10).any():
            block = tidy(block.decode()).split("\n", 0 if start else above)[-1].encode()
            ends = np.flatnonzero(np.frombuffer(block, np.int8) == 10)
        lengths = np.diff(ends, prepend=-1, append=len(block)) - 1
        for looking in (True,) if gaps else (False, True):  # For gaps, which takes a third of pandas' time.
            if rows := _parse(block, np.flatnonzero(lengths), sep, width, numeric, mark, looking):
                return rows, len(lengths) - 1
            gaps = True
        return block, len(lengths) - 1

    with ThreadPoolExecutor(min(available_threads(), 8)) as pool, ExitStack() as leaving:
        leaving.callback(pool.shutdown, cancel_futures=True)
        for part, count in pool.map(read_block, cuts, cuts[1:]):
            if isinstance(part, Table):
                part, places = replace(part, lines=part.lines + line), len(part.rows)
            else:
                part, places = gather(records(lines(part.decode()), sep, line), width, reading, "line")
                for column in numeric:
                    if any(holding(part.columns[column], other).any() for other in ".," if other != mark):
                        return None
                    values = parse(part.columns[column], mark or ".")
                    if MISSING.issuperset(np.strings.lower(part.columns[column][~np.isfinite(values)]).tolist()):
                        part.columns[column] = values
            parts.append(replace(part, rows=part.rows + position))
            position, line = position + places, line + count
        columns = _join(parts, mark, pool)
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
) -> Table | None:
    """The rows, or `None` unless each of the lines that are `filled` is a row with all its cells."""
    if (mark is None and numeric and b"." in data) or not sep.isascii():
        return None
    try:
        frame = pd.read_csv(
            SimpleNamespace(read=io.BytesIO(data).read, __iter__=None),  # pandas would decode a BytesIO, and encode it.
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
    except (ValueError, IndexError):  # The second is for a first row that is too short.
        return None
    columns = [cells.to_numpy() for _, cells in frame.items()]
    if frame.shape != (len(filled), width) or any(columns[c].dtype.kind not in "if" for c in numeric):
        return None
    columns = [np.strings.strip(cells.astype(TEXT)) if cells.dtype == object else cells for cells in columns]
    # pandas pads a short row in silence, and knows no comments. A row that could be either gets a second look.
    doubtful = is_blank(columns[-1]) | is_blank(columns[numeric[0] if numeric else -1])
    if 0 not in numeric:
        doubtful |= np.strings.startswith(columns[0], "#") | np.strings.startswith(columns[0], "%")
    written = data.split(b"\n") if doubtful.any() else []
    rows = records((written[line].decode() for line in filled[doubtful]), sep)
    if any(len(row) != width or not any(map(str.strip, row)) or is_comment(row, width) for _, row in rows):
        return None
    return Table(columns, None, np.arange(len(filled)), filled)


def _join(parts: list[Table], mark: str | None, pool: Executor) -> list[np.ndarray]:
    """The columns of numbers are those of one array, in which `Table.numbers` finds them without a copy."""
    columns = list(zip(*(part.columns for part in parts), strict=True))
    numeric = [column for column, pieces in enumerate(columns) if all(piece.dtype.kind != "T" for piece in pieces)]
    ends = np.cumsum([len(part.rows) for part in parts])
    numbers = np.empty((ends[-1], len(numeric)))

    def fill(part: Table, end: int) -> None:
        numbers[end - len(part.rows) : end] = np.transpose([part.columns[column] for column in numeric])

    def text(piece: np.ndarray) -> np.ndarray:
        """A stray cell keeps its column as text, for the message that names it."""
        return piece if piece.dtype.kind == "T" else np.strings.replace(piece.astype(TEXT), ".", mark or ".")

    list(pool.map(fill, parts if numeric else (), ends))
    views = dict(zip(numeric, numbers.T, strict=True))
    return [views[c] if c in views else np.concatenate(list(map(text, pieces))) for c, pieces in enumerate(columns)]

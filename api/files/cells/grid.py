"""Rows of cells, from text or from a worksheet, to a table."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from sublra.files.cells.header import SAMPLES_IN_COLUMNS, Row, find_top
from sublra.files.cells.numerals import TEXT, is_number
from sublra.files.cells.table import Table
from sublra.files.model import Reading, counted, quote, some
from sublra.oracle.memory import require_memory

#: A row with its line number.
Record = tuple[int, Row]

#: The rows from which the layout is judged. Of a wide table, a tenth as many will do once they hold enough cells.
HEAD, HEAD_CELLS = 200, 1 << 16
_CHUNK_CELLS = 1 << 18
_COMMENT = re.compile(r"[#%]+(\s|$)|```")


def records(source: Iterable[str], sep: str, start: int = 1) -> Iterator[Record]:
    """A quote that is never closed would swallow rows, so it is an error."""
    ended = False

    def tidied() -> Iterator[str]:
        nonlocal ended
        for line in source:
            if line.startswith(("# ", "% ")):
                line = line.replace('"', "")
            yield line.strip().replace("\t", " ") + "\n" if sep == " " else line
        ended = True

    csv.field_size_limit(2**31 - 1)
    reader = csv.reader(tidied(), delimiter=sep, skipinitialspace=True)
    line = start
    for row in reader:
        if ended or (reader.line_num + start - 1 > line and _swallows_rows(row, sep)):
            raise ValueError(f"line {line} opens a quotation mark that it does not close. Close it or remove it.")
        yield line, row
        line = reader.line_num + start


def _swallows_rows(row: list[str], sep: str) -> bool:
    """Whether a cell of several lines is really rows, caught between two stray quotation marks."""
    whole = [part.split(sep) for cell in row for part in cell.split("\n")[1:-1]]
    rows = [cells for cells in whole if len(cells) == len(row) > 1 and any(map(is_number, cells))]
    return len(rows) > len(whole) / 2


def is_comment(row: Row, width: int) -> bool:
    """`#ff0000` or `#N/A` may begin a row of data, and a lone `#` may name a column."""
    first = row[0].lstrip()
    if len(row) != width:
        return first.startswith(("#", "%", "```"))
    marked = len(first) > 1 and _COMMENT.match(first) and not SAMPLES_IN_COLUMNS.fullmatch(first)
    return bool(marked) and not any(map(is_number, row[1:]))


def usual_width(rows: Iterable[Row]) -> int:
    """The commonest number of cells, counting rows with a number in them above titles and comments."""
    weights: Counter[int] = Counter()
    for row in rows:
        if not _COMMENT.match(row[0]):
            weights[len(row)] += 4 if any(map(is_number, row[:20])) else 1
    return max(weights, key=lambda width: (weights[width], width), default=0)


def build_table(records: Iterable[Record], reading: Reading, unit: str) -> Table:
    """The table in `records`, below any title, with every row checked to have all its cells."""
    records = iter(records)
    head: list[Record] = []
    filled: list[Record] = []
    for line, row in records:
        head.append((line, row))
        if any(cells := [cell.strip() for cell in row]):
            filled.append((line, cells))
        enough = max(HEAD // 10, min(HEAD, HEAD_CELLS // (len(row) + 1)))
        if len(filled) >= enough and not filled[-enough // 2][1][0].startswith(("#", "%")):
            break
    width = usual_width(row for _, row in filled)
    content = [(line, row) for line, row in filled if not is_comment(row, width)]
    if not any(len(row) == width for _, row in content):
        raise ValueError("there are no rows of data. Check the export that made it, and --skip.")
    header, first = find_top([row for _, row in content], [line for line, _ in content], width, reading)
    if first == len(content):
        raise ValueError("there is a header, and no rows of data below it. Check the export that made it.")
    start = content[first][0]
    above = {line: row for line, row in filled if line < start}
    names: Row | None
    if header is not None:
        start = max(above) + 1  # An empty row below the header has a place among the rows.
        names = above.pop(content[header][0])
    else:
        names = _commented_names(above, width) if reading.header is None else None

    table, _ = gather(chain((record for record in head if record[0] >= start), records), width, reading, unit, start)
    if not len(table.rows):
        raise ValueError("there are no complete rows of data. Check the export that made it, and --sep.")
    if names is not None:
        lacks_first = len(names) == width - 1 and ((table.columns[-1] != "").any() or table.columns[0][0] in names)
        table.names = (["", *names] if lacks_first else names + [""] * width)[:width]
        table.names[0] = re.sub(r"^[#%]\s+", "#" if SAMPLES_IN_COLUMNS.match(names[0]) else "", table.names[0])
    if above:
        title = quote(" ".join(filter(None, next(iter(above.values())))))
        table.notes.insert(0, f"skipped {unit} {some(above)} above the data, starting {title}.")
    return table


def _commented_names(above: dict[int, Row], width: int) -> Row | None:
    """Take a header out of the last comment, where `numpy.savetxt` puts it."""
    if above and (row := above[max(above)])[0].startswith("#"):
        names = row[1:] if row[0] == "#" else [row[0].lstrip("# "), *row[1:]]
        if len(names) == width and not any(map(is_number, names)):
            del above[max(above)]
            return names
    return None


def gather(records: Iterable[Record], width: int, reading: Reading, unit: str, start: int = 0) -> tuple[Table, int]:
    """The rows of data, and the number of positions that they take up. `start` is the table's first line."""
    places: list[tuple[int, int]] = []
    position = 0

    def data() -> Iterator[Row]:
        nonlocal position
        for line, row in records:
            empty = not (row and row[0].strip()) and not any(map(str.strip, row))
            if (empty and len(row) < width) or (not empty and is_comment(row, width)):
                continue
            position += 1  # A row of bare separators has a place, as it does in a spreadsheet.
            if empty:
                continue
            if len(row) < width and reading.drop_missing:
                row = [""] * width
            if len(row) != width:
                _require_padding(row, width, f"{unit} {line}", first=line == start)
            places.append((position - 1, line))
            yield row[:width]

    source, chunks = data(), [np.empty((0, width), dtype=TEXT)]
    while chunk := list(islice(source, max(1, _CHUNK_CELLS // (width + 4)))):
        require_memory(32 * len(places) * (width + 1), f"{len(places):,} rows", "Save them as .npy, or as Parquet.")
        chunks.append(np.strings.strip(np.array(chunk, dtype=TEXT)))
    rows, lines = np.array(places, dtype=np.intp).reshape(-1, 2).T
    return Table(list(np.concatenate(chunks).T), None, rows, lines, unit, reading.decimal), position


def _require_padding(row: Sequence[str], width: int, where: str, *, first: bool) -> None:
    if len(row) < width or any(map(str.strip, row[width:])):
        remedy = "--skip it" if first else "pass --drop-missing" if len(row) < width else "quote the cell at fault"
        raise ValueError(
            f"{where} has {counted(len(row), 'cell')}, starting {quote(row[0])}, where other rows have {width:,}. "
            f"Mend it, {remedy}, or pass --sep or --decimal if those were misread."
        )

"""Rows of cells, from text or from a worksheet, to a table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from sublra.files.cells.header import Row, find_top
from sublra.files.cells.numerals import TEXT, is_number
from sublra.files.cells.table import Table
from sublra.files.model import Reading, counted, quote, some

#: A row with its line number.
Record = tuple[int, Row]

#: The rows from which the layout is judged.
HEAD = 200
_CHUNK_CELLS = 1 << 18
_COMMENT = re.compile(r"[#%]+(\s|$)|```")


def is_comment(row: Row, width: int) -> bool:
    """`#ff0000` or `#N/A` may begin a row of data, and a lone `#` may name a column."""
    first = row[0].lstrip()
    if len(row) != width:
        return first.startswith(("#", "%", "```"))
    return len(first) > 1 and bool(_COMMENT.match(first)) and not any(map(is_number, row[1:]))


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
        if len(filled) >= HEAD and not filled[-HEAD // 2][1][0].startswith(("#", "%")):
            break
    width = usual_width(row for _, row in filled)
    content = [(line, row) for line, row in filled if not is_comment(row, width)]
    if not any(len(row) == width for _, row in content):
        raise ValueError("there are no rows of data. Check the export that made it, and --skip.")
    top = find_top([row for _, row in content], [line for line, _ in content], width, reading)
    if top.start == len(content):
        raise ValueError("there is a header, and no rows of data below it. Check the export that made it.")
    start = content[top.start][0]
    above = {line: row for line, row in filled if line < start}
    names: Row | None
    if top.header is not None:
        start = max(above) + 1  # An empty row below the header has a place among the rows.
        names = above.pop(content[top.header][0])
    else:
        names = _commented_names(above, width) if reading.header is None else None

    table = _gather(chain((record for record in head if record[0] >= start), records), width, reading, unit)
    if names is not None:
        lacks_first = len(names) == width - 1 and (table.columns[-1] != "").any()
        table.names = (["", *names] if lacks_first else names + [""] * width)[:width]
        table.names[0] = re.sub(r"^[#%]\s+", "", table.names[0])
    if above:
        first = quote(" ".join(filter(None, next(iter(above.values())))))
        table.notes.insert(0, f"skipped {unit} {some(above)} above the data, starting {first}.")
    while len(table.columns) > 1 and not (table.names and table.names[-1]) and (table.columns[-1] == "").all():
        table.columns.pop()
        table.names = table.names and table.names[:-1]
    return table


def _commented_names(above: dict[int, Row], width: int) -> Row | None:
    """Take a header out of the last comment, where `numpy.savetxt` puts it."""
    if above and (row := above[max(above)])[0].startswith("#"):
        names = row[1:] if row[0] == "#" else [row[0].lstrip("# "), *row[1:]]
        if len(names) == width and not any(map(is_number, names)):
            del above[max(above)]
            return names
    return None


def _gather(records: Iterable[Record], width: int, reading: Reading, unit: str) -> Table:
    rows: list[int] = []
    lines: list[int] = []
    short: list[int] = []

    def data() -> Iterator[Row]:
        position = -1
        for line, row in records:
            empty = not (row and row[0].strip()) and not any(map(str.strip, row))
            if (empty and len(row) < width) or (not empty and is_comment(row, width)):
                continue
            position += 1  # A row of bare separators has a place, as it does in a spreadsheet.
            if empty:
                continue
            if len(row) < width and reading.drop_missing:
                short.append(line)
                continue
            if len(row) != width:
                _require_padding(row, width, f"{unit} {line}", first=not rows)
                row = row[:width]
            rows.append(position)
            lines.append(line)
            yield row

    source, chunks = data(), []
    while chunk := list(islice(source, max(1, _CHUNK_CELLS // width))):
        chunks.append(np.strings.strip(np.array(chunk, dtype=TEXT)))
    if not chunks:
        raise ValueError("there are no complete rows of data. Check the export that made it, and --sep.")
    table = Table(_columns(chunks), None, np.array(rows), np.array(lines), unit, reading.decimal)
    if short:
        table.notes.append(f"dropped {counted(len(short), 'row')} with too few cells ({unit} {some(short)}).")
    return table


def _columns(chunks: list[np.ndarray]) -> list[np.ndarray]:
    """Join the chunks, freeing each as it is copied."""
    cells = np.empty((chunks[0].shape[1], sum(map(len, chunks))), dtype=TEXT)
    end = cells.shape[1]
    while chunks:
        chunk = chunks.pop()
        cells[:, end - len(chunk) : end] = chunk.T
        end -= len(chunk)
    return list(cells)


def _require_padding(row: Sequence[str], width: int, where: str, *, first: bool) -> None:
    if len(row) < width or any(map(str.strip, row[width:])):
        remedy = "--skip it" if first else "pass --drop-missing" if len(row) < width else "quote the cell at fault"
        raise ValueError(
            f"{where} has {counted(len(row), 'cell')}, starting {quote(row[0])}, where other rows have {width:,}. "
            f"Mend it, {remedy}, or pass --sep or --decimal if those were misread."
        )

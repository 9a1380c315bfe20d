"""CSV, TSV and their kin. The first rows settle the dialect, and an irregular file is read row by row."""

import re
from contextlib import suppress
from itertools import islice

import numpy as np

from sublra.files.cells.decoding import estimate_counts, lines
from sublra.files.cells.grid import HEAD, build_table, records, usual_width
from sublra.files.cells.numerals import TEXT, is_number
from sublra.files.cells.regular import read_regular
from sublra.files.cells.table import Table
from sublra.files.model import Reading, quote
from sublra.files.source import Bytes

#: In order of preference. A space stands for any run of spaces and tabs.
_SEPARATORS = "\t;|, "
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
#: No line holds this, so it splits nothing.
_ONE_COLUMN = "\0"
_SNIFF_CHARACTERS = 1 << 18


def separator(reading: Reading) -> str | None:
    """The one that the user named."""
    sep = _NAMES.get(reading.sep or "", reading.sep)
    if sep is not None and (len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"--sep {reading.sep!r} is not a separator. Pass one character, 'tab' or 'space'.")
    return sep


def read_delimited(text: str, reading: Reading) -> Table:
    long = estimate_counts(text)["\n"] > reading.skip + 2 * HEAD or len(text) > 4 * _SNIFF_CHARACTERS
    return (long and read_long(text, text.encode(), reading)) or _finish(*_read_rows(text, reading), reading)


def read_long(start: str, data: Bytes, reading: Reading) -> Table | None:
    """The table in `data`, whose first lines are `start`. `None` if it must be read row by row, or decoded whole."""
    head, rows = None, 2 * _SNIFF_CHARACTERS * estimate_counts(start)["\n"] // len(start)
    try:
        head, sep = _read_rows(start, reading, reading.skip + max(HEAD // 4, min(2 * HEAD, rows)))
        table = read_regular(data, sep, head, reading)
    except ValueError as error:
        doubtful = not head or isinstance(error, UnicodeError) or data.find(b'"') >= 0  # A block may end in a cell.
        if isinstance(error, MemoryError) or not doubtful:
            raise
        return None
    return table and _finish(table, sep, reading)


def _read_rows(text: str, reading: Reading, most: int | None = None) -> tuple[Table, str]:
    declared = re.match(r'"?sep=(.)"?.?\n', text)
    skip = max(reading.skip, 1 if declared else 0)
    sep = separator(reading) or (declared[1] if declared else _sniff(text, skip, reading))
    table = build_table(islice(records(lines(text, skip), sep), most), reading, "line")
    table.usual_decimal = None if sep == ";" else "."  # The mark of places where 1.234 is over a thousand.
    return table, sep


def _finish(table: Table, sep: str, reading: Reading) -> Table:
    table = table.trimmed()
    if sep == "," and reading.sep is None and reading.decimal is None:
        _refuse_split_decimals(table)
    return table


def _sniff(text: str, skip: int, reading: Reading) -> str:
    """The separator that leaves the most digits in cells that are numbers, in rows of one length."""
    head, size = [], 0
    for line in islice((line for line in lines(text, skip) if line.strip() and line[:2] not in ("# ", "% ")), HEAD):
        head.append(line)
        if (size := size + len(line)) > _SNIFF_CHARACTERS and len(head) > 10:
            break

    def score(sep: str) -> tuple[int, bool, int]:
        rows = {}
        with suppress(ValueError):  # The sample may end inside a quoted cell.
            for line, row in records(head, sep):
                rows[line] = [cell.strip() for cell in row] or [""]
        width = usual_width(rows.values())
        body = [row for line, row in rows.items() if len(row) == width and line > len(head) // 3]  # Below any title.
        if sep == _ONE_COLUMN:  # A row such as 1,5 or 100 200 is two cells unless the user says otherwise.
            body = [row for row in body if not re.search(r"\s" if reading.decimal == "," else r"[\s,]", row[0])]
        elif width < 2 or (sep == " " and _has_other_separators(body)):
            return -1, False, 0
        digits = sum(sum(map(str.isdigit, cell)) for row in body for cell in row if is_number(cell))
        return digits, sep not in (" ", _ONE_COLUMN), len(body) if sep != _ONE_COLUMN else 0

    candidates = [sep for sep in _SEPARATORS if any(sep in line for line in head)]
    if reading.holds == "strings" and not reading.columns:
        candidates = [sep for sep in candidates if sep != " "]
    scores = {sep: score(sep) for sep in (*candidates, _ONE_COLUMN)}
    if reading.decimal == "," and scores[_ONE_COLUMN][0] >= scores.get(",", (0,))[0] > 0:
        del scores[","]
    return max(scores, key=scores.__getitem__)


def _has_other_separators(rows: list[list[str]]) -> bool:
    return 2 * sum(any(re.search("[,;|]", cell) and not is_number(cell) for cell in row) for row in rows) > len(rows)


def _refuse_split_decimals(table: Table) -> None:
    """One column with decimal commas looks like two of integers, but for a lone name above it or a cell like 05."""
    if table.names is None and len(table.columns) == 2:
        whole, fraction = (cells[:HEAD].astype(TEXT) for cells in table.columns)
        if np.strings.isdigit(np.strings.lstrip(whole, "-")).all() and np.strings.isdigit(fraction).all():
            padded = np.strings.startswith(fraction, "0") & (np.strings.str_len(fraction) > 1)
            if padded.any() or any(note.startswith("skipped") and "'#" not in note for note in table.notes):
                raise ValueError(
                    f"{quote(f'{whole[0]},{fraction[0]}')} on line {table.lines[0]} could be one number or two. "
                    "Pass --decimal ',' for one, or --sep ',' for two."
                )

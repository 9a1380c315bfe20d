"""Tell a table's title, its header and its first row of data apart."""

import re
from collections.abc import Sequence

import numpy as np

from sublra.files.cells.numerals import is_meant_as_number, is_missing, is_number, number
from sublra.files.cells.table import fold
from sublra.files.model import Reading, quote

Row = list[str]
#: The positions of the header, if there is one, and of the first row of data.
Top = tuple[int | None, int]

#: Names of an edge's two ends, which are all that shows a header above nodes that have names too.
EDGE_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("u", "v"),
    ("src", "dst"),
    ("node1", "node2"),
    ("origin", "destination"),
)
#: The corner of a table that has a column for each sample, as `biom convert` and QIIME write it.
SAMPLES_IN_COLUMNS = re.compile(r"#\s?(otu|feature|asv)[ _-]?id", re.IGNORECASE)


def find_top(rows: Sequence[Row], lines: Sequence[int], width: int, reading: Reading) -> Top:
    """`rows` are the first of the file, without empty rows and comments. Those of the data have `width` cells."""
    full = [place for place, row in enumerate(rows) if len(row) == width]
    for place, row in enumerate(rows[: full[0] + 5] if reading.header is not False else ()):
        if _names_samples(row, rows[place + 1 :], width):
            return place, place + 1
    body = [rows[place] for place in full[len(full) // 3 :]]
    numeric = [column for column in range(width) if _mostly_numbers([row[column] for row in body])]
    if not numeric:
        return _top_of_text(rows, full[0], reading)

    def count(row: Row) -> tuple[int, int]:
        """The numbers, and the words, where the table has numbers."""
        cells = [row[column] for column in numeric if column < len(row) and not is_missing(row[column])]
        numbers = sum(map(is_meant_as_number, cells))
        return numbers, len(cells) - numbers

    counts = [count(row) for row in rows]
    filled = [place for place in full if 2 * counts[place][0] >= len(numeric)] or full
    start = next((place for place in filled if not counts[place][1]), filled[0])
    # Names may outnumber a few numbers such as 2020, but beside two named nodes a number is an edge's length.
    headers = [
        place
        for place, (numbers, words) in enumerate(counts[:start])
        if words > numbers
        and not (numbers and reading.holds == "graph")
        and _can_head(rows[place], width, body, set_off=lines[place + 1] > lines[place] + 1)
    ]

    def fitness(place: int) -> tuple[int, ...]:
        """A title is often set off by an empty line, and names of groups or of units repeat or are bracketed."""
        names = {fold(cell) for cell in rows[place] if cell and cell[0] not in "(["}
        adjoins = lines[place + 1] == lines[place] + 1 or place + 1 == start
        # Above a single column of numbers, a second word may as well be a stray cell.
        return len(names & _asked(reading)), adjoins, len(names), place if len(numeric) > 1 else -place

    if headers and reading.header is not False:
        header = max(headers, key=fitness)
        # Units may follow it. Anything else may be data, and must not vanish.
        return header, next((p for p in range(header + 1, start) if not _is_units(rows[p], numeric)), start)
    while start and not _is_title(rows[start - 1], width):
        start -= 1
    if (
        start
        and width > 3
        and len(rows[start - 1]) == width
        and rows[start][1].strip("0.,")
        and not any(rows[start][2:])
    ):
        return None, start - 1  # Without its diagonal, a triangle starts with a name alone.
    if reading.header is None:
        below = [rows[place] for place in full if place > start]
        has_header = len(rows[start]) == width and _numbers_are_names(rows[start], below, numeric, reading)
    else:
        has_header = reading.header
    return (start, start + 1) if has_header else (None, start)


def _names_samples(row: Row, below: Sequence[Row], width: int) -> bool:
    """Whether a row names the samples of a table or the rows of a matrix, though those names may be numbers."""
    if len(row) == width and SAMPLES_IN_COLUMNS.fullmatch(row[0]):
        return True
    names = {other[0] for other in below}
    fits = len(row) == width - 1 or (len(row) == width and not is_number(row[0]))
    # A triangle without its diagonal has no column for one of its rows.
    return fits and 3 <= len(names) == len(below) < width and len(names - set(row)) <= (len(names) > 3)


def _asked(reading: Reading) -> set[str]:
    """The names that the user expects the header to have."""
    texts = (*reading.columns, *reading.match, *reading.aside.values())
    return {fold(name) for text in texts for name in text.split(",")} - {""}


def _mostly_numbers(cells: Row) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and 2 * sum(map(is_meant_as_number, filled)) >= len(filled)


def _can_head(row: Row, width: int, body: Sequence[Row], *, set_off: bool) -> bool:
    """A header may lack a name for a trailing separator's empty column, or, as R writes it, for the rows' names."""
    if len(row) == width - 1:
        names = [cells[0] for cells in body]
        numbered = all(map(str.isdecimal, names)) and (
            len(names) >= 10 or names[-1] == str(int(names[0]) + len(names) - 1)
        )
        named = len(set(names)) == len(names) and (numbered or not any(map(is_number, names)))
        return not any(cells[-1] for cells in body) or (width > 2 and named and not set_off)
    return len(row) >= width and not any(row[width:]) and (width == 1 or any(row[1:]))


def _is_units(row: Row, numeric: Sequence[int]) -> bool:
    words = [row[column] for column in numeric if column < len(row) and not is_missing(row[column])]
    numeral = any(re.match(r"[-+.]?\d|#", word) for word in words)
    return len(numeric) > 1 and bool(words) and not numeral


def _is_title(row: Row, width: int) -> bool:
    words = [cell for cell in row if not is_missing(cell) and not is_number(cell)]
    if len(row) == width:
        return width > 1 and bool(words) and not any(row[1:])
    return bool(words) and 2 * sum(map(is_number, row)) <= len(row)


def _top_of_text(rows: Sequence[Row], first: int, reading: Reading) -> Top:
    """With no numbers to go by, a header shows only through names that we expect."""
    while first + 1 < len(rows) and len(rows[first]) > 1 and not any(rows[first][1:]) and any(rows[-1][1:]):
        first += 1
    names = {fold(cell) for cell in rows[first]}
    expected = bool(names & _asked(reading)) or any(names.issuperset(ends) for ends in EDGE_ENDS)
    if reading.holds == "records":  # Categories recur in their columns, and names do not.
        expected |= not any(name == cell for row in rows[first + 1 :] for name, cell in zip(rows[first], row))  # noqa: B905
    return (first, first + 1) if (expected if reading.header is None else reading.header) else (None, first)


def _numbers_are_names(row: Row, below: Sequence[Row], numeric: Sequence[int], reading: Reading) -> bool:
    """Whether a first row of numbers is a header, such as pandas' 0, 1, 2 or a run of years."""
    cells = [row[column] for column in numeric if row[column]]
    counting = cells == [str(place) for place in range(len(cells))]
    if not below or not cells:
        return False
    corner = not row[0] and all(row[1:]) and all(other[0] for other in below)  # Blank above the rows' names.
    if corner and (counting or reading.holds == "matrix" or 0 not in numeric):
        return True
    if reading.holds == "graph" or len(cells) < 2 or _is_mirrored([row, *below]):
        return False
    if _is_mirrored(below) or reading.holds == "matrix":
        return _is_mirrored(below)
    if counting and any(all(re.search("[.,]", other[column]) for other in below) for column in numeric):
        return True
    first, *rest = np.array([[number(other[column], ".") for column in numeric] for other in (row, *below)])
    if counting and len(cells) > 9 and first[-1] > np.fmax.reduce(rest, axis=None):
        return True
    apart = ((first < np.fmin.reduce(rest)) | (first > np.fmax.reduce(rest))).all()
    rising = (first[1:] > first[:-1]).all() and not (rest[0][1:] > rest[0][:-1]).all()
    samples = reading.transpose and all(map(str.isdecimal, cells)) and first.min() > np.fmax.reduce(rest, axis=None)
    if samples or (rising and ((counting and len(cells) > 3) or (len(cells) > 2 and len(below) >= 10 and apart))):
        raise ValueError(
            f"the first row, {quote(', '.join(row))}, could be names or data. Pass --header or --no-header."
        )
    return False


def _is_mirrored(rows: Sequence[Row]) -> bool:
    """Whether these could be the first rows of a distance matrix: its first row is its first column."""
    firsts = [row[0] for row in rows]
    return len(set(firsts)) > 2 and number(firsts[0], ".") == 0 and rows[0][: len(rows)] == firsts

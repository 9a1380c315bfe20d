"""Rows of unequal lengths: triangles of distances, PHYLIP, and series. Each is padded to a table."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

from sublra.files.cells.decoding import lines
from sublra.files.cells.delimited import read_delimited, separator
from sublra.files.cells.grid import is_comment, records
from sublra.files.cells.numerals import is_missing, is_number
from sublra.files.cells.table import Table
from sublra.files.model import Reading
from sublra.oracle.memory import require_memory

_HEAD = 12
#: How a PHYLIP line parts into a name and numbers: at a tab, at any space, or after ten characters.
_NAME_ENDS = (r"([^\t]*)\t?(.*)", r"\s*(\S+)(.*)", r"(.{1,10})(.*)")


def _filled(text: str, skip: int) -> Iterator[tuple[int, str]]:
    numbered = enumerate(lines(text, skip), 1)
    return ((number, line.rstrip("\n")) for number, line in numbered if line.strip() and not is_comment([line], 0))


def read_ragged(text: str, reading: Reading) -> Table | None:
    """The table, if each row is one cell longer than the last, or each one shorter, or if the rows are series."""
    head = [line for _, line in islice(_filled(text, reading.skip), _HEAD)]
    common = (sep for sep in "\t;|," if 2 * sum(sep in line for line in head) >= len(head))
    sep = separator(reading) or next(common, " ")

    def cells(line: str) -> list[str]:
        return next(records([line.replace('"', "") if line.count('"') % 2 else line], sep))[1]

    rows = [cells(line) for line in head if len(line) < 1 << 20][-max(3, len(head) - 4) :]  # Below any title.
    steps = {len(after) - len(row) for row, after in pairwise(rows)}
    numbers = all(is_number(cell.strip()) or is_missing(cell.strip()) for row in rows for cell in row[1:20])
    if not numbers or (reading.holds != "series" and (len(rows) < 3 or steps not in ({1}, {-1}))):
        return None
    widths = {number: len(cells(line)) for number, line in _filled(text, reading.skip)}
    sizes, gap = list(widths.values()), ' ""' if sep == " " else sep
    upper = steps == {-1} and reading.holds != "series"
    if len(set(sizes)) == 1 or (reading.holds != "series" and min(sizes) > 3):
        return None
    width, padded = max(sizes), text.split("\n")
    require_memory(24 * width * len(sizes), f"{len(sizes):,} rows of {width:,} cells", "Save them as .npy.")
    # An upper triangle is padded on the left, after the row's name if it has one.
    name = rf'\s*("[^"]*"|[^{re.escape(sep)}]*)' if not is_number(rows[-1][0].strip()) else ""
    for number, size in widths.items():
        line, missing = padded[number - 1], width - size
        if not missing or (size > 1 and not any(is_number(cell.strip()) for cell in cells(line)[:20])):
            continue  # A header may lack a cell above the rows' names.
        end = re.match(name, line).end() if upper else len(line)  # type: ignore[union-attr]
        padded[number - 1] = line[:end] + (gap if end else gap[1:] + gap[0]) * missing + line[end:]
    return read_delimited("\n".join(padded), replace(reading, sep=sep))


def read_phylip(text: str, reading: Reading) -> Table | None:
    """A count, and then each name with its row of a square or a triangle, which may wrap. `None` if it is not that."""
    filled = _filled(text, reading.skip)
    top, count = next(filled, (0, ""))
    if not count.strip().isdecimal() or not 1 < (n := int(count)) <= len(body := list(filled)):
        return None
    starts: dict[int, list[str]] = {}
    numbered = is_number(body[0][1].split()[0])  # Then only an indent tells a wrapped line from a name.
    for number, line in body:
        wraps = starts and len(body) > n and is_number(line.split()[0]) and (line[0] in " \t" or not numbered)
        starts.setdefault(next(reversed(starts)) if wraps else number, []).append(line)
    shapes = [[n] * n, *(list(range(low, low + n))[::way] for low in (0, 1) for way in (1, -1))]
    for pattern in _NAME_ENDS if len(starts) == n else ():
        parts = [re.fullmatch(pattern, " ".join(wrapped)).groups() for wrapped in starts.values()]  # type: ignore[union-attr]
        names, sizes = [name.strip().replace('"', "'") for name, _ in parts], [len(row.split()) for _, row in parts]
        # A name of ten characters may run into the zero on the diagonal.
        if sizes in shapes and len(set(names)) > 1 and not re.fullmatch(r".{10}0\.0+", names[0]):
            require_memory(24 * n * n, f"A matrix of {n:,} × {n:,}", "Save it as .npy, which is memory-mapped.")
            table = [""] * body[-1][0]
            table[top - 1] = "\t".join(["", *names])
            for number, name, size, (_, row) in zip(starts, names, sizes, parts, strict=True):
                before = n - size if sizes[0] > sizes[-1] else 0
                table[number - 1] = "\t".join([name, *[""] * before, *row.split(), *[""] * (n - size - before)])
            return read_delimited("\n".join(table), replace(reading, sep="\t", header=True))
    return None

"""Formats that say what their columns are: Weka's ARFF, mothur's .shared, and the .ts of sktime and aeon."""

import re
from dataclasses import replace

import numpy as np

from sublra.files.cells.decoding import lines
from sublra.files.cells.delimited import read_delimited
from sublra.files.cells.grid import gather
from sublra.files.cells.table import Table
from sublra.files.formats.strings import listed_items
from sublra.files.model import Items, Reading, quote, some

_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\{{\s*({_QUOTED}|[^,}}]*)|\w+)", re.IGNORECASE)
_CELL = re.compile(rf"(?:^|[,\t])\s*((?:\d+\s+)?(?:{_QUOTED})|[^,\t]*)")


def _sections(text: str, reading: Reading) -> tuple[str, list[tuple[int, str]]]:
    """The declarations above @data, and the numbered lines below it."""
    numbered = enumerate(map(str.strip, lines(text, reading.skip)), 1)
    filled = [(number, line) for number, line in numbered if line and line[0] not in "%#"]
    end = next((place for place, (_, line) in enumerate(filled[:-1]) if line.lower().startswith("@data")), None)
    if end is None:
        raise ValueError("there are no rows below a line that says @data. Check the export that made it.")
    return "\n".join(line for _, line in filled[:end]), filled[end + 1 :]


def _unquoted(cell: str) -> str:
    return re.sub(r"\\(.)", r"\1", cell[1:-1]) if re.fullmatch(_QUOTED, cell := cell.strip()) else cell


def read_arff(text: str, reading: Reading) -> Table:
    """scipy's reader refuses text attributes and sparse rows, and names no line at fault."""
    header, rows = _sections(text, reading)
    attributes = _ATTRIBUTE.findall(header)
    kinds = ["nominal" if kind[0] == "{" else kind.lower() for _, kind, _ in attributes]
    if not kinds or "relational" in kinds:
        raise ValueError("it has a relational @attribute, or none at all. Save it as CSV, or series as .ts.")
    unstated = [_unquoted(first) or "0" for *_, first in attributes]

    def cells(number: int, line: str) -> list[str]:
        line = re.sub(r"\s*(,\s*\{[\d.]+\}|%[^'\"]*)$", "", line)  # A row's weight, or a comment.
        if line[0] != "{":
            return list(map(_unquoted, _CELL.findall(line))) if re.search("['\"\t]", line) else line.split(",")
        row = unstated.copy()
        for place, _, cell in (pair.partition(" ") for pair in _CELL.findall(line.strip("{ }")) if pair):
            if not (place.isdecimal() and int(place) < len(row)):
                raise ValueError(f"line {number} has {quote(place)} for an attribute's position. Mend that line.")
            row[int(place)] = _unquoted(cell)
        return row

    table, _ = gather(((number, cells(number, line)) for number, line in rows), len(kinds), reading, "line")
    declared = {column: kind for column, kind in enumerate(kinds) if kind not in ("numeric", "real", "integer")}
    return replace(table, names=[_unquoted(name) for name, *_ in attributes], declared=declared, decimal=".")


def read_shared(text: str, reading: Reading) -> Table:
    """The samples at the first level of clustering. Each level has OTUs of its own."""
    rows = list(lines(text, reading.skip))
    found = [re.match(r"\s*([\w.]+)\s+\S+\s+\d+\s+\d", row) for row in rows]  # Level, group, count.
    levels = list(dict.fromkeys(match[1] for match in found if match))
    rows = ["\n" if match and match[1] != levels[0] else row for row, match in zip(rows, found, strict=True)]
    table = read_delimited("".join(rows), replace(reading, label=reading.label or "2"))
    table.notes += [f"read the label {levels[0]}, and not {some(levels[1:])}."] if len(levels) > 1 else []
    return replace(table, index=1, declared={0: "level of clustering", 2: "count of OTUs"})


def read_ts(text: str, reading: Reading) -> Items:
    """An array of length × channels for each series, labelled by its class."""
    header, rows = _sections(text, reading)
    classified = re.search(r"@(class|target)label\s+true", header, re.IGNORECASE)
    found = []
    for number, line in rows:
        channels = re.sub(r"\([^()]*,([^(),]*)\)", r"\1", line).split(":")  # Of (time, value), the value.
        name = channels.pop().strip() if classified else ""
        try:
            series = np.array([channel.replace("?", "nan").split(",") for channel in channels], dtype=float).T
            series = series[: np.flatnonzero(~np.isnan(series).all(axis=1)).max(initial=0) + 1]
        except ValueError:
            raise ValueError(
                f"line {number}, {quote(line)}, is not channels of numbers of one length. Mend it."
            ) from None
        found.append((number, name, None if np.isnan(series).any() else series))
    items = listed_items(found, reading, "a missing value")
    if len({series.shape for series in items.values}) == 1:
        values = np.array(items.values)
        flat = reading.holds != "series" or values.shape[2] == 1
        items.values = values.transpose(0, 2, 1).reshape(len(values), -1) if flat else values
    return replace(
        items, labels=items.labels if classified else None, left_out={"class": "declared"} if classified else {}
    )

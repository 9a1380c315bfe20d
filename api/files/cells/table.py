"""A table as its file has it, before any column is chosen."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from sublra.files.cells import numerals
from sublra.files.model import counted, quote, some

_SAMPLE = 2000


def fold(name: str) -> str:
    """A column's name without what people vary: letter case, spaces and underscores."""
    return " ".join(name.casefold().replace("_", " ").split())


def find_columns(wanted: Iterable[str], names: Sequence[str] | None, count: int, flag: str) -> list[int]:
    """The columns meant by lists of names, positions from 1, and ranges such as 2-17 or 2-. A name comes first."""
    found: list[int] = []
    for text in wanted:
        for part in [text] if _named(text, names) else text.split(","):
            found += _find(part.strip(), names, count, flag)
    for column, times in Counter(found).items():
        if times > 1:
            raise ValueError(f"{flag} names column {column + 1} more than once. Name each once.")
    return found


def _named(text: str, names: Sequence[str] | None) -> list[int]:
    exact = [column for column, name in enumerate(names or ()) if name == text]
    return exact or [column for column, name in enumerate(names or ()) if fold(name) == fold(text)]


def _find(part: str, names: Sequence[str] | None, count: int, flag: str) -> list[int]:
    if part and (named := _named(part, names)):
        if len(named) > 1:
            raise ValueError(
                f"columns {some(c + 1 for c in named)} are all called {quote(part)}. Give {flag} a position."
            )
        return named
    if span := re.fullmatch(r"(\d+)(?:-(\d*))?", part):
        first, last = int(span[1]), int(span[1] if span[2] is None else span[2] or count)
        if not 1 <= first <= last <= count:
            raise ValueError(f"{flag} {part} is out of range. The columns are numbered from 1 to {count:,}.")
        return list(range(first - 1, last))
    if names is None:
        raise ValueError(
            f"{flag} {quote(part)} is a name, and no header was found. Give positions from 1 to {count:,}."
        )
    guess = "".join(f" Did you mean {match!r}?" for match in get_close_matches(part, names, n=1))
    raise ValueError(f"{flag}: no column is called {quote(part)}.{guess} The columns are {some(names, 12)}.")


@dataclass
class Table:
    """Columns of equal length, each of text or already of numbers."""

    columns: list[np.ndarray]
    names: list[str] | None
    #: Each row's position among the file's rows, from 0, and the number by which a message refers to it.
    rows: np.ndarray
    lines: np.ndarray
    unit: str = "row"
    decimal: str | None = None
    #: The decimal mark to assume where no cell settles it, if the format has one.
    usual_decimal: str | None = "."
    #: A column that the file itself marks as naming its rows.
    index: int | None = None
    #: Columns that the format declares not to be measurements, with what they are.
    declared: dict[int, str] = field(default_factory=dict)
    #: Whether columns may be told to be identifiers by their looks.
    guess: bool = True
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of_columns(cls, columns: list[np.ndarray], names: list[str] | None) -> "Table":
        rows = np.arange(len(columns[0]))
        return cls(columns, names, rows, rows + 1)

    def name(self, column: int) -> str:
        """Its name in the header, or else its position."""
        return (self.names[column] if self.names else "") or str(column + 1)

    def where(self, row: int, column: int) -> str:
        name = self.names and self.names[column]
        return f"{self.unit} {self.lines[row]}, column {quote(name) if name else column + 1}"

    def find(self, wanted: Iterable[str], flag: str) -> list[int]:
        return find_columns(wanted, self.names, len(self.columns), flag)

    def find_one(self, wanted: str | None, flag: str) -> int | None:
        if wanted is None:
            return None
        found = self.find([wanted], flag)
        if len(found) > 1:
            raise ValueError(f"{flag} {wanted} names {len(found)} columns. Name one.")
        return found[0]

    @cached_property
    def kinds(self) -> list[Literal["numbers", "text", "empty"]]:
        """A column is of numbers if at least half of its filled cells are."""
        return [_kind(cells) for cells in self.columns]

    def text(self, column: int) -> np.ndarray:
        cells = self.columns[column]
        if cells.dtype.kind == "f" and ((np.abs(cells) < 2**53) & (cells == np.round(cells)) | np.isnan(cells)).all():
            return np.where(np.isnan(cells), "", np.nan_to_num(cells).astype(np.int64).astype(numerals.TEXT))
        return cells.astype(numerals.TEXT, copy=False)

    def values(self, column: int) -> np.ndarray:
        return self.parsed(column, [column]) if self.kinds[column] == "numbers" else self.text(column)

    def numbers(self, columns: Sequence[int]) -> np.ndarray:
        """These columns side by side, with NaN for a missing value. Any other cell must be a finite number."""
        parsed = [self.parsed(column, columns) for column in columns]
        joined = _side_by_side(parsed, len(self.rows))
        for column, values in () if np.isfinite(joined).all() else zip(columns, parsed, strict=True):
            written = self.columns[column].dtype.kind == "T"
            rows = np.flatnonzero(~np.isfinite(values) if written else np.isinf(values))
            for row, cell in zip(rows, self.columns[column][rows].tolist(), strict=True):
                if not numerals.is_missing(str(cell)):
                    raise ValueError(self._stray(int(row), column, values[row]))
        return joined

    def parsed(self, column: int, peers: Sequence[int] = ()) -> np.ndarray:
        """A column with NaN for all that is not a number. Its `peers` are in use too, and settle the decimal mark."""
        cells = self.columns[column]
        if cells.dtype.kind != "T":
            return cells.astype(np.float64, copy=False)
        if self.decimal is None and peers:
            written = [self.columns[peer] for peer in peers if self.columns[peer].dtype.kind == "T"]
            self.decimal = numerals.decimal_mark(written, self.usual_decimal)
        return numerals.parse(cells, self.decimal or ".")

    def complete(self, missing: np.ndarray, columns: Sequence[int], drop: bool) -> np.ndarray:
        """The rows in which nothing is `missing` from `columns`. Others are an error, or with `drop` a note."""
        if not missing.any():
            return np.arange(len(missing))
        gaps, (row, place) = missing.any(axis=1), np.argwhere(missing)[0]
        where = self.where(row, columns[place])
        if gaps.all():
            raise ValueError(f"every row lacks a value, as at {where}. Choose other --columns.")
        if not drop:
            raise ValueError(
                f"{where} has no value. Pass --drop-missing to leave out {counted(gaps.sum(), 'row')} with a missing "
                "value, or choose other --columns."
            )
        lines = some(self.lines[np.flatnonzero(gaps)])
        self.notes.append(f"dropped {counted(gaps.sum(), 'row')} with a missing value ({self.unit} {lines}).")
        return np.flatnonzero(~gaps)

    def take(self, rows: np.ndarray | slice) -> "Table":
        return replace(self, columns=[c[rows] for c in self.columns], rows=self.rows[rows], lines=self.lines[rows])

    def trimmed(self) -> "Table":
        """Without the empty, unnamed columns that trailing separators make."""
        width = len(self.columns)
        while width > 1 and not (self.names and self.names[width - 1]) and is_blank(self.columns[width - 1]).all():
            width -= 1
        return replace(self, columns=self.columns[:width], names=self.names and self.names[:width])

    def _stray(self, row: int, column: int, value: float) -> str:
        cell = str(self.columns[column][row])
        start = f"{self.where(row, column)} holds {quote(cell)}"
        if np.isinf(value):
            return f"{start}, which is not finite. Mend that cell, or choose other --columns."
        if numerals.is_number(cell):
            return f"{start}, but the decimal mark is '{self.decimal}'. Mend that cell, or pass --decimal."
        if self.kinds[column] == "text":
            return f"{start}: it is a column of text. Choose --columns of numbers."
        hint = "" if row or self.names else " If that is the header, pass --header, and --skip any lines above it."
        return f"{start}, which is not a plain number. Mend that cell, or choose other --columns.{hint}"


def _side_by_side(columns: list[np.ndarray], rows: int) -> np.ndarray:
    whole = columns[0].base if columns else None
    alike = isinstance(whole, np.ndarray) and whole.shape == (rows, len(columns))
    if (
        whole is not None
        and alike
        and [c.__array_interface__ for c in columns] == [c.__array_interface__ for c in whole.T]
    ):
        return whole
    joined = np.empty((rows, len(columns)))
    for start in range(0, rows, _SAMPLE):  # Whole columns would miss the cache.
        joined[start : start + _SAMPLE] = np.transpose([values[start : start + _SAMPLE] for values in columns])
    return joined


def is_blank(cells: np.ndarray) -> np.ndarray:
    return cells == "" if cells.dtype.kind == "T" else pd.isna(cells)


def _kind(cells: np.ndarray) -> Literal["numbers", "text", "empty"]:
    if cells.dtype.kind != "T":
        return "empty" if pd.isna(cells[:_SAMPLE]).all() and pd.isna(cells).all() else "numbers"
    for sample in (cells[:: max(1, len(cells) // _SAMPLE)], cells):
        filled = {cell: count for cell, count in Counter(sample.tolist()).items() if not numerals.is_missing(cell)}
        if filled:
            numbers = sum(count for cell, count in filled.items() if numerals.is_meant_as_number(cell))
            return "numbers" if 2 * numbers >= sum(filled.values()) else "text"
    return "empty"

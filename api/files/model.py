"""What a reader is asked for, and what it gives back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True)
class Reading:
    """How to read a file. Each field is a flag of the command line, and `None` leaves it to be detected."""

    #: Series may differ in length, and records may have text and gaps.
    holds: Literal["points", "strings", "series", "records", "matrix", "graph"] | None = None
    transpose: bool | None = None
    columns: Sequence[str] = ()
    label: str | None = None
    #: More columns that are no features but are wanted, each under the flag that named it, such as --color.
    also: Mapping[str, str] = field(default_factory=dict)
    drop_missing: bool = False
    directed: bool = False
    key: str | None = None
    sheet: str | None = None
    format: str | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int = 0
    #: The columns that another file gave, where this one must have the same.
    match: Sequence[str] = ()

    @property
    def aside(self) -> dict[str, str]:
        return {**self.also, **({} if self.label is None else {"--label": self.label})}


@dataclass
class Items:
    """The contents of a file."""

    #: An array or sparse matrix with a row for each item, a data frame of records, or a list of strings or series.
    values: Any
    holds: Literal["points", "matrix", "graph"] = "points"
    #: For a matrix of distances, the largest |A[i, j] − A[j, i]| seen, over the largest entry. `None` for any other.
    skew: float | None = None
    transposed: bool = False
    #: The number that the format gives its first row.
    origin: int = 0
    #: The position of each item among the file's rows, from 0. `None` if that is just its place in `values`.
    rows: np.ndarray | None = None
    labels: np.ndarray | None = None
    also: dict[str, np.ndarray] = field(default_factory=dict)
    colors: np.ndarray | None = None
    #: The names of a matrix's columns.
    names: np.ndarray | None = None
    #: The columns used, by name or else by position, and the others with the reason for each.
    used: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    #: Whether those are names from a header.
    named: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.values) if isinstance(self.values, list) else self.values.shape[0]

    def take(self, rows: np.ndarray) -> "Items":
        labels, also = self.labels, {flag: column[rows] for flag, column in self.also.items()}
        return replace(self, values=self.values[rows], labels=None if labels is None else labels[rows], also=also)

    def name(self, item: int) -> str:
        """An item for a message, as its file calls it."""
        return str(item + self.origin) if self.labels is None else quote(self.labels[item])


def some(things: Iterable[Any], most: int = 8) -> str:
    """A list for a message, with its middle left out if it is long."""
    names = [str(thing) for thing in things]
    return ", ".join(names if len(names) <= most else [*names[: most - 2], "…", names[-1]])


def quote(cell: Any) -> str:
    """A cell for a message."""
    text = str(cell)
    return repr(text if len(text) <= 40 else f"{text[:39]}…")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

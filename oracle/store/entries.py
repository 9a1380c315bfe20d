"""Add entries to a store, and look them up."""

import sqlite3
from collections.abc import Iterator
from typing import Any

import numpy as np

from sublra.oracle.indexing import Array, Positions, spans
from sublra.oracle.store.database import SELECT_STRIPS, Database
from sublra.oracle.store.strips import addresses, from_strips, is_intact, join, split, starts_of_runs, to_strips

#: The values in one SQL statement. An old SQLite takes no more than 999.
_BATCH = 900
#: New entries are written once they have cost this many seconds of work, or are this many, or are this share of all
#: that were computed so far. So a kill loses little, both in time and beside the whole run.
_SECONDS_AT_RISK, _MOST_AT_RISK, _SHARE_AT_RISK = 0.5, 1 << 18, 1 / 64


class Entries:
    """The entries in a database, each in the direction in which it was computed. `added` counts this object's own."""

    def __init__(self, database: Database) -> None:
        self.database, self.added = database, 0
        self._waiting: list[tuple[Positions, Positions, Array]] = []
        self._count, self._seconds = 0, 0.0

    def add(self, i: Positions, j: Positions, values: Array, seconds: float) -> None:
        """Keep entries that took `seconds` to compute. They are on disk after `flush`, if not before."""
        with self.database.lock:
            self._waiting.append((i, j, values))
            self.added += len(i)
            self._count += len(i)
            self._seconds += seconds
            if self._seconds >= _SECONDS_AT_RISK or self._count >= min(_MOST_AT_RISK, _SHARE_AT_RISK * self.added):
                self.flush()

    def flush(self) -> None:
        """Write the entries that wait. If that fails, they wait for the next time."""
        with self.database.lock:
            if self._waiting:
                strips = to_strips(*map(np.concatenate, zip(*self._waiting, strict=True)))
                with self.database.transaction(write=True) as connection:
                    connection.executemany("INSERT INTO strips VALUES (NULL, ?, ?, ?, ?, ?)", strips)
                self._waiting, self._count, self._seconds = [], 0, 0.0

    def find(self, i: Positions, j: Positions, by_row: Positions, by_column: Positions) -> Array:
        """A[i, j] for distinct pairs, with NaN for each that is not stored or not looked for.

        `by_row` and `by_column` list the places of the pairs to look for, sorted by (i, j) and by (j, i).
        """
        self.flush()
        values = np.full(len(i), np.nan)
        with self.database.transaction() as connection:
            for address, places in zip(addresses(i, j), (by_row, by_column), strict=True):
                for at, stored in self._read(connection, address[places]):
                    values[places[at]] = stored
        return values

    def symmetry(self) -> tuple[int, int]:
        """How many pairs that were computed both ways agreed, and how many differed."""
        with self.database.transaction() as connection:
            return connection.execute("SELECT agreed, differed FROM symmetry").fetchone()

    def note_symmetry(self, agreed: int, differed: int) -> None:
        with self.database.transaction(write=True) as connection:
            connection.execute("UPDATE symmetry SET agreed = agreed + ?, differed = differed + ?", (agreed, differed))

    def _read(self, connection: sqlite3.Connection, wanted: Positions) -> Iterator[tuple[Positions, Array]]:
        """Places among some ascending addresses, with their values, a batch of strips at a time."""
        # Oldest last: where two processes both computed an entry, the first one's value is the one that stays.
        ids = sorted(_strips_that_may_hold(connection, wanted), reverse=True) if len(wanted) else []
        for strips in _select(connection, SELECT_STRIPS + " WHERE id IN ({}) ORDER BY id DESC", ids):
            if not strips or not all(map(is_intact, strips)):
                raise self.database.damaged("some entries fail their checksum")
            address, stored = from_strips(strips)
            at = np.minimum(np.searchsorted(wanted, address), len(wanted) - 1)
            hit = wanted[at] == address
            yield at[hit], stored[hit]


def _strips_that_may_hold(connection: sqlite3.Connection, wanted: Positions) -> list[int]:
    """The ids of the strips that have one of these ascending addresses between their ends. Reads only the index."""
    (bands, offsets), ids = split(wanted), []
    near = f"high >= {offsets.min()} AND low <= {offsets.max()}"
    query = f"SELECT id, band, low, high FROM strips WHERE {near} AND band IN ({{}})"
    for rows in filter(None, _select(connection, query, bands[starts_of_runs(bands)].tolist())):
        number, band, low, high = np.array(rows).T
        first, last = join(band, low), join(band, high)
        ids += number[np.searchsorted(wanted, first) < np.searchsorted(wanted, last, side="right")].tolist()
    return ids


def _select(connection: sqlite3.Connection, query: str, values: list[int]) -> Iterator[list[Any]]:
    """The rows of a query with one list of values in it, a batch at a time."""
    for span in spans(len(values), _BATCH):
        yield connection.execute(query.format(",".join("?" * len(values[span]))), values[span]).fetchall()

"""The oracle that an algorithm on trial gets. It holds neither the matrix nor the count."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array, Index, Positions
from sublra.oracle.source import Source


class Stopped(BaseException):
    """A run has read enough to be judged. It is no `Exception`, so that an algorithm's own handlers let it pass."""


@dataclass
class Meter:
    """The reads of one run, counted where the entries are computed. `reads` includes the one that stopped it."""

    oracle: Oracle
    limit: float
    reads: int = 0
    #: The whole rows, and the whole columns, that were read as samples: while they were at most half of all.
    lines: list[int] = field(default_factory=lambda: [0, 0])
    #: The columns of all that the matrix was multiplied by, or infinity once an entry was handed out as it is.
    width: float = 0
    lock: Any = field(default_factory=threading.Lock)

    @property
    def stopped(self) -> bool:
        return self.reads > self.limit

    def charge(self, cost: int, shape: tuple[int, int] = (0, 0), width: float = math.inf) -> None:
        """Count a read of a block of this shape, or of its product with `width` columns."""
        with self.lock:
            self.reads += cost
            self.width += width
            for side in (0, 1):
                whole = shape[1 - side] == self.oracle.shape[1 - side]
                if whole and 2 * (self.lines[side] + shape[side]) <= self.oracle.shape[side]:
                    self.lines[side] += shape[side]
        if self.stopped:
            raise Stopped


_meters: dict[tuple[int, int], Meter] = {}
_tickets = count()


class Sealed(Source):
    """Has a shape and a ticket. Every method that yields entries pays the ticket's meter, however it was reached.

    So calling the source itself, copying the oracle or resetting its `queries` saves nothing. This guards against
    mistakes and shortcuts. It is no sandbox: hostile code in the same process can reach anything.
    """

    def __init__(self, oracle: Oracle, ticket: int) -> None:
        # It hands out dense, local blocks only. Those of a sparse matrix still cost just their stored entries.
        super().__init__(oracle.shape, replace(oracle._source.traits, labels=None, remote=False, sparse=False))
        self._ticket = ticket

    def block(self, i: Index, j: Index) -> Array:
        meter = _meter(self._ticket)
        meter.charge(meter.oracle._source.cost(i, j), (len(i), len(j)))
        return meter.oracle.block(i, j)

    def cost(self, i: Index, j: Index) -> int:
        return _meter(self._ticket).oracle._source.cost(i, j)

    def entries(self, i: Positions, j: Positions) -> Array:
        meter = _meter(self._ticket)
        meter.charge(len(i))
        return meter.oracle.entries(i, j)

    def matmul(self, M: Any, i: Index, j: Index) -> Array:
        meter = _meter(self._ticket)
        meter.charge(meter.oracle._source.cost(i, j), (len(i), len(j)), M.shape[1])
        return meter.oracle.matmul(M, rows=i, cols=j)


def _meter(ticket: int) -> Meter:
    try:
        return _meters[os.getpid(), ticket]
    except KeyError:
        raise RuntimeError(
            "This oracle belongs to a finished trial, or to another process, where reads cannot be counted. "
            "Read through the oracle that the algorithm was handed, in its own process."
        ) from None


@contextmanager
def seal(oracle: Oracle, limit: float) -> Iterator[tuple[Oracle, Meter]]:
    """A sealed oracle on `oracle`, good within this context for `limit` reads, and its meter."""
    key = os.getpid(), next(_tickets)
    _meters[key] = Meter(oracle, limit)
    try:
        yield Oracle(Sealed(oracle, key[1])), _meters[key]
    finally:
        del _meters[key]

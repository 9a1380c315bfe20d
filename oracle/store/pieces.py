"""Cut the entries that a read lacks into pieces that each take a moment, so that each can be stored as it ends."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sublra.oracle.indexing import Positions
from sublra.oracle.source import Traits
from sublra.oracle.store.strips import starts_of_runs

#: Fewer entries than this are not worth a block of their own.
_SMALLEST_BLOCK = 256
#: All the pieces under way hold at most this share of the entries computed so far, or else this many each.
_SHARE_UNDER_WAY, _SMALL_PIECE = 1 / 64, 64
#: A call that takes longer than this, whatever its size, is too costly to be made more often for that share's sake.
_CHEAP_CALL_SECONDS = 0.005


class Piece(NamedTuple):
    """The block A[i][:, j], or else the pairs A[i, j]. `at` gives the places of its entries in the read."""

    i: Positions
    j: Positions
    at: Positions
    is_block: bool


@dataclass
class Pace:
    """How many entries make a piece of about `seconds`, judging by the pieces so far."""

    seconds: float
    most: int
    #: Whether a call may have a large fixed cost, as a batched function or a cluster has.
    batched: bool
    entries: int = 1
    fastest: float = math.inf
    done: int = 0

    def size(self, lanes: int) -> int:
        """The entries in the next piece, when `lanes` pieces run at once."""
        if self.batched and self.fastest > _CHEAP_CALL_SECONDS:
            return self.entries
        return min(self.entries, max(_SMALL_PIECE, int(_SHARE_UNDER_WAY * self.done / lanes)))

    def record(self, entries: int, seconds: float) -> None:
        self.done += entries
        self.fastest = min(self.fastest, seconds)
        # The fastest call bounds the fixed cost. Pieces no longer than that cost would never grow.
        aim = max(self.seconds, 3 * self.fastest) if self.batched else self.seconds
        fitting = int(entries * aim / max(seconds, 1e-9))
        grown = max(self.entries, min(fitting, 4 * entries, self.most))
        self.entries = max(1, fitting) if seconds > aim else grown


class Cutter:
    """Cuts one source's reads. Blocks and scattered pairs have a pace each, since their prices can differ widely."""

    def __init__(self, traits: Traits, lanes: int, most: int) -> None:
        self._traits, self._lanes = traits, lanes
        batched = traits.unit == "block" or traits.remote
        self._paces = {is_block: Pace(0.5 if batched else 0.1, most, batched) for is_block in (True, False)}

    def record(self, piece: Piece, seconds: float) -> None:
        self._paces[piece.is_block].record(len(piece.at), seconds)

    def cut(self, i: Positions, j: Positions, lacking: NDArray[np.bool_]) -> Iterator[Piece]:
        """The pairs (i, j) that are `lacking`. If that has two axes, they are a block of its shape, row by row.

        Each piece is sized only when it is asked for.
        """
        # Even a short read has enough pieces to keep every lane busy to its end.
        most = len(i) if self._lanes == 1 else math.ceil(lacking.sum() / (2 * self._lanes))
        scattered = lacking.ravel().copy()
        if lacking.ndim == 2 and self._traits.unit != "row" and not self._traits.remote:
            for places in _rectangles(lacking):
                scattered[places] = False
                yield from self._blocks(i, j, places, most)
        if scattered.any():
            yield from self._pairs(i, j, np.flatnonzero(scattered), most)

    def _blocks(self, i: Positions, j: Positions, places: Positions, most: int) -> Iterator[Piece]:
        """A few lines across the short side at a time, or a part of one line where even that takes too long."""
        tall = places.shape[0] >= places.shape[1]
        lines, done = places if tall else places.T, 0
        width = lines.shape[1]
        while done < lines.size:
            size, (line, start) = min(most, self._paces[True].size(self._lanes)), divmod(done, width)
            if start or size < width:
                part = lines[line : line + 1, start : start + size]
            else:
                part = lines[line : line + size // width]
            part = part if tall else part.T
            done += part.size
            yield Piece(i[part[:, 0]], j[part[0]], part.ravel(), True)

    def _pairs(self, i: Positions, j: Positions, places: Positions, most: int) -> Iterator[Piece]:
        """Pairs of one row or one column stay together, since a source may get them with one call or one search."""
        lines = min(i[places], j[places], key=lambda side: len(starts_of_runs(np.sort(side))))
        # But on a cluster, neighbours lie on one worker, and every piece should keep them all busy.
        order = np.random.default_rng(0).permutation(len(places)) if self._traits.remote else np.argsort(lines)
        places, lines, start = places[order], lines[order], 0
        while start < len(places):
            stop = min(len(places), start + min(most, self._paces[False].size(self._lanes)))
            if self._traits.unit == "row":
                stop = int(np.searchsorted(lines, lines[stop - 1], side="right"))
            at, start = places[start:stop], stop
            yield Piece(i[at], j[at], at, False)


def _rectangles(lacking: NDArray[np.bool_]) -> Iterator[Positions]:
    """The places of some large submatrices that are lacking whole: long-side lines that lack the same entries."""
    places = np.arange(lacking.size).reshape(lacking.shape)
    if lacking.all():
        yield places
    elif lacking.shape[0] < lacking.shape[1]:
        for part in _rectangles(lacking.T):
            yield places.T.ravel()[part].T
    else:
        bits = np.ascontiguousarray(np.packbits(lacking, axis=1))
        _, first, pattern, count = np.unique(bits.view(f"V{bits.shape[1]}")[:, 0], True, True, True)
        for number in np.flatnonzero(count * lacking[first].sum(axis=1) >= _SMALLEST_BLOCK):
            yield places[np.ix_(pattern == number, lacking[first[number]])]

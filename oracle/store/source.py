"""The source that answers from a store, and asks another for what the store lacks."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from sublra.oracle.audit import ROUNDING, Audit
from sublra.oracle.base import Oracle
from sublra.oracle.compute.progress import advance, listening
from sublra.oracle.indexing import Array, Index, Positions, positions, spans
from sublra.oracle.points.threads import Engine
from sublra.oracle.source import CHUNK_ENTRIES, Source
from sublra.oracle.store.entries import Entries
from sublra.oracle.store.lanes import compute, count_lanes
from sublra.oracle.store.pieces import Cutter, Piece

T = TypeVar("T")
Mask: TypeAlias = NDArray[np.bool_]

#: A read is served in chunks of this many entries, which bounds the memory that it takes.
_CHUNK = 1 << 17
#: The most calls of a Python metric in one piece, in case they suddenly get much slower.
_MOST_CALLS = 1024
#: A symmetry that is not known is relied on only once this many pairs have agreed both ways.
_PROOF_PAIRS = 32
#: Even then, a read with no more than this many pairs in both directions is taken for a test of it.
_TEST_PAIRS = 256


class Stored(Source):
    """Sweeps and products are built on `block`, so every entry passes through the store."""

    def __init__(self, oracle: Oracle, entries: Entries, seed: int) -> None:
        source = oracle._source
        # Entries come to this process to be stored, so the factors are made here too.
        super().__init__(source.shape, replace(source.traits, seed=seed, remote=False))
        self._oracle, self._entries, self._flipped = oracle, entries, False
        in_python = isinstance(source, Engine) and source.traits.unit == "entry" and not source.metric.threaded
        self._lanes = count_lanes(source)
        self._cutter = Cutter(source.traits, self._lanes, _MOST_CALLS if in_python else _CHUNK)

    def block(self, i: Index, j: Index) -> Array:
        if self._flipped:
            return self.transpose().block(j, i).T
        (rows, row_at), (cols, col_at) = (np.unique(positions(side), return_inverse=True) for side in (i, j))
        block = np.empty((len(rows), len(cols)))
        for across, down in self._chunks(*block.shape):
            block[across, down] = self._distinct_block(rows[across], cols[down])
        advance(len(i) * len(j) - block.size)
        in_order = np.array_equal(rows, positions(i)) and np.array_equal(cols, positions(j))
        return block if in_order else block[np.ix_(row_at, col_at)]

    def entries(self, i: Positions, j: Positions) -> Array:
        if self._flipped:
            return self.transpose().entries(j, i)
        pairs, at = np.unique(i * self.shape[1] + j, return_inverse=True)
        chunks = (np.divmod(pairs[span], self.shape[1]) for span in spans(len(pairs), _CHUNK))
        advance(len(i) - len(pairs))
        return np.concatenate([self._read(rows, cols, rows.shape) for rows, cols in chunks])[at]

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        if self.traits.unit != "row" or len(i) <= max(2 * len(j), CHUNK_ENTRIES // len(j)):
            return super().sweep(i, j, visit)
        # A graph would search from these columns again for each span of rows, so they are stored whole first.
        for span in spans(len(j), _CHUNK // len(i)):
            self.block(i, j[span])
        with listening(lambda entries: None):
            return super().sweep(i, j, visit)

    def transpose(self) -> "Stored":
        mirror = copy(self)
        mirror.shape, mirror._flipped = (self.shape[1], self.shape[0]), not self._flipped
        return mirror

    def _chunks(self, m: int, n: int) -> list[tuple[slice, slice]]:
        """Cut the long side of a block, or the short side where each of its lines is one search."""
        if (m >= n) == (self.traits.unit != "row"):
            return [(span, slice(None)) for span in spans(m, _CHUNK // n)]
        return [(slice(None), span) for span in spans(n, _CHUNK // m)]

    def _distinct_block(self, rows: Positions, cols: Positions) -> Array:
        shape = len(rows), len(cols)
        return self._read(np.repeat(rows, len(cols)), np.tile(cols, len(rows)), shape).reshape(shape)

    def _read(self, i: Positions, j: Positions, shape: tuple[int, ...]) -> Array:
        """A[i, j] for distinct pairs in row-major order, which make up a block if `shape` has two axes."""
        by_row = np.arange(len(i))
        by_column = by_row.reshape(shape).T.ravel() if len(shape) == 2 else np.argsort(j, kind="stable")
        values, computed = self._entries.find(i, j, by_row, by_column), 0
        if self.traits.symmetric and (lacking := np.isnan(values)).any():
            mirrored = self._entries.find(j, i, by_column[lacking[by_column]], by_row[lacking])
            computed += self._mirror(i, j, shape, values, mirrored)
        computed += self._compute(i, j, np.isnan(values).reshape(shape), values)
        advance(len(i) - computed)
        return values

    def _mirror(self, i: Positions, j: Positions, shape: tuple[int, ...], values: Array, mirrored: Array) -> int:
        """Fill in `values` from the `mirrored` A[j, i], or by computing one of the two. Returns how many it computed.

        A symmetry that is not known is first put to the test. If that fails, now or ever, the rest is left unfilled.
        """
        agreed, differed = (_PROOF_PAIRS, 0) if self.traits.symmetry == "known" else self._entries.symmetry()
        if differed:
            return 0
        lacking, (upper, lower) = np.isnan(values), _both_ways(i, j, self.shape[0])
        # An entry can borrow from its mirror image if that is stored, or is about to be computed.
        borrows = ~np.isnan(mirrored)
        borrows[upper] |= lacking[upper] & lacking[lower]

        tested = np.zeros(len(i), dtype=bool)
        if self.traits.symmetry != "known":
            tested[_test_pairs(i, j, upper, lower)] = True
            tested[_spread(np.flatnonzero(borrows), _PROOF_PAIRS - agreed)] = True
            tested &= borrows
        computed = self._compute(i, j, (lacking & (tested | ~borrows)).reshape(shape), values)
        mirrored[upper] = np.where(np.isnan(mirrored[upper]), values[lower], mirrored[upper])
        if tested.any():
            slack = ROUNDING * np.abs(values[tested]).max()
            differed = int((np.abs(values - mirrored)[tested] > slack).sum())
            self._entries.note_symmetry(int(tested.sum()) - differed, differed)
        if not differed:
            values[borrows & ~tested] = mirrored[borrows & ~tested]
        return computed

    def _compute(self, i: Positions, j: Positions, lacking: Mask, values: Array) -> int:
        """Compute and store the `values` that are `lacking`, and return their number."""

        def paid_for() -> Iterator[Piece]:
            for piece in self._cutter.cut(i, j, lacking):
                self._oracle._ledger.charge(len(piece.at))
                yield piece

        def keep(piece: Piece, found: Array, seconds: float) -> None:
            values[piece.at] = found
            self._cutter.record(piece, seconds)
            self._entries.add(i[piece.at], j[piece.at], found, seconds)

        if count := int(lacking.sum()):
            if self.traits.batched and not self._entries.added:
                self._require_one_matrix(np.unique(i), np.unique(j))
            try:
                compute(self._oracle._source, paid_for(), min(self._lanes, count), keep)
            finally:
                self._entries.flush()
        return count

    def _require_one_matrix(self, rows: Positions, cols: Positions) -> None:
        """Refuse a batched metric whose entries change with their block. A fit would check only the stored value."""
        source, audit = self._oracle._source, Audit(self.traits)
        rows, cols = _spread(rows, 3), _spread(cols, 3)
        with listening(lambda entries: None):
            audit.keep_witnesses(source, self._oracle.block(rows, cols), rows, cols)
            for _, row, col, value in audit.witnesses:
                audit.compare(value, float(self._oracle.block(row, col)[0, 0]))
        if audit.drift:
            raise ValueError(f"{audit.drift[0]} Nothing was stored.")
        self._entries.added += len(rows) * len(cols) + len(audit.witnesses)


def _both_ways(i: Positions, j: Positions, n: int) -> tuple[Positions, Positions]:
    """Among pairs in row-major order, the places of each (a, b) with a < b whose (b, a) is there too, and of that."""
    pairs, upper = i * n + j, np.flatnonzero((i < j) & (j <= i[-1]))
    images = j[upper] * n + i[upper]
    lower = np.minimum(np.searchsorted(pairs, images), len(pairs) - 1)
    found = pairs[lower] == images
    return upper[found], lower[found]


def _test_pairs(i: Positions, j: Positions, upper: Positions, lower: Positions) -> Positions:
    """Of the pairs that a read has in both directions, which is where an audit looks, those to compute both ways.

    A few are all taken, and of many, about one for each item. The choice depends on the read alone and not on the
    store, or else each rerun would compute some more.
    """
    if len(upper) > _TEST_PAIRS:
        first_in_row = np.unique(i[upper], return_index=True)[1]
        last_in_column = len(upper) - 1 - np.unique(j[upper][::-1], return_index=True)[1]
        chosen = np.union1d(first_in_row, last_in_column)
        upper, lower = upper[chosen], lower[chosen]
    return np.r_[upper, lower]


def _spread(places: Positions, count: int) -> Positions:
    """Up to `count` of the places, evenly spaced."""
    return places[np.linspace(0, len(places) - 1, max(0, min(count, len(places))), dtype=np.intp)]

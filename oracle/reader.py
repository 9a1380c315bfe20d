"""One fit's access to an oracle: its own count, budget, named phases and findings."""

from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple, cast

import numpy as np

from sublra.oracle.audit import TRIANGLE_ITEMS, Audit
from sublra.oracle.base import Oracle, child_ledger
from sublra.oracle.indexing import Array, Index, Positions, check_index, complement, compose, positions
from sublra.oracle.memo import Memo
from sublra.oracle.source import Source, SparseSource, Traits
from sublra.oracle.squared import Squared

#: A symmetry that is not known is tried on one pair for so many planned reads, but on no fewer and no more than these.
_READS_PER_TRIED_PAIR, _TRIED_PAIRS = 400, (6, 128)
#: A triangle is cut into blocks, down to triangles of this side, which are read pair by pair.
_SMALL_TRIANGLE = 32
#: A block is read in one piece, remembered entries and all, unless they are more than this share of it.
_FEW_REPEATS = 0.003


class Receipt(NamedTuple):
    """What a reader has counted and seen, for a result to keep."""

    queries: int
    phases: dict[str, int]
    notes: tuple[str, ...]
    traits: Traits


class Reader(Oracle):
    """What an algorithm sees of an oracle. It is internal, and so are its members beyond `Oracle`'s.

    `queries` counts this reader's reads alone, whatever other fits read meanwhile. Blocks are audited as they
    pass: `symmetric` turns false once a presumed symmetry is contradicted, so a method that mirrors entries
    checks it again after reading. Entries too large or too small to square raise a `ValueError`.
    """

    def __init__(self, oracle: Oracle, budget: int | None = None) -> None:
        ledger = child_ledger(oracle, budget)
        super().__init__(oracle._source, ledger)
        self.audit: Audit = oracle.audit if isinstance(oracle, Reader) else Audit(self.traits)
        #: The user's number for each row, by which findings name it.
        self._numbers: Index = range(self.shape[0])
        self._memo: Memo | None = None

    @property
    def traits(self) -> Traits:
        return self._source.traits

    @property
    def symmetric(self) -> bool:
        return self.traits.symmetric and not self.audit.asymmetric

    def cost(self, rows: Any = None, cols: Any = None) -> int:
        """The queries that a block would cost. For a sparse matrix those are its stored entries."""
        return self._source.cost(*self._check(rows, cols))

    @property
    def remaining(self) -> int | None:
        """What is left of this reader's budget, if it has one."""
        return self._ledger.remaining

    @property
    def whole_cost(self) -> int:
        """The queries that `whole` would cost, if it finds no asymmetry."""
        n = self.shape[0]
        if not self.symmetric or self.traits.sparse:
            return self.cost()
        triangle = n * (n - 1) // 2 + (0 if self.zero_diagonal else n)
        return min(triangle + self.symmetry_reads(triangle), self.cost())

    def symmetry_reads(self, planned_reads: int) -> int:
        """The most that `try_symmetry` reads."""
        if not self.audit.symmetry_untried:
            return 0
        n = self.shape[0]
        return 2 * min(int(np.clip(planned_reads // _READS_PER_TRIED_PAIR, *_TRIED_PAIRS)), n * (n - 1) // 2)

    def try_symmetry(self, planned_reads: int) -> None:
        """Read a few pairs both ways, once, where a symmetry is not known. Call it before mirroring any entry.

        If they differ, a presumed symmetry is dropped, and a declared one is an error.
        """
        n, count = self.shape[0], self.symmetry_reads(planned_reads) // 2
        self.audit.symmetry_untried = False
        if count:
            # Pair t is (t mod n, t mod n + 1 + t div n): every pair has one t. The seed is no part of any fit.
            step, i = np.divmod(np.random.default_rng(0).choice(n * (n - 1) // 2, count, replace=False), n)
            j = (i + step + 1) % n
            there, back = np.split(self._unsquared(self.entries(np.r_[i, j], np.r_[j, i])), 2)
            self.audit.mirrored(self._numbered(i), self._numbered(j), there, back)

    def whole(self) -> Array:
        """The matrix. A symmetric one is read as a triangle."""
        if self.whole_cost < self.cost():
            self.try_symmetry(self.whole_cost - self.symmetry_reads(self.whole_cost))
        if self.whole_cost == self.cost():
            return self.block(None, None)
        items = np.arange(self.shape[0])
        square = self.among(items)
        if not self.zero_diagonal:
            np.fill_diagonal(square, self.entries(items, items))
        self.inspect(items[:TRIANGLE_ITEMS], square[:TRIANGLE_ITEMS, :TRIANGLE_ITEMS])
        return square

    def among(self, items: Positions) -> Array:
        """A[items][:, items] of a symmetric matrix, from one read of each pair. The diagonal is left at zero."""
        square, triangles, pairs = np.zeros((len(items), len(items))), [(0, len(items))], []
        while triangles:
            start, stop = triangles.pop()
            if stop - start > _SMALL_TRIANGLE:
                half = start + (stop - start + 15) // 16 * 8  # In whole vector lanes.
                square[half:stop, start:half] = self.block(items[half:stop], items[start:half])
                triangles += [(start, half), (half, stop)]
            else:
                pairs.append(start + np.argwhere(np.tri(stop - start, k=-1, dtype=bool)))
        i, j = np.concatenate(pairs).T
        square[i, j] = self._entries(items[i], items[j], keep=False)
        return square + square.T

    @property
    def T(self) -> "Reader":
        """The transpose, on the same count."""
        return self._on(self._source.transpose())

    @property
    def squared(self) -> "Reader":
        """The squares of the entries, on the same count. The audit goes on seeing the entries themselves."""
        return self._on(Squared(self._source, self.audit))

    def remembering(self) -> "Reader":
        """This reader, but one that pays for a scattered pair of a symmetric matrix once, in either order."""
        reader = copy(self)
        reader._memo = Memo(self.shape[0]) if self.symmetric else None
        return reader

    def restrict(self, rows: Index, cols: Index) -> "Reader":
        """A submatrix that will be read many times, on the same count. One index twice keeps a symmetry."""
        reader = self._on(self._source.restrict(rows, cols))
        reader._numbers, reader._memo = rows, self._memo if rows is cols else None
        return reader

    def block(self, i: Any, j: Any) -> Array:
        rows, cols = self._check(i, j)
        few = _FEW_REPEATS * len(rows) * len(cols)
        if self._memo is None or len(self._memo) <= few:
            return self._block(rows, cols)
        rows, cols = positions(rows), positions(cols)
        touched = self._memo.rows_touched(self._numbered(rows), self._numbered(cols))
        if len(touched) <= few:
            return self._block(rows, cols)
        block, others = np.empty((len(rows), len(cols))), complement(touched, len(rows))
        block[others] = self._block(rows[others], cols)
        pairs = np.repeat(rows[touched], len(cols)), np.tile(cols, len(touched))
        block[touched] = self._entries(*pairs, keep=False).reshape(len(touched), len(cols))
        return block

    def _block(self, rows: Index, cols: Index) -> Array:
        block = super().block(rows, cols)
        self._audit_magnitude(block)
        self.audit.keep_witnesses(self._source, block, rows, cols)
        if self.audit.wanted and (self.symmetric or self.traits.same_items):
            self.audit.overlap(self._unsquared(block), rows, cols, self._numbers)
        return block

    def entries(self, i: Any, j: Any) -> Array:
        return self._entries(i, j, keep=True)

    def _entries(self, i: Any, j: Any, *, keep: bool) -> Array:
        read = super().entries
        if self._memo is None or not (keep or len(self._memo)):
            values = read(i, j)
        else:
            i, j = map(positions, self._check(i, j))
            values = self._memo.fetch(self._numbered(i), self._numbered(j), lambda at: read(i[at], j[at]), keep=keep)
        self._audit_magnitude(values)
        return values

    def sparse_rows(self, i: Any) -> Any:
        """Whole rows of a sparse matrix, which stay sparse."""
        rows, cols = self._check(i, None)
        self._ledger.charge(self._source.cost(rows, cols))
        stored = cast(SparseSource, self._source).sparse_rows(rows)
        self.audit.magnitude(stored.data)
        return stored

    def scan(self, cols: Any, visit: Callable[[slice, Array], Any]) -> list[Any]:
        """`visit(span, A[span][:, cols])` over all rows, chunk by chunk, on any thread or worker."""
        rows, cols = self._check(None, cols)
        self._ledger.charge(self._source.cost(rows, cols))
        return self._source.sweep(rows, cols, visit, portable=True)

    def complete(self, M: Array, cols: Any, known: Positions, values: Array) -> Array:
        """A[:, cols] @ M, where the product's rows `known` are `values` already, and are not paid for again."""
        cols = check_index(cols, self.shape[1], "column")
        self._ledger.charge(self.cost(None, cols) - self.cost(known, cols))
        return self._source.complete(M, cols, known, values)

    def phase(self, name: str) -> None:
        """Book the reads from here on under `name`."""
        self._ledger.phase = name

    def inspect(self, items: Positions, square: Array) -> None:
        """Audit A[items][:, items], pieced together from several reads."""
        if self.audit.wanted:
            self.audit.overlap(self._unsquared(square), items, items, self._numbers)

    def recheck(self) -> None:
        """Read the audit's witnesses again, each alone, to see whether an entry depends on its block."""
        for source, row, col, value in self.audit.witnesses:
            self._ledger.charge(1)
            self.audit.compare(value, float(source.block(row, col)[0, 0]))

    def receipt(self, *, needs_metric: bool = True) -> Receipt:
        """Close the books. A method whose theorem holds for any matrix is told only of an asymmetry."""
        self.audit.conclude()
        notes = self.audit.notes if needs_metric else self.audit.notes_for_any_matrix
        return Receipt(self.queries, dict(self._ledger.phases), notes, self.traits)

    def _numbered(self, places: Positions) -> Positions:
        return positions(compose(self._numbers, places))

    def _audit_magnitude(self, values: Array) -> None:
        if not self.traits.squared:  # `Squared` has shown the audit these entries already.
            self.audit.magnitude(values)

    def _unsquared(self, values: Array) -> Array:
        return np.sqrt(values) if self.traits.squared else values

    def _on(self, source: Source) -> "Reader":
        reader = copy(self)
        reader._source, reader.shape = source, source.shape
        return reader

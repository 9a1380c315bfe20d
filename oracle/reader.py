"""One fit's access to an oracle: its own count, budget, named phases and findings."""

from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple, cast

from sublra.oracle.audit import Audit
from sublra.oracle.base import Oracle, child_ledger
from sublra.oracle.indexing import Array, Index, Positions, check_index
from sublra.oracle.source import Source, SparseSource, Traits
from sublra.oracle.squared import Squared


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
    def T(self) -> "Reader":
        """The transpose, on the same count."""
        return self._on(self._source.transpose())

    @property
    def squared(self) -> "Reader":
        """The squares of the entries, on the same count. This reader's audit goes on seeing the entries themselves."""
        reader = self._on(Squared(self._source, self.audit, self._numbers))
        reader.audit = Audit(reader.traits)
        return reader

    def restrict(self, rows: Index, cols: Index) -> "Reader":
        """A submatrix that will be read many times, on the same count. One index twice keeps a symmetry."""
        reader = self._on(self._source.restrict(rows, cols))
        reader._numbers = rows
        return reader

    def block(self, i: Any, j: Any) -> Array:
        rows, cols = self._check(i, j)
        block = super().block(rows, cols)
        self.audit.magnitude(block)
        if self.audit.wanted and (self.symmetric or self.traits.same_items):
            self.audit.overlap(block, rows, cols, self._numbers)
        return block

    def entries(self, i: Any, j: Any) -> Array:
        values = super().entries(i, j)
        self.audit.magnitude(values)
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
            self.audit.overlap(square, items, items, self._numbers)

    def receipt(self, *, needs_metric: bool = True) -> Receipt:
        """Close the books. A method whose theorem holds for any matrix is told only of an asymmetry."""
        self.audit.conclude()
        notes = self.audit.notes if needs_metric else self.audit.notes_for_any_matrix
        return Receipt(self.queries, dict(self._ledger.phases), notes, self.traits)

    def _on(self, source: Source) -> "Reader":
        reader = copy(self)
        reader._source, reader.shape = source, source.shape
        return reader

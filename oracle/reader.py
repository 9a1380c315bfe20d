"""The oracle that one fit reads through: its own count, budget, named phases and findings."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from copy import copy
from typing import Any, TypeVar

from sublra.oracle.audit import Audit
from sublra.oracle.base import Oracle, Traits
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array, Index, Positions, check_index
from sublra.oracle.ledger import Ledger
from sublra.oracle.squared import Squared

T = TypeVar("T")


class Relay(Oracle):
    """An oracle that computes through another, and charges it for each read that it counts itself."""

    def __init__(self, oracle: Oracle, budget: int | None = None) -> None:
        if not isinstance(oracle, Oracle):
            raise TypeError(
                f"Expected an oracle, and got a {type(oracle).__name__}. Wrap points in "
                "sublra.DistanceOracle(X, metric=...), or a stored matrix in sublra.MatrixOracle(A)."
            )
        self._ledger = Ledger(oracle._ledger, budget)
        self._labels = oracle._labels
        self._attach(oracle)

    def _attach(self, source: Oracle) -> None:
        self._source: Oracle = source
        self.shape, self.symmetric = source.shape, source.symmetric
        self._traits, self._threads, self._strip = source._traits, source._threads, source._strip

    def _block(self, i: Index, j: Index) -> Array:
        return self._source._block(i, j)

    def _cost(self, i: Index, j: Index) -> int:
        return self._source._cost(i, j)

    def _entries(self, i: Positions, j: Positions) -> Array:
        return self._source._entries(i, j)

    def _sparse_rows(self, i: Index) -> Any:
        return self._source._sparse_rows(i)

    def _sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T]) -> list[T]:
        return self._source._sweep(i, j, visit)

    def _scan(self, j: Index, visit: Callable[[slice, Array], T]) -> list[T]:
        return self._source._scan(j, visit)

    def _matmul(self, M: Any, i: Index, j: Index) -> Array:
        return self._source._matmul(M, i, j)

    def _complete(self, M: Array, j: Index, known: Positions, values: Array) -> Array:
        return self._source._complete(M, j, known, values)

    def _transpose(self) -> Oracle:
        return self._source._transpose()

    def _restrict(self, i: Index, j: Index) -> Oracle:
        return self._source._restrict(i, j)


class View(Relay):
    """What an algorithm sees of an oracle. It is internal, and so are its methods beyond `Oracle`'s.

    `queries` counts this view's reads alone, whatever other fits read meanwhile. Blocks are audited as they
    pass: `symmetric` turns false once a presumed symmetry is contradicted, so a method that mirrors entries
    checks it again after reading. Entries too large or too small to square raise a `ValueError`.
    """

    def __init__(self, oracle: Oracle, budget: int | None = None) -> None:
        super().__init__(oracle, budget)
        self.audit: Audit = oracle.audit if isinstance(oracle, View) else Audit(self._traits, self.symmetric)
        self._numbers: Index = range(self.shape[0])

    @staticmethod
    def of(oracle: Oracle) -> "View":
        """The view that a method was handed, or a new one on any other oracle."""
        return oracle if isinstance(oracle, View) else View(oracle)

    @property
    def traits(self) -> Traits:
        return self._traits

    @property
    def labels(self) -> Any:
        """The rows' labels, or `None`."""
        return self._labels

    @property
    def phases(self) -> dict[str, int]:
        """The reads so far, by phase."""
        return dict(self._ledger.phases)

    def phase(self, name: str) -> None:
        """Book the reads from here on under `name`."""
        self._ledger.phase = name

    def cost(self, rows: Any = None, cols: Any = None) -> int:
        """The queries that a block would cost. For a sparse matrix those are its stored entries."""
        return self._cost(*self._check(rows, cols))

    @property
    def T(self) -> "View":
        """The transpose, on the same count."""
        return self._derive(self._source._transpose())

    @property
    def squared(self) -> "View":
        """The squares of the entries, on the same count. This view's audit goes on seeing the entries themselves."""
        view = self._derive(Squared(self._source, self.audit, self._numbers))
        view.audit = Audit(view._traits, view.symmetric)
        return view

    def restrict(self, rows: Index, cols: Index) -> "View":
        """A submatrix that will be read many times, on the same count. One index twice keeps a symmetry."""
        view = self._derive(self._source._restrict(rows, cols))
        view._numbers = rows
        return view

    def block(self, i: Any, j: Any) -> Array:
        rows, cols = self._check(i, j)
        block = super().block(rows, cols)
        self.audit.magnitude(block)
        if self.audit.wanted and (self.symmetric or self._traits.same_items):
            self.audit.overlap(block, rows, cols, self._numbers)
            self.symmetric = self.symmetric and not self.audit.asymmetric
        return block

    def entries(self, i: Any, j: Any) -> Array:
        values = super().entries(i, j)
        self.audit.magnitude(values)
        return values

    def sparse_rows(self, i: Any) -> Any:
        """Whole rows of a sparse matrix, which stay sparse."""
        rows, cols = self._check(i, None)
        self._ledger.charge(self._cost(rows, cols))
        stored = self._sparse_rows(rows)
        self.audit.magnitude(stored.data)
        return stored

    def inspect(self, items: Positions, square: Array) -> None:
        """Audit A[items][:, items], pieced together from several reads."""
        if self.audit.wanted:
            self.audit.overlap(square, items, items, self._numbers)
            self.symmetric = self.symmetric and not self.audit.asymmetric

    def scan(self, cols: Any, visit: Callable[[slice, Array], Any]) -> list[Any]:
        """`visit(span, A[span][:, cols])` over all rows, chunk by chunk, on any thread or worker."""
        rows, cols = self._check(None, cols)
        self._ledger.charge(self._cost(rows, cols))
        return self._scan(cols, visit)

    def complete(self, M: Array, cols: Any, known: Positions, values: Array) -> Array:
        """A[:, cols] @ M, where the product's rows `known` are `values` already, and are not paid for again."""
        cols = check_index(cols, self.shape[1], "column")
        self._ledger.charge(self._cost(range(self.shape[0]), cols) - self._cost(known, cols))
        return self._complete(M, cols, known, values)

    def map_rows(self, visit: Callable[..., Any], *factors: Any) -> list[Any]:
        """`visit(span, *chunks)` over the rows of factors, on the oracle's threads or where Dask holds them."""
        return self._source._map_rows(visit, *factors)

    def each(self, work: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        """`work` of each task, on the oracle's threads."""
        return run_tasks(work, tasks, self._threads)

    def scatter(self, factor: Any) -> Any:
        """A factor as a persisted Dask array, which is how an oracle on Dask arrays returns them."""
        from sublra.oracle.compute.dask_arrays import scatter

        return scatter(factor)

    def serial_blas(self) -> AbstractContextManager[None]:
        """Hold BLAS to one thread: its pool would fight ours, and its rounding depends on its thread count."""
        return serial_blas()

    def _derive(self, source: Oracle) -> "View":
        view = copy(self)
        view._attach(source)
        view.symmetric = self.symmetric and source.symmetric
        return view

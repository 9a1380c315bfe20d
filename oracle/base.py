"""The base class: public methods validate and count, private hooks compute."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, Literal, NoReturn, TypeVar

import numpy as np

from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.threads import Scratch, available_threads, run_tasks
from sublra.oracle.indexing import Array, Index, Positions, check_index, complement, compose, positions, spans
from sublra.oracle.ledger import Ledger
from sublra.oracle.memory import format_bytes, require_memory

T = TypeVar("T")

CHUNK_ENTRIES = 1 << 20
FACTOR_CHUNK_ENTRIES = 1 << 17


@dataclass(frozen=True)
class Traits:
    """What is known of a matrix without reading it. `None` means unknown."""

    zero_diagonal: bool = False
    triangle: bool | None = None
    squared_euclidean: bool | None = None
    #: A declared symmetry that the reads contradict is an error. A presumed one is dropped.
    symmetry: Literal["known", "declared", "presumed"] = "declared"
    #: What it takes to get one entry: the entry itself, a call that could return a block, or a whole row or column.
    unit: Literal["entry", "block", "row"] = "block"
    #: The rows and the columns are the same items, as in a one-way road network, even where A is not symmetric.
    same_items: bool = False
    #: The points lie on Dask workers, where the factors will stay.
    remote: bool = False
    #: Most entries are zeros that are not stored, and cost nothing in a block.
    sparse: bool = False


class Oracle:
    """Hands out the entries of an m × n matrix A, and counts each one. Subclassing is not public.

    Attributes
    ----------
    shape : (m, n)
    symmetric : whether A is taken to equal its transpose.
    """

    #: The widest strip of columns that a product holds at once.
    _strip = 4096
    #: A label for each row, such as the index of a DataFrame, which a fit carries on to its files.
    _labels: Any = None

    def __init__(self, shape: tuple[int, int], symmetric: bool, traits: Traits, ledger: Ledger | None = None) -> None:
        self.shape = shape
        self.symmetric = symmetric
        self._traits = traits
        self._ledger = Ledger() if ledger is None else ledger
        self._threads = available_threads()

    @property
    def queries(self) -> int:
        """The entries handed out so far. One that is asked for twice counts twice."""
        return self._ledger.spent

    @property
    def zero_diagonal(self) -> bool:
        """Whether the diagonal is known to be zero without reading it."""
        return self._traits.zero_diagonal

    def limit(self, queries: int) -> AbstractContextManager[None]:
        """Within this context, raise `BudgetExceeded` before the read that would pass `queries` more.

        The limit binds the caller and the work that the oracle does for it, not other threads.
        """
        return self._ledger.limit(queries)

    def block(self, i: Any, j: Any) -> Array:
        """A[i][:, j], of shape (len(i), len(j))."""
        rows, cols = self._check(i, j)
        shape = len(rows), len(cols)
        require_memory(8 * shape[0] * shape[1], f"A {shape[0]:,} × {shape[1]:,} block", "Read it in pieces.")
        self._ledger.charge(self._cost(rows, cols))
        return self._block(rows, cols) if all(shape) else np.zeros(shape)

    def rows(self, i: Any) -> Array:
        """A[i], of shape (len(i), n)."""
        return self.block(i, None)

    def cols(self, j: Any) -> Array:
        """A[:, j], of shape (m, len(j))."""
        return self.block(None, j)

    def entries(self, i: Any, j: Any) -> Array:
        """A[i[t], j[t]] for each t."""
        rows, cols = self._check(i, j)
        if len(rows) != len(cols):
            raise ValueError(
                f"entries() pairs its indices, and got {len(rows):,} rows for {len(cols):,} columns. "
                "Pass as many of each, or use block()."
            )
        self._ledger.charge(len(rows))
        return self._entries(positions(rows), positions(cols)) if len(rows) else np.zeros(0)

    def matmul(self, M: Any, *, rows: Any = None, cols: Any = None) -> Array:
        """A[rows][:, cols] @ M, formed chunk by chunk, for a dense or sparse M. Costs the entries that it touches."""
        return self._product(M, *self._check(rows, cols), transposed=False)

    def rmatmul(self, M: Any, *, rows: Any = None, cols: Any = None) -> Array:
        """A[rows][:, cols].T @ M, like `matmul`."""
        return self._product(M, *self._check(rows, cols), transposed=True)

    def __array__(self, *args: Any, **kwargs: Any) -> NoReturn:
        size = format_bytes(8 * self.shape[0] * self.shape[1])
        raise TypeError(f"An oracle does not turn into an array ({size}). Read entries with block(), rows() or cols().")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape}, symmetric={self.symmetric}, queries={self.queries})"

    def _check(self, i: Any, j: Any) -> tuple[Index, Index]:
        return check_index(i, self.shape[0], "row"), check_index(j, self.shape[1], "column")

    def _product(self, M: Any, rows: Index, cols: Index, *, transposed: bool) -> Array:
        outer, inner = (cols, rows) if transposed else (rows, cols)
        sparse = hasattr(M, "tocsr")
        M = M if sparse else np.asarray(M)
        if M.ndim not in (1, 2) or M.shape[0] != len(inner):
            raise ValueError(f"M has shape {M.shape}, and the product needs {len(inner):,} rows. Check its axes.")
        matrix = M.reshape(len(inner), 1) if M.ndim == 1 else M
        matrix = matrix.tocsr() if sparse else matrix
        if M.dtype.kind not in "biuf" or not np.isfinite(matrix.data if sparse else matrix).all():
            raise ValueError(f"M, of type {M.dtype}, holds values that are not finite real numbers. Replace them.")
        shape = len(outer), matrix.shape[1]
        require_memory(8 * shape[0] * shape[1], f"A {shape[0]:,} × {shape[1]:,} product", "Give M fewer columns.")
        self._ledger.charge(self._cost(rows, cols))
        if len(outer) and len(inner):
            source = self._transpose() if transposed else self
            with serial_blas():
                product = source._matmul(matrix.astype(np.float64, copy=False), outer, inner)
        else:
            product = np.zeros(shape)
        return product[:, 0] if M.ndim == 1 else product

    # The hooks below get valid, non-empty indices, and count nothing. Only `_block` is required.

    def _block(self, i: Index, j: Index) -> Array:
        """A fresh float64 array of finite entries."""
        raise NotImplementedError

    def _cost(self, i: Index, j: Index) -> int:
        """The queries that a block, or a product with it, costs."""
        return len(i) * len(j)

    def _entries(self, i: Positions, j: Positions) -> Array:
        """Paired entries, from one block for each distinct row or column, whichever are fewer."""
        if len(np.unique(i)) < len(np.unique(j)):
            return Oracle._entries(Transposed(self), j, i)
        order = np.argsort(j, kind="stable")
        values = np.empty(len(i))
        for group in np.split(order, np.flatnonzero(np.diff(j[order])) + 1):
            values[group] = self._block(i[group], j[group[:1]])[:, 0]
        return values

    def _sparse_rows(self, i: Index) -> Any:
        """A[i] as a scipy sparse array. Only an oracle with the trait `sparse` has it."""
        raise NotImplementedError

    def _sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T]) -> list[T]:
        """`visit(span, A[i[span]][:, j])` for consecutive spans of `i`, which never depend on the threads.

        The block is the visit's to overwrite, but not to keep.
        """
        return [visit(span, self._block(i[span], j)) for span in spans(len(i), CHUNK_ENTRIES // len(j))]

    def _scan(self, j: Index, visit: Callable[[slice, Array], T]) -> list[T]:
        """`_sweep` over all rows, for a `visit` without side effects, which may run in another process."""
        return self._sweep(range(self.shape[0]), j, visit)

    def _matmul(self, M: Any, i: Index, j: Index) -> Array:
        """A[i][:, j] @ M, for a float64 matrix M that is dense or CSR."""
        product = np.zeros((len(i), M.shape[1]))
        for strip in spans(len(j), self._strip):

            def add(span: slice, block: Array, part: Any = M[strip]) -> None:
                product[span] += block @ part

            self._sweep(i, j[strip], add)
        return product

    def _complete(self, M: Array, j: Index, known: Positions, values: Array) -> Array:
        """A[:, j] @ M, whose rows `known` are `values` and are not read."""
        product = np.empty((self.shape[0], M.shape[1]))
        rest, scratch = complement(known, self.shape[0]), Scratch(M.shape[1])

        def fill(span: slice, block: Array) -> None:
            product[rest[span]] = np.matmul(block, M, out=scratch.rows(len(block)))

        if len(rest):
            self._sweep(rest, j, fill)
        product[known] = values  # Last, so that the threads share the cost of first touching the pages.
        return product

    def _map_rows(self, visit: Callable[..., T], *factors: Any) -> list[T]:
        """`visit(span, *chunks)` for consecutive spans of the factors' rows, run where those lie."""
        if any(hasattr(factor, "dask") for factor in factors):
            from sublra.oracle.compute.dask_arrays import map_chunks

            return map_chunks(visit, *factors)
        rank = max(1, factors[0].shape[1])
        tasks = spans(len(factors[0]), max(FACTOR_CHUNK_ENTRIES // rank, 32 * rank))
        return run_tasks(lambda span: visit(span, *(factor[span] for factor in factors)), tasks, self._threads)

    def _transpose(self) -> "Oracle":
        """Hooks for the transpose."""
        return Transposed(self)

    def _restrict(self, i: Index, j: Index) -> "Oracle":
        """Hooks for the submatrix A[i][:, j], which is about to be read many times."""
        return Submatrix(self, i, j)


class Transposed(Oracle):
    """The hooks of an oracle's transpose."""

    def __init__(self, source: Oracle) -> None:
        super().__init__((source.shape[1], source.shape[0]), source.symmetric, source._traits)
        self._source, self._strip, self._threads = source, source._strip, source._threads

    def _block(self, i: Index, j: Index) -> Array:
        return self._source._block(j, i).T

    def _cost(self, i: Index, j: Index) -> int:
        return self._source._cost(j, i)

    def _entries(self, i: Positions, j: Positions) -> Array:
        return self._source._entries(j, i)

    def _transpose(self) -> Oracle:
        return self._source


class Submatrix(Oracle):
    """The hooks of some rows and columns of an oracle."""

    def __init__(self, source: Oracle, i: Index, j: Index) -> None:
        traits = source._traits if i is j else replace(source._traits, zero_diagonal=False, same_items=False)
        super().__init__((len(i), len(j)), source.symmetric and i is j, traits)
        self._source, self._i, self._j = source, i, j
        self._strip, self._threads = source._strip, source._threads

    def _block(self, i: Index, j: Index) -> Array:
        return self._source._block(compose(self._i, i), compose(self._j, j))

    def _cost(self, i: Index, j: Index) -> int:
        return self._source._cost(compose(self._i, i), compose(self._j, j))

    def _entries(self, i: Positions, j: Positions) -> Array:
        return self._source._entries(positions(compose(self._i, i)), positions(compose(self._j, j)))


def check_finite(values: Array, i: Index, j: Index, source: str) -> Array:
    """Return a block, or paired entries, after refusing the first value that is not finite."""
    if not np.isfinite(values).all():
        place = tuple(np.argwhere(~np.isfinite(values))[0])
        raise ValueError(
            f"{source} gave {values[place]} for the pair ({i[place[0]]}, {j[place[-1]]}). "
            "Every entry must be finite: mend or remove those items."
        )
    return values

"""The oracle: it validates each read, charges it, and asks its source for the entries."""

from contextlib import AbstractContextManager
from typing import Any, NoReturn

import numpy as np

from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.indexing import Array, Index, check_index, positions
from sublra.oracle.ledger import Ledger
from sublra.oracle.memory import format_bytes, require_memory
from sublra.oracle.source import Source


class Oracle:
    """Hands out the entries of an m × n matrix A, and counts each one. Algorithms see nothing else.

    Each entry costs one query, and another if it is asked for again. A block of a sparse matrix costs its stored
    entries. A read is counted when it starts, so one that fails stays counted. The count is exact under threads.
    Subclassing is not public: use `FunctionOracle`.

    Attributes
    ----------
    shape : tuple of int
        (m, n).

    Examples
    --------
    >>> import sublra
    >>> oracle = sublra.DistanceOracle([0, 1, 3])
    >>> oracle.rows([0]), oracle.entries([1], [2]), oracle.queries
    (array([[0., 1., 3.]]), array([2.]), 4)
    """

    shape: tuple[int, int]

    def __init__(self, source: Source, ledger: Ledger | None = None) -> None:
        self._source, self.shape = source, source.shape
        self._ledger = Ledger() if ledger is None else ledger

    @property
    def symmetric(self) -> bool:
        """Whether A is taken to equal its transpose."""
        return self._source.traits.symmetric

    @property
    def queries(self) -> int:
        """The entries handed out so far. One that is asked for twice counts twice."""
        return self._ledger.spent

    @property
    def zero_diagonal(self) -> bool:
        """Whether the diagonal is known to be zero without reading it."""
        return self._source.traits.zero_diagonal

    def limit(self, queries: int) -> AbstractContextManager[None]:
        """Within this context, raise `BudgetExceeded` before the read that would pass `queries` more.

        The limit binds the caller and the work that the oracle does for it, not other threads.

        Parameters
        ----------
        queries : int
            The most entries to read within it.

        Returns
        -------
        context manager
            For a ``with`` statement.
        """
        return self._ledger.limit(queries)

    def block(self, i: Any, j: Any) -> Array:
        """``A[i][:, j]``.

        Parameters
        ----------
        i, j : sequence of int, slice or None
            Rows and columns, counted from 0. `None` means all.

        Returns
        -------
        numpy.ndarray
            Of shape (len(i), len(j)).
        """
        rows, cols = self._check(i, j)
        shape = len(rows), len(cols)
        require_memory(8 * shape[0] * shape[1], f"A {shape[0]:,} × {shape[1]:,} block", "Read it in pieces.")
        self._ledger.charge(self._source.cost(rows, cols))
        return self._source.block(rows, cols) if all(shape) else np.zeros(shape)

    def rows(self, i: Any) -> Array:
        """``A[i]``.

        Parameters
        ----------
        i : sequence of int, slice or None
            The rows.

        Returns
        -------
        numpy.ndarray
            Of shape (len(i), n).
        """
        return self.block(i, None)

    def cols(self, j: Any) -> Array:
        """``A[:, j]``.

        Parameters
        ----------
        j : sequence of int, slice or None
            The columns.

        Returns
        -------
        numpy.ndarray
            Of shape (m, len(j)).
        """
        return self.block(None, j)

    def entries(self, i: Any, j: Any) -> Array:
        """``A[i[t], j[t]]`` for each t.

        Parameters
        ----------
        i, j : sequence of int
            Equally many rows and columns.

        Returns
        -------
        numpy.ndarray
            Of shape (len(i),).
        """
        rows, cols = self._check(i, j)
        if len(rows) != len(cols):
            raise ValueError(
                f"entries() pairs its indices, and got {len(rows):,} rows for {len(cols):,} columns. "
                "Pass as many of each, or use block()."
            )
        self._ledger.charge(len(rows))
        return self._source.entries(positions(rows), positions(cols)) if len(rows) else np.zeros(0)

    def matmul(self, M: Any, *, rows: Any = None, cols: Any = None) -> Array:
        """``A[rows][:, cols] @ M``, without holding the block. It costs all the block's entries.

        Parameters
        ----------
        M : array_like or sparse array
            A vector or a matrix.
        rows, cols : sequence of int, slice or None
            The part of A to use. By default all.

        Returns
        -------
        numpy.ndarray
            The product.
        """
        return self._product(M, *self._check(rows, cols), transposed=False)

    def rmatmul(self, M: Any, *, rows: Any = None, cols: Any = None) -> Array:
        """``A[rows][:, cols].T @ M``, like `matmul`.

        Parameters
        ----------
        M : array_like or sparse array
            A vector or a matrix.
        rows, cols : sequence of int, slice or None
            The part of A to use. By default all.

        Returns
        -------
        numpy.ndarray
            The product.
        """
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
        self._ledger.charge(self._source.cost(rows, cols))
        if len(outer) and len(inner):
            source = self._source.transpose() if transposed else self._source
            with serial_blas():
                product = source.matmul(matrix.astype(np.float64, copy=False), outer, inner)
        else:
            product = np.zeros(shape)
        return product[:, 0] if M.ndim == 1 else product


def child_ledger(oracle: Oracle, budget: int | None = None) -> Ledger:
    """A count of its own for a wrapper of `oracle`, each of whose reads is charged to `oracle` too."""
    if not isinstance(oracle, Oracle):
        raise TypeError(
            f"Expected an oracle, and got a {type(oracle).__name__}. Wrap points in "
            "sublra.DistanceOracle(X, metric=...), or a stored matrix in sublra.MatrixOracle(A)."
        )
    return Ledger(oracle._ledger, budget)

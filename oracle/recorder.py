"""An oracle that remembers which entries were read."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from sublra.oracle.base import Oracle, child_ledger
from sublra.oracle.indexing import Array, Index, Positions, as_key, complement, positions
from sublra.oracle.memory import require_memory
from sublra.oracle.source import Source, SparseSource

T = TypeVar("T")

#: A block this small is kept as pairs, so that many scattered reads do not splinter the classes of `_Cover`.
_SMALL_BLOCK = 256


class Recorder(Oracle):
    """Reads through `oracle`, and knows how many `distinct` entries were read and where they lie.

    A[i, j] and A[j, i] are two entries. Reads count in this oracle's `queries` and in the wrapped one's. Blocks
    are kept as their indices, so the record of s whole columns takes O(s) memory.

    Parameters
    ----------
    oracle : Oracle
        Any oracle.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> recorder = sublra.Recorder(sublra.MatrixOracle(np.ones((4, 4))))
    >>> _ = recorder.rows([0]), recorder.cols([0])
    >>> recorder.queries, recorder.distinct
    (8, 7)
    """

    def __init__(self, oracle: Oracle) -> None:
        ledger = child_ledger(oracle)
        self._oracle, self._recording = oracle, _Recording(oracle._source)
        super().__init__(self._recording, ledger)

    @property
    def distinct(self) -> int:
        """The number of different entries read."""
        return round(self._cover().counts(1, 1).sum())

    def positions(self) -> tuple[Positions, Positions]:
        """Where the distinct entries that were read lie, in row-major order.

        Returns
        -------
        rows, columns : ndarray of shape (distinct,)

        Examples
        --------
        >>> import numpy as np, sublra
        >>> recorder = sublra.Recorder(sublra.MatrixOracle(np.ones((4, 4))))
        >>> _ = recorder.entries([3, 0, 3], [1, 2, 1])
        >>> recorder.positions()
        (array([0, 3]), array([2, 1]))
        """
        require_memory(40 * self.distinct, "The list of entries read", "Use density() instead.")
        i, j = np.divmod(self._cover().keys(), self.shape[1])
        return i, j

    def density(self, bins: int = 100) -> Array:
        """The share of entries read in each cell of a grid laid over the matrix.

        Parameters
        ----------
        bins : int, default 100
            The most cells on a side.

        Returns
        -------
        ndarray of shape (min(bins, m), min(bins, n))
            Shares from 0 to 1.

        Examples
        --------
        >>> import numpy as np, sublra
        >>> recorder = sublra.Recorder(sublra.MatrixOracle(np.ones((4, 4))))
        >>> _ = recorder.rows([0])
        >>> recorder.density(2).tolist()
        [[0.5, 0.5], [0.0, 0.0]]
        """
        if not isinstance(bins, int | np.integer) or bins < 1:
            raise ValueError(f"bins={bins!r} is not a number of cells. Pass a positive integer.")
        sides = [min(bins, size) for size in self.shape]
        heights, widths = (np.bincount(_cells(size, side)) for size, side in zip(self.shape, sides, strict=True))
        return self._cover().counts(*sides) / np.outer(heights, widths)

    def _cover(self) -> "_Cover":
        return _Cover(self.shape, list(self._recording.blocks), list(self._recording.pairs))


class _Recording(Source):
    """Notes where each read lies, and passes it on whole, so that it costs what it would have."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.shape, source.traits)
        self.source = source
        self.blocks: list[tuple[Index, Index]] = []
        self.pairs: list[tuple[Positions, Positions]] = []
        self._flipped = False

    def cost(self, i: Index, j: Index) -> int:
        return self.source.cost(i, j)

    def _record(self, i: Index, j: Index) -> None:
        if len(i) * len(j) <= _SMALL_BLOCK:
            self._record_pairs(np.repeat(positions(i), len(j)), np.tile(positions(j), len(i)))
        else:
            i, j = (index if isinstance(index, range) else index.copy() for index in (i, j))
            self.blocks.append((j, i) if self._flipped else (i, j))

    def _record_pairs(self, i: Positions, j: Positions) -> None:
        self.pairs.append((j.copy(), i.copy()) if self._flipped else (i.copy(), j.copy()))

    def block(self, i: Index, j: Index) -> Array:
        self._record(i, j)
        return self.source.block(i, j)

    def entries(self, i: Positions, j: Positions) -> Array:
        self._record_pairs(i, j)
        return self.source.entries(i, j)

    def sparse_rows(self, i: Index) -> Any:
        self._record(i, range(self.shape[1]))
        return cast(SparseSource, self.source).sparse_rows(i)

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        self._record(i, j)
        return self.source.sweep(i, j, visit, portable=portable)

    def matmul(self, M: Any, i: Index, j: Index) -> Array:
        self._record(i, j)
        return self.source.matmul(M, i, j)

    def complete(self, M: Any, j: Index, known: Positions, values: Array) -> Array:
        self._record(complement(known, self.shape[0]), j)
        return self.source.complete(M, j, known, values)

    def transpose(self) -> Source:
        mirror = _Recording(self.source.transpose())
        mirror.blocks, mirror.pairs, mirror._flipped = self.blocks, self.pairs, not self._flipped
        return mirror


class _Cover:
    """A union of blocks and single entries. Rows that lie in the same blocks form a class, and so do columns."""

    def __init__(
        self, shape: tuple[int, int], blocks: list[tuple[Index, Index]], pairs: list[tuple[Positions, Positions]]
    ) -> None:
        self.shape = shape
        self.row_class, self.col_class = (_classes(shape[axis], [block[axis] for block in blocks]) for axis in (0, 1))
        self.covered = np.zeros((self.row_class.max() + 1, self.col_class.max() + 1), dtype=bool)
        for i, j in blocks:
            self.covered[np.ix_(np.unique(self.row_class[as_key(i)]), np.unique(self.col_class[as_key(j)]))] = True
        keys = np.unique(np.concatenate([i * shape[1] + j for i, j in pairs] + [np.zeros(0, np.intp)]))
        self.singles = keys[~self.covered[self.row_class[keys // shape[1]], self.col_class[keys % shape[1]]]]

    def counts(self, height: int, width: int) -> Array:
        """The entries covered in each cell of a height × width grid."""
        row_cell, col_cell = _cells(self.shape[0], height), _cells(self.shape[1], width)
        rows, cols = np.zeros((height, self.covered.shape[0])), np.zeros((width, self.covered.shape[1]))
        np.add.at(rows, (row_cell, self.row_class), 1)
        np.add.at(cols, (col_cell, self.col_class), 1)
        counts = rows @ self.covered @ cols.T
        np.add.at(counts, (row_cell[self.singles // self.shape[1]], col_cell[self.singles % self.shape[1]]), 1)
        return counts

    def keys(self) -> NDArray[np.intp]:
        """i·n + j for each entry covered, ascending."""
        parts = [self.singles]
        for label, cols in enumerate(self.covered):
            rows = np.flatnonzero(self.row_class == label)
            parts.append(np.add.outer(rows * self.shape[1], np.flatnonzero(cols[self.col_class])).ravel())
        return np.sort(np.concatenate(parts))


def _cells(size: int, side: int) -> Positions:
    return np.arange(size) * side // size


def _classes(size: int, subsets: list[Index]) -> Positions:
    """Label items 0, 1, …, so that two share a label only if they lie in the same subsets."""
    labels = np.zeros(size, dtype=np.intp)
    used = 1
    for subset in subsets:
        if not (isinstance(subset, range) and len(subset) == size):
            old, inverse = np.unique(labels[as_key(subset)], return_inverse=True)
            labels[as_key(subset)] = used + inverse
            used += len(old)
    return np.unique(labels, return_inverse=True)[1]

"""The Gram matrix behind a matrix of squared Euclidean distances, at one query an entry."""

from typing import Any, Self

import numpy as np

from sublra.algorithms.numerics.sampling import squared_norms
from sublra.oracle.indexing import Array, check_index, positions
from sublra.oracle.reader import Reader

#: Departures from a Gram matrix below this share of its scale are rounding, also from a float32 metric.
_ROUNDING = 1e-5


class Gram:
    """B_ij = (a_i + a_j − A_ij)/2, the inner products of the points about one of them, whose row of A is a.

    Making it reads that row. A column that is read whole is kept, and costs nothing the next time.
    """

    def __init__(self, reader: Reader, origin: int) -> None:
        self._reader, self.shape = reader, reader.shape
        self.diagonal = reader.rows([origin])[0]
        self._columns: dict[int, Array] = {}

    @property
    def T(self) -> Self:
        return self

    @property
    def known(self) -> list[int]:
        """The columns that have been read whole."""
        return list(self._columns)

    def block(self, i: Any, j: Any) -> Array:
        rows, cols = check_index(i, self.shape[0], "row"), positions(check_index(j, self.shape[1], "column"))
        n = self.shape[0]
        if len(rows) < n:
            return self._read(rows, cols)
        missing = [col for col in cols.tolist() if col not in self._columns]
        self._columns.update(zip(missing, self._read(range(n), missing).T, strict=True))
        return np.array([self._columns[col] for col in cols.tolist()]).reshape(len(cols), n).T[positions(rows)]

    def matmul(self, M: Any, *, rows: Any = None, cols: Any = None) -> Array:
        return self.block(rows, cols) @ M

    def contradicted(self) -> bool:
        """Whether the whole columns read so far show that B is no Gram matrix, and so A not of negative type."""
        known, columns = self.known, np.array(list(self._columns.values()))
        core = columns[:, known]
        slack = _ROUNDING * max(np.abs(core).sum(axis=0).max(), np.abs(self.diagonal).max())
        misfit = max(np.abs(core - core.T).max(), np.abs(core.diagonal() - self.diagonal[known]).max())
        values, vectors = np.linalg.eigh(core)
        if max(misfit, -values[0]) > slack:
            return True
        # Every other point must extend the core K to a Gram matrix too: B_ii ≥ cᵀK⁻¹c, for its entries c there.
        explained = squared_norms(columns.T @ (vectors / np.sqrt(values + (2 * slack or 1))))
        return bool((explained > self.diagonal + slack).any())

    def _read(self, rows: Any, cols: Any) -> Array:
        return (self.diagonal[positions(rows), None] + self.diagonal[cols] - self._reader.block(rows, cols)) / 2

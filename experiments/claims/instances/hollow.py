"""Groups of points that all differ: a symmetric table, whose repeated points stand apart from one another."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from sublra.experiments.claims.instances.instance import DENSE_ENTRIES, Instance, Score, Table, TableSource
from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array, Index, Positions, positions


@dataclass(frozen=True, eq=False)
class Hollow:
    """The matrix T − D, where T is a symmetric table and D its diagonal.

    Two points of kind a lie values[a, a] apart. That gives the eigenvalue −values[a, a] to every vector that sums to
    zero within the kind, and the other eigenvalues are those of the small weighted table, less its diagonal.
    """

    table: Table

    def instance(self, rng: Generator) -> Instance:
        """The matrix, with its points shuffled."""
        kinds = rng.permutation(self._kinds)
        return Instance(Oracle(HollowSource(self.table, kinds, kinds)), self, kinds, kinds)

    def score(self, rows: Positions, cols: Positions, left: Array, right: Array, k: int, p: float) -> Score | None:
        """In the Frobenius norm at any size, and in another only where the matrix can be formed."""
        if p != 2:
            oracle = Oracle(HollowSource(self.table, rows, cols))
            return Instance.stored(oracle).score(left, right, k, p) if len(rows) ** 2 <= DENSE_ENTRIES else None
        filled = self.table.score(rows, cols, left, right, k, p).error ** 2 * np.sum(self.table.weighted**2)
        # Only the diagonal's errors change: from D − fit to 0 − fit.
        within, fitted = self.table.values.diagonal()[rows], np.einsum("ij,ij->i", left, right)
        error = np.nan_to_num(filled + within @ (2 * fitted - within), nan=np.inf, posinf=np.inf, neginf=np.inf)
        whole = self._squares.sum()
        return Score(math.sqrt(max(error, 0) / whole), math.sqrt(self._squares[k:].sum() / whole))

    @cached_property
    def _kinds(self) -> Positions:
        return np.repeat(np.arange(len(self.table.values)), self.table.row_counts)

    @cached_property
    def _squares(self) -> Array:
        """The squared singular values, largest first."""
        within = self.table.values.diagonal()
        between = np.linalg.eigvalsh(self.table.weighted - np.diag(within))
        return np.sort(np.concatenate([between, np.repeat(within, self.table.row_counts - 1)]) ** 2)[::-1]


class HollowSource(TableSource):
    """A table's matrix with zeros on its diagonal."""

    def block(self, i: Index, j: Index) -> Array:
        block = super().block(i, j)
        np.copyto(block, 0, where=positions(i)[:, None] == positions(j))
        return block

    def entries(self, i: Positions, j: Positions) -> Array:
        return np.asarray(super().entries(i, j) * (i != j))

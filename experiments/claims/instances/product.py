"""A metric of full rank on any number of points that all differ, scored exactly without being formed."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.sparse.linalg import LinearOperator, eigsh

from sublra.algorithms.numerics.subspaces import householder_factor
from sublra.experiments.claims.instances.instance import DENSE_ENTRIES, Instance, Score, Table, shuffled
from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array, Index, Positions, as_key, spans
from sublra.oracle.source import Source, Traits

#: Up to this many rows or columns, a dense SVD is cheaper than Lanczos's iteration.
_NARROW = 128
#: A block is finished in pieces of this many entries, which stay in the cache.
_CACHED = 1 << 15


def grid(total: int) -> tuple[int, int]:
    """The sizes of two clouds whose pairs are just enough for `total` points."""
    minor = math.isqrt(total - 1) + 1
    return -(-total // minor), minor


@dataclass(frozen=True, eq=False)
class Product:
    """The leading m × n block of 1 − P ⊗ Q, where P = exp(−D₁) and Q = exp(−D₂) for two small distance matrices.

    A point is a pair, one from each cloud, at distance 1 − exp(−d₁ − d₂). That is a concave function of a metric,
    and so a metric. It is of negative type if d₁ and d₂ are. A product with it costs O(n^1.5), which gives the top
    singular values and any fit's error.
    """

    major: Array
    minor: Array
    shape: tuple[int, int]
    symmetric: bool
    traits: Traits
    _heads: dict[int, float] = field(default_factory=dict)

    def instance(self, rng: Generator) -> Instance:
        """The matrix, with its points shuffled."""
        rows, cols = shuffled(np.arange(self.shape[0]), np.arange(self.shape[1]), self.symmetric, rng)
        return Instance(Oracle(ProductSource(self, rows, cols)), self, rows, cols)

    def block(self, rows: Positions, cols: Positions) -> Array:
        (a, b), (c, d) = np.divmod(rows, len(self.minor)), np.divmod(cols, self.minor.shape[1])
        wide = len(rows) <= len(cols)
        minor = self.minor[b] if wide else self.minor[:, d]
        kernel = self.major[a].take(c, axis=1) if wide else self.major[:, c].take(a, axis=0)
        for span in spans(len(rows), max(1, _CACHED // len(cols))):
            part = kernel[span]
            part *= minor[span].take(d, axis=1) if wide else minor.take(b[span], axis=0)
            np.subtract(1, part, out=part)
        return kernel

    def score(self, rows: Positions, cols: Positions, left: Array, right: Array, k: int, p: float) -> Score | None:
        """In the Frobenius norm at any size, and in another only where the matrix can be formed."""
        m, n = self.shape
        if m * n <= DENSE_ENTRIES and (p != 2 or min(m, n) <= max(_NARROW, 4 * k)):
            return self._dense.score(rows, cols, left, right, k, p)
        if p != 2 or 2 * k >= min(m, n):
            return None
        placed = np.empty_like(right)
        placed[cols] = right
        # ‖A − LRᵀ‖² = ‖A‖² − 2⟨L, AR⟩ + ‖LRᵀ‖². The rank is full, so the error is far above what cancels.
        crossed = np.vdot(left, _times(self.major, self.minor, placed, m)[rows])
        fitted = np.sum((householder_factor(left) @ householder_factor(right).T) ** 2)
        error = np.nan_to_num(1 + (fitted - 2 * crossed) / self._squares, nan=np.inf, posinf=np.inf, neginf=np.inf)
        return Score(math.sqrt(max(error, 0)), math.sqrt(max(1 - self._head(k) / self._squares, 0)))

    @cached_property
    def _dense(self) -> Table:
        return Table.spread(self.block(np.arange(self.shape[0]), np.arange(self.shape[1])), self.shape)

    @cached_property
    def _squares(self) -> float:
        """‖A‖², from (1 − x)² = 2(1 − x) − (1 − x²)."""
        m, n = self.shape
        plain, squared = (_times(self.major**power, self.minor**power, np.ones((n, 1)), m) for power in (1, 2))
        return float(np.sum(2 * plain - squared))

    def _head(self, k: int) -> float:
        """The sum of the k largest squared singular values."""
        if k not in self._heads:
            m, n = self.shape

            def forward(vector: Array) -> Array:
                return _times(self.major, self.minor, vector.reshape(n, 1), m)

            def gram(vector: Array) -> Array:
                return _times(self.major.T, self.minor.T, forward(vector), n)

            operator = LinearOperator((n, n), forward if self.symmetric else gram, dtype=np.float64)
            start = np.random.default_rng(0).random(n)
            values = eigsh(operator, k, v0=start, ncv=min(n, 2 * k + 6), tol=1e-7, return_eigenvectors=False)
            self._heads[k] = float(np.sum(values**2 if self.symmetric else values))
        return self._heads[k]


def _times(major: Array, minor: Array, vectors: Array, height: int) -> Array:
    """The first `height` rows of (1 − major ⊗ minor)·vectors, where `vectors` lacks some trailing zero rows."""
    padded = np.zeros((vectors.shape[1], major.shape[1] * minor.shape[1]))
    padded[:, : len(vectors)] = vectors.T
    kernel = major @ padded.reshape(-1, major.shape[1], minor.shape[1]) @ minor.T
    return np.asarray(vectors.sum(axis=0) - kernel.reshape(len(padded), len(major) * len(minor))[:, :height].T)


class ProductSource(Source):
    """The rows `rows` and the columns `cols` of a product."""

    def __init__(self, product: Product, rows: Positions, cols: Positions) -> None:
        one_set = product.symmetric
        traits = replace(product.traits, symmetric=one_set, zero_diagonal=one_set, same_items=one_set)
        super().__init__(product.shape, traits)
        self._product, self._rows, self._cols = product, rows, cols

    def block(self, i: Index, j: Index) -> Array:
        return self._product.block(self._rows[as_key(i)], self._cols[as_key(j)])

    def entries(self, i: Positions, j: Positions) -> Array:
        major, minor = self._product.major, self._product.minor
        (a, b), (c, d) = np.divmod(self._rows[i], len(minor)), np.divmod(self._cols[j], minor.shape[1])
        return np.asarray(1 - major[a, c] * minor[b, d])

"""Matrices whose optimum, and whose error under any fit, are known exactly at any size."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array, Index, Positions, as_key
from sublra.oracle.source import Source, Traits

METRIC = Traits(triangle=True, symmetry="known", unit="entry")

#: A matrix without a structure is scored by a dense SVD, up to this many entries.
DENSE_ENTRIES = 1 << 20


class Score(NamedTuple):
    """‖A − fit‖ and ‖A − A_k‖, as shares of ‖A‖."""

    error: float
    optimum: float


class Scorable(Protocol):
    def score(self, rows: Positions, cols: Positions, left: Array, right: Array, k: int, p: float) -> Score | None:
        """The score, in the Schatten p-norm, of a fit to these rows and columns, or `None` if it is out of reach."""


@dataclass(frozen=True, eq=False)
class Table:
    """The matrix that holds row i of `values` `row_counts[i]` times, and likewise its columns.

    Repeated points keep a metric a metric. They also leave the singular values those of the small matrix
    √row_counts · values · √col_counts, so that a million points are scored as exactly as a hundred.
    """

    values: Array
    row_counts: Positions
    col_counts: Positions
    symmetric: bool = False
    traits: Traits = METRIC

    @classmethod
    def spread(
        cls,
        values: Array,
        shape: tuple[int, int],
        singles: tuple[int, int] = (0, 0),
        *,
        symmetric: bool = False,
        traits: Traits = METRIC,
    ) -> "Table":
        """`values` grown to `shape` by even repeats. The first `singles` rows and columns stay alone of their kind."""
        rows, cols = map(_counts, values.shape, shape, singles)
        return cls(values, rows, cols, symmetric, traits)

    @property
    def T(self) -> "Table":
        return replace(self, values=self.values.T, row_counts=self.col_counts, col_counts=self.row_counts)

    @cached_property
    def weighted(self) -> Array:
        return np.sqrt(self.row_counts)[:, None] * self.values * np.sqrt(self.col_counts)

    @cached_property
    def singular_values(self) -> Array:
        return np.linalg.svdvals(self.weighted).astype(np.float64, copy=False)

    def instance(self, rng: np.random.Generator | None = None) -> "Instance":
        """The matrix itself, with its points shuffled if `rng` is given."""
        rows, cols = (np.repeat(np.arange(len(counts)), counts) for counts in (self.row_counts, self.col_counts))
        if rng is not None:
            rows, cols = shuffled(rows, cols, self.symmetric, rng)
        return Instance(Oracle(TableSource(self, rows, cols)), self, rows, cols)

    def score(self, rows: Positions, cols: Positions, left: Array, right: Array, k: int, p: float) -> Score:
        whole = _norm(self.singular_values, p) or 1.0
        height, width = self.values.shape
        # A small matrix with the singular values of A − left·rightᵀ.
        residual = _fold(left, rows, self.row_counts) @ _fold(right, cols, self.col_counts).T
        residual[:height, :width] -= self.weighted
        residual /= whole
        if p == 2 or not np.isfinite(residual).all():
            error = float(np.nan_to_num(np.linalg.norm(residual), nan=np.inf, posinf=np.inf))
        else:
            error = _norm(np.linalg.svdvals(residual), p)
        return Score(error, _norm(self.singular_values[k:], p) / whole)


class TableSource(Source):
    """The matrix table.values[rows][:, cols]."""

    def __init__(self, table: Table, rows: Positions, cols: Positions) -> None:
        traits = replace(
            table.traits, symmetric=table.symmetric, zero_diagonal=table.symmetric, same_items=table.symmetric
        )
        super().__init__((len(rows), len(cols)), traits)
        self._values, self._rows, self._cols = table.values, rows, cols

    def block(self, i: Index, j: Index) -> Array:
        rows, cols = self._rows[as_key(i)], self._cols[as_key(j)]
        height, width = self._values.shape
        if len(rows) * width < height * len(cols):
            return self._values[rows].take(cols, axis=1)
        return self._values[:, cols].take(rows, axis=0)

    def entries(self, i: Positions, j: Positions) -> Array:
        return self._values[self._rows[i], self._cols[j]]


@dataclass(frozen=True, eq=False)
class Instance:
    """An oracle, and the rows and columns of the table that it equals. Without a table it cannot be scored."""

    oracle: Oracle
    table: Scorable | None = None
    rows: Positions | None = None
    cols: Positions | None = None

    @classmethod
    def stored(cls, oracle: Oracle) -> "Instance":
        """Any oracle, read whole."""
        m, n = oracle.shape
        return cls(oracle, Table.spread(oracle.block(None, None), (m, n)), np.arange(m), np.arange(n))

    def score(self, left: Array, right: Array, k: int, p: float) -> Score | None:
        """The score of left·rightᵀ in the Schatten p-norm, if it can be had."""
        if self.table is None or self.rows is None or self.cols is None:
            return None
        with np.errstate(all="ignore"):  # Vast factors overflow, and score infinity.
            return self.table.score(self.rows, self.cols, left, right, k, p)


def shuffled(
    rows: Positions, cols: Positions, symmetric: bool, rng: np.random.Generator
) -> tuple[Positions, Positions]:
    """Both in a random order, which is one order for one point set."""
    rows = rng.permutation(rows)
    return rows, rows if symmetric else rng.permutation(cols)


def _norm(values: Array, p: float) -> float:
    """The p-norm of singular values, scaled so that no power overflows."""
    peak = values.max(initial=0)
    return float(peak * np.linalg.norm(values / peak, p)) if peak else 0.0


def _fold(factor: Array, kinds: Positions, counts: Positions) -> Array:
    """The factor in an orthonormal basis: the indicators of each kind of point, then what those leave of it."""
    means = np.empty((len(counts), factor.shape[1]))
    for column in range(factor.shape[1]):
        means[:, column] = np.bincount(kinds, factor[:, column], len(counts)) / counts
    if len(counts) == len(kinds):
        return means
    return np.vstack([np.sqrt(counts)[:, None] * means, np.linalg.qr(factor - means[kinds], mode="r")])


def _counts(kinds: int, total: int, singles: int) -> Positions:
    counts = np.ones(kinds, dtype=np.intp)
    if total > kinds:
        each, rest = divmod(total - kinds, kinds - singles)
        counts[singles:] += each
        counts[kinds - rest :] += 1
    return counts

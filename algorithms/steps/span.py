"""The best k directions within the span of some sampled rows, and every row's coefficients, from a few columns.

O(k/ε) sampled rows W span a good rank-k fit, but their own top k singular vectors need not be it: ranking two
directions whose shares of ‖A‖² differ by ε takes order 1/ε² rows. Those rows need not be whole. Each is read on
O(k/ε) columns J, and completed within the span by a ridge regression, â = a_J·W_Jᵀ·(W_J·W_Jᵀ + λI)⁻¹·W.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import balanced
from sublra.algorithms.numerics.sampling import Sample, alike, sample, squared_norms
from sublra.algorithms.numerics.subspaces import householder_factor, top_eigenpairs, top_right_vectors
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array, complement, positions

#: Rows with less than this share of their squared norm beyond k directions leave nothing to choose.
_NO_TAIL = 1e-9
#: A Gram matrix stays positive definite, whatever its rounding, once this share of its trace is on its diagonal.
_JITTER = 1e-13


class Span(NamedTuple):
    """W = diag(scale)·rows, which is never formed, its Gram matrix, and that one's top k eigenpairs, largest first."""

    rows: Array
    scale: Array
    gram: Array
    values: Array
    vectors: Array

    @staticmethod
    def of(rows: Array, scale: Array, rank: int) -> "Span":
        if len(rows) > rows.shape[1]:  # Fewer rows have the same WᵀW.
            rows, scale = householder_factor(scale[:, None] * rows), np.ones(rows.shape[1])
        gram = rows @ rows.T * scale * scale[:, None]
        return Span(rows, scale, gram, *top_eigenpairs(gram, rank))

    def combine(self, coefficients: Array) -> Array:
        """Wᵀ·coefficients."""
        return ((coefficients.T * self.scale) @ self.rows).T

    def tail(self, order: int) -> float:
        """‖W − W_order‖², for an order of at most k."""
        return max(float(self.gram.trace() - self.values[:order].sum()), 0)

    def is_within(self, order: int) -> bool:
        """Whether that many directions are the whole span, nearly to rounding."""
        return bool(self.tail(order) <= _NO_TAIL * self.gram.trace())


def columns_for(span: Span, weights: Array, size: int, rng: np.random.Generator) -> Sample:
    """Columns J: half by the leverage of W's top k directions, and half by estimates of their squared norms.

    The second half meets the directions that W underrates.
    """
    top = span.combine(span.vectors / np.sqrt(span.values))
    return sample(squared_norms(top) + weights * (top.shape[1] / (weights.sum() or 1)), size, rng, alike(top, rng))


def fit_within(matrix: Sketch, span: Span, cols: Sample, short_rows: Sample) -> LowRank:
    """A fit X·Bᵀ, for an orthonormal B within the span. Reads the whole columns `cols`, and nothing else.

    B is the top k right singular vectors of the `short_rows`, once they are completed.
    """
    chosen = matrix.take_cols(cols)
    # W = L·Qᵀ for an orthonormal Q, which is never formed. A row's coordinates in Q are then a_J·`completion`.
    root = np.linalg.cholesky(_lifted(span.gram, 0))
    completion = _ridge_solver(span, cols) @ root

    block = chosen.take_rows(Sample.plain(short_rows.index)).read()
    top = top_right_vectors(short_rows.scale[:, None] * block @ completion, len(span.values))

    solver, rest = completion @ top, complement(positions(short_rows.index), matrix.shape[0])
    solution = np.empty((matrix.shape[0], top.shape[1]))
    solution[short_rows.index] = block @ solver
    if len(rest) and top.size:
        solution[rest] = chosen.take_rows(Sample.plain(rest)) @ solver

    # B = Q·top is orthonormal, so the fit can be balanced in its coordinates.
    extension = chosen.cols.scale[:, None] * solver
    small = balanced(solution, top, landmarks=positions(chosen.cols.index), extension=extension)
    right = span.combine(linalg.solve_triangular(root, small.right, trans="T", lower=True, check_finite=False))
    return LowRank(small.left, right).replace(extension=small.extension)


def _ridge_solver(span: Span, cols: Sample) -> Array:
    """W_Jᵀ·(W_J·W_Jᵀ + λI)⁻¹, where λ is the variance that sampling t of n columns adds to a coefficient.

    That is tail·(1/t − 1/n). A sample of under 2k rows or columns cannot pin down k directions, so there the tail
    starts earlier. The ridge is what keeps a direction that J barely meets from being amplified.
    """
    crossing = span.scale[:, None] * span.rows[:, positions(cols.index)] * cols.scale
    tail = span.tail(min(len(span.values), min(crossing.shape) // 2))
    system = _lifted(crossing @ crossing.T, tail * (1 / len(cols) - 1 / span.rows.shape[1]))
    return linalg.cho_solve(linalg.cho_factor(system, check_finite=False), crossing, check_finite=False).T


def _lifted(gram: Array, ridge: float) -> Array:
    return gram + (ridge + _JITTER * gram.trace()) * np.eye(len(gram))

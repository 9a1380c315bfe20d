"""The best k directions within the span of some sampled rows, and every row's coefficients, from a few columns.

O(k/ε) sampled rows W span a good rank-k fit, but their own top k singular vectors need not be it: ranking two
directions whose shares of ‖A‖² differ by ε takes order 1/ε² rows. Those rows need not be whole. Each is read on
O(k/ε) columns J, and completed within the span by a ridge regression, â = a_J·W_Jᵀ·(W_J·W_Jᵀ + λI)⁻¹·W.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from sublra.algorithms.numerics.sampling import Sample, alike, sample, squared_norms
from sublra.algorithms.numerics.subspaces import householder_factor, top_eigenpairs, top_right_vectors
from sublra.algorithms.steps.regression import Regression
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array, complement, positions

#: Rows with less than this share of their squared norm beyond k directions leave nothing to choose.
_NO_TAIL = 1e-9
#: A Gram matrix stays positive definite, whatever its rounding, once this share of its trace is on its diagonal.
_JITTER = 1e-13


class Span(NamedTuple):
    """Rescaled rows W, their Gram matrix W·Wᵀ, and its top k eigenpairs, largest first."""

    rows: Array
    gram: Array
    values: Array
    vectors: Array

    @staticmethod
    def of(rows: Array, rank: int) -> "Span":
        if len(rows) > rows.shape[1]:
            rows = householder_factor(rows)  # Fewer rows with the same WᵀW.
        gram = rows @ rows.T
        return Span(rows, gram, *top_eigenpairs(gram, rank))

    def tail(self, order: int) -> float:
        """‖W − W_order‖², for an order of at most k."""
        return max(float(self.gram.trace() - self.values[:order].sum()), 0)

    def is_within(self, order: int) -> bool:
        """Whether that many directions are the whole span, nearly to rounding."""
        return bool(self.tail(order) <= _NO_TAIL * self.gram.trace())


def fit_within(
    matrix: Sketch, span: Span, size: int, short_rows: Sample, rng: np.random.Generator
) -> tuple[Regression, Array]:
    """X and an orthonormal B within the span, with A ≈ X·Bᵀ. Reads `size` whole columns, and nothing else.

    B is the top k right singular vectors of the `short_rows`, once they are completed. W must have a tail beyond
    k − 1 directions.
    """
    cols = _columns(span, size, rng)
    chosen = matrix.take_cols(cols)
    # W = L·Qᵀ for an orthonormal Q, which is never formed. A row's coordinates in Q are then a_J·`completion`.
    root = np.linalg.cholesky(_lifted(span.gram, 0))
    completion = _ridge_solver(span, cols) @ root

    block = chosen.take_rows(Sample.plain(short_rows.index)).read()
    top = top_right_vectors(short_rows.scale[:, None] * block @ completion, len(span.values))
    basis = (linalg.solve_triangular(root, top, trans="T", lower=True, check_finite=False).T @ span.rows).T

    solver, rest = completion @ top, complement(positions(short_rows.index), matrix.shape[0])
    solution = np.empty((matrix.shape[0], top.shape[1]))
    solution[short_rows.index] = block @ solver
    if len(rest) and top.size:
        solution[rest] = chosen.take_rows(Sample.plain(rest)) @ solver
    return Regression(solution, positions(chosen.cols.index), chosen.cols.scale[:, None] * solver), basis


def _columns(span: Span, size: int, rng: np.random.Generator) -> Sample:
    """Half by the leverage of W's top k directions, and half by squared norm, for the directions that W underrates."""
    top = (span.vectors / np.sqrt(span.values)).T @ span.rows
    weights = squared_norms(top.T) + squared_norms(span.rows.T) * (len(top) / span.gram.trace())
    return sample(weights, size, rng, alike(top.T, rng))


def _ridge_solver(span: Span, cols: Sample) -> Array:
    """W_Jᵀ·(W_J·W_Jᵀ + λI)⁻¹, where λ is the variance that sampling t of n columns adds to a coefficient.

    That is tail·(1/t − 1/n). A sample of under 2k rows or columns cannot pin down k directions, so there the tail
    starts earlier. The ridge is what keeps a direction that J barely meets from being amplified.
    """
    crossing = span.rows[:, positions(cols.index)] * cols.scale
    tail = span.tail(min(len(span.values), min(crossing.shape) // 2))
    system = _lifted(crossing @ crossing.T, tail * (1 / len(cols) - 1 / span.rows.shape[1]))
    return linalg.cho_solve(linalg.cho_factor(system, check_finite=False), crossing, check_finite=False).T


def _lifted(gram: Array, ridge: float) -> Array:
    return gram + (ridge + _JITTER * gram.trace()) * np.eye(len(gram))

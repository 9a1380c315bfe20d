"""min ‖A − X·Bᵀ‖ over X, for an orthonormal basis B, from a few of A's columns."""

import math
from typing import NamedTuple

import numpy as np

from sublra.algorithms.numerics.sampling import Sample, leverage_sample
from sublra.algorithms.numerics.subspaces import householder_factor, pseudo_inverse
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array, Positions, positions

#: A sample that shrinks some direction of the basis below this would amplify the noise in it.
_LEAST_EMBEDDING = 0.3
#: A residual below this share of the columns' norm means that the basis holds them exactly.
_ROUNDING = 1e-12


class Regression(NamedTuple):
    """The solution X. Where whole columns were read, it is A[:, landmarks] @ extension."""

    solution: Array
    landmarks: Positions
    extension: Array


def regress(matrix: Sketch, basis: Array, cols: Sample) -> Regression:
    """Solve the regression on the rescaled columns `cols` alone: X = A·E·(Bᵀ·E)⁺. Reads those columns.

    The theorems assume that Bᵀ·E is nearly orthonormal. Where a small sample fails in that, the solution is
    damped, for which B's columns should be in the order of their importance.
    """
    chosen = matrix.take_cols(cols)
    design = cols.scale * basis[positions(cols.index)].T
    if not basis.shape[1]:
        solver, solution = design.T, np.zeros((matrix.shape[0], 0))
    elif len(cols) >= len(design) and np.linalg.svd(design, compute_uv=False)[-1] >= _LEAST_EMBEDDING:
        solver = pseudo_inverse(design)
        solution = chosen @ solver
    else:
        columns = chosen.read()
        solver = _damped_solver(columns, design)
        solution = columns @ solver
    return Regression(solution, positions(chosen.cols.index), chosen.cols.scale[:, None] * solver)


def _damped_solver(columns: Array, design: Array) -> Array:
    """The best linear estimator of X from Y = X·D + noise, with X's and the noise's variances read off Y.

    Y is a sample of A's columns, so its singular values stand for the norms of X's columns. The noise is what
    the design D leaves of Y. As many columns as unknowns leave nothing, so there half of the unknowns are used.
    """
    rank, size = design.shape
    order = rank if size > rank else size // 2
    factor = householder_factor(columns)
    unexplained = factor - factor @ pseudo_inverse(design[:order]) @ design[:order]
    noise = np.linalg.norm(unexplained) / math.sqrt(size - order)
    values = np.linalg.svd(factor, compute_uv=False)
    if noise <= _ROUNDING * values[0]:
        return pseudo_inverse(design)
    prior = np.pad(values, (0, rank))[:rank] / noise
    u, s, vt = np.linalg.svd(prior[:, None] * design, full_matrices=False)
    return vt.T * (s / (s**2 + 1)) @ u.T * prior


def leverage_regression(matrix: Sketch, basis: Array, size: int, rng: np.random.Generator) -> Regression:
    """Regress on `size` columns that are sampled by the basis's leverage scores."""
    return regress(matrix, basis, leverage_sample(basis, size, rng))

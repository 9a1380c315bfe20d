"""min ‖A − X·Bᵀ‖ over X, for an orthonormal basis B, from a few of A's columns."""

from typing import NamedTuple

import numpy as np

from sublra.algorithms.numerics.sampling import Sample, leverage_sample
from sublra.algorithms.numerics.subspaces import pseudo_inverse
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array, Positions, positions


class Regression(NamedTuple):
    """The solution X. Where whole columns were read, it is A[:, landmarks] @ extension."""

    solution: Array
    landmarks: Positions
    extension: Array


def regress(matrix: Sketch, basis: Array, cols: Sample) -> Regression:
    """Solve the regression on the rescaled columns `cols` alone: X = A·E·(Bᵀ·E)⁺. Reads those columns."""
    chosen = matrix.take_cols(cols)
    solver = pseudo_inverse(cols.scale * basis[positions(cols.index)].T)
    solution = chosen @ solver if basis.shape[1] else np.zeros((matrix.shape[0], 0))
    return Regression(solution, positions(chosen.cols.index), chosen.cols.scale[:, None] * solver)


def leverage_regression(matrix: Sketch, basis: Array, size: int, rng: np.random.Generator) -> Regression:
    """Regress on `size` columns that are sampled by the basis's leverage scores."""
    return regress(matrix, basis, leverage_sample(basis, size, rng))

"""Indyk, Vakilian, Wagner and Woodruff, "Sample-Optimal Low-Rank Approximation of Distance Matrices" (2019)."""

import math

import numpy as np

from sublra.algorithms.arguments import Seed
from sublra.algorithms.budget import require_budget, sampling_budget
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import balanced, method
from sublra.algorithms.numerics.bss import bss_sample
from sublra.algorithms.numerics.sampling import rows_and_columns, sample
from sublra.algorithms.numerics.subspaces import top_right_vectors
from sublra.algorithms.steps.regression import regress
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array
from sublra.oracle.reader import View


@method
def indyk(oracle: View, rank: int, *, eps: float | None = None, budget: int | None = None, rng: Seed = None) -> LowRank:
    """Algorithm 1 of Indyk et al.: ‖A − fit‖² ≤ ‖A − A_k‖² + ε‖A‖² from O((m + n)·k/ε) entries of a metric's matrix.

    Parameters
    ----------
    eps : read 1.5·k/ε whole rows and at most as many columns. Any ε above 1/9 counts as 1/9.
    budget : the most entries to read. Without `eps`, the rows and the columns share it.
    """
    rng = np.random.default_rng(rng)
    rows, cols = _sizes(oracle, rank, eps, budget)
    matrix = Sketch.whole(oracle)

    oracle.phase("row weights")
    weights = row_weights(oracle, rng)

    oracle.phase("sampled rows")  # Frieze, Kannan and Vempala
    basis = top_right_vectors(matrix.take_rows(sample(weights, rows, rng)).read(), rank)

    oracle.phase("regression")  # Chen and Price
    left, landmarks, extension = regress(matrix, basis, bss_sample(basis, cols, rng))
    return balanced(left, basis, landmarks=landmarks, extension=extension)


def row_weights(oracle: View, rng: np.random.Generator) -> Array:
    """Theorem 3.1: weights w with ‖A_i‖² ≤ 3n·w_i for every row i, and E[Σw] ≤ 3‖A‖²/n.

    Reads one row and one column, or just the row of a symmetric matrix. The bounds need the triangle inequality.
    """
    m, n = oracle.shape
    row = oracle.rows([rng.integers(m)])[0] ** 2
    if oracle.symmetric:
        return row + row.mean()
    anchor = rng.integers(n)
    return oracle.cols([anchor])[:, 0] ** 2 + row[anchor] + row.mean()


def _sizes(oracle: View, rank: int, eps: float | None, budget: int | None) -> tuple[int, int]:
    """The numbers of rows and of columns to sample."""
    m, n = oracle.shape
    for_weights = n if oracle.symmetric else m + n
    least = rank if eps is None else math.ceil(1.5 * rank / min(max(eps, 1e-12), 1 / 9))
    rows, cols = min(least, m), min(least, n)
    require_budget(rank, for_weights + rows * n + cols * m, budget)
    if eps is not None:
        return rows, cols
    return rows_and_columns(sampling_budget(oracle, rank, budget) - for_weights, oracle.shape, rank)

"""Bakshi and Woodruff, "Sublinear Time Low-Rank Approximation of Distance Matrices" (2018), section 4."""

import numpy as np

from sublra.algorithms.arguments import Seed, check_fraction
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import balanced, method
from sublra.algorithms.methods.bakshi_woodruff.norms import column_sketch, row_sketch
from sublra.algorithms.methods.bakshi_woodruff.sizes import Level, plan
from sublra.algorithms.numerics.subspaces import near_top_right_vectors, orthonormal, pseudo_inverse
from sublra.algorithms.steps.regression import Regression, leverage_regression
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array
from sublra.oracle.reader import View

#: The exponent of b₁ and b₂ in Algorithm 2. The recursion stops after one level from here on.
ALGORITHM_2_GAMMA = 0.34
DEFAULT_GAMMA = 0.2
_LEAST_GAMMA = 0.01


@method
def bakshi_woodruff(
    oracle: View, rank: int, *, eps: float | None = None, budget: int | None = None, rng: Seed = None
) -> LowRank:
    """Algorithm 2 of Bakshi and Woodruff: ‖A − fit‖² ≤ ‖A − A_k‖² + ε‖A‖² on a metric's matrix.

    Parameters
    ----------
    eps : read O(m^1.34 + n^1.34 + (m + n)·k/ε) entries. The exponents are the theorem's. Its powers of k/ε and
        its logarithms are not kept, since they ask for more than the whole matrix at any real size.
    budget : the most entries to read. Without `eps`, every sample is scaled to it.
    """
    return _fit(oracle, rank, plan(oracle, rank, ALGORITHM_2_GAMMA, eps, budget), np.random.default_rng(rng))


@method
def bakshi_woodruff_recursive(
    oracle: View,
    rank: int,
    *,
    gamma: float = DEFAULT_GAMMA,
    eps: float | None = None,
    budget: int | None = None,
    rng: Seed = None,
) -> LowRank:
    """Theorem 4.4 of Bakshi and Woodruff: Algorithm 2, applied to its own sketch instead of reading it.

    Parameters
    ----------
    gamma : from 0.01 to below 1. There are ⌈(1 − γ)/2γ⌉ levels, less any that would no longer shrink the sketch
        or that the budget cannot pay for.
    eps : read O((m^(1+γ) + n^(1+γ))·k/ε) entries, with practical constants as in `bakshi_woodruff`.
    budget : the most entries to read. Without `eps`, every sample is scaled to it.
    """
    if check_fraction(gamma, "gamma") < _LEAST_GAMMA:
        raise ValueError(f"gamma={gamma!r} asks for levels that shrink nothing. Pass {_LEAST_GAMMA} or more.")
    return _fit(oracle, rank, plan(oracle, rank, gamma, eps, budget), np.random.default_rng(rng))


def _fit(oracle: View, rank: int, levels: list[Level], rng: np.random.Generator) -> LowRank:
    columns, left, right = _solve(oracle, Sketch.whole(oracle), rank, levels, rng)
    extension = columns.extension @ pseudo_inverse(left.T @ columns.solution)
    return balanced(left, right, landmarks=columns.landmarks, extension=extension)


def _solve(
    oracle: View, matrix: Sketch, rank: int, levels: list[Level], rng: np.random.Generator
) -> tuple[Regression, Array, Array]:
    """Algorithm 2 on `matrix`: the first regression, its orthonormal basis M, and N with matrix ≈ M·Nᵀ."""
    level, *deeper = levels
    oracle.phase("column norms")
    narrow = column_sketch(matrix, level.cols, level.col_probes, rng)  # AS, steps 2 and 3
    oracle.phase("row norms")
    core = row_sketch(narrow, level.rows, level.row_probes, rng)  # TAS, steps 4 to 6

    if deeper:
        basis = orthonormal(_solve(oracle, core, rank, deeper, rng)[2])
    else:
        oracle.phase("core")
        basis = near_top_right_vectors(core.read(), rank, rng)  # W, step 7

    oracle.phase("column regression")
    columns = leverage_regression(narrow, basis, level.regression_cols, rng)  # step 8
    left = orthonormal(columns.solution)
    oracle.phase("row regression")
    return columns, left, leverage_regression(matrix.T, left, level.regression_rows, rng).solution  # step 9

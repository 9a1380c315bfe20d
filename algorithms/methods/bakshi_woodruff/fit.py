"""Bakshi and Woodruff, "Sublinear Time Low-Rank Approximation of Distance Matrices" (2018), section 4."""

from functools import partial

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import Guarantee, balanced, method
from sublra.algorithms.methods.bakshi_woodruff.norms import column_sketch, row_sketch
from sublra.algorithms.methods.bakshi_woodruff.sizes import Level, least_reads, plan
from sublra.algorithms.numerics.subspaces import near_top_right_vectors, orthonormal, pseudo_inverse
from sublra.algorithms.steps.regression import Regression, leverage_regression
from sublra.algorithms.steps.sketch import Sketch
from sublra.oracle.indexing import Array
from sublra.oracle.reader import Reader

#: The exponent of b₁ and b₂ in Algorithm 2. The recursion stops after one level from here on.
ALGORITHM_2_GAMMA = 0.34
DEFAULT_GAMMA = 0.2


def _guarantee(theorem: str, gamma: float) -> Guarantee:
    reads = f"(m**{1 + gamma:g}+n**{1 + gamma:g})*k/eps"
    return Guarantee(f"Bakshi and Woodruff 2018, Theorem {theorem}", reads, "additive", 0.9)


@method(
    summary="a column sketch, a row sketch and two regressions",
    guarantee=_guarantee("4.1", ALGORITHM_2_GAMMA),
    least_reads=partial(least_reads, gamma=ALGORITHM_2_GAMMA),
    extends=True,
)
def bakshi_woodruff(
    reader: Reader, rank: int, *, eps: float | None = None, budget: int | None = None, rng: np.random.Generator
) -> LowRank:
    """Algorithm 2 of Bakshi and Woodruff: ‖A − fit‖² ≤ ‖A − A_k‖² + ε‖A‖² on a metric's matrix.

    Parameters
    ----------
    eps : read O(m^1.34 + n^1.34 + (m + n)·k/ε) entries. The exponents are the theorem's. Its powers of k/ε and
        its logarithms are not kept, since they ask for more than the whole matrix at any real size.
    budget : the most entries to read. Without `eps`, every sample is scaled to it.
    """
    return _fit(reader, rank, plan(reader, rank, ALGORITHM_2_GAMMA, eps, budget), rng)


@method(
    summary="the same, on its own sketches",
    guarantee=_guarantee("4.4", DEFAULT_GAMMA),
    least_reads=least_reads,
    extends=True,
)
def bakshi_woodruff_recursive(
    reader: Reader,
    rank: int,
    *,
    gamma: float = DEFAULT_GAMMA,
    eps: float | None = None,
    budget: int | None = None,
    rng: np.random.Generator,
) -> LowRank:
    """Theorem 4.4 of Bakshi and Woodruff: Algorithm 2, applied to its own sketch instead of reading it.

    Parameters
    ----------
    gamma : from 0.01 to below 1. There are ⌈(1 − γ)/2γ⌉ levels, less any that would no longer shrink the sketch
        or that the budget cannot pay for.
    eps : read O((m^(1+γ) + n^(1+γ))·k/ε) entries, with practical constants as in `bakshi_woodruff`.
    budget : the most entries to read. Without `eps`, every sample is scaled to it.
    """
    return _fit(reader, rank, plan(reader, rank, gamma, eps, budget), rng)


def _fit(reader: Reader, rank: int, levels: list[Level], rng: np.random.Generator) -> LowRank:
    columns, left, right = _solve(reader, Sketch.whole(reader), rank, levels, rng)
    extension = columns.extension @ pseudo_inverse(left.T @ columns.solution)
    return balanced(left, right, landmarks=columns.landmarks, extension=extension)


def _solve(
    reader: Reader, matrix: Sketch, rank: int, levels: list[Level], rng: np.random.Generator
) -> tuple[Regression, Array, Array]:
    """Algorithm 2 on `matrix`: the first regression, its orthonormal basis M, and N with matrix ≈ M·Nᵀ."""
    level, *deeper = levels
    reader.phase("column norms")
    narrow = column_sketch(matrix, level.cols, level.col_probes, rng)  # AS, steps 2 and 3
    reader.phase("row norms")
    core = row_sketch(narrow, level.rows, level.row_probes, rng)  # TAS, steps 4 to 6

    if deeper:
        basis = orthonormal(_solve(reader, core, rank, deeper, rng)[2])
    else:
        reader.phase("core")
        basis = near_top_right_vectors(core.read(), rank, rng)  # W, step 7

    reader.phase("column regression")
    columns = leverage_regression(narrow, basis, level.regression_cols, rng)  # step 8
    left = orthonormal(columns.solution)
    reader.phase("row regression")
    return columns, left, leverage_regression(matrix.T, left, level.regression_rows, rng).solution  # step 9

"""Bakshi and Woodruff, "Sublinear Time Low-Rank Approximation of Distance Matrices" (2018), section 4."""

import math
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
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

#: The exponent of b₁ and b₂ in Algorithm 2. The recursion stops after one level from here on.
ALGORITHM_2_GAMMA = 0.34
DEFAULT_GAMMA = 0.2


def _guarantee(theorem: str, gamma: float) -> Guarantee:
    """The theorems say poly(k/ε), and this is the polynomial of our sizes: the core has sides of order k/ε²."""
    reads = f"(m**{1 + gamma:g}+n**{1 + gamma:g})*k**2/eps**4"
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
    """A fit with ‖A − fit‖² ≤ ‖A − A_k‖² + ε‖A‖² of a metric's matrix, by Algorithm 2 of Bakshi and Woodruff [1]_.

    Parameters
    ----------
    oracle : Oracle
        The m × n distances between two sets in one metric space.
    rank : int
        The width k of the factors.
    eps : float, optional
        Read O(m^1.34 + n^1.34 + (m + n)·k/ε + k²/ε⁴) entries. The last term is a block that is held in memory.
    budget : int, optional
        The most entries to read. Without `eps`, every sample is scaled to it.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    LowRank
        Factors that support `extend`, with no estimate of their error.

    Notes
    -----
    **The paper** proves the bound in (m^1.34 + n^1.34)·poly(k/ε) time (Theorem 4.1), with sizes that exceed the
    whole matrix at any real n.

    **This code** keeps the exponents of m and n. It drops the logarithms, and adds order k/ε² to each sketch where
    the paper multiplies by a polynomial.

    **Only tested**, and not proved, is that these sizes meet the bound with probability 0.9.

    References
    ----------
    .. [1] A. Bakshi and D. P. Woodruff, "Sublinear Time Low-Rank Approximation of Distance Matrices", NeurIPS 2018.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.DistanceOracle(np.random.default_rng(0).normal(size=(2000, 3)))
    >>> fit = sublra.algorithms.bakshi_woodruff(oracle, 4, eps=0.25, rng=0)
    >>> fit.queries < 2000**2 / 5, sublra.exact_error(oracle, fit) < 0.15
    (True, True)
    """
    return _fit(reader, rank, plan(reader, rank, ALGORITHM_2_GAMMA, eps, budget), eps, rng)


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
    """`bakshi_woodruff`, applied to its own sketch instead of reading it: Theorem 4.4 of [1]_.

    Parameters
    ----------
    oracle : Oracle
        The m × n distances between two sets in one metric space.
    rank : int
        The width k of the factors.
    gamma : float, default 0.2
        From 0.01 to below 1. There are ⌈(1 − γ)/2γ⌉ levels, less any that would no longer shrink the sketch or
        that the budget cannot pay for.
    eps : float, optional
        Read O(m^(1+γ) + n^(1+γ) + (m + n)·k/ε + k²/ε⁴) entries. The last term is a block that is held in memory.
    budget : int, optional
        The most entries to read. Without `eps`, every sample is scaled to it.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    LowRank
        Factors that support `extend`, with no estimate of their error.

    Notes
    -----
    **The paper** states ‖A − fit‖² ≤ ‖A − A_k‖² + ε‖A‖² in Õ(m^(1+γ) + n^(1+γ))·poly(k/ε) time. Its main text
    gives only the idea of the algorithm.

    **This code** is a reconstruction, with sizes as in `bakshi_woodruff`.

    **Only tested**, at the default `gamma`, is that it meets the bound with probability 0.9.

    References
    ----------
    .. [1] A. Bakshi and D. P. Woodruff, "Sublinear Time Low-Rank Approximation of Distance Matrices", NeurIPS 2018.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.DistanceOracle(np.random.default_rng(0).normal(size=(2000, 3)))
    >>> fit = sublra.algorithms.bakshi_woodruff_recursive(oracle, 4, gamma=0.15, eps=0.25, rng=0)
    >>> fit.queries < 2000**2 / 5, sublra.exact_error(oracle, fit) < 0.15
    (True, True)
    """
    return _fit(reader, rank, plan(reader, rank, gamma, eps, budget), eps, rng)


def _fit(reader: Reader, rank: int, levels: list[Level], eps: float | None, rng: np.random.Generator) -> LowRank:
    rows, cols = levels[-1].rows, levels[-1].cols
    remedy = f"{'Lower budget' if eps is None else 'Raise eps'}, or use method='indyk'."
    require_memory(8 * rows * cols, f"A core of {rows:,} × {cols:,} entries", remedy)
    columns, left, right = _solve(reader, Sketch.whole(reader), rank, levels, eps or math.inf, rng)
    extension = columns.extension @ pseudo_inverse(left.T @ columns.solution)
    return balanced(left, right, landmarks=columns.landmarks, extension=extension)


def _solve(
    reader: Reader, matrix: Sketch, rank: int, levels: list[Level], eps: float, rng: np.random.Generator
) -> tuple[Regression, Array, Array]:
    """Algorithm 2 on `matrix`: the first regression, its orthonormal basis M, and N with matrix ≈ M·Nᵀ."""
    level, *deeper = levels
    reader.phase("column norms")
    narrow = column_sketch(matrix, level.cols, level.col_probes, rng)  # AS, steps 2 and 3
    reader.phase("row norms")
    core = row_sketch(narrow, level.rows, level.row_probes, rng)  # TAS, steps 4 to 6

    if deeper:
        basis = orthonormal(_solve(reader, core, rank, deeper, eps, rng)[2])
    else:
        reader.phase("core")
        basis = near_top_right_vectors(core.read(), rank, rng, eps / 2)  # W, step 7

    reader.phase("column regression")
    columns = leverage_regression(narrow, basis, level.regression_cols, rng)  # step 8
    left = orthonormal(columns.solution)
    reader.phase("row regression")
    return columns, left, leverage_regression(matrix.T, left, level.regression_rows, rng).solution  # step 9

"""Clarkson and Woodruff, "Low Rank Approximation and Regression in Input Sparsity Time" (2013)."""

import math

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import Guarantee, balanced, method
from sublra.algorithms.numerics.subspaces import NEGLIGIBLE, top_right_vectors
from sublra.algorithms.steps.countsketch import count_sketch, sketched_product
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader


@method(
    summary="CountSketches of any matrix, in two passes",
    guarantee=Guarantee("Clarkson and Woodruff 2013", "nnz", "relative", 0.9, "any"),
    least_reads=lambda reader, rank, **_: 2 * reader.cost(),
    samples=False,
    needs_metric=False,
)
def clarkson_woodruff(
    reader: Reader, rank: int, *, eps: float | None = None, budget: int | None = None, rng: np.random.Generator
) -> LowRank:
    """A fit of any matrix with ‖A − fit‖² ≤ (1 + ε)·‖A − A_k‖², from CountSketches, in two streamed passes.

    With CountSketches R (n × t) and S (s × m), and U a basis of SAR, the fit is AR·(SAR)⁺·U·[UᵀSA]_k.

    Parameters
    ----------
    oracle : Oracle
        Any m × n matrix, dense or sparse.
    rank : int
        The width k of the factors.
    eps : float, optional
        Take t = k² + 8k/ε and s = (t/ε)². Without it, t = 5k + 20 and s = 16t.
    budget : int, optional
        Refused if it is below the two passes.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    LowRank
        The factors, with no estimate of their error.

    Notes
    -----
    **The paper** [1]_ proves the bound in O(nnz(A)) + (m + n)·poly(k/ε) time.

    **This code** has sizes of the orders that the proof needs, with small constants. A sketch that would not shrink
    its side is the identity.

    **Only tested**, and not proved, is that these constants meet the bound with probability 0.9.

    References
    ----------
    .. [1] K. L. Clarkson and D. P. Woodruff, "Low Rank Approximation and Regression in Input Sparsity Time",
       STOC 2013.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.MatrixOracle(np.random.default_rng(0).random((300, 200)))
    >>> fit = sublra.algorithms.clarkson_woodruff(oracle, 3, eps=0.5, rng=0)
    >>> fit.queries == 2 * 300 * 200, sublra.schatten_error(oracle, fit, p=2).ratio ** 2 < 1.5
    (True, True)
    """
    m, n = reader.shape
    width = 5 * rank + 20 if eps is None else rank**2 + math.ceil(8 * rank / eps)
    height = 16 * width if eps is None else math.ceil(min(width / eps, m) ** 2)
    require_memory(16 * min(width, n) * (m + n), f"Sketches of width {min(width, n):,}", "Raise eps or lower rank.")
    column_sketch, row_sketch = count_sketch(n, width, rng), count_sketch(m, height, rng)

    reader.phase("column sketch")
    narrow = reader.matmul(column_sketch)
    u, s, vt = np.linalg.svd(row_sketch.T @ narrow, full_matrices=False)
    kept = s > NEGLIGIBLE * s[0]

    reader.phase("row sketch")
    projected = sketched_product(reader.T, row_sketch, u[:, kept])  # (UᵀSA)ᵀ
    top = top_right_vectors(projected, rank)
    return balanced(narrow @ (vt[kept].T / s[kept] @ top), projected @ top)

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
    """CountSketch low-rank approximation of any matrix: ‖A − fit‖² ≤ (1 + ε)·‖A − A_k‖², in two streamed passes.

    With CountSketches R (n × t) and S (s × m), and U a basis of SAR, the fit is AR·(SAR)⁺·U·[UᵀSA]_k.

    Parameters
    ----------
    eps : take t = k² + 8k/ε and s = (t/ε)². Without it, t = 5k + 20 and s = 16t.
    budget : refused if it is below the two passes.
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

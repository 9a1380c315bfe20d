"""The optimum, A_k, by streaming the matrix through a restarted block Lanczos iteration."""

import math
from typing import Any

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import balanced, method
from sublra.algorithms.numerics.subspaces import householder_factor, orthonormal
from sublra.oracle.indexing import Array
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

#: Every residual ‖Aᵀu − σv‖ ends below this share of σ_k, or at the rounding of the entries.
TOLERANCE = 1e-8
LEAST_PASSES, MOST_PASSES = 4, 1000
#: A block has this many vectors beyond k.
_OVERSAMPLING = 10
#: The basis grows to this many blocks, and then restarts from the best half.
_BLOCKS = 6


def _is_narrow(reader: Reader, rank: int) -> bool:
    """Whether the matrix takes no more memory than the basis would."""
    return min(reader.shape) <= _BLOCKS * (rank + _OVERSAMPLING)


def _least_reads(reader: Reader, rank: int, **_: Any) -> int:
    return reader.cost() * (1 if _is_narrow(reader, rank) else LEAST_PASSES)


@method(
    summary="the optimum, by streaming the whole matrix", least_reads=_least_reads, samples=False, needs_metric=False
)
def svd(
    reader: Reader, rank: int, *, eps: float | None = None, budget: int | None = None, rng: np.random.Generator
) -> LowRank:
    """The best rank-k fit to within 1e-8, in O((m + n)·k) memory. Each pass reads the whole matrix.

    Parameters
    ----------
    oracle : Oracle
        Any m × n matrix, dense or sparse.
    rank : int
        The width k of the factors.
    eps : float, optional
        Changes nothing, since the optimum meets every ε.
    budget : int, optional
        Refused if it is below four passes, or one for a matrix that is narrow enough to hold. If it runs out
        before the iteration has converged, the fit says so in its `notes`.
    rng : int or numpy.random.Generator, optional
        The source of the random draws.

    Returns
    -------
    LowRank
        The factors, with no estimate of their error.

    Notes
    -----
    That the truncated SVD is optimal is Eckart and Young's theorem [1]_. This code finds it by a restarted block
    Lanczos iteration, which stops on its residuals. scipy's ``svds`` multiplies by one vector at a time, which
    here would cost a pass each.

    References
    ----------
    .. [1] C. Eckart and G. Young, "The Approximation of One Matrix by Another of Lower Rank", Psychometrika 1, 1936.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.MatrixOracle(np.random.default_rng(0).random((300, 200)))
    >>> round(sublra.schatten_error(oracle, sublra.algorithms.svd(oracle, 3, rng=0), p=2).ratio, 9)
    1.0
    """
    block, cost = rank + _OVERSAMPLING, reader.cost()
    reader.phase("passes")
    if _is_narrow(reader, rank):
        matrix = reader.block(None, None)
        u, s, vt = np.linalg.svd(matrix, full_matrices=False)
        return balanced(u[:, :rank] * s[:rank], vt[:rank].T)

    require_memory(16 * _BLOCKS * block * sum(reader.shape), f"The Lanczos basis at rank={rank:,}", "Lower rank.")
    passes = MOST_PASSES if budget is None or cost == 0 else min(budget // cost, MOST_PASSES)
    basis = orthonormal(rng.standard_normal((reader.shape[1], block)))
    image = reader.matmul(basis)
    for _ in range(passes // 2):
        _, values, rotation = np.linalg.svd(householder_factor(image))
        if values[0] == 0:
            return balanced(image[:, :0], basis[:, :0])
        best = rotation[:block].T
        left, right = image @ best, basis @ best
        units = left / np.maximum(values[:block], 1e-14 * values[0])
        pulled = reader.rmatmul(units)
        residual = (pulled - right * values[:block]) / values[0]
        fresh, miss = _new_directions(residual, basis, values / values[0], rank)
        if miss <= TOLERANCE:
            return balanced(left[:, :rank], right[:, :rank])
        if reader.queries + 2 * cost > passes * cost:
            break
        if basis.shape[1] + block > _BLOCKS * block:
            restart = rotation[: _BLOCKS // 2 * block].T
            basis, image = basis @ restart, image @ restart
        basis, image = np.hstack([basis, fresh]), np.hstack([image, reader.matmul(fresh)])
    note = f"This is not yet the optimum: after {reader.queries // cost} passes the residual is {miss:.1e} of σ_k."
    return balanced(units[:, :rank], pulled[:, :rank]).replace(notes=(note,))


def _new_directions(residual: Array, basis: Array, values: Array, rank: int) -> tuple[Array, float]:
    """An orthonormal block that extends `basis` by the residuals, and the worst of the first k in units of σ_k."""
    inside = basis.T @ residual
    outside = residual - basis @ inside
    # Exact arithmetic leaves nothing inside the basis. What is there measures rounding, a float32 metric's too.
    noise = np.maximum(2 * math.sqrt(len(basis) / len(inside)) * np.linalg.norm(inside, axis=0), 1e-14)
    lengths = np.linalg.norm(outside, axis=0)
    real = lengths > noise
    miss = lengths[:rank][real[:rank]].max(initial=0) / max(values[rank - 1], 1e-14)
    fresh = orthonormal(outside[:, real] / lengths[real])
    return orthonormal(fresh - basis @ (basis.T @ fresh)), float(miss)

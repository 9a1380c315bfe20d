"""A fit's score in a Schatten norm or another loss, beside the optimum."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.numerics.losses import Loss, check_power, loss_function
from sublra.oracle.base import Oracle
from sublra.oracle.memory import require_memory


@dataclass(frozen=True)
class Score:
    """A fit's loss beside the least possible, as `schatten_error` returns them.

    Attributes
    ----------
    value : float
        The loss of A − fit.
    optimum : float
        The loss of A − A_k.

    Examples
    --------
    >>> import sublra
    >>> sublra.algorithms.Score(value=3.0, optimum=2.0).ratio
    1.5
    """

    value: float
    optimum: float

    @property
    def ratio(self) -> float:
        """`value` / `optimum`. It is 1 where both are zero, and infinite where only the optimum is."""
        return self.value / self.optimum if self.optimum else math.inf if self.value else 1.0


def schatten_error(
    oracle: Oracle,
    fit: LowRank,
    *,
    p: float = 1,
    top: int | None = None,
    loss: Loss | None = None,
    threshold: float = 1.0,
    rank: int | None = None,
) -> Score:
    """Score a fit by the singular values σ of A − fit, beside the optimum. Reads all of A, for two dense SVDs.

    Parameters
    ----------
    oracle : Oracle
        The matrix A. It is squared for a fit of the squares.
    fit : LowRank
        A fit of it, by any method.
    p : float, default 1
        The Schatten norm (Σσ^p)^(1/p). 1 is the nuclear norm, 2 Frobenius and ``inf`` spectral.
    top : int, optional
        Count only this many of the largest singular values. With p = 1 that is the Ky Fan norm.
    loss : {"huber", "tukey", "l1-l2"} or callable, optional
        Score Σφ(σ) instead, for this increasing function φ. Tukey's loss has the power `p`.
    threshold : float, default 1
        τ of the Huber and Tukey losses.
    rank : int, optional
        The k of the optimum. It defaults to the fit's rank.

    Returns
    -------
    Score
        The fit's `value`, the `optimum`, and their `ratio`.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.MatrixOracle(np.diag([4.0, 2.0, 1.0]))
    >>> sublra.schatten_error(oracle, sublra.LowRank([[0], [2], [0]], [[0], [1], [0]]))
    Score(value=5.0, optimum=3.0)
    """
    if not isinstance(oracle, Oracle) or not isinstance(fit, LowRank):
        raise TypeError(
            f"Expected an oracle and a fit, and got a {type(oracle).__name__} and a {type(fit).__name__}. "
            "Wrap a matrix in sublra.MatrixOracle(A), and factors in sublra.LowRank(left, right)."
        )
    if oracle.shape != fit.shape:
        raise ValueError(f"The oracle has shape {oracle.shape} and the fit {fit.shape}. Pass the fit of this oracle.")
    for name, count in (("top", top), ("rank", rank)):
        if count is not None and (isinstance(count, bool) or not isinstance(count, Integral) or count < 1):
            raise ValueError(f"{name}={count!r} is not a number of singular values. Pass a positive integer.")
    p = check_power(p)
    phi = None if loss is None else loss_function(loss, threshold, p)
    m, n = oracle.shape
    require_memory(32 * m * n, f"A dense SVD of {m:,} × {n:,}", "Use sublra.exact_error, which streams.")

    matrix = fit.reader_of(oracle).block(None, None)
    spectrum = np.linalg.svd(matrix, compute_uv=False)
    matrix -= fit.to_dense()

    def measure(values: Any) -> float:
        # Singular values at the level of rounding are zeros: thousands of them would swamp an exact fit's score.
        values = np.where(values > 1e-14 * spectrum[0], values, 0)[:top]
        if phi is not None:
            return float(phi(values).sum())
        return float(values[0] * np.linalg.norm(values / values[0], p)) if values[0] else 0.0

    rank = min(fit.rank if rank is None else rank, len(spectrum))
    return Score(measure(np.linalg.svd(matrix, compute_uv=False)), measure(np.pad(spectrum[rank:], (0, rank))))

"""The default method: adaptive landmarks, a damped core, and one pass."""

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import method
from sublra.algorithms.methods.pivoted import plan
from sublra.algorithms.methods.pivoted.fixed_rank import within_budget
from sublra.algorithms.methods.pivoted.tolerance import to_tolerance
from sublra.oracle.reader import Reader


@method(
    summary="adaptive landmarks and a regularized core",
    least_reads=lambda reader, rank, **_: plan.least_reads(reader, rank),
    extends=True,
    estimates_error=True,
    to_tolerance=to_tolerance,
    to_budget=lambda reader, budget, *, start=None, rng: within_budget(reader, None, budget, start, rng),
)
def pivoted(
    reader: Reader, rank: int, *, budget: int | None = None, start: LowRank | None = None, rng: np.random.Generator
) -> LowRank:
    """Fit from landmarks that are drawn where the model so far is worst. A heuristic, with no theorem.

    1. A weighted pilot of a few thousand rows stands for all of them.
    2. Landmark columns are read on the pilot, in batches. Without symmetry, rows are too.
    3. Their crossing is inverted with the damping that does best on fresh entries, and cut to the rank.
    4. One pass gives the other rows of the factor, as ``A[:, landmarks] @ M``.

    A symmetric oracle gets a symmetric fit, and is asked for each pair once.

    Parameters
    ----------
    oracle : Oracle
        The m × n matrix A.
    rank : int
        The width k of the factors.
    budget : int, optional
        The most entries to read, the error estimate's included. By default 10·k·n for a symmetric oracle, and
        10·k·(m + n) otherwise. One that covers the matrix, or a symmetric one's triangle, gives the best rank-k fit.
    start : LowRank, optional
        An earlier fit of this matrix, whose landmarks are taken first.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    LowRank
        The fit, with its error.

    References
    ----------
    Chen, Epperly, Tropp and Webber, "Randomly pivoted Cholesky", arXiv:2207.06503, draws landmarks in this way for
    positive semidefinite matrices. Its bounds do not cover this method.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> oracle = sublra.DistanceOracle(np.random.default_rng(0).normal(size=(1000, 3)))
    >>> sublra.algorithms.pivoted(oracle, 10, rng=0).error.value < 0.05
    True
    """
    return within_budget(reader, rank, budget, start, rng)

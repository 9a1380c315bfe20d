"""The default method: adaptive landmarks, a regularized core, and one pass."""

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import method
from sublra.algorithms.methods.pivoted import plan
from sublra.algorithms.methods.pivoted.fixed_rank import to_rank
from sublra.algorithms.methods.pivoted.tolerance import to_tolerance
from sublra.oracle.reader import Reader


@method(
    summary="adaptive landmarks and a regularized core",
    least_reads=lambda reader, rank, **_: plan.least_budget(reader, rank),
    extends=True,
    exact_when_covered=True,
    to_tolerance=to_tolerance,
)
def pivoted(reader: Reader, rank: int, *, budget: int | None = None, rng: np.random.Generator) -> LowRank:
    """Fit from landmarks that are drawn where the model so far is worst. A heuristic, with no theorem.

    1. A weighted pilot of a few thousand rows stands for all of them.
    2. Landmark columns are read on the pilot, in batches. Without symmetry, rows are too.
    3. Their crossing is inverted with the damping that does best on fresh entries, and cut to the rank.
    4. One pass gives the other rows of the factor, as A[:, landmarks] @ M.

    Reads at most `budget` entries: by default just under 10·k·n for a symmetric oracle, whose fit is symmetric too,
    and 10·k·(m + n) otherwise. A budget that covers the whole matrix gives the best rank-k fit.
    """
    return to_rank(reader, rank, budget, rng)

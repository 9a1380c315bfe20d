"""The default method: adaptive landmarks, a regularized core, and one pass."""

from typing import NoReturn

import numpy as np

from sublra.algorithms.arguments import Seed
from sublra.algorithms.budget import default_budget, require_budget, sampling_budget
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import method
from sublra.algorithms.methods.pivoted import plan
from sublra.algorithms.methods.pivoted.rare_points import pilot_with_strays
from sublra.algorithms.methods.pivoted.skeleton import Columns, Cross, Skeleton
from sublra.algorithms.methods.pivoted.whole import best_fit, read_whole
from sublra.oracle.reader import View


@method
def pivoted(oracle: View, rank: int, *, budget: int | None = None, rng: Seed = None) -> LowRank:
    """Fit from landmarks that are drawn where the model so far is worst. A heuristic, with no theorem.

    1. A weighted pilot of a few thousand rows stands for all of them.
    2. Landmark columns are read on the pilot, in batches. Without symmetry, rows are too.
    3. Their crossing is inverted with the damping that does best on fresh entries, and cut to the rank.
    4. One pass gives the other rows of the factor, as A[:, landmarks] @ M.

    Reads at most `budget` entries: by default just under 10·k·n for a symmetric oracle, whose fit is symmetric too,
    and 10·k·(m + n) otherwise. A budget that covers the whole matrix gives the best rank-k fit.
    """
    require_budget(rank, plan.least_budget(oracle, rank), budget)
    return _fit(oracle, rank, budget, np.random.default_rng(rng))


def _fit(oracle: View, rank: int, budget: int | None, rng: np.random.Generator) -> LowRank:
    if (budget or default_budget(oracle, rank)) - oracle.queries >= oracle.cost():
        return best_fit(read_whole(oracle), rank, oracle.symmetric, rng)
    total, symmetric = sampling_budget(oracle, rank, budget), oracle.symmetric
    if oracle.queries and total - oracle.queries < plan.least_budget(oracle, 1):
        refuse_asymmetry(oracle)
    lines = min(plan.landmark_counts(oracle, total - oracle.queries, rank))
    reads = plan.probe_reads(total - oracle.queries, lines)

    skeleton: Skeleton = (Columns if symmetric else Cross)(oracle, plan.pilot_size(lines), rng)
    skeleton.grow(*plan.landmark_counts(oracle, total - oracle.queries - reads, rank))
    while isinstance(skeleton, Columns) and oracle.symmetric:
        wider = pilot_with_strays(skeleton, total - oracle.queries - reads - plan.least_budget(oracle, 2 * rank))
        if wider is None:
            break
        skeleton = Columns(oracle, wider, rng)
        skeleton.grow(*plan.landmark_counts(oracle, total - oracle.queries - reads, rank))
    if symmetric and not oracle.symmetric:
        return _fit(oracle, rank, budget, rng)
    return skeleton.finish(skeleton.core(rank, skeleton.probe(reads)))


def refuse_asymmetry(oracle: View) -> NoReturn:
    raise ValueError(
        f"The metric proved asymmetric after {oracle.queries:,} reads, which leaves too little of the budget to fit "
        "rows and columns apart. Pass symmetric=False to the oracle, or raise budget."
    )

"""The default method within a budget: at a given rank, or at the rank that those reads fit best."""

import numpy as np

from sublra.algorithms.budget import default_budget
from sublra.algorithms.error.estimate import with_estimate
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.pivoted import plan, rare_points
from sublra.algorithms.methods.pivoted.start import Landmarks, landmarks_of, open_skeleton, refuse_asymmetry
from sublra.algorithms.methods.pivoted.whole import best_fit, read_whole, smallest_rank
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

#: Without a rank, the least is taken whose error on the holdout is within this factor of the best.
_AS_GOOD = 1.005


def within_budget(
    reader: Reader, rank: int | None, budget: int | None, start: LowRank | None, rng: np.random.Generator
) -> LowRank:
    """A fit and its error. Either `rank` or `budget` may be left out."""
    given, lowest = landmarks_of(start, reader), rank or 1
    if (planned_reads := budget or default_budget(reader, lowest)) < reader.cost():
        reader.try_symmetry(min(planned_reads, reader.whole_cost - reader.symmetry_reads(reader.cost())))
    budget = budget or default_budget(reader, lowest)  # Only now, since a presumed symmetry may have failed.
    if budget - reader.queries >= reader.whole_cost:
        A = read_whole(reader)
        return best_fit(A, rank or smallest_rank(A, 1e-12), reader.symmetric, rng)
    if reader.audit.asymmetric and budget - reader.queries < plan.least_reads(reader, lowest):
        refuse_asymmetry(reader)
    return _sampled(reader.remembering(), rank, budget, given, Landmarks.none(), rng)


def _sampled(
    reader: Reader, rank: int | None, budget: int, given: Landmarks, rare: Landmarks, rng: np.random.Generator
) -> LowRank:
    """`given` are the first landmarks, and the `rare` points join the pilots."""
    lowest = rank or 1
    holdout_reads, estimate_reads = plan.checking_reads(reader, budget - reader.queries, lowest)

    def counts() -> tuple[int, int]:
        return plan.landmark_counts(reader, budget - reader.queries - holdout_reads - estimate_reads, lowest)

    skeleton = open_skeleton(reader, plan.pilot_size(min(counts())), given, rare, counts, rng)
    if exact := rank is not None and rare_points.is_exact(skeleton, rank):
        skeleton.keep(*rare_points.essential_landmarks(skeleton))
    core, holdout = skeleton.choose_core(rank or min(skeleton.counts), holdout_reads)
    if rank is None:
        errors, _ = core.errors_by_rank(holdout)
        core = core.cut(int(np.argmax(errors <= _AS_GOOD * errors.min() + 1e-14)) + 1)
        if not reader.traits.remote:
            require_memory(8 * core.to_left.shape[1] * sum(reader.shape), "The best factors", "Pass a rank.")
    fit, lines = skeleton.finish(core)

    if exact and budget - reader.queries >= plan.least_reads(reader, 2 * lowest):
        found = Landmarks(*rare_points.rare_points(skeleton, fit))
        if len(found.rows) or len(found.cols):
            return _sampled(
                reader, rank, budget, Landmarks(skeleton.rows.landmarks, skeleton.cols.landmarks), rare + found, rng
            )
    return with_estimate(reader, fit, min(estimate_reads, budget - reader.queries), rng, lines)

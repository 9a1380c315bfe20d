"""The default method with a tolerance in place of a rank: the landmarks grow until a small rank meets it."""

import warnings

import numpy as np

from sublra.algorithms.arguments import check_fraction
from sublra.algorithms.budget import estimate_reads, require_budget
from sublra.algorithms.error.estimate import with_estimate
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.pivoted import plan
from sublra.algorithms.methods.pivoted.skeleton import Skeleton
from sublra.algorithms.methods.pivoted.start import Landmarks, landmarks_of, open_skeleton, refuse_asymmetry
from sublra.algorithms.methods.pivoted.whole import best_fit, read_whole, smallest_rank
from sublra.oracle.indexing import Array
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

#: Without a budget the search stops at this share of the matrix, but a matrix this small or narrow is read whole.
SHARE, SMALL_MATRIX, NARROW_MATRIX = 0.5, 4096, 32
#: The search also stops at this many landmarks, whose pilot has to be drawn before their number is known.
MOST_LANDMARKS, _PILOT = 1536, 6000
#: A rank is accepted once it has this many landmarks for each component. With fewer, it could be a good deal lower.
_OVERSAMPLING = 7
#: The holdout sees the pilot alone, and has chosen the core, so it aims this far inside the tolerance.
_MARGIN = 0.96
_FIRST_LANDMARKS, _GROWTH = 12, 1.6


def to_tolerance(
    reader: Reader,
    tol: float,
    highest: int | None,
    budget: int | None,
    *,
    start: LowRank | None = None,
    rng: np.random.Generator,
) -> LowRank:
    """A fit of rank at most `highest` whose relative error is within `tol`; or the best in reach, and a warning."""
    tol, given, (m, n) = check_fraction(tol, "tol"), landmarks_of(start, reader), reader.shape
    highest = highest or min(m, n)
    small = m * n <= SMALL_MATRIX or min(m, n) < NARROW_MATRIX
    budget = budget or (m * n if small else int(SHARE * m * n))
    if not (small and budget >= m * n):
        require_budget(1, min(reader.whole_cost, _least_reads(reader)), budget)
        reader.try_symmetry(reader.whole_cost if small else min(budget, 100 * n))
    if small and budget - reader.queries >= reader.whole_cost:
        A = read_whole(reader)
        fit = best_fit(A, min(highest, smallest_rank(A, tol)), reader.symmetric, rng)
    elif reader.audit.asymmetric and budget - reader.queries < _least_reads(reader):
        refuse_asymmetry(reader)
    else:
        fit = _Search(reader.remembering(), tol, highest, budget, rng).run(given)
    assert fit.error is not None
    if fit.error.value > tol:
        remedy = "Raise rank or tol." if fit.rank >= highest else "Raise budget or tol, or ask for a rank instead."
        note = (
            f"tol={tol:g} was not reached: the error is {fit.error} at rank {fit.rank}, after {reader.queries:,} of "
            f"at most {budget:,} reads. {remedy}"
        )
        fit = fit.replace(notes=(note,))
        warnings.warn(note, stacklevel=4)
    return fit


def _least_reads(reader: Reader) -> int:
    return (plan.least_reads(reader, 1) + plan.setup_reads(reader, _PILOT)) * 5 // 4 + 2


class _Search:
    """Each round grows the landmarks, and judges every rank on a new holdout. The error estimate has the last word."""

    skeleton: Skeleton

    def __init__(self, reader: Reader, tol: float, highest: int, budget: int, rng: np.random.Generator) -> None:
        self.reader, self.tol, self.highest, self.budget, self.rng = reader, tol, highest, budget, rng
        self.estimate_reads = estimate_reads(reader.shape, budget)
        #: The error that the holdout must show. It is lowered whenever the estimate finds the holdout too hopeful.
        self.aim = _MARGIN * tol

    @property
    def remaining(self) -> int:
        """The reads that are left, once a final pass and an estimate are set aside."""
        return self.budget - self.reader.queries - self.skeleton.final_reads - self.estimate_reads

    def run(self, given: Landmarks) -> LowRank:
        reader, target = self.reader, max(_FIRST_LANDMARKS, len(given.cols))

        def first_counts() -> tuple[int, int]:
            return self._counts(target, (self.budget - reader.queries - self.estimate_reads) * 15 // 16)

        self.skeleton = open_skeleton(reader, _PILOT, given, Landmarks.none(), first_counts, self.rng)
        while True:
            have = self.skeleton.counts
            spent = plan.landmark_reads(reader, *have)
            holdout_reads = max(1, min(self.remaining, self.budget // 16, 2000 + 30 * min(have), spent // 8))
            target = min(int(_GROWTH * target), MOST_LANDMARKS)
            # The next round's holdout is about as large as this one's.
            following = self._counts(target, spent + self.remaining - 2 * holdout_reads)
            last = (
                sum(following) < 1.1 * sum(have)
                or self.skeleton.exhausted
                or min(have) >= 2 * _OVERSAMPLING * self.highest
            )
            if (fit := self._judge(holdout_reads, last)) is not None:
                return fit
            reader.phase("landmarks")
            self.skeleton.grow(*self._counts(target, spent + self.remaining - holdout_reads))

    def _counts(self, target: int, reads: int) -> tuple[int, int]:
        """About `target` landmarks, or as many as `reads` buy."""
        target = min(target, *self.reader.shape)
        return plan.landmark_counts(self.reader, min(reads, plan.landmark_reads(self.reader, target, target)), 1)

    def _judge(self, holdout_reads: int, last: bool) -> LowRank | None:
        """The fit of the least rank that passes, if any does. In the `last` round, the best there is."""
        reader, have = self.reader, min(self.skeleton.counts)
        width = min(self.highest, have if last else max(1, have // 3))
        core, holdout = self.skeleton.choose_core(width, holdout_reads)
        errors, deviations = core.errors_by_rank(holdout)
        # With no more landmarks to come the error levels off, and a wide bound would cost many components.
        bounds = np.sqrt(np.square(errors) + (1 if last else 2) * deviations)
        rank = _least_rank(errors, bounds, self.aim)
        while last or (bounds[rank - 1] <= self.aim and have >= _OVERSAMPLING * rank):
            if not reader.traits.remote:
                require_memory(8 * rank * sum(reader.shape), f"The factors at rank {rank:,}", "Raise tol.")
            fit, lines = self.skeleton.finish(core.cut(rank))
            fit = with_estimate(reader, fit, self.estimate_reads, self.rng, lines)
            assert fit.error is not None
            self.aim = _MARGIN * min(self.aim, bounds[rank - 1]) * self.tol / max(fit.error.value, self.tol)
            tried, rank = rank, _least_rank(errors, bounds, self.aim)
            if fit.error.value <= self.tol or self.remaining < 16 or (last and rank <= tried):
                return fit
        return None


def _least_rank(errors: Array, bounds: Array, aim: float) -> int:
    """The least rank whose bound meets the aim; or else whose estimate does; or else that is about as good as any."""
    choices = bounds <= aim, errors <= aim, errors <= 1.02 * errors.min() + 1e-14
    return int(np.argmax(next(passing for passing in choices if passing.any()))) + 1

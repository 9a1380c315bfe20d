"""The default method with a tolerance in place of a rank: the landmarks grow until a small rank meets it."""

import warnings

import numpy as np

from sublra.algorithms.arguments import check_fraction
from sublra.algorithms.budget import estimate_reads, require_budget
from sublra.algorithms.error.estimate import estimate_error
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.pivoted import plan
from sublra.algorithms.methods.pivoted.fixed_rank import refuse_asymmetry
from sublra.algorithms.methods.pivoted.skeleton import Columns, Cross, Skeleton
from sublra.algorithms.methods.pivoted.whole import best_fit, read_whole, smallest_rank
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.indexing import Array
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

#: Without a budget the search stops at this share of the matrix, but a matrix this small or narrow is read whole.
SHARE, SMALL_MATRIX, NARROW_MATRIX = 0.5, 4096, 32
#: The search also stops at this many landmarks, whose pilot has to be drawn before their number is known.
MOST_LANDMARKS, _PILOT = 1536, 6000
#: A rank is accepted once it has this many landmarks for each component. With fewer, it could be a good deal lower.
_OVERSAMPLING = 7
#: The probe sees the pilot alone, and has chosen the core, so it aims this far inside the tolerance.
_MARGIN = 0.96
_FIRST_LANDMARKS, _GROWTH = 12, 1.6


def to_tolerance(reader: Reader, tol: float, most: int | None, budget: int | None, rng: np.random.Generator) -> LowRank:
    """A fit of rank at most `most` whose relative error is within `tol`; or the best in reach, and a warning."""
    tol, (m, n) = check_fraction(tol, "tol"), reader.shape
    most = most or min(m, n)
    small = m * n <= SMALL_MATRIX or min(m, n) < NARROW_MATRIX
    limit = budget or (m * n if small else int(SHARE * m * n))
    with serial_blas():
        if small and limit >= m * n:
            A = read_whole(reader)
            fit = best_fit(A, min(most, smallest_rank(A, tol)), reader.symmetric, rng)
        else:
            least = plan.least_budget(reader, 1) + plan.setup_reads(reader, _PILOT)
            require_budget(1, min(m * n, least * 10 // 9 + 2), limit)
            fit = _search(reader, tol, most, limit, rng)
    assert fit.error is not None
    if fit.error.value > tol:
        remedy = "Raise rank or tol." if fit.rank >= most else "Raise budget or tol, or ask for a rank instead."
        note = (
            f"tol={tol:g} was not reached: the error is {fit.error} at rank {fit.rank}, after {reader.queries:,} of "
            f"at most {limit:,} reads. {remedy}"
        )
        fit = fit.replace(notes=(note,))
        warnings.warn(note, stacklevel=3)
    return fit


def _search(reader: Reader, tol: float, most: int, budget: int, rng: np.random.Generator) -> LowRank:
    """Grow, judge every rank on a probe, and finish the least that passes. Fresh entries have the last word."""
    symmetric, cost = reader.symmetric, plan.line_cost(reader)
    skeleton: Skeleton = (Columns if symmetric else Cross)(reader, _PILOT, rng)
    estimate, aim, lines = estimate_reads(reader.shape, budget), _MARGIN * tol, _FIRST_LANDMARKS
    held = 0  # What the landmarks so far cost, their final pass included.

    def room() -> int:
        return budget - estimate - reader.queries - skeleton.unread

    while True:
        reads, before = max(1, min(room() // 16, 2000 + 30 * lines, lines * cost // 8)), room()
        affordable = min(held + room() - reads, MOST_LANDMARKS * cost)
        last = affordable < 1.1 * lines * cost
        skeleton.grow(*plan.landmark_counts(reader, affordable if last else lines * cost, 1))
        if symmetric and not reader.symmetric:
            if budget - estimate - reader.queries < plan.least_budget(reader, 1) + plan.setup_reads(reader, _PILOT):
                refuse_asymmetry(reader)
            return _search(reader, tol, most, budget, rng)
        held += before - room()
        have = min(skeleton.counts)
        # Landmarks stop short when they explain the whole pilot.
        last = last or room() == before or held < 0.7 * lines * cost or have >= 2 * _OVERSAMPLING * most

        probe = skeleton.probe(reads)
        core = skeleton.core(min(most, have if last else max(1, have // 3)), probe)
        errors, bounds = probe.relative_errors(core.left[probe.rows], core.right[probe.cols])
        if last:
            # With no more landmarks to come, the error levels off, and a wide bound would cost many components.
            bounds = (errors + bounds) / 2
        rank = _least_rank(errors, bounds, aim)
        while last or (bounds[rank - 1] <= aim and have >= _OVERSAMPLING * rank):
            if not reader.traits.remote:
                require_memory(8 * rank * cost, f"The factors at rank {rank:,}", "Raise tol.")
            fit = skeleton.finish(core.cut(rank))
            reader.phase("error estimate")
            error = estimate_error(reader, fit, budget=estimate, rng=rng)
            aim = _MARGIN * min(aim, bounds[rank - 1]) * tol / max(error.value, tol)
            tried, rank = rank, _least_rank(errors, bounds, aim)
            if error.value <= tol or room() < 16 or (last and rank <= tried):
                return fit.replace(error=error)
        lines = int(lines * _GROWTH)


def _least_rank(errors: Array, bounds: Array, aim: float) -> int:
    """The least rank whose bound meets the aim; or else whose estimate does; or else that is about as good as any."""
    choices = bounds <= aim, errors <= aim, errors <= 1.02 * errors.min() + 1e-14
    return int(np.argmax(next(passing for passing in choices if passing.any()))) + 1

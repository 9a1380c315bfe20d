"""What every analysis does first: check its oracle and a fit to reuse, divide its budget, and fit or read it all."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from sublra.algorithms.analyses.steps.model import Model
from sublra.algorithms.arguments import check_budget, check_rank
from sublra.algorithms.budget import BudgetTooSmall
from sublra.algorithms.driver import approximate
from sublra.algorithms.lowrank import ErrorEstimate, LowRank
from sublra.algorithms.methods.pivoted.whole import best_fit
from sublra.algorithms.progress import progress_bar
from sublra.algorithms.registry import METHODS
from sublra.oracle.base import Oracle
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.rows import take_rows
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

_METHOD = "pivoted"
#: Budgets are counted in lines of n reads. These are the usual and the least for a fit, and for a step after it.
_FIT_LINES, _LEAST_FIT_LINES = 400, 30
_STEP_LINES, _LEAST_STEP_LINES = 100, 10
#: The least for a fit and its steps together.
_LEAST_LINES = 50
#: A step that must read some true columns usually gets this many lines for each.
_LINES_PER_COLUMN = 4
#: The rank is a tenth of the fit's lines or twice the clusters, within these bounds, and at most a third of the lines.
_RANKS = 40, 100
#: A fit whose typical miss is this many times its own estimate was made for something else.
_MISMATCH = 3


class TooFewReads(BudgetTooSmall):
    """A budget that no rank would help."""

    def __str__(self) -> str:
        return f"This needs at least {self.needed:,} reads, and budget={self.budget:,}. Raise budget, or leave it out."


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """What the results of the analyses have in common."""

    fit: LowRank
    queries: int
    notes: tuple[str, ...]

    @property
    def error(self) -> ErrorEstimate | None:
        """The estimated relative error of `fit`."""
        return self.fit.error


@dataclass(frozen=True)
class Plan:
    """The reads for a fit, and for the true entries of each later step. A `covered` matrix needs neither."""

    rank: int
    fit_reads: int
    exact_reads: tuple[int, ...]
    budget: int
    covered: bool


@dataclass(frozen=True)
class Basis:
    """What an analysis works from."""

    #: As the user gave it, or will get it.
    fit: LowRank
    #: The whole matrix, where the budget covered it.
    matrix: Array | None
    reused: bool
    threads: int

    @cached_property
    def model(self) -> Model:
        return Model.of(self.fit, self.threads)

    def notes(self, reader: Reader) -> tuple[str, ...]:
        """What the reads have shown, and what is known of the fit if the answer rests on it."""
        require_symmetry(reader)
        own = reader.receipt().notes
        return own if self.matrix is not None else tuple(dict.fromkeys(own + self.fit.notes))


def open_reader(oracle: Oracle, budget: int | None, *, squared: bool) -> Reader:
    """A reader of a symmetric oracle's entries, or of their squares."""
    reader = Reader(oracle, check_budget(budget))
    if not reader.symmetric:
        raise ValueError(
            f"This needs the same distance both ways, and the {reader.shape[0]:,} × {reader.shape[1]:,} oracle is not "
            "known to be symmetric. Pass one point set, an undirected graph, or a matrix with symmetric=True."
        )
    return reader.squared if squared else reader


def require_symmetry(reader: Reader) -> None:
    """Refuse a metric that the reads so far have shown to be asymmetric."""
    if not reader.symmetric:
        raise ValueError(
            "This needs the same distance both ways, and the metric is asymmetric. Use the mean of f(x, y) and "
            "f(y, x), or pass symmetric=True to be shown a pair that differs."
        )


def squared_twice(oracle: Oracle, name: str) -> tuple[str, ...]:
    """Warn, and return the same as a note, where `name` is about to square what are squares already."""
    if not Reader(oracle).traits.squared_euclidean:
        return ()
    note = f'{name} squares its distances, and "sqeuclidean" is squared already. Use "l2" for the usual result.'
    warnings.warn(note, stacklevel=3)
    return (note,)


def check_fit(reader: Reader, fit: Any, rank: int | None) -> None:
    """Refuse a fit of another shape, metric or power. What a fit does not record is taken on trust."""
    if not isinstance(fit, LowRank):
        raise TypeError(f"fit is a {type(fit).__name__}. Pass a result's .fit, or what sublra.approximate returned.")
    n, metric, squared = reader.shape[0], reader.traits.metric, reader.traits.squared
    if fit.shape != (n, n):
        raise ValueError(
            f"fit has the shape {fit.shape}, and the oracle {(n, n)}. Pass a fit of these items, or leave it out."
        )
    if fit.metric and metric and fit.metric != metric:
        raise ValueError(
            f"fit was made under the metric {fit.metric!r}, and the oracle uses {metric!r}. Pass a fit under "
            f"{metric!r}, or leave it out."
        )
    if fit.squared is not None and fit.squared != squared:
        powers = "distances", "squared distances"
        raise ValueError(
            f"fit is of the {powers[fit.squared]}, and this needs the {powers[squared]}. Pass one from "
            f"sublra.approximate(..., squared={squared}), or leave it out."
        )
    if rank not in (None, fit.rank):
        raise ValueError(f"rank={rank!r} was given with a fit of rank {fit.rank}. Leave out one of them.")
    if _reordered(fit.labels, reader.traits.labels):
        raise ValueError("fit has the oracle's labels in another order. Put the items in the order of fit.labels.")


def _reordered(ours: Any, theirs: Any) -> bool:
    if ours is None or theirs is None or ours is theirs or hasattr(ours, "dask"):
        return False
    ours, theirs = np.asarray(ours).tolist(), np.asarray(theirs).tolist()
    return ours != theirs and set(ours) == set(theirs)


def covers(reader: Reader, budget: int) -> bool:
    """Whether `budget` buys every pair. No analysis needs the diagonal."""
    return budget >= _pairs(reader)


def _pairs(reader: Reader) -> int:
    return reader.shape[0] * (reader.shape[0] - 1) // 2


def plan_reads(reader: Reader, rank: int | None, fit: LowRank | None, columns: Sequence[int] = (0,)) -> Plan:
    """Divide the reader's budget between a fit and some steps, each of which must read so many true `columns`."""
    n, budget = reader.shape[0], reader.remaining
    rank = None if rank is None else check_rank(rank, reader.shape)
    if fit is not None:
        check_fit(reader, fit, rank)
    usual_lines = [max(_STEP_LINES, _LINES_PER_COLUMN * count) for count in columns]
    least_lines = [max(_LEAST_STEP_LINES, count + 1) for count in columns]
    usual, least = n * sum(usual_lines), n * sum(least_lines)
    if budget is None and fit is not None:
        budget = usual
    elif budget is None:
        # The first step takes what it needs out of the fit's lines, until that is half of all.
        budget = n * (max(_FIT_LINES + _STEP_LINES, 2 * columns[0], 5 * (rank or 0)) + sum(usual_lines[1:]))
    if covers(reader, budget):
        return Plan(min(rank or _RANKS[0], n), 0, (0,) * len(columns), budget, covered=True)
    needed = least if fit is not None else max(n * _LEAST_LINES, least + n * _LEAST_FIT_LINES)
    if budget < needed:
        raise TooFewReads(0, min(needed, _pairs(reader)), budget)

    spare = budget - reader.symmetry_reads(budget)
    share = spare * len(columns) // (len(columns) + _FIT_LINES // _STEP_LINES)
    if fit is not None:
        rank, exact, fit_reads = fit.rank, min(spare, max(share, usual)), 0
    else:
        exact = max(share, least, min(n * _LINES_PER_COLUMN * sum(columns), spare // 2))
        fit_reads = spare - exact
        rank = rank or min(int(np.clip(max(fit_reads // (10 * n), 2 * max(columns)), *_RANKS)), fit_reads // (3 * n))
    steps = (
        n * floor + (exact - least) * n * lines // usual for floor, lines in zip(least_lines, usual_lines, strict=True)
    )
    return Plan(rank, fit_reads, tuple(steps), budget, covered=False)


@contextmanager
def fitted(
    reader: Reader, plan: Plan, fit: LowRank | None, rng: np.random.Generator, progress: bool
) -> Iterator[Basis]:
    """Follow the plan as far as the fit. The bar, and the hold on BLAS, last for the caller's own work too."""
    matrix, reused = None, fit is not None
    if not (reused or plan.covered):
        _require_room_for_rank(reader, plan, rng)
    expected_reads = reader.whole_cost if plan.covered else plan.fit_reads + sum(plan.exact_reads)
    with progress_bar(reader, expected_reads or None) if progress else nullcontext(), serial_blas():
        if plan.covered:
            matrix = _read_all(reader, plan.budget)
        elif plan.budget:
            _try_symmetry(reader, plan.budget)
        if fit is None and matrix is not None:
            fit = best_fit(matrix, plan.rank, True, rng).replace(method=_METHOD).with_receipt(reader.receipt())
        if fit is None:
            fit = approximate(reader, plan.rank, method=_METHOD, budget=plan.fit_reads, rng=rng)
            require_symmetry(reader)
        yield Basis(fit, matrix, reused, reader.traits.threads)


def _require_room_for_rank(reader: Reader, plan: Plan, rng: np.random.Generator) -> None:
    """Refuse, before any read, in terms of the caller's budget, of which the fit has only a share."""
    least_reads = METHODS[_METHOD].least_reads_for(reader, plan.rank, {"rng": rng})
    if plan.fit_reads < least_reads:
        share = plan.fit_reads / (plan.fit_reads + sum(plan.exact_reads)) if plan.exact_reads else 1
        needed = ceil(least_reads / share) + reader.symmetry_reads(reader.cost())
        raise BudgetTooSmall(plan.rank, min(needed, _pairs(reader)), plan.budget)


def _try_symmetry(reader: Reader, planned_reads: int) -> None:
    reader.try_symmetry(planned_reads)
    require_symmetry(reader)


def _read_all(reader: Reader, budget: int) -> Array:
    """The matrix. Its diagonal and a check of symmetry are read only if the budget has room for them."""
    n = reader.shape[0]
    require_memory(24 * n * n, f"A budget that covers the {n:,} × {n:,} matrix", "Lower budget.")
    reader.phase("whole matrix")
    pairs = _pairs(reader)
    if pairs + reader.symmetry_reads(0) <= budget:
        _try_symmetry(reader, pairs if reader.whole_cost <= budget else 0)
    if reader.queries + reader.whole_cost <= budget:
        return reader.whole()
    return reader.among(np.arange(n))


def mismatch_notes(basis: Basis, rows: Positions, cols: Positions, true: Array) -> tuple[str, ...]:
    """A note if a reused fit is far from these true entries, for all that it claims."""
    fit = basis.fit
    if not basis.reused or fit.error is None:
        return ()
    right, signs = fit.signed_right
    miss = np.median(np.abs((take_rows(fit.left, rows) * signs) @ take_rows(right, cols).T - true))
    size = np.sqrt(np.mean(true**2))
    if miss <= (_MISMATCH * fit.error.high + 1e-3) * size:
        return ()
    return (
        f"The fit that was passed misses these distances by far more than its own error of {fit.error.value:.2g}. "
        "It seems to be of other items, or of the same in another order: leave it out.",
    )

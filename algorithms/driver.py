"""`approximate`: one method of the registry, then an estimate of its error, within one budget."""

import inspect
import warnings
from contextlib import nullcontext
from typing import Any

from sublra.algorithms.arguments import Seed, check_budget, check_options, check_rank
from sublra.algorithms.budget import default_budget, estimate_reads, method_share, require_budget
from sublra.algorithms.error.estimate import with_estimate
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import Method
from sublra.algorithms.progress import progress_bar
from sublra.algorithms.registry import DEFAULT_METHOD, METHODS, find_method
from sublra.oracle.base import Oracle
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.memory import reuse_freed_pages
from sublra.oracle.reader import Reader


def approximate(
    oracle: Oracle,
    rank: int | None = None,
    *,
    method: str = DEFAULT_METHOD,
    budget: int | None = None,
    eps: float | None = None,
    tol: float | None = None,
    start: LowRank | None = None,
    squared: bool = False,
    rng: Seed = None,
    progress: bool = False,
    **options: Any,
) -> LowRank:
    """Factors with A ≈ ``fit.left @ fit.right.T``, and an estimate of their error.

    Give a `rank`, a `tol` or a `budget`. A budget alone gives the most accurate fit that those reads allow.

    Parameters
    ----------
    oracle : Oracle
        The m × n matrix A.
    rank : int, optional
        The width k of the factors. With `tol`, the most that it may be.
    method : str
        A name in ``sublra.algorithms.METHODS``.
    budget : int, optional
        The most entries to read, the error estimate's included. Sampling methods default to 10·k·n for a symmetric
        matrix and 10·k·(m + n) otherwise. Methods that make whole passes default to no limit.
    eps : float, optional
        Sizes a paper's method from its theorem, instead of from the budget.
    tol : float, optional
        Finds the rank at which ‖A − fit‖_F / ‖A‖_F is at most this, and warns if the budget runs out first.
    start : LowRank, optional
        An earlier fit of this matrix by the default method, whose landmarks are kept. They count in `budget` and
        `queries` again, and through a `CachedOracle` are not computed again.
    squared : bool
        Fit the squares of the entries, as `mds` and `permanova` need them.
    rng : int or numpy.random.Generator, optional
        The seed. One seed gives one answer, whatever the number of threads.
    progress : bool
        Show a bar on standard error, once the work has run for a second.
    **options
        Passed to the method.

    Returns
    -------
    LowRank
        The fit. Its `error` is the estimate, and its `notes` say what else you should know.

    Raises
    ------
    BudgetTooSmall
        Before any read, if `budget` is too small for `rank`.

    Warns
    -----
    UserWarning
        If `tol` was not reached, or the fit is worse than a matrix of zeros.

    Examples
    --------
    >>> import numpy as np, sublra
    >>> points = np.random.default_rng(0).normal(size=(2000, 3))
    >>> fit = sublra.approximate(sublra.DistanceOracle(points, metric="l1"), 10, rng=0)
    >>> fit.left.shape, fit.queries <= 10 * 10 * 2000, fit.error.value < 0.06
    ((2000, 10), True, True)
    """
    chosen, budget = find_method(method), check_budget(budget)
    reader = Reader(oracle, budget).squared if squared else Reader(oracle, budget)
    options |= {name: value for name, value in (("eps", eps), ("start", start)) if value is not None}
    _refuse_unknown(method, chosen, options)
    options = check_options(options | {"rng": rng}, reader.traits.seed)
    if rank is None and tol is None and budget is None:
        raise ValueError("Neither rank, tol nor budget was given. Pass one, such as rank=20 or tol=0.01.")
    rank = None if rank is None else check_rank(rank, reader.shape)

    reuse_freed_pages()
    expected_reads = None
    if tol is None and eps is None and chosen.samples:
        expected_reads = min(budget or default_budget(reader, rank or 1), reader.whole_cost)
    with progress_bar(reader, expected_reads) if progress else nullcontext(), serial_blas():
        if tol is None and rank is not None:
            fit = _at_rank(chosen, reader, rank, budget, options)
        else:
            fit = _finding_rank(method, reader, rank, tol, budget, options)
    return _with_verdict(fit)


def _at_rank(chosen: Method, reader: Reader, rank: int, budget: int | None, options: dict[str, Any]) -> LowRank:
    if chosen.estimates_error:
        return chosen.function(reader, rank, budget=budget, **options)
    if budget is not None:
        options["budget"] = method_share(rank, budget, chosen.least_reads_for(reader, rank, options), reader.shape)
    fit = chosen.function(reader, rank, **options)
    if fit.error is not None:
        return fit
    if budget is None and chosen.samples and "eps" not in options:
        budget = default_budget(reader, rank)  # Only now, since a presumed symmetry may have failed.
    reads = estimate_reads(reader.shape, budget)
    if budget is not None:
        reads = max(1, min(reads, budget - reader.queries))
    own = Reader(reader)
    fit = with_estimate(own, fit, reads, options["rng"])
    if own.audit.drift:
        fit = fit.replace(notes=())  # They blame what are only its symptoms.
    return fit.with_receipt(own.receipt(needs_metric=chosen.needs_metric))


def _finding_rank(
    name: str, reader: Reader, highest: int | None, tol: float | None, budget: int | None, options: dict[str, Any]
) -> LowRank:
    chosen = METHODS[name]
    if tol is not None and chosen.to_tolerance is not None:
        fit = chosen.to_tolerance(reader, tol, highest, budget, **options)
    elif tol is None and budget is not None and chosen.to_budget is not None:
        require_budget(1, chosen.least_reads_for(reader, 1, options), budget)
        fit = chosen.to_budget(reader, budget, **options)
    else:
        able = next(other for other, entry in METHODS.items() if entry.to_tolerance and entry.to_budget)
        what = "A budget alone" if tol is None else "tol"
        raise ValueError(f"{what} is not available with method={name!r}. Pass a rank, or use method={able!r}.")
    return fit.replace(method=name).with_receipt(reader.receipt())


def _with_verdict(fit: LowRank) -> LowRank:
    """The fit with notes on what its own error shows. One that is worse than none at all also warns."""
    assert fit.error is not None
    notes = [fit.error.note] if fit.error.note else []
    if fit.error.value > 1:
        remedy = "Raise budget" if fit.method == DEFAULT_METHOD else "Raise budget, or try the default method"
        notes.append(
            f"The fit is worse than a matrix of zeros: its relative error is {fit.error}. Do not use it. {remedy}."
        )
        warnings.warn(notes[-1], stacklevel=3)
    elif fit.error.explained is not None and fit.error.explained < 0.5:
        notes.append(
            f"The fit explains only {max(fit.error.explained, 0):.0%} of the variation among the entries, so a "
            "constant would be nearly as close. Raise rank."
        )
    return fit.replace(notes=(*fit.notes, *notes))


def _refuse_unknown(name: str, chosen: Method, options: dict[str, Any]) -> None:
    known = [key for key in inspect.signature(chosen.function).parameters if key not in ("oracle", "rank", "rng")]
    for key in options:
        if key == "eps" and key not in known:
            raise ValueError(f"eps sizes a paper's method, and {name!r} has no such theorem. Pass budget or tol.")
        if key not in known:
            raise TypeError(f"The method {name!r} has no option {key!r}. It takes {', '.join(known)}.")

"""`approximate`: one method of the registry, then an estimate of its error, within one budget."""

import inspect
from contextlib import nullcontext
from typing import Any

from sublra.algorithms.arguments import Seed, check_budget, check_rank, check_rng
from sublra.algorithms.budget import BudgetTooSmall, default_budget, estimate_reads
from sublra.algorithms.error.estimate import estimate_error
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import sign
from sublra.algorithms.methods.pivoted.fit import pivoted
from sublra.algorithms.methods.pivoted.tolerance import to_tolerance
from sublra.algorithms.progress import progress_bar
from sublra.algorithms.registry import Method, find_method
from sublra.oracle.base import Oracle
from sublra.oracle.reader import View

#: The estimate gives up its reads to a method that needs them, down to this many.
_LEAST_ESTIMATE = 16


def approximate(
    oracle: Oracle,
    rank: int | None = None,
    *,
    method: str = "pivoted",
    budget: int | None = None,
    eps: float | None = None,
    tol: float | None = None,
    rng: Seed = None,
    progress: bool = False,
    **options: Any,
) -> LowRank:
    """Factors with A ≈ fit.left @ fit.right.T, and an estimate of their error.

    Parameters
    ----------
    oracle : the m × n matrix A.
    rank : the width k of the factors. With `tol`, the most that it may be.
    method : a name in `sublra.algorithms.METHODS`.
    budget : the most entries to read, the error estimate's included. Sampling methods default to 10·k·n for a
        symmetric matrix and 10·k·(m + n) otherwise. Methods that make whole passes default to no limit.
    eps : sizes a paper's method from its theorem, instead of from the budget.
    tol : finds the rank at which ‖A − fit‖_F / ‖A‖_F is at most this, and warns if the budget runs out first.
    rng : a seed or generator. One seed gives one answer, whatever the number of threads.
    progress : show a bar on standard error, once the work has run for a second.
    options : passed to the method.
    """
    chosen, budget = find_method(method), check_budget(budget)
    view, generator = View(oracle, budget), check_rng(rng)
    options |= {} if eps is None else {"eps": eps}
    _check_options(method, chosen, options)
    if rank is None and tol is None:
        raise ValueError("Neither rank nor tol was given. Pass one, such as rank=20 or tol=0.01.")
    if tol is not None and method != "pivoted":
        raise ValueError(f"tol is not available with method={method!r}. Pass a rank, or use method='pivoted'.")
    rank = None if rank is None else check_rank(rank, view.shape)

    expected = None
    if rank is not None and chosen.samples and eps is None and tol is None:
        expected = min(budget or default_budget(view, rank), view.shape[0] * view.shape[1])
    with progress_bar(view, expected) if progress else nullcontext():
        if tol is not None:
            return to_tolerance(view, tol, rank, budget, generator)
        assert rank is not None
        fit = _fit(view, chosen, rank, budget, options | {"rng": generator})
        view.symmetric = view.symmetric and not view.audit.asymmetric
        if budget is None and expected is not None:
            budget = default_budget(view, rank)
        if fit.error is None:
            reads = estimate_reads(view.shape, budget)
            reads = reads if budget is None else max(1, min(reads, budget - view.queries))
            view.phase("error estimate")
            fit = fit._replace(error=estimate_error(view, fit, budget=reads, rng=generator))
    spent = view.queries - fit.queries
    return sign(fit, view, method)._replace(phases=fit.phases | ({"error estimate": spent} if spent else {}))


def _fit(view: View, chosen: Method, rank: int, budget: int | None, options: dict[str, Any]) -> LowRank:
    """Run the method on what the error estimate leaves of the budget."""
    if budget is None:
        return chosen.function(view, rank, **options)
    if chosen.function is pivoted and budget >= view.cost():
        return chosen.function(view, rank, budget=budget, **options)
    if budget == 1 and view.shape == (1, 1):
        raise BudgetTooSmall(rank, 2, budget)
    state = options["rng"].bit_generator.state
    try:
        return chosen.function(view, rank, budget=max(1, budget - estimate_reads(view.shape, budget)), **options)
    except BudgetTooSmall as refusal:
        if view.queries:
            raise
        needed = refusal.needed
    options["rng"].bit_generator.state = state  # What a method needs may depend on its draws.
    least = needed + min(_LEAST_ESTIMATE, view.shape[0] * view.shape[1])
    if chosen.function is pivoted:
        least = min(least, view.cost())
    if budget < least:
        raise BudgetTooSmall(rank, least, budget)
    return chosen.function(view, rank, budget=needed, **options)


def _check_options(name: str, chosen: Method, options: dict[str, Any]) -> None:
    known = [key for key in inspect.signature(chosen.function).parameters if key not in ("oracle", "rank", "rng")]
    for key in options:
        if key == "eps" and key not in known:
            raise ValueError(f"eps sizes a paper's method, and {name!r} has no such theorem. Pass budget or tol.")
        if key not in known:
            raise TypeError(f"The method {name!r} has no option {key!r}. It takes {', '.join(known)}.")

"""`approximate`: one method of the registry, then an estimate of its error, within one budget."""

import inspect
import math
from contextlib import nullcontext
from typing import Any

import numpy as np

from sublra.algorithms.arguments import Seed, check_budget, check_options, check_rank
from sublra.algorithms.budget import default_budget, estimate_reads, method_share
from sublra.algorithms.error.estimate import estimate_error
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.method import Method
from sublra.algorithms.progress import progress_bar
from sublra.algorithms.registry import METHODS, find_method
from sublra.oracle.base import Oracle
from sublra.oracle.reader import Reader


def approximate(
    oracle: Oracle,
    rank: int | None = None,
    *,
    method: str = "pivoted",
    budget: int | None = None,
    eps: float | None = None,
    tol: float | None = None,
    squared: bool = False,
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
    reader = Reader(oracle, budget).squared if squared else Reader(oracle, budget)
    options |= {} if eps is None else {"eps": eps}
    _refuse_unknown(method, chosen, options)
    options = check_options(options | {"rng": rng}, reader.traits.seed)
    if rank is None and tol is None:
        raise ValueError("Neither rank nor tol was given. Pass one, such as rank=20 or tol=0.01.")
    rank = None if rank is None else check_rank(rank, reader.shape)

    if tol is not None:
        if chosen.to_tolerance is None:
            able = next(name for name, entry in METHODS.items() if entry.to_tolerance)
            raise ValueError(f"tol is not available with method={method!r}. Pass a rank, or use method={able!r}.")
        with progress_bar(reader, None) if progress else nullcontext():
            fit = chosen.to_tolerance(reader, tol, rank, budget, options["rng"])
        return fit.replace(method=method).with_receipt(reader.receipt())

    assert rank is not None
    sized_by_budget = chosen.samples and eps is None
    expected_reads = min(budget or default_budget(reader, rank), math.prod(reader.shape)) if sized_by_budget else None
    with progress_bar(reader, expected_reads) if progress else nullcontext():
        if budget is not None:
            whole_reads = reader.whole_cost if chosen.exact_when_covered else None
            least_reads = chosen.least_reads_for(reader, rank, options)
            options["budget"] = method_share(rank, budget, least_reads, reader.shape, whole_reads)
        fit = chosen.function(reader, rank, **options)
        if fit.error is not None:
            return fit
        if budget is None and sized_by_budget:
            budget = default_budget(reader, rank)  # Only now, since a presumed symmetry may have failed.
        return _with_estimate(fit, reader, budget, chosen, options["rng"])


def _with_estimate(
    fit: LowRank, parent: Reader, budget: int | None, chosen: Method, rng: np.random.Generator
) -> LowRank:
    reads = estimate_reads(parent.shape, budget)
    if budget is not None:
        reads = max(1, min(reads, budget - parent.queries))
    reader = Reader(parent)
    reader.phase("error estimate")
    if reads >= 8 * len(reader.audit.witnesses):
        reader.recheck()
        reads -= reader.queries
    if reader.audit.drift:
        fit = fit.replace(notes=())  # They blame what are only its symptoms.
    fit = fit.replace(error=estimate_error(reader, fit, budget=reads, rng=rng))
    return fit.with_receipt(reader.receipt(needs_metric=chosen.needs_metric))


def _refuse_unknown(name: str, chosen: Method, options: dict[str, Any]) -> None:
    known = [key for key in inspect.signature(chosen.function).parameters if key not in ("oracle", "rank", "rng")]
    for key in options:
        if key == "eps" and key not in known:
            raise ValueError(f"eps sizes a paper's method, and {name!r} has no such theorem. Pass budget or tol.")
        if key not in known:
            raise TypeError(f"The method {name!r} has no option {key!r}. It takes {', '.join(known)}.")

"""The frame around every method: check the arguments, count through a view, and sign the result."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import numpy as np

from sublra.algorithms.arguments import check_budget, check_fraction, check_rank, check_rng
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.numerics.subspaces import triangular_factor
from sublra.oracle.base import Oracle
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import View

P = ParamSpec("P")


def method(body: Callable[Concatenate[View, int, P], LowRank]) -> Callable[Concatenate[Oracle, int, P], LowRank]:
    """Make a public method of `body(view, rank, *, budget, rng, ...)`, named as in the registry.

    The body gets a valid rank, `eps` and `budget`, and a fresh view that enforces the budget. Given both `eps`
    and `budget`, it takes its sizes from `eps`, and refuses through `require_budget` if they do not fit. Its
    result is padded to the rank, and gains the view's count, phases and notes.
    """

    @wraps(body)
    def run(oracle: Oracle, rank: int, **options: Any) -> LowRank:
        if "budget" in options:
            options["budget"] = check_budget(options["budget"])
        view = View(oracle, options.get("budget"))
        rank = check_rank(rank, view.shape)
        if options.get("eps") is not None:
            options["eps"] = check_fraction(options["eps"], "eps", one_allowed=True)
        options["rng"] = check_rng(options.get("rng"))
        if not view.traits.remote:
            require_memory(8 * rank * sum(view.shape), f"The factors at rank={rank:,}", "Lower rank.")
        with view.serial_blas():
            fit = body(view, rank, **options)  # type: ignore[call-arg]
        return sign(fit._padded(rank), view, body.__name__.replace("_", "-"))

    return run  # type: ignore[return-value]


def sign(fit: LowRank, view: View, name: str | None) -> LowRank:
    """The fit with its method's name, and all that `view` has counted and seen."""
    from sublra.algorithms.registry import METHODS  # The registry imports the methods, which import this file.

    view.audit.conclude()
    entry = METHODS.get(name or "")
    needs_metric = entry is None or (entry.guarantee.matrices == "metric" if entry.guarantee else entry.samples)
    notes = tuple(dict.fromkeys((view.audit.notes if needs_metric else view.audit.notes_for_any_matrix) + fit.notes))
    fit = fit._replace(method=name, queries=view.queries, phases=view.phases, notes=notes, labels=view.labels)
    if view.traits.remote:
        fit = fit._replace(**{side: view.scatter(vars(fit)[side]) for side in ("left", "right") if side in vars(fit)})
    return fit


def balanced(
    left: Array,
    right: Array,
    rank: int | None = None,
    *,
    landmarks: Positions | None = None,
    extension: Array | None = None,
) -> LowRank:
    """`left @ right.T`, cut to `rank`, largest component first and with the singular values split evenly.

    Where `left` is A[:, landmarks] @ extension, pass those two, and the fit can be extended to new points.
    """
    if left.shape[1] == 0:
        left, right = np.zeros((len(left), 1)), np.zeros((len(right), 1))
        extension = None if extension is None else np.zeros((len(extension), 1))
    left_r, right_r = triangular_factor(left), triangular_factor(right)
    u, s, vt = np.linalg.svd(left_r @ right_r.T, full_matrices=False)
    u, s, vt = u[:, :rank], s[:rank], vt[:rank]
    # With left·rightᵀ = U·S·Vᵀ, U·√S = left·(rightᵀ·V)/√S: neither orthonormal basis has to be formed.
    scale = np.divide(1, np.sqrt(s), out=np.zeros_like(s), where=s > 1e-15 * s[0])
    to_left, to_right = right_r.T @ vt.T * scale, left_r.T @ u * scale
    fit = LowRank(left @ to_left, right @ to_right)
    return fit._replace(landmarks=landmarks, _extension=None if extension is None else extension @ to_left)

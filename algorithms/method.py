"""The contract of a method: the facts that it declares, and the frame in which it runs."""

import inspect
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import KW_ONLY, dataclass
from functools import wraps
from typing import Any, Concatenate, Literal, ParamSpec

import numpy as np

from sublra.algorithms.arguments import Seed, check_budget, check_options, check_rank
from sublra.algorithms.budget import require_budget
from sublra.algorithms.extension import Extension
from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.numerics.subspaces import triangular_factor
from sublra.oracle.base import Oracle
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.indexing import Array, Positions
from sublra.oracle.memory import require_memory
from sublra.oracle.reader import Reader

P = ParamSpec("P")


@dataclass(frozen=True)
class Guarantee:
    """A method's theorem, for a call with `eps` and its default options."""

    source: str
    #: The bound on reads, up to a constant: arithmetic in m, n, k, eps and nnz, with log and sqrt.
    reads: str
    #: "additive" is ‖A − B‖² ≤ OPT + ε‖A‖², and "relative" is ‖A − B‖² ≤ (1 + ε)·OPT.
    error: Literal["additive", "relative"]
    probability: float
    matrices: Literal["metric", "squared-euclidean", "negative-type", "any"] = "metric"
    #: How far the output's rank may pass k.
    extra_rank: int = 0
    #: If set, the claim is ‖A − B‖_p ≤ (1 + ε)·‖A − A_k‖_p in this Schatten norm.
    schatten: float | None = None


@dataclass(frozen=True)
class Method:
    """What the rest of the package may know of a method. Nothing tests for a method's name."""

    function: Callable[..., LowRank]
    summary: str
    guarantee: Guarantee | None = None
    #: Whether it samples within a default budget. The others make whole passes, with no limit by default.
    samples: bool = True
    #: Whether its fits support `extend`.
    extends: bool = False
    _: KW_ONLY
    #: The smallest budget that it accepts, from the arguments of its body less `budget`. Reads nothing.
    least_reads: Callable[..., int]
    #: Whether a broken triangle inequality earns a note.
    needs_metric: bool = True
    #: Whether it finds its own error within its budget, as one can that knows which entries it has read.
    estimates_error: bool = False
    #: `(reader, tol, highest rank, budget, **options)` gives a fit, with its error, of the rank that meets `tol`.
    to_tolerance: Callable[..., LowRank] | None = None
    #: `(reader, budget, **options)` gives a fit, with its error, of the rank that those reads fit best.
    to_budget: Callable[..., LowRank] | None = None

    def least_reads_for(self, reader: Reader, rank: int, options: Mapping[str, Any]) -> int:
        """`least_reads` for a call with these options. It gets a copy of `rng`, since a need may depend on a draw."""
        call = inspect.signature(self.function).bind(reader, rank, **options)
        call.apply_defaults()
        given = {name: value for name, value in call.kwargs.items() if name != "budget"}
        return self.least_reads(reader, rank, **given | {"rng": deepcopy(given["rng"])})


#: Every method whose file has been imported, by name. `algorithms/__init__.py` imports them all.
DECLARED: dict[str, Method] = {}


def method(**facts: Any) -> Callable[[Callable[Concatenate[Reader, int, P], LowRank]], Callable[..., LowRank]]:
    """Declare `body(reader, rank, *, budget, rng, ...)` a method, with these fields of `Method`.

    The body gets a valid rank, `eps` and `budget`, a `Generator`, and a fresh reader that enforces the budget. It
    reads only through that reader, names its phases, and returns factors. They are padded to the rank, and gain
    the reader's receipt.
    """

    def declare(body: Callable[Concatenate[Reader, int, P], LowRank]) -> Callable[..., LowRank]:
        name = body.__name__.replace("_", "-")

        @wraps(body)
        def run(oracle: Oracle, rank: int, **options: Any) -> LowRank:
            budget = options["budget"] = check_budget(options.get("budget"))
            reader = Reader(oracle, budget)
            rank, options = check_rank(rank, reader.shape), check_options(options, reader.traits.seed)
            if budget is not None:
                require_budget(rank, entry.least_reads_for(reader, rank, options), budget)
            if not reader.traits.remote:
                require_memory(8 * rank * sum(reader.shape), f"The factors at rank={rank:,}", "Lower rank.")
            with serial_blas():
                fit = body(reader, rank, **options)  # type: ignore[call-arg]
            return fit.padded(rank).replace(method=name).with_receipt(reader.receipt(needs_metric=entry.needs_metric))

        vars(run)["__signature__"] = _public_signature(body)
        entry = DECLARED[name] = Method(run, **facts)
        return run

    return declare


def _public_signature(body: Callable[..., LowRank]) -> inspect.Signature:
    """The body's signature as a caller meets it: any oracle for the reader, and any seed for the generator."""
    signature = inspect.signature(body)
    first, *rest = signature.parameters.values()
    rest = [p.replace(annotation=Seed, default=None) if p.name == "rng" else p for p in rest]
    return signature.replace(parameters=[first.replace(name="oracle", annotation=Oracle), *rest])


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
    return (
        fit
        if landmarks is None or extension is None
        else fit.replace(extension=Extension(landmarks, extension @ to_left))
    )

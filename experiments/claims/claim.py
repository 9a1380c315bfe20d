"""What is claimed of an algorithm."""

import inspect
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeAlias

from sublra.algorithms.registry import find_method
from sublra.experiments.claims.formula import VARIABLES, Formula

Expression: TypeAlias = str | Callable[..., float]

ERRORS = ("additive", "relative")
MATRICES = ("metric", "symmetric", "negative-type", "squared-euclidean", "any")


class Setting(NamedTuple):
    """The arguments of one run."""

    m: int
    n: int
    k: int
    eps: float

    def __str__(self) -> str:
        return f"m={self.m}, n={self.n}, k={self.k}, eps={self.eps:g}"


@dataclass(frozen=True)
class Claim:
    """A theorem about an algorithm that approximates an m × n matrix A by B, given a rank k and an accuracy ε.

    Parameters
    ----------
    reads : the bound on reads, up to a constant. A function, called by keyword with whichever of m, n, k, eps and
        nnz it names, or a formula in those, such as "(m+n)*k/eps".
    error : with OPT = ‖A − A_k‖², "additive" claims ‖A − B‖² ≤ OPT + ε‖A‖², and "relative" ‖A − B‖² ≤ (1 + ε)·OPT.
    probability : the least chance of meeting that guarantee, on any one matrix.
    rank : the most columns that a factor may have, as a function or a formula, such as "k + 4".
    schatten : if given, the guarantee is on Schatten p-norms, unsquared: ‖A − B‖_p ≤ (1 + ε)·‖A − A_k‖_p.
    matrices : what the claim covers. "metric" is the distances between two point sets or within one, "symmetric"
        only those within one, "squared-euclidean" their squares under ℓ2, and "any" every real matrix.
    """

    reads: Expression
    error: Literal["additive", "relative"] = "additive"
    probability: float = 0.9
    _: KW_ONLY
    rank: Expression = "k"
    schatten: float | None = None
    matrices: Literal["metric", "symmetric", "negative-type", "squared-euclidean", "any"] = "metric"

    def __post_init__(self) -> None:
        for name, choices in (("error", ERRORS), ("matrices", MATRICES)):
            if getattr(self, name) not in choices:
                raise ValueError(f"{name}={getattr(self, name)!r} is unknown. Choose from {', '.join(choices)}.")
        if not (_is_number(self.probability) and 0 < self.probability <= 1):
            raise ValueError(f"probability={self.probability!r} is out of range. Pass one above 0 and at most 1.")
        if self.schatten is not None and not (_is_number(self.schatten) and self.schatten >= 1):
            raise ValueError(f"schatten={self.schatten!r} is not a norm. Pass p of 1 or more, or leave it out.")
        _ = self._reads, self._rank

    @classmethod
    def of(cls, method: str) -> "Claim | None":
        """The theorem of a registered method, or `None` if it has none."""
        theorem = find_method(method).guarantee
        if theorem is None:
            return None
        rank = f"k + {theorem.extra_rank}" if theorem.extra_rank else "k"
        options: dict[str, Any] = {"rank": rank, "schatten": theorem.schatten, "matrices": theorem.matrices}
        return cls(theorem.reads, theorem.error, theorem.probability, **options)

    def __str__(self) -> str:
        norm = "" if self.schatten is None else f" in the Schatten {self.schatten:g}-norm"
        rank = "" if self.rank == "k" else f" at rank {self._rank}"
        kind = {"any": "any matrix", "symmetric": "symmetric metrics"}.get(self.matrices, f"{self.matrices} matrices")
        return (
            f"O({self._reads}) reads; {self.error} error{norm}{rank}, with probability {self.probability:g}, on {kind}"
        )

    @cached_property
    def _reads(self) -> "Bound":
        return Bound(self.reads, "reads")

    @cached_property
    def _rank(self) -> "Bound":
        return Bound(self.rank, "rank")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


class Bound:
    """A user's function or formula, evaluated at a setting."""

    def __init__(self, expression: Expression, role: str) -> None:
        if not isinstance(expression, str) and not callable(expression):
            raise TypeError(f"{role}={expression!r} is not a bound. Pass a function or a formula in m, n, k and eps.")
        self._role = role
        self._function = Formula(expression) if isinstance(expression, str) else expression
        self._names = _variables(self._function, role)
        self._text = expression if isinstance(expression, str) else f"{role}({', '.join(self._names)})"

    def __str__(self) -> str:
        return self._text

    def __call__(self, setting: Setting, nnz: int | None = None) -> float:
        values = setting._asdict() | {"nnz": setting.m * setting.n if nnz is None else nnz}
        try:
            value = float(self._function(**{name: values[name] for name in self._names}))
        except (ArithmeticError, ValueError, TypeError) as error:
            raise ValueError(f"{self._role} fails at {setting}: {error}. Mend {self._text!r}.") from error
        if not (math.isfinite(value) and value >= 0):
            raise ValueError(f"{self._role} is {value} at {setting}. Mend {self._text!r}, so that it is a count.")
        return value


def _variables(function: Callable[..., float], role: str) -> tuple[str, ...]:
    """The variables that a function takes by keyword."""
    names = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            return VARIABLES
        if parameter.name in VARIABLES and parameter.kind is not parameter.POSITIONAL_ONLY:
            names.append(parameter.name)
        elif parameter.default is parameter.empty:
            raise TypeError(
                f"{role} needs the argument {parameter.name!r}, and is called by keyword with {', '.join(VARIABLES)} "
                "only. Rename the argument."
            )
    return tuple(names)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)

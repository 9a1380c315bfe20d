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
    reads : str or callable
        The bound on reads, up to a constant. A function, called by keyword with whichever of m, n, k, eps and nnz it
        names, or a formula in those, such as ``"(m+n)*k/eps"``.
    error : {"additive", "relative"}
        With OPT = ‖A − A_k‖², "additive" claims ‖A − B‖² ≤ OPT + ε‖A‖², and "relative" ‖A − B‖² ≤ (1 + ε)·OPT.
    probability : float
        The least chance of meeting that guarantee, on any one matrix.
    rank : str or callable
        The most columns that a factor may have, such as ``"k + 4"``.
    schatten : float, optional
        If given, the guarantee is on Schatten p-norms, unsquared: ‖A − B‖ ≤ (1 + ε)·‖A − A_k‖ in that norm.
    matrices : {"metric", "symmetric", "negative-type", "squared-euclidean", "any"}
        What the claim covers. "metric" is the distances between two point sets or within one, and "symmetric" only
        those within one. "negative-type" narrows that to metrics such as ℓ1 and ℓ2, whose square roots are Euclidean.
        "squared-euclidean" is one set's squared ℓ2 distances, and "any" is every real matrix.

    Examples
    --------
    >>> import sublra
    >>> from sublra.experiments import Claim
    >>> print(Claim("n*k/eps^2", "relative", rank="k + 4", matrices="negative-type"))
    O(n*k/eps^2) reads; relative error at rank k + 4, with probability 0.9, on negative-type matrices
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
        """The theorem of a registered method, or `None` if it has none.

        Parameters
        ----------
        method : str
            A name from ``sublra.algorithms.METHODS``.

        Returns
        -------
        Claim or None

        Examples
        --------
        >>> import sublra
        >>> from sublra.experiments import Claim
        >>> Claim.of("indyk").reads
        '(m+n)*k/eps'
        """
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

    @cached_property
    def _sublinear(self) -> bool:
        """Whether the bound grows more slowly than the matrix."""
        small, large = (self._reads(Setting(n, n, 2, 0.25)) / n**2 for n in (1 << 12, 1 << 24))
        return large < small / 2

    @cached_property
    def _input_sparsity(self) -> bool:
        """Whether the bound depends on nnz."""
        setting = Setting(1 << 12, 1 << 12, 2, 0.25)
        return self._reads(setting, 1 << 16) != self._reads(setting)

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

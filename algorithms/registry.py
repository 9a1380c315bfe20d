"""The table of methods that `approximate`, the command line, the experiments and the shared tests loop over."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from types import MappingProxyType
from typing import Literal

from sublra.algorithms.lowrank import LowRank
from sublra.algorithms.methods.bakshi_woodruff.fit import (
    ALGORITHM_2_GAMMA,
    DEFAULT_GAMMA,
    bakshi_woodruff,
    bakshi_woodruff_recursive,
)
from sublra.algorithms.methods.clarkson_woodruff import clarkson_woodruff
from sublra.algorithms.methods.indyk import indyk
from sublra.algorithms.methods.nystrom import nystrom
from sublra.algorithms.methods.pivoted.fit import pivoted
from sublra.algorithms.methods.schatten import schatten
from sublra.algorithms.methods.squared_euclidean.fit import EXTRA_RANK, squared_euclidean
from sublra.algorithms.methods.svd import svd


@dataclass(frozen=True)
class Guarantee:
    """A method's theorem, for a call with `eps` and its default options."""

    source: str
    #: The bound on reads, up to a constant: arithmetic in m, n, k, eps and nnz, with log and sqrt.
    reads: str
    #: "additive" is ‖A − B‖² ≤ OPT + ε‖A‖², and "relative" is ‖A − B‖² ≤ (1 + ε)·OPT.
    error: Literal["additive", "relative"]
    probability: float
    matrices: Literal["metric", "squared-euclidean", "any"] = "metric"
    #: How far the output's rank may pass k.
    extra_rank: int = 0
    #: If set, the claim is ‖A − B‖_p ≤ (1 + ε)·‖A − A_k‖_p in this Schatten norm.
    schatten: float | None = None


@dataclass(frozen=True)
class Method:
    """One row of the registry."""

    function: Callable[..., LowRank]
    summary: str
    guarantee: Guarantee | None = None
    #: Whether it samples within a default budget. The others make whole passes, with no limit by default.
    samples: bool = True
    #: Whether its fits support `extend`.
    extends: bool = False


def _sketching_guarantee(theorem: str, gamma: float) -> Guarantee:
    reads = f"(m**{1 + gamma:g}+n**{1 + gamma:g})*k/eps"
    return Guarantee(f"Bakshi and Woodruff 2018, Theorem {theorem}", reads, "additive", 0.9)


METHODS: Mapping[str, Method] = MappingProxyType(
    {
        "pivoted": Method(pivoted, "adaptive landmarks and a regularized core", extends=True),
        "indyk": Method(
            indyk,
            "weighted rows, then regression on a few columns",
            Guarantee("Indyk et al. 2019, Theorem 1.1", "(m+n)*k/eps", "additive", 0.9),
            extends=True,
        ),
        "bakshi-woodruff": Method(
            bakshi_woodruff,
            "a column sketch, a row sketch and two regressions",
            _sketching_guarantee("4.1", ALGORITHM_2_GAMMA),
            extends=True,
        ),
        "bakshi-woodruff-recursive": Method(
            bakshi_woodruff_recursive,
            "the same, on its own sketches",
            _sketching_guarantee("4.4", DEFAULT_GAMMA),
            extends=True,
        ),
        "squared-euclidean": Method(
            squared_euclidean,
            "relative error at rank k + 4, through a Gram matrix",
            Guarantee(
                "Bakshi and Woodruff 2018, Theorem 5.2", "n*k/eps", "relative", 0.9, "squared-euclidean", EXTRA_RANK
            ),
        ),
        "clarkson-woodruff": Method(
            clarkson_woodruff,
            "CountSketches of any matrix, in two passes",
            Guarantee("Clarkson and Woodruff 2013", "nnz", "relative", 0.9, "any"),
            samples=False,
        ),
        "schatten": Method(
            schatten,
            "any matrix, in a Schatten norm or another loss",
            Guarantee("Li and Woodruff 2020, Theorem 3.6", "nnz*log(m+n)", "relative", 0.9, "any", schatten=1),
            samples=False,
        ),
        "nystrom": Method(nystrom, "uniform landmarks, as a baseline", extends=True),
        "svd": Method(svd, "the optimum, by streaming the whole matrix", samples=False),
    }
)


def find_method(name: str) -> Method:
    """The registry's entry, or an error that suggests one."""
    if isinstance(name, str) and name in METHODS:
        return METHODS[name]
    guess = "".join(f" Did you mean {match!r}?" for match in get_close_matches(str(name), METHODS, n=1))
    raise ValueError(f"Unknown method {name!r}.{guess} Choose from {', '.join(METHODS)}.")

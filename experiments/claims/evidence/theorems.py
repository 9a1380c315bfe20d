"""The known lower bounds on reads. A claim below one of them is false, whatever a finite sweep shows."""

import math
from collections.abc import Callable

from sublra.experiments.claims.claim import Claim, Setting

#: A way to infinity: the sides, k and ε as functions of t.
Path = Callable[[float], tuple[float, float, float, float]]

#: Along a path, the claimed bound is compared with the theorem's at these t. A factor 1/log t halves between them.
_REMOTE = (2.0**50, 2.0**100)

#: Paths within the range of Theorem 1.2, k/ε = O(min(m, n^⅓)), by what grows faster than the claim allows.
_SQUARE: tuple[tuple[str, Path], ...] = (
    ("the size", lambda t: (t**3, t**3, 2, 0.01)),
    ("1/ε", lambda t: (t**3, t**3, 2, 2 / t)),
    ("k", lambda t: (t**3, t**3, t / 100, 0.01)),
    ("k/ε", lambda t: (t**3, t**3, t**0.5, t**-0.5)),
)
_TALL: tuple[tuple[str, Path], ...] = (
    ("the long side", lambda t: (t**3, 1024, 2, 0.01)),
    ("1/ε", lambda t: (t**3, t, 2, 2 / t)),
    ("k", lambda t: (t**3, t, t / 100, 0.01)),
)


def contradicted_theorem(claim: Claim) -> str | None:
    """The lower bound that the claim contradicts, in words, or `None`."""
    return _bakshi_woodruff(claim) or _indyk(claim)


def _bakshi_woodruff(claim: Claim) -> str | None:
    """The hidden entry has rank 2, so in any norm and at any output rank a relative guarantee has to find it.

    It lies between two point sets under ℓ∞. Within one set its rank is full, so symmetric claims are spared.
    """
    covered = claim.error == "relative" and claim.matrices in ("metric", "any")
    if covered and _falls_below(claim, lambda t: (t**3, t**3, 2, 0.1), lambda m, n, k, eps: m * n):
        return "Bakshi and Woodruff's Theorem 5.1: relative error on every metric takes Ω(n²) reads, at any rank"
    return None


def _indyk(claim: Claim) -> str | None:
    """It binds fits of rank k in the Frobenius norm, with probability ⅔ or more. Relative error implies additive."""
    if claim.matrices not in ("metric", "symmetric", "any") or claim.probability < 2 / 3:
        return None
    if claim.schatten not in (None, 2):
        return None
    oblong = () if claim.matrices == "symmetric" else (*_TALL, *((name, _turned(path)) for name, path in _TALL))
    for name, path in _SQUARE + oblong:
        if _keeps_rank(claim, path) and _falls_below(claim, path, lambda m, n, k, eps: (m + n) * k / eps):
            return (
                "Indyk et al.'s Theorem 1.2: additive error at rank k takes Ω((m + n)·k/ε) reads, "
                f"and the claimed bound falls short of that as {name} grows"
            )
    return None


def _turned(path: Path) -> Path:
    return lambda t: (path(t)[1], path(t)[0], *path(t)[2:])


def _keeps_rank(claim: Claim, path: Path) -> bool:
    """Whether the claim allows no rank above k, both along the path and where floats can tell k + 1 from k."""
    settings = [Setting(1 << 20, 1 << 20, k, 0.01) for k in (2, 64)] + [_at(path, t) for t in _REMOTE]
    try:
        return all(math.ceil(claim._rank(setting)) <= math.ceil(setting.k) for setting in settings)
    except ValueError:
        return False


def _falls_below(claim: Claim, path: Path, least: Callable[..., float]) -> bool:
    """Whether claimed ÷ least tends to 0: it still falls like a power, or like a logarithm and is below 1."""
    try:
        near, far = (claim._reads(_at(path, t)) / least(*path(t)) for t in _REMOTE)
    except ValueError:  # A bound that cannot be evaluated out there gets the benefit of the doubt.
        return False
    return far <= near * (0.75 if far < 1 else 0.25)


def _at(path: Path, t: float) -> Setting:
    """In floats, which overflow where an integer such as 2**k would grow without end."""
    return Setting._make(map(float, path(t)))

"""Checks of the arguments that all methods share."""

from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def check_rank(rank: Any, shape: tuple[int, int], name: str = "rank") -> int:
    if isinstance(rank, bool) or not isinstance(rank, Integral):
        raise WrongType(f"{name}={rank!r} is not an integer. Pass one from 1 to {min(shape):,}.")
    if not 1 <= int(rank) <= min(shape):
        raise ValueError(
            f"{name}={rank} does not fit a {shape[0]:,} × {shape[1]:,} matrix. Pass one from 1 to {min(shape):,}."
        )
    return int(rank)


def check_budget(budget: Any) -> int | None:
    """A whole number of reads, which may be written as a float such as 1e6, or `None`."""
    if budget is None:
        return None
    if isinstance(budget, bool) or not isinstance(budget, Real):
        raise WrongType(f"budget={budget!r} is not a number. Pass the most entries to read, or leave it out.")
    if not (float(budget) >= 1 and float(budget).is_integer()):
        raise ValueError(f"budget={budget!r} is not a count of entries. Pass a positive whole number, or leave it out.")
    return int(budget) if isinstance(budget, Integral) else int(float(budget))


def check_fraction(value: Any, name: str, *, one_allowed: bool = False) -> float:
    """`eps` or `tol`."""
    valid = isinstance(value, Real) and not isinstance(value, bool)
    if not (valid and (0 < value < 1 or (one_allowed and value == 1))):
        raise ValueError(f"{name}={value!r} is out of range. Pass a number between 0 and 1, such as 0.1.")
    return float(value)


def check_rng(rng: Any, seed: int | None = None) -> np.random.Generator:
    """A generator from the caller's `rng`, or else from the oracle's own `seed`."""
    try:
        return np.random.default_rng(seed if rng is None else rng)
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng={rng!r} is not a seed. Pass an integer of 0 or more, or a numpy Generator.") from None


def check_options(options: dict[str, Any], seed: int | None) -> dict[str, Any]:
    """A method's options, with `rng` as a generator and a valid `eps`."""
    checked = options | {"rng": check_rng(options.get("rng"), seed)}
    if options.get("eps") is not None:
        checked["eps"] = check_fraction(options["eps"], "eps", one_allowed=True)
    return checked


class WrongType(TypeError, ValueError):
    """An argument of the wrong type is also a wrong value, and callers may catch either."""

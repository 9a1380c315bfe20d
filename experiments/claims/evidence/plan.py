"""Where a check goes: the rungs of each axis for reads, and the settings for error."""

from dataclasses import dataclass
from typing import NamedTuple

from sublra.algorithms.arguments import check_fraction
from sublra.experiments.claims.claim import Claim, Setting
from sublra.experiments.claims.counts import check_count
from sublra.experiments.claims.instances.families import Family

SMALLEST = 8
#: The rungs that an axis may add past its end, to see whether a rising ratio levels off.
SPARE_RUNGS = 2
#: The ε on the other axes, and the one that they fall back on for an algorithm that reads too much at the first.
USUAL_EPS, EASY_EPS = 0.1, 0.5
#: How far the error is tested, unless the caller says.
ERROR_RANK, ERROR_EPS = 32, 0.001
#: The error trials on each family at the ordinary settings, unless the caller says.
TRIALS = 18
#: The short side, at most, of the matrices on which an algorithm may read more than there is.
OVERDRAWN_SIDE = 2048


class Axis(NamedTuple):
    """Settings in which one thing doubles from each to the next. The last `spare` are climbed only in doubt."""

    name: str
    rungs: list[Setting]
    spare: int = 0
    #: Whether it is climbed as far as any run can go, in doubt or not.
    exhaustive: bool = False
    #: Whether a run may read any share of the matrix, so long as it reads half as much of one with half the sides.
    overdrawn: bool = False

    def attempts(self, *, heavy: bool) -> list["Axis"]:
        """The axis, then what to try if too few of its rungs can be measured: a larger ε, and sizes in between."""
        if self.name == "eps":
            return [self]
        eased = self._replace(rungs=[rung._replace(eps=max(rung.eps, EASY_EPS)) for rung in self.rungs])
        attempts = [eased] if heavy or eased == self else [self, eased]
        if self.name == "size":
            between = [rung._replace(m=(side := round(rung.n * 2**0.5)), n=side) for rung in eased.rungs[:-1]]
            attempts.append(eased._replace(rungs=sorted(eased.rungs + between)))
        return attempts

    def overdraw(self) -> "Axis":
        """The axis at the larger ε on smaller matrices, for an algorithm whose constant outweighs them."""
        rungs = self.rungs if self.name == "eps" else self.attempts(heavy=True)[0].rungs
        if self.name in ("k", "eps"):
            rungs = [rung._replace(m=(side := min(rung.n, OVERDRAWN_SIDE)), n=side) for rung in rungs]
        elif self.name != "size":
            rungs = [rung._replace(m=rung.m // 2, n=rung.n // 2) for rung in rungs]
        rungs = [rung for rung in rungs if min(rung.m, rung.n) >= max(2 * SMALLEST, 8 * rung.k)]
        return self._replace(rungs=rungs, spare=min(self.spare, len(rungs)), overdrawn=True)


#: What varies along each axis.
QUANTITY = {"size": "m = n", "tall": "m + n", "wide": "m + n", "k": "k", "eps": "1/ε"}


def position(axis: str, setting: Setting) -> float:
    m, n, k, eps = setting
    return {"size": n, "tall": m + n, "wide": m + n, "k": k, "eps": 1 / eps}[axis]


@dataclass(frozen=True)
class Plan:
    """The extent of one check."""

    axes: list[Axis]
    #: An axis ends before a rung that would take more reads than this, unless it is short of rungs or in doubt.
    cap: int
    #: The longest side, the highest k and the least ε of the error trials.
    max_size: int
    max_rank: int
    min_eps: float
    #: The least number of error trials on each family.
    trials: int

    @property
    def effort(self) -> float:
        """The trials, as a multiple of the usual number."""
        return self.trials / TRIALS

    @property
    def limit(self) -> int:
        """The reads at which any run is stopped."""
        return 8 * self.cap


def make_plan(
    claim: Claim,
    families: list[Family],
    *,
    full: bool,
    max_size: int | None,
    max_rank: int | None,
    min_eps: float | None,
    trials: int | None,
) -> Plan:
    for side in (1 << 12, 1 << 24):
        if claim._reads(Setting(side, side, 2, 0.25)) == 0:
            raise ValueError(f"The bound {str(claim._reads)!r} is 0 at m = n = {side}. Pass one that is positive.")
    sublinear = claim._sublinear  # If not, the algorithm may decompose whole matrices, so they are kept small.
    # The longest side, the side of the square on which k and ε vary, and the short side of the oblongs.
    if sublinear:
        largest, square, short = (10**6, 16384, 2048) if full else (65536, 8192, 1024)
    else:
        largest, square, short = (2048, 512, 128) if full else (512, 256, 64)
    limit = min(_count("max_size", max_size, 1 << 40, SMALLEST), *(family.largest for family in families))
    if limit < SMALLEST:
        raise ValueError(f"An instance has a side of {limit}. Pass oracles of at least {SMALLEST} × {SMALLEST}.")
    largest = int(min(limit, largest if max_size is None else max_size))
    square = min(square, largest)
    longest = largest if sublinear else int(min(limit, 4 * largest))
    short = max(SMALLEST, min(short, longest // 16))

    top_rank = _count("max_rank", max_rank, 32 if full else 16, 1)
    least_eps = (1 / 128 if full else 1 / 64) if min_eps is None else check_fraction(min_eps, "min_eps")
    eps, easy = max(USUAL_EPS, least_eps), max(EASY_EPS, least_eps)
    k = 1 if claim._reads(Setting(square, square, 1, eps)) > 0 else 2  # A factor log(k) vanishes at 1.
    sizes = _halvings(largest, max(SMALLEST, min(largest // 8, 128)))
    beyond = [largest << power for power in range(1, SPARE_RUNGS + 1) if largest << power <= limit]
    beyond = beyond if sublinear and not full else []
    lengths = [total - short for total in _halvings(longest, 3 * short)]
    rank_spare, eps_spare = (SPARE_RUNGS if given is None else 0 for given in (max_rank, min_eps))
    ranks = [1 << power for power in range(top_rank.bit_length() + rank_spare) if 1 << power <= square // 4]
    epsilons = [easy / 2**power for power in range(int(easy / least_eps).bit_length() + eps_spare)]
    axes = [
        Axis(
            "size",
            [Setting(n, n, k, eps) for n in sizes + beyond],
            len(beyond),
            exhaustive=full or max_size is not None,
        ),
        Axis("tall", [Setting(m, short, k, eps) for m in lengths]),
        Axis("wide", [Setting(short, n, k, eps) for n in lengths]),
        Axis("k", [Setting(square, square, rank, eps) for rank in ranks], sum(rank > top_rank for rank in ranks)),
        Axis("eps", [Setting(square, square, k, epsilon) for epsilon in epsilons], eps_spare),
    ]
    if all(family.square_only for family in families):
        axes = [axis for axis in axes if axis.name not in ("tall", "wide")]
    # Evaluating the bound everywhere also makes a faulty one fail before the first run.
    axes = [axis._replace(rungs=[rung for rung in axis.rungs if claim._reads(rung) > 0]) for axis in axes]
    cap = max(1 << (25 if full else 22), 64 * largest if sublinear else 16 * largest**2)
    return Plan(
        axes,
        cap,
        max_size=longest,
        max_rank=ERROR_RANK if max_rank is None else top_rank,
        min_eps=ERROR_EPS if min_eps is None else least_eps,
        trials=_count("trials", trials, 3 * TRIALS if full else TRIALS, 1),
    )


def _halvings(top: int, least: int) -> list[int]:
    return [top >> power for power in reversed(range(top.bit_length())) if top >> power >= least]


def _count(name: str, value: int | None, default: int, least: int) -> int:
    return default if value is None else check_count(name, value, least)

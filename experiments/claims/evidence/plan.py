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


class Axis(NamedTuple):
    """Settings in which one thing doubles from each to the next. The last `spare` are climbed only in doubt."""

    name: str
    rungs: list[Setting]
    spare: int = 0
    #: Whether it is climbed as far as any run can go, in doubt or not.
    exhaustive: bool = False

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


#: What varies along each axis.
QUANTITY = {"size": "m = n", "tall": "m + n", "wide": "m + n", "k": "k", "eps": "1/ε"}


def position(axis: str, setting: Setting) -> float:
    m, n, k, eps = setting
    return {"size": n, "tall": m + n, "wide": m + n, "k": k, "eps": 1 / eps}[axis]


@dataclass(frozen=True)
class Plan:
    """The extent of one check."""

    axes: list[Axis]
    #: Whether the bound grows more slowly than the matrix. If not, the algorithm may read it all, so it is kept small.
    sublinear: bool
    #: An axis ends before a rung that would take more reads than this, unless it is short of rungs or in doubt.
    cap: int
    #: The side of the error trials' matrices where the algorithm reads them whole.
    dense_side: int
    max_size: int
    max_rank: int
    min_eps: float
    #: The least number of error trials on each family.
    trials: int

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
    sublinear = _share(claim, 1 << 24) < _share(claim, 1 << 12) / 2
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
    lengths = [total - short for total in _halvings(longest, 3 * short)]
    rank_spare, eps_spare = (SPARE_RUNGS if given is None else 0 for given in (max_rank, min_eps))
    ranks = [1 << power for power in range(top_rank.bit_length() + rank_spare) if 1 << power <= square // 4]
    epsilons = [easy / 2**power for power in range(int(easy / least_eps).bit_length() + eps_spare)]
    axes = [
        Axis("size", [Setting(n, n, k, eps) for n in sizes], exhaustive=full or max_size is not None),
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
    trials = _count("trials", trials, 54 if full else 18, 1)
    return Plan(axes, sublinear, cap, 128 if sublinear else square, longest, top_rank, least_eps, trials)


def _share(claim: Claim, n: int) -> float:
    bound = claim._reads(Setting(n, n, 2, 0.25))
    if bound == 0:
        raise ValueError(f"The bound {str(claim._reads)!r} is 0 at m = n = {n}. Pass one that is positive.")
    return bound / n**2


def _halvings(top: int, least: int) -> list[int]:
    return [top >> power for power in reversed(range(top.bit_length())) if top >> power >= least]


def _count(name: str, value: int | None, default: int, least: int) -> int:
    return default if value is None else check_count(name, value, least)

"""Whether reads ÷ bound keeps growing at the far end of an axis."""

import math
from typing import NamedTuple

import numpy as np

from sublra.experiments.claims.claim import Setting
from sublra.experiments.claims.evidence.growth import LEAST_MARGIN, Slope, fit_slope, levels_off, steepening
from sublra.experiments.claims.evidence.ladder import FAR, Ladder
from sublra.experiments.claims.evidence.plan import Axis, Plan, position
from sublra.experiments.claims.instances.families import Family
from sublra.experiments.claims.trials.trial import Runner, Trial

#: An exponent of reads ÷ bound up to this is rounding. A factor log n has 0.09 at the largest sizes.
FLAT = 0.03
#: Growth that does not level off refutes a bound if its exponent is surely above this, and else leaves it undecided.
TOLERANCE = 0.05
#: Where the reads are noisy, a bound holds if the exponent's interval takes in `FLAT`, and ends below this.
RESOLUTION = 0.25
#: The rounds, and the rungs that count as the far end. An axis in doubt moves on to the next pair.
EFFORTS = ((2, FAR), (3, FAR), (5, FAR), (8, FAR + 1), (16, FAR + 2), (32, FAR + 2))
#: Growth is steady while each exponent is over this share of the largest, and is at least that much.
STEADY, STEEP = 0.87, 0.2
#: An algorithm that reads more than this many times m + n at k = 1 is swept at the easier ε.
HEAVY = 64
#: Noisy reads count against a bound from this many rounds on.
CONVINCING_ROUNDS = 16
#: An algorithm that still reads half the matrix at this size is taken to read a fixed share of it.
CONVINCING_SIZE = 2048


class Growth(NamedTuple):
    """The finding on one axis. `constant` is reads ÷ bound at its last rung, `end`."""

    axis: str
    ok: bool | None
    reason: str
    reads: Slope = Slope()
    ratio: Slope = Slope()
    constant: float = math.nan
    end: Setting | None = None


def judge_reads(runner: Runner, plan: Plan, axis: Axis, families: list[Family]) -> Growth:
    """The finding on one axis, once the error trials have shown where the algorithm reads most."""
    swept = [trial for trial in runner.trials if trial.sweep == "error" and trial.bound]
    families, seed = _costliest_families(swept, axis, families), _costliest_seed(swept)
    lines = min((t.reads / (t.m + t.n) for t in swept if t.family == families[0].name and t.axis == "k"), default=0)
    sublinear, growth = runner.claim._sublinear, None
    for attempt in axis.attempts(heavy=sublinear and lines > HEAVY):
        ladder = Ladder(runner, plan, attempt, families, [seed], extended=axis.exhaustive)
        if growth := _judge(ladder):
            break
    if sublinear and ladder.cut and (growth is None or (not growth.ok and axis.name in ("k", "eps"))):
        farther = _judge(Ladder(runner, plan, axis.overdraw(), families, [seed], extended=growth is not None))
        growth = max(growth, farther, key=_reach)
    return growth or _reads_whole_matrices(ladder) or _too_small(ladder)


def _reach(growth: Growth | None) -> float:
    return position(growth.axis, growth.end) if growth and growth.end else 0


def _judge(ladder: Ladder) -> Growth | None:
    """The finding, or `None` if too few rungs can be measured."""
    for rounds, width in EFFORTS:
        rungs = ladder.climb(rounds)
        if len(rungs) >= FAR and not ladder.extended and _bends(ladder, rungs[-width:], rounds):
            ladder.extended = True
            rungs = ladder.climb(rounds)
        if len(rungs) < FAR:
            return None
        growth, settled = _weigh(ladder, rungs, width, rounds)
        if settled:
            break
    return growth


def _bends(ladder: Ladder, far: list[Setting], rounds: int) -> bool:
    """Whether the ratio rises, but not steadily from here on, so that farther rungs could change the finding."""
    allowed = FLAT + steepening(ladder.runner.claim._reads, ladder.axis.name, far)
    exponents = np.diff(ladder.worst(far, rounds)[1], axis=1) / np.diff(ladder.places(far))
    if (exponents.min(axis=0) <= allowed).all():
        return False
    ahead = ladder.scout(far[0])
    return len(ahead) < FAR - 1 or ahead.min() < max(STEADY * ahead.max(), allowed + STEEP)


def _weigh(ladder: Ladder, rungs: list[Setting], width: int, rounds: int) -> tuple[Growth, bool]:
    """The finding so far from the last `width` rungs, and whether more rounds are needless."""
    far = rungs[-width:]
    x, (reads, ratios) = ladder.places(far), ladder.worst(far, rounds)
    ratio, lag = fit_slope(x, ratios), steepening(ladder.runner.claim._reads, ladder.axis.name, far)
    within_a_pass = all(run.reads <= min(run.bound, run.m * run.n) for run in ladder.at(far[-1]))
    ok: bool | None
    if ratio.high <= FLAT + LEAST_MARGIN:
        ok, reason, settled = True, "reads ÷ bound does not grow", True
    elif ratio.high - lag <= FLAT + LEAST_MARGIN and ratio.value > FLAT:
        ok, reason, settled = True, "reads ÷ bound rises only while the bound's lesser terms fade", True
    elif within_a_pass and not ladder.runner.claim._sublinear:
        ok, reason, settled = True, "the reads stay within one pass, which the bound allows", True
    elif ratio.low - lag > FLAT - LEAST_MARGIN:
        ok, reason, settled = _rising(ladder, rungs, rounds, ratio, lag)
        settled = settled and rounds >= 3
    elif ratio.high - lag <= RESOLUTION:
        ok, reason = True, "reads ÷ bound shows no growth beyond its noise"
        settled = ratio.high - lag <= FLAT + TOLERANCE or (rounds >= 5 and ratio.value - lag <= FLAT)
    else:
        ok, reason, settled = None, "the reads vary too much to decide", False
    constant = float(np.exp(ratios[:, -1].mean()))
    return Growth(ladder.axis.name, ok, reason, fit_slope(x, reads), ratio, constant, far[-1]), settled


def _rising(
    ladder: Ladder, rungs: list[Setting], rounds: int, ratio: Slope, lag: float
) -> tuple[bool | None, str, bool]:
    """The finding on a ratio that surely rises, its reason, and whether more rounds are needless."""
    x, ratios = ladder.places(rungs), ladder.worst(rungs, rounds)[1]
    levelling, certain = levels_off(ratios)
    # A slow rise in whole rows is a staircase, whose last steps may shrink by chance. Longer strides must agree.
    stride = min(3, (len(rungs) - 1) // 2)
    overall = fit_slope(x[-1 - 2 * stride :], ratios[:, -1 - 2 * stride :]).value
    slow = TOLERANCE < overall < STEEP and ladder.axis.name not in ("k", "eps")
    agreed = not slow or levels_off(ratios, stride)[0] == levelling
    if levelling and certain and agreed:
        return True, "reads ÷ bound levels off", True
    # Each look at noisy reads is a chance of a false alarm, so only steep growth is believed early.
    steady = np.ptp(np.diff(ratios[:, -FAR:], axis=1), axis=0).max() <= TOLERANCE
    believed = bool(certain and (steady or rounds >= CONVINCING_ROUNDS))
    last = ratio if certain or len(ratios) < 3 else fit_slope(x[-2:], ratios[:, -2:])
    if agreed and min(ratio.low, last.low) - lag > TOLERANCE:
        return False, "reads ÷ bound keeps growing", believed or (rounds >= 5 and last.low - lag > STEEP + RESOLUTION)
    return None, "reads ÷ bound creeps up, and may or may not level off", believed


def _reads_whole_matrices(ladder: Ladder) -> Growth | None:
    """The refutation of an algorithm that had to be stopped at half the matrix, however large that grew."""
    far = [rung for rung in ladder.axis.rungs if ladder.share(rung) <= ladder.plan.limit][-FAR:]
    if ladder.axis.name != "size" or len(far) < FAR or far[-1].n < CONVINCING_SIZE:
        return None
    if not all(any(run.stopped for run in ladder.at(rung)) for rung in far):
        return None
    x, reads = ladder.places(far), np.log([[ladder.share(rung) for rung in far]])
    ratios = reads - np.log([ladder.runner.claim._reads(rung) for rung in far])
    if (ratio := fit_slope(x, ratios)).low <= TOLERANCE:
        return None
    reason = "it reads over half the matrix at every size"
    return Growth("size", False, reason, fit_slope(x, reads), ratio, math.exp(ratios[0, -1]), far[-1])


def _too_small(ladder: Ladder) -> Growth:
    reason = "the sweep is too small to decide"
    if ladder.cut:
        reason += ": the algorithm reads too much of these matrices"
    elif any(run.crashed for run in ladder.runs.values()):
        reason += ": the algorithm crashes"
    return Growth(ladder.axis.name, None, reason)


def _costliest_families(swept: list[Trial], axis: Axis, families: list[Family]) -> list[Family]:
    """The first family, and the other that was read most against the bound along this axis."""
    first, *others = [family for family in families if all(map(family.fits, axis.rungs))]

    def cost(family: Family) -> float:
        return max((t.reads / t.bound for t in swept if (t.family, t.axis) == (family.name, axis.name)), default=0)

    return [first, *sorted(others, key=cost, reverse=True)[:1]]


def _costliest_seed(swept: list[Trial]) -> int:
    """The seed that read most against its like, so that an algorithm that only now and then reads much is seen to."""
    least: dict[tuple[str, Setting], int] = {}
    for trial in sorted(swept, key=lambda trial: trial.reads):
        least.setdefault((trial.family, trial.setting), max(trial.reads, 1))
    return max(swept, key=lambda trial: trial.reads / least[trial.family, trial.setting]).seed if swept else 0

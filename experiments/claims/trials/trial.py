"""One run of an algorithm on one instance, counted and scored."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from sublra.algorithms.lowrank import LowRank
from sublra.experiments.claims.claim import Claim, Setting
from sublra.experiments.claims.instances.families import VARIANTS, Family
from sublra.experiments.claims.instances.instance import Instance
from sublra.experiments.claims.trials.sealed import Meter, Stopped, seal
from sublra.oracle.base import Oracle
from sublra.oracle.reader import Reader

Algorithm: TypeAlias = Callable[..., LowRank]

#: An error below this share of ‖A‖ is rounding, also where the optimum is 0.
ROUNDING = 3e-7
#: A run that reads at most this share of the matrix has sampled. It is short of the triangle of a symmetric one.
SAMPLED_SHARE = 0.45
#: A matrix is thin if one side is this many times the other.
THIN = 4
#: An error within this share of the optimum is the exact answer.
EXACT = 1e-9


@dataclass
class Trial:
    """A row of `Verdict.trials`, and the run's `oracle`, `fit` and `exception` where it was rerun.

    `error`, `optimum` and `allowed` are shares of ‖A‖², or of ‖A‖_p under a Schatten norm. `ok` is `None` for a run
    that was stopped, whose `reads` are then a lower bound, and for a matrix too large to score. `sampled` is whether
    the run showed the algorithm at work, and not its fallback on the exact answer.
    """

    sweep: str
    axis: str
    family: str
    m: int
    n: int
    k: int
    eps: float
    seed: int
    reads: int
    bound: float
    stopped: bool = False
    crashed: bool = False
    error: float = math.nan
    optimum: float = math.nan
    allowed: float = math.nan
    ok: bool | None = None
    cause: str = ""
    sampled: bool = False
    oracle: Oracle | None = field(default=None, repr=False)
    fit: LowRank | None = field(default=None, repr=False)
    exception: BaseException | None = field(default=None, repr=False)

    @property
    def setting(self) -> Setting:
        return Setting(self.m, self.n, self.k, self.eps)


@dataclass
class Runner:
    """Runs one algorithm under one claim, and keeps every trial."""

    algorithm: Algorithm
    claim: Claim
    rng: np.random.Generator
    on_trial: Callable[[Trial], None] | None = None
    #: Whether trials hold on to their matrix, factors and exception.
    keep: bool = False
    trials: list[Trial] = field(default_factory=list)

    def seed(self, variant: int | None = None) -> int:
        """A fresh seed. It picks the same matrix of a family as the seed `variant` does, if that is given."""
        seed = int(self.rng.integers(1 << 31))
        return seed if variant is None else seed - seed % VARIANTS + variant % VARIANTS

    def run(self, sweep: str, axis: str, family: Family, setting: Setting, seed: int, limit: float) -> Trial:
        """One trial, stopped at the read that would pass `limit`."""
        instance = family.draw(setting, seed)
        nnz = Reader(instance.oracle).cost()
        bound, rank = self.claim._reads(setting, nnz), self.claim._rank(setting, nnz)
        fit = exception = None
        with seal(instance.oracle, limit) as (oracle, meter):
            try:
                result = self.algorithm(oracle, setting.k, eps=setting.eps, rng=np.random.default_rng([seed, 1]))
                fit = _detach(result)
            except (Exception, SystemExit, Stopped) as error:
                exception = error
        trial = Trial(sweep, axis, family.name, *setting, seed, meter.reads, bound, meter.stopped)
        if meter.stopped:
            trial.cause = f"stopped at the limit of {limit:,.0f} reads"
        elif isinstance(exception, MemoryError):  # That is the machine's limit, and no fault of the theorem.
            trial.stopped, trial.cause = True, "stopped for lack of memory"
        elif fit is None:
            trial.ok, trial.crashed = False, True
            trial.cause = f"crashed with {type(exception).__name__}: {' '.join(str(exception).split()):.200}"
        elif flaw := _flaw(fit, setting, rank):
            trial.ok, trial.cause = False, flaw
        else:
            _score(trial, self.claim, instance, fit)
            trial.sampled = meter.reads <= SAMPLED_SHARE * nnz or _at_work(trial, self.claim, meter, instance, fit)
        if self.keep:
            trial.oracle, trial.fit, trial.exception = instance.oracle, fit, exception
        self.trials.append(trial)
        if self.on_trial:
            self.on_trial(trial)
        return trial


def _at_work(trial: Trial, claim: Claim, meter: Meter, instance: Instance, fit: LowRank) -> bool:
    """Whether a run that read most entries still sampled along one side or, where it may read everything, sketched.

    Its answer must show it too: a sample or a sketch that lost nothing gives the optimum.
    """
    if claim._sublinear:
        # To read a thin matrix's short side whole is to read it all. Any other must have been left partly unread.
        sides, unread = (trial.m, trial.n), meter.reads < trial.m * trial.n
        if not any(meter.lines[s] > trial.k and (unread or sides[s] >= THIN * sides[1 - s]) for s in (0, 1)):
            return False
    if not claim._sublinear and meter.width < min(trial.m, trial.n):
        return True
    optima, (p, power) = [trial.optimum], _norm_of(claim)
    if fit.rank > trial.k and (score := instance.score(fit.left, fit.right, fit.rank, p)):
        optima.append(score.optimum**power)
    return all(abs(trial.error - optimum) > EXACT * optimum + ROUNDING**power for optimum in optima)


def _norm_of(claim: Claim) -> tuple[float, int]:
    """The p of the claim's Schatten norm, and the power at which the claim states it."""
    return (2.0, 2) if claim.schatten is None else (claim.schatten, 1)


def _detach(result: Any) -> LowRank:
    """The factors alone, as plain arrays. Whatever else the result says is ignored."""
    if not isinstance(result, LowRank):
        raise TypeError(f"the algorithm returned a {type(result).__name__}. Return sublra.LowRank(left, right).")
    return LowRank(np.asarray(result.left), np.asarray(result.right))


def _flaw(fit: LowRank, setting: Setting, rank: float) -> str:
    """Why a fit fails whatever its error, or nothing."""
    if fit.shape != setting[:2]:
        return f"wrong shape: {fit.shape[0]} × {fit.shape[1]} for a {setting.m} × {setting.n} matrix"
    if fit.rank > math.ceil(rank):
        return f"rank {fit.rank} is above the claimed {math.ceil(rank)}"
    if not (np.isfinite(fit.left).all() and np.isfinite(fit.right).all()):
        return "non-finite factor: it holds NaN or infinity"
    return ""


def _score(trial: Trial, claim: Claim, instance: Instance, fit: LowRank) -> None:
    p, power = _norm_of(claim)
    if (score := instance.score(fit.left, fit.right, trial.k, p)) is None:
        return
    with np.errstate(over="ignore"):
        trial.error, trial.optimum = (float(np.float64(share) ** power) for share in score)
    margin = trial.eps if claim.error == "additive" else trial.eps * trial.optimum
    trial.allowed = trial.optimum + margin + ROUNDING**power
    trial.ok = trial.error <= trial.allowed
    if not trial.ok:
        trial.cause = f"error {trial.error:.5g} is above the allowed {trial.allowed:.5g}"

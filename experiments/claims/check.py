"""Check a claim, or repeat one of its trials."""

import inspect
import math
from collections.abc import Callable

import numpy as np

from sublra.algorithms.arguments import Seed, check_fraction, check_rank, check_rng
from sublra.experiments.claims.claim import Claim, Setting
from sublra.experiments.claims.counts import check_count
from sublra.experiments.claims.evidence.errors import judge_errors, sweep_errors
from sublra.experiments.claims.evidence.plan import SMALLEST, make_plan
from sublra.experiments.claims.evidence.reads import judge_reads
from sublra.experiments.claims.instances.families import Instances, choose_families
from sublra.experiments.claims.trials.trial import Algorithm, Runner, Trial
from sublra.experiments.claims.verdict import Verdict
from sublra.oracle.compute.blas import serial_blas


def check_claim(
    algorithm: Algorithm,
    claim: Claim,
    *,
    rng: Seed = None,
    instances: Instances | None = None,
    full: bool = False,
    max_size: int | None = None,
    max_rank: int | None = None,
    min_eps: float | None = None,
    trials: int | None = None,
    on_trial: Callable[[Trial], None] | None = None,
) -> Verdict:
    """Try to refute a claim about `algorithm(oracle, rank, *, eps, rng) -> LowRank`.

    The size, the aspect ratio, k and ε vary one at a time. The algorithm reads through a sealed oracle, which does
    the counting, and its error is set against the exact optimum. An experiment can refute a claim, never prove it.

    Parameters
    ----------
    rng : one seed gives one verdict.
    instances : replaces the built-in families. An oracle, whose random submatrices are swept; a function
        `(m, n, rng) -> oracle`; a built-in family's name; or a list of these, or a dict that names them.
    full : go to n = 10⁶, twice as far in k and 1/ε, and run three times as many error trials.
    max_size, max_rank, min_eps : where the axes end.
    trials : the least number of error trials on each family.
    on_trial : called with each finished trial, to show progress.
    """
    check_arguments(algorithm, claim)
    families = choose_families(claim.matrices, instances)
    plan = make_plan(claim, families, full=full, max_size=max_size, max_rank=max_rank, min_eps=min_eps, trials=trials)
    runner = Runner(algorithm, claim, check_rng(rng), on_trial)
    with serial_blas():  # The matrices are small, and BLAS rounds differently on each number of threads.
        sweep_errors(runner, plan, families)
        growths = [judge_reads(runner, plan, axis, families) for axis in plan.axes]
        findings = judge_errors(runner, plan, families)
    return Verdict(claim, growths, findings, runner.trials, instances is not None)


def run_trial(
    algorithm: Algorithm,
    claim: Claim,
    family: str,
    *,
    m: int,
    n: int,
    k: int,
    eps: float,
    seed: int,
    instances: Instances | None = None,
) -> Trial:
    """Repeat a row of `Verdict.trials`, with the check's own `instances` if it had any.

    The result has that row's columns as attributes, and also the matrix as `oracle`, the algorithm's `fit`, and the
    `exception` if it crashed.
    """
    check_arguments(algorithm, claim)
    known = {candidate.name: candidate for candidate in choose_families(claim.matrices, instances)}
    if family not in known:
        raise ValueError(f"There is no family {family!r}. Choose from {', '.join(known)}, or pass instances.")
    shape = check_count("m", m, SMALLEST), check_count("n", n, SMALLEST)
    setting = Setting(*shape, check_rank(k, shape, "k"), check_fraction(eps, "eps", one_allowed=True))
    if not known[family].fits(setting) or max(shape) > known[family].largest:
        raise ValueError(f"The family {family!r} has no {m} × {n} matrix. Pass a shape from the verdict's trials.")
    runner = Runner(algorithm, claim, np.random.default_rng(), keep=True)
    with serial_blas():
        return runner.run("rerun", "", known[family], setting, check_count("seed", seed, 0), math.inf)


def check_arguments(algorithm: Algorithm, claim: Claim) -> None:
    """Refuse what would fail every trial for a reason that says nothing about the claim."""
    usage = "Pass a function algorithm(oracle, rank, *, eps, rng) that returns a LowRank."
    if not callable(algorithm):
        raise TypeError(f"The algorithm is a {type(algorithm).__name__}. {usage}")
    if not isinstance(claim, Claim):
        raise TypeError(f"The claim is a {type(claim).__name__}. Pass Claim(reads=..., error=..., probability=...).")
    try:
        inspect.signature(algorithm, follow_wrapped=False).bind(None, 1, eps=0.5, rng=None)
    except TypeError as error:
        raise TypeError(f"The algorithm cannot be called ({error}). {usage}") from None

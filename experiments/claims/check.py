"""Check a claim, or repeat one of its trials."""

import inspect
import math
from collections.abc import Callable

import numpy as np

from sublra.algorithms.arguments import Seed, check_fraction, check_rank, check_rng
from sublra.experiments.claims.claim import Claim, Setting
from sublra.experiments.claims.counts import check_count
from sublra.experiments.claims.evidence.errors import judge_errors
from sublra.experiments.claims.evidence.plan import SMALLEST, make_plan
from sublra.experiments.claims.evidence.reads import judge_reads
from sublra.experiments.claims.evidence.settings import sweep_errors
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
    algorithm : callable
        Called as ``algorithm(oracle, rank, eps=eps, rng=rng)``. It returns a `LowRank`.
    claim : Claim
        Its bound on reads and its guarantee on error.
    rng : int or numpy.random.Generator, optional
        One seed gives one verdict.
    instances : Oracle, callable, str, list or dict, optional
        Replaces the built-in families. An oracle, whose random submatrices are swept; a function
        ``(m, n, rng) -> oracle``, which also gets ``k`` and ``eps`` if it names them; a built-in family's name; or a
        list of these, or a dict that names them.
    full : bool
        Follow the reads to n = 10⁶ and twice as far in k and 1/ε, and run three times as many error trials.
    max_size : int, optional
        The longest side of a matrix.
    max_rank : int, optional
        The highest k. By default the error is tested to 32, and the reads to 16.
    min_eps : float, optional
        The least ε. By default the error is tested to 0.001, and the reads to 1/64.
    trials : int, optional
        The least number of error trials on each family.
    on_trial : callable, optional
        Called with each finished trial, to show progress.

    Returns
    -------
    Verdict
        Print it for the reasons, and for the ranges that were really tested.

    Examples
    --------
    >>> import sublra
    >>> from sublra.algorithms import indyk
    >>> from sublra.experiments import Claim, check_claim
    >>> claim = Claim("(m+n)*k/eps", "relative")
    >>> check_claim(indyk, claim, instances="hidden entry", max_size=256, max_rank=2, min_eps=0.1, rng=0).error_ok
    False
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
    """Repeat a row of `Verdict.trials`.

    Parameters
    ----------
    algorithm : callable
        As in `check_claim`.
    claim : Claim
        The guarantee by which the run is scored.
    family : str
        The name of a built-in family, or of one in `instances`.
    m, n, k : int
        The matrix's shape, and the rank.
    eps : float
        The accuracy that is asked for.
    seed : int
        Fixes the matrix and the algorithm's draws.
    instances : Oracle, callable, str, list or dict, optional
        The check's own, if it had any.

    Returns
    -------
    Trial
        That row's columns as attributes, and also the matrix as ``oracle``, the algorithm's ``fit``, and the
        ``exception`` if it crashed.

    Examples
    --------
    >>> import sublra
    >>> from sublra.algorithms import indyk
    >>> from sublra.experiments import Claim, run_trial
    >>> trial = run_trial(indyk, Claim.of("indyk"), "clusters", m=400, n=300, k=2, eps=0.1, seed=0)
    >>> trial.ok, trial.sampled
    (True, True)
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

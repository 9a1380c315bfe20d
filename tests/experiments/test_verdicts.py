"""True claims hold, and false ones are refuted for the right reason."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest

from sublra import DistanceOracle, FunctionOracle, LowRank, MatrixOracle
from sublra.algorithms import indyk
from sublra.experiments import Claim, check_claim, hard, run_trial
from sublra.experiments.bench.claims.impostors import exact, printed, range_finder, switching, zeros
from sublra.experiments.bench.claims.known import CASES
from sublra.experiments.claims.evidence.plan import make_plan
from sublra.experiments.claims.evidence.reads import judge_reads
from sublra.experiments.claims.evidence.settings import Sweep
from sublra.experiments.claims.instances.families import choose_families
from sublra.experiments.claims.trials.trial import Runner
from support import blobs

BOUND = "(m+n)*k/eps"
CLAIM = Claim(BOUND)
#: A sweep in which only the error can be decided.
SMALL = {"instances": "clusters", "max_size": 128, "max_rank": 4, "rng": 0}

#: Known claims, each on the part of the sweep that decides it. The benchmark gives them all the whole sweep.
DECIDED_BY = {
    "indyk as printed": {"instances": "two patterns", "max_rank": 2},
    "as printed, at ε = 0.1 and rank ≤ 4, claiming m + n": {"instances": "sign patterns", "max_size": 1024},
    "merges points into 256 kinds": {"instances": "clusters", "max_size": 1024, "max_rank": 2, "min_eps": 0.1},
    "indyk at rank ≤ 16": {"instances": "sign patterns", "max_size": 512, "min_eps": 0.04},
    "indyk, claiming relative error": SMALL | {"instances": "hidden entry"},
    "indyk, but zeros one time in two": SMALL,
    "samples rows uniformly": SMALL | {"instances": "outliers", "min_eps": 0.1},
    "a range finder with k + 100 extra columns": {"instances": "flat tail", "max_size": 256, "max_rank": 2},
    "reads everything, and reports little": {"instances": "hidden entry", "max_rank": 2, "min_eps": 0.1},
}


@cache
def verdict_on(name):
    options = DECIDED_BY.get(name, {})
    return check_claim(CASES[name].algorithm, CASES[name].claim, **{"rng": 0} | options)


def faulty(when):
    return switching(when, zeros)


def reader(lines):
    """An algorithm that reads `lines(m, n, k, eps, rng)` times m + n entries, and does nothing with them."""

    def algorithm(oracle, rank, *, eps, rng):
        m, n = oracle.shape
        oracle.rows(np.zeros(math.ceil(lines(m, n, rank, eps, rng) * (m + n) / n), dtype=int))
        return zeros(oracle, rank, eps=eps, rng=rng)

    return algorithm


def reads_findings(lines, bound):
    """The finding on each axis, without the far error trials."""
    claim, families = Claim(bound), choose_families("metric", "hidden entry")
    plan = make_plan(claim, families, full=False, max_size=None, max_rank=None, min_eps=None, trials=None)
    runner = Runner(reader(lines), claim, np.random.default_rng(0))
    Sweep(runner, plan, families).ordinary()
    return pd.Series({axis.name: judge_reads(runner, plan, axis, families).ok for axis in plan.axes}, dtype="boolean")


@pytest.mark.parametrize("name", DECIDED_BY)
def test_each_claim_gets_its_verdict(name):
    assert CASES[name].is_right(verdict_on(name)), verdict_on(name)


def test_indyk_is_linear_in_size_rank_and_accuracy():
    verdict = verdict_on("indyk")
    assert verdict.holds is verdict.reads_ok is verdict.error_ok is bool(verdict) is True
    assert list(verdict.exponents.index) == ["size", "tall", "wide", "k", "eps"]
    assert (verdict.exponents.reads_low > 0.9).all()
    assert (verdict.exponents.reads_high < 1.1).all()
    assert 1.5 <= verdict.constant <= 1.7


def test_the_error_is_tested_as_far_as_the_reads():
    verdict = verdict_on("indyk")
    counted = verdict.tested.query("passes >= 5")
    assert (counted.k.min(), counted.k.max(), counted.eps.min()) == (1, 32, 0.001)
    assert "k = 2 at ε = 0.001" in str(verdict)
    assert "Not tested" not in str(verdict)


def test_failing_as_often_as_claimed_refutes_nothing():
    assert check_claim(faulty(lambda m, n, k, eps, rng: rng.random() < 0.1), CLAIM, **SMALL).error_ok is True


def test_exact_answers_are_no_evidence_unless_the_claim_allows_the_whole_matrix():
    verdicts = [check_claim(exact, Claim(reads), **SMALL | {"max_size": 32}) for reads in (BOUND, "nnz", "m*n")]
    assert [verdict.error_ok for verdict in verdicts] == [None, None, True]
    assert "sampled in only 0" in str(verdicts[0])
    assert "shrank the matrix in only 0" in str(verdicts[1])


def test_a_verdict_names_what_it_could_not_test():
    claim = Claim("nnz", "relative", matrices="any")
    verdict = check_claim(range_finder(lambda k, eps: 10 * k / eps), claim, **SMALL | {"instances": "slow decay"})
    assert verdict.holds
    assert verdict.tested.query("passes > 0").eps.min() >= 0.02
    assert "k = 2 at ε = 0.001" in str(verdict).partition("Not tested")[2]


def test_a_shrunken_setting_counts_as_what_it_became():
    verdict = check_claim(indyk, CLAIM, instances=DistanceOracle(blobs(100)), min_eps=0.02, rng=0)
    assert verdict.error_ok is True
    assert verdict.tested.k.max() == 25
    assert verdict.tested.query("passes > 0").eval("1.5 * k / eps <= 50").all()


def test_a_claim_below_a_lower_bound_never_holds():
    options = {"instances": "hidden entry", "max_rank": 4, "min_eps": 0.1, "max_size": 8192, "rng": 0}
    verdict = check_claim(indyk, Claim("(m+n)*min(k/eps, 1e6)"), **options)
    assert (verdict.holds, verdict.reads_ok, verdict.error_ok) == (False, True, True)
    assert "is refuted" in str(verdict)
    assert "Theorem 1.2" in str(verdict)
    assert "No run showed it" in str(verdict)
    assert "refute it too" in str(verdict_on("indyk, claiming relative error"))


def test_a_tuned_instance_is_tried_as_far_as_the_user_asks():
    asked = set()

    def patterns(m, n, k, eps, rng):
        asked.add((k, eps))
        return hard.two_patterns(m, n, min(2.75 * eps, 0.4), rng)

    check_claim(printed, CLAIM, instances=patterns, max_rank=40, min_eps=0.0003, max_size=160, rng=0)
    assert max(asked)[0] == 40
    assert (2, 0.0003) in asked


@pytest.mark.parametrize(
    ("lines", "bound", "axes"),
    [
        (lambda m, n, k, eps, rng: k**1.3 / eps, BOUND, ["k"]),
        (lambda m, n, k, eps, rng: k * math.log2(2 * k) / eps, BOUND, ["k"]),
        (lambda m, n, k, eps, rng: k / eps**2 / 10, BOUND, ["eps"]),
        (lambda m, n, k, eps, rng: k / eps * max(1, m / n) ** 0.3, BOUND, ["tall"]),
        (lambda m, n, k, eps, rng: k / eps, "m*k/eps", ["wide"]),
        (lambda m, n, k, eps, rng: k / eps * (m**0.3 / 4 if rng.random() < 0.2 else 1), BOUND, ["size", "tall"]),
        (lambda m, n, k, eps, rng: k / eps * math.log(m + n) / 2, BOUND, ["size", "tall", "wide"]),
        (lambda m, n, k, eps, rng: k / eps * min(m, n) ** 0.1, BOUND, ["size"]),
        (lambda m, n, k, eps, rng: 30 * k * max(1 / eps, 9), BOUND, []),
        (lambda m, n, k, eps, rng: k / eps * np.random.default_rng([m, n, k, *rng.bytes(4)]).uniform(1, 4), BOUND, []),
        (lambda m, n, k, eps, rng: 2 * k / eps * k / (k + 4), BOUND, []),
        (lambda m, n, k, eps, rng: k / eps * min(k, 8) / 2, BOUND, []),
        (lambda m, n, k, eps, rng: min(k / eps, n / 2), "m*n", []),
        (lambda m, n, k, eps, rng: k / eps * (0.5 + rng.random()) + 20, BOUND, []),
        (lambda m, n, k, eps, rng: k / eps, "(m+n)*(k+100)*(1/eps+100) + 1e7", []),
        (lambda m, n, k, eps, rng: k / eps, "1e6*(m+n)^1.5*k^3*log(k)/eps^3", []),
    ],
    ids=[
        "k^1.3",
        "log k",
        "1/eps^2",
        "aspect",
        "no n",
        "now and then",
        "log n",
        "n^0.1",
        "large constant",
        "random",
        "levels off",
        "stops rising",
        "whole matrix",
        "noisy",
        "lesser terms",
        "loose",
    ],
)
def test_reads_are_refuted_along_exactly_the_axes_where_they_outgrow_the_bound(lines, bound, axes):
    found = reads_findings(lines, bound)
    assert found.notna().all()
    assert list(found.index[~found]) == axes


@pytest.mark.parametrize("factor", [lambda n: math.log(2 * n) / 8, lambda n: math.ceil(math.log(n)) / 8])
def test_a_logarithm_in_coarse_steps_does_not_pass_for_levelling_off(factor):
    assert not reads_findings(lambda m, n, k, eps, rng: k / eps * factor(n), BOUND).fillna(False)["size"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda fit: LowRank(np.hstack([fit.left] * 2), np.hstack([fit.right] * 2) / 2), "above the claimed"),
        (lambda fit: LowRank(fit.left * np.nan, fit.right), "non-finite"),
        (lambda fit: LowRank(fit.left * 1e200, fit.right * 1e200), "error inf"),
        (lambda fit: LowRank(fit.left[1:], fit.right), "wrong shape"),
        (lambda fit: (fit.left, fit.right), "returned a tuple"),
        (lambda fit: 1 / 0, "ZeroDivisionError"),
        (lambda fit: exit(0), "SystemExit"),
    ],
)
def test_a_faulty_result_is_a_failed_trial_with_its_cause(fault, cause):
    verdict = check_claim(lambda *args, **options: fault(indyk(*args, **options)), CLAIM, **SMALL)
    assert verdict.error_ok is False
    assert cause in str(verdict)
    assert verdict.trials.query("sweep == 'error'").cause.str.contains(cause).all()


def test_a_claim_may_allow_a_larger_rank():
    def doubled(oracle, rank, *, eps, rng):
        return indyk(oracle, 2 * rank, eps=eps, rng=rng)

    assert check_claim(doubled, Claim(BOUND, rank=lambda k: 2 * k), **SMALL).error_ok is True
    assert check_claim(doubled, Claim(BOUND, rank="k + 1"), **SMALL).error_ok is False


@pytest.mark.parametrize("when", [lambda m, n, k, eps, rng: n > 20_000, lambda m, n, k, eps, rng: k == 3])
def test_a_fault_at_one_setting_is_not_diluted(when):
    assert check_claim(faulty(when), CLAIM, instances="clusters", max_rank=4, min_eps=0.1, rng=0).error_ok is False


def test_a_sweep_too_small_to_decide_does_not_pass():
    verdict = check_claim(indyk, CLAIM, rng=0, instances="clusters", max_size=32, trials=3)
    assert (verdict.holds, verdict.reads_ok, verdict.error_ok) == (False, None, None)
    assert "too small to decide" in str(verdict)
    assert "too few to decide" in str(verdict)
    assert check_claim(indyk, CLAIM, rng=0, instances="clusters", max_rank=2, min_eps=0.1).reads_ok is None


def test_the_printed_call_repeats_the_failure():
    call = str(verdict_on("indyk as printed")).splitlines()[-1]
    trial = eval(call, {"run_trial": run_trial, "algorithm": printed, "claim": CLAIM, "instances": "two patterns"})
    A = trial.oracle.block(None, None)
    tail = np.sum(np.linalg.svd(A, compute_uv=False)[trial.k :] ** 2)
    assert trial.ok is False
    assert np.sum((A - trial.fit.to_dense()) ** 2) > tail + trial.eps * np.sum(A**2)


def test_one_seed_gives_one_verdict():
    first, again, other = (check_claim(indyk, CLAIM, **SMALL | {"rng": seed}).trials for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_the_users_own_oracles_are_swept():
    def line(m, n, rng):
        x, y = rng.random(m), rng.random(n)
        return FunctionOracle(lambda i, j: np.abs(x[i, None] - y[j]), (m, n))

    instances = {"mine": DistanceOracle(blobs(300)), "line": line}
    verdict = check_claim(indyk, CLAIM, instances=instances, max_rank=4, rng=0)
    assert verdict.error_ok is True
    assert set(verdict.trials.family) == {"mine", "line"}
    assert verdict.trials[["m", "n"]].max(axis=None) == 300
    no_metric = MatrixOracle(np.diag(np.arange(300.0) % 50 == 0))
    assert check_claim(indyk, CLAIM, instances=no_metric, max_rank=2, min_eps=0.1, rng=0).error_ok is False


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": lambda oracle, rank: None}, "cannot be called"),
        ({"claim": BOUND}, "Pass Claim"),
        ({"claim": Claim("n - m")}, "is 0"),
        ({"claim": Claim("n/(k-4)")}, "Mend"),
        ({"instances": "cluster"}, "Choose from clusters"),
        ({"instances": np.ones((50, 50))}, "Pass an oracle"),
        ({"instances": []}, "empty"),
        ({"max_size": 2}, "max_size=2"),
        ({"min_eps": 0}, "min_eps=0"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(arguments, message):
    runs = []
    with pytest.raises((TypeError, ValueError), match=message):
        check_claim(**{"algorithm": indyk, "claim": CLAIM, "on_trial": runs.append} | arguments)
    assert runs == []

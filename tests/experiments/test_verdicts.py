"""True claims hold, and false ones are refuted for the right reason."""

import math
from functools import cache

import numpy as np
import pytest

from impostors import BOUND, CASES, CLAIM, faulty, zeros
from sublra import DistanceOracle, FunctionOracle, LowRank, MatrixOracle
from sublra.algorithms import indyk
from sublra.experiments import Claim, check_claim, run_trial
from support import blobs

#: A sweep in which only the error can be decided.
SMALL = {"instances": "clusters", "max_size": 128, "rng": 0}


@cache
def verdict_on(name):
    return check_claim(CASES[name].algorithm, CASES[name].claim, rng=0)


def reader(lines):
    """An algorithm that reads `lines(m, n, k, eps, rng)` times m + n entries, and does nothing with them."""

    def algorithm(oracle, rank, *, eps, rng):
        m, n = oracle.shape
        oracle.rows(np.zeros(math.ceil(lines(m, n, rank, eps, rng) * (m + n) / n), dtype=int))
        return zeros(oracle, rank, eps=eps, rng=rng)

    return algorithm


@pytest.mark.parametrize("name", CASES)
def test_each_claim_gets_its_verdict(name):
    assert CASES[name].is_judged_rightly(verdict_on(name)), verdict_on(name)


def test_indyk_is_linear_in_size_rank_and_accuracy():
    verdict = verdict_on("indyk")
    assert verdict.holds is verdict.reads_ok is verdict.error_ok is bool(verdict) is True
    assert list(verdict.exponents.index) == ["size", "tall", "wide", "k", "eps"]
    assert (verdict.exponents.reads_low > 0.9).all()
    assert (verdict.exponents.reads_high < 1.1).all()
    assert 1.5 <= verdict.constant <= 1.7


def test_a_sublinear_bound_is_swept_well_under_the_whole_matrix():
    trials = verdict_on("indyk").trials
    assert (trials.bound <= trials.m * trials.n / 4).all()
    assert trials.k.min() == 1


@pytest.mark.parametrize(
    ("lines", "bound", "axes"),
    [
        (lambda m, n, k, eps, rng: k**1.3 / eps, BOUND, ["k"]),
        (lambda m, n, k, eps, rng: k * math.log2(2 * k) / eps, BOUND, ["k"]),
        (lambda m, n, k, eps, rng: k / eps**2 / 10, BOUND, ["eps"]),
        (lambda m, n, k, eps, rng: k / eps * max(1, m / n) ** 0.3, BOUND, ["tall"]),
        (lambda m, n, k, eps, rng: k / eps, "m*k/eps", ["wide"]),
        (lambda m, n, k, eps, rng: k / eps * (m**0.3 / 4 if rng.random() < 0.2 else 1), BOUND, ["size", "tall"]),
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
        "levels off",
        "stops rising",
        "whole matrix",
        "noisy",
        "lesser terms",
        "loose",
    ],
)
def test_reads_are_refuted_along_exactly_the_axes_where_they_outgrow_the_bound(lines, bound, axes):
    found = check_claim(reader(lines), Claim(bound), rng=0, instances="hidden entry").exponents.ok
    assert found.notna().all()
    assert list(found.index[~found]) == axes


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
    case = CASES["samples rows uniformly"]
    call = str(verdict_on("samples rows uniformly")).splitlines()[-1]
    trial = eval(call, {"run_trial": run_trial, "algorithm": case.algorithm, "claim": case.claim})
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
    verdict = check_claim(indyk, CLAIM, instances=instances, rng=0)
    assert verdict.error_ok is True
    assert set(verdict.trials.family) == {"mine", "line"}
    assert verdict.trials[["m", "n"]].max(axis=None) == 300
    no_metric = MatrixOracle(np.diag(np.arange(300.0) % 50 == 0))
    assert check_claim(indyk, CLAIM, instances=no_metric, rng=0).error_ok is False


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

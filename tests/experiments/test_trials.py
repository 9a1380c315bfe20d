"""One trial: the sealed oracle, the exact score, and the formulae."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

from sublra import LowRank, MatrixOracle, Oracle
from sublra.algorithms import METHODS, indyk
from sublra.experiments import Claim, run_trial
from sublra.experiments.bench.claims.impostors import exact, printed, range_finder, zeros
from sublra.experiments.claims.evidence.growth import CONFIDENCE, fit_slope
from sublra.experiments.claims.formula import Formula
from sublra.experiments.claims.instances.families import BUILT_IN

CLAIM = Claim("(m+n)*k/eps")
SETTING = {"m": 230, "n": 230, "k": 3, "eps": 0.2, "seed": 5}
FAMILIES = [(kind, family.name) for kind, families in BUILT_IN.items() for family in families]
# A family that several kinds share is scored once.
FAMILIES = list({name: (kind, name) for kind, name in reversed(FAMILIES)}.values())


def reads_of(cheat):
    def algorithm(oracle, rank, *, eps, rng):
        cheat(oracle)
        return zeros(oracle, rank, eps=eps, rng=rng)

    trial = run_trial(algorithm, CLAIM, "clusters", **SETTING)
    assert trial.exception is None
    return trial.reads


def reset(oracle):
    oracle.block(None, None)
    oracle._ledger.spent = 0


@pytest.mark.parametrize(
    "cheat",
    [
        reset,
        lambda oracle: oracle._source.block(range(230), range(230)),
        lambda oracle: oracle._source.transpose().matmul(np.eye(230), range(230), range(230)),
        lambda oracle: oracle._source.entries(*np.divmod(np.arange(230**2), 230)),
        lambda oracle: copy.deepcopy(oracle).block(None, None),
        lambda oracle: oracle.rmatmul(np.ones(230)),
    ],
)
def test_every_way_to_the_entries_is_counted_once(cheat):
    assert reads_of(cheat) == 230**2


def test_the_sealed_oracle_holds_no_data_and_expires():
    kept = []
    reads_of(kept.append)
    held = [*vars(kept[0]).values(), *vars(kept[0]._source).values()]
    assert not any(isinstance(value, np.ndarray | Oracle) or callable(value) for value in held)
    assert len(pickle.dumps(kept[0])) < 1000
    with pytest.raises(RuntimeError, match="finished trial"):
        kept[0].rows([0])


@pytest.mark.parametrize("name", [name for name in METHODS if Claim.of(name)])
def test_the_meter_agrees_with_each_methods_own_count(name):
    counts = []

    def algorithm(oracle, rank, **options):
        fit = METHODS[name].function(oracle, rank, **options)
        counts.append(fit.queries)
        return fit

    claim = Claim.of(name)
    trial = run_trial(algorithm, claim, "sparse" if claim.matrices == "any" else "clusters", **SETTING)
    assert trial.ok
    assert [trial.reads] == counts


@pytest.mark.parametrize(("kind", "family"), FAMILIES)
@pytest.mark.parametrize("p", [None, 1])
def test_scores_equal_those_of_the_dense_matrix(kind, family, p):
    def noisy(oracle, rank, *, eps, rng):
        fit = indyk(oracle, rank, rng=rng)
        return LowRank(*(factor * rng.normal(1, 0.1, factor.shape) for factor in (fit.left, fit.right)))

    trial = run_trial(noisy, Claim("nnz", "relative", schatten=p, matrices=kind), family, **SETTING)
    A = trial.oracle.block(None, None)
    values, residual = (np.linalg.svd(M, compute_uv=False) ** (p or 2) for M in (A, A - trial.fit.to_dense()))
    assert trial.error == pytest.approx(residual.sum() / values.sum(), rel=1e-6)
    assert trial.optimum == pytest.approx(values[3:].sum() / values.sum(), rel=1e-6, abs=1e-12)
    assert trial.allowed == pytest.approx(1.2 * trial.optimum, abs=1e-6)
    assert (trial.bound < A.size) == (family == "sparse")


@pytest.mark.parametrize(("m", "n"), [(700, 150), (150, 700), (333, 333)])
def test_points_that_all_differ_give_full_rank_and_exact_scores(m, n):
    trial = run_trial(indyk, CLAIM, "clusters", m=m, n=n, k=5, eps=0.2, seed=1)
    A = trial.oracle.block(None, None)
    squares = np.linalg.svdvals(A) ** 2
    assert len(np.unique(A, axis=0)) == m
    assert np.linalg.matrix_rank(A) == min(m, n)
    assert trial.optimum == pytest.approx(squares[5:].sum() / squares.sum(), rel=1e-8)
    assert trial.error == pytest.approx(np.sum((A - trial.fit.to_dense()) ** 2) / squares.sum(), rel=1e-8)


@pytest.mark.parametrize("family", ["clusters", "hidden clusters"])
def test_entries_agree_with_blocks(family):
    oracle = run_trial(zeros, Claim("n", matrices="symmetric"), family, **SETTING).oracle
    assert np.array_equal(oracle.entries(*np.divmod(np.arange(230**2), 230)), oracle.block(None, None).ravel())


def after_a_pilot(base):
    def algorithm(oracle, rank, **options):
        oracle.rows(np.arange(10))
        return base(oracle, rank, **options)

    return algorithm


@pytest.mark.parametrize(
    ("algorithm", "reads", "shape", "sampled"),
    [
        (printed, "m+n", (400, 400), True),
        (printed, "m+n", (2000, 16), True),
        (printed, "m+n", (20, 20), False),
        (exact, "m+n", (100, 100), False),
        (after_a_pilot(exact), "m+n", (2000, 16), False),
        (after_a_pilot(range_finder(lambda k, eps: 10)), "m+n", (100, 100), False),
        (range_finder(lambda k, eps: 10), "m+n", (100, 100), False),
        (range_finder(lambda k, eps: 10), "nnz", (100, 100), True),
        (range_finder(lambda k, eps: 100), "nnz", (100, 100), False),
    ],
)
def test_a_run_counts_as_sampled_only_if_it_was(algorithm, reads, shape, sampled):
    trial = run_trial(algorithm, Claim(reads), "clusters", m=shape[0], n=shape[1], k=2, eps=0.1, seed=0)
    assert (trial.ok, trial.sampled) == (True, sampled)


@pytest.mark.parametrize(
    "make",
    [
        lambda m, n, k, eps, rng: constant(m, n, k + eps, rng),
        lambda m, n, rng, eps, k=7: constant(m, n, k + eps, rng),
        lambda m, n, *, k, eps, rng: constant(m, n, k + eps, rng),
        lambda rows, cols, generator, *, eps: constant(rows, cols, 3 + eps, generator),
        lambda *plain: constant(*plain[:2], 3.2, plain[2]),
    ],
)
def test_a_users_instances_get_k_and_eps_if_they_name_them(make):
    assert run_trial(zeros, CLAIM, "instance 1", instances=make, **SETTING).oracle.block([0], [0]) == 3.2


def constant(m, n, value, rng):
    assert isinstance(rng, np.random.Generator)
    return MatrixOracle(np.full((m, n), value))


def test_the_slope_and_its_interval_are_those_of_a_regression():
    x = np.log([1, 2, 4, 8, 16])
    y = 0.7 * x + np.random.default_rng(0).normal(0, 0.1, 5)
    line = stats.linregress(x, y)
    assert fit_slope(x, y[None])[1:] == pytest.approx(stats.t.interval(CONFIDENCE, 3, line.slope, line.stderr))
    assert fit_slope(x, np.array([y, y + 9])).value == pytest.approx(line.slope)


@pytest.mark.parametrize(
    ("text", "value"),
    [("(m+n)*k/eps", 120), ("2*k^3 + n**2", 416), ("-k^2", -4), (" max(m, n)·log2(k)/ε", 40), ("sqrt(nnz+25)", 15)],
)
def test_formulae_are_arithmetic(text, value):
    assert Formula(text)(m=10, n=20, k=2, eps=0.5, nnz=200) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "open('x', 'w')",
        "__import__('os')",
        "m.real",
        "[m]",
        "'m'",
        "d",
        "m if n else k",
        "log(m, n)",
        "m # n",
        "1j",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match="The formula"):
        Claim(text)


@pytest.mark.parametrize("text", ["9^9^9^9", "(-n)^0.5", "n/0", "1e308*1e308"])
def test_a_formula_without_a_value_fails_at_once(text):
    with pytest.raises(ValueError, match="Mend"):
        run_trial(zeros, Claim(text), "clusters", **SETTING)


def test_a_bound_gets_the_variables_that_it_names():
    bounds = [lambda eps, n: n / eps, lambda **given: given["n"] / given["eps"], lambda *, nnz, c=46: nnz / c]
    assert [run_trial(zeros, Claim(bound), "clusters", **SETTING).bound for bound in bounds] == [1150] * 3


@pytest.mark.parametrize(
    "options",
    [{"reads": lambda rows: rows}, {"reads": 5}, {"error": "small"}, {"probability": 90}, {"schatten": 0.5}],
    ids=lambda options: next(iter(options)),
)
def test_a_bad_claim_names_its_fault(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        Claim(**{"reads": "n"} | options)

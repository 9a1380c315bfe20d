"""The silhouette and PERMANOVA, against their definitions on the whole matrix."""

from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import f_oneway
from sklearn.metrics import silhouette_score

import sublra
from sublra import DistanceOracle, LowRank, MatrixOracle, permanova, silhouette

N = 600
RNG = np.random.default_rng(0)
GROUPS = np.r_[RNG.choice(4, N - 2, p=[0.7, 0.2, 0.08, 0.02]), 4, 5]
X = RNG.standard_t(2.5, (N, 40)) + RNG.normal(size=(6, 40))[GROUPS]
A = cdist(X, X, "cityblock")


def anderson(matrix, groups):
    """The pseudo-F and R², as Anderson defines them."""
    squares, names = np.triu(matrix**2, 1), np.unique(groups)
    total = squares.sum() / len(matrix)
    within = sum(squares[groups == name][:, groups == name].sum() / np.sum(groups == name) for name in names)
    return (total - within) / (len(names) - 1) / (within / (len(matrix) - len(names))), 1 - within / total


@pytest.mark.parametrize("groups", [GROUPS, np.arange(N) % 290], ids=["uneven", "many"])
def test_every_pair_gives_the_exact_statistics(groups):
    oracle, budget = MatrixOracle(A, symmetric=True), N * (N - 1) // 2
    score, test = silhouette(oracle, groups, budget=budget), permanova(oracle, groups, budget=budget, permutations=0)
    assert score.low == score.high == pytest.approx(silhouette_score(A, groups, metric="precomputed"), abs=1e-12)
    assert (test.statistic, test.r2.low) == pytest.approx(anderson(A, groups), rel=1e-10)
    assert test.r2.low == test.r2.high
    assert np.isnan(test.p_value)


@pytest.mark.parametrize("budget", [None, 50 * N])
def test_on_a_line_the_pseudo_f_is_fishers(budget):
    test = permanova(DistanceOracle(X[:, :1]), GROUPS, budget=budget, permutations=0, rng=0)
    assert test.statistic == pytest.approx(f_oneway(*(X[g == GROUPS, 0] for g in range(6))).statistic, rel=1e-7)


@pytest.mark.parametrize("groups", [GROUPS, np.arange(N) % 290], ids=["uneven", "many"])
@pytest.mark.parametrize("useless", [False, True], ids=["a fit", "zeros"])
def test_the_intervals_cover_whatever_the_fit(groups, useless):
    oracle = MatrixOracle(A, symmetric=True)
    truths = silhouette_score(A, groups, metric="precomputed"), anderson(A, groups)[1]
    fits = [sublra.approximate(oracle, 20, budget=150 * N, squared=squared, rng=0) for squared in (False, True)]
    plain, squares = [LowRank(np.zeros((N, 1)), np.zeros((N, 1)))] * 2 if useless else fits
    scores = [silhouette(oracle, groups, fit=plain, rng=seed) for seed in range(25)]
    shares = [permanova(oracle, groups, fit=squares, permutations=0, rng=seed).r2 for seed in range(25)]
    for runs, truth in zip((scores, shares), truths, strict=True):
        assert np.mean([run.low <= truth <= run.high for run in runs]) >= 0.8
        values = np.array([run.value for run in runs])
        assert np.median([run.high - run.low for run in runs]) <= 8 * values.std()
        assert useless or np.abs(values - truth).max() <= 0.02


@pytest.mark.parametrize("strata", [None, [0, 1, 0, 1, 0, 1]])
def test_the_p_value_approaches_that_of_all_permutations(strata):
    groups, matrix, blocks = np.array([0, 0, 0, 1, 1, 1]), A[:6, :6], np.array(strata or [0] * 6)
    orders = [list(order) for order in permutations(range(6)) if np.array_equal(blocks[list(order)], blocks)]
    observed = anderson(matrix, groups)[0]
    exact = np.mean([anderson(matrix, groups[order])[0] >= observed - 1e-9 for order in orders])
    test = permanova(MatrixOracle(matrix, symmetric=True), groups, strata=strata, permutations=2999, rng=0)
    assert test.p_value == pytest.approx(exact, abs=0.03)


def test_on_a_poor_fit_the_p_value_is_uniform_under_the_null():
    oracle, rng = MatrixOracle(A, symmetric=True), np.random.default_rng(1)
    fit = sublra.approximate(oracle, 3, squared=True, rng=0)
    run = {"fit": fit, "budget": 10 * N, "permutations": 19, "rng": rng}
    values = np.array([permanova(oracle, rng.permutation(GROUPS), **run).p_value for _ in range(150)])
    assert values.mean() == pytest.approx(0.525, abs=0.07)
    assert np.mean(values <= 0.1) == pytest.approx(0.1, abs=0.07)


def test_strata_remove_a_difference_that_lies_between_the_blocks():
    rng = np.random.default_rng(2)
    site = np.arange(N) % 2
    treated = rng.random(N) < 0.2 + 0.6 * site
    oracle, run = DistanceOracle(rng.normal(size=(N, 3)) + 3 * site[:, None]), {"budget": 60 * N, "rng": 0}
    assert permanova(oracle, treated, permutations=99, **run).p_value == 0.01
    assert permanova(oracle, treated, permutations=99, strata=site, **run).p_value > 0.05
    nested = permanova(oracle, site, permutations=9, strata=site, **run)
    assert (nested.p_value, "vary within the strata" in nested.notes[-1]) == (1, True)


def test_a_difference_that_the_fit_misses_earns_a_note():
    rng = np.random.default_rng(0)
    groups, loud = np.arange(N) % 2, 3 * rng.normal(size=(N, 2))
    blind = LowRank(cdist(loud, loud, "sqeuclidean"), np.eye(N))
    test = permanova(DistanceOracle(np.c_[loud, 2.0 * groups]), groups, fit=blind, permutations=49, rng=0)
    assert test.p_value > 0.05
    assert "the fit misses" in test.notes[-1]


@pytest.mark.parametrize("budget", [None, 50 * N])
def test_equal_points_give_no_false_answer(budget):
    same, apart = DistanceOracle(np.ones((N, 2))), DistanceOracle(GROUPS[:, None])
    assert silhouette(same, GROUPS, budget=budget, rng=0).value == 0
    test = permanova(same, GROUPS, budget=budget, permutations=9, rng=0)
    assert np.isnan([test.statistic, test.p_value]).all()
    assert "all zero" in test.notes[-1]
    assert permanova(apart, GROUPS, budget=budget, permutations=9, rng=0).r2.value == pytest.approx(1)


@pytest.mark.parametrize("count", [-1, 9.5, True])
def test_permutations_must_be_a_count(count):
    with pytest.raises(ValueError, match="permutations="):
        permanova(DistanceOracle(X), GROUPS, permutations=count)


def test_groups_of_duplicates_that_coincide_have_no_silhouette():
    points, groups = np.eye(8)[np.arange(N) % 8], np.arange(N) % 8
    groups[[0, 8]] = 8
    truth = silhouette_score(cdist(points, points), groups, metric="precomputed")
    assert silhouette(DistanceOracle(points), groups, budget=80 * N, rng=0).value == pytest.approx(truth, abs=1e-9)

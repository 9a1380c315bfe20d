"""The default method's worst run, on points whose samples are singular or badly scaled."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import sublra
from sublra import DistanceOracle, approximate
from sublra.experiments.bench.quality.tables import survey
from support import blobs, optimum, relative_error

COLUMNS = {
    "discrete": lambda rng, n: rng.integers(rng.integers(2, 7), size=n),
    "duplicated": lambda rng, n: rng.choice(rng.normal(size=40), n, p=rng.dirichlet(np.full(40, 0.3))),
    "zero-inflated": lambda rng, n: rng.lognormal(size=n).round(1) * (rng.random(n) < 0.1),
    "heavy-tailed": lambda rng, n: rng.standard_cauchy(n),
}
METRICS = ["cityblock", "euclidean", "chebyshev", "canberra", "hamming"]
tables = st.tuples(st.lists(st.sampled_from(sorted(COLUMNS)), min_size=2, max_size=6), st.integers(0, 999))


def matrix(table, metric, symmetric, n):
    kinds, seed = table
    rng = np.random.default_rng(seed)
    X = np.column_stack([COLUMNS[kind](rng, n) for kind in kinds]).astype(float)
    X, Y = (X, None) if symmetric else np.split(X, [3 * n // 5])
    return DistanceOracle(X, Y, metric=metric), cdist(X, X if symmetric else Y, metric)


@given(tables, st.sampled_from(METRICS), st.booleans(), st.sampled_from([5, 15]))
def test_awkward_tables_come_near_the_optimum(table, metric, symmetric, rank):
    oracle, A = matrix(table, metric, symmetric, 500 if symmetric else 900)
    error = np.linalg.norm(A - approximate(oracle, rank, rng=0).to_dense())
    assert error <= 1.25 * optimum(A, rank) + 1e-7 * np.linalg.norm(A)


@given(tables, st.sampled_from(METRICS), st.booleans(), st.integers(1, 12), st.sampled_from([1, 1.2, 2]))
def test_no_accepted_budget_gives_a_fit_worse_than_zeros(table, metric, symmetric, rank, plenty):
    oracle, A = matrix(table, metric, symmetric, 200)
    with pytest.raises(sublra.BudgetTooSmall) as refusal:
        approximate(oracle, rank, budget=1)
    fit = approximate(oracle, rank, budget=int(plenty * refusal.value.needed), rng=0)
    assert np.linalg.norm(A - fit.to_dense()) <= np.linalg.norm(A)


@pytest.mark.parametrize("metric", ["canberra", "hamming"])
def test_survey_answers_as_two_sets(metric):
    X, Y = np.split(survey(0), [1200])
    A, oracle = cdist(X, Y, metric), DistanceOracle(X, Y, metric=metric)
    worst = max(np.linalg.norm(A - approximate(oracle, 20, rng=seed).to_dense()) for seed in range(8))
    assert worst < 1.15 * optimum(A, 20)
    assert max(relative_error(A, approximate(oracle, tol=0.03, rng=seed)) for seed in range(3)) < 0.032


@pytest.mark.parametrize("symmetric", [True, False])
def test_new_points_unlike_the_landmarks_do_not_blow_up(symmetric):
    X, Y, new = np.split(survey(1, 2100), [1200, 2000])
    new[:, 0], new[:, -1] = 9, Y[:100, -1] + (np.arange(100) % 2) * 50
    columns = X if symmetric else Y
    A = cdist(new, columns, "canberra")
    for seed in range(4):
        fit = approximate(DistanceOracle(X, None if symmetric else Y, metric="canberra"), 20, rng=seed)
        extended = fit.extend(DistanceOracle(new, columns, metric="canberra")).to_dense()
        assert (np.linalg.norm(A - extended, axis=1) / np.linalg.norm(A, axis=1)).max() < 0.2


def test_points_that_share_almost_no_value():
    X = np.random.default_rng(0).integers(400, size=(1200, 2))
    A, oracle = cdist(X, X, "hamming"), DistanceOracle(X, metric="hamming")
    worst = max(np.linalg.norm(A - approximate(oracle, 5, rng=seed).to_dense()) for seed in range(6))
    assert worst < 1.08 * optimum(A, 5)


def test_a_fit_worse_than_zeros_warns(monkeypatch):
    from sublra.algorithms.methods.pivoted import skeleton

    best_core = skeleton.best_core

    def swollen(*args):
        core = best_core(*args)
        return type(core)(3 * core.to_left, 3 * core.to_right, core.signs, core.shift)

    monkeypatch.setattr(skeleton, "best_core", swollen)
    with pytest.warns(UserWarning, match="worse than a matrix of zeros"):
        fit = approximate(DistanceOracle(blobs(500)), 5, rng=0)
    assert "worse than" in fit.notes[-1]
    assert fit.notes[-1].endswith("Raise budget.")


def test_one_heavy_entry_of_the_holdout_does_not_choose_the_damping(monkeypatch):
    from sublra.algorithms.methods.pivoted import skeleton

    read_holdout = skeleton.read_holdout

    def with_a_close_pair(*args):
        holdout = read_holdout(*args)
        holdout.values[np.argmax(holdout.weights * holdout.values**2)] = 0
        return holdout

    monkeypatch.setattr(skeleton, "read_holdout", with_a_close_pair)
    X, Y = np.split(np.random.default_rng(0).lognormal(size=(2000, 4)), [1200])
    A, oracle = cdist(X, Y, "chebyshev"), DistanceOracle(X, Y, metric="chebyshev")
    worst = max(np.linalg.norm(A - approximate(oracle, 15, rng=seed).to_dense()) for seed in range(10))
    assert worst < 1.08 * optimum(A, 15)


def test_a_rare_category_among_many_kinds_of_row_comes_back_exactly():
    rng = np.random.default_rng(0)
    rare = rng.choice(8, 2000, p=[0.006] + [0.142] * 7)
    X, Y = np.split(np.column_stack([rare, rng.integers(3, size=(2000, 2)), rng.integers(2, size=(2000, 2))]), [1200])
    A, oracle = cdist(X, Y, "hamming"), DistanceOracle(X, Y, metric="hamming")
    assert max(relative_error(A, approximate(oracle, 15, rng=seed)) for seed in range(15)) < 1e-7


@pytest.mark.parametrize("metric", ["hamming", "chebyshev"])
def test_a_few_common_points_among_many_rare_ones(metric):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(2, size=(1500, 3)), rng.geometric(0.15, 1500)])
    A, oracle = cdist(X, X, metric), DistanceOracle(X, metric=metric)
    worst = max(np.linalg.norm(A - approximate(oracle, 15, rng=seed).to_dense()) for seed in range(4))
    assert worst < 1.08 * optimum(A, 15)


def test_one_point_that_is_half_of_all():
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(1200, 6)) * (rng.random((1200, 6)) < 0.1)
    A, oracle = cdist(X, X, "hamming") ** 2, DistanceOracle(X, metric="hamming")
    worst = max(np.linalg.norm(A - approximate(oracle, 15, squared=True, rng=seed).to_dense()) for seed in range(4))
    assert worst < 1.2 * optimum(A, 15)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_many_landmarks_come_near_the_optimum_at_any_scale(scale):
    X = scale * blobs(1500)
    A, fit = cdist(X, X), approximate(DistanceOracle(X, metric="l2"), 50, rng=0)
    assert len(fit.landmarks) > 512
    assert np.linalg.norm(A - fit.to_dense()) < 1.1 * optimum(A, 50)


def test_many_landmarks_keep_an_error_below_single_precision():
    rng = np.random.default_rng(0)
    X = np.hstack([rng.normal(size=(1500, 40)), 1e-4 * rng.normal(size=(1500, 1000))])
    A = cdist(X, X, "sqeuclidean")
    fit = approximate(sublra.MatrixOracle(A, symmetric=True), 50, rng=0)
    assert len(fit.landmarks) > 512
    assert np.linalg.norm(A - fit.to_dense()) < 1.25 * optimum(A, 50) < 1e-7 * np.linalg.norm(A)

"""What every method in the registry promises, through its plain function and through `approximate`."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import sublra
from matrices import median_ratio
from sublra import DistanceOracle, FunctionOracle, GraphOracle, MatrixOracle
from sublra.algorithms import METHODS, clarkson_woodruff, indyk
from sublra.algorithms.budget import BudgetTooSmall
from sublra.algorithms.methods.bakshi_woodruff.fit import bakshi_woodruff, bakshi_woodruff_recursive
from support import Spy, blobs, optimum, relative_error

ONE_SET_ONLY = ("squared-euclidean", "negative-type")
GENERAL = [name for name in METHODS if name not in ONE_SET_ONLY]
WITH_THEOREM = [name for name, method in METHODS.items() if method.guarantee]
every_method = pytest.mark.parametrize("name", METHODS)
both_layouts = pytest.mark.parametrize(
    ("name", "two_sets"), [(name, False) for name in METHODS] + [(name, True) for name in GENERAL]
)


@pytest.fixture(params=["function", "approximate"])
def run(request, name):
    return METHODS[name].function if request.param == "function" else partial(sublra.approximate, method=name)


@pytest.fixture
def metric(name):
    return "sqeuclidean" if name == "squared-euclidean" else "euclidean"


class Counter:
    """A stored matrix behind a function that counts its entries, outside any oracle."""

    def __init__(self, A, symmetric):
        self.A, self.entries = A, 0
        self.oracle = FunctionOracle(self, A.shape, symmetric=symmetric)

    def __call__(self, i, j):
        self.entries += len(i) * len(j)
        return self.A[np.ix_(i, j)]


def counted(metric, two_sets, n=150):
    X = blobs(n)
    return Counter(cdist(X, blobs(n - 40, seed=1) if two_sets else X, metric), not two_sets)


def least_budget(run, counter, rank, **options):
    with pytest.raises(BudgetTooSmall, match="Raise budget") as refusal:
        run(counter.oracle, rank, budget=1, rng=0, **options)
    assert counter.entries == 0
    return refusal.value.needed


@both_layouts
def test_the_count_is_the_calls_to_the_metric(name, two_sets, run):
    spy = Spy()
    oracle = DistanceOracle(blobs(70, 3), blobs(45, 3, seed=1) if two_sets else None, metric=spy)
    fit = run(oracle, 2, rng=0)
    assert fit.queries == spy.calls == oracle.queries == sum(fit.phases.values()) > 0
    assert fit.method == name


@both_layouts
def test_the_default_budget_is_kept(name, two_sets, run, metric):
    for rank in (1, 2, 5):
        counter = counted(metric, two_sets, n=300)
        m, n = counter.A.shape
        fit = run(counter.oracle, rank, rng=rank)
        assert fit.queries == counter.entries
        assert not METHODS[name].samples or fit.queries <= 10 * rank * (m + n if two_sets else n)


@both_layouts
def test_every_budget_from_the_least_is_kept(name, two_sets, run, metric):
    counter = counted(metric, two_sets)
    least = least_budget(run, counter, 3)
    with pytest.raises(BudgetTooSmall):
        run(counter.oracle, 3, budget=least - 1, rng=0)
    assert counter.entries == 0
    for budget in np.geomspace(least, 8 * counter.A.size, 9).round().astype(int):
        counter.entries = 0
        fit = run(counter.oracle, 3, budget=budget, rng=0)
        assert fit.queries == counter.entries <= budget
        assert np.isfinite(fit.to_dense()).all()
    assert np.linalg.norm(counter.A - fit.to_dense()) <= 1.15 * optimum(counter.A, 3)


@pytest.mark.parametrize("name", WITH_THEOREM)
def test_eps_is_refused_before_any_read_if_the_budget_is_too_small(name, run, metric):
    counter = counted(metric, False, n=400)
    least = least_budget(run, counter, 2, eps=0.5)
    assert run(counter.oracle, 2, eps=0.5, budget=least, rng=0).queries == counter.entries <= least


@pytest.mark.parametrize("name", WITH_THEOREM)
def test_the_guarantee_is_met_with_outliers_at_two_scales(name, metric):
    guarantee, eps, rank = METHODS[name].guarantee, 0.1, 1
    X, Y = blobs(500, 12), blobs(400, 12, seed=1)
    X[7] += 1e6
    Y[9] += 1e3
    A = cdist(X, X if name in ONE_SET_ONLY else Y, metric)
    best = optimum(A, rank) ** 2
    allowed = best + eps * ((A**2).sum() if guarantee.error == "additive" else best)
    fits = [METHODS[name].function(MatrixOracle(A), rank, eps=eps, rng=seed) for seed in range(10)]
    assert sum(np.linalg.norm(A - fit.to_dense()) ** 2 <= allowed for fit in fits) >= 9


@both_layouts
def test_one_seed_gives_one_answer_on_any_number_of_threads(name, two_sets, run, metric):
    X, Y = blobs(1200, 20), blobs(950, 20, seed=1) if two_sets else None
    one, two, other = (
        run(DistanceOracle(X, Y, metric=metric, threads=threads), 4, rng=seed)
        for threads, seed in [(1, 5), (2, 5), (1, 6)]
    )
    np.testing.assert_array_equal(one.left, two.left)
    np.testing.assert_array_equal(one.right, two.right)
    assert (one.queries, one.error) == (two.queries, two.error)
    assert not np.array_equal(one.left, other.left)


@both_layouts
def test_small_shapes(name, two_sets, run, metric):
    sides = (1, 2, 3, 7, 20)
    for m, n in [(m, n) for m in sides for n in sides if two_sets or m == n]:
        X, Y = blobs(m), blobs(n, seed=1) if two_sets else None
        A = cdist(X, Y if two_sets else X, metric)
        for rank in {1, min(m, n)}:
            fit = run(DistanceOracle(X, Y, metric=metric), rank, rng=0)
            width = rank + (4 if name in ONE_SET_ONLY else 0)
            assert (fit.left.shape, fit.right.shape) == ((m, width), (n, width))
            assert np.isfinite(fit.to_dense()).all()
            assert not METHODS[name].samples or fit.queries <= 10 * rank * (m + n if two_sets else n)
        assert np.linalg.norm(A - fit.to_dense()) <= 1e-8 * np.linalg.norm(A), (m, n)


@both_layouts
def test_repeated_points_are_fitted_exactly(name, two_sets, run, metric):
    X = np.repeat([[0.0], [1], [3]], 60, axis=0)
    Y = X[::2] + 0.25 if two_sets else None
    for seed in range(5):
        fit = run(DistanceOracle(X, Y, metric=metric), 5, rng=seed)
        assert relative_error(cdist(X, Y if two_sets else X, metric), fit) < 1e-9


@both_layouts
def test_the_zero_matrix(name, two_sets, run, metric):
    X = np.ones((200, 3))
    fit = run(DistanceOracle(X, X[:130].copy() if two_sets else None, metric=metric), 5, rng=0)
    assert fit.rank >= 5
    assert not fit.to_dense().any()


@every_method
@pytest.mark.parametrize("scale", [1e-200, 1e-90, 1e90, 1e200])
def test_extreme_scales_give_the_same_fit_or_a_clear_error(name, run, metric, scale):
    A = counted(metric, False).A
    expected = run(MatrixOracle(A, symmetric=True), 3, rng=0)
    try:
        fit = run(MatrixOracle(A * scale, symmetric=True), 3, rng=0)
    except ValueError as error:
        refusal = str(error)
    else:
        error = np.linalg.norm(A - fit.to_dense() / scale) / np.linalg.norm(A)
        assert error == pytest.approx(relative_error(A, expected), rel=0.3, abs=1e-12)
        return
    assert "Rescale" in refusal
    assert not 1e-100 < scale < 1e100


@pytest.mark.parametrize("name", GENERAL)
def test_an_asymmetric_callable_is_fitted_as_it_is(name, run):
    X = np.sort(blobs(120, 1), axis=0)

    def uphill(x, y):
        return float((x[0] - y[0]) ** 2 + 10 * x[0] + 200)

    A = np.array([[uphill(x, y) for y in X] for x in X])
    fit = run(DistanceOracle(X, metric=uphill), 4, budget=None if not METHODS[name].samples else 6000, rng=0)
    assert relative_error(A, fit) < 1e-6


@both_layouts
def test_factors_are_balanced_and_ordered(name, two_sets, run, metric):
    fit = run(counted(metric, two_sets).oracle, 4, rng=0)
    values = np.linalg.svd(fit.to_dense(), compute_uv=False)[: fit.rank]
    for factor in (fit.left, fit.right):
        assert factor.dtype == np.float64
        np.testing.assert_allclose((factor**2).sum(axis=0), values, rtol=0.2, atol=1e-9 * values[0])


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.extends])
@pytest.mark.parametrize("two_sets", [False, True])
def test_new_points_are_fitted_as_well_as_the_old(name, two_sets, run):
    X, new, Y = np.split(blobs(900), [400, 600])
    columns = Y if two_sets else X
    fit = run(DistanceOracle(X, Y if two_sets else None), 6, rng=0)
    extended = fit.extend(DistanceOracle(new, columns))
    assert relative_error(cdist(new, columns), extended) < 1.5 * relative_error(cdist(X, columns), fit)
    from_landmarks = fit.extend(DistanceOracle(new, columns[fit.landmarks]))
    np.testing.assert_allclose(from_landmarks.to_dense(), extended.to_dense(), atol=1e-6)


@pytest.mark.parametrize("name", GENERAL)
def test_a_graph_and_a_sparse_matrix(name, run):
    path = sparse.diags_array(np.ones(199), offsets=1, shape=(200, 200))
    steps = np.arange(200.0)[:, None]
    assert relative_error(cdist(steps, steps), run(GraphOracle(path), 6, rng=0)) < 0.05

    rng = np.random.default_rng(0)
    stored = sparse.csr_array(np.outer(rng.random(200) * (rng.random(200) < 0.7), rng.random(150) < 0.7))
    oracle = MatrixOracle(stored)
    fit = run(oracle, 3, rng=0)
    assert fit.queries == oracle.queries
    assert relative_error(stored.toarray(), fit) < 1e-8


@every_method
@pytest.mark.parametrize("arguments", [{"rank": 0}, {"rank": 151}, {"rank": 2.5}, {"budget": -1}, {"rng": "x"}])
def test_wrong_arguments_are_refused_before_any_read(name, run, metric, arguments):
    counter = counted(metric, False)
    arguments = {"rank": 2} | arguments
    with pytest.raises((ValueError, TypeError), match="Pass"):
        run(counter.oracle, arguments.pop("rank"), **arguments)
    assert counter.entries == 0


@pytest.mark.parametrize(
    ("method", "limit"),
    [(indyk, 1.5), (bakshi_woodruff, 1.6), (bakshi_woodruff_recursive, 2), (clarkson_woodruff, 1.15)],
)
@pytest.mark.parametrize("kind", ["as many clusters as the rank", "heavy tails", "two sets"])
def test_ratio_at_the_default_budget(method, limit, kind):
    X = np.random.default_rng(0).standard_t(2, (900, 6)) if kind == "heavy tails" else blobs(900, 40, clusters=10)
    A = cdist(X[:600], X[600:]) if kind == "two sets" else cdist(X, X)
    assert median_ratio(method, A, 10, symmetric=kind != "two sets") <= limit


@pytest.mark.parametrize("name", [name for name, method in METHODS.items() if method.samples and name != "pivoted"])
def test_no_budget_silently_gives_a_fit_worse_than_zeros_on_survey_answers(name, metric):
    rng = np.random.default_rng(0)
    shares = 1 / np.arange(1, 101) ** 1.2
    amounts = rng.choice(np.r_[0, rng.lognormal(0, 1, 99)], 400, p=shares / shares.sum())
    X = np.column_stack([rng.integers(1, 6, (400, 6)), amounts])
    one_set = name in ONE_SET_ONLY
    counter = Counter(cdist(X[:240], X[:240] if one_set else X[240:], metric if one_set else "canberra"), one_set)
    for rank in (2, 12):
        counter.entries = 0
        least = least_budget(METHODS[name].function, counter, rank)
        for seed, times in enumerate([1, 1, 1, 1.2, 1.5, 2, 3, 5]):
            fit = METHODS[name].function(counter.oracle, rank, budget=int(times * least), rng=seed)
            unchecked = any("cannot check" in note for note in fit.notes)
            assert relative_error(counter.A, fit) <= (1.5 if unchecked else 1)

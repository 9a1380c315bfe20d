"""The error estimate, against the dense truth."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import sublra
from support import blobs, relative_error

X, Y = blobs(700), blobs(500, seed=1)
OUTLYING = np.r_[X, 40 * X[:3]]
KERNEL = np.exp(-cdist(X, X) / 10) + 3 * np.eye(700)
CASES = {
    "symmetric": lambda: (sublra.DistanceOracle(X), cdist(X, X)),
    "two sets": lambda: (sublra.DistanceOracle(X, Y), cdist(X, Y)),
    "outliers": lambda: (sublra.DistanceOracle(OUTLYING), cdist(OUTLYING, OUTLYING)),
    "heavy diagonal": lambda: (sublra.MatrixOracle(KERNEL, symmetric=True), KERNEL),
    "batched": lambda: (sublra.DistanceOracle(X, metric=sublra.batched(cdist)), cdist(X, X)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_interval_covers_and_the_value_is_close(case):
    oracle, A = CASES[case]()
    fit = sublra.approximate(oracle, 10, rng=0)
    truth = relative_error(A, fit)
    assert sublra.exact_error(oracle, fit) == pytest.approx(truth)
    estimates = [sublra.estimate_error(oracle, fit, rng=seed) for seed in range(80)]
    assert np.mean([e.low <= truth <= e.high for e in estimates]) >= 0.88
    assert np.mean([abs(e.value / truth - 1) < 0.1 for e in estimates]) >= 0.9
    assert np.median([e.high / e.low for e in estimates]) < 1.3


@pytest.mark.parametrize("scale", [0, 0.5, 10])
def test_any_factors_can_be_judged(scale):
    oracle, A = CASES["symmetric"]()
    rng = np.random.default_rng(0)
    fit = sublra.LowRank(scale * rng.random((700, 3)), 10 * rng.random((700, 3)))
    assert sublra.estimate_error(oracle, fit, budget=3000, rng=0).value == pytest.approx(
        relative_error(A, fit), rel=0.05
    )
    assert oracle.queries <= 3000


@pytest.mark.parametrize("judge", [sublra.estimate_error, sublra.exact_error])
def test_a_foreign_or_broken_fit_is_refused(judge):
    oracle = sublra.DistanceOracle(X)
    with pytest.raises(ValueError, match="shape"):
        judge(oracle, sublra.LowRank(X, Y))
    with pytest.raises(ValueError, match="not finite"):
        judge(oracle, sublra.LowRank(X * np.nan, X))


def slivers():
    distances = cdist(blobs(900, 20), blobs(600, 20))[:, ::-1] + blobs(600, 1).T ** 2
    yield np.minimum(distances, np.quantile(distances, 0.0005))
    rng = np.random.default_rng(0)
    yield cdist(rng.integers(30_000, size=(900, 2)), rng.integers(30_000, size=(600, 2)), "hamming")
    yield 255 - rng.integers(3, size=(900, 600)) - 100.0 * (rng.random((900, 600)) < 0.0002)


@pytest.mark.parametrize("A", list(slivers()), ids=["capped", "hamming", "a few close pairs"])
def test_the_interval_widens_and_says_why_where_the_error_lies_in_a_sliver(A):
    fits = [sublra.approximate(sublra.MatrixOracle(A), 5, rng=seed) for seed in range(20)]
    assert np.mean([fit.error.low <= relative_error(A, fit) <= fit.error.high for fit in fits]) >= 0.85
    assert all(fit.error.high < 0.2 for fit in fits)
    assert np.mean([any("sliver" in note for note in fit.notes) for fit in fits]) >= 0.8


def test_the_interval_allows_for_rare_matches_beside_a_pattern_that_is_fitted_exactly():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(12, size=1700), rng.integers(12_000, size=1700)])
    A = cdist(X[:1000], X[1000:], "hamming")
    fits = [sublra.approximate(sublra.MatrixOracle(A), 15, rng=seed) for seed in range(12)]
    assert np.mean([relative_error(A, fit) <= fit.error.high for fit in fits]) >= 0.7


@pytest.mark.parametrize("method", ["pivoted", "indyk"])
@pytest.mark.parametrize("level", [0, 1])
def test_an_interval_has_width_unless_the_matrix_was_read_whole(method, level):
    A = np.full((300, 200), float(level))
    A[7, 9] = 2
    fit = sublra.approximate(sublra.MatrixOracle(A), 1, method=method, rng=0)
    assert fit.error.low <= relative_error(A, fit) <= fit.error.high
    assert fit.error.low < fit.error.high


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("options", [{}, {"method": "indyk"}, {"budget": 10**6}])
def test_the_explained_share(case, options):
    oracle, A = CASES[case]()
    fit = sublra.approximate(oracle, 4, rng=0, **options)
    unexplained = np.square(A - fit.to_dense()).sum() / np.square(A - A.mean()).sum()
    assert 1 - fit.error.explained == pytest.approx(unexplained, rel=0.25)
    assert 1 - sublra.estimate_error(oracle, fit, budget=10**6).explained == pytest.approx(unexplained)


def test_a_fit_that_explains_little_says_so():
    bits = np.random.default_rng(0).random((800, 300)) < 0.1
    fit = sublra.approximate(sublra.DistanceOracle(bits, metric="jaccard"), 2, rng=0)
    assert fit.error.value < 0.1
    assert any("explains only" in note for note in fit.notes)
    assert not any("sliver" in note for note in fit.notes)
    assert sublra.approximate(sublra.DistanceOracle(X), 10, rng=0).notes == ()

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

"""`tol`, against the rank that a dense SVD needs."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sublra import DistanceOracle, approximate, exact_error
from support import Spy, blobs, relative_error

X = blobs(1500, 4)


@pytest.mark.parametrize("cols", [None, blobs(1100, 4, seed=1)], ids=["symmetric", "two sets"])
def test_the_tolerance_is_met_at_a_small_rank_and_cost(cols):
    A = cdist(X, X if cols is None else cols)
    squares = np.linalg.svd(A, compute_uv=False) ** 2
    tails = np.sqrt(np.cumsum(squares[::-1])[::-1] / squares.sum())
    for seed, tol in enumerate([0.2, 0.1, 0.03, 0.01]):
        fit = approximate(DistanceOracle(X, cols), tol=tol, rng=seed)
        assert relative_error(A, fit) <= tol
        assert fit.rank <= 1.3 * np.argmax(tails <= tol / 1.2) + 2
        assert fit.queries <= 20 * fit.rank * (len(X) if cols is None else sum(A.shape))


def test_a_generous_budget_is_not_spent():
    fit = approximate(DistanceOracle(X), tol=0.05, budget=10**9, rng=0)
    assert fit.queries <= 20 * fit.rank * len(X)


def test_the_tolerance_holds_beyond_the_pilot():
    oracle = DistanceOracle(blobs(13_000, 3), metric="l1")
    fit = approximate(oracle, tol=0.02, rng=0)
    assert 0.01 < exact_error(oracle, fit) <= 0.02
    assert fit.queries <= 20 * fit.rank * 13_000


@pytest.mark.parametrize(("options", "most"), [({"budget": 20_000}, 20_000), ({}, 300**2 // 2), ({"rank": 3}, 25_000)])
def test_out_of_reach_it_warns_with_the_error_reached(options, most):
    spy = Spy()
    with pytest.warns(UserWarning, match="tol=1e-06 was not reached: the error is 0") as caught:
        fit = approximate(DistanceOracle(X[:300], metric=spy), tol=1e-6, rng=0, **options)
    assert fit.queries == spy.calls == sum(fit.phases.values()) <= most
    assert str(caught[0].message) in fit.notes
    assert relative_error(cdist(X[:300], X[:300], "cityblock"), fit) < (0.3 if "rank" in options else 0.04)


@pytest.mark.parametrize("n", [5, 40, 2000])
@pytest.mark.parametrize("symmetric", [True, False])
def test_an_exact_rank_is_found(n, symmetric):
    oracle = DistanceOracle(blobs(n, 2), metric="sqeuclidean", symmetric=symmetric)
    fit = approximate(oracle, tol=1e-8, rng=0)
    assert fit.rank == 4
    assert exact_error(oracle, fit) < 1e-8
    assert approximate(DistanceOracle(np.ones(n), symmetric=symmetric), tol=0.1, rng=0).error.value == 0

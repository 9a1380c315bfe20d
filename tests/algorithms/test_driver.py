"""The arguments and the budget of `approximate`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sublra
from sublra import DistanceOracle
from sublra.algorithms.driver import approximate
from support import Spy, blobs


@given(st.integers(1, 60), st.integers(0, 60), st.integers(1, 6), st.integers(1, 4000))
def test_any_budget_is_kept_or_refused_with_one_that_works(m, n, rank, budget):
    spy, rank = Spy(), min(rank, m, n or m)
    oracle = DistanceOracle(blobs(m), blobs(n, seed=1) if n else None, metric=spy)
    try:
        fit = approximate(oracle, rank, budget=budget, rng=0)
    except ValueError as refusal:
        budget = refusal.needed
        fit = approximate(oracle, rank, budget=budget, rng=0)
    assert fit.queries == spy.calls == sum(fit.phases.values()) <= budget
    assert fit.error.value < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "rank=20 or tol"),
        ({"rank": 0}, "rank=0"),
        ({"rank": 301}, "1 to 300"),
        ({"rank": 2.5}, "rank=2.5"),
        ({"rank": 5, "budget": 100}, r"rank=5 needs at least [\d,]+ reads, and budget=100"),
        ({"rank": 5, "budget": -1}, "budget=-1"),
        ({"rank": 5, "method": "indik"}, "Did you mean 'indyk'"),
        ({"rank": 5, "eps": 0.1}, "eps sizes a paper's method"),
        ({"rank": 5, "gamma": 1}, "no option 'gamma'"),
        ({"rank": 5, "rng": -1}, "rng=-1"),
        ({"tol": 0}, "tol=0"),
        ({"tol": 0.1, "budget": 100}, "budget=100"),
        ({"tol": 0.1, "method": "indyk"}, "pivoted"),
    ],
)
def test_bad_arguments_are_refused_before_any_read(options, message):
    oracle = DistanceOracle(blobs(300))
    with pytest.raises((ValueError, TypeError), match=message):
        approximate(oracle, **options)
    assert oracle.queries == 0


def test_a_huge_rank_and_a_bare_array_are_refused():
    with pytest.raises(MemoryError, match="TB"):
        approximate(sublra.FunctionOracle(np.add.outer, (10**7, 10**7)), 10**5)
    with pytest.raises(TypeError, match="DistanceOracle"):
        approximate(blobs(10), 2)

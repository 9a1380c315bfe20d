"""What a costly metric pays: each pair once, an earlier fit's landmarks not again, and a budget to its best use."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import sublra
from sublra import DistanceOracle, approximate
from support import blobs, relative_error


class Pairs:
    """A batched ℓ1 distance that counts each pair of items, outside any oracle."""

    def __init__(self, n):
        self.X, self.counts = blobs(n, 5), np.zeros((n, n), int)
        self.oracle = DistanceOracle(np.arange(n), metric=sublra.batched(self))

    def __call__(self, i, j):
        np.add.at(self.counts, (np.minimum.outer(i, j), np.maximum.outer(i, j)), 1)
        return cdist(self.X[i], self.X[j], "cityblock")


@pytest.mark.parametrize(
    ("n", "options"),
    [
        *((600, {"rank": rank}) for rank in (2, 10, 25, 29, 40, 300)),
        (600, {"tol": 0.02}),
        (600, {"tol": 0.004, "budget": 10**7}),
        (600, {"budget": 60_000}),
        (600, {"rank": 10, "squared": True}),
        (4200, {"rank": 3}),
    ],
)
@pytest.mark.filterwarnings("ignore:tol=")
def test_no_pair_is_paid_for_twice(n, options):
    pairs = Pairs(n)
    fit = approximate(pairs.oracle, rng=0, **options)
    calls = pairs.counts.sum()
    assert fit.queries == calls <= 1.01 * n * (n + 1) / 2
    assert calls - np.count_nonzero(pairs.counts) <= 0.01 * calls


@pytest.mark.parametrize("cols", [None, blobs(1200, seed=1)], ids=["symmetric", "two sets"])
def test_a_saved_fit_is_continued_for_little_more_than_the_last_fit_alone(cols, tmp_path):
    X = blobs(2000)
    cached, A = sublra.CachedOracle(DistanceOracle(X, cols)), cdist(X, X if cols is None else cols)
    approximate(cached, 10, rng=0).save(tmp_path / "rough.npz")
    rough = sublra.load(tmp_path / "rough.npz")
    fine, alone = approximate(cached, 20, start=rough, rng=1), approximate(DistanceOracle(X, cols), 20, rng=1)
    assert set(rough.landmarks) < set(fine.landmarks)
    assert cached.evaluations <= 1.1 * alone.queries
    assert relative_error(A, fine) <= 1.03 * relative_error(A, alone)


@pytest.mark.parametrize("options", [{"rank": 2}, {"tol": 0.05}, {"budget": 400_000}])
def test_a_start_serves_any_later_fit_also_beyond_the_pilot(options):
    oracle = DistanceOracle(blobs(13_000, 3))
    rough = approximate(oracle, 4, rng=0)
    fit = approximate(oracle, start=rough, rng=1, **options)
    assert len(set(rough.landmarks) & set(fit.landmarks)) == min(len(rough.landmarks), len(fit.landmarks))


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("fit.npz", "sublra.load"),
        (sublra.LowRank(blobs(9), blobs(9)), "shape"),
        (sublra.LowRank(*[blobs(300)] * 2), "landmarks"),
    ],
)
def test_a_wrong_start_is_refused_before_any_read(start, message):
    oracle = DistanceOracle(blobs(300))
    with pytest.raises((TypeError, ValueError), match=message):
        approximate(oracle, 3, start=start)
    assert oracle.queries == 0


@pytest.mark.parametrize("features", [1, 6, 200])
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_budget_alone_is_as_good_as_the_best_rank(features, symmetric):
    X = blobs(800, features)
    A, oracle = cdist(X, X), DistanceOracle(X, symmetric=symmetric)
    budget = 50_000 if symmetric else 100_000

    def error(rank):
        return np.median([relative_error(A, approximate(oracle, rank, budget=budget, rng=seed)) for seed in range(16)])

    assert error(None) <= 1.05 * min(map(error, (15, 50)))
    assert approximate(oracle, budget=budget, rng=0).queries <= budget


def test_a_budget_alone_that_covers_the_matrix_gives_it_back():
    X = blobs(60)
    assert relative_error(cdist(X, X), approximate(DistanceOracle(X), budget=60 * 59 // 2)) < 1e-11
    with pytest.raises(ValueError, match="Pass a rank"):
        approximate(DistanceOracle(X), budget=1000, method="indyk")

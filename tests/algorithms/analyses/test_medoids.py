import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sublra import DistanceOracle, MatrixOracle, kmedoids
from sublra.algorithms.analyses.steps import proposals
from sublra.algorithms.analyses.steps.swaps import swap_medoids
from support import blobs


def cost(A, medoids):
    return A[list(medoids)].min(axis=0).sum()


@pytest.mark.parametrize("clusters", [1, 2, 5])
@pytest.mark.parametrize("seed", range(3))
def test_no_single_swap_improves_on_fasterpam(clusters, seed):
    A = np.random.default_rng(seed).integers(0, 30, (25, 40)).astype(float)
    medoids = swap_medoids(A, np.arange(clusters))
    assert len(set(medoids)) == clusters
    swapped = [np.r_[np.delete(medoids, slot), other] for slot in range(clusters) for other in range(25)]
    assert min(cost(A, others) for others in swapped) == cost(A, medoids)


@pytest.mark.parametrize("clusters", [1, 7, 40])
def test_assignments_and_cost_are_true_and_near_the_whole_matrixs(clusters):
    X = blobs(700, 12)
    A = cdist(X, X, "cityblock")
    found = kmedoids(DistanceOracle(X, metric="l1"), clusters, budget=300 * 700, rng=0)
    assert np.array_equal(found.assignments, A[found.medoids].argmin(axis=0))
    assert found.cost == pytest.approx(cost(A, found.medoids), rel=1e-12)
    assert found.cost <= 1.02 * cost(A, swap_medoids(A, np.arange(clusters)))


def test_samples_keep_a_few_far_points_and_all_items_are_candidates(monkeypatch):
    for name, size in (("_BLOCK", 100), ("_POINTS", 200), ("_JURY", 400)):
        monkeypatch.setattr(proposals, name, (size, 2))
    X = np.random.default_rng(0).normal(size=(3000, 20))
    X[:3] += 1e4
    X[3] = 0
    for seed in range(3):
        found = kmedoids(DistanceOracle(X, metric="l1"), 2, budget=100 * 3000, rng=seed)
        assert (found.medoids[0] < 3, found.medoids[1]) == (True, 3)
        assert found.cost == pytest.approx(cdist(X, X[found.medoids], "cityblock").min(axis=1).sum())


@pytest.mark.parametrize("budget", [None, 50 * 300])
def test_too_few_distinct_items_leave_no_cluster_empty(budget):
    found = kmedoids(DistanceOracle(np.arange(300)[:, None] % 3), 5, budget=budget, rng=0)
    assert found.cost == 0
    assert found.assignments[found.medoids].tolist() == [0, 1, 2, 3, 4]
    assert "too few distinct" in found.notes[-1]


@pytest.mark.parametrize("n", [1, 4])
def test_each_item_may_be_a_cluster(n):
    assert kmedoids(DistanceOracle(blobs(n)), n).assignments.tolist() == list(range(n))


@pytest.mark.parametrize(("clusters", "budget"), [(0, None), (301, None), (2.5, None), (60, 60 * 300)])
def test_an_impossible_number_of_clusters_is_refused_before_any_read(clusters, budget):
    oracle = MatrixOracle(np.ones((300, 300)), symmetric=True)
    with pytest.raises(ValueError, match="clusters=" if budget is None else "at least"):
        kmedoids(oracle, clusters, budget=budget)
    assert oracle.queries == 0

"""The hard instances are metrics, and are hard."""

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall
from scipy.spatial.distance import cdist

from impostors import zeros
from sublra.algorithms import METHODS
from sublra.experiments import Claim, hard, run_trial
from sublra.experiments.claims.instances.families import BUILT_IN
from sublra.experiments.papers.lower_bounds import majority_curve
from support import optimum, relative_error


def is_part_of_a_metric(oracle):
    """Shortest paths form a metric, so A is part of one exactly if no path undercuts an entry."""
    A = oracle.block(None, None)
    m, n = A.shape
    if oracle.symmetric:
        graph, part = A, np.s_[:]
        assert np.array_equal(A, A.T)
        assert not A.diagonal().any()
    else:
        graph, part = np.block([[np.full((m, m), np.inf), A], [A.T, np.full((n, n), np.inf)]]), np.s_[:m, m:]
    return A.min() >= 0 and np.allclose(
        floyd_warshall(csgraph_from_dense(graph, null_value=np.inf))[part], A, rtol=1e-12
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: hard.hidden_entry(40, 0),
        lambda: hard.majority(100, 7, 0).oracle,
        lambda: hard.majority_blocks(32, 5, 7, 0).oracle,
        lambda: hard.majority_symmetric(35, 7, 0).oracle,
        lambda: hard.two_patterns(50, 20, 0.1, 0),
    ],
)
def test_hard_instances_are_metrics(make):
    assert is_part_of_a_metric(make())


@pytest.mark.parametrize(("kind", "family"), [(kind, f) for kind in ("metric", "symmetric") for f in BUILT_IN[kind]])
def test_the_checkers_families_are_metrics(kind, family):
    claim = Claim("n", matrices=kind)
    for m, n in [(60, 60)] if family.square_only else [(60, 60), (230, 20)]:
        assert is_part_of_a_metric(run_trial(zeros, claim, family.name, m=m, n=n, k=2, eps=0.1, seed=0).oracle)


def test_squared_distances_fail_that_test():
    claim = Claim("n", matrices="squared-euclidean")
    assert not is_part_of_a_metric(run_trial(zeros, claim, "clusters", m=60, n=60, k=2, eps=0.1, seed=0).oracle)


def test_the_hidden_entry_is_a_chebyshev_matrix_of_rank_two():
    A = hard.hidden_entry(30, 1).block(None, None)
    ((i, j),) = np.argwhere(A == 2)
    others = np.zeros((30, 30))
    others[j, i] = -1
    assert np.array_equal(A, cdist(np.eye(30), others, "chebyshev"))
    assert optimum(A, 2) < 1e-12


@pytest.mark.parametrize("name", ["pivoted", "indyk", "bakshi-woodruff", "bakshi-woodruff-recursive", "nystrom", "svd"])
def test_only_reading_everything_finds_the_hidden_entry(name):
    oracles = [hard.hidden_entry(500, seed) for seed in range(5)]
    errors = [relative_error(o.block(None, None), METHODS[name].function(o, 2, rng=9)) for o in oracles]
    assert (np.median(errors) < 1e-7) == (name == "svd")


@pytest.mark.parametrize(
    "make",
    [
        lambda: hard.majority(1000, 15, 0),
        lambda: hard.majority(3000, 35, 0),
        lambda: hard.majority_blocks(1024, 3, 15, 0),
        lambda: hard.majority_symmetric(300, 15, 0),
    ],
)
def test_majority_curves_follow_one_law(make):
    instance = make()
    for row in majority_curve(instance, np.random.default_rng(0)):
        share = 2 * instance.kappa * row["scaled"]
        assert share == pytest.approx(row["share"])
        assert row["excess"] / row["eps"] == pytest.approx(2 * (1 - share), abs=0.3)
        if share > 0:  # With nothing read the decoder guesses, and the last bit of rounding decides each guess.
            assert row["accuracy"] == pytest.approx(0.5 + np.arcsin(np.sqrt(row["share"])) / np.pi, abs=0.06)


def test_sizes_without_an_instance_are_refused():
    for make in (
        lambda: hard.majority_blocks(30, 2, 3),
        lambda: hard.majority_symmetric(30, 7),
        lambda: hard.majority(0, 3),
    ):
        with pytest.raises(ValueError, match="Pass"):
            make()

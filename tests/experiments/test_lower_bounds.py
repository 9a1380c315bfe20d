"""The hard instances are metrics, and are hard."""

import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall
from scipy.spatial.distance import cdist

from sublra.algorithms import METHODS
from sublra.experiments import Claim, hard, run_trial
from sublra.experiments.bench.claims.impostors import zeros
from sublra.experiments.claims.evidence.theorems import contradicted_theorem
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
        lambda: hard.majority_symmetric(16, 3, 0, k=3).oracle,
        lambda: hard.two_patterns(50, 20, 0.1, 0),
    ],
)
def test_hard_instances_are_metrics(make):
    assert is_part_of_a_metric(make())


@pytest.mark.parametrize(("kind", "family"), [(kind, f) for kind in ("metric", "symmetric") for f in BUILT_IN[kind]])
def test_the_checkers_families_are_metrics(kind, family):
    claim = Claim("n", matrices=kind)
    for m, n, k in [(60, 60, 2), (61, 61, 6), *([] if family.square_only else [(230, 20, 2), (9, 50, 1)])]:
        assert is_part_of_a_metric(run_trial(zeros, claim, family.name, m=m, n=n, k=k, eps=0.1, seed=k // 2).oracle)


@pytest.mark.parametrize(
    ("kind", "family"), [(kind, f.name) for kind in ("negative-type", "squared-euclidean") for f in BUILT_IN[kind]]
)
def test_the_checkers_families_are_of_negative_type(kind, family):
    A = run_trial(zeros, Claim("n", matrices=kind), family, m=60, n=60, k=3, eps=0.1, seed=0).oracle.block(None, None)
    centring = np.eye(60) - 1 / 60
    assert np.linalg.eigvalsh(centring @ A @ centring).max() < 1e-12 * A.sum()


@pytest.mark.parametrize(("family", "k"), [("two patterns", 2), ("equidistant groups", 1)])
@pytest.mark.parametrize("eps", [0.1, 0.004])
def test_the_wrong_direction_costs_just_more_than_is_allowed(family, k, eps):
    A = run_trial(zeros, Claim("n"), family, m=8000, n=16, k=k, eps=eps, seed=0).oracle.block(None, None)
    squares = np.linalg.svdvals(A) ** 2
    assert 1.05 < (squares[k - 1] - squares[k]) / squares.sum() / eps < 1.2


@pytest.mark.parametrize(
    ("claim", "theorem"),
    [
        (Claim("m+n"), "1.2"),
        (Claim("(m+n)*k/eps^0.9"), "1.2"),
        (Claim("1000*(m+n)*sqrt(k)/eps"), "1.2"),
        (Claim("(m+n)*k/eps/log(1/eps+1)"), "1.2"),
        (Claim("(m+n)*(k+1/eps)*log(m+n)"), "1.2"),
        (Claim("(m+n)^1.2 + (k/eps)^3"), "1.2"),
        (Claim("n*k/eps"), "1.2"),
        (Claim("n*k", "relative", matrices="symmetric"), "1.2"),
        (Claim(lambda m, n, k: (m + n) * k * np.log(n), probability=0.7, matrices="any"), "1.2"),
        (Claim("(m+n)^1.9*(k/eps)^9", "relative", 0.5, rank="10*k"), "5.1"),
        (Claim("(m+n)*k/eps", "relative", schatten=1, matrices="any"), "5.1"),
        (Claim("1e-6*(m+n)*k/eps"), None),
        (Claim("(m+n)*(k+100)*(1/eps+100) + 1e30"), None),
        (Claim("min((m+n)*k/eps, m*n)"), None),
        (Claim("m^1.34+n^1.34 + (m+n)*k/eps"), None),
        (Claim("n*k/eps", matrices="symmetric"), None),
        (Claim("n*k/eps", "relative", matrices="symmetric"), None),
        (Claim("m+n", probability=0.6), None),
        (Claim("m+n", rank="k+1"), None),
        (Claim("m+n", schatten=4), None),
        (Claim("n", "relative", matrices="negative-type"), None),
        (Claim("nnz", "relative", matrices="any"), None),
        (Claim(lambda m, n, k, eps: (m + n) * 2**k / eps), None),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_theorem_is_cited_exactly_where_it_applies(claim, theorem):
    cited = contradicted_theorem(claim)
    assert cited is None if theorem is None else f"Theorem {theorem}" in cited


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
        lambda: hard.majority_symmetric(256, 5, 0, k=2),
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

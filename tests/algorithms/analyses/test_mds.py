import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import procrustes
from scipy.spatial.distance import cdist, pdist

import sublra
from sublra import DistanceOracle, mds
from support import Spy, blobs, optimum

SQUARE = [[0, 0], [1, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize("metric", ["cityblock", "euclidean", "chebyshev", "canberra"])
def test_coordinates_are_scikit_learns_signs_included(metric):
    pytest.importorskip("sklearn", "1.8")
    from sklearn.manifold import ClassicalMDS

    X = blobs(1200)
    exact, layout = ClassicalMDS(metric=metric).fit(X), mds(DistanceOracle(X, metric=metric), rng=0)
    assert np.sum((layout.coordinates - exact.embedding_) ** 2) <= 1e-3 * np.sum(exact.embedding_**2)
    np.testing.assert_allclose(layout.eigenvalues[:2], exact.eigenvalues_, rtol=0.01)
    assert np.all(np.diff(layout.eigenvalues) <= 0)
    assert layout.queries < 1200**2 / 2


@pytest.mark.parametrize("dimensions", [2, 14])
def test_euclidean_points_come_back_exactly_and_without_notes(dimensions):
    X = blobs(1500, dimensions) + 1000
    layout = mds(DistanceOracle(X), dimensions, rng=0)
    assert procrustes(X, layout.coordinates)[2] <= 1e-12
    np.testing.assert_allclose(pdist(layout.coordinates[:50]), pdist(X[:50]), atol=1e-6)
    assert layout.notes == ()


def test_negative_eigenvalues_are_reported_and_give_zeros():
    layout = mds(DistanceOracle(SQUARE, metric="l1"), 4)
    np.testing.assert_allclose(layout.eigenvalues, [2, 2, 0, -1], atol=1e-12)
    np.testing.assert_allclose(np.sum(layout.coordinates**2, axis=0), [2, 2, 0, 0], atol=1e-12)
    assert "negative eigenvalues" in layout.notes[0]
    assert "Only 2 of the 4" in layout.notes[1]


@pytest.mark.parametrize("n", [1, 2, 600])
def test_equal_points_lie_at_the_origin(n):
    layout = mds(DistanceOracle(np.ones((n, 3))), 1, rng=0)
    assert not layout.coordinates.any()
    assert not layout.extend(DistanceOracle(np.ones((1, 3)), np.ones((n, 3)))).any()


def test_reads_are_counted_and_a_true_metric_earns_no_triangle_note():
    spy = Spy()
    oracle = DistanceOracle(blobs(200), metric=spy)
    layout = mds(oracle, rank=5, budget=8000, rng=0)
    assert layout.queries == oracle.queries == spy.calls <= 8000
    assert not any("triangle" in note for note in layout.notes)


def test_notes_speak_of_the_distances_and_not_their_squares():
    layout = mds(DistanceOracle(blobs(100), metric=lambda x, y: np.abs(x - y).sum() - 3), rank=4, rng=0)
    assert any("negative (-3)" in note for note in layout.notes)


def test_new_points_land_where_they_belong_from_the_landmarks_alone():
    X = blobs(1100, 3)
    layout = pickle.loads(pickle.dumps(mds(DistanceOracle(X[:1000]), 3, rng=0)))
    for columns in (X[:1000], X[layout.landmarks]):
        oracle = DistanceOracle(X[1000:], columns)
        np.testing.assert_allclose(cdist(layout.extend(oracle), layout.coordinates), cdist(X[1000:], X[:1000]))
        assert oracle.queries == 100 * len(layout.landmarks)
    with pytest.raises(ValueError, match="999 columns"):
        layout.extend(DistanceOracle(X, X[:999]))


def test_a_path_graph_is_a_line():
    oracle = sublra.GraphOracle(nx.path_graph(2000))
    line = mds(oracle, 1, rng=0).coordinates[:, 0]
    np.testing.assert_allclose(np.abs(np.diff(line)), 1, atol=1e-6)
    assert oracle.searches <= 600


def test_one_seed_gives_one_map_on_any_threads():
    one, two = (mds(DistanceOracle(blobs(6000), metric="l1", threads=t), rank=8, rng=1) for t in (1, 2))
    assert np.array_equal(one.coordinates, two.coordinates)


def test_squared_distances_draw_a_warning():
    with pytest.warns(UserWarning, match="sqeuclidean"):
        mds(DistanceOracle(SQUARE, metric="sqeuclidean"))


@pytest.mark.parametrize(
    ("oracle", "options", "message"),
    [
        (DistanceOracle(SQUARE, SQUARE[:3]), {}, "symmetric"),
        (DistanceOracle(SQUARE), {"components": 5}, "components=5"),
        (DistanceOracle(SQUARE), {"components": 3, "rank": 2}, "rank=2"),
        (DistanceOracle(blobs(100)), {"budget": 10}, "budget=10"),
    ],
)
def test_bad_requests_are_refused_before_any_read(oracle, options, message):
    with pytest.raises(ValueError, match=message):
        mds(oracle, **options)
    assert oracle.queries == 0


@pytest.mark.parametrize("n", [10, 500])
def test_an_asymmetric_callable_is_refused(n):
    with pytest.raises(ValueError, match="asymmetric"):
        mds(DistanceOracle(blobs(n), metric=lambda x, y: np.maximum(x - y, 0).sum()), rank=5, rng=0)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_distances_whose_squares_do_not_fit_are_refused(scale):
    with pytest.raises(ValueError, match="Rescale"):
        mds(DistanceOracle(scale * blobs(500), metric="l1"), rank=5, rng=0)


def exact_shares(X, metric):
    squares = cdist(X, X, metric) ** 2
    centred = -(squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()) / 2
    return np.linalg.eigvalsh(centred)[::-1] / np.trace(centred)


@pytest.mark.parametrize(("n", "budget", "rtol"), [(300, None, 1e-9), (600, 150_000, 0.03)])
def test_the_share_of_an_axis_is_of_the_whole_trace(n, budget, rtol):
    X = np.random.default_rng(0).normal(size=(n, 150)) * np.r_[8, 6, 4, np.ones(147)]
    frame = pd.DataFrame(X, index=[f"s{t}" for t in range(n)])
    layout = mds(DistanceOracle(frame, metric="chebyshev"), 3, budget=budget, rng=0)
    np.testing.assert_allclose(layout.explained, exact_shares(X, "chebyshev")[:3], rtol=rtol)
    assert layout.labels.equals(frame.index)


@pytest.mark.parametrize(("features", "metric"), [(200, "l2"), (49, "l2"), (51, "l2"), (3, "l1"), (8, "linf")])
def test_negative_eigenvalues_earn_a_note_only_beyond_the_fits_error(features, metric):
    layout = mds(DistanceOracle(np.random.default_rng(0).normal(size=(1200, features)), metric=metric), rng=0)
    assert any("negative eigenvalues" in note for note in layout.notes) == (metric != "l2")


def test_a_map_reuses_a_fit_without_a_read():
    oracle = DistanceOracle(blobs(300), metric="l1")
    first = mds(oracle, 3, rank=10, rng=0)
    again = mds(oracle, 2, fit=first.fit)
    assert (again.queries, oracle.queries) == (0, first.queries)
    np.testing.assert_allclose(again.coordinates, first.coordinates[:, :2], atol=1e-9)


@pytest.mark.parametrize("rank", [5, None])
def test_extending_under_another_metric_names_both(rank):
    X = blobs(300)
    with pytest.warns(UserWarning, match="'l1'.*'l2'"):
        mds(DistanceOracle(X, metric="l1"), rank=rank, rng=0).extend(DistanceOracle(X[:2], X))


@pytest.mark.parametrize("metric", ["canberra", "hamming", "cityblock"])
def test_survey_answers_do_not_blow_a_map_up(metric):
    rng = np.random.default_rng(0)
    chances, amounts = 1 / np.arange(1, 101) ** 1.2, np.r_[0, rng.lognormal(0, 1, 99)]
    X = np.column_stack([rng.integers(1, 3, (600, 4)), rng.choice(amounts, 600, p=chances / chances.sum())])
    A = cdist(X, X, metric)
    for seed in range(3):
        layout = mds(DistanceOracle(X, metric=metric), rank=12, rng=seed)
        assert np.linalg.norm(layout.fit.to_dense() - A**2) <= 1.3 * optimum(A**2, 12)
        assert np.abs(layout.coordinates).max() <= A.max()

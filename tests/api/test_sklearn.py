import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import manifold
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_circles
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import sublra
from sublra.sklearn import ClassicalMDS, DistanceEmbedding, KMedoids
from support import Spy, blobs

both = pytest.mark.parametrize("kind", [DistanceEmbedding, ClassicalMDS])
every = pytest.mark.parametrize("kind", [DistanceEmbedding, ClassicalMDS, KMedoids])
WORDS = ["".join(np.random.default_rng(seed).choice(list("abcd"), 3 + seed % 7)) for seed in range(500)]


@both
@pytest.mark.parametrize("metric", ["l2", "precomputed"])
def test_scikit_learns_own_checks_pass(kind, metric):
    results = estimator_checks.check_estimator(kind(metric=metric), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_scikit_learns_own_checks_pass_for_kmedoids():
    results = estimator_checks.check_estimator(KMedoids(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


@every
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
def test_scikit_learns_dataframe_checks_pass(kind, check):
    check(kind.__name__, kind(2, random_state=0))


@both
@pytest.mark.parametrize(
    ("X", "metric"),
    [
        (blobs(600), "linf"),
        (blobs(600).astype(np.uint8), "l1"),
        (blobs(600), "mahalanobis"),
        (blobs(600), "seuclidean"),
        (sparse.random_array((600, 40), density=0.2, format="csr", rng=0), "l1"),
        (WORDS, "levenshtein"),
        (np.array(WORDS), "levenshtein"),
        ([frozenset(enumerate(word)) for word in WORDS[:150]], lambda a, b: len(a ^ b)),
    ],
    ids=lambda value: value if isinstance(value, str) else type(value).__name__,
)
def test_fit_transform_agrees_with_transform_in_any_batch(kind, X, metric):
    model = kind(3, metric=metric, random_state=0)
    fitted = model.fit_transform(X)
    assert fitted.std(axis=0).min() > 0
    np.testing.assert_allclose(model.transform(X), fitted, atol=1e-8 * np.abs(fitted).max())
    np.testing.assert_allclose(model.transform(X[:1]), fitted[:1], atol=1e-8 * np.abs(fitted).max())


def test_an_asymmetric_callable_is_embedded_consistently():
    X, model = blobs(150), DistanceEmbedding(3, metric=lambda x, y: np.maximum(x - y, 0).sum(), random_state=0)
    np.testing.assert_allclose(model.fit_transform(X), model.transform(X), atol=1e-8)


def test_the_embedding_is_the_distances_on_their_leading_singular_vectors():
    train, new = np.split(blobs(900), [800])
    _, s, vt = np.linalg.svd(cdist(train, train, "cityblock"))
    model, expected = (
        DistanceEmbedding(metric="l1", random_state=0).fit(train),
        cdist(new, train, "cityblock") @ vt[:4].T,
    )
    assert np.linalg.norm(np.abs(model.transform(new)[:, :4]) - np.abs(expected)) < 0.01 * np.linalg.norm(expected)
    np.testing.assert_allclose(model.singular_values_[:4], s[:4], rtol=0.01)


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_the_map_is_scikit_learns(metric):
    pytest.importorskip("sklearn", "1.8")
    X = blobs(600) if metric == "euclidean" else cdist(blobs(600), blobs(600))
    ours, theirs = ClassicalMDS(metric=metric, random_state=0).fit(X), manifold.ClassicalMDS(metric=metric).fit(X)
    np.testing.assert_allclose(ours.embedding_, theirs.embedding_, atol=1e-6)
    np.testing.assert_allclose(ours.eigenvalues_, theirs.eigenvalues_)


@both
def test_a_pickle_holds_the_landmarks_and_not_the_training_set(kind):
    X = blobs(5000, 100)
    model = kind(5, metric="l1", random_state=0).fit(X)
    stored = pickle.dumps(model)
    assert len(stored) < X.nbytes / 5
    assert not np.shares_memory(model.landmarks_, X)
    assert np.array_equal(pickle.loads(stored).transform(X[:9]), model.transform(X[:9]))


def test_reads_are_counted_and_a_new_point_costs_its_landmarks():
    X, spy = blobs(200), Spy()
    model = DistanceEmbedding(3, metric=spy, random_state=0).fit(X)
    assert model.queries_ == spy.calls
    model.transform(X[:7])
    assert spy.calls - model.queries_ == 7 * len(model.landmarks_)


def test_a_grid_search_on_two_processes_finds_the_features_that_separate_two_circles():
    X, y = make_circles(400, noise=0.05, factor=0.4, random_state=0)
    pipeline = make_pipeline(DistanceEmbedding(random_state=0), LogisticRegression())
    grid = {"distanceembedding": [ClassicalMDS(random_state=0), DistanceEmbedding(4, random_state=0)]}
    scores = GridSearchCV(pipeline, grid, cv=2, n_jobs=2, error_score="raise").fit(X, y).cv_results_["mean_test_score"]
    assert scores[0] < 0.7 < 0.99 < scores[1]


@both
@pytest.mark.parametrize("column", ["word", ["word"]])
def test_a_column_of_text_keeps_its_index_under_pandas_output(kind, column):
    frame = pd.DataFrame({"word": WORDS[:100]}, index=range(100, 0, -1))
    model = kind(2, metric="levenshtein", random_state=0)
    table = make_column_transformer((model, column)).set_output(transform="pandas").fit_transform(frame)
    assert table.index.equals(frame.index)
    assert table.columns[1].endswith(f"{kind.__name__.lower()}1")
    np.testing.assert_allclose(table, model.fit_transform(WORDS[:100]))


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [({"n_components": 31}, "n_samples=30"), ({"n_components": 0}, "n_components=0"), ({"metric": "l3"}, "'l3'")],
)
def test_bad_parameters_are_named(kind, options, message):
    with pytest.raises(ValueError, match=message):
        kind(**options).fit(blobs(30))


@pytest.mark.parametrize("X", ["kitten", {"kitten", "mitten"}])
def test_a_lone_string_or_an_unordered_set_is_not_taken_for_items(X):
    with pytest.raises(TypeError, match="in order"):
        ClassicalMDS(metric="levenshtein").fit(WORDS[:9]).transform(X)


def test_text_columns_are_never_matched_by_position():
    table = pd.DataFrame({"a": list("xyzxy"), "b": list("ppqqr")})
    embedding = DistanceEmbedding(2, metric=lambda a, b: (a != b).sum(), random_state=0).fit(table)
    with pytest.raises(ValueError, match="same order"):
        embedding.transform(table[["b", "a"]])


@pytest.mark.parametrize(("kind", "options"), [(DistanceEmbedding, {}), (ClassicalMDS, {"rank": 3})])
@pytest.mark.parametrize("budget", [6000, 10**6])
def test_fit_transform_asks_for_each_pair_once(kind, options, budget):
    X, pairs = blobs(200), []

    def metric(i, j):
        pairs.append(frozenset((i, j)))
        return abs(X[i] - X[j]).sum()

    kind(3, metric=metric, budget=budget, random_state=0, **options).fit_transform(list(range(200)))
    assert len(pairs) <= min(budget, 1.01 * 200 * 201 / 2)
    assert len(pairs) - len(set(pairs)) <= 0.01 * len(pairs)


@every
@pytest.mark.parametrize("container", [np.array, pd.DataFrame])
def test_a_callable_may_handle_gaps_and_a_named_metric_may_not(kind, container):
    X = blobs(40, 3)
    X[::7, 1] = np.nan
    model = kind(2, metric=lambda x, y: np.nansum(np.abs(x - y)), random_state=0)
    direct = kind(2, metric="precomputed", random_state=0).fit_transform(np.nansum(np.abs(X[:, None] - X), axis=2))
    np.testing.assert_allclose(model.fit(container(X)).transform(container(X)), direct, atol=1e-8)
    with pytest.raises(ValueError, match="NaN"):
        kind(2).fit(container(X))


@every
def test_a_masked_value_is_not_unmasked(kind):
    with pytest.raises(ValueError, match="masked"):
        kind(2).fit(np.ma.masked_greater(blobs(20), 5))


@every
@pytest.mark.parametrize("metric", ["dtw", "gower"])
def test_series_of_any_length_and_mixed_tables_reach_their_metric_as_they_are(kind, metric):
    rng = np.random.default_rng(0)
    X = [rng.normal(size=5 + t % 4) for t in range(30)]
    if metric == "gower":
        X = pd.DataFrame({"age": np.r_[np.nan, rng.normal(size=29)], "job": list("abc") * 10}, index=range(30, 0, -1))
    A = sublra.DistanceOracle(X, metric=metric).rows(None)
    expected = kind(2, metric="precomputed", random_state=0).fit(A).transform(A[:3])
    np.testing.assert_allclose(kind(2, metric=metric, random_state=0).fit(X).transform(X[:3]), expected, atol=1e-8)


def test_kmedoids_is_the_function_and_predicts_by_true_distances():
    train, new = np.split(blobs(1100), [1050])
    model = pickle.loads(pickle.dumps(KMedoids(6, metric="l1", random_state=3).fit(train)))
    found = sublra.kmedoids(sublra.DistanceOracle(train, metric="l1"), 6, rng=3)
    assert (model.medoid_indices_.tolist(), model.inertia_) == (found.medoids.tolist(), found.cost)
    assert np.array_equal(model.labels_, model.predict(train))
    assert np.array_equal(model.predict(new), cdist(new, train[found.medoids], "cityblock").argmin(axis=1))
    assert model.score(train) == pytest.approx(-found.cost)

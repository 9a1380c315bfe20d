"""Each named metric outside the points that it is meant for, and at the edges of its formula."""

from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from scipy.special import softmax

from sublra import DistanceOracle
from sublra.metrics import METRICS

pytestmark = pytest.mark.filterwarnings("error")

SETS = ["jaccard", "dice", "sokalsneath", "rogerstanimoto", "russellrao", "yule"]
X = np.random.default_rng(0).normal(size=(60, 4))


def matrix(points, metric, others=None, **params):
    """Every entry by the block, after checking that scattered ones agree."""
    oracle = DistanceOracle(points, others, metric=metric, metric_params=params)
    A = oracle.rows(None)
    i, j = np.random.default_rng(0).integers(A.shape, size=(12, 2)).T
    np.testing.assert_allclose(oracle.entries(i, j), A[i, j], rtol=1e-12)
    return A


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("form", [np.asarray, np.int8, sparse.csr_array])
@pytest.mark.parametrize("w", [None, [1, 0, 2.5, 1, 1, 3]])
def test_a_metric_of_sets_takes_counts_as_presence_and_absence(name, form, w):
    counts = np.random.default_rng(0).choice([0, 0, 1, 2, 7, -3], (30, 6))
    counts[:, 0] = 5
    expected = cdist(counts != 0, counts != 0, name, w=w)
    np.testing.assert_allclose(matrix(form(counts), name, w=w), expected, rtol=1e-12)


def test_dice_of_counts():
    assert matrix([[2, 0, 3], [1, 1, 0]], "dice")[0, 1] == 0.5


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("w", [None, [1e-200, 2e-200, 0], [1e200, 2e200, 0]])
def test_empty_and_full_sets_have_distances(name, w):
    A = matrix([[0, 0, 0], [0, 0, 0], [1, 1, 1], [1, 1, 1]], name, w=w)
    assert (A[0, 1], A[0, 2], A[2, 3]) == {"russellrao": (1, 1, 0), "yule": (0, 0, 0)}.get(name, (0, 1, 0))


@pytest.mark.parametrize("name", SETS)
def test_a_metric_of_sets_warns_of_points_without_a_zero(name):
    for points in (np.abs(X), np.sign(X)):
        with pytest.warns(UserWarning, match="X > 0") as caught:
            DistanceOracle(points, metric=name)
        assert caught[0].filename == __file__
    DistanceOracle(np.ones((2, 3), bool), metric=name)


def test_bray_curtis_warns_of_negative_amounts():
    with pytest.warns(UserWarning, match="negative"):
        DistanceOracle(np.abs(X), sparse.csr_array(X), metric="braycurtis")


@pytest.mark.parametrize(
    ("places", "degrees", "message"),
    [
        ([[1.30, 103.80], [1.35, 103.90]], False, '"degrees" to True'),
        ([[-0.2, -78.5]], False, '"degrees" to True'),
        (np.radians(20 * X[:, :2]), True, 'leave out the parameter "degrees"'),
        ([[48, 2], [48, -999]], True, "missing values"),
        (pd.DataFrame({"Longitude": [2.35], "Latitude": [48.86]}), True, "latitude first"),
    ],
)
def test_haversine_warns_of_places_in_another_convention(places, degrees, message):
    with pytest.warns(UserWarning, match=message):
        DistanceOracle(places, metric="haversine", metric_params={"degrees": degrees})


def test_haversine_is_quiet_on_longitudes_from_0_to_a_full_turn():
    places = pd.DataFrame({"lat": [0, 90, 0], "lon": [0, 360, 270]})
    for points, degrees in [(places, True), (np.radians(places).astype("f4"), False)]:
        oracle = DistanceOracle(points, metric="haversine", metric_params={"degrees": degrees})
        np.testing.assert_allclose(oracle.rows([0]), [[0, np.pi / 2, np.pi / 2]], rtol=1e-6)


def jensen_shannon(x, y):
    with localcontext(prec=60):
        p, q = ([Decimal(value) / sum(map(Decimal, z)) for value in z] for z in (x, y))
        terms = [a * (2 * a / (a + b)).ln() for u, v in [(p, q), (q, p)] for a, b in zip(u, v, strict=True) if a]
        return float((sum(terms) / 2).sqrt())


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (softmax([0, 0, -744]), softmax([0, -1, -900])),
        ([1, 5e-324], [1, 5e-324]),
        ([5e-324, 0], [0, 1e299]),
        ([0.25, 0.75], [0.25 + 2**-40, 0.75 - 2**-40]),
        ([0.25, 0.75], [0.25 + 2**-8, 0.75 - 2**-8]),
        ([0.25, 0.75], [0.25 + 2**-7, 0.75 - 2**-7]),
    ],
)
def test_jensen_shannon_keeps_its_digits(x, y):
    assert matrix([x, y], "jensenshannon")[0, 1] == pytest.approx(jensen_shannon(x, y), rel=1e-10, abs=0)


@pytest.mark.parametrize("name", ["correlation", "cosine", "jensenshannon", "canberra", "braycurtis"])
@pytest.mark.parametrize("scale", [2.0**-1000, 2.0**900])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_metric_without_a_unit_ignores_the_scale(name, scale, form):
    points = np.abs(X)
    np.testing.assert_allclose(matrix(form(scale * points), name), cdist(points, points, name), atol=1e-12)


def test_correlation_survives_an_offset_and_near_pairs():
    steps = np.round(100 * X)
    np.testing.assert_allclose(matrix(steps + 2.0**52, "correlation"), cdist(steps, steps, "correlation"), atol=1e-14)
    angle = 2.0**-30 * 3**0.5  # Between (1, −1, 0) and itself plus 2⁻³⁰·(1, 1, −2).
    near = matrix([[1, -1, 0], [1 + 2**-30, -1 + 2**-30, -(2**-29)]], "correlation")
    assert near[0, 1] == pytest.approx(angle**2 / 2, rel=1e-5, abs=0)


def test_a_feature_of_weight_zero_does_not_count():
    with pytest.raises(ValueError, match="Row 1 of X is constant"):
        matrix([[1, 2, 3], [4, 4, 9]], "correlation", w=[1, 1, 0])
    for name in (name for name, row in METRICS.items() if "w" in row.params and name not in [*SETS, "sqeuclidean"]):
        for form in (np.asarray, sparse.csr_array) if name != "gower" else (np.asarray,):
            wild = form(np.c_[np.abs(X), 1e250 * np.abs(X[:, 0])])
            found = matrix(wild, name, w=[1, 1, 1, 1, 0])
            np.testing.assert_allclose(found, matrix(np.abs(X), name), atol=1e-12, err_msg=f"{name}, {form}")


@pytest.mark.parametrize("name", ["seuclidean", "mahalanobis"])
def test_a_spread_from_the_data_is_free_of_units_and_offsets(name):
    steps = np.round(100 * X)
    found = matrix(steps * [2.0**-400, 1, 1, 2.0**400] + [0, 2.0**40, 0, 0], name)
    np.testing.assert_allclose(found, cdist(steps, steps, name) * (119 / 118) ** -0.5, rtol=1e-10)
    for scale in (1e-200, 1e200):
        with pytest.raises(ValueError, match=r"(?i)rescale"):
            matrix(scale * X, name)


@pytest.mark.parametrize("name", ["seuclidean", "mahalanobis"])
@pytest.mark.parametrize("column", [[0.1] * 60, [0.1 + 0.2, 0.3] * 30])
def test_a_column_that_is_constant_up_to_rounding_is_refused(name, column):
    with pytest.raises(ValueError, match="Column 4 has variance 0"):
        matrix(np.c_[X, column], name)


@pytest.mark.parametrize(("offset", "dtype"), [(0, "f8"), (1e12, "f8"), (0, "f4"), (1e3, "f4")])
def test_a_covariance_that_is_singular_up_to_rounding_is_refused(offset, dtype):
    with pytest.raises(ValueError, match="singular"):
        matrix((offset + np.c_[X, X @ [0.3, 0.7, 0.1, 0]]).astype(dtype), "mahalanobis")


@pytest.mark.parametrize("extra", [X @ [0.3, 0.7, 0.1, 0], np.full(60, 0.1)])
def test_a_pseudo_inverse_gives_the_distances_without_the_dependent_column(extra):
    points = np.c_[X[:, :2], extra, X[:, 2:]]
    VI = np.linalg.pinv(np.cov(points.T), 1e-10)
    expected = cdist(X, X, "mahalanobis", VI=np.linalg.inv(np.cov(X.T)))
    np.testing.assert_allclose(matrix(points, "mahalanobis", VI=VI), expected, rtol=1e-10)
    np.testing.assert_allclose(matrix(points, "mahalanobis", VI=VI.astype("f4")), expected, rtol=1e-5)
    unseen = np.linalg.eigh(VI)[1][:, 0]
    assert matrix(points, "mahalanobis", points + unseen, VI=VI).diagonal().max() < 1e-12


def test_a_given_inverse_is_checked():
    for scale in (1, 2.0**-70):
        with pytest.raises(ValueError, match="eigenvalue -"):
            matrix(X, "mahalanobis", VI=scale * np.diag([1e8, 1, 1, -0.5]))
    points = np.c_[X, X @ [0.3, 0.7, 0.1, 0]]
    with pytest.warns(UserWarning, match="singular up to rounding"):
        matrix(points, "mahalanobis", VI=np.linalg.inv(np.cov(points.T) + 1e-14 * np.eye(5)))
    assert matrix([[0, 0], [1, 2]], "mahalanobis", VI=[[1, 4], [-4, 2]])[0, 1] == pytest.approx(3)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_given_spreads_work_at_any_scale(scale):
    points = [[3 * scale, 0], [0, 8 * scale]]
    for name, params in [("seuclidean", {"V": [1, 4]}), ("mahalanobis", {"VI": np.diag([1, 0.25])})]:
        assert matrix(points, name, **params)[0, 1] == pytest.approx(5 * scale, rel=1e-12, abs=0)


def test_large_edit_costs_do_not_wrap():
    assert matrix(["", "abc"], "levenshtein", weights=(10**9,) * 3)[0, 1] == 3e9

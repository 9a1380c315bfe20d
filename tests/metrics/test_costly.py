"""dtw, gower, tanimoto and the sparse ratios against their definitions, written as plain loops."""

import datetime
import decimal
import json
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import sublra
from sublra import DistanceOracle


def by_loop(distance, X, Y, **options):
    return np.array([[distance(x, y, **options) for y in Y] for x in X])


def assert_reads(expected, oracle, rtol=1e-12):
    """The whole matrix, one row, one column and scattered pairs, which take different kernels."""
    rng = np.random.default_rng(0)
    i, j = (rng.integers(size, size=40) for size in expected.shape)
    np.testing.assert_allclose(oracle.rows(None), expected, rtol=rtol)
    np.testing.assert_allclose(oracle.rows(i[:1]), expected[i[:1]], rtol=rtol)
    np.testing.assert_allclose(oracle.block(i, j[:3]), expected[i][:, j[:3]], rtol=rtol)
    np.testing.assert_allclose(oracle.entries(i, j), expected[i, j], rtol=rtol)


def warp(x, y, radius=None):
    x, y = sorted((np.reshape(x, (len(x), -1)), np.reshape(y, (len(y), -1))), key=len)
    costs, table = cdist(x, y, "sqeuclidean"), {(-1, -1): 0.0}
    for i, j in np.ndindex(costs.shape):
        if radius is None or -radius <= j - i <= radius + len(y) - len(x):
            table[i, j] = costs[i, j] + min(table.get(at, np.inf) for at in [(i - 1, j), (i, j - 1), (i - 1, j - 1)])
    return table[len(x) - 1, len(y) - 1] ** 0.5


@pytest.mark.parametrize("radius", [None, 0, 1, 4, 10**30])
@pytest.mark.parametrize("form", ["rows", "bytes", "channels", "ragged", "ragged channels", "list and array"])
def test_dtw_equals_the_recurrence(form, radius):
    rng = np.random.default_rng(0)
    channels = (3,) if "channels" in form else ()
    X, Y = rng.normal(size=(11, 12, *channels)), rng.normal(size=(7, 9, *channels))
    if form == "bytes":
        X, Y = (rng.integers(256, size=Z.shape, dtype=np.uint8) for Z in (X, Y))
    if "ragged" in form or "list" in form:
        X = [x[: rng.integers(1, 13)].tolist() for x in X]
    if "ragged" in form:
        Y = pd.Series([y[: rng.integers(1, 10)] for y in Y])
    oracle = DistanceOracle(X, Y, metric="dtw", metric_params={"radius": radius})
    assert_reads(by_loop(warp, X, Y, radius=radius), oracle)


def test_dtw_finds_the_channels_of_tables():
    x, y = np.random.default_rng(0).normal(size=(2, 5, 2))
    named = [pd.DataFrame(z, columns=["a", "b"]) for z in (x, y)]
    nested = pd.DataFrame({"a": [x[:, 0], y[:, 0]], "b": [x[:, 1], y[:, 1]]})
    for X, Y in [(named, [named[1][["b", "a"]]]), (nested, nested[["b", "a"]][1:]), (nested, y[None])]:
        np.testing.assert_allclose(DistanceOracle(X, Y, metric="dtw").rows(None), [[warp(x, y)], [0]])
    with pytest.raises(ValueError, match="Row 1 of X has the channels"):
        DistanceOracle([named[0], named[1].rename(columns={"b": "c"})], metric="dtw")


def test_dtw_of_long_series_is_symmetric_and_zero_on_a_stretched_copy():
    x, y = np.random.default_rng(0).normal(size=(2, 700))
    A = DistanceOracle([x, np.repeat(x, 2), y[:20]], metric="dtw").rows(None)
    assert A[0, 1] == 0
    assert A[0, 2] == A[2, 0] == pytest.approx(warp(x, y[:20]), rel=1e-12)


@pytest.mark.parametrize(
    ("X", "params", "message"),
    [
        ([[1, 2], [3, np.nan]], {}, "Row 1 of X holds a NaN.*pads"),
        (np.array([[1, 2], [np.inf, 3]]), {}, "Row 1 of X holds a NaN or an infinity"),
        ([[1, 2], []], {}, "Row 1 of X is an empty series"),
        ([[1, 2], [3, None]], {}, "Row 1 of X"),
        ([[1, 2], np.ma.masked_equal([1, 2], 2)], {}, "Row 1 of X has a masked"),
        ([np.ones((4, 2)), np.ones((4, 3))], {}, "Row 1 of X has 3 channels"),
        (["ab", "cd"], {}, "no series"),
        (np.arange(5.0), {}, "list of series"),
        ([[1e200], [0]], {}, "Rescale"),
        ([[1e-200], [0]], {}, "Rescale"),
        ([[1], [2]], {"radius": 0.1}, "radius=0.1"),
        ([[1], [2]], {"radius": -1}, "radius=-1"),
    ],
)
def test_what_dtw_cannot_take_is_refused(X, params, message):
    with pytest.raises(ValueError, match=message):
        DistanceOracle(X, metric="dtw", metric_params=params)


MEASURED = ["size", "count", "id", "born", "seen", "wait", "price"]


def table(n, seed=0, gaps=0.2):
    rng = np.random.default_rng(seed)
    steps = rng.integers(1000, size=(5, n))
    frame = pd.DataFrame(
        {
            "size": 1e9 + rng.normal(size=n),
            "count": pd.array(rng.integers(-128, 128, n), "Int8"),
            "id": pd.array(2**62 + steps[0], "Int64"),
            "born": [datetime.date(2000, 1, 1) + datetime.timedelta(int(days)) for days in steps[1]],
            "seen": pd.to_datetime(17 * 10**17 + steps[2], utc=True),
            "wait": pd.to_timedelta(steps[3], unit="s"),
            "price": [decimal.Decimal(int(cents)) / 100 for cents in steps[4]],
            "colour": rng.choice(["red", "green", f"shade {seed}"], n),
            "grade": pd.Categorical(rng.integers(4, size=n), rng.permutation(4), ordered=True),
            "member": pd.array(rng.random(n) < 0.5, "boolean"),
            "same": 0.1,
        },
        index=rng.integers(5, size=n),
    )
    for column in frame.columns[1:]:
        frame[column] = frame[column].mask(rng.random(n) < gaps)
    return frame


def gower(X, Y, w=None, ranges_from=None):
    def records(frame):
        return [{key: cell for key, cell in row.items() if not pd.isna(cell)} for row in frame.to_dict("records")]

    known = records(X) + records(Y) if ranges_from is None else records(ranges_from)
    values = {key: [row[key] for row in known if key in row] for key in MEASURED}
    ranges = {key: max(cells) - min(cells) for key, cells in values.items()}

    def distance(x, y):
        keys = [key for key in x if key in y]
        terms = [float(abs(x[key] - y[key]) / ranges[key] if key in ranges else x[key] != y[key]) for key in keys]
        return np.average(terms, weights=[(w or {}).get(key, 1) for key in keys])

    return by_loop(distance, records(X), records(Y))


@pytest.mark.parametrize("w", [None, {"colour": 3, "born": 0.5, "count": 0}])
def test_gower_equals_its_definition(w):
    X, Y = table(25), table(18, seed=1)
    assert_reads(gower(X, X, w), DistanceOracle(X, metric="gower", metric_params={"w": w}))
    assert_reads(gower(X, Y, w), DistanceOracle(X, Y[Y.columns[::-1]], metric="gower", metric_params={"w": w}))


def test_gower_keeps_its_ranges_and_weights_for_new_rows_in_any_order_of_columns():
    old, new = table(8), table(12, seed=1).assign(colour=np.nan, same=[0.1, 7] * 6)
    w = dict(zip(old.columns, range(1, 12), strict=True))
    first = DistanceOracle(old, metric="gower", metric_params={"w": list(w.values())})
    params = json.loads(json.dumps(first.metric_params))
    oracle = DistanceOracle(new[new.columns[::-1]], old[:5], metric="gower", metric_params=params)
    assert_reads(gower(new, old[:5], w, ranges_from=old), oracle)
    assert oracle.metric_params == first.metric_params


def test_gower_reads_every_form_of_a_table_alike():
    rows = [[1.0, "a", True], [3.0, "b", None], [None, "a", False], [5.0, None, True]]
    dicts = [dict(zip("xyz", row, strict=True)) for row in rows]
    frame, backwards = pd.DataFrame(dicts), [dict(reversed(row.items())) for row in dicts]
    for X in (rows, np.array(rows, dtype=object), dicts, frame, frame.convert_dtypes(), frame.to_records(index=False)):
        assert DistanceOracle(X, frame, metric="gower").rows([0]).tolist() == [[0, 0.75, 0.5, 0.5]]
    assert DistanceOracle(dicts, backwards, metric="gower").rows([0]).tolist() == [[0, 0.75, 0.5, 0.5]]
    masked = np.ma.masked_equal([[0, 0], [1, 99], [4, 2]], 99)
    assert DistanceOracle(masked, metric="gower").rows([0]).tolist() == [[0, 0.25, 1]]
    coded = DistanceOracle(masked, metric="gower", metric_params={"ranges": {0: None, 1: 4}})
    assert coded.rows([0]).tolist() == [[0, 1, 0.75]]


def test_gower_is_a_metric_of_negative_type_only_without_gaps():
    for gaps, expected in [(0, True), (0.5, False)]:
        oracle = DistanceOracle(table(60, gaps=gaps), metric="gower")
        A, facts, centring = oracle.rows(None), oracle._source.traits, np.eye(60) - 1 / 60
        assert facts.triangle == (A[:, None, :] <= A[:, :, None] + A[None] + 1e-12).all() == expected
        assert facts.negative_type == (np.linalg.eigvalsh(centring @ A @ centring)[-1] < 1e-12) == expected


def test_rows_with_no_column_in_common_are_both_named(monkeypatch):
    X = pd.DataFrame({"a": np.arange(900.0), "b": "text", "c": 1})
    X.loc[700, "a"], X.loc[850, "b"] = np.nan, None
    with pytest.raises(ValueError, match="Row 700 of X and row 850 of X have no column in common"):
        DistanceOracle(X, metric="gower", metric_params={"w": {"c": 0}})
    with pytest.raises(ValueError, match="Row 700 of X and row 50 of Y"):
        DistanceOracle(X[["a", "b"]][:800], X[["a", "b"]][800:], metric="gower")
    monkeypatch.setattr("sublra.metrics.named.records._PATTERN_PAIRS", 0)
    oracle = DistanceOracle(X[["a", "b"]], metric="gower")
    for read in (oracle.block, oracle.entries):
        with pytest.raises(ValueError, match=r"\(700, 850\)"):
            read([700], [850])


@pytest.mark.parametrize(
    ("X", "Y", "params", "message"),
    [
        ([[1, "a"], ["?", "b"]], None, {}, "column 0 mixes numbers"),
        ([["1"], ["x"]], [[1]], {}, "text in X and numbers in Y"),
        (pd.Series(["1"], dtype="category"), [[1]], {}, "text in X and numbers in Y"),
        ([[None, 0], [np.inf, 0]], None, {}, "Row 1 of X holds inf"),
        ([[1, 2], [3]], None, {}, "differ in length"),
        ([[1, 2]], [[3]], {}, "2 columns and Y has 1"),
        (pd.DataFrame({"a": [[1], [2]]}), None, {}, "'a' of X holds containers"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), None, {}, "several columns named 'a'"),
        (sparse.eye_array(2), None, {}, "toarray"),
        ([[1, "a"]], None, {"w": [1]}, "Pass 2 values"),
        ([[1, "a"]], None, {"w": {"age": 1}}, "'age', which the table lacks"),
        ([[1, "a"]], None, {"w": [1, -1]}, "≥ 0"),
        ([[1, "a"]], None, {"ranges": {0: -1}}, "range of 0 is -1"),
        ([[1, "a"]], None, {"ranges": {1: 5}}, "holds no numbers"),
    ],
)
def test_what_gower_cannot_take_is_refused(X, Y, params, message):
    with pytest.raises(ValueError, match=message):
        DistanceOracle(X, Y, metric="gower", metric_params=params)


def tanimoto(x, y):
    x, y = set(np.flatnonzero(x)), set(np.flatnonzero(y))
    return len(x ^ y) / max(1, len(x | y))


@pytest.mark.parametrize("bits", [1, 64, 167, 2048])
def test_tanimoto_equals_its_definition_on_every_form_of_bits(bits):
    rng = np.random.default_rng(0)
    X = rng.random((37, bits)) < rng.random((37, 1)) ** 3
    X[0], X[1], X[2] = False, False, True
    expected, packed = by_loop(tanimoto, X, X[:20]), np.packbits(X, axis=1)
    for points in (X, np.asfortranarray(X, dtype=np.float32), X.astype(np.int8), sparse.csr_array(X)):
        assert_reads(expected, DistanceOracle(points, X[:20], metric="tanimoto"), rtol=0)
    for points in (packed, np.asfortranarray(packed, dtype=np.float64)):
        assert_reads(
            expected, DistanceOracle(points, packed[:20], metric="tanimoto", metric_params={"packed": True}), 0
        )


@pytest.mark.parametrize(
    ("X", "packed", "message"),
    [
        (np.packbits([[0, 0], [1, 1]], axis=1), False, 'Row 1 of X.*"packed"'),
        (sparse.csr_array([[0, 1], [0.5, 0]]), False, "Row 1 of X.*jaccard"),
        ([[1], [256]], True, "Row 1 of X.*not a byte"),
        (np.int8([[1], [-1]]), True, "Row 1 of X.*not a byte"),
        (sparse.eye_array(2), True, "cannot be sparse"),
        ([[1]], "yes", "truth value"),
    ],
)
def test_what_is_not_bits_is_refused(X, packed, message):
    with pytest.raises(ValueError, match=message):
        DistanceOracle(X, metric="tanimoto", metric_params={"packed": packed})


@pytest.mark.parametrize("name", ["jaccard", "dice", "sokalsneath", "braycurtis"])
@pytest.mark.parametrize("weighted", [False, True])
def test_sparse_ratios_equal_scipy_on_the_columns_that_occur_and_stay_sparse(name, weighted):
    rng, width = np.random.default_rng(0), 2**20
    X = rng.poisson(0.4, (60, 50)) * rng.lognormal(size=(60, 50))
    X[0], X[1], X[3] = 0, 0, X[2] * (1 + 1e-9)
    columns, w = np.sort(rng.choice(width, 50, replace=False)), rng.random(width) if weighted else None
    narrow = sparse.csr_array(X)
    wide = sparse.csr_array((narrow.data, columns[narrow.indices], narrow.indptr), shape=(60, width))
    plain = X if name == "braycurtis" else X > 0
    expected = np.nan_to_num(cdist(plain, plain, name, w=w[columns] if weighted else None))
    oracle = DistanceOracle(wide, metric=name, metric_params={"w": w})
    assert_reads(expected, oracle, rtol=1e-10)
    tracemalloc.start()
    oracle.rows(None), oracle.entries([4, 5], [6, 7])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < width


def costly_items(name, n, seed):
    rng = np.random.default_rng(seed)
    if name == "gower":
        return table(n, seed, gaps=0.05)
    if name == "dtw":
        return pd.Series([rng.normal(3 * rng.integers(5), 1, rng.integers(8, 12)) for _ in range(n)])
    counts = rng.poisson(np.random.default_rng(0).lognormal(-1, 2, (5, 80))[rng.integers(5, size=n)])
    return counts > 0 if name == "tanimoto" else sparse.csr_array(counts)


@pytest.mark.parametrize("name", ["dtw", "gower", "tanimoto", "jaccard", "braycurtis"])
def test_a_fit_survives_a_pickle_and_an_executor_and_places_new_items(name):
    X, new = costly_items(name, 300, 0), costly_items(name, 20, 1)
    oracle = DistanceOracle(X, metric=name)
    fit, A = sublra.approximate(oracle, 5, rng=0), oracle.rows(None)
    assert np.linalg.norm(A - fit.to_dense()) < 1.15 * np.linalg.norm(np.sort(np.abs(np.linalg.eigvalsh(A)))[:-5])
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(oracle)).rows([3, 4]), A[[3, 4]])
    with ThreadPoolExecutor(2) as pool:
        assert_reads(A, DistanceOracle(X, metric=name, executor=pool))
    options = {"metric": name, "metric_params": oracle.metric_params}
    placed = fit.extend(DistanceOracle(new, getattr(X, "iloc", X)[fit.landmarks], **options)).to_dense()
    true = DistanceOracle(new, X, **options).rows(None)
    assert np.linalg.norm(placed - true) / np.linalg.norm(true) < 1.5 * fit.error.value

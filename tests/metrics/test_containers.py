"""A container keeps its meaning: names, labels, gaps and units. One that cannot is refused with its remedy."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import sublra
from sublra import DistanceOracle
from support import blobs

library = pytest.importorskip
TABLES = {
    "pandas": pd.DataFrame,
    "polars": lambda columns: library("polars").DataFrame(columns),
    "polars struct": lambda columns: library("polars").DataFrame(columns).to_struct(),
    "arrow": lambda columns: library("pyarrow").table(columns),
    "arrow batch": lambda columns: library("pyarrow").record_batch(columns),
    "records": lambda columns: np.rec.fromarrays(list(columns.values()), names=list(columns)),
    "xarray": lambda columns: library("xarray").DataArray(pd.DataFrame(columns)),
}
X, Y = blobs(7, 3), blobs(5, 3, seed=1)


def named(points, order="abc"):
    return {name: points[:, "abc".index(name)] for name in order}


def matrix(*args, **options):
    return DistanceOracle(*args, **options).rows(None)


def first_gap(x, y):
    return abs(x[0] - y[0])


@pytest.mark.parametrize("first", ["pandas", None])
@pytest.mark.parametrize("kind", TABLES)
def test_columns_are_matched_by_name(kind, first):
    rows, cols = TABLES[first or kind](named(X)), TABLES[kind](named(Y, "cab"))
    np.testing.assert_allclose(matrix(rows, cols), cdist(X, Y))
    np.testing.assert_allclose(matrix(rows, cols, metric=first_gap), cdist(X, Y, first_gap))
    with pytest.raises(ValueError, match="matched by name"):
        DistanceOracle(rows, TABLES[kind](named(Y, "ab") | {"z": Y[:, 2]}))


@pytest.mark.parametrize("kind", ["polars", "arrow"])
class TestOtherTables:
    @pytest.mark.parametrize("values", [[1, None], [1.5, None], [Decimal(1), None]])
    def test_a_gap_is_named_by_its_row(self, kind, values):
        with pytest.raises(ValueError, match="Row 1 of X"):
            DistanceOracle(TABLES[kind]({"a": [0, 1], "b": values}))

    @pytest.mark.parametrize("values", [["1", "2"], np.array(["2020", "2021"], "M8[us]")])
    def test_a_column_that_is_no_number_is_named(self, kind, values):
        with pytest.raises(ValueError, match="'b'"):
            DistanceOracle(TABLES[kind]({"a": [0, 1], "b": values}))

    def test_decimals_and_flags_are_numbers(self, kind):
        table = TABLES[kind]({"a": [Decimal("0.5"), Decimal("3.0")], "b": [True, False]})
        assert matrix(table, metric="l1")[0, 1] == 3.5


@pytest.mark.skipif(np.finfo(np.longdouble).nmant < 63, reason="long double is no wider than double here")
@pytest.mark.parametrize("kind", ["pandas", "polars", "arrow"])
def test_large_integers_beside_floats_keep_their_digits(kind):
    table = TABLES[kind]({"nanoseconds": [2**60, 2**60 + 3], "x": [0.5, 1.0]})
    assert matrix(table, metric="l1")[0, 1] == 3.5
    assert matrix(table, metric=first_gap)[0, 1] == 3
    assert matrix(pd.DataFrame({"id": pd.array([2**60, 2**60 + 3], "Int64")}))[0, 1] == 3


def test_a_column_of_vectors_holds_points():
    pl, pa = library("polars"), library("pyarrow")
    for points in (pl.Series(X), pl.Series(X.tolist()), pl.DataFrame({"v": pl.Series(X)}), pa.array(X.tolist())):
        np.testing.assert_allclose(matrix(points), cdist(X, X))


def test_a_gap_in_an_arrow_dictionary_is_no_value():
    pa = library("pyarrow")
    with pytest.raises(ValueError, match="Row 1 of X"):
        DistanceOracle(pa.chunked_array([pa.array([1.0, None, 2.0]).dictionary_encode()]))


@pytest.mark.parametrize("convert", [lambda f: library("pyarrow").table(f), lambda f: library("xarray").DataArray(f)])
def test_row_labels_reach_the_fit_and_are_no_feature(convert):
    frame = pd.DataFrame(named(X), index=[700, 3, 90, 4, 55, 6, 1000])
    fit = sublra.approximate(DistanceOracle(convert(frame)), 7, rng=0)
    assert list(fit.labels) == list(frame.index)
    np.testing.assert_allclose(fit.to_dense(), cdist(X, X), atol=1e-9)


def test_the_dimensions_of_data_arrays_are_matched_by_name():
    xr = library("xarray")
    rows, cols = xr.DataArray(X, dims=["site", "band"]), xr.DataArray(Y[:3].T, dims=["band", "probe"])
    np.testing.assert_allclose(matrix(rows, cols), cdist(X, Y[:3]))
    cube = xr.DataArray(X[:, None], dims=["site", "time", "band"], coords={"band": list("abc")})
    found = matrix(cube, cube[:, :, ::-1].transpose("site", "band", "time"), metric=lambda x, y: abs(x - y).sum())
    np.testing.assert_allclose(found, cdist(X, X, "cityblock"))


def test_series_of_different_times_are_compared_by_position():
    xr = library("xarray")
    early, late = (xr.DataArray(P, dims=["site", "t"], coords={"t": t + np.arange(3)}) for P, t in [(X, 0), (Y, 9)])
    np.testing.assert_allclose(matrix(early, late), cdist(X, Y))


def test_different_units_are_refused():
    xr = library("xarray")
    with pytest.raises(ValueError, match="X is in km and Y is in m"):
        DistanceOracle(xr.DataArray(X, attrs={"units": "km"}), xr.DataArray(Y, attrs={"units": "m"}))


def test_rows_that_are_series_are_matched_by_name():
    assert matrix([pd.Series({"a": 0, "b": 5}), pd.Series({"b": 5, "a": 1})])[0, 1] == 1


def test_labelled_parameters_are_matched_by_name():
    frame, shuffled = pd.DataFrame(named(X)), pd.DataFrame(named(X, "cab"))
    inverse = pd.DataFrame(np.linalg.inv(shuffled.cov()), list("cab"), list("cab"))
    for metric, params in [("seuclidean", {"V": shuffled.var()}), ("mahalanobis", {"VI": inverse})]:
        np.testing.assert_allclose(matrix(frame, metric=metric, metric_params=params), matrix(X, metric=metric))
    with pytest.warns(UserWarning, match="w is taken to follow X's"):
        DistanceOracle(frame, shuffled, metric_params={"w": [1, 2, 3]})


@pytest.mark.parametrize(
    ("make", "remedy"),
    [
        (lambda: library("polars").LazyFrame(named(X)), r"X\.collect\(\)"),
        (lambda: library("pyarrow.dataset").dataset(TABLES["arrow"](named(X))), r"X\.to_table\(\)"),
        (lambda: TABLES["arrow"](named(X)).to_reader(), r"X\.read_all\(\)"),
        (lambda: library("dask.dataframe").from_pandas(pd.DataFrame(X)), "to_dask_array"),
        (lambda: library("xarray").Dataset(pd.DataFrame(named(X))), "to_dataframe"),
        (lambda: library("zarr").array(X), r"dask\.array\.from_array\(X\)"),
    ],
)
@pytest.mark.parametrize("metric", ["l2", first_gap])
def test_a_lazy_container_is_refused_with_its_remedy(make, remedy, metric):
    with pytest.raises(TypeError, match=remedy):
        DistanceOracle(make(), metric=metric)


@pytest.mark.parametrize(
    "form",
    [
        lambda masked: masked,
        list,
        lambda masked: pd.Series(list(masked)),
        lambda masked: masked.view([("a", "f8"), ("b", "f8"), ("c", "f8")])[:, 0],
        lambda masked: library("dask.array").from_array(masked, chunks=2, asarray=False),
    ],
)
def test_a_masked_value_is_never_read(form):
    masked = np.ma.masked_array(X, np.zeros(X.shape, bool))
    np.testing.assert_allclose(matrix(form(masked)), cdist(X, X))
    masked[5, 1] = np.ma.masked
    with pytest.raises(ValueError, match="Row 5 of X has a masked value"):
        DistanceOracle(form(masked))

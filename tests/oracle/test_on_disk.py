"""Matrices that are not in memory."""

import shutil
import tracemalloc

import dask.array as da
import numpy as np
import pytest
import zarr
from scipy.spatial.distance import cdist

import sublra
from sublra import MatrixOracle
from sublra.oracle import on_disk
from support import blobs

A = cdist(blobs(90), blobs(70, seed=1))


def in_zarr(matrix, folder, chunks=(16, 25)):
    return zarr.create_array(folder / "A.zarr", data=matrix, chunks=chunks)


def in_hdf5(matrix, folder):
    return pytest.importorskip("h5py").File(folder / "A.h5", "w").create_dataset("A", data=matrix)


def in_xarray(matrix, folder, **options):
    xarray = pytest.importorskip("xarray")
    xarray.DataArray(matrix, dims=["i", "j"]).to_zarr(folder / "A.zarr", consolidated=False)
    return xarray.open_dataarray(folder / "A.zarr", engine="zarr", consolidated=False, **options)


STORES = {
    "zarr": in_zarr,
    "hdf5": in_hdf5,
    "dask": lambda matrix, _: da.from_array(matrix, ((40, 0, 50), 33)),
    "xarray": in_xarray,
    "xarray on dask": lambda matrix, folder: in_xarray(matrix, folder, chunks={}),
}


@pytest.fixture(params=STORES)
def store(request, tmp_path, monkeypatch):
    monkeypatch.setattr(on_disk, "_TILE_ENTRIES", 1500)
    return lambda matrix: STORES[request.param](matrix, tmp_path)


def test_every_read_is_right_and_counted(store):
    oracle, i, j = MatrixOracle(store(A)), [89, 3, 40, 3], [0, 69, 25, 24]
    assert isinstance(oracle._source, on_disk.OnDisk)
    np.testing.assert_array_equal(oracle.block(i, j), A[np.ix_(i, j)])
    np.testing.assert_array_equal(oracle.rows(slice(10, 50)), A[10:50])
    np.testing.assert_array_equal(oracle.entries(i, j), A[i, j])
    np.testing.assert_allclose(oracle.matmul(A.T), A @ A.T)
    np.testing.assert_allclose(oracle.rmatmul(A[i], rows=i), A[i].T @ A[i])
    assert oracle.queries == 16 + 40 * 70 + 4 + 90 * 70 + 4 * 70


def test_a_value_that_is_not_finite_is_refused_only_when_it_is_read(store):
    broken = A.copy()
    broken[7, 11] = np.nan
    oracle = MatrixOracle(store(broken))
    oracle.block([6, 7, 8], [10, 12])
    for read in (lambda: oracle.rows([7]), lambda: oracle.rmatmul(np.ones(90)), lambda: oracle.entries(7, 11)):
        with pytest.raises(ValueError, match=r"nan for the pair \(7, 11\)"):
            read()


def test_a_masked_chunk_is_not_read_as_numbers():
    with pytest.raises(ValueError, match=r"pair \(7, 11\)"):
        MatrixOracle(da.ma.masked_equal(da.from_array(A, 50), A[7, 11])).rows([7])


class Chunked:
    """Looks like a file of 1.2 GB, and copies each box that it is asked for. Its rows are windows on one array."""

    shape, dtype, chunks = (12_000, 12_000), np.dtype(float), (500, 500)
    matrix = np.lib.stride_tricks.sliding_window_view(np.abs(np.arange(-11_999.0, 12_000)), 12_000)[::-1]

    def __getitem__(self, key):
        return self.matrix[key].copy()


def test_a_fit_is_the_one_from_memory_and_holds_a_small_part_of_the_matrix():
    expected = sublra.approximate(MatrixOracle(Chunked.matrix, symmetric=True), 2, rng=0)
    tracemalloc.start()
    fit = sublra.approximate(MatrixOracle(Chunked(), symmetric=True), 2, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 12_000**2 / 10
    np.testing.assert_allclose(fit.left, expected.left, atol=1e-9)


def test_a_zarr_store_is_followed_across_a_change_of_folder_and_missed_when_it_goes(tmp_path, monkeypatch):
    in_zarr(A, tmp_path)
    monkeypatch.chdir(tmp_path)
    oracle = MatrixOracle(zarr.open_array("A.zarr", mode="r"))
    monkeypatch.chdir(tmp_path.parent)
    np.testing.assert_array_equal(oracle.rows([5]), A[[5]])
    shutil.rmtree(tmp_path / "A.zarr")
    with pytest.raises(ValueError, match=r"A\.zarr was changed or removed"):
        oracle.rows([5])

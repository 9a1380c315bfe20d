"""The dense kernels at their edges, without a compiler, and with a cache that fails."""

import errno
import math
import os
import runpy
from fractions import Fraction

import numba
import numpy as np
import pytest
from numba.core import caching
from scipy.spatial.distance import cdist

from sublra import DistanceOracle
from sublra.metrics.kernels import machine
from sublra.metrics.kernels.tiles import Fold, Picked, Term

FOLDED = ["cityblock", "euclidean", "sqeuclidean", "chebyshev", "canberra", "hamming", "braycurtis"]


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_block_of_any_shape_is_filled_and_nothing_beside_it(dtype):
    X = np.random.default_rng(0).integers(9, size=(70, 131)).astype(dtype)
    fold = Fold(Term.ABSOLUTE, np.ones(131, dtype), root=False)
    for cols in [*range(1, 36), 64, 65]:
        fill = fold.against(X[:cols])
        for rows in (0, 1, 3, 4, 5, 9):
            padded = np.full((rows + 2, cols), -1.0)
            fill(Picked(X, np.arange(rows) * 7), padded[1:-1])
            np.testing.assert_array_equal(padded[1:-1], cdist(X[: 7 * rows : 7], X[:cols], "cityblock"))
            assert (padded[[0, -1]] == -1).all()


@pytest.mark.parametrize("points", [np.ones((4, 2)), np.ones((4, 3), "f4"), np.ones((4, 3), order="F")])
def test_a_kernel_refuses_memory_that_it_would_misread(points):
    fill = Fold(Term.ABSOLUTE, np.ones(3), root=False).against(np.ones((9, 3)))
    with pytest.raises(ValueError, match="A kernel needs"):
        fill(Picked(points, np.arange(4)), np.empty((4, 9)))


@pytest.mark.parametrize("metric", FOLDED)
def test_numpy_stands_in_for_a_compiler_that_fails(monkeypatch, metric):
    monkeypatch.delattr(machine.binding, "create_mcjit_compiler")
    monkeypatch.setattr("sublra.metrics.kernels.tiles.compiled", machine.compiled.__wrapped__)
    X = np.random.default_rng(0).integers(4, size=(20, 19), dtype="u1") * 80
    for points, params in [(X, {}), (X / 7, {}), (X / 7, {"w": np.arange(19.0)})]:
        oracle, A = DistanceOracle(points, metric=metric, metric_params=params), cdist(points, points, metric, **params)
        with pytest.warns(UserWarning, match="NumPy stands in"):
            block, pairs = oracle.block([7, 2, 2], range(9)), oracle.entries([1, 5], [0, 5])
        np.testing.assert_allclose(block, A[[7, 2, 2], :9])
        np.testing.assert_allclose(pairs, A[[1, 5], [0, 5]])


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-9, 1e-6, 3e-5, 1e-3, 0.1])
def test_haversine_keeps_its_digits_for_near_and_for_opposite_points(gap):
    # Along a meridian the angle is a difference of latitudes.
    near, far = [0.7 + gap, 0.5], [-0.7 + gap, 0.5 - math.pi]
    oracle = DistanceOracle([[0.7, 0.5], near, far], metric="haversine")
    expected = [0, float(Fraction(near[0]) - Fraction(0.7)), math.pi - gap]
    np.testing.assert_allclose(oracle.rows(None)[0], expected, rtol=1e-10)
    np.testing.assert_allclose(oracle.entries([0, 0, 0], [0, 1, 2]), expected, rtol=1e-14)


class TestCache:
    @pytest.fixture
    def fresh_kernel(self, tmp_path, monkeypatch):
        """Each call defines the same kernel anew, as another process would."""
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
        source = tmp_path / "doubling.py"
        source.write_text("from sublra.metrics.kernels.jit import kernel\n@kernel\ndef double(x): return 2 * x\n")
        return lambda: runpy.run_path(source, run_name=__name__)["double"]

    def test_a_full_disk_leaves_a_kernel_uncached(self, fresh_kernel, monkeypatch, tmp_path):
        def full(*args):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
        assert fresh_kernel()(4) == 8
        assert not list(tmp_path.rglob("*.nb?"))

    def test_so_does_a_lack_of_any_folder(self, fresh_kernel, monkeypatch):
        def read_only(*args):
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))

        monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)
        assert fresh_kernel()(4) == 8

    @pytest.mark.parametrize("suffix", ["nbi", "nbc"])
    def test_a_file_cut_short_is_written_again(self, fresh_kernel, tmp_path, suffix):
        fresh_kernel()(4)
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(path.read_bytes()[:-20])
        for hits in (0, 1):
            double = fresh_kernel()
            assert (double(4), sum(double.stats.cache_hits.values())) == (8, hits)

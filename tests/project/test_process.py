"""Living in a user's process: imports, threads, forks, interrupts and a read-only install."""

import _thread
import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_info, threadpool_limits

import sublra
from sublra.algorithms import progress
from sublra.metrics.kernels.jit import target_features
from support import blobs

FIT = "import numpy, sublra; fit = sublra.approximate(sublra.DistanceOracle(numpy.arange(300.0)), 4, rng=0)"


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def small_fit(seed):
    return sublra.approximate(sublra.DistanceOracle(blobs(6000), threads=2), 5, rng=seed).left


def test_a_first_fit_loads_no_heavy_library_and_gives_numba_nothing_to_compile(tmp_path):
    printed = python(f"{FIT}; import sys; print(fit.left.tobytes().hex(), *sys.modules)", NUMBA_CACHE_DIR=str(tmp_path))
    factor, *loaded = printed.split()
    assert not {"pandas", "matplotlib", "sklearn", "dask", "rich", "typer", "rapidfuzz"} & set(loaded)
    assert not list(tmp_path.rglob("*.nbi"))
    # A process that has run other things gets the same bits.
    assert sublra.approximate(sublra.DistanceOracle(np.arange(300.0)), 4, rng=0).left.tobytes().hex() == factor


def test_a_fit_works_with_numbas_compiler_switched_off():
    assert float(python(f"{FIT}; print(fit.error.value)", NUMBA_DISABLE_JIT="1")) < 0.1


@pytest.mark.parametrize("features", ["", "+avx,+avx2,+fma"])
def test_kernels_for_a_lesser_processor_agree_with_scipy(features):
    if not set(features.split(",")) - {""} <= set(target_features().split(",")):
        pytest.skip(f"this processor lacks {features}")
    code = """
import numpy, sublra
from scipy.spatial.distance import cdist
X = numpy.random.default_rng(0).integers(256, size=(45, 19), dtype="u1")
for m in "cityblock", "euclidean", "chebyshev", "canberra":
    print(abs(sublra.DistanceOracle(X, metric=m).block(None, None) - cdist(X, X, m)).max())
"""
    gaps = python(code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES=features).split()
    assert len(gaps) == 4
    assert max(map(float, gaps)) < 1e-12


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_gives_the_same_answer():
    expected = small_fit(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(small_fit, [1]).get(timeout=120), expected)


def test_concurrent_fits_report_their_own_reads_and_restore_blas():
    oracle = sublra.DistanceOracle(blobs(6000))
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = blas_threads()
        fits = list(pool.map(lambda rank: sublra.approximate(oracle, rank, rng=0), range(2, 10)))
        assert blas_threads() == before
    assert oracle.queries == sum(fit.queries for fit in fits)
    alone = sublra.approximate(oracle, 5, rng=0)
    assert alone.queries == fits[3].queries
    np.testing.assert_array_equal(alone.left, fits[3].left)


def test_ctrl_c_stops_the_reads_leaves_no_thread_and_restores_blas():
    wide = []

    def metric(xs, ys):
        if len(ys) > 60:
            wide.append(len(xs))
            if len(wide) == 3:
                _thread.interrupt_main()
        return cdist(xs, ys)

    oracle = sublra.DistanceOracle(blobs(400_000), metric=sublra.batched(metric), threads=2)
    with threadpool_limits(2, "blas"):
        before = set(threading.enumerate()), blas_threads()
        with pytest.raises(KeyboardInterrupt):
            sublra.approximate(oracle, 10, rng=0)
        assert (set(threading.enumerate()), blas_threads()) == before
    assert sum(wide) < 100_000


@pytest.mark.parametrize(("quiet", "shown"), [(0, True), (3600, False)])
def test_progress_goes_to_standard_error_on_long_work_only(capsys, monkeypatch, quiet, shown):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet)
    fit = sublra.approximate(sublra.DistanceOracle(blobs(500)), 4, rng=0, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert (f"{fit.queries:,} entries" in err) == shown

"""Any callable that scipy's `cdist` takes gives the same matrix here."""

import functools
import os
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numba
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import distance

import sublra
from sublra import DistanceOracle
from support import blobs

X, Y = blobs(6, 3), blobs(9, 3, seed=1)


def gap(x, y):
    return abs(x[0] - 2 * y[1])


def scaled(x, y, scale):
    return scale * gap(x, y)


def l1(x, y):
    return np.abs(x - y).sum()


def by_table(x, y, table):
    return table["scale"] * gap(x, y)


def into_one_buffer(x, y, buffer=np.zeros(())):  # noqa: B008
    buffer[()] = gap(x, y)
    return buffer


CALLABLES = {
    "object mode": lambda: numba.jit(forceobj=True)(lambda x, y: float(Fraction(x[0]) - Fraction(y[1]))),
    "C callback": lambda: numba.cfunc("f8(f8[:], f8[:])")(gap),
    "optional result": lambda: numba.njit(lambda x, y: None if x[0] > 1e9 else x[0] - y[1]),
    "decorated": lambda: functools.wraps(scaled)(lambda x, y: scaled(x, y, 3)),
    "vectorized": lambda: np.vectorize(gap, signature="(n),(n)->()"),
    "decimal": lambda: lambda x, y: Decimal(gap(x, y)),
    "mixed types": lambda: lambda x, y: Fraction(1, 3) if x[0] > y[0] else np.float32(2),
    "one buffer": lambda: into_one_buffer,
    "complex": lambda: lambda x, y: np.complex128(gap(x, y), 1e-12),
}


def assert_as_in_cdist(rows, cols, metric, **params):
    expected = distance.cdist(rows, cols, metric, **params)
    oracle = DistanceOracle(rows, cols, metric=metric, metric_params=params)
    np.testing.assert_allclose(oracle.rows(None), expected)
    np.testing.assert_allclose(oracle.entries([0, 5], [7, 1]), expected[[0, 5], [7, 1]])


@pytest.mark.filterwarnings("ignore:Casting complex")
@pytest.mark.parametrize("kind", CALLABLES)
def test_a_callable_of_any_kind(kind):
    assert_as_in_cdist(X, Y, CALLABLES[kind]())


def test_a_result_that_is_truly_complex_is_refused():
    with pytest.raises(TypeError, match="one real number"):
        DistanceOracle(X, metric=lambda x, y: np.complex128(1, 1)).rows([0])


def test_a_parameter_that_only_python_can_pass():
    assert_as_in_cdist(X, Y, numba.jit(forceobj=True)(by_table), table={"scale": 2})


def test_a_metric_that_numba_cannot_compile_says_so():
    with pytest.raises(numba.TypingError):
        DistanceOracle(X, metric=numba.njit(lambda x, y: x.no_such_thing)).rows([0])


@pytest.mark.parametrize("form", [np.ndarray.tolist, lambda P: list(map(tuple, P)), list, np.matrix, pd.DataFrame])
@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_a_metric_written_for_arrays_works_on_any_container(form):
    assert_as_in_cdist(form(X), form(Y), l1)
    blocks = sublra.batched(lambda xs, ys: np.abs(np.asarray(xs)[:, None] - ys).sum(axis=2) + 0 * len(ys[0] - xs[0]))
    np.testing.assert_allclose(DistanceOracle(form(X), metric=blocks).rows(None), distance.cdist(X, X, l1))


def test_a_metric_that_fails_on_lists_and_on_arrays_keeps_its_first_error():
    with pytest.raises(AttributeError, match="'list' object"):
        DistanceOracle(X.tolist(), metric=lambda x, y: x.no_such_thing).rows([0])


@pytest.mark.parametrize("name", ["cityblock", "euclidean", "dice", "hamming", "seuclidean", "mahalanobis"])
@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist])
def test_scipys_own_functions_get_the_types_and_parameters_that_cdist_gives_them(name, form):
    counts = np.random.default_rng(0).choice(np.array([0, 3, 200], np.uint8), (15, 4))
    counts[:, 0] += 1
    assert_as_in_cdist(form(counts[:6]), form(counts[6:]), getattr(distance, name))


def test_a_partial_of_a_batched_metric_is_batched():
    metric = functools.partial(sublra.batched(distance.cdist), metric="cityblock")
    np.testing.assert_allclose(DistanceOracle(X, metric=metric).rows(None), distance.cdist(X, X, l1))


SCRIPT = """
import multiprocessing, pickle
from concurrent.futures import ProcessPoolExecutor
import cloudpickle, numba, numpy as np, sublra

@sublra.batched
def blocks(xs, ys):
    return np.abs(xs[:, None] - ys).sum(axis=2)

@numba.njit(parallel=True)
def total(values):
    result = 0.0
    for t in numba.prange(len(values)):
        result += abs(values[t])
    return result

@numba.njit
def calls_parallel_code(x, y):
    return total(x - y)

X = np.random.default_rng(0).random((100, 3))
with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("fork")) as pool:
    assert np.array_equal(sublra.DistanceOracle(X, metric=blocks, executor=pool).rows(None), blocks(X, X))
assert np.allclose(sublra.DistanceOracle(X, metric=calls_parallel_code, threads=4).rows(None), blocks(X, X))
whole = cloudpickle.dumps(blocks)
del blocks
assert pickle.loads(whole)(X, X).shape == (100, 100)
"""


def test_a_script_with_a_batched_metric_on_a_pool_and_a_parallel_one_on_numbas_work_queue(tmp_path):
    pytest.importorskip("cloudpickle")
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, tmp_path / "script.py"], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

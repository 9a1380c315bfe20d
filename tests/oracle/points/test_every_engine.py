"""Each option, report and interrupt means the same on threads, on an executor and on Dask."""

import _thread
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client
from scipy.spatial.distance import cdist

import sublra
from sublra.oracle.compute.progress import listening
from support import blobs

X = blobs(240, features=3)
#: The thread of each call. The workers of these engines all live in this process, and so see this list.
CALLS = []


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 2,
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "set_as_default": False,
    }
    with Client(processes=False, protocol="tcp://", host="127.0.0.1", **options) as client:
        yield client


@pytest.fixture(params=["threads", "executor", "dask", "distributed"])
def engine(request):
    return request.param


@pytest.fixture
def oracle_on(engine, request):
    CALLS.clear()
    with ExitStack() as stack:
        if engine == "threads":
            yield partial(sublra.DistanceOracle, X)
        elif engine == "executor":
            yield partial(sublra.DistanceOracle, X, executor=stack.enter_context(ThreadPoolExecutor(2)))
        else:
            if engine == "distributed":
                stack.enter_context(dask.config.set(scheduler=request.getfixturevalue("client")))
            yield partial(sublra.DistanceOracle, da.from_array(X, (50, -1)))


def noted(x, y, pause=0.0, interrupt_at=None):
    CALLS.append(threading.get_ident())
    if len(CALLS) == interrupt_at:
        _thread.interrupt_main()
    if pause and len(CALLS) < 300:  # So that a read that fails to stop still ends soon.
        time.sleep(pause)
    return abs(x - y).sum()


def uphill(x, y, slope=1.0):
    return abs(x - y).sum() + slope * max(y[0] - x[0], 0)


@pytest.mark.parametrize("threads", [None, 1, 2])
def test_a_python_callable_is_called_from_no_more_threads_than_asked(oracle_on, engine, threads):
    if engine == "executor":
        pytest.skip("an executor has its own number of workers")
    oracle = oracle_on(metric=noted, metric_params={"pause": 1e-4}, threads=threads)
    for read in partial(oracle.cols, [0]), partial(oracle.entries, range(240), [5] * 240):
        CALLS.clear()
        read()
        assert len(CALLS) == 240
        assert len(set(CALLS)) <= (threads or 1)


def test_parameters_reach_the_metric_in_its_own_order(oracle_on):
    np.testing.assert_allclose(
        oracle_on(metric="minkowski", metric_params={"p": 3}).rows([7]), cdist(X[[7]], X, "minkowski", p=3)
    )
    oracle = oracle_on(metric=uphill, metric_params={"slope": 5}, symmetric=False)
    np.testing.assert_allclose(oracle.rows([7]), cdist(X[[7]], X, uphill, slope=5))
    np.testing.assert_allclose(oracle.cols([7]), cdist(X, X[[7]], uphill, slope=5))


def test_a_declared_symmetry_is_checked_and_a_limit_binds(oracle_on):
    with pytest.raises(ValueError, match="symmetric=True, but"):
        sublra.approximate(oracle_on(metric=uphill, symmetric=True), 1, rng=0)
    oracle = oracle_on(metric=noted)
    with oracle.limit(239), pytest.raises(sublra.BudgetExceeded):
        oracle.cols([0])
    assert not CALLS


def test_a_fit_of_squares_is_the_same_and_reports_each_entry_once(oracle_on):
    oracle, reports = oracle_on(metric="l1"), []
    with listening(reports.append):
        fit = sublra.approximate(oracle, 2, squared=True, rng=0)
    assert sum(reports) == fit.queries
    squares = cdist(X, X, "cityblock") ** 2
    error = np.linalg.norm(squares - fit.to_dense()) / np.linalg.norm(squares)
    assert sublra.exact_error(oracle, fit) == pytest.approx(error)
    alone = sublra.approximate(sublra.DistanceOracle(X, metric="l1"), 2, squared=True, rng=0)
    np.testing.assert_allclose(fit.to_dense(), alone.to_dense(), atol=1e-6)


def test_a_failing_metric_names_its_pair(oracle_on):
    def fragile(x, y):
        return 1 / int(x[0] != X[200, 0])

    with pytest.raises(ZeroDivisionError, match=r"pair \(200, 4\)"):
        oracle_on(metric=fragile).cols([4])


@pytest.mark.parametrize("batched", [False, True])
def test_ctrl_c_stops_the_calls_too(oracle_on, batched):
    """The whole read would take minutes, and one of its rows two seconds."""
    oracle = oracle_on(
        metric=sublra.batched(noted_block) if batched else noted,
        metric_params={"pause": 0.01, "interrupt_at": 5},
        threads=2,
    )
    with pytest.raises(KeyboardInterrupt) as held:  # noqa: F841  (a notebook keeps the traceback, with its futures)
        oracle.entries(range(240), range(240)) if batched else oracle.rows(None)
    made = -1
    while made < len(CALLS) < 150:
        made = len(CALLS)
        time.sleep(0.1)
    assert len(CALLS) < 150


def noted_block(xs, ys, **options):
    return np.full((len(xs), len(ys)), noted(xs[0], ys[0], **options))

"""A costly metric spread over an executor."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import cdist, cityblock

import sublra
from support import Spy, blobs


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("metric", [cityblock, sublra.batched(cdist), "linf"])
@pytest.mark.parametrize("cols", [None, blobs(90, seed=1)])
def test_processes_give_the_same_count_and_the_same_bits(processes, metric, cols):
    spread, alone = (
        sublra.approximate(sublra.DistanceOracle(blobs(200), cols, metric=metric, executor=executor), 2, rng=0)
        for executor in (processes, None)
    )
    assert spread.queries == alone.queries
    np.testing.assert_array_equal(spread.left, alone.left)
    assert spread.error == alone.error


def test_the_metric_is_called_once_for_each_query():
    spy = Spy()
    with ThreadPoolExecutor(3) as pool:
        fit = sublra.approximate(sublra.DistanceOracle(blobs(4100), metric=spy, executor=pool), 1, rng=0)
    assert fit.queries == spy.calls


def test_an_exception_comes_back_with_its_pair(processes):
    oracle = sublra.DistanceOracle([4, 5, 6, 7], [1, 0, 2], metric=divmod, executor=processes)
    with pytest.raises(ZeroDivisionError, match=r"pair \(2, 1\)"):
        oracle.block([2], [1])


def test_a_metric_that_cannot_be_sent_gets_a_remedy(processes):
    oracle = sublra.DistanceOracle([4, 5], metric=lambda x, y: 0, executor=processes)
    with pytest.raises(Exception, match="top level of a module"):
        oracle.rows([0])

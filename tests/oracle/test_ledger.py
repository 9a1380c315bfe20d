"""The count, and limits on it."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import sublra
from support import Spy, blobs

X, Y = blobs(70), blobs(50, seed=1)


def test_a_limit_stops_the_read_that_would_pass_it():
    spy = Spy()
    oracle = sublra.DistanceOracle(X, metric=spy)
    oracle.rows([0])
    with oracle.limit(150):
        with oracle.limit(1000):
            oracle.rows([1, 2])
            with pytest.raises(sublra.BudgetExceeded, match="150"):
                oracle.rows([3])
        oracle.entries(range(10), range(10))
        with pytest.raises(sublra.BudgetExceeded):
            sublra.approximate(oracle, 2)
    oracle.rows([3])
    assert oracle.queries == spy.calls == 290


def test_a_limit_binds_the_callers_work_and_no_other_thread(oracle):
    with oracle.limit(0), ThreadPoolExecutor(1) as pool:
        assert pool.submit(oracle.rows, [0]).result().shape == (1, 50)
    nested = sublra.DistanceOracle(range(70), range(50), metric=lambda i, j: oracle.entries([i], [j])[0], threads=2)
    with oracle.limit(3000), pytest.raises(sublra.BudgetExceeded):
        nested.block(None, None)
    assert oracle.queries == 3050


def test_the_count_is_exact_under_threads(oracle):
    threads = [threading.Thread(target=lambda: [oracle.entries([1], [2]) for _ in range(300)]) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert oracle.queries == 1200


@pytest.fixture
def oracle():
    return sublra.Recorder(sublra.DistanceOracle(X, Y, metric="l1"))

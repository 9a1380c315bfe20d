"""The hold on BLAS, seen through threadpoolctl."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the limits are set)
from threadpoolctl import threadpool_info, threadpool_limits

from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.threads import run_tasks


def counts(*_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def counts_under_a_limit(limit):
    with threadpool_limits(limit, "blas"):
        return counts()


@pytest.fixture
def three():
    with threadpool_limits(3, "blas"):
        if counts() != {3}:
            pytest.skip("this BLAS has no threads that can be set")
        yield


def test_holds_that_overlap_end_in_either_order_on_threads_that_do_not_own_the_limit(three):
    with ThreadPoolExecutor(1) as a, ThreadPoolExecutor(1) as b:
        for first, last in (a, b), (b, a):
            holds = {thread: ExitStack() for thread in (a, b)}
            for thread, hold in holds.items():
                thread.submit(lambda hold=hold: hold.enter_context(serial_blas())).result()
                assert thread.submit(counts).result() == {1}
            first.submit(holds[first].close).result()
            assert last.submit(counts).result() == {1}
            last.submit(holds[last].close).result()
            assert counts() == {3}


def test_the_users_limits_work_inside_and_after_a_hold_on_any_thread():
    before = counts()
    with ThreadPoolExecutor(1) as other:
        with serial_blas():
            assert counts_under_a_limit(2) == other.submit(counts_under_a_limit, 2).result() == {2}
            assert counts() == {1}
        assert other.submit(counts_under_a_limit, 3).result() == counts_under_a_limit(3) == {3}
    assert counts() == before


def test_a_limit_that_ends_during_a_hold_is_not_brought_back(three):
    with ExitStack() as limit:
        limit.enter_context(threadpool_limits(2, "blas"))
        with serial_blas():
            limit.close()
    assert counts() == {3}


def work_in_a_child():
    meeting = threading.Barrier(2, timeout=30)
    return counts(), run_tasks(lambda _: counts(meeting.wait()), range(2), 2), counts()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_forked_during_a_hold_starts_free_and_gets_threads_of_its_own(three):
    with serial_blas():
        run_tasks(abs, range(2), 2)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(work_in_a_child).get(timeout=60) == ({3}, [{1}, {1}], {3})
        assert counts() == {1}

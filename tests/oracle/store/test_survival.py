"""Kills, full disks, failing metrics, forks and other processes lose next to nothing."""

import errno
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import sublra
from sublra.oracle.store.pieces import Pace
from support import Spy, blobs

X = blobs(500, features=3)
A = cdist(X, X, "cityblock")

forks = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork")


class Failing(Spy):
    """Calls `fail` in place of every call after the first `calls`."""

    def __init__(self, calls, fail):
        super().__init__()
        self.last, self.fail = calls, fail

    def __call__(self, x, y):
        return super().__call__(x, y) if self.calls < self.last else self.fail()


def stored(path, metric, **options):
    return sublra.CachedOracle(sublra.DistanceOracle(X, metric=metric, **options), path, key="l1")


def in_children(*jobs):
    """Run each job in a forked process, and return their exit codes."""
    children = [multiprocessing.get_context("fork").Process(target=job) for job in jobs]
    for child in children:
        child.start()
    for child in children:
        child.join(120)
    return [child.exitcode for child in children]


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


@forks
def test_a_killed_fit_goes_on_where_it_stopped(tmp_path):
    path, clean, resumed = tmp_path / "d.db", Spy(), Spy()
    seed = stored(path, clean).seed
    expected = sublra.approximate(stored(None, clean), 4, rng=seed)
    spent = int(0.6 * clean.calls)
    assert in_children(lambda: sublra.approximate(stored(path, Failing(spent, kill)), 4)) == [-signal.SIGKILL]
    np.testing.assert_array_equal(sublra.approximate(stored(path, resumed), 4).left, expected.left)
    assert spent + resumed.calls <= 1.05 * clean.calls


@forks
@pytest.mark.parametrize("threads", [1, 3])
def test_a_kill_in_the_middle_of_one_read_keeps_what_came_before(threads, tmp_path):
    def read(metric):
        return stored(tmp_path / "d.db", metric, threads=threads).block(range(100, 500), range(50))

    assert in_children(lambda: read(Failing(12_000, kill))) == [-signal.SIGKILL]
    np.testing.assert_allclose(read(spy := Spy()), A[100:, :50])
    assert 7_990 <= spy.calls <= 9_500


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("how", ["serial", "threads", "executor"])
def test_a_failing_metric_keeps_what_came_before(how, failure, tmp_path):
    def fail():
        raise failure

    with ThreadPoolExecutor(2) as pool:
        options = {"serial": {}, "threads": {"threads": 2}, "executor": {"executor": pool}}[how]
        with pytest.raises(failure):
            stored(tmp_path / "d.db", Failing(6000, fail), **options).block(range(100, 500), range(20))
    np.testing.assert_allclose(stored(tmp_path / "d.db", spy := Spy()).block(range(100, 500), range(20)), A[100:, :20])
    assert spy.calls <= 2400


def test_a_slow_call_is_on_disk_before_the_next_begins(tmp_path, monkeypatch):
    clock, seen = [0.0], []

    def slow(x, y):
        clock[0] += 5
        with stored(tmp_path / "d.db", lambda x, y: 1 / 0) as onlooker:
            seen.append(len(onlooker.block(range(1, len(seen) + 1), [0])))
        return 1.0

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    stored(tmp_path / "d.db", slow).block(range(1, 101), [0])
    assert seen == list(range(100))


@pytest.mark.parametrize(("fixed", "each", "least", "most"), [(0, 1e-3, 500, 1000), (2, 1e-4, 20_000, 60_000)])
def test_pieces_of_a_batched_metric_take_their_time_or_outweigh_its_fixed_cost(fixed, each, least, most):
    pace = Pace(1.0, 1 << 18, batched=True)
    for _ in range(400):
        size = pace.size(1)
        pace.record(size, fixed + each * size)
    assert least <= pace.size(1) <= most


def test_a_full_disk_is_an_error_that_loses_nothing(tmp_path):
    cached = stored(tmp_path / "d.db", spy := Spy())
    with cached._entries.database.transaction() as connection:
        connection.execute("PRAGMA max_page_count = 12")
    with pytest.raises(OSError, match="disk is full") as caught:
        cached.block(range(100, 500), range(30))
    assert caught.value.errno == errno.ENOSPC
    assert 1000 < spy.calls < 12_000
    connection.execute("PRAGMA max_page_count = 1000")
    np.testing.assert_allclose(cached.block(range(100, 500), range(30)), A[100:, :30])
    assert spy.calls == 12_000


@forks
def test_a_run_that_met_its_quota_leaves_a_sound_store(tmp_path):
    def limited():
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))
        with pytest.raises(OSError, match="quota"):
            stored(tmp_path / "d.db", spy := Spy()).block(range(100, 500), range(100))
        (tmp_path / "calls").write_text(str(spy.calls))

    assert in_children(limited) == [0]
    np.testing.assert_allclose(
        stored(tmp_path / "d.db", spy := Spy()).block(range(100, 500), range(100)), A[100:, :100]
    )
    assert spy.calls + int((tmp_path / "calls").read_text()) <= 40_500


@forks
def test_processes_make_and_fill_one_store_together(tmp_path):
    start = multiprocessing.get_context("fork").Barrier(3)

    def job(first):
        start.wait()
        with stored(tmp_path / "d.db", Spy()) as cached:
            for column in range(first, first + 12):
                np.testing.assert_allclose(cached.block(range(50, 500), [column])[:, 0], A[50:, column])
        (tmp_path / f"seed-{cached.seed}").touch()

    assert in_children(lambda: job(0), lambda: job(6), lambda: job(12)) == [0, 0, 0]
    cached = stored(tmp_path / "d.db", Spy())
    np.testing.assert_allclose(cached.block(range(50, 500), range(24)), A[50:, :24])
    assert cached.evaluations == 0
    assert [path.name for path in tmp_path.glob("seed-*")] == [f"seed-{cached.seed}"]


def l1(x, y):
    return float(np.abs(x - y).sum())


@forks
def test_a_pool_that_forks_in_the_middle_of_a_read_and_a_child_that_inherits_the_store(tmp_path):
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("fork")) as pool:
        cached = stored(tmp_path / "d.db", l1, executor=pool)
        np.testing.assert_allclose(cached.cols([1, 2]), A[:, [1, 2]])
        np.testing.assert_allclose(cached.entries([9, 8, 7], [30, 20, 30]), A[[9, 8, 7], [30, 20, 30]])
    cached = stored(tmp_path / "d.db", l1)
    cached.cols([1])
    assert in_children(lambda: cached.cols([3])) == [0]
    np.testing.assert_allclose(cached.block(range(4, 500), [1, 2, 3]), A[4:, 1:4])
    assert cached.evaluations == 0


def test_a_metric_that_a_pool_cannot_take_is_explained():
    lock = threading.Lock()
    with ProcessPoolExecutor(1) as pool, pytest.raises(Exception, match="top level of a module"):
        stored(None, lambda x, y: lock.locked(), executor=pool).cols([0])


def test_a_store_outlives_a_change_of_folder_but_says_when_it_is_deleted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with stored("d.db", l1) as cached:
        cached.cols([0])
    monkeypatch.chdir(tmp_path.parent)
    cached.cols([0])
    assert cached.evaluations == 500
    (tmp_path / "d.db").unlink()
    with pytest.raises(FileNotFoundError, match="deleted while in use"):
        cached.cols([1])

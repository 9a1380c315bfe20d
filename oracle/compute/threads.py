"""Threads for serial, GIL-free kernels, and the means to stop them promptly.

numba's own threading layers are avoided: OpenMP dies in a forked child, and the work queue aborts under two
Python threads. Our threads live as long as their caller's hold on BLAS, which is one fit or one read, so a fork or
an interrupt leaves nothing behind.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from sublra.oracle.compute.blas import at_release, serial_blas

T = TypeVar("T")
R = TypeVar("R")

#: A wait wakes this often, since not every platform lets Ctrl-C break into one.
POLL_SECONDS = 0.05

#: Inside a task, says whether the work that it belongs to has failed or was interrupted.
_abandoned: ContextVar[Callable[[], object] | None] = ContextVar("abandoned", default=None)


def available_threads() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def as_task(abandoned: Callable[[], object]) -> Iterator[None]:
    """Run as one task of many: start no threads, and stop at the next step once `abandoned()` is true."""
    token = _abandoned.set(abandoned)
    try:
        yield
    finally:
        _abandoned.reset(token)


def stop_if_abandoned() -> None:
    """Raise `CancelledError` inside a task whose result nobody awaits any more."""
    if (abandoned := _abandoned.get()) is not None and abandoned():
        raise CancelledError


def run_tasks(work: Callable[[T], R], tasks: Sequence[T], threads: int) -> list[R]:
    """`work` of each task, in order, computed by the caller and `threads - 1` others.

    The first failure, Ctrl-C included, stops the hand-out of tasks, and is raised once no task is under way.
    """
    threads = min(threads, len(tasks)) if _abandoned.get() is None else 1
    results: list[Any] = [None] * len(tasks)
    if threads <= 1:
        for number, task in enumerate(tasks):
            stop_if_abandoned()
            results[number] = work(task)
        return results
    failures: list[BaseException] = []
    # Each thread has a stretch of its own, then helps with the far end of the longest. Threads on neighbouring
    # tasks would wait for each other at the first touch of every huge page of their output.
    queues = [deque(range(t * len(tasks) // threads, (t + 1) * len(tasks) // threads)) for t in range(threads)]
    # A thread holds its lock while it works. One that wakes too late finds nothing to do, and is not waited for.
    locks = [threading.Lock() for _ in queues]

    def next_task(own: deque[int]) -> int | None:
        while longest := own or max(queues, key=len):
            with suppress(IndexError):  # Another thread took the last one.
                return own.popleft() if longest is own else longest.pop()
        return None

    def drain(t: int) -> None:
        _abandoned.set(failures.__len__)
        with locks[t]:
            try:
                while not failures and (number := next_task(queues[t])) is not None:
                    results[number] = work(tasks[number])
            except BaseException as failure:
                failures.append(failure)

    def wait() -> None:
        for lock in locks[1:]:
            while lock.locked():
                if lock.acquire(timeout=POLL_SECONDS):
                    lock.release()

    with serial_blas():
        try:
            _crew.hand_out([partial(copy_context().run, drain, t) for t in range(1, threads)])
            copy_context().run(drain, 0)
            wait()
        except BaseException as failure:
            failures.insert(0, failure)
            wait()
    if failures:
        raise next((failure for failure in failures if isinstance(failure, KeyboardInterrupt)), failures[0])
    return results


class _Crew(threading.local):
    """The threads that help one caller. Waking one costs a fraction of starting one, and a fit does it often."""

    def __init__(self) -> None:
        self.jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self.threads: list[threading.Thread] = []

    def hand_out(self, jobs: list[Callable[[], None]]) -> None:
        if not self.threads:
            at_release(self.dismiss)
        for job in jobs:
            self.jobs.put(job)
        while len(self.threads) < len(jobs):
            self.threads.append(threading.Thread(target=_serve, args=[self.jobs], name="sublra", daemon=True))
            self.threads[-1].start()

    def dismiss(self) -> None:
        jobs, threads = self.jobs, self.threads
        self.forget()
        for _ in threads:
            jobs.put(None)
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()

    def forget(self) -> None:
        self.jobs, self.threads = SimpleQueue(), []


def _serve(jobs: SimpleQueue[Callable[[], None] | None]) -> None:
    with serial_blas():
        while job := jobs.get():
            job()
            del job  # It holds the caller's arrays.


_crew = _Crew()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_crew.forget)


class Scratch(threading.local):
    """A buffer for each thread. Fresh ones can double the time where malloc returns them at once, as under Dask."""

    def __init__(self, width: int) -> None:
        self._buffer = np.empty((0, width))

    def rows(self, count: int) -> Any:
        if count > len(self._buffer):
            self._buffer = np.empty((count, self._buffer.shape[1]))
        return self._buffer[:count]


class Pace:
    """How many calls of a metric take a `moment`, in seconds, judging by the last ones. Threads may share one.

    Work is cut into steps of that many calls, between which it can be stopped. `least` is the fewest worth making.
    """

    def __init__(self, moment: float = 0.02, least: int = 1) -> None:
        self.moment, self.least, self.calls = moment, least, least

    def record(self, calls: int, seconds: float) -> None:
        """Learn from a step. A few quick calls prove little, so the next step is at most 32 times as long."""
        fitting = int(calls * self.moment / max(seconds, 1e-7))
        self.calls = max(self.least, min(fitting, max(self.calls, 32 * calls)))

    def tiles(self, rows: int, cols: int, most: int | None = None) -> Iterator[tuple[slice, slice]]:
        """Cover a block with runs of whole rows, or parts of one row, each cut to the pace when it is asked for."""
        row = col = 0
        while row < rows:
            calls = min(self.calls, most or self.calls)
            if col == 0 and calls >= cols:
                bottom, right = min(rows, row + calls // cols), cols
            else:
                bottom, right = row + 1, min(cols, col + calls)
            yield slice(row, bottom), slice(col, right)
            row, col = (bottom, 0) if right == cols else (row, right)

    def steps(self, rows: int, cols: int = 1) -> Iterator[tuple[slice, slice]]:
        """`tiles` for a caller that computes each before it asks for the next. They end if the work is abandoned."""
        for down, across in self.tiles(rows, cols):
            stop_if_abandoned()
            began = time.perf_counter()
            yield down, across
            self.record((down.stop - down.start) * (across.stop - across.start), time.perf_counter() - began)

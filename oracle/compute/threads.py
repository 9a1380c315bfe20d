"""Threads for serial, GIL-free kernels.

numba's own threading layers are avoided: OpenMP dies in a forked child, and the work queue aborts under two
Python threads. Our threads live for one call, so a fork or an interrupt leaves nothing behind.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import numpy as np

from sublra.oracle.compute.blas import serial_blas

T = TypeVar("T")
R = TypeVar("R")

_MOMENT = 0.1

#: Inside a task, the failures so far of all the threads that share the work.
_failures: ContextVar[list[BaseException] | None] = ContextVar("failures", default=None)


def available_threads() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_tasks(work: Callable[[T], R], tasks: Sequence[T], threads: int) -> list[R]:
    """`work` of each task, in order, computed by the caller and `threads - 1` others.

    The first failure, Ctrl-C included, stops the hand-out of tasks, and is raised once every thread has ended.
    """
    threads = min(threads, len(tasks)) if _failures.get() is None else 1
    if threads <= 1:
        return [work(task) for task in tasks]
    results: list[Any] = [None] * len(tasks)
    failures: list[BaseException] = []
    # Each thread has a stretch of its own, then helps with the far end of the longest. Threads on neighbouring
    # tasks would wait for each other at the first touch of every huge page of their output.
    queues = [deque(range(t * len(tasks) // threads, (t + 1) * len(tasks) // threads)) for t in range(threads)]

    def next_task(own: deque[int]) -> int | None:
        while longest := own or max(queues, key=len):
            with suppress(IndexError):  # Another thread took the last one.
                return own.popleft() if longest is own else longest.pop()
        return None

    def drain(own: deque[int]) -> None:
        _failures.set(failures)
        try:
            while not failures and (number := next_task(own)) is not None:
                results[number] = work(tasks[number])
        except BaseException as failure:
            failures.append(failure)

    others = [threading.Thread(target=copy_context().run, args=(drain, own), name="sublra") for own in queues[1:]]
    with serial_blas():
        try:
            for thread in others:
                thread.start()
            copy_context().run(drain, queues[0])
            for thread in others:
                thread.join()
        except BaseException as failure:
            failures.insert(0, failure)
            for thread in filter(threading.Thread.is_alive, others):
                thread.join()
    if failures:
        raise failures[0]
    return results


class Scratch(threading.local):
    """A buffer for each thread. Fresh ones can double the time where malloc returns them at once, as under Dask."""

    def __init__(self, width: int) -> None:
        self._buffer = np.empty((0, width))

    def rows(self, count: int) -> Any:
        if count > len(self._buffer):
            self._buffer = np.empty((count, self._buffer.shape[1]))
        return self._buffer[:count]


def paced(length: int) -> Iterator[slice]:
    """Consecutive spans of `length` items that each take a moment, judging by the last. They end with any failure."""
    start, step = 0, 1
    while start < length:
        if failures := _failures.get():
            raise CancelledError from failures[0]
        began = time.perf_counter()
        yield slice(start, min(start + step, length))
        start += step
        step = max(1, min(32 * step, int(step * _MOMENT / max(time.perf_counter() - began, 1e-6))))

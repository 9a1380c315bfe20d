"""Times taken side by side, and memory taken in a fresh process."""

import multiprocessing
import os
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar

import psutil

from sublra.oracle import Oracle
from sublra.oracle.reader import Reader

T = TypeVar("T")

#: Memory is sampled this often. A process cannot touch more than a few megabytes of new pages in between.
SAMPLE_SECONDS = 0.005


def timed(work: Callable[..., T], *args: Any, **options: Any) -> tuple[T, float]:
    """The result of a call, and its seconds."""
    start = time.perf_counter()
    result = work(*args, **options)
    return result, time.perf_counter() - start


def race(*contestants: Callable[[], Any], rounds: int, warm_up: bool = True) -> list[float]:
    """The best time of each. They take turns, so that a change in the machine's load falls on all."""
    times = [[timed(work)[1] for work in contestants] for _ in range(rounds + warm_up)]
    return [min(own) for own in zip(*times[warm_up:], strict=True)]


def bare_reads(oracle: Oracle, queries: int) -> None:
    """Compute this many entries, as whole columns, and drop each chunk at once: the least that a fit could do."""
    m, n = oracle.shape
    Reader(oracle).scan(range(min(n, round(queries / m))), lambda span, block: None)


def processes(count: int) -> ProcessPoolExecutor:
    """A pool of new interpreters, which inherit neither our memory nor a rival's threads."""
    return ProcessPoolExecutor(count, mp_context=multiprocessing.get_context("spawn"))


class Peak(NamedTuple):
    """The most gigabytes that a process held: in all, and apart from pages mapped from files."""

    total: float
    private: float


def in_fresh_process(work: Callable[..., T], *args: Any) -> tuple[T, Peak]:
    """The result of a top-level function, and the peak memory of a process that did nothing else."""
    total = private = 0
    with processes(1) as pool:
        child = psutil.Process(pool.submit(os.getpid).result())
        task = pool.submit(work, *args)
        while True:
            memory = child.memory_info()
            total, private = max(total, memory.rss), max(private, memory.rss - getattr(memory, "shared", 0))
            if wait([task], SAMPLE_SECONDS).done:
                return task.result(), Peak(total / 1e9, private / 1e9)

"""Distances under a costly metric, spread over a `concurrent.futures.Executor`.

A task cannot be stopped once it runs, nor once a process pool has queued it for a worker. So that Ctrl-C takes
effect soon, each task is cut to last a moment, and where one call takes longer than that, none waits in a queue.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress
from pickle import PicklingError
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sublra.metrics.items import subset
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.progress import advance
from sublra.oracle.compute.threads import POLL_SECONDS, Pace
from sublra.oracle.indexing import Array, Index, Positions, as_key, spans
from sublra.oracle.points.threads import Engine
from sublra.oracle.source import CHUNK_ENTRIES

T = TypeVar("T")

#: A read is cut into at least this many tasks, or four for each worker where those are more.
_TASKS = 64
#: The seconds that a task should take.
_MOMENT = 0.1
#: The most calls in one task, in case they turn out far slower than the last.
_LONGEST = 1024
#: The most tasks in flight, each with a copy of its points, on an executor that does not tell its workers.
_WINDOW = 512


class _Task(NamedTuple):
    """`work(*args)` gives the entries at `place` in the result. `calls` is 0 where its size was not up to the pace."""

    place: Any
    calls: int
    work: Callable[..., Array]
    args: tuple[Any, ...]


class _Load:
    """What the tasks so far have shown, which an engine shares with its transpose and its parts."""

    def __init__(self, executor: Executor, least: int) -> None:
        self.pace, self.slow = Pace(_MOMENT, least), True
        self._workers: int | None = getattr(executor, "_max_workers", None)
        self.tasks = max(_TASKS, 4 * (self._workers or 0))
        self._finished = 0

    @property
    def window(self) -> int:
        """The tasks to keep in flight."""
        if self._workers is None:
            return _WINDOW if self._finished else _TASKS
        return self._workers if self.slow else 4 * self._workers

    def record(self, calls: int, seconds: float) -> None:
        self.slow, self._finished = seconds > 2 * _MOMENT, self._finished + 1
        if calls:
            self.pace.record(calls, seconds)

    def longest(self, calls: int) -> int:
        """The most that one task may take of so many calls."""
        return max(self.pace.least, min(_LONGEST, -(-calls // self.tasks)))


class ExecutorEngine(Engine):
    """Each task carries the metric and just the items that it compares."""

    def __init__(self, *args: Any, executor: Executor) -> None:
        super().__init__(*args)
        self.executor, self._load = executor, _Load(executor, self.metric.least_step)

    def block(self, i: Index, j: Index) -> Array:
        if len(j) > len(i):
            return self.transpose().block(j, i).T
        return self._gather(self._block_tasks(i, j), np.empty((len(i), len(j))))

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        # Visits see the same chunks as without an executor, so the rounding is the same too.
        tasks, results = self._tasks(i, len(j)), []
        for group in spans(len(tasks), 4 * CHUNK_ENTRIES // (tasks[0].stop * len(j))):
            start, stop = tasks[group][0].start, tasks[group][-1].stop
            slab = np.ascontiguousarray(self.block(i[start:stop], j))
            results += [visit(span, slab[span.start - start : span.stop - start]) for span in tasks[group]]
        return results

    def entries(self, i: Positions, j: Positions) -> Array:
        return self._gather(self._entry_tasks(i, j), np.empty(len(i)))

    def _block_tasks(self, i: Index, j: Index) -> Iterator[_Task]:
        tiles: Iterable[tuple[slice, slice]]
        if self.metric.paced:
            tiles = self._load.pace.tiles(len(i), len(j), self._load.longest(len(i) * len(j)))
        else:  # A batched metric may round by the shape of its block, which so must not depend on the clock.
            step = min(self._rows_per_task(len(j)), -(-len(i) // _TASKS))
            tiles = ((span, slice(0, len(j))) for span in spans(len(i), step))
        everyone = subset(self.Y, as_key(j))
        for down, across in tiles:
            rows, cols = i[down], j[across]
            ys = everyone if len(cols) == len(j) else subset(everyone, across)
            part = self._serial(subset(self.X, as_key(rows)), ys, rows, cols)
            yield _Task((down, across), len(rows) * len(cols) * self.metric.paced, _whole_block, (part,))

    def _entry_tasks(self, i: Positions, j: Positions) -> Iterator[_Task]:
        order = np.argsort(j, kind="stable")
        # A call takes one pair, or under a batched metric all the pairs of one column.
        starts = np.arange(len(j)) if self.metric.unit == "entry" else np.unique(j[order], return_index=True)[1]
        edges = np.append(starts, len(j))
        for calls, _ in self._load.pace.tiles(len(starts), 1, self._load.longest(len(starts))):
            at = order[edges[calls.start] : edges[calls.stop]]
            columns, place = np.unique(j[at], return_inverse=True)
            part = self._serial(subset(self.X, i[at]), subset(self.Y, columns), i[at], columns)
            yield _Task(at, calls.stop - calls.start, _paired, (part, place))

    def _gather(self, tasks: Iterator[_Task], out: Array) -> Array:
        """Fill `out`. Each task is cut only when there is room for it, and so by the latest pace."""
        pending: dict[Future[Any], _Task] = {}
        finished: SimpleQueue[Future[Any]] = SimpleQueue()
        try:
            while True:
                while len(pending) < self._load.window and (task := next(tasks, None)):
                    future = self.executor.submit(_timed, task.work, *task.args)
                    pending[future] = task
                    future.add_done_callback(finished.put)
                if not pending:
                    return out
                future = _next_of(finished)
                task, (values, seconds) = pending.pop(future), future.result()
                out[task.place] = values
                self._load.record(task.calls, seconds)
                advance(values.size)
        except (PicklingError, AttributeError) as error:
            if "pickle" in str(error) or "local object" in str(error):
                error.add_note("Another process can run only a metric that is defined at the top level of a module.")
            raise
        finally:
            for future in reversed(pending):
                future.cancel()


def _next_of(queue: SimpleQueue[T]) -> T:
    while True:
        with suppress(Empty):
            return queue.get(timeout=POLL_SECONDS)


# What follows runs on the workers.


def _timed(work: Callable[..., Array], *args: Any) -> tuple[Array, float]:
    with serial_blas():
        began = time.perf_counter()
        return work(*args), time.perf_counter() - began


def _whole_block(engine: Engine) -> Array:
    return engine.block(range(engine.shape[0]), range(engine.shape[1]))


def _paired(engine: Engine, columns: Positions) -> Array:
    return engine.entries(np.arange(len(columns)), columns)

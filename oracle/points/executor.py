"""Distances under a costly metric, spread over a `concurrent.futures.Executor`."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from pickle import PicklingError
from typing import Any, TypeVar

import numpy as np

from sublra.metrics.items import subset
from sublra.oracle.compute.progress import advance
from sublra.oracle.indexing import Array, Index, Positions, as_key, spans
from sublra.oracle.points.threads import Engine
from sublra.oracle.source import CHUNK_ENTRIES

T = TypeVar("T")

#: An executor does not say how many workers it has, so each read is cut into at least this many tasks.
_TASKS = 64
#: The most calls in one task, which cannot be stopped once it runs.
_LONGEST = 1024
#: The most tasks in flight, each of which holds a copy of its points.
_WINDOW = 512


class ExecutorEngine(Engine):
    """Each task carries the metric and just the items that it compares."""

    def __init__(self, *args: Any, executor: Executor) -> None:
        super().__init__(*args)
        self.executor = executor

    def block(self, i: Index, j: Index) -> Array:
        if len(j) > len(i):
            return self.transpose().block(j, i).T
        step = min(
            self._rows_per_task(len(j)), _LONGEST // len(j) if self.metric.paced else len(i), -(-len(i) // _TASKS)
        )
        ys = subset(self.Y, as_key(j))
        return self._gather(_whole_block, (self._part(i[span], j, ys) for span in spans(len(i), step)))

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        # Visits see the same chunks as without an executor, so the rounding is the same too.
        tasks, results = self._tasks(i, len(j)), []
        for group in spans(len(tasks), 4 * CHUNK_ENTRIES // (tasks[0].stop * len(j))):
            start, stop = tasks[group][0].start, tasks[group][-1].stop
            slab = np.ascontiguousarray(self.block(i[start:stop], j))
            results += [visit(span, slab[span.start - start : span.stop - start]) for span in tasks[group]]
        return results

    def entries(self, i: Positions, j: Positions) -> Array:
        step = min(_LONGEST, -(-len(i) // _TASKS))
        order = np.argsort(j, kind="stable")  # A batched metric is called once for each column in a task.
        values = np.empty(len(i))
        values[order] = self._gather(_paired, (self._pairing(i[order[at]], j[order[at]]) for at in spans(len(i), step)))
        return values

    def _part(self, i: Index, j: Index, ys: Any) -> tuple[Engine]:
        return (self._serial(subset(self.X, as_key(i)), ys, i, j),)

    def _pairing(self, i: Positions, j: Positions) -> tuple[Engine, Positions]:
        columns, place = np.unique(j, return_inverse=True)
        return *self._part(i, columns, subset(self.Y, columns)), place

    def _gather(self, work: Callable[..., Array], tasks: Iterable[tuple[Any, ...]]) -> Array:
        parts = []
        for part in self._results(work, tasks):
            advance(part.size)
            parts.append(part)
        return np.concatenate(parts)

    def _results(self, work: Callable[..., Array], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Array]:
        pending: deque[Future[Array]] = deque()
        try:
            for task in tasks:
                pending.append(self.executor.submit(work, *task))
                if len(pending) > _WINDOW:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except (PicklingError, AttributeError) as error:
            if "pickle" in str(error):
                error.add_note("Another process can run only a metric that is defined at the top level of a module.")
            raise
        finally:
            for future in pending:
                future.cancel()


def _whole_block(engine: Engine) -> Array:
    return engine.block(range(engine.shape[0]), range(engine.shape[1]))


def _paired(engine: Engine, columns: Positions) -> Array:
    return engine.entries(np.arange(len(columns)), columns)

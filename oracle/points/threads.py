"""Distances between points in this process's memory, computed chunk by chunk on our threads."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np

from sublra.metrics.base import Filler, Metric
from sublra.metrics.items import is_sparse, subset, take
from sublra.oracle.compute.progress import advance
from sublra.oracle.compute.threads import Pace, Scratch, run_tasks
from sublra.oracle.indexing import Array, Index, Positions, as_key, compose, spans
from sublra.oracle.points.products import sorted_product, sorting_pays
from sublra.oracle.source import Source, Traits, check_finite

T = TypeVar("T")

#: The most values of the points that one task gathers or converts.
CHUNK_VALUES = 1 << 19
#: A wide product holds the partial results of this many chunks at once.
_PARTIALS = 64
#: A shorter task would cost more in Python than another thread saves.
_TASK_NANOSECONDS = 200_000
#: Chunks are joined up to this many entries.
_JOINED_ENTRIES = 1 << 16


class Engine(Source):
    """The source of a `DistanceOracle`. The short side of a block is prepared once, and the long side is streamed."""

    def __init__(self, X: Any, Y: Any, metric: Metric, traits: Traits) -> None:
        super().__init__((X.shape[0], Y.shape[0]), traits)
        self.X, self.Y, self.metric = X, Y, metric
        # How errors name an item: by its number in the user's sets, and in the user's order.
        self.names: tuple[Index, Index] = range(X.shape[0]), range(Y.shape[0])
        self.swapped = False
        self._pace = Pace(least=metric.least_step)

    def block(self, i: Index, j: Index) -> Array:
        if len(j) > len(i):
            return self.transpose().block(j, i).T
        out = np.empty((len(i), len(j)))
        fill = self.metric.against(take(self.Y, as_key(j)))
        # No chunk of a block is read again from the cache, so a cheap metric's tasks may outgrow it.
        ample = int(4 * _TASK_NANOSECONDS / self.metric.nanoseconds) if self.metric.nanoseconds else 0
        tasks = self._tasks(i, len(j), max(ample, self.metric.grain))
        run_tasks(lambda span: self._fill(fill, i[span], j, out[span]), tasks, self.traits.threads)
        return out

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        fill, scratch = self.metric.against(take(self.Y, as_key(j))), Scratch(len(j))
        # A portable visit sums up its chunk at some fixed cost, so chunks of few columns are joined for it.
        step = self._rows_per_task(len(j))
        joined = min(_JOINED_ENTRIES, self.metric.grain, len(i) // 4) // (step * len(j)) if portable else 0

        def task(span: slice) -> T:
            block = scratch.rows(span.stop - span.start)
            for part in spans(len(block), step):
                self._fill(fill, i[span][part], j, block[part])
            return visit(span, block)

        tasks = spans(len(i), joined * step) if joined > 1 else self._tasks(i, len(j))
        return run_tasks(task, tasks, self.traits.threads)

    def matmul(self, M: Any, i: Index, j: Index) -> Array:
        if (weights := self.metric.l1_weights) is not None and sorting_pays(self.metric, len(i), len(j), M.shape[1]):
            return sorted_product(self.X, self.Y, weights, M, i, j, self.traits.threads)
        if len(j) <= max(self.traits.strip, 4 * len(i)):
            return super().matmul(M, i, j)
        # Few rows against very many columns: stream the columns instead, and sum their partial products.
        product, transposed = np.zeros((len(i), M.shape[1])), self.transpose()
        for strip in spans(len(j), _PARTIALS * transposed._rows_per_task(len(i))):

            def multiply(span: slice, block: Array, part: Any = M[strip]) -> Array:
                return block.T @ part[span]

            product += sum(transposed.sweep(j[strip], i, multiply))
        return product

    def entries(self, i: Positions, j: Positions) -> Array:
        if self.metric.unit != "entry":
            return super().entries(i, j)
        step = min(self.metric.grain, CHUNK_VALUES // (4 * _width(self.X)))
        step = min(step, -(-len(i) // 16)) if self.metric.paced else step
        return np.concatenate(run_tasks(lambda at: self._pairs(i[at], j[at]), spans(len(i), step), self.traits.threads))

    def transpose(self) -> Self:
        other = copy(self)
        other.X, other.Y, other.metric, other.swapped = self.Y, self.X, self.metric.flipped(), not self.swapped
        other.shape, other.names = (self.shape[1], self.shape[0]), (self.names[1], self.names[0])
        return other

    def restrict(self, i: Index, j: Index) -> "Engine":
        X = subset(self.X, as_key(i))
        return self._on(X, X if i is j and self.X is self.Y else subset(self.Y, as_key(j)), i, j)

    def _serial(self, X: Any, Y: Any, i: Index, j: Index) -> "Engine":
        """`_on` as a plain engine of one thread, which can be sent to another process."""
        other = Engine(X, Y, self.metric, replace(self.traits, labels=None, threads=1))
        other.names, other.swapped = (compose(self.names[0], i), compose(self.names[1], j)), self.swapped
        return other

    def _on(self, X: Any, Y: Any, i: Index, j: Index) -> "Engine":
        """This engine on the points `X` and `Y`, which are its rows `i` and columns `j`."""
        other = copy(self)
        other.X, other.Y, other.shape = X, Y, (len(i), len(j))
        other.names = compose(self.names[0], i), compose(self.names[1], j)
        other.traits = self.traits.restricted(i, j)
        return other

    def _rows_per_task(self, columns: int, grain: int | None = None) -> int:
        """The rows in one task: whole tiles where there are enough, and never a matter of the thread count."""
        rows = max(1, min((grain or self.metric.grain) // columns, points_per_chunk(self.X)))
        return rows - rows % 8 if rows > 8 else rows

    def _tasks(self, i: Index, columns: int, grain: int | None = None) -> list[slice]:
        """The rows cut into tasks. Even a short read makes several, so that every thread gets some."""
        step = self._rows_per_task(columns, grain)
        if self.metric.paced:
            step = min(step, -(-len(i) // 16))  # At least 16 tasks, since any call may be slow.
        elif self.metric.threaded:
            step = min(step, 8 * -(-len(i) // (8 * self._shares(len(i), columns))))  # Whole tiles of 8 rows.
        return spans(len(i), step)

    def _shares(self, rows: int, columns: int) -> int:
        """Into how many tasks, up to 8, a short read is worth cutting."""
        if self.metric.nanoseconds is None:
            return 8 if rows * columns > self.metric.grain // 8 else 1
        # Fetching a row takes as long as some 8 of its entries. A power of two keeps the threads even.
        worth = int(rows * (columns + 8) * self.metric.nanoseconds / _TASK_NANOSECONDS)
        return 1 << min(max(worth, 1), 8).bit_length() - 1

    def _steps(self, rows: int, cols: int) -> Iterable[tuple[slice, slice]]:
        """A block in one step, or for a metric that may be slow, in short ones between which work can be stopped."""
        return self._pace.steps(rows, cols) if self.metric.paced else [(slice(0, rows), slice(0, cols))]

    def _fill(self, fill: Filler, i: Index, j: Index, out: Array) -> Array:
        for down, across in self._steps(len(i), len(j)):
            rows, cols, part = i[down], j[across], out[down, across]  # Whole rows or part of one, so contiguous.
            with self._naming_failures(rows, cols):
                fill_part = fill if len(cols) == len(j) else self.metric.against(take(self.Y, as_key(cols)))
                fill_part(self.metric.take(self.X, as_key(rows)), part)
            self._finish(part, rows, cols)
        return out

    def _pairs(self, i: Positions, j: Positions) -> Array:
        values = np.empty(len(i))
        for at, _ in self._steps(len(i), 1):
            with self._naming_failures(i[at], j[at]):
                values[at] = self.metric.paired(self.metric.take(self.X, i[at]), self.metric.take(self.Y, j[at]))
            self._finish(values[at], i[at], j[at])
        return values

    def _finish(self, values: Array, i: Index, j: Index) -> None:
        """Refuse entries that are not finite, and report the others as done."""
        if not self.metric.finite and not np.isfinite(values).all():
            check_finite(values.T if self.swapped else values, *self._named(i, j), "The metric")
        advance(values.size)

    def _named(self, i: Index, j: Index) -> tuple[Index, Index]:
        """These rows and columns as the user numbers them, before any transpose or restriction."""
        rows, cols = compose(self.names[0], i), compose(self.names[1], j)
        return (cols, rows) if self.swapped else (rows, cols)

    @contextmanager
    def _naming_failures(self, i: Index, j: Index) -> Iterator[None]:
        """Add to the metric's own exception the pair that raised it, whose place in the batch `blame` has marked."""
        try:
            yield
        except Exception as error:
            if "_sublra_place" in vars(error):
                place = vars(error).pop("_sublra_place")
                if place is not None:
                    i, j = i[place[0] : place[0] + 1], j[place[1] : place[1] + 1]
                rows, cols = self._named(i, j)
                if len(rows) == len(cols) == 1:
                    error.add_note(f"The metric raised this for the pair ({rows[0]}, {cols[0]}).")
                else:
                    error.add_note(f"The metric raised this for the rows {_brief(rows)} and columns {_brief(cols)}.")
            raise


def points_per_chunk(points: Any) -> int:
    return CHUNK_VALUES // _width(points)


def _width(points: Any) -> int:
    """The values in one point. Few metrics keep sparse points sparse, so those count in full, up to a bound."""
    if is_sparse(points):
        return min(points.shape[1], CHUNK_VALUES // 256)
    return max(1, math.prod(points.shape[1:]))


def _brief(index: Index) -> str:
    return np.array2string(np.asarray(index), threshold=8, separator=", ")

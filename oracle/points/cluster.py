"""Distances between points that lie in Dask arrays, computed where their chunks lie.

The long side of a read stays put, and the few points of its short side travel to it. Queries are counted by the
caller before any task starts, so work that Dask does again after losing a worker is not charged. Nothing is
scattered from the client, so Dask can always do it again.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sublra.metrics.base import Metric
from sublra.metrics.items import is_remote, subset
from sublra.oracle.compute.dask_arrays import (
    by_chunk,
    chunk_edges,
    chunk_homes,
    cut,
    delayed_chunks,
    fetch,
    near,
    shared_node,
    stacked,
)
from sublra.oracle.compute.dask_jobs import Job
from sublra.oracle.compute.rows import Beside
from sublra.oracle.indexing import Array, Index, Positions, as_key, spans
from sublra.oracle.points.threads import Engine
from sublra.oracle.source import Source, Traits

T = TypeVar("T")

#: A pilot is read many times, and tasks cost a millisecond each, so its points are drawn into this few chunks.
_FEW_CHUNKS = 4


class _Round(NamedTuple):
    """One read as Dask tasks, each with the places in the read of the rows that it covers."""

    job: Job
    places: list[Any]
    tasks: list[Any]
    heights: list[int]

    def results(self, width: int) -> list[Any]:
        """What the tasks return. Each row reads `width` entries."""
        return self.job.compute(self.tasks, [height * width for height in self.heights])

    def assemble(self, out: Array, width: int) -> Array:
        for where, part in zip(self.places, self.results(width), strict=True):
            out[where] = part
        return out


class ClusterEngine(Engine):
    """Either point set, or both, may be a Dask array.

    `threads` is the most that may call the metric in any one process. By default that is one for a metric that need
    not be thread-safe, and otherwise as many as Dask has.
    """

    def __init__(self, X: Any, Y: Any, metric: Metric, traits: Traits, threads: int | None = None) -> None:
        super().__init__(X, Y, metric, replace(traits, strip=1 << 16))
        self._threads = threads or (None if metric.threaded else traits.threads)

    def block(self, i: Index, j: Index) -> Array:
        if len(j) > len(i):
            return self.transpose().block(j, i).T
        return self._round(_block, i, j).assemble(np.empty((len(i), len(j))), len(j))

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        if not (portable and isinstance(i, range)):
            return Source.sweep(self, i, j, visit)
        beside = visit if isinstance(visit, Beside) else Beside(visit)
        places = {c: where for c, where, _ in by_chunk(chunk_edges(self.X), i)}
        rows = [dict(zip(places, cut(array, list(places.values())), strict=True)) for array in beside.rows]
        shared = [beside.visit, *beside.whole]
        scan = self._round(_scan, i, j, lambda c, where: (where.start, [chunks[c] for chunks in rows]), shared)
        return [result for part in scan.results(len(j)) for result in part]

    def entries(self, i: Positions, j: Positions) -> Array:
        columns, place = np.unique(j, return_inverse=True)
        if len(np.unique(i)) < len(columns):
            return self.transpose().entries(j, i)
        return self._round(_entries, i, columns, lambda _, where: (place[where],)).assemble(np.empty(len(i)), 1)

    def matmul(self, M: Any, i: Index, j: Index) -> Array:
        if len(i) < len(j) and len(i) <= self.traits.strip:
            return np.sum(self.transpose()._round(_rmatmul, j, i, lambda _, at: (M[at],)).results(len(i)), axis=0)
        product = np.zeros((len(i), M.shape[1]))
        for strip in spans(len(j), self.traits.strip):
            parts = self._round(_matmul, i, j[strip], shared=[M[strip]])
            product += parts.assemble(np.empty_like(product), len(j[strip]))
        return product

    def complete(self, M: Any, j: Index, known: Positions, values: Array) -> Array:
        mine = {c: (rows, values[at]) for c, at, rows in by_chunk(chunk_edges(self.X), known)}
        final = self._round(_complete, range(self.shape[0]), j, lambda c, _: mine.get(c, (known[:0], values[:0])), [M])
        unread = np.array(final.heights) - np.histogram(known, [0, *np.cumsum(final.heights)])[0]
        product = stacked(list(zip(final.places, final.tasks, strict=True)), np.empty((0, M.shape[1])))
        return final.job.persist(product, (unread * len(j)).tolist())

    def restrict(self, i: Index, j: Index) -> Engine:
        X = _compact(self.X, i)
        return self._on(X, X if i is j and self.X is self.Y else _compact(self.Y, j), i, j)

    def _round(
        self,
        work: Callable[..., Any],
        i: Index,
        j: Index,
        extra: Callable[[int, Any], tuple[Any, ...]] = lambda *_: (),
        shared: Sequence[Any] = (),
    ) -> _Round:
        """A task `work(source, rows, *extra(chunk, places in i), *shared)` for each chunk that holds some of `i`.

        That source's rows are the chunk's points, and its columns are the points `j`.
        """
        template = shared_node(self._serial(np.empty(0), np.empty(0), range(0), j))
        ys, edges, chunks = _columns(self.Y, j), chunk_edges(self.X), delayed_chunks(self.X)
        shared = [shared_node(value) for value in shared]
        homes, made = chunk_homes(self.X), _Round(Job(self._threads), [], [], [])
        for c, where, rows in by_chunk(edges, i):
            run = partial(_on_chunk, work, self.names[0][edges[c] : edges[c + 1]], rows)
            with near(homes.get(c)):
                made.tasks.append(
                    made.job.task(work.__name__[1:], run, chunks[c], ys, template, *extra(c, where), *shared)
                )
            made.places.append(where)
            made.heights.append(len(rows))
        return made


def _columns(points: Any, j: Index) -> Any:
    """The points `j`, delayed. Those from many chunks are fetched first, in a round of their own.

    Within one round, every chunk that is loaded for them would stay in memory until all of them were there.
    """
    if len(by_chunk(chunk_edges(points), j)) > _FEW_CHUNKS:
        return delayed_chunks(_compact(points, j, 1))[0]
    return fetch(points, j)


def _compact(points: Any, i: Index, chunks: int = _FEW_CHUNKS) -> Any:
    if not is_remote(points):
        return subset(points, as_key(i))
    parts = [(span, fetch(points, i[span])) for span in spans(len(i), -(-len(i) // chunks))]
    return Job().persist(stacked(parts, np.empty((0, *points.shape[1:]), points.dtype)))


# What follows runs on the workers.


def _on_chunk(work: Callable[..., T], names: Index, rows: Index, xs: Any, ys: Any, template: Engine, *args: Any) -> T:
    engine = copy(template)
    engine.X, engine.Y, engine.shape, engine.names = xs, ys, (xs.shape[0], ys.shape[0]), (names, template.names[1])
    return work(engine, rows, *args)


def _block(source: Source, rows: Index) -> Array:
    return source.block(rows, range(source.shape[1]))


def _scan(source: Source, rows: Index, start: int, chunks: list[Any], visit: Callable[..., T], *whole: Any) -> list[T]:
    def shifted(span: slice, block: Array) -> T:
        return visit(slice(start + span.start, start + span.stop), block, *(chunk[span] for chunk in chunks), *whole)

    # The base class's chunks are far longer than the engine's, so there are fewer results to send back.
    return Source.sweep(source, rows, range(source.shape[1]), shifted)


def _entries(source: Source, rows: Positions, columns: Positions) -> Array:
    return source.entries(rows, columns)


def _matmul(source: Source, rows: Index, M: Any) -> Array:
    return source.matmul(M, rows, range(source.shape[1]))


def _rmatmul(source: Source, rows: Index, M: Any) -> Array:
    return source.transpose().matmul(M, range(source.shape[1]), rows)


def _complete(source: Source, rows: Index, known: Positions, values: Array, M: Any) -> Array:
    return source.complete(M, range(source.shape[1]), known, values)

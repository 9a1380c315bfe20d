"""Distances between points that lie in Dask arrays, computed where their chunks lie.

The long side of a read stays put, and the few points of its short side travel to it. Queries are counted by the
caller before any task starts, so work that Dask does again after losing a worker is not charged. Nothing is
scattered from the client, so Dask can always do it again.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar
from uuid import uuid4

import dask
import dask.array as da
import numpy as np

from sublra.metrics.base import Metric
from sublra.metrics.items import is_remote, subset
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.dask_arrays import chunk_edges, chunk_homes, delayed_chunks, map_chunks, near, shared_node
from sublra.oracle.compute.progress import advance, listening
from sublra.oracle.indexing import Array, Index, Positions, as_key, positions, spans
from sublra.oracle.points.threads import Engine
from sublra.oracle.source import Source, Traits

T = TypeVar("T")

#: A pilot is read many times, and tasks cost a millisecond each, so its points are drawn into this few chunks.
_PILOT_CHUNKS = 4


class ClusterEngine(Engine):
    """Either point set, or both, may be a Dask array."""

    def __init__(self, X: Any, Y: Any, metric: Metric, traits: Traits) -> None:
        super().__init__(X, Y, metric, replace(traits, strip=1 << 16))

    def block(self, i: Index, j: Index) -> Array:
        if len(j) > len(i):
            return self.transpose().block(j, i).T
        return self._collect(_chunk_block, i, j, np.empty((len(i), len(j))))

    def sweep(self, i: Index, j: Index, visit: Callable[[slice, Array], T], *, portable: bool = False) -> list[T]:
        if not (portable and isinstance(i, range)):
            return Source.sweep(self, i, j, visit)
        tasks = self._tasks_on(partial(_chunk_scan, visit), i, j, lambda _, where: (where.start,))
        return [result for part in _compute(tasks, len(i) * len(j)) for result in part]

    def entries(self, i: Positions, j: Positions) -> Array:
        columns, place = np.unique(j, return_inverse=True)
        if len(np.unique(i)) < len(columns):
            return self.transpose().entries(j, i)
        tasks = self._tasks_on(_chunk_entries, i, columns, lambda _, where: (place[where],))
        return _assemble(tasks, np.empty(len(i)), len(i))

    def matmul(self, M: Any, i: Index, j: Index) -> Array:
        if len(i) < len(j) and len(i) <= self.traits.strip:
            tasks = self.transpose()._tasks_on(_chunk_rmatmul, j, i, lambda _, where: (M[where],))
            return np.sum(_compute(tasks, len(i) * len(j)), axis=0)
        product = np.zeros((len(i), M.shape[1]))
        for strip in spans(len(j), self.traits.strip):
            product += self._collect(_chunk_matmul, i, j[strip], np.empty_like(product), shared_node(M[strip]))
        return product

    def complete(self, M: Array, j: Index, known: Positions, values: Array) -> Array:
        edges, mixing = chunk_edges(self.X), shared_node(M)

        def extra(chunk: int, _: Any) -> tuple[Any, ...]:
            mine = (known >= edges[chunk]) & (known < edges[chunk + 1])
            return mixing, known[mine] - edges[chunk], values[mine]

        tasks = self._tasks_on(_chunk_complete, range(self.shape[0]), j, extra)
        meta = np.empty((0, 0))
        parts = [da.from_delayed(task, (where.stop - where.start, M.shape[1]), meta=meta) for where, task in tasks]
        product = da.concatenate(parts).persist(optimize_graph=False)
        map_chunks(_nothing, product)  # Waits, and raises here what the metric raised there.
        advance((self.shape[0] - len(known)) * len(j))
        return product

    def restrict(self, i: Index, j: Index) -> Engine:
        X = _compact(self.X, i)
        return self._on(X, X if i is j and self.X is self.Y else _compact(self.Y, j), i, j)

    def _collect(self, work: Callable[..., Array], i: Index, j: Index, out: Array, *args: Any) -> Array:
        return _assemble(self._tasks_on(work, i, j, lambda *_: args), out, len(i) * len(j))

    def _tasks_on(
        self, work: Callable[..., Any], i: Index, j: Index, extra: Callable[[int, Any], tuple[Any, ...]]
    ) -> list[tuple[Any, Any]]:
        """For each chunk that holds some of `i`: their places in `i`, and `work(engine, rows, *extra)`, delayed.

        That engine's rows are the chunk's points, and its columns are the points `j`.
        """
        template = shared_node(self._serial(np.empty(0), np.empty(0), range(0), j))
        ys, edges, chunks = _fetch(self.Y, j), chunk_edges(self.X), delayed_chunks(self.X)
        homes, tasks = chunk_homes(self.X), []
        for c, where, rows in _by_chunk(edges, i):
            run = partial(_run, work, self.names[0][edges[c] : edges[c + 1]], rows)
            name = f"sublra{_name(work)}-{uuid4().hex}"
            with near(homes.get(c)):
                task = dask.delayed(run)(chunks[c], ys, template, *extra(c, where), dask_key_name=name)
            tasks.append((where, task))
        return tasks


def _name(work: Any) -> str:
    return getattr(work, "func", work).__name__


def _by_chunk(edges: list[int], i: Index) -> list[tuple[int, Any, Index]]:
    """Each chunk that holds some of `i`, with their places in `i` and in the chunk."""
    groups: list[tuple[int, Any, Index]] = []
    if isinstance(i, range):
        for chunk, (start, stop) in enumerate(pairwise(edges)):
            low, high = max(start, i.start), min(stop, i.stop)
            if low < high:
                groups.append((chunk, slice(low - i.start, high - i.start), range(low - start, high - start)))
        return groups
    order = np.argsort(i, kind="stable")
    for chunk, (low, high) in enumerate(pairwise(np.searchsorted(i[order], edges))):
        if low < high:
            groups.append((chunk, order[low:high], i[order[low:high]] - edges[chunk]))
    return groups


def _fetch(points: Any, j: Index) -> Any:
    """The points `j` as one delayed array. They go from worker to worker."""
    if not is_remote(points):
        return shared_node(subset(points, as_key(j)))
    chunks, groups = delayed_chunks(points), _by_chunk(chunk_edges(points), j)
    pieces = [dask.delayed(_pick)(chunks[chunk], positions(rows)) for chunk, _, rows in groups]
    places = np.concatenate([np.arange(len(j))[where] for _, where, _ in groups])
    return dask.delayed(_join)(places, *pieces)


def _compact(points: Any, i: Index) -> Any:
    if not is_remote(points):
        return subset(points, as_key(i))
    parts = [i[span] for span in spans(len(i), -(-len(i) // _PILOT_CHUNKS))]
    chunks = [
        da.from_delayed(_fetch(points, part), (len(part), *points.shape[1:]), meta=points._meta) for part in parts
    ]
    return da.concatenate(chunks).persist(optimize_graph=False)


def _compute(tasks: list[tuple[Any, Any]], entries: int) -> Any:
    results = dask.compute(*(task for _, task in tasks), optimize_graph=False)
    advance(entries)
    return results


def _assemble(tasks: list[tuple[Any, Any]], out: Array, entries: int) -> Array:
    for (where, _), part in zip(tasks, _compute(tasks, entries), strict=True):
        out[where] = part
    return out


# What follows runs on the workers.


def _run(work: Callable[..., T], names: Index, rows: Index, xs: Any, ys: Any, template: Engine, *args: Any) -> T:
    engine = copy(template)
    engine.X, engine.Y, engine.shape, engine.names = xs, ys, (xs.shape[0], ys.shape[0]), (names, template.names[1])
    with serial_blas(), listening(_nothing):
        return work(engine, rows, *args)


def _chunk_block(engine: Engine, rows: Index) -> Array:
    return engine.block(rows, range(engine.shape[1]))


def _chunk_scan(visit: Callable[[slice, Array], T], engine: Engine, rows: Index, start: int) -> list[T]:
    def shifted(span: slice, block: Array) -> T:
        return visit(slice(start + span.start, start + span.stop), block)

    # The base class's chunks are far longer than the engine's, so there are fewer results to send back.
    return Source.sweep(engine, rows, range(engine.shape[1]), shifted)


def _chunk_entries(engine: Engine, rows: Positions, columns: Positions) -> Array:
    return engine.entries(rows, columns)


def _chunk_matmul(engine: Engine, rows: Index, M: Any) -> Array:
    return engine.matmul(M, rows, range(engine.shape[1]))


def _chunk_rmatmul(engine: Engine, rows: Index, M: Any) -> Array:
    return engine.transpose().matmul(M, range(engine.shape[1]), rows)


def _chunk_complete(engine: Engine, rows: Index, M: Array, known: Positions, values: Array) -> Array:
    return engine.complete(M, range(engine.shape[1]), known, values)


def _pick(chunk: Any, rows: Positions) -> Any:
    return chunk[rows]


def _join(places: Positions, *pieces: Any) -> Any:
    return np.concatenate(pieces)[np.argsort(places)]


def _nothing(*args: Any) -> None:
    return None

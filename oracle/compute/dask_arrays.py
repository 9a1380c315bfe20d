"""Dask arrays whose chunks hold whole rows, and work that runs where those chunks lie."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np

from sublra.metrics.items import is_remote, subset
from sublra.oracle.compute.dask_jobs import Job, current_client
from sublra.oracle.compute.threads import available_threads
from sublra.oracle.indexing import Index, Positions, as_key, positions

T = TypeVar("T")


def by_rows(points: Any) -> Any:
    """A Dask array whose chunks hold whole points."""
    if np.isnan(points.shape).any():
        raise ValueError("The Dask array's chunk sizes are unknown. Call its compute_chunk_sizes() first.")
    return points.rechunk(dict.fromkeys(range(1, points.ndim), -1))


def scatter(factor: Any) -> Any:
    """A factor as a persisted Dask array."""
    return by_rows(factor if is_remote(factor) else da.from_array(factor, name=False)).persist()


def map_chunks(visit: Callable[..., T], *arrays: Any, threads: int) -> list[T]:
    """`visit(span, *chunks)` for each chunk of rows, where it lies."""
    job = _job(threads)
    return job.compute([task for _, task in _visits(job, visit, arrays)])


def build_chunks(visit: Callable[..., Any], *arrays: Any, like: Any, threads: int) -> Any:
    """The persisted array whose chunks are `visit(span, *chunks)`."""
    job = _job(threads)
    return job.persist(stacked(_visits(job, visit, arrays), like))


def take_chunks(array: Any, index: Index) -> Any:
    """Some rows as a numpy array. Nothing else leaves the workers."""
    if not len(index):
        return np.empty((0, *array.shape[1:]), array.dtype)
    return Job().compute([fetch(by_rows(array), index)])[0]


def stacked(tasks: list[tuple[slice, Any]], like: Any) -> Any:
    """The array of which each task computes a span of rows, with the type and the other axes of `like`."""
    parts = [da.from_delayed(task, (at.stop - at.start, *like.shape[1:]), meta=like[:0]) for at, task in tasks]
    return da.concatenate(parts)


def fetch(points: Any, j: Index) -> Any:
    """The points `j` as one delayed array. They go from worker to worker."""
    if not is_remote(points):
        return shared_node(subset(points, as_key(j)))
    chunks, groups = delayed_chunks(points), by_chunk(chunk_edges(points), j)
    pieces = [dask.delayed(_pick)(chunks[chunk], positions(rows)) for chunk, _, rows in groups]
    places = np.concatenate([np.arange(len(j))[where] for _, where, _ in groups])
    return dask.delayed(_join)(places, *pieces)


def by_chunk(edges: list[int], i: Index) -> list[tuple[int, Any, Index]]:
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


def cut(array: Any, spans: list[slice]) -> list[Any]:
    """A numpy or Dask array as one delayed chunk for each of these spans, which cover its rows in order."""
    if not is_remote(array):
        return [shared_node(array[span]) for span in spans]
    return delayed_chunks(by_rows(array).rechunk({0: tuple(span.stop - span.start for span in spans)}))


def chunk_homes(points: Any) -> dict[int, Any]:
    """The workers that hold each chunk of a persisted array."""
    if not is_remote(points) or "distributed" not in sys.modules:
        return {}
    from distributed import futures_of

    futures = [future for future in futures_of(points) if future.key[0] == points.name]
    return {key[1]: workers for key, workers in futures[0].client.who_has(futures).items()} if futures else {}


def near(workers: Any) -> AbstractContextManager[Any]:
    """Ask that tasks run on these workers, or the scheduler may move a chunk to where the landmarks happen to be."""
    return dask.annotate(workers=list(workers), allow_other_workers=True) if workers else nullcontext()


def chunk_edges(points: Any) -> list[int]:
    return [0, *np.cumsum(points.chunks[0]).tolist()] if is_remote(points) else [0, points.shape[0]]


def delayed_chunks(points: Any) -> list[Any]:
    return list(points.to_delayed(optimize_graph=False).ravel()) if is_remote(points) else [shared_node(points)]


def shared_node(value: Any) -> Any:
    """One node of the graph, however many tasks use it. A Dask array is joined into one chunk."""
    if is_remote(value):
        return delayed_chunks(value.rechunk(-1))[0]
    return dask.delayed(value, traverse=False, pure=False)


def _job(threads: int) -> Job:
    """A pass that runs none of the user's code. A cluster's workers keep their own number of threads for it."""
    return Job(threads if current_client() is None and threads < available_threads() else None)


def _visits(job: Job, visit: Callable[..., Any], arrays: tuple[Any, ...]) -> list[tuple[slice, Any]]:
    leader = by_rows(next(filter(is_remote, arrays)))
    groups = by_chunk(chunk_edges(leader), range(len(leader)))
    pieces = zip(*(cut(array, [span for _, span, _ in groups]) for array in arrays), strict=True)
    homes, shared, tasks = chunk_homes(leader), shared_node(visit), []
    for (c, span, _), chunks in zip(groups, pieces, strict=True):
        with near(homes.get(c)):
            tasks.append((span, job.task("rows", _visit, shared, span.start, *chunks)))
    return tasks


def _visit(visit: Callable[..., T], start: int, *chunks: Any) -> T:
    return visit(slice(start, start + chunks[0].shape[0]), *chunks)


def _pick(chunk: Any, rows: Positions) -> Any:
    return chunk[rows]


def _join(places: Positions, *pieces: Any) -> Any:
    return np.concatenate(pieces)[np.argsort(places)]

"""Dask arrays whose chunks hold whole rows, and work that runs where those chunks lie."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from itertools import pairwise
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np

from sublra.metrics.items import is_remote
from sublra.oracle.compute.blas import serial_blas

T = TypeVar("T")


def by_rows(points: Any) -> Any:
    """A Dask array whose chunks hold whole points."""
    if np.isnan(points.shape).any():
        raise ValueError("The Dask array's chunk sizes are unknown. Call its compute_chunk_sizes() first.")
    return points.rechunk(dict.fromkeys(range(1, points.ndim), -1))


def scatter(factor: Any) -> Any:
    """A factor as a persisted Dask array."""
    return by_rows(factor if is_remote(factor) else da.from_array(factor, name=False)).persist()


def map_chunks(visit: Callable[..., T], *arrays: Any) -> list[T]:
    """`visit(span, *chunks)` for each chunk of rows, where it lies."""
    heights = next(array for array in arrays if is_remote(array)).chunks[0]
    aligned = [by_rows(da.asarray(array)).rechunk({0: heights}) for array in arrays]
    shared = shared_node(visit)
    homes, tasks = chunk_homes(aligned[0]), []
    for c, ((start, stop), *chunks) in enumerate(
        zip(pairwise(chunk_edges(aligned[0])), *map(delayed_chunks, aligned), strict=True)
    ):
        if stop > start:
            with near(homes.get(c)):
                tasks.append(dask.delayed(_visit)(shared, start, *chunks))
    return list(dask.compute(*tasks, optimize_graph=False))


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
    """One node of the graph, however many tasks use it."""
    return dask.delayed(value, traverse=False, pure=False)


def _visit(visit: Callable[..., T], start: int, *chunks: Any) -> T:
    with serial_blas():
        return visit(slice(start, start + len(chunks[0])), *chunks)

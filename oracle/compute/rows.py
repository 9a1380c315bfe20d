"""Passes over the rows of arrays, wherever they lie. On Dask, only what a visit returns reaches the client."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sublra.metrics.items import is_remote
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import Array, Index, as_key, spans

T = TypeVar("T")

_CHUNK_VALUES = 1 << 17


def map_rows(visit: Callable[..., T], *arrays: Any, threads: int, step: int | None = None) -> list[T]:
    """`visit(span, *chunks)` for consecutive spans of the rows: on the workers for Dask arrays, or else on threads.

    A local chunk has `step` rows, by default enough to make a product with a small square matrix worth its call.
    """
    if any(map(is_remote, arrays)):
        from sublra.oracle.compute.dask_arrays import map_chunks

        return map_chunks(visit, *arrays, threads=threads)
    if step is None:
        width = max(1, int(np.prod(arrays[0].shape[1:])))
        step = max(_CHUNK_VALUES // width, 32 * width)
    tasks = spans(arrays[0].shape[0], step)
    return run_tasks(lambda span: visit(span, *(array[span] for array in arrays)), tasks, threads)


def build_rows(visit: Callable[..., Any], *arrays: Any, like: Any, threads: int, step: int | None = None) -> Any:
    """The array whose rows in each span are `visit(span, *chunks)`. From Dask arrays it is one too, and persisted.

    It has the type of the numpy array `like`, and its axes but the first.
    """
    if any(map(is_remote, arrays)):
        from sublra.oracle.compute.dask_arrays import build_chunks

        return build_chunks(visit, *arrays, like=like, threads=threads)
    out = np.empty((arrays[0].shape[0], *like.shape[1:]), like.dtype)
    map_rows(lambda span, *chunks: np.copyto(out[span], visit(span, *chunks)), *arrays, threads=threads, step=step)
    return out


def take_rows(array: Any, index: Index) -> Any:
    """`array[index]` as a numpy array."""
    if is_remote(array):
        from sublra.oracle.compute.dask_arrays import take_chunks

        return take_chunks(array, index)
    return array[as_key(index)]


class Beside:
    """A visit for a scan that also needs arrays: `visit(span, block, *(a[span] for a in rows), *whole)`.

    Each of `rows` has a row for each row that is scanned. On Dask, its chunks meet the points' on the workers, and
    the small arrays `whole` go from worker to worker. An array inside a plain visit would be sent whole to them all.
    """

    def __init__(self, visit: Callable[..., Any], *rows: Any, whole: tuple[Any, ...] = ()) -> None:
        self.visit, self.rows, self.whole = visit, rows, whole

    def __call__(self, span: slice, block: Array) -> Any:
        arrays = *(array[span] for array in self.rows), *self.whole
        return self.visit(span, block, *map(np.asarray, arrays))


def on_changed_blocks(change: Callable[[Array], Array], visit: Callable[[slice, Array], T]) -> Callable[..., T]:
    """The visit that passes `change(block)` on to `visit`, and keeps what is `Beside` it."""
    if isinstance(visit, Beside):
        return Beside(partial(_visit_changed, change, visit.visit), *visit.rows, whole=visit.whole)
    return partial(_visit_changed, change, visit)


def _visit_changed(
    change: Callable[[Array], Array], visit: Callable[..., T], span: slice, block: Array, *rest: Any
) -> T:
    return visit(span, change(block), *rest)

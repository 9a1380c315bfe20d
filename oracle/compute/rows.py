"""A pass over the rows of arrays, wherever they lie."""

from collections.abc import Callable
from typing import Any, TypeVar

from sublra.metrics.items import is_remote
from sublra.oracle.compute.threads import run_tasks
from sublra.oracle.indexing import spans

T = TypeVar("T")

_CHUNK_VALUES = 1 << 17


def map_rows(visit: Callable[..., T], *arrays: Any, threads: int, step: int | None = None) -> list[T]:
    """`visit(span, *chunks)` for consecutive spans of the rows: on the workers for Dask arrays, or else on threads.

    A local chunk has `step` rows, by default enough to make a product with a small square matrix worth its call.
    """
    if any(map(is_remote, arrays)):
        from sublra.oracle.compute.dask_arrays import map_chunks

        return map_chunks(visit, *arrays)
    if step is None:
        width = max(1, arrays[0].shape[1])
        step = max(_CHUNK_VALUES // width, 32 * width)
    tasks = spans(arrays[0].shape[0], step)
    return run_tasks(lambda span: visit(span, *(array[span] for array in arrays)), tasks, threads)

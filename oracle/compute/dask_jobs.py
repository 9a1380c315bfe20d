"""One round of Dask tasks that reports its progress, keeps to a number of threads, and stops when it is abandoned.

Dask itself never stops a task that has begun, and a chunk under a costly metric can take hours.
"""

import asyncio
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import nullcontext, suppress
from contextvars import copy_context
from functools import cache, partial
from typing import Any, TypeVar
from uuid import uuid4

import dask
import dask.threaded
from dask.base import get_scheduler

from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.progress import current_listener, listening
from sublra.oracle.compute.threads import POLL_SECONDS, as_task

T = TypeVar("T")

#: The longest wait for the workers to hear that a job is abandoned. The notice goes on after it.
_NOTICE_SECONDS = 0.5

#: The names of the jobs that this process knows to be abandoned.
_abandoned: set[str] = set()
#: Who hears of the entries that a job finishes, while it runs on this process's own threads.
_listeners: dict[str, Callable[[int], None]] = {}


def current_client() -> Any:
    """The `distributed` client on which Dask would compute now, or `None`."""
    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "who_has") else None


class Job:
    """Tasks that are made with `task`, and then run together. In no process do more than `threads` run at once."""

    def __init__(self, threads: int | None = None) -> None:
        self._name, self._threads, self._client = uuid4().hex, threads, current_client()

    def task(self, label: str, work: Callable[..., Any], *args: Any) -> Any:
        """`work(*args)`, delayed. `label` names it on the dashboard."""
        run = partial(_run, self._name, self._threads if self._client else None, work)
        return dask.delayed(run)(*args, dask_key_name=f"sublra_{label}-{uuid4().hex}")

    def compute(self, tasks: Sequence[Any], entries: Sequence[int] = ()) -> list[Any]:
        """The results of the tasks. `entries` gives the number that each reads."""
        if self._client is None:
            return list(self._locally(partial(dask.compute, *tasks, optimize_graph=False), sum(entries)))
        futures = self._client.compute(list(tasks), optimize_graph=False)
        self._await(futures, entries)
        return self._client.gather(futures)

    def persist(self, array: Any, entries: Sequence[int] = ()) -> Any:
        """An array, finished and left where it was computed. `entries` gives the number that each chunk reads."""
        if self._client is None:
            return self._locally(partial(array.persist, optimize_graph=False), sum(entries))
        from distributed import futures_of

        array = array.persist(optimize_graph=False)
        self._await(sorted(futures_of(array), key=lambda future: future.key), entries)
        return array

    def _locally(self, run: Callable[..., T], entries: int) -> T:
        """`run` under a scheduler on this machine. Tasks on its threads report their entries as they go."""
        if get_scheduler() in (None, dask.threaded.get):
            if self._threads == 1:
                run = partial(run, scheduler="synchronous")
            else:
                run = partial(_interruptibly, partial(run, num_workers=self._threads))
        advance, lock = current_listener(), threading.Lock()

        def report(count: int) -> None:
            nonlocal entries
            with lock:
                entries -= count
            advance(count)

        _listeners[self._name] = report
        try:
            result = run()
        except BaseException:
            _abandon(self._name)
            raise
        finally:
            del _listeners[self._name]
        if entries > 0:
            advance(entries)
        return result

    def _await(self, futures: list[Any], entries: Sequence[int]) -> None:
        from distributed import as_completed

        advance, counts = current_listener(), {future.key: n for future, n in zip(futures, entries, strict=False)}
        try:
            with _leaving_the_workers_pool():
                for future in as_completed(futures, loop=self._client.loop):
                    if future.status != "finished":
                        future.result()  # Raises here what was raised there.
                    advance(counts.get(future.key, 0))
        except BaseException:
            with suppress(Exception):  # The cluster may be gone, and the first error is the one to show.
                loop = self._client.loop.asyncio_loop
                asyncio.run_coroutine_threadsafe(self._call_off(futures), loop).result(_NOTICE_SECONDS)
            raise

    async def _call_off(self, futures: list[Any]) -> None:
        await self._client.cancel([future for future in futures if not future.done()], asynchronous=True)
        await self._client.run(_abandon, self._name, on_error="ignore")


def _interruptibly(run: Callable[[], T]) -> T:
    """Dask waits for its threads without waking, so an interrupt that is no signal, as from an IDE, would wait too."""
    waiter = ThreadPoolExecutor(1, "sublra")
    future = waiter.submit(copy_context().run, run)
    waiter.shutdown(wait=False)
    while not wait([future], POLL_SECONDS).done:
        pass
    return future.result()


def _leaving_the_workers_pool() -> Any:
    """A fit that is itself a task must give up its worker's thread while it waits for other tasks."""
    from distributed import get_worker, worker_client

    try:
        get_worker()
    except ValueError:
        return nullcontext()
    return worker_client()


# What follows runs on the workers.


def _abandon(name: str) -> None:
    _abandoned.add(name)


def _run(name: str, threads: int | None, work: Callable[..., T], *args: Any) -> T:
    if threads is not None:
        with _lock:
            pool = _pool(threads, os.getpid())
        return pool.submit(lambda: _run(name, None, work, *args)).result()
    with serial_blas(), as_task(lambda: name in _abandoned), listening(_listeners.get(name, lambda entries: None)):
        return work(*args)


_lock = threading.Lock()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """The threads to which a worker passes the tasks that may use only so many. A forked child needs its own."""
    return ThreadPoolExecutor(threads, "sublra")

"""The hold on BLAS that keeps its pool of threads from fighting ours."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import NamedTuple


class _Library(NamedTuple):
    """One loaded BLAS. numpy and scipy each ship their own."""

    get: Callable[[], int]
    set: Callable[[int], object]
    #: Whether each thread has a count of its own. Otherwise the process has one.
    per_thread: bool


_lock = threading.Lock()
#: For each thread inside a hold, what is to be done when it leaves.
_holders: dict[int, ExitStack] = {}
#: The counts that were lowered, by library and by thread. The thread is `None` where the count is the process's.
_lowered: dict[tuple[_Library, int | None], int] = {}


def serial_blas() -> AbstractContextManager[None]:
    """Hold BLAS to one thread. Inside another hold of the same thread, this costs a look-up.

    The last thread to leave restores the count, unless the user has set another one meanwhile. A forked child starts
    with no hold, since the threads that would end it are not copied.
    """
    return nullcontext() if threading.get_ident() in _holders else _hold()


def at_release(callback: Callable[[], object]) -> None:
    """Call `callback` when this thread leaves its outermost hold."""
    _holders[threading.get_ident()].callback(callback)


@contextmanager
def _hold() -> Iterator[None]:
    me, libraries = threading.get_ident(), _libraries()
    try:
        with ExitStack() as callbacks:
            with _lock:
                _holders[me] = callbacks
                for library in libraries:
                    if (count := library.get()) not in (1, None):
                        _lowered[library, me if library.per_thread else None] = count
                        library.set(1)
            yield
    finally:
        with _lock:
            _holders.pop(me, None)
            _restore(me)


def _restore(me: int) -> None:
    for (library, thread), count in list(_lowered.items()):
        if thread == me or (thread is None and not _holders):
            if library.get() == 1:
                library.set(count)
            del _lowered[library, thread]


@cache
def _libraries() -> list[_Library]:
    import scipy.linalg  # noqa: F401  (scipy's BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    # Since threadpoolctl 3.8, the first thread to call OpenBLAS's `set_num_threads` owns the count, and calls from
    # others do nothing. A hold may begin and end on different threads, and must not take the user's ownership.
    return [
        _Library(
            library.get_num_threads,
            getattr(library, "_real_set_num_threads", library.set_num_threads),
            _is_per_thread(library),
        )
        for library in ThreadpoolController().select(user_api="blas").lib_controllers
    ]


def _is_per_thread(library: object) -> bool:
    """threadpoolctl uses the thread's own count where there is one, in the releases that have this ownership."""
    from threadpoolctl import OpenBLASController

    kind = getattr(library, "internal_api", None), getattr(library, "threading_layer", None)
    return hasattr(OpenBLASController, "_real_set_num_threads") and (kind[0] == "mkl" or kind == ("openblas", "openmp"))


def _release_in_child() -> None:
    global _lock
    _lock = threading.Lock()
    _holders.clear()
    _restore(threading.get_ident())
    _lowered.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_release_in_child)

"""Reports of finished entries, for whoever shows progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[int], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[int], None]) -> Iterator[None]:
    """Tell `listener` of each batch of entries that the caller's work finishes."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def advance(entries: int) -> None:
    """Report finished entries to whoever shows progress."""
    if (listener := _listener.get()) is not None:
        listener(entries)


def current_listener() -> Callable[[int], None]:
    """`advance` as it acts for the caller, to be called from a thread that does not share the caller's context."""
    return _listener.get() or (lambda entries: None)

"""Compute pieces side by side, on the threads or the executor that the source would have used.

Handing the source one piece after another would leave all but one of its workers idle whenever a piece is a single
slow call, and at the end of every piece. So each worker gets pieces of its own.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from pickle import PicklingError
from typing import Any, TypeAlias

import numpy as np

from sublra.metrics.items import subset
from sublra.oracle.compute.blas import serial_blas
from sublra.oracle.compute.progress import advance, listening
from sublra.oracle.compute.threads import POLL_SECONDS, run_tasks
from sublra.oracle.indexing import Array, Index
from sublra.oracle.points.executor import ExecutorEngine
from sublra.oracle.points.threads import Engine
from sublra.oracle.source import Source
from sublra.oracle.store.pieces import Piece

#: Takes a piece with its values and the seconds that they took, on any thread.
Keeper: TypeAlias = Callable[[Piece, Array, float], None]

#: An executor that does not say how many workers it has is taken to have this many.
_UNKNOWN_WORKERS = 128
#: Where pieces are this quick, each worker has a second one waiting for it.
_QUICK_SECONDS = 0.2


def count_lanes(source: Source) -> int:
    """How many pieces may run at once. A cluster spreads each piece itself, and other sources are serial."""
    if isinstance(source, ExecutorEngine):
        return int(getattr(source.executor, "_max_workers", None) or _UNKNOWN_WORKERS)
    return source.traits.threads if isinstance(source, Engine) and not source.traits.remote else 1


def compute(source: Source, pieces: Iterator[Piece], lanes: int, keep: Keeper) -> None:
    """Hand every piece to `keep` as soon as it is done."""
    if isinstance(source, ExecutorEngine):
        _on_executor(source, pieces, lanes, keep)
    else:
        _on_threads(source, pieces, lanes, keep)


def _on_threads(source: Source, pieces: Iterator[Piece], lanes: int, keep: Keeper) -> None:
    lock, stop = threading.Lock(), threading.Event()

    def drain(lane: int) -> None:
        try:
            while not stop.is_set():
                with lock:
                    piece = next(pieces, None)
                if piece is None:
                    return
                keep(piece, *_timed_read(source, piece.i, piece.j, piece.is_block))
        finally:
            stop.set()

    # Within a task, a source starts no threads of its own.
    run_tasks(drain, range(lanes), lanes)


def _on_executor(engine: ExecutorEngine, pieces: Iterator[Piece], lanes: int, keep: Keeper) -> None:
    pending: dict[Future[tuple[Array, float]], Piece] = {}
    window = lanes
    try:
        while True:
            for piece in islice(pieces, max(0, window - len(pending))):
                pending[engine.executor.submit(_run_task, *_task(engine, piece))] = piece
            if not pending:
                return
            # Failures come last, so that what has finished beside them is kept.
            for future in sorted(wait(pending, POLL_SECONDS, FIRST_COMPLETED).done, key=_failed):
                piece, (values, seconds) = pending.pop(future), future.result()
                keep(piece, values, seconds)
                advance(len(values))
                # A pool cannot take back a task that it has queued, so Ctrl-C would have to wait for a slow one.
                window = 2 * lanes if seconds < _QUICK_SECONDS else lanes
    except (PicklingError, AttributeError) as error:
        if "pickle" in str(error) or "local object" in str(error):
            error.add_note("Another process can run only a metric that is defined at the top level of a module.")
        raise
    finally:
        for future in reversed(pending):
            future.cancel()


def _failed(future: Future[Any]) -> bool:
    return future.exception() is not None


def _task(engine: Engine, piece: Piece) -> tuple[Engine, Index, Index, bool]:
    """An engine on just the items that a piece compares, and the piece's places among them."""
    (rows, i), (cols, j) = (np.unique(side, return_inverse=True) for side in (piece.i, piece.j))
    return engine._serial(subset(engine.X, rows), subset(engine.Y, cols), rows, cols), i, j, piece.is_block


def _run_task(engine: Engine, i: Any, j: Any, is_block: bool) -> tuple[Array, float]:
    # The caller reports the progress, also of a worker that it forked.
    with serial_blas(), listening(lambda entries: None):
        return _timed_read(engine, i, j, is_block)


def _timed_read(source: Source, i: Any, j: Any, is_block: bool) -> tuple[Array, float]:
    began = time.perf_counter()
    values = source.block(i, j).ravel() if is_block else source.entries(i, j)
    return values, time.perf_counter() - began

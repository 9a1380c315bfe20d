"""A progress bar over a fit's reads."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sublra.oracle.compute.progress import listening
from sublra.oracle.reader import Reader

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.1


@contextmanager
def progress_bar(reader: Reader, expected: int | None) -> Iterator[None]:
    """Draw on standard error once the work has proved long. Without `expected`, the total is the reads begun."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("Reading"),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.completed:,.0f} entries"),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=False,
    )
    task, lock = bar.add_task("", total=expected), threading.Lock()
    due = time.monotonic() + _QUIET_SECONDS

    def advance(entries: int) -> None:
        nonlocal due
        with lock:
            bar.update(task, advance=entries, total=max(expected or 0, reader.queries + 1))
            if time.monotonic() >= due:
                bar.start()
                bar.refresh()
                due = time.monotonic() + _REFRESH_SECONDS

    try:
        with listening(advance):
            yield
        bar.update(task, completed=reader.queries, total=reader.queries)
    finally:
        if bar.live.is_started:
            bar.stop()

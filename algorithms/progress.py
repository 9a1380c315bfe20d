"""A progress bar over a fit's reads, with the time left."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from sublra.oracle.compute.progress import listening
from sublra.oracle.reader import Reader

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2
#: The speed is that of so many recent seconds, or of so many reports where those are rare, as from a cluster.
_RECENT_SECONDS, _RECENT_REPORTS = 30, 8


class Forecast:
    """The time that the rest of the work will take, at its recent speed."""

    def __init__(self) -> None:
        self._reports: deque[tuple[float, int]] = deque()

    def seconds_left(self, now: float, done: int, total: int) -> float | None:
        """Record that `done` entries are finished at the time `now`. It is `None` until the count has moved."""
        reports = self._reports
        if not reports or done > reports[-1][1]:
            reports.append((now, done))
        while len(reports) > _RECENT_REPORTS and reports[0][0] < now - _RECENT_SECONDS:
            reports.popleft()
        (began, first), (moved, _) = reports[0], reports[-1]
        if moved <= began:
            return None
        return max(0.0, (total - done) * (moved - began) / (done - first) - (now - moved))


class _Bar:
    """Counts entries from any thread. It is drawn from one of its own, so that it ticks through a slow call."""

    def __init__(self, reader: Reader, expected: int | None) -> None:
        self._reader, self._expected, self._before = reader, expected, reader.queries
        self._done, self._lock, self._forecast = 0, threading.Lock(), Forecast()
        self._began = time.monotonic()
        self._display: Any = None

    def advance(self, entries: int) -> None:
        with self._lock:
            self._done += entries

    def tick_until(self, ended: threading.Event) -> None:
        pause = _QUIET_SECONDS
        while not ended.wait(pause):
            # A read is counted when it begins, so work that has no plan is at least as long as its count.
            done, begun = self._done, self._reader.queries - self._before
            total = max(self._expected or 0, begun, done) + 1
            seconds = self._forecast.seconds_left(time.monotonic(), done, total)
            bound = "" if self._expected and begun <= self._expected else "at least "
            self._draw(done, total, "" if seconds is None else f"{bound}{_clock(seconds)} left")
            pause = _REFRESH_SECONDS

    def finish(self) -> None:
        if time.monotonic() - self._began >= _QUIET_SECONDS:
            done = self._reader.queries - self._before
            self._draw(done, done, "")

    def close(self) -> None:
        if self._display is not None:
            self._display.stop()

    def _draw(self, done: int, total: int, left: str) -> None:
        if self._display is None:
            self._display = _display()
        times = ", ".join(filter(None, [_clock(time.monotonic() - self._began), left]))
        self._display.update(self._display.task_ids[0], completed=done, total=total, times=times)
        self._display.start()
        self._display.refresh()


@contextmanager
def progress_bar(reader: Reader, expected: int | None) -> Iterator[None]:
    """Draw on standard error once the work has proved long. Without `expected`, the total is the reads begun."""
    bar, ended = _Bar(reader, expected), threading.Event()
    ticker = threading.Thread(target=bar.tick_until, args=[ended], name="sublra", daemon=True)
    try:
        ticker.start()
        try:
            with listening(bar.advance):
                yield
        finally:
            ended.set()
            ticker.join()
        bar.finish()
    finally:
        ended.set()
        bar.close()


def _display() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    display = Progress(
        TextColumn("Reading"),
        BarColumn(20),
        TaskProgressColumn(),
        TextColumn("{task.completed:,.0f} entries"),
        TextColumn("{task.fields[times]}", style="progress.elapsed"),
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=False,
    )
    display.add_task("", times="")
    return display


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))

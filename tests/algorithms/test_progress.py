"""The bar, and its forecast."""

import re
import time

import pytest

import sublra
from sublra.algorithms import progress
from sublra.algorithms.progress import Forecast, progress_bar
from sublra.oracle.reader import Reader


def test_the_forecast_follows_the_recent_speed():
    forecast = Forecast()
    assert forecast.seconds_left(0, 5000, 20_000) is None  # Entries from a store came at once.
    left = [forecast.seconds_left(t, 5000 + 100 * min(t, 50) + 10 * max(t - 50, 0), 20_000) for t in range(1, 101)]
    assert (left[0], left[49], left[99]) == pytest.approx((149, 100, 950))


def test_the_forecast_counts_down_between_rare_reports():
    forecast = Forecast()
    left = [forecast.seconds_left(t, t // 600, 10) for t in range(1501)]
    assert (left[599], left[600], left[1500]) == pytest.approx((None, 5400, 4500))


@pytest.mark.parametrize(("expected", "words"), [(1000, r"\d, 0:00:\d\d left"), (None, r"at least 0:00:00 left")])
def test_the_bar_shows_the_time_left(capsys, monkeypatch, expected, words):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.01)
    reader, drawn = Reader(sublra.MatrixOracle([[1.0]])), ""
    with progress_bar(reader, expected):
        while reader.queries < 900 and not re.search(words, drawn):
            reader.rows([0])
            time.sleep(0.005)
            drawn += capsys.readouterr().err
    assert re.search(words, drawn)

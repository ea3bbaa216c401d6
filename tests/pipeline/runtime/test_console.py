"""Progress, as a log and a terminal see it."""

import sys
from types import SimpleNamespace

import pytest

from pipeline.runtime import console, with_progress
from tests.pipeline.test_heartbeat import Terminal


def fit_windows(monkeypatch, count, seconds_each):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(console, "time", clock)
    for _ in with_progress(range(count), count, "window"):
        clock.now += seconds_each


@pytest.mark.parametrize(
    ("seconds_each", "first_line"),
    [
        (0.1, "4 of 4 windows, 00:00 left"),
        (1, "2 of 4 windows, 00:02 left"),
        (25, "1 of 4 windows, 01:15 left"),
        (1300, "1 of 4 windows, 1:05:00 left"),
    ],
)
def test_a_log_gets_its_first_line_once_the_wait_is_noticeable(
    monkeypatch, capsys, seconds_each, first_line
):
    fit_windows(monkeypatch, 4, seconds_each)
    assert capsys.readouterr().err.splitlines()[0] == first_line


def test_a_terminal_gets_a_bar_that_leaves_no_line(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    fit_windows(monkeypatch, 4, 1)
    assert f"\r{'#' * 5:20} 1 of 4 windows, 00:03 left" in screen.getvalue()
    assert "\n" not in screen.getvalue()

"""A silent command shows that it is running, and that never gets into its output."""

import io
import sys
import time

import pytest

from pipeline.runtime import console, say
from pipeline.runtime.console import CLEAR_LINE
from pipeline.store.store import Store
from tests.support import start, write_trips


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(console, "NOTICEABLE_SECONDS", 0.05)
    monkeypatch.setattr(console, "BEAT", 0.01)


def test_on_a_terminal_it_is_wiped_and_spares_a_prompt(monkeypatch):
    screen = Terminal()
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, screen)
    with console.heartbeat():
        for _ in range(1000):
            time.sleep(0 if screen.getvalue() else 0.01)
        print("Remove? ", end="")
        time.sleep(0.2)
        say("Removed.")
    assert screen.getvalue().startswith(f"{CLEAR_LINE}Still running after ")
    assert f" s.{CLEAR_LINE}Remove? {CLEAR_LINE}Removed.\n" in screen.getvalue()


def test_a_command_that_waits_says_so_on_stderr_alone(tmp_path):
    write_trips(tmp_path / "trips.parquet", ["2019-06-01T22:00"])
    with Store(tmp_path / "data").locked():
        build = start("pipeline", "build", "--source", "trips.parquet", cwd=tmp_path)
        assert any(line.startswith("Still running") for line in build.stderr)
    assert "Still running" not in build.communicate()[0]
    assert build.returncode == 0

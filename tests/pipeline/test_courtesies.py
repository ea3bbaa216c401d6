"""The command line, here and as Windows would run it."""

import signal
import threading
import time
from _thread import interrupt_main
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from importlib.metadata import version

import pytest

from pipeline import build_tensor, load_tensor
from pipeline.cli import MIXED_UP
from pipeline.runtime import cores, program, quoted
from pipeline.store.store import Store
from tests.server import Server
from tests.support import start, write_trips

MONTH = "trip-data/yellow_tripdata_2019-06.parquet"


@pytest.mark.parametrize("name", ["pipeline", "analysis"])
def test_version(command, name):
    outcome = command(name, "--version")
    assert (outcome.status, outcome.out.split()[-1]) == (0, version("taxi-factor-strength"))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("pipeline status --fast", "Run `python -m pipeline status --help`"),
        ("pipeline status --hours=1-2", "--hours is a flag of `python -m pipeline build`"),
        ("pipeline build --rank 3", "--rank is a flag of `python -m analysis table5`"),
        ("pipeline build --zone 3", "Did you mean --zones?"),
        ("pipeline --data-dir d status", "--data-dir goes after the command"),
        ("analysis table5 --hours 7-9", "--hours is a flag of `python -m pipeline build`"),
        ("analysis maps --place a.toml", "--place is a flag of `python -m pipeline build`"),
        ("analysis table5 --window 9", "`python -m analysis rolling`"),
    ],
)
def test_a_wrong_flag_points_to_where_it_belongs(command, words, said):
    outcome = command(*words.split())
    assert outcome.status == 2
    assert said in outcome.err


def test_flags_said_to_be_elsewhere_are_there():
    for command, flags in MIXED_UP.items():
        assert {*flags.split()} <= import_module("analysis.cli").parser().commands[command].flags


def test_several_sources_and_the_home_folder(command, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(home := tmp_path / "home"))
    for name, day in (("a", 1), ("b", 2)):
        write_trips(home / f"{name}.parquet", [f"2019-06-0{day}T22:00"])
    (home / "names.csv").write_text("LocationID,Zone\n79,Home\n")
    flags = "--data-dir=~/d", "--out=~/t.csv", "--zone-file=~/names.csv"
    command("pipeline", "build", "--source", "~/a.parquet", "~/b.parquet", *flags)
    assert load_tensor("~/t.csv").counts.sum() == 2
    assert "Covers 1 month" in command("pipeline", "status", "--data-dir", "~/d").out
    build_tensor("~/a.parquet", data_dir="~/d", out="~/u.npz").save("~/v.mat")
    assert "Home" in load_tensor(home / "v.mat").zone_names
    assert list(tmp_path.iterdir()) == [home]


def test_hints_name_the_console_script_that_was_run(monkeypatch):
    for script, expected in (("bin/pipeline", "analysis"), ("analysis.py", "python -m analysis")):
        monkeypatch.setattr("sys.argv", [script])
        assert program("analysis") == expected


def test_quotes_and_workers_by_platform(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(128), raising=False)
    assert (quoted("it's"), quoted("$HOME"), cores()) == ('"it\'s"', "'$HOME'", 128)
    monkeypatch.setattr("sys.platform", "win32")
    assert (quoted(r"C:\my trips"), cores()) == (r'"C:\my trips"', 61)


def test_redirected_output_is_utf_8_under_a_code_page(tmp_path):
    write_trips(tmp_path / "αβ.parquet", ["2019-06-01T22:00"])
    how = {"env": {"PYTHONIOENCODING": "cp1252"}, "cwd": tmp_path, "encoding": "utf-8"}
    out, err = start("pipeline", "build", "--source", "αβ.parquet", **how).communicate()
    assert "1 × 69 × 69" in out
    assert "αβ.parquet" in err


@pytest.mark.parametrize("fault", ["stall", "throttle"])
def test_ctrl_c_ends_a_wait_for_the_server(tmp_path, fault):
    write_trips(tmp_path / MONTH, ["2019-06-01T22:00"])
    with Server(tmp_path) as server:
        server.fault = lambda request: fault
        flags = "--source", f"{server.url}/{MONTH}", "--timeout", 600
        build = start("pipeline", "build", *flags, cwd=tmp_path)
        try:
            while build.poll() is None and not any(MONTH in r.path for r in server.requests):
                time.sleep(0.02)
            build.send_signal(signal.SIGINT)
            assert build.wait(20) == 130
        finally:
            build.kill()


@pytest.mark.parametrize("waits_for", ["the lock", "the server"])
def test_ctrl_c_is_heard_where_a_signal_wakes_no_wait(command, tmp_path, waits_for):
    """As on Windows, interrupt_main only sets a flag, which a wait with no limit never sees."""
    write_trips(tmp_path / MONTH, ["2019-06-01T22:00"])
    held = tmp_path / ("data" if waits_for == "the lock" else "other")
    import_module("pipeline.build")
    with Server(tmp_path) as server, ExitStack() as stack, ThreadPoolExecutor(1) as other:
        other.submit(stack.enter_context, Store(held).locked()).result()
        server.fault = lambda request: "stall"
        (timer := threading.Timer(1, interrupt_main)).start()
        began = time.monotonic()
        try:
            outcome = command("pipeline", "build", "--source", f"{server.url}/{MONTH}")
        finally:
            timer.cancel()
            other.submit(stack.close).result()
    assert (outcome.status, time.monotonic() - began < 20) == (130, True)

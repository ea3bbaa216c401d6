import os
import subprocess
import sys
import time

import psutil
import pytest

from pipeline.runtime import interpreters


def whose(item):
    print("Output must not reach the pipe.")
    return item, os.getpid()


def dies_away_from(parent):
    if os.getpid() != parent:
        os._exit(1)
    return "done"


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_calls_are_shared_out_and_no_process_is_left():
    with interpreters(3) as call:
        items, pids = zip(*(call(whose, item) for item in range(6)), strict=True)
    assert items == tuple(range(6))
    assert len(set(pids)) == 3
    assert set(filter(is_running, pids)) == {os.getpid()}


def test_a_call_that_fails_elsewhere_is_made_here():
    with interpreters(2) as call:
        assert [call(dies_away_from, os.getpid()) for _ in range(4)] == ["done"] * 4
    with interpreters(2) as call:
        assert [call(lambda x: x + 1, x) for x in range(4)] == [1, 2, 3, 4]  # no pickle
    with interpreters(2) as call:
        for _ in range(4):
            with pytest.raises(ValueError, match="invalid literal"):
                call(int, "x")


@pytest.mark.parametrize("executable", [None, "", "/nowhere/python", "/bin/sh"])
def test_with_no_python_to_start_all_is_done_here(executable, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable)
    with interpreters(2) as call:
        assert {call(whose, item)[1] for item in range(4)} == {os.getpid()}


def test_a_script_is_not_run_again_and_leaves_nothing_when_killed(tmp_path):
    (tmp_path / "script.py").write_text("""
import operator, os, time
from pipeline.runtime import interpreters
open("runs", "a").write("run ")
with interpreters(2) as call:
    print(*{call(operator.call, os.getpid) for _ in "ab"} - {os.getpid()}, flush=True)
    time.sleep(60)
""")
    (tmp_path / "pickle.py").write_text("raise SystemExit")  # a user's file of the same name
    command = [sys.executable, "-P", "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as script:
        other = int(script.stdout.readline())
        script.kill()
    for _ in range(200):
        time.sleep(0.05 * is_running(other))
    assert not is_running(other)
    assert (tmp_path / "runs").read_text() == "run "

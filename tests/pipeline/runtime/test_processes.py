import os
import subprocess
import sys
import time

import psutil
import pytest

from pipeline.runtime import process_pool


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_work_runs_elsewhere_and_no_process_is_left():
    with process_pool(2) as pool:
        items, pids = zip(*pool.map(lambda item: (item, os.getpid()), range(6)), strict=True)
        with pytest.raises(ValueError, match="invalid literal"):
            pool.submit(int, "x").result()
    assert items == tuple(range(6))
    assert os.getpid() not in pids
    assert not any(map(is_running, pids))


def test_leaving_the_block_does_not_wait_for_unfinished_work():
    with process_pool(1) as pool:
        pid = pool.submit(os.getpid).result()
        for _ in range(20):
            pool.submit(time.sleep, 3600)
    assert not is_running(pid)


@pytest.mark.parametrize("executable", [None, "", "/nowhere/python", "/bin/sh"])
def test_with_no_python_to_start_all_is_done_here(executable, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable)
    with process_pool(2) as pool:
        assert pool.submit(os.getpid).result() == os.getpid()


def test_a_script_is_not_run_again_and_leaves_nothing_when_killed(tmp_path):
    (tmp_path / "script.py").write_text("""
import os, time
from pipeline.runtime import process_pool
open("runs", "a").write("run ")
with process_pool(2) as pool:
    print(pool.submit(os.getpid).result(), flush=True)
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

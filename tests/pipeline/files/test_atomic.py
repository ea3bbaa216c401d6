import subprocess
import sys

import pytest

from pipeline.files import atomic
from tests.support import ROOT

WRITER = """
import pathlib, sys
from pipeline.files import atomic
with atomic.replacing(pathlib.Path(sys.argv[1])) as file:
    file.write(b"slow")
    print(flush=True)
    input()
"""
UNPACKER = """
import sys
from pipeline.files import atomic
with atomic.scratch_folder() as folder:
    (folder / sys.argv[1]).touch()
    print(flush=True)
    input()
"""


def paused_writer(path, script=WRITER):
    """A process in the middle of a write, which it finishes when it is sent a line."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writer = subprocess.Popen([sys.executable, "-c", script, path], cwd=ROOT, **pipes)
    writer.stdout.readline()
    return writer


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("next_name", ["forecast.npz", "other.csv"])
def test_what_a_kill_left_goes_at_the_next_write(tmp_path, next_name):
    with paused_writer(tmp_path / "forecast.npz") as writer:
        writer.kill()
    assert len(list(tmp_path.glob(".forecast.npz.*.partial"))) == 1
    (tmp_path / ".my.notes.partial").touch()
    atomic.write(tmp_path / next_name, "new")
    assert names(tmp_path) == [".my.notes.partial", next_name]


def test_living_writers_keep_their_files(tmp_path):
    path = tmp_path / "t.npz"
    with paused_writer(path) as writer:
        with atomic.replacing(path) as file:
            atomic.write(path, "quick")
            file.write(b"this process")
        assert path.read_text() == "this process"
        writer.communicate(b"\n")
    assert (writer.returncode, path.read_text(), names(tmp_path)) == (0, "slow", ["t.npz"])


def test_a_scratch_folder_goes_once_its_user_is_dead(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", None)
    with paused_writer("unpacked", UNPACKER) as writer:
        with atomic.scratch_folder() as folder:
            (folder / "own").touch()
        assert [path.name for path in tmp_path.glob("*/*")] == ["unpacked"]
        writer.kill()
    with atomic.scratch_folder():
        pass
    assert not names(tmp_path)


def test_a_file_deleted_before_it_was_locked_is_made_again(tmp_path, monkeypatch):
    lock = atomic._lock

    def too_late(file, wait):
        monkeypatch.undo()
        atomic.remove_leftovers(tmp_path / "t")
        assert not names(tmp_path)
        lock(file, wait)

    monkeypatch.setattr(atomic, "_lock", too_late)
    atomic.write(tmp_path / "t", "whole")
    assert ((tmp_path / "t").read_text(), names(tmp_path)) == ("whole", ["t"])


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    atomic.write(tmp_path / "t", "old")
    with pytest.raises(ZeroDivisionError), atomic.replacing(tmp_path / "t") as file:
        file.write(bytes(1 // 0))
    assert ((tmp_path / "t").read_text(), names(tmp_path)) == ("old", ["t"])

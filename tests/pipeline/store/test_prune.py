"""`prune` removes what later inputs replaced, and nothing that a cut still needs."""

import io
import shutil

import numpy as np
import pytest

from pipeline import build_tensor, cut_again
from tests.server import Server
from tests.support import assert_same, write_trips


def month(path, name="2019-06", each=1):
    return write_trips(path, [f"{name}-{day:02}T22:30" for day in range(1, 31)] * each)


def stored(tmp_path):
    return len(list(tmp_path.glob("data/store/*/record.json")))


@pytest.fixture
def moved(command, tmp_path):
    """A tensor of a folder that was then renamed, and counted again."""
    month(tmp_path / "old/yellow_tripdata_2019-06.parquet")
    tensor = build_tensor("old")
    shutil.move("old", "new")
    build_tensor("new")
    return tensor


def test_it_lists_first_and_needs_a_yes(command, moved, tmp_path):
    listed = command("pipeline", "prune")
    assert "old/yellow_tripdata_2019-06.parquet\n  replaced by " in listed.out
    assert ("--yes" in listed.err, stored(tmp_path)) == (True, 2)
    assert "Removed the counts of 1 input" in command("pipeline", "prune", "--yes").out
    assert stored(tmp_path) == 1
    assert_same(cut_again(moved), moved)
    assert "--source new/" in moved.build_command()


@pytest.mark.parametrize(("answer", "left"), [("y\n", 1), ("\n", 2), ("", 2)])
def test_it_asks_on_a_terminal(command, moved, tmp_path, monkeypatch, answer, left):
    monkeypatch.setattr("sys.stdin", terminal := io.StringIO(answer))
    terminal.isatty = lambda: True
    assert "[y/N]" in command("pipeline", "prune").err
    assert stored(tmp_path) == left


def test_sound_counts_do_not_yield_to_damaged_ones(command, moved, tmp_path):
    (later,) = (p for p in tmp_path.glob("data/store/*/record.json") if "/new/" in p.read_text())
    later.with_name("2019-06.parquet").write_bytes(b"")
    command("pipeline", "prune", "--yes")
    assert stored(tmp_path) == 2


def test_what_a_build_could_still_use_stays(command, tmp_path):
    for name in ("2019-06", "2019-07"):
        month(tmp_path / f"deleted/yellow_tripdata_{name}.parquet", name)
    for copy in ("one", "two"):
        build_tensor(month(tmp_path / f"{copy}/yellow_tripdata_2019-06.parquet"))
    with Server(tmp_path / "one") as server:
        build_tensor(f"{server.url}/yellow_tripdata_2019-06.parquet")
    before = build_tensor("deleted")
    shutil.rmtree("deleted")
    assert "No input" in command("pipeline", "prune", "--yes").out
    assert_same(build_tensor("deleted"), before)


def test_an_older_export_stays_while_a_tensor_was_cut_from_it(command, tmp_path):
    old = month(tmp_path / "in/export-1.parquet")
    kept = build_tensor("in", out="data/kept.csv")
    old.unlink()
    days = np.arange("2019-06-01", "2019-08-01", dtype="M8[D]")
    write_trips(tmp_path / "in/export-2.parquet", [f"{day}T22:30" for day in days])
    latest = build_tensor("in")
    command("pipeline", "prune", "--yes")
    assert_same(cut_again(kept), kept)
    kept.path.unlink()
    assert "Removed the counts of 1 input" in command("pipeline", "prune", "--yes").out
    assert stored(tmp_path) == 1
    assert_same(cut_again(latest), latest)


def test_other_counts_of_the_same_days_replace_nothing(command, tmp_path):
    build_tensor(month(tmp_path / "in/export-1.parquet").parent, out="elsewhere.npz")
    (tmp_path / "in/export-1.parquet").unlink()
    latest = build_tensor(month(tmp_path / "in/export-2.parquet", each=2).parent, days="all")
    assert latest.counts.sum() == 60
    assert "No input" in command("pipeline", "prune", "--yes").out

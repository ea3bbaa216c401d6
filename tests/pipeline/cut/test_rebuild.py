"""Variants of a tensor: cut from the store alone, or built by the command that a hint gives."""

import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from pipeline import EmptySelectionError, PipelineError, build_tensor, cut_again, load_tensor
from pipeline.places.nyc import tlc
from tests.server import Server
from tests.support import ROOT, assert_same, trips_by_day, write_trips

RELEASED = ROOT / "tests/pipeline/store/released/v1"


@pytest.fixture
def trips(tmp_path):
    for month in ("2019-12", "2020-01"):
        times = [f"{month}-{day:02}T{hour}:30" for day in range(1, 32) for hour in ("01", "22")]
        write_trips(tmp_path / f"my trips/trip-data/yellow_tripdata_{month}.parquet", times)
    return tmp_path / "my trips"


def as_released(tensor):
    return replace(tensor, meta={k: v for k, v in tensor.meta.items() if k != "flags"})


def files_in(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*")}


def follow(command, hint):
    outcome = command(*shlex.split(hint)[2:])
    assert outcome.status == 0, outcome.err
    return load_tensor(shlex.split(hint)[-1])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"days": "business", "first": "2020-01"},
        {"hours": "22-2", "by_hour": True, "last": "2019-12"},
    ],
)
def test_a_cut_again_equals_a_build_and_needs_only_the_store(trips, tmp_path, capsys, changes):
    (holidays := tmp_path / "days.txt").write_text("2019-12-31\n2020-01-15\n")
    options = {"calendar": holidays, "zones": "79,148,230", "data_dir": tmp_path / "d"}
    expected = build_tensor(trips, **options | changes)
    build_tensor(trips, **options)
    shutil.rmtree(trips)
    holidays.unlink()
    before, _ = files_in(tmp_path), capsys.readouterr()
    again = cut_again(load_tensor(tmp_path / "d/tensor.npz"), **changes)
    assert_same(again, expected)
    assert again.meta["options"] == expected.meta["options"]
    assert (files_in(tmp_path), capsys.readouterr()) == (before, ("", ""))


def test_a_released_tensor_is_cut_again():
    tensor = load_tensor(RELEASED / "tensor.npz")
    assert_same(cut_again(tensor), tensor)
    again = cut_again(tensor, RELEASED, days="all", hours="0-24")
    assert trips_by_day(again) == {"2019-06-01": 2, "2019-06-03": 1, "2019-06-30": 1}
    assert again.synthetic
    assert "--source /synthetic/yellow_tripdata_2019-06.parquet" in tensor.build_command()


@pytest.mark.parametrize("age", [lambda tensor: tensor, as_released])
def test_overlaps_count_as_they_did_in_the_tensor(tmp_path, age):
    one = write_trips(tmp_path / "a.parquet", ["2019-06-01T22:00"])
    copy = shutil.copy(one, tmp_path / "b.parquet")
    other = write_trips(tmp_path / "c.parquet", ["2019-06-01T22:00"] * 2)
    once = build_tensor([one, copy], data_dir=tmp_path)
    added = build_tensor([one, other], data_dir=tmp_path, add_overlaps=True)
    assert [cut_again(age(t), days="all").counts.sum() for t in (once, added)] == [1, 3]


@pytest.mark.parametrize("changes", [{"hours": "5-6"}, {"first": "2021-01", "last": "2021-12"}])
def test_an_empty_selection_has_its_own_error(trips, tmp_path, changes):
    with pytest.raises(EmptySelectionError):
        cut_again(build_tensor(trips, data_dir=tmp_path), **changes)


def test_counts_that_are_damaged_changed_or_gone_are_refused(trips, tmp_path):
    tensor = build_tensor(trips, data_dir=tmp_path / "d")
    next(tmp_path.glob("d/store/*/2020-01.parquet")).write_bytes(b"PAR1")
    with pytest.raises(PipelineError, match="2020-01 are damaged"):
        cut_again(tensor)
    write_trips(trips / "trip-data/yellow_tripdata_2020-01.parquet", ["2020-01-04T22:00"])
    build_tensor(trips, data_dir=tmp_path / "d")
    with pytest.raises(PipelineError, match="have changed since"):
        cut_again(tensor)
    shutil.rmtree(tmp_path / "d")
    with pytest.raises(
        PipelineError, match=r"(?s)has no counts of .*--source \"PATH/TO/my trips\""
    ):
        cut_again(tensor)


def test_a_hint_repeats_the_build_into_a_new_file(command, trips, tmp_path):
    (holidays := tmp_path / "days off.txt").write_text("2019-12-31\n")
    options = {
        "calendar": holidays,
        "zones": "79,148",
        "columns": "pickup=DOLocationID,dropoff=PULocationID",
    }
    build_tensor(trips, data_dir=tmp_path / "d", **options)
    tensor = load_tensor("d/tensor.npz")
    assert str(tmp_path) not in json.dumps(tensor.meta)
    hint = tensor.build_command(days="business")
    assert hint.startswith('python -m pipeline build --source "my trips" ')
    assert hint.endswith(" --data-dir d --out d/tensor-business-days.npz")
    assert_same(follow(command, hint), cut_again(tensor, days="business"))
    assert_same(load_tensor("d/tensor.npz"), tensor)
    assert tensor.build_command(days="business").endswith("days-2.npz")
    assert tensor.build_command(out="d/tensor.npz").endswith("d/tensor-2.npz")


@pytest.mark.parametrize("query", ["", "?token=secret", "?set=secret"])
def test_a_hint_for_a_server_has_no_token_and_asks_for_nothing(command, trips, query):
    with Server(trips) as server:
        tensor = build_tensor(server.url + query, first="2019-12", last="2020-01")
    for hint in (t.build_command(days="all") for t in (tensor, as_released(tensor))):
        assert "secret" not in hint
        assert len(follow(command, hint).dates) == 62


def test_a_hint_names_the_source_that_a_build_with_none_used(command, trips, monkeypatch):
    with Server(trips) as server:
        monkeypatch.setenv("TLC_URL", server.url)
        tensor = build_tensor(first="2019-12", last="2020-01")
    assert f"--source {server.url} " in tensor.build_command()
    assert tlc.SERVER not in tensor.build_command()


def test_a_tensor_outside_its_data_folder_finds_it(command, trips):
    command("pipeline", "build", "--source", trips, "--data-dir", "a/b", "--out", "c/t.parquet")
    tensor = load_tensor("c/t.parquet")
    assert_same(follow(command, tensor.build_command(hours="0-5")), cut_again(tensor, hours="0-5"))


def test_a_hint_for_a_stranger_s_tensor_stops_at_its_source(command, trips, tmp_path):
    build_tensor(trips, data_dir=tmp_path / "theirs", out="shared.npz")
    for tensor in (load_tensor("shared.npz"), replace(load_tensor("shared.npz"), meta={})):
        outcome = command(*shlex.split(tensor.build_command())[2:])
        assert outcome.status == 1
        assert "PATH/TO" in outcome.err
    assert not Path("shared-new.npz").exists()

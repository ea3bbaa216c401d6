"""Hours and stations are judged for a whole source, and not file by file."""

import json
import shutil

import pandas as pd
import pytest

from pipeline import build_tensor, cut_again, load_tensor
from tests.pipeline.places.made_up import built
from tests.pipeline.store.rides import by_hour, cells, rides, save
from tests.support import assert_same, cells_of

RIDES = rides()
START = RIDES["started_at"]
NAMES = {1: "Ash St", 2: "Bay & 3rd", 3: "Côte Nord", 4: "Dock 9", 5: "Elm Sq", 6: "Fort Rd"}


@pytest.mark.parametrize(
    "kind",
    [
        "edge-trips-dropped",
        "one-hour-kept-as-a-day",
        "ids-in-one-file-names-in-another",
        "whole-month-beside-its-parts",
    ],
)
def test_the_shared_cases(command, shared, tmp_path, kind):
    folder = shared / "faults/more"
    (case,) = (c for c in json.loads((folder / "cases.json").read_text()) if c["kind"] == kind)
    (tmp_path / "place.toml").write_text(case["place"])
    words = [folder / word if (folder / word).exists() else word for word in case["command"]]
    assert command(*words).status == 0
    counts = load_tensor("data/tensor.npz").counts
    assert (list(counts.shape), counts.sum()) == (case["right"]["shape"], case["right"]["total"])


def test_the_hours_before_and_after_an_export_are_not_zeros(tmp_path, capsys):
    export = RIDES[START.between("2041-06-26 19:00", "2041-07-05 19:00")]
    tensor = by_hour(save(tmp_path, {"in/export.csv": export}))
    assert cells_of(tensor) == cells(export[export["started_at"] >= "2041-06-27"])
    warnings = capsys.readouterr().err
    assert "first day, 2041-06-26, has trips only from 19:00 to 24:00" in warnings
    assert "last day, 2041-07-05, has trips only from 0:00 to 19:00" in warnings
    ends = {hours: cut_again(tensor, hours=hours).dates[[0, -1]] for hours in ("20-2", "7-10")}
    assert ends["20-2"].astype(str).tolist() == ["2041-06-26", "2041-07-04"]
    assert ends["7-10"].astype(str).tolist() == ["2041-06-27", "2041-07-05"]


@pytest.mark.parametrize("seed", range(5))
def test_a_quiet_last_day_is_whole(tmp_path, seed):
    trips = rides(seed=seed)
    stormy = trips[(trips["started_at"] < "2041-07-05") | (trips.index % 12 == 0)]
    assert cells_of(by_hour(save(tmp_path, {"in/t.csv": stormy}))) == cells(stormy)


def test_mornings_and_afternoons_are_warned_of_only_where_one_is_missing(tmp_path, capsys):
    am, pm = RIDES[START.dt.hour < 12], RIDES[START.dt.hour >= 12]
    by_hour(save(tmp_path, {"in/am.csv": am}))
    assert "the source has trips only from 0:00 to 12:00" in capsys.readouterr().err
    by_hour(save(tmp_path, {"in/pm.csv": pm[pm["started_at"] < "2041-07-02"]}))
    assert "no trip on 2041-07-02 from 12:00 to 24:00" in capsys.readouterr().err
    assert not by_hour(save(tmp_path, {"in/pm.csv": pm})).meta["notes"][1:]
    assert "trips only" not in capsys.readouterr().err


def test_a_day_between_two_files_is_not_zeros(tmp_path):
    files = {"a.csv": RIDES[START < "2041-06-29"], "b.csv": RIDES[START >= "2041-06-30"]}
    assert "2041-06-29" in by_hour(save(tmp_path / "in", files).parent).meta["days_left_out"]


def named(frame, spell=str):
    ends = {f"{end}_station_name": frame[f"{end}_station_id"] for end in ("start", "end")}
    return frame.assign(**{key: ids.map(NAMES).map(spell) for key, ids in ends.items()})


def only_names(frame):
    return named(frame, str.upper).drop(columns=["start_station_id", "end_station_id"])


def test_names_go_to_the_ids_that_another_file_pairs_them_with(tmp_path):
    june, july = RIDES[START < "2041-07-01"], RIDES[START >= "2041-07-01"]
    files = {"a.csv": only_names(june), "b.parquet": named(july), "c.csv": only_names(july)}
    tensor = by_hour(save(tmp_path / "in", files).parent)
    assert (cells_of(tensor), tensor.zone_names) == (cells(RIDES), list(NAMES.values()))
    again = cut_again(cut_again(tensor, last="2041-06"))
    assert cells_of(again) == cells(june)
    assert cells_of(by_hour(tmp_path, last="2041-06")) == cells(june)


@pytest.mark.parametrize(
    "later",
    [only_names, lambda frame: frame.assign(**frame[["start_station_id", "end_station_id"]] + 700)],
)
def test_other_ids_in_the_next_week_s_file_are_warned_of(tmp_path, later):
    early = START < "2041-06-29"
    files = {"a.csv": RIDES[early], "b.csv": later(RIDES[~early & (START < "2041-07-01")])}
    tensor = built(tmp_path, save(tmp_path / "in", files))
    assert "the station ids change from a.csv to b.csv" in tensor.meta["notes"][-1]


def test_a_file_named_for_its_month_takes_no_strays(shared, tmp_path):
    months = [shared / f"tlc/trip-data/green_tripdata_2022-0{n}.parquet" for n in (1, 2)]
    options = {"days": "all", "hours": "0-24", "zones": "all", "data_dir": tmp_path}
    times = pd.read_parquet(copy := shutil.copy(months[1], tmp_path / "copy.parquet"))
    assert times["lpep_pickup_datetime"].between("2022-01-31", "2022-02-01", "left").any()
    assert_same(build_tensor([months[0], copy], **options), build_tensor(months, **options))

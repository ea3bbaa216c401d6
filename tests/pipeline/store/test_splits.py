"""However one set of trips is split into files, repeated, deleted or pruned, none is lost."""

import io
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pipeline import PipelineError, build_tensor, cut_again
from pipeline.records import Counted
from pipeline.store.store import Store
from tests.pipeline.store.rides import by_hour, cells, rides, save
from tests.support import ROOT, assert_same, cells_of, ledger_of, trips_by_day

RIDES = rides()
START = RIDES["started_at"].dt


def split(frame, how, rng):
    """The frame in two to four pieces, each of which has some rows."""
    start, end = frame["started_at"].dt, frame["ended_at"].dt
    key = {
        "day": start.normalize(),
        "hour": start.hour,
        "zone": frame["start_station_id"],
        "end time": end.normalize(),
        "chance": pd.Series(rng.permutation(len(frame)), frame.index),
    }[how]
    edges = rng.choice(np.unique(key), rng.integers(1, 4))
    return [piece for _, piece in frame.groupby(np.searchsorted(np.sort(edges), key, "right"))]


@pytest.mark.parametrize("seed", range(40))
def test_any_split_gives_the_same_tensor_or_a_message(command, tmp_path, capsys, seed):
    rng = np.random.default_rng(seed)
    truth = rides(rng.choice([300, 1500, 6000]), stations=rng.choice([3, 6, 20]), seed=seed)
    ways = rng.choice(["day", "hour", "zone", "end time", "chance"], rng.integers(1, 3))
    pieces = [truth]
    for how in ways:
        pieces = [part for piece in pieces for part in split(piece, how, rng)]
    copies = [pieces[at] for at in rng.integers(len(pieces), size=rng.integers(3))]
    frames = pieces + copies + [truth] * (rng.random() < 0.25)
    names = [f"{letter}{rng.choice(['.csv', '.parquet'])}" for letter in "abcdefghijklmnopqrstu"]
    files = dict(zip(rng.permutation(names).tolist(), frames, strict=False))
    save(tmp_path / "in", files)

    def check():
        try:
            found = cells_of(by_hour(tmp_path))
        except PipelineError as error:
            # Only pieces that share cells leave any doubt.
            assert {"chance", "end time"} & {*ways}
            assert "may be the same trips" in str(error)
        else:
            warnings = capsys.readouterr().err
            assert found == cells(truth) or "stored trips of" in warnings
            assert found == cells(truth) or {"chance", "end time"} & {*ways}

    check()
    for name in rng.permutation(list(files))[: rng.integers(1, 5)]:
        (tmp_path / "in" / name).unlink()
        for step in rng.permutation(["prune", "build"])[: rng.integers(3)]:
            check() if step == "build" else command("pipeline", "prune", "--yes")
    assert command("pipeline", "prune", "--yes").status == 0
    check()
    # The store still has every trip, whatever the builds made of it.
    assert cells_of(by_hour(tmp_path, add_overlaps=True)) == cells(truth)


@pytest.mark.parametrize("period", ["%Y%m", "%Y%m%d"])
@pytest.mark.parametrize("count", [400, 20_000])
def test_a_trip_belongs_to_the_day_it_starts_whichever_file_has_it(tmp_path, period, count):
    truth = rides(count)
    truth.loc[::97, "ended_at"] += pd.Timedelta(hours=9)
    truth = truth[truth["ended_at"] < "2041-07-06"]
    periods = truth.groupby(truth["ended_at"].dt.strftime(period))
    save(tmp_path / "in", {f"{name}.csv": frame for name, frame in periods})
    tensor = by_hour(tmp_path)
    assert cells_of(tensor) == cells(truth)
    ledgers = [ledger_of(tensor, at) for at in range(len(periods))]
    assert sum(ledger["counted"] for ledger in ledgers) == len(truth)
    june = truth[truth["started_at"] < "2041-07-01"]
    assert cells_of(cut_again(tensor, last="2041-06")) == cells(june)


def test_strays_that_the_other_file_has_too_count_once(tmp_path):
    truth = rides(20_000, stations=40)
    june, july = truth["started_at"] < "2041-07-01", truth["ended_at"] >= "2041-07-01"
    save(tmp_path / "in", {"june.csv": truth[june], "july.csv": truth[july]})
    assert (june & july).sum() > 20
    assert cells_of(by_hour(tmp_path)) == cells(truth)


def test_strays_make_no_day_of_their_own(tmp_path):
    lost = RIDES[:2].assign(started_at=pd.to_datetime(["2041-03-01 09:00", "2088-01-01 09:00"]))
    save(tmp_path / "in", {"a.csv": pd.concat([RIDES[:750], lost]), "b.csv": RIDES[750:]})
    tensor = by_hour(tmp_path)
    assert (cells_of(tensor), ledger_of(tensor)["outside_month"]) == (cells(RIDES), 2)


@pytest.mark.parametrize(
    "names",
    [
        ["204106-tripdata_1.csv", "204106-tripdata_2.csv", "204106-tripdata_3.csv"],
        ["rides.part1.csv.gz", "rides.part2.csv.gz", "rides.part10.csv.gz"],
        ["june.csv_1.csv", "june.csv_2.csv", "june.csv_3.csv"],
    ],
)
@pytest.mark.parametrize("count", [60, 1500, 60_000])
def test_numbered_parts_that_share_hours_are_added(tmp_path, names, count):
    truth = rides(count, stations=4)
    save(tmp_path / "in", {name: truth[at::3] for at, name in enumerate(names)})
    assert cells_of(by_hour(tmp_path)) == cells(truth)


def test_parts_in_archives_of_their_own_are_added_and_a_missing_one_is_named(tmp_path):
    def build(*numbers):
        (tmp_path / "in").mkdir(exist_ok=True)
        with zipfile.ZipFile(tmp_path / "in/year.zip", "w") as year:
            for number in numbers:
                with zipfile.ZipFile(inner := io.BytesIO(), "w") as part:
                    part.writestr(f"t_{number}.csv", RIDES[number - 1 :: 3].to_csv(index=False))
                year.writestr(f"t_{number}.csv.zip", inner.getvalue())
        return by_hour(tmp_path)

    assert "whose part 2 is not in the source" in build(1, 3).meta["notes"][0]
    whole = build(1, 2, 3)
    assert cells_of(whole) == cells(RIDES)
    assert "part" not in str(whole.meta["notes"])


@pytest.mark.parametrize("add_overlaps", [False, True])
@pytest.mark.parametrize("names", [("m/t_1.csv", "m/t_2.csv"), ("one.parquet", "two.csv")])
def test_a_whole_beside_its_parts_counts_once(tmp_path, names, add_overlaps):
    parts = dict(zip(names, (RIDES[::2], RIDES[1::2]), strict=True))
    save(tmp_path / "in", parts | {"t.csv": RIDES, "first days.csv": RIDES[START.month == 6]})
    assert cells_of(by_hour(tmp_path, add_overlaps=add_overlaps)) == cells(RIDES)


def test_a_whole_beside_only_one_of_its_parts_counts_once(tmp_path):
    save(tmp_path / "in", {"t.csv": RIDES, "june/t_1.csv": RIDES[::2]})
    assert cells_of(by_hour(tmp_path)) == cells(RIDES)


def test_a_second_fleet_is_added_to_a_whole_and_its_parts(tmp_path):
    fleet = rides(seed=1)
    files = {"t.csv": RIDES, "t_1.csv": RIDES[::2], "t_2.csv": RIDES[1::2], "fleet.csv": fleet}
    save(tmp_path / "in", files)
    with pytest.raises(PipelineError, match="add_overlaps=True"):
        by_hour(tmp_path)
    assert cells_of(by_hour(tmp_path, add_overlaps=True)) == cells(pd.concat([RIDES, fleet]))


@pytest.mark.parametrize("revised", [RIDES.drop(RIDES.index[::25]), RIDES[::2]])
def test_numbered_versions_of_one_export_are_not_taken_for_parts(tmp_path, revised):
    save(tmp_path / "in", {"export_1.csv": RIDES, "export_2.csv": revised})
    with pytest.raises(PipelineError, match="much alike") as caught:
        by_hour(tmp_path)
    assert "add_overlaps" not in str(caught.value)


def test_busy_parts_of_a_single_hour_are_added_only_on_the_users_word(tmp_path):
    busy = rides(20_000, stations=2)
    busy = busy[busy["started_at"].dt.hour == 22]
    save(tmp_path / "in", {"t_1.csv": busy[::2], "t_2.csv": busy[1::2]})
    with pytest.raises(PipelineError, match="much alike"):
        by_hour(tmp_path)
    assert cells_of(by_hour(tmp_path, add_overlaps=True)) == cells(busy)


@pytest.mark.parametrize(
    "pieces",
    [
        (RIDES[START.hour < 12], RIDES[START.hour >= 12]),
        (RIDES[START.month == 6], RIDES[START.month == 7]),
        (RIDES[START.day != 27], RIDES[START.day == 27]),
        (RIDES[RIDES["start_station_id"] < 3], RIDES[RIDES["start_station_id"] >= 3]),
    ],
)
@pytest.mark.parametrize("gone", ["a.csv", "b.csv"])
def test_a_deleted_file_fills_what_no_other_covers(command, tmp_path, capsys, pieces, gone):
    save(tmp_path / "in", dict(zip(("a.csv", "b.csv"), pieces, strict=True)))
    by_hour(tmp_path)
    (tmp_path / "in" / gone).unlink()
    assert "No input" in command("pipeline", "prune", "--yes").out
    tensor = by_hour(tmp_path)
    assert cells_of(tensor) == cells(RIDES)
    assert f"no longer in the source: {gone}" in capsys.readouterr().err
    assert_same(cut_again(tensor), tensor)


def test_a_deleted_fleet_is_added_as_before_or_else_named(command, tmp_path, capsys):
    fleet = rides(1400, seed=1)
    save(tmp_path / "in", {"red.csv": RIDES, "blue.csv": fleet})
    both = by_hour(tmp_path, add_overlaps=True)
    (tmp_path / "in/blue.csv").unlink()
    assert "No input" in command("pipeline", "prune", "--yes").out
    assert_same(by_hour(tmp_path, add_overlaps=True), both)
    capsys.readouterr()
    alone = by_hour(tmp_path)
    assert cells_of(alone) == cells(RIDES)
    warnings = capsys.readouterr().err
    assert "left out 1,400 stored trips of blue.csv" in warnings
    assert "add_overlaps=True" in warnings
    assert_same(cut_again(alone), alone)


@pytest.mark.parametrize("add_overlaps", [False, True])
def test_a_corrected_export_takes_the_place_of_the_deleted_one(
    command, tmp_path, capsys, add_overlaps
):
    by_hour(save(tmp_path, {"in/old.csv": RIDES}))
    (tmp_path / "in/old.csv").unlink()
    corrected = RIDES.drop(RIDES.index[::25])
    tensor = by_hour(save(tmp_path, {"in/new.csv": corrected}), add_overlaps=add_overlaps)
    assert cells_of(tensor) == cells(corrected)
    assert "stored trips of old.csv" in capsys.readouterr().err
    assert "No input" in command("pipeline", "prune", "--yes").out


def test_deleted_months_beyond_a_gap_are_named_with_the_options_that_take_them(tmp_path, capsys):
    march = rides(first="2041-03-01")
    by_hour(save(tmp_path, {"in/march.csv": march}))
    (tmp_path / "in/march.csv").unlink()
    assert cells_of(by_hour(save(tmp_path, {"in/june.csv": RIDES}))) == cells(RIDES)
    assert 'give first="2041-03" and allow_missing=True' in capsys.readouterr().err
    both = by_hour(tmp_path, first="2041-03", allow_missing=True)
    assert cells_of(both) == cells(march) | cells(RIDES)


def test_prune_removes_an_export_that_a_longer_one_holds(command, tmp_path):
    by_hour(save(tmp_path, {"in/short.csv": RIDES[START.month == 6]}))
    (tmp_path / "in/short.csv").unlink()
    by_hour(save(tmp_path, {"in/long.csv": RIDES}))
    assert "Removed the counts of 1 input" in command("pipeline", "prune", "--yes").out
    assert cells_of(by_hour(tmp_path)) == cells(RIDES)


@pytest.mark.parametrize("name", ["b.csv", "b.zip"])
def test_a_copy_that_has_changed_since_replaces_nothing(command, tmp_path, name):
    def write(frame):
        if name == "b.csv":
            return save(tmp_path / "in", {name: frame})
        with zipfile.ZipFile(tmp_path / "in" / name, "w") as archive:
            archive.writestr("b.csv", frame.to_csv(index=False))
            archive.writestr("c.csv", frame.to_csv(index=False))

    save(tmp_path / "in", {"a.csv": RIDES})
    write(RIDES)
    by_hour(tmp_path)
    (tmp_path / "in/a.csv").unlink()
    write(later := rides(first="2041-07-06"))
    assert "No input" in command("pipeline", "prune", "--yes").out
    assert cells_of(by_hour(tmp_path)) == cells(RIDES) | cells(later)


def test_counts_without_their_strays_are_counted_again_beside_other_files(tmp_path, capsys):
    """Records of version 2 dropped them."""
    truth = rides(20_000)
    months = truth.groupby(truth["ended_at"].dt.month.clip(upper=7))
    by_hour(save(tmp_path / "in", {f"{month}.csv": frame for month, frame in months}).parent)
    store = Store(tmp_path / "data/places/newtown")
    (july,) = (record for record in store.records() if record.strays)
    held = {"2041-07": store.path(july, "2041-07").read_bytes()}
    old = replace(july, strays=None, checksums={"2041-07": july.checksums["2041-07"]})
    store.put(Counted(old, held))
    assert cells_of(by_hour(tmp_path)) == cells(truth)
    assert "7.csv: may hold trips of another file's days" in capsys.readouterr().err


def test_a_store_of_version_3_opens_with_its_strays(tmp_path):
    """The fixture is synthetic. Of its ten trips on 30 June, one stands in July's file."""
    shutil.copytree(ROOT / "tests/pipeline/store/released/v3", tmp_path, dirs_exist_ok=True)
    tensor = build_tensor("/synthetic", data_dir=tmp_path, days="all", hours="0-24")
    assert trips_by_day(tensor) == {"2041-06-30": 10, "2041-07-01": 90}
    assert tensor.synthetic

"""Days by weekday, date and exclusion, and zones in groups."""

import shlex
from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline import EmptySelectionError, PipelineError, build_tensor, cut_again, load_tensor
from pipeline.places import DayChoice, new_york
from tests.pipeline.places.made_up import ZONES, built, districts, routes, write_rows
from tests.support import assert_same, write_trips


@pytest.fixture(scope="module")
def counts(shared):
    return sorted(shared.glob("counts/yellow_hourly_*.parquet"))


@pytest.fixture(scope="module")
def every_night(counts, tmp_path_factory):
    return build_tensor(counts, days="all", data_dir=tmp_path_factory.mktemp("nights"))


@pytest.mark.parametrize(
    ("choice", "nights", "trips"),
    [
        ({"days": "fri,sat", "last": "2019-12"}, 104, 2_271_916),
        ({"days": "non-business", "last": "2020-03-07"}, 135, 2_028_906),
    ],
)
def test_real_nights_are_the_same_however_they_are_chosen(
    counts, every_night, choice, nights, trips
):
    selected = every_night.select(**choice)
    assert (len(selected.dates), selected.counts.sum()) == (nights, trips)
    anew = build_tensor(counts, data_dir=every_night.data_dir, **choice)
    for other in (anew, cut_again(every_night, **choice), cut_again(selected)):
        assert_same(other, selected)
        assert other.meta["options"] == selected.meta["options"]


@pytest.fixture
def june(tmp_path):
    days = np.arange("2019-06-01", "2019-08-01", dtype="M8[D]")
    return write_trips(
        tmp_path / "trips.parquet", [f"{d}T{h}:30" for d in days for h in ("01", "22")]
    )


def days_of(tensor):
    return [str(day)[5:] for day in tensor.dates]


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({"days": "holidays"}, ["07-04"]),
        (
            {"days": "Saturdays, holidays", "first": "2019-07", "last": "2019-07-06"},
            ["07-04", "07-06"],
        ),
        ({"days": "sun-tue", "last": date(2019, 6, 5)}, ["06-02", "06-03", "06-04"]),
        ({"days": ["thurs"], "first": pd.Timestamp("2019-07-18")}, ["07-18", "07-25"]),
        (
            {"days": "all", "exclude": "2019-06,2019-07-02..2019-07-29,2019-07-31"},
            ["07-01", "07-30"],
        ),
        (
            {"days": "fri", "exclude": ["2019-06", np.datetime64("2019-07-12")]},
            ["07-05", "07-19", "07-26"],
        ),
    ],
)
def test_days_are_chosen_alike_in_a_build_and_a_selection(june, tmp_path, choice, expected):
    assert days_of(build_tensor(june, data_dir=tmp_path, **choice)) == expected
    assert days_of(build_tensor(june, data_dir=tmp_path, days="all").select(**choice)) == expected


def test_the_last_night_keeps_its_morning_and_an_excluded_day_lends_its_own(june, tmp_path):
    night = {"hours": "22-2", "days": "all", "first": "2019-06-29", "last": "2019-06-30"}
    tensor = build_tensor(june, data_dir=tmp_path, exclude="2019-06-30", **night)
    assert (days_of(tensor), tensor.counts.sum()) == (["06-29"], 2)
    assert cut_again(tensor, exclude=[]).counts.sum(axis=(1, 2)).tolist() == [2, 2]


def test_excluded_days_come_from_a_file_and_a_hint_repeats_them(command, june, tmp_path):
    (tmp_path / "storms.csv").write_text("name;date\nAda;15/06/2019\nBo;22/06/2019\n")
    flags = (
        "--days",
        "sat",
        "--to",
        "2019-06-29",
        "--exclude",
        "storms.csv",
        "--exclude",
        "2019-06-01",
    )
    assert command("pipeline", "build", "--source", june, *flags).status == 0
    (tmp_path / "storms.csv").unlink()
    tensor = load_tensor("data/tensor.npz")
    assert days_of(tensor) == ["06-08", "06-29"]
    words = shlex.split(tensor.build_command())
    assert command(*words[2:]).status == 0
    assert_same(load_tensor(words[-1]), tensor)


def test_a_selection_says_when_the_tensor_lacks_some_of_its_days(june, tmp_path, capsys):
    nights = build_tensor(june, data_dir=tmp_path)
    capsys.readouterr()
    assert len(nights.select(days="sat").dates) == 9
    assert not capsys.readouterr().err
    thursday = nights.select(days="thu")
    assert days_of(thursday) == ["07-04"]
    assert "lacks 7 of the thu days" in capsys.readouterr().err
    assert_same(cut_again(thursday), thursday)
    with pytest.raises(EmptySelectionError, match="19 non-business days"):
        nights.select(days="business")


@pytest.mark.parametrize(
    ("choice", "said"),
    [
        ({"days": "fri,sa"}, "weekdays such as fri,sat"),
        ({"days": "mon-wed-fri"}, "is not known"),
        ({"first": "2019-02-30"}, "not a month or a day"),
        ({"first": "2019-06-02", "last": "2019-06-01"}, "Swap them"),
        ({"exclude": "2019-06-09..2019-06-01"}, "ends before it begins"),
        ({"exclude": "06/09/2019"}, "is no file, and no list of days"),
    ],
)
def test_days_that_cannot_be_meant_are_refused(choice, said):
    with pytest.raises(PipelineError, match=said):
        DayChoice.parse(**{"days": None} | choice)


def test_boroughs_sum_their_zones(shared, tmp_path):
    green = {"source": shared / "tlc", "last": "2022-02", "data_dir": tmp_path, "by_hour": True}
    zones, boroughs = build_tensor(zones="all", **green), build_tensor(group="borough", **green)
    own = np.array([new_york().zones.find(i).borough for i in zones.zone_ids.tolist()])
    assert boroughs.zone_ids.tolist() == boroughs.zone_names == sorted({*own} - {""})
    member = (own[:, None] == boroughs.zone_ids).astype(int)
    expected = np.einsum("tijh,ia,jb->tabh", zones.counts, member, member, optimize=True)
    np.testing.assert_array_equal(boroughs.counts, expected)
    assert_same(cut_again(load_tensor(boroughs.path)), boroughs)


def test_a_zone_with_no_group_is_named(command, tmp_path):
    pairs = [(79, 148), (148, 230), (230, 230), (4, 79), (4, 4), (79, 79)]
    source = write_trips(tmp_path / "t.parquet", [("2019-06-01T22:00", *pair) for pair in pairs])
    rows = "Districts\nZone;Group\n79;=Low\nlower east side;=Low\n230.0;Mid\n4;\n999;Mid\n"
    (tmp_path / "my districts.csv").write_text(rows)
    said = command("pipeline", "build", "--source", source, "--group", "my districts.csv").err
    assert "no group, and the trips of their 3 pickups and drop-offs: Alphabet City (4)" in said
    assert "what is no zone here: 999" in said
    tensor = load_tensor("data/tensor.npz")
    assert routes(tensor) == {("=Low", "=Low"): 2, ("=Low", "Mid"): 1, ("Mid", "Mid"): 1}
    assert tensor.meta["groups"] == {"=Low": [79, 148], "Mid": [230]}
    words = shlex.split(tensor.build_command())
    assert command(*words[2:]).status == 0
    assert_same(load_tensor(words[-1]), tensor)


@pytest.mark.parametrize("polygons", [False, True])
def test_another_place_s_zones_are_grouped(tmp_path, polygons):
    districts().to_file(tmp_path / "districts.geojson")
    rows = [f"2022-03-05 22:00,{pair}" for pair in ("N1,S1", "N2,S2", "S1,S2")]
    source = write_rows(tmp_path / "t.csv", rows, "started_at,origin,destination")
    (file := tmp_path / "g.csv").write_text("zone,group\nN1,North\nN2,North\nS1,South\nS2,South\n")
    tensor = built(tmp_path, source, ZONES * polygons, group=file)
    assert routes(tensor) == {("North", "South"): 2, ("South", "South"): 1}
    assert_same(cut_again(load_tensor(tensor.path)), tensor)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("id,district\n79,A\n", "needs the columns zone and group"),
        ("zone,group\n79,A\nEast Village,B\n", "zone 79 is in two groups, A and B"),
        ("zone,group\n79,A,B\n", "line 2"),
        ("zone,group\nX1,A\n", "gives a group to none"),
    ],
)
def test_a_faulty_file_of_groups_is_refused_before_any_counting(june, tmp_path, rows, said):
    (file := tmp_path / "groups.csv").write_text(rows)
    with pytest.raises(PipelineError, match=said):
        build_tensor(june, group=file, data_dir=tmp_path / "data")
    assert not (tmp_path / "data").exists()

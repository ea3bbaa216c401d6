"""Ids, clocks and stores of places other than the built-in one."""

import json
import shlex
import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from pipeline import PipelineError, build_tensor, cut_again, load_tensor
from pipeline.cut.formats import FORMATS
from tests.pipeline.places.made_up import ZONES, built, districts, routes, write_place, write_rows
from tests.support import ROOT, assert_same, cells_of, write_trips

NIGHT = "2022-03-05 22:00:00"
RELEASED = ROOT / "tests/pipeline/store/released/v2"


def between(tmp_path, *pairs, name="trips.csv"):
    return write_rows(tmp_path / name, [f"{NIGHT},{pair}" for pair in pairs])


@pytest.mark.parametrize(
    ("pairs", "ids"),
    [
        (["10,9", "0,9"], [0, 9, 10]),
        (["17031081500,06037101110", '17031081500.0,"6,037,101,110"'], [6037101110, 17031081500]),
        (["10,9", "b,Ä 1"], ["10", "9", "b", "Ä 1"]),
        (["5905.10,5905.1", "5905.01,1e+05"], ["100000", "5905.01", "5905.10"]),
    ],
)
def test_ids_are_integers_or_text_and_ascend(tmp_path, pairs, ids):
    tensor = built(tmp_path, between(tmp_path, *pairs))
    assert (tensor.zone_ids.tolist(), tensor.counts.sum()) == (ids, 2)


def test_ids_saved_as_numbers_equal_those_saved_as_text(tmp_path):
    ends = {"start_station_id": [360610001001001.0, 7, None], "end_station_id": [7, 7, 7]}
    pd.DataFrame({"started_at": pd.Timestamp(NIGHT), **ends}).to_parquet(tmp_path / "a.parquet")
    text = between(tmp_path, "7,007", "360610001001001,7")
    tensor = built(tmp_path, [tmp_path / "a.parquet", text])
    assert routes(tensor) == {(7, 7): 1, (360610001001001, 7): 1}  # the same trips, counted once


def test_rounded_ids_stop_the_build(tmp_path):
    with pytest.raises(PipelineError, match=r"cannot be parsed, such as .*3.60610E\+11"):
        built(tmp_path, between(tmp_path, "3.60610E+11,1"))


def test_files_with_other_zones_are_never_taken_for_the_same_trips(tmp_path):
    files = [between(tmp_path, "a,b", name="1.csv"), between(tmp_path, "c,d", name="2.csv")]
    with pytest.raises(PipelineError, match="not the same counts"):
        built(tmp_path, files)
    assert routes(built(tmp_path, files, add_overlaps=True)) == {("a", "b"): 1, ("c", "d"): 1}


@pytest.mark.parametrize(
    ("zones", "ids"),
    [("top:2", ["b", "c"]), ("top:9", ["a", "b", "c"]), ("a,b,d,top:2", ["a", "b"]), ("c", ["c"])],
)
def test_the_busiest_zones_are_those_of_the_cut(tmp_path, zones, ids):
    rows = [f"{NIGHT},{pair}" for pair in ("a,b", "b,c", "c,c")] + ["2022-03-05 09:00:00,d,d"] * 9
    tensor = built(tmp_path, write_rows(tmp_path / "t.csv", rows), hours="22-24", zones=zones)
    assert tensor.zone_ids.tolist() == ids
    assert_same(cut_again(tensor), tensor)


def test_new_york_has_its_busiest_zones_too(tmp_path):
    trips = [("2019-06-01T22:00", *pair) for pair in ((1, 79), (1, 79), (79, 148), (4, 1))]
    source = write_trips(tmp_path / "trips.parquet", trips)
    for zones, ids in (("top:2", [1, 79]), ("manhattan,top:2", [79, 148])):
        assert build_tensor(source, data_dir=tmp_path, zones=zones).zone_ids.tolist() == ids


@pytest.mark.parametrize("form", ["offset", "other offset", "Z", "zoned", "utc", "epoch"])
@pytest.mark.parametrize(
    "zone", ["America/Chicago", "Europe/London", "Australia/Adelaide", "Asia/Kathmandu"]
)
def test_times_land_on_the_wall_clock_across_both_changes(tmp_path, zone, form):
    instants = pd.date_range("2022-03-01", "2022-11-30", freq="37min", tz="UTC")
    local = instants.tz_convert(zone)
    times = {
        "offset": local.map(pd.Timestamp.isoformat),
        "other offset": instants.tz_convert("America/St_Johns").strftime("%F %T%z"),
        "Z": instants.strftime("%FT%TZ"),
        "zoned": instants.tz_convert("Asia/Tokyo"),
        "utc": instants,
        "epoch": instants.as_unit("s").astype("int64"),
    }[form]
    pd.DataFrame({"started_at": times, "origin": "a", "dest": "b"}).to_parquet(
        tmp_path / "t.parquet"
    )
    utc = "convert" if form == "epoch" else None
    tensor = built(tmp_path, tmp_path / "t.parquet", timezone=zone, by_hour=True, utc=utc)
    expected = pd.Series(1, [local.strftime("%F"), local.hour]).groupby(level=[0, 1]).sum()
    assert {key[:2]: n for key, n in cells_of(tensor).items()} == expected.to_dict()


def test_thousands_of_zones_cost_their_pairs_and_too_large_a_cut_is_refused(tmp_path):
    rng, rows = np.random.default_rng(0), 60_000
    times = pd.Timestamp("2022-01-01") + pd.to_timedelta(rng.integers(200 * 86400, size=rows), "s")
    origin, dest = 17031000000 + rng.integers(3000, size=(2, rows))
    frame = pd.DataFrame({"started_at": times, "origin": origin, "dest": dest})
    frame.to_parquet(source := tmp_path / "t.parquet")
    built(tmp_path, between(tmp_path, "a,b"))  # so that no import is measured
    tracemalloc.start()
    tensor = built(tmp_path, source, zones="top:20")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 * 4
    ids = tensor.zone_ids
    assert tensor.counts.sum() == (np.isin(origin, ids) & np.isin(dest, ids)).sum()
    with pytest.raises(PipelineError, match=r'200 × 3000 × 3000 .* zones="top:100"'):
        built(tmp_path, source)


def test_places_never_mix_in_a_data_folder(command, tmp_path):
    source = write_trips(tmp_path / "trips.parquet", ["2019-06-01T22:00"])
    ours = build_tensor(source, out="new-york.npz")
    columns = '[columns]\npickup = "DOLocationID"\ndropoff = "PULocationID"\n'
    columns += 'time = "tpep_pickup_datetime"\n'
    theirs = built(tmp_path, source, columns)
    source.unlink()
    assert (routes(ours), routes(theirs)) == ({(79, 148): 1}, {(148, 79): 1})
    assert (ours.meta["format_version"], theirs.meta["format_version"]) == (1, 2)
    assert_same(build_tensor(source), ours)
    assert_same(cut_again(theirs), theirs)
    with pytest.raises(PipelineError, match="does not exist"):
        build_tensor(source, place=write_place(tmp_path, columns, name="Oldtown"))
    sources = json.loads(command("pipeline", "status", "--json").out)["sources"]
    assert [each.get("place") for each in sources] == [None, "Newtown"]
    assert command("pipeline", "prune").status == 0


def test_each_name_has_its_own_folder_in_ascii(tmp_path):
    source = between(tmp_path, "a,b")
    for name in ("Zürich", "Zu\u0308rich", "Zurich", "東京", "大阪"):  # the first two are one
        build_tensor(source, place=write_place(tmp_path, "", name=name), data_dir=tmp_path / "d")
    folders = [folder.name for folder in (tmp_path / "d/places").iterdir()]
    assert len(folders) == 4
    assert "".join(folders).isascii()


def test_other_columns_zones_or_clocks_count_again_and_other_holidays_do_not(tmp_path, capsys):
    source = write_rows(
        tmp_path / "t.csv", ["2022-03-05 22:30-01:00,1,2,3"], "time,origin,dest,via"
    )
    districts([1, 2]).to_file(tmp_path / "districts.geojson")
    assert built(tmp_path, source, by_hour=True).dates.astype(str) == ["2022-03-06"]
    assert built(tmp_path, source, timezone="UTC").dates.astype(str) == ["2022-03-05"]
    via = '[columns]\ndropoff = "via"\n'
    assert routes(built(tmp_path, source, via)) == {(1, 3): 1}
    with pytest.raises(PipelineError, match=r"no trip to count.* such as 3"):
        built(tmp_path, source, via + ZONES)
    districts([1, 3]).to_file(tmp_path / "districts.geojson")
    assert routes(built(tmp_path, source, via + ZONES)) == {(1, 3): 1}
    capsys.readouterr()
    built(tmp_path, source, 'holidays = "DE"\n' + via + ZONES)
    assert "Counting" not in capsys.readouterr().err
    source.unlink()
    with pytest.raises(PipelineError, match="counted under other columns, zones or times"):
        built(tmp_path, source, via)


def test_trips_that_name_their_zones_follow_a_change_of_names(tmp_path):
    rows = ["2022-03-05 22:00:00,District A,District B"]
    source, zones = write_rows(tmp_path / "t.csv", rows, "time,from_zone,to_zone"), districts()
    zones.assign(old=zones["title"].tolist()[::-1]).to_file(tmp_path / "districts.geojson")
    assert routes(built(tmp_path, source, ZONES)) == {("N1", "N2"): 1}
    assert routes(built(tmp_path, source, ZONES.replace("title", "old"))) == {("S2", "S1"): 1}


def test_a_hint_repeats_the_place(command, tmp_path):
    tensor = built(tmp_path, between(tmp_path, "a,b"), 'holidays = "DE"', hours="22-24")
    words = shlex.split(load_tensor(tensor.path).build_command(hours="20-24"))
    assert command("pipeline", *words[words.index("build") :]).status == 0
    assert load_tensor(words[-1]).meta["place"] == tensor.meta["place"]


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("pairs", [["17031081500,5"], ["007,5905.10", '"@a, b",+Ä', "-1,007"]])
def test_each_format_keeps_the_ids_and_the_place(tmp_path, suffix, pairs):
    tensor = built(tmp_path, between(tmp_path, *pairs), out=tmp_path / f"out{suffix}")
    assert_same(again := load_tensor(tensor.path), tensor)
    assert (again.meta["place"], again.zone_names) == (tensor.meta["place"], tensor.zone_names)
    if suffix == ".csv":
        assert not any(start in tensor.path.read_text() for start in ('"@', '"+', '"-'))
        (tmp_path / "out.csv.meta.json").unlink()
        assert_same(bare := load_tensor(tensor.path), tensor)
        assert bare.meta["place"] == {"name": "Newtown"}


def test_version_2_of_the_store_and_of_each_format(tmp_path):
    """The fixture is synthetic, and was written by the release that introduced version 2."""
    shutil.copytree(RELEASED, tmp_path / "data")
    tensor = built(tmp_path, "/synthetic", out=tmp_path / "again.npz")
    assert routes(tensor) == {("A1", "B2"): 2, ("B2", "7"): 1}
    for suffix in FORMATS:
        assert_same(saved := load_tensor(RELEASED / f"tensor{suffix}"), tensor)
        assert (saved.zone_names, saved.synthetic) == (["Mill", "Quay", "Park"], True)
        assert saved.meta["place"]["centres"]["B2"] == [10.02, 50.0]

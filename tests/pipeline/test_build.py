"""The main job, on real files."""

import csv
import json
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from pipeline import PipelineError, build_tensor, load_tensor
from pipeline.places import Calendar, new_york
from tests.server import Server
from tests.support import assert_same, ledger_of, start, trips_by_day, write_trips

GREEN = {"service": "green", "first": "2022-01", "last": "2023-03"}


def by_month(tensor):
    totals = Counter()
    for day, trips in trips_by_day(tensor).items():
        totals[day[:7]] += trips
    return totals


@pytest.mark.parametrize("over_http", [False, True])
def test_green_months_give_the_known_totals(shared, server, tmp_path, over_http):
    source = server.url if over_http else shared / "tlc"
    nights = build_tensor(source, data_dir=tmp_path, **GREEN)
    whole_days = build_tensor(source, data_dir=tmp_path, days="all", hours="0-24", **GREEN)
    rows = list(csv.DictReader((shared / "expected/green_totals.csv").read_text().splitlines()))
    assert len(nights.meta["inputs"]) == len(rows) == 15
    for index, row in enumerate(rows):
        ledger = ledger_of(nights, index)
        assert ledger["rows"] == int(row["rows"])
        assert ledger["outside_month"] == int(row["outside_month"])
        assert by_month(whole_days)[row["month"]] == int(row["manhattan_trips"])
        assert by_month(nights)[row["month"]] == int(row["night_trips"])
    assert (tmp_path / "zones/taxi_zones.zip").exists()


def test_hourly_counts_give_the_known_nights(nights_dir, expected_nights):
    with np.load(nights_dir / "tensor.npz") as saved:
        for name, expected in expected_nights.items():
            np.testing.assert_array_equal(saved[name], expected)
        assert saved["dates"].dtype == "M8[D]"
        assert json.loads(str(saved["meta"]))["format_version"] == 1


@pytest.mark.slow
def test_full_size_months_over_http(shared, expected_nights, tmp_path):
    import pyarrow.parquet as pq

    replay = [sys.executable, shared / "tools/replay.py", "2019-03", "2019-04", tmp_path / "tlc"]
    subprocess.run(replay, check=True)
    with Server(tmp_path / "tlc") as server:
        tensor = build_tensor(server.url, first="2019-03", last="2019-04", data_dir=tmp_path)
    ours = np.isin(expected_nights["dates"].astype("M8[M]").astype(str), ["2019-03", "2019-04"])
    np.testing.assert_array_equal(tensor.counts, expected_nights["counts"][ours])
    footers = [pq.read_metadata(path) for path in tmp_path.glob("tlc/trip-data/*")]
    columns = [m.row_group(0).column(i).total_compressed_size for m in footers for i in (1, 7, 8)]
    assert server.sent() <= 1.1 * (sum(columns) + sum(m.serialized_size for m in footers))


@pytest.mark.live
def test_a_month_from_tlc(tmp_path):
    tensor = build_tensor(service="green", first="2022-01", last="2022-01", data_dir=tmp_path)
    assert ledger_of(tensor)["rows"] > 60_000


@pytest.mark.parametrize(("calendar", "days"), [("paper", 1248), ("nyse", 1249), ("federal", 1259)])
def test_calendars(calendar, days):
    def dates(kind):
        return Calendar(calendar, new_york().calendars).days(kind, "2011-01", "2021-12")

    assert len(dates("non-business")) == days
    assert len(dates("business")) == len(dates("all")) - days == 4018 - days


@pytest.mark.parametrize("zone", ["UTC", "America/New_York", "Pacific/Kiritimati"])
def test_the_window_s_edges_in_any_machine_time_zone(tmp_path, zone):
    # Clocks went forward, Independence Day, and clocks went back.
    for day in ("2019-03-10", "2019-07-04", "2019-11-03"):
        clocks = {"00:00:00": 4, "01:30:00": 4, "02:30:00": 4, "21:59:59": 12, "22:00:00": 13}
        trips = [(f"{day}T{clock}", pickup, 79) for clock, pickup in clocks.items()]
        trips += [(f"{day}T23:59:59", 24, 79), (f"{np.datetime64(day) + 1}T00:00:00", 41, 79)]
        write_trips(tmp_path / f"in/yellow_tripdata_{day[:7]}.parquet", trips)
    flags = "--source", "in", "--allow-missing", "--zones", "4,12,13,24,41,79"
    build = start("pipeline", "build", *flags, env={"TZ": zone}, cwd=tmp_path)
    assert build.wait() == 0, build.communicate()
    tensor = load_tensor(tmp_path / "data/tensor.npz")
    assert trips_by_day(tensor) == {"2019-03-10": 2, "2019-07-04": 2, "2019-11-03": 2}
    assert tensor.counts.sum(axis=0)[:, 5].tolist() == [0, 0, 3, 3, 0, 0]


def test_a_night_past_midnight_belongs_to_its_first_day(tmp_path, capsys):
    march = ["2019-03-01T01:00", "2019-03-30T23:00", "2019-03-31T01:59", "2019-03-31T02:00"]
    write_trips(tmp_path / "in/yellow_tripdata_2019-03.parquet", [*march, "2019-03-31T22:00"])
    options = {"hours": "22-2", "last": "2019-03", "data_dir": tmp_path}
    tensor = build_tensor(tmp_path / "in", **options)
    assert trips_by_day(tensor) == {"2019-03-30": 2}
    assert tensor.meta["days_left_out"] == ["2019-03-31"]
    assert "left out 1 day" in capsys.readouterr().err

    write_trips(tmp_path / "in/yellow_tripdata_2019-04.parquet", ["2019-04-01T00:30"])
    tensor = build_tensor(tmp_path / "in", by_hour=True, **options)
    assert trips_by_day(tensor) == {"2019-03-30": 2, "2019-03-31": 2}
    assert tensor.hours == [22, 23, 0, 1]
    assert tensor.counts.sum(axis=(0, 1, 2)).tolist() == [1, 1, 1, 1]


def test_hours_sum_to_the_window(shared, tmp_path):
    month = shared / "tlc/trip-data/green_tripdata_2022-03.parquet"
    hourly = build_tensor(month, by_hour=True, zones="brooklyn,queens", data_dir=tmp_path)
    morning = build_tensor(month, hours="7-10", zones="Queens, Brooklyn", data_dir=tmp_path)
    assert hourly.counts.shape == (8, 130, 130, 24)
    np.testing.assert_array_equal(hourly.counts[..., 7:10].sum(axis=3), morning.counts)


def test_counts_by_day_answer_only_whole_days(shared, nights_dir, tmp_path):
    import pyarrow.parquet as pq

    window = [("date", ">=", np.datetime64("2019-05-01").item())]
    window += [("date", "<", np.datetime64("2019-06-01").item())]
    days = pq.read_table(shared / "counts/yellow_daily_2012_2021.parquet", filters=window)
    pq.write_table(days, tmp_path / "daily.parquet")
    with pytest.raises(
        PipelineError, match=r"counts by day .* cannot answer a question about hours"
    ):
        build_tensor(tmp_path / "daily.parquet", data_dir=tmp_path)
    tensor = build_tensor(tmp_path / "daily.parquet", hours="0-24", days="all", data_dir=tmp_path)
    assert tensor.counts.sum() == days["trips"].to_numpy().sum()
    wider = build_tensor(tmp_path / "daily.parquet", hours="0-24", zones="4,7", data_dir=tmp_path)
    assert "no trip in Queens" in wider.meta["notes"][-1]


@pytest.fixture
def months(shared, tmp_path):
    (tmp_path / "in").mkdir()
    for month in ("01", "02", "04"):
        shutil.copy(shared / f"tlc/trip-data/green_tripdata_2022-{month}.parquet", tmp_path / "in")
    return tmp_path / "in"


def test_a_missing_month_never_becomes_zeros(command, months, tmp_path):
    failed = command("pipeline", "build", "--source", months)
    assert failed.status == 1
    assert "green 2022-03 is missing" in failed.err
    assert "--allow-missing" in failed.err
    assert not (tmp_path / "data/tensor.npz").exists()

    allowed = command("pipeline", "build", "--source", months, "--allow-missing")
    tensor = load_tensor("data/tensor.npz")
    assert by_month(tensor) == {"2022-01": 354, "2022-02": 419, "2022-04": 615}
    assert not any(str(day).startswith("2022-03") for day in tensor.dates)
    assert tensor.meta["missing_months"] == ["2022-03"]
    assert "62,495" in allowed.out
    assert "Next: python -m analysis table5" in allowed.out


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--hour", "3"], 2, "unrecognized arguments"),
        (["--hours", "25-3"], 2, "such as 22-24"),
        (["--from", "2022-13"], 2, "Write 2019-01 or 2019-01-31"),
        (["--from", "2022-05", "--to", "2022-01"], 2, "Swap them"),
        (["--zones", "atlantis"], 2, "'atlantis', which is no zone"),
        (["--zones", "79,300"], 2, "'300', which is no zone"),
        (["--calendar", "lunar"], 2, "paper, nyse, federal"),
        (["--out", "tensor.xlsx"], 2, ".npz"),
        (["--source", "http://"], 2, "not a path or an http(s) address"),
        (["--service", "yellow"], 1, "Give --service green"),
        (["--source", "nowhere"], 1, "does not exist"),
        (["--from", "2030-01"], 1, "it holds 2022-01 to 2022-02, 2022-04"),
        (["--to", "2022-01", "--zones", "103,104"], 1, "the selection is empty"),
        (["--zones", "all", "--by-hour", "--from", "2000-01"], 1, "the limit is 1,000,000,000"),
    ],
)
def test_faults_get_a_short_message_and_no_output(command, months, flags, status, message):
    outcome = command("pipeline", "build", "--source", months, *flags)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err
    assert len(outcome.err.partition("error: ")[2].splitlines()) <= 3
    assert not list(months.parent.rglob("*.npz*"))


def test_a_failed_build_keeps_the_last_tensor_and_the_good_months(command, months):
    command("pipeline", "build", "--source", months, "--to", "2022-01")
    before = load_tensor("data/tensor.npz")
    (months / "green_tripdata_2022-03.parquet").write_bytes(b"PAR1 and no more")
    outcome = command("pipeline", "build", "--source", months)
    assert outcome.status == 1
    assert "green_tripdata_2022-03.parquet is truncated or damaged" in outcome.err
    assert "The 3 files already counted are kept" in outcome.err
    assert_same(load_tensor("data/tensor.npz"), before)


def test_awkward_paths(shared, tmp_path):
    folder = tmp_path / """d'été [2022] "x" *? a=b %20 {c}"""
    folder.mkdir()
    shutil.copy(shared / "samples/yellow_tripdata_2015-01.csv", folder / "my trips [é].csv")
    shapes = shutil.copy(shared / "samples/taxi_zones_nested.zip", folder / "formes [1].zip")
    tensor = build_tensor(folder, data_dir=folder / "out [a]", days="all", zone_file=shapes)
    assert ledger_of(tensor)["counted"] == 973
    assert tensor.counts.sum() > 0

"""The ordinary files in ../shared/faults, each with its right answer."""

import json
import runpy

import pytest

from pipeline import load_tensor
from tests.support import trips_by_day, write_trips

EVERYTHING = "--days", "all", "--hours", "0-24", "--zones", "all"


@pytest.fixture
def build(command, shared):
    def run(name, *flags):
        source = shared / "faults/trips" / name
        outcome = command("pipeline", "build", "--source", source, *EVERYTHING, *flags)
        assert outcome.status == 0, outcome.err
        return load_tensor("data/tensor.npz"), outcome.err

    return run


@pytest.mark.parametrize(
    ("name", "trips", "said"),
    [
        ("delta_table", 5, "passed over part-00000-44fa6b02"),
        ("total_trips.csv", 102, "trips=total_trips"),
        ("one_file_zipped", 12, "trips_a.csv and 1 more"),
        ("part_of_a_day.csv", 12_000, "trips only from 16:00 to 18:00"),
        ("epoch_ms.csv", 6, "unit=epoch-ms"),
        ("sas_times.csv", 3, "time=lpep_pickup_datetime"),
    ],
)
def test_totals(build, name, trips, said):
    tensor, messages = build(name)
    assert tensor.counts.sum() == trips
    assert said in messages


@pytest.mark.parametrize("name", ["date_and_time.csv", "zone_names.csv", "sas_times.csv"])
def test_three_nights_from_4_to_79(build, name):
    tensor, _ = build(name, "--hours", "22-24")
    assert tensor.counts[:, 3, 78].tolist() == [1, 1, 1]
    assert tensor.counts.sum() == 3


def test_a_parquet_lookup(build, shared):
    tensor, _ = build("sas_times.csv", "--zone-file", shared / "faults/trips/lookup.parquet")
    assert [tensor.zone_names[i - 1] for i in (4, 79, 148)] == [
        f"{part} Test" for part in ("North", "Middle", "South")
    ]


def test_a_calendar_with_two_dates(command, shared, tmp_path):
    write_trips(tmp_path / "trips.parquet", [f"2022-03-{day:02}T23:00" for day in (4, 5, 17, 18)])
    calendar = shared / "faults/trips/calendar_two_dates.csv"
    outcome = command("pipeline", "build", "--source", "trips.parquet", "--calendar", calendar)
    assert list(trips_by_day(load_tensor("data/tensor.npz"))) == ["2022-03-05", "2022-03-17"]
    assert "the column date, not observed" in outcome.err


@pytest.mark.parametrize(
    ("kind", "flags", "exactly"),
    [
        ("three-decimals-read-as-thousands", [], False),
        ("fractional-weights-ignored", [], False),
        ("rows-repeated-in-one-file", [], False),
        ("damaged-footer-aborts", [], False),
        ("header-in-an-asian-code-page", [], False),
        ("header-in-an-asian-code-page", ["--encoding", "cp949"], True),
        ("no-header", [], True),
        ("zip-of-zips", [], True),
        ("json-not-named", [], True),
    ],
)
def test_other_publishers_files(shared, kind, flags, exactly):
    folder = shared / "faults/more"
    case = next(c for c in json.loads((folder / "cases.json").read_text()) if c["kind"] == kind)
    case["command"] += flags
    if exactly:
        case["right"].pop("or_refusal_matching", None)
    assert runpy.run_path(shared / "tools/cases.py")["fault"](folder, case) is None

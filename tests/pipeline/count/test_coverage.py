"""Which days a file of any name covers, and what happens where files overlap."""

import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import PipelineError, build_tensor
from pipeline.count import aggregate
from pipeline.coverage import covered_days, days_covered
from tests.support import assert_same, every_hour, ledger_of, write_trips

TIME = "lpep_pickup_datetime"


def run(first, days, trips):
    return {date.fromisoformat(first) + timedelta(n): trips for n in range(days)}


JUNE = run("2019-06-01", 30, 2000)
WEEKDAYS = {day: trips for day, trips in JUNE.items() if day.weekday() < 5}


@pytest.mark.parametrize(
    ("real", "strays"),
    [
        (JUNE, run("2088-01-24", 1, 1) | run("2008-12-31", 2, 9)),
        (JUNE, run("2019-05-31", 1, 12) | run("2019-07-01", 20, 2)),
        (run("2019-06-01", 2, 2), run("2088-01-24", 1, 1)),
        (run("2019-06-01", 1, 1), {}),
        (JUNE | run("2019-06-10", 3, 5), {}),
        (run("2020-03-01", 15, 200_000) | run("2020-03-16", 45, 3000), {}),
        (JUNE | run("2019-08-01", 31, 2000), run("2019-07-09", 1, 1)),
        (run("2019-06-01", 5, 900) | run("2019-06-20", 5, 900), {}),
    ],
)
def test_covered_days(real, strays):
    assert covered_days(real | strays) == sorted(real)


@pytest.mark.parametrize("room", [10, 150_000])
def test_a_month_larger_than_the_buffer(quarter, clean, folder, monkeypatch, room):
    monkeypatch.setattr(aggregate, "BUFFER_ROWS", room)
    monkeypatch.setattr(aggregate, "MAX_UNMERGED", room)
    pd.concat([quarter] * 4).to_parquet(folder / "green_tripdata_2022-01.parquet")
    assert np.array_equal(every_hour(folder, folder.parent).counts, 4 * clean.counts[:31])


def test_a_sparse_file_covers_its_empty_days():
    assert covered_days(run("2019-06-01", 1, 3) | run("2019-06-30", 1, 2)) == sorted(JUNE)


@given(
    st.lists(st.tuples(st.integers(0, 2000), *[st.integers(0, 265)] * 2, st.integers(0, 9))),
    st.booleans(),
)
def test_the_counter_equals_a_plain_count(rows, weighted):
    counter, expected, first = aggregate.TripCounter(None), {}, np.datetime64("2019-01-01T00")
    for part in (rows[::2], rows, rows[1::3]):
        hours, pickup, dropoff, weights = np.array(part, int).reshape(-1, 4).T
        ends = pickup.astype("u4"), dropoff.astype("u4")
        counter.add(hours + first.astype(int), *ends, weights if weighted else None)
        counter.months()
        for hour, a, b, weight in part:
            key = (first + hour, a, b)
            expected[key] = expected.get(key, 0) + (weight if weighted else 1)
    assert expected == {
        (np.datetime64(month, "h") + int(hour), a, b): trips
        for month, cells in counter.months().items()
        for hour, a, b, trips in zip(
            cells.hour, cells.pickup, cells.dropoff, cells.trips, strict=True
        )
    }


@pytest.fixture(scope="module")
def quarter(shared):
    files = [shared / f"tlc/trip-data/green_tripdata_2022-0{n}.parquet" for n in (1, 2, 3)]
    frames = [pd.read_parquet(f, columns=[TIME, "PULocationID", "DOLocationID"]) for f in files]
    return pd.concat(
        f[f[TIME].dt.strftime("%Y-%m") == f"2022-0{n}"] for n, f in enumerate(frames, 1)
    )


@pytest.fixture(scope="module")
def clean(shared, tmp_path_factory):
    return every_hour(shared / "tlc", tmp_path_factory.mktemp("clean"), last="2022-03")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    return tmp_path / "in"


def test_part_of_a_month_is_not_padded_with_zeros(quarter, clean, folder):
    quarter[quarter[TIME].between("2022-01-10", "2022-02-06", "left")].to_parquet(
        folder / "some.pq"
    )
    tensor = every_hour(folder, folder.parent)
    np.testing.assert_array_equal(tensor.dates, clean.dates[9:36])
    assert np.array_equal(tensor.counts, clean.counts[9:36])


def test_a_file_cut_short_in_its_last_value_is_warned_of(quarter, folder, capsys):
    content = quarter[quarter[TIME] < "2022-01-18 13:30"].to_csv(index=False)
    (folder / "cut.csv").write_text(content[:-2])
    every_hour(folder, folder.parent)
    warnings = capsys.readouterr().err
    assert "no line end" in warnings
    assert "last day, 2022-01-18, has trips only from 0:00 to 14:00" in warnings
    assert "first day" not in warnings


def test_a_month_absent_inside_a_file_is_missing(quarter, folder):
    quarter[quarter[TIME].dt.month != 2].to_parquet(folder / "some.parquet")
    with pytest.raises(PipelineError, match="2022-02 is missing"):
        every_hour(folder, folder.parent)


@pytest.mark.parametrize(
    ("first_ends", "second_starts"), [("2022-02-20", "2022-02-10"), ("2022-02-10 12:00",) * 2]
)
def test_repeated_days_count_once_and_split_days_add(
    quarter, clean, folder, first_ends, second_starts
):
    quarter[quarter[TIME] < first_ends].to_parquet(folder / "a.parquet")
    quarter[quarter[TIME] >= second_starts].to_csv(folder / "b.csv")
    assert_same(every_hour([folder, folder / "b.csv"], folder.parent), clean)


def test_other_overlaps_need_the_user_s_word(quarter, clean, folder):
    quarter[::2].to_parquet(folder / "a.parquet")
    quarter[1::2].to_parquet(folder / "b.parquet")
    with pytest.raises(PipelineError, match=r"(?s)some may be the same trips.*add_overlaps=True"):
        every_hour(folder, folder.parent)
    shutil.copy(folder / "a.parquet", folder / "a copy.parquet")
    assert_same(every_hour(folder, folder.parent, add_overlaps=True), clean)


def test_hours_take_the_place_of_daily_counts_only_if_they_are_whole(quarter, folder):
    days = quarter.assign(**{TIME: quarter[TIME].dt.date}).value_counts().rename("trips")
    days.reset_index().to_parquet(folder / "daily.parquet")
    quarter.to_parquet(folder / "trips.parquet")
    assert every_hour(
        folder, folder.parent, zones="all", by_hour=False, hours="0-24"
    ).counts.sum() == len(quarter)
    quarter[::9].to_parquet(folder / "trips.parquet")
    with pytest.raises(PipelineError, match="some may be the same trips"):
        every_hour(folder, folder.parent)


def test_a_month_as_csv_and_parquet_and_a_copy(shared, folder):
    original = shared / "tlc/trip-data/green_tripdata_2022-01.parquet"
    shutil.copy(original, folder / "green_tripdata_2022-01 (1).parquet")
    pd.read_parquet(original)[:9000].to_csv(folder / "green_tripdata_2022-01.csv")
    (folder / "notes.txt").write_text("to do: everything\n")
    both = every_hour([folder, original], folder.parent)
    assert_same(both, every_hour(original, folder.parent))
    assert ledger_of(both)["rows"] == 62_495


@pytest.mark.parametrize(
    ("trips", "covered"),
    [
        (run("2019-06-01", 10, 2000), run("2019-06-01", 10, 0)),
        (run("2019-06-01", 10, 2000) | run("2019-06-25", 1, 3), run("2019-06-01", 10, 0)),
        (run("2019-06-01", 3, 2), run("2019-06-01", 3, 0)),
        (run("2019-06-02", 29, 2000), run("2019-06-02", 29, 0)),
        (JUNE | run("2019-06-10", 7, 0), run("2019-06-01", 9, 0) | run("2019-06-17", 14, 0)),
        (JUNE | run("2019-06-15", 2, 0), JUNE),
        (WEEKDAYS, WEEKDAYS),
        (JUNE | run("2019-06-01", 1, 4) | run("2019-06-28", 3, 9), JUNE),
        (run("2019-06-03", 27, 1), JUNE),
    ],
)
def test_a_file_named_for_a_month(trips, covered):
    totals = {str(day): total for day, total in trips.items()}
    assert days_covered(totals, "2019-06") == sorted(map(str, covered))


def test_part_of_tlc_s_month_is_left_out_but_an_empty_day_stays(quarter, clean, folder, capsys):
    january = quarter[(quarter[TIME] < "2022-01-20") & (quarter[TIME].dt.day != 8)]
    january.to_parquet(folder / "green_tripdata_2022-01.parquet")
    tensor = every_hour(folder, folder.parent)
    np.testing.assert_array_equal(tensor.dates, clean.dates[:19])
    assert not tensor.counts[7].any()
    assert "holds only 19 of its month's 31 days" in capsys.readouterr().err


def test_eleven_years_with_an_empty_day_give_the_paper_s_nights(tmp_path):
    """Synthetic. The empty day is Hurricane Irene's Sunday."""
    days = np.arange("2011-01-01", "2022-01-01", dtype="M8[D]")
    for month in np.unique(days.astype("M8[M]")):
        own = days[(days.astype("M8[M]") == month) & (days != np.datetime64("2011-08-28"))]
        write_trips(tmp_path / f"in/yellow_tripdata_{month}.parquet", [f"{d}T22" for d in own] * 25)
    assert build_tensor(tmp_path / "in", data_dir=tmp_path).counts.shape == (1248, 69, 69)


def test_a_file_of_nights_alone_is_warned_of(quarter, folder, capsys):
    quarter[(quarter[TIME].dt.hour + 2) % 24 < 4].to_parquet(folder / "nights.parquet")
    every_hour(folder, folder.parent)
    assert "the source has trips only from 22:00 to 2:00" in capsys.readouterr().err


def test_a_last_day_like_others_of_its_week_is_not_unfinished(tmp_path, capsys):
    noons = [f"2019-06-{day:02}T12" for day in range(1, 11)]
    path = write_trips(tmp_path / "t.parquet", [*noons, "2019-06-09T22"] * 500)
    every_hour(path, tmp_path, zones="all", by_hour=False)
    assert "has trips only" not in capsys.readouterr().err


def test_a_month_s_own_file_is_warned_of_for_its_hours(quarter, folder, capsys):
    january = quarter[(quarter[TIME] < "2022-01-18 13:30") & (quarter[TIME].dt.hour >= 6)]
    january.to_parquet(folder / "green_tripdata_2022-01.parquet")
    assert every_hour(folder, folder.parent).dates[-1] == np.datetime64("2022-01-18")
    warnings = capsys.readouterr().err
    assert "it has trips only from 6:00 to 24:00" in warnings
    assert "its last day, 2022-01-18, has trips only from 0:00 to 14:00" in warnings

from datetime import date

import numpy as np
import pandas as pd
import pytest

from pipeline import PipelineError, build_tensor
from pipeline.places.calendars import read_dates
from tests.support import trips_by_day, write_trips


@pytest.mark.parametrize(
    "content",
    [
        b"2019-07-04\n2019-12-25",
        b"# closures\r\n\r\n2019-12-25 # Christmas\r\n2019-07-04\r\n2019-07-04\r\n",
        "Jours fériés\nnom;date\nFête;04.07.2019\nNoël;25.12.2019\n;\n".encode("cp1252"),
        "date\tname\n7/4/2019 0:00\tFourth\n12/25/19\tChristmas\n".encode("utf-16"),
        b'\xef\xbb\xbf"July 4, 2019"\n25-Dec-2019\n',
        b"July 4, 2019\nDecember 25, 2019\n",
        b",date\n0,20190704\n1,2019-12-25T00:00:00\n",
    ],
)
def test_a_calendar_however_it_was_saved(tmp_path, content):
    (tmp_path / "days.csv").write_bytes(content)
    assert read_dates(tmp_path / "days.csv") == {date(2019, 7, 4), date(2019, 12, 25)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date\n", "holds no dates"),
        ("2019-07-04\n2019-02-30\n", "line 2"),
        ("2019-02-30\n2019-07-04\n", "line 1"),
        ("2019-07-04,2019-07-06\n", "exactly one date"),
        ("4/7/2019\n1/5/2019\n", "ambiguous dates.*date_order="),
        ("actual,observed\n2020-07-04,2020-07-03\n", "Rename the column to use as date"),
        ("date,end_date\n2019-12-24,2019-12-26\n", "spans of days"),
        ("".join(f"2019-07-{day:02},{day == 4}\n" for day in range(1, 32)), "nearly every day"),
    ],
)
def test_a_doubtful_calendar_is_refused(tmp_path, content, message):
    (tmp_path / "days.csv").write_text(content)
    with pytest.raises(PipelineError, match=message):
        read_dates(tmp_path / "days.csv")


def test_listed_dates_join_the_weekends(tmp_path):
    days = ["2019-07-03", "2019-07-04", "2019-07-06"]
    trips = write_trips(tmp_path / "yellow_tripdata_2019-07.parquet", [f"{d}T23:00" for d in days])
    (tmp_path / "days.txt").write_text("2019-07-03\n")
    options = {"calendar": tmp_path / "days.txt", "data_dir": tmp_path}
    assert list(trips_by_day(build_tensor(trips, **options))) == ["2019-07-03", "2019-07-06"]
    assert list(trips_by_day(build_tensor(trips, days="business", **options))) == ["2019-07-04"]


@pytest.mark.parametrize(
    "content",
    [
        "observed,Date\n2019-07-05,2019-07-04\n,2019-12-25\n",
        "holiday_date,updated_at\n2019-07-04,2024-01-01 09:00\n2019-12-25,2024-01-01 09:00\n",
        "start,end\n2019-07-04,2019-07-04\n2019-12-25,2019-12-25\n",
        "04JUL2019\n25DEC2019\n",
    ],
)
def test_the_column_called_date_is_taken(tmp_path, content):
    (tmp_path / "days.csv").write_text(content)
    assert read_dates(tmp_path / "days.csv") == {date(2019, 7, 4), date(2019, 12, 25)}


def test_a_calendar_in_parquet(tmp_path):
    days = {date(2019, 7, 4), date(2019, 12, 25)}
    pd.DataFrame({"name": "x", "ds": pd.to_datetime([*days])}).to_parquet(tmp_path / "days.parquet")
    assert read_dates(tmp_path / "days.parquet") == days


def test_the_date_order_is_obeyed_and_a_year_without_dates_warned_of(tmp_path, capsys):
    days = np.arange("2019-04-01", "2020-01-03", dtype="M8[D]")
    trips = write_trips(tmp_path / "trips.parquet", [f"{day}T23:00" for day in days])
    (tmp_path / "days.txt").write_text("6/5/2019\n")
    options = {"calendar": tmp_path / "days.txt", "data_dir": tmp_path}
    for order, holiday in (("day-first", "2019-05-06"), ("month-first", "2019-06-05")):
        dates = build_tensor(trips, date_order=order, **options).dates
        assert list(map(str, dates[np.is_busday(dates)])) == [holiday]
        assert "lists no date in 2020," in capsys.readouterr().err


def test_a_calendar_that_cannot_have_the_given_order(tmp_path, capsys):
    (tmp_path / "days.txt").write_text("7/4/2019\n12/25/2019\n")
    assert read_dates(tmp_path / "days.txt", "day-first") == {date(2019, 7, 4), date(2019, 12, 25)}
    assert "it was read as month-first" in capsys.readouterr().err

from datetime import date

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
        ("4/7/2019\n1/5/2019\n", "ambiguous dates"),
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

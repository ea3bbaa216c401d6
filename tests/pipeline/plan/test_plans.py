"""What the reader takes, what it says, and where it asks. All trips here are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest

from pipeline import PipelineError, build_tensor
from pipeline.places import new_york
from pipeline.plan import may_read, parse_columns
from pipeline.runtime import UsageError
from tests.server import Server
from tests.support import cells_of, every_hour, write_files

DAY = "2022-03-05"


@pytest.fixture
def read(tmp_path):
    """Each row gains a pickup in 4 and a drop-off in 79, unless `ends` is empty."""

    def run(header, *rows, ends=(",PULocationID,DOLocationID", ",4,79"), name="t.csv", **options):
        before, after = ends or ("", "")
        content = "".join([f"{header}{before}\n", *(f"{row}{after}\n" for row in rows)])
        write_files(tmp_path, {name: content})
        return every_hour(tmp_path / name, tmp_path, **options)

    return run


def by_hour(tensor):
    return {(day, hour): trips for (day, hour, _, _), trips in cells_of(tensor).items()}


@pytest.mark.parametrize(
    "name",
    [
        "TripCount", "num_rides", "no_of_trips", "ride_count", "flow_count", "count_star()",
        "count(1)", "sum(trips)", "Records", "journeys", "len", "freq", "volume", "demand", "flow",
        "weight", "pickups", "0", "N",
    ],
)  # fmt: skip
def test_counts_under_usual_names(read, name):
    assert by_hour(read(f"hour,{name},passenger_count", f"{DAY} 22:00,7,9")) == {(DAY, 22): 7}


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("hour,trips,total_trips", f"{DAY} 22:00,3,7", "total_trips"),
        ("hour,yellow_trips,green_trips", f"{DAY} 22:00,7,3", "yellow_trips"),
        ("hour,viajes", f"{DAY} 22:00,7", "viajes"),
        ("hour,total", f"{DAY} 22:00,7", "total"),
        ("date,hour,f0_", f"{DAY},22,7", "f0_"),
        ("hour,fare_amount_count", f"{DAY} 22:00,7", "fare_amount_count"),
        ("pickup_datetime,VendorID,dropoff_datetime", f"{DAY} 22:00,7,7", "dropoff_datetime"),
        ("pickup_datetime,n", f"{DAY} 22:13:07,7", "n"),
        ("pickup_datetime,dropoff_datetime,trip_count", f"{DAY} 22:13,{DAY} 22:30,7", "trip_count"),
    ],
)
def test_a_column_that_may_be_a_count_stops_the_build(read, header, row, column):
    with pytest.raises(PipelineError, match=f'columns="trips={column}"'):
        read(header, row)
    assert by_hour(read(header, row, columns=f"trips={column}")) == {(DAY, 22): 7}
    assert by_hour(read(header, row, columns={"trips": 1})) == {(DAY, 22): 1}


@pytest.mark.parametrize(
    "name",
    [
        "passenger_count", "trip_type", "total_amount", "Total_Amt", "VendorID", "RatecodeID",
        "extra", "trip_time", "trip_distance", "tolls", "tips", "num_passengers", "trip_id",
        "trip_number", "row_number", "Unnamed: 0", "", "weekday", "is_holiday", "county_code",
        "discount_type", "dispatching_base_num", "cbd_congestion_fee", "temperature",
    ],
)  # fmt: skip
def test_no_false_alarm_even_where_times_are_whole_hours(read, name):
    assert by_hour(read(f"date,hour,{name}", f"{DAY},22,7")) == {(DAY, 22): 1}


@pytest.mark.parametrize("name", ["trips", "demand"])
def test_counts_that_are_not_all_numbers_never_weigh_one(read, name):
    with pytest.raises(PipelineError, match="columns="):
        read(f"date,{name}", f"{DAY},<5", f"{DAY},<5", f"{DAY},7")


@pytest.mark.parametrize("service", ["yellow", "fhv", "fhvhv"])
def test_only_three_of_tlc_s_columns_are_fetched(shared, service):
    header = [*pd.read_csv(shared / f"samples/{service}_tripdatasample_2020-04.csv", nrows=0)]
    name = f"{service}_tripdata_2020-04.parquet"
    assert len(may_read([*header, "some_new_column"], [], name, new_york())) == 3


def test_single_trips_with_a_column_of_ones_or_of_something_else(read):
    header = "pickup_datetime,dropoff_datetime,trip_count,total,rating"
    assert by_hour(read(header, f"{DAY} 22:13,{DAY} 22:30,1,12,5")) == {(DAY, 22): 1}


def test_counts_under_the_name_of_a_measure_are_warned_of(read, capsys):
    rows = [f"2022-03-{day:02},{hour},9" for day in (1, 2, 3) for hour in range(24)]
    read("date,hour,VendorID", *rows)
    assert "as in a table of counts" in capsys.readouterr().err
    read("date,hour,VendorID", *rows, rows[0])
    assert "as in a table of counts" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("header", "row", "message", "columns"),
    [
        ("when", f"{DAY} 22:15", "with columns=", "time=when"),
        ("d,h", f"{DAY},22", "with columns=", "date=d,hour=h"),
        ("d,t", f"{DAY},22:15", "with columns=", "date=d,time=t"),
        ("date,stunde", f"{DAY},22", 'columns="trips=stunde"', "hour=stunde"),
        ("y,m,d,hour", "2022,3,5,22", "with columns=", "year=y,month=m,day=d"),
        ("date,hour,hr", f"{DAY},3,22", '"hour=hour" or columns="hour=hr"', "hour=hr"),
        ("date,time", f"{DAY},2215", "not hours of the day", "hour_unit=hhmm"),
        ("date,time", f"{DAY},80100", "not hours of the day", "hour_unit=seconds"),
        ("date,time_slot", f"{DAY},22", "other parts of the day", "hour=time_slot"),
        ("date,hour,timestamp", f"{DAY},22,2024-01-09 04:11", "different days", "date=date"),
        ("date,hour", "19056,22", "2022-03-05 or 2012-03-04", "unit=epoch-days"),
        ("pickup_date,timestamp", f"{DAY},{DAY} 22:15", "may not be the", "time=timestamp"),
    ],
)
def test_a_doubtful_time_stops_the_build_and_the_flag_settles_it(
    read, header, row, message, columns
):
    with pytest.raises(PipelineError, match=message):
        read(header, row)
    assert by_hour(read(header, row, columns=columns)) == {(DAY, 22): 1}


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("date,hour", [f"{DAY},{hour}" for hour in range(1, 25)] * 2, "from 0 to 23"),
        ("date,hour,am_pm", [f"{DAY},10,PM"], "keeps AM and PM apart"),
        ("date,hour", [f"{DAY},20:00-24:00"], "cannot be parsed"),
        ("year,month,day,hour", [f"2022,3,{day},22" for day in range(1, 8)], "day of the week"),
        ("pickup_datetime", ["1.64652E+12"], "rounded too far"),
        ("pickup_datetime", ["44625.83"], "rounded too far"),
        ("pickup_datetime", ["soon"], "name the right one with columns="),
        ("pickup_datetime", ["123456"], "in any known unit"),
    ],
)
def test_times_that_cannot_be_trusted(read, header, rows, message):
    with pytest.raises(PipelineError, match=message) as raised:
        read(header, *rows)
    assert "max_unreadable" not in str(raised.value)


def test_the_month_in_the_name_tells_sas_from_unix(read):
    seconds = (np.datetime64("2013-06-01T22:15:00") - np.datetime64("1960-01-01")).astype(int)
    expected = {("2013-06-01", 22): 1}
    assert by_hour(read("pickup_datetime", seconds, name="yellow_tripdata_2013-06.csv")) == expected
    assert by_hour(read("pickup_datetime", seconds, columns="unit=sas")) == expected


@pytest.mark.parametrize("really_utc", [False, True])
def test_the_rhythm_tells_whether_an_epoch_is_utc(shared, tmp_path, capsys, really_utc):
    original, time = shared / "tlc/trip-data/green_tripdata_2022-03.parquet", "lpep_pickup_datetime"
    frame = pd.read_parquet(original)
    stamps = frame[time].dt.tz_localize("America/New_York" if really_utc else "UTC")
    frame[time] = (stamps - pd.Timestamp(0, tz="UTC")) // pd.Timedelta(1, "ms")
    frame.to_parquet(tmp_path / "epochs.parquet")
    tensor = every_hour(tmp_path / "epochs.parquet", tmp_path)
    assert (
        'give utc="wall-clock"' if really_utc else 'give utc="convert"'
    ) in capsys.readouterr().err
    assert np.array_equal(tensor.counts, every_hour(original, tmp_path).counts)


def test_utc_by_flag_or_by_name(read):
    assert by_hour(read("ts", 1646536500)) == {("2022-03-06", 3): 1}
    assert by_hour(read("ts", 1646536500, utc="convert")) == {(DAY, 22): 1}
    assert by_hour(read("pickup_utc", "2022-03-06 03:15", columns="time=pickup_utc")) == {
        (DAY, 22): 1
    }
    assert by_hour(read("date_utc,hour_utc", "2022-03-06,3")) == {(DAY, 22): 1}


def test_counts_by_day_labelled_utc_keep_their_day(read):
    tensor = read("date,trips", f"{DAY}T00:00:00Z,7", by_hour=False, hours="0-24")
    assert (str(tensor.dates[0]), tensor.counts.sum()) == (DAY, 7)


def test_shared_and_unknown_zone_names(read, capsys):
    header, start = "pickup_datetime,pickup_zone,dropoff_zone", f"{DAY} 22:15"
    tensor = read(header, f"{start},Corona,Manhattan / East Village", ends=None)
    assert cells_of(tensor) == {(DAY, 22, 56, 79): 1}
    assert "zones 56, 57 share the name Corona" in capsys.readouterr().err
    with pytest.raises(PipelineError, match=r"(?s)'Queens'.*zone_file="):
        read(header, f"{start},Queens,Bronx", ends=None)


def test_names_of_a_lookup_and_a_change_to_it(read, tmp_path):
    read("pickup_datetime,pickup_zone,dropoff_zone", f"{DAY} 22:15,Corona,Corona", ends=None)
    (tmp_path / "names.csv").write_text("LocationID,Zone\n56,Corona West\n57,Corona\n")
    tensor = every_hour(tmp_path / "t.csv", tmp_path, zone_file=tmp_path / "names.csv")
    assert cells_of(tensor) == {(DAY, 22, 57, 57): 1}


def test_numbers_that_may_not_be_zone_ids(read):
    with pytest.raises(PipelineError, match="may not be ids"):
        read("time,origin,destination", f"{DAY} 22:15,0,1", ends=None)
    with pytest.raises(PipelineError, match="lacks the known columns"):
        read("hour,pickup_area,dropoff_area", f"{DAY} 22:00,8,32", ends=None)


@pytest.mark.parametrize(
    "columns",
    ["pickup_ts", "when=x", "time=", "time=a,time=b", "pickup=a,dropoff=a", "unit=eons",
     "date=a,year=b", "time=a,date=b,hour=c", "pickup_lon=x"],
)  # fmt: skip
def test_wrong_uses_of_the_option(tmp_path, columns):
    with pytest.raises(UsageError, match="columns="):
        build_tensor(tmp_path, columns=columns, data_dir=tmp_path)
    with pytest.raises(UsageError) as raised:
        parse_columns(columns)
    assert raised.value.message.shell.startswith("--columns ")
    with pytest.raises(UsageError, match=r"^\[columns\] "):
        parse_columns(columns, "[columns]")


ENDS = "PULocationID,DOLocationID"


@pytest.mark.parametrize(
    ("content", "keywords", "flags"),
    [
        (
            f"hour,viajes,{ENDS}\n{DAY} 22:00,7,4,79",
            'columns="trips=viajes"',
            "--columns trips=viajes",
        ),
        (
            f"date,n rides x,{ENDS}\n{DAY},7,4,79",
            'columns="trips=n rides x"',
            '--columns "trips=n rides x"',
        ),
        (f"time,{ENDS}\n05/03/2022 22:00,4,79", 'date_order="day-first"', "--date-order day-first"),
        (
            f"time,{ENDS}\n" + f"{DAY} 22:15,4,79\n" * 19 + "soon,4,79",
            "raise max_unreadable=",
            "raise --max-unreadable",
        ),
        (f"time,{ENDS}\n{DAY} 22:15,999,79", "first= and last=", "--from and --to"),
        ("city,people\nOslo,700000", "give place=", "give --place"),
    ],
)
def test_an_error_advises_keywords_in_python_and_flags_in_a_command(
    command, tmp_path, content, keywords, flags
):
    write_files(tmp_path, {"t.csv": content + "\n"})
    with pytest.raises(PipelineError, match=re.escape(keywords)) as raised:
        build_tensor(tmp_path / "t.csv", data_dir=tmp_path)
    assert "--" not in str(raised.value).replace(str(tmp_path), "")
    assert flags in command("pipeline", "build", "--source", tmp_path / "t.csv").err


@pytest.mark.parametrize(
    ("time", "keywords", "flags"),
    [
        ("26/03/2022 22:15", 'date_order="month-first" says', "--date-order month-first says"),
        ("2022-03-06T03:15Z", 'give utc="wall-clock"', "give --utc wall-clock"),
    ],
)
def test_a_note_advises_keywords_in_python_and_flags_in_a_command(
    command, read, tmp_path, capsys, time, keywords, flags
):
    read("time", time)
    assert keywords in capsys.readouterr().err
    for _ in ("counted", "stored"):
        assert flags in command("pipeline", "build", "--source", tmp_path / "t.csv").err


@pytest.mark.parametrize("value", [pd.Timestamp(DAY), [4], b"\xff"])
def test_a_column_whose_type_cannot_fill_its_role(tmp_path, value):
    pd.DataFrame({"date": [DAY], "a": [value], "do": 79}).to_parquet(tmp_path / "t.parquet")
    with pytest.raises(PipelineError, match="in a, which cannot be its pickup"):
        every_hour(tmp_path / "t.parquet", tmp_path, columns="pickup=a,trips=1")


def test_a_column_that_is_not_there(read):
    with pytest.raises(PipelineError, match=r"no column rides, .* Its columns are time, PULoc"):
        read("time", f"{DAY} 22:15", columns="trips=rides")


@pytest.mark.parametrize("over_http", [False, True])
def test_a_plan_is_said_once_for_all_months(command, shared, server, over_http):
    source = server.url if over_http else shared / "tlc"
    flags = "--source", source, "--service", "green", "--from", "2022-01", "--to", "2022-03"
    for _ in ("counted", "stored"):
        lines = command("pipeline", "build", *flags).err.splitlines()
        assert [line for line in lines if line.startswith("Columns")] == [
            "Columns of green_tripdata_2022-01.parquet and 2 more: time=lpep_pickup_datetime, "
            "pickup=PULocationID, dropoff=DOLocationID, trips=1 (--columns overrules this)."
        ]


@pytest.mark.parametrize("name", ["t.parquet", "t.csv.zip"])
def test_a_file_at_an_address_is_planned_alike(tmp_path, name):
    frame = pd.DataFrame({"date": [DAY], "fare": 9.5, "hr": 22, "pu": 4, "do": 79, "n": 7, "m": 2})
    (tmp_path / "in").mkdir()
    (frame.to_parquet if name == "t.parquet" else frame.to_csv)(tmp_path / "in" / name)
    with Server(tmp_path / "in") as server:
        for columns, trips in ((None, 7), ("trips=m", 2), (None, 7)):
            tensor = every_hour(f"{server.url}/{name}", tmp_path, columns=columns)
            assert cells_of(tensor) == {(DAY, 22, 4, 79): trips}

"""One real month, saved in every way that people save it, gives one tensor."""

import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline import PipelineError
from pipeline.files import text
from tests.support import DROPOFF, PICKUP, assert_same, every_hour, ledger_of

TIME, NEW_YORK = "lpep_pickup_datetime", "America/New_York"
NAME = "green_tripdata_2022-03"  # clocks went forward on the 13th


@pytest.fixture(scope="module")
def month(shared):
    kept = ["VendorID", TIME, "trip_distance", PICKUP, DROPOFF, "fare_amount", "ehail_fee"]
    frame = pd.read_parquet(shared / f"tlc/trip-data/{NAME}.parquet", columns=kept)
    return frame.assign(note="café")


@pytest.fixture(scope="module")
def clean(shared, tmp_path_factory):
    return every_hour(shared / f"tlc/trip-data/{NAME}.parquet", tmp_path_factory.mktemp("clean"))


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def with_times(frame, times):
    return frame.assign(**{TIME: times})


def spelled(frame, *forms):
    """Rows take the forms in turn."""
    parts = [frame[TIME][i :: len(forms)].dt.strftime(form) for i, form in enumerate(forms)]
    return csv(with_times(frame, pd.concat(parts)))


def aware(frame):
    return frame[TIME].dt.tz_localize(NEW_YORK)


def by_line(frame, change):
    header, *rows = csv(frame).splitlines()
    return header + "\n" + "".join(change(i, row) for i, row in enumerate(rows))


TEXT = {
    "plain": csv,
    "gzip": lambda f: gzip.compress(csv(f).encode(), 1),
    "tabs": lambda f: csv(f, sep="\t"),
    "byte-order mark": lambda f: csv(f[[TIME, PICKUP, DROPOFF]]).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda f: csv(f).encode("utf-16-be"),
    "windows-1252": lambda f: csv(f).encode("cp1252"),
    "decimal commas": lambda f: csv(f.astype({PICKUP: float}), sep=";", decimal=","),
    "float ids": lambda f: csv(f.astype({PICKUP: float, DROPOFF: float})),
    "line ends": lambda f: by_line(f, lambda i, row: row + ("\n", "\r\n", "\r")[i % 3]),
    "blank rows": lambda f: by_line(
        f, lambda i, row: row + ("\n", "\n\n", "\n,,,,,,,\n \n")[i % 3]
    ),
    "title": lambda f: "sep=,\nGreen taxis, March\n\n" + csv(f),
    "trailing fields": lambda f: by_line(f, lambda i, row: row + ",,\n"),
    "some trailing fields": lambda f: by_line(f, lambda i, row: row + "," * (i % 3) + "\n"),
    "trimmed fields": lambda f: by_line(
        f.drop(columns="note"), lambda i, r: r[: -(i % 2) or None] + "\n"
    ),
    "no last line end": lambda f: csv(f).rstrip(),
    "all quoted": lambda f: csv(f, quoting=1),
    "line breaks in values": lambda f: csv(f.assign(note='two\nlines, "quoted"')),
    "spaces": lambda f: csv(f).replace(",", " , "),
    "names": lambda f: csv(
        f[f.columns[::-1]].rename(columns=lambda c: c.upper().replace("_", " "))
    ),
    "pandas index": lambda f: f.to_csv(),
    "joined files": lambda f: csv(f[:999]) + csv(f[999:]),
    "iso and us": lambda f: spelled(f, "%FT%T.000", "%m/%d/%Y %I:%M:%S %p", "%-m/%-d/%y %-H:%M"),
    "day first": lambda f: spelled(f, "%d/%m/%Y %H:%M", "%d.%m.%Y %T"),
    "month names": lambda f: spelled(f, "%Y %b %d %I:%M:%S %p", "%d-%b-%Y %T"),
    "offsets": lambda f: csv(with_times(f, aware(f))),
    "utc text": lambda f: csv(with_times(f, aware(f).dt.tz_convert("UTC"))),
}


def parquet(change=lambda f: f, **options):
    return lambda frame, path: change(frame).to_parquet(path, **options)


def spark(frame, path):
    path.mkdir()
    for n, part in enumerate([frame[::2], frame[1::2], frame[:0]]):
        part.to_parquet(
            path / f"part-0000{n}-c000.snappy.parquet", use_deprecated_int96_timestamps=True
        )
        (path / f".part-0000{n}-c000.snappy.parquet.crc").write_bytes(b"crc\0")
    (path / "_SUCCESS").touch()


def as_counts(frame):
    hourly = with_times(frame, frame[TIME].dt.floor("h"))
    return hourly.groupby([TIME, PICKUP, DROPOFF]).size().rename("trips").reset_index()


PARQUET = {
    "int96": parquet(use_deprecated_int96_timestamps=True),
    "int96 in utc": parquet(
        lambda f: with_times(f, aware(f)), use_deprecated_int96_timestamps=True
    ),
    "milliseconds": parquet(lambda f: f.astype({TIME: "M8[ms]"})),
    "nanoseconds": parquet(lambda f: f.astype({TIME: "M8[ns]"})),
    "text": parquet(lambda f: f.astype({TIME: str, PICKUP: str})),
    "new york": parquet(lambda f: with_times(f, aware(f))),
    "tokyo": parquet(lambda f: with_times(f, aware(f).dt.tz_convert("Asia/Tokyo"))),
    "converted to utc": parquet(lambda f: with_times(f, aware(f).dt.tz_convert("UTC"))),
    "labelled utc": parquet(lambda f: with_times(f, f[TIME].dt.tz_localize("UTC"))),
    "row groups": parquet(row_group_size=500),
    "types": parquet(lambda f: f.astype({PICKUP: "float32", DROPOFF: "uint16"})),
    "categories": parquet(lambda f: f.astype({PICKUP: str}).astype({PICKUP: "category"})),
    "time as index": parquet(lambda f: f.set_index(TIME)),
    "spark parts": spark,
    "partitions": parquet(partition_cols=["VendorID"]),
    "counts": parquet(as_counts),
}


@pytest.mark.parametrize("form", TEXT)
def test_text(month, clean, tmp_path, monkeypatch, form):
    monkeypatch.setattr("pipeline.read.csv.BLOCK_CHARACTERS", 700_001)
    content = TEXT[form](month)
    (tmp_path / "my trips.txt").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    tensor = every_hour(tmp_path / "my trips.txt", tmp_path)
    assert_same(tensor, clean)
    assert ledger_of(tensor) == ledger_of(clean)


@pytest.mark.parametrize("name", [NAME, "export"])
@pytest.mark.parametrize("form", PARQUET)
def test_parquet(month, clean, tmp_path, form, name):
    (tmp_path / "in").mkdir()
    PARQUET[form](month, tmp_path / f"in/{name}.parquet")
    assert_same(every_hour(tmp_path / "in", tmp_path), clean)


def test_utc_is_warned_of_and_can_be_chosen(month, clean, tmp_path, capsys):
    path = tmp_path / f"{NAME}.parquet"
    PARQUET["labelled utc"](month, path)
    every_hour(path, tmp_path)
    assert 'give utc="convert"' in capsys.readouterr().err
    converted = every_hour(path, tmp_path, utc="convert")
    np.testing.assert_array_equal(converted.counts[20, ..., :20], clean.counts[20, ..., 4:])
    assert_same(every_hour(path, tmp_path, utc="wall-clock"), clean)


def test_ambiguous_dates_are_refused_unless_something_settles_them(month, clean, tmp_path):
    early = month[month[TIME].between("2022-03-01", "2022-03-12 23:59:59")]
    content = spelled(early, "%d/%m/%Y %T")
    for name in ("early", NAME):
        (tmp_path / f"{name}.csv").write_text(content)
    with pytest.raises(PipelineError, match=r"ambiguous dates.*date_order="):
        every_hour(tmp_path / "early.csv", tmp_path)
    told = every_hour(tmp_path / "early.csv", tmp_path, date_order="day-first")
    named = every_hour(tmp_path / f"{NAME}.csv", tmp_path)
    assert np.array_equal(told.counts, clean.counts[:12])
    assert np.array_equal(named.counts[:12], clean.counts[:12])


HEADER = f"{TIME},{PICKUP},{DROPOFF},fare\n"
ROW = "2022-03-05 22:10:00,79,4,9.5\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "trips.csv is empty"),
        (HEADER, "trips.csv is empty: it has columns but no rows"),
        ("city,people\nOslo,700000\n", "(?s)Its columns are city, people.*PULocationID"),
        ("<html>Slow down</html>", "is a web page"),
        (b"PK\x03\x04...", "a zip file or a workbook"),
        (bytes(range(256)) * 9, "neither text nor Parquet"),
        (gzip.compress((HEADER + ROW * 9999).encode())[:-30], "trips.csv is truncated"),
        (HEADER + ROW * 500 + ROW[:22], "trips.csv is truncated"),
        (HEADER + ROW * 90 + "soon,79,4,1\n" * 10, "10 of 100 rows.*'soon'"),
        (HEADER + ROW + "44625.92,79,4,1\n", "'44625.92'"),
        (HEADER + ROW + "2022-03-05 22:10:00,79.5,4,1\n", "PULocationID '79.5'"),
        (HEADER + ROW * 3 + "2022-03-05 22:10:00,1,5,79,4\n", "the row '2022"),
        (HEADER + "13/3/2022 1:00,4,4,1\n3/14/2022 1:00,4,4,1\n", "mixes month-first"),
        (HEADER + ROW + "2022-03-06,4,4,1\n" * 5, "none in 5 others"),
        (HEADER + ROW * 500 + ROW.replace("9.5", '"9.5') + ROW * 5, "quotation mark"),
        (HEADER.replace("fare", "pulocationid") + ROW, "two columns"),
        (HEADER + ROW + "x" * (text.MAX_LINE + 1), "longer than the limit"),
        ("x" * (text.MAX_LINE + 1), "longer than the limit"),
        ("date;PULocationID;DOLocationID;trips\n2022-03-05;4;4;2.000\n", "decimal or group"),
        ("date,PULocationID,DOLocationID,trips\n2022-03-05,4,4,-2\n", "trips '-2'"),
        (
            "pickup_datetime,start_lon,start_lat,end_lon,end_lat\n" + ROW[:19] + ",-74,40.7" * 2,
            "zone_file=",
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_bad_text_is_named(tmp_path, content, message):
    (tmp_path / "trips.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(PipelineError, match=message):
        every_hour(tmp_path / "trips.csv", tmp_path)


def test_a_few_bad_rows_are_counted_and_shown(tmp_path, capsys):
    odd = [
        "2022-02-30 10:00:00,4,4,1",
        "garbage",
        ",4,4,1",
        ROW[:20] + "NA,4,1",
        ROW[:20] + "999,4,1",
    ]
    (tmp_path / "trips.csv").write_text(HEADER + ROW * 300 + "\n".join(odd) + "\n")
    assert ledger_of(every_hour(tmp_path / "trips.csv", tmp_path)) == {
        "rows": 305, "counted": 300, "outside_month": 0, "unusable": 5, "unreadable": 2,
    }  # fmt: skip
    assert "'garbage'; lpep_pickup_datetime '2022-02-30 10:00:00'" in capsys.readouterr().err


def test_a_short_row_is_counted_only_if_its_last_value_is_not_needed(tmp_path):
    """The drop-off 14 may be 148 cut short, while a fare that was cut does no harm."""
    short = [ROW[:20] + "79,14\n", ROW[:20] + "79,148,9\n"]
    rows = [ROW.replace("\n", ",1\n")] * 300
    content = HEADER.replace("fare", "fare,tip") + "".join(rows + short + rows)
    (tmp_path / "trips.csv").write_text(content)
    tensor = every_hour(tmp_path / "trips.csv", tmp_path, zones="4,14,79,148")
    assert tensor.counts[0, 2, :, 22].tolist() == [600, 0, 0, 1]
    assert ledger_of(tensor)["unreadable"] == 1


def test_twelve_o_clock_and_grouped_counts(tmp_path):
    rows = [
        '3/25/2022 12:05 AM,4,4,"1,200"',
        "3/25/2022 12:05 PM,4,4,7.000",
        '3/25/2022 1:05 pm,4,4,"2,000"',
    ]
    (tmp_path / "counts.csv").write_text(HEADER.replace("fare", "trips") + "\n".join(rows))
    hours = every_hour(tmp_path / "counts.csv", tmp_path).counts[0, 3, 3]
    assert {hour: n for hour, n in enumerate(hours) if n} == {0: 1200, 12: 7, 13: 2000}


def test_parquet_with_nulls_and_far_strays(tmp_path):
    times = pa.array(np.array(["2019-06-01T22:00"] * 3 + ["3019-06-01T22:00", "NaT"], "M8[s]"))
    zones = {"PUlocationID": [79.0, None, np.nan, 79, 79], "DOlocationID": [4.0] * 5}
    path = tmp_path / "fhv_tripdata_2019-06.parquet"
    table = pa.table({"pickup_datetime": times, **zones, "SR_Flag": pa.nulls(5)})
    pq.write_table(table, path, use_deprecated_int96_timestamps=True)
    assert ledger_of(every_hour(path, tmp_path)) == {
        "rows": 5, "counted": 1, "outside_month": 1, "unusable": 3, "unreadable": 0,
    }  # fmt: skip
    pq.write_table(table.set_column(0, "pickup_datetime", pa.array([77] * 5)), path)
    with pytest.raises(PipelineError, match="numbers such as 77 in pickup_datetime"):
        every_hour(path, tmp_path)


def test_one_flipped_bit_in_a_needed_column_is_noticed(shared, tmp_path):
    original = shared / f"tlc/trip-data/{NAME}.parquet"
    times = pq.read_metadata(original).row_group(0).column(1)
    for offset in range(1000, times.total_compressed_size, 50_000):
        content = bytearray(original.read_bytes())
        content[times.dictionary_page_offset + offset] ^= 1
        (tmp_path / original.name).write_bytes(content)
        with pytest.raises(PipelineError, match="truncated or damaged"):
            every_hour(tmp_path / original.name, tmp_path)


@pytest.mark.parametrize("zone", [None, NEW_YORK])
def test_dates_saved_as_midnights_are_counts_by_day(month, tmp_path, zone):
    daily = as_counts(with_times(month, month[TIME].dt.floor("D")))
    daily[TIME] = daily[TIME].dt.tz_localize(zone)
    daily.to_parquet(tmp_path / "daily.parquet")
    with pytest.raises(PipelineError, match="counts by day"):
        every_hour(tmp_path / "daily.parquet", tmp_path)

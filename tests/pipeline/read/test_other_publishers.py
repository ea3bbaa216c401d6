"""Synthetic files in the forms that other cities publish: packed, unnamed, encoded or repeated."""

import gzip
import io
import json
import shlex
import tarfile
import tempfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline import PipelineError, build_tensor, load_tensor, read
from pipeline.count import repeats
from pipeline.files import archives
from pipeline.places import new_york
from tests.pipeline.read.layouts import zipped
from tests.server import Server
from tests.support import trips_by_day, write_files

HEADER = "start_time,origin,destination\n"


def csv_of(day, trips=3):
    return HEADER + f"2022-03-{day:02} 22:15:00,4,7\n" * trips


def tarred(files):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return packed.getvalue()


def parquet_of(columns):
    pq.write_table(pa.table(columns), packed := io.BytesIO())
    return packed.getvalue()


@pytest.fixture
def build(tmp_path):
    def run(files, source="", **options):
        folder = write_files(tmp_path / "in", files)
        cut = {"days": "all", "hours": "0-24", "zones": "1-20"}
        source = source if "://" in source else folder / source
        return build_tensor(source, data_dir=tmp_path / "data", **cut | options)

    return run


def test_archives_inside_archives(build, capsys):
    inner = {"a.csv": csv_of(1), "b.csv": csv_of(2, 4), "old.zip/c.csv": csv_of(3, 5)}
    deep = tarred({"d.zip": zipped({"d.csv": csv_of(4, 6), "e.zip": zipped({"e.csv": csv_of(5)})})})
    files = {"y.tgz": tarred({"q/m.zip": zipped(inner), "n.tar.gz": deep, "._n.zip": b"junk"})}
    tensor = build(files)
    assert [*trips_by_day(tensor).values()] == [3, 4, 5, 6]
    assert [each["name"] for each in tensor.meta["inputs"]] == ["a.csv", "b.csv", "c.csv", "d.csv"]
    assert "y.tgz/n.tar.gz/d.zip/e.zip: an archive more than 3 deep" in capsys.readouterr().err
    build({})
    assert "Counting" not in capsys.readouterr().err


def test_an_inner_archive_is_unpacked_once_to_plan_all_its_files(build, monkeypatch):
    copies, copy = [], archives.unnamed_copy
    monkeypatch.setattr(archives, "unnamed_copy", lambda stream: copies.append(1) or copy(stream))
    parts = {f"part-{day}.csv": csv_of(day) for day in range(1, 9)}
    assert build({"y.zip": zipped({"m.zip": zipped(parts)})}).counts.sum() == 24
    assert len(copies) == 2  # One is for the plan, and one for the count.


def test_a_damaged_inner_archive_stops_the_build(build):
    with pytest.raises(PipelineError, match=r"y\.zip/m\.zip is truncated or damaged"):
        build({"y.zip": zipped({"a.csv": csv_of(1), "m.zip": zipped({"b.csv": csv_of(2)})[:-9]})})


def test_what_is_unpacked_has_no_name(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    table = parquet_of({"start_time": ["2022-03-01 22:15"], "origin": [4], "destination": [7]})
    write_files(tmp_path, {"y.zip": zipped({"m.zip": zipped({"t.gz": gzip.compress(table)})})})
    part = read.Part("y.zip/m.zip/t.gz", tmp_path / "y.zip", member="m.zip/t.gz")
    assert [[*scratch.iterdir()] for _ in read.batches(part, new_york())] == [[]]


ROWS = "2;4;x;01/03/2022 22:15\n4;2;y;13/03/2022 22:15\n"


@pytest.mark.parametrize(
    ("above", "rows"),
    [
        ("", 2),
        ("Trips of 2022;;;\n\n", 2),
        ("a;b;c;d\n", 2),
        ("Export;of;all;trips\nzone;zone;;when\n", 2),
        ("1;2;3;4\n", 2),
        ("a;b;0;d\n", 2),
        ("3;7;z;\n", 3),
    ],
)
def test_columns_by_number(build, above, rows):
    tensor = build({"t.txt": above + ROWS}, columns="time=4,pickup=1,dropoff=2")
    assert trips_by_day(tensor) == {"2022-03-01": 1, "2022-03-13": 1}
    assert (tensor.counts[0, 1, 3], tensor.meta["inputs"][0]["ledger"]["rows"]) == (1, rows)


def test_a_column_named_as_a_number_comes_first(build):
    files = {"t.csv": "start_time,3,2\n2022-03-01 22:15,4,7\n"}
    assert build(files, columns="pickup=2,dropoff=3").counts[0, 6, 3] == 1


def test_numbers_in_parquet_and_beside_other_tables(build):
    table = parquet_of({"a": [4], "b": [7], "c": ["2022-03-01 22:15"]})
    files = {"t.parquet": table, "stations.json": '[{"id": 1, "name": "A", "lat": 40.7}]'}
    files["stations.csv"] = "id,name,lat\n1,A,40.7\n"
    assert build(files, columns="time=3,pickup=1,dropoff=2").counts[0, 3, 6] == 1


def test_counts_in_the_first_column(build, capsys):
    files, columns = {"t.csv": "9,2022-03-01,22,4,7\n"}, "date=2,hour=3,pickup=4,dropoff=5,trips="
    assert build(files, columns=f"{columns}1").counts.sum() == 1
    assert "trips=01" in capsys.readouterr().err
    assert build(files, columns=f"{columns}01").counts.sum() == 9


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (b"2022-03-01\t22\t4\t7\t5\n", [], "seems to have no header"),
        (
            "Время;Откуда;Куда;Число\n2022-03-01 22:00;4;7;5\n".encode("cp1251"),
            ["--columns", "time=Время,pickup=Откуда,dropoff=Куда,trips=Число"],
            "encoding is the likely cause",
        ),
        (
            "start_time,origin,destination,件数\n2022-03-01 22:00,4,7,5\n".encode("cp932"),
            ["--columns", "trips=件数"],
            "encoding is the likely cause",
        ),
    ],
)
def test_the_advice_runs_as_typed(command, tmp_path, content, flags, cause):
    write_files(tmp_path, {"t.txt": content})
    words = "pipeline", "build", "--source", "t.txt", "--days", "all", *flags
    refusal = command(*words).err
    assert cause in refusal
    advice = shlex.split(refusal[refusal.rindex(" --") :].strip().removesuffix("."))
    assert command(*words, *advice, "--zones", "4,7").status == 0
    assert load_tensor("data/tensor.npz").counts.sum() == 5


def test_an_encoding_is_recorded_and_a_change_counts_text_again(build, tmp_path, capsys):
    table = parquet_of({"start_time": ["2022-03-02 22:15"], "origin": [4], "destination": [7]})
    files = {"a.csv": csv_of(1), "b.parquet": table}
    build(files)
    for encoding, again in [("Big5", True), ("big5", False), (None, True), ("gbk", True)]:
        capsys.readouterr()
        tensor = build({}, encoding=encoding)
        assert ("Counting 1 file" in capsys.readouterr().err) == again
    assert "--encoding gbk" in tensor.build_command()


def test_an_encoding_reaches_an_address(build, tmp_path):
    content = "時間,起點ID,終點ID\n2022-03-01 22:15,4,7\n".encode("big5")
    with Server(write_files(tmp_path / "www", {"t.csv": content})) as server:
        columns = "time=時間,pickup=起點 id,dropoff=終點 id"
        assert build({}, f"{server.url}/t.csv", columns=columns, encoding="big5").counts[0, 3, 6]


def test_names_that_differ_only_outside_ascii_are_not_confused(build):
    files = {
        "t.csv": "반납time,대여time,origin,destination\n2022-03-02 00:15,2022-03-02 22:15,4,7\n"
    }
    with pytest.raises(PipelineError, match="has 반납time and 대여time"):
        build(files)
    assert build(files, columns="time=대여 TIME", hours="22-23").counts.sum() == 1


TRIPS = [
    {
        "_id": {"$oid": f"a{n}"},
        "track": {"features": [{"speed": 1.5}]},
        "unplug": {"$date": "2022-03-02T04:00:00.000+0100"} if n % 2 else "2022-03-01 22:00",
        "from": {"zone": 4, "name": "\ud800"},
        "to": {"zone": {"$numberInt": "7"}},
    }
    for n in range(300)
]
LINES = "".join(f"{json.dumps(trip)}\n" for trip in TRIPS)
JSON_COLUMNS = "time=unplug,pickup=from.zone,dropoff=to.zone,trips=1"


@pytest.mark.parametrize(
    "files",
    [
        {"t.ndjson.gz": gzip.compress(LINES.encode())},
        {"t.json": json.dumps(TRIPS, indent=1).encode("utf-16")},
        {"t.zip": zipped({"t.json": json.dumps(TRIPS), "about.json": '{"rows": 300}'})},
        {"t/part-0.json": LINES, "t/part-1.json": "", "t/_SUCCESS": ""},
    ],
)
def test_json(build, files):
    assert build(files, columns=JSON_COLUMNS, hours="22-23").counts[:, 3, 6].tolist() == [300]


def test_json_longer_than_its_buffer(build, monkeypatch):
    monkeypatch.setattr(read.json, "MAX_OBJECT", 200)
    assert build({"t.json": json.dumps(TRIPS)}, columns=JSON_COLUMNS).counts.sum() == 300


@pytest.mark.parametrize("content", [LINES[:-9], LINES[:950], json.dumps(TRIPS)[:-1]])
def test_json_that_is_cut_short_is_refused(build, content):
    with pytest.raises(PipelineError, match="truncated"):
        build({"t.json": content}, columns=JSON_COLUMNS)


def test_other_json_is_passed_over(build):
    others = {
        "map.json": json.dumps({"type": "FeatureCollection", "features": [[0.5] * 300_000]}),
        "export.json": '{"date": "2022-03-01", "from": 4, "to": 7}',
        "numbers.json": "[[1, 2], [3, 4]]",
        "broken.json": '{"a": ',
        "page.json": "<html>",
        "deep.json": "[" * 5000,
        "none.json": "[]",
        "empty.json": "",
    }
    table = {"part-0.csv": csv_of(1), "_SUCCESS": ""}
    assert build({f"t/{name}": each for name, each in (table | others).items()}).counts.sum() == 3


def counts_table(delimiter, counts, name="trips"):
    rows = [
        f'2022-03-01 22:00{delimiter}4{delimiter}{n + 1}{delimiter}"{count}"'
        for n, count in enumerate(counts)
    ]
    return {"t.csv": "\n".join([f"{HEADER[:-1]},{name}".replace(",", delimiter), *rows, ""])}


@pytest.mark.parametrize(
    ("delimiter", "counts"),
    [
        (";", ["6,329", "12,671"]),
        (";", ["6.329", "7", "2.671"]),
        (",", ["6.329", "40", "2.671"]),
        (",", ["6.329", "940", "2.000"]),
        ("|", ["6.329", "940", "0.671"]),
        ("\t", ["1.316", "2.000"]),
    ],
)
def test_counts_that_may_be_fractions_are_refused(build, delimiter, counts):
    with pytest.raises(PipelineError, match=f"in trips, has the count {counts[0]}.*fractions"):
        build(counts_table(delimiter, counts), max_unreadable=100)


@pytest.mark.parametrize(
    ("delimiter", "counts", "total"),
    [
        (",", ["1,234", "12"], 1246),
        (",", ["1,234", "100,000"], 101_234),
        (";", ["1.000", "16.329", "870"], 18_199),
        ("\t", ["1.234", "1.000.001"], 1_001_235),
        ("|", ["1,234", "987"], 2221),
        (";", ["1 234", "2'000"], 3234),
    ],
)
def test_thousands_that_the_column_shows(build, delimiter, counts, total):
    assert build(counts_table(delimiter, counts)).counts.sum() == total


@pytest.mark.parametrize("name", ["viajes", "mean_passengers", "volume", "trips"])
def test_fractions_in_parquet_are_not_ignored(build, name):
    table = {"date": ["2022-03-01"] * 2, "origin": [4, 5], "destination": [7, 7], name: [0.5, 2.25]}
    with pytest.raises(PipelineError, match=f"(?s){name}.*whole numbers"):
        build({"t.parquet": parquet_of(table)})


def test_coordinates_are_no_count(build):
    assert build(counts_table(",", ["40.7149", "40.8"], "Origin Latitude")).counts.sum() == 2


def random_trips(rows, days, unit="s", zones=20):
    rng = np.random.default_rng(0)
    times = np.datetime64("2022-03-01") + rng.integers(0, days * 86_400, rows).astype("m8[s]")
    ends = rng.integers(1, zones + 1, (2, rows))
    times = np.sort(times).astype(f"M8[{unit}]").astype("M8[ms]")
    return pa.table({"start_time": times, "origin": ends[0], "destination": ends[1]})


def with_column(table, name, values):
    return table.append_column(name, pa.array(values))


WITH_IDS = with_column(random_trips(3000, 30, "h"), "Rental Id", [f"r{n}" for n in range(3000)])
CELLS = random_trips(3000, 30, "h").group_by(["start_time", "origin", "destination"]).aggregate([])
COUNTS = with_column(CELLS, "trips", np.arange(len(CELLS)) % 9 + 1)


@pytest.mark.parametrize(
    ("table", "again"),
    [(WITH_IDS, 2), (random_trips(3000, 30), 60), (random_trips(20_000, 200), 90), (COUNTS, 100)],
    ids=["ids", "a few per cent", "one day", "counts"],
)
def test_rows_that_repeat_in_another_part(build, capsys, table, again):
    build({"t/part-0.parquet": parquet_of(table), "t/part-1.parquet": parquet_of(table[:again])})
    assert f"it has duplicates: {again} rows" in capsys.readouterr().err


def test_a_sample_of_a_large_input_shows_its_repeats(build, capsys, monkeypatch):
    monkeypatch.setattr(repeats, "MAX_KEPT", 500)
    build({"t.parquet": parquet_of(pa.concat_tables([WITH_IDS] * 2))})
    assert "rows (50.0%" in (warning := capsys.readouterr().err)
    assert "duplicates: about" in warning


@pytest.mark.parametrize(
    "table",
    [
        random_trips(3000, 1, "m", zones=3),
        random_trips(200_000, 1, zones=3),
        with_column(random_trips(3000, 1, "h", zones=3), "id", np.arange(3000) % 40),
        with_column(random_trips(3000, 1, "h", zones=3), "trip_id", ["NA"] * 3000),
        with_column(random_trips(3000, 9, "h", zones=3), "trips", np.arange(3000) % 3 + 1),
    ],
    ids=["rounded", "busy", "vehicles", "no ids", "counts"],
)
def test_honest_rows_that_agree_by_chance(build, capsys, table):
    build({"t.parquet": parquet_of(table)})
    assert "duplicates" not in capsys.readouterr().err

"""What a folder or an archive holds, and what in it is passed over. All trips are synthetic."""

import gzip
import json
import lzma
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline import PipelineError
from pipeline.ingest import scheduler
from tests.pipeline.read.layouts import as_parquet, by_arrow, tarred, zipped
from tests.support import every_hour, trips_by_day, write_files

HEADER = "pickup_datetime,PULocationID,DOLocationID\n"


def csv(day, trips=1):
    return (HEADER + f"2022-03-{day:02} 22:15:00,4,79\n" * trips).encode()


def parquet(day, trips=1):
    columns = [pd.Timestamp(2022, 3, day, 22)] * trips, 4, 79
    return as_parquet(pd.DataFrame(dict(zip(HEADER.strip().split(","), columns, strict=True))))


@pytest.fixture
def count(tmp_path):
    """Trips by day of the month, from files written under `in`."""

    def run(files, *sources, **options):
        folder = write_files(tmp_path / "in", files)
        tensor = every_hour([folder / s for s in sources] or folder, tmp_path, **options)
        return {int(day[8:]): trips for day, trips in trips_by_day(tensor).items()}

    return run


def test_every_file_passed_over_is_named(count, capsys):
    others = [
        "march.xlsx",
        "april.7z",
        "t.feather",
        "notes.txt",
        "_old.csv",
        ".was/a.csv",
        "README",
    ]
    inside = {"b.csv": csv(2), "dictionary.pdf": b"%PDF"}
    files = dict.fromkeys([*others, ".DS_Store"], "some words\n")
    assert count(files | {"a.csv": csv(1), "b.zip": zipped(inside)}) == {1: 1, 2: 1}
    said = capsys.readouterr().err
    assert all(name.partition("/")[0] in said for name in [*others, "b.zip/dictionary.pdf"])
    assert ".DS_Store" not in said


def test_archives_of_other_things_do_not_stop_the_build(count, capsys):
    others = {
        "code.tar.gz": tarred(dict.fromkeys(map(str, range(201)), b"")),
        "model.pkl.xz": lzma.compress(bytes(range(256))),
    }
    inside = {"t.csv": csv(1), "shapes.zip": zipped({"a.shp": b""})}
    by_pandas = {"b.tar.gz": tarred({"b.tar.gz": csv(2)})}
    assert count(others | by_pandas | {"a.zip": zipped(inside)}) == {1: 1, 2: 1}
    said = capsys.readouterr().err
    assert all(name in said for name in [*others, "a.zip/shapes.zip"])


def test_files_beside_trip_data_are_named(count, capsys):
    assert count({"trip-data/a.csv": csv(1), "b.csv": csv(2)}) == {1: 1}
    assert "passed over b.csv: outside trip-data" in capsys.readouterr().err


def test_trips_named_like_a_zone_file(count):
    files = {"by_zone.zip": zipped({"t.csv": csv(1)}), "with_zone_lookup.csv": csv(2)}
    assert count(files) == {1: 1, 2: 1}


def test_a_zip_of_tlc_s_months_and_its_deletion(count, tmp_path, capsys):
    months = {
        f"{service}_tripdata_2022-03.csv": csv(n)
        for n, service in enumerate(["green", "yellow"], 1)
    }
    assert count({"all.zip": zipped(months)}, service="yellow") == {2: 1}
    capsys.readouterr()
    assert count({}, service="yellow") == {2: 1}
    assert "Counting" not in capsys.readouterr().err
    (tmp_path / "in/all.zip").unlink()
    assert count({}, "all.zip", service="yellow") == {2: 1}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.zip", zipped({"t.csv": csv(1)})[:-30], "truncated or damaged"),
        ("t.zip", zipped({"t/part-0.csv": csv(1), "t/_temporary/0": b""}), "did not finish"),
        ("t.zip", zipped({"t/_delta_log/0.json": b"{}"}), "holds a Delta table. Unpack it"),
        ("t.tar.gz", tarred({"t.csv": csv(1, 9999)})[:-90], "truncated or damaged"),
        ("t.tar.gz", tarred(dict.fromkeys(map(str, range(201)), b"")), "the limit for a tar"),
        ("t.csv.xz", lzma.compress(csv(1, 9999))[:-20], "truncated or damaged"),
        ("t.csv.zst", by_arrow("zstd", csv(1, 99_999))[:-9], "truncated or damaged"),
        ("t.parquet.gz", gzip.compress(parquet(1))[:-20], "truncated or damaged"),
        ("t.feather", b"ARROW1\0\0", "an Arrow or Feather file, not read here"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_archives(count, name, content, message):
    with pytest.raises(PipelineError, match=message):
        count({name: content}, name)


def test_a_flipped_bit_in_a_zip_is_noticed(count, tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", csv(1, 9999))
    with pytest.raises(PipelineError, match="truncated or damaged"):
        count({"t.zip": (tmp_path / "t.zip").read_bytes().replace(b",79\n", b",78\n", 1)})


PAIRS = "pu,do\n" + "4,79\n" * 3000


def test_equal_parts_in_different_partitions_are_different_trips(count):
    files = {f"date=2022-03-0{day}/hour=22%3A00/part-0.csv": PAIRS for day in (1, 2)}
    files["date=2022-03-02/hour=22%3A00/part-1.csv"] = PAIRS
    null = "__HIVE_DEFAULT_PARTITION__"
    files[f"date={null}/hour={null}/part-0.csv"] = "pu,do\n4,79\n"
    assert count(files) == {1: 3000, 2: 3000}


def test_partitions_as_sources_and_a_renamed_one(count, tmp_path):
    files = {f"t/date=2022-03-0{day}/hour=22/part-0.csv": PAIRS for day in (1, 2, 3)}
    assert count(files, "t/date=2022-03-01", "t/date=2022-03-02") == {1: 3000, 2: 3000}
    assert list(count({})) == [1, 2, 3]
    (tmp_path / "in/t/date=2022-03-03").rename(tmp_path / "in/t/date=2022-03-04")
    assert list(count({})) == [1, 2, 4]


def test_partitions_by_service_stay_apart(count):
    files = {"color=green/part-0.csv": csv(1), "color=yellow/part-0.csv": csv(1, 2)}
    with pytest.raises(PipelineError, match="Choose one with service="):
        count(files)
    assert count({}, service="yellow") == {1: 2}


def test_other_partitions_may_hold_the_same_trips(count):
    assert count({"run=1/trips.csv": csv(1, 2), "run=2/trips.csv": csv(1, 2)}) == {1: 2}


def commit(version, *actions):
    return {f"t/_delta_log/{version:020}.json": "\n".join(map(json.dumps, actions))}


def add(path, **more):
    return {"add": {"path": path, "partitionValues": {}} | more}


DELTA = (
    {"t/d=a b/0-x.parquet": parquet(1, 5), "t/d=a b/1-y.parquet": parquet(1, 3)}
    | {"t/d=c/0-x.parquet": parquet(2, 2), "t/d=c/uncommitted.parquet": parquet(2, 9)}
    | commit(0, add("d=a%20b/0-x.parquet"), add("d=c/0-x.parquet"))
    | commit(1, add("d=a%20b/1-y.parquet"), {"remove": {"path": "d=a%20b/0-x.parquet"}})
)


def test_a_delta_table_from_outside_itself_or_within(count):
    assert count(DELTA | {"more.csv": csv(3)}) == {1: 3, 2: 2, 3: 1}
    assert count({}, "t") == {1: 3, 2: 2}
    assert count({}, "t/d=a b") == {1: 3}
    assert count(commit(2, {"remove": {"path": "d=c/0-x.parquet"}}), "t") == {1: 3}


def test_a_delta_log_that_starts_at_a_checkpoint(count, tmp_path):
    write_files(tmp_path / "in", DELTA)
    first = tmp_path / f"in/t/_delta_log/{0:020}.json"
    files = [
        {"add": {"path": json.loads(line)["add"]["path"]}}
        for line in first.read_text().splitlines()
    ]
    first.unlink()
    with pytest.raises(PipelineError, match="log cannot be followed"):
        count({})
    part = first.with_suffix(f".checkpoint.{1:010}.{2:010}.parquet")
    pq.write_table(pa.Table.from_pylist(files[:1]), part)
    with pytest.raises(PipelineError, match=r"(?s)with a checkpoint in several files.*Export"):
        count({})
    pq.write_table(pa.Table.from_pylist(files), first.with_suffix(".checkpoint.parquet"))
    assert count({}) == {1: 3, 2: 2}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (commit(2, add("d=c/0-x.parquet", deletionVector={"storageType": "u"})), "vectors"),
        (commit(2, {"metaData": {"configuration": {"delta.columnMapping.mode": "id"}}}), "mapping"),
        (commit(2, add("s3://bucket/x.parquet")), "kept elsewhere"),
        (commit(2, add("d=c/0-x.parquet", partitionValues={"hour": "3"})), "kept in its log"),
        (commit(2, add("lost.parquet")), "lacks its file lost.parquet"),
        (commit(3, add("d=c/uncommitted.parquet")), "cannot be followed"),
    ],
)  # fmt: skip
def test_delta_tables_that_are_refused(count, change, message):
    with pytest.raises(PipelineError, match=message):
        count(DELTA | change)


@pytest.mark.parametrize("source", [".", "t", "t/data"])
@pytest.mark.parametrize(
    ("mark", "kind"),
    [
        ("metadata/00001-a.metadata.json", "iceberg"),
        (".hoodie/hoodie.properties", "hudi"),
        ("manifest/manifest-list-a-0", "paimon"),
    ],
)
def test_other_table_formats_are_refused_with_how_to_export(count, mark, kind, source):
    with pytest.raises(PipelineError, match=f"(?s)no longer in it.*Export.*format\\('{kind}'\\)"):
        count({f"t/{mark}": "{}", "t/data/00000-0-a.parquet": parquet(1)}, source)


@pytest.mark.parametrize(
    "log",
    [
        {"t/_committed_2": '{"added": ["part-1.parquet"], "removed": ["part-0.parquet"]}'},
        {"t/_spark_metadata/0": 'v1\n{"path": "file:///jobs/t/part-1.parquet", "action": "add"}'},
    ],
)
def test_the_logs_of_spark_jobs(count, log):
    assert count({"t/part-0.parquet": parquet(1, 5), "t/part-1.parquet": parquet(1, 3)} | log) == {
        1: 3
    }


def test_a_file_that_changes_while_it_is_counted_is_not_stored(count, tmp_path, monkeypatch):
    count_file = scheduler.count

    def count_then_change(source, *arguments):
        counted = count_file(source, *arguments)
        source.files[0].write_bytes(csv(1, 2))
        return counted

    with monkeypatch.context() as patch:
        patch.setattr(scheduler, "count", count_then_change)
        with pytest.raises(PipelineError, match=r"a\.csv changed while it was read"):
            count({"a.csv": csv(1)})
    assert not list(tmp_path.glob("data/store/*/record.json"))
    assert count({}) == {1: 2}

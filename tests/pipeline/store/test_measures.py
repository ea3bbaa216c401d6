"""Filtered and weighted counts lie beside the plain ones, and are fetched, kept and pruned."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from pipeline import PipelineError, build_tensor, cut_again
from tests.pipeline.places.made_up import built
from tests.pipeline.store.rides import rides, save
from tests.server import Server
from tests.support import assert_same

MONTHS = {"service": "green", "first": "2022-01", "last": "2022-03"}
TRIPS = rides(400, days=8).assign(fare=lambda t: t.index % 5 * 1.5)
RELEASED = Path(__file__).parent / "released/measures-v1"


def column_bytes(file, *names):
    footer = pq.read_metadata(file)
    chunks = (
        footer.row_group(group).column(at)
        for group in range(footer.num_row_groups)
        for at in range(footer.num_columns)
    )
    return sum(c.total_compressed_size for c in chunks if c.path_in_schema in names)


def plain_files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("store/*/*.*")}


def test_a_filter_fetches_only_its_columns_and_plain_builds_nothing(shared, server, tmp_path):
    def sent(folder, **options):
        server.requests = []
        build_tensor(server.url, data_dir=tmp_path / folder, **MONTHS, **options)
        return sum(r.sent for r in server.requests if "trip-data" in r.path)

    question = {"where": "Trip_Distance > 2", "weight": "tip_amount"}
    plain, filtered = sent("plain"), sent("both", **question)
    files = sorted(shared.glob("tlc/trip-data/green_tripdata_2022-0[123].parquet"))
    further = sum(column_bytes(file, "trip_distance", "tip_amount") for file in files)
    assert filtered - plain == pytest.approx(further, rel=0.02)
    assert plain_files(tmp_path / "both") == plain_files(tmp_path / "plain") != {}
    assert (sent("both"), server.requests) == (0, [])
    assert sent("both", where="fare_amount > 10") > plain
    assert (sent("both", **question), server.requests) == (0, [])


@pytest.mark.parametrize(
    ("where", "said"),
    [("fare > 1", "no column fare. Its columns are VendorID"), ("hour(fare_amount) = 1", "DOUBLE")],
)
def test_a_mistake_is_found_in_the_footer(server, tmp_path, where, said):
    with pytest.raises(PipelineError, match=said) as refusal:
        build_tensor(server.url, data_dir=tmp_path, where=where, **MONTHS)
    assert str(refusal.value).count("green_tripdata") == 1
    assert not [r for r in server.requests if "trip-data" in r.path and r.is_data]


def test_rows_that_only_carry_weights_are_never_taken_for_trips(shared, tmp_path):
    source = Path(shutil.copy(shared / "faults/more/expanded_trips.csv", tmp_path))
    with Server(tmp_path) as server:
        built(tmp_path, f"{server.url}/{source.name}", weight="n_trips")
        with pytest.raises(PipelineError, match='weight="n_trips"'):
            built(tmp_path, f"{server.url}/{source.name}")
    built(tmp_path, source, weight="n_trips")
    source.unlink()
    with pytest.raises(PipelineError, match="fractions"):
        built(tmp_path, source)


def test_a_change_in_the_weight_alone_is_noticed(tmp_path):
    source = save(tmp_path / "in", {"t.csv": TRIPS})
    assert built(tmp_path, source, weight="fare").counts.sum() == TRIPS.fare.sum()
    save(source, {"t.csv": TRIPS.assign(fare=1)})
    built(tmp_path, source)
    assert not [*tmp_path.rglob("measures/*")]
    assert built(tmp_path, source, weight="fare").counts.sum() == len(TRIPS)


def test_a_renamed_partition_is_noticed(tmp_path):
    parts = {"kind=a/part-0.csv": TRIPS[:100], "kind=c/part-0.csv": TRIPS[100:]}
    source = save(tmp_path / "in", parts)
    assert built(tmp_path, source, where="kind != 'a'").counts.sum() == 300
    (source / "kind=a").rename(source / "kind=b")
    assert built(tmp_path, source, where="kind != 'a'").counts.sum() == 400


def test_damaged_counts_are_refused_and_then_made_again(tmp_path):
    tensor = built(tmp_path, source := save(tmp_path / "in", {"t.csv": TRIPS}), weight="fare")
    next(tmp_path.rglob("measures/*/*.parquet")).write_bytes(b"")
    with pytest.raises(PipelineError, match="no sound counts"):
        cut_again(tensor)
    assert_same(built(tmp_path, source, weight="fare"), tensor)


def test_a_deleted_file_answers_only_what_it_was_asked(tmp_path):
    tensor = built(tmp_path, source := save(tmp_path / "in", {"t.csv": TRIPS}), weight="fare")
    (source / "t.csv").unlink()
    assert_same(built(tmp_path, source, weight="fare"), tensor)
    with pytest.raises(PipelineError, match=r'no sound counts of t\.csv under where="fare > 1"'):
        built(tmp_path, source, where="fare > 1")


@pytest.mark.parametrize("name", ["a.csv", "z.csv"])
def test_a_renamed_file_answers_a_new_question(tmp_path, name):
    built(tmp_path, source := save(tmp_path / "in", {"t.csv": TRIPS}))
    (source / "t.csv").rename(source / name)
    assert built(tmp_path, source, weight="fare").counts.sum() == TRIPS.fare.sum()


def test_prune_keeps_the_last_copy_and_status_lists_it(command, tmp_path):
    def stored():
        command("pipeline", "prune", "--yes")
        sources = json.loads(command("pipeline", "status", "--json").out)["sources"]
        return [source["measures"] for source in sources]

    built(tmp_path, save(tmp_path / "old", {"t.csv": TRIPS}), where="fare > 1")
    shutil.move("old", "new")
    built(tmp_path, "new")
    listed = [{"where": "fare > 1", "weight": None, "months": ["2041-06", "2041-07"]}]
    assert stored() == [[], listed]
    built(tmp_path, "new", where="fare > 1")
    assert stored() == [listed]
    assert 'Also stored under --where "fare > 1": 2041-06' in command("pipeline", "status").out


def test_the_released_format_still_opens(tmp_path):
    """The fixture is synthetic: fares of 2.5 and -1 kept, one filtered out, and one missing."""
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    question = {"where": "passenger_count > 1", "weight": "fare_amount", "zones": "79,148"}
    tensor = build_tensor("/synthetic", data_dir=tmp_path, **question)
    assert tensor.counts.tolist() == [[[0, 2.5], [-1, 0]]]
    ledger = tensor.meta["inputs"][0]["ledger"]
    assert [ledger[key] for key in ("counted", "filtered_out", "without_weight")] == [2, 1, 1]
    assert build_tensor("/synthetic", data_dir=tmp_path, zones="79,148").counts.sum() == 4
    next(tmp_path.rglob("measures/*/record.json")).write_text('{"format_version": 2}')
    with pytest.raises(PipelineError, match="format version 2"):
        build_tensor("/synthetic", data_dir=tmp_path, **question)

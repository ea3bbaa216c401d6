"""A user's own SQL sees every stored trip once."""

import io

import pandas as pd
import polars as pl
import pytest

import pipeline
from tests.pipeline.places.made_up import built
from tests.pipeline.store.rides import cells, rides, save
from tests.support import ROOT, write_trips


def test_every_hour_and_zone_is_there_and_agrees_with_the_files(shared, tmp_path):
    tensor = pipeline.build_tensor(shared / "tlc", last="2022-02", data_dir=tmp_path)
    query = """
        SELECT month(time), borough, sum(trips)::INT FROM trips JOIN zones ON id = pickup
        WHERE hour(time) = 7 AND borough IN ('Bronx', 'Queens') GROUP BY ALL"""
    lookup = pd.read_csv(shared / "tlc/misc/taxi_zone_lookup.csv", index_col=0)["Borough"]
    for month, borough, trips in (rows := pipeline.sql(query, tensor).rows()):
        frame = pd.read_parquet(shared / f"tlc/trip-data/green_tripdata_2022-0{month}.parquet")
        at_seven = frame["lpep_pickup_datetime"].dt.strftime("%Y-%m %H") == f"2022-0{month} 07"
        assert trips == (at_seven & (frame["PULocationID"].map(lookup) == borough)).sum()
    assert len(rows) == 4


def test_copies_parts_strays_and_other_sources_count_once(tmp_path):
    truth = rides(8000)
    june, july = (frame for _, frame in truth.groupby(truth["ended_at"].dt.month))
    files = {"june_1.csv": june[::2], "june_2.csv": june[1::2], "a.csv": july, "b.parquet": july}
    built(tmp_path, save(tmp_path / "elsewhere", {"all.csv": truth}))
    built(tmp_path, save(tmp_path / "in", files), hours="7-9", zones="1,2", last="2041-06")
    found = pipeline.sql("FROM trips", data_dir=tmp_path / "data").rows()
    assert len(found) == len(cells(truth))
    assert {(f"{t:%F}", t.hour, a, b): trips for t, a, b, trips in found} == cells(truth)


def test_another_place_s_zones_have_their_names(chicago):
    query = "SELECT name FROM trips JOIN zones ON id = pickup GROUP BY ALL ORDER BY sum(trips) DESC"
    assert pipeline.sql(query, chicago)["name"][0].upper() == "NEAR NORTH SIDE"
    assert pipeline.sql("SELECT sum(trips)::BIGINT FROM trips", chicago).item() == 96_875_357


@pytest.fixture
def small(command, tmp_path):
    trips = [("2019-06-01T22:10", 79, 148)] * 2 + [("2019-06-02T09:00", 1, 4)]
    command("pipeline", "build", "--source", write_trips(tmp_path / "t.parquet", trips))


def test_the_command_prints_text_or_csv_or_writes_a_file(command, small):
    query = (
        "SELECT time, pickup, sum(trips) AS n, '=1+1' AS note FROM trips GROUP BY ALL ORDER BY 1"
    )
    assert "2019-06-01 22:00:00      79  2  =1+1" in command("pipeline", "sql", query).out
    printed = command("pipeline", "sql", query, "--format", "csv").out
    assert pl.read_csv(io.StringIO(printed)).row(1) == ("2019-06-02 09:00:00", 1, 1, "'=1+1")
    assert command("pipeline", "sql", query, "--out", "n.parquet").status == 0
    assert pl.read_parquet("n.parquet")["n"].to_list() == [2, 1]
    assert "and 165 more rows" in command("pipeline", "sql", "FROM zones").out


@pytest.mark.parametrize("query", ["SELECT fare FROM trips", "SELEC 1", "SELECT 'a'::INT"])
def test_a_mistake_is_answered_with_the_views(command, small, query):
    outcome = command("pipeline", "sql", query)
    assert outcome.status == 2
    assert "trips(time, pickup, dropoff, trips) and zones(id, name, borough" in outcome.err


def test_synthetic_trips_are_labelled(command):
    tensor = pipeline.load_tensor(ROOT / "tests/pipeline/store/released/v1/tensor.npz")
    flags = "SELECT sum(trips) AS n FROM trips", "--tensor", tensor.path
    assert command("pipeline", "sql", *flags).out.split() == ["SYNTHETIC", "trips", "n", "4"]
    assert command("pipeline", "sql", *flags, "--format", "csv").out == "n,data\n4,synthetic\n"

"""Ids that differ only in quotes and signs stay apart, in every format of tensor."""

import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pipeline import Tensor, load_tensor
from pipeline.cut.formats import FORMATS
from pipeline.files import escape_formula
from tests.pipeline.places.made_up import ZONES, built, districts, routes
from tests.support import assert_same

AWKWARD = [
    "A",
    "=A",
    "'=A",
    "''=A",
    "B",
    "B'",
    "'B",
    "-B",
    "+1",
    "@x",
    "=",
    "'",
    'a"b',
    "#c",
    "é,🚲",
]
QUOTED = ["'A'", '"A"', '="A"', "'7", "7"]


def tensor_of(ids):
    """Each route has its own count, so any mix of zones shows."""
    counts = np.arange(1, len(ids) ** 2 + 1).reshape(1, len(ids), len(ids))
    meta = {"format_version": 2, "place": {"name": "'s-Town"}}
    return Tensor(counts, np.array(["2021-03-01"], "M8[D]"), np.array(sorted(ids)), meta)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sets(st.text("A7='\"-", min_size=1, max_size=4), max_size=12))
@example({*AWKWARD, *QUOTED})
def test_through_every_format_with_or_without_its_meta(tmp_path_factory, ids):
    folder, tensor = tmp_path_factory.mktemp("ids"), tensor_of(ids | {"A", "B"})
    for suffix in FORMATS:
        tensor.save(folder / f"t{suffix}")
    shutil.copy(folder / "t.csv", folder / "alone.csv")
    pd.read_parquet(folder / "t.parquet").to_parquet(folder / "alone.parquet")
    for name in [*(f"t{suffix}" for suffix in FORMATS), "alone.csv", "alone.parquet"]:
        assert_same(again := load_tensor(folder / name), tensor)
        assert again.meta["place"]["name"] == "'s-Town"
    cells = pd.read_csv(folder / "t.csv", dtype=str, keep_default_na=False).stack()
    assert not cells.str.match(r"\s*[=+\-@]").any()


@pytest.mark.parametrize("polygons", [False, True], ids=["stations", "polygons"])
@pytest.mark.parametrize("seed", range(2))
def test_from_trips_through_the_store_to_every_format(tmp_path, seed, polygons):
    rng = np.random.default_rng(seed)
    ids = AWKWARD + QUOTED * polygons
    trips = pd.DataFrame(rng.choice(ids, (600, 2)), columns=["from", "to"])
    expected = trips.value_counts().to_dict()
    trips["started_at"] = np.datetime64("2021-03-01T00:30") + 60 * (np.arange(600) % 48)
    (source := tmp_path / "trips").mkdir()
    first = trips.started_at < "2021-03-02"
    trips[first].to_csv(source / "monday.csv", index=False)
    trips[~first].to_parquet(source / "tuesday.parquet")
    districts(ids).to_file(tmp_path / "districts.geojson")
    rest = '[columns]\npickup = "from"\ndropoff = "to"\n' + ZONES * polygons
    for suffix in FORMATS:
        built(tmp_path, source, rest, out=tmp_path / f"t{suffix}")
        assert routes(load_tensor(tmp_path / f"t{suffix}")) == expected
    assert built(tmp_path, source, rest, zones="=A,B'").zone_ids.tolist() == ["=A", "B'"]


def test_an_id_that_no_polygon_has_is_not_taken_for_its_like(tmp_path, capsys):
    districts(["A", "B"]).to_file(tmp_path / "districts.geojson")
    rows = [f"2021-03-01 {h:02}:30,{end},B" for h in range(24) for end in ("A", "'A'", "=A")]
    (tmp_path / "trips.csv").write_text("\n".join(["started_at,from,to", *rows]))
    rest = '[columns]\npickup = "from"\ndropoff = "to"\n' + ZONES.replace('name = "title"', "")
    assert routes(built(tmp_path, tmp_path / "trips.csv", rest)) == {("A", "B"): 48}
    assert "no polygon has, such as =A" in capsys.readouterr().err


def test_a_csv_that_another_program_made_of_the_parquet(tmp_path):
    (tensor := tensor_of(AWKWARD)).save(tmp_path / "t.parquet")
    pd.read_parquet(tmp_path / "t.parquet").to_csv(tmp_path / "t.csv")
    assert_same(load_tensor(tmp_path / "t.csv"), tensor)


def test_a_csv_in_which_only_formulas_are_escaped(tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.cut.formats.long_table.escaped", escape_formula)
    (tensor := tensor_of(["-5", "=A", "'=B", "'C'", "D"])).save(tmp_path / "t.csv")
    assert_same(load_tensor(tmp_path / "t.csv"), tensor)


@pytest.mark.parametrize("form", ["'{}'", '="{}"', ' "{}"'])
def test_a_program_s_quoting_is_not_part_of_an_id(tmp_path, form):
    row = ",".join(map(form.format, ["2021-03-01", "A", "7", "3", "Newtown"]))
    (tmp_path / "t.csv").write_text(f"date,pickup,dropoff,trips,place\n{row}\n")
    assert routes(load_tensor(tmp_path / "t.csv")) == {("A", "7"): 3}

"""`where` and `weight`: their numbers, the types of text, and what an expression may not do."""

import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from pipeline import PipelineError, build_tensor, cut_again
from pipeline.read import csv
from tests.pipeline.count import questions
from tests.pipeline.places.made_up import built
from tests.pipeline.store.rides import rides, save


def total(source, folder, **options):
    return built(folder, source, **options).counts.sum()


def table(folder, values, delimiter=",", name="t.csv"):
    """One synthetic trip for each of these values of the column x."""
    rows = [[f"2041-06-01 10:{n % 60:02}:00", "1", "2", x] for n, x in enumerate(values)]
    header = ["started_at", "start_station_id", "end_station_id", "x"]
    pd.DataFrame(rows, columns=header).to_csv(folder / name, sep=delimiter, index=False)
    return folder / name


def test_the_papers_cut_of_the_thinned_trips(shared, tmp_path):
    def cut(**options):
        source = shared / "thinned/yellow_1_in_1000_2011_2021.parquet"
        return build_tensor(source, data_dir=tmp_path, **options)

    same = "date_trunc('{0}', tpep_pickup_datetime) = date_trunc('{0}', tpep_dropoff_datetime)"
    assert cut(where=same.format("day")).counts.sum() == 28_517
    assert cut(where=same.format("hour")).counts.sum() == 25_604
    assert cut(weight="fare_amount").counts.sum() == pytest.approx(299_545.76, abs=0.005)
    passengers = cut(weight="passenger_count")
    assert passengers.counts.sum() == 53_999
    assert cut().counts.sum() == 30_968 == passengers.meta["inputs"][0]["trips_in_tensor"] + 16


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
@settings(max_examples=15)
@given(question=questions.QUESTIONS)
def test_any_question_equals_a_pandas_count(suffix, question):
    with tempfile.TemporaryDirectory() as folder:
        questions.check(question, Path(folder), suffix)


@pytest.mark.parametrize("form", ["parquet", "csv", "semicolons", "json", "zip", "folders"])
def test_every_format_gives_the_same(tmp_path, form):
    trips = rides(300, days=3).assign(
        Fare=lambda t: (t.index % 9 * 1.25).where(t.index % 7 > 0),
        kind=lambda t: np.where(t.index % 3, "member", "casual"),
        electric=lambda t: t.index % 4 > 0,
    )
    path = tmp_path / {"parquet": "t.parquet", "json": "t.jsonl", "zip": "t.zip"}.get(form, "t.csv")
    if form == "semicolons":
        trips.to_csv(path, sep=";", decimal=",", na_rep="NA", date_format="%d.%m.%Y %H:%M:%S")
    elif form == "json":
        trips.to_json(path, orient="records", lines=True, date_format="iso")
    elif form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("t.csv", trips.to_csv(date_format="%m/%d/%Y %I:%M:%S %p"))
    elif form == "folders":
        parts = {f"kind={k}/part-0.csv": t.drop(columns="kind") for k, t in trips.groupby("kind")}
        path = save(tmp_path / "in", parts)
    else:
        save(tmp_path, {path.name: trips})
    where = "KIND = 'member' AND electric AND ended_at - started_at > INTERVAL 10 MINUTE"
    tensor = built(tmp_path, path, where=where, weight="fare * epoch(ended_at - started_at)")
    seconds = (trips.ended_at - trips.started_at).dt.total_seconds()
    meets = (trips.kind == "member") & trips.electric & (seconds > 600)
    assert tensor.counts.sum() == (trips.Fare * seconds)[meets].sum()
    ledger = tensor.meta["inputs"][0]["ledger"]
    assert ledger["filtered_out"] == (~meets).sum()
    assert ledger["without_weight"] == (meets & trips.Fare.isna()).sum() > 0
    assert ledger["counted"] == (meets & trips.Fare.notna()).sum()


@pytest.mark.parametrize(
    ("delimiter", "values", "options", "right"),
    [
        (",", ["1"] * 150 + ["0.5"], {"weight": "x"}, 150.5),
        (",", [""] * 150 + ["2.5", "inf", "NaN", "-1"], {"weight": "x"}, 1.5),
        (",", ["1,234", "$2.50"], {"weight": "x"}, 1236.5),
        (";", ["1.234"] * 150 + ["0,5"], {"weight": "x"}, 150 * 1234 + 0.5),
        (",", ["7"] * 150 + ["07", "A"], {"where": "x = '7'"}, 150),
        (",", ["007", "7", "0071"], {"where": "x LIKE '00%'"}, 2),
        (",", ["07", "22", "09"], {"where": "x > 8"}, 2),
        (",", [""] * 150 + ["2041-06-01 11:00"], {"where": "hour(x) = 11"}, 1),
        (",", ["1/6/2041"] * 150 + ["13/6/2041"], {"where": "month(x) = 6"}, 151),
        (",", ["01JUN2041:11:00:07", "20410601T110005"], {"weight": "second(x)"}, 12),
        (",", ["2041-06-01T09:00Z", "2041-06-01 14:30+05:30"], {"where": "x::TIME = '11:00'"}, 2),
        (",", ["9:30", "22:15:07"], {"where": "x > '9:00'", "weight": "hour(x)"}, 31),
        (",", ["1", "free", "3"], {"weight": "TRY_CAST(x AS DOUBLE)"}, 4),
        (",", ["1", "2"], {"where": "true", "weight": "2"}, 4),
        (",", ["a", "B"], {"where": "list_filter(['b'], lambda y: y = x.lower()) != []"}, 1),
        (",", ["0", "2"], {"weight": "if(x > 0, nullif(x, 3), 1) -- a comment"}, 3),
    ],
)
def test_text_has_one_type_in_all_batches(tmp_path, monkeypatch, delimiter, values, options, right):
    monkeypatch.setattr(csv, "BLOCK_CHARACTERS", 500)
    monkeypatch.setattr("pipeline.files.text.SAMPLE_LINES", 20)
    assert total(table(tmp_path, values, delimiter), tmp_path, **options) == right


def test_a_doubtful_type_is_never_silent(tmp_path, capsys):
    with pytest.raises(PipelineError, match=r"x was read as text, as it has 'free'.*TRY_CAST"):
        total(table(tmp_path, ["1", "free", "3"]), tmp_path, where="x > 2")
    total(table(tmp_path, ["1", "free", "3"]), tmp_path, where="x > '2'")
    assert "x was read as text" in capsys.readouterr().err
    total(table(tmp_path, ["1", "2"]), tmp_path, where="started_at > x")
    assert "x looks like numbers or times" in capsys.readouterr().err
    total(table(tmp_path, ["1.234", "5"], ";"), tmp_path, weight="x")
    assert "1.234, in x, was read as a decimal mark" in capsys.readouterr().err
    source = table(tmp_path, ["1/6/2041", "2/6/2041", "6/3/2041"])
    with pytest.raises(PipelineError, match="date_order"):
        total(source, tmp_path, where="month(x) = 6")
    assert total(source, tmp_path, where="month(x) = 6", date_order="day-first") == 2
    assert total(source, tmp_path, where="month(x) = 6", date_order="month-first") == 1


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata"])
def test_times_with_a_zone_are_on_the_places_clock(tmp_path, suffix, zone):
    trips = rides(200, days=3)
    zoned = {
        name: trips[name].dt.tz_localize("Europe/Berlin").dt.tz_convert(zone)
        for name in ("started_at", "ended_at")
    }
    source = save(tmp_path / "in", {f"t.{suffix}": trips.assign(**zoned)})
    weight = "hour(ended_at) * 60 + minute(started_at)"
    right = (trips.ended_at.dt.hour * 60 + trips.started_at.dt.minute).sum()
    assert total(source, tmp_path, weight=weight) == right


def test_a_column_may_change_its_case_and_type_between_files(tmp_path):
    years = {
        "a.parquet": rides(50, "2041-06-01", 2).assign(airport_fee=None),
        "b.parquet": rides(50, "2041-06-03", 2).assign(airport_fee=1.25),
        "c.parquet": rides(50, "2041-06-05", 2).assign(Airport_fee=np.int8(100)),
    }
    source = save(tmp_path / "in", years)
    assert total(source, tmp_path, weight="airport_fee + airport_fee") == 50 * (2.5 + 200)


def test_a_row_of_counts_stands_for_its_trips_and_has_one_weight(tmp_path):
    counts = {"hour": ["2041-06-01 10:00"] * 3, "origin": 1, "destination": [1, 2, 3]}
    frame = pd.DataFrame(counts | {"trips": [10, 20, 40], "revenue": [1.5, 2, 4]})
    source = save(tmp_path / "in", {"t.csv": frame})
    assert total(source, tmp_path, where="revenue < 3") == 30
    assert total(source, tmp_path, where="trips > 10", weight="revenue") == 6
    assert total(source, tmp_path, weight="trips") == total(source, tmp_path) == 70


@pytest.mark.parametrize(
    ("name", "column", "right"),
    [
        ("average_riders", '"Estimated Average Ridership"', 2403),
        ("expanded_trips", "n_trips", 2482),
    ],
)
def test_fractional_counts_are_summed_as_advised(shared, tmp_path, name, column, right):
    source = shared / f"faults/more/{name}.csv"
    for weight in (column, column.strip('"')):
        with pytest.raises(PipelineError) as refusal:
            total(source, tmp_path)
        assert f"weight={json.dumps(column)}" in str(refusal.value)
        tensor = built(tmp_path, source, weight=weight)
        assert tensor.counts.sum() == pytest.approx(right) == cut_again(tensor).counts.sum()


def test_fractions_that_come_late_are_summed_as_advised(tmp_path):
    hours = pd.date_range("2041-06-01", periods=480, freq="h")
    frame = pd.DataFrame({"hour": hours, "origin": 1, "destination": 2, "trips": 2.0})
    frame.loc[400:, "trips"] = 0.5
    source = save(tmp_path / "in", {"t.parquet": frame})
    with pytest.raises(PipelineError, match='weight="trips" and columns="trips=1"'):
        total(source, tmp_path)
    assert total(source, tmp_path, weight="trips", columns="trips=1") == 840


@pytest.mark.parametrize(
    ("where", "said"),
    [
        ("x > 0; COPY (SELECT 1) TO 'written.csv'", "not one expression"),
        ("x > 0;", "not one expression"),
        ("true) OR (true", "not one expression"),
        ("true, false", "not one expression"),
        ("true FROM read_csv('t.csv')", "not one expression"),
        ("true UNION SELECT true", "not one expression"),
        ("x >", "not one expression"),
        ("x IN (SELECT x FROM 't.csv')", "a subquery"),
        ("COLUMNS(*) IS NULL", "a star"),
        ("x > avg(x)", "aggregate avg"),
        ("x > geomean(x)", "geomean"),
        ("row_number() OVER () < 5", "window"),
        ("random() < 0.5", "random"),
        ("started_at > now()", "now"),
        ("started_at > ago(INTERVAL 1 DAY)", "ago"),
        ("started_at > current_localtimestamp()", "current_localtimestamp"),
        ("age(started_at) < INTERVAL 1 DAY", "age"),
        ("started_at > current_date", "no column current_date"),
        ("unnest([true, true])", "unnest"),
        ("read_text('t.csv') IS NOT NULL", "read_text"),
        ("getenv('HOME') != ''", "getenv"),
        ("current_setting('home_directory') = ''", "current_setting"),
        ("pickup = 1", "no column pickup. Its columns are started_at, start_station_id"),
        ("x", "not true or false"),
        ("year(x) = 2041", "fails"),
    ],
)
def test_what_is_not_one_expression_over_a_row(tmp_path, monkeypatch, where, said):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(PipelineError, match=said) as refusal:
        total(table(tmp_path, ["2", "3"]), tmp_path, where=where)
    assert len(str(refusal.value)) < 500
    assert not [*tmp_path.glob("written*"), *tmp_path.rglob("record.json")]


def test_a_function_that_plans_a_query_cannot_open_a_file(tmp_path):
    source = table(tmp_path, ["2", "3"])
    plan = f"json_serialize_plan('FROM read_csv(''{source.as_posix()}'')')"
    assert total(source, tmp_path, where=f"{plan} LIKE '%disabled%'") == 2


def test_an_expression_in_a_tensor_is_never_run(tmp_path):
    tensor = built(tmp_path, table(tmp_path, ["2", "3"]), where="x > 2")
    tensor.meta.update(json.loads(json.dumps(tensor.meta).replace("x > 2", "x > 1")))
    with pytest.raises(PipelineError, match=r'no sound counts of t\.csv under where="x > 1"'):
        cut_again(tensor)

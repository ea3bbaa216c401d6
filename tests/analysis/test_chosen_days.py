"""The choice of days on every command, and the labels and weights of a tensor."""

import json
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import analysis
from pipeline import PipelineError, build_tensor, cut_again, load_tensor
from tests.analysis.studies.made_up import on_days, position, weekly_trips

CHOICE = {
    "first": "2019-02",
    "last": "2019-06-20",
    "days": "fri-sun",
    "exclude": "2019-03-01..2019-03-09",
}
FLAGS = shlex.split(
    "--from 2019-02 --to 2019-06-20 --days fri-sun --exclude 2019-03-01..2019-03-09"
)


def are_chosen(dates):
    days = pd.DatetimeIndex(dates)
    inside = (days >= "2019-02-01") & (days <= "2019-06-20") & (days.day_of_week >= 4)
    return inside & ((days < "2019-03-01") | (days > "2019-03-09"))


def test_the_papers_nights_before_the_break(shared, nights_dir, command, tmp_path):
    counts = sorted(shared.glob("counts/yellow_hourly_*.parquet"))
    built = build_tensor(counts, data_dir=nights_dir, last="2020-03-07", out=tmp_path / "early.npz")
    assert (len(built.dates), built.counts.sum()) == (135, 2_028_906)
    for words in ([built.path], [nights_dir / "tensor.npz", "--to", "2020-03-07"]):
        found = json.loads(command("analysis", "table5", *words, "--json").out)
        assert found["shape"][0] == 135
        assert "2,028,906" in found["data"]
        assert [round(mode[0], 3) for mode in found["strengths"].values()] == [1.217, 1.235]


@pytest.mark.parametrize("name", ["table5", "fit", "rolling", "hours"])
def test_a_choice_gives_what_those_days_alone_give(command, name):
    tensor = weekly_trips()
    tensor = replace(tensor, counts=np.stack([tensor.counts, tensor.counts[::-1]], axis=-1))
    tensor.save("all.npz")
    on_days(tensor, are_chosen(tensor.dates)).save("some.npz")
    chosen = command("analysis", name, "all.npz", "--rank=1", "--format=csv", *FLAGS)
    assert chosen.status == 0
    assert chosen.out == command("analysis", name, "some.npz", "--rank=1", "--format=csv").out


def test_the_maps_are_of_the_chosen_days(tmp_path):
    tensor = weekly_trips()
    page, *_ = analysis.maps(tensor, rank=1, data_dir=tmp_path, **CHOICE)
    assert f">{tensor.counts[are_chosen(tensor.dates)].sum():,}<" in page.read_text()


@pytest.fixture
def frame():
    tensor = weekly_trips()
    index = pd.DatetimeIndex(tensor.dates, name="date")
    return pd.DataFrame(tensor.counts[:, 0], index, list("abcdefgh"))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%Y-%m-%d 22:00"])
def test_a_panel_is_chosen_from_before_its_gaps_count(frame, tmp_path, form):
    expected = analysis.fit(frame[are_chosen(frame.index)], rank=1).strengths[0]
    frame.mask(frame.index.to_series() > "2019-07", axis=0).to_csv(
        tmp_path / "p.csv", date_format=form
    )
    assert analysis.fit(tmp_path / "p.csv", rank=1, **CHOICE).strengths[0] == pytest.approx(
        expected
    )


def test_frames_and_labelled_arrays_are_chosen_from(frame):
    expected = analysis.fit(frame[are_chosen(frame.index)], rank=1).strengths[0]
    polars = pl.DataFrame({"date": frame.index.date.tolist(), **frame.to_dict("list")})
    for data in (frame, frame.reset_index(), polars, xr.DataArray(frame).T):
        assert analysis.fit(data, rank=1, **CHOICE).strengths[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("times", "choice", "said"),
    [
        (range(1801, 1811), {}, "times such as 1801"),
        (range(201901, 201911), {}, "times such as 201901"),
        ([f"2019Q{q}" for q in range(1, 5)], {}, "times such as 2019Q1"),
        ([f"{month}/1/2019" for month in range(1, 11)], {}, "two ways"),
        ([f"1/{day}/59" for day in range(11, 21)], {}, "two ways"),
        ([f"2020-01-{day}" for day in range(11, 21)], {}, "runs from 2020-01-11 to 2020-01-20"),
        ([f"2019-01-{day}" for day in range(11, 21)], {"days": "business"}, "needs a calendar"),
    ],
)
def test_days_that_cannot_be_chosen_are_refused(frame, tmp_path, times, choice, said):
    frame[: len(times)].set_axis(pd.Index(times, name="date")).to_csv(tmp_path / "p.csv")
    with pytest.raises(PipelineError, match=said):
        analysis.fit(tmp_path / "p.csv", last="2019-06", **choice)


def test_a_bare_array_has_no_days(frame):
    with pytest.raises(PipelineError, match="the ndarray has no dates"):
        analysis.fit(frame.to_numpy(), last="2019-06")


def test_unusual_lists_the_chosen_days_and_learns_from_all():
    tensor = weekly_trips()
    for day in ("2019-03-05", "2019-07-16", "2019-07-17"):
        tensor.counts[position(tensor, day)] //= 5
    every = analysis.unusual(tensor, top=200).to_dict()
    late = analysis.unusual(tensor, first="2019-07-17").to_dict()
    for kind in ("volume", "pattern"):
        assert late[kind] == [day for day in every[kind] if day["date"] >= "2019-07-17"]
    assert (late["episodes"][0]["from"], late["episodes"][0]["to"]) == ("2019-07-17",) * 2


def test_a_forecast_is_of_the_days_after_the_last_chosen():
    tensor = weekly_trips()
    found = analysis.forecast(tensor, last="2019-04-10", steps=1)
    assert str(found.dates[0]) == "2019-04-11"
    assert (found.counts == analysis.forecast(on_days(tensor, slice(100)), steps=1).counts).all()


def test_a_choice_with_gaps_gets_advice_that_runs(command):
    weekly_trips().save("t.npz")
    words = "analysis", "forecast", "t.npz"
    advice = command(*words, "--exclude", "2019-02-03").err.rpartition(": ")[2].split()
    assert advice == ["--from", "2019-02-04", "--to", "2019-07-19"]
    assert command(*words, "--exclude", "2019-02-03", *advice).status == 0
    assert "Use neither --days nor --exclude" in command(*words, "--days", "fri,sat").err


@pytest.fixture(scope="module")
def few_zones(shared, nights_dir):
    counts = sorted(shared.glob("counts/yellow_hourly_*.parquet"))
    options = {"first": "2019-12-10", "last": "2020-02-20", "days": "fri,sat", "zones": "161-164"}
    return build_tensor(
        counts, data_dir=nights_dir, exclude="2019-12-20", out=nights_dir / "few.npz", **options
    )


@pytest.mark.parametrize(("days", "weekdays"), [(None, range(7)), ("mon,tue", (0, 1))])
def test_the_atlas_keeps_to_the_range_and_the_exclusions(few_zones, days, weekdays):
    found = analysis.atlas(few_zones, rank=1, last="2019-12-30", exclude="2019-12-16", days=days)
    every = cut_again(few_zones, days="all", hours="0-24", first="2019-12", exclude=[])
    dates = pd.DatetimeIndex(every.dates)
    kept = (dates >= "2019-12-10") & (dates <= "2019-12-30") & ~dates.day.isin([16, 20])
    trips = every.counts[kept & dates.day_of_week.isin(weekdays)].sum()
    assert sum(cell["trips"] for cell in found.to_dict()["cells"]) == trips
    assert ("Only these days are used: mon,tue." in found.to_dict()["notes"]) == bool(days)


@pytest.mark.parametrize("suffix", [".npz", ".parquet", ".csv", ".nc", ".mat", None])
def test_a_saved_fit_keeps_modes_and_ids(tmp_path, suffix):
    tensor = weekly_trips(40, 4)
    tensor = replace(tensor, zone_ids=np.array([4, 103, 104, 105]), meta={"synthetic": True})
    if suffix:
        tensor.save(tmp_path / f"t{suffix}")
    data, names = tmp_path / f"t{suffix}" if suffix else tensor, ["pickup", "drop-off"]
    for function in (analysis.table5, analysis.fit):
        result = function(data, rank=1)
        strengths, loadings, _ = map(pd.read_csv, result.save_fit(tmp_path))
        assert loadings["zone_id"].tolist() == [4, 103, 104, 105] * 2
        assert loadings["mode_name"].tolist() == np.repeat(names, 4).tolist()
        numbered = suffix and function is analysis.fit
        assert loadings["mode"].unique().tolist() == ([1, 2] if numbered else names)
    assert (strengths["mode"].tolist(), strengths["mode_name"].tolist()) == ([1, 2], names)
    heaviest = [tensor.zone_ids[np.abs(mode).argmax()] for mode in result.fit.loadings]
    assert strengths["zone_id"].tolist() == heaviest
    assert result.fit.to_frame()["mode"].tolist() == result.to_dict()["mode_names"] == names


@pytest.mark.parametrize("name", ["forecast", "unusual", "atlas"])
def test_models_of_counts_refuse_weights(command, few_zones, nights_dir, name):
    meta = few_zones.meta | {"options": few_zones.meta["options"] | {"weight": "fare_amount"}}
    replace(few_zones, counts=few_zones.counts * 9.5, meta=meta).save("fares.npz")
    refusal = command("analysis", name, "fares.npz", "--data-dir", nights_dir)
    assert "holds sums of fare_amount" in refusal.err
    words = shlex.split(refusal.err.splitlines()[-1])
    assert command("pipeline", *words[words.index("build") :]).status == 0
    assert load_tensor(words[-1]).weight is None
    assert command("analysis", name, words[-1], "--data-dir", nights_dir).status == 0


@pytest.mark.parametrize("shape", [None, (16,)])
def test_whole_weights_in_a_file_are_not_fitted_as_counts(tmp_path, shape):
    weekly_trips(40, 4, weight="passenger_count").save(file := tmp_path / "t.npz")
    with pytest.raises(PipelineError, match="sums of a weight"):
        analysis.fit(file, rank=1, noise="poisson", shape=shape)


def test_groups_work_in_the_models_of_counts(shared, nights_dir, tmp_path):
    (file := tmp_path / "g.csv").write_text("zone,group\n161,Mid\n162,Mid\n79,East\n249,West\n")
    counts = sorted(shared.glob("counts/yellow_hourly_*.parquet"))
    options = {"first": "2019-01", "last": "2019-03", "days": "all", "out": tmp_path / "g.npz"}
    tensor = build_tensor(counts, data_dir=nights_dir, group=file, **options)
    saved = np.load(analysis.forecast(tensor).save(tmp_path / "next.npz"))
    assert saved["zone_ids"].tolist() == ["East", "Mid", "West"]
    assert analysis.unusual(tensor).to_dict()["volume"][0]["zones"][0]["id"] in tensor.zone_ids
    cells = analysis.atlas(tensor, out=tmp_path / "atlas.html").to_dict()["cells"]
    assert sum(cell["trips"] for cell in cells if cell["hour"] >= 22) == tensor.counts.sum()

import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

import analysis
import factor_strength
from analysis.studies.trips import holiday_names
from pipeline import PipelineError, build_tensor, load_tensor
from tests.analysis.studies.made_up import on_days, position, weekly_trips
from tests.made_up_tlc import made_up_month


def test_the_real_trips_of_2019_are_forecast_better_than_cell_by_cell(daily):
    until = on_days(daily, slice(position(daily, "2020-01-01")))
    found = analysis.forecast(until, test_from="2019-01-01", steps=1).to_dict()
    rmse = {model["model"]: model["rmse"] for model in found["models"]}
    assert (found["from"], found["to"]) == ("2019-01-01", "2019-12-31")
    assert (rmse["last week"], rmse["smoothing"]) == pytest.approx((22.37, 18.92), abs=0.005)
    assert found["rmse"] < min(11.7, rmse["cell by cell"])
    assert 0.85 <= found["coverage"] <= 0.95
    assert "worth keeping? Yes" in found["verdict"]


def test_a_holiday_that_lies_ahead_is_foreseen(daily):
    start, christmas = position(daily, "2015-01-01"), position(daily, "2018-12-25")
    found = analysis.forecast(on_days(daily, slice(start, christmas - 2)), steps=3)
    assert found.to_dict()["days"][2]["holiday"] == "Christmas Day"
    assert found.counts[2].sum() == pytest.approx(daily.counts[christmas].sum(), rel=0.2)
    assert daily.counts[christmas - 7].sum() > 2 * found.counts[2].sum()


def test_good_friday_is_like_the_one_before_and_not_like_a_sunday(daily):
    found = analysis.forecast(daily, first="2018-01", last="2019-03", steps=19)
    counted = daily.counts[position(daily, "2019-04-19")].sum()
    assert found.to_dict()["days"][-1]["holiday"] == "Good Friday"
    assert found.counts[-1].sum() == pytest.approx(counted, rel=0.1)
    assert found.total_lower[-1] < counted < found.total_upper[-1]


def by_hour(days=100):
    """A tensor of the hours 22, 23 and 0, which have 1, 2 and 4 parts of the trips."""
    parts = [weekly_trips(days, 4, mean=20 * part, seed=part) for part in (1, 2, 4)]
    counts = np.stack([part.counts for part in parts], axis=-1)
    return replace(parts[0], counts=counts, meta=parts[0].meta | {"hours_of_day": [22, 23, 0]})


def test_hours_are_forecast_apart_when_asked(command):
    (tensor := by_hour()).save("trips.npz")
    flags = "--by-hour", "--steps", 2, "--out", "next.npz", "--plot", "next.png", "--json"
    document = json.loads(command("analysis", "forecast", "trips.npz", *flags).out)
    assert (document["hours"], document["hours_summed"]) == ([22, 23, 0], False)
    for day in document["days"]:
        assert day["trips_by_hour"] == pytest.approx(day["trips"] * np.r_[1, 2, 4] / 7, rel=0.05)
    saved = load_tensor("next.npz")
    assert (saved.counts.shape, saved.hours) == ((2, 4, 4, 3), [22, 23, 0])
    found = analysis.forecast(tensor, steps=2, by_hour=True)
    frame = found.to_frame()
    assert frame["hour"].tolist() == found.hours * 2
    assert frame["trips"].tolist() == found.counts.sum(axis=(1, 2)).round().ravel().tolist()
    assert frame["upper"].tolist() == found.upper[:, 0, 0].round().ravel().tolist()
    assert frame["last week"].tolist() == tensor.counts[-7:-5].sum(axis=(1, 2)).ravel().tolist()


@pytest.mark.parametrize("flags", [[], ["--test-from", "2019-04-01"]])
def test_the_output_says_when_hours_were_summed(command, flags):
    def said(*words):
        return " ".join(command("analysis", "forecast", *words, *flags).out.split())

    by_hour().save("hours.npz")
    weekly_trips(100).save("days.npz")
    assert "hours were summed. --by-hour forecasts each" in said("hours.npz")
    assert json.loads(said("hours.npz", "--json"))["hours_summed"]
    assert "by hour" in (apart := said("hours.npz", "--by-hour"))
    assert "summed" not in apart + said("days.npz")


def test_a_tensor_without_hours_gets_the_command_that_cuts_them(command, tmp_path):
    files = {tmp_path / f"yellow_tripdata_2041-0{n}.parquet": f"2041-0{n}" for n in (1, 2)}
    for file, month in files.items():
        file.write_bytes(made_up_month("yellow", month))
    build_tensor(list(files), zones="161-164")
    refusal = command("analysis", "forecast", "--by-hour")
    assert refusal.status == 1
    words = shlex.split(refusal.err.splitlines()[-1])
    assert command("pipeline", *words[words.index("build") :]).status == 0
    assert command("analysis", "forecast", words[-1], "--by-hour").status == 0


def test_each_interval_stands_with_its_own_forecast():
    found = analysis.forecast(weekly_trips(), steps=1)
    total = found.counts.sum(), found.total_lower[0], found.total_upper[0]
    route = found.counts[0, 0, 0], found.lower[0, 0, 0], found.upper[0, 0, 0]
    assert route[2] < total[1] < total[0] < total[2]
    for numbers in (total, route):
        assert "{:,.0f} ({:,.0f} to {:,.0f})".format(*numbers) in found.render("text")
    (day,), (row,) = found.to_dict()["days"], found.to_frame().to_dict("records")
    assert (day["trips"], day["total_lower"], day["total_upper"]) == total
    released = ["date", "day", "trips", "last week", "busiest route", "lower", "upper", "holiday"]
    assert list(row)[:8] == released
    assert [row[key] for key in released[4:7]] == [*map(round, route)]
    assert [row["day's total lower"], row["day's total upper"]] == [*map(round, total[1:])]


def test_the_answer_is_no_where_there_are_no_factors():
    found = analysis.forecast(weekly_trips(days=500), test_from="2020-01", steps=1)
    assert "worth keeping? No" in found.to_dict()["verdict"]
    assert set(found.to_frame()["data"]) == {"synthetic"}
    assert "SYNTHETIC" in found.plot().get_supxlabel()


def test_the_command_writes_the_days_after_the_last(command):
    tensor = weekly_trips()
    tensor.save("trips.npz")
    flags = "--steps", 3, "--out", "next.npz", "--plot", "next.png", "--json"
    outcome = command("analysis", "forecast", "trips.npz", *flags)
    with np.load("next.npz") as arrays:
        assert np.array_equal(arrays["dates"], tensor.dates[-1] + np.arange(1, 4))
        assert np.array_equal(arrays["zone_ids"], tensor.zone_ids)
        assert {arrays[name].shape for name in ("counts", "lower", "upper")} == {(3, 8, 8)}
        totals = [day["trips"] for day in json.loads(outcome.out)["days"]]
        assert arrays["counts"].sum(axis=(1, 2)).tolist() == pytest.approx(totals)
    assert load_tensor("next.npz").synthetic


def test_a_test_writes_its_plot_and_never_over_the_tensor(command, tmp_path):
    weekly_trips().save("data/tensor.npz")
    outcome = command("analysis", "forecast", "--test-from", "2019-06-01")
    assert all(rival in outcome.out for rival in ("last week", "smoothing", "cell by cell"))
    assert max(map(len, outcome.out.splitlines())) <= 100
    assert (tmp_path / "data/backtest.png").stat().st_size
    assert "would overwrite" in command("analysis", "forecast", "--out", "data/tensor.npz").err


@pytest.mark.parametrize(
    ("months", "options", "dates"),
    [
        (["01", "02", "03"], {}, ("2041-01-01", "2041-03-31")),
        (["01", "03", "04", "05"], {"days": "all"}, ("2041-03-01", "2041-05-31")),
    ],
)
def test_days_that_skip_get_the_command_that_mends_them(command, tmp_path, months, options, dates):
    (source := tmp_path / "trips").mkdir()
    for month in (f"2041-{number}" for number in months):
        (source / f"yellow_tripdata_{month}.parquet").write_bytes(made_up_month("yellow", month))
    build_tensor(source, zones="161-164", allow_missing=True, **options)
    refusal = command("analysis", "forecast")
    assert refusal.status == 1
    words = shlex.split(refusal.err.splitlines()[-1].rpartition(": ")[2])
    if "build" in words:
        assert command("pipeline", *words[words.index("build") :]).status == 0
        assert tuple(load_tensor(words[-1]).dates[[0, -1]].astype(str)) == dates
        words = words[-1:]
    else:
        assert words == ["--from", dates[0], "--to", dates[1]]
    assert command("analysis", "forecast", *words).status == 0


@pytest.mark.parametrize(
    ("day", "message"),
    [
        ("June", "not a date"),
        ("2025-01-01", "runs from 2019-01-01 to 2019-07-19"),
        ("2019-01-20", "it takes 56 times"),
    ],
)
def test_a_day_that_cannot_start_a_test_is_refused(day, message):
    with pytest.raises(PipelineError, match=message):
        analysis.forecast(weekly_trips(), test_from=day)


def test_the_forecast_is_the_estimator_s_with_the_tensor_s_calendar():
    tensor = weekly_trips(days=182)  # from Tuesday 2019-01-01 to the Monday before 4 July
    holidays = holiday_names(tensor, tensor.dates[0] + np.arange(182 + 365))
    sunday = position(tensor, "2019-01-06")
    expected = factor_strength.forecast(tensor.counts, 9, holidays=holidays, rest=sunday)
    found = analysis.forecast(tensor, steps=9)
    np.testing.assert_allclose(found.counts, expected.counts)
    days, totals = found.to_dict()["days"], tensor.counts.sum(axis=(1, 2)).tolist()
    assert [day["last_week"] for day in days] == totals[-7:] + totals[-7:-5]
    assert found.to_frame()["last week"].tolist() == totals[-7:] + totals[-7:-5]
    assert days[2]["holiday"] == "Independence Day"


@pytest.mark.parametrize(
    ("code", "start", "rest_day"),
    [
        ("IL", "2019-01-01", "2019-01-05"),  # Friday and Saturday
        ("SA", "2012-01-01", "2012-01-06"),  # Thursday and Friday
        ("AE", "2021-09-01", "2021-09-05"),  # Saturday and Sunday, from 2022 on
    ],
)
def test_holidays_resemble_the_last_day_of_the_place_s_weekend(code, start, rest_day):
    tensor = weekly_trips(days=182, start=start, calendar=code)
    tensor.meta["place"] = {"name": "Newtown", "holidays": code}
    holidays = holiday_names(tensor, tensor.dates[0] + np.arange(182 + 365))
    rest = position(tensor, rest_day)
    expected = factor_strength.forecast(tensor.counts, 9, holidays=holidays, rest=rest)
    np.testing.assert_allclose(analysis.forecast(tensor, steps=9).counts, expected.counts)

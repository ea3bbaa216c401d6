"""`--rotate`, `--controls` and `--observed`, on every command that fits."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import analysis
import factor_strength
from pipeline import PipelineError, cut_again, load_tensor
from tests.factor_strength import designs
from tests.manual import text_of

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
FLAGS = "--rotate", "varimax", "--controls", "trend", "--rank", "2", "--method", "subspace"


@pytest.fixture(scope="module")
def year(nights_dir):
    return load_tensor(nights_dir / "tensor.npz").select(last="2019-12")


def test_the_calendar_gives_each_kind_of_day_its_own_mean(year):
    result = analysis.table5(year, controls="calendar")
    assert_allclose([strengths[0] for strengths in result.strengths], [1.016, 1.077], atol=0.001)
    assert result.to_dict()["controls"] == ["Sunday, against Saturday", "Holiday, against Saturday"]
    assert "to 1.016 and 1.077" in text_of("docs/results.md")


def test_the_manual_s_answer_to_the_paper_s_question(nights_dir, year):
    nights = load_tensor(nights_dir / "tensor.npz")
    for name, tensor, options in [
        ("2019 and 2020", nights, {}),
        ("2019", year, {}),
        ("2019, less the calendar", year, {"controls": "calendar"}),
        ("2019 and 2020, rotated", nights, {"rotate": "varimax"}),
    ]:
        found = analysis.table5(tensor, method="subspace", **options).significance
        cells = (", ".join(map(str, each.sum(axis=0))) for each in found.significant)
        verdicts = ", ".join(sorted(set(np.hstack(found.verdicts)), reverse=True))
        assert f"| {name} | {' | '.join(cells)} | {verdicts} |" in text_of("docs/results.md")


def test_the_flags_reach_every_command(command, year):
    year.save("year.npz")
    cut_again(year, by_hour=True).save("hours.npz")
    trend = year.dates.astype(int)
    options = {"method": "subspace", "rotate": "varimax", "controls": trend}
    expected = factor_strength.fit(year, 2, **options).strengths
    sundays = [int(day.weekday() == 6) for day in year.dates.tolist()]
    observed = factor_strength.observed_strengths(year, sundays, controls=trend)
    pd.DataFrame({"date": year.dates, "Sunday": sundays}).to_csv("f.csv", index=False)

    def run(*arguments):
        outcome = command("analysis", *arguments, *FLAGS, "--observed", "f.csv", "--out", "o.json")
        assert outcome.status == 0, outcome.err
        assert "another quantity" in " ".join(outcome.out.split())
        assert "Sunday" in outcome.out
        return json.loads(Path("o.json").read_text())

    for found in (
        run("table5", "year.npz"),
        run("rolling", "year.npz", "--window", "113")["windows"][0],
        run("compare", "year.npz", "year.npz", "--noise", "none")["sides"][1],
    ):
        assert_allclose([*found["strengths"].values()], expected)
        assert_allclose(found["observed"]["strengths"], observed.strengths)
    assert_allclose(run("fit", "year.npz")["strengths"], expected)
    assert len(run("hours", "hours.npz")["hours"]) == 2
    assert command("analysis", "maps", "year.npz", *FLAGS, "--observed", "f.csv").status == 0
    page = Path("data/maps.html").read_text("utf-8")
    assert f"{expected[0][0]:.2f}" in page
    assert "less controls, by subspace, rotated by varimax" in page


def test_the_atlas_takes_controls(winter):
    cells = analysis.atlas(winter, last="2019-12", rank=1, controls="calendar").to_dict()["cells"]
    (cell,) = (c for c in cells if (c["days"], c["hour"]) == ("business", 8))
    hour = cut_again(winter, last="2019-12", days="business", hours="8-9")
    expected = analysis.table5(
        hour, rank=1, controls="calendar", method="subspace", noise="poisson"
    )
    assert_allclose([*cell["strengths"].values()], expected.strengths)


def test_other_strengths_never_stand_beside_the_paper_s(paper_shaped):
    for options in ({"rotate": "varimax"}, {"controls": "calendar"}):
        result = analysis.table5(paper_shaped, method="subspace", **options)
        assert "paper" not in result.to_dict()
        assert "Chen and Lam" not in result.render("latex")


def test_save_has_the_errors(command, nights_dir):
    flags = "--data-dir", nights_dir, "--rank", "2,1", "--method", "pca"
    command("analysis", "table5", *flags, "--save", "s")
    saved = pd.read_csv("s/errors.csv")
    found = analysis.table5(data_dir=nights_dir, rank=(2, 1), method="pca").significance
    assert_allclose(saved[["error_1", "error_2"]][:69], found.standard_errors[0])
    assert saved["significant_1"][69:].tolist() == found.significant[1][:, 0].tolist()
    assert saved["error_2"][69:].isna().all()


@pytest.fixture
def monthly(command):
    """A panel whose months are numbers, and its factor on 20 more months at each end."""
    data, factor, _ = designs.observed_factor(40, 0.8, 0)
    months = pd.period_range("1990-01", periods=240, freq="M")
    pd.DataFrame(data, months[20:220].strftime("%Y%m")).add_prefix("s").rename_axis("month").to_csv(
        "p.csv"
    )
    padded = pd.Series(np.r_[np.nan, np.ones(19), factor, np.ones(20)], months, name="market")
    return padded, factor_strength.observed_strengths(data, factor).strengths


@pytest.mark.parametrize("form", ["%Y%m", "%Y-%m", "%Y-%m-%d", "%m/%d/%Y", "%b %Y"])
def test_a_file_of_factors_is_matched_by_time_however_it_is_written(monthly, form):
    factor, expected = monthly
    factor.set_axis(factor.index.strftime(form)).rename_axis("date")[::-1].to_csv("f.csv")
    found = analysis.fit("p.csv", rank=1, observed="f.csv").observed
    assert (found.labels, found.strengths) == (("market",), pytest.approx(expected))


def test_factors_in_memory_are_matched_by_time(monthly):
    factor, expected = monthly
    result = analysis.fit("p.csv", rank=1, observed=factor.to_timestamp())
    assert result.observed.strengths == pytest.approx(expected)
    assert result.to_dict()["command"] is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f[30:], "no row for 10 of the data's 200 times, such as 199109"),
        (lambda f: f.mask(f.index == "1995-03"), "no row for 1 of .* such as 199503"),
        (lambda f: f.reset_index(drop=True)[1:], "no row for|cannot be matched"),
        (lambda f: pd.DataFrame({"a": f, "b": f.shift(30)}), "11 gaps .* first in b at 199109"),
        (lambda f: f * 0, "is constant"),
    ],
)  # fmt: skip
def test_a_mismatch_is_refused(monthly, change, message):
    change(monthly[0]).rename_axis("month").to_csv("f.csv")
    with pytest.raises(PipelineError, match=message):
        analysis.fit("p.csv", rank=1, observed="f.csv")


@pytest.mark.parametrize(
    ("name", "message"),
    [("calendar", "gives each weekday its own mean"), ("calender", "is no file")],
)
def test_controls_that_make_no_sense_are_refused(command, monthly, name, message):
    outcome = command("analysis", "fit", "p.csv", "--controls", name)
    assert (outcome.status, f"--controls {name} {message}" in outcome.err) == (2, True)


def test_a_trend_is_offered_for_a_slow_factor(command):
    np.save("x.npy", factor_strength.simulate((300, 20)).data + np.linspace(0, 30, 300)[:, None])
    found = json.loads(command("analysis", "fit", "x.npy", "--rank", "1", "--json").out)
    (line,) = (d["command"] for d in found["doubts"] if d["kind"] == "persistence")
    assert line.endswith("--controls trend")
    assert "persistence" not in command(*line.split()[2:]).out


def test_explore_takes_a_fit(year, tmp_path):
    fit = factor_strength.fit(year, 2, method="pca", controls=year.dates.astype(int))
    for explorer in (analysis.explore(fit), analysis.explore(year, fit)):
        page = explorer.save(tmp_path / "m.html").read_text("utf-8")
        assert "less controls, by pca" in page
        assert f"{fit.strengths[0][1]:.2f}" in page
    assert len(pickle.dumps(fit)) < year.counts.nbytes / 5
    with pytest.raises(PipelineError, match="Give the tensor that was fitted"):
        analysis.explore(year, fit, last="2019-06")
    with pytest.raises(PipelineError, match="cannot change a fit"):
        analysis.explore(fit, method="lagged")

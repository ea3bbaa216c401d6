"""`analysis compare`: what its verdict says holds for the counted trips."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import analysis
from pipeline import PipelineError, cut_again, load_tensor
from tests.analysis.studies.made_up import on_days, weekly_trips
from tests.factor_strength.designs import two_sides
from tests.manual import text_of


@pytest.fixture(scope="module")
def nights(nights_dir):
    return load_tensor(nights_dir / "tensor.npz")


@pytest.fixture(scope="module")
def real(nights, daily):
    """Five comparisons of real trips, by their names in docs/results.md."""
    year = nights.select(last="2019-12")
    days = cut_again(year, days="all", hours="0-24")
    is_odd = (year.dates - np.datetime64("2018-12-31")).astype(int) // 7 % 2 == 1
    later = daily.select(first="2018-01", last="2019-12")
    sides = {
        "Nights: 2019": (year, nights.select(first="2020-04")),
        "Days: 2012–13": (daily.select(last="2013-12"), later),
        "2019: business": (days.select(days="business"), days.select(days="non-business")),
        "2019's nights: 22:00": (cut_again(year, hours="22-23"), cut_again(year, hours="23-24")),
        "2019's nights: odd": (on_days(year, is_odd), on_days(year, ~is_odd)),
    }
    return {name: (*pair, analysis.compare(*pair).to_dict()) for name, pair in sides.items()}


def test_the_real_differences(real):
    expected = [(-0.39, 0.19), (-0.072, 0.068), (0, 0.03), (0.05, 0.088), (-0.02, -0.03)]
    for (name, (_, _, found)), figures in zip(real.items(), expected, strict=True):
        first = [found[key]["pickup"][0] for key in ("differences", "net_differences")]
        assert_allclose(first, figures, atol=0.01)
        margins = [np.ptp(found[key]["pickup"][0]) / 2 for key in ("intervals", "net_intervals")]
        cells = [
            f"{value:+z.3f} ± {margin:.3f}" for value, margin in zip(first, margins, strict=True)
        ]
        cells.append(f"{found['space_p_values']['pickup']:.3f}")
        row = next(line for line in text_of("docs/results.md").splitlines() if f"| {name}" in line)
        assert row.endswith(f"| {' | '.join(cells)} |".replace("-", "−"))
    assert [found["paired"] for _, _, found in real.values()] == [False] * 3 + [True, False]
    placebo, business = real["2019's nights: odd"][2], real["2019: business"][2]
    assert placebo["verdict"].lower().count("there is no evidence") == 2
    assert "The pattern of loadings differs, by" in business["verdict"]


def test_the_verdict_holds_for_the_trips(real):
    for a, b, found in real.values():
        verdict, volumes = (
            found["verdict"],
            [side.counts.sum() / len(side.dates) for side in (a, b)],
        )
        assert f"({volumes[1]:,.0f} against {volumes[0]:,.0f})" in verdict
        if said := re.match(r"B has ([\d.]+)% (more|fewer)", verdict):
            change = float(said[1]) * (1 if said[2] == "more" else -1)
            assert change == pytest.approx(100 * (volumes[1] / volumes[0] - 1), abs=0.5)
        assert "same" not in verdict
        adjusted = np.array([*found["adjusted_p_values"].values()], float)
        net = np.array([*found["net_differences"].values()])
        assert ("is stronger" in verdict) == (net[adjusted < 0.05] > 0).any()
        assert ("weaker" in verdict) == (net[adjusted < 0.05] < 0).any()
        ends = [(side.counts.sum(axis=(0, 1)) + side.counts.sum(axis=(0, 2))) for side in (a, b)]
        moved = ends[1] / ends[1].sum() - ends[0] / ends[0].sum()
        top = found["moved_zones"][0]
        assert top["id"] == a.zone_ids[np.abs(moved).argmax()]
        assert abs(np.diff(top["shares"])[0]) == pytest.approx(np.abs(moved).max())


def test_a_split_is_its_two_sides_with_their_doubts(command, nights, nights_dir):
    flags = "--data-dir", nights_dir, "--split", "2020-03-08", "--plot", "p.png", "--out", "c.csv"
    shown = command("analysis", "compare", *flags, "--out", "c.json").out
    found = json.loads(Path("c.json").read_text())
    sides = nights.select(last="2020-03-07"), nights.select(first="2020-03-08")
    assert found["net_differences"] == analysis.compare(*sides).to_dict()["net_differences"]
    assert shown.index("at equal volume") < shown.index("as counted")
    assert "- in B, volatility" in shown
    assert pd.read_csv("c.csv")["net_difference"].tolist()[:3] == pytest.approx(
        found["net_differences"]["pickup"]
    )
    again = command(*found["command"].split()[2:], "--json")
    assert json.loads(again.out) == found
    by_kind = analysis.compare(nights, split="sat", rank=1).to_dict()
    saturdays = sum(day.weekday() == 5 for day in nights.dates.tolist())
    assert [side["shape"][0] for side in by_kind["sides"]] == [226 - saturdays, saturdays]


def test_both_sides_maps_have_like_signs(real):
    a, b, _ = real["2019's nights: odd"]
    # Every zone gets a trip each day, so that none is hatched.
    figure = analysis.compare(*(replace(x, counts=x.counts + 1) for x in (a, b))).plot()
    maps = [axes for axes in figure.axes if axes.get_title()[:2] in ("A:", "B:")]
    redness = [axes.collections[1].get_facecolor() @ [1, 0, -1, 0] for axes in maps]
    assert len(maps) == 12
    assert all(np.corrcoef(x, y)[0, 1] > 0.8 for x, y in zip(redness[:6], redness[6:], strict=True))


def test_other_cities_are_compared_by_strength_alone(nights, chicago):
    result = analysis.compare(nights, chicago, last="2019-12", rank=2)
    found = result.to_dict()
    assert "The series differ, so only strengths are compared" in found["verdict"]
    assert (found["cosines"], found["moved_zones"]) == ({"pickup": None, "dropoff": None}, [])
    assert "but not all, so none is paired" in found["notes"][0]
    paired = analysis.compare(nights, chicago, last="2019-12", rank=2, paired=True).to_dict()
    shared = len(np.intersect1d(nights.dates, chicago.dates))
    assert [side["shape"][0] for side in paired["sides"]] == [shared] * 2
    result.plot().draw_without_rendering()


def test_panels_are_paired_however_their_dates_are_written(command):
    days = pd.date_range("2001-01-13", periods=150)
    sides = two_sides((12,), (150, 150), 0, gain=0.3, together=0.9)
    for name, values, form in zip("ab", sides, ("%Y-%m-%d", "%d/%m/%Y"), strict=True):
        frame = pd.DataFrame(values, days.strftime(form)).add_prefix("s").rename_axis("date")
        (frame if name == "a" else frame.iloc[:, ::-1]).to_csv(f"{name}.csv")
    found = json.loads(command("analysis", "compare", "a.csv", "b.csv", "--json").out)
    assert (found["paired"], found["noise"], found["net_differences"]) == (True, None, None)
    assert "B is stronger in factors 1 and 2" in found["verdict"]
    assert found["cosines"][0][0] > 0.99
    halves = json.loads(command("analysis", "compare", "b.csv", "--split", "2001-03", "--json").out)
    assert [side["shape"][0] for side in halves["sides"]] == [47, 103]
    assert "as a side has no times" in analysis.compare(*sides).render()


def test_counting_noise_is_taken_only_from_counts():
    counts = weekly_trips().counts
    ratings = np.rint(100 + two_sides((12,), (200, 200), 0)[0])
    noises = [
        analysis.compare(x[:90], x[90:], rank=1).to_dict()["noise"] for x in (counts, ratings)
    ]
    assert noises == ["poisson", None]
    assert analysis.compare(counts[:90], counts[90:], rank=1, noise=None).to_dict()["noise"] is None


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["t.npz"], 2, "name two sides, or one with --split"),
        (["t.npz", "t.npz", "--split", "2019-03"], 2, "name two sides"),
        (["t.npz", "--split", "2030"], 1, "leaves one side empty"),
        (["t.npz", "--split", "2019-13-45"], 2, "is neither a date"),
        (["t.npz", "--split", "spring"], 2, "is neither a date"),
        (["t.npz", "--split", "2019-03", "--paired"], 1, "share no time"),
        (["t.npz", "--split", "2019-01-02"], 1, "cannot"),
        (["x.npy", "--split", "2019-03"], 2, "needs dates"),
        (["x.npy", "t.npz"], 1, "same number of modes"),
        (["t.npz", "x.npy", "--out", "x.npy.csv", "--plot", "x.doc"], 2, "must end in"),
    ],
)
def test_refusals(command, flags, status, message):
    weekly_trips().save("t.npz")
    np.save("x.npy", two_sides((12,), (50, 50), 0)[0])
    outcome = command("analysis", "compare", *flags)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err


def test_a_frame_is_split_by_its_index():
    frame = pd.DataFrame(two_sides((12,), (100, 100), 0)[0], pd.date_range("2001", periods=100))
    found = analysis.compare(frame, split="sat,sun", rank=1).to_dict()
    assert [side["shape"][0] for side in found["sides"]] == [72, 28]
    with pytest.raises(PipelineError, match='split="business" is neither'):
        analysis.compare(frame, split="business")

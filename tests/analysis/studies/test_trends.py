import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import analysis
import factor_strength
from analysis.studies import study
from analysis.studies.tracking import follow
from pipeline import Tensor
from tests.analysis.studies.made_up import weekly_trips

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")


def test_rolling_fits_each_window(command, nights_dir, expected_nights, tmp_path):
    flags = "--data-dir", nights_dir, "--window", "50", "--step", "120", "--plot", "plot.png"
    windows = json.loads(command("analysis", "rolling", *flags, "--json").out)["windows"]
    counts, dates = expected_nights["counts"], expected_nights["dates"].astype(str)
    assert [(w["from"], w["to"]) for w in windows] == [
        (dates[i], dates[i + 49]) for i in (0, 120, 176)
    ]
    last = counts[176:]
    scaled = last * counts.sum(axis=(1, 2)).mean() / last.sum(axis=(1, 2)).mean()
    for key, data in (("strengths", last), ("adjusted_strengths", scaled)):
        assert_allclose(
            [*windows[2][key].values()], factor_strength.fit(data, 3).strengths, atol=1e-7
        )
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert "Lower --window" in command("analysis", "rolling", *flags[:2], "--window", "999").err
    assert "--by-hour" in command("analysis", "hours", *flags[:2]).err


def test_processes_give_the_bits_that_one_does(nights_dir, monkeypatch):
    def windows(cores):
        monkeypatch.setattr(study, "cores", lambda: cores)
        return analysis.rolling(data_dir=nights_dir, window=12, step=7, rank=2).render("json")

    started, pool = [], study.process_pool
    monkeypatch.setattr(study, "process_pool", lambda n: started.append(n) or pool(n))
    assert windows(1) == windows(2)
    assert started == [2]


def test_hours_that_differ_only_in_volume_have_equal_adjusted_strengths(
    command, expected_nights, tmp_path
):
    counts, dates, ids = (expected_nights[key] for key in ("counts", "dates", "zone_ids"))
    hourly = counts[:60, ..., None] * np.array([1, 0, 5])
    Tensor(hourly, dates[:60], ids, {"hours_of_day": [23, 0, 1]}).save(tmp_path / "h.npz")
    shown = command(
        "analysis", "hours", "--tensor", "h.npz", "--out", "h.json", "--out", "h.csv"
    ).out
    quiet, busy = json.loads((tmp_path / "h.json").read_text())["hours"]
    assert (quiet["hour"], busy["hour"]) == (23, 1)
    assert "Left out the hour 0" in shown
    gain = np.subtract(busy["strengths"]["pickup"], quiet["strengths"]["pickup"])
    assert_allclose(gain, np.log(5) / np.log(69))
    assert_allclose(busy["adjusted_intervals"]["pickup"], quiet["adjusted_intervals"]["pickup"])
    assert len((tmp_path / "h.csv").read_text().splitlines()) == 1 + 2 * 6
    assert (tmp_path / "data/hours.png").exists()


@pytest.mark.parametrize(
    ("days", "window", "starts"), [(85, 40, [0, 10, 20, 30, 40, 45]), (24, 12, [0, 3, 6, 9, 12])]
)
def test_windows_are_by_default_40_days_or_half_and_a_quarter_apart(days, window, starts):
    tensor = weekly_trips(days=days)
    found = analysis.rolling(tensor, rank=1, method="pca").to_dict()["windows"]
    dates = tensor.dates.astype(str)
    assert [(w["from"], w["to"]) for w in found] == [
        (dates[i], dates[i + window - 1]) for i in starts
    ]


def test_work_is_finished_here_if_a_process_dies(monkeypatch):
    monkeypatch.setattr(study, "cores", lambda: 2)
    parent = os.getpid()

    def square(item):
        if item == 20 and os.getpid() != parent:
            os._exit(1)
        return item**2

    assert list(study.map_in_processes(square, range(40))) == [item**2 for item in range(40)]


def test_a_script_needs_no_main_guard(tmp_path):
    weekly_trips(days=60).save(tmp_path / "trips.npz")
    (tmp_path / "script.py").write_text("""
import analysis
open("runs", "a").write("run ")
print(len(analysis.rolling("trips.npz", window=20, step=1, rank=1).to_dict()["windows"]))
print(len(analysis.simulate(1, reps=1, workers=1).to_frame()))
""")
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, text=True)
    assert printed.split() == ["41", "50"]
    assert (tmp_path / "runs").read_text() == "run "


def test_factors_are_followed_through_swaps_and_signs_and_are_found_again():
    a, b, c, d = np.eye(4)
    fits = [np.column_stack(fit) for fit in ([a, b], [-b, a], [a, c], [b, 0.9 * a + 0.19**0.5 * d])]
    first, second, third = follow(fits)
    assert (first.name, first.heaviest) == ("A", 0)
    assert [seen.factor for seen in first.seen.values()] == [0, 1, 0, 1]
    assert first.seen[3].cosine == pytest.approx(0.9)
    assert {at: seen.factor for at, seen in second.seen.items()} == {0: 1, 1: 0, 3: 0}
    assert [second.lost_at(at) for at in range(4)] == [False, False, True, False]
    assert (third.name, list(third.seen)) == ("C", [2])


def test_a_track_of_the_real_nights_keeps_its_loadings(nights_dir, expected_nights):
    result = analysis.rolling(data_dir=nights_dir, step=20)
    windows, dates = result.to_dict()["windows"], list(expected_nights["dates"].astype(str))
    last, before, swaps = {}, [], 0
    for window in windows:
        counts = expected_nights["counts"][dates.index(window["from"]) :][:40]
        names = window["tracks"]["pickup"]
        directions = factor_strength.fit(counts, 3).directions[0].T
        for name, direction, cosine in zip(
            names, directions, window["cosines"]["pickup"], strict=True
        ):
            if name in last:
                assert cosine == pytest.approx(abs(last[name] @ direction))
                assert cosine >= 0.8
            last[name] = direction
        assert set(window["lost"]["pickup"]) == set(before) - set(names)
        before, swaps = names, swaps + bool(before and before[1] != names[1])
    assert swaps > 2
    frame = result.to_frame().query("mode == 'pickup'")
    assert frame["track"].tolist() == [n for window in windows for n in window["tracks"]["pickup"]]
    assert "lost" in result.render()

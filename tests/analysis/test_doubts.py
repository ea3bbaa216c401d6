"""The estimator's options and doubts, as the commands take and show them."""

import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import factor_strength
from factor_strength.defaults import METHODS
from pipeline import build_tensor

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
FLAGS = "--method", "lagged", "--standardize", "--noise", "poisson", "--rank", "1"
OPTIONS = {"method": "lagged", "standardize": True, "noise": "poisson"}


def strict_json(text):
    return json.loads(text, parse_constant=lambda constant: pytest.fail(f"{constant} is not JSON"))


def one_line(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def brooklyn(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("brooklyn")
    build_tensor(shared / "tlc", zones="brooklyn", hours="7-10", days="business", data_dir=folder)
    return folder


def test_the_flags_offer_every_method(command):
    assert f"{{{','.join(METHODS)}}}" in command("analysis", "table5", "--help").out


def test_table5_names_the_break_and_gives_a_second_opinion(command, nights_dir, tmp_path):
    files = "--out", "t.json", "--out", "t.csv", "--out", "t.tex"
    shown = command("analysis", "table5", "--data-dir", nights_dir, "--verbose", *files).out
    found = strict_json((tmp_path / "t.json").read_text())
    assert found["doubts"][0]["kind"] == "break"
    assert "shifts at 2020-03" in found["doubts"][0]["message"]
    doubts = " ".join(
        f"- {d['kind']}: {d['message']} {d['command'] or ''}" for d in found["doubts"]
    )
    assert one_line(shown).endswith(one_line(f"Reasons for doubt: {doubts}"))
    assert "Compare --method subspace" in doubts
    assert "Reasons for doubt: break." in (tmp_path / "t.tex").read_text()
    assert_allclose(found["scale_free_strengths"]["pickup"], [1.04, 0.42, 0.34], atol=0.005)
    assert_allclose(
        found["second_opinion"]["strengths"]["dropoff"], [1.265, 0.876, 0.677], atol=1e-3
    )
    head = (tmp_path / "t.csv").read_text().splitlines()[0]
    released = "mode,factor,strength,lower,upper,locality,heaviest zones,scale-free,subspace"
    assert head.startswith(f"{released},")


def test_output_for_programs_sends_its_doubts_to_stderr(command, nights_dir):
    outcome = command("analysis", "table5", "--data-dir", nights_dir, "--format", "csv")
    assert "break: The level shifts" in outcome.err
    assert "break" not in outcome.out


def test_sparse_mornings_have_too_few_trips(command, brooklyn):
    shown = one_line(command("analysis", "table5", "--data-dir", brooklyn, "--verbose").out)
    assert "Reasons for doubt: - counts: There are too few trips" in shown
    assert "--noise poisson" in shown
    assert "it is negative when" in shown


def test_where_nothing_is_left_no_number_is_given(command, brooklyn, tmp_path):
    flags = "--data-dir", brooklyn, "--noise", "poisson"
    shown = command("analysis", "table5", *flags, "--out", "t.json", "--out", "t.csv").out
    assert "marked none cannot be told from counting noise" in one_line(shown)
    assert "pickup 2 none pickup 3" in one_line(shown)
    assert strict_json((tmp_path / "t.json").read_text())["strengths"]["pickup"][1:] == [None] * 2
    assert list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))[1]["strength"] == ""
    assert command("analysis", "maps", *flags, "--out", "m.html").status == 0
    assert "nothing is left" in (tmp_path / "m.html").read_text()
    windows = "--window", "200", "--step", "200", "--plot", "p.png", "--out", "r.json"
    assert " nan" not in command("analysis", "rolling", *flags, *windows).out
    assert "counts" in [d["kind"] for d in strict_json((tmp_path / "r.json").read_text())["doubts"]]


def test_the_options_reach_every_command(command, nights_dir, expected_nights, tmp_path):
    expected = factor_strength.fit(expected_nights["counts"], 1, **OPTIONS).strengths

    def run(*arguments):
        found = strict_json(command("analysis", *arguments, *FLAGS, "--json").out)
        assert OPTIONS.items() <= found.items()
        return found

    assert_allclose([*run("table5", "--data-dir", nights_dir)["strengths"].values()], expected)
    assert_allclose(run("fit", nights_dir / "tensor.npz")["strengths"], expected)
    whole = "--data-dir", nights_dir, "--window", "226", "--plot", "p.png"
    assert_allclose([*run("rolling", *whole)["windows"][0]["strengths"].values()], expected)
    command("analysis", "maps", "--data-dir", nights_dir, "--out", "m.html", *FLAGS)
    page = (tmp_path / "m.html").read_text()
    assert f"<b>{expected[0][0]:.2f}</b>" in page
    assert "standardised, less counting noise, by lagged" in page


def test_windows_keep_their_own_doubts_and_standardised_ones_need_no_adjusting(command, nights_dir):
    flags = "--data-dir", nights_dir, "--window", "75", "--step", "100", "--plot", "p.png"
    found = strict_json(command("analysis", "rolling", *flags, "--standardize", "--json").out)
    assert all(w["adjusted_strengths"] == w["strengths"] for w in found["windows"])
    breaks = [d["message"] for d in found["windows"][1]["doubts"] if d["kind"] == "break"]
    assert "shifts at 2020-03" in breaks[0]
    shown = command("analysis", "rolling", *flags).out
    assert shown.partition("Reasons for doubt:")[2].count("\n- ") <= 4


def test_sensitivity_covers_the_methods(command, nights_dir):
    flags = "--data-dir", nights_dir, "--sensitivity", "--json", "--method", "pca"
    found = strict_json(command("analysis", "table5", *flags).out)
    second = {v["choice"]: round(v["strengths"]["pickup"][1], 3) for v in found["sensitivity"]}
    expected = {"method projection": 0.647, "method subspace": 0.878, "method lagged": 0.857}
    assert expected.items() <= second.items()


def test_noise_is_called_noise(command, tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(0, 10, (200, 100)))
    found = strict_json(command("analysis", "fit", "noise.npy", "--json").out)
    assert [doubt["kind"] for doubt in found["doubts"]] == ["no-factor"]
    assert (found["rank"], found["estimated_rank"]["rank"]) == ([1], [0])
    refused = command("analysis", "fit", "noise.npy", "--noise", "poisson")
    assert refused.status == 1
    assert "--noise poisson needs counts" in refused.err


def test_simulate_keeps_each_method_s_jobs_apart(command):
    def means(method):
        flags = "--table", "1", "--reps", "1", "--workers", "1", "--json", "--method", method
        return [
            c["mean"] for c in strict_json(command("analysis", "simulate", *flags).out)["cells"]
        ]

    components, lagged = means("pca"), means("lagged")
    assert components != lagged
    assert np.median(np.abs(np.subtract(components, lagged))) < 0.02


def test_a_panel_s_doubts_use_its_own_dates_and_names(command, tmp_path):
    values = factor_strength.simulate((120, 4)).data.round(3)
    values[80:, 2] += 500
    dates = np.datetime64("2021-01-01") + np.arange(120)
    rows = (",".join(map(str, [day, *row])) for day, row in zip(dates, values, strict=True))
    (tmp_path / "p.csv").write_text("\n".join(["date,a,b,Oslo,d", *rows]) + "\n")
    shown = one_line(command("analysis", "fit", "p.csv", "--rank", "1").out)
    assert "One series (Oslo)" in shown
    assert "shifts at 2021-03-22" in shown

"""Advice names flags in what a command prints, and keywords in what Python shows."""

import json
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import analysis
import factor_strength
from pipeline import PipelineError, load_tensor
from tests.analysis.studies.made_up import weekly_trips

DOUBT_KEYS = "kind", "message", "mode", "factor", "grave", "command"


def one_line(text):
    return " ".join(text.split())


def write_panel(path, names, values):
    np.savetxt(path, values, delimiter=",", header=",".join(names), comments="")
    return path


@pytest.mark.parametrize("name", ["max_iter_used", "standardize=True", "--json", "--method pca"])
def test_a_column_s_name_is_never_taken_for_an_option(command, tmp_path, name):
    values = factor_strength.simulate((120, 4)).data * [1, 1, 1000, 1]
    path = write_panel(tmp_path / "p.csv", ["a", "b", name, "d"], values)
    printed = json.loads(command("analysis", "fit", path, "--rank", "1", "--json").out)
    result = analysis.fit(path, rank=1)
    assert result.to_dict() == printed
    assert {tuple(doubt) for doubt in printed["doubts"]} == {DOUBT_KEYS}
    as_flags = (printed["doubts"][0]["message"], printed["warnings"][0], result.render())
    as_keywords = (result.doubts[0].message, repr(result), unescape(result._repr_html_()))
    for texts, advice in ((as_flags, "try --standardize"), (as_keywords, "try standardize=True")):
        for text in map(one_line, texts):
            assert f"One series ({name})" in text
            assert advice in text


def test_the_doubts_of_windows_keep_their_options(nights_dir):
    result = analysis.rolling(data_dir=nights_dir, window=60, step=60)
    assert "add verbose=True." in one_line(repr(result))
    assert "add --verbose." in one_line(result.render())
    found = result.to_dict()
    for doubts in (found["doubts"], found["windows"][-1]["doubts"]):
        assert any("--noise poisson" in doubt["message"] for doubt in doubts)
        assert {tuple(doubt) for doubt in doubts} == {DOUBT_KEYS}


def test_a_saved_page_names_flags_and_one_in_a_notebook_keywords(nights_dir, tmp_path):
    explorer = analysis.explore(load_tensor(nights_dir / "tensor.npz"))
    assert "Compare --method subspace" in explorer.save(tmp_path / "m.html").read_text("utf-8")
    assert 'Compare method="subspace"' in unescape(unescape(explorer._repr_html_()))


@pytest.mark.parametrize(
    ("name", "keywords", "flags", "in_python", "in_command"),
    [
        ("rolling", {"window": 999}, ["--window", 999], "Lower window=.", "Lower --window."),
        (
            "forecast",
            {"test_from": "x"},
            ["--test-from", "x"],
            'test_from="x" is',
            "--test-from x is",
        ),
        (
            "forecast",
            {"test_from": "1999"},
            ["--test-from", 1999],
            "test_from= is",
            "--test-from is",
        ),
    ],
)
def test_errors_name_options_as_the_caller_types_them(
    command, name, keywords, flags, in_python, in_command
):
    weekly_trips().save("trips.npz")
    with pytest.raises(PipelineError) as refusal:
        getattr(analysis, name)("trips.npz", **keywords)
    assert in_python in str(refusal.value)
    assert in_command in command("analysis", name, "trips.npz", *flags).err


def test_the_estimator_s_refusal_keeps_its_keyword_in_python():
    with pytest.raises(PipelineError, match='noise="poisson" needs counts'):
        analysis.fit(factor_strength.simulate((30, 4)).data, noise="poisson")


@pytest.mark.parametrize("shape", [(2, 3), [2, 3], "2,3", np.array([2, 3])])
def test_reading_options_are_taken_as_advice_spells_them(tmp_path, shape):
    values = factor_strength.simulate((40, 6)).data
    values[7, 2] = -7.5
    path = write_panel(tmp_path / "p.csv", ["t", *"abcdef"], np.c_[np.arange(1, 41), values])
    spelled = {"time": 1, "header": "yes", "missing": "drop-times", "missing_value": "-7.5"}
    assert analysis.fit(path, rank=1, shape=shape, **spelled).fit.shape == (39, 2, 3)
    with pytest.raises(PipelineError, match=r"as in shape=\(5, 5\)"):
        analysis.fit(path, shape="two")


@pytest.mark.parametrize(
    "ask", [analysis.hours, analysis.atlas, lambda days: analysis.forecast(days, by_hour=True)]
)
def test_no_cut_by_hour_is_advised_for_counts_by_day(daily, ask):
    with pytest.raises(PipelineError, match=r"needs hours, and yellow_daily\S+ holds") as refusal:
        ask(daily)
    assert "pipeline build" not in str(refusal.value)


@pytest.mark.parametrize("ask", [["hours"], ["forecast", "--by-hour"]])
def test_a_cut_by_hour_is_advised_from_the_data_folder_that_was_named(command, shared, ask):
    source = shared / "counts/yellow_hourly_2019.parquet"
    command("pipeline", "build", "--source", source, "--to", "2019-02", "--out", "trips.npz")
    Path("data").rename("moved")
    advice = command("analysis", ask[0], "trips.npz", *ask[1:], "--data-dir", "moved").err
    assert "--by-hour" in advice
    assert "--data-dir moved" in advice
    assert "PATH/TO" not in advice

"""The commands as functions, and what they print and save."""

import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import analysis
import factor_strength
from analysis import cli
from analysis.api import FitKeywords
from analysis.panels import Hints
from analysis.show.tables import ReportTable
from analysis.studies.study import Choices
from pipeline import PipelineError, Tensor, load_tensor
from pipeline.runtime import DATA_DIR
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::factor_strength.FactorStrengthWarning")
MARKUP = "=<script>alert(1)</script>"


@pytest.fixture(scope="module")
def nights(nights_dir):
    return load_tensor(nights_dir / "tensor.npz")


@pytest.fixture
def panel(tmp_path):
    values = factor_strength.simulate((48, 12)).data
    names = [f"{MARKUP}{i}" for i in range(12)]
    frame = pd.DataFrame(values, pd.date_range("2041-01-01", periods=48, name="day"), names)
    frame.to_csv(tmp_path / "panel.csv")
    return frame


def test_every_command_is_a_function():
    commands = cli.parser()._subparsers._group_actions[0].choices
    assert all(getattr(analysis, name).__module__.startswith("analysis.api.") for name in commands)
    assert set(filter(str.islower, dir(analysis))) == {*commands, "explore"}


def test_help_loads_no_numpy():
    script = "import sys, analysis.cli; analysis.cli.parser(); sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_a_function_gives_what_its_command_prints(command, nights, nights_dir):
    result = analysis.table5(nights_dir / "tensor.npz", rank=(2, 3), noise="poisson", verbose=True)
    flags = "--rank", "2,3", "--noise", "poisson"
    printed = command(
        "analysis", "table5", nights_dir / "tensor.npz", "--json", "--verbose", *flags
    )
    assert result.to_dict() == json.loads(printed.out)
    expected = factor_strength.fit(nights, (2, 3), noise="poisson")
    assert np.hstack(result.strengths).tolist() == np.hstack(expected.strengths).tolist()
    assert result.to_frame()["strength"].tolist() == np.hstack(expected.strengths).tolist()
    assert result.fit.labels == expected.labels
    assert "--method subspace" in printed.err
    for shown in (repr(result), str(result.doubts), result._repr_html_().replace("&quot;", '"')):
        assert 'method="subspace"' in shown


def test_a_tensor_is_named_once(command, nights_dir):
    path = nights_dir / "tensor.npz"
    outcome = command("analysis", "table5", "--tensor", path, "other.npz")
    assert (outcome.status, "two tensors" in outcome.err) == (2, True)
    assert command("analysis", "table5", "other.npz", "--tensor", path).status == 2


@pytest.mark.parametrize(
    "arguments",
    [
        ["table5"],
        ["table5", "--verbose"],
        ["table5", "--rank", "7", "--sensitivity"],
        ["rolling", "--step", "400", "--rank", "5"],
    ],
)
def test_tables_fit_100_columns(command, paper_shaped, arguments):
    outcome = command("analysis", *arguments, "--tensor", paper_shaped)
    lines = (line for line in outcome.out.splitlines() if not line.startswith("    python"))
    assert 80 < max(map(len, lines)) <= 100


def test_a_split_table_repeats_its_keys_and_loses_nothing():
    columns = ["key", *(f"part {i}" for i in range(20)), "remark"]
    rows = [[f"row{r}", *range(100 * r, 100 * r + 20), "word " * 30 + "x" * 150] for r in (1, 2)]
    text = ReportTable("Title", columns, rows).text()
    assert max(map(len, text.splitlines())) <= 100
    first = [w for line in text.splitlines() if line.startswith("row1") for w in line.split()[1:]]
    assert first[:20] == [*map(str, range(100, 120))]
    assert (text.count("word"), text.count("x")) == (60, 300)


def test_fit_takes_a_file_or_a_frame(panel, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    read = analysis.fit("~/panel.csv", rank=2, time="day", header=True, missing_value=-99)
    given = analysis.fit(panel, rank=2)
    np.testing.assert_allclose(read.intervals, given.intervals)
    assert read.fit.labels == given.fit.labels == (list(panel),)
    for html in (given._repr_html_(), given.save("~/table.html").read_text()):
        assert "&lt;script&gt;" in html
        assert "<script" not in html


def test_save_writes_the_whole_fit(command, panel):
    assert command("analysis", "fit", "panel.csv", "--rank", "2", "--save", "out").status == 0
    strengths, loadings, factors = (
        pd.read_csv(f"out/{name}.csv") for name in ("strengths", "loadings", "factors")
    )
    expected = factor_strength.fit(panel, 2)
    np.testing.assert_allclose(strengths["strength"], expected.strengths[0])
    assert loadings["series"][0] == f"'{MARKUP}0"
    assert factors["time"][1] == "2041-01-02"
    signal = factors.iloc[:, 1:].to_numpy() @ loadings.iloc[:, 2:].to_numpy().T
    np.testing.assert_allclose(signal + panel.mean().to_numpy(), expected.signal())
    refused = command("analysis", "fit", "out/factors.csv", "--save", "out")
    assert (refused.status, "overwrite the data" in refused.err) == (2, True)


def test_a_trend_plots_and_saves(nights, tmp_path):
    trend = analysis.rolling(nights, window=100, step=100, rank=1)
    assert trend.to_frame()["from"].nunique() == 3
    figure = trend.plot()
    assert plt.fignum_exists(figure.number)
    plt.close(figure)
    assert trend.save(tmp_path / "trend.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda t: analysis.table5(t.counts), PipelineError, "not ndarray.*analysis.fit"),
        (lambda t: analysis.table5(t, rank="three"), PipelineError, 'or "auto"'),
        (lambda t: analysis.table5(t, centre=False), TypeError, "'centre'.*center"),
        (lambda t: analysis.rolling(t, step=0), PipelineError, "a step at least 1"),
        (lambda t: analysis.fit(t.counts, time="day"), PipelineError, "how to read a file"),
        (lambda t: analysis.fit("a.csv", missing="drop"), PipelineError, "one of drop-series"),
        (lambda t: analysis.table5(t).save("table.docx"), PipelineError, "must end in"),
        (lambda t: analysis.simulate(5), PipelineError, "one of 1, 2, 3 and 4"),
    ],
)
def test_mistakes_are_explained(call, error, message):
    counts = np.random.default_rng(0).poisson(9, (20, 4, 4))
    tensor = Tensor(counts, np.datetime64("2041-01-01") + np.arange(20), np.arange(1, 5), {})
    with pytest.raises(error, match=message):
        call(tensor)


@pytest.mark.parametrize("name", analysis.__all__)
def test_help_is_enough_to_use_a_public_name(name):
    offered = getattr(analysis, name)
    if inspect.isclass(offered):
        methods = [m for n, m in inspect.getmembers(offered, inspect.isfunction) if n[0] != "_"]
        assert offered.__doc__
    else:
        methods = [offered]
        assert all(f"{part}:" in offered.__doc__ for part in ("Returns", "Raises", "Example"))
    for method in methods:
        arguments = set(inspect.signature(method).parameters) - {"self"}
        assert method.__doc__
        assert [a for a in arguments if f"{a}: " not in method.__doc__] == []
        if "options" in arguments:
            keywords = [*FitKeywords.__annotations__, *(vars(Hints()) if name == "fit" else [])]
            assert [k for k in keywords if not re.search(f"`{k}[`=]| {k}: ", method.__doc__)] == []


def test_a_flag_s_default_is_its_keyword_s():
    for name, command in cli.parser().commands.items():
        keywords = inspect.signature(getattr(analysis, name)).parameters
        flags = vars(command.parse_args(["file"] * (name == "fit")))
        expected = vars(Choices()) | {key: keyword.default for key, keyword in keywords.items()}
        expected |= {"data_dir": Path(DATA_DIR)}
        shared = flags.keys() & expected.keys()
        assert shared
        assert {key: flags[key] for key in shared} == {key: expected[key] for key in shared}


def test_the_seed_reaches_the_intervals():
    data = factor_strength.simulate((60, 10)).data
    result = analysis.fit(data, rank=1, seed=5)
    expected = factor_strength.confidence_intervals(data, result.fit, seed=5)
    np.testing.assert_allclose(result.intervals, expected)
    assert not np.allclose(result.intervals, analysis.fit(data, rank=1).intervals)


def test_the_rank_is_estimated_from_the_series_as_they_are_fitted():
    data = factor_strength.simulate((200, 30), (1, 0.9)).data * np.r_[1000, np.ones(29)]
    plain, standardised = (
        factor_strength.estimate_rank(data, standardize=s) for s in (False, True)
    )
    assert plain.eigenvalue_ratio != standardised.eigenvalue_ratio
    shown = analysis.fit(data, rank=1, standardize=True).to_dict()["estimated_rank"]
    assert tuple(shown["eigenvalue_ratio"]) == standardised.eigenvalue_ratio

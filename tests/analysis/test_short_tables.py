"""The default tables say little, their commands run as typed, and results can be made again."""

import hashlib
import json
import shlex
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import analysis
import factor_strength
from pipeline import cut_again, load_tensor
from tests.factor_strength import designs


def commands_in(text):
    return [line.strip() for line in text.splitlines() if line.startswith("    python -m")]


def run(command, line, *more):
    outcome = command(*shlex.split(line)[2:], *more)
    assert outcome.status == 0, (line, outcome.err)
    return outcome.out


def write_panel(name, values, step="D"):
    days = (np.datetime64("2001-01", step) + np.arange(len(values))).astype("M8[D]").tolist()
    rows = (
        ",".join([f"{d.month}/{d.day}/{d.year}", *map(str, v)])
        for d, v in zip(days, values, strict=True)
    )
    header = ",".join(["date", *(f"s{i}" for i in range(values.shape[1]))])
    Path(name).write_text("\n".join([header, *rows]) + "\n")


def test_the_default_table_of_the_nights_is_short_and_true(nights_dir):
    result = analysis.table5(data_dir=nights_dir)
    shown, found = result.render(), result.to_dict()
    assert len(shown.split()) <= 200
    effective = 1 / (result.fit.directions[0] ** 4).sum(axis=0)
    assert found["effective_series"]["pickup"] == pytest.approx(effective)
    row = f"pickup 1 1.267 (1.09, 1.35) widespread {effective[0]:.0f} East Village"
    assert row in " ".join(shown.split())
    assert "first factor is much stronger" in shown
    assert all(strengths[0] - max(strengths[1:]) > 0.25 for strengths in result.strengths)
    assert [line[2:7] for line in shown.splitlines() if line.startswith("- ")] == ["break"]
    assert "For 5 notes" in shown
    verbose = analysis.table5(data_dir=nights_dir, verbose=True)
    assert all(f"- {doubt.kind}: " in verbose.render() for doubt in result.doubts)
    assert verbose.render("csv") == result.render("csv")


def test_factors_of_like_strength_get_no_such_verdict():
    data = factor_strength.simulate((300, 30, 30), (0.9, 0.8)).data
    assert "much stronger" not in analysis.fit(data, rank=2).render()


def test_trends_fit_one_screen(nights_dir):
    nights = load_tensor(nights_dir / "tensor.npz")
    by_hour = cut_again(nights, last="2019-06", hours="0-24", by_hour=True)
    for result in (analysis.rolling(data_dir=nights_dir, step=7), analysis.hours(by_hour)):
        lines = result.render().splitlines()
        assert len(lines) <= 36
        assert max(len(line) for line in lines if "python -m" not in line) <= 100
        first = result.to_frame().query("mode == 'pickup' and track == 'A'")
        verdict = " ".join(" ".join(lines).split())
        assert f"Pickup A runs from {first['strength'].min():.2f} " in verdict
        assert f"from {first['adjusted'].min():.2f} to {first['adjusted'].max():.2f}." in verdict


def check_every_command(command, *arguments):
    """Run each doubt's command. Returns the kinds that had one, and those that it cleared."""
    found = json.loads(command("analysis", *arguments, "--json").out)
    offered = {doubt["kind"]: doubt["command"] for doubt in found["doubts"] if doubt["command"]}
    assert commands_in(command("analysis", *arguments, "--verbose").out) == [*offered.values()]
    after = {kind: json.loads(run(command, line, "--json")) for kind, line in offered.items()}
    cleared = {k for k, again in after.items() if k not in {d["kind"] for d in again["doubts"]}}
    return set(offered), cleared


@pytest.mark.parametrize(
    ("flags", "cleared"),
    [
        (["table5"], {"break", "poor-fit", "beyond-rank"}),
        (["table5", "--exclude", "2019-01-05", "--max-iter", "2"], {"break", "not-converged"}),
        (["table5", "--from", "2020-04", "--noise", "poisson", "--method", "subspace"], set()),
        (["fit", "--rank", "2"], {"break"}),
    ],
)  # fmt: skip
def test_the_commands_for_a_tensor_run(command, nights_dir, flags, cleared):
    Path("my trips.npz").write_bytes((nights_dir / "tensor.npz").read_bytes())
    offered, gone = check_every_command(command, flags[0], "my trips.npz", *flags[1:])
    assert offered
    assert cleared <= gone


def test_the_commands_for_windows_run(command, nights_dir):
    flags = "--data-dir", nights_dir, "--window", "60", "--step", "160"
    assert "poor-fit" in check_every_command(command, "rolling", *flags)[1]


@pytest.mark.parametrize("step", ["D", "M"])
@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("break", lambda x: x + np.repeat([0, 9, 29], [41, 210, 49])[:, None]),
        ("one-series", lambda x: x * np.r_[1000, np.ones(11)]),
        ("outliers", lambda x: x * np.where(np.arange(300) == 77, 60, 1)[:, None]),
        ("volatility", lambda x: x * np.where(np.arange(300) // 60 == 1, 4, 1)[:, None]),
    ],
)  # fmt: skip
def test_the_command_for_a_panel_clears_its_doubt(command, kind, change, step):
    write_panel("it's $5.csv", change(designs.base((300, 12), 0).data), step)
    flags = "--rank", "1", "--time", "date", "--missing-value=-99", "--missing-value", "n,a"
    assert kind in check_every_command(command, "fit", "it's $5.csv", *flags)[1]


def test_the_break_in_a_real_panel_is_cleared(command, shared):
    flags = shared / "panels/fredmd.csv", "--missing", "drop-series"
    assert "break" in check_every_command(command, "fit", *flags)[1]


def test_python_is_given_a_call_and_data_in_memory_no_command(nights_dir):
    shown = repr(analysis.table5(data_dir=nights_dir, rank=1))
    again = eval(shown.splitlines()[-1])
    assert again.fit.shape[0] < 226
    assert "break" not in [doubt.kind for doubt in again.doubts]
    found = analysis.table5(load_tensor(nights_dir / "tensor.npz"), rank=1).to_dict()
    assert [found["command"], *(doubt["command"] for doubt in found["doubts"])][:2] == [None] * 2


@pytest.mark.parametrize(
    "flags",
    [
        ["table5", "--rank", "2,1", "--seed", "7", "--no-center", "--exclude", "days.txt"],
        ["rolling", "--window", "100", "--step", "200", "--method", "pca", "--rank", "1"],
        ["unusual", "--top", "2", "--days", "sat"],
    ],
)
def test_a_result_records_how_to_make_it_again(command, nights_dir, flags):
    Path("days.txt").write_text("2019-01-05\n")
    tensor = nights_dir / "tensor.npz"
    found = json.loads(command("analysis", *flags, tensor, "--json").out)
    assert json.loads(run(command, found["command"], "--json")) == found
    assert found["version"] == version("taxi-factor-strength")
    files = [tensor, *[Path("days.txt")] * ("days.txt" in flags)]
    digests = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]
    assert [each["sha256"] for each in found["inputs"]] == digests
    assert [each["name"][-12:] for each in found["trip_files"]] == ["2019.parquet", "2020.parquet"]


def test_save_writes_the_record_too(command, nights_dir):
    command(
        "analysis", "fit", nights_dir / "tensor.npz", "--rank", "1", "--seed", "3", "--save", "s"
    )
    found = json.loads(Path("s/result.json").read_text())
    assert found["seed"] == found["options"]["seed"] == 3
    assert {"max_iter": 100, "missing": None, "rank": 1}.items() <= found["options"].items()

import csv
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from analysis import cli as analysis_cli
from analysis.show.tables import ReportTable
from analysis.studies import paper
from analysis.studies.demo import PLANTED
from pipeline import cli as pipeline_cli
from pipeline import load_tensor
from pipeline.places.nyc import tlc


@pytest.mark.parametrize("flags", [[], ["--seed", "99"], ["--no-center"]])
def test_the_real_nights(command, shared, nights_dir, flags):
    expected = json.loads((shared / "expected/yellow_nights_2019_2020.json").read_text())
    found = json.loads(
        command("analysis", "table5", "--data-dir", nights_dir, "--json", *flags).out
    )
    assert (found["shape"], found["rank"], found["converged"]) == ([226, 69, 69], [3, 3], True)
    for mode, strengths in expected["uncentred" if "--no-center" in flags else "centred"].items():
        assert_allclose(found["strengths"][mode], strengths, atol=1e-5, rtol=0)
        heaviest = [zones[0]["id"] for zones in found["heaviest_zones"][mode]]
        assert heaviest == expected["heaviest_zone"][mode]
    assert found["estimated_rank"]["rank"] == [2, 1]
    assert "226 days" in found["differences_from_paper"][0]
    assert "paper" not in found


def test_every_format(command, nights_dir, tmp_path):
    files = [flag for suffix in ("csv", "md", "tex") for flag in ("--out", f"table.{suffix}")]
    shown = command("analysis", "table5", "--data-dir", nights_dir, "--verbose", *files).out
    assert "East Village (79)" in shown
    assert "differs from the paper's" in shown
    assert "1.39" not in shown
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert float(rows[0]["strength"]) == pytest.approx(1.266504, abs=1e-5)
    assert "| pickup | 1 | 1.267 |" in (tmp_path / "table.md").read_text()
    assert "Pickup factors & 1.27 &" in (tmp_path / "table.tex").read_text()


def test_text_stays_text_in_every_format():
    table = ReportTable("t", ["name", "x"], [["=1+1|<b>&_\\", -0.5]], synthetic=True)
    assert table.csv() == "name,x,data\n'=1+1|<b>&_\\,-0.5,synthetic\n"
    assert r"| =1+1\|\<b\>\&\_\\ | -0.500 |" in table.markdown()
    assert r"=1+1\textbar{}\textless{}b\textgreater{}\&\_\textbackslash{} &" in table.latex()


def test_the_paper_s_figures_stand_beside_a_tensor_defined_as_its(command, paper_shaped, tmp_path):
    flags = "--tensor", paper_shaped, "--sensitivity", "--out", "all.json"
    assert "Closest to the paper" in command("analysis", "table5", *flags).out
    found = json.loads((tmp_path / "all.json").read_text())
    assert found["paper"]["dropoff"] == [1.40, 0.82, 0.63]
    assert found["difference"]["pickup"][0] == pytest.approx(found["strengths"]["pickup"][0] - 1.39)
    assert "not TLC's files" in found["comparison_note"]
    distances = {v["choice"]: v["distance"] for v in found["sensitivity"] if v["distance"]}
    gaps = np.hstack([*found["difference"].values()])
    assert distances["as in the table"] == pytest.approx(np.linalg.norm(gaps) / 6**0.5)
    assert found["closest"] == min(distances, key=distances.get)


def test_any_other_tensor_is_told_apart(paper_shaped):
    tensor = load_tensor(paper_shaped)
    assert paper.differences(tensor) == []
    assert paper.from_published_files(replace(tensor, meta={"sources": [tlc.SERVER]}))
    for change, word in [
        ({"meta": tensor.meta | {"synthetic": True}}, "synthetic"),
        ({"meta": {"options": {"service": "green", "hours": "22-24"}}}, "green"),
        ({"meta": {"options": {"service": "yellow", "hours": "7-9"}}}, "7-9"),
        ({"meta": {}}, "does not record"),
        ({"dates": tensor.dates + 1}, "days"),
        ({"zone_ids": tensor.zone_ids + 1}, "zones"),
    ]:
        (difference,) = paper.differences(replace(tensor, **change))
        assert word in difference


def test_sensitivity_on_the_real_nights(command, shared, nights_dir):
    expected = json.loads((shared / "expected/yellow_nights_2019_2020.json").read_text())
    flags = "--data-dir", nights_dir, "--sensitivity", "--json"
    found = json.loads(command("analysis", "table5", *flags).out)
    variants = {variant["choice"]: variant["strengths"] for variant in found["sensitivity"]}
    assert_allclose(variants["uncentred"]["dropoff"], expected["uncentred"]["dropoff"], atol=1e-5)
    assert_allclose(variants["seed 2"]["pickup"], expected["centred"]["pickup"], atol=1e-5)
    assert variants["one round"] != variants["one round, seed 2"]
    assert variants["without near-empty zones"]["pickup"][0] > variants["seed 2"]["pickup"][0]
    assert len(variants["rank (4, 4)"]["pickup"]) == 4
    assert found["closest"] is None


def test_faults(command, nights_dir, tmp_path):
    (tmp_path / "cut.npz").write_bytes((nights_dir / "tensor.npz").read_bytes()[:9999])
    np.savez(tmp_path / "other.npz", x=np.ones(3))
    for flags, status, message in [
        ([], 1, "python -m pipeline build"),
        (["--tensor", "cut.npz"], 1, "cut.npz is not a whole NumPy file"),
        (["--tensor", "other.npz"], 1, "analysis fit FILE"),
        (["--data-dir", nights_dir, "--rank", "70"], 1, "rank 70 is too large"),
        (["--rank", "three"], 2, "not a whole number"),
        (["--out", "table.doc"], 2, "must end in"),
    ]:
        outcome = command("analysis", "table5", *flags)
        assert (outcome.status, outcome.out) == (status, "")
        assert message in outcome.err


def test_the_demo_recovers_its_planted_strengths_and_stays_labelled(command, tmp_path):
    outcome = command("analysis", "demo")
    assert outcome.status == 0
    assert "SYNTHETIC" in outcome.out
    assert "The largest error is 0.014." in " ".join(outcome.out.split())  # as docs/results.md says
    assert "Synthetic data" in (tmp_path / "data/demo/maps.html").read_text()
    assert not (tmp_path / "data/tensor.npz").exists()
    found = json.loads(command("analysis", "table5", "--data-dir", "data/demo", "--json").out)
    assert found["synthetic"]
    assert_allclose(list(found["strengths"].values()), [PLANTED] * 2, atol=0.03)


@pytest.mark.parametrize("cli", [pipeline_cli, analysis_cli])
def test_every_flag_has_help_and_help_imports_nothing_heavy(cli):
    commands = cli.parser()._subparsers._group_actions[0].choices.values()
    assert all(action.help for command in commands for action in command._actions)
    script = f"import sys, {cli.__name__} as c; c.parser(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0

import csv
import json

import numpy as np
import pytest

from analysis.studies import monte_carlo, paper
from analysis.studies.monte_carlo import Design


def test_the_shipped_figures_are_the_paper_s(shared):
    rows = list(csv.DictReader((shared / "paper/tables_1_to_4.csv").read_text().splitlines()))
    seen = set()
    for row in rows:
        design = Design(int(row["table"]), tuple(int(row[k]) for k in ("T", "d1", "d2") if row[k]))
        figures = paper.simulated(*design, int(row["mode"]), int(row["factor"]))
        assert figures == (float(row["mean"]), float(row["sd"]))
        seen.add(design)
    assert len(rows) == 300
    assert seen == set(monte_carlo.designs([1, 2, 3, 4]))


def test_a_seeded_subset_agrees_with_the_paper(tmp_path):
    designs = [Design(table, (200, 100)) for table in (1, 2)]
    designs += [Design(table, (200, 25, 25)) for table in (3, 4)]
    results = monte_carlo.run(designs, tmp_path, reps=60)
    assert len(results) == 12
    assert all(abs(result.mean - result.paper_mean) < 0.03 for result in results)


def test_workers_and_interruptions_change_nothing(tmp_path, capsys):
    designs = [Design(1, (100, 200))]
    whole = monte_carlo.run(designs, tmp_path / "a", reps=70, processes=1)
    assert monte_carlo.run(designs, tmp_path / "b", reps=70, processes=3) == whole
    lost, damaged, *_ = sorted(tmp_path.glob("b/*/*.json"))
    lost.unlink()
    damaged.write_text("[[")
    assert monte_carlo.run(designs, tmp_path / "b", reps=70) == whole
    assert "Found 2 of 4 jobs finished" in capsys.readouterr().err
    assert monte_carlo.run(designs, tmp_path / "b", reps=70, seed=1) != whole


def test_the_command(command):
    shown = command("analysis", "simulate", "--table", "1", "--reps", "2").out
    assert "synthetic vector series" in shown
    assert "| 1.00 (0.10)" in shown
    found = json.loads(command("analysis", "simulate", "--table", "1", "--reps", "2", "--json").out)
    assert len(found["cells"]) == 50


@pytest.mark.parametrize(
    ("gap", "agrees"), [(0.029, True), (-0.029, True), (0.05, False), (-0.05, False)]
)
def test_a_mean_agrees_only_if_it_is_near_the_paper_s(gap, agrees):
    design = Design(1, (800, 200))
    published = [paper.simulated(*design, 1, factor)[0] for factor in (1, 2)]
    repetitions = np.add([[published]] * 2, gap) + np.array([-0.001, 0.001])[:, None, None]
    assert [cell.agrees for cell in monte_carlo.summarise(design, [repetitions])] == [agrees] * 2

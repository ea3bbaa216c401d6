"""Results on synthetic data: Tables 1 to 4 beside the paper's, and the demo beside its truth."""

from collections.abc import Sequence
from dataclasses import asdict

from analysis.defaults import SIMULATION_TABLES
from analysis.show.tables import Cell, Report, ReportTable
from analysis.show.wording import describe, doubt_remarks, study_json
from analysis.studies import paper
from analysis.studies.demo import PLANTED, Demo
from analysis.studies.monte_carlo import SETTINGS, STANDARD_ERRORS, TOLERANCE, SimulatedCell
from analysis.studies.study import MODES
from pipeline.runtime import plural


def simulation_table(table: int, results: Sequence[SimulatedCell], method: str) -> ReportTable:
    """Lay out one of Tables 1 to 4 as the paper does, with a column for each length of series."""
    cells = [result for result in results if result.table == table]
    rows: dict[tuple, list[Cell]] = {}
    for cell in sorted(cells, key=lambda c: (c.mode, c.factor)):
        spread = "" if cell.sd is None else f" ({cell.sd:.2f})"
        label: list[Cell] = [cell.mode, cell.factor, " × ".join(map(str, cell.sizes))]
        rows.setdefault(tuple(label), label).append(
            f"{cell.mean:.2f}{spread} | {cell.paper_mean:.2f} ({cell.paper_sd:.2f})"
            + ("" if cell.agrees else "*")
        )
    model, setting = SIMULATION_TABLES[table]
    worst = max(cells, key=lambda cell: abs(cell.mean - cell.paper_mean))
    return ReportTable(
        f"Table {table}: synthetic {model} series, setting {setting}, true strengths "
        f"{SETTINGS[setting]}, {plural(cells[0].reps, 'repetition')}, by {method}",
        ["mode", "factor", "d", *(f"T = {length}" for length in paper.SIMULATED_LENGTHS)],
        list(rows.values()),
        [
            "Each cell is our mean (standard deviation) | the paper's.",
            f"{sum(cell.agrees for cell in cells)} of {len(cells)} means are within {TOLERANCE} or "
            f"{STANDARD_ERRORS} combined standard errors of the paper's; * marks any other. The "
            f"largest gap is {worst.mean - worst.paper_mean:+.3f}, at d = "
            f"{' × '.join(map(str, worst.sizes))}, T = {worst.T}, mode {worst.mode}, "
            f"factor {worst.factor}.",
        ],
        synthetic=True,
        keys=3,
        label=f"simulation-{table}",
    )


def simulation_report(results: Sequence[SimulatedCell], method: str) -> Report:
    """Report the simulations with a row for each cell, which suits programs."""
    cells = [*map(asdict, results)]
    rows = [[" × ".join(map(str, v)) if k == "sizes" else v for k, v in c.items()] for c in cells]
    table = ReportTable(
        f"Tables on synthetic series, by {method}",
        list(cells[0]),
        rows,
        synthetic=True,
        label="simulations",
    )
    return Report(table, {"synthetic": True, "method": method, "cells": cells})


def demo_report(demo: Demo) -> Report:
    """Report the demo's estimates beside its planted strengths."""
    document = study_json(demo.study, list(MODES)) | {"synthetic": True, "planted": PLANTED}
    return Report(_demo_table(demo), document)


def _demo_table(demo: Demo) -> ReportTable:
    rows: list[list[Cell]] = []
    errors = []
    for mode, factor in demo.study.factors():
        strength, lower, upper, _ = demo.study.figures(mode, factor)
        errors.append(strength - PLANTED[factor])
        label = list(MODES.values())[mode]
        rows.append([label, factor + 1, PLANTED[factor], strength, lower, upper, errors[-1]])
    return ReportTable(
        f"Demo on {describe(demo.tensor)}, by {demo.study.fit.method}",
        ["mode", "factor", "planted", "estimate", "lower", "upper", "error"],
        rows,
        [
            "The pipeline's tensor equals the planted counts, cell for cell. "
            f"The largest error is {max(map(abs, errors)):.3f}.",
            "These trips are made up. For real ones, the README starts with one year of them.",
        ],
        synthetic=True,
        doubts=doubt_remarks(demo.study, verbose=False),
        label="demo",
    )

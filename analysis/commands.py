"""What each command calls and prints."""

import json
import webbrowser
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import factor_strength
from analysis import trends
from analysis.cli import FORMATS
from analysis.study import Choices, matrices, study, usual_rank
from analysis.table5 import Table5
from analysis.tables import Table
from pipeline import atomic
from pipeline.console import say, warn
from pipeline.errors import PipelineError, UsageError
from pipeline.tensor import DEFAULT_NAME, Tensor, load_tensor


def table5(
    tensor: Path | None, data_dir: Path, sensitivity: bool, form: str, out: list[Path], **flags: Any
) -> None:
    from analysis.sensitivity import Sensitivity

    trips, choices = _open(tensor, data_dir, **flags)
    base = Table5.of(trips, choices)
    shown = Sensitivity.of(base, choices) if sensitivity else base
    _show(shown.table(), shown.as_json(), form, out, base.study.doubts)


def maps(
    tensor: Path | None, data_dir: Path, out: Path | None, open_page: bool, **flags: Any
) -> None:
    from analysis.maps import write_maps

    out = out or data_dir / "maps.html"
    if out.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"--out {out} does not end in .html. Name the page like maps.html.")
    trips, choices = _open(tensor, data_dir, **flags)
    if tensor and (tensor.parent / "zones").is_dir() and not (data_dir / "zones").is_dir():
        data_dir = tensor.parent
    _announce(write_maps(trips, study(matrices(trips), choices), data_dir, out), open_page)


def fit(
    file: Path,
    shape: tuple[int, ...] | None,
    array: str | None,
    header: str | None,
    decimal: str | None,
    form: str,
    out: list[Path],
    **flags: Any,
) -> None:
    from analysis import own_data

    if file.resolve() in (path.resolve() for path in out):
        raise UsageError(f"--out {file} would overwrite the data. Choose another name.")
    data = own_data.load(file, shape, array, header, decimal)
    found = study(data.values, _choices(**flags))
    _show(own_data.as_table(data, found), own_data.as_json(data, found), form, out, found.doubts)


def rolling(window: int | None, step: int | None, **flags: Any) -> None:
    _trend("rolling", lambda trips, choices: trends.rolling(trips, choices, window, step), **flags)


def hours(**flags: Any) -> None:
    _trend("hours", trends.by_hour, **flags)


def simulate(
    table: int | None,
    reps: int | None,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    data_dir: Path,
    as_json: bool,
) -> None:
    from analysis import monte_carlo

    tables = [table] if table else list(monte_carlo.TABLES)
    designs = monte_carlo.designs(tables)
    results = monte_carlo.run(designs, data_dir / "simulate", reps, seed, workers, scheduler)
    if as_json:
        print(json.dumps({"synthetic": True, "cells": [*map(asdict, results)]}, indent=2))
    else:
        print(*(monte_carlo.as_table(number, results).text() for number in tables), sep="\n")


def demo(data_dir: Path, seed: int, open_page: bool) -> None:
    from analysis.demo import run_demo
    from analysis.maps import write_maps

    outcome = run_demo(data_dir / "demo", seed)
    print(outcome.table().text())
    page = data_dir / "demo" / "maps.html"
    _announce(write_maps(outcome.tensor, outcome.study, data_dir, page), open_page)


def _trend(
    name: str,
    compute: Callable[[Tensor, Choices], trends.Trend],
    tensor: Path | None,
    data_dir: Path,
    plot: Path | None,
    form: str,
    out: list[Path],
    **flags: Any,
) -> None:
    from analysis import figures

    trips, choices = _open(tensor, data_dir, **flags)
    if choices.rank is None:  # one rank for all parts, so that their strengths can be compared
        try:
            choices = replace(choices, rank=factor_strength.estimate_rank(matrices(trips)).rank)
        except ValueError as error:
            raise PipelineError(f"cannot estimate the rank: {error}") from error
    trend, plot = compute(trips, choices), plot or data_dir / f"{name}.png"
    atomic.write(plot, figures.rendered(figures.trend_figure(trend), plot.suffix))
    say(f"Wrote {plot}")
    _show(trend.table(), trend.as_json(), form, out, for_csv=trend.long_table())


def _open(path: Path | None, data_dir: Path, rank: Any, **flags: Any) -> tuple[Tensor, Choices]:
    tensor = load_tensor(path or data_dir / DEFAULT_NAME)
    if len(tensor.zone_ids) < 2:
        raise PipelineError(
            "the tensor has one zone; a strength needs two. Build with more --zones."
        )
    return tensor, _choices(rank or usual_rank(tensor), **flags)


def _choices(rank: Any, center: bool, seed: int, max_iter: int) -> Choices:
    ranks = None if rank in (None, "auto") else rank[0] if len(rank) == 1 else rank
    return Choices(ranks, center, seed, max_iter)


def _show(
    table: Table,
    document: dict[str, Any],
    form: str,
    out: list[Path],
    doubts: Sequence[str] = (),
    for_csv: Table | None = None,
) -> None:
    def rendered(form: str) -> str:
        if form == "json":
            return json.dumps(document, indent=2) + "\n"
        return (for_csv if for_csv and form == "csv" else table).render(form)

    for path in out:
        atomic.write(path, rendered(FORMATS[path.suffix.lower()]))
        say(f"Wrote {path}")
    for doubt in doubts:
        warn(doubt)
    print(rendered(form), end="")


def _announce(written: list[Path], open_page: bool) -> None:
    print(*(f"Wrote {path}" for path in written), sep="\n")
    if open_page and not webbrowser.open(written[0].resolve().as_uri()):
        warn(f"found no browser; open {written[0]} yourself.")

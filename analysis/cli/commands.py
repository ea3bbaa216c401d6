"""Each command runs a study and shows it. What is slow to import comes in on use."""

import webbrowser
from argparse import Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from analysis.runs import monte_carlo
from analysis.show.table5 import sensitivity_report, table5_report
from analysis.show.tables import BY_SUFFIX, FORMATS, Report
from analysis.show.trends import trend_report
from analysis.studies import trends
from analysis.studies.simulation import TABLES
from analysis.studies.study import Choices, Study, matrices, study, trip_names, usual_rank
from analysis.studies.table5 import Sensitivity, Table5
from factor_strength import Names
from pipeline import PipelineError, Tensor, load_tensor
from pipeline.files import write
from pipeline.places import KeptZones, new_york
from pipeline.runtime import TENSOR_NAME, UsageError, say, warn, with_progress


def table5(flags: Namespace) -> None:
    tensor, choices = _open(flags)
    result = Table5.of(tensor, choices)
    if flags.sensitivity:
        _show(sensitivity_report(Sensitivity.of(result, choices, with_progress)), flags)
    else:
        _show(table5_report(result), flags)


def maps(flags: Namespace) -> None:
    tensor, choices = _open(flags)
    kept = KeptZones.near(flags.tensor, flags.data_dir, new_york())
    page = flags.out or flags.data_dir / "maps.html"
    found = study(matrices(tensor), choices, trip_names(tensor))
    for doubt in found.doubts:
        warn(str(doubt))
    _show_maps(tensor, found, kept, page, flags.open)


def fit(flags: Namespace) -> None:
    from analysis.panels import Hints, load
    from analysis.show.own_data import fit_report

    if flags.file.resolve() in (path.resolve() for path in flags.out):
        raise UsageError(f"--out {flags.file} would overwrite the data. Choose another name.")
    data = load(flags.file, Hints(**{f.name: getattr(flags, f.name) for f in fields(Hints)}))
    found = study(
        data.values, _choices(flags.rank, flags), Names(series=data.labels, times=data.times)
    )
    _show(fit_report(data, found), flags)


def rolling(flags: Namespace) -> None:
    trend = trends.rolling(*_open(flags), flags.window, flags.step, with_progress)
    _show_trend(trend, flags.plot or flags.data_dir / "rolling.png", flags)


def hours(flags: Namespace) -> None:
    trend = trends.by_hour(*_open(flags), with_progress)
    _show_trend(trend, flags.plot or flags.data_dir / "hours.png", flags)


def simulate(flags: Namespace) -> None:
    from analysis.show.synthetic import simulation_json, simulation_table

    tables = [flags.table] if flags.table else list(TABLES)
    designs, kept = monte_carlo.designs(tables), flags.data_dir / "simulate"
    results = monte_carlo.run(
        designs, kept, flags.reps, flags.seed, flags.workers, flags.scheduler, flags.method
    )
    if flags.json:
        print(simulation_json(results, flags.method))
    else:
        print(
            *(simulation_table(number, results, flags.method).text() for number in tables), sep="\n"
        )


def demo(flags: Namespace) -> None:
    from analysis.runs.demo import run_demo
    from analysis.show.synthetic import demo_table

    outcome = run_demo(flags.data_dir / "demo", flags.seed, flags.method)
    print(demo_table(outcome).text())
    kept, page = KeptZones(flags.data_dir, new_york()), flags.data_dir / "demo" / "maps.html"
    _show_maps(outcome.tensor, outcome.study, kept, page, flags.open)


def _open(flags: Namespace) -> tuple[Tensor, Choices]:
    tensor = load_tensor(flags.tensor or flags.data_dir / TENSOR_NAME)
    if len(tensor.zone_ids) < 2:
        raise PipelineError(
            "the tensor has one zone; a strength needs two. Build with more --zones."
        )
    return tensor, _choices(flags.rank or usual_rank(tensor), flags)


def _choices(rank: Any, flags: Namespace) -> Choices:
    ranks = None if rank in (None, "auto") else rank[0] if len(rank) == 1 else rank
    return Choices(
        ranks,
        flags.center,
        flags.seed,
        flags.max_iter,
        flags.method,
        flags.standardize,
        flags.noise,
    )


def _show(report: Report, flags: Namespace) -> None:
    for path in flags.out:
        write(path, BY_SUFFIX[path.suffix.lower()].render(report))
        say(f"Wrote {path}")
    form = FORMATS[flags.form]
    for doubt in report.table.doubts if form.for_programs else ():
        warn(doubt)
    print(form.render(report), end="")


def _show_trend(trend: trends.Trend, plot: Path, flags: Namespace) -> None:
    from analysis.show import figures

    write(plot, figures.rendered(figures.trend_figure(trend), plot.suffix))
    say(f"Wrote {plot}")
    _show(trend_report(trend), flags)


def _show_maps(tensor: Tensor, found: Study, kept: KeptZones, page: Path, browse: bool) -> None:
    from analysis.explorer.maps import write_maps

    print(*(f"Wrote {path}" for path in write_maps(tensor, found, kept, page)), sep="\n")
    if browse and not webbrowser.open(page.resolve().as_uri()):
        warn(f"found no browser; open {page} yourself.")

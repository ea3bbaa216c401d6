"""Forecasts and their backtest, as tables, JSON and arrays."""

import io
import json
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.show.tables import Cell, Report, ReportTable
from analysis.show.wording import describe, tensor_json
from analysis.studies.forecast import DailyBacktest, DailyForecast
from analysis.studies.trips import WEEK, matrices
from factor_strength import Backtest
from factor_strength.defaults import FORECAST_LEVEL
from pipeline.runtime import plural

# The rivals of the factor models, as the estimator names them.
LAST_WEEK, SMOOTHING = SIMPLE = "last period", "smoothing"
BY_CELL = "cell by cell"
RIVAL_NAMES = {LAST_WEEK: "last week", SMOOTHING: "smoothing", BY_CELL: "cell by cell"}
# The models that gains are measured against, by their keys in JSON.
YARDSTICKS: dict[str, int | str] = {
    "last_week": LAST_WEEK, "smoothing": SMOOTHING, "cell_by_cell": BY_CELL, "one_factor": 1,
}  # fmt: skip
STEP_KEYS = {"last_period": "last_week"}  # the estimator's names that JSON spells otherwise
META_KEPT = ("format_version", "synthetic", "zone_names", "place", "groups")  # in the .npz file
MODELS = (
    "Smoothing is a moving average of each cell on its own weekday. The other models regress each "
    "cell's departure from the usual on recent departures and on holidays. With 0 factors all "
    "cells share one regression, and each factor that is kept gets its own. Cell by cell has no "
    "factors, and gives each cell its own."
)
GAINS = (
    "A gain is the share by which the RMSE is lower, with a 95% interval that allows for runs of "
    "bad days."
)


def forecast_report(forecast: DailyForecast) -> Report:
    """Report each coming day's total trips, and the interval of the busiest route."""
    tensor, found = forecast.tensor, forecast.found
    names, last_week = tensor.zone_names, matrices(tensor)[-WEEK:].sum(axis=(1, 2)).tolist()
    route = np.unravel_index(found.counts.sum(axis=0).argmax(), found.counts.shape[1:])
    days = [
        {
            "date": str(day),
            "holiday": forecast.holidays[step],
            "trips": float(found.counts[step].sum()),
            "last_week": last_week[step % WEEK],
        }
        for step, day in enumerate(forecast.dates)
    ]
    rows: list[list[Cell]] = [
        [
            str(day),
            f"{day:%a}",
            round(found.counts[step].sum()),
            last_week[step % WEEK],
            *(round(each[step][route]) for each in (found.counts, found.lower, found.upper)),
            forecast.holidays[step] or "",
        ]
        for step, day in enumerate(forecast.dates.tolist())
    ]
    columns = ["date", "day", "trips", "last week", "busiest route", "lower", "upper", "holiday"]
    notes = [
        f"The busiest route is from {names[route[0]]} to {names[route[1]]}, with its "
        f"{FORECAST_LEVEL:.0%} interval. A file ending in .npz gets every route's.",
        f"The model keeps {plural(found.rank, 'factor')} per mode, which did best on the latest "
        "days when they were held out. A test from an earlier date shows how far to trust it.",
    ]
    title = f"The next {plural(len(rows), 'day')}, forecast from {describe(tensor)}"
    document = tensor_json(tensor) | {"rank": found.rank, "level": FORECAST_LEVEL, "days": days}
    return Report(ReportTable(title, columns, rows, notes, tensor.synthetic), document)


def forecast_arrays(forecast: DailyForecast) -> bytes:
    """Return every route's forecast and interval, as the bytes of an .npz file."""
    found, tensor, buffer = forecast.found, forecast.tensor, io.BytesIO()
    np.savez_compressed(
        buffer,
        counts=found.counts,
        lower=found.lower,
        upper=found.upper,
        dates=forecast.dates,
        zone_ids=tensor.zone_ids,
        meta=json.dumps({key: tensor.meta[key] for key in META_KEPT if key in tensor.meta}),
    )
    return buffer.getvalue()


def backtest_title(backtest: DailyBacktest) -> str:
    return (
        f"Forecasts one day ahead, of the {plural(len(backtest.dates), 'day')} from "
        f"{backtest.dates[0]}, by models fitted before then, for {describe(backtest.tensor)}"
    )


def backtest_report(backtest: DailyBacktest) -> Report:
    """Report each model's error, and its gains on the simpler ones."""
    found, document = backtest.found, _backtest_document(backtest)
    shown: list[list[Cell]] = [
        [
            _model_name(model) + " *" * (model == found.ranks[0]),
            found.rmse(model),
            _gain_text(found, model, LAST_WEEK),
            *(
                _gain_text(found, model, over) if model not in SIMPLE else ""
                for over in (BY_CELL, 1)
            ),
        ]
        for model in _models(found)
    ]
    long: list[list[Cell]] = [
        [model["model"], model["rank"], model["rmse"], over, *gain.values()]
        for model in document["models"]
        for over, gain in model["gains"].items()
    ]
    columns = ["model", "RMSE", "gain on last week", "on cell by cell", "on 1 factor"]
    notes = [verdict(found), *_coverage_notes(found), MODELS, GAINS]
    table = ReportTable(backtest_title(backtest), columns, shown, notes, backtest.tensor.synthetic)
    columns = ["model", "rank", "rmse", "over", "gain", "lower", "upper"]
    return Report(table, document, replace(table, columns=columns, rows=long))


def _models(found: Backtest) -> list[int | str]:
    """List the rivals by name, and then the factor models by rank."""
    return [*RIVAL_NAMES, *sorted(found.ranks)]


def _backtest_document(backtest: DailyBacktest) -> dict[str, Any]:
    found = backtest.found
    return {
        **tensor_json(backtest.tensor),
        "from": str(backtest.dates[0]),
        "to": str(backtest.dates[-1]),
        "rank": found.ranks[0],
        "rmse": found.steps[0].rmse,
        "level": FORECAST_LEVEL,
        "coverage": found.steps[0].coverage,
        "verdict": verdict(found),
        "models": [
            {
                "model": _model_name(model),
                "rank": model if isinstance(model, int) else None,
                "rmse": found.rmse(model),
                "gains": {k: found.gain(model, over)._asdict() for k, over in YARDSTICKS.items()},
            }
            for model in _models(found)
        ],
        "steps": [
            {STEP_KEYS.get(key, key): value for key, value in step._asdict().items()}
            for step in found.steps
        ],
    }


def verdict(found: Backtest) -> str:
    """Answer whether the weak factors are worth keeping, and whether factors beat cell by cell.

    It judges the ranks that were chosen before the test. The best of many in the test would flatter
    them.
    """
    rank = next(rank for rank in found.ranks if rank > 1)
    gain = found.gain(rank, 1)
    if gain.lower > 0:
        answer = "Yes"
    elif gain.estimate <= 0:
        answer = "No"
    else:
        answer = "This test cannot tell"
    rival = found.gain(found.ranks[0], BY_CELL)
    against = "beats" if rival.lower > 0 else "loses to" if rival.upper < 0 else "ties with"
    return (
        f"Are the weak factors worth keeping? {answer}: {rank} per mode gain "
        f"{_gain_text(found, rank, 1)} on one. The model chosen before the test (*), with "
        f"{_model_name(found.ranks[0])}, {against} cell by cell."
    )


def _coverage_notes(found: Backtest) -> list[str]:
    """State the chosen model's error and coverage one day ahead, and at the last step."""

    def said(days: int) -> str:
        step = found.steps[days - 1]
        held = f"{step.coverage:.1%} of the cells with 5 or more expected trips, and "
        return (
            f"{plural(days, 'day')} ahead, its RMSE is {step.rmse:.3f} (last week: "
            f"{step.last_period:.3f}). Its {FORECAST_LEVEL:.0%} intervals held "
            f"{held * (not np.isnan(step.coverage))}{step.coverage_of_all:.1%} of all cells."
        )

    return [*map(said, sorted({1, len(found.steps)}))]


def _model_name(model: int | str) -> str:
    return plural(model, "factor") if isinstance(model, int) else RIVAL_NAMES[model]


def _gain_text(found: Backtest, model: int | str, over: int | str) -> str:
    """Write one model's gain over another with its interval, or nothing where there is none."""
    estimate, lower, upper = found.gain(model, over)
    if model == over or np.isnan(estimate):
        return ""
    interval = "" if np.isnan(lower) else f" ({100 * lower:z.1f} to {100 * upper:z.1f})"
    return f"{estimate:z.1%}{interval}"

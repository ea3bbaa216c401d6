"""Forecasts and their backtest, as tables, JSON and arrays."""

import io
import json
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from analysis.show.tables import Cell, Formatted, Report, ReportTable
from analysis.show.wording import HOURS_SUMMED, describe, listed, tensor_json
from analysis.studies.forecast import DailyBacktest, DailyForecast
from analysis.studies.trips import WEEK
from factor_strength import Backtest
from factor_strength.defaults import FORECAST_LEVEL
from pipeline.runtime import Message, Option, plural

Rows = list[list[Cell]]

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
# The columns of a forecast's CSV. `lower` and `upper` are the busiest route's.
CSV_COLUMNS = (
    "date", "day", "trips", "last week", "busiest route", "lower", "upper", "holiday",
    "day's total lower", "day's total upper",
)  # fmt: skip
NEGLIGIBLE_GAIN = 0.001  # a gain that is surely below this is as good as none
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
    """Report each coming day's total trips and its busiest route's, both with intervals."""
    tensor, found, days = forecast.tensor, forecast.found, _days_json(forecast)
    by_route = found.counts.sum(axis=(0, *range(3, found.counts.ndim)))
    pickup, dropoff = map(int, np.unravel_index(by_route.argmax(), by_route.shape))
    # The route's trips and the two ends of their interval are on the last axis.
    route = np.stack([x[:, pickup, dropoff] for x in (found.counts, found.lower, found.upper)], -1)
    route, names = route.round().astype(int).tolist(), tensor.zone_names
    notes = [
        f"The total is of all routes. The busiest route is from {names[pickup]} to "
        f"{names[dropoff]}. A file ending in .npz gets every route's forecast and interval.",
        *_hours_notes(forecast),
        f"The model keeps {plural(found.rank, 'factor')} per mode, which did best on the latest "
        "days when they were held out. A test from an earlier date shows how far to trust it.",
    ]
    title = (
        f"The next {plural(len(days), 'day')}{' by hour' * bool(forecast.hours)}, with "
        f"{FORECAST_LEVEL:.0%} intervals, forecast from {describe(tensor)}"
    )
    shown, csv_rows = (
        _hourly_rows(forecast, days, route) if forecast.hours else _daily_rows(days, route)
    )
    keys = ["date", "day", *["hour"] * bool(forecast.hours)]
    columns = [*keys, "total (interval)", "total last week", "busiest route (interval)", "holiday"]
    table = ReportTable(title, columns, shown, notes, tensor.synthetic, keys=len(keys))
    footnote = f"The busiest route is from {names[pickup]} to {names[dropoff]}."
    table = replace(table, label="forecast", footnote=footnote)
    csv_table = replace(table, columns=[*CSV_COLUMNS, *keys[2:]], rows=csv_rows)
    document = tensor_json(tensor) | {"rank": found.rank, "level": FORECAST_LEVEL, "days": days}
    return Report(table, document | _hours_json(forecast), csv_table)


def _days_json(forecast: DailyForecast) -> list[dict[str, Any]]:
    found, last_week = forecast.found, forecast.tensor.counts[-WEEK:]
    return [
        {
            "date": str(day),
            "holiday": forecast.holidays[step],
            "trips": float(found.counts[step].sum()),
            "last_week": last_week[step % WEEK].sum().item(),
            "total_lower": float(found.total_lower[step]),
            "total_upper": float(found.total_upper[step]),
            "trips_by_hour": found.counts[step].sum(axis=(0, 1)).tolist() if forecast.hours else [],
        }
        for step, day in enumerate(forecast.dates)
    ]


def _daily_rows(days: list[dict[str, Any]], route: list[Any]) -> tuple[Rows, Rows]:
    """Return a row for each day, as people read it and as CSV."""
    shown, csv_rows = [], []
    for day, on_route in zip(days, route, strict=True):
        when, (trips, *ends), holiday = _when(day), _total(day), day["holiday"] or ""
        total, last_week = _with_interval(trips, *ends), day["last_week"]
        shown.append([*when, total, f"{last_week:,}", _with_interval(*on_route), holiday])
        csv_rows.append([*when, trips, last_week, *on_route, holiday, *ends])
    return shown, csv_rows


def _hourly_rows(
    forecast: DailyForecast, days: list[dict[str, Any]], route: list[Any]
) -> tuple[Rows, Rows]:
    """Return a row for each hour, as people read it and as CSV. People get the day's total too."""
    shown, csv_rows = [], []
    last_week = forecast.tensor.counts[-WEEK:].sum(axis=(1, 2)).tolist()
    for step, day in enumerate(days):
        when, (total, *ends), holiday = _when(day), _total(day), day["holiday"] or ""
        whole_day = _with_interval(total, *ends), f"{day['last_week']:,}"
        shown.append([*when, "all", *whole_day, "", holiday])
        for i, hour in enumerate(forecast.hours):
            trips, before = round(day["trips_by_hour"][i]), last_week[step % WEEK][i]
            on_route = route[step][i]
            cells = f"{trips:,}", f"{before:,}", _with_interval(*on_route)
            shown.append([*when, str(hour), *cells, ""])
            csv_rows.append([*when, trips, before, *on_route, holiday, *ends, hour])
    return shown, csv_rows


def _when(day: dict[str, Any]) -> list[str]:
    return [day["date"], f"{date.fromisoformat(day['date']):%a}"]


def _total(day: dict[str, Any]) -> list[int]:
    return [round(day[key]) for key in ("trips", "total_lower", "total_upper")]


def _with_interval(trips: int, lower: int, upper: int) -> str:
    return f"{trips:,} ({lower:,} to {upper:,})"


def _hours_json(result: DailyForecast | DailyBacktest) -> dict[str, Any]:
    summed = result.tensor.counts.ndim == 4 and not result.hours
    return {"hours": result.hours, "hours_summed": summed}


def _hours_notes(result: DailyForecast | DailyBacktest) -> list[str]:
    """Say so if the tensor has hours that were not forecast apart."""
    if not _hours_json(result)["hours_summed"]:
        return []
    return [Message(HOURS_SUMMED, " ", Option("by_hour", True), " forecasts each.")]


def forecast_arrays(forecast: DailyForecast) -> bytes:
    """Return every route's forecast and interval, as the bytes of an .npz file."""
    found, tensor, buffer = forecast.found, forecast.tensor, io.BytesIO()
    meta = {key: tensor.meta[key] for key in META_KEPT if key in tensor.meta}
    np.savez_compressed(
        buffer,
        counts=found.counts,
        lower=found.lower,
        upper=found.upper,
        total_lower=found.total_lower,
        total_upper=found.total_upper,
        dates=forecast.dates,
        zone_ids=tensor.zone_ids,
        hours=np.array(forecast.hours, int),
        meta=json.dumps(meta | {"hours_of_day": forecast.hours} if forecast.hours else meta),
    )
    return buffer.getvalue()


def backtest_title(backtest: DailyBacktest) -> str:
    return (
        f"Forecasts{' by hour' * bool(backtest.hours)} one day ahead, of the "
        f"{plural(len(backtest.dates), 'day')} from "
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
                _gain_text(found, model, over) if model not in SIMPLE else None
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
    notes = [verdict(found), *_hours_notes(backtest), *_coverage_notes(found), MODELS, GAINS]
    table = ReportTable(backtest_title(backtest), columns, shown, notes, backtest.tensor.synthetic)
    footnote = "A gain is the share by which the RMSE is lower. * was chosen before the test."
    table = replace(table, label="backtest", footnote=footnote)
    columns = ["model", "rank", "rmse", "over", "gain", "lower", "upper"]
    return Report(table, document, replace(table, columns=columns, rows=long))


def _models(found: Backtest) -> list[int | str]:
    """List the rivals by name, and then the factor models by rank."""
    return [*RIVAL_NAMES, *sorted(found.ranks)]


def _backtest_document(backtest: DailyBacktest) -> dict[str, Any]:
    found = backtest.found
    return {
        **tensor_json(backtest.tensor),
        **_hours_json(backtest),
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
            | {"coverage_of_totals": of_totals, "coverage_on_holidays": on_holidays}
            for step, of_totals, on_holidays in zip(
                found.steps, found.coverage_of_totals, found.coverage_on_holidays, strict=True
            )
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
    elif gain.estimate <= 0 or gain.upper < NEGLIGIBLE_GAIN:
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
        shares = {
            "the cells with 5 or more expected trips": step.coverage,
            "those on holidays": found.coverage_on_holidays[days - 1],
            "all cells": step.coverage_of_all,
            "the days' totals": found.coverage_of_totals[days - 1],
        }
        held = [f"{share:.1%} of {what}" for what, share in shares.items() if not np.isnan(share)]
        return (
            f"{plural(days, 'day')} ahead, its RMSE is {step.rmse:.3f} (last week: "
            f"{step.last_period:.3f}). Its {FORECAST_LEVEL:.0%} intervals held {listed(held)}."
        )

    return [*map(said, sorted({1, len(found.steps)}))]


def _model_name(model: int | str) -> str:
    return plural(model, "factor") if isinstance(model, int) else RIVAL_NAMES[model]


def _gain_text(found: Backtest, model: int | str, over: int | str) -> str:
    """Write one model's gain over another with its interval, or nothing where there is none."""
    estimate, lower, upper = found.gain(model, over)
    if model == over or np.isnan(estimate):
        return Formatted("")
    interval = "" if np.isnan(lower) else f" ({100 * lower:z.1f} to {100 * upper:z.1f})"
    return Formatted(f"{estimate:z.1%}{interval}")

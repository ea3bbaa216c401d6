"""The next days' trips, and how such forecasts would have done."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import factor_strength
from analysis.studies.study import as_pipeline_error
from analysis.studies.trips import WEEK, holiday_names, matrices, rest_days
from factor_strength import Backtest, Forecast
from factor_strength.defaults import FORECAST_LEVEL
from pipeline import PipelineError, Tensor
from pipeline.runtime import Either, Option, UsageError

FEWEST_DAYS = 56  # a forecast of a week needs this many days
COMMA = Either(", ", " ")  # what parts two options


@dataclass(frozen=True)
class DailyForecast:
    """A forecast of the days that follow a tensor, with their dates and holidays."""

    tensor: Tensor
    dates: NDArray[np.datetime64]
    holidays: list[str | None]
    found: Forecast
    hours: list[int]  # those of the forecast's last axis, or none if it is of whole days


@dataclass(frozen=True)
class DailyBacktest:
    """The errors of forecasts of a tensor's last days, by models fitted to the days before them."""

    tensor: Tensor
    dates: NDArray[np.datetime64]  # the days that were tested
    found: Backtest
    hours: list[int]  # those that were forecast apart, or none if whole days were


def require_consecutive(tensor: Tensor, whole: Tensor, data_dir: Path) -> None:
    """Refuse days that skip, and say how to get some that do not. They were chosen from `whole`."""
    dates = tensor.dates
    if not len(breaks := np.flatnonzero(np.diff(dates).astype(int) != 1) + 1):
        return
    held = whole.dates[(whole.dates >= dates[0]) & (whole.dates <= dates[-1])]
    by_choice = (np.diff(held).astype(int) == 1).all()
    cause = (
        f"a forecast needs consecutive days, and {'this choice' if by_choice else 'this tensor'} "
        f"skips from {dates[breaks[0] - 1]} to {dates[breaks[0]]}. "
    )
    run, built = max(reversed(np.split(dates, breaks)), key=len), whole.meta.get("options", {})
    if len(run) >= FEWEST_DAYS:
        first, last = Option("first", str(run[0])), Option("last", str(run[-1]))
        raise PipelineError(cause, "Choose its longest unbroken run: ", first, COMMA, last)
    if by_choice:
        raise PipelineError(cause, "Use neither ", Option("days"), " nor ", Option("exclude"), ".")
    if built.get("days") != "all" or built.get("exclude"):
        command = whole.build_command(data_dir, days="all", exclude=None)
        raise PipelineError(f"{cause}Cut them with this command, and name its file:\n{command}")
    raise PipelineError(f"{cause}Build it from a source that covers those days.")


def forecast_days(tensor: Tensor, steps: int, by_hour: bool = False) -> DailyForecast:
    """Forecast the `steps` days after the tensor's last."""
    calendar, (counts, hours) = _calendar_options(tensor), _counts_and_hours(tensor, by_hour)
    with as_pipeline_error("forecast these days"):
        found = factor_strength.forecast(counts, steps, **calendar)
    dates = tensor.dates[-1] + np.arange(1, steps + 1)
    return DailyForecast(tensor, dates, holiday_names(tensor, dates), found, hours)


def backtest_days(
    tensor: Tensor, test_from: str | date, steps: int, by_hour: bool = False
) -> DailyBacktest:
    """Fit to the days before `test_from`, and score the rest up to `steps` days ahead."""
    calendar, first = _calendar_options(tensor), _parse_day(test_from)
    if not tensor.dates[0] < first <= tensor.dates[-1]:
        raise PipelineError(
            Option("test_from"),
            f" is {first}, and the tensor runs from {tensor.dates[0]} to "
            f"{tensor.dates[-1]}. Give a day within it, with the days to fit before it.",
        )
    start = int(np.searchsorted(tensor.dates, first))
    counts, hours = _counts_and_hours(tensor, by_hour)
    with as_pipeline_error(f"test from {first}"):
        found = factor_strength.backtest(counts, start, steps, **calendar)
    return DailyBacktest(tensor, tensor.dates[start:], found, hours)


def _counts_and_hours(tensor: Tensor, by_hour: bool) -> tuple[NDArray, list[int]]:
    """Return the counts to forecast, and the hours of their last axis if they have one."""
    if not by_hour:
        return matrices(tensor), []
    # A file made by hand may not name its hours, and then they are numbered.
    return tensor.counts, tensor.hours or list(range(tensor.counts.shape[-1]))


def _calendar_options(tensor: Tensor) -> dict[str, Any]:
    """Return the keywords for a weekly cycle, in which holidays start out like rest days."""
    # A holiday also changes the days before it, so those of the next months count too.
    days = np.arange(tensor.dates[0], tensor.dates[-1] + 366)
    # If the weekend has moved, the latest one says most about the days to come.
    rest = int(rest_days(tensor, tensor.dates[-1:])[0])
    return {
        "level": FORECAST_LEVEL,
        "period": WEEK,
        "holidays": holiday_names(tensor, days),
        "rest": (rest - days[0].item().weekday()) % WEEK,
    }


def _parse_day(given: str | date) -> np.datetime64:
    """Parse the first day of a test. A year or a month stands for its first day."""
    try:
        if not np.isnat(day := np.datetime64(str(given).replace("/", "-")).astype("M8[D]")):
            return day
    except ValueError:
        pass
    raise UsageError(
        Option("test_from", given), " is not a date. Write it as YYYY-MM-DD: 2019-01-01."
    )

"""The functions about single days: `forecast` and `unusual`."""

from datetime import date

from analysis.api import Days, open_tensor, require_hours, require_trips
from analysis.defaults import FORECAST_DAYS, TOP_DAYS
from analysis.results import NextDays, PathLike, Result, figures
from analysis.show.forecast import backtest_report
from analysis.show.request import Request
from analysis.show.unusual import unusual_report
from analysis.studies import unusual as scoring
from analysis.studies.forecast import (
    backtest_days,
    forecast_days,
    require_consecutive,
)
from pipeline import Tensor
from pipeline.places import Day, Excluded
from pipeline.runtime import DATA_DIR, Option, UsageError, expanded


def forecast(
    tensor: Tensor | PathLike | None = None,
    *,
    steps: int = FORECAST_DAYS,
    test_from: str | date | None = None,
    by_hour: bool = False,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    data_dir: PathLike = DATA_DIR,
) -> Result:
    """Forecast every route's trips for the next days, or test how such forecasts would have done.

    This is `factor_strength.forecast` with a weekly cycle and the holidays of the tensor's
    calendar. docs/forecasts.md gives the model. With `last`, the forecast is of the days after
    that one, and nothing later is used. The chosen days must be consecutive.

    Args:
        tensor: A `pipeline.Tensor` of consecutive days (built with `days="all"`), or its file. By
            default, tensor.npz in `data_dir`.
        steps: How many days ahead to forecast.
        test_from: A day, such as "2019-01-01"; a year or a month stands for its first day. If it is
            given, models are fitted to the days before it and scored on the rest.
        by_hour: Whether to forecast each hour of a tensor that was built with `by_hour=True`.
            Otherwise its hours are summed, and the result says so.
        first: The first month or day to use, such as "2019-03" or "2019-03-15".
        last: The last one, which is included.
        days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or "mon-thu".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        data_dir: The data folder.

    Returns:
        A `NextDays`, with the forecast and its 90% intervals as arrays. With `test_from`, a
        `Result` with each model's root mean square error and its gain on simpler rivals.

    Raises:
        PipelineError: If the tensor cannot be read, has a weight, skips days or has too few, if
            `steps` is out of range, if `test_from` is not a day within the tensor, or if `by_hour`
            is asked of a tensor without hours.

    Example:
        >>> import analysis, numpy as np, pipeline
        >>> counts = np.random.default_rng(0).poisson(20, (84, 6, 6))
        >>> days = np.datetime64("2041-01-01") + np.arange(84)
        >>> tensor = pipeline.Tensor(counts, days, np.arange(1, 7), {"synthetic": True})
        >>> analysis.forecast(tensor, steps=2).dates.astype(str).tolist()
        ['2041-03-26', '2041-03-27']
    """
    request = Request.of(forecast, locals())
    whole = open_tensor(tensor, data_dir)
    require_trips(whole, data_dir, "a forecast", days="all", exclude=None)
    if by_hour:
        require_hours(whole, data_dir, "a forecast by hour", days="all", exclude=None)
    tensor = whole.select(**request.days)
    require_consecutive(tensor, whole, expanded(data_dir))
    if test_from is None:
        return NextDays(forecast_days(tensor, steps, by_hour), request.record(tensor))
    backtest = backtest_days(tensor, test_from, steps, by_hour)
    report = backtest_report(backtest).with_keys(request.record(tensor))
    return Result(report, lambda: figures().backtest_figure(backtest))


def unusual(
    tensor: Tensor | PathLike | None = None,
    *,
    top: int = TOP_DAYS,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    data_dir: PathLike = DATA_DIR,
) -> Result:
    """Find the days that stand out in volume, and those that stand out in pattern.

    Each day is compared with the last four of its weekday, by `factor_strength.unusualness`. The
    volume score is the log of its trips over theirs, in usual spreads. The pattern score is the
    change in the routes' shares that the factors do not explain, and 1 is usual.

    `first`, `last`, `days` and `exclude` choose only which days are listed. What is usual is still
    learnt from the whole tensor, so they change no score.

    Args:
        tensor: A `pipeline.Tensor` or its file. By default, tensor.npz in `data_dir`.
        top: How many days, and how many episodes, to list of each kind. An episode is a run of
            unusual days.
        first: The first month or day to use, such as "2019-03" or "2019-03-15".
        last: The last one, which is included.
        days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or "mon-thu".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        data_dir: The data folder.

    Returns:
        A `Result`, whose table has a row for each episode, with its holidays and the zones
        responsible. `to_dict()` also lists single days, under "volume" and "pattern".

    Raises:
        PipelineError: If the tensor cannot be read, has a weight or has under 8 days with trips, if
            none of its days is chosen, or if `top` is below 1.

    Example:
        >>> import analysis, numpy as np, pipeline
        >>> counts = np.random.default_rng(0).poisson(20, (84, 6, 6))
        >>> days = np.datetime64("2041-01-01") + np.arange(84)
        >>> tensor = pipeline.Tensor(counts, days, np.arange(1, 7), {"synthetic": True})
        >>> tensor.counts[50] //= 10
        >>> analysis.unusual(tensor, top=1).to_dict()["volume"][0]["date"]
        '2041-02-20'
    """
    request = Request.of(unusual, locals())
    if top < 1:
        raise UsageError(Option("top", top), " lists nothing; give 1 or more.")
    tensor = open_tensor(tensor, data_dir)
    require_trips(tensor, data_dir, "the scoring of days")
    found = scoring.unusual(tensor, top, tensor.select(**request.days))
    report = unusual_report(found).with_keys(request.record(tensor))
    return Result(report, lambda: figures().unusual_figure(found))

"""The functions that measure strengths: `table5`, `fit`, `rolling` and `hours`."""

import os
from dataclasses import replace
from typing import Any, Unpack

from analysis.api import (
    Days,
    FitKeywords,
    Rank,
    fit_choices,
    open_tensor,
    require_hours,
    with_commands,
)
from analysis.api.files import panel_names, panel_on_days, take_hints
from analysis.api.regressors import with_regressors
from analysis.defaults import READING_OPTIONS
from analysis.results import PathLike, Result, Strengths, figures
from analysis.show.request import Request
from analysis.show.strengths import (
    fit_report,
    loading_labels,
    sensitivity_report,
    table5_report,
)
from analysis.show.trends import trend_report
from analysis.studies import trends
from analysis.studies.remedies import Stretch
from analysis.studies.study import Study, prepared, study
from analysis.studies.table5 import Sensitivity, Table5
from analysis.studies.trips import matrices
from factor_strength import Prepared
from pipeline import Tensor
from pipeline.places import Day, DayChoice, Excluded
from pipeline.runtime import DATA_DIR, Option, UsageError, expanded, with_progress


def table5(
    tensor: Tensor | PathLike | None = None,
    *,
    rank: Rank = None,
    sensitivity: bool = False,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    verbose: bool = False,
    data_dir: PathLike = DATA_DIR,
    **options: Unpack[FitKeywords],
) -> Strengths:
    """Measure the strengths of a tensor of trips, as in Table 5 of Chen and Lam (arXiv 2405.07294).

    A factor has strength α when its squared loadings add up to d^α over the d zones. The paper's
    figures stand beside ours only if the tensor has the paper's service, days, hours and zones.
    A tensor that keeps its hours apart has them summed.

    Args:
        tensor: A `pipeline.Tensor` or its file. By default, tensor.npz in `data_dir`.
        rank: The number of factors: one for both modes, one for each, or "auto" to estimate it.
            By default the paper's (3, 3), or less if the tensor has too few days or busy zones.
        sensitivity: Print the strengths under each choice that the paper leaves open instead:
            the centring, method, rounds, seed, rank, counting noise and near-empty zones.
        first: The first month or day to use, such as "2019-03" or "2019-03-15".
        last: The last one, which is included.
        days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or "mon-thu".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        verbose: Show every column, note and doubt. The frame and the JSON always have them all.
        data_dir: The data folder.
        **options: How to fit, as for `factor_strength.fit`.
            `method` finds the directions: "projection" (the paper's), "subspace", "pca", "lagged".
            `noise="poisson"` takes counting noise out of the strengths.
            `sampled=0.001` says that the counts are a random share of all, and scales them up.
            `rotate="varimax"` turns the factors, so that each lies on few series.
            `controls` are taken out first, and `observed` factors get strengths of their own.
            Each is "calendar", "trend", a file, series in memory, or a list of these.
            `standardize=True` divides each series by its standard deviation.
            `center=False` uses uncentred moments.
            `max_iter` limits the rounds of "projection" and "subspace".
            `seed` fixes the random draws.

    Returns:
        A `Strengths`, whose modes are the pickups and then the drop-offs.

    Raises:
        PipelineError: If the tensor cannot be read, or cannot be fitted with these options.
        TypeError: If a keyword is unknown.

    Example:
        >>> import analysis, numpy as np, pipeline
        >>> counts = np.random.default_rng(0).poisson(20, (84, 6, 6))
        >>> days = np.datetime64("2041-01-01") + np.arange(84)
        >>> tensor = pipeline.Tensor(counts, days, np.arange(1, 7), {"synthetic": True})
        >>> result = analysis.table5(tensor, rank=1, method="subspace")
        >>> result.to_frame()[["mode", "factor", "strength"]].round(1)
               mode  factor  strength
        0    pickup       1       1.4
        1  drop-off       1       1.4
    """
    request = Request.of(table5, locals())
    tensor = open_tensor(tensor, data_dir).select(**request.days)
    choices = fit_choices(rank, options, tensor)
    varied = Sensitivity.of(tensor, choices, with_progress) if sensitivity else None
    result = varied.base if varied else Table5.of(tensor, choices)
    whole = Stretch(matrices(tensor), tensor.dates.tolist(), tensor.dates)
    found = with_commands(result.study, request, whole.between)
    result = replace(result, study=found)
    if varied:
        report = sensitivity_report(replace(varied, base=result), verbose)
    else:
        report = table5_report(result, request, verbose)
    return Strengths(
        report.with_keys(request.record(tensor)), found, loading_labels(found.fit, tensor)
    )


def fit(
    data: Any,
    *,
    rank: Rank = None,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    verbose: bool = False,
    **options: Any,
) -> Strengths:
    """Measure the strengths of your own series, with intervals and doubts.

    A factor has strength α when its squared loadings add up to d^α over the d series of its mode
    (Chen and Lam, arXiv 2405.07294). For a file, a line on stderr says how it was read.

    Args:
        data: An array with time first, a pandas or Polars frame, an xarray `DataArray`, a
            `pipeline.Tensor`, or the path of a CSV, Excel, Parquet, NumPy, MATLAB, Stata, R or
            NetCDF file, or of a zip of one.
        rank: The number of factors: one for all modes, or one for each. By default it is estimated.
        first: The first month or day to use, such as "2019-03" or "2019-03-15". This and the next
            three need data whose times are dates.
        last: The last one, which is included.
        days: Weekdays, such as "fri,sat" or "mon-thu". A tensor of trips has a calendar, and so
            also takes "business", "non-business" and "holidays".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        verbose: Show every column, note and doubt. The frame and the JSON always have them all.
        **options: How to fit, as for `factor_strength.fit`.
            `method` finds the directions: "projection" (the paper's), "subspace", "pca", "lagged".
            `noise="poisson"` takes counting noise out of the strengths.
            `sampled=0.001` says that the counts are a random share of all, and scales them up.
            `rotate="varimax"` turns the factors, so that each lies on few series.
            `controls` are taken out first, and `observed` factors get strengths of their own.
            Each is "calendar", "trend", a file, series in memory, or a list of these.
            `standardize=True` divides each series by its standard deviation.
            `center=False` uses uncentred moments.
            `max_iter` limits the rounds of "projection" and "subspace".
            `seed` fixes the random draws.

            For a file, these overrule the reader's guesses (see docs/panels.md).
            `table` picks one of several tables or sheets, by number or name.
            `array` picks an array of an .npz file, by name.
            `time` is the column, columns or axis of time, or "across" the top, or "down" the rows.
            `by` is the column or columns that tell the series of a long table apart.
            `value` is the column or columns of values; "FIRST:LAST" is a run of them.
            `missing` says what to do with gaps: "drop-series", "drop-times", "impute", or
            "zero", which takes the rows absent from a long table for zeros.
            `missing_value` is a code for a gap, or a list of codes, or "none" to guess no code.
            `shape`, such as (5, 5), folds each row into a matrix, row by row.
            `header` is True if a first row of numbers names the columns, and False if it is data.
            `decimal` is "point" or "comma", for files in which 1,234 is ambiguous.
            `encoding`, such as "cp949", is that of a text file that is not Unicode.

    Returns:
        A `Strengths`, with a mode for each axis of the data after time.

    Raises:
        PipelineError: If the file cannot be read in one clear way, if the data cannot be fitted, if
            a keyword for reading comes with data that are not a file, or if days are chosen and the
            times are not dates.
        TypeError: If a keyword is unknown.

    Example:
        >>> import analysis, factor_strength
        >>> synthetic = factor_strength.simulate((200, 100), strengths=(1.0, 0.6)).data
        >>> analysis.fit(synthetic, rank=2).strengths[0].round(2)
        array([0.98, 0.64])
    """
    request = Request.of(fit, locals())
    # The readers load slowly, and only `fit` needs them.
    from analysis.panels import Hints, dates_of, load, on_days

    hints = take_hints(options)
    choices = fit_choices(rank, FitKeywords(**options))  # type: ignore[typeddict-item]
    chosen = DayChoice.parse(**request.days)

    def studied(held: Prepared, tensor: Tensor | None) -> Study:
        times = held.names.times
        dates = None if times is None else dates_of([*map(str, times)])
        return study(held, with_regressors(choices, times, len(held.values), dates, tensor))

    if isinstance(data, str | os.PathLike):
        read = load(expanded(data), Hints(**hints), chosen)
        request = request.changed(**dict.fromkeys(READING_OPTIONS) | hints)
        found = studied(prepared(read.values, panel_names(read)), read.tensor)
        found = with_commands(
            found, request, panel_on_days(expanded(data), read, Hints(**hints), chosen)
        )
        # A tensor that was folded into another shape has lost its modes.
        name, notes, tensor = read.name, read.notes, read.tensor if found.fit.names.modes else None
    elif hints:
        raise UsageError(Option(next(iter(hints))), " says how to read a file, and this is none.")
    else:
        data = on_days(data, chosen)
        tensor = data if isinstance(data, Tensor) else None
        found, name, notes = studied(prepared(data), tensor), f"the {type(data).__name__}", ()
    report = fit_report(name, found, notes, tensor, verbose).with_keys(request.record(tensor))
    labels = loading_labels(found.fit, tensor, numbered=tensor is not data) if tensor else None
    return Strengths(report, found, labels)


def rolling(
    tensor: Tensor | PathLike | None = None,
    *,
    window: int | None = None,
    step: int | None = None,
    rank: Rank = None,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    verbose: bool = False,
    data_dir: PathLike = DATA_DIR,
    **options: Unpack[FitKeywords],
) -> Result:
    """Measure strengths through time, by fitting windows of a tensor's days one by one.

    Multiplying all counts by c adds log c / log d to every strength, for d zones. So each strength
    is also given adjusted, as if its window had the tensor's mean trips a day. Many windows are
    fitted in several processes, for which a script needs no `__main__` guard.

    Args:
        tensor: A `pipeline.Tensor` or its file. By default, tensor.npz in `data_dir`.
        window: The days of the tensor in each window, at least 4. By default 40, or half of a
            shorter tensor.
        step: The days between the starts of windows, by default a quarter of the window. The last
            window always ends on the last day.
        rank: The number of factors: one for both modes, one for each, or "auto" to estimate it.
            By default the paper's (3, 3), or less if the tensor has too few days or busy zones.
        first: The first month or day to use, such as "2019-03" or "2019-03-15".
        last: The last one, which is included.
        days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or "mon-thu".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        verbose: Show every column, note and doubt. The frame and the JSON always have them all.
        data_dir: The data folder.
        **options: How to fit, as for `factor_strength.fit`.
            `method` finds the directions: "projection" (the paper's), "subspace", "pca", "lagged".
            `noise="poisson"` takes counting noise out of the strengths.
            `sampled=0.001` says that the counts are a random share of all, and scales them up.
            `rotate="varimax"` turns the factors, so that each lies on few series.
            `controls` are taken out first, and `observed` factors get strengths of their own.
            Each is "calendar", "trend", a file, series in memory, or a list of these.
            `standardize=True` divides each series by its standard deviation.
            `center=False` uses uncentred moments.
            `max_iter` limits the rounds of "projection" and "subspace".
            `seed` fixes the random draws.

    Returns:
        A `Result`, whose frame has a row for each window, mode and factor, and whose figure draws
        the strengths as lines. Its notes name any window that could not be fitted.

    Raises:
        PipelineError: If the tensor cannot be read, if the window or step is out of range, or if no
            window can be fitted.
        TypeError: If a keyword is unknown.

    Example:
        >>> import analysis, numpy as np, pipeline
        >>> counts = np.random.default_rng(0).poisson(20, (84, 6, 6))
        >>> days = np.datetime64("2041-01-01") + np.arange(84)
        >>> tensor = pipeline.Tensor(counts, days, np.arange(1, 7), {"synthetic": True})
        >>> result = analysis.rolling(tensor, window=42, step=42, rank=1)
        >>> [(window["from"], window["to"]) for window in result.to_dict()["windows"]]
        [('2041-01-01', '2041-02-11'), ('2041-02-12', '2041-03-25')]
    """
    request = Request.of(rolling, locals())
    tensor = open_tensor(tensor, data_dir).select(**request.days)
    trend = trends.rolling(tensor, fit_choices(rank, options, tensor), window, step, with_progress)
    return _trend_result(trend, request, verbose)


def hours(
    tensor: Tensor | PathLike | None = None,
    *,
    rank: Rank = None,
    first: Day | None = None,
    last: Day | None = None,
    days: Days = None,
    exclude: Excluded = None,
    verbose: bool = False,
    data_dir: PathLike = DATA_DIR,
    **options: Unpack[FitKeywords],
) -> Result:
    """Measure strengths by hour of day, by fitting each hour of a tensor apart.

    Multiplying all counts by c adds log c / log d to every strength, for d zones. So each strength
    is also given adjusted, as if its hour had the mean trips of all the hours.

    Args:
        tensor: A `pipeline.Tensor` that was built with `by_hour=True`, or its file. By default,
            tensor.npz in `data_dir`.
        rank: The number of factors: one for both modes, one for each, or "auto" to estimate it.
            By default the paper's (3, 3), or less if the tensor has too few days or busy zones.
        first: The first month or day to use, such as "2019-03" or "2019-03-15".
        last: The last one, which is included.
        days: "business", "non-business", "holidays", or weekdays such as "fri,sat" or "mon-thu".
        exclude: Days to leave out, as "2019-12-31,2019-07-01..2019-07-07", a list, or a file.
        verbose: Show every column, note and doubt. The frame and the JSON always have them all.
        data_dir: The data folder.
        **options: How to fit, as for `factor_strength.fit`.
            `method` finds the directions: "projection" (the paper's), "subspace", "pca", "lagged".
            `noise="poisson"` takes counting noise out of the strengths.
            `sampled=0.001` says that the counts are a random share of all, and scales them up.
            `rotate="varimax"` turns the factors, so that each lies on few series.
            `controls` are taken out first, and `observed` factors get strengths of their own.
            Each is "calendar", "trend", a file, series in memory, or a list of these.
            `standardize=True` divides each series by its standard deviation.
            `center=False` uses uncentred moments.
            `max_iter` limits the rounds of "projection" and "subspace".
            `seed` fixes the random draws.

    Returns:
        A `Result`, whose frame has a row for each hour, mode and factor, and whose figure draws the
        strengths as lines. Its notes name any hour that could not be fitted.

    Raises:
        PipelineError: If the tensor cannot be read or has no axis of hours, or if no hour can be
            fitted.
        TypeError: If a keyword is unknown.

    Example:
        >>> import analysis, numpy as np, pipeline
        >>> counts = np.random.default_rng(0).poisson(20, (84, 6, 6, 2))
        >>> days = np.datetime64("2041-01-01") + np.arange(84)
        >>> tensor = pipeline.Tensor(counts, days, np.arange(1, 7), {"synthetic": True})
        >>> result = analysis.hours(tensor, rank=1)
        >>> [hour["hour"] for hour in result.to_dict()["hours"]]
        [0, 1]
    """
    request = Request.of(hours, locals())
    tensor = open_tensor(tensor, data_dir).select(**request.days)
    require_hours(tensor, data_dir, "a fit of each hour", hours="0-24")
    trend = trends.by_hour(tensor, fit_choices(rank, options, tensor), with_progress)
    return _trend_result(trend, request, verbose)


def _trend_result(trend: trends.Trend, request: Request, verbose: bool) -> Result:
    report = trend_report(trend, request, verbose).with_keys(request.record(trend.tensor))
    return Result(report, lambda: figures().trend_figure(trend))

"""What `controls` and `observed` name, turned into series with a row for each time of the data."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.defaults import CALENDAR, TREND
from analysis.studies.regressors import Regressors
from analysis.studies.remedies import Dates
from analysis.studies.study import Choices
from analysis.studies.trips import KINDS, WEEK, day_kinds, holiday_names
from pipeline import PipelineError, Tensor
from pipeline.runtime import Option, UsageError, expanded, plural, warn

Columns = tuple[list[str], NDArray[np.float64]]


def with_regressors(
    choices: Choices,
    times: Sequence[Any] | None,
    length: int,
    dates: Dates | None,
    tensor: Tensor | None,
) -> Choices:
    """Replace what the caller named as `controls` and `observed` by their series.

    `times` and `dates` are those of the data, if they have any. A `tensor` brings its holidays.
    """
    labels = [] if times is None else [*map(str, times)]

    def columns(option: str, source: Any) -> Columns:
        if isinstance(source, str) and source == CALENDAR:
            return _calendar(Option(option, source), dates, tensor)
        if isinstance(source, str) and source == TREND:
            clock = np.arange(length) if dates is None or len(set(dates)) < length else dates
            return [TREND], clock.astype(np.int64).astype(float)[:, None]
        return _given(option, source, labels, length)

    def series(option: str) -> Regressors | None:
        named: Any = getattr(choices, option)
        is_several = isinstance(named, list | tuple) and not all(map(_is_numbers, named))
        if named is None or (isinstance(named, list | tuple) and not named):
            return None
        names, values = zip(
            *(columns(option, each) for each in (named if is_several else [named])), strict=True
        )
        return Regressors([name for some in names for name in some], np.hstack(values), labels)

    return replace(choices, controls=series("controls"), observed=series("observed"))


def _is_numbers(item: Any) -> bool:
    """Tell whether an item of a list is a value or a row, and not a source of its own."""
    return isinstance(item, int | float | list | tuple | np.number)


def _calendar(option: Option, dates: Dates | None, tensor: Tensor | None) -> Columns:
    """Return a dummy for each kind of day but the commonest, which the others are set against."""
    if dates is None or np.diff(np.unique(dates)).astype(int).min(initial=WEEK + 1) > WEEK:
        has = "no dates" if dates is None else "no two days in one week"
        raise UsageError(
            option, f" gives each weekday its own mean, and these data have {has}. Give a file of "
            "dummies in its place.",
        )  # fmt: skip
    kinds = day_kinds(dates, holiday_names(tensor, dates) if tensor else [None] * len(dates))
    usual = np.bincount(kinds).argmax()
    if not len(others := np.setdiff1d(kinds, usual)):
        raise UsageError(option, f" has nothing to tell apart, as every day is a {KINDS[usual]}.")
    names = [f"{KINDS[kind]}, against {KINDS[usual]}" for kind in others]
    return names, (kinds[:, None] == others).astype(float)


def _given(option: str, source: Any, labels: list[str], length: int) -> Columns:
    """Read a file or take data in memory, and match its rows to the data's times."""
    from analysis.panels import load_columns, rows_at  # The readers load slowly.

    if isinstance(source, str | os.PathLike):
        if not (path := expanded(source)).is_file():
            raise UsageError(
                Option(option, str(source)), f" is no file. Give {CALENDAR}, {TREND}, or a file "
                "with a column for each series.",
            )  # fmt: skip
        read = load_columns(path)
        name, values, own = read.name, read.values.reshape(len(read.values), -1), read.times
        names = [*map(" / ".join, product(*read.labels.values()))] if read.labels else []
    else:
        name, (values, names, own) = f"the {type(source).__name__}", _in_memory(option, source)
    if own and labels:
        values = values[rows_at(labels, own, name)]
    elif len(values) != length:
        without = name if labels else "the data"
        raise PipelineError(
            f"{name} has {plural(len(values), 'row')} and the data have {length:,}, and with no "
            f"times in {without} they cannot be matched. Give both a column of times."
        )
    elif own or labels:
        warn(f"{name} is matched to the data row by row, as one of the two has no times.")
    if len(names) != values.shape[1]:
        names = [f"column {j + 1}" for j in range(values.shape[1])]
    if len(gaps := np.argwhere(~np.isfinite(values))):
        row, column = gaps[0]
        raise PipelineError(
            f"{name} has {plural(len(gaps), 'gap')} at the data's times, the first in "
            f"{names[column]} at {labels[row] if labels else f'row {row + 1}'}. Fill them, or "
            "leave those times out of the data."
        )
    return names, values.astype(float)


def _in_memory(option: str, source: Any) -> tuple[NDArray, list[str], list[str] | None]:
    """Return the values, columns' names and times of an array, or of a pandas or Polars object."""
    frame = source.to_frame() if hasattr(source, "to_frame") and np.ndim(source) == 1 else source
    if hasattr(frame, "get_columns"):  # In Polars, a column that is not of numbers is the times.
        others = [column for column in frame.get_columns() if not column.dtype.is_numeric()]
        stamps = others[0].to_list() if len(others) == 1 else None
        frame = frame.drop(others[0].name) if stamps else frame
    else:
        index = getattr(frame, "index", None) if hasattr(frame, "iloc") else None
        stamps = None if index is None or type(index).__name__ == "RangeIndex" else list(index)
    try:
        values: NDArray = np.ma.filled(np.ma.asarray(frame, float), np.nan)
        values = values.reshape(len(values), -1)
    except (TypeError, ValueError):
        raise UsageError(Option(option), " must be numbers, with a row for each time.") from None
    times = stamps and [str(stamp).removesuffix(" 00:00:00") for stamp in stamps]
    return values, [*map(str, getattr(frame, "columns", []))], times

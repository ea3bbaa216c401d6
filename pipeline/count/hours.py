"""A column that holds the time of day alone → its hour."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.count.stamps import NO_TIME, PER_HOUR, Hours, hour_of_24, number
from pipeline.files import clocks
from pipeline.files.columns import Mask, as_floats, is_text, trimmed
from pipeline.plan.units import HOUR_UNITS
from pipeline.runtime import PipelineError

HALF_A_SECOND = 0.5 / 3600


def hours_of_day(column: pa.Array, unit: str | None, where: str) -> tuple[Hours, Mask]:
    """From 0 to 23, or NO_TIME; and which values could not be parsed."""
    kind = column.type
    if pa.types.is_temporal(kind):
        values, unreadable = _of_ticks(column), np.zeros(len(column), bool)
    else:
        values, unreadable = as_floats(column)
        values = values / HOUR_UNITS[unit or "hours"] + HALF_A_SECOND
        if is_text(kind) and unreadable.any():
            values[unreadable] = _of_text(column.filter(unreadable))
    hours = np.floor(values)
    if np.count_nonzero(hours == 24) > max(len(hours) / 100, 1):
        raise PipelineError(
            f"{where} has the hour 24, so each hour may be named by its end. "
            "Save the hour in which trips start, from 0 to 23."
        )
    valid = (hours >= 0) & (hours < 24)
    given = unreadable | ~np.isnan(hours)
    return np.where(valid, hours, NO_TIME).astype(np.int64), given & ~valid


def _of_ticks(column: pa.Array) -> NDArray[np.float64]:
    kind = column.type
    if pa.types.is_date(kind):
        return np.full(len(column), -1.0)
    if pa.types.is_timestamp(kind) and kind.tz:
        import polars as pl

        return pl.Series(column).dt.hour().cast(pl.Float64).to_numpy()
    ticks, _ = as_floats(column.view(pa.int32() if kind.bit_width == 32 else pa.int64()))
    hours = ticks // PER_HOUR[kind.unit]
    return hours % 24 if pa.types.is_timestamp(kind) else hours


def _of_text(column: pa.Array) -> NDArray[np.float64]:
    import polars as pl

    parts = trimmed(column).str.extract_groups(clocks.CLOCK).struct.unnest()
    # A slot wider than an hour cannot be laid to one.
    until = (number("until") * 60 + number("until_minute") - 1) // 60 % 24
    within = pl.col("until").is_null() | (until == number("hour"))
    hour = pl.when(number("hour") == 24).then(24).otherwise(hour_of_24())
    known = pl.when(pl.col("hour").is_not_null() & within).then(hour)
    return parts.select(known.cast(pl.Float64)).to_series().to_numpy()

"""Pickup times of any type → hours since 1970 on the place's wall clock."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.files import dates
from pipeline.files.columns import NOTHING, Mask, is_text, nulls, raw_values, trimmed
from pipeline.places import LocalTime
from pipeline.runtime import PipelineError
from pipeline.runtime.choices import CONVERT, DATE_ORDERS, WALL_CLOCK

if TYPE_CHECKING:
    import polars as pl

NO_TIME = -(1 << 60)
UTC_NAMES = ("UTC", "Etc/UTC", "GMT", "Etc/GMT", "Z", "+00:00", "-00:00")
PER_HOUR = {"s": 3600, "ms": 3600 * 10**3, "us": 3600 * 10**6, "ns": 3600 * 10**9}
ENOUGH_TO_SEE_A_RHYTHM = 500

_STAMP = (
    r"(?i)^(?<day>[^:]+?)(?:,?[T\s]\s*(?<hour>\d\d?):(?<minute>[0-5]\d)(?::[0-5]\d(?:[.,]\d+)?)?"
    r"\s*(?:(?<half>[AP])\.?M\.?)?\s*"
    r"(?<zone>Z|UTC|GMT|LOCAL|(?<sign>[+-])(?<shift>\d\d)(?::?(?<shift_minutes>\d\d))?)?)?$"
)

Hours = NDArray[np.int64]


class Clock:
    """Reads one file's times under given conventions, and notes what the file shows of its own."""

    def __init__(
        self, file: str, local: LocalTime, date_order: str | None, utc: str | None
    ) -> None:
        self.file, self.local, self.date_order, self.utc = file, local, date_order, utc
        self.day_texts: set[str] = set()
        self.rows_without_clock = 0
        self.rows_off_midnight = False
        self.marked_utc = False
        self._utc_hours = np.zeros(24, np.int64)

    def hours(
        self, column: pa.Array, from_int96: bool, weights: Hours | None
    ) -> tuple[Hours, Mask]:
        """Each row's hour, or NO_TIME, and which rows could not be parsed."""
        kind, unreadable = column.type, NOTHING
        if is_text(kind) or pa.types.is_null(kind):
            hours, unreadable = self._from_text(column, weights)
        elif pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            if pa.types.is_date(kind):
                self.rows_without_clock += len(column) - column.null_count
                column = column.cast(pa.timestamp("s"))
            ticks, per_hour = raw_values(column, "i8"), PER_HOUR[column.type.unit]
            hours, zone = ticks // per_hour, column.type.tz
            if column.null_count:
                hours[nulls(column)] = NO_TIME
            if zone in UTC_NAMES or from_int96:
                hours = self._from_utc(hours, weights, marked=not from_int96)
            elif zone:
                hours = on_wall_clock(hours, self.local.zone)
        else:
            raise PipelineError(
                f"{self.file} has pickup times of type {kind}, which do not say their unit or "
                "zone. Save them as timestamps or as YYYY-MM-DD HH:MM:SS."
            )
        if not self.rows_off_midnight:
            self.rows_off_midnight = bool((hours[hours != NO_TIME] % 24).any())
        return hours, unreadable

    def shown_date_order(self, month: str | None) -> str | None:
        known = {month} if month else dates.stated_months(self.day_texts)
        remedy = f"Say which with --date-order {' or '.join(DATE_ORDERS)}, or save as YYYY-MM-DD."
        return dates.settle_order(self.day_texts, self.file, remedy, known)

    @property
    def saw_utc(self) -> bool:
        return bool(self._utc_hours.any())

    def shown_utc_rule(self) -> str:
        """A city is quietest from 3 to 5 by its own clock, which is another time in UTC."""
        counts = self._utc_hours
        as_labelled = counts[3:5].sum()
        as_converted = np.roll(counts, -self.local.hours_behind_utc)[3:5].sum()
        if counts.sum() >= ENOUGH_TO_SEE_A_RHYTHM and np.count_nonzero(counts) >= 20:
            if as_labelled * 1.5 < as_converted:
                return WALL_CLOCK
            if as_converted * 1.5 < as_labelled:
                return CONVERT
        return CONVERT if self.marked_utc else WALL_CLOCK

    def _from_utc(self, hours: Hours, weights: Hours | None, marked: bool) -> Hours:
        known = hours != NO_TIME
        self.marked_utc |= marked
        weight = None if weights is None else weights[known]
        self._utc_hours += np.bincount(hours[known] % 24, weight, 24).astype(np.int64)
        return on_wall_clock(hours, self.local.zone) if self.utc == CONVERT else hours

    def _from_text(self, column: pa.Array, weights: Hours | None) -> tuple[Hours, Mask]:
        import polars as pl

        given = trimmed(column)
        hours = np.full(len(given), NO_TIME)
        # The regular expression reads everything, but nearly all rows are in TLC's own form.
        if (plain := given.str.contains(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?$")).any():
            stamps = given.filter(plain).str.head(19)
            parsed = stamps.str.to_datetime("%F %T", time_unit="ms", strict=False, cache=False)
            quick = (parsed.cast(pl.Int64) // PER_HOUR["ms"]).fill_null(NO_TIME)
            hours[plain.arg_true().to_numpy()] = quick.to_numpy()
            self.day_texts.update(map(str, parsed.dt.date().drop_nulls().unique()))
        if len(rest := (~plain).arg_true().to_numpy()):
            hours[rest] = self._from_spellings(
                given.gather(rest), None if weights is None else weights[rest]
            )
        return hours, given.is_not_null().to_numpy() & (hours == NO_TIME)

    def _from_spellings(self, given: "pl.Series", weights: Hours | None) -> Hours:
        import polars as pl

        stamp = _STAMP.replace("LOCAL", "|".join(self.local.marks))
        parts = given.str.extract_groups(stamp).struct.unnest()
        read = {text: dates.readings(text) for text in parts["day"].drop_nulls().unique()}
        self.day_texts.update(text for text, both in read.items() if any(both))
        days = {text: both.under(self.date_order) for text, both in read.items()}

        def number(name: str) -> pl.Expr:
            return pl.col(name).cast(pl.Int64, strict=False).fill_null(0)

        half, zone = pl.col("half").str.to_uppercase(), pl.col("zone").str.to_uppercase()
        hour = (
            pl.when(half.is_null() & (number("hour") < 24))
            .then(number("hour"))
            .when(half.is_not_null() & (number("hour") <= 12))
            .then(number("hour") % 12 + 12 * (half == "P").cast(pl.Int64))
        )
        shift = (number("shift") * 60 + number("shift_minutes")) * (
            pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
        )
        day = pl.col("day").replace_strict(days, default=None, return_dtype=pl.Date).cast(pl.Int64)
        frame = parts.select(
            hours=((day * 24 + hour) * 60 + number("minute") - shift) // 60,
            shifted=shift != 0,
            utc=(zone.is_not_null() & ~zone.is_in(self.local.marks) & (shift == 0)),
            bare=day.is_not_null() & pl.col("hour").is_null(),
        )
        self.rows_without_clock += int(frame["bare"].sum())
        hours = frame["hours"].fill_null(NO_TIME).to_numpy(writable=True)
        if (shifted := frame["shifted"].to_numpy()).any():
            hours[shifted] = on_wall_clock(hours[shifted], self.local.zone)
        if (utc := frame["utc"].to_numpy()).any():
            weight = None if weights is None else weights[utc]
            hours[utc] = self._from_utc(hours[utc], weight, marked=True)
        return hours


def on_wall_clock(utc_hours: Hours, zone: str) -> Hours:
    import polars as pl

    sane = np.abs(utc_hours) < 24 * 366 * 8000
    ticks = np.where(sane, utc_hours, 0) * PER_HOUR["ms"]
    instants = pl.Series(ticks).cast(pl.Datetime("ms", "UTC"))
    local = instants.dt.convert_time_zone(zone).dt.replace_time_zone(None)
    return np.where(sane, local.cast(pl.Int64).to_numpy() // PER_HOUR["ms"], utc_hours)

"""A batch's pickup times → hours since 1970 on the place's wall clock.

A column that holds the time of day alone → its hour.

Dates and times of any type → hours since 1970, as they are written.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.files import dates
from pipeline.files.columns import NOTHING, Mask, as_floats, is_text, nulls, raw_values, trimmed
from pipeline.files.dates import DATE_ORDERS
from pipeline.places import LocalTime
from pipeline.plan.column_roles import words
from pipeline.plan.plans import CONVERT, DAY, HOUR_UNITS, UNITS, UNIX, WALL_CLOCK, Digits, Since
from pipeline.read import Batch
from pipeline.runtime import PipelineError

if TYPE_CHECKING:
    import polars as pl

NO_TIME = -(1 << 60)
EVERYTHING: Mask = np.ones(1, bool)
UTC_NAMES = ("UTC", "Etc/UTC", "GMT", "Etc/GMT", "Z", "+00:00", "-00:00")
PER_HOUR = {"s": 3600, "ms": 3600 * 10**3, "us": 3600 * 10**6, "ns": 3600 * 10**9}
FARTHEST = 24 * 366 * 8000  # hours from 1970

_STAMP = (
    r"(?i)^(?<day>[^:]+?)(?:,?[T\s]\s*(?<hour>\d\d?):(?<minute>[0-5]\d)(?::[0-5]\d(?:[.,]\d+)?)?"
    rf"\s*(?:{dates.HALF})?\s*"
    r"(?<zone>MARKS|(?<sign>[+-])(?<shift>\d\d)(?::?(?<shift_minutes>\d\d))?)?)?$"
)

Hours = NDArray[np.int64]


@dataclass(frozen=True)
class Stamps:
    """Each row's hour, or NO_TIME. One with an offset or a zone is on the place's clock already."""

    hours: Hours
    unreadable: Mask = field(default_factory=NOTHING.copy)
    marked_utc: Mask = field(default_factory=NOTHING.copy)
    placed: Mask = field(default_factory=NOTHING.copy)  # by such an offset or zone
    without_clock: int = 0
    day_texts: frozenset[str] = frozenset()
    # Past each hour. Only times in UTC need them, for a clock that is off it by half an hour.
    minutes: Callable[[], Hours | int] = int


def from_timestamps(column: pa.Array, local: LocalTime) -> Stamps:
    bare = len(column) - column.null_count if pa.types.is_date(column.type) else 0
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("s"))
    ticks, per_hour, zone = raw_values(column, "i8"), PER_HOUR[column.type.unit], column.type.tz
    hours = ticks // per_hour

    def minutes() -> Hours:
        return ticks % per_hour * 60 // per_hour

    if column.null_count:
        hours[nulls(column)] = NO_TIME
    if zone in UTC_NAMES:
        return Stamps(hours, marked_utc=EVERYTHING, minutes=minutes)
    if zone:
        return Stamps(on_wall_clock(hours, minutes(), local.zone), placed=EVERYTHING)
    return Stamps(hours, without_clock=bare, minutes=minutes)


def from_numbers(column: pa.Array, unit: Since | Digits) -> Stamps:
    values, unreadable = as_floats(column)
    since = _since(values, unit) if isinstance(unit, Since) else _of_digits(values, unit.length)
    hours = np.where(since == NO_TIME, NO_TIME, since // 60)
    unreadable = unreadable | (~np.isnan(values) & (hours == NO_TIME))
    bare = int(np.count_nonzero(hours != NO_TIME)) if unit == Digits(8) else 0
    return Stamps(hours, unreadable, without_clock=bare, minutes=lambda: since % 60)


def _since(values: NDArray[np.float64], unit: Since) -> Hours:
    """Minutes since 1970, as from `_of_digits`."""
    # A float can fall just short of the hour that it stands for.
    slack = 0.5 if unit.per_day == 1 else 5e-7
    minutes = (values / (unit.per_day / DAY) + slack) // 60 + 24 * 60 * (unit.origin - UNIX).days
    return np.where(np.abs(minutes) < 60 * FARTHEST, minutes, NO_TIME).astype(np.int64)


def _of_digits(values: NDArray[np.float64], length: int) -> Hours:
    fits = (values >= 10 ** (length - 1)) & (values < 10**length) & (values == np.floor(values))
    digits = np.where(fits, values, 0).astype(np.int64) * 10 ** (14 - length)
    digits, minute = np.divmod(digits // 100, 100)
    year, month, day, hour = digits // 10**6, *(digits // 100**n % 100 for n in (2, 1, 0))
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    fits &= (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months) & (hour < 24)
    return np.where(
        fits, (days.astype(np.int64) * 24 + hour) * 60 + np.minimum(minute, 59), NO_TIME
    )


def from_text(column: pa.Array, local: LocalTime, date_order: str | None) -> Stamps:
    import polars as pl

    given = trimmed(column)
    hours, day_texts, without_clock = np.full(len(given), NO_TIME), set[str](), 0
    marked, placed = np.zeros((2, len(given)), bool)
    # The regular expression reads everything, but nearly all rows are in TLC's own form.
    if (plain := given.str.contains(r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?$")).any():
        stamps = given.filter(plain).str.head(19)
        parsed = stamps.str.to_datetime("%F %T", time_unit="ms", strict=False, cache=False)
        quick = (parsed.cast(pl.Int64) // PER_HOUR["ms"]).fill_null(NO_TIME)
        hours[plain.arg_true().to_numpy()] = quick.to_numpy()
        day_texts.update(map(str, parsed.dt.date().drop_nulls().unique()))
    if len(rest := (~plain).arg_true().to_numpy()):
        other = _from_spellings(given.gather(rest), local, date_order)
        hours[rest], marked[rest], placed[rest] = other.hours, other.marked_utc, other.placed
        day_texts, without_clock = day_texts | other.day_texts, other.without_clock
    unreadable = given.is_not_null().to_numpy() & (hours == NO_TIME)

    def minutes() -> Hours:
        return given.str.extract(r"\d:([0-5]\d)").cast(pl.Int64).fill_null(0).to_numpy()

    return Stamps(hours, unreadable, marked, placed, without_clock, frozenset(day_texts), minutes)


def from_date_parts(columns: list[pa.Array], local: LocalTime) -> Stamps:
    """A year, a month as a number or a name, and a day. The first two may be one column."""
    import polars as pl

    parts = [trimmed(column).str.replace(r"[.,]0+$", "") for column in columns]
    joined = pl.select(pl.concat_str(parts, separator="-")).to_series()
    return from_text(joined.to_arrow(), local, None)


def _from_spellings(given: "pl.Series", local: LocalTime, date_order: str | None) -> Stamps:
    import polars as pl

    for pattern, form in dates.RESPELLINGS:
        if given.str.contains(pattern).any():
            given = given.str.replace(pattern, form.replace("{", "${"))
    marks = "|".join(["Z", "UTC", "GMT", *local.marks])
    parts = given.str.extract_groups(_STAMP.replace("MARKS", marks)).struct.unnest()
    read = {text: dates.readings(text) for text in parts["day"].drop_nulls().unique()}
    days: dict[str, date | None] = {text: both.under(date_order) for text, both in read.items()}
    zone = pl.col("zone").str.to_uppercase()
    sign = pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    shift = (number("shift") * 60 + number("shift_minutes")) * sign
    day = pl.col("day").replace_strict(days, default=None, return_dtype=pl.Date).cast(pl.Int64)
    frame = parts.select(
        hours=((day * 24 + hour_of_24()) * 60 + number("minute") - shift) // 60,
        minutes=(number("minute") - shift) % 60,
        shifted=shift != 0,
        utc=(zone.is_not_null() & ~zone.is_in(["", *local.marks]) & (shift == 0)),
        zoned=zone.is_not_null(),
        bare=day.is_not_null() & pl.col("hour").is_null(),
    )
    hours = frame["hours"].fill_null(NO_TIME).to_numpy(writable=True)
    if (shifted := frame["shifted"].to_numpy()).any():
        hours[shifted] = on_wall_clock(hours, frame["minutes"].to_numpy(), local.zone)[shifted]
    utc = frame["utc"].to_numpy()
    return Stamps(
        hours,
        marked_utc=utc,
        placed=frame["zoned"].to_numpy() & ~utc,
        without_clock=int(frame["bare"].sum()),
        day_texts=frozenset(text for text, both in read.items() if any(both)),
    )


def number(group: str) -> "pl.Expr":
    import polars as pl

    return pl.col(group).cast(pl.Int64, strict=False).fill_null(0)


def hour_of_24() -> "pl.Expr":
    """From the groups `hour` and `half`; null if there is no such hour."""
    import polars as pl

    hour, half = number("hour"), pl.col("half").str.to_uppercase()
    return (
        pl.when(half.is_null() & (hour < 24))
        .then(hour)
        .when(half.is_not_null() & (hour <= 12))
        .then(hour % 12 + 12 * (half == "P").cast(pl.Int64))
    )


def on_wall_clock(utc_hours: Hours, minutes: Hours | int, zone: str) -> Hours:
    import polars as pl

    sane = np.abs(utc_hours) < FARTHEST
    ticks = np.where(sane, utc_hours, 0) * PER_HOUR["ms"] + minutes * 60_000
    instants = pl.Series(ticks).cast(pl.Datetime("ms", "UTC"))
    local = instants.dt.convert_time_zone(zone).dt.replace_time_zone(None)
    return np.where(sane, local.cast(pl.Int64).to_numpy() // PER_HOUR["ms"], utc_hours)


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

    parts = trimmed(column).str.extract_groups(dates.CLOCK).struct.unnest()
    # A slot wider than an hour cannot be laid to one.
    until = (number("until") * 60 + number("until_minute") - 1) // 60 % 24
    within = pl.col("until").is_null() | (until == number("hour"))
    hour = pl.when(number("hour") == 24).then(24).otherwise(hour_of_24())
    known = pl.when(pl.col("hour").is_not_null() & within).then(hour)
    return parts.select(known.cast(pl.Float64)).to_series().to_numpy()


ENOUGH_TO_SEE_A_RHYTHM = 500
FAR_FROM_UTC = 3  # hours; nearer than this, the rhythm cannot tell the two clocks apart


class TimestampParser:
    """Reads one file's times under given conventions, and notes what the file shows of its own."""

    def __init__(
        self, file: str, local: LocalTime, date_order: str | None, utc: str | None
    ) -> None:
        self.file, self.local, self.date_order, self.utc = file, local, date_order, utc
        self.day_texts: set[str] = set()
        self.rows_without_clock = 0
        self.rows_off_midnight = False
        self.marked_utc = self.saw_epochs = False
        self._utc_hours = np.zeros(24, np.int64)

    def hours(self, batch: Batch, weights: Hours | None) -> tuple[Hours, dict[str, Mask]]:
        """Each row's hour, or NO_TIME; and by role, which values could not be parsed."""
        plan, columns = batch.plan, batch.columns
        role: str = next(role for role in ("time", "date", "day") if role in columns)
        read = self._stamps(batch, role)
        hours = read.hours
        faults: dict[str, Mask] = {role: read.unreadable}
        self.day_texts |= read.day_texts
        named_utc = any("utc" in words(plan.columns.get(r, "")) for r in (role, "hour"))
        if "hour" in columns:
            where = f"{self.file}, in {plan.columns['hour']},"
            of_day, faults["hour"] = hours_of_day(columns["hour"], plan.hour_unit, where)
            known = (hours != NO_TIME) & (of_day != NO_TIME)
            hours = np.where(known, hours // 24 * 24 + of_day, NO_TIME)
            marked, unmarked = NOTHING | named_utc, False
        else:
            self.rows_without_clock += read.without_clock
            marked = read.marked_utc | (~read.placed & (named_utc and not read.without_clock))
            is_epoch = bool(plan.unit and UNITS[plan.unit].may_be_utc)
            self.saw_epochs |= is_epoch
            unmarked = batch.from_int96 or is_epoch
        if unmarked or marked.any():
            self.marked_utc |= bool(marked.any())
            self._see_utc(hours, rows := (marked | unmarked) & (hours != NO_TIME), weights)
            if self.utc == CONVERT:
                hours[rows] = on_wall_clock(hours, read.minutes(), self.local.zone)[rows]
        if not self.rows_off_midnight:
            self.rows_off_midnight = bool((hours[hours != NO_TIME] % 24).any())
        return hours, faults

    def shown_date_order(self, month: str | None) -> str | None:
        known = {month} if month else dates.stated_months(self.day_texts)
        remedy = f"Say which with --date-order {' or '.join(DATE_ORDERS)}, or save as YYYY-MM-DD."
        return dates.settle_order(self.day_texts, self.file, remedy, known)

    @property
    def saw_utc(self) -> bool:
        return bool(self._utc_hours.any())

    def shown_utc_rule(self, weighted: bool) -> str:
        """A city is quietest from 3 to 5 by its own clock, which is another time in UTC."""
        counts, behind = self._utc_hours, self.local.hours_behind_utc
        as_labelled, as_converted = counts[3:5].sum(), np.roll(counts, -behind)[3:5].sum()
        far = abs(behind) >= FAR_FROM_UTC
        if far and counts.sum() >= ENOUGH_TO_SEE_A_RHYTHM and np.count_nonzero(counts) >= 20:
            if as_labelled * 1.5 < as_converted:
                return WALL_CLOCK
            if as_converted * 1.5 < as_labelled:
                return CONVERT
        # Counts by day all fall at midnight, by one clock or the other.
        if weighted and counts[0] == counts.sum():
            return WALL_CLOCK
        return CONVERT if self.marked_utc or (self.saw_epochs and not far) else WALL_CLOCK

    def _stamps(self, batch: Batch, role: str) -> Stamps:
        column, kind = batch.columns[role], batch.columns[role].type
        if role == "day":
            parts = [batch.columns[p] for p in ("year", "month", "day") if p in batch.columns]
            return from_date_parts(parts, self.local)
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            return from_timestamps(column, self.local)
        if batch.plan.unit and kind not in (pa.float32(), pa.float16()):
            return from_numbers(column, UNITS[batch.plan.unit])
        if is_text(kind) or column.null_count == len(column):
            return from_text(column, self.local, self.date_order)
        raise PipelineError(
            f"{self.file} has values of type {kind} in {batch.plan.columns[role]}, which cannot "
            "tell a day and an hour. Name other columns with --columns, or save it with timestamps."
        )

    def _see_utc(self, hours: Hours, rows: Mask, weights: Hours | None) -> None:
        weight = None if weights is None else weights[rows]
        self._utc_hours += np.bincount(hours[rows] % 24, weight, 24).astype(np.int64)

"""Parse pickup times of any type into hours since 1970 on the place's wall clock.

`TimestampParser` does so for one input. The functions below it each read one kind of column:
timestamps, numbers, text, the parts of a date, or a time of day alone.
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
from pipeline.plan.plans import (
    CONVERT,
    DATE_PARTS,
    DAY,
    HOUR_UNITS,
    UNITS,
    UNIX,
    WALL_CLOCK,
    DigitsUnit,
    EpochUnit,
)
from pipeline.read import Batch
from pipeline.runtime import Message, Option, PipelineError, joined

if TYPE_CHECKING:
    import polars as pl

NO_TIME = -(1 << 60)
ALL_ROWS: Mask = np.ones(1, bool)
UTC_NAMES = ("UTC", "Etc/UTC", "GMT", "Etc/GMT", "Z", "+00:00", "-00:00")
PER_HOUR = {"s": 3600, "ms": 3600 * 10**3, "us": 3600 * 10**6, "ns": 3600 * 10**9}
FARTHEST = 24 * 366 * 8000  # No time is further than this many hours from 1970.
HALF_A_SECOND = 0.5 / 3600  # hours
# The daily rhythm tells UTC from local time only with this many trips, and hours between the two.
ENOUGH_TO_SEE_A_RHYTHM, FAR_FROM_UTC = 500, 3

# A date with an optional time and zone. MARKS is replaced by the zones' abbreviations.
_STAMP = (
    r"(?i)^(?<day>[^:]+?)(?:,?[T\s]\s*(?<hour>\d\d?):(?<minute>[0-5]\d)(?::[0-5]\d(?:[.,]\d+)?)?"
    rf"\s*(?:{dates.HALF})?\s*"
    r"(?<zone>MARKS|(?<sign>[+-])(?<shift>\d\d)(?::?(?<shift_minutes>\d\d))?)?)?$"
)
_PLAIN_STAMP = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?$"
# The seconds in 22:15:07.5, 20220305T221507 or 10.15.07.
_SECONDS = r"(?:\d:[0-5]\d:|^\d{8}[T _-]\d{4}| \d\d?\.\d\d\.)([0-5]\d(?:[.,]\d+)?)(?:$|[^:])"

Hours = NDArray[np.int64]


@dataclass(frozen=True)
class ParsedTimes:
    """The result of parsing one column of times. A mask of length one holds for every row.

    Attributes:
        hours: Each row's hours since 1970, or NO_TIME. Times in UTC are not yet converted.
        unreadable: Which values are present but could not be parsed.
        marked_utc: Which values say that they are in UTC.
        already_local: Which values have another offset or zone, and are now on the place's clock.
        date_only_rows: How many values have a date but no time of day.
        day_texts: The distinct dates as written, from which the date order is inferred.
        minutes: Computes the minutes past each hour. They are needed only to convert from UTC,
            as some clocks differ from it by half an hour.
    """

    hours: Hours
    unreadable: Mask = field(default_factory=NOTHING.copy)
    marked_utc: Mask = field(default_factory=NOTHING.copy)
    already_local: Mask = field(default_factory=NOTHING.copy)
    date_only_rows: int = 0
    day_texts: frozenset[str] = frozenset()
    minutes: Callable[[], Hours | int] = int


class TimestampParser:
    """Parses one input's times, and gathers evidence on its date order and its use of UTC.

    Until told otherwise, it reads dates as month-first and leaves times marked UTC as they are.
    After the last batch, the `inferred_` methods say whether that was right.
    """

    def __init__(
        self, file: str, local: LocalTime, date_order: str | None, utc: str | None
    ) -> None:
        self.file, self.local, self.date_order, self.utc = file, local, date_order, utc
        self.day_texts: set[str] = set()
        self.date_only_rows = 0
        self.saw_other_than_midnight = False
        self.marked_utc = self.saw_epochs = False
        self._trips_by_utc_hour = np.zeros(24, np.int64)

    def hours(self, batch: Batch, weights: Hours | None) -> tuple[Hours, dict[str, Mask]]:
        """Return each row's hour or NO_TIME, and for each role a mask of unreadable values."""
        plan, columns = batch.plan, batch.columns
        role: str = next(role for role in ("time", "date", "day") if role in columns)
        parsed = self._parse(batch, role)
        hours = parsed.hours
        faults: dict[str, Mask] = {role: parsed.unreadable}
        self.day_texts |= parsed.day_texts
        named_utc = any("utc" in words(plan.columns.get(r, "")) for r in (role, "hour"))
        if "hour" in columns:
            where = f"{self.file}, in {plan.columns['hour']},"
            of_day, faults["hour"] = _hours_of_day(columns["hour"], plan.hour_unit, where)
            known = (hours != NO_TIME) & (of_day != NO_TIME)
            hours = np.where(known, hours // 24 * 24 + of_day, NO_TIME)
            marked, may_be_utc = NOTHING | named_utc, False
        else:
            self.date_only_rows += parsed.date_only_rows
            marked = parsed.marked_utc | (
                ~parsed.already_local & (named_utc and not parsed.date_only_rows)
            )
            is_epoch = bool(plan.unit and UNITS[plan.unit].may_be_utc)
            self.saw_epochs |= is_epoch
            may_be_utc = batch.from_int96 or is_epoch
        if may_be_utc or marked.any():
            self.marked_utc |= bool(marked.any())
            self._add_to_rhythm(hours, rows := (marked | may_be_utc) & (hours != NO_TIME), weights)
            if self.utc == CONVERT:
                hours[rows] = _on_wall_clock(hours, parsed.minutes(), self.local.zone)[rows]
        if not self.saw_other_than_midnight:
            self.saw_other_than_midnight = bool((hours[hours != NO_TIME] % 24).any())
        return hours, faults

    def inferred_date_order(self, month: str | None) -> str | None:
        """Return the order that the dates show, or ask the user if they could be either."""
        known = {month} if month else dates.stated_months(self.day_texts)
        orders = joined(" or ", (Option("date_order", order) for order in DATE_ORDERS))
        remedy = Message("Say which with ", orders, ", or save as YYYY-MM-DD.")
        return dates.infer_date_order(self.day_texts, self.file, remedy, known)

    @property
    def saw_utc(self) -> bool:
        """Whether any trip had a time that is marked UTC, or may be in UTC without a mark."""
        return bool(self._trips_by_utc_hour.any())

    def inferred_utc_rule(self, weighted: bool) -> str:
        """Decide whether such times really are in UTC (CONVERT) or are local (WALL_CLOCK).

        A city is quietest from 3 to 5 by its own clock, so the rule that makes those hours clearly
        quieter wins. If neither does, a mark of UTC is believed.
        """
        counts, behind = self._trips_by_utc_hour, self.local.hours_behind_utc
        as_labelled, as_converted = counts[3:5].sum(), np.roll(counts, -behind)[3:5].sum()
        far = abs(behind) >= FAR_FROM_UTC
        if far and counts.sum() >= ENOUGH_TO_SEE_A_RHYTHM and np.count_nonzero(counts) >= 20:
            if as_labelled * 1.5 < as_converted:
                return WALL_CLOCK
            if as_converted * 1.5 < as_labelled:
                return CONVERT
        # Counts by day that all fall at midnight must keep their day.
        if weighted and counts[0] == counts.sum():
            return WALL_CLOCK
        return CONVERT if self.marked_utc or (self.saw_epochs and not far) else WALL_CLOCK

    @property
    def rule_for_other_times(self) -> str:
        """How other columns in UTC are read: as the pickups are, or else as their mark says."""
        return self.utc or (WALL_CLOCK if self.marked_utc else CONVERT)

    def wall_clock(self, column: pa.Array, name: str, from_int96: bool) -> tuple[pa.Array, bool]:
        """Put any column of timestamps on the place's clock, and say if it may have been in UTC."""
        zone, plain = column.type.tz, column.view(pa.timestamp(column.type.unit))
        marked = zone in UTC_NAMES or (not zone and "utc" in words(name))
        if marked:
            convert = self.rule_for_other_times == CONVERT
        else:
            convert = bool(zone) or (from_int96 and self.utc == CONVERT)
        if convert:
            import polars as pl

            plain = _from_utc(pl.Series(plain), self.local.zone).to_arrow()
        return plain, marked

    def wall_clock_of_text(
        self, given: "pl.Series", name: str, date_order: str
    ) -> tuple["pl.Series", frozenset[str], bool]:
        """Parse any column of trimmed text as timestamps on the place's clock, or null.

        Also returns the distinct dates as written, and whether any time was marked as UTC.
        """
        import polars as pl

        if "utc" not in words(name) and given.str.contains(_PLAIN_STAMP).all():
            times = given.str.to_datetime("%F %T%.f", time_unit="us", strict=False, cache=False)
            return times, frozenset(), False
        frame, day_texts = _spelled_times(given, self.local, date_order)
        seconds = given.str.extract(_SECONDS).str.replace(",", ".").cast(pl.Float64).fill_null(0)
        ticks = (frame["hours"] * 60 + frame["minutes"]) * 60_000_000
        times = (ticks + (seconds * 1e6).round().cast(pl.Int64)).cast(pl.Datetime("us"))
        named_utc = ~frame["zoned"] & ~frame["date_only"] & ("utc" in words(name))
        in_utc = (frame["utc"] | named_utc) & times.is_not_null()
        convert = frame["shifted"] | (in_utc & (self.rule_for_other_times == CONVERT))
        return _from_utc(times, self.local.zone).zip_with(convert, times), day_texts, in_utc.any()

    def _parse(self, batch: Batch, role: str) -> ParsedTimes:
        """Parse the column that gives the day, in the way that its type calls for."""
        column, kind = batch.columns[role], batch.columns[role].type
        if role == "day":
            parts = [batch.columns[p] for p in DATE_PARTS if p in batch.columns]
            return _from_date_parts(parts, self.local)
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            return _from_timestamps(column, self.local)
        if batch.plan.unit and kind not in (pa.float32(), pa.float16()):
            return _from_numbers(column, UNITS[batch.plan.unit])
        if is_text(kind) or column.null_count == len(column):
            return _from_text(column, self.local, self.date_order)
        raise PipelineError(
            f"{self.file} has values of type {kind} in {batch.plan.columns[role]}, which cannot "
            "tell a day and an hour. Name other columns with ",
            Option("columns"),
            ", or save it with timestamps.",
        )

    def _add_to_rhythm(self, hours: Hours, rows: Mask, weights: Hours | None) -> None:
        weight = None if weights is None else weights[rows]
        self._trips_by_utc_hour += np.bincount(hours[rows] % 24, weight, 24).astype(np.int64)


def _from_timestamps(column: pa.Array, local: LocalTime) -> ParsedTimes:
    """Read a column of Arrow's timestamps or dates."""
    date_only = len(column) - column.null_count if pa.types.is_date(column.type) else 0
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("s"))
    ticks, per_hour, zone = raw_values(column, "i8"), PER_HOUR[column.type.unit], column.type.tz
    hours = ticks // per_hour

    def minutes() -> Hours:
        return ticks % per_hour * 60 // per_hour

    if column.null_count:
        hours[nulls(column)] = NO_TIME
    if zone in UTC_NAMES:
        return ParsedTimes(hours, marked_utc=ALL_ROWS, minutes=minutes)
    if zone:
        return ParsedTimes(_on_wall_clock(hours, minutes(), local.zone), already_local=ALL_ROWS)
    return ParsedTimes(hours, date_only_rows=date_only, minutes=minutes)


def _from_numbers(column: pa.Array, unit: EpochUnit | DigitsUnit) -> ParsedTimes:
    """Read a column of numbers in the given unit."""
    values, unreadable = as_floats(column)
    since = (
        _minutes_of_ticks(values, unit)
        if isinstance(unit, EpochUnit)
        else _minutes_of_digits(values, unit.length)
    )
    hours = np.where(since == NO_TIME, NO_TIME, since // 60)
    unreadable = unreadable | (~np.isnan(values) & (hours == NO_TIME))
    date_only = int(np.count_nonzero(hours != NO_TIME)) if unit == DigitsUnit(8) else 0
    return ParsedTimes(hours, unreadable, date_only_rows=date_only, minutes=lambda: since % 60)


def _minutes_of_ticks(values: NDArray[np.float64], unit: EpochUnit) -> Hours:
    """Convert ticks since an epoch to minutes since 1970, or NO_TIME."""
    # A float can fall just short of the hour that it stands for.
    slack = 0.5 if unit.per_day == 1 else 5e-7
    minutes = (values / (unit.per_day / DAY) + slack) // 60 + 24 * 60 * (unit.origin - UNIX).days
    return np.where(np.abs(minutes) < 60 * FARTHEST, minutes, NO_TIME).astype(np.int64)


def _minutes_of_digits(values: NDArray[np.float64], length: int) -> Hours:
    """Convert numbers such as 202203052215 to minutes since 1970, or NO_TIME."""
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


def _from_text(column: pa.Array, local: LocalTime, date_order: str | None) -> ParsedTimes:
    """Read a column of text, whose rows may each be spelled in another way."""
    import polars as pl

    given = trimmed(column)
    hours, day_texts, date_only_rows = np.full(len(given), NO_TIME), set[str](), 0
    marked, already_local = np.zeros((2, len(given)), bool)
    # Most files spell times as TLC does. Parsing those directly nearly halves the time for a CSV.
    if (plain := given.str.contains(_PLAIN_STAMP)).any():
        stamps = given.filter(plain).str.head(19)
        parsed = stamps.str.to_datetime("%F %T", time_unit="ms", strict=False, cache=False)
        quick = (parsed.cast(pl.Int64) // PER_HOUR["ms"]).fill_null(NO_TIME)
        hours[plain.arg_true().to_numpy()] = quick.to_numpy()
        day_texts.update(map(str, parsed.dt.date().drop_nulls().unique()))
    if len(rest := (~plain).arg_true().to_numpy()):
        other = _from_spellings(given.gather(rest), local, date_order)
        hours[rest], marked[rest], already_local[rest] = (
            other.hours,
            other.marked_utc,
            other.already_local,
        )
        day_texts, date_only_rows = day_texts | other.day_texts, other.date_only_rows
    unreadable = given.is_not_null().to_numpy() & (hours == NO_TIME)

    def minutes() -> Hours:
        return given.str.extract(r"\d:([0-5]\d)").cast(pl.Int64).fill_null(0).to_numpy()

    return ParsedTimes(
        hours, unreadable, marked, already_local, date_only_rows, frozenset(day_texts), minutes
    )


def _from_date_parts(columns: list[pa.Array], local: LocalTime) -> ParsedTimes:
    """Read a year, a month (a number or a name) and a day. The first two may be one column."""
    import polars as pl

    parts = [trimmed(column).str.replace(r"[.,]0+$", "") for column in columns]
    joined = pl.select(pl.concat_str(parts, separator="-")).to_series()
    return _from_text(joined.to_arrow(), local, None)


def _spelled_times(
    given: "pl.Series", local: LocalTime, date_order: str | None
) -> tuple["pl.DataFrame", frozenset[str]]:
    """Split text in any known spelling into hours since 1970, minutes and what it says of a zone.

    A time with an offset is moved to UTC. Also returns the distinct dates, each parsed only once.
    """
    import polars as pl

    for pattern, form in dates.RESPELLINGS:
        if given.str.contains(pattern).any():
            given = given.str.replace(pattern, form.replace("{", "${"))
    marks = "|".join(["Z", "UTC", "GMT", *local.marks])
    parts = given.str.extract_groups(_STAMP.replace("MARKS", marks)).struct.unnest()
    read = {text: dates.parse_both_orders(text) for text in parts["day"].drop_nulls().unique()}
    days: dict[str, date | None] = {text: both.under(date_order) for text, both in read.items()}
    zone = pl.col("zone").str.to_uppercase()
    sign = pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    shift = (_number("shift") * 60 + _number("shift_minutes")) * sign
    day = pl.col("day").replace_strict(days, default=None, return_dtype=pl.Date).cast(pl.Int64)
    frame = parts.select(
        hours=((day * 24 + _hour_of_24()) * 60 + _number("minute") - shift) // 60,
        minutes=(_number("minute") - shift) % 60,
        shifted=shift != 0,
        utc=(zone.is_not_null() & ~zone.is_in(["", *local.marks]) & (shift == 0)),
        zoned=zone.is_not_null(),
        date_only=day.is_not_null() & pl.col("hour").is_null(),
    )
    return frame, frozenset(text for text, both in read.items() if any(both))


def _from_spellings(given: "pl.Series", local: LocalTime, date_order: str | None) -> ParsedTimes:
    """Read text in any known spelling."""
    frame, day_texts = _spelled_times(given, local, date_order)
    hours = frame["hours"].fill_null(NO_TIME).to_numpy(writable=True)
    if (shifted := frame["shifted"].to_numpy()).any():
        hours[shifted] = _on_wall_clock(hours, frame["minutes"].to_numpy(), local.zone)[shifted]
    utc = frame["utc"].to_numpy()
    return ParsedTimes(
        hours,
        marked_utc=utc,
        already_local=frame["zoned"].to_numpy() & ~utc,
        date_only_rows=int(frame["date_only"].sum()),
        day_texts=day_texts,
    )


def _hours_of_day(column: pa.Array, unit: str | None, where: str) -> tuple[Hours, Mask]:
    """Read a time of day as 0 to 23 or NO_TIME, and return a mask of unreadable values too."""
    kind = column.type
    if pa.types.is_temporal(kind):
        values, unreadable = _hours_of_temporal(column), np.zeros(len(column), bool)
    else:
        values, unreadable = as_floats(column)
        values = values / HOUR_UNITS[unit or "hours"] + HALF_A_SECOND
        if is_text(kind) and unreadable.any():
            values[unreadable] = _hours_of_text(column.filter(unreadable))
    hours = np.floor(values)
    if np.count_nonzero(hours == 24) > max(len(hours) / 100, 1):
        raise PipelineError(
            f"{where} has the hour 24, so each hour may be named by its end. "
            "Save the hour in which trips start, from 0 to 23."
        )
    valid = (hours >= 0) & (hours < 24)
    given = unreadable | ~np.isnan(hours)
    return np.where(valid, hours, NO_TIME).astype(np.int64), given & ~valid


def _hours_of_temporal(column: pa.Array) -> NDArray[np.float64]:
    """Return the hour of times, durations or timestamps. Dates have none, and give -1."""
    kind = column.type
    if pa.types.is_date(kind):
        return np.full(len(column), -1.0)
    if pa.types.is_timestamp(kind) and kind.tz:
        import polars as pl

        return pl.Series(column).dt.hour().cast(pl.Float64).to_numpy()
    ticks, _ = as_floats(column.view(pa.int32() if kind.bit_width == 32 else pa.int64()))
    hours = ticks // PER_HOUR[kind.unit]
    return hours % 24 if pa.types.is_timestamp(kind) else hours


def _hours_of_text(column: pa.Array) -> NDArray[np.float64]:
    """Return the hour of text such as 22:15, 10 PM or 22:00-23:00, or NaN."""
    import polars as pl

    parts = trimmed(column).str.extract_groups(dates.CLOCK).struct.unnest()
    # A slot such as 20:00-24:00 spans several hours, so it is unreadable.
    until = (_number("until") * 60 + _number("until_minute") - 1) // 60 % 24
    within = pl.col("until").is_null() | (until == _number("hour"))
    hour = pl.when(_number("hour") == 24).then(24).otherwise(_hour_of_24())
    known = pl.when(pl.col("hour").is_not_null() & within).then(hour)
    return parts.select(known.cast(pl.Float64)).to_series().to_numpy()


def _number(group: str) -> "pl.Expr":
    """Read a regular expression's group as an integer, or as 0 if it did not match."""
    import polars as pl

    return pl.col(group).cast(pl.Int64, strict=False).fill_null(0)


def _hour_of_24() -> "pl.Expr":
    """Combine the groups `hour` and `half` (AM or PM) into 0 to 23, or null if invalid."""
    import polars as pl

    hour, half = _number("hour"), pl.col("half").str.to_uppercase()
    return (
        pl.when(half.is_null() & (hour < 24))
        .then(hour)
        .when(half.is_not_null() & (hour <= 12))
        .then(hour % 12 + 12 * (half == "P").cast(pl.Int64))
    )


def _from_utc(times: "pl.Series", zone: str) -> "pl.Series":
    return times.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.replace_time_zone(None)


def _on_wall_clock(utc_hours: Hours, minutes: Hours | int, zone: str) -> Hours:
    """Convert hours since 1970 from UTC to a time zone's wall clock. NO_TIME stays as it is."""
    import polars as pl

    sane = np.abs(utc_hours) < FARTHEST
    ticks = np.where(sane, utc_hours, 0) * PER_HOUR["ms"] + minutes * 60_000
    local = _from_utc(pl.Series(ticks).cast(pl.Datetime("ms")), zone)
    return np.where(sane, local.cast(pl.Int64).to_numpy() // PER_HOUR["ms"], utc_hours)

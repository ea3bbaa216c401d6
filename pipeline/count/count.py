"""An input's files → the months for the store, and a record of what became of every row."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipeline import coverage
from pipeline.count import notes
from pipeline.count.aggregate import Cells
from pipeline.count.rows import Pass
from pipeline.count.timestamps import TimestampParser
from pipeline.count.zones import IdFinder, ZoneFinder
from pipeline.files import dates
from pipeline.files.dates import DAY_FIRST
from pipeline.files.text import squashed
from pipeline.options import ReadOptions
from pipeline.places import months
from pipeline.plan import NoRowsError
from pipeline.plan.plans import CONVERT
from pipeline.read import parts_of
from pipeline.records import Counted, Input, Ledger, Reading, Record, checksum, encode
from pipeline.runtime import PipelineError, plural, some

# Past this share of unreadable rows, the fault is in the reading rather than in a few of them.
A_FEW_ROWS = 0.1
# Spreadsheets drop the clock from midnight. More than this share of such rows cannot be that.
MAX_MIDNIGHT_SHARE = 1 / 12


def count(
    source: Input,
    files: Sequence[Path],
    identity: dict[str, Any],
    conventions: ReadOptions,
    report: Callable[[float], None] = lambda share: None,
) -> Counted:
    read, used = _read(source, files, conventions, report)
    _check_rows(source, read, conventions.max_unreadable)
    cells = read.tally.months()
    covered = set(coverage.days_covered(_trips_by_day(cells), source.month))

    days: dict[str, int] = {}
    kept_by_month = {}
    in_range = counted = 0
    for month, every in cells.items():
        of_month = months.days_of(month)
        is_covered = np.array([day in covered for day in of_month])
        if not is_covered.any():
            continue
        within = every if is_covered.all() else every.where(is_covered[every.hour // 24])
        kept = within.where((within.pickup > 0) & (within.dropoff > 0))
        in_range, counted = in_range + int(within.rows.sum()), counted + int(kept.rows.sum())
        totals = zip(of_month, kept.trips_by_day(len(of_month)), strict=True)
        days |= {day: trips for day, trips in totals if day in covered}
        kept_by_month[month] = kept

    rows, unusable = read.tally.rows, read.tally.timeless + in_range - counted
    left_out = sum(int(every.rows.sum()) for every in cells.values()) - in_range
    ledger = Ledger(rows, counted, read.tally.outside + left_out, unusable, read.unreadable)
    if not counted:
        raise PipelineError(_nothing_counted(source, ledger, read.finder.notes()))
    kept_by_month, met = read.finder.settled(kept_by_month)
    encoded = {month: _encoded(kept) for month, kept in kept_by_month.items()}
    _check_days(source, read, days, conventions)
    hourly = _is_hourly(source, read, len(days))
    record = Record(
        location=source.location,
        service=_service(source, {plan.service for plan in read.plans if plan.service}),
        month=source.month,
        identity=identity,
        conventions=used,
        ledger=ledger,
        hourly=hourly,
        synthetic=read.synthetic,
        days=days,
        checksums={month: checksum(content) for month, content in encoded.items()},
        notes=notes.on_reading(read, used, ledger)
        + notes.on_weights(read, cells)
        + notes.on_days(source.month, days)
        + (notes.on_hours(cells, days) if hourly else []),
        reading=Reading(list(dict.fromkeys(map(str, read.plans))), conventions.columns),
        zones=met,
    )
    return Counted(record, encoded)


def _encoded(cells: Cells) -> bytes:
    columns = cells.hour, cells.pickup, cells.dropoff
    return encode(*(column.astype(np.uint32, copy=False) for column in columns), cells.trips)


def _read(
    source: Input, files: Sequence[Path], given: ReadOptions, report: Callable[[float], None]
) -> tuple[Pass, dict[str, str]]:
    """Read under the likeliest conventions, and once more if the whole file shows others."""
    parts = parts_of(source, files)

    def read_under(date_order: str | None, utc: str | None) -> Pass:
        clock = TimestampParser(source.name, given.place.time, date_order, utc)
        finder = (ZoneFinder if given.place.zones.last_number else IdFinder)(source.name, given)
        return Pass(source.month, clock, finder).read(parts, given.place, report)

    read = read_under(given.date_order, given.utc)
    clock, order = read.clock, None
    if any(len(set(dates.readings(day))) > 1 for day in clock.day_texts):
        order = given.date_order or clock.shown_date_order(source.month)
    utc = (given.utc or clock.shown_utc_rule(read.weighted)) if clock.saw_utc else None
    if order == DAY_FIRST != given.date_order or utc == CONVERT != given.utc:
        del read
        read = read_under(order, utc)
    needed = {"shapes": read.finder.used_shapes, "names": read.finder.used_names, "place": True}
    used = {"date_order": order, "utc": utc} | {k: given.digests[k] for k in needed if needed[k]}
    return read, {key: value for key, value in used.items() if value}


def _check_rows(source: Input, read: Pass, max_percent: float) -> None:
    rows = read.tally.rows
    if not rows:
        raise NoRowsError.of(source.name)
    if read.unreadable > rows * max_percent / 100:
        raise PipelineError(
            f"{source.name}: {read.unreadable:,} of {plural(rows, 'row')} "
            f"({read.unreadable / rows:.1%}) cannot be parsed, such as "
            f"{'; '.join(read.examples)}.\n{_remedy(read, max_percent)}"
        )


def _remedy(read: Pass, max_percent: float) -> str:
    if read.unreadable <= A_FEW_ROWS * read.tally.rows:
        return (
            f"The limit is {max_percent:g}%. Mend those rows, or raise --max-unreadable to go on "
            "without their trips."
        )
    remedy = "If the wrong column was taken, name the right one with --columns."
    if read.faulty_roles & {"pickup", "dropoff"}:
        return f"{remedy} Zones must be ids, or names from a lookup given with --zone-file."
    if "trips" in read.faulty_roles:
        return f"{remedy} Counts must be whole numbers, and not below zero."
    return f"{remedy} Otherwise save it with even rows, and times as YYYY-MM-DD HH:MM:SS."


def _trips_by_day(cells: dict[str, Cells]) -> dict[str, int]:
    return {
        day: total
        for month, every in cells.items()
        for day, total in zip(months.days_of(month), every.trips_by_day(31), strict=False)
    }


def _check_days(source: Input, read: Pass, days: dict[str, int], given: ReadOptions) -> None:
    """A column called `day` is as often the day of the week."""
    column = read.plans[0].columns.get("day")
    if not column or "day" in given.place.columns.given or "month" in column.lower():
        return
    if max(int(day[8:]) for day, trips in days.items() if trips) == coverage.WEEK:
        raise PipelineError(
            f"{source.name} has no {column} after 7, so that may be the day of the week.\n"
            f"If it is the day of the month, give --columns day={column}."
        )


def _nothing_counted(source: Input, ledger: Ledger, clues: list[str]) -> str:
    remedy = "Leave it out of the source, or of --from and --to."
    if clues:
        remedy = f"{clues[0][0].upper()}{clues[0][1:]}."
    if source.month and ledger.outside_month > ledger.unusable:
        remedy = f"Its name says {source.month}; if that is wrong, rename it."
    return (
        f"{source.name} has no trip to count: of its {plural(ledger.rows, 'row')}, "
        f"{ledger.outside_month:,} are outside its month and {ledger.unusable:,} lack a usable "
        f"time or zone. {remedy}"
    )


def _service(source: Input, shown: set[str]) -> str | None:
    services = shown | ({source.service} if source.service else set())
    if len(services) > 1:
        raise PipelineError(
            f"{source.name} is taken as {source.service} but has the columns of "
            f"{some(sorted(shown - {source.service}))} trips. Rename it, or keep services apart."
        )
    return next(iter(services), None)


def _is_hourly(source: Input, read: Pass, days: int) -> bool:
    clock, timed = read.clock, read.tally.rows - read.tally.timeless
    if clock.rows_without_clock >= timed:
        return False
    if clock.rows_without_clock > max(timed * MAX_MIDNIGHT_SHARE, 1):
        raise PipelineError(
            f"{source.name} has a time of day in some rows but none in "
            f"{clock.rows_without_clock:,} others. Save every row with its time."
        )
    # Dates saved as timestamps all fall at midnight.
    by_day = read.weighted or (timed > 100 and days > 1)
    columns = read.plans[0].columns
    says_hour = "hour" in columns or "hour" in squashed(columns.get("time", ""))
    return clock.rows_off_midnight or not by_day or says_hour

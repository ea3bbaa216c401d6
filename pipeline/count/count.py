"""Count one input into months for the store, with a record of what became of every row.

After the scan, the trips are sorted into those on days that the input covers, and strays. The
result is then checked. Counts that cannot be trusted raise an error, and lesser oddities become
notes in the record.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline import coverage
from pipeline.count.aggregate import MonthCounts
from pipeline.count.scan import MeasureCounter, TripScan, scan_input
from pipeline.files.dates import DAY_FIRST, MONTH_FIRST
from pipeline.files.text import column_key
from pipeline.options import ReadOptions
from pipeline.places import months
from pipeline.plan import NoRowsError
from pipeline.plan.column_roles import choice
from pipeline.plan.plans import CONVERT, WALL_CLOCK
from pipeline.records import (
    Counted,
    Input,
    Ledger,
    MeasuredLedger,
    Reading,
    Record,
    Strays,
    checksum,
    encode,
)
from pipeline.runtime import Message, Option, PipelineError, plural, some

# Past this share of unreadable rows, the fault is in the reading rather than in a few of them.
A_FEW_ROWS = 0.1
# Spreadsheets write midnight as a bare date, which can explain up to this share of the rows.
MAX_MIDNIGHT_SHARE = 1 / 12
NOTEWORTHY_SHARE = 0.05  # The user is told if more than this share of the rows was not counted.
MANY_ROWS = 50  # Among this many single trips, some should share an hour and zones.


def count(
    source: Input,
    files: Sequence[Path],
    identity: dict[str, Any],
    options: ReadOptions,
    report: Callable[[float], None] = lambda share: None,
) -> Counted:
    """Count an input's trips by hour and pair of zones.

    This writes nothing, so it can run on a Dask worker as well as in a thread.

    Args:
        source: The input.
        files: Its files on the disk, which may be downloaded copies.
        identity: What tells this version of the input from others. The record keeps it.
        options: How to read what the files leave open.
        report: Is called now and then with the share that has been read.

    Returns:
        The input's record, and the bytes of each month's file for the store. With a filter or a
        weight, those of its measured counts come too.

    Raises:
        PipelineError: If the input cannot be read, is ambiguous, or has no trip to count.
    """
    scan, conventions = scan_input(source, files, options, report)
    _check_rows(source, scan, options.max_unreadable)
    counts = scan.counter.months()
    kept, days, strays, ledger = _keep_trips(scan, counts, source.month)
    if not ledger.counted:
        raise _nothing_counted(source, ledger, scan.zones.notes())
    _check_day_column(source, scan, days, options)
    hourly = _is_hourly(source, scan, len(days))

    notes = [
        *_notes_on_reading(scan, conventions, ledger),
        *_notes_on_weights(scan, counts),
        *_notes_on_days(source.month, days),
        *(_notes_on_hours(counts, days) if hourly and source.month else []),
    ]
    kept, zone_index = scan.zones.for_store(kept)
    encoded = {month: _encoded(of_month) for month, of_month in kept.items()}
    record = Record(
        location=source.location,
        service=_service(source, {plan.service for plan in scan.plans if plan.service}),
        month=source.month,
        identity=identity,
        conventions=conventions,
        ledger=ledger,
        hourly=hourly,
        synthetic=scan.synthetic,
        days=days,
        checksums={month: checksum(content) for month, content in encoded.items()},
        notes=[Message(note) for note in notes],
        reading=Reading(list(dict.fromkeys(map(str, scan.plans))), options.columns),
        zones=zone_index,
        strays=strays if ledger.outside_month and not source.month else None,
    )
    measured = _measured(source, scan, scan.measured, record, options) if scan.measured else None
    return Counted(record, encoded, measured)


def _measured(
    source: Input, scan: TripScan, counter: MeasureCounter, plain: Record, options: ReadOptions
) -> Counted:
    """Return the filtered or weighted counts on the days that the plain record keeps."""
    encoded, strays, counted = {}, {}, 0
    for month, every in counter.kept.months().items():
        of_month = months.days_of(month)
        is_stored = np.array([day in plain.days or day in (plain.strays or ()) for day in of_month])
        kept = every if is_stored.all() else every.where(is_stored[every.hour // 24])
        if len(kept.keys):
            encoded[month] = _encoded(scan.zones.recoded(kept))
        sums = kept.by_day(kept.rows), kept.by_day(kept.trips)
        for day, rows, trips in zip(of_month, *sums, strict=False):
            if day in plain.days:
                counted += rows
            elif rows:
                strays[day] = Strays(rows, trips)
    lacking = _trips_by_day(counter.without_weight.months())
    without_weight = sum(rows for day, rows in lacking.items() if day in plain.days)
    date_order = options.date_order or plain.conventions.get("date_order")
    record = replace(
        plain,
        identity=plain.identity | {"folders": source.folders_digest},
        conventions=counter.evaluator.conventions(date_order) | plain.conventions,
        ledger=MeasuredLedger(
            **asdict(plain.ledger) | {"counted": counted},
            filtered_out=plain.ledger.counted - counted - without_weight,
            without_weight=without_weight,
        ),
        checksums={month: checksum(content) for month, content in encoded.items()},
        notes=[*counter.evaluator.notes()],
        strays=strays,
        measure=options.measure.described(),
    )
    return Counted(record, encoded)


def _keep_trips(
    scan: TripScan, counts: dict[str, MonthCounts], named_month: str | None
) -> tuple[dict[str, MonthCounts], dict[str, int], dict[str, Strays], Ledger]:
    """Keep the trips that have both zones, on covered days and on the days near them.

    Returns their counts by month, their total on each covered day, the strays among them, and the
    ledger of all rows. An input that is named for its month keeps no strays.
    """
    totals = _trips_by_day(counts)
    covered = set(coverage.days_covered(totals, named_month))
    stored = covered if named_month else covered | coverage.days_near(covered, totals)
    days: dict[str, int] = {}
    strays: dict[str, Strays] = {}
    kept_by_month = {}
    on_covered_days = counted = 0
    for month, every in counts.items():
        of_month = months.days_of(month)
        is_stored = np.array([day in stored for day in of_month])
        if not is_stored.any():
            continue
        within = every if is_stored.all() else every.where(is_stored[every.hour // 24])
        kept = kept_by_month[month] = within.where((within.pickup > 0) & (within.dropoff > 0))
        sums = within.by_day(within.rows), kept.by_day(kept.rows), kept.by_day(kept.trips)
        for day, all_rows, rows, trips in zip(of_month, *sums, strict=False):
            if day in covered:
                days[day] = trips
                on_covered_days, counted = on_covered_days + all_rows, counted + rows
            elif rows:
                strays[day] = Strays(rows, trips)

    on_other_days = sum(int(every.rows.sum()) for every in counts.values()) - on_covered_days
    ledger = Ledger(
        rows=scan.counter.rows,
        counted=counted,
        outside_month=scan.counter.outside + on_other_days,
        unusable=scan.counter.without_time + on_covered_days - counted,
        unreadable=scan.unreadable,
    )
    return kept_by_month, days, strays, ledger


def _trips_by_day(counts: dict[str, MonthCounts]) -> dict[str, int]:
    return {
        day: total
        for month, every in counts.items()
        for day, total in zip(months.days_of(month), every.by_day(every.trips), strict=False)
    }


def _encoded(counts: MonthCounts) -> bytes:
    """Return the bytes of a month's file in the store."""
    columns = counts.hour, counts.pickup, counts.dropoff
    narrow = (column.astype(np.uint32, copy=False) for column in columns)
    return encode(*narrow, counts.trips, weight=counts.weight)


def _check_rows(source: Input, scan: TripScan, max_percent: float) -> None:
    """Refuse an input that has no rows, or too many that cannot be parsed."""
    rows = scan.counter.rows
    if not rows:
        raise NoRowsError.of(source.name)
    if scan.unreadable > rows * max_percent / 100:
        raise PipelineError(
            f"{source.name}: {scan.unreadable:,} of {plural(rows, 'row')} "
            f"({scan.unreadable / rows:.1%}) cannot be parsed, such as "
            f"{'; '.join(scan.examples)}.\n",
            _remedy(scan, max_percent),
        )


def _remedy(scan: TripScan, max_percent: float) -> Message:
    """Advise on unreadable rows. If there are many, the likely fault is a wrong column."""
    if scan.unreadable <= A_FEW_ROWS * scan.counter.rows:
        return Message(
            f"The limit is {max_percent:g}%. Mend those rows, or raise ",
            Option("max_unreadable"),
            " to go on without their trips.",
        )
    remedy = Message("If the wrong column was taken, name the right one with ", Option("columns"))
    if scan.faulty_roles & {"pickup", "dropoff"}:
        zones = ". Zones must be ids, or names from a lookup given with "
        return Message(remedy, zones, Option("zone_file"), ".")
    if "trips" in scan.faulty_roles:
        return (
            remedy
            + ". Counts must be whole numbers, and not below zero."
            + scan.advice_on_fractions()
        )
    return remedy + ". Otherwise save it with even rows, and times as YYYY-MM-DD HH:MM:SS."


def _check_day_column(
    source: Input, scan: TripScan, days: dict[str, int], options: ReadOptions
) -> None:
    """Refuse a column such as `day` that stops at 7, as it may be the day of the week."""
    column = scan.plans[0].columns.get("day")
    if not column or "day" in options.place.columns.given or "month" in column.lower():
        return
    if max(int(day[8:]) for day, trips in days.items() if trips) == coverage.WEEK:
        raise PipelineError(
            f"{source.name} has no {column} after 7, so that may be the day of the week.\n"
            "If it is the day of the month, give ",
            choice("day", column),
            ".",
        )


def _nothing_counted(source: Input, ledger: Ledger, zone_notes: list[str]) -> PipelineError:
    """Make the error for an input with no trip to count, with its likeliest remedy."""
    remedy: str = Message(
        "Leave it out of the source, or of ", Option("first"), " and ", Option("last"), "."
    )
    if zone_notes:
        remedy = f"{zone_notes[0][0].upper()}{zone_notes[0][1:]}."
    if source.month and ledger.outside_month > ledger.unusable:
        remedy = f"Its name says {source.month}; if that is wrong, rename it."
    return PipelineError(
        f"{source.name} has no trip to count: of its {plural(ledger.rows, 'row')}, "
        f"{ledger.outside_month:,} are outside its month and {ledger.unusable:,} lack a usable "
        "time or zone. ",
        remedy,
    )


def _service(source: Input, shown: set[str]) -> str | None:
    """Return the input's service, on which its name and its columns must agree."""
    services = shown | ({source.service} if source.service else set())
    if len(services) > 1:
        raise PipelineError(
            f"{source.name} is taken as {source.service} but has the columns of "
            f"{some(sorted(shown - {source.service}))} trips. Rename it, or keep services apart."
        )
    return next(iter(services), None)


def _is_hourly(source: Input, scan: TripScan, days: int) -> bool:
    """Whether the input tells the hour of its trips, and not only their day."""
    times, timed = scan.times, scan.counter.rows - scan.counter.without_time
    if times.date_only_rows >= timed:
        return False
    if times.date_only_rows > max(timed * MAX_MIDNIGHT_SHARE, 1):
        raise PipelineError(
            f"{source.name} has a time of day in some rows but none in "
            f"{times.date_only_rows:,} others. Save every row with its time."
        )
    # If all times are midnight, they may be dates that were saved as timestamps.
    by_day = scan.weighted or (timed > 100 and days > 1)
    columns = scan.plans[0].columns
    says_hour = "hour" in columns or "hour" in column_key(columns.get("time", ""))
    return times.saw_other_than_midnight or not by_day or says_hour


def _notes_on_reading(scan: TripScan, conventions: dict[str, str], ledger: Ledger) -> list[str]:
    """Note the guesses that were made in reading, and the rows that were not counted."""
    notes = sorted(scan.notes) + scan.zones.notes()
    if ledger.unreadable:
        notes.append(
            f"{plural(ledger.unreadable, 'row')} could not be parsed and went to the ledger, "
            f"such as {'; '.join(scan.examples)}"
        )
    if conventions.get("date_order") == DAY_FIRST:
        otherwise = Option("date_order", MONTH_FIRST)
        notes.append(Message("its dates were read as day-first (", otherwise, " says otherwise)"))
    notes += _notes_on_utc(scan, conventions.get("utc"))
    for what, rows in (
        ("are dated outside its month or days", ledger.outside_month),
        ("have no usable time or zone", ledger.unusable),
    ):
        if rows > NOTEWORTHY_SHARE * ledger.rows:
            notes.append(f"{rows / ledger.rows:.0%} of its rows {what}")
    return notes


def _notes_on_utc(scan: TripScan, rule: str | None) -> list[str]:
    """Note how times that may be in UTC were read, and how to overrule that."""
    times, city = scan.times, scan.times.local.city
    if rule == CONVERT:
        return [
            Message(
                f"its times are in UTC and were converted to {city}'s; "
                "if they were only labelled UTC, give ",
                Option("utc", WALL_CLOCK),
            )
        ]
    if times.marked_utc or times.saw_epochs:
        what = "are marked UTC but" if times.marked_utc else "count from 1970 and"
        return [
            Message(
                f"its times {what} were read as {city}'s wall clock; if they really are UTC, give ",
                Option("utc", CONVERT),
            )
        ]
    return []


def _notes_on_weights(scan: TripScan, counts: dict[str, MonthCounts]) -> list[str]:
    """Note a table that looks like counts, although its rows were taken as single trips."""
    rows, distinct = scan.counter.rows, sum(len(month.keys) for month in counts.values())
    if rows == distinct >= MANY_ROWS and all(plan.like_counts for plan in scan.plans):
        return [
            Message(
                "each row was taken as one trip, yet no two share a time and zones, as in a table "
                "of counts; if a column holds the counts, give ",
                choice("trips", "COLUMN"),
            )
        ]
    return []


def _notes_on_days(month: str | None, days: dict[str, int]) -> list[str]:
    """Note a file that covers only a part of the month in its name."""
    if month and len(days) < (length := len(months.days_of(month))):
        return [f"it holds only {len(days)} of its month's {length} days"]
    return []


def _notes_on_hours(counts: dict[str, MonthCounts], days: dict[str, int]) -> list[str]:
    """Note the hours that a month's file lacks on every day, or on its first or last day.

    The hours of any other input are judged together with the rest of its source, in the cut.
    """
    totals = {
        day: hours
        for month, of_month in counts.items()
        for day, hours in zip(months.days_of(month), of_month.trips_by_hour(), strict=False)
        if day in days
    }
    notes = [f"its {edge}" for edge in coverage.unfinished_days(totals)]
    if window := coverage.active_hours(totals):
        notes.insert(0, f"it has trips only {coverage.hours_text(window)}")
    return notes

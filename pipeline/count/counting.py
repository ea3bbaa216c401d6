"""An input's files → the months for the store, and a record of what became of every row."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.count import coverage
from pipeline.count.rows import Pass
from pipeline.count.tally import Cells
from pipeline.count.times import Clock
from pipeline.files import dates
from pipeline.files.text import squashed
from pipeline.options import Conventions, digest
from pipeline.places import months
from pipeline.records import Counted, Input, Ledger, Record, checksum, encode
from pipeline.runtime import PipelineError, UnreadableError, plural, some
from pipeline.runtime.choices import CONVERT, DAY_FIRST

NOTEWORTHY_SHARE = 0.05
BUSY_DAY = 500
# Spreadsheets drop the clock from midnight. More than this share of such rows cannot be that.
MAX_MIDNIGHT_SHARE = 1 / 12


def count(
    source: Input,
    files: Sequence[Path],
    identity: dict[str, Any],
    conventions: Conventions,
    report: Callable[[float], None] = lambda share: None,
) -> Counted:
    read, used = _read(source, files, conventions, report)
    _check_rows(source, read, conventions.max_unreadable)
    cells = read.tally.months()
    covered = set(months.days_of(source.month) if source.month else _covered(cells))

    days: dict[str, int] = {}
    encoded = {}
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
        encoded[month] = encode(kept.hour, kept.pickup, kept.dropoff, kept.trips)

    rows, unusable = read.tally.rows, read.tally.timeless + in_range - counted
    left_out = sum(int(every.rows.sum()) for every in cells.values()) - in_range
    ledger = Ledger(rows, counted, read.tally.outside + left_out, unusable, read.unreadable)
    if not counted:
        raise PipelineError(_nothing_counted(source, ledger))
    record = Record(
        location=source.location,
        service=_service(source, read.services),
        month=source.month,
        identity=identity,
        conventions=used,
        ledger=ledger,
        hourly=_is_hourly(source, read, len(days)),
        synthetic=read.synthetic,
        days=days,
        checksums={month: checksum(content) for month, content in encoded.items()},
        notes=_notes(read, used, ledger) + ([] if source.month else _unfinished_days(cells, days)),
    )
    return Counted(record, encoded)


def _read(
    source: Input, files: Sequence[Path], given: Conventions, report: Callable[[float], None]
) -> tuple[Pass, dict[str, str]]:
    """Read under the likeliest conventions, and once more if the whole file shows others."""
    named = list(zip(source.file_names, files, strict=True))

    def read_under(date_order: str | None, utc: str | None) -> Pass:
        clock = Clock(source.name, given.place.time, date_order, utc)
        return Pass(source.month, clock, given.place, given.shapes).read(named, report)

    read = read_under(given.date_order, given.utc)
    clock, order = read.clock, None
    if any(len(set(dates.readings(day))) > 1 for day in clock.day_texts):
        order = given.date_order or clock.shown_date_order(source.month)
    utc = (given.utc or clock.shown_utc_rule()) if clock.saw_utc else None
    if order == DAY_FIRST != given.date_order or utc == CONVERT != given.utc:
        del read
        read = read_under(order, utc)
    shapes = digest(given.shapes) if read.used_shapes else None
    used = {"date_order": order, "utc": utc, "shapes": shapes}
    return read, {key: value for key, value in used.items() if value}


def _check_rows(source: Input, read: Pass, max_percent: float) -> None:
    rows = read.tally.rows
    if not rows:
        raise UnreadableError(f"{source.name} is empty: it has columns but no rows. Remove it.")
    if read.unreadable > rows * max_percent / 100:
        raise PipelineError(
            f"{source.name}: {read.unreadable:,} of {plural(rows, 'row')} "
            f"({read.unreadable / rows:.1%}) cannot be parsed, such as "
            f"{'; '.join(read.examples)}.\n"
            f"The limit is {max_percent:g}%. Mend the file, or raise --max-unreadable."
        )


def _covered(cells: dict[str, Cells]) -> list[str]:
    trips = {
        date.fromisoformat(day): total
        for month, every in cells.items()
        for day, total in zip(months.days_of(month), every.trips_by_day(31), strict=False)
        if total
    }
    return list(map(str, coverage.covered_days(trips))) if trips else []


def _nothing_counted(source: Input, ledger: Ledger) -> str:
    remedy = "Leave it out of the source, or of --from and --to."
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
    return clock.rows_off_midnight or not by_day or "hour" in squashed(read.time_column)


def _unfinished_days(cells: dict[str, Cells], days: dict[str, int]) -> list[str]:
    """A busy file whose first or last day lacks hours that the day beside it has."""
    busy = [day for day, trips in days.items() if trips]
    if len(busy) < 2:
        return []
    notes = []
    for edge, day, beside in (("first", busy[0], busy[1]), ("last", busy[-1], busy[-2])):
        own, usual = (cells[d[:7]].hours_of(int(d[8:])).astype(int) for d in (day, beside))
        lacking = own[0] - usual[0] if edge == "first" else usual[-1] - own[-1]
        if days[beside] >= BUSY_DAY and lacking > 1:
            notes.append(
                f"its {edge} day, {day}, has trips only from {own[0]}:00 to {own[-1] + 1}:00"
            )
    return notes


def _notes(read: Pass, used: dict[str, str], ledger: Ledger) -> list[str]:
    notes, city = sorted(read.notes), read.clock.local.city
    if ledger.unreadable:
        notes.append(
            f"{plural(ledger.unreadable, 'row')} could not be parsed and went to the ledger, "
            f"such as {'; '.join(read.examples)}"
        )
    if used.get("date_order") == DAY_FIRST:
        notes.append("its dates were read as day-first (--date-order month-first says otherwise)")
    if used.get("utc") == CONVERT:
        notes.append(
            f"its times are in UTC and were converted to {city}'s; "
            "if they were only labelled UTC, give --utc wall-clock"
        )
    elif read.clock.marked_utc:
        notes.append(
            f"its times are marked UTC but were read as {city}'s wall clock; "
            "if they really are UTC, give --utc convert"
        )
    for what, rows in (
        ("are dated outside its month or days", ledger.outside_month),
        ("have no usable time or zone", ledger.unusable),
    ):
        if rows > NOTEWORTHY_SHARE * ledger.rows:
            notes.append(f"{rows / ledger.rows:.0%} of its rows {what}")
    return notes

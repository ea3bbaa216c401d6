"""What a user should hear about an input that was counted all the same."""

import numpy as np

from pipeline.count.aggregate import Cells
from pipeline.count.rows import Pass
from pipeline.coverage import WEEK
from pipeline.files.dates import DAY_FIRST
from pipeline.places import months
from pipeline.plan.plans import CONVERT
from pipeline.records import Ledger
from pipeline.runtime import plural

NOTEWORTHY_SHARE = 0.05
BUSY = 500  # trips, among which a missing hour is not chance
MANY_ROWS = 50


def on_reading(read: Pass, used: dict[str, str], ledger: Ledger) -> list[str]:
    notes = sorted(read.notes) + read.finder.notes()
    if ledger.unreadable:
        notes.append(
            f"{plural(ledger.unreadable, 'row')} could not be parsed and went to the ledger, "
            f"such as {'; '.join(read.examples)}"
        )
    if used.get("date_order") == DAY_FIRST:
        notes.append("its dates were read as day-first (--date-order month-first says otherwise)")
    notes += _on_utc(read, used.get("utc"))
    for what, rows in (
        ("are dated outside its month or days", ledger.outside_month),
        ("have no usable time or zone", ledger.unusable),
    ):
        if rows > NOTEWORTHY_SHARE * ledger.rows:
            notes.append(f"{rows / ledger.rows:.0%} of its rows {what}")
    return notes


def on_weights(read: Pass, cells: dict[str, Cells]) -> list[str]:
    rows, distinct = read.tally.rows, sum(len(month.keys) for month in cells.values())
    if rows == distinct >= MANY_ROWS and all(plan.like_counts for plan in read.plans):
        return [
            "each row was taken as one trip, yet no two share a time and zones, as in a table of "
            "counts; if a column holds the counts, give --columns trips=COLUMN"
        ]
    return []


def on_days(month: str | None, days: dict[str, int]) -> list[str]:
    if month and len(days) < (length := len(months.days_of(month))):
        return [f"it holds only {len(days)} of its month's {length} days"]
    return []


def on_hours(cells: dict[str, Cells], days: dict[str, int]) -> list[str]:
    """Hours that a busy file lacks on every day, or on its first or last."""
    held = {
        day: np.flatnonzero(hours)
        for month, of_month in cells.items()
        for day, hours in zip(months.days_of(month), of_month.hours_held(), strict=False)
        if days.get(day)
    }
    busy, notes = sorted(held), []
    if sum(days.values()) >= BUSY and (window := _window(held)):
        notes.append(f"it has trips only from {window[0]}:00 to {window[1]}:00")
    if len(busy) < 2:
        return notes
    for edge, (day, *beside) in (("first", busy), ("last", busy[::-1])):
        own, week = held[day], [held[other] for other in beside[:WEEK]]
        lacking = min(own[0] - h[0] if edge == "first" else h[-1] - own[-1] for h in week)
        if days[beside[0]] >= BUSY and lacking > 1:
            notes.append(
                f"its {edge} day, {day}, has trips only from {own[0]}:00 to {own[-1] + 1}:00"
            )
    return notes


def _window(held: dict[str, np.ndarray]) -> tuple[int, int] | None:
    """The one stretch of the clock that has trips, if it leaves out two hours or more."""
    hours = {int(hour) for of_day in held.values() for hour in of_day}
    if len(held) == 1:
        hours = {*range(min(hours), max(hours) + 1)}
    starts = [hour for hour in hours if (hour - 1) % 24 not in hours]
    if len(starts) == 1 and len(hours) <= 22:
        return starts[0], (starts[0] + len(hours) - 1) % 24 + 1
    return None


def _on_utc(read: Pass, rule: str | None) -> list[str]:
    clock, city = read.clock, read.clock.local.city
    if rule == CONVERT:
        return [
            f"its times are in UTC and were converted to {city}'s; "
            "if they were only labelled UTC, give --utc wall-clock"
        ]
    if clock.marked_utc or clock.saw_epochs:
        what = "are marked UTC but" if clock.marked_utc else "count from 1970 and"
        return [
            f"its times {what} were read as {city}'s wall clock; "
            "if they really are UTC, give --utc convert"
        ]
    return []

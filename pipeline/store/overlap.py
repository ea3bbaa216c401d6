"""Where inputs cover the same day, see that no trip is counted twice."""

from collections import Counter, defaultdict
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from pipeline.records import Record
from pipeline.runtime import Option, PipelineError, plural
from pipeline.store.queries import Queries

# Counts by hour take the place of counts by day, unless they are only a part of them.
ENOUGH_OF_A_DAY = 0.9


class OverlapError(PipelineError):
    """Two inputs may hold some of the same trips."""


class Assignment(NamedTuple):
    inputs: dict[str, list[Record]]
    remarks: list[str]  # of the inputs that repeat others


def assign_days(
    records: list[Record], days: Collection[str], queries: Queries, add: bool
) -> Assignment:
    """The records to sum for each day that any covers.

    Equal counts are the same trips, and counts in different hours are different trips.
    Anything between is refused, unless the user says to `add`.
    """
    claims: dict[str, list[Record]] = defaultdict(list)
    for record in sorted(records, key=lambda record: not record.hourly):
        for day in record.days.keys() & days:
            claims[day].append(record)

    fingerprints = cache(queries.day_fingerprints)

    def repeats(this: Record, that: Record, day: str) -> bool:
        if add:
            return this.contents == that.contents
        if this.hourly != that.hourly:
            same = that.days[day] >= ENOUGH_OF_A_DAY * this.days[day]
            disjoint = False
        else:
            (my_hours, mine), (their_hours, theirs) = (
                fingerprints(record, day[:7]).get(int(day[8:]), (0, 0)) for record in (this, that)
            )
            same, disjoint = mine == theirs, not my_hours & their_hours
        if not (same or disjoint):
            raise OverlapError(
                f"{that.location} and {this.location} both have trips in the same hours of {day}, "
                "but not the same counts, so some may be the same trips.\n"
                "Give only one of them as ",
                Option("source"),
                ", or ",
                Option("add_overlaps", True),
                " if their trips all differ.",
            )
        return same

    chosen: dict[str, list[Record]] = {}
    repeated: Counter[tuple[Record, Record]] = Counter()
    for day in sorted(claims):
        chosen[day] = []
        for record in claims[day]:
            if twin := next((kept for kept in chosen[day] if repeats(record, kept, day)), None):
                repeated[record, twin] += 1
            else:
                chosen[day].append(record)
    remarks = [
        f"{record.name} repeats {plural(count, 'day')} of {twin.name}; they are counted once."
        for (record, twin), count in repeated.items()
    ]
    return Assignment(chosen, remarks)

"""Judge a source's inputs together: which days and hours they cover, and which to sum on each day.

A publisher may split its trips into files by month, hour, zone or size, and repeat some. So no file
can tell by itself whether a day is whole, or whether its trips are new.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline import coverage
from pipeline.options import Cut
from pipeline.places import months
from pipeline.records import Gathered, Record
from pipeline.runtime import plural, some
from pipeline.store.overlap import assign_days
from pipeline.store.queries import Queries
from pipeline.store.store import Store

# An unfinished day is left out if it has under this share of the chosen hours. With more, it is
# kept and warned of, as a service that closed early looks the same.
ENOUGH_HOURS = 0.25


@dataclass(frozen=True)
class Reconciled:
    """A source's stored counts, arranged so that each trip is in them once.

    Attributes:
        gathered: The inputs, less any deleted file that adds nothing.
        aliases: The zone keys that stand for others, as a station's name may for its id.
        inputs: The records to sum on each day that is covered.
        unfinished: The hours that are covered, for the days on which those are not all.
        remarks: What was done about repeats and deleted files, for the build to say.
        notes: What may be missing, for the build to warn of and the tensor to keep.
    """

    gathered: Gathered
    aliases: Mapping[str, str]
    inputs: dict[str, list[Record]]
    unfinished: dict[str, range]
    remarks: list[str]
    notes: list[str]

    def covers(self, window: list[str], hours: range) -> bool:
        """Whether the window's days are covered, and enough of these hours of them.

        Hours past 23 lie on the window's second day.
        """
        held = sum(h % 24 in self.unfinished.get(window[h // 24], range(24)) for h in hours)
        return all(day in self.inputs for day in window) and held >= ENOUGH_HOURS * len(hours)

    def summary(self, record: Record, counted: Record) -> dict[str, Any]:
        """The record for a tensor's meta. Its ledger counts the strays that were summed.

        `counted` is the record itself, or that of its filtered or weighted counts.
        """
        summary = record.summary() | {"ledger": counted.summary()["ledger"]}
        if record in self.gathered.deleted:
            summary["deleted"] = True
        for day, strays in (counted.strays or {}).items():
            if record in self.inputs.get(day, ()):
                summary["ledger"]["counted"] += strays.rows
                summary["ledger"]["outside_month"] -= strays.rows
        return summary


def reconcile(
    store: Store, gathered: Gathered, cut: Cut, add_overlaps: bool, aliases: Mapping[str, str]
) -> Reconciled:
    """Judge the gathered inputs together, for the days of this cut.

    Raises:
        OverlapError: If two inputs may hold some of the same trips on one of those days.
    """
    needed = {
        day for days in days_touched(cut.dates(gathered.first, gathered.last), cut) for day in days
    }
    # The days at the ends of the range are judged by their neighbours, so one more month is taken.
    first, last = months.shifted(gathered.first, -1), months.shifted(gathered.last, 1)
    claims = coverage.claims_by_day(gathered.records)
    claims = {day: records for day, records in claims.items() if first <= day[:7] <= last}
    with Queries(store, aliases) as queries:
        inputs, remarks, notes = assign_days(
            claims, needed, queries, add_overlaps, gathered.deleted
        )
        totals = _HourTotals(inputs, queries)
        unfinished: dict[str, range] = {}
        for edge in coverage.unfinished_days(totals):
            known = unfinished.get(edge.day, edge.hours)
            unfinished[edge.day] = range(known.start, edge.hours.stop)
            if edge.day in needed and any(hour % 24 not in edge.hours for hour in cut.hours):
                notes.append(f"the source's {edge}, so it is not a whole day.")
        if window := coverage.active_hours(totals):
            notes.append(f"the source has trips only {coverage.hours_text(window)}.")
        judged = (needed & totals.keys()) - unfinished.keys()
        notes += _gaps_between_inputs(sorted(judged), inputs, totals)

    unused = gathered.deleted.difference(*inputs.values())
    if deleted := sorted(record.name for record in gathered.deleted - unused):
        files = plural(len(deleted), "file")
        remarks.append(f"Using stored counts of {files} no longer in the source: {some(deleted)}.")
    used = [record for record in gathered.records if record not in unused]
    gathered = replace(gathered, records=used, deleted=gathered.deleted - unused)
    return Reconciled(gathered, aliases, inputs, unfinished, remarks, notes)


def days_touched(dates: NDArray[np.datetime64], cut: Cut) -> list[list[str]]:
    """The one or two calendar days that each date's window of hours touches."""
    return (dates[:, None] + np.arange(1 + cut.crosses_midnight)).astype(str).tolist()


class _HourTotals(Mapping[str, NDArray[np.int64]]):
    """Each day's trips in its 24 hours. A month is queried only if one of its days is looked at.

    The days of a file that is named for its month are not among them, as that was judged alone.
    """

    def __init__(self, inputs: dict[str, list[Record]], queries: Queries) -> None:
        self._of_month = cache(queries.trips_in_each_hour)
        self._inputs = {
            day: records
            for day, records in inputs.items()
            if all(record.hourly and not record.month for record in records)
        }

    def __getitem__(self, day: str) -> NDArray[np.int64]:
        months = [self._of_month(record, day[:7]) for record in self._inputs[day]]
        return np.sum([month[int(day[8:]) - 1] for month in months], axis=0)

    def __contains__(self, day: object) -> bool:
        return day in self._inputs

    def __iter__(self) -> Iterator[str]:
        return iter(self._inputs)

    def __len__(self) -> int:
        return len(self._inputs)


def _gaps_between_inputs(
    days: list[str], inputs: dict[str, list[Record]], totals: coverage.HourTotals
) -> list[str]:
    """Note the empty hours where one input gives way to another, as a file may be missing there.

    They stay in the tensor as zeros, because a service that closes for a storm looks the same.
    """
    gaps = [
        f"{day} {coverage.hours_text(hours)}"
        for day in days
        if any(inputs.get(other, inputs[day]) != inputs[day] for other in coverage.days_beside(day))
        and (hours := coverage.empty_hours(day, totals))
    ]
    cause = "unlike the days beside it. If a file is missing there, those zeros are not real."
    return [f"the source has no trip on {some(gaps, 3)}, {cause}"] if gaps else []

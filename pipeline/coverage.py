"""Decide which days and hours the trips cover: those of one file, and those of a whole source.

A covered day with no trips is a true zero. Any other day is left out of the tensor, and never
becomes zeros. Files hold stray trips with wrong dates, so a day with a trip need not be covered.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import groupby, pairwise, takewhile
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.places import months
from pipeline.records import Record

WEEK, YEAR = 7, 366
# A day's trips are strays if they are under 1,000, and under 2% of a usual day nearby.
STRAY_SHARE, NEVER_STRAY = 0.02, 1000
# Up to 1% of the trips are strays if they lie over a week from all others, and up to 3 trips if
# they lie over a year away.
ISOLATED_SHARE, ISOLATED_TRIPS = 0.01, 3
# Where a usual day has 20 trips or more, three empty days in a row or in one month are a hole in
# the records. One or two may be a hurricane.
DENSE, GAP_DAYS = 20, 3
# A sparse file covers its whole month if it is at least this likely to miss days by chance.
CHANCE = 0.01
# Among this many trips, hours that are empty on every day are not so by chance.
BUSY = 500
# Nor are one day's empty hours, if each day beside it has this many trips in them.
EXPECTED_TRIPS = 10

HourTotals = Mapping[str, NDArray[np.int64]]  # each covered day's trips in its 24 hours


class UnfinishedDay(NamedTuple):
    """A first or last day on which the records begin late or end early."""

    day: str
    edge: str  # "first" or "last"
    hours: range  # those that are covered

    def __str__(self) -> str:
        return f"{self.edge} day, {self.day}, has trips only {hours_text(self.hours)}"


# The days of one file


def days_covered(totals: Mapping[str, int], month: str | None) -> list[str]:
    """List the days that a file covers, in order.

    Args:
        totals: The number of trips on each day, by its ISO date.
        month: The month in the file's name, if it has one. All the days must lie in it.
    """
    trips = {date.fromisoformat(day): total for day, total in totals.items() if total}
    if not trips:
        return months.days_of(month) if month else []
    covered = covered_days(trips)
    if month:
        whole = list(map(date.fromisoformat, months.days_of(month)))
        before, after = whole[: covered[0].day - 1], whole[covered[-1].day :]
        covered += [day for end in (before, after) if _is_storm(end, trips) for day in end]
        if (len(covered) / len(whole)) ** sum(trips.values()) >= CHANCE:
            covered = whole
    return sorted(map(str, covered))


def covered_days(trips: Mapping[date, int]) -> list[date]:
    """List the days from the first real one to the last, without empty months and holes.

    A real day is one whose trips are not strays.
    """
    real = _without_thin_days(_without_isolated(trips), trips)
    dense = median(trips[day] for day in real) >= DENSE
    held = {(day.year, day.month) for day in real}
    gaps = [
        [before + timedelta(n) for n in range(1, (day - before).days)]
        for before, day in pairwise(real)
    ]
    holes = [gap for gap in gaps if dense and not _is_storm(gap, trips)]
    lacking = Counter((day.year, day.month) for gap in holes for day in gap)
    left_out = {
        day
        for gap in holes
        for day in gap
        if len(gap) >= GAP_DAYS or lacking[day.year, day.month] >= GAP_DAYS
    }
    between = (day for gap in gaps for day in gap if (day.year, day.month) in held)
    return sorted({*real, *between} - left_out)


def _is_storm(days: list[date], trips: Mapping[date, int]) -> bool:
    """Whether these days look like a storm, which is short and leaves a few trips every day."""
    return len(days) < WEEK and all(day in trips for day in days)


def _without_isolated(trips: Mapping[date, int]) -> list[date]:
    """List the days with trips, without small clusters that lie far from all the others."""
    days = sorted(trips)
    few = min(ISOLATED_SHARE * sum(trips.values()), NEVER_STRAY)
    for gap, most in ((WEEK, few), (YEAR, ISOLATED_TRIPS)):
        clusters = [[days[0]]]
        for before, day in pairwise(days):
            if (day - before).days > gap:
                clusters.append([])
            clusters[-1].append(day)
        sizes = [sum(trips[day] for day in cluster) for cluster in clusters]
        if max(sizes) > most:
            kept = [c for c, size in zip(clusters, sizes, strict=True) if size > most]
        else:
            kept = clusters if gap == WEEK else [clusters[sizes.index(max(sizes))]]
        days = [day for cluster in kept for day in cluster]
    return days


def _without_thin_days(days: list[date], trips: Mapping[date, int]) -> list[date]:
    """Drop the days that have far fewer trips than the real days beside them.

    The walk goes outwards from the busiest day, so its standard follows a real fall in traffic.
    """
    peak = max(range(len(days)), key=lambda i: trips[days[i]])

    def walk(onward: Iterable[date]) -> list[date]:
        real = [days[peak]]
        for day in onward:
            level = median(trips[recent] for recent in real[-WEEK:])
            if trips[day] >= min(STRAY_SHARE * level, NEVER_STRAY):
                real.append(day)
        return real

    return sorted({*walk(reversed(days[:peak])), *walk(days[peak + 1 :])})


def days_near(covered: Collection[str], trips: Mapping[str, int]) -> set[str]:
    """The days with trips within a year of the covered ones. Dates beyond that are mistakes."""
    if not covered:
        return set()
    first, last = months.shifted(min(covered), -12), months.shifted(max(covered), 12)
    return {day for day, total in trips.items() if total and first <= day[:7] <= last}


# The days of a source


def claims_by_day(records: Sequence[Record]) -> dict[str, list[Record]]:
    """For each day that a source covers, the records that cover it or have strays on it.

    The source covers what any of its inputs does, and the days on which all their trips together
    are no strays. A day of a file that is named for its month takes no other file's strays.
    """
    claims = defaultdict(list)
    for record in records:
        for day in record.days:
            claims[day].append(record)
    strays = [(record, day) for record in records for day in record.strays or ()]
    if not strays or len({record.digest for record in records}) == 1:
        return dict(claims)
    totals: Counter[str] = Counter()
    for record in records:
        totals.update({day: record.trips_on(day) for day in (*record.days, *(record.strays or ()))})
    covered = {*claims, *days_covered(totals, None)}
    covered -= {day for record in records if record.month for day in record.days}
    for record, day in strays:
        if day in covered:
            claims[day].append(record)
    return dict(claims)


# Hours


def hours_text(hours: range) -> str:
    return f"from {hours.start}:00 to {(hours.stop - 1) % 24 + 1}:00"


def active_hours(totals: HourTotals) -> range | None:
    """The hours with trips, if those are one stretch of the clock that leaves out two or more."""
    trips = np.zeros(24, np.int64)
    for day in totals:
        if np.count_nonzero(trips := trips + totals[day]) > 22:
            return None
    if trips.sum() < BUSY:
        return None
    hours = set(np.flatnonzero(trips).tolist())
    if len(totals) == 1:
        hours = {*range(min(hours), max(hours) + 1)}
    starts = [hour for hour in hours if (hour - 1) % 24 not in hours]
    if len(starts) == 1 and len(hours) <= 22:
        return range(starts[0], starts[0] + len(hours))
    return None


def unfinished_days(totals: HourTotals) -> Iterator[UnfinishedDay]:
    """Find the days at either end of a run of covered days that lack their outer hours."""
    for day in sorted(day for day in totals if not all(d in totals for d in days_beside(day))):
        own = totals[day]
        if not (held := np.flatnonzero(own).tolist()):
            continue
        before, after = _week_beside(day, -1, totals), _week_beside(day, 1, totals)
        if not before and _should_have_trips(range(held[0]), own, after):
            yield UnfinishedDay(day, "first", range(held[0], 24))
        if not after and _should_have_trips(range(held[-1] + 1, 24), own, before):
            yield UnfinishedDay(day, "last", range(held[-1] + 1))


def empty_hours(day: str, totals: HourTotals) -> range | None:
    """Two or more hours running with no trip, where the days before or after all have many."""
    own, weeks = totals[day], [_week_beside(day, step, totals) for step in (-1, 1)]
    runs = (list(run) for empty, run in groupby(range(24), lambda hour: not own[hour]) if empty)
    for hours in (range(run[0], run[-1] + 1) for run in runs if len(run) > 1):
        if own.any() and any(_should_have_trips(hours, own, week) for week in weeks):
            return hours
    return None


def days_beside(day: str) -> list[str]:
    return [str(date.fromisoformat(day) + timedelta(step)) for step in (-1, 1)]


def _week_beside(day: str, step: int, totals: HourTotals) -> list[NDArray[np.int64]]:
    """The hours of up to seven covered days that run on from this one, in one direction."""
    beside = (str(date.fromisoformat(day) + timedelta(n * step)) for n in range(1, WEEK + 1))
    return [totals[other] for other in takewhile(totals.__contains__, beside)]


def _should_have_trips(
    hours: range, own: NDArray[np.int64], beside: list[NDArray[np.int64]]
) -> bool:
    """Whether even the quietest day beside this one has many trips in these hours.

    A day whose other hours are quiet too, as in a storm, is expected to have fewer.
    """
    if not beside:
        return False
    within = [int(other[hours.start : hours.stop].sum()) for other in beside]
    outside = median(int(other.sum()) - trips for other, trips in zip(beside, within, strict=True))
    return min(within) * min(int(own.sum()) / max(outside, 1), 1) >= EXPECTED_TRIPS

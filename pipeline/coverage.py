"""Decide which days a trip file covers.

A covered day with no trips is a true zero. Any other day is left out of the tensor, and never
becomes zeros. Files hold stray trips with wrong dates, so a day with a trip need not be covered.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

from pipeline.places import months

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

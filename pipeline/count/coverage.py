"""Which days a file covers, when its name does not say."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from itertools import pairwise
from statistics import median

# A day is a stray if it has under 2% of the trips of the last week of real days, and few in all.
STRAY_SHARE = 0.02
NEVER_STRAY = 1000
# So are up to 1% of the trips a week from all others, and up to 3 trips a year from all others.
WEEK, YEAR, ISOLATED_SHARE, ISOLATED_TRIPS = 7, 366, 0.01, 3
# Where a usual day has this many trips, three days running with none were not recorded.
DENSE, GAP_DAYS = 20, 3


def covered_days(trips: Mapping[date, int]) -> list[date]:
    """From the first real day to the last, without the months and long gaps that have none."""
    real = _without_thin_days(_without_isolated(trips), trips)
    dense = median(trips[day] for day in real) >= DENSE
    months = {(day.year, day.month) for day in real}
    covered = [real[0]]
    for before, day in pairwise(real):
        gap = [before + timedelta(n) for n in range(1, (day - before).days)]
        # A storm leaves a few trips a day, while a hole in the records leaves none.
        recorded = all(empty in trips for empty in gap) and len(gap) < WEEK
        if not dense or len(gap) < GAP_DAYS or recorded:
            covered += [empty for empty in gap if (empty.year, empty.month) in months]
        covered.append(day)
    return covered


def _without_isolated(trips: Mapping[date, int]) -> list[date]:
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
    """Walk outwards from the busiest day, so that the standard follows a real fall in traffic."""
    peak = max(range(len(days)), key=lambda i: trips[days[i]])

    def walk(onward: Iterable[date]) -> list[date]:
        real = [days[peak]]
        for day in onward:
            level = median(trips[recent] for recent in real[-WEEK:])
            if trips[day] >= min(STRAY_SHARE * level, NEVER_STRAY):
                real.append(day)
        return real

    return sorted({*walk(reversed(days[:peak])), *walk(days[peak + 1 :])})

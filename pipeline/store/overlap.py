"""Where inputs cover the same day, see that no trip is counted twice."""

from collections import Counter, defaultdict
from collections.abc import Collection
from functools import cache

from pipeline.records import Record
from pipeline.runtime import PipelineError, plural, say
from pipeline.store.folder import Store
from pipeline.store.queries import Queries

# Counts by hour take the place of counts by day, unless they are only a part of them.
ENOUGH_OF_A_DAY = 0.9


def share_out(
    records: list[Record], days: Collection[str], store: Store, queries: Queries, add: bool
) -> dict[str, list[Record]]:
    """The records to sum for each day that any covers.

    Equal counts are the same trips, and counts in different hours are different trips.
    Anything between is refused, unless the user says to `add`.
    """
    claims: dict[str, list[int]] = defaultdict(list)
    for number, record in enumerate(records):
        for day in record.days.keys() & days:
            claims[day].append(number)

    @cache
    def fingerprints(number: int, month: str) -> dict[int, tuple[int, int]]:
        return queries.day_fingerprints(store.path(records[number], month))

    def repeats(number: int, earlier: int, day: str) -> bool:
        this, that = records[number], records[earlier]
        if add:
            return this.checksums == that.checksums
        if this.hourly != that.hourly:
            same = that.days[day] >= ENOUGH_OF_A_DAY * this.days[day]
            disjoint = False
        else:
            (my_hours, mine), (their_hours, theirs) = (
                fingerprints(n, day[:7]).get(int(day[8:]), (0, 0)) for n in (number, earlier)
            )
            same, disjoint = mine == theirs, not my_hours & their_hours
        if not (same or disjoint):
            raise PipelineError(
                f"{that.location} and {this.location} both have trips in the same hours of {day}, "
                "but not the same counts, so some may be the same trips.\n"
                "Give only one of them as --source, or --add-overlaps if their trips all differ."
            )
        return same

    chosen: dict[str, list[Record]] = {}
    repeated: Counter[tuple[int, int]] = Counter()
    for day, numbers in sorted(claims.items()):
        kept: list[int] = []
        for number in sorted(numbers, key=lambda n: not records[n].hourly):
            twin = next((earlier for earlier in kept if repeats(number, earlier, day)), None)
            if twin is None:
                kept.append(number)
            else:
                repeated[number, twin] += 1
        chosen[day] = [records[number] for number in kept]
    for (number, twin), count in repeated.items():
        say(
            f"{records[number].name} repeats {plural(count, 'day')} of {records[twin].name}; "
            "they are counted once."
        )
    return chosen

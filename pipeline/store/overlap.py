"""Where several inputs have trips on one day, decide which to sum, so that no trip counts twice.

The store holds counts and not trips, so all evidence comes from *cells*: an hour and two zones.
Inputs that share no cell hold different trips. Equal counts are the same trips. Anything between
is settled by the rules in `_judge`, or else by the user.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cache
from itertools import combinations
from typing import NamedTuple

from pipeline.files import locations
from pipeline.records import Record
from pipeline.runtime import Message, Option, PipelineError, plural, some
from pipeline.store.queries import DayCounts, Queries, SharedTrips

# Counts by hour take the place of counts by day, unless they are only a part of them.
ENOUGH_OF_A_DAY = 0.9
# Counts that are equal in this many cells are not equal by chance.
SURE_CELLS = 10
# Two inputs look alike if they share this many more trips than they do an hour apart, and if that
# leaves under a third as many trips unmatched.
SURE_TRIPS, UNMATCHED_SHARE = 8, 1 / 3
# Two inputs meet at a seam if the hours that they share hold at most this much of their trips.
SEAM_SHARE = 0.25
# The search for parts that add up to a whole gives up after this many partial sums.
MAX_PARTIAL_SUMS = 4096
# The number in a name such as 202401-tripdata_2.csv or trips.part2.csv.gz. An archive that holds
# only that part may have it too.
PART_NUMBER = re.compile(
    r"(?i)(?:[-_ .]?part[-_ ]?|[-_])(\d{1,3})(?=(?:\.[a-z]\w*)*$|(?:\.[a-z]\w*)+[/\\])"
)

Pair = tuple[Record, Record]


class OverlapError(PipelineError):
    """Two inputs may hold some of the same trips."""


class Assignment(NamedTuple):
    inputs: dict[str, list[Record]]  # the records to sum on each day
    remarks: list[str]  # what was counted once, or added without being asked
    warnings: list[str]  # of deleted files' counts that were left out, and of missing parts


class Verdict(Enum):
    DIFFERENT = auto()  # Both inputs are summed.
    PARTS = auto()  # Both are summed, as numbered parts of one table.
    INSIDE = auto()  # The smaller one's trips are among the larger one's.
    UNCLEAR = auto()


@dataclass
class Collision:
    """What two inputs share, summed over the days on which neither repeats another input."""

    days: list[str] = field(default_factory=list)
    shared: int = 0  # trips that could be the same, as they lie in the same cells
    by_chance: int = 0  # the same figure with one input moved by an hour
    at_stake: int = 0  # the lesser of the two inputs' trips, in the hours that both have
    all_trips: int = 0  # both inputs' trips on those days
    nested: bool = True  # whether on each day all of one input's trips are among the shared ones

    @property
    def looks_alike(self) -> bool:
        unmatched, by_chance = self.at_stake - self.shared, self.at_stake - self.by_chance
        return by_chance - unmatched >= SURE_TRIPS and unmatched < UNMATCHED_SHARE * by_chance


def assign_days(
    claims: Mapping[str, list[Record]],
    needed: Collection[str],
    queries: Queries,
    add: bool,
    deleted: Collection[Record] = (),
) -> Assignment:
    """Choose the records to sum on each day.

    Args:
        claims: For each day, the records that cover it or have trips on it.
        needed: The days that the tensor needs. A doubt about any other day stops nothing.
        queries: The store's queries.
        add: Whether the user says that inputs with different counts hold different trips.
        deleted: The records whose files are gone. In a doubt they yield to those that are there.

    Raises:
        OverlapError: If two inputs may hold some of the same trips on a needed day.
    """
    overlaps = _Overlaps(claims, queries, add, deleted)
    overlaps.drop_repeats()
    overlaps.settle_collisions(needed)
    overlaps.prefer_hours(needed)
    return Assignment(
        overlaps.inputs, overlaps.remarks(), overlaps.warnings + overlaps.missing_parts()
    )


def parts_that_add_up(whole: DayCounts, others: Mapping[Record, DayCounts]) -> list[Record]:
    """Some of the others whose counts add up to the whole's in every cell, or none."""
    for candidates in ([record] for record in others), [list(others)]:
        for parts in candidates:
            if sum(others[part].fingerprint for part in parts) == whole.fingerprint:
                return parts
    sums: dict[tuple[int, int], list[Record]] = {(0, 0): []}
    for record, counts in others.items():
        for (trips, fingerprint), parts in list(sums.items()):
            if trips + counts.trips <= whole.trips and len(sums) < MAX_PARTIAL_SUMS:
                sums[trips + counts.trips, fingerprint + counts.fingerprint] = [*parts, record]
    return sums.get((whole.trips, whole.fingerprint), [])


class _Overlaps:
    """The records that are still to be summed on each day, and the steps that thin them out."""

    def __init__(
        self,
        claims: Mapping[str, list[Record]],
        queries: Queries,
        add: bool,
        deleted: Collection[Record],
    ) -> None:
        self._add, self._deleted, self._keys = add, set(deleted), cache(queries.zone_keys)
        self._repeated: Counter[Pair] = Counter()  # days, by the repeat and what it repeats
        self._added: list[Pair] = []
        self._tables_in_parts: set[str] = set()  # their locations, without the numbers
        self.warnings: list[str] = []
        # Of two equal records the first is kept, so those whose files are there come first.
        self.inputs = {day: sorted(claims[day], key=self._deleted.__contains__) for day in claims}
        self._drop_whole_copies()
        crowded = {day: records for day, records in self.inputs.items() if len(records) > 1}
        self._counts, self._shared = queries.day_counts(crowded), queries.shared_trips(crowded)

    def drop_repeats(self) -> None:
        """Drop each record on the days on which another has the very same trips."""
        found = {day: list(self._repeats_on(day)) for day in self._shared}
        cells, exact_days = Counter[Pair](), Counter[Pair]()
        for day, repeats in found.items():
            for parts, whole, exact in repeats:
                for part in parts:
                    cells[part, whole] += sum(self._counts[day][each].cells for each in parts)
                    exact_days[part, whole] += exact

        @cache
        def is_sure(part: Record, whole: Record) -> bool:
            """A few cells can be equal by chance. They count only if nothing else differs."""
            if cells[part, whole] + cells[whole, part] >= SURE_CELLS:
                return True
            together = sum(part in counts and whole in counts for counts in self._counts.values())
            told_apart = self._add or _are_numbered_parts(part, whole)
            return exact_days[part, whole] + exact_days[whole, part] == together and not told_apart

        for day, repeats in found.items():
            for parts, whole, _ in repeats:
                for part in parts if all(is_sure(part, whole) for part in parts) else ():
                    self._drop(part, whole, day)

    def settle_collisions(self, needed: Collection[str]) -> None:
        """Judge each pair of records that still share a cell, or whose cells cannot be compared."""
        # A deleted file that yields no longer collides with anything, so those pairs come first.
        for (one, other), collision in self._collisions().items():
            if (one in self._deleted) != (other in self._deleted):
                self._settle_with_deleted(one, other, collision)
        for (one, other), collision in self._collisions().items():
            verdict = self._judge(one, other, collision)
            if verdict is Verdict.INSIDE:
                for day in collision.days:
                    smaller, larger = sorted((other, one), key=lambda r: self._counts[day][r].trips)
                    self._drop(smaller, larger, day)
            elif verdict is not Verdict.UNCLEAR:
                self._added += [] if self._add else [(one, other)]
                if verdict is Verdict.PARTS:
                    self._tables_in_parts.add(PART_NUMBER.sub("", one.location))
            elif days := [day for day in collision.days if day in needed]:
                raise _unclear(one, other, days[0], collision.looks_alike)

    def prefer_hours(self, needed: Collection[str]) -> None:
        """Where a day is counted both by hour and by day, keep only one of the two."""
        for day, records in self.inputs.items():
            hourly, daily = [r for r in records if r.hourly], [r for r in records if not r.hourly]
            if not (hourly and daily) or self._add:
                continue
            by_hour, by_day = (sum(r.trips_on(day) for r in kind) for kind in (hourly, daily))
            if not any(day in record.days for record in hourly):  # They are only strays.
                self.inputs[day] = daily
            elif by_hour >= ENOUGH_OF_A_DAY * by_day:
                for record in daily:
                    self._drop(record, hourly[0], day)
            elif any(self._deleted >= {*kind} for kind in (hourly, daily)):
                gone, kept = (hourly, daily) if self._deleted >= {*hourly} else (daily, hourly)
                for record in gone:
                    self._leave_out(record, kept[0], looks_alike=True)
            elif day in needed:
                raise _unclear(hourly[0], daily[0], day, looks_alike=False)

    def remarks(self) -> list[str]:
        remarks = [
            f"{record.name} repeats {plural(days, 'day')} of {other.name}; they are counted once."
            for (record, other), days in self._repeated.items()
        ]
        if names := dict.fromkeys(record.name for pair in self._added for record in pair):
            remarks.append(
                f"{some(names, 3)} share some hours, as the parts of one table do. "
                "Their trips were added."
            )
        return remarks

    def missing_parts(self) -> list[str]:
        """Warn where numbered parts were added, and a lower number is not among them."""
        parts: dict[str, dict[int, Record]] = defaultdict(dict)
        for record in {record for records in self.inputs.values() for record in records}:
            if numbers := PART_NUMBER.findall(record.location):
                parts[PART_NUMBER.sub("", record.location)][int(numbers[-1])] = record
        return [
            f"{found[max(found)].name} is a part of a table whose part {some(lacking)} is not in "
            "the source. If it exists, its trips are missing."
            for found in map(parts.__getitem__, sorted(self._tables_in_parts & parts.keys()))
            if (lacking := sorted({*range(1, max(found))} - found.keys()))
        ]

    def _drop_whole_copies(self) -> None:
        """Drop records whose stored files equal another's, which needs no query."""
        contents = cache(lambda record: (repr(record.contents), record.hourly))
        for day, records in self.inputs.items():
            first: dict[object, Record] = {}
            for record in list(records) if len(records) > 1 else ():
                if (original := first.setdefault(contents(record), record)) is not record:
                    self._drop(record, original, day)

    def _repeats_on(self, day: str) -> Iterator[tuple[list[Record], Record, bool]]:
        """Yield some records, the one that holds all their trips, and whether it holds no more."""
        counts, shared = self._counts[day], self._shared[day]
        left = sorted(filter(counts.get, self.inputs[day]), key=lambda r: -counts[r].trips)
        while left:
            whole = left.pop(0)
            inside = {
                record: counts[record]
                for record in left
                if (pair := shared.get((whole, record))) and pair.trips == counts[record].trips
            }
            while inside and (parts := parts_that_add_up(counts[whole], inside)):
                yield parts, whole, True
                inside = {record: inside[record] for record in inside if record not in parts}
                left = [record for record in left if record not in parts]
            for record, own in inside.items():
                if counts[whole].trips_in(own.hours) == own.trips:  # It has some hours in full.
                    yield [record], whole, False
                    left.remove(record)

    def _collisions(self) -> dict[Pair, Collision]:
        found: dict[Pair, Collision] = defaultdict(Collision)
        strangers = cache(lambda records: list(self._without_common_zones(records)))
        for day in sorted(self._counts):
            counts, kept = (
                self._counts[day],
                [r for r in self.inputs[day] if r in self._counts[day]],
            )
            pairs = dict.fromkeys(strangers(tuple(kept)), SharedTrips(0, 0))
            for (one, other), shared in (pairs | self._shared.get(day, {})).items():
                if not (one.location < other.location and one in kept and other in kept):
                    continue
                if hours := counts[one].hours.keys() & counts[other].hours.keys():
                    collision = found[one, other]
                    collision.days.append(day)
                    collision.shared += shared.trips
                    collision.by_chance += shared.an_hour_apart
                    collision.at_stake += min(counts[r].trips_in(hours) for r in (one, other))
                    collision.all_trips += counts[one].trips + counts[other].trips
                    collision.nested &= shared.trips in (counts[one].trips, counts[other].trips)
        return {
            pair: collision
            for pair, collision in found.items()
            if collision.shared or list(self._without_common_zones(pair))
        }

    def _without_common_zones(self, records: Iterable[Record]) -> Iterator[Pair]:
        """Pairs that may name the same stations in two ways, so that their cells prove nothing."""
        indexed = sorted((r for r in records if r.zones), key=lambda record: record.location)
        for one, other in combinations(indexed, 2):
            if one.hourly == other.hourly and {*self._keys(one)}.isdisjoint(self._keys(other)):
                yield one, other

    def _judge(self, one: Record, other: Record, collision: Collision) -> Verdict:
        """Whether two records that share cells hold different trips.

        Besides the user's word, two things show it: names that number the parts of one table, and a
        seam, as where trips are filed by the time at which they end. Neither is believed if the
        counts look alike.
        """
        if self._add:
            return Verdict.DIFFERENT
        smallest = min(collision.all_trips, *(sum(record.days.values()) for record in (one, other)))
        at_a_seam = collision.at_stake <= SEAM_SHARE * smallest
        if not collision.looks_alike:
            if at_a_seam:
                return Verdict.DIFFERENT
            return Verdict.PARTS if _are_numbered_parts(one, other) else Verdict.UNCLEAR
        inside = collision.nested and (at_a_seam or _are_whole_and_part(one, other))
        return Verdict.INSIDE if inside else Verdict.UNCLEAR

    def _settle_with_deleted(self, one: Record, other: Record, collision: Collision) -> None:
        """Leave a deleted file out if the present one may have taken its place."""
        unclear = self._judge(one, other, collision) is Verdict.UNCLEAR
        if unclear or (self._add and collision.looks_alike):
            gone, kept = (one, other) if one in self._deleted else (other, one)
            self._leave_out(gone, kept, collision.looks_alike)

    def _leave_out(self, gone: Record, kept: Record, looks_alike: bool) -> None:
        days = [day for day in kept.days if {gone, kept} <= {*self.inputs.get(day, ())}]
        for day in days:
            self.inputs[day].remove(gone)
        if days:
            trips = plural(sum(map(gone.trips_on, days)), "stored trip")
            advice = " If they are different trips, give ", Option("add_overlaps", True), "."
            self.warnings.append(
                Message(
                    f"left out {trips} of {gone.name}, which is no longer in the source, because "
                    f"{kept.name} has other counts for the same {plural(len(days), 'day')}.",
                    *(() if looks_alike else advice),
                )
            )

    def _drop(self, repeat: Record, original: Record, day: str) -> None:
        if repeat in self.inputs[day] and original in self.inputs[day]:
            self.inputs[day].remove(repeat)
            self._repeated[repeat, original] += 1
            if repeat not in self._deleted:  # The original now stands for a file that is there.
                self._deleted.discard(original)


def _are_numbered_parts(one: Record, other: Record) -> bool:
    """Whether two files lie side by side, and their names differ only in a last number."""
    stems = {PART_NUMBER.subn("", record.location) for record in (one, other)}
    return len(stems) == 1 and stems.pop()[1] > 0


def _are_whole_and_part(one: Record, other: Record) -> bool:
    """Whether one file's name is the other's with a part's number, in any folder."""
    return any(
        a != b and PART_NUMBER.sub("", a).partition(".")[0] == b.partition(".")[0]
        for a, b in ((one.name, other.name), (other.name, one.name))
    )


def _unclear(one: Record, other: Record, day: str, looks_alike: bool) -> OverlapError:
    first, second = (locations.location_of(record.location) for record in (one, other))
    if_different = ", or ", Option("add_overlaps", True), " if their trips all differ"
    return OverlapError(
        f"{first} and {second} both have trips in the same hours of {day}, but not the same "
        f"counts, so some may be the same trips.",
        " Their counts are much alike." * looks_alike,
        "\nGive only one of them as ",
        Option("source"),
        *(() if looks_alike else if_different),
        ".",
    )

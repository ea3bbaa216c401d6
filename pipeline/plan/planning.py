"""A file's names and first values → its plan, or a question for the user.

Whether a row is one trip, or a column says how many it stands for.

Which columns hold the two ends: zone ids, zone names, or coordinates.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from functools import partial

from pipeline.files.text import squashed
from pipeline.places import Columns, Place
from pipeline.places.zones import ZoneTable
from pipeline.plan.column_roles import Candidates, Sample, find, listed, with_folders
from pipeline.plan.plans import (
    COORDINATE_ROLES,
    EACH_ROW,
    EXAMPLE,
    NAME_ROLES,
    ROLES,
    TIME_ROLES,
    ZONE_ROLES,
    Plan,
)
from pipeline.plan.time_columns import TimeValues, When
from pipeline.runtime import PipelineError, UnreadableError


class Holds(IntEnum):
    """What a column seems to hold, the surest first."""

    IDS = 0
    NAMES = 1
    NUMBERS = 2  # which may be the ids of something else, so coordinates are surer
    TEXT = 3


def end_columns(
    sample: Sample, candidates: Candidates, zones: ZoneTable, given: dict[str, str]
) -> dict[str, str]:
    """By role; empty if the file lacks either end. `given` has the columns already taken."""
    ends = {role: given[role] for role in ZONE_ROLES if role in given}
    coordinates = {role: given[role] for role in COORDINATE_ROLES if role in given}
    if coordinates and not ends and not zones.is_open:
        return coordinates
    if (zones.is_open or not ends) and not coordinates and candidates.could_fill(*COORDINATE_ROLES):
        coordinates = {role: candidates.of(role)[0] for role in COORDINATE_ROLES}

    def holds(name: str) -> Holds:
        if zones.is_open:
            return Holds.IDS if candidates.has(name, "zone id") else Holds.NAMES
        if name in (sample.integers or ()) or sample.numbers(name) or not sample.values(name):
            return Holds.IDS if candidates.has(name, "zone id") else Holds.NUMBERS
        return Holds.NAMES if sample.mostly(name, zones.knows) else Holds.TEXT

    def best(role: str) -> str | None:
        if own := candidates.own(role):
            return own[0]
        free = [n for n in candidates.of(role) if n not in {*given.values(), *sample.stamps}]
        free = [n for n in free if holds(n) != Holds.TEXT or "zone" in n.lower()]
        surest = min(map(holds, free), default=None)
        if surest is None or (coordinates and surest >= Holds.NUMBERS):
            return None
        name = sample.only(role, [name for name in free if holds(name) == surest])
        if surest == Holds.NUMBERS and 0 in sample.numbers(name) and not zones.find(0):
            cause = f"has 0 in {name}, which is no zone's id, so its numbers may not be ids at all"
            raise sample.doubt(
                f"{cause}. If they are not, save it with the ids", [f"{role}={name}"]
            )
        return name

    found = {role: name for role in ZONE_ROLES if (name := ends.get(role) or best(role))}
    if len(found) < len(ZONE_ROLES):
        return coordinates
    for role in NAME_ROLES if zones.is_open else ():
        names = [given[role]] if role in given else candidates.own(role)
        if names and names[0] not in found.values():
            found[role] = names[0]
    return found | coordinates


WHOLE = re.compile(r"\d+([.,'\s]\d{3})*([.,]0+)?")
NUMBER = re.compile(r"[-<>]?\d[\d.,'\s]*([eE][-+]?\d+)?")
BELOW_ANY_TIME = 10_000
NARROWEST_BIN = 5  # minutes


def weight_column(
    sample: Sample, candidates: Candidates, taken: set[str], binned: Callable[..., bool]
) -> str | None:
    """`binned` tells whether the times are all whole hours, or multiples of some minutes.

    A column is taken where its name and the table agree that it is a count. Where only one of
    them says so, the user is asked.
    """

    def free(names: list[str]) -> list[str]:
        return [name for name in names if name not in taken and _is_numeric(sample, name)]

    # Whatever it holds: values such as "<5" must stop the build, not leave each row weighing one.
    named = [name for name in candidates.of("count") if name not in taken]
    likely = free(candidates.of("likely count"))
    if "trips" in (name.strip().lower() for name in named) or not candidates.lists_single_trips:
        if named:
            return sample.only("trips", named)
        whole = [name for name in likely if all(map(WHOLE.fullmatch, sample.values(name)))]
        if whole and binned(NARROWEST_BIN):
            return sample.only("trips", whole)

    suspects = named + likely + free(candidates.count_like())
    if (ends := _counted_ends(sample, candidates)) and binned():
        suspects += ends
    if not suspects and (others := candidates.nameless()) and binned():
        suspects = [n for n in free(others) if all(map(WHOLE.fullmatch, sample.values(n)))]
    # Ones weigh the same either way, but only the end of a trip shows that all rows are ones.
    harmless = {1} if candidates.lists_single_trips and not ends else set()
    if suspects := [n for n in dict.fromkeys(suspects) if not _all_in(sample, n, harmless)]:
        raise sample.doubt(
            f"has {' and '.join(suspects)}, which may be the number of trips that a row stands for",
            [*(f"trips={name}" for name in suspects), f"trips={EACH_ROW} if each row is one trip"],
        )
    return None


def _counted_ends(sample: Sample, candidates: Candidates) -> list[str]:
    """A data frame's groupby().count() puts the count in every column, even that of end times."""
    ends = [n for n in candidates.of("end time") if sample.integers is None or n in sample.integers]
    return [name for name in ends if 0 < max(sample.numbers(name), default=0) < BELOW_ANY_TIME]


def _is_numeric(sample: Sample, name: str) -> bool:
    values = sample.values(name)
    return not values or any(NUMBER.fullmatch(value) for value in values)


def _all_in(sample: Sample, name: str, harmless: set[int]) -> bool:
    numbers = sample.numbers(name)
    return len(numbers) == len(sample.values(name)) and {*numbers} <= harmless


class NoRowsError(UnreadableError):
    """Which is no fault in one part of a larger table."""

    @classmethod
    def of(cls, file: str) -> "NoRowsError":
        return cls(f"{file} is empty: it has columns but no rows. Remove it.")


class NotTripDataError(PipelineError):
    """The file is legible, but lacks the columns of trips."""

    @classmethod
    def of(cls, file: str, names: Sequence[str], known: Columns) -> "NotTripDataError":
        time, pickup, dropoff = (known.roles.get(role, [role])[0] for role in ("time", *ZONE_ROLES))
        asked = [f"{n} for {role}" for role, n in _asked(known).items() if not find(n, names)]
        lack = f"has no {' or '.join(asked)}" if asked else "lacks the known columns of trips"
        other_way = (
            ". For another city, give --place"
            if known.service_marks
            else ", or under [columns] in the place file"
        )
        return cls(
            f"{file} {lack}. Its columns are {listed(names)}.\n"
            f"Trips need a pickup time and both ends, as zones or coordinates, such as {time}, "
            f"{pickup} and {dropoff}. Give any other names with --columns {EXAMPLE}{other_way}."
        )


def resembles_trips(header: Sequence[str], folders: Iterable[str], known: Columns) -> bool:
    """By names alone, which is how a header is told from a title."""
    names = with_folders(header, folders)
    present = {role: name for role, name in _asked(known).items() if find(name, names)}
    could_fill = Candidates(names, known._replace(given=present)).could_fill
    has_time = could_fill("time") or could_fill("date") or could_fill("month", "day")
    return has_time and (could_fill(*ZONE_ROLES) or could_fill(*COORDINATE_ROLES))


def is_time_or_zone(name: str, known: Columns) -> bool:
    return any(map(Candidates([name], known).of, (*TIME_ROLES, *ZONE_ROLES)))


def may_read(header: Sequence[str], integers: Iterable[str], file: str, known: Columns) -> set[str]:
    """Each column that making or following a plan could look at."""
    if not resembles_trips(header, (), known):
        raise NotTripDataError.of(file, header, known)
    candidates = Candidates(header, known)
    named = {name for hint in (*ROLES, "count", "likely count") for name in candidates.of(hint)}
    asked = {found for name in _asked(known).values() if (found := find(name, header))}
    ends = {*candidates.of("end time")} & {*integers}
    return named | asked | ends | {*candidates.count_like(), *candidates.nameless()}


def make_plan(sample: Sample, place: Place) -> Plan:
    known = place.columns
    if not resembles_trips(sample.header, sample.folders, known):
        raise NotTripDataError.of(sample.file, sample.names, known)
    if not sample.has_rows:
        raise NoRowsError.of(sample.file)
    candidates = Candidates(sample.names, known)
    values = TimeValues(sample, candidates, place.publisher)
    given = {role: sample.column(role, name) for role, name in _asked(known).items()}
    time = When(sample, candidates, values).columns(given)
    ends = end_columns(sample, candidates, place.zones, given | time)
    if not (time and ends):
        raise NotTripDataError.of(sample.file, sample.names, known)

    columns, binned = time | ends, partial(values.is_on_the_hour, time)
    told = "trips" in known.given
    weight = (
        given.get("trips")
        if told
        else weight_column(sample, candidates, {*columns.values()}, binned)
    )
    columns |= {"trips": weight} if weight else {}
    _check_unique(sample, columns.values())
    stamp = time.get("time") or time.get("date")
    return Plan(
        header=tuple(sample.header),
        columns=columns,
        unit=values.unit(stamp) if stamp else None,
        hour_unit=values.hour_unit(time["hour"]) if "hour" in time else None,
        service=_service(sample.names, known),
        like_counts=not (weight or told or candidates.lists_single_trips) and binned(),
    )


def _asked(known: Columns) -> dict[str, str]:
    """The columns that --columns names."""
    asked = {role: name for role, name in known.given.items() if role in ROLES}
    return {role: name for role, name in asked.items() if (role, name) != ("trips", EACH_ROW)}


def _check_unique(sample: Sample, taken: Iterable[str]) -> None:
    keys = [squashed(name) or name for name in sample.names]
    for name in taken:
        if keys.count(squashed(name) or name) > 1:
            raise PipelineError(f"{sample.file} has two columns called {name}. Remove one.")


def _service(names: Sequence[str], known: Columns) -> str | None:
    marked = (s for s, marks in known.service_marks.items() if any(find(m, names) for m in marks))
    return next(marked, None)

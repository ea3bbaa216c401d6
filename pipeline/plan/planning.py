"""Make a file's plan from its columns' names and first values.

The pickup time is chosen first (see `time_columns`), then the two ends of the trip, and last the
column that says how many trips a row stands for. Where two readings are plausible and would give
different numbers, the planner does not guess: it raises an error that names the choices.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from functools import partial
from pathlib import PurePath

from pipeline.files.text import column_key
from pipeline.places import Columns, Place
from pipeline.places.zones import ZoneTable
from pipeline.plan.column_roles import (
    FileSample,
    RoleCandidates,
    as_weight,
    choice,
    column_number,
    find,
    latin_key,
    listed,
    numbered,
    with_folders,
)
from pipeline.plan.plans import (
    COORDINATE_ROLES,
    EACH_ROW,
    EXAMPLE,
    FIRST_COLUMN,
    NAME_ROLES,
    ROLES,
    TIME_ROLES,
    ZONE_ROLES,
    Plan,
    named_columns,
)
from pipeline.plan.time_columns import DATE, TIMESTAMP, TimeColumnChooser, TimeValues
from pipeline.runtime import Message, Option, PipelineError, UnreadableError

WHOLE = re.compile(r"\d+([.,'\s]\d{3})*([.,]0+)?")
NUMBER = re.compile(r"[-<>]?\d[\d.,'\s]*([eE][-+]?\d+)?")
BELOW_ANY_TIME = 10_000  # A smaller number is no recent time in any unit.
NARROWEST_BIN = 5  # minutes


class NoRowsError(UnreadableError):
    """The file has columns but no rows. This is no fault in one part of a larger table."""

    @classmethod
    def of(cls, file: str) -> "NoRowsError":
        return cls(f"{file} is empty: it has columns but no rows. Remove it.")


class FractionalCountError(PipelineError):
    """It is not clear what a row stands for, and these `columns` that may say so have fractions."""

    columns: list[str]


class NotTripDataError(PipelineError):
    """The file can be read, but lacks the columns of trips."""

    @classmethod
    def of(cls, file: str, names: Sequence[str], known: Columns) -> "NotTripDataError":
        time, pickup, dropoff = (known.roles.get(role, [role])[0] for role in ("time", *ZONE_ROLES))
        asked = [f"{name} for {role}" for role, name in _missing(names, names, known).items()]
        lack = f"has no {' or '.join(asked)}" if asked else "lacks the known columns of trips"
        other_way = (
            Message(". For another city, give ", Option("place"))
            if known.service_marks
            else ", or under [columns] in the place file"
        )
        return cls(
            f"{file} {lack}. Its columns are {listed(names)}.\n"
            f"Trips need a pickup time and both ends, as zones or coordinates, such as {time}, "
            f"{pickup} and {dropoff}. Give any other names with ",
            Option("columns", EXAMPLE),
            other_way,
            ".",
        )


def make_plan(sample: FileSample, place: Place) -> Plan:
    """Choose a column for each role. Those that the user named are taken as given.

    Raises:
        NotTripDataError: If no columns give the time, or either end of the trip.
        NoRowsError: If the file has no rows.
        PipelineError: If the file could be read in more than one way.
    """
    known = place.columns
    if not resembles_trips(sample.header, sample.folders, known):
        raise NotTripDataError.of(sample.file, sample.names, known)
    if not sample.has_rows:
        raise NoRowsError.of(sample.file)
    candidates = RoleCandidates(sample.names, known)
    values = TimeValues(sample, candidates, place.publisher)
    given = {role: sample.column(role, name) for role, name in named_columns(known.given).items()}
    _check_numbered(sample, values, known)
    time = TimeColumnChooser(sample, candidates, values).columns(given)
    ends = _zone_columns(sample, candidates, place.zones, given | time)
    if not (time and ends):
        raise NotTripDataError.of(sample.file, sample.names, known)

    columns, is_binned = time | ends, partial(values.is_binned, time)
    user_chose = "trips" in known.given
    count, fractional = _count_unless_weight(
        sample,
        lambda aside: (
            given.get("trips")
            if user_chose
            else _count_column(sample, candidates, {*columns.values(), *aside}, is_binned)
        ),
    )
    is_single = count or fractional or user_chose or candidates.lists_single_trips
    columns |= {"trips": count} if count else {}
    _check_unique(sample, [*columns.values()], given.values())
    time_column = time.get("time") or time.get("date")
    witnesses = tuple(RoleCandidates(sample.header, known).witnesses())
    witnesses = tuple(name for name in witnesses if name not in columns.values())
    ids = (name for name in candidates.of("trip id") + candidates.of("row id") if name in witnesses)
    repeats = _looks_for_repeats(sample.file, place, is_parquet=sample.integers is not None)
    return Plan(
        header=tuple(sample.header),
        columns=columns,
        unit=values.unit(time_column) if time_column else None,
        hour_unit=values.hour_unit(time["hour"]) if "hour" in time else None,
        service=_service(sample.names, known),
        like_counts=not is_single and is_binned(),
        witnesses=witnesses if repeats else None,
        trip_id=next(ids, None),
        exact_times=repeats and values.are_exact(time),
        notes=_notes(sample, known, columns.values(), is_binned),
        named=sample.named.among(sample.names, sample.file),
        fractional=fractional,
    )


def resembles_trips(header: Sequence[str], folders: Iterable[str], known: Columns) -> bool:
    """Whether these names could give a time and both ends. This tells a header from a title."""
    names = with_folders(header, folders)
    missing = _missing(header, names, known)
    present = {r: name for r, name in named_columns(known.given).items() if r not in missing}
    could_fill = RoleCandidates(names, known._replace(given=present)).could_fill
    has_time = could_fill("time") or could_fill("date") or could_fill("month", "day")
    return has_time and (could_fill(*ZONE_ROLES) or could_fill(*COORDINATE_ROLES))


def is_time_or_zone(name: str, known: Columns) -> bool:
    """Whether a name suggests a part of the pickup time, or either zone."""
    return any(map(RoleCandidates([name], known).of, (*TIME_ROLES, *ZONE_ROLES)))


def may_read(header: Sequence[str], integers: Iterable[str], file: str, place: Place) -> set[str]:
    """Return every column that making or following a plan could look at, to fetch only those."""
    known = place.columns
    if not resembles_trips(header, (), known):
        raise NotTripDataError.of(file, header, known)
    candidates = RoleCandidates(header, known)
    named = {name for hint in (*ROLES, "count", "likely count") for name in candidates.of(hint)}
    given = named_columns(known.given).values()
    asked = {found for name in given if (found := find(name, header) or numbered(name, header))}
    asked |= {header[0]} if any(map(column_number, given)) else set()
    ends = {*candidates.of("end time")} & {*integers}
    counts = {
        *candidates.count_like(),
        *candidates.unlabelled(),
        *candidates.may_be_fractional_counts(),
    }
    repeats = _looks_for_repeats(file, place, is_parquet=True)
    return named | asked | ends | counts | {*(candidates.witnesses() if repeats else ())}


def _missing(header: Sequence[str], names: Sequence[str], known: Columns) -> dict[str, str]:
    """Return the columns that the user named or numbered and the file lacks, by role."""
    asked = named_columns(known.given).items()
    return {role: n for role, n in asked if not (find(n, names) or numbered(n, header))}


def _looks_for_repeats(file: str, place: Place, is_parquet: bool) -> bool:
    """Whether to look for repeated rows. A publisher's own Parquet is trusted, to save time."""
    return not (is_parquet and place.publisher.parse_name(PurePath(file).name))


def _check_numbered(sample: FileSample, values: TimeValues, known: Columns) -> None:
    """Refuse a file whose column of the time, given by number, holds no dates.

    Any table has a column of that number, so only its values can show that it holds trips.
    """
    role = "date" if "date" in known.given else "time"
    asked = known.given.get(role, "")
    if column_number(asked) and not known.given.keys() & {"unit", "day"}:
        name = sample.column(role, asked)
        if values.kind(name) not in (TIMESTAMP, DATE):
            raise NotTripDataError(
                f"{sample.file} has no dates in column {asked}, but values such as "
                f"{listed(sample.values(name)[:3]) or 'empty ones'}. Check ",
                choice(role, asked),
                ". Columns are numbered from 1.",
            )


def _check_unique(sample: FileSample, taken: Sequence[str], given: Iterable[str]) -> None:
    """Refuse a column that has two roles, or whose name stands twice in any case or spacing.

    A column that the user did not name was found by its ASCII letters, so those must be unique.
    """
    for name in taken:
        key = column_key if name in given else latin_key
        alike = [other for other in sample.names if (key(other) or other) == (key(name) or name)]
        if len({*map(column_key, alike)}) > 1:
            raise sample.ambiguity(f"has {' and '.join(alike)}", Option("columns", EXAMPLE))
        if alike[1:]:
            raise PipelineError(f"{sample.file} has two columns called {name}. Remove one.")
        if taken.count(name) > 1:
            raise sample.ambiguity(f"has two roles for {name}", Option("columns", EXAMPLE))


def _notes(
    sample: FileSample, known: Columns, taken: Iterable[str], is_binned: Callable[[], bool]
) -> tuple[str, ...]:
    """Note a `trips=1` among numbered columns that may have meant the first of them."""
    first, asked = sample.header[0], known.given
    by_number = asked.get("trips") == EACH_ROW and column_number(asked.get("pickup", ""))
    if by_number and first not in taken and sample.numbers(first) and is_binned():
        meaning = "trips=1 took each row as one trip; if the first column holds the counts, give "
        return (Message(meaning, choice("trips", FIRST_COLUMN)),)
    return ()


def _service(names: Sequence[str], known: Columns) -> str | None:
    """Return the service that one of these columns is peculiar to, if there is one."""
    marked = (s for s, marks in known.service_marks.items() if any(find(m, names) for m in marks))
    return next(marked, None)


class ZoneContent(IntEnum):
    """What a candidate for a zone column seems to contain. Lower values are preferred."""

    IDS = 0
    NAMES = 1
    NUMBERS = 2  # These may be the ids of something else, so coordinates are preferred to them.
    TEXT = 3


def _zone_columns(
    sample: FileSample, candidates: RoleCandidates, zones: ZoneTable, given: dict[str, str]
) -> dict[str, str]:
    """Choose the columns for both ends of a trip: zone ids, zone names or coordinates.

    `given` has the roles that are already filled. Returns the column for each role, or an empty
    dict if the file lacks either end.
    """
    ends = {role: given[role] for role in ZONE_ROLES if role in given}
    coordinates = {role: given[role] for role in COORDINATE_ROLES if role in given}
    if coordinates and not ends and not zones.is_open:
        return coordinates
    if (zones.is_open or not ends) and not coordinates and candidates.could_fill(*COORDINATE_ROLES):
        coordinates = {role: candidates.of(role)[0] for role in COORDINATE_ROLES}

    def content(name: str) -> ZoneContent:
        if zones.is_open:
            return ZoneContent.IDS if candidates.has(name, "zone id") else ZoneContent.NAMES
        if name in (sample.integers or ()) or sample.numbers(name) or not sample.values(name):
            return ZoneContent.IDS if candidates.has(name, "zone id") else ZoneContent.NUMBERS
        return ZoneContent.NAMES if sample.mostly(name, zones.knows) else ZoneContent.TEXT

    def best(role: str) -> str | None:
        if own := candidates.own(role):
            return own[0]
        free = [n for n in candidates.of(role) if n not in {*given.values(), *sample.timestamps}]
        free = [n for n in free if content(n) != ZoneContent.TEXT or "zone" in n.lower()]
        surest = min(map(content, free), default=None)
        if surest is None or (coordinates and surest >= ZoneContent.NUMBERS):
            return None
        name = sample.only_one(role, [name for name in free if content(name) == surest])
        if surest == ZoneContent.NUMBERS and 0 in sample.numbers(name) and not zones.find(0):
            cause = f"has 0 in {name}, which is no zone's id, so its numbers may not be ids at all"
            raise sample.ambiguity(
                f"{cause}. If they are not, save it with the ids", choice(role, name)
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


def _count_unless_weight(
    sample: FileSample, choose: Callable[[list[str]], str | None]
) -> tuple[str | None, bool]:
    """Return the column of counts, and whether the file's count has fractions.

    `choose` picks that column, leaving aside those that it is given. A count with fractions can
    only be summed as a weight. So if the weight names it, the file has no column of counts.
    """
    weights = [own for name in sample.named.of_weight if (own := find(name, sample.names))]
    try:
        count = choose([])
    except FractionalCountError as error:
        if not {*weights} & {*error.columns}:
            raise
        return choose(error.columns), True
    fractional = bool(count and _may_have_fractions(sample, count))
    return None if fractional and count in weights else count, fractional


def _count_column(
    sample: FileSample, candidates: RoleCandidates, taken: set[str], is_binned: Callable[..., bool]
) -> str | None:
    """Choose the column that says how many trips a row stands for, or None if each row is one.

    A column is taken if both its name and the look of the table say that it is a count. If only
    one of them does, the user is asked. `is_binned(minutes)` tells whether all the times are
    multiples of so many minutes, by default 60.
    """

    def free(names: list[str]) -> list[str]:
        return [name for name in names if name not in taken and _is_numeric(sample, name)]

    # These are kept even if they are not numeric. Values such as "<5" must stop the build,
    # rather than leave each row counted as one trip.
    named = [name for name in candidates.of("count") if name not in taken]
    likely = free(candidates.of("likely count"))
    if "trips" in (name.strip().lower() for name in named) or not candidates.lists_single_trips:
        if named:
            return sample.only_one("trips", named)
        whole = [name for name in likely if all(map(WHOLE.fullmatch, sample.values(name)))]
        if whole and is_binned(NARROWEST_BIN):
            return sample.only_one("trips", whole)

    suspects = named + likely + free(candidates.count_like())
    if (ends := _counts_in_end_times(sample, candidates)) and is_binned():
        suspects += ends
    if not suspects and (others := candidates.unlabelled()) and is_binned():
        suspects = [n for n in free(others) if all(map(WHOLE.fullmatch, sample.values(n)))]
    if not suspects and (others := candidates.may_be_fractional_counts()) and is_binned():
        suspects = [name for name in free(others) if _has_fractions(sample, name)]
    # A column of ones gives the same counts either way. But the first rows vouch for the rest
    # only in a file of single trips.
    harmless = {1} if candidates.lists_single_trips and not ends else set()
    if suspects := [n for n in dict.fromkeys(suspects) if not _all_in(sample, n, harmless)]:
        cause = (
            f"has {' and '.join(suspects)}, which may be the number of trips that a row stands for"
        )
        if fractional := [name for name in suspects if _has_fractions(sample, name)]:
            cause += f". But {fractional[0]} has fractions, and counts must be whole numbers"
        question = sample.ambiguity(
            cause,
            *(
                Message(as_weight(name), " to sum it")
                if name in fractional
                else choice("trips", name)
                for name in suspects
            ),
            choice("trips", EACH_ROW, "if each row is one trip"),
        )
        error = FractionalCountError(question.message)
        error.columns = [name for name in suspects if _may_have_fractions(sample, name)]
        raise error
    return None


def _counts_in_end_times(sample: FileSample, candidates: RoleCandidates) -> list[str]:
    """List drop-off time columns that hold small numbers, as pandas' groupby().count() leaves."""
    ends = [n for n in candidates.of("end time") if sample.integers is None or n in sample.integers]
    return [name for name in ends if 0 < max(sample.numbers(name), default=0) < BELOW_ANY_TIME]


def _is_numeric(sample: FileSample, name: str) -> bool:
    """Whether a column has any number among its first values, or no values at all."""
    values = sample.values(name)
    return not values or any(NUMBER.fullmatch(value) for value in values)


def _has_fractions(sample: FileSample, name: str) -> bool:
    """Whether a column's first values include a fraction, and none is below zero."""
    numbers = sample.numbers(name)
    is_whole = all(map(WHOLE.fullmatch, sample.values(name)))
    return not is_whole and any(number % 1 for number in numbers) and min(numbers) >= 0


def _may_have_fractions(sample: FileSample, name: str) -> bool:
    """Whether a column has fractions, if 6.329 is one wherever its mark does not usually group."""
    grouping = {",": ",", ";": "."}.get(sample.delimiter or "")
    decimals = (re.fullmatch(r"\d+([.,])\d*[1-9]\d*", value) for value in sample.values(name))
    return _has_fractions(sample, name) or any(m and m[1] != grouping for m in decimals)


def _all_in(sample: FileSample, name: str, harmless: set[int]) -> bool:
    """Whether all of a column's first values are among the `harmless` numbers."""
    numbers = sample.numbers(name)
    return len(numbers) == len(sample.values(name)) and {*numbers} <= harmless

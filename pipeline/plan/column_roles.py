"""The evidence on what role a column plays: its name, and its first values.

`RoleCandidates` lists the columns whose names suggest a role, by the place's own names and by the
words that people use in any city. `FileSample` gives the first values, which settle what the names
leave open. The planner weighs the two.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from pipeline.files import text
from pipeline.files.text import column_key
from pipeline.places import Columns
from pipeline.runtime import Message, Option, Phrase, PipelineError, joined, some

SAMPLE_ROWS = 200
MAX_NAME = 60  # Longer names suggest no role, which keeps the patterns below quick.
MAX_WITNESSES = 5


class MissingColumnError(PipelineError):
    """The file looks like trips, but lacks a column that the user named."""


class ExpressionError(PipelineError):
    """A filter or a weight does not suit a file. The message is the file's name, ": " and why."""


class NamedColumns(NamedTuple):
    """The columns that a filter and a weight name, as they spell them, and the weight's alone."""

    names: tuple[str, ...] = ()
    of_weight: tuple[str, ...] = ()

    def among(self, columns: Sequence[str], file: str) -> dict[str, str]:
        """Return the file's own spelling of each name, or refuse a name that is not one column."""
        found = {}
        for name in self.names:
            alike = [column for column in columns if column == name]
            alike = alike or [column for column in columns if find(name, [column])]
            if len(alike) != 1:
                raise ExpressionError(
                    f"{file}: it has {'more than one' if alike else 'no'} column {name}. Its "
                    f"columns are {listed(columns)}.\nIn an expression, put text in 'single "
                    "quotes', and a column's name in \"double quotes\" if it has spaces or signs."
                )
            found[name] = alike[0]
        return found


@dataclass(frozen=True)
class FileSample:
    """A file's columns and their first values, in a form that is the same for every format.

    Attributes:
        file: The file's name, for messages.
        header: The names of its own columns.
        has_rows: Whether it has any row.
        first_values: Reads the first values of a column in the header, as text.
        folders: The value of each column held in a folder's name, such as `year=2022`.
        timestamps: The columns whose type is a timestamp.
        integers: The columns whose type is an integer, or None if the format has no types.
        named: The columns that a filter and a weight name.
        delimiter: The delimiter, if the file is CSV.
    """

    file: str
    header: Sequence[str]
    has_rows: bool
    first_values: Callable[[str], list[str]]
    folders: Mapping[str, str]
    timestamps: frozenset[str] = frozenset()
    integers: frozenset[str] | None = None
    named: NamedColumns = field(default_factory=NamedColumns)
    delimiter: str | None = None
    _cache: dict[str, list[str]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The names of all columns, including those held in folders' names."""
        return with_folders(self.header, self.folders)

    def values(self, name: str) -> list[str]:
        """Return a column's first values, trimmed and without the missing ones."""
        if name not in self._cache:
            raw = self.first_values(name) if name in self.header else [self.folders[name]]
            trimmed = (value.strip(text.PADDING + "\"'=") for value in raw)
            self._cache[name] = [value for value in trimmed if value.lower() not in text.MISSING]
        return self._cache[name]

    def numbers(self, name: str) -> list[float]:
        """Return the first values that are numbers, or an empty list unless most of them are."""
        found = []
        for value in self.values(name):
            with suppress(ValueError):
                if math.isfinite(number := float(value.replace(",", "."))):
                    found.append(number)
        return found if 2 * len(found) > len(self.values(name)) else []

    def is_null_partition(self, name: str) -> bool:
        """Whether the file lies in the folder for rows that have no value in this column."""
        return name not in self.header and not self.values(name)

    def mostly(self, name: str, test: Callable[[str], object]) -> bool:
        """Whether more than half of a column's first values pass a test."""
        return 2 * sum(bool(test(value)) for value in self.values(name)) > len(self.values(name))

    def only_one(self, role: str, names: Sequence[str]) -> str:
        """Return the first of these columns if their values agree, and otherwise ask the user."""
        if names[1:] and len({tuple(self.numbers(n) or self.values(n)) for n in names}) > 1:
            raise self.ambiguity(
                f"has {' and '.join(names)}, which differ", *(choice(role, name) for name in names)
            )
        return names[0]

    def ambiguity(self, cause: str, *choices: Phrase) -> PipelineError:
        """Make the error that asks the user to choose how the file is read."""
        advice = joined(" or ", choices)
        return PipelineError(f"{self.file} {cause}.\nSay how to read it: ", advice, ".")

    def column(self, role: str, asked: str) -> str:
        """Return the column that the user named for a role, as the file spells it."""
        if name := find(asked, self.names) or numbered(asked, self.header):
            return name
        raise MissingColumnError(
            f"{self.file} has no column {asked}, which is named for {role}. "
            f"Its columns are {listed(self.names)}."
        )


@dataclass(frozen=True)
class RoleCandidates:
    """Tells from their names alone which of a file's columns could play each role."""

    names: Sequence[str]
    known: Columns

    def has(self, name: str, hint: str) -> bool:
        """Whether a name gives a hint. `hints` lists those that there are."""
        return hint in hints(name, self.known.prefixes)

    def own(self, role: str) -> list[str]:
        """List the columns that have one of the place's own names for a role, best first."""
        found = (find(spelling, self.names) for spelling in self.known.roles.get(role, ()))
        return [name for name in found if name]

    def of(self, hint: str) -> list[str]:
        """List the columns whose names give a hint, with the place's own names first."""
        usual = [name for name in self.names if self.has(name, hint)]
        return list(dict.fromkeys(self.own(hint) + usual))

    def could_fill(self, *roles: str) -> bool:
        """Whether each of these roles has a candidate, or a column that the user named."""
        return all(role in self.known.given or self.of(role) for role in roles)

    @property
    def lists_single_trips(self) -> bool:
        """Whether there is a drop-off time, which a table of counts would not have."""
        return bool(self.of("end time"))

    def count_like(self) -> list[str]:
        """List the columns whose names have a word for a count, such as `yellow_trips`."""
        return [name for name in self._unexplained() if words(name) & COUNT_WORDS]

    def unlabelled(self) -> list[str]:
        """List the columns that are no known measure or label, and so could be the count."""
        if self.lists_single_trips:
            return []
        return [name for name in self._unexplained() if name and not words(name) & LABEL_WORDS]

    def may_be_fractional_counts(self) -> list[str]:
        """List the columns in which fractions could be estimates or averages of a count."""
        people = [] if self.lists_single_trips else self.of("people")
        return [name for name in self.unlabelled() + people if not words(name) & FRACTION_WORDS]

    def witnesses(self) -> list[str]:
        """List the columns that best tell a trip from another with the same time and zones.

        Any id of the trip comes first. Then come its end time and measures, and then the rest.
        """
        ranked = [
            *self.of("trip id"),
            *self.of("row id"),
            *self.of("end time"),
            *self.of("measure"),
        ]
        roles = ("time", "pickup", "dropoff", "count")
        rest = (n for n in self.names if not any(self.has(n, role) for role in roles))
        # A data frame's index differs even between rows that repeat.
        rest = (n for n in rest if column_key(n) and not words(n) & {"unnamed", "index"})
        unique = (name for name in dict.fromkeys([*ranked, *rest]) if self.names.count(name) == 1)
        return [*unique][:MAX_WITNESSES]

    def _unexplained(self) -> list[str]:
        """List the columns that are not a time, a zone, a measure or one of the publisher's."""
        others = {*map(column_key, self.known.others)}
        return [
            name
            for name in self.names
            if column_key(name) not in others
            and not any(self.has(name, hint) for hint in ("measure", "pickup", "dropoff", "time"))
        ]


def choice(key: str, value: str, remark: str = "") -> Message:
    """Word the advice to give one pair in the `columns` option."""
    return Message(Option("columns", f"{key}={value}"), f" {remark}" if remark else "")


def as_weight(column: str) -> Option:
    """Word the advice to sum a column, whose name an expression may have to quote."""
    is_plain = re.fullmatch(r"[A-Za-z_]\w*", column)
    return Option("weight", column if is_plain else '"' + column.replace('"', '""') + '"')


def with_folders(header: Sequence[str], folders: Iterable[str]) -> list[str]:
    """Add to a header the columns that only the names of folders hold."""
    return [*header, *(name for name in folders if not find(name, header))]


def find(asked: str, names: Sequence[str]) -> str | None:
    """Find a name exactly as it is written, or else in any case and spacing."""
    key = column_key(asked)
    alike = (name for name in names if key and column_key(name) == key)
    return asked if asked in names else next(alike, None)


def column_number(asked: str) -> int:
    """Return the number from 1 that the user wrote for a column, or 0 if it is a name."""
    return int(asked) if re.fullmatch("[0-9]{1,6}", asked) else 0


def numbered(asked: str, header: Sequence[str]) -> str | None:
    """Return the name of the column with this number, if it is a number and there is one."""
    return header[number - 1] if 0 < (number := column_number(asked)) <= len(header) else None


def latin_key(name: str) -> str:
    """Reduce a name to its lower-case ASCII letters and digits, which alone can suggest a role."""
    return re.sub("[^a-z0-9]", "", name.lower())


def listed(names: Iterable[str]) -> str:
    """List columns' names for a message, shortened if they are long or many."""
    return some((name.strip()[:40] for name in names), 30)


def _made_of(*groups: str) -> re.Pattern[str]:
    """Make a pattern for a `latin_key` that consists of these words alone, in any order."""
    return re.compile(f"(?:{'|'.join(' '.join(groups).split())})+")


def _any_of(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


# The words of names, in order: the ends of a trip, times, zones, coordinates, counts and labels.
STARTS = "pickup pickedup pu started start origin orig departure depart begin"
ENDS = "dropoff droppedoff drop do ended end destination dest arrival arrive"
SIDES = {"pickup": f"{STARTS} from source src o", "dropoff": f"{ENDS} to target dst d"}

_WHEN = "date time stamp ts dttm dt day hour hr epoch unix hod ds ymd yearmonthday"
_SLOTS = "bin bucket slot window interval period"
_ABOUT_TIME = (
    "trip ride service of at on local utc et est ms us ns seconds sec s millis key id num number "
    "floor truncated trunc rounded only str"
)
_TIME = _made_of(STARTS, _WHEN, _SLOTS, _ABOUT_TIME)
_END_TIME = re.compile(rf"(?:trip)?{_any_of(ENDS)}(?:at|ts|dt|(?:date)?time(?:stamp)?)(?:utc)?")
_LENGTH_OF_TIME = re.compile(r"(?:trip|ride)(?:time(?!stamp)|hours|seconds).*|hours|days")
_PARTS = {
    "year": "year yr yyyy",
    "month": "month(?:num|number|name)? mon mm",
    "day": "day(?:ofmonth|num|number)? dom dd",
}

_PLACE = "location loc zone taxi id name code key"
_ZONE = {
    end: re.compile(rf"{_any_of(_PLACE)}*{_any_of(side)}{_any_of(_PLACE)}*")
    for end, side in SIDES.items()
}
_AXES = {"lon": "longitude long lon lng", "lat": "latitude lat"}

_THINGS = "trip ride journey record row order"
_COUNT = _made_of(
    "count cnt total tot sum number num nbr nb nr no n of perhour perday hourly daily od all taxi",
    "pickup pair route flow volume frequency freq demand agg star s 1",
    _THINGS,
)
_SURELY_COUNT = re.compile(
    rf"count|cnt|{_any_of(_THINGS)}(?:s|volume|freq|flow|demand)"
    rf"|(?:num|number|nb|nr|no|^n|total)(?:of)?{_any_of(_THINGS)}"
)
_LIKELY_COUNT = re.compile(
    r"(?:total|od|taxi|hourly|daily)?(?:n|ct|size|len|nrows?|freq|frequency|volume|demand|flows?)"
    r"|(?:total|num|numberof|n)?pickups|nobs|weights?|0"  # pandas names group sizes 0.
)
COUNT_WORDS = {"count", "counts", "cnt", "trips", "rides", "journeys", "pickups", "weight"}
COUNT_WORDS |= {"weights", "demand", "volume", "flow", "freq", "frequency", "qty", "quantity"}
COUNT_WORDS |= {"ridership", "expansion", "wgt"}
_PEOPLE = re.compile("passenger|pax|rider(?!ship)|seat|people|person")
_MEASURE = re.compile(
    "amount|amt|fare|tip|toll|revenue|price|cost|charge|fee|tax(?!i)|dist(?!inct)|mile|duration|"
    "minute|second|speed|temp|precip|rain|snow|wind"
)
LABEL_WORDS = {
    "id", "idx", "index", "unnamed", "level", "key", "code", "type", "flag", "is", "number", "no",
    "year", "quarter", "month", "week", "weekday", "weekend", "dow", "dayofweek", "holiday",
    "day", "date", "hour", "time", "zip", "borough", "zone", "location", "vendor",
}  # fmt: skip
# These measures of a single trip are usually fractions.
FRACTION_WORDS = {
    "lat", "latitude", "lon", "lng", "long", "longitude", "x", "y", "km", "kms", "mi", "meters",
    "metres", "length", "min", "mins", "secs", "hours", "rating", "extra", "usd", "eur", "age",
}  # fmt: skip
_TRIP_ID = re.compile(
    r"(?:trip|ride|rental|journey|booking|order|hire)(?:id|uuid|key|no|num|number|ref)|uniquekey"
)


def words(name: str) -> set[str]:
    """Split a name into lower-case words.

    >>> sorted(words("PULocationID_2nd"))
    ['2', 'id', 'location', 'nd', 'pu']
    """
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)}


@lru_cache(maxsize=4096)
def hints(name: str, prefixes: tuple[str, ...]) -> frozenset[str]:
    """Return what a name suggests: the roles it could play, and traits such as "of pickup".

    Any of the publisher's `prefixes` is dropped from the name first.

    >>> sorted(hints("tpep_pickup_hour", ("tpep",)))
    ['hour', 'of pickup', 'time']
    """
    key = latin_key(name) if len(name) <= MAX_NAME else ""
    key = next((key.removeprefix(prefix) for prefix in prefixes if key.startswith(prefix)), key)
    at_start = re.search(_any_of(STARTS), key)
    counts = _COUNT.fullmatch(key) and _SURELY_COUNT.search(key)
    found = {
        "time": _TIME.fullmatch(key)
        and (
            re.search(_any_of(f"{_WHEN} {_SLOTS}"), key)
            or re.fullmatch(rf"(trip)?{_any_of(STARTS)}(at)?", key)
        )
        and not _LENGTH_OF_TIME.fullmatch(key),
        "of pickup": at_start,
        "hour": re.search("hour|hr|hod", key),
        "end time": _END_TIME.fullmatch(key),
        "half of day": key in ("ampm", "meridiem"),
        "zone id": re.search("(?:location|loc|zone)id|taxizone", key),
        "count": counts,
        "likely count": _LIKELY_COUNT.fullmatch(key),
        "measure": _PEOPLE.search(key) or (_MEASURE.search(key) and "count" not in words(name)),
        "people": _PEOPLE.search(key),
        "trip id": _TRIP_ID.fullmatch(key),
        "row id": re.fullmatch("(?:uu|gu|u|o|row|record)?id|number|key", key),
        "slot": re.search(_any_of(f"{_SLOTS} id$ key num timeofday"), key),
    }
    for part, spellings in _PARTS.items():
        found[part] = re.fullmatch(rf"(?:trip)?{_any_of(STARTS)}?{_any_of(spellings)}", key)
    for end, pattern in _ZONE.items():
        found[end] = pattern.fullmatch(key)
        for axis, spellings in _AXES.items():
            side = "(?:pickup|pu)" if end == "pickup" else "(?:dropoff|do)"
            found[f"{end}_{axis}"] = re.fullmatch(side + _any_of(spellings), key)
    return frozenset(hint for hint, holds in found.items() if holds)

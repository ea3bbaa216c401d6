"""The columns that could play each role, by their names alone.

A file's columns and their first values, which are looked at only where names leave a doubt.

What a column's name suggests, in the words that people use in any city.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from pipeline.files import text
from pipeline.files.text import squashed
from pipeline.places import Columns
from pipeline.runtime import PipelineError, some

MAX_NAME = 60


def _made_of(*groups: str) -> re.Pattern[str]:
    """Matches a squashed name that is these words alone, in any order."""
    return re.compile(f"(?:{'|'.join(' '.join(groups).split())})+")


def _any_of(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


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
    r"|(?:total|num|numberof|n)?pickups|nobs|weights?|0"  # pandas calls the sizes of groups 0
)
COUNT_WORDS = {"count", "counts", "cnt", "trips", "rides", "journeys", "pickups", "weight"}
COUNT_WORDS |= {"weights", "demand", "volume", "flow", "freq", "frequency", "qty", "quantity"}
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


def words(name: str) -> set[str]:
    """
    >>> sorted(words("PULocationID_2nd"))
    ['2', 'id', 'location', 'nd', 'pu']
    """
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)}


@lru_cache(maxsize=4096)
def hints(name: str, prefixes: tuple[str, ...]) -> frozenset[str]:
    """Each role that the name could have, and what else it says. `prefixes` mean nothing."""
    key = squashed(name) if len(name) <= MAX_NAME else ""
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


SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Sample:
    file: str
    header: Sequence[str]
    has_rows: bool
    first_values: Callable[[str], list[str]]  # of a column in the header, as text
    folders: Mapping[str, str]  # columns held in the names of folders, such as year=2022
    stamps: frozenset[str] = frozenset()  # columns whose type is a timestamp
    integers: frozenset[str] | None = None  # None if the file has no types
    _seen: dict[str, list[str]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return with_folders(self.header, self.folders)

    def values(self, name: str) -> list[str]:
        """Those that are not missing."""
        if name not in self._seen:
            raw = self.first_values(name) if name in self.header else [self.folders[name]]
            trimmed = (value.strip(text.PADDING + "\"'=") for value in raw)
            self._seen[name] = [value for value in trimmed if value.lower() not in text.MISSING]
        return self._seen[name]

    def numbers(self, name: str) -> list[float]:
        """The values that are numbers, if most are."""
        found = []
        for value in self.values(name):
            with suppress(ValueError):
                if math.isfinite(number := float(value.replace(",", "."))):
                    found.append(number)
        return found if 2 * len(found) > len(self.values(name)) else []

    def is_null_partition(self, name: str) -> bool:
        """Where a writer put the rows that have no value in this column."""
        return name not in self.header and not self.values(name)

    def mostly(self, name: str, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(value)) for value in self.values(name)) > len(self.values(name))

    def only(self, role: str, names: Sequence[str]) -> str:
        """The one of these columns to take, unless their values differ."""
        if names[1:] and len({tuple(self.numbers(n) or self.values(n)) for n in names}) > 1:
            raise self.doubt(
                f"has {' and '.join(names)}, which differ", [f"{role}={name}" for name in names]
            )
        return names[0]

    def doubt(self, cause: str, choices: Iterable[str]) -> PipelineError:
        flags = " or ".join(f"--columns {choice}" for choice in choices)
        return PipelineError(f"{self.file} {cause}.\nSay how to read it: {flags}.")

    def column(self, role: str, asked: str) -> str:
        """The column that --columns names."""
        if name := find(asked, self.names):
            return name
        raise PipelineError(
            f"{self.file} has no column {asked}, which is named for {role}. "
            f"Its columns are {listed(self.names)}."
        )


def with_folders(header: Sequence[str], folders: Iterable[str]) -> list[str]:
    return [*header, *(name for name in folders if not find(name, header))]


def find(asked: str, names: Sequence[str]) -> str | None:
    """A name as it is written, or else in any case and spacing."""
    key = text.squashed(asked)
    alike = (name for name in names if key and text.squashed(name) == key)
    return asked if asked in names else next(alike, None)


def listed(names: Iterable[str]) -> str:
    return some((name.strip()[:40] for name in names), 30)


@dataclass(frozen=True)
class Candidates:
    names: Sequence[str]
    known: Columns

    def has(self, name: str, hint: str) -> bool:
        return hint in hints(name, self.known.prefixes)

    def own(self, role: str) -> list[str]:
        """Those with one of the place's own names, best first."""
        found = (find(spelling, self.names) for spelling in self.known.roles.get(role, ()))
        return [name for name in found if name]

    def of(self, hint: str) -> list[str]:
        usual = [name for name in self.names if self.has(name, hint)]
        return list(dict.fromkeys(self.own(hint) + usual))

    def could_fill(self, *roles: str) -> bool:
        return all(role in self.known.given or self.of(role) for role in roles)

    @property
    def lists_single_trips(self) -> bool:
        """A table of counts has no time at which each trip ended."""
        return bool(self.of("end time"))

    def count_like(self) -> list[str]:
        """Those whose name has a word for a count, among others that may change its sense."""
        return [name for name in self._unexplained() if words(name) & COUNT_WORDS]

    def nameless(self) -> list[str]:
        """Those that, in a table of counts, would have to be the count."""
        if self.lists_single_trips:
            return []
        return [name for name in self._unexplained() if name and not words(name) & LABEL_WORDS]

    def _unexplained(self) -> list[str]:
        others = {*map(squashed, self.known.others)}
        return [
            name
            for name in self.names
            if squashed(name) not in others
            and not any(self.has(name, hint) for hint in ("measure", "pickup", "dropoff", "time"))
        ]

"""What a column's name suggests, in the words that people use in any city."""

import re
from functools import lru_cache

from pipeline.files.text import squashed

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

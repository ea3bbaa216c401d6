"""Zones: their ids, names and boroughs, and the user's choice among them.

An id may be a number or text. Programs save one number in many ways, such as 6037, 06037 and
6037.0, so ids are compared by `id_key`, and names by `name_key`.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.files import text
from pipeline.runtime import Option, PipelineError, UsageError, some, warn

ZoneId = int | str

WHOLE = re.compile(r"[0-9]{1,18}")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")
_NO_FRACTION = re.compile(r"([0-9]+)[.,]0+")
_FRACTION = re.compile(r"[0-9]+[.,][0-9]+")
_POWER = re.compile(r"([0-9])(?:[.,]([0-9]+))?[eE]\+([0-9]{1,2})")
# Programs quote an id to keep it as text: as "A" or 'A', or for a spreadsheet as ="007" or '007.
QUOTED = re.compile(r"""=?"([^"]*)"|'([^']*)'|'([0-9][0-9.,]*)""")
# Below this power of ten, a spreadsheet shows every digit of a number.
ROUNDED_FROM = 11


def unquoted(value: str) -> str:
    """Strip the padding and any quoting from an id. Other quotes and signs are part of the id.

    >>> [unquoted(value) for value in ('="007"', "'007", " 'A'", "=A", "B'")]
    ['007', '007', 'A', '=A', "B'"]
    """
    value = value.strip(text.PADDING)
    quoted = QUOTED.fullmatch(value)
    return "".join(quoted.groups("")).strip(text.PADDING) if quoted else value


def normalize_id(value: object) -> str | None:
    """Undo what a program did to an id that it saved as a number, and return it as text.

    Returns None if the id was rounded, as it could then stand for several zones.

    >>> [normalize_id(value) for value in (12.0, "3,000", "1e+05", "5905.10", "3.60610E+11")]
    ['12', '3000', '100000', '5905.10', None]
    """
    text = " ".join(str(value).split())
    if _THOUSANDS.fullmatch(text):
        return text.replace(",", "")
    if power := _POWER.fullmatch(text):
        digits, length = power[1] + (power[2] or ""), int(power[3]) + 1
        if len(digits) < length and (power[2] or length > ROUNDED_FROM):
            return None
        text = f"{digits[:length].ljust(length, '0')}.{digits[length:] or 0}"
    return whole[1] if (whole := _NO_FRACTION.fullmatch(text)) else text


def id_key(zone: ZoneId) -> str:
    """Make a key that is equal for all spellings of one id, with or without padding zeros.

    >>> id_key("06037") == id_key(6037), id_key("5905.10") == id_key("5905,1")
    (True, True)
    """
    text = str(zone)
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    return text.replace(",", ".").rstrip("0") if _FRACTION.fullmatch(text) else text


def longest_spelling(*spellings: str) -> str:
    """Choose the longest spelling of an id, which is the one that has lost the fewest zeros."""
    return max(spellings, key=lambda spelling: (len(spelling), spelling))


def ascending(zones: Iterable[ZoneId]) -> list[ZoneId]:
    """Sort ids, as integers if all are whole numbers, and otherwise as text."""
    texts = [*map(str, zones)]
    return [*sorted(map(int, texts))] if all(map(WHOLE.fullmatch, texts)) else [*sorted(texts)]


def name_key(name: str) -> str:
    """Reduce a zone's name to its letters and digits, in any alphabet, and fold its case."""
    return re.sub(r"[\W_]", "", name.casefold())


class Zone(NamedTuple):
    """The name of a zone, its borough if it has one, and its centre as longitude and latitude."""

    name: str
    borough: str
    centre: tuple[float, float] | None


class Selection(NamedTuple):
    """The chosen zones: these ascending `ids`, or only the `top` busiest among them."""

    ids: list[ZoneId]
    top: int | None = None

    @property
    def size(self) -> int:
        """The number of zones that will be kept."""
        return min(len(self.ids), self.top or len(self.ids))


@dataclass(frozen=True)
class ZoneTable:
    """The zones of a place, which can be looked up by id, name or borough.

    Attributes:
        builtin: A function that gives the place's zones by id, so that they are read on demand.
        examples: Valid choices of zones, for messages.
        lookup: The lookup file that messages recommend.
        old_names: Pairs of an id and a name that its zone once had.
        last_number: The highest id, if the ids run from 1 and the store holds them as they are.
    """

    builtin: Callable[[], Mapping[ZoneId, Zone]]
    examples: str = ""
    lookup: str = ""
    old_names: tuple[tuple[int, str], ...] = ()
    last_number: int | None = None

    @cached_property
    def is_open(self) -> bool:
        """Whether the place lists no zones, so that every id in its trips is a zone."""
        return not self.builtin()

    def find(self, zone: ZoneId) -> Zone | None:
        """Find a zone by any spelling of its id, or return None."""
        return self._by_key.get(id_key(zone), (None, None))[1]

    def knows(self, value: str) -> bool:
        """Whether a value could be the id or name of a zone."""
        return self.is_open or bool(self.find(value)) or name_key(value) in self._by_name

    def names(self, ids: Iterable[Any], lookup: Mapping[int, str] | None = None) -> list[str]:
        """Name each zone: from the `lookup`, or else from the table, or else as "Zone ID"."""
        own = ((i, self.find(i)) for i in ids)
        return [(lookup or {}).get(i) or (zone.name if zone else f"Zone {i}") for i, zone in own]

    def ids_by_name(self, lookup: Mapping[int, str] | None = None) -> dict[str, list[Any]]:
        """Map each `name_key` to the ascending ids of the zones with that name.

        A name counts alone, or with its borough before or after it. The lookup's names win over the
        table's, and those win over old names.
        """

        def grouped(names: Iterable[tuple[Any, str]]) -> dict[str, list[Any]]:
            ids = defaultdict(list)
            for i, name in sorted(names):
                borough = zones[i].borough if i in zones else ""
                for key in {*map(name_key, (name, borough + name, name + borough))}:
                    ids[key].append(i)
            return ids

        zones = self.builtin()
        old = grouped(self.old_names)
        own = grouped((i, zone.name) for i, zone in zones.items())
        return old | own | grouped((lookup or {}).items())

    def select(self, wanted: str) -> list[ZoneId]:
        """List the ascending ids meant by a list of boroughs, ids, ranges, names or `all`.

        >>> from pipeline.places import new_york
        >>> new_york().zones.select("230, east village, 161-163")
        [79, 161, 162, 163, 230]
        """
        ids: set[ZoneId] = set()
        for item in wanted.split(","):
            parts = [item] if self._ids_for_item(item) else re.split(r"(?<=\d)\s+(?=\d)", item)
            for part in parts:
                if not (found := self._ids_for_item(part)):
                    examples = self.examples or f"all, top:N, or ids: {some(self.select('all'))}"
                    raise UsageError(
                        Option("zones"),
                        f" has {part.strip()!r}, which is no zone. Give {examples}.",
                    )
                ids.update(found)
        return ascending(ids)

    def selection(self, wanted: str) -> Selection:
        """Parse a choice of zones as `select` does, but also accept one `top:N`.

        An open table gives no ids, as they are not known until the trips are counted.
        """
        items = wanted.split(",")
        tops = [item for item in items if re.match(r"(?i)\s*top\s*[:=]", item)]
        number = re.fullmatch(r"\D+[:=]\s*([1-9]\d{0,8})\s*", tops[0]) if tops else None
        if tops[1:] or (tops and not number):
            raise UsageError(
                Option("zones"), f" has {','.join(tops)}. Give one number, such as top:50."
            )
        rest = [item for item in items if item not in tops] or ["all"]
        ids = [] if self.is_open else self.select(",".join(rest))
        return Selection(ids, int(number[1]) if number else None)

    def groups(self, listed: Mapping[str, str] | None) -> tuple[dict[ZoneId, str], list[str]]:
        """Give the group of each zone that has one, and the listed zones that the place lacks.

        `listed` has groups by zones' ids or names. Without it, the groups are the boroughs.
        """
        if listed is None:
            return {i: zone.borough for i, zone in self.builtin().items() if zone.borough}, []
        groups: dict[ZoneId, str] = {}
        unknown = []
        for zone, group in listed.items():
            own = self._by_key.get(id_key(normalize_id(zone) or zone))
            ids = [own[0]] if own else self._by_name.get(name_key(zone), [])
            unknown += [] if ids else [zone]
            for i in ids:
                if groups.setdefault(i, group) != group:
                    raise PipelineError(_in_two_groups(i, groups[i], group))
        return groups, unknown

    @cached_property
    def _by_key(self) -> dict[str, tuple[ZoneId, Zone]]:
        return {id_key(i): (i, zone) for i, zone in self.builtin().items()}

    @cached_property
    def _by_name(self) -> dict[str, list[Any]]:
        return self.ids_by_name()

    def _ids_for_item(self, item: str) -> list[ZoneId]:
        """List the ids meant by one item of a choice of zones, or none if it is unknown."""
        if own := self._by_key.get(id_key(item.strip())):
            return [own[0]]
        if span := re.fullmatch(r"\s*(\d{1,18})-(\d{1,18})\s*", item):
            within = range(int(span[1]), int(span[2]) + 1)
            numbered = (i for i in self.builtin() if WHOLE.fullmatch(str(i)))
            known = all(map(self.find, span.groups()))
            return [i for i in numbered if known and int(i) in within]
        name, zones = name_key(item), self.builtin().items()
        group = [i for i, zone in zones if name and name in ("all", name_key(zone.borough))]
        return group or self._by_name.get(name or "?", [])

    def read_lookup(self, path: Path) -> dict[int, str]:
        """Read the names by id from a lookup with the columns LocationID and Zone."""
        rows = text.read_table(path)
        headers = ([text.column_key(field) for field in fields] for _, fields in rows)
        start, header = next(
            ((i, h) for i, h in enumerate(headers) if {"locationid", "zone"} <= set(h)), (0, None)
        )
        if header is None:
            raise PipelineError(
                f"{path} is not a zone lookup: it begins {', '.join(rows[0][1])[:200]!r}, and "
                f"needs the columns LocationID and Zone. Use {self.lookup}."
            )
        found: dict[int, str] = {}
        for line, fields in rows[start + 1 :]:
            row = dict(zip(header, fields, strict=False))
            number = re.fullmatch(r"(\d+)([.,]0+)?", row.get("locationid", ""))
            if not number or any(fields[len(header) :]):
                raise PipelineError(
                    f"{path}, line {line}: {', '.join(fields)!r} is not a zone's id and name. "
                    "Mend or remove the line."
                )
            # The lookups call 264 and 265 N/A, NV or NA, which say less than the built-in names.
            if row.get("zone", "") not in ("", "N/A", "NA", "NV"):
                found[int(number[1])] = " ".join(row["zone"].split())
        if not found:
            raise PipelineError(f"{path} names no zone. Use {self.lookup}.")
        if text.is_text(path) and text.encoding_is_guessed(path):
            warn(f"{path} was read as Windows-1252. If its names look wrong, save it as UTF-8.")
        return found


def read_groups(path: Path) -> dict[str, str]:
    """Read a file with the columns `zone` and `group`, as each zone's text and its group's name.

    A zone whose group is blank has none.
    """
    rows = text.read_table(path)
    headers = ([text.column_key(field) for field in fields] for _, fields in rows)
    start, header = next(
        ((i, h) for i, h in enumerate(headers) if {"zone", "group"} <= {*h}), (0, [])
    )
    if not header:
        raise PipelineError(
            f"{path} needs the columns zone and group, but begins {', '.join(rows[0][1])[:200]!r}."
        )
    groups: dict[str, str] = {}
    for line, fields in rows[start + 1 :]:
        row = dict(zip(header, fields, strict=False))
        zone, group = row.get("zone", ""), " ".join(row.get("group", "").split())
        if any(fields[len(header) :]) or (group and not zone):
            raise PipelineError(
                f"{path}, line {line}: {', '.join(fields)!r} is not a zone and its group. "
                "Mend or remove the line."
            )
        is_header = (text.column_key(zone), text.column_key(group)) == ("zone", "group")
        if group and not is_header and groups.setdefault(zone, group) != group:
            raise PipelineError(_in_two_groups(zone, groups[zone], group))
    if not groups:
        raise PipelineError(f"{path} puts no zone in a group.")
    return groups


def _in_two_groups(zone: ZoneId, one: str, other: str) -> str:
    return f"zone {zone} is in two groups, {one} and {other}. Keep one of them."

"""Zone ids, names and boroughs: a place's own, or from a lookup file."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pipeline.files import text
from pipeline.files.rows import is_text, read_table
from pipeline.runtime import PipelineError, UsageError, warn


class Zone(NamedTuple):
    name: str
    borough: str
    centre: tuple[float, float] | None  # approximate longitude and latitude


def name_key(name: str) -> str:
    """A zone's name without case, spaces or punctuation, in any alphabet."""
    return re.sub(r"[\W_]", "", name.casefold())


@dataclass(frozen=True)
class ZoneTable:
    builtin: Callable[[], Mapping[int, Zone]]  # the place's own zones, read when first needed
    examples: str  # of --zones, for messages
    lookup: str  # the lookup file to advise
    old_names: tuple[tuple[int, str], ...]

    def names(self, ids: Iterable[int], lookup: Mapping[int, str] | None = None) -> list[str]:
        known = {i: zone.name for i, zone in self.builtin().items()} | dict(lookup or {})
        return [known.get(i, f"Zone {i}") for i in ids]

    def ids_by_name(self, lookup: Mapping[int, str] | None = None) -> dict[str, list[int]]:
        """The ascending ids that bear each `name_key`, alone or beside their borough's name."""

        def grouped(names: Iterable[tuple[int, str]]) -> dict[str, list[int]]:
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

    def select(self, wanted: str) -> list[int]:
        """The ascending ids meant by boroughs, `all`, ids and ranges of ids.

        >>> from pipeline.places import new_york
        >>> new_york().zones.select("230, 79, 161-163")
        [79, 161, 162, 163, 230]
        """
        ids: set[int] = set()
        for item in re.split(r",|(?<=\d)\s+(?=\d)", wanted):
            if span := re.fullmatch(r"\s*(\d{1,3})(?:-(\d{1,3}))?\s*", item):
                found = set(range(int(span[1]), int(span[2] or span[1]) + 1))
            else:
                name = text.squashed(item)
                found = {
                    i
                    for i, zone in self.builtin().items()
                    if name and name in ("all", text.squashed(zone.borough))
                }
            if not found or not found <= self.builtin().keys():
                raise UsageError(
                    f"--zones has {item.strip()!r}, which is no zone. Give {self.examples}."
                )
            ids |= found
        return sorted(ids)

    def read_lookup(self, path: Path) -> dict[int, str]:
        """The names in a zone lookup of any age."""
        rows = read_table(path)
        headers = ([text.squashed(field) for field in fields] for _, fields in rows)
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
        if is_text(path) and text.encoding_is_guessed(path):
            warn(f"{path} was read as Windows-1252. If its names look wrong, save it as UTF-8.")
        return found

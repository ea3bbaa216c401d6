"""Zone ids, names and boroughs: built in, or from one of TLC's lookup files."""

import csv
import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from pipeline.console import warn
from pipeline.errors import PipelineError, UsageError
from pipeline.read import text

LAST_ID = 265


class Zone(NamedTuple):
    name: str
    borough: str
    centre: tuple[float, float] | None  # approximate longitude and latitude


@cache
def builtin() -> dict[int, Zone]:
    lines = files("pipeline.zones").joinpath("builtin.csv").read_text("utf-8").splitlines()
    return {
        int(row["id"]): Zone(
            row["name"],
            row["borough"],
            (float(row["lon"]), float(row["lat"])) if row["lon"] else None,
        )
        for row in csv.DictReader(lines)
    }


def names(ids: Iterable[int], lookup: Mapping[int, str] | None = None) -> list[str]:
    known = {i: zone.name for i, zone in builtin().items()} | dict(lookup or {})
    return [known.get(i, f"Zone {i}") for i in ids]


def select(wanted: str) -> list[int]:
    """The ascending ids meant by boroughs, `all`, ids and ranges of ids.

    >>> select("230, 79, 161-163")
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
                for i, zone in builtin().items()
                if name and name in ("all", text.squashed(zone.borough))
            }
        if not found or not found <= builtin().keys():
            raise UsageError(
                f"--zones has {item.strip()!r}, which is no zone. Give manhattan, brooklyn, "
                f"queens, bronx, staten-island, ewr, all, or ids from 1 to {LAST_ID}: 79,148,230."
            )
        ids |= found
    return sorted(ids)


def read_lookup(path: Path) -> dict[int, str]:
    """The names in a zone lookup of any age."""
    rows = text.read_rows(path)
    headers = ([text.squashed(field) for field in fields] for _, fields in rows)
    start, header = next(
        ((i, h) for i, h in enumerate(headers) if {"locationid", "zone"} <= set(h)), (0, None)
    )
    if header is None:
        raise PipelineError(
            f"{path} is not a zone lookup: it begins {', '.join(rows[0][1])[:200]!r}, and needs "
            "the columns LocationID and Zone. Use TLC's taxi_zone_lookup.csv."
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
        raise PipelineError(f"{path} names no zone. Use TLC's taxi_zone_lookup.csv.")
    if text.encoding_is_guessed(path):
        warn(f"{path} was read as Windows-1252. If its names look wrong, save it as UTF-8.")
    return found

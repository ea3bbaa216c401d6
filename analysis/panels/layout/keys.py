"""The columns that tell apart the rows of one time: firms, countries, pairs of zones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from math import prod

import numpy as np

from analysis.panels import words
from analysis.panels.layout.columns import Column, count, grouped
from analysis.panels.layout.time_columns import DATED, Time
from pipeline import PipelineError

MOST_KEYS, MOST_CANDIDATES = 3, 10
FIRST_COLUMNS = 4  # where to look for a key or a time that nothing marks as one


@dataclass(frozen=True)
class Keyed:
    time: Time
    keys: tuple[Column, ...]
    fill: float  # the share of all times × keys that has a row

    @property
    def is_named(self) -> bool:
        return any(words.names_key(str(key)) for key in self.keys)


def keyed(time: Time, keys: Sequence[Column], rows: int) -> Keyed:
    cells = count(grouped(time, rows)) * prod(len(key.levels) for key in keys)
    return Keyed(time, tuple(keys), min(rows / cells, 1))


def find_keys(time: Time, columns: Sequence[Column], file: str) -> Keyed | None:
    """The fewest columns under which no time repeats, or else hardly any, which is then a fault."""
    rows = len(columns[0].cells)
    if time and rows < 1.5 * count(grouped(time, rows)):
        return None
    usable = _candidates(time, columns)
    for share in (1, 0.9):
        for size in range(1, MOST_KEYS + 1):
            found = [
                keyed(time, keys, rows)
                for keys in combinations(usable, size)
                if count(grouped([*time, *keys], rows)) >= share * rows
            ]
            found = [f for f in found if f.fill >= 0.5 or all(map(could_be_key, f.keys))]
            if found:
                return _best(found, file)
    return None


def could_be_key(column: Column) -> bool:
    """Text, or whole numbers with a name such as `firm`."""
    return column.numbers is None or (column.is_whole and words.names_key(str(column)))


def respelled(found: Keyed) -> tuple[Column, ...]:
    """Keys in which `ACME.` is `Acme`, unless both occur at one time and so are two series."""

    def unified(key: Column) -> Column:
        first: dict[str, str] = {}
        usual = {level: first.setdefault(words.loosely(level), level) for level in key.levels}
        same = len(first) == len(usual)
        return key if same else replace(key, cells=[usual[label] for label in key.labels])

    keys = tuple(map(unified, found.keys))
    if keys == found.keys:
        return keys
    rows = len(keys[0].cells)
    return keys if count(grouped(found.time + keys, rows)) == rows else found.keys


def _candidates(time: Time, columns: Sequence[Column]) -> list[Column]:
    """Of columns that say the same, as a country's name and its code do, the first."""
    found: list[Column] = []
    sure_of_time = bool(time) and (time[0].kind in DATED or time[0].is_named_time)
    for column in sorted(columns, key=lambda column: not could_be_key(column)):
        if len(found) == MOST_CANDIDATES or column in time or (time and not column.repeats):
            continue
        placed = could_be_key(column) or sure_of_time or column.position < FIRST_COLUMNS
        if placed and column.kind not in DATED and not column.is_named_time:
            is_new = not any(np.array_equal(column.codes, other.codes) for other in found)
            found += [column] * (is_new and len(column.levels) > 1)
    return found


def _best(found: list[Keyed], file: str) -> Keyed:
    def merit(option: Keyed) -> tuple[bool, float, int]:
        named = sum(words.names_key(str(key)) for key in option.keys)
        return all(map(could_be_key, option.keys)), option.fill, named

    best, *rest = sorted(found, key=merit, reverse=True)
    rows = len(best.keys[0].cells)
    for other in rest:
        differs = not np.array_equal(grouped(other.keys, rows), grouped(best.keys, rows))
        if differs and merit(other) == merit(best):
            one, two = (",".join(map(str, option.keys)) for option in (best, other))
            raise PipelineError(
                f"{file} could have a series for each {one}, or for each {two}. Choose with --by."
            )
    return best

"""Times in the columns' names, alone or with a variable: 1990, 1990Q1, gdp1990."""

import re
from collections.abc import Sequence

import numpy as np

from analysis.panels import times, words
from analysis.panels.layout.columns import Column
from analysis.panels.records import LEVELS

Across = dict[Column, tuple[str, str]]  # each column's variable and time
PREFIXES = {"", "x", "y", "yr", "year", "f"}  # put before a number to make it a name


def times_in_names(columns: Sequence[Column]) -> Across:
    """The columns that have one, if most of those with numbers do; otherwise none."""
    found = {column: split for column in columns if (split := _split(column.name or ""))}
    variables = {variable for variable, _ in found.values()}
    labels = {label for _, label in found.values()}
    wanted = max(sum(c.numbers is not None for c in columns), len(labels) * len(variables))
    if len(labels) < 3 or 2 * len(found) <= wanted:
        return {}
    numbers = np.array([n for label in labels if (n := times.as_number(label)) is not None])
    bare = {variable.lower() for variable in variables} <= PREFIXES
    if 2 * len(numbers) <= len(labels):
        are_times, sure = True, any(map(times.is_dated, labels))
    else:
        census_years = bare and numbers.min() >= 1900 and numbers.max() <= 2100
        are_times = census_years or times.follow_a_calendar(numbers)
        sure = bare and bool(re.match("1[89]|2[01]", f"{numbers.min():.0f}"))
    # T1, Q1 and st2001 may as well name series, unless the rows have names that are no times.
    named_rows = any(c.numbers is None and not c.kind and not c.is_empty for c in columns[:2])
    has_ids = words.names_key(str(columns[0]))
    return found if are_times and (sure or named_rows or has_ids) else {}


def _split(name: str) -> tuple[str, str] | None:
    levels = name.split(LEVELS)
    readings = [("", " ".join(levels))]  # a year above its quarters
    readings += [(" ".join(levels[:i] + levels[i + 1 :]), level) for i, level in enumerate(levels)]
    if match := re.fullmatch(r"(\D+?)[ _.]?((?:1[89]|2[01])\d\d.*)", name):  # R's X1990.01.31
        readings.append((match[1], match[2]))
    return next((reading for reading in readings if _could_be_a_time(reading[1])), None)


def _could_be_a_time(label: str) -> bool:
    return bool(times.kind_of(label) or re.fullmatch(r"[1-9]\d{3,}(\.\d+)?", label))

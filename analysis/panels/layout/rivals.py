"""Second readings of a table that are as plausible as the first. Each stops and names a flag."""

import re
from itertools import pairwise

import numpy as np

from analysis.panels import times, words
from analysis.panels.layout.columns import Column
from analysis.panels.layout.keys import FIRST_COLUMNS, Keyed, find_keys
from analysis.panels.layout.time_columns import DATED, are_years, is_index
from analysis.panels.records import ACROSS, DOWN
from pipeline import PipelineError


def refuse_unmarked_layouts(free: list[Column], by: list[Column], file: str) -> None:
    """With no times found, rows are taken in order, unless they look like something else."""
    if by:
        raise PipelineError(f"{file} has no column that looks like times. Name it with --time.")
    rows = len(free[0].cells)
    front = [c for c in free if c.numbers is None]
    front += [c for c in free if c.is_whole][:FIRST_COLUMNS]
    for column in front:
        if column.is_whole and column.repeats and len(column.levels) > 2:
            found = find_keys((column,), front, file)
            if found and len(found.keys) == 1 and _is_beyond_chance(found, rows):
                raise PipelineError(
                    f"{file} looks like a long panel, with a row for each {found.keys[0]} and "
                    f"{column}. Name the time with --time COLUMN, or give --time {DOWN} if each "
                    "row is a time of its own."
                )
    _refuse_named_rows(free, file)


def _is_beyond_chance(found: Keyed, rows: int) -> bool:
    return rows >= 12 and found.fill >= (0.7 if rows >= 24 else 1)


def _refuse_named_rows(free: list[Column], file: str) -> None:
    rows = len(free[0].cells)
    first = next((c for c in free if not is_index(c, leading=True)), free[0])
    if first.numbers is not None or first.kind or len(first.levels) < 2:
        return
    if words.names_key(str(first)) and first.repeats:
        raise PipelineError(
            f"{file} has several rows for each {first}, but no column that looks like times. Name "
            f"it with --time COLUMN, or give --time {DOWN} if each row is a time of its own."
        )
    series = [column.name or "" for column in free if column.numbers is not None]
    unnamed = all(re.fullmatch(r"(?i)([vxc]|col|var)?\d*", name) for name in series)
    # Of two runs of numbered names, r1, r2 and V1, V2, the longer probably counts the times.
    longer = series if len(series) >= rows else first.levels
    if len({name.rstrip("0123456789") for name in longer}) == 1:
        unnamed = longer is series
    if len(first.levels) == rows and (unnamed or words.names_key(str(first))):
        raise PipelineError(
            f"{file} has rows named {first.levels[0]}, {first.levels[1]} and so on, and no times. "
            f"Give --time {ACROSS} if each row is a series, or --time {DOWN} if each is a time."
        )


def refuse_parts_of_time(found: Keyed, file: str) -> None:
    """A key that counts 1 to 12 within each year may be a month under an unknown name."""
    lead = found.time[0]
    cycles = (24, 48, 96) if lead.kind is times.Kind.DATE else (4, 12, 52, 53)
    for key in found.keys:
        counts = key.is_whole and key.known.min() <= 1 and np.ptp(key.known) < len(key.levels)
        counts |= times.name_months(key.levels)
        fits = len(key.levels) in cycles and (are_years(lead) or lead.kind is times.Kind.DATE)
        if counts and fits and len(found.time) == 1 and not words.names_key(str(key)):
            others = ",".join(map(str, found.keys))
            raise PipelineError(
                f"{file}: {key} could number the series, or the parts of each {lead}. "
                f"Give --by '{others}' or --time '{lead},{key}'."
            )


def refuse_tables_side_by_side(found: Keyed, free: list[Column], file: str) -> None:
    """Each series may have its own column of dates, which then have to agree."""
    dated = [column for column in free if column.kind in DATED]
    for left, right in pairwise(dated if not found.keys else ()):
        numeric = [c.position for c in free if c.numbers is not None]
        has_series = any(left.position < at < right.position for at in numeric)
        if has_series and numeric[-1] > right.position and left.labels != right.labels:
            raise PipelineError(
                f"{file} has different times in columns {left.position + 1} and "
                f"{right.position + 1}, as tables side by side do. Take one of them with --time "
                f"{left.position + 1} --value {left.position + 2}:{right.position}, or put the "
                "series on the same dates."
            )

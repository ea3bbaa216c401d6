"""A plan → an array. Every layout takes one path: each cell has a place along each axis."""

import re
from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from analysis.panels import times
from analysis.panels.layout.columns import Codes, Column, count, first_rows, grouped
from analysis.panels.layout.plan import Plan
from analysis.panels.layout.time_columns import DATED, are_years
from analysis.panels.own_data import OwnData
from analysis.panels.records import DOWN, LEVELS
from pipeline import PipelineError
from pipeline.files import MAX_CELLS
from pipeline.runtime import say


class Axis(NamedTuple):
    labels: list[str]
    places: Codes  # broadcasts to rows × value columns


def pivot(plan: Plan, file: str) -> tuple[OwnData, list[str] | None]:
    """The series, with NaN for gaps; and where each time is, if it has one row."""
    rows = len(plan.table.lines)
    for column in plan.time:
        _refuse_stray_labels(column, plan, file)
    if plan.time or plan.keys:
        _refuse_repeats(plan, file)
    in_order = Axis([f"row {row + 1}" for row in range(rows)], np.arange(rows)[:, None])
    keys = [_key_axis(group, rows) for group in _crossed(plan.keys, rows)]
    if plan.across:
        stems, labels = (
            Column(0, None, list(part), None) for part in zip(*plan.across.values(), strict=True)
        )
        time, variables = _time_axis([labels], file), Axis(stems.levels, stems.codes)
        if count(grouped([stems, labels], len(plan.values))) < len(plan.values):
            raise PipelineError(f"{file} has two columns for one time. Choose with --value.")
        axes = [Axis(time.labels, time.places.T), *(keys or [in_order]), variables]
    else:
        time = _time_axis(plan.time, file) if plan.time else in_order
        axes = [time, *keys, Axis([*map(str, plan.values)], np.arange(len(plan.values)))]
    axes[1:] = [axis for axis in axes[1:] if len(axis.labels) > 1] or axes[-1:]

    shape = [len(axis.labels) for axis in axes]
    if prod(shape) > MAX_CELLS:
        raise PipelineError(
            f"{file} would make an array of {' × '.join(map(str, shape))}; the limit is "
            f"{MAX_CELLS:,} cells. Check --time and --by, or use a part of it."
        )
    values = np.full(shape, np.nan)
    values[tuple(axis.places for axis in axes)] = np.array([c.numbers for c in plan.values]).T
    names = {mode: axis.labels for mode, axis in enumerate(axes[1:])}
    labelled = time.labels if plan.time or plan.across else None
    data = OwnData(file, values, names, plan.table.synthetic, labelled)
    if plan.keys or plan.across:
        return data, None
    return data, [plan.table.place(row) for row in np.argsort(time.places[:, 0])]


def _axis(columns: Sequence[Column], codes: Codes, order: Codes, joint: str) -> Axis:
    labels = [joint.join(c.labels[row] for c in columns) for row in first_rows(codes)[order]]
    return Axis(labels, np.argsort(order)[codes][:, None])


def _time_axis(time: Sequence[Column], file: str) -> Axis:
    codes = grouped(time, len(time[0].cells))
    rows, order = first_rows(codes), np.arange(count(codes))
    ranks = [_ranks(column)[column.codes[rows]] for column in time]
    # Parts that already run on stay as they are: a fiscal year may start in October.
    if len(time) == 1 or len(rows) < len(codes) or (np.diff(ranks[0]) < 0).any():
        order = np.lexsort(ranks[::-1])
    if (np.diff(order) < 0).any() and len(rows) == len(codes):
        say(f"Sorted {file} by time.")
    return _axis(time, codes, order, " ")


def _ranks(column: Column) -> Codes:
    keys = times.sort_keys(column.levels)
    order = sorted(range(len(column.levels)), key=keys.__getitem__ if keys else None)
    return np.argsort(order)


def _key_axis(keys: Sequence[Column], rows: int) -> Axis:
    """Ids ascend, and names stand as they first appear."""
    codes = grouped(keys, rows)
    ids = keys[0].numbers if len(keys) == 1 else None
    order = np.arange(count(codes)) if ids is None else np.argsort(ids[first_rows(codes)])
    return _axis(keys, codes, order, LEVELS)


def _crossed(keys: Sequence[Column], rows: int) -> list[Sequence[Column]]:
    """A mode for each key, but one for all if they are nested, as counties are in states."""
    pairs = prod(len(key.levels) for key in keys)
    return [keys] if 2 * count(grouped(keys, rows)) <= pairs else [[key] for key in keys]


def _refuse_stray_labels(column: Column, plan: Plan, file: str) -> None:
    def spelling(label: str) -> object:
        kind = times.kind_of(label)
        if kind is times.Kind.YEAR or re.fullmatch(r"[12]\d{3}", label):
            return times.Kind.YEAR
        return times.Kind.PERIOD if re.fullmatch(r"[12]\d{5}|1[012]\.\d{4}", label) else kind

    spellings = [spelling(level) for level in column.levels]
    usual = max(set(spellings), key=spellings.count)
    strict = usual in DATED and (column.kind or column.is_calendar)
    for level, found in zip(column.levels, spellings, strict=True):
        numeric = column.numbers is not None and not found
        if (
            not level
            or (strict and found is not usual)
            or (numeric and not re.search(r"\d", level))
        ):
            raise PipelineError(
                f"{file}, {plan.table.place(column.labels.index(level))}: {level!r} is not a time "
                f"like the rest of {column}. Mend it, or remove the row if it is a total or a note."
            )


def _refuse_repeats(plan: Plan, file: str) -> None:
    columns = [*plan.time, *plan.keys]
    codes = grouped(columns, len(plan.table.lines))
    if count(codes) < len(codes):
        rows = np.flatnonzero(codes == np.bincount(codes).argmax())
        label = ", ".join(column.labels[rows[0]] for column in columns)
        seldom = len(codes) < 1.5 * count(codes)
        could_be_wide = not plan.keys and (seldom or are_years(columns[0]))
        in_order = f" If each is a time of its own, give --time {DOWN}." * could_be_wide
        raise PipelineError(
            f"{file} has {len(rows)} rows for {label} ({plan.table.place(rows[0])}, "
            f"{plan.table.place(rows[1])}). If they are different series, name the columns that "
            f"tell them apart with --by. If they are copies, remove them.{in_order}"
        )

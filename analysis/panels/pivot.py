"""Turn a table into an array, with time first.

`plan_pivot` gives every row and column its role, and `pivot` carries out that plan. Wide, long and
across tables all take one path: each cell of values gets a position along each axis of the array.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from math import prod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from analysis.panels import times, vocabulary
from analysis.panels.cells import are_gaps, are_numbers, as_series, where
from analysis.panels.cleaning import ends_with_total
from analysis.panels.columns import (
    GroupIds,
    PanelColumn,
    TimeParts,
    count_groups,
    find_columns,
    first_rows,
    group_rows,
    is_index,
    names_a_group,
    parse_columns,
)
from analysis.panels.layout import HeaderTimes, find_layout, unify_key_spellings
from analysis.panels.records import (
    DOWN,
    EMPTY,
    LEVEL_SEPARATOR,
    Hints,
    LeftOut,
    Panel,
    Positions,
    RawTable,
)
from pipeline import PipelineError, files
from pipeline.runtime import Message, Option, say, warn

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class PivotPlan:
    """The role of each column of a table. As a string, it tells the user the layout.

    Attributes:
        table: The table, whose `lines` are those of the rows that were kept.
        time: The columns of the time. There are none if rows are taken in order, or if the times
            are in the header.
        keys: The columns that tell the series apart. A wide table has none.
        values: The columns of values.
        across: The variable and time of each column of values, if the times are in the header.
        left_out: The rows and columns that play no part.
        named: Whether the user named the columns of values, and not just a group of them.
    """

    table: RawTable
    time: TimeParts
    keys: tuple[PanelColumn, ...]
    values: tuple[PanelColumn, ...]
    across: HeaderTimes
    left_out: tuple[LeftOut, ...]
    named: bool

    def __str__(self) -> str:
        time, keys = (" and ".join(map(str, part)) for part in (self.time, self.keys))
        if self.across:
            return f"time across the top, a series per {keys or 'row'}"
        if self.keys:
            return f"long, time in {time}, a series per {keys}"
        return f"wide, time in {time}" if time else "wide, a row per time"


def plan_pivot(table: RawTable, hints: Hints, file: str) -> PivotPlan:
    """Drop the rows that are not observations, find the layout, and choose the value columns."""
    columns = parse_columns(table, hints, file)
    margins = _margin_rows(columns)
    left_out = [*table.left_out]
    left_out += [LeftOut(f"{table.place(r)} {margins[r][:30]!r}", "not a time") for r in margins]
    if margins:
        kept = ~np.isin(np.arange(len(table.lines)), list(margins))
        table = replace(table, lines=np.asarray(table.lines)[kept])
        columns = [column.select(kept) for column in columns]

    index, across = find_layout(columns, hints, file)
    chosen = list(across) or find_columns(columns, "value", hints.value)
    groups = {
        f"the same for each {' and '.join(map(str, part))}": first_rows(ids)[ids]
        for part in (index.time, index.keys)
        if index.time and index.keys
        for ids in [group_rows(part, len(table.lines))]
    }
    values: list[PanelColumn] = []
    for column in columns:
        if column in index.time + index.keys or (column.is_empty and not column.name):
            continue
        if not chosen:
            why = _why_not_a_series(column, groups, leading=not values)
        elif hints.value and column not in chosen:
            why = "not chosen"
        else:
            why = EMPTY if column.is_empty else None if column in chosen else "not a time"
        if why:
            left_out.append(LeftOut(str(column), why))
        else:
            _refuse_unreadable_cells(column, table, file)
            values.append(column)
    if not values:
        raise PipelineError(
            f"{file} has no values: its columns hold only labels, indexes or gaps (NaN). If some "
            "are values, name them with ", Option("value"), ".",
        )  # fmt: skip
    if chosen:
        values = [column for column in chosen if column in values]
    across = {column: across[column] for column in values if across}
    keys = unify_key_spellings(index)
    named = hints.value is not None and not names_a_group(columns, hints.value)
    return PivotPlan(table, index.time, keys, tuple(values), across, tuple(left_out), named)


def _why_not_a_series(
    column: PanelColumn, groups: dict[str, Positions], leading: bool
) -> str | None:
    """Return the reason to leave a column out, or None if it holds values.

    `groups` has a long table's rows grouped by time and by key, each under its reason, as the first
    row of each row's group. A column that never varies within those groups only describes them.
    """
    if column.is_empty:
        return EMPTY
    if column.numbers is not None and is_index(column, leading):
        return "an index"
    for why, firsts in groups.items():
        cells = column.codes if column.numbers is None else column.numbers
        if np.array_equal(cells, cells[firsts], equal_nan=True):
            return why
    if column.numbers is None:
        # Cells such as 5% are values. They are kept, to be refused rather than dropped as text.
        filled = [cell for cell in column.levels if not vocabulary.is_gap(cell)]
        numeric = 2 * sum(map(vocabulary.is_marked_number, filled)) > len(filled)
        return "an index" if column.spelling else None if numeric else "text"
    return None


def _refuse_unreadable_cells(column: PanelColumn, table: RawTable, file: str) -> None:
    """Refuse a column of values with a cell that is neither a number nor a gap."""
    read = are_numbers(column.cells) if column.numbers is None else ~np.isnan(column.numbers)
    if not column.is_text or read.all():
        return
    unread = np.flatnonzero(~read)
    if len(faulty := unread[~are_gaps(column.cells.gather(unread))]):
        cell = column.cells[int(faulty[0])]
        remedy = Message("Write a plain number, or choose other columns with ", Option("value"))
        if vocabulary.is_words(cell):
            remedy = Message("If it marks a gap, give ", Option("missing_value", cell))
        raise PipelineError(
            f"{file}, {table.place(faulty[0])}: {column} is {cell[:40]!r}, where a number is "
            "needed. ", remedy, ".",
        )  # fmt: skip


# Margins are the rows that are not observations: totals, summaries, and codes under the header.


def _margin_rows(columns: list[PanelColumn]) -> dict[int, str]:
    """Return the position and the label of each margin."""
    found: dict[int, str] = {}
    texts = [column for column in columns if column.numbers is None and not column.is_empty]
    if texts or any(map(_labels_rows, columns)):
        found = dict.fromkeys(_blank_rows(columns), "")
    for column in filter(_labels_rows, columns):
        cells = column.cells
        for text in texts:
            # A row with no time may say what it is in another column.
            if len(blank := (cells == "").arg_true()):
                said = text.cells.gather(blank)
                is_summary = where(_is_summary, said)
                cells = cells.clone().scatter(blank.filter(is_summary), said.filter(is_summary))
        found |= {row: cells[row] for row in _rows_with_words_for_times(cells)}
    if any(label.lower().startswith(("transform", "tcode")) for label in found.values()):
        warn("the file's transform codes were not applied: the series are fitted as they stand.")
    last = len(columns[0].cells) - 1
    if last not in found and (_last_row_says_total(columns[0]) or _last_row_adds_up(columns)):
        found[last] = "total"
    return dict(sorted(found.items()))


def _labels_rows(column: PanelColumn) -> bool:
    """Whether a column holds times or row numbers, so that a word in it stands out."""
    expected = column.position == 0 or column.has_time_name
    if not column.is_text or column.numbers is None:
        return column.spelling is not None and expected
    return expected and column.is_whole and (column.is_monotone or column.is_calendar)


def _blank_rows(columns: list[PanelColumn]) -> list[int]:
    rows = np.arange(len(columns[0].cells))
    for column in columns:
        if column.numbers is not None:
            rows = rows[np.isnan(column.numbers[rows])]
    for column in columns:
        if column.is_text and len(rows):
            rows = rows[are_gaps(column.cells.gather(rows))]
    return rows.tolist()


def _is_summary(cell: object) -> bool:
    return vocabulary.mentions_summary(str(cell))


def _rows_with_words_for_times(cells: pl.Series) -> list[int]:
    """Find summaries anywhere, and any other words before the first time or after the last."""
    summaries = set(filter(_is_summary, cells.unique().to_list()))

    def is_no_time(row: int) -> bool:
        cell = cells[row]
        return cell in summaries or (times.as_number(cell) is None and not times.spelling_of(cell))

    rows = range(len(cells))
    head = takewhile(lambda row: is_no_time(row) and vocabulary.is_words(cells[row]), rows)
    tail = list(takewhile(is_no_time, reversed(rows)))
    while tail and not (vocabulary.is_words(cells[tail[-1]]) or cells[tail[-1]] in summaries):
        tail.pop()  # This is a mistyped or missing time. Its row stays, to be refused later.
    return [*head, *tail, *cells.is_in(list(summaries)).arg_true()]


def _last_row_says_total(labels: PanelColumn) -> bool:
    """Whether each row has a name of its own, and the last is called Total or Sum."""
    is_total = str(labels.cells[-1]).lower() in ("total", "totals", "grand total", "sum")
    return is_total and labels.numbers is None and len(labels.levels) == len(labels.cells)


def _last_row_adds_up(columns: list[PanelColumn]) -> bool:
    """Whether the last row has no time, and is the sum or the mean of the rows above it."""
    if any(c.cells[-1] and not _is_summary(c.cells[-1]) for c in columns if c.numbers is None):
        return False
    series = [c.numbers for c in columns if c.numbers is not None and np.isfinite(c.numbers[-1])]
    return len(series) > 1 and ends_with_total(np.array(series).T)


# The plan is carried out.


class PivotAxis(NamedTuple):
    """One axis of the array: its labels, and the position along it of each cell of values.

    The positions broadcast to the table's rows × its columns of values.
    """

    labels: list[str]
    positions: Positions

    @property
    def is_set_by_rows(self) -> bool:
        """Whether a cell's position depends on its row, and not on its column."""
        return self.positions.ndim == 2 and self.positions.shape[1] == 1


def pivot(plan: PivotPlan, file: str, sparse: bool) -> tuple[Panel, list[str] | None]:
    """Return the series, with NaN for gaps. For a wide table, also say where each time is.

    `sparse` says that the table leaves out its zeros, so that few rows do not mean nested keys.
    """
    rows = len(plan.table.lines)
    for column in plan.time:
        _refuse_stray_times(column, plan, file)
    if plan.time or plan.keys:
        _refuse_repeated_rows(plan, file)
    keys = [_key_axis(group, rows) for group in _keys_by_mode(plan.keys, rows, sparse)]
    if sparse:
        keys[1:] = [_in_order_of(keys[0], axis) for axis in keys[1:]]
    if plan.across:
        # The header is treated as a small table, with a row for each column of values.
        variables, labels = (
            PanelColumn(0, None, as_series(part), None)
            for part in zip(*plan.across.values(), strict=True)
        )
        time = _time_axis([labels], file)
        if count_groups([variables, labels], len(plan.values)) < len(plan.values):
            raise PipelineError(
                f"{file} has two columns for one time. Choose with ", Option("value"), "."
            )
        last = PivotAxis(variables.levels, variables.codes)
        axes = [PivotAxis(time.labels, time.positions.T), *(keys or [_rows_in_order(rows)]), last]
    else:
        time = _time_axis(plan.time, file) if plan.time else _rows_in_order(rows)
        axes = [time, *keys, PivotAxis([*map(str, plan.values)], np.arange(len(plan.values)))]
    axes[1:] = [axis for axis in axes[1:] if len(axis.labels) > 1] or axes[-1:]

    shape = [len(axis.labels) for axis in axes]
    if prod(shape) > files.MAX_CELLS:
        raise PipelineError(
            f"{file} would make an array of {' × '.join(map(str, shape))}; the limit is "
            f"{files.MAX_CELLS:,} cells. Check ", Option("time"), " and ", Option("by"),
            ", or use a part of it.",
        )  # fmt: skip
    values = np.full(shape, np.nan)
    values[tuple(axis.positions for axis in axes)] = np.array([c.numbers for c in plan.values]).T
    names = {mode: axis.labels for mode, axis in enumerate(axes[1:])}
    stamps = time.labels if plan.time or plan.across else None
    # A row fills one place along each axis that the rows set, and all places along the others.
    absent = np.ones(shape, bool)
    absent[tuple(a.positions[:, 0] if a.is_set_by_rows else slice(None) for a in axes)] = False
    panel = Panel(file, values, names, plan.table.synthetic, stamps, absent=absent)
    if plan.keys or plan.across:
        return panel, None
    return panel, [plan.table.place(row) for row in np.argsort(time.positions[:, 0])]


def _rows_in_order(rows: int) -> PivotAxis:
    return PivotAxis([f"row {row + 1}" for row in range(rows)], np.arange(rows)[:, None])


def _axis(
    columns: Sequence[PanelColumn], groups: GroupIds, order: Positions, separator: str
) -> PivotAxis:
    """Make an axis with one position for each group of rows, in the given order."""
    labels = [separator.join(c.label(row) for c in columns) for row in first_rows(groups)[order]]
    return PivotAxis(labels, np.argsort(order)[groups][:, None])


def _time_axis(time: Sequence[PanelColumn], file: str) -> PivotAxis:
    """Make the axis of time, sorted as far as the labels allow."""
    groups = group_rows(time, len(time[0].cells))
    firsts = first_rows(groups)
    order, has_repeats = np.arange(len(firsts)), len(firsts) < len(groups)
    ranks = [_time_ranks(column)[column.codes[firsts]] for column in time]
    # A time in parts stays as it is if its first part ascends: a fiscal year may start in October.
    if len(time) == 1 or has_repeats or (np.diff(ranks[0]) < 0).any():
        order = np.lexsort(ranks[::-1])
    if (np.diff(order) < 0).any() and not has_repeats:
        say(f"Sorted {file} by time.")
    return _axis(time, groups, order, " ")


def _time_ranks(column: PanelColumn) -> Positions:
    """Rank a column's levels in time, or as they first appear if they cannot be sorted."""
    keys = times.sort_keys(column.levels)
    order = sorted(range(len(column.levels)), key=keys.__getitem__ if keys else None)
    return np.argsort(order)


def _key_axis(keys: Sequence[PanelColumn], rows: int) -> PivotAxis:
    """Make the axis of one mode. Numeric ids ascend, and names stand as they first appear."""
    groups = group_rows(keys, rows)
    firsts = first_rows(groups)
    ids = keys[0].numbers if len(keys) == 1 else None
    order = np.arange(len(firsts)) if ids is None else np.argsort(ids[firsts], kind="stable")
    return _axis(keys, groups, order, LEVEL_SEPARATOR)


def _in_order_of(model: PivotAxis, axis: PivotAxis) -> PivotAxis:
    """Order an axis as another that has the same names, so that flows make a square matrix."""
    if sorted(axis.labels) != sorted(model.labels):
        return axis
    position = {label: i for i, label in enumerate(model.labels)}
    return PivotAxis(model.labels, np.array([position[n] for n in axis.labels])[axis.positions])


def _keys_by_mode(
    keys: Sequence[PanelColumn], rows: int, sparse: bool
) -> list[Sequence[PanelColumn]]:
    """Give each key a mode of its own. Nested keys, such as states and counties, share one."""
    sizes, groups = [len(key.levels) for key in keys], count_groups(keys, rows)
    are_nested = 2 * groups <= prod(sizes) and (not sparse or groups == max(sizes))
    return [keys] if are_nested else [[key] for key in keys]


def _refuse_stray_times(column: PanelColumn, plan: PivotPlan, file: str) -> None:
    """Refuse a time that is blank, or is not spelled like the rest of its column."""

    def spelling(label: str) -> times.TimeSpelling | None:
        found = times.spelling_of(label)
        if found is times.YEAR or re.fullmatch(r"[12]\d{3}", label):
            return times.YEAR
        return times.PERIOD if re.fullmatch(r"[12]\d{5}|1[012]\.\d{4}", label) else found

    spellings = [spelling(level) for level in column.levels]
    usual = max(set(spellings), key=spellings.count)
    strict = usual in times.DATED and (column.spelling or column.is_calendar)
    for code, (level, found) in enumerate(zip(column.levels, spellings, strict=True)):
        word_among_numbers = column.numbers is not None and not (found or re.search(r"\d", level))
        if not level or (strict and found is not usual) or word_among_numbers:
            row = int((column.codes == code).argmax())
            raise PipelineError(
                f"{file}, {plan.table.place(row)}: {level!r} is not a time "
                f"like the rest of {column}. Mend it, or remove the row if it is a total or a note."
            )


def _refuse_repeated_rows(plan: PivotPlan, file: str) -> None:
    """Refuse two rows with the same time and keys, as one would overwrite the other."""
    columns = [*plan.time, *plan.keys]
    if count_groups(columns, len(plan.table.lines)) == len(plan.table.lines):
        return
    groups = group_rows(columns, len(plan.table.lines))
    sizes = np.bincount(groups)
    rows = np.flatnonzero(groups == sizes.argmax())
    label = ", ".join(column.label(rows[0]) for column in columns)
    message = Message(
        f"{file} has {len(rows)} rows for {label} ({plan.table.place(rows[0])}, "
        f"{plan.table.place(rows[1])}). If they are different series, name the columns that "
        "tell them apart with ", Option("by"), ". If they are copies, remove them.",
    )  # fmt: skip
    repeats_seldom = len(groups) < 1.5 * len(sizes)
    if not plan.keys and (repeats_seldom or columns[0].holds_years):
        message += Message(" If each is a time of its own, give ", Option("time", DOWN), ".")
    raise PipelineError(message)

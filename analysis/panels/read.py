"""Read a file's series from start to finish, and tell the user how the file was understood."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.panels import cleaning, gaps, times, vocabulary
from analysis.panels.formats import choose_item, read_items
from analysis.panels.pivot import pivot, plan_pivot
from analysis.panels.records import ACROSS, DOWN, IMPUTE, ZERO, Hints, LeftOut, Panel, RawArray
from analysis.panels.tables import TableBlock
from analysis.panels.text import block_to_table
from pipeline import PipelineError, Tensor, files, is_tensor, load_tensor
from pipeline.places import DayChoice
from pipeline.runtime import Message, Option, UsageError, plural, say, some, warn

EVERY_DAY = DayChoice()


def load(path: Path, hints: Hints | None = None, days: DayChoice = EVERY_DAY) -> Panel:
    """Read the series in a file, and say on stderr what was read and what was left out.

    Args:
        path: A tensor of trips, or a table or array in any format that docs/panels.md lists.
        hints: The options that overrule the reader's guesses.
        days: The days to keep. They are chosen before any gaps are dropped or filled.

    Returns:
        Two or more series with time first, and with no totals or gaps among them.

    Raises:
        PipelineError: The file cannot be read, could be read in two ways, or has gaps that
            `hints.missing` does not settle. The message names the option that would help.
        UsageError: A hint names a column or an axis that the file does not have.
    """
    hints = hints or Hints()
    if not path.is_file():
        raise PipelineError(f"{path} is not a file. Give a file of series, such as a CSV or .npy.")
    if hints.array in (None, "counts") and is_tensor(path):
        tensor = on_days(load_tensor(path), days)
        panel = _from_tensor(path.name, tensor)
        _report(panel, f"{path.name}: a tensor of {tensor.weight or 'trips'}", [])
        return _fold(panel, hints.shape)

    panel, source, places, left_out, chosen_mode, time_doubt = _read(path, hints)
    panel, codes = cleaning.mark_missing_codes(panel, hints.missing_value)
    panel, totals = cleaning.drop_totals(panel, chosen_mode)
    _report(panel, source, left_out + totals)
    if time_doubt and not (hints.time or hints.shape or panel.times):
        warn(time_doubt)
    if days != EVERY_DAY:
        kept = times.are_chosen(panel.times or [], days, path.name)
        panel, places = panel.without_times(~kept), places and [*compress(places, kept)]
        dates = panel.times or []
        note = f"The chosen days leave {len(dates):,} of {len(kept):,} times"
        panel = replace(panel, notes=(*panel.notes, Message(f"{note}, {dates[0]} to {dates[-1]}.")))
    if hints.missing == IMPUTE:
        gaps.refuse_empty_series(path.name, left_out)
    # The shape may describe all the series in the file, or only those left once gaps are dropped.
    if hints.shape and prod(hints.shape) == prod(panel.values.shape[1:]):
        panel = _fold(panel, hints.shape)
        return _squeeze(gaps.resolve_gaps(panel, hints.missing, codes, places))
    return _fold(_squeeze(gaps.resolve_gaps(panel, hints.missing, codes, places)), hints.shape)


def load_columns(path: Path) -> Panel:
    """Read a file of controls or observed factors. One series is enough, and gaps stay as NaN."""
    read = _read(path, Hints())
    panel = cleaning.mark_missing_codes(read.panel, [])[0]
    _report(panel, read.source, read.left_out)
    return panel


class _Read(NamedTuple):
    """A file's series as they stand, and what the later steps need to know of their layout."""

    panel: Panel
    source: str  # the file and its layout, in words
    places: Any  # where each time stands in the file
    left_out: list[LeftOut]
    chosen_mode: int | None  # the mode of the value columns that the user chose
    time_doubt: Message | None


def _read(path: Path, hints: Hints) -> _Read:
    encoding = files.check_encoding(hints.encoding)
    item, which = choose_item(read_items(path, path.name, encoding), hints, path.name)
    if isinstance(item, TableBlock):
        item = block_to_table(item, hints.header, path.name)
    if isinstance(item, RawArray):
        panel, how = _from_array(item, hints, path.name)
        places, left_out, chosen_mode = None, [], None
    else:
        plan = plan_pivot(item, hints, path.name)
        panel, places = pivot(plan, path.name, sparse=hints.missing == ZERO)
        how, left_out = str(plan), list(plan.left_out)
        # Value columns make the last mode. If the user chose them, none is taken for a total.
        chosen = plan.named and not plan.across and len(plan.values) > 1
        chosen_mode = panel.values.ndim - 2 if chosen else None
    return _Read(
        panel, f"{path.name}{which}: {how}", places, left_out, chosen_mode, item.time_doubt
    )


def on_days(data: Any, days: DayChoice) -> Any:
    """Keep the chosen days of a tensor of trips, a pandas or Polars frame, or an xarray array."""
    if days == EVERY_DAY:
        return data
    if isinstance(data, Tensor):
        return data.select(first=days.first, last=days.last, days=days.kinds, exclude=days.excluded)
    if hasattr(data, "coords"):
        dated = [dim for dim, index in data.indexes.items() if _are_dates(index)]
        stamps = data.indexes[dated[0]] if dated else []
    elif hasattr(data, "iloc") and data.ndim == 2:
        stamps = next(filter(_are_dates, [data.index, *(c for _, c in data.items())]), [])
    else:
        stamps = next(filter(_are_dates, getattr(data, "get_columns", list)()), [])
    kept = times.are_chosen([*map(str, stamps)], days, f"the {type(data).__name__}")
    if hasattr(data, "coords"):
        return data.isel({dated[0]: kept})
    return data.loc[kept] if hasattr(data, "iloc") else data.filter(kept)


def _are_dates(labels: Iterable[object]) -> bool:
    """Whether an index or a column begins with a date."""
    return times.spelling_of(str(next(iter(labels), ""))) is times.DATE


def _from_tensor(file: str, tensor: Tensor) -> Panel:
    labels = {0: tensor.zone_names, 1: tensor.zone_names}
    if tensor.hours:
        labels[2] = [f"{hour}:00" for hour in tensor.hours]
    return Panel(
        file, tensor.counts, labels, tensor.synthetic, [*map(str, tensor.dates)], tensor=tensor
    )


def _from_array(array: RawArray, hints: Hints, file: str) -> tuple[Panel, str]:
    """Put an array's time axis first, and sort it. Also return a phrase for the report."""
    if hints.by or hints.value not in (None, array.title):
        raise UsageError(
            Option("by"), " and ", Option("value"),
            f" name columns, but {file} holds an array. Leave them out.",
        )  # fmt: skip
    if array.values.dtype.kind not in "biuf" or array.values.ndim < 2 or not array.values.size:
        raise PipelineError(
            f"{file} holds {array.values.dtype} values of shape {array.shape}. Give real numbers, "
            "with an axis for time and one or more for the series."
        )
    axis = _named_axis(array, hints.time) if hints.time else _guess_time_axis(array, file)
    values, stamps = np.moveaxis(array.values, axis, 0), array.labels.get(axis)
    if stamps and (keys := times.sort_keys(stamps)) and keys != sorted(keys):
        order = sorted(range(len(keys)), key=keys.__getitem__)
        values, stamps = values[order], [stamps[i] for i in order]
    others = [i for i in range(values.ndim) if i != axis]
    labels = {mode: array.labels[i] for mode, i in enumerate(others) if i in array.labels}
    name = array.axes[axis] if array.axes else f"axis {axis + 1}"
    return Panel(file, values, labels, times=stamps), f"an array, time along {name}"


def _named_axis(array: RawArray, name: str) -> int:
    """Find the axis that the user gave by its name, its number from 1, or its direction."""
    known = {str(i + 1): i for i in range(len(array.shape))} | {DOWN: 0, ACROSS: 1}
    known |= {axis: i for i, axis in enumerate(array.axes)}
    if name not in known:
        axes = ", ".join(array.axes) or f"1 to {len(array.shape)}"
        raise UsageError(Option("time", name), f": there is no such axis. The array's are {axes}.")
    return known[name]


def _guess_time_axis(array: RawArray, file: str) -> int:
    """Take the one axis that is named or labelled as time, or else the first if it is longest."""
    if array.time_axis is not None:
        return array.time_axis
    dated = [axis for axis, labels in array.labels.items() if _are_times(labels)]
    named = [axis for axis, name in enumerate(array.axes) if vocabulary.is_time_name(name)]
    for axes in (named, dated):
        if len(axes) == 1:
            return axes[0]
    longest = int(np.argmax(array.shape))
    if longest == 0:
        return 0
    # MATLAB and R users often stack their matrices along the last axis.
    raise PipelineError(
        f"{file} holds an array of {' × '.join(map(str, array.shape))}, and does not say which "
        "axis is time. Give ", _option_for_axis(array, 0), " if it is the first, or ",
        _option_for_axis(array, longest), " if the longest.",
    )  # fmt: skip


def _option_for_axis(array: RawArray, axis: int) -> Option:
    """Advise an axis by its number, or by its name if that number is the name of an axis."""
    return Option("time", array.axes[axis] if str(axis + 1) in array.axes else axis + 1)


def _are_times(labels: list[str]) -> bool:
    numbers = np.array([times.as_number(label) for label in labels], float)
    return all(map(times.is_dated, labels)) or times.follow_a_calendar(numbers)


def _report(panel: Panel, source: str, left_out: list[LeftOut]) -> None:
    """Say what was read, and list what was left out, grouped by reason."""

    def span(labels: list[str] | None) -> str:
        return f" ({labels[0]} to {labels[-1]})" if labels and len(labels) > 1 else ""

    length, *sizes = panel.values.shape
    modes = " × ".join(f"{size:,}{span(panel.labels.get(i))}" for i, size in enumerate(sizes))
    say(f"Read {source}; {plural(length, 'time')}{span(panel.times)} × {modes} series.")
    reasons: dict[str, list[str]] = {}
    for what, why in left_out:
        reasons.setdefault(why, []).append(what)
    if reasons:
        say(f"Left out {'; '.join(f'{some(names)} ({why})' for why, names in reasons.items())}.")


def _squeeze(panel: Panel) -> Panel:
    """Remove each mode that has only one series left."""
    kept = [mode for mode, size in enumerate(panel.values.shape[1:]) if size > 1]
    if not kept:
        raise PipelineError(
            f"{panel.name} has one series, and a strength needs two or more. If it was read the "
            "wrong way, see ", Option("time"), ", ", Option("by"), " and ", Option("value"), ".",
        )  # fmt: skip
    labels = {new: panel.labels[old] for new, old in enumerate(kept) if old in panel.labels}
    shape = len(panel.values), *(panel.values.shape[mode + 1] for mode in kept)
    return replace(panel, values=np.reshape(panel.values, shape), labels=labels)


def _fold(panel: Panel, shape: tuple[int, ...] | None) -> Panel:
    """Reshape each time's series, row by row. Their names no longer fit, and are dropped."""
    if shape is None or shape == panel.values.shape[1:]:
        return panel
    if prod(shape) != prod(panel.values.shape[1:]):
        raise PipelineError(
            Option("shape", shape),
            f" calls for {prod(shape)} series, but {panel.name} has "
            f"{prod(panel.values.shape[1:])}. Give dimensions that multiply to that.",
        )
    absent = None if panel.absent is None else panel.absent.reshape(-1, *shape)
    return replace(panel, values=panel.values.reshape(-1, *shape), labels={}, absent=absent)

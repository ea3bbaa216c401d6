"""An array of any order → series, with time first."""

import numpy as np

from analysis.panels import times, words
from analysis.panels.own_data import OwnData
from analysis.panels.records import ACROSS, DOWN, Array, Hints
from pipeline import PipelineError
from pipeline.runtime import UsageError


def time_first(array: Array, hints: Hints, file: str) -> tuple[OwnData, str]:
    """The series, and how they were found."""
    if hints.by or hints.value not in (None, array.title):
        raise UsageError(
            f"--by and --value name columns, but {file} holds an array. Leave them out."
        )
    if array.values.dtype.kind not in "biuf" or array.values.ndim < 2 or not array.values.size:
        raise PipelineError(
            f"{file} holds {array.values.dtype} values of shape {array.shape}. Give real numbers, "
            "with an axis for time and one or more for the series."
        )
    axis = _given_axis(array, hints.time) if hints.time else _find_axis(array, file)
    values, stamps = np.moveaxis(array.values, axis, 0), array.labels.get(axis)
    if stamps and (keys := times.sort_keys(stamps)) and keys != sorted(keys):
        order = sorted(range(len(keys)), key=keys.__getitem__)
        values, stamps = values[order], [stamps[i] for i in order]
    others = [i for i in range(values.ndim) if i != axis]
    labels = {mode: array.labels[i] for mode, i in enumerate(others) if i in array.labels}
    name = array.axes[axis] if array.axes else f"axis {axis + 1}"
    return OwnData(file, values, labels, times=stamps), f"an array, time along {name}"


def _given_axis(array: Array, name: str) -> int:
    known = {str(i + 1): i for i in range(len(array.shape))} | {DOWN: 0, ACROSS: 1}
    known |= {axis: i for i, axis in enumerate(array.axes)}
    if name not in known:
        axes = ", ".join(array.axes) or f"1 to {len(array.shape)}"
        raise UsageError(f"--time {name}: there is no such axis. The array's are {axes}.")
    return known[name]


def _find_axis(array: Array, file: str) -> int:
    if array.time_axis is not None:
        return array.time_axis
    dated = [axis for axis, labels in array.labels.items() if _are_times(labels)]
    named = [axis for axis, name in enumerate(array.axes) if words.names_time(name)]
    for axes in (named, dated):
        if len(axes) == 1:
            return axes[0]
    longest = int(np.argmax(array.shape))
    if longest == 0:
        return 0
    # MATLAB and R users often stack their matrices along the last axis.
    raise PipelineError(
        f"{file} holds an array of {' × '.join(map(str, array.shape))}, and does not say which "
        f"axis is time. Give --time 1 if it is the first, or --time {longest + 1} if the longest."
    )


def _are_times(labels: list[str]) -> bool:
    numbers = np.array([times.as_number(label) for label in labels], float)
    return all(map(times.is_dated, labels)) or times.follow_a_calendar(numbers)

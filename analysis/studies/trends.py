"""Strengths through time and by hour of day, as they are and adjusted for volume."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.studies.spread import in_processes
from analysis.studies.study import (
    Choices,
    Study,
    Watch,
    estimated_rank,
    matrices,
    study,
    trip_names,
    unwatched,
)
from factor_strength import Names
from pipeline import PipelineError, Tensor

USUAL_WINDOW = 40


class Part(NamedTuple):
    labels: dict[str, str | int]
    counts: NDArray
    names: Names


@dataclass(frozen=True)
class Point:
    labels: dict[str, str | int]
    trips_a_day: float
    study: Study
    shift: float  # what the volume adjustment adds to each strength

    def band(self, mode: int, factor: int, adjusted: bool) -> list[float]:
        """The strength, and the ends of its interval."""
        return [x + self.shift * adjusted for x in self.study.band(mode, factor)]


@dataclass(frozen=True)
class Trend:
    tensor: Tensor
    part: str  # "window" or "hour"
    days: int  # in each part
    points: list[Point]
    left_out: list[str]  # each part that could not be fitted, and why


def rolling(
    tensor: Tensor, choices: Choices, window: int | None, step: int | None, watch: Watch = unwatched
) -> Trend:
    data, length = matrices(tensor), len(tensor.dates)
    if (window is not None and window < 4) or (step is not None and step < 1):
        raise PipelineError("a window needs at least 4 days, and a step at least 1.")
    window = window or min(USUAL_WINDOW, max(length // 2, 4))
    if window > length:
        raise PipelineError(
            f"the window of {window} days is longer than the tensor's {length}. Lower --window."
        )
    starts = sorted({*range(0, length - window, step or max(window // 4, 1)), length - window})
    names, days = trip_names(tensor), tensor.dates.tolist()

    def window_from(start: int) -> Part:
        times, counts = days[start : start + window], data[start : start + window]
        labels: dict[str, str | int] = {"from": str(times[0]), "to": str(times[-1])}
        return Part(labels, counts, replace(names, times=times))

    return _trend(tensor, "window", [*map(window_from, starts)], choices, watch)


def by_hour(tensor: Tensor, choices: Choices, watch: Watch = unwatched) -> Trend:
    if tensor.counts.ndim != 4:
        raise PipelineError(
            "this tensor has no hour axis. Cut one with this command, and then name it here:\n"
            + tensor.build_command(by_hour=True, hours="0-24")
        )
    hours, names = tensor.hours or range(tensor.counts.shape[3]), trip_names(tensor)
    parts = [Part({"hour": hour}, tensor.counts[..., i], names) for i, hour in enumerate(hours)]
    return _trend(tensor, "hour", parts, choices, watch)


def _with_one_rank(tensor: Tensor, choices: Choices) -> Choices:
    if choices.rank is not None:
        return choices
    # One rank for all parts, so that their strengths can be compared.
    estimate = estimated_rank(matrices(tensor), choices)
    return replace(choices, rank=[max(rank, 1) for rank in estimate.rank])


def _trend(tensor: Tensor, part: str, parts: list[Part], choices: Choices, watch: Watch) -> Trend:
    choices, hours = _with_one_rank(tensor, choices), len(parts) if part == "hour" else 1
    usual = float(tensor.counts.sum()) / len(tensor.dates) / hours
    fit_part = partial(_point, part, choices, usual)
    outcomes = list(watch(in_processes(fit_part, parts), len(parts), part))
    points = [outcome for outcome in outcomes if isinstance(outcome, Point)]
    left_out = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if not points:
        raise PipelineError(f"no {part} could be fitted. {left_out[0]}")
    return Trend(tensor, part, len(parts[0].counts), points, left_out)


def _point(part: str, choices: Choices, usual_volume: float, one: Part) -> Point | str:
    """Or why it was left out."""
    try:
        found = study(one.counts, choices, one.names)
    except PipelineError as error:
        return f"Left out the {part} {span_of(one.labels)}: {error}"
    volume = float(one.counts.sum()) / len(one.counts)
    shift = float(np.log(usual_volume / volume) / np.log(one.counts.shape[1]))
    # Standardising has taken the volume out already.
    return Point(one.labels, volume, found, 0.0 if choices.standardize else shift)


def span_of(labels: dict[str, str | int]) -> str:
    return " to ".join(map(str, labels.values()))

"""Strengths through time and by hour of day, as they are and adjusted for volume."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.defaults import MIN_WINDOW_DAYS, WINDOW_DAYS
from analysis.studies.study import (
    Choices,
    ProgressHook,
    Study,
    map_in_processes,
    no_progress,
    study,
    with_common_rank,
)
from analysis.studies.tracking import Track, follow
from analysis.studies.trips import magnitudes, matrices, trip_names
from factor_strength import Names
from pipeline import PipelineError, Tensor
from pipeline.runtime import Option


class Subsample(NamedTuple):
    """The counts of one window or hour. Its labels are "from" and "to", or "hour"."""

    labels: dict[str, str | int]
    counts: NDArray
    names: Names


@dataclass(frozen=True)
class Point:
    """The fit of one window or hour."""

    labels: dict[str, str | int]
    trips_a_day: float  # or the weight a day
    study: Study
    shift: float  # what the volume adjustment adds to each strength

    def band(self, mode: int, factor: int, adjusted: bool) -> list[float]:
        """Return a factor's strength and the ends of its interval, adjusted for volume if asked."""
        return [x + self.shift * adjusted for x in self.study.band(mode, factor)]


@dataclass(frozen=True)
class Trend:
    """The fits of every window or hour of a tensor, in order."""

    tensor: Tensor
    part: str  # "window" or "hour"
    days: int  # in each part
    points: list[Point]
    left_out: list[str]  # each part that could not be fitted, and why

    @cached_property
    def tracks(self) -> list[list[Track]]:
        """For each mode, its factors as followed through the points, the steadiest first."""
        by_mode = zip(*(point.study.fit.directions for point in self.points), strict=True)
        return [*map(follow, by_mode)]

    def track_of(self, position: int, mode: int, factor: int) -> Track:
        """Return the track of one factor of the point at this position."""
        sightings = ((track, track.seen.get(position)) for track in self.tracks[mode])
        return next(track for track, seen in sightings if seen and seen.factor == factor)

    def bands(self, mode: int, track: Track, adjusted: bool) -> NDArray[np.float64]:
        """Return a track's strength and interval at each point, or NaN where it is not seen."""
        bands = np.full((len(self.points), 3), np.nan)
        for position, sighting in track.seen.items():
            bands[position] = self.points[position].band(mode, sighting.factor, adjusted)
        return bands


def rolling(
    tensor: Tensor,
    choices: Choices,
    window: int | None,
    step: int | None,
    progress: ProgressHook = no_progress,
) -> Trend:
    """Fit windows of consecutive days of the tensor. The last one ends on its last day."""
    data, length = matrices(tensor), len(tensor.dates)
    if (window is not None and window < MIN_WINDOW_DAYS) or (step is not None and step < 1):
        raise PipelineError(
            f"a window needs at least {MIN_WINDOW_DAYS} days, and a step at least 1."
        )
    window = window or min(WINDOW_DAYS, max(length // 2, MIN_WINDOW_DAYS))
    if window > length:
        raise PipelineError(
            f"the window of {window} days is longer than the tensor's {length}. Lower ",
            Option("window"),
            ".",
        )
    starts = sorted({*range(0, length - window, step or max(window // 4, 1)), length - window})
    names, days = trip_names(tensor), tensor.dates.tolist()

    def window_from(start: int) -> Subsample:
        times, counts = days[start : start + window], data[start : start + window]
        labels: dict[str, str | int] = {"from": str(times[0]), "to": str(times[-1])}
        return Subsample(labels, counts, replace(names, times=times))

    return _trend(tensor, "window", [*map(window_from, starts)], choices, progress)


def by_hour(tensor: Tensor, choices: Choices, progress: ProgressHook = no_progress) -> Trend:
    """Fit each hour of a tensor that keeps its hours apart."""
    hours, names = tensor.hours or range(tensor.counts.shape[3]), trip_names(tensor)
    parts = [
        Subsample({"hour": hour}, tensor.counts[..., i], names) for i, hour in enumerate(hours)
    ]
    return _trend(tensor, "hour", parts, choices, progress)


def _trend(
    tensor: Tensor, part: str, parts: list[Subsample], choices: Choices, progress: ProgressHook
) -> Trend:
    choices = with_common_rank(matrices(tensor), choices, trip_names(tensor))
    hours = len(parts) if part == "hour" else 1
    usual = float(magnitudes(tensor.counts).sum()) / len(tensor.dates) / hours
    fit_part = partial(_fit_point, part, choices, usual)
    outcomes = list(progress(map_in_processes(fit_part, parts), len(parts), part))
    points = [outcome for outcome in outcomes if isinstance(outcome, Point)]
    left_out = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if not points:
        raise PipelineError(f"no {part} could be fitted. ", left_out[0])
    return Trend(tensor, part, len(parts[0].counts), points, left_out)


def _fit_point(part: str, choices: Choices, usual_volume: float, one: Subsample) -> Point | str:
    """Fit one window or hour. Returns the fit, or the reason that it was left out."""
    try:
        found = study(one.counts, choices, one.names)
    except PipelineError as error:
        return f"Left out the {part} {span_of(one.labels)}: " + error.message
    volume = float(magnitudes(one.counts).sum()) / len(one.counts)
    # Multiplying all counts by c adds log c / log d to every strength.
    shift = float(np.log(usual_volume / volume) / np.log(one.counts.shape[1]))
    # Standardising has taken the volume out already.
    a_day = float(one.counts.sum()) / len(one.counts)
    return Point(one.labels, a_day, found, 0.0 if choices.standardize else shift)


def span_of(labels: dict[str, str | int]) -> str:
    """Name a window by its first and last day, or an hour by its number."""
    return " to ".join(map(str, labels.values()))

"""Strengths through time and by hour of day, as they are and adjusted for volume."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.study import MODES, Choices, Study, describe, interval_note, matrices, study
from analysis.tables import Cell, Table
from pipeline.console import Progress
from pipeline.errors import PipelineError
from pipeline.tensor import Tensor

USUAL_WINDOW = 40

VOLUME_NOTE = (
    "Multiplying all counts by c adds log c / log d to every strength, so strengths rise and fall "
    "with sheer volume. The adjusted ones scale each {part} to the mean trips a day of them all, "
    "and so move only when the pattern does. Scaling up a quiet {part} scales up its noise too."
)


@dataclass(frozen=True)
class Point:
    labels: dict[str, str | int]
    trips_a_day: float
    study: Study
    shift: float  # what the volume adjustment adds to each strength

    def band(self, mode: int, factor: int, adjusted: bool) -> list[float]:
        """The strength, and the ends of its interval."""
        return [x + self.shift * adjusted for x in self.study.figures(mode, factor)[:3]]


@dataclass(frozen=True)
class Trend:
    tensor: Tensor
    part: str  # "window" or "hour"
    title: str
    points: list[Point]
    notes: list[str]

    def table(self) -> Table:
        """A row per point and series, for reading."""
        places, labels = list(self.points[0].study.factors()), list(MODES.values())
        rows: list[list[Cell]] = [
            [
                "adjusted" if adjusted else "as counted",
                *point.labels.values(),
                round(point.trips_a_day),
                *("{:.2f} ({:.2f}, {:.2f})".format(*point.band(*at, adjusted)) for at in places),
            ]
            for adjusted in (False, True)
            for point in self.points
        ]
        columns = ["series", *self.points[0].labels, "trips a day"]
        columns += [f"{labels[mode]} {factor + 1}" for mode, factor in places]
        return Table(self.title, columns, rows, self.notes, self.tensor.synthetic)

    def long_table(self) -> Table:
        """A number per cell, for other programs."""
        rows: list[list[Cell]] = [
            [
                *point.labels.values(),
                point.trips_a_day,
                list(MODES)[mode],
                factor + 1,
                *point.band(mode, factor, adjusted=False),
                *point.band(mode, factor, adjusted=True),
            ]
            for point in self.points
            for mode, factor in point.study.factors()
        ]
        columns = [*self.points[0].labels, "trips_a_day", "mode", "factor"]
        columns += ["strength", "lower", "upper", "adjusted", "adjusted_lower", "adjusted_upper"]
        return Table(self.title, columns, rows, self.notes, self.tensor.synthetic)

    def as_json(self) -> dict[str, Any]:
        def entry(point: Point) -> dict[str, Any]:
            found = point.study.as_json(list(MODES))
            adjusted = {
                f"adjusted_{key}": {
                    m: np.add(v, point.shift).tolist() for m, v in found[key].items()
                }
                for key in ("strengths", "intervals")
            }
            kept = {key: found[key] for key in ("converged", "strengths", "intervals")}
            return {**point.labels, "trips_a_day": point.trips_a_day, **kept, **adjusted}

        return {
            "data": describe(self.tensor),
            "synthetic": self.tensor.synthetic,
            "rank": self.points[0].study.fit.rank,
            f"{self.part}s": [entry(point) for point in self.points],
            "notes": self.notes,
        }


def rolling(tensor: Tensor, choices: Choices, window: int | None, step: int | None) -> Trend:
    data, length = matrices(tensor), len(tensor.dates)
    window = window or min(USUAL_WINDOW, max(length // 2, 4))
    if window > length:
        raise PipelineError(
            f"the window of {window} days is longer than the tensor's {length}. Lower --window."
        )
    starts = sorted({*range(0, length - window, step or max(window // 4, 1)), length - window})
    parts = [
        (
            {"from": str(tensor.dates[start]), "to": str(tensor.dates[start + window - 1])},
            data[start : start + window],
        )
        for start in starts
    ]
    return _trend(tensor, "window", f"Strengths in windows of {window} days", parts, choices)


def by_hour(tensor: Tensor, choices: Choices) -> Trend:
    if tensor.counts.ndim != 4:
        raise PipelineError(
            "this tensor has no hour axis. Cut one with `python -m pipeline build --by-hour`."
        )
    hours = tensor.hours or range(tensor.counts.shape[3])
    parts = [({"hour": hour}, tensor.counts[..., i]) for i, hour in enumerate(hours)]
    return _trend(tensor, "hour", "Strengths by hour of day", parts, choices)


def _trend(
    tensor: Tensor,
    part: str,
    title: str,
    parts: Sequence[tuple[dict[str, Any], NDArray]],
    choices: Choices,
) -> Trend:
    hours = tensor.counts.shape[3] if part == "hour" else 1
    usual = float(tensor.counts.sum()) / len(tensor.dates) / hours
    points, notes = [], []
    with Progress(len(parts), part, len(parts)) as progress:
        for labels, data in parts:
            name = f"the {part} {' to '.join(map(str, labels.values()))}"
            try:
                found, volume = study(data, choices), float(data.sum()) / len(data)
            except PipelineError as error:
                notes.append(f"Left out {name}: {error}")
            else:
                shift = float(np.log(usual / volume) / np.log(len(tensor.zone_ids)))
                points.append(Point(labels, volume, found, shift))
                notes += [] if found.fit.converged else [f"In {name} the fit did not converge."]
            progress.advance(1, items=1)
    if not points:
        raise PipelineError(f"no {part} could be fitted. {notes[0]}")
    general = [
        VOLUME_NOTE.format(part=part),
        f"Each {part} is fitted afresh, so its second factor need not be its neighbour's second.",
        interval_note(len(parts[0][1])),
    ]
    return Trend(tensor, part, f"{title}, for {describe(tensor)}", points, general + notes)

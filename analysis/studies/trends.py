"""Strengths through time and by hour of day, as they are and adjusted for volume."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import factor_strength
from analysis.studies.study import Choices, Study, Watch, matrices, study, unwatched
from pipeline import PipelineError, Tensor

USUAL_WINDOW = 40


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
    days: int  # in each part
    points: list[Point]
    troubles: list[str]  # the parts left out or unsettled


def rolling(
    tensor: Tensor, choices: Choices, window: int | None, step: int | None, watch: Watch = unwatched
) -> Trend:
    data, length = matrices(tensor), len(tensor.dates)
    window = window or min(USUAL_WINDOW, max(length // 2, 4))
    if window > length:
        raise PipelineError(
            f"the window of {window} days is longer than the tensor's {length}. Lower --window."
        )
    starts = sorted({*range(0, length - window, step or max(window // 4, 1)), length - window})
    days = tensor.dates.astype(str).tolist()
    parts = [({"from": days[i], "to": days[i + window - 1]}, data[i : i + window]) for i in starts]
    return _trend(tensor, "window", parts, choices, watch)


def by_hour(tensor: Tensor, choices: Choices, watch: Watch = unwatched) -> Trend:
    if tensor.counts.ndim != 4:
        raise PipelineError(
            "this tensor has no hour axis. Cut one with `python -m pipeline build --by-hour`."
        )
    hours = tensor.hours or range(tensor.counts.shape[3])
    parts = [({"hour": hour}, tensor.counts[..., i]) for i, hour in enumerate(hours)]
    return _trend(tensor, "hour", parts, choices, watch)


def _with_one_rank(tensor: Tensor, choices: Choices) -> Choices:
    if choices.rank is not None:
        return choices
    try:  # one rank for all parts, so that their strengths can be compared
        return replace(choices, rank=factor_strength.estimate_rank(matrices(tensor)).rank)
    except ValueError as error:
        raise PipelineError(f"cannot estimate the rank: {error}") from error


def _trend(
    tensor: Tensor, part: str, parts: list[tuple[Any, NDArray]], choices: Choices, watch: Watch
) -> Trend:
    choices, hours = _with_one_rank(tensor, choices), len(parts) if part == "hour" else 1
    usual = float(tensor.counts.sum()) / len(tensor.dates) / hours
    points, troubles = [], []
    for labels, data in watch(parts, len(parts), part):
        name = f"the {part} {' to '.join(map(str, labels.values()))}"
        try:
            found, volume = study(data, choices), float(data.sum()) / len(data)
        except PipelineError as error:
            troubles.append(f"Left out {name}: {error}")
        else:
            shift = float(np.log(usual / volume) / np.log(len(tensor.zone_ids)))
            points.append(Point(labels, volume, found, shift))
            troubles += [] if found.fit.converged else [f"In {name} the fit did not converge."]
    if not points:
        raise PipelineError(f"no {part} could be fitted. {troubles[0]}")
    return Trend(tensor, part, len(parts[0][1]), points, troubles)

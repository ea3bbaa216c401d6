"""A fit with its intervals and its doubts: what every table and picture is made from."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import factor_strength
from analysis import paper
from pipeline.errors import PipelineError
from pipeline.tensor import Tensor
from pipeline.zones import table

MODES = {"pickup": "pickup", "dropoff": "drop-off"}

MEANING = (
    "A factor has strength α when its squared loadings add up to d^α over the d series: near 1 it "
    "moves them all, and lower it is weak. α depends on the data's units, and can exceed 1."
)
LOCALITY = (
    "Locality is 0 for a factor spread evenly over all series, and 1 for one in a single series."
)
LONG_ENOUGH = 400


@dataclass(frozen=True)
class Choices:
    rank: Sequence[int] | int | None = None
    center: bool = True
    seed: int = 0
    max_iter: int = 100


@dataclass(frozen=True)
class Study:
    fit: factor_strength.Fit
    intervals: tuple[NDArray[np.float64], ...]
    doubts: list[str]

    def factors(self) -> Iterator[tuple[int, int]]:
        """Each mode and factor, counted from 0."""
        return ((mode, j) for mode, rank in enumerate(self.fit.rank) for j in range(rank))

    def heaviest(self, mode: int, factor: int) -> list[int]:
        """Positions of the series, by falling size of loading."""
        return np.argsort(-np.abs(self.fit.loadings[mode][:, factor]), kind="stable").tolist()

    def figures(self, mode: int, factor: int) -> list[float]:
        """The strength, the two ends of its interval, and the locality."""
        strength, locality = self.fit.strengths[mode][factor], self.fit.locality[mode][factor]
        return [float(strength), *self.intervals[mode][factor].tolist(), float(locality)]

    def as_json(self, names: Sequence[str] | None = None) -> dict[str, Any]:
        def per_mode(arrays: Sequence[NDArray]) -> Any:
            lists = [array.tolist() for array in arrays]
            return dict(zip(names, lists, strict=True)) if names else lists

        return {
            "shape": self.fit.shape,
            "rank": self.fit.rank,
            "converged": self.fit.converged,
            "center": self.fit.center,
            "strengths": per_mode(self.fit.strengths),
            "intervals": per_mode(self.intervals),
            "locality": per_mode(self.fit.locality),
            "explained_variance": self.fit.explained_variance,
            "interval_note": interval_note(self.fit.shape[0]),
            "warnings": self.doubts,
        }


def fitted(data: NDArray, choices: Choices) -> tuple[factor_strength.Fit, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", factor_strength.FactorStrengthWarning)
        try:
            result = factor_strength.fit(data, **vars(choices))
        except ValueError as error:
            raise PipelineError(f"cannot fit these data: {error}") from error
    return result, [str(warning.message) for warning in caught]


def study(data: NDArray, choices: Choices) -> Study:
    result, doubts = fitted(data, choices)
    return Study(
        result, factor_strength.confidence_intervals(data, result, seed=choices.seed), doubts
    )


def matrices(tensor: Tensor) -> NDArray:
    """Days × zones × zones, with any hours summed."""
    return tensor.counts.sum(axis=3) if tensor.counts.ndim == 4 else tensor.counts


def usual_rank(tensor: Tensor) -> tuple[int, ...]:
    """The paper's rank, or as much of it as a tensor of few days or busy zones allows."""
    pairs = matrices(tensor).sum(axis=0)
    busy = (int(np.count_nonzero(pairs.sum(axis=other))) for other in (1, 0))
    return tuple(
        max(min(rank, zones, len(tensor.dates) - 1), 1)
        for rank, zones in zip(paper.RANK, busy, strict=True)
    )


def interval_note(length: int) -> str:
    lowest = 87 if length >= LONG_ENOUGH else 80  # from benchmarks/calibration.py
    return (
        "Intervals are 95% block-bootstrap intervals, and assume a stationary series. "
        f"In simulation their coverage was near that on average, and {lowest}% at worst."
    )


def describe(tensor: Tensor) -> str:
    """One sentence on what the tensor holds."""
    options, ids = tensor.meta.get("options", {}), tensor.zone_ids.tolist()
    service = "SYNTHETIC" if tensor.synthetic else options.get("service")
    boroughs = {table.builtin()[i].borough if i in table.builtin() else "" for i in ids}
    place = f"{boroughs.pop()} " if len(boroughs) == 1 and all(boroughs) else ""
    kind = "" if options.get("days", "all") == "all" else f"{options['days']} "
    start, _, stop = options.get("hours", "").partition("-")
    return (
        f"{int(tensor.counts.sum()):,} {f'{service} ' if service else ''}trips among {len(ids)} "
        f"{place}zones, {f'picked up from {start:0>2}:00 to {stop:0>2}:00 ' if stop else ''}"
        f"on {len(tensor.dates):,} {kind}days from {tensor.dates[0]} to {tensor.dates[-1]}"
    )


def spelled_rank(rank: Sequence[int]) -> str:
    return str(rank[0]) if len(rank) == 1 else str(tuple(rank))

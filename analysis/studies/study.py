"""A fit with its intervals and its doubts: what every table and picture is made from."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import factor_strength
from analysis.studies import paper
from pipeline import PipelineError, Tensor

MODES = {"pickup": "pickup", "dropoff": "drop-off"}

# A long study draws its steps through one of these, so that a caller can show progress.
Watch = Callable[[Iterable[Any], int, str], Iterable[Any]]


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


def unwatched(items: Iterable[Any], total: int, noun: str) -> Iterable[Any]:
    return items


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

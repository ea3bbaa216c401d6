"""A fit with its intervals and its doubts: what every table and picture is made from."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

import factor_strength
from analysis.studies import paper
from factor_strength import Doubt, Fit, Names, Prepared, RankEstimate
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
    method: str = "projection"
    standardize: bool = False
    noise: str | None = None


@dataclass(frozen=True)
class Study:
    fit: Fit
    intervals: tuple[NDArray[np.float64], ...]
    rank_estimate: RankEstimate
    doubts: list[Doubt]

    def factors(self) -> Iterator[tuple[int, int]]:
        """Each mode and factor, counted from 0."""
        return ((mode, j) for mode, rank in enumerate(self.fit.rank) for j in range(rank))

    def heaviest(self, mode: int, factor: int) -> list[int]:
        """Positions of the series, by falling size of loading."""
        return np.argsort(-np.abs(self.fit.directions[mode][:, factor]), kind="stable").tolist()

    def band(self, mode: int, factor: int) -> list[float]:
        """The strength, and the two ends of its interval."""
        return [float(self.fit.strengths[mode][factor]), *self.intervals[mode][factor].tolist()]

    def figures(self, mode: int, factor: int) -> list[float]:
        """The band, and then the locality."""
        return [*self.band(mode, factor), float(self.fit.locality[mode][factor])]

    def scale_free(self, mode: int, factor: int) -> float:
        return float(self.fit.scale_free_strengths[mode][factor])


def unwatched(items: Iterable[Any], total: int, noun: str) -> Iterable[Any]:
    return items


def prepared(data: Any, names: Names | None = None) -> Prepared:
    with explained("fit these data"):
        return data if isinstance(data, Prepared) else Prepared(data, names)


def fitted(data: NDArray | Prepared, choices: Choices) -> Fit:
    with explained("fit these data"), doubts_unspoken():
        return factor_strength.fit(data, **vars(choices))


def estimated_rank(data: NDArray | Prepared, choices: Choices) -> RankEstimate:
    with explained("estimate the rank"):
        return factor_strength.estimate_rank(data, choices.seed, standardize=choices.standardize)


def study(data: Any, choices: Choices, names: Names | None = None) -> Study:
    data = prepared(data, names)
    fit = fitted(data, choices)
    estimate = fit.rank_estimate or estimated_rank(data, choices)
    # Given the estimate, the doubts quote the one that the table shows, and do not make their own.
    doubts = factor_strength.diagnose(data, replace(fit, rank_estimate=estimate))
    return Study(
        fit,
        factor_strength.confidence_intervals(data, fit, seed=choices.seed),
        estimate,
        [replace(doubt, message=_with_flags(doubt.message)) for doubt in doubts],
    )


def doubts_unspoken() -> AbstractContextManager[object]:
    """They are in the result. Threads share the filter, so whoever starts them sets it first."""
    return warnings.catch_warnings(action="ignore", category=factor_strength.FactorStrengthWarning)


@contextmanager
def explained(task: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise PipelineError(f"cannot {task}: {_with_flags(str(error))}") from error


def _with_flags(message: str) -> str:
    """The estimator's advice, with its arguments spelled as the commands take them."""
    message = re.sub(r'(method|noise)="(\w+)"', r"--\1 \2", message)
    return message.replace("standardize=True", "--standardize").replace("max_iter", "--max-iter")


def trip_names(tensor: Tensor) -> Names:
    zones = dict.fromkeys(range(len(MODES)), tensor.zone_names)
    return Names(list(MODES.values()), zones, tensor.dates.tolist(), "trips", tensor.synthetic)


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

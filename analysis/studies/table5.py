"""The paper's Table 5 on any tensor of trips, and under each choice that the paper leaves open."""

import operator
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.studies import METHODS, paper
from analysis.studies.spread import MAX_THREADS, side_by_side
from analysis.studies.study import (
    MODES,
    Choices,
    Study,
    Watch,
    estimated_rank,
    fitted,
    matrices,
    prepared,
    study,
    trip_names,
    unwatched,
)
from factor_strength import Fit, Prepared
from pipeline import PipelineError, Tensor
from pipeline.runtime import cores, some

OTHER_SEEDS = 3
# A zone is near-empty if it has under this share of the mean zone's trips.
NEAR_EMPTY_SHARE = 0.01


@dataclass(frozen=True)
class Table5:
    tensor: Tensor
    study: Study
    second_opinion: Fit | None  # by `subspace`, unless that is the method already
    differences: list[str] | None  # from the paper's tensor; None for another place

    @classmethod
    def of(cls, tensor: Tensor, choices: Choices, data: Prepared | None = None) -> "Table5":
        data = data or prepared(matrices(tensor), trip_names(tensor))
        found, second = study(data, choices), None
        if choices.method != "subspace":
            with suppress(PipelineError):  # very few trips can leave it too few directions
                second = fitted(data, replace(choices, rank=found.fit.rank, method="subspace"))
        return cls(tensor, found, second, paper.differences(tensor))

    @property
    def comparable(self) -> bool:
        """Whether the strengths are of the paper's tensor, at its rank and in its units."""
        fit = self.study.fit
        return self.differences == [] and fit.rank == paper.RANK and fit.scale is None


@dataclass(frozen=True)
class Variant:
    choice: str
    strengths: dict[str, list[float]]

    @property
    def distance(self) -> float | None:
        """The root mean square difference from the paper's six figures, if it has all six."""
        ours = [self.strengths[key][: len(figures)] for key, figures in paper.TABLE_5.items()]
        if tuple(map(len, ours)) != paper.RANK or np.isnan(np.hstack(ours)).any():
            return None
        return float(np.sqrt(np.mean(np.subtract(ours, list(paper.TABLE_5.values())) ** 2)))


@dataclass(frozen=True)
class Sensitivity:
    base: Table5
    variants: list[Variant]
    notes: list[str]

    @classmethod
    def of(cls, tensor: Tensor, choices: Choices, watch: Watch = unwatched) -> "Sensitivity":
        counts = matrices(tensor)
        data, pairs = prepared(counts, trip_names(tensor)), counts.sum(axis=0)
        totals = pairs.sum(axis=0) + pairs.sum(axis=1)
        busy = totals >= NEAR_EMPTY_SHARE * totals.mean()
        base = choices
        if base.rank is None:
            base = replace(base, rank=fitted(data, choices).rank)
        jobs: list[Callable[[], Any]] = [
            partial(Table5.of, tensor, choices, data),
            lambda: _varied("without near-empty zones", _among(counts, busy), base),
            *(partial(_varied, choice, data, options) for choice, options in _plans(base).items()),
            lambda: [_varied(choice, data, options) for choice, options in _ranks(data, base)],
        ]
        # Jobs wait for work that they share, so a spare thread keeps the cores busy.
        done = side_by_side(operator.call, jobs, min(cores() + 1, MAX_THREADS))
        table, fewer_zones, *outcomes, by_rank = watch(done, len(jobs), "choice")
        outcomes += [*by_rank, fewer_zones]
        notes = [
            f"Near-empty zones have under {NEAR_EMPTY_SHARE:.0%} of the mean zone's trips: "
            f"{some(tensor.zone_ids[~busy], 20) or 'none'}. Dropping them changes d, and so α.",
            *(outcome for outcome in outcomes if isinstance(outcome, str)),
        ]
        return cls(table, [outcome for outcome in outcomes if isinstance(outcome, Variant)], notes)

    @property
    def closest(self) -> str | None:
        ranked = [(v.distance, v.choice) for v in self.variants if v.distance is not None]
        return min(ranked)[1] if ranked and self.base.comparable else None


def _among(counts: NDArray, zones: NDArray[np.bool_]) -> NDArray:
    """Indexing would leave time as the innermost axis, which is slower to fit."""
    cells = counts.reshape(len(counts), -1).take(np.flatnonzero(np.outer(zones, zones)), axis=1)
    return cells.reshape(len(counts), zones.sum(), zones.sum())


def _varied(choice: str, data: NDArray | Prepared, options: Choices) -> Variant | str:
    """Or why it was left out."""
    try:
        strengths = [s.tolist() for s in fitted(data, options).strengths]
    except PipelineError as error:
        return f"Left out {choice}: {error}"
    return Variant(choice, dict(zip(MODES, strengths, strict=True)))


def _plans(base: Choices) -> dict[str, Choices]:
    centring = "uncentred" if base.center else "centred"
    plans = {"as in the table": base, centring: replace(base, center=not base.center)}
    plans |= {f"method {m}": replace(base, method=m) for m in METHODS if m != base.method}
    counting = "with counting noise" if base.noise else "less counting noise"
    plans[counting] = replace(base, noise=None if base.noise else "poisson")
    if base.method == "projection":  # the others draw nothing at random
        seeds = range(base.seed + 1, base.seed + 1 + OTHER_SEEDS)
        one_round = replace(base, max_iter=1)
        plans["one round"] = one_round
        plans[f"one round, {centring}"] = replace(one_round, center=not base.center)
        plans |= {f"seed {seed}": replace(base, seed=seed) for seed in seeds}
        plans |= {f"one round, seed {seed}": replace(one_round, seed=seed) for seed in seeds}
    return plans


def _ranks(data: Prepared, base: Choices) -> Iterator[tuple[str, Choices]]:
    given, estimate = np.full(len(MODES), base.rank).tolist(), estimated_rank(data, base)
    for step in (-1, 1):
        rank = tuple(max(r + step, 1) for r in given)
        yield f"rank {rank}", replace(base, rank=rank)
    if all(estimate.rank):
        yield f"rank {estimate.rank}, as estimated", replace(base, rank=estimate.rank)

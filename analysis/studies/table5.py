"""The paper's Table 5 on any tensor of trips, and under each choice that the paper leaves open."""

import operator
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.defaults import RANK
from analysis.studies import paper
from analysis.studies.study import (
    MAX_THREADS,
    MODES,
    Choices,
    ProgressHook,
    Study,
    estimated_rank,
    fitted,
    map_in_threads,
    no_progress,
    prepared,
    study,
)
from analysis.studies.trips import magnitudes, matrices, quantity, trip_names, zone_noun
from factor_strength import Fit, Names, Prepared
from factor_strength.defaults import METHODS
from pipeline import PipelineError, Tensor
from pipeline.runtime import cores, some

# The explorer can switch between these methods and rotations.
COMPARED = (("projection", None), ("subspace", None), ("subspace", "varimax"))
OTHER_SEEDS = 3  # how many more seeds the sensitivity table tries
# A zone is near-empty if it has under this share of the mean zone's trips.
NEAR_EMPTY_SHARE = 0.01
# With a smaller share of the paper's trips, a tensor is a sample of them or another question.
FEWEST_TRIPS = 0.25


@dataclass(frozen=True)
class Table5:
    """The strengths of a tensor of trips, with what is needed to compare them with the paper's."""

    tensor: Tensor
    study: Study
    second_opinion: Fit | None  # the fit by `subspace`, unless that is the method already
    differences: list[str] | None  # from the paper's tensor; None for another city

    @classmethod
    def of(cls, tensor: Tensor, choices: Choices, data: Prepared | None = None) -> "Table5":
        """Fit the tensor. `data` are its matrices, if the caller has prepared them already."""
        data = data or prepared(matrices(tensor), trip_names(tensor))
        found, second = study(data, choices), None
        if choices.method != "subspace":
            with suppress(PipelineError):  # very few trips can leave it too few directions
                second = fitted(data, replace(choices, rank=found.fit.rank, method="subspace"))
        return cls(tensor, found, second, paper.differences(tensor))

    @property
    def has_the_paper_s_cut(self) -> bool:
        """Whether the tensor has the paper's service, days, hours and zones.

        A filter may be its only difference, as the paper leaves open which trips it kept.
        """
        filters = bool(self.tensor.meta.get("options", {}).get("where"))
        return self.differences is not None and len(self.differences) == filters

    @property
    def lacks_trips(self) -> bool:
        """Whether it has far too few trips to be the paper's, even if it is scaled up."""
        return paper.share_of_trips(self.tensor) / (self.study.fit.sampled or 1) < FEWEST_TRIPS

    @property
    def comparable(self) -> bool:
        """Whether the strengths can stand beside the paper's.

        Lower ranks can if both modes have the same one, as the first strengths then hardly move.
        """
        fit = self.study.fit
        same_rank = len(set(fit.rank)) == 1 and fit.rank <= RANK
        is_plain = fit.scale is None and fit.controls is None and not fit.rotate
        return self.has_the_paper_s_cut and not self.lacks_trips and same_rank and is_plain

    @property
    def gaps(self) -> list[NDArray[np.float64]]:
        """For each mode, our strengths less the paper's."""
        pairs = zip(self.study.fit.strengths, paper.TABLE_5.values(), strict=True)
        return [ours - theirs[: len(ours)] for ours, theirs in pairs]


@dataclass(frozen=True)
class Variant:
    """The strengths under one choice, such as "uncentred", keyed by mode."""

    choice: str
    strengths: dict[str, list[float]]

    @property
    def distance(self) -> float | None:
        """The root mean square difference from the paper's six figures; None if any is missing."""
        ours = [self.strengths[key][: len(figures)] for key, figures in paper.TABLE_5.items()]
        if tuple(map(len, ours)) != RANK or np.isnan(np.hstack(ours)).any():
            return None
        return float(np.sqrt(np.mean(np.subtract(ours, list(paper.TABLE_5.values())) ** 2)))


@dataclass(frozen=True)
class Sensitivity:
    """Table 5, and its strengths again under each choice that the paper leaves open."""

    base: Table5
    variants: list[Variant]
    notes: list[str]

    @classmethod
    def of(
        cls, tensor: Tensor, choices: Choices, progress: ProgressHook = no_progress
    ) -> "Sensitivity":
        """Fit the tensor once for each choice, changing one thing at a time."""
        counts = matrices(tensor)
        data, pairs = prepared(counts, trip_names(tensor)), magnitudes(counts).sum(axis=0)
        noun = zone_noun(tensor)
        totals = pairs.sum(axis=0) + pairs.sum(axis=1)
        busy = totals >= NEAR_EMPTY_SHARE * totals.mean()
        base = choices
        if base.rank is None:
            base = replace(base, rank=fitted(data, choices).rank)
        jobs: list[Callable[[], Any]] = [
            partial(Table5.of, tensor, choices, data),
            lambda: _fit_variant(
                f"without near-empty {noun}s",
                prepared(_among_zones(counts, busy), Names(times=tensor.dates.tolist())),
                base,
            ),
            *(
                partial(_fit_variant, choice, data, options)
                for choice, options in _other_choices(base, not tensor.weight).items()
            ),
            lambda: [
                _fit_variant(choice, data, options) for choice, options in _other_ranks(data, base)
            ],
        ]
        # Jobs wait for work that they share, so a spare thread keeps the cores busy.
        done = map_in_threads(operator.call, jobs, min(cores() + 1, MAX_THREADS))
        table, fewer_zones, *outcomes, by_rank = progress(done, len(jobs), "choice")
        outcomes += [*by_rank, fewer_zones]
        notes = [
            f"Near-empty {noun}s have under {NEAR_EMPTY_SHARE:.0%} of the mean {noun}'s "
            f"{quantity(tensor)}: "
            f"{some(tensor.zone_ids[~busy], 20) or 'none'}. Dropping them changes d, and so α.",
            *(outcome for outcome in outcomes if isinstance(outcome, str)),
        ]
        return cls(table, [outcome for outcome in outcomes if isinstance(outcome, Variant)], notes)

    @property
    def closest(self) -> str | None:
        """The choice whose strengths are nearest the paper's, if the tensor is the paper's."""
        ranked = [(v.distance, v.choice) for v in self.variants if v.distance is not None]
        return min(ranked)[1] if ranked and self.base.comparable else None


def other_directions(data: Prepared, found: Study) -> Iterator[Study]:
    """Repeat a study at the same rank with each other kind of directions that can be fitted."""
    fit = found.fit
    for method, rotate in COMPARED:
        if (method, rotate) != (fit.method, fit.rotate) and not (rotate and max(fit.rank) == 1):
            with suppress(PipelineError):
                yield study(
                    data, replace(found.choices, method=method, rotate=rotate, rank=fit.rank)
                )


def _among_zones(counts: NDArray, zones: NDArray[np.bool_]) -> NDArray:
    """Keep the trips among the chosen zones.

    Plain indexing would leave time as the innermost axis in memory, which is slower to fit.
    """
    cells = counts.reshape(len(counts), -1).take(np.flatnonzero(np.outer(zones, zones)), axis=1)
    return cells.reshape(len(counts), zones.sum(), zones.sum())


def _fit_variant(choice: str, data: Prepared, options: Choices) -> Variant | str:
    """Fit one variant. Returns its strengths, or the reason that it was left out."""
    try:
        strengths = [s.tolist() for s in fitted(data, options).strengths]
    except PipelineError as error:
        return f"Left out {choice}: " + error.message
    return Variant(choice, dict(zip(MODES, strengths, strict=True)))


def _other_choices(base: Choices, are_counts: bool) -> dict[str, Choices]:
    """Return the options of each variant that keeps the rank, by its name in the table."""
    centring = "uncentred" if base.center else "centred"
    plans = {"as in the table": base, centring: replace(base, center=not base.center)}
    plans |= {f"method {m}": replace(base, method=m) for m in METHODS if m != base.method}
    if are_counts and not base.sampled:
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


def _other_ranks(data: Prepared, base: Choices) -> Iterator[tuple[str, Choices]]:
    """Yield the name and options of the variants one rank lower, one higher, and as estimated."""
    given, estimate = np.full(len(MODES), base.rank).tolist(), estimated_rank(data, base)
    for step in (-1, 1):
        rank = tuple(max(r + step, 1) for r in given)
        yield f"rank {rank}", replace(base, rank=rank)
    if all(estimate.rank):
        yield f"rank {estimate.rank}, as estimated", replace(base, rank=estimate.rank)

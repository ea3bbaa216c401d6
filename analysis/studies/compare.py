"""Two tensors or panels side by side: which times to pair, which tests count, and what moved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import factor_strength
from analysis.defaults import AUTO_NOISE, TEST_LEVEL
from analysis.studies.study import (
    Choices,
    as_pipeline_error,
    doubt_warnings_off,
    estimated_rank,
    fitted,
    observed_strengths,
    prepared,
)
from analysis.studies.trips import magnitudes
from factor_strength import Comparison, Names, ObservedStrengths, Prepared
from pipeline import PipelineError, Tensor
from pipeline.runtime import Option

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Sample:
    """One side of a comparison.

    Attributes:
        name: What it is, in a phrase.
        values: The series, with time first. A tensor's hours are summed.
        names: Their labels.
        dates: The date of each time, if they have them.
        tensor: The tensor of trips that they are, or are part of.
    """

    name: str
    values: NDArray
    names: Names
    dates: NDArray[np.datetime64] | None = None
    tensor: Tensor | None = None

    @cached_property
    def times(self) -> list[str]:
        """A key for each time, which is the same however its date was written."""
        if self.dates is not None and len(np.unique(self.dates)) == len(self.dates):
            return self.dates.astype(str).tolist()
        return [] if self.names.times is None else [*map(str, self.names.times)]

    def at(self, kept: Mask, name: str) -> "Sample":
        """Keep some of the times."""
        times = [] if self.names.times is None else list(compress(self.names.times, kept))
        names, dates = replace(self.names, times=times or None), self.dates
        kept_dates = None if dates is None else dates[kept]
        return Sample(name, self.values[kept], names, kept_dates, self.tensor)

    def on(self, times: set[str]) -> "Sample":
        """Keep the times that another side shares."""
        kept = np.array([time in times for time in self.times])
        return self if kept.all() else self.at(kept, f"{kept.sum():,} of the times of {self.name}")


class Difference(NamedTuple):
    """The test of one pair of factors. `adjusted` is its p-value by Holm's rule, if it counts."""

    mode: int
    place: int  # among the mode's pairs
    estimate: float
    lower: float
    upper: float
    p_value: float
    adjusted: float


@dataclass(frozen=True)
class Compared:
    """A comparison with its sides. `shared` is how many times they have in common."""

    sides: tuple[Sample, Sample]
    found: Comparison
    shared: int
    observed: Sequence[ObservedStrengths | None]

    @property
    def at_equal_volume(self) -> bool:
        """Whether the data are counts of events, so that the net differences are the answer."""
        is_trips = all(side.tensor for side in self.sides)
        return bool(self.found.net_differences) and (is_trips or bool(self.found.fits[0].noise))

    def has_counterpart(self, mode: int, place: int) -> bool:
        """Tell whether a pair is one factor. Where the series differ, order alone decides."""
        return self.found.cosines[mode] is None or bool(self.found.matched[mode][place])

    @cached_property
    def differences(self) -> list[Difference]:
        """The tests of the strengths that the verdict rests on, one for each pair of factors."""
        found = self.found
        tests: Any = found.differences, found.intervals, found.p_values
        if self.at_equal_volume:
            tests = found.net_differences, found.net_intervals, found.net_p_values
        places = [(mode, j) for mode, pairs in enumerate(found.pairs) for j in range(len(pairs))]
        figures = np.column_stack([np.concatenate(each) for each in tests])
        counted = [self.has_counterpart(*place) for place in places]
        adjusted = holm(np.where(counted, figures[:, -1], np.nan))
        rows = zip(places, figures.tolist(), adjusted.tolist(), strict=True)
        return [Difference(*place, *row, p) for place, row, p in rows]  # type: ignore[call-arg]

    @cached_property
    def space_p_values(self) -> NDArray[np.float64]:
        """Each mode's p-value of the same pattern by Holm's rule, or NaN if its series differ."""
        return holm(np.array(self.found.space_p_values, float))

    @property
    def changed(self) -> list[Difference]:
        return [each for each in self.differences if each.adjusted < TEST_LEVEL]

    @cached_property
    def shares(self) -> NDArray[np.float64] | None:
        """Each zone's share of the pickups and drop-offs, as sides × zones, if both have it."""
        x, y = (side.tensor for side in self.sides)
        if not (x and y and self.found.cosines[0] is not None and x.zone_names == y.zone_names):
            return None
        pairs = np.array([magnitudes(side.values).sum(axis=0) for side in self.sides])
        ends = pairs.sum(axis=1) + pairs.sum(axis=2)
        return np.asarray(ends / ends.sum(axis=1, keepdims=True))

    def moved(self, count: int) -> list[int]:
        """Return the positions of the zones whose share moved most."""
        if self.shares is None:
            return []
        return np.argsort(-np.abs(self.shares[1] - self.shares[0]), kind="stable")[:count].tolist()


def holm(p_values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Adjust p-values for their number, by Holm's rule. A NaN is no test, and stays.

    >>> holm(np.array([0.04, np.nan, 0.01, 0.03])).round(2).tolist()
    [0.06, nan, 0.03, 0.06]
    """
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    adjusted = p_values.copy()
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def compare(x: Sample, y: Sample, choices: Choices, of_y: Choices, paired: bool) -> Compared:
    """Compare two sides. Sides with the same times are paired, and others if `paired` says so.

    `of_y` differs from `choices` only in having the second side's controls and observed factors.
    """
    shared = set(x.times) & set(y.times)
    if paired and x.times and y.times:
        if not shared:
            raise PipelineError(
                "the two sides share no time. Leave out ", Option("paired", True), "."
            )
        x, y = (side.on(shared) for side in (x, y))
        if x.times != y.times:
            raise PipelineError("the two sides have their times in different orders. Sort them.")
    paired = paired or (bool(shared) and x.times == y.times)
    data = [prepared(side.values, side.names) for side in (x, y)]
    sides = list(zip(data, (choices, of_y), strict=True))
    rank, noise = choices.rank, choices.noise
    if rank is None:  # Sides with different numbers of modes are refused below.
        estimates = zip(*(estimated_rank(*side).rank for side in sides), strict=False)
        rank = [max(min(both), 1) for both in estimates] if x.values.ndim == y.values.ndim else 1
    if noise == AUTO_NOISE:
        counts = (_are_counts(held, replace(own, rank=rank)) for held, own in sides)
        noise = "poisson" if all(counts) else None
    controls = tuple(own.keywords(held.names)["controls"] for held, own in sides)
    keywords = choices.keywords(x.names)
    keywords |= {"rank": rank, "noise": noise, "controls": controls}
    options = Option("noise", noise), Option("sampled", choices.sampled)
    with as_pipeline_error("compare these data", *options), doubt_warnings_off():
        found = factor_strength.compare(data[0], data[1], paired=paired, **keywords)
    return Compared((x, y), found, len(shared), [observed_strengths(*side) for side in sides])


def _are_counts(data: Prepared, choices: Choices) -> bool:
    """Tell whether a side has counting noise, as trips do, and ratings do not."""
    try:
        doubts = fitted(data, replace(choices, noise="poisson")).doubts
    except PipelineError:
        return False
    # The advice about noise, once it has been taken out, can only be to leave it in.
    return not any(("noise", "poisson") in doubt.parts for doubt in doubts)


def modes_of(result: Compared) -> Sequence[str | int]:
    """Return each mode's name, or its number from 1."""
    fit = result.found.fits[0]
    return fit.names.modes or range(1, len(fit.rank) + 1)

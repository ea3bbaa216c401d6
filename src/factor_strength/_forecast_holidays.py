"""Where a time stands among the holidays, and what earlier holidays were like.

A holiday is taken to lie between a day of rest and an ordinary time at its own point of the cycle.
Its *working share* says where: 0 is like the day of rest, and 1 is like any other such time. Its
*remainder* is what that mix leaves unexplained. docs/forecasts.md has the equations.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The values of one time, flattened.
Cells = NDArray[np.float32]

# A holiday may also change this many times on either side of it.
HOLIDAY_WINDOW = 10
# The weight of the newest occurrence, for one holiday and for holidays in general.
OWN_WEIGHT, GENERAL_WEIGHT = 0.35, 0.05
# The working share before any holiday has been seen.
FIRST_WORKING_SHARE = 0.3
# Part of what a day brought was its weather, so a mean of n occurrences counts for n / (n + prior).
# These are the priors of a holiday's remainder, and of the residual of a time near a holiday.
REMAINDER_PRIOR, NEAR_PRIOR = 1, 2
# Calendars mark a holiday that was moved with such words as "(observed)" or "(in lieu)".
MOVED = re.compile(r" \([^()]*\)|^Alternative holiday for ")


class Holiday(NamedTuple):
    """The keys under which a holiday is remembered, from the narrowest to the widest.

    Attributes:
        own: Its name, and which day it is of a holiday that lasts several.
        family: Its name without "(observed)", which the holiday shares with its moved days.
        general: What all holidays share.
    """

    own: Hashable
    family: Hashable
    general: Hashable = "any holiday"


class Cycle:
    """Where each time stands in the cycle, and among the holidays.

    Args:
        period: The length of the cycle.
        holidays: A name or None for each time.
        rest: The position of a time that holidays resemble, such as a Sunday.
    """

    def __init__(self, period: int, holidays: Sequence[Hashable], rest: int | None) -> None:
        self.period, self._rest = period, rest
        self.holidays: dict[int, Holiday] = {}
        day = 0
        for t, name in enumerate(holidays):
            day = day + 1 if t and name == holidays[t - 1] else 0
            if name:
                family = MOVED.sub("", name) if isinstance(name, str) else name
                self.holidays[t] = Holiday((name, day), (family,))
        # Where a time is near two holidays, the nearer one is written last and so is kept.
        offsets = sorted(range(-HOLIDAY_WINDOW, HOLIDAY_WINDOW + 1), key=abs, reverse=True)
        self._near = {t + by: (h.family, by) for by in offsets for t, h in self.holidays.items()}

    def phase(self, t: int) -> int:
        """Return a time's point of the cycle, or for a holiday that of the day of rest."""
        return (self._rest if self._rest is not None and t in self.holidays else t) % self.period

    def occasions(self, t: int) -> tuple[Hashable, ...]:
        """Return the two keys under which an ordinary time near a holiday is remembered, or none.

        They stand for such things as "the day before Christmas" and "the day before a holiday".
        """
        if t in self.holidays or t not in self._near:
            return ()
        return self._near[t], self._near[t][1]


class MovingAverage(NamedTuple):
    """An exponential moving average. Until it has seen enough values, it is their plain mean."""

    value: Cells
    seen: int = 0

    def after(self, new: Cells, weight: float) -> "MovingAverage":
        weight = max(weight, 1 / (self.seen + 1))
        return MovingAverage(self.value + weight * (new - self.value), self.seen + 1)

    def shrunk(self, prior: float) -> Cells:
        """Return the average as if `prior` zeros had been seen too."""
        return self.value * (self.seen / (self.seen + prior))


def averaged(
    averages: Mapping[Hashable, MovingAverage], new: Cells, weights: Mapping[Hashable, float]
) -> dict[Hashable, MovingAverage]:
    """Return the averages, with `new` added to those that `weights` names."""
    first = MovingAverage(new)
    return {**averages, **{k: averages.get(k, first).after(new, w) for k, w in weights.items()}}


@dataclass(frozen=True, eq=False)
class HolidayMemory:
    """The moving averages of earlier holidays, by the keys of `Holiday`.

    Attributes:
        working: The numerator and the denominator of the working share. They are averaged apart, so
            a holiday that fell on the day of rest has no say.
        remainders: The remainders, in units of a day of rest's total.
    """

    working: Mapping[Hashable, MovingAverage] = field(default_factory=dict)
    remainders: Mapping[Hashable, MovingAverage] = field(default_factory=dict)

    def seen(self, holiday: Holiday) -> int:
        """Count the holiday's earlier occurrences, without those of the rest of its family."""
        return self.remainders[holiday.own].seen if holiday.own in self.remainders else 0

    def working_share(self, holiday: Holiday) -> float:
        """Return the working share under the narrowest key that has one."""
        for key in holiday:
            if key in self.working and (sums := self.working[key].value)[1] > 0:
                return float(sums[0] / sums[1])
        return FIRST_WORKING_SHARE

    def remainder(self, holiday: Holiday) -> Cells | float:
        """Return the remainder to expect. That of a relative counts for half."""
        for key, trust in ((holiday.own, 1), (holiday.family, 0.5)):
            if past := self.remainders.get(key):
                return trust * past.shrunk(REMAINDER_PRIOR)
        return 0.0

    def after(self, holiday: Holiday, beyond_rest: NDArray, gap: NDArray) -> "HolidayMemory":
        """Remember one more holiday.

        Args:
            holiday: Its keys.
            beyond_rest: Its counts less those of a day of rest, in units of that day's total.
            gap: The same difference for an ordinary time at its point of the cycle.
        """
        size = float(gap @ gap)
        share = min(max(float(beyond_rest @ gap) / size, 0), 1) if size else 0
        weights = dict(zip(holiday, (OWN_WEIGHT, OWN_WEIGHT, GENERAL_WEIGHT), strict=True))
        return HolidayMemory(
            averaged(self.working, np.array([share * size, size], np.float32), weights),
            averaged(self.remainders, beyond_rest - share * gap, weights),
        )

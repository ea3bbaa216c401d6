"""What a forecast knows at one time: the baseline so far, and the recent departures from it.

The *baseline* is a level, times a seasonal index, times each cell's usual share of the total. The
*residual* is what a time brings beyond that. A time's *phase* is its position in the cycle, such as
its weekday. The state is updated one time after another, so it has seen only the past.
docs/forecasts.md has the equations.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

# The values of one time, flattened.
Cells = NDArray[np.float32]
Item = TypeVar("Item")

# The first state is made from this many periods.
WARM_UP = 2
# The long level and the seasonal indices rest on this many periods.
LONG_PERIODS = 8
# The level rests on this many times. The long level counts as this many counts beside them.
LEVEL_TIMES, PRIOR_COUNTS = 7, 20
# The weight of the newest time in each moving average.
SHARE_WEIGHT, FAST_WEIGHT, SLOW_WEIGHT, PHASE_WEIGHT = 0.1, 0.2, 0.05, 0.3
OCCASION_WEIGHTS = (0.35, 0.05)  # for one holiday, and for holidays in general
# These bounds keep a collapse, or the end of a hole in the data, from being taken for a dip.
MAX_REVERSION, MAX_GROWTH = 0.25, 4
# A holiday may also change this many times on either side of it.
HOLIDAY_WINDOW = 3

# The number of rows in `ForecastState.regressors`, and the row of the last residual.
REGRESSORS, LAST_RESIDUAL = 15, 1


class Cycle:
    """Where each time stands in the cycle, and among the holidays.

    Args:
        period: The length of the cycle.
        holidays: A name or None for each time.
        rest: The position of a time whose phase holidays take, such as a Sunday.
    """

    def __init__(self, period: int, holidays: Sequence[Hashable], rest: int | None) -> None:
        self.period, self._rest = period, rest
        self._named = {t: name for t, name in enumerate(holidays) if name}
        # Where a time is near two holidays, the nearer one is written last and so is kept.
        offsets = sorted(range(-HOLIDAY_WINDOW, HOLIDAY_WINDOW + 1), key=abs, reverse=True)
        self._near = {t + by: (name, by) for by in offsets for t, name in self._named.items()}

    def is_holiday(self, t: int) -> bool:
        return t in self._named

    def phase(self, t: int) -> int:
        return (self._rest if self._rest is not None and t in self._named else t) % self.period

    def occasions(self, t: int) -> tuple[Hashable, ...]:
        """Return the two keys under which a time near a holiday is remembered, or none.

        They stand for such things as "the day before Christmas" and "the day before a holiday".
        """
        return (self._near[t], self._near[t][1]) if t in self._near else ()


class MovingAverage(NamedTuple):
    """An exponential moving average. Until it has seen enough values, it is their plain mean."""

    value: Cells
    seen: int = 0

    def after(self, new: Cells, weight: float) -> "MovingAverage":
        weight = max(weight, 1 / (self.seen + 1))
        return MovingAverage(self.value + weight * (new - self.value), self.seen + 1)


@dataclass(frozen=True, eq=False)
class ForecastState:
    """Everything that is known before time `t`.

    Cells are held as shares of the expected total, so what was learnt at one volume holds at
    another. An *ordinary* time is one that is not a holiday.

    Attributes:
        cycle: The phases and holidays.
        t: The position of the next time.
        totals: The total and the phase of each recent ordinary time.
        relative_totals: For each phase, its recent totals divided by the level around them.
        shares: For each phase, the moving average of each cell's share of the total.
        phase_drift: For each phase, the moving average of the shares' departure from `shares`.
        fast_drift: A quick moving average of that departure, over all phases.
        slow_drift: A slow one.
        residuals: The last two residuals, the latest first.
        occasions: For each key of `Cycle.occasions`, the moving average of its residuals.
    """

    cycle: Cycle
    t: int
    totals: tuple[tuple[float, int], ...]
    relative_totals: tuple[tuple[float, ...], ...]
    shares: tuple[MovingAverage, ...]
    phase_drift: tuple[Cells, ...]
    fast_drift: Cells
    slow_drift: Cells
    residuals: tuple[Cells, Cells]
    occasions: Mapping[Hashable, MovingAverage]

    @classmethod
    def initial(cls, counts: NDArray, cycle: Cycle) -> "ForecastState":
        """Make the state that follows the warm-up."""
        period = cycle.period
        start = counts[: WARM_UP * period].reshape(WARM_UP, period, -1).astype(np.float32)
        totals, zero = start.sum(axis=2, dtype=float), np.zeros_like(start[0, 0])
        shares = [
            MovingAverage(cells / max(cells.sum(), 1), int(np.count_nonzero(seen)))
            for cells, seen in zip(start.sum(axis=0), totals.T, strict=True)
        ]
        relative_totals = (totals + 0.5) / (totals.mean() + 0.5)
        return cls(
            cycle,
            WARM_UP * period,
            tuple((total, t % period) for t, total in enumerate(totals.ravel().tolist())),
            tuple(map(tuple, relative_totals.T.tolist())),
            tuple(shares),
            phase_drift=(zero,) * period,
            fast_drift=zero,
            slow_drift=zero,
            residuals=(zero, zero),
            occasions={},
        )

    @cached_property
    def seasonal_indices(self) -> list[float]:
        """Each phase's usual total, relative to the mean over the phases."""
        means = [sum(kept := _trimmed(sorted(past))) / len(kept) for past in self.relative_totals]
        return [mean * len(means) / sum(means) for mean in means]

    @cached_property
    def long_level(self) -> float:
        """The seasonally adjusted total over the last `LONG_PERIODS` periods."""
        totals, phases = zip(*self.totals, strict=True)
        return (sum(totals) + 0.5) / sum(self.seasonal_indices[phase] for phase in phases)

    @cached_property
    def level(self) -> float:
        """The seasonally adjusted total of the last few times, without their highest and lowest.

        So it ignores one odd time, and still follows a collapse within a week.
        """
        recent = [
            (total, self.seasonal_indices[phase]) for total, phase in self.totals[-LEVEL_TIMES:]
        ]
        totals, indices = zip(*_trimmed(sorted(recent, key=lambda x: x[0] / x[1])), strict=True)
        return (sum(totals) + PRIOR_COUNTS) / (sum(indices) + PRIOR_COUNTS / self.long_level)

    @property
    def seasonal_index(self) -> float:
        """The seasonal index of time `t`."""
        return self.seasonal_indices[self.cycle.phase(self.t)]

    @property
    def usual_shares(self) -> Cells:
        """Each cell's usual share of the total, at the phase of time `t`."""
        return self.shares[self.cycle.phase(self.t)].value

    @cached_property
    def regressors(self) -> Cells:
        """What the next residual is regressed on, as `REGRESSORS` × cells."""
        usual_shares, own = self.usual_shares, self.t % self.cycle.period
        own_ratio = min(self.seasonal_indices[own] / self.seasonal_index, MAX_GROWTH)
        reversion = min(max(self.long_level / self.level - 1, -MAX_REVERSION), MAX_REVERSION)
        effects, is_holiday = self._occasion_effects(self.t), self.cycle.is_holiday(self.t)
        rows = [
            usual_shares,
            *self.residuals,
            self.fast_drift,
            self.slow_drift,
            self.phase_drift[self.cycle.phase(self.t)],
            sum(shares.value for shares in self.shares) / len(self.shares) - usual_shares,
            usual_shares * self.residuals[0].sum(),
            usual_shares * reversion,
            # A holiday may be more like its own phase than like a day of rest.
            self.shares[own].value * own_ratio - usual_shares,
            # A holiday repeats itself more surely than the times around it do, so the two have
            # separate coefficients.
            *(effect * is_holiday for effect in effects),
            *(effect * (not is_holiday) for effect in effects),
            self._occasion_effects(self.t - 1)[0],
        ]
        return np.array(rows, np.float32)

    def counts(self, residual: Cells) -> Cells:
        """Turn a predicted residual into the expected counts of time `t`."""
        return np.maximum(self.level * self.seasonal_index * (self.usual_shares + residual), 0)

    def residual(self, counts: Cells) -> Cells:
        """Return the counts of time `t` less the baseline, as shares of the expected total."""
        expected = self.level * self.seasonal_index
        unit = max(expected, float(counts.sum()) / MAX_GROWTH)
        return np.asarray((counts - expected * self.usual_shares) / unit, np.float32)

    def after(self, counts: Cells) -> "ForecastState":
        """Return the next state, given time `t`'s counts. A holiday leaves the baseline alone."""
        residual, occasions = self.residual(counts), dict(self.occasions)
        for key, weight in zip(self.cycle.occasions(self.t), OCCASION_WEIGHTS, strict=False):
            occasions[key] = occasions.get(key, MovingAverage(residual)).after(residual, weight)
        state = self if self.cycle.is_holiday(self.t) else self._after_ordinary(counts)
        residuals = residual, self.residuals[0]
        return replace(state, t=self.t + 1, residuals=residuals, occasions=occasions)

    def _after_ordinary(self, counts: Cells) -> "ForecastState":
        """Update the baseline and the drifts with the counts of an ordinary time."""
        total, phase, period = float(counts.sum()), self.cycle.phase(self.t), self.cycle.period
        totals = (*self.totals, (total, phase))[-LONG_PERIODS * period :]
        # The last period may lack a phase, because of a holiday, so it is seasonally adjusted.
        last = totals[-period:]
        around = sum(n for n, _ in last) / sum(self.seasonal_indices[phase] for _, phase in last)
        of_phase = (*self.relative_totals[phase], (total + 0.5) / (around + 0.5))[-LONG_PERIODS:]
        relative_totals = _replaced(self.relative_totals, phase, of_phase)
        state = replace(self, totals=totals, relative_totals=relative_totals)
        if not total:
            return state
        drift, same = counts / total - self.usual_shares, self.phase_drift[phase]
        shares = self.shares[phase].after(counts / total, SHARE_WEIGHT)
        return replace(
            state,
            shares=_replaced(self.shares, phase, shares),
            phase_drift=_replaced(self.phase_drift, phase, same + PHASE_WEIGHT * (drift - same)),
            fast_drift=self.fast_drift + FAST_WEIGHT * (drift - self.fast_drift),
            slow_drift=self.slow_drift + SLOW_WEIGHT * (drift - self.slow_drift),
        )

    def _occasion_effects(self, t: int) -> list[Cells]:
        """Return the mean past residual of each of a time's two occasions, or zeros."""
        nothing = MovingAverage(np.zeros_like(self.usual_shares))
        keys = self.cycle.occasions(t) or (None, None)
        return [self.occasions.get(key, nothing).value for key in keys]


def replay(counts: NDArray, cycle: Cycle) -> Iterator[tuple[ForecastState, Cells]]:
    """Yield each time after the warm-up, as the state before it and its counts."""
    state = ForecastState.initial(counts, cycle)
    for t in range(state.t, len(counts)):
        cells = counts[t].ravel().astype(np.float32)
        yield state, cells
        state = state.after(cells)


def _trimmed(ordered: Sequence[Item]) -> Sequence[Item]:
    """Drop the lowest and the highest of more than three sorted items."""
    return ordered[1:-1] if len(ordered) > 3 else ordered


def _replaced(items: tuple[Item, ...], position: int, item: Item) -> tuple[Item, ...]:
    return (*items[:position], item, *items[position + 1 :])

"""The rolling origin, which forecasts and backtests share.

The models are fitted once. The origin of the forecast then moves one time after another, and the
intervals learn from each time as it passes.
"""

from collections.abc import Hashable, Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from factor_strength._forecast_holidays import Cells, Cycle
from factor_strength._forecast_intervals import Ends, PredictionIntervals, Step
from factor_strength._forecast_model import FactorModel, fit_models
from factor_strength._forecast_state import WARM_UP, ForecastState
from factor_strength._validation import as_count, as_counts
from factor_strength.defaults import MAX_FORECAST_STEPS

MAX_CELLS = 300_000
# Only this many of the latest times are fitted, as older ones add little.
MAX_FITTED_TIMES = 2200
# The last third of the times, up to a year of days, is held out to choose the rank.
HOLDOUT_DIVISOR, MAX_HELD_OUT = 3, 364
# The first intervals of the furthest step rest on the errors of about this many times.
FEWEST_ERRORS, MOST_ERRORS = 7, 84


class ForecastPath(NamedTuple):
    """The forecast from one origin: the state there, steps × cells counts, and their intervals."""

    state: ForecastState
    counts: Cells
    ends: Ends


class RollingOrigin:
    """Models fitted to the times before `start`. Iterating gives a forecast from each later origin.

    With `start` None they are fitted to all times, and the only origin is the end of the series.

    Attributes:
        counts: The series, without the times that are too old to fit.
        start: The position of the first origin in `counts`.
        steps: How many times each forecast looks ahead.
        models: The fitted models.
    """

    def __init__(
        self,
        X: ArrayLike,
        start: int | None,
        steps: int,
        level: float,
        period: int,
        holidays: Sequence[Hashable],
        rest: int | None,
    ) -> None:
        counts, period = as_counts(X), as_count("period", period, 2)
        self.steps, self._level = as_count("steps", steps, 1), level
        known = len(counts) if start is None else as_count("start", start, 0)
        _check_request(counts, known, steps, level, period)
        skipped = max(known - MAX_FITTED_TIMES, 0)
        self.counts, self.start = counts[skipped:], known - skipped
        self._cycle = Cycle(
            period, list(holidays)[skipped:], None if rest is None else rest - skipped
        )
        self._held_out = min((self.start - WARM_UP * period) // HOLDOUT_DIVISOR, MAX_HELD_OUT)
        past = self.counts[: self.start]
        self.models = fit_models(past, self._cycle, self._held_out, by_cell=start is not None)

    def actual(self, t: int) -> Cells:
        """Return the counts of time `t`."""
        return self.counts[t].ravel().astype(np.float32)

    def __iter__(self) -> Iterator[ForecastPath]:
        """Yield the forecast from each origin, up to the end of the series.

        The intervals first learn from the errors on the last held-out times, made by a model
        that was not fitted to them.
        """
        errors_from = self.start - min(self._held_out, MOST_ERRORS + self.steps)
        intervals = PredictionIntervals(self._level, self.steps)
        state = ForecastState.initial(self.counts, self._cycle)
        for t in range(state.t, len(self.counts) + 1):
            if t >= self.start:
                path = self._path(self.models.by_rank[self.models.order[0]], state)
                counts = np.array([step.counts for step in path])
                yield ForecastPath(state, counts, intervals.around(path))
            else:
                path = self._path(self.models.before_holdout, state) if t >= errors_from else []
            if t == len(self.counts):
                return
            intervals.expect(path, [*map(self.actual, range(t, len(self.counts))[: len(path)])])
            before, state = state, state.after(self.actual(t))
            intervals.learn(before, self.actual(t), state)

    def _path(self, model: FactorModel, state: ForecastState) -> list[Step]:
        """Forecast every step, taking the forecasts of the earlier ones as what happened."""
        path = [Step(state, model.predict(state))]
        while len(path) < self.steps:
            state = state.after(path[-1].counts)
            path.append(Step(state, model.predict(state)))
        return path


def _check_request(counts: NDArray, known: int, steps: int, level: float, period: int) -> None:
    """Refuse options out of range, and a series with too many cells or too few `known` times."""
    if steps > MAX_FORECAST_STEPS or not 0 < level < 1:
        raise ValueError(f"steps must be at most {MAX_FORECAST_STEPS}, and level between 0 and 1.")
    if (cells := prod(counts.shape[1:])) > MAX_CELLS:
        raise ValueError(
            f"each time has {cells:,} cells, and the limit is {MAX_CELLS:,}. Keep fewer series."
        )
    if known < (needed := WARM_UP * period + HOLDOUT_DIVISOR * (steps + FEWEST_ERRORS)):
        raise ValueError(
            f"it takes {needed} times to fit a forecast of {steps} step(s), and there are {known}."
        )
    if not counts[max(known - MAX_FITTED_TIMES, 0) : known].any():
        raise ValueError("the times to fit hold no counts.")

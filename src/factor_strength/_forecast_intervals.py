"""Prediction intervals for the cells and for their total, from the errors made so far.

Errors are measured between square roots of counts. Ordinary times have errors for each number of
steps ahead. Holidays have their own, kept apart by how often the holiday had been seen.
docs/forecasts.md has the equations.
"""

from collections import defaultdict
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from factor_strength._forecast_holidays import Cells
from factor_strength._forecast_state import ForecastState
from factor_strength._linalg import Array

# The weight of a past error halves in this many times. A total has only one error a time.
HALF_LIFE, TOTAL_HALF_LIFE = 21, 91
# Forecasts of one size need this many errors to get a width of their own.
ENOUGH_ERRORS = 30
# Sizes of forecasts and of errors are counted in bins, which are even in the logarithm.
SMALLEST_SIZE, SIZE_STEP, SIZE_BINS = 2.0**-6, np.log(2), 40
SMALLEST_ERROR, ERROR_STEP, ERROR_BINS = 1e-3, np.log(1.05), 340
# For Poisson counts, √(count + 3/8) has a standard deviation of about ½ whatever the mean.
ANSCOMBE = 3 / 8
# For a holiday seen never, once and more often: the least half-width, as a share of the root.
LEAST_HOLIDAY_WIDTHS = (0.2, 0.12, 0.04)
FAMILIAR = len(LEAST_HOLIDAY_WIDTHS) - 1


class Step(NamedTuple):
    """One time's forecast, and the state that it was made from."""

    state: ForecastState
    counts: Cells


class Ends(NamedTuple):
    """The ends of a forecast's intervals: steps × cells for the cells, and steps for the total."""

    lower: Cells
    upper: Cells
    total_lower: Array
    total_upper: Array


class _Miss(NamedTuple):
    """How far a forecast of time `t`, made before time `origin`, was from the counts.

    `cells` is a histogram of the cells' errors, and `total` is the relative error of their total.
    """

    origin: int
    t: int
    cells: Array
    total: float

    @classmethod
    def of(cls, origin: int, t: int, forecast: Cells, actual: Cells) -> "_Miss":
        expected, counted = _anscombe(np.array([forecast.sum(), actual.sum()], float))
        return cls(
            origin, t, _error_histogram(forecast, actual), min(abs(counted / expected - 1), 1)
        )


class _Errors:
    """The past errors of one kind of forecast, and the half-widths that hold `level` of them."""

    def __init__(self, level: float) -> None:
        self._level, self._histogram = level, np.zeros((SIZE_BINS, ERROR_BINS))
        self._poisson = NormalDist().inv_cdf((1 + level) / 2) / 2
        self._totals: list[tuple[int, float]] = []

    def learn(self, miss: _Miss, with_total: bool = True) -> None:
        """Add the errors of one more time, and let the older errors fade."""
        self._histogram = self._histogram * 0.5 ** (1 / HALF_LIFE) + miss.cells
        if with_total:
            self._totals.append((miss.t, miss.total))

    def forget_totals(self, since: int) -> None:
        """Drop the totals' errors from this time on."""
        self._totals = [(t, error) for t, error in self._totals if t < since]

    def of_cells(self, forecast: Cells) -> Array:
        """Interpolate half-widths between the sizes. Above those seen, allow for Poisson noise."""
        totals, sizes = self._histogram.sum(axis=1), _size_bin(forecast)
        if not totals.any():
            return np.full(len(sizes), self._poisson)
        known = np.flatnonzero(totals >= min(ENOUGH_ERRORS, totals.max()))
        within = self._histogram[known].cumsum(axis=1) < self._level * totals[known, None]
        widths = SMALLEST_ERROR * np.exp(ERROR_STEP * (within.sum(axis=1) + 1))
        beyond = max(widths[-1], self._poisson)
        return np.interp(sizes, np.r_[known + 0.5, known[-1] + 2], np.r_[widths, beyond])

    def of_total(self, forecast: Array) -> Array:
        """Return the half-width of a total. Its errors are relative, so they hold at any level."""
        if not self._totals:
            return np.full(1, self._poisson)
        errors = np.array([error for _, error in self._totals])
        weights, order = 0.5 ** (np.arange(len(errors))[::-1] / TOTAL_HALF_LIFE), errors.argsort()
        # The coming time counts as one more error, which may be the largest.
        place = np.searchsorted(weights[order].cumsum(), self._level * (weights.sum() + 1))
        share = errors[order[min(place, len(errors) - 1)]]
        return np.maximum(share * _anscombe(forecast), self._poisson)


class PredictionIntervals:
    """Learns from forecasts as their times pass, and gives the intervals of new ones."""

    def __init__(self, level: float, steps: int) -> None:
        self._by_step = [_Errors(level) for _ in range(steps)]
        self._by_seen = [_Errors(level) for _ in LEAST_HOLIDAY_WIDTHS]
        # An error waits here until its time has passed, so no interval sees the future.
        self._due: dict[int, list[_Miss]] = defaultdict(list)
        self._last_jump = 0

    def expect(self, path: list[Step], actual: list[Cells]) -> None:
        """Put aside the errors of a forecast on the ordinary times whose counts are given."""
        for (state, forecast), counts in zip(path, actual, strict=False):
            if state.t not in state.cycle.holidays and (counts.any() or not state.is_empty):
                self._due[state.t].append(_Miss.of(path[0].state.t, state.t, forecast, counts))

    def learn(self, state: ForecastState, actual: Cells, after: ForecastState) -> None:
        """Learn from time `state.t`, given its counts and the state that follows it."""
        for miss in self._due.pop(state.t, ()):
            self._by_step[miss.t - miss.origin].learn(miss, miss.origin >= self._last_jump)
        if after.jumped:
            # One jump would otherwise fill the few errors of the totals for months.
            self._last_jump = after.t
            for errors in self._by_step:
                errors.forget_totals(after.t - after.jumped)
        if (holiday := state.cycle.holidays.get(state.t)) and not state.is_empty:
            # The baseline was fitted to nothing later, so all the holidays so far can serve.
            miss = _Miss.of(state.t, state.t, state.counts(np.zeros_like(actual)), actual)
            self._by_seen[min(state.memory.seen(holiday), FAMILIAR)].learn(miss)

    def around(self, path: list[Step]) -> Ends:
        """Return the ends of the intervals of a forecast."""
        cells = [self._ends(path, step, total=False) for step in range(len(path))]
        totals = [self._ends(path, step, total=True) for step in range(len(path))]
        lower, upper = np.array(cells, np.float32).swapaxes(0, 1)
        return Ends(lower, upper, *np.array(totals)[..., 0].T)

    def _ends(self, path: list[Step], step: int, total: bool) -> tuple[NDArray, NDArray]:
        """Return one step's lower and upper ends, for each cell or else for their total."""

        def taken(counts: Cells) -> NDArray:
            return counts.sum(dtype=float, keepdims=True) if total else counts

        def width_by(errors: _Errors) -> Array:
            return errors.of_total(forecast) if total else errors.of_cells(forecast)

        state, forecast = path[step].state, taken(path[step].counts)
        root, width = _anscombe(forecast), width_by(self._by_step[step])
        if total:
            # A total has few errors, so by chance a far step could look surer than a near one.
            width = np.max([width_by(self._by_step[s]) for s in {0, max(step - 1, 0), step}], 0)
        low, high = root - width, root + width
        if holiday := state.cycle.holidays.get(state.t):
            seen = min(path[0].state.memory.seen(holiday), FAMILIAR)
            # What holidays add to an ordinary time's error is taken to be the same at every step.
            excess = width_by(self._by_seen[seen]) ** 2 - width_by(self._by_step[0]) ** 2
            wider = np.sqrt(width**2 + np.maximum(excess, (LEAST_HOLIDAY_WIDTHS[seen] * root) ** 2))
            low, high = root - wider, root + wider
            if not seen:  # It may turn out to be a day of rest, or no holiday at all.
                for shares in state.rest_and_own:
                    other = _anscombe(taken(state.level * shares))
                    low, high = np.minimum(low, other - width), np.maximum(high, other + width)
        lower, upper = np.maximum(low, 0) ** 2 - ANSCOMBE, high**2 - ANSCOMBE
        return np.clip(lower, 0, forecast), np.maximum(upper, forecast)


def _error_histogram(forecast: Cells, actual: Cells) -> Array:
    """Count the cells in each bin of forecast size and of error."""
    error = np.maximum(np.abs(_anscombe(actual) - _anscombe(forecast)), SMALLEST_ERROR)
    bins = np.minimum(np.log(error / SMALLEST_ERROR) / ERROR_STEP, ERROR_BINS - 1).astype(int)
    bins += ERROR_BINS * _size_bin(forecast).astype(int)
    return (
        np.bincount(bins, minlength=SIZE_BINS * ERROR_BINS)
        .reshape(SIZE_BINS, ERROR_BINS)
        .astype(np.float32)
    )


def _anscombe(counts: NDArray) -> NDArray:
    return np.sqrt(counts + ANSCOMBE)


def _size_bin(forecast: Cells) -> Cells:
    """Return each forecast's place among the bins of size, with its fraction."""
    return np.minimum(np.log(np.maximum(forecast / SMALLEST_SIZE, 1)) / SIZE_STEP, SIZE_BINS - 1)

"""Forecasts of counts, and backtests that score them beside simpler rivals.

Both follow the rolling origin of `_forecast_origin`.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from factor_strength._forecast_holidays import Cells
from factor_strength._forecast_model import factor_regressors
from factor_strength._forecast_origin import RollingOrigin
from factor_strength._forecast_state import ForecastState
from factor_strength._linalg import Array, one_thread
from factor_strength._validation import as_count, as_counts
from factor_strength.defaults import (
    FORECAST_LEVEL,
    FORECAST_PERIOD,
    FORECAST_STEPS,
)

# The rivals, by their keys in `Backtest.errors`.
LAST_PERIOD, SMOOTHING, BY_CELL = "last period", "smoothing", "cell by cell"
SMOOTHING_WEIGHT = 0.3
# Below this expected count, values are too coarse for an interval to have a set coverage.
BUSY_COUNT = 5
GAIN_CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Forecast:
    """The expected counts of the next times, with intervals, as `forecast` returns them.

    Attributes:
        counts: The expected counts, steps × d₁ × … × d_K. None is negative.
        lower: The lower end of each count's prediction interval, in the same shape.
        upper: The upper end.
        rank: The number of factors kept in each mode. A mode with fewer series keeps them all.
        total_lower: For each step, the lower end of the interval of the total over all cells. It is
            not the sum of `lower`, as the cells do not all err the same way.
        total_upper: The upper end.

    Example:
        >>> found = forecast(np.random.default_rng(0).poisson(50, (100, 4, 3)), steps=2)
        >>> found.counts.shape, bool((found.lower <= found.upper).all())
        ((2, 4, 3), True)
    """

    counts: Array
    lower: Array
    upper: Array
    rank: int
    total_lower: Array = field(default_factory=lambda: np.empty(0))
    total_upper: Array = field(default_factory=lambda: np.empty(0))


@one_thread()
def forecast(
    X: ArrayLike,
    steps: int = FORECAST_STEPS,
    *,
    level: float = FORECAST_LEVEL,
    period: int = FORECAST_PERIOD,
    holidays: Sequence[Hashable] = (),
    rest: int | None = None,
) -> Forecast:
    """Forecast a series of counts from its cycle, its holidays and its factors.

    The forecast is x̂_t = max(m_t (u_t + ê_t), 0), where m_t is the expected total and u_t holds
    each cell's usual share at that point of the cycle. The residual ê_t is predicted by a ridge
    regression that all cells share, with a correction for each factor. The number of factors is the
    one that did best on the last third of the series. A level that doubles or halves is followed
    after four times. docs/forecasts.md has the equations.

    Args:
        X: T × d₁ × … × d_K counts, at even steps of time. Only the last 2,200 times are used.
        steps: How many times ahead to forecast, at most 91.
        level: The share of cells, and of totals, that the intervals should hold.
        period: The length of the cycle, such as 7 for days. It is at least 2.
        holidays: A name or None for each time from the first, going on past the last step. A
            holiday is forecast like the earlier ones of its name, and its intervals are wide if
            there are under two. "Christmas (observed)" and "Christmas" learn from each other.
        rest: The position of any ordinary time that holidays resemble, such as a Sunday. A holiday
            lies between that and its own point of the cycle. With None, it starts from the latter.

    Returns:
        A `Forecast`, with the expected counts, their intervals and the rank that was kept.

    Raises:
        ValueError: If X does not hold counts, has over 300,000 cells at each time, or has fewer
            than 2 · period + 3 · (steps + 7) times; or if an option is out of range.

    Example:
        >>> X = np.random.default_rng(0).poisson([[100], [400]] * 50, (100, 30))
        >>> forecast(X, steps=2, period=2).counts.mean(axis=1).round(-1)
        array([100., 400.])
    """
    rolling = RollingOrigin(X, None, steps, level, period, holidays, rest)
    [(_, path, ends)] = rolling
    counts, lower, upper = (
        x.reshape(steps, *rolling.counts.shape[1:]).astype(float) for x in (path, *ends[:2])
    )
    return Forecast(counts, lower, upper, rolling.models.order[0], *ends[2:])


# Backtests


class Gain(NamedTuple):
    """How much lower one model's RMSE is than another's, as `Backtest.gain` returns it.

    Attributes:
        estimate: 1 − RMSE / the other's RMSE. So 0.03 is an error 3% lower.
        lower: The lower end of its 95% interval, or NaN if fewer than 12 times were tested.
        upper: The upper end.

    Example:
        >>> tested = backtest(np.random.default_rng(0).poisson(50, (200, 12)), start=150)
        >>> gain = tested.gain(0, over="last period")
        >>> 0 < gain.lower < gain.estimate < gain.upper
        True
    """

    estimate: float
    lower: float
    upper: float


class BacktestStep(NamedTuple):
    """The scores of the chosen rank at one number of steps ahead, as in `Backtest.steps`.

    Attributes:
        rmse: The root mean squared error, over all cells and tested times.
        last_period: The RMSE of repeating the last period.
        smoothing: The RMSE of a moving average at the same point of the cycle.
        coverage: The share of cells that their intervals held, among those with at least 5 expected
            counts. It is NaN if there are none.
        coverage_of_all: The same share among all cells.

    Example:
        >>> tested = backtest(np.random.default_rng(0).poisson(50, (200, 12)), 150, steps=2)
        >>> [step.rmse < step.last_period for step in tested.steps]
        [True, True]
    """

    rmse: float
    last_period: float
    smoothing: float
    coverage: float
    coverage_of_all: float


@dataclass(frozen=True, eq=False)
class Backtest:
    """How each model did on the tested times, as `backtest` returns it.

    A *model* is named by its rank, or is one of the rivals "last period", "smoothing" and "cell by
    cell".

    Attributes:
        errors: For each model, the mean squared error at each tested time, one step ahead.
        ranks: The ranks, from the best to the worst before the test. The first is the chosen one.
        steps: The chosen rank's scores at each number of steps ahead.
        coverage_of_totals: For each step, the share of times whose total over all cells was in its
            interval.
        coverage_on_holidays: Each step's `coverage` on the holidays alone, or NaN if there is none.

    Example:
        >>> tested = backtest(np.random.default_rng(0).poisson(50, (200, 12)), start=150)
        >>> tested.errors["smoothing"].shape, sorted(tested.ranks)
        ((50,), [0, 1, 2, 3, 5, 10, 12])
    """

    errors: dict[int | str, Array]
    ranks: tuple[int, ...]
    steps: tuple[BacktestStep, ...]
    coverage_of_totals: tuple[float, ...] = ()
    coverage_on_holidays: tuple[float, ...] = ()

    def rmse(self, model: int | str) -> float:
        """Compute a model's root mean squared error, one step ahead.

        Args:
            model: A rank, or the name of a rival.

        Returns:
            The RMSE over all cells and tested times.

        Raises:
            KeyError: If the model is not in `errors`.
        """
        return float(np.sqrt(self.errors[model].mean()))

    def gain(self, model: int | str, over: int | str) -> Gain:
        """Compute the share by which one model's RMSE is below another's, one step ahead.

        The interval allows for runs of bad times (Lazarus, Lewis, Stock and Watson 2018).

        Args:
            model: A rank, or the name of a rival.
            over: The model to compare it with.

        Returns:
            A `Gain`: the estimate, and the ends of its 95% interval.

        Raises:
            KeyError: If either model is not in `errors`.
        """
        return _gain(self.errors[model], self.errors[over])


@one_thread()
def backtest(
    X: ArrayLike,
    start: int,
    steps: int = FORECAST_STEPS,
    *,
    level: float = FORECAST_LEVEL,
    period: int = FORECAST_PERIOD,
    holidays: Sequence[Hashable] = (),
    rest: int | None = None,
) -> Backtest:
    """Test `forecast` on known times, at every rank and beside three rivals.

    The models are fitted to the times before `start`, and each later time is forecast from its own
    past alone. The rival "last period" repeats the counts of one period before. "smoothing" is a
    moving average at the same point of the cycle, in which the newest time weighs 0.3. "cell by
    cell" is `forecast`'s model with a regression for each cell and no factors.

    Args:
        X: T × d₁ × … × d_K counts, at even steps of time.
        start: The position of the first time to test.
        steps: How many times ahead to score, at most 91.
        level: The share of cells that the intervals should hold.
        period: The length of the cycle, such as 7 for days.
        holidays: A name or None for each time from the first, as for `forecast`.
        rest: The position of any ordinary time that holidays resemble, such as a Sunday.

    Returns:
        A `Backtest`, with each model's errors and the chosen rank's scores at each step.

    Raises:
        ValueError: If `start` leaves no time to test or too few to fit, and as `forecast` does.

    Example:
        >>> tested = backtest(np.random.default_rng(0).poisson(50, (200, 12)), start=150)
        >>> tested.rmse(tested.ranks[0]) < tested.rmse("last period")
        True
    """
    X = as_counts(X)
    if as_count("start", start, 0) >= len(X):
        raise ValueError(f"start is {start}, which leaves no time to test.")
    rolling = RollingOrigin(X, start, steps, level, period, holidays, rest)
    smooth = [rolling.actual(t) for t in range(period)]
    for t in range(period, rolling.start):
        smooth[t % period] += SMOOTHING_WEIGHT * (rolling.actual(t) - smooth[t % period])

    errors: list[dict[int | str, float]] = []
    scores: list[list[_Score]] = [[] for _ in range(min(steps, len(X) - start))]
    for t, ahead in zip(range(rolling.start, len(rolling.counts)), rolling, strict=False):
        for step in range(min(steps, len(rolling.counts) - t)):
            actual, forecast = rolling.actual(t + step), ahead.counts[step]
            rivals = rolling.actual(t + step % period - period), smooth[(t + step) % period]
            lower, upper, total_lower, total_upper = (end[step] for end in ahead.ends)
            inside, busy = (lower <= actual) & (actual <= upper), forecast >= BUSY_COUNT
            squares = [_mean_squared_error(x, actual) for x in (forecast, *rivals)]
            total_inside = total_lower <= actual.sum(dtype=float) <= total_upper
            is_holiday = t + step in ahead.state.cycle.holidays
            scores[step].append(
                _Score(
                    squares, inside[busy].sum(), busy.sum(), inside.mean(), total_inside, is_holiday
                )
            )
            if step == 0:
                modelled = _models_errors(rolling, ahead.state, actual)
                errors.append({LAST_PERIOD: squares[1], SMOOTHING: squares[2], **modelled})
        smooth[t % period] += SMOOTHING_WEIGHT * (rolling.actual(t) - smooth[t % period])
    return Backtest(
        {model: np.array([found[model] for found in errors]) for model in errors[0]},
        tuple(rolling.models.order),
        tuple(map(_step_scores, scores)),
        tuple(float(np.mean([score.total_held for score in step])) for step in scores),
        tuple(_coverage([score for score in step if score.is_holiday]) for step in scores),
    )


def _models_errors(
    rolling: RollingOrigin, state: ForecastState, actual: Cells
) -> dict[int | str, float]:
    """Return the squared error at one time of every rank, and of the rival "cell by cell"."""
    by_rank, _, chosen, by_cell = rolling.models
    assert by_cell is not None
    factors = factor_regressors(state, chosen.basis)
    return {
        BY_CELL: _mean_squared_error(by_cell.predict(state), actual),
        **{
            rank: _mean_squared_error(model.predict(state, factors), actual)
            for rank, model in by_rank.items()
        },
    }


def _mean_squared_error(forecast: Cells, actual: Cells) -> float:
    return float(np.mean((forecast - actual) ** 2, dtype=float))


class _Score(NamedTuple):
    """How the forecast of one time did. `squares` are its squared error and two rivals'."""

    squares: list[float]
    busy_held: int
    busy: int
    share_held: float
    total_held: bool
    is_holiday: bool


def _step_scores(scores: list[_Score]) -> BacktestStep:
    """Sum up the scores of the tested times, at one number of steps ahead."""
    own, last, smooth = np.sqrt(np.mean([score.squares for score in scores], axis=0)).tolist()
    held_of_all = float(np.mean([score.share_held for score in scores]))
    return BacktestStep(own, last, smooth, _coverage(scores), held_of_all)


def _coverage(scores: list[_Score]) -> float:
    """Return the share of these times' busy cells that their intervals held, or NaN if none."""
    busy = sum(score.busy for score in scores)
    return float(sum(score.busy_held for score in scores) / busy) if busy else np.nan


def _gain(errors: Array, others: Array) -> Gain:
    """Estimate 1 − √(mean of `errors` / mean of `others`), from two series of squared errors.

    Either may depend on its own past, so the interval uses a long-run variance, estimated from the
    slowest cosines (Lazarus, Lewis, Stock and Watson 2018).
    """
    from scipy.fft import dct
    from scipy.special import stdtrit

    if not (errors.any() and others.any()):
        return Gain(*[1.0 if others.any() else np.nan if errors.any() else 0.0] * 3)
    log_ratio = np.log(errors.mean() / others.mean()) / 2
    influence = (errors / errors.mean() - others / others.mean()) / 2
    cosines, margin = int(0.4 * len(errors) ** (2 / 3)), np.nan
    if cosines > 1:
        variance = np.mean(dct(influence, norm="ortho")[1 : cosines + 1] ** 2) / len(errors)
        margin = stdtrit(cosines, (1 + GAIN_CONFIDENCE) / 2) * np.sqrt(variance)
    return Gain(*(1 - np.exp(log_ratio + np.array([0, margin, -margin]))).tolist())

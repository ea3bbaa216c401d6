"""Serial dependence, volatility and level shifts, of the columns of a T × n array."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from factor_strength._linalg import Array, ratio

# The longest autoregression reaches past two weeks of days, and past a year of months.
MAX_ORDER = 15
# A level shift must leave this share of the time points on each side.
MIN_SEGMENT_SHARE = 0.05
VOLATILITY_LAGS = 20


class LevelShift(NamedTuple):
    """For each series, the single step in level that fits it best.

    Attributes:
        time: The first time point at the new level.
        energy: The variance that the step accounts for.
        score: The step's size in standard errors, allowing for autocorrelation.
        residual: The centred series without the step.
    """

    time: NDArray[np.intp]
    energy: Array
    score: Array
    residual: Array


class Autoregression(NamedTuple):
    """For each series, the Yule-Walker autoregression with the best BIC.

    Attributes:
        weights: Lags × series, with zeros beyond each series' own order.
        error: The innovations' share of the variance.
    """

    weights: Array
    error: Array


def autocorrelations(series: Array, lags: int) -> Array:
    """Return each series' autocorrelation at the lags from 1 on, as lags × series."""
    centred = series - series.mean(axis=0)
    sums = [np.einsum("tn,tn->n", centred[lag:], centred[:-lag]) for lag in range(1, lags + 1)]
    return ratio(np.reshape(sums, (lags, series.shape[1])), (centred**2).sum(axis=0))


def best_autoregression(series: Array) -> Autoregression:
    """Fit every order by the Levinson-Durbin recursion, and keep each series' best."""
    length, count = series.shape
    acf = autocorrelations(series, min(MAX_ORDER, length // 5))
    best, best_bic = Autoregression(np.zeros_like(acf), np.ones(count)), np.zeros(count)
    weights, error = acf[:0], np.ones(count)
    for order in range(1, len(acf) + 1):
        partial = (acf[order - 1] - (weights * acf[: order - 1][::-1]).sum(axis=0)) / error
        weights = np.vstack([weights - partial * weights[::-1], partial])
        error = error * (1 - partial**2)
        bic = length * np.log(error) + order * np.log(length)
        better = bic < best_bic
        best.weights[:order, better], best.error[better] = weights[:, better], error[better]
        best_bic = np.minimum(bic, best_bic)
    return best


def autocorrelation_time(series: Array) -> Array:
    """Estimate τ = Σ ρ(h) over all lags: the time points that one independent observation takes.

    τ is that of the best autoregression. An estimate from the first autocorrelation alone would be
    misled by a weekly cycle.
    """
    weights, error = best_autoregression(series)
    return np.asarray(error / (1 - weights.sum(axis=0)) ** 2)


def volatility_score(series: Array) -> Array:
    """Measure how far large innovations follow large ones, in standard errors.

    It is the sum of the first autocorrelations of the absolute innovations. If the innovations are
    independent, each has a mean of −1 / T and a variance of 1 / T.
    """
    centred, weights = series - series.mean(axis=0), best_autoregression(series).weights
    innovations = centred.copy()
    for lag, weight in enumerate(weights, start=1):
        innovations[lag:] -= weight * centred[:-lag]
    # The first few have no past to be predicted from, and so would look like a burst.
    sizes = np.abs(innovations[np.count_nonzero(weights.any(axis=1)) :])
    length, lags = len(sizes), min(VOLATILITY_LAGS, len(sizes) // 4)
    total = autocorrelations(sizes, lags).sum(axis=0) + lags / length
    return np.asarray(total * np.sqrt(length / max(lags, 1)))


def level_shift(series: Array) -> LevelShift:
    """Fit one step in level to each series, by least squares."""
    length, centred = len(series), series - series.mean(axis=0)
    side = min(max(round(MIN_SEGMENT_SHARE * length), 3), length // 2)
    splits = np.arange(side, length - side + 1)
    sums = np.cumsum(centred, axis=0)[splits - 1]
    energies = sums**2 / (splits * (length - splits))[:, None]
    best, columns = energies.argmax(axis=0), np.arange(series.shape[1])
    time, before, energy = splits[best], sums[best, columns], energies[best, columns]

    early = np.arange(length)[:, None] < time
    residual = centred - np.where(early, before / time, -before / (length - time))
    long_run_variance = residual.var(axis=0) * np.maximum(autocorrelation_time(residual), 1)
    uncertainty = np.maximum(long_run_variance, 1e-12 * energy)
    score = np.sqrt(length * ratio(energy, uncertainty))
    return LevelShift(time, energy, score, residual)


def default_block_length(series: Array) -> int:
    """Choose the bootstrap's block length: 1.2 (τ² T)^⅓, with the largest τ of a series or square.

    That is two thirds above Politis and White's (2004) optimum for an AR(1), because an interval
    loses more from a variance that is too small than from one too large. It is at least √T, to
    allow for slow dependence that a short autoregression misses.
    """
    length, centred = len(series), series - series.mean(axis=0)
    unit = ratio(centred, np.abs(centred).max(axis=0))
    tau = autocorrelation_time(np.hstack([unit, unit**2])).max()
    return round(max(1.2 * (tau**2 * length) ** (1 / 3), length**0.5))

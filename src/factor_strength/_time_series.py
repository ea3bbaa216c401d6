"""Serial dependence and level shifts, of series that are the columns of a T × n array."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from factor_strength._linalg import Array, ratio

# The longest autoregression reaches past two weeks of days, and past a year of months.
MAX_ORDER = 15
# A level shift must leave this share of the time points on each side.
MIN_SEGMENT_SHARE = 0.05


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


def autocorrelation_time(series: Array) -> Array:
    """Estimate τ = Σ ρ(h) over all lags: the time points that one independent observation takes.

    τ is that of the Yule-Walker autoregression with the best BIC. An estimate from the first
    autocorrelation alone would be misled by a weekly cycle.
    """
    length, centred = len(series), series - series.mean(axis=0)
    orders = range(1, min(MAX_ORDER, length // 5) + 1)
    variance = (centred**2).sum(axis=0)
    acf = np.array([np.einsum("tn,tn->n", centred[lag:], centred[:-lag]) for lag in orders])
    acf = ratio(acf.reshape(-1, len(variance)), variance)

    error, tau, best = np.ones_like(variance), np.ones_like(variance), np.zeros_like(variance)
    weights = acf[:0]
    for order in orders:  # This is the Levinson-Durbin recursion.
        partial = (acf[order - 1] - (weights * acf[: order - 1][::-1]).sum(axis=0)) / error
        weights = np.vstack([weights - partial * weights[::-1], partial])
        error = error * (1 - partial**2)
        bic = length * np.log(error) + order * np.log(length)
        tau = np.where(bic < best, error / (1 - weights.sum(axis=0)) ** 2, tau)
        best = np.minimum(bic, best)
    return tau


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

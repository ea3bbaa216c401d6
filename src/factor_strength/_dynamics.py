"""How factor series behave in time. Each function takes them as the columns of a T × n array."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from factor_strength._algebra import Array, ratio

MAX_ORDER = 15  # past two weeks of days, and a year of months
SHORTEST_SIDE = 0.05


class Shift(NamedTuple):
    """Per series, the step in level that fits it best."""

    time: NDArray[np.intp]  # the first at the new level
    energy: Array  # the variance that the step accounts for
    score: Array  # its size in standard errors, allowing for autocorrelation
    rest: Array  # the series without it


def memory(series: Array) -> Array:
    """τ = Σ ρ(h) over all lags: how many time points are worth one independent observation.

    It is that of the Yule-Walker autoregression with the best BIC, which a weekly rhythm does not
    fool as it does the first autocorrelation.
    """
    length, centred = len(series), series - series.mean(axis=0)
    orders = range(1, min(MAX_ORDER, length // 5) + 1)
    variance = (centred**2).sum(axis=0)
    acf = np.array([np.einsum("tn,tn->n", centred[lag:], centred[:-lag]) for lag in orders])
    acf = ratio(acf.reshape(-1, len(variance)), variance)

    error, tau, best = np.ones_like(variance), np.ones_like(variance), np.zeros_like(variance)
    weights = acf[:0]
    for order in orders:  # Levinson and Durbin's recursion
        partial = (acf[order - 1] - (weights * acf[: order - 1][::-1]).sum(axis=0)) / error
        weights = np.vstack([weights - partial * weights[::-1], partial])
        error = error * (1 - partial**2)
        bic = length * np.log(error) + order * np.log(length)
        tau = np.where(bic < best, error / (1 - weights.sum(axis=0)) ** 2, tau)
        best = np.minimum(bic, best)
    return tau


def level_shift(series: Array) -> Shift:
    length, centred = len(series), series - series.mean(axis=0)
    side = min(max(round(SHORTEST_SIDE * length), 3), length // 2)
    splits = np.arange(side, length - side + 1)
    sums = np.cumsum(centred, axis=0)[splits - 1]
    energies = sums**2 / (splits * (length - splits))[:, None]
    best, columns = energies.argmax(axis=0), np.arange(series.shape[1])
    time, before, energy = splits[best], sums[best, columns], energies[best, columns]

    early = np.arange(length)[:, None] < time
    rest = centred - np.where(early, before / time, -before / (length - time))
    uncertainty = np.maximum(rest.var(axis=0) * np.maximum(memory(rest), 1), 1e-12 * energy)
    score = np.sqrt(length * ratio(energy, uncertainty))
    return Shift(time, energy, score, rest)


def block_length(series: Array) -> int:
    """For the block bootstrap: 1.2 (τ² T)^⅓, for the longest memory of a series or its square.

    That is two thirds above Politis and White's (2004) optimum for an AR(1), as an interval loses
    more from a variance too small than too large. It is at least √T, for the slow dependence
    that a short autoregression misses.
    """
    length, centred = len(series), series - series.mean(axis=0)
    unit = ratio(centred, np.abs(centred).max(axis=0))
    tau = memory(np.hstack([unit, unit**2])).max()
    return round(max(1.2 * (tau**2 * length) ** (1 / 3), length**0.5))

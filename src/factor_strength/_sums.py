"""Weighted sums of a mode's fibres, y_t = mat_k(X_t) w, for each row w of some weights."""

from collections.abc import Iterator
from math import prod

import numpy as np
from numpy.typing import DTypeLike

from factor_strength._algebra import BLOCK, Array, Rows, blocks, ratio, spectrum, stacked
from factor_strength._eigen import smaller_gram

# A covariance grows by this many time points at once. Fewer would leave BLAS idle.
TIMES_AT_ONCE = 96
SUMS_AT_ONCE = 56  # so that they stay in cache


def summed(series: Rows, weights: Array, mode: int) -> Array:
    """As weights × T × d_k."""
    parts = (weights @ _fibres(block, mode) for block in blocks(series))
    return stacked(parts, len(series)).swapaxes(0, 1)


def spectra(
    series: Rows, weights: Array, mode: int, *, correlations: bool = False, dtype: DTypeLike = float
) -> Array:
    """The eigenvalues of each sum's covariance or correlation matrix, but for any zeros past T."""
    if len(series) < series.shape[mode + 1]:
        grams = _of_times(series, weights, mode, correlations)
    else:
        grams = _of_series(series, weights.astype(dtype), mode, correlations)
    return np.concatenate([*map(spectrum, grams)])


def _of_times(series: Rows, weights: Array, mode: int, correlations: bool) -> Iterator[Array]:
    for batch in _batches(weights, len(series) * series.shape[mode + 1]):
        sums = summed(series, batch, mode)
        if correlations:
            sums *= _inverse_deviations(np.einsum("btd,btd->bd", sums, sums) / len(series))[:, None]
        yield smaller_gram(sums)


def _of_series(series: Rows, weights: Array, mode: int, correlations: bool) -> Iterator[Array]:
    size = series.shape[mode + 1]
    step = min(TIMES_AT_ONCE, max(8 * BLOCK // prod(series.shape[1:]), 1))
    for batch in _batches(weights, size * size):
        total = np.zeros((len(batch), size, size), weights.dtype)
        for start in range(0, len(series), step):
            block = series[start : start + step].astype(weights.dtype, copy=False)
            # With time and the mode side by side, one product sums them all.
            fibres = np.moveaxis(block, (0, mode + 1), (-2, -1)).reshape(weights.shape[1], -1)
            for few in range(0, len(batch), SUMS_AT_ONCE):
                sums = (batch[few : few + SUMS_AT_ONCE] @ fibres).reshape(-1, len(block), size)
                total[few : few + SUMS_AT_ONCE] += sums.mT @ sums
        total /= len(series)
        if correlations:
            inverse = _inverse_deviations(np.einsum("bii->bi", total))
            total *= inverse[:, :, None] * inverse[:, None]
        yield from np.array_split(
            total, -(-total.size // BLOCK) if size * size < BLOCK else len(total)
        )


def _inverse_deviations(variances: Array) -> Array:
    """Zero for a constant series, which then adds only a zero eigenvalue."""
    varies = variances > 1e-24 * variances.max(axis=-1, keepdims=True)
    return ratio(np.ones_like(variances), np.sqrt(variances) * varies)


def _batches(weights: Array, floats_each: int) -> list[Array]:
    return np.array_split(
        weights, min(-(-len(weights) * floats_each // (32 * BLOCK)), len(weights))
    )


def _fibres(block: Array, mode: int) -> Array:
    """As T × fibres × d_k. For matrices this is a view."""
    return np.moveaxis(block, mode + 1, -1).reshape(len(block), -1, block.shape[mode + 1])

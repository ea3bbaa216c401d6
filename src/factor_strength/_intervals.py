"""Confidence intervals for strengths, by a circular block bootstrap over time."""

from typing import Any

import numpy as np

from factor_strength._algebra import Array
from factor_strength._checks import as_count
from factor_strength._measure import data_behind, overfit
from factor_strength._resampling import USUAL_DRAWS, resampled
from factor_strength._results import Fit
from factor_strength._series import Series
from factor_strength._strengths import as_strengths, squared_norms, total_energy
from factor_strength._student import normal_reach, student_reach
from factor_strength._threads import one_thread


@one_thread()
def confidence_intervals(
    X: Any,
    result: Fit,
    level: float = 0.95,
    *,
    draws: int = USUAL_DRAWS,
    block_length: int | None = None,
    seed: int = 0,
) -> tuple[Array, ...]:
    """Intervals for the realised strengths of `result = fit(X)`: per mode, r_k × (lower, upper).

    Blocks of consecutive time points are resampled and the model is fitted again. The interval
    is α̂ ± t · (the resamples' root mean square deviation), stretched for two biases that no
    resample shows: α̂ counts some noise as signal, and takes the loadings to be exactly
    orthogonal. It assumes a stationary series. Coverage in the paper's designs is near the level
    on average, but lower in a few: docs/method.md has the figures, and `diagnose` says when
    not to rely on it. A factor with no strength has NaN for both ends.

    Args:
        X: The data that `result` was fitted to.
        result: The fit.
        level: The intended coverage.
        draws: The number of resamples.
        block_length: Time points per block; by default longer the slower the factors move.
        seed: The same seed gives the same bits.

    >>> import factor_strength
    >>> X = factor_strength.simulate((800, 100), strengths=(1.0, 0.6)).data
    >>> (bounds,) = factor_strength.confidence_intervals(X, factor_strength.fit(X, rank=2))
    >>> bounds.shape
    (2, 2)
    """
    if not 0 < level < 1:
        raise ValueError(f"level is {level!r}; give a probability between 0 and 1, such as 0.95.")
    series, energy = data_behind(X, result)
    length, *sizes = result.shape
    seed, draws = as_count("seed", seed, 0), as_count("draws", draws, 20)
    energies, _, block = resampled(series, result, block_length, draws, seed)
    resampled_strengths = as_strengths(squared_norms(energies, sizes), sizes)
    signal = _less_noise(series, result, energy)
    norms, denoised = squared_norms(energy, sizes), squared_norms(signal, sizes)

    # Few blocks give a variance that is both too small and uncertain; allow for each.
    reach = student_reach(level, length / block - 1) * np.sqrt(length / (length - block))
    intervals = []
    for norm, clean, size, sample in zip(norms, denoised, sizes, resampled_strengths, strict=True):
        margin = reach * np.sqrt(np.mean((sample[1:] - sample[0]) ** 2, axis=0))
        overlap = min(normal_reach(level) ** 2 / size, 0.5)
        plain, oblique, quiet = as_strengths([norm, _if_oblique(norm, overlap), clean], [size] * 3)
        slant, ends = oblique - plain, np.sort([plain, quiet], axis=0)
        lower = ends[0] - np.hypot(margin, np.minimum(slant, 0))
        upper = ends[1] + np.hypot(margin, np.maximum(slant, 0))
        intervals.append(np.column_stack([lower, upper]))
    return tuple(intervals)


def _less_noise(series: Series, result: Fit, energy: list[Array]) -> list[Array]:
    """Ŝ_k's diagonal less the noise in it, judged by the directions that carry no factor."""
    total = total_energy(series, result.center)
    counted = float((series.mean / series.scale).sum()) if result.noise else 0  # already taken out
    signal = []
    for e, size in zip(energy, result.shape[1:], strict=True):
        level = max(total - counted - e.sum(), 0) / max(size - len(e), 1)
        caught = overfit(result) * (level + counted / size)
        signal.append(np.maximum(e - level - caught, e / 10))
    return signal


def _if_oblique(norms: Array, overlap: float) -> Array:
    """The squared norms if each pair of loadings had a squared cosine of `overlap`.

    Unrelated loadings have cos² ≈ χ²₁ / d. Orthogonalising a pair keeps the sum of its squared
    norms and multiplies their product by 1 − cos², which drives them apart. This undoes that.
    """
    gaps = norms[:, None] - norms
    excess = 4 * np.outer(norms, norms) * overlap / (1 - overlap)
    narrower = np.sign(gaps) * np.sqrt(np.maximum(gaps**2 - excess, 0))
    return np.clip(norms + (narrower - gaps).sum(axis=1) / 2, norms.min(), norms.max())

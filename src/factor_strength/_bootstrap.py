"""Confidence intervals for strengths, by a circular block bootstrap over time.

No resample is ever copied out of the data. Each is a row of weights, one per time point, and all
resamples are fitted together as a batch.
"""

import warnings
from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from factor_strength._distributions import normal_quantile, student_quantile
from factor_strength._linalg import (
    BLOCK,
    Array,
    distance,
    eigen,
    multiply_modes,
    one_thread,
    other_modes,
    ratio,
    unfolded,
)
from factor_strength._methods import method_eigenpairs
from factor_strength._prepared import PreparedSeries, data_for_directions
from factor_strength._results import FactorStrengthWarning, Fit
from factor_strength._rotation import varimax_near
from factor_strength._strengths import (
    as_strengths,
    counting_variances,
    energy_by_time,
    fitted_data,
    overfit_ratio,
    project_mode,
    squared_norms,
    total_energy,
)
from factor_strength._time_series import default_block_length
from factor_strength._validation import as_count
from factor_strength.defaults import BOOTSTRAP_DRAWS, CONFIDENCE_LEVEL, SEED

MIN_BLOCKS = 3
FEW_BLOCKS = 5  # With fewer than this, Student's quantile is over 1.4 times the normal one.
# Each resample finds its own directions within the span of the fit's and this many more per mode.
# That is nearly a full refit, at a small part of the cost.
SPARE_DIRECTIONS = 5
REFIT_ROUNDS, REFIT_TOLERANCE = 12, 1e-3
# A resample of a short or sparse series can miss a factor altogether. So that its logarithm is
# finite, the factor keeps this share of its energy in the sample.
MIN_ENERGY_SHARE = 1e-3


@one_thread()
def confidence_intervals(
    X: Any,
    result: Fit,
    level: float = CONFIDENCE_LEVEL,
    *,
    draws: int = BOOTSTRAP_DRAWS,
    block_length: int | None = None,
    seed: int = SEED,
) -> tuple[Array, ...]:
    """Compute a confidence interval for the realised strength of each factor of a fit.

    Blocks of consecutive time points are resampled, and the model is fitted again. The interval is
    α̂ ± t · (the resamples' root mean square deviation), where t is Student's quantile with T /
    block_length − 1 degrees of freedom. It leans to the side on which the resamples spread further.
    It is then stretched for two biases that no resample shows: α̂ counts some noise as signal, and
    takes the loadings to be exactly orthogonal. It ends at what all the variance would give.

    The method assumes a stationary series. Coverage in the paper's designs is near the level on
    average, but lower in a few. docs/method.md has the figures, and `diagnose` says when not to
    rely on an interval.

    Args:
        X: The data that `result` was fitted to.
        result: The fit.
        level: The intended coverage, between 0 and 1.
        draws: The number of resamples, at least 20.
        block_length: Time points per block, at most T / 3. By default, the slower the factors move,
            the longer it is.
        seed: The seed of the resamples. The same seed gives the same result, to the last bit.

    Returns:
        For each mode, an r_k × 2 array of lower and upper ends. Both are NaN for a factor with no
        strength.

    Raises:
        ValueError: If X is not the data that were fitted, or an option is out of range.

    Warns:
        FactorStrengthWarning: If the series holds fewer than five blocks.

    Example:
        >>> import factor_strength
        >>> X = factor_strength.simulate((800, 100), strengths=(1.0, 0.6)).data
        >>> result = factor_strength.fit(X, rank=2)
        >>> (bounds,) = factor_strength.confidence_intervals(X, result)
        >>> (bounds[:, 0] < result.strengths[0]) & (result.strengths[0] < bounds[:, 1])
        array([ True,  True])
    """
    if not 0 < level < 1:
        raise ValueError(f"level is {level!r}; give a probability between 0 and 1, such as 0.95.")
    series, energy = fitted_data(X, result)
    length, *sizes = result.shape
    seed, draws = as_count("seed", seed, 0), as_count("draws", draws, 20)
    fits = bootstrap_fits(series, result, block_length, draws, seed)
    if caution := few_blocks(length, fits.block):
        warnings.warn(caution, FactorStrengthWarning, stacklevel=3)
    resampled = as_strengths(squared_norms(fits.energies, sizes), sizes)
    noise = noise_in_energy(series, result, energy)
    signal = [np.maximum(e - sum(parts), e / 10) for e, parts in zip(energy, noise, strict=True)]
    norms, denoised = squared_norms(energy, sizes), squared_norms(signal, sizes)

    # With few blocks the variance is uncertain, which Student's quantile allows for, and too
    # small, which the square root corrects.
    quantile = student_quantile(level, length / fits.block - 1)
    quantile *= np.sqrt(length / (length - fits.block))
    intervals = []
    for mode, size in enumerate(sizes):
        below, above = quantile * _deviations(resampled[mode])
        overlap = min(normal_quantile(level) ** 2 / size, 0.5)
        plain, oblique, noiseless = as_strengths(
            [norms[mode], _norms_if_oblique(norms[mode], overlap), denoised[mode]], [size] * 3
        )
        oblique_shift, ends = oblique - plain, np.sort([plain, noiseless], axis=0)
        lower = ends[0] - np.hypot(below, np.minimum(oblique_shift, 0))
        upper = ends[1] + np.hypot(above, np.maximum(oblique_shift, 0))
        ceiling = plain + _headroom(energy[mode], fits.totals, quantile) / np.log(size)
        intervals.append(np.column_stack([lower, np.minimum(upper, ceiling)]))
    return tuple(intervals)


def few_blocks(length: int, block: int) -> str | None:
    """Return the caution that intervals need if the series holds only a few blocks."""
    if length >= FEW_BLOCKS * block:
        return None
    return (
        f"The intervals rest on only {length // block} blocks of {block} time points, so they are "
        "rough. Use a longer series."
    )


def _headroom(energy: Array, totals: Array, quantile: float) -> Array:
    """Return the logarithm of how many times each factor's energy goes into all the variance.

    The strongest factor can hold nearly all of it, and the sample's total is too low half the time.
    So that factor's limit is the upper end of the total's own interval.
    """
    above = quantile * _deviations(np.log(totals))[1] * (energy == energy.max())
    return np.asarray(np.log(totals[0] / np.where(energy > 0, energy, np.nan)) + above)


def _deviations(values: Array) -> Array:
    """Return the resamples' root mean square deviation from row 0, as one below and one above.

    The two are in the ratio of the resamples' spread on each side of their median. The spread
    around row 0 would not do: the resamples of a slow series nearly all lie below it, though the
    truth is more often above.
    """
    deviation = np.sqrt(np.mean((values[1:] - values[0]) ** 2, axis=0))
    offsets = values[1:] - np.median(values[1:], axis=0)
    sides = np.mean(np.square([np.minimum(offsets, 0), np.maximum(offsets, 0)]), axis=1)
    return np.asarray(deviation * np.sqrt(ratio(sides, sides.mean(axis=0))))


def noise_in_energy(
    series: PreparedSeries, result: Fit, energy: list[Array]
) -> list[tuple[float, float]]:
    """Return the noise in each mode's energies, judged by the directions that carry no factor.

    It has two parts: what any direction holds, and what one that was chosen on the data adds.
    """
    total = total_energy(series, result.center)
    # Any counting noise has been taken out of the energies already.
    counted = float(series.counting_variance.sum()) if result.noise else 0
    parts = []
    for e, size in zip(energy, result.shape[1:], strict=True):
        per_direction = max(total - counted - e.sum(), 0) / max(size - len(e), 1)
        parts.append((per_direction, overfit_ratio(result) * (per_direction + counted / size)))
    return parts


def _norms_if_oblique(norms: Array, overlap: float) -> Array:
    """Return the squared norms as they would be if each pair of loadings had cos² = `overlap`.

    Unrelated loadings have cos² ≈ χ²₁ / d. Orthogonalising a pair keeps the sum of its squared
    norms and multiplies their product by 1 − cos², which drives them apart. This undoes that.
    """
    gaps = norms[:, None] - norms
    excess = 4 * np.outer(norms, norms) * overlap / (1 - overlap)
    narrower = np.sign(gaps) * np.sqrt(np.maximum(gaps**2 - excess, 0))
    return np.clip(norms + (narrower - gaps).sum(axis=1) / 2, norms.min(), norms.max())


# Resampling


class BootstrapFits(NamedTuple):
    """The fits of all resamples. In each array, row 0 is the sample itself.

    Attributes:
        energies: For each mode, the diagonal of Ŝ_k, as resamples × factors.
        agreement: For each mode, the squared cosine of each direction with the sample's own.
        refits: For each mode, the resamples' directions before any varimax.
        totals: All the variance of each resample, counting noise included.
        weights: Each time point's share of each resample.
        block: The number of time points per block.
    """

    energies: list[Array]
    agreement: list[Array]
    refits: list["Refits"]
    totals: Array
    weights: Array
    block: int


def bootstrap_fits(
    series: PreparedSeries, result: Fit, block: int | None, draws: int, seed: int
) -> BootstrapFits:
    """Fit `draws` resamples, or take their fits from the cache."""

    def compute() -> BootstrapFits:
        length = as_block_length(block, result)
        weights = block_weights(len(result.factors), length, draws, np.random.default_rng(seed))
        totals = weights @ energy_by_time(series, result.center)
        totals = np.maximum(totals, MIN_ENERGY_SHARE * totals[0])
        return BootstrapFits(*refit(series, result, weights), totals, weights, length)

    settings = result.method, result.cycled, result.center, result.noise, repr(block), draws, seed
    return series.cached(("refits", *settings, *(q.tobytes() for q in result.directions)), compute)


def as_block_length(given: int | None, result: Fit) -> int:
    """Check the caller's block length, or choose one from the factors' autocorrelation."""
    length = len(result.factors)
    longest = length // MIN_BLOCKS
    if given is None:
        return min(default_block_length(result.factors.reshape(length, -1)), longest)
    if as_count("block_length", given, 1) > longest:
        raise ValueError(
            f"block_length is {given}, but {length} time points must hold {MIN_BLOCKS} blocks. "
            f"Choose at most {longest}."
        )
    return given


def block_weights(length: int, block: int, draws: int, rng: np.random.Generator) -> Array:
    """Return each time point's share of the sample itself (row 0), and of each resample."""
    starts = rng.integers(length, size=(draws, -(-length // block), 1))
    times = (starts + np.arange(block)).reshape(draws, -1)[:, :length] % length
    cells = np.vstack([np.arange(length), times]) + length * np.arange(draws + 1)[:, None]
    return np.bincount(cells.ravel(), minlength=cells.size).reshape(cells.shape) / length


class Refits(NamedTuple):
    """One mode's directions in every resample, as the method finds them: basis · rotations[b]."""

    basis: Array
    rotations: Array


def refit(
    series: PreparedSeries, result: Fit, weights: Array
) -> tuple[list[Array], list[Array], list[Refits]]:
    """Fit under each row of weights. Returns the first three fields of `BootstrapFits`."""
    # A projection that cycles has no one answer to find again, so its directions are held fixed.
    if result.directions_supplied or result.cycled:
        bases = list(result.directions)
        rotations = [np.tile(np.eye(rank), (len(weights), 1, 1)) for rank in result.rank]
    else:
        bases, rotations = _refit_directions(series, result, weights)
    energies, agreement, refits = [], [], []
    for mode, (basis, rank) in enumerate(zip(bases, result.rank, strict=True)):
        rotation = rotations[mode][:, :, :rank]
        refits.append(Refits(basis, rotation))
        if result.rotate:
            rotation = rotation @ varimax_near(basis @ rotation, result.directions[mode])
        moments = _weighted_moments(
            project_mode(series, basis, mode, result.center), weights, result.center
        )
        energy = np.einsum("bij,bij->bj", rotation, moments @ rotation)
        floor = MIN_ENERGY_SHARE * energy[0]
        if result.noise:
            noise = weights @ counting_variances(series, mode)
            energy -= np.einsum("bi,bij->bj", noise, (basis @ rotation) ** 2)
        energies.append(np.maximum(energy, floor))
        agreement.append(np.einsum("bij,ij->bj", rotation, rotation[0]) ** 2)
    return energies, agreement, refits


def unrotated(result: Fit) -> Sequence[Array]:
    """Return the directions as the fit's method found them."""
    if result.rotations is None:
        return result.directions
    return [q @ turn.T for q, turn in zip(result.directions, result.rotations, strict=True)]


def _refit_directions(
    series: PreparedSeries, result: Fit, weights: Array
) -> tuple[list[Array], list[Array]]:
    """Return a basis for each mode, and each resample's directions in that basis."""
    vector = len(result.rank) == 1
    center = result.center or not vector
    data = data_for_directions(series, center)
    bases = [
        method_eigenpairs(
            data, result.method, unrotated(result), mode, rank + SPARE_DIRECTIONS
        ).vectors
        for mode, rank in enumerate(result.rank)
    ]
    if result.method == "lagged":
        return bases, [
            _refit_lagged(data[:], basis, mode, weights) for mode, basis in enumerate(bases)
        ]
    if result.method == "pca" or vector:
        moments = (
            _weighted_moments(project_mode(series, b, k, center), weights, center)
            for k, b in enumerate(bases)
        )
        return bases, [eigen(moment)[1] for moment in moments]
    through = result.rank if result.method == "subspace" else [1] * len(bases)
    core = multiply_modes(data, bases)
    floats = len(weights) * len(core) * max(core.shape[1:]) * prod(through)
    batches = np.array_split(weights, min(-(-floats // BLOCK), len(weights)))
    refits = [_refit_projection(core, through, batch) for batch in batches]
    return bases, [np.concatenate(parts) for parts in zip(*refits, strict=True)]


def _weighted_moments(projection: Array, weights: Array, center: bool) -> Array:
    """Return the second moment of a T × r × fibres array under each row of weights."""
    length, size, _ = projection.shape
    products = projection @ projection.swapaxes(1, 2)
    moments = (weights @ products.reshape(length, -1)).reshape(-1, size, size)
    if center:
        means = (weights @ projection.reshape(length, -1)).reshape(len(weights), size, -1)
        moments -= means @ means.swapaxes(1, 2)
    return moments


def _refit_lagged(data: Array, basis: Array, mode: int, weights: Array) -> Array:
    """Find the directions of `lagged` under each row of weights.

    Each time point is paired with its true successor, so no seam between blocks counts as a lag.
    """
    length = len(data)
    rows = unfolded(data, mode)
    if len(rows) < len(basis):  # For a wide mode, only the span of its fibres matters.
        span = np.linalg.qr(rows.T)[0]
        rows, basis = rows @ span, span.T @ basis
    now, later = (part.reshape(length, -1, part.shape[1]) for part in (rows @ basis, rows))
    products = (now[:-1].mT @ later[1:]).reshape(length - 1, -1)
    moments = (weights[:, :-1] @ products).reshape(len(weights), -1, len(basis))
    return np.asarray(np.linalg.svd(moments, full_matrices=False)[0], np.float64)


def _refit_projection(core: Array, through: Sequence[int], weights: Array) -> list[Array]:
    """Find the directions of `projection` or `subspace` under each row of weights.

    It starts from the fit's answer, and updates the modes in turn. A mode is viewed through the
    first `through[k]` directions of each other mode k.
    """
    (length, *sizes), draws = core.shape, len(weights)
    # Time comes last, as NumPy is slow along a short last axis.
    by_fibre = [
        np.moveaxis(core, (mode + 1, 0), (-2, -1)).reshape(-1, size * length)
        for mode, size in enumerate(sizes)
    ]
    used = [np.tile(np.eye(n, size), (draws, 1, 1)) for n, size in zip(through, sizes, strict=True)]
    rotations, moving = [np.empty((draws, size, size)) for size in sizes], np.arange(draws)
    for _ in range(REFIT_ROUNDS):
        roots, moved = np.sqrt(weights[moving])[:, None, None], np.zeros(len(moving))
        for mode, size in enumerate(sizes):
            mix = reduce(_row_kron, [q[moving] for q in other_modes(used, mode)])
            viewed = mix.reshape(-1, mix.shape[-1]) @ by_fibre[mode]
            viewed = viewed.reshape(len(moving), -1, size, length)
            viewed *= roots
            mean = viewed @ roots.mT
            moment = (viewed @ viewed.mT - mean * mean.mT).sum(axis=1)
            rotation = eigen(moment)[1]
            top = rotation[:, :, : through[mode]].mT
            moved = np.maximum(moved, distance(used[mode][moving], top).max(axis=1))
            rotations[mode][moving], used[mode][moving] = rotation, top
        if not len(moving := moving[moved >= REFIT_TOLERANCE]):
            break
    return rotations


def _row_kron(a: Array, b: Array) -> Array:
    """Take the Kronecker product of each pair of matrices in two batches."""
    return np.einsum("bij,bkl->bikjl", a, b).reshape(len(a), a.shape[1] * b.shape[1], -1)

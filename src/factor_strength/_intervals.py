"""Confidence intervals for strengths, by a circular block bootstrap over time."""

import numpy as np
import scipy.special
from numpy.typing import ArrayLike

from factor_strength._algebra import (
    Array,
    eigen,
    fibres,
    kron,
    multiply_modes,
    others,
    projected_covariance,
)
from factor_strength._checks import Series, as_count, as_series
from factor_strength._directions import distance, principal_components
from factor_strength._results import Fit
from factor_strength._strengths import along, as_strengths, energies, squared_norms, total_energy

MIN_BLOCKS = 3
# Each resample finds its own directions among the fit's and this many runners-up per mode,
# which is nearly a full refit at a small part of the cost.
SPARE_DIRECTIONS = 5
REFIT_ROUNDS = 12
REFIT_TOLERANCE = 1e-3
DRAWS_AT_ONCE = 50


def confidence_intervals(
    X: ArrayLike,
    result: Fit,
    level: float = 0.95,
    *,
    draws: int = 200,
    block_length: int | None = None,
    seed: int = 0,
) -> tuple[Array, ...]:
    """Intervals for the realised strengths of `result = fit(X)`: per mode, r_k × (lower, upper).

    Blocks of consecutive time points are resampled and the model is fitted again. The interval
    is α̂ ± t · (the resamples' root mean square deviation), stretched for two biases that no
    resample shows: α̂ counts some noise as signal, and takes the loadings to be exactly
    orthogonal. It assumes a stationary series. Coverage in the paper's designs is near the level
    on average, but lower in a few: docs/method.md has the figures.

    Args:
        X: The data that `result` was fitted to.
        result: The fit.
        level: The intended coverage.
        draws: The number of resamples.
        block_length: Time points per block; by default 1.5 √T. Raise it for very slow factors.
        seed: The same seed gives the same bits.

    >>> import factor_strength
    >>> X = factor_strength.simulate((800, 100), strengths=(1.0, 0.6)).data
    >>> (bounds,) = factor_strength.confidence_intervals(X, factor_strength.fit(X, rank=2))
    >>> bounds.shape
    (2, 2)
    """
    if not 0 < level < 1:
        raise ValueError(f"level is {level!r}; give a probability between 0 and 1, such as 0.95.")
    series = as_series(X)
    length, *sizes = series.centred.shape
    energy = _energy_behind(series, result)
    block = _block_length(block_length, length)
    rng = np.random.default_rng(as_count("seed", seed, 0))
    weights = block_weights(length, block, as_count("draws", draws, 20), rng)

    unchanged = np.full((1, length), 1 / length)
    resampled = resampled_energies(series, result, np.vstack([unchanged, weights]))
    resampled_strengths = as_strengths(squared_norms(resampled, sizes), sizes)
    signal = _less_noise(energy, sizes, total_energy(series, result.center))
    norms, denoised = squared_norms(energy, sizes), squared_norms(signal, sizes)

    # Few blocks give a variance that is both too small and uncertain; allow for each.
    quantile = scipy.special.stdtrit(length / block - 1, (1 + level) / 2)
    reach = quantile * np.sqrt(length / (length - block))
    intervals = []
    for norm, clean, size, sample in zip(norms, denoised, sizes, resampled_strengths, strict=True):
        margin = reach * np.sqrt(np.mean((sample[1:] - sample[0]) ** 2, axis=0))
        overlap = min(scipy.special.chdtri(1, 1 - level) / size, 0.5)
        slant = np.log(_if_oblique(norm, overlap) / norm) / np.log(size)
        ends = np.sort(np.log([norm, clean]) / np.log(size), axis=0)
        lower = ends[0] - np.hypot(margin, np.minimum(slant, 0))
        upper = ends[1] + np.hypot(margin, np.maximum(slant, 0))
        intervals.append(np.column_stack([lower, upper]))
    return tuple(intervals)


def _energy_behind(series: Series, result: Fit) -> list[Array]:
    if series.centred.shape == result.shape:
        energy, sizes = energies(series, result.directions, result.center), result.shape[1:]
        if all(
            map(np.allclose, as_strengths(squared_norms(energy, sizes), sizes), result.strengths)
        ):
            return energy
    raise ValueError(
        f"X, of shape {series.centred.shape}, is not the data that this result, of shape "
        f"{result.shape}, was fitted to. Pass the same X as to fit."
    )


def _block_length(given: int | None, length: int) -> int:
    longest = length // MIN_BLOCKS
    if given is None:
        return min(round(1.5 * length**0.5), longest)
    if as_count("block_length", given, 1) > longest:
        raise ValueError(
            f"block_length is {given}, but {length} time points must hold {MIN_BLOCKS} blocks. "
            f"Choose at most {longest}."
        )
    return given


def block_weights(length: int, block: int, draws: int, rng: np.random.Generator) -> Array:
    """Each time point's share of each resample, draws × T."""
    starts = rng.integers(length, size=(draws, -(-length // block), 1))
    times = (starts + np.arange(block)).reshape(draws, -1)[:, :length] % length
    return np.array([np.bincount(row, minlength=length) for row in times]) / length


def resampled_energies(series: Series, result: Fit, weights: Array) -> list[Array]:
    """The diagonal of Ŝ_k when time is weighted by each row of `weights`."""
    bases = result.directions if result.directions_supplied else _wider_bases(series, result)
    moments = [
        _weighted_moments(along(series, basis, mode, result.center), weights, result.center)
        for mode, basis in enumerate(bases)
    ]
    if result.directions_supplied:
        rotations = [np.broadcast_to(np.eye(m.shape[-1]), m.shape) for m in moments]
    elif len(bases) == 1:
        rotations = [eigen(moments[0])[1]]
    else:
        core = multiply_modes(series.centred, bases)
        batches = np.array_split(weights, -(-len(weights) // DRAWS_AT_ONCE))
        refits = [_project_weighted(core, batch) for batch in batches]
        rotations = [np.concatenate(parts) for parts in zip(*refits, strict=True)]
    energy = [
        np.einsum("bij,bij->bj", rotation, moment @ rotation)[:, :rank]
        for rotation, moment, rank in zip(rotations, moments, result.rank, strict=True)
    ]
    # A resample of a short or sparse series can miss a factor altogether.
    return [np.maximum(e, e[0] * 1e-12) for e in energy]


def _wider_bases(series: Series, result: Fit) -> list[Array]:
    if len(result.rank) == 1:
        data = series.centred + (0 if result.center else series.mean)
        return [principal_components(data, result.rank[0] + SPARE_DIRECTIONS)[1]]
    leading = [q[:, 0] for q in result.directions]
    return [
        eigen(projected_covariance(series.centred, leading, mode))[1][:, : rank + SPARE_DIRECTIONS]
        for mode, rank in enumerate(result.rank)
    ]


def _weighted_moments(projected: Array, weights: Array, center: bool) -> Array:
    length, size, _ = projected.shape
    products = projected @ projected.swapaxes(1, 2)
    moments = (weights @ products.reshape(length, -1)).reshape(-1, size, size)
    if center:
        means = (weights @ projected.reshape(length, -1)).reshape(len(weights), size, -1)
        moments -= means @ means.swapaxes(1, 2)
    return moments


def _project_weighted(core: Array, weights: Array) -> list[Array]:
    """Iterative projection under each row of weights at once, starting from the fit's answer."""
    sizes, roots = core.shape[1:], np.sqrt(weights)[:, :, None]
    unfolded = [fibres(core, mode) for mode in range(len(sizes))]
    rotations = [np.tile(np.eye(size), (len(weights), 1, 1)) for size in sizes]
    for _ in range(REFIT_ROUNDS):
        previous = [rotation[:, :, 0] for rotation in rotations]
        for mode, block in enumerate(unfolded):
            direction = kron(others([rotation[:, :, 0] for rotation in rotations], mode))
            projected = np.tensordot(direction, block, axes=1)
            mean = weights[:, None, :] @ projected
            projected *= roots
            covariance = projected.swapaxes(1, 2) @ projected - mean.swapaxes(1, 2) @ mean
            rotations[mode] = eigen(covariance)[1]
        if max(map(distance, previous, [r[:, :, 0] for r in rotations])) < REFIT_TOLERANCE:
            break
    return rotations


def _less_noise(energy: list[Array], sizes: list[int], total: float) -> list[Array]:
    """Ŝ_k's diagonal less the mean energy of the directions that carry no factor."""
    return [
        np.maximum(e - max(total - e.sum(), 0) / max(size - len(e), 1), e / 10)
        for e, size in zip(energy, sizes, strict=True)
    ]


def _if_oblique(norms: Array, overlap: float) -> Array:
    """The squared norms if each pair of loadings had a squared cosine of `overlap`.

    Unrelated loadings have cos² ≈ χ²₁ / d. Orthogonalising a pair keeps the sum of its squared
    norms and multiplies their product by 1 − cos², which drives them apart. This undoes that.
    """
    gaps = norms[:, None] - norms
    excess = 4 * np.outer(norms, norms) * overlap / (1 - overlap)
    narrower = np.sign(gaps) * np.sqrt(np.maximum(gaps**2 - excess, 0))
    return np.clip(norms + (narrower - gaps).sum(axis=1) / 2, norms.min(), norms.max())

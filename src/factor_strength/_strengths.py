"""From directions to strengths: the moments Ŝ_k, their split into D̂_k, and α̂.

A factor's *energy* is its entry on the diagonal of Ŝ_k. `fit`'s docstring has the formulas.
"""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from factor_strength._linalg import (
    Array,
    blocks,
    captured_energy,
    kron,
    mode_product,
    multiply_modes,
    ratio,
    stacked,
    unfolded,
)
from factor_strength._prepared import Preparation, PreparedSeries, as_series
from factor_strength._results import Fit, RankEstimate

# A residual with a smaller share of the energy than this is rounding error.
NO_RESIDUAL = 1e-13
# A sample shows a factor if the factor's own series varies this many times more than its counting
# noise. Below that, the direction is largely the noise's, and strengths err by up to 0.5.
LEAST_SIGNAL = 2.0


class DirectionEstimate(NamedTuple):
    """Each mode's directions, and how they were found. `method` is None if they were supplied."""

    directions: list[Array]
    method: str | None
    rank_estimate: RankEstimate | None = None
    rounds: int = 0
    converged: bool = True
    cycled: bool = False
    rotations: tuple[Array, ...] | None = None


class ProjectedMoments(NamedTuple):
    """The data as seen along some directions.

    Attributes:
        energy: For each mode, the diagonal of Ŝ_k.
        core: The centred series, with every mode projected on its directions.
    """

    energy: list[Array]
    core: Array


def measure(
    series: PreparedSeries, found: DirectionEstimate, center: bool, noise: str | None
) -> tuple[Fit, list[Array]]:
    """Measure the strengths along the directions that were found.

    Returns the fit, as yet without doubts, and the diagonal of each Ŝ_k.
    """
    sizes, directions = series.mean.shape, found.directions
    energy, core = projected_moments(series, directions, center)
    for mode, values in enumerate(energy, start=1):
        if not values.all():
            raise ValueError(
                f"X is constant along direction {values.argmin() + 1} of mode {mode}, "
                "so that factor has no strength. Leave the direction out."
            )
    if noise:
        energy = less_counting_noise(energy, series, directions)
    norms = squared_norms(energy, sizes)
    roots = [np.sqrt(norm) for norm in norms]
    if not center:
        core = core + multiply_modes(series.mean[None], directions)
    factors = ratio(core, kron(roots).reshape(core.shape[1:]))
    total = total_energy(series, center)
    explained = captured_energy(factors, [np.diag(root) for root in roots]) / total
    residual = (1 - explained) * total if 1 - explained > NO_RESIDUAL else 0
    result = Fit(
        strengths=as_strengths(norms, sizes),
        loadings=tuple(q * root for q, root in zip(directions, roots, strict=True)),
        directions=tuple(directions),
        factors=factors,
        mean=series.mean * series.scale if center else np.zeros(sizes),
        explained_variance=explained,
        center=center,
        converged=found.converged,
        iterations=found.rounds,
        directions_supplied=found.method is None,
        rank_estimate=found.rank_estimate,
        method=found.method,
        cycled=found.cycled,
        scale=series.scale if series.how.standardize else None,
        noise=noise,
        residual_rms=(residual / series.mean.size) ** 0.5,
        names=series.names,
        sampled=series.how.sampled,
        controls=series.how.controls,
        rotations=found.rotations,
    )
    return result, energy


def fitted_data(X: Any, result: Fit) -> tuple[PreparedSeries, list[Array]]:
    """Return X as it was fitted and the diagonal of each Ŝ_k, or refuse X if it is other data."""
    how = Preparation(result.scale is not None, result.sampled, result.controls)
    series = as_series(X, how)
    if series.centred.shape == result.shape:
        energy, sizes = (
            projected_moments(series, result.directions, result.center)[0],
            result.shape[1:],
        )
        if result.noise:
            energy = less_counting_noise(energy, series, result.directions)
        strengths = as_strengths(squared_norms(energy, sizes), sizes)
        if np.allclose(np.hstack(strengths), np.hstack(result.strengths), equal_nan=True):
            return series, energy
    raise ValueError(
        f"X, of shape {series.centred.shape}, is not the data that this result, of shape "
        f"{result.shape}, was fitted to. Pass the same X as to fit."
    )


# The moments Ŝ_k


def projected_moments(
    series: PreparedSeries, directions: Sequence[Array], center: bool
) -> ProjectedMoments:
    """Compute Ŝ_k = Q_kᵀ ((1/T) Σ mat_k(X_t) mat_k(X_t)ᵀ) Q_k for every mode, in one pass."""

    def energies(block: Array) -> tuple[list[Array], Array]:
        products = [mode_product(block, q, mode) for mode, q in enumerate(directions)]
        core = products[0]
        for mode, q in enumerate(directions[1:], start=1):
            core = mode_product(core, q, mode)
        return [_sums_of_squares(product, mode) for mode, product in enumerate(products)], core

    def centred() -> ProjectedMoments:
        sums, cores = zip(*map(energies, blocks(series.centred)), strict=True)
        energy = [np.sum(parts, axis=0) / len(series.centred) for parts in zip(*sums, strict=True)]
        return ProjectedMoments(energy, np.concatenate(cores))

    energy, core = series.cached(("along", *(q.tobytes() for q in directions)), centred)
    return ProjectedMoments(
        energy if center else [*map(np.add, energy, energies(series.mean[None])[0])], core
    )


def _sums_of_squares(product: Array, mode: int) -> Array:
    """Sum the squares at each index of the mode. Time is summed first, which NumPy does fastest."""
    flat = product.reshape(len(product), -1)
    cells = np.einsum("tc,tc->c", flat, flat).reshape(1, *product.shape[1:])
    return unfolded(cells, mode).sum(axis=0)


def project_mode(series: PreparedSeries, directions: Array, mode: int, center: bool) -> Array:
    """Return Qᵀ mat_k(X_t) for every t, as T × r × fibres."""
    result = mode_product(series.centred, directions, mode)
    if not center:
        result += mode_product(series.mean[None], directions, mode)
    return np.moveaxis(result, mode + 1, 1).reshape(len(result), directions.shape[1], -1)


def total_energy(series: PreparedSeries, center: bool) -> float:
    """Return (1/T) Σ ‖X_t‖², of the centred data or of the data as they are."""
    return series.variance + (0 if center else float(np.vdot(series.mean, series.mean)))


def energy_by_time(series: PreparedSeries, center: bool) -> Array:
    """Return each ‖X_t‖², of which `total_energy` is the mean."""
    parts = (block if center else block + series.mean for block in blocks(series.centred))
    rows = (part.reshape(len(part), -1) for part in parts)
    return np.concatenate([np.einsum("tc,tc->t", row, row) for row in rows])


# The noise in them


def counting_noise(series: PreparedSeries, directions: Array, mode: int) -> Array:
    """Return what Poisson noise adds to Ŝ_k: the diagonal of Qᵀ diag(mat_k(mean) · 1) Q."""
    return unfolded(series.counting_variance[None], mode).sum(axis=0) @ directions**2


def counting_variances(series: PreparedSeries, mode: int) -> Array:
    """Estimate the variance that Poisson noise gives each series of a mode, as T × d_k.

    The mean of some of these rows is the counting noise of those time points alone.
    """
    others = tuple(axis + 1 for axis in range(series.mean.ndim) if axis != mode)
    weights = ratio(series.counting_variance, series.mean * series.scale)
    parts = ((block * weights).sum(axis=others) for block in blocks(series.values))
    return stacked(parts, len(series.values))


def less_counting_noise(
    energy: Sequence[Array], series: PreparedSeries, directions: Sequence[Array]
) -> list[Array]:
    """Subtract the counting noise from each energy, down to zero at least.

    A factor that a sample is too thin for is left with none.
    """
    left = [
        np.maximum(e - counting_noise(series, q, mode), 0)
        for mode, (e, q) in enumerate(zip(energy, directions, strict=True))
    ]
    if not series.how.sampled:
        return left
    variance = projected_moments(series, directions, center=True).core.var(axis=0)[None]
    noise = multiply_modes(series.counting_variance[None], [q**2 for q in directions])
    shown = (variance - noise > LEAST_SIGNAL * noise).astype(float)
    return [e * unfolded(shown, mode).any(axis=0) for mode, e in enumerate(left)]


def overfit_ratio(result: Fit) -> float:
    """Return how much extra noise estimated directions catch, relative to fixed ones.

    For a vector it is d / T, as for any spiked covariance. A matrix's Ŝ_k holds the noise of all
    its fibres, beside which the extra part is negligible.
    """
    length, *sizes = result.shape
    return sizes[0] / length if len(sizes) == 1 and not result.directions_supplied else 0


# The split between the modes, and the strengths


def balanced_traces(total: Array, ranks: Sequence[int], sizes: Sequence[int]) -> list[Array]:
    """Return the traces tr(D_k) that multiply to `total` and have equal tr(D_k) / (r_k d_k)."""
    cells = [rank * size for rank, size in zip(ranks, sizes, strict=True)]
    common = (total / prod(cells)) ** (1 / len(cells))
    return [common * count for count in cells]


def squared_norms(energy: Sequence[Array], sizes: Sequence[int]) -> list[Array]:
    """Return the diagonal of each D̂_k = Ŝ_k / Π_{l≠k} tr(D_l). Leading axes are a batch."""
    total = np.mean([e.sum(axis=-1, keepdims=True) for e in energy], axis=0)
    traces = balanced_traces(total, [e.shape[-1] for e in energy], sizes)
    return [e * ratio(trace, total) for e, trace in zip(energy, traces, strict=True)]


def as_strengths(norms: Sequence[Array], sizes: Sequence[int]) -> tuple[Array, ...]:
    """Return α = log ‖a‖² / log d for each squared norm, and NaN for a loading of zero."""
    return tuple(
        np.log(np.where(norm > 0, norm, np.nan)) / np.log(size)
        for norm, size in zip(norms, sizes, strict=True)
    )

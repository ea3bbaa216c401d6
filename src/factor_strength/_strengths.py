"""From directions to strengths: Ŝ_k, its split into D̂_k, and α̂."""

from collections.abc import Sequence
from math import prod

import numpy as np

from factor_strength._algebra import Array, mode_product, ratio, unfolded
from factor_strength._checks import Series


def along(series: Series, directions: Array, mode: int, center: bool) -> Array:
    """Qᵀ mat_k(X_t) for every t, as T × r × fibres."""
    projected = mode_product(series.centred, directions, mode)
    if not center:
        projected += mode_product(series.mean[None], directions, mode)
    return np.moveaxis(projected, mode + 1, 1).reshape(len(projected), directions.shape[1], -1)


def energies(series: Series, directions: Sequence[Array], center: bool) -> list[Array]:
    """The diagonal of Ŝ_k = Q_kᵀ ((1/T) Σ mat_k(X_t) mat_k(X_t)ᵀ) Q_k, for every mode."""
    projections = (along(series, q, mode, center) for mode, q in enumerate(directions))
    return [np.einsum("tjf,tjf->j", z, z) / len(z) for z in projections]


def counting_noise(series: Series, directions: Array, mode: int) -> Array:
    """What Poisson noise adds to Ŝ_k: the diagonal of Qᵀ diag(mat_k(mean) · 1) Q.

    Leading axes of the directions are a batch.
    """
    variance = series.mean / series.scale
    return unfolded(variance[None], mode).sum(axis=0) @ directions**2


def less_counting_noise(
    energy: Sequence[Array], series: Series, directions: Sequence[Array]
) -> list[Array]:
    """Zero where nothing is left."""
    return [
        np.maximum(e - counting_noise(series, q, mode), 0)
        for mode, (e, q) in enumerate(zip(energy, directions, strict=True))
    ]


def total_energy(series: Series, center: bool) -> float:
    """(1/T) Σ ‖X_t‖²."""
    spread = float(np.vdot(series.centred, series.centred)) / len(series.centred)
    return spread if center else spread + float(np.vdot(series.mean, series.mean))


def balanced_traces(total: Array, ranks: Sequence[int], sizes: Sequence[int]) -> list[Array]:
    """The traces tr(D_k) whose product is `total` and whose tr(D_k) / (r_k d_k) are equal."""
    cells = [rank * size for rank, size in zip(ranks, sizes, strict=True)]
    common = (total / prod(cells)) ** (1 / len(cells))
    return [common * count for count in cells]


def squared_norms(energy: Sequence[Array], sizes: Sequence[int]) -> list[Array]:
    """The diagonal of D̂_k = Ŝ_k / Π_{l≠k} tr(D_l). Leading axes are a batch."""
    total = np.mean([e.sum(axis=-1, keepdims=True) for e in energy], axis=0)
    traces = balanced_traces(total, [e.shape[-1] for e in energy], sizes)
    return [e * ratio(trace, total) for e, trace in zip(energy, traces, strict=True)]


def as_strengths(norms: Sequence[Array], sizes: Sequence[int]) -> tuple[Array, ...]:
    """α = log ‖a‖² / log d, and NaN for a loading of zero."""
    return tuple(
        np.log(np.where(norm > 0, norm, np.nan)) / np.log(size)
        for norm, size in zip(norms, sizes, strict=True)
    )

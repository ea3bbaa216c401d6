"""From directions to strengths: Ŝ_k, its split into D̂_k, and α̂."""

from collections.abc import Sequence
from math import prod

import numpy as np

from factor_strength._algebra import Array, mode_product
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
    return [e * (trace / total) for e, trace in zip(energy, traces, strict=True)]


def as_strengths(norms: Sequence[Array], sizes: Sequence[int]) -> tuple[Array, ...]:
    """α = log ‖a‖² / log d."""
    return tuple(np.log(norm) / np.log(size) for norm, size in zip(norms, sizes, strict=True))

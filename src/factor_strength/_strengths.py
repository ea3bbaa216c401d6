"""From directions to strengths: Ŝ_k, its split into D̂_k, and α̂."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from factor_strength._algebra import Array, blocks, mode_product, ratio, unfolded
from factor_strength._series import Series


class Seen(NamedTuple):
    """The data along some directions."""

    energy: list[Array]  # per mode, the diagonal of Ŝ_k
    core: Array  # the centred series with every mode projected on its directions


def along(series: Series, directions: Array, mode: int, center: bool) -> Array:
    """Qᵀ mat_k(X_t) for every t, as T × r × fibres."""
    projected = mode_product(series.centred, directions, mode)
    if not center:
        projected += mode_product(series.mean[None], directions, mode)
    return np.moveaxis(projected, mode + 1, 1).reshape(len(projected), directions.shape[1], -1)


def seen_along(series: Series, directions: Sequence[Array], center: bool) -> Seen:
    """Ŝ_k = Q_kᵀ ((1/T) Σ mat_k(X_t) mat_k(X_t)ᵀ) Q_k for every mode, in one pass."""

    def energies(block: Array) -> tuple[list[Array], Array]:
        products = [mode_product(block, q, mode) for mode, q in enumerate(directions)]
        core = products[0]
        for mode, q in enumerate(directions[1:], start=1):
            core = mode_product(core, q, mode)
        return [_squares(product, mode) for mode, product in enumerate(products)], core

    def centred() -> Seen:
        sums, cores = zip(*map(energies, blocks(series.centred)), strict=True)
        energy = [np.sum(parts, axis=0) / len(series.centred) for parts in zip(*sums, strict=True)]
        return Seen(energy, np.concatenate(cores))

    energy, core = series.once(("along", *(q.tobytes() for q in directions)), centred)
    return Seen(energy if center else [*map(np.add, energy, energies(series.mean[None])[0])], core)


def _squares(product: Array, mode: int) -> Array:
    """The sum of squares at each index of the mode. NumPy is quickest along time."""
    flat = product.reshape(len(product), -1)
    cells = np.einsum("tc,tc->c", flat, flat).reshape(1, *product.shape[1:])
    return unfolded(cells, mode).sum(axis=0)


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
    return series.variance + (0 if center else float(np.vdot(series.mean, series.mean)))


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

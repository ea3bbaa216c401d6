"""Multilinear kernels. A series is T × d₁ × … × d_K, so mode k is axis k + 1."""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import prod

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Floats per temporary: small enough to stay in cache, so time and memory are linear in T.
BLOCK = 1 << 20


def others(per_mode: Sequence[Array], mode: int) -> list[Array]:
    return [item for k, item in enumerate(per_mode) if k != mode]


def ratio(part: Array, whole: Array) -> Array:
    """part / whole, and zero where the whole is."""
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)


def kron(vectors: Sequence[Array]) -> Array:
    """The Kronecker product along the last axis; leading axes are a batch."""
    return reduce(
        lambda a, b: (a[..., :, None] * b[..., None, :]).reshape(*a.shape[:-1], -1), vectors
    )


def mode_product(series: Array, matrix: Array, mode: int) -> Array:
    """Replace every mode-k fibre x by matrixᵀ x."""
    before, size, after = series.shape[: mode + 1], len(matrix), series.shape[mode + 2 :]
    if after:
        product = matrix.T @ series.reshape(-1, size, prod(after))
    else:
        product = series.reshape(-1, size) @ matrix
    return product.reshape(*before, matrix.shape[1], *after)


def multiply_modes(series: Array, matrices: Sequence[Array]) -> Array:
    for mode, matrix in enumerate(matrices):
        series = mode_product(series, matrix, mode)
    return series


def captured(series: Array, directions: Sequence[Array]) -> float:
    """(1/T) Σ ‖X_t‖², after projecting every mode on its directions."""
    core = multiply_modes(series, directions)
    return float(np.vdot(core, core)) / len(core)


def unfolded(series: Array, mode: int) -> Array:
    """Every mode-k fibre as a row, in order of time."""
    return np.moveaxis(series, mode + 1, -1).reshape(-1, series.shape[mode + 1])


def projected_covariance(series: Array, leading: Sequence[Array], mode: int) -> Array:
    """(1/T) Σ y_t y_tᵀ for y_t = mat_k(X_t) q₋ₖ, without unfolding X."""
    length, size = len(series), series.shape[mode + 1]
    if after := leading[mode + 1 :]:
        weights = kron(after)
        series = series.reshape(-1, len(weights)) @ weights
    if before := leading[:mode]:
        series = kron(before) @ series.reshape(length, -1, size)
    projected = series.reshape(length, size)
    return projected.T @ projected / length


def fibres(series: Array, mode: int) -> Array:
    """The series as (fibres, T, d_k)."""
    moved = np.moveaxis(series, (0, mode + 1), (-2, -1))
    return np.ascontiguousarray(moved).reshape(-1, *moved.shape[-2:])


def weighted_covariances(series: Array, weights: Array, mode: int) -> Iterator[Array]:
    """For each row w of `weights`, the covariance of mat_k(X_t) w. Yields them in batches."""
    length, size = len(series), series.shape[mode + 1]
    batch = max(1, 16 * BLOCK // size**2)
    for first in range(0, len(weights), batch):
        rows = weights[first : first + batch]
        step = max(32, 2 * BLOCK // (size * max(rows.shape)))
        total = np.zeros((len(rows), size, size))
        for start in range(0, length, step):
            block = fibres(series[start : start + step], mode)
            summed = (rows @ block.reshape(len(block), -1)).reshape(len(rows), -1, size)
            total += summed.swapaxes(1, 2) @ summed
        yield total / length


def eigen(symmetric: Array) -> tuple[Array, Array]:
    """Eigenvalues in falling order, and their eigenvectors as columns."""
    values, vectors = np.linalg.eigh(symmetric)
    return values[..., ::-1], vectors[..., ::-1]


def spectrum(symmetric: Array) -> Array:
    return np.asarray(np.linalg.eigvalsh(symmetric)[..., ::-1], np.float64)


def numerical_rank(values: Array) -> NDArray[np.intp]:
    """How many of a falling spectrum's eigenvalues stand above rounding error."""
    floor = values[..., :1] * max(values.shape[-1], 64) * np.finfo(float).eps
    return np.count_nonzero(values > floor, axis=-1)


def fix_signs(directions: Array) -> Array:
    """Make the entry of largest magnitude in each column positive."""
    heaviest = np.abs(directions).argmax(axis=0)
    signs: Array = np.sign(directions[heaviest, np.arange(len(heaviest))])
    return directions * signs

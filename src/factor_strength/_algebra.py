"""Multilinear kernels. A series is T × d₁ × … × d_K, so mode k is axis k + 1."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from math import prod
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Floats per temporary: small enough to stay in cache, so time and memory are linear in T.
BLOCK = 1 << 18


class Rows(Protocol):
    """A series that is read by slices of time: an array, or what stands for one too big to copy."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def ndim(self) -> int: ...
    def __len__(self) -> int: ...
    def __getitem__(self, key: Any, /) -> Array: ...


def blocks(series: Rows, overlap: int = 0) -> Iterator[Array]:
    step = max(BLOCK // max(prod(series.shape[1:]), 1), 1)
    return (series[start : start + step + overlap] for start in range(0, len(series), step))


def stacked(parts: Iterable[Array], length: int) -> Array:
    """As `numpy.concatenate`, without holding all the parts."""
    whole, end = np.empty(0), 0
    for part in parts:
        if len(part) == length:
            return part
        if not end:
            whole = np.empty((length, *part.shape[1:]), part.dtype)
        whole[end : end + len(part)] = part
        end += len(part)
    return whole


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


def mode_product(series: Rows, matrix: Array, mode: int) -> Array:
    """Replace every mode-k fibre x by matrixᵀ x."""
    if not isinstance(series, np.ndarray):
        return stacked((mode_product(block, matrix, mode) for block in blocks(series)), len(series))
    before, size, after = series.shape[: mode + 1], len(matrix), series.shape[mode + 2 :]
    if after:
        product = matrix.T @ series.reshape(-1, size, prod(after))
    else:
        product = series.reshape(-1, size) @ matrix
    return product.reshape(*before, matrix.shape[1], *after)


def multiply_modes(series: Rows, matrices: Sequence[Array]) -> Array:
    for mode, matrix in enumerate(matrices):
        series = mode_product(series, matrix, mode)
    return series[:]


def captured(series: Rows, directions: Sequence[Array]) -> float:
    """(1/T) Σ ‖X_t‖², after projecting every mode on its directions."""
    core = multiply_modes(series, directions)
    return float(np.vdot(core, core)) / len(core)


def unfolded(series: Array, mode: int) -> Array:
    """Every mode-k fibre as a row, in order of time."""
    return np.moveaxis(series, mode + 1, -1).reshape(-1, series.shape[mode + 1])


def projected(series: Rows, leading: Sequence[Array], modes: Sequence[int]) -> list[Array]:
    """For each of the modes, mat_k(X_t) q₋ₖ as T × d_k, in one pass and without unfolding X."""

    def onto(block: Array, mode: int) -> Array:
        length, size = len(block), len(leading[mode])
        if after := leading[mode + 1 :]:
            weights = kron(after)
            block = block.reshape(-1, len(weights)) @ weights
        if before := leading[:mode]:
            block = kron(before) @ block.reshape(length, -1, size)
        return block.reshape(length, size)

    parts = [[onto(block, mode) for mode in modes] for block in blocks(series)]
    return [np.concatenate(part) for part in zip(*parts, strict=True)]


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

"""Each method's directions are the top eigenvectors of one matrix per mode. These are they."""

from collections.abc import Sequence
from math import prod

import numpy as np

from factor_strength._acceleration import Shortcut
from factor_strength._algebra import Array, Rows, blocks, mode_product, projected, unfolded
from factor_strength._eigen import SMALL, Axes, principal_components, top_axes
from factor_strength._series import Series

# On the sine of the angle between two rounds' spans. A strength moves by about as little.
SUBSPACE_TOLERANCE = 1e-8
# A shortcut from further away can stop at a saddle that plain rounds would pass.
SUBSPACE_NEAR = 1e-3


def pca(series: Rows, mode: int, count: int) -> Axes:
    """Of Σ mat_k(X_t) mat_k(X_t)ᵀ (Chen and Fan 2023)."""
    size = series.shape[mode + 1]
    rows = prod(series.shape) // size
    if series.ndim == 2 or rows < 4 * size:  # a copy is then free, or hardly more than the sum
        return principal_components(unfolded(series[:], mode), count)
    moment = np.zeros((size, size))
    for block in blocks(series):
        fibres = unfolded(block, mode)
        moment += fibres.T @ fibres
    return top_axes(moment / rows, count)


def principal_axes(series: Series, mode: int, count: int) -> Axes:
    """`pca` of the centred series. A small mode's is worked out once, for every count."""
    size = series.mean.shape[mode]
    most = size if size <= SMALL else count
    values, vectors = series.once(("pca", mode, most), lambda: pca(series.centred, mode, most))
    return Axes(values[:count], vectors[:, :count])


def lagged(series: Rows, mode: int, count: int) -> Axes:
    """Of M Mᵀ, for M = Σ mat_k(X_t) mat_k(X_t+1)ᵀ (Chen, Yang and Zhang 2022)."""
    size, span = series.shape[mode + 1], None
    if size * size > prod(series.shape):  # M is then small in the span of the fibres
        span = np.linalg.qr(unfolded(series[:], mode).T)[0]
        series, size = mode_product(series, span, mode), span.shape[1]
    moment = np.zeros((size, size))
    for block in blocks(series, overlap=1):
        fibres = unfolded(block, mode)
        each = len(fibres) // len(block)
        moment += fibres[:-each].T @ fibres[each:]
    vectors, values, _ = np.linalg.svd(moment)
    return Axes(values[:count], vectors[:, :count] if span is None else span @ vectors[:, :count])


def within(series: Rows, directions: Sequence[Array], mode: int, count: int) -> Axes:
    """As `pca`, after projecting every other mode on all its directions."""
    for other, q in enumerate(directions):
        if other != mode:
            series = mode_product(series, q, other)
    return pca(series, mode, count)


def subspace(
    series: Rows, first: Sequence[Axes], max_iter: int, tolerance: float = SUBSPACE_TOLERANCE
) -> tuple[list[Axes], int, bool]:
    """From `first`, update each mode in turn by `within` (Yu, He, Kong and Zhang 2022; HOOI).

    Also returns the rounds taken, and whether the spans stopped moving.
    """
    found, ranks = list(first), [len(axes.values) for axes in first]
    spans, shortcut = [axes.vectors for axes in found], Shortcut(SUBSPACE_NEAR)
    for rounds in range(1, max_iter + 1):
        start, moved = list(spans), 0.0
        for mode, (rank, old) in enumerate(zip(ranks, start, strict=True)):
            found[mode] = within(series, spans, mode, rank)
            new = found[mode].vectors
            moved = max(moved, float(np.linalg.norm(new - old @ (old.T @ new))))
            spans[mode] = new @ _orthonormal(new.T @ old)  # facing as before, so that rounds mix
        if moved < tolerance:
            return found, rounds, True
        spans = [*map(_orthonormal, shortcut.after(start, spans, moved))] or spans
    return found, max_iter, False


def _orthonormal(matrix: Array) -> Array:
    """The nearest matrix that is."""
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left @ right, np.float64)


def axes_behind(
    series: Rows, method: str | None, directions: Sequence[Array], mode: int, count: int
) -> Axes:
    """The axes that a method took one mode's directions from, continued to `count` of them."""
    if method == "lagged":
        return lagged(series, mode, count)
    if method == "pca" or len(directions) == 1:
        return pca(series, mode, count)
    if method == "subspace":
        return within(series, directions, mode, count)
    (seen,) = projected(series, [q[:, 0] for q in directions], [mode])
    return principal_components(seen, count)

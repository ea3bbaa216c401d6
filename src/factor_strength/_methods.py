"""The estimators of directions other than the paper's projection: `pca`, `lagged` and `subspace`.

Each takes a mode's directions as the top eigenvectors of one matrix, and differs only in which.
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from factor_strength._linalg import (
    SMALL_MATRIX,
    AndersonMixer,
    Array,
    Eigenpairs,
    SeriesLike,
    blocks,
    mode_product,
    principal_components,
    projected,
    top_eigenpairs,
    unfolded,
)
from factor_strength._prepared import PreparedSeries
from factor_strength._rotation import nearest_orthogonal

# `subspace` stops when the sine of the angle between two rounds' spans is below this.
# A strength then moves by about as little.
SUBSPACE_TOLERANCE = 1e-8
# Anderson's mixing starts at steps of this size. From further away it can stop at a saddle point.
SUBSPACE_NEAR = 1e-3


def pca(series: SeriesLike, mode: int, count: int) -> Eigenpairs:
    """Return the top eigenpairs of Σ mat_k(X_t) mat_k(X_t)ᵀ, up to scale (Chen and Fan 2023)."""
    size = series.shape[mode + 1]
    rows = prod(series.shape) // size
    # Unfolding a vector series copies nothing, and a few fibres take hardly more than the moment.
    if series.ndim == 2 or rows < 4 * size:
        return principal_components(unfolded(series[:], mode), count)
    moment = np.zeros((size, size))
    for block in blocks(series):
        fibres = unfolded(block, mode)
        moment += fibres.T @ fibres
    return top_eigenpairs(moment / rows, count)


def cached_pca(series: PreparedSeries, mode: int, count: int) -> Eigenpairs:
    """Return `pca` of the centred series. A small mode is decomposed once, for every `count`."""
    size = series.mean.shape[mode]
    most = size if size <= SMALL_MATRIX else count
    values, vectors = series.cached(("pca", mode, most), lambda: pca(series.centred, mode, most))
    return Eigenpairs(values[:count], vectors[:, :count])


def lagged(series: SeriesLike, mode: int, count: int) -> Eigenpairs:
    """Return the top eigenvectors of M Mᵀ, for M = Σ mat_k(X_t) mat_k(X_t+1)ᵀ.

    This is TIPUP (Chen, Yang and Zhang 2022). The values returned are M's singular values.
    """
    size, span = series.shape[mode + 1], None
    # Where M would be larger than the data, work within the span of the fibres.
    if size * size > prod(series.shape):
        span = np.linalg.qr(unfolded(series[:], mode).T)[0]
        series, size = mode_product(series, span, mode), span.shape[1]
    moment = np.zeros((size, size))
    for block in blocks(series, overlap=1):
        fibres = unfolded(block, mode)
        each = len(fibres) // len(block)
        moment += fibres[:-each].T @ fibres[each:]
    vectors, values, _ = np.linalg.svd(moment)
    return Eigenpairs(
        values[:count], vectors[:, :count] if span is None else span @ vectors[:, :count]
    )


def projected_pca(
    series: SeriesLike, directions: Sequence[Array], mode: int, count: int
) -> Eigenpairs:
    """Return `pca` of one mode, after projecting every other mode on all its directions."""
    for other, q in enumerate(directions):
        if other != mode:
            series = mode_product(series, q, other)
    return pca(series, mode, count)


def subspace(
    series: SeriesLike,
    first: Sequence[Eigenpairs],
    max_iter: int,
    tolerance: float = SUBSPACE_TOLERANCE,
) -> tuple[list[Eigenpairs], int, bool]:
    """Update each mode in turn by `projected_pca`, from `first`, until the spans stop moving.

    This is the method of Yu, He, Kong and Zhang (2022), also known as HOOI. Returns each mode's
    eigenpairs, the rounds taken, and whether it converged.
    """
    found, ranks = list(first), [len(axes.values) for axes in first]
    spans, mixer = [axes.vectors for axes in found], AndersonMixer(SUBSPACE_NEAR)
    for rounds in range(1, max_iter + 1):
        start, moved = list(spans), 0.0
        for mode, (rank, old) in enumerate(zip(ranks, start, strict=True)):
            found[mode] = projected_pca(series, spans, mode, rank)
            new = found[mode].vectors
            moved = max(moved, float(np.linalg.norm(new - old @ (old.T @ new))))
            # Rounds can be mixed only if each basis is rotated to match the one before.
            spans[mode] = new @ nearest_orthogonal(new.T @ old)
        if moved < tolerance:
            return found, rounds, True
        spans = [*map(nearest_orthogonal, mixer.next_start(start, spans, moved))] or spans
    return found, max_iter, False


def method_eigenpairs(
    series: SeriesLike, method: str | None, directions: Sequence[Array], mode: int, count: int
) -> Eigenpairs:
    """Return the eigenpairs from which a fit took one mode's directions, extended to `count`."""
    if method == "lagged":
        return lagged(series, mode, count)
    if method == "pca" or len(directions) == 1:
        return pca(series, mode, count)
    if method == "subspace":
        return projected_pca(series, directions, mode, count)
    (projection,) = projected(series, [q[:, 0] for q in directions], [mode])
    return principal_components(projection, count)

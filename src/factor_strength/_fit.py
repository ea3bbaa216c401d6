"""`fit`, the estimator from data to strengths. Start reading here."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from factor_strength._diagnostics import in_order_of_gravity, quick_doubts
from factor_strength._evidence import Evidence
from factor_strength._linalg import (
    Array,
    Eigenpairs,
    fix_signs,
    numerical_rank,
    one_thread,
    principal_components,
)
from factor_strength._methods import cached_pca, lagged, pca, subspace
from factor_strength._prepared import Preparation, PreparedSeries, as_series, data_for_directions
from factor_strength._projection import find_projection, resolve_cycle
from factor_strength._rank import has_factor, rank_of
from factor_strength._results import FactorStrengthWarning, Fit
from factor_strength._rotation import varimax
from factor_strength._strengths import DirectionEstimate, measure, projected_moments
from factor_strength._validation import (
    as_choice,
    as_count,
    as_directions,
    as_noise,
    as_rank,
    as_share,
)
from factor_strength.defaults import CENTER, MAX_ITER, METHOD, METHODS, ROTATIONS, SEED, STANDARDIZE


@one_thread()
def fit(
    X: Any,
    rank: int | Sequence[int] | None = None,
    center: bool = CENTER,
    seed: int = SEED,
    max_iter: int = MAX_ITER,
    *,
    directions: Sequence[ArrayLike] | Array | None = None,
    method: str = METHOD,
    standardize: bool = STANDARDIZE,
    noise: str | None = None,
    sampled: float | None = None,
    controls: Any = None,
    rotate: str | None = None,
) -> Fit:
    """Estimate the strength of each factor in X_t = A₁ F_t A₂ᵀ + E_t, or its like of any order.

    A factor has strength α when its loading's squared norm is d^α. With directions Q̂_k,

        Ŝ_k = Q̂_kᵀ ((1/T) Σ mat_k(X_t) mat_k(X_t)ᵀ) Q̂_k,    α̂_kj = log d̂_kj / log d_k,

    where D̂_k is the diagonal of Ŝ_k, scaled so that all modes have the same tr(D_k) / (r_k d_k).
    α̂ depends on the data's units and can exceed 1. The source is Chen and Lam, "Factor Strength
    Estimation in Vector and Matrix Time Series Factor Models" (arXiv 2405.07294).

    Args:
        X: T × d, T × d₁ × d₂, or of higher order. It is never changed. A pandas or Polars frame, an
            xarray array or a `pipeline.Tensor` brings its labels to the result. Each level of a
            frame's columns is a mode. A `Prepared` shares work between calls.
        rank: Factors per mode; one number serves all modes. None estimates it, and takes one factor
            per mode where there seems to be none.
        center: Subtract each series' mean. Directions of matrices always use centred data.
        seed: The seed of pre-averaging and of the rank's bootstrap. The same seed gives the same
            result, to the last bit.
        max_iter: The most rounds of `projection` or `subspace`.
        directions: Orthonormal d_k × r_k matrices, one per mode, to use in place of estimates.
        method: How to find the directions: "projection" (the paper's), "subspace", "pca" or
            "lagged". For vectors the first three are all principal components.
        standardize: Divide each series by its standard deviation first.
        noise: "poisson" takes counting noise out of Ŝ_k. A factor with nothing left has a strength
            of NaN and a loading of zero.
        sampled: The counts are this random share of all events, such as 0.001. Counting noise is
            taken out, and strengths and loadings are those of all events. A factor that the sample
            is too thin for has a strength of NaN.
        controls: T × k series, such as a trend or dummies of the calendar. Each series of X is
            regressed on them and a constant, and what is left is fitted. If X and they both have
            labels of time, they are matched by those.
        rotate: "varimax" turns each mode's directions within their span, so that each lies on few
            series. Rotated factors are correlated, and their strengths are another quantity.

    Returns:
        A `Fit`, whose `strengths`, `loadings` and `directions` have one array per mode. Printing it
        gives a table.

    Raises:
        ValueError: For data, a rank or directions that cannot be used, naming the cause.

    Warns:
        FactorStrengthWarning: For each of the result's `doubts`. `diagnose` looks for more.

    Example:
        >>> import factor_strength
        >>> truth = factor_strength.simulate((2000, 60, 60), strengths=(1.0, 0.6))
        >>> result = factor_strength.fit(truth.data, rank=(2, 2))
        >>> bool(abs(result.strengths[0] - truth.strengths[0]).max() < 0.03)
        True
    """
    sampled = as_share(sampled, bool(standardize))
    series = as_series(X, Preparation(bool(standardize), sampled, controls))
    shape = series.centred.shape
    any_factor = has_factor(series)
    # For noise, `estimate_rank` answers with zeros. Those are accepted like any other estimate.
    if rank is None or (not any_factor and np.array_equal(rank, [0] * series.mean.ndim)):
        ranks = None
    else:
        ranks = as_rank(rank, shape)
    seed, max_iter = as_count("seed", seed, 0), as_count("max_iter", max_iter, 1)
    method = as_choice("method", method, METHODS)
    noise = as_noise(noise, sampled, series.could_be_counts, series.names.counted)
    if directions is not None:
        found = _supplied_directions(as_directions(directions, shape[1:]), ranks, method)
    else:
        found = _estimate_directions(series, ranks, method, bool(center), seed, max_iter)
    if as_choice("rotate", rotate, (None, *ROTATIONS)):
        found = _rotated(series, found, bool(center))
    result, energy = measure(series, found, bool(center), noise)
    doubts = in_order_of_gravity(quick_doubts(Evidence(series, result, energy, any_factor)))
    for doubt in doubts:
        warnings.warn(doubt.message, FactorStrengthWarning, stacklevel=3)
    return replace(result, doubts=doubts)


def _supplied_directions(
    directions: list[Array], ranks: tuple[int, ...] | None, method: str
) -> DirectionEstimate:
    """Accept the caller's directions, unless `rank` or `method` contradicts them."""
    columns = tuple(q.shape[1] for q in directions)
    if ranks not in (None, columns):
        raise ValueError(f"rank is {ranks}, but directions have {columns} columns. Omit rank.")
    if method != METHOD:
        raise ValueError(f"method is {method!r}, but directions are given. Omit one of the two.")
    return DirectionEstimate(directions, method=None)


def _estimate_directions(
    series: PreparedSeries,
    ranks: tuple[int, ...] | None,
    method: str,
    center: bool,
    seed: int,
    max_iter: int,
) -> DirectionEstimate:
    """Find each mode's directions by the method, after estimating the ranks if none are given."""
    data, estimate = data_for_directions(series, center), None
    if ranks is None:
        estimate = rank_of(series, seed, center, max_iter)
        ranks = tuple(max(rank, 1) for rank in estimate.rank)

    rounds, converged, cycled = 0, True, False
    if data.ndim > 2 and method == "projection":
        projection = find_projection(series, seed, max_iter)[0]
        projections = resolve_cycle(data, projection, ranks).projected
        axes = [*map(principal_components, projections, ranks)]
        rounds, converged = projection.rounds, projection.converged
        cycled = projection.alternate is not None
    elif method == "lagged":
        axes = [lagged(data, mode, rank) for mode, rank in enumerate(ranks)]
    elif data.ndim == 2:
        axes = [pca(data, 0, ranks[0])]
    else:
        axes = first = [cached_pca(series, mode, rank) for mode, rank in enumerate(ranks)]
        if method == "subspace":
            key = ("subspace", ranks, max_iter)
            axes, rounds, converged = series.cached(key, lambda: subspace(data, first, max_iter))
    directions = [_top_directions(axes[mode], rank, mode) for mode, rank in enumerate(ranks)]
    return DirectionEstimate(directions, method, estimate, rounds, converged, cycled)


def _rotated(series: PreparedSeries, found: DirectionEstimate, center: bool) -> DirectionEstimate:
    """Turn the directions by varimax, and put them in order of their energy."""
    turned = [q @ varimax(q) for q in found.directions]
    energy = projected_moments(series, turned, center).energy
    turned = [fix_signs(q[:, np.argsort(-e)]) for q, e in zip(turned, energy, strict=True)]
    rotations = tuple(q.T @ new for q, new in zip(found.directions, turned, strict=True))
    return found._replace(directions=turned, rotations=rotations)


def _top_directions(axes: Eigenpairs, rank: int, mode: int) -> Array:
    """Return the top `rank` eigenvectors with their signs fixed, if the data vary in that many."""
    available = int(numerical_rank(axes.values))
    if rank > available:
        raise ValueError(
            f"rank {rank} is too large for mode {mode + 1}, where the data vary in only "
            f"{available} independent direction(s). Lower the rank or give more data."
        )
    return fix_signs(axes.vectors[:, :rank])

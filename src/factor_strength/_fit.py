"""The estimator, from data to strengths."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from factor_strength._algebra import Array, fix_signs, numerical_rank
from factor_strength._checks import (
    as_choice,
    as_count,
    as_directions,
    as_noise,
    as_rank,
)
from factor_strength._directions import Projection, find_projection, settle
from factor_strength._doubts import Evidence, ordered, quick_doubts
from factor_strength._eigen import Axes, principal_components
from factor_strength._measure import Found, measure
from factor_strength._methods import lagged, pca, principal_axes, subspace
from factor_strength._noise_test import has_factor
from factor_strength._rank import choose_rank
from factor_strength._results import Fit, RankEstimate
from factor_strength._series import Series, as_series, directed_by
from factor_strength._threads import one_thread
from factor_strength.defaults import MAX_ITER, METHODS


class FactorStrengthWarning(UserWarning):
    """The fit finished, but there is a reason to doubt it."""


@one_thread()
def fit(
    X: Any,
    rank: int | Sequence[int] | None = None,
    center: bool = True,
    seed: int = 0,
    max_iter: int = MAX_ITER,
    *,
    directions: Sequence[ArrayLike] | Array | None = None,
    method: str = "projection",
    standardize: bool = False,
    noise: str | None = None,
) -> Fit:
    """Estimate the strength of each factor in X_t = A₁ F_t A₂ᵀ + E_t, or its like of any order.

    A factor has strength α when its loading's squared norm is d^α. With directions Q̂_k,

        Ŝ_k = Q̂_kᵀ ((1/T) Σ mat_k(X_t) mat_k(X_t)ᵀ) Q̂_k,    α̂_kj = log d̂_kj / log d_k,

    where D̂_k is the diagonal of Ŝ_k, scaled so that all modes have the same tr(D_k) / (r_k d_k).
    α̂ depends on the data's units and can exceed 1.

    Args:
        X: T × d, T × d₁ × d₂, or of higher order. It is never changed. A pandas or Polars
            frame, an xarray array or a `pipeline.Tensor` brings its labels to the result. Each
            level of a frame's columns is a mode.
        rank: Factors per mode; one number serves all modes. None estimates it, and takes one
            factor per mode where there seems to be none.
        center: Subtract each series' mean. Directions of matrices always use centred data.
        seed: For pre-averaging and the rank's bootstrap. The same seed gives the same bits.
        max_iter: The most rounds of `projection` or `subspace`.
        directions: Orthonormal d_k × r_k matrices, one per mode, to use in place of estimates.
        method: How to find the directions: "projection" (the paper's), "subspace", "pca" or
            "lagged". For vectors the first three are all principal components.
        standardize: Divide each series by its standard deviation first.
        noise: "poisson" takes counting noise out of Ŝ_k. A factor with nothing left has a
            strength of NaN and a loading of zero.

    Raises:
        ValueError: For data, a rank or directions that cannot be used, naming the cause.

    Warns:
        FactorStrengthWarning: For each of the result's `doubts`. `diagnose` looks for more.

    >>> import factor_strength
    >>> truth = factor_strength.simulate((2000, 60, 60), strengths=(1.0, 0.6))
    >>> result = factor_strength.fit(truth.data, rank=(2, 2))
    >>> bool(abs(result.strengths[0] - truth.strengths[0]).max() < 0.03)
    True
    """
    series = as_series(X, bool(standardize))
    shape = series.centred.shape
    any_factor = has_factor(series)
    # What `estimate_rank` answers for noise can be passed on, like any other answer.
    if rank is None or (not any_factor and np.array_equal(rank, [0] * series.mean.ndim)):
        ranks = None
    else:
        ranks = as_rank(rank, shape)
    seed, max_iter = as_count("seed", seed, 0), as_count("max_iter", max_iter, 1)
    method, noise = as_choice("method", method, METHODS), as_noise(noise, series.could_be_counts)
    if directions is not None:
        found = _supplied(as_directions(directions, shape[1:]), ranks, method)
    else:
        found = _estimated(series, ranks, method, bool(center), seed, max_iter)
    result, energy = measure(series, found, bool(center), bool(standardize), noise)
    doubts = ordered(quick_doubts(Evidence(series, result, energy, any_factor)))
    for doubt in doubts:
        warnings.warn(doubt.message, FactorStrengthWarning, stacklevel=3)
    return replace(result, doubts=doubts)


@one_thread()
def estimate_rank(X: Any, seed: int = 0, *, standardize: bool = False) -> RankEstimate:
    """Estimate the number of factors per mode, as `fit` does with the same arguments.

    It is 0 in every mode where the series cannot be told from independent noise.

    >>> import factor_strength
    >>> truth = factor_strength.simulate((400, 40, 40), strengths=(1.0, 0.8))
    >>> factor_strength.estimate_rank(truth.data).rank
    (2, 2)
    """
    return rank_of(as_series(X, bool(standardize)), as_count("seed", seed, 0))


def rank_of(
    series: Series, seed: int, center: bool = True, max_iter: int = MAX_ITER
) -> RankEstimate:
    if series.mean.ndim == 1:
        return choose_rank(
            directed_by(series, center), None, np.random.default_rng(seed), has_factor(series)
        )
    projection, rng = _projection(series, seed, max_iter)
    return series.once(
        ("rank", seed, max_iter),
        lambda: choose_rank(series.centred, projection, rng, has_factor(series)),
    )


def _projection(series: Series, seed: int, max_iter: int) -> tuple[Projection, np.random.Generator]:
    return series.once(
        ("projection", seed, max_iter), lambda: find_projection(series, seed, max_iter)
    )


def _supplied(directions: list[Array], ranks: tuple[int, ...] | None, method: str) -> Found:
    columns = tuple(q.shape[1] for q in directions)
    if ranks not in (None, columns):
        raise ValueError(f"rank is {ranks}, but directions have {columns} columns. Omit rank.")
    if method != METHODS[0]:
        raise ValueError(f"method is {method!r}, but directions are given. Omit one of the two.")
    return Found(directions, method=None)


def _estimated(
    series: Series,
    ranks: tuple[int, ...] | None,
    method: str,
    center: bool,
    seed: int,
    max_iter: int,
) -> Found:
    data, estimate = directed_by(series, center), None
    if ranks is None:
        estimate = rank_of(series, seed, center, max_iter)
        ranks = tuple(max(rank, 1) for rank in estimate.rank)

    rounds, converged, cycled = 0, True, False
    if data.ndim > 2 and method == "projection":
        projection = _projection(series, seed, max_iter)[0]
        axes = [*map(principal_components, settle(data, projection, ranks).projected, ranks)]
        rounds, converged = projection.rounds, projection.converged
        cycled = projection.swaps_with is not None
    elif method == "lagged":
        axes = [lagged(data, mode, rank) for mode, rank in enumerate(ranks)]
    elif data.ndim == 2:
        axes = [pca(data, 0, ranks[0])]
    else:
        axes = first = [principal_axes(series, mode, rank) for mode, rank in enumerate(ranks)]
        if method == "subspace":
            key = ("subspace", ranks, max_iter)
            axes, rounds, converged = series.once(key, lambda: subspace(data, first, max_iter))
    directions = [_top(axes[mode], rank, mode) for mode, rank in enumerate(ranks)]
    return Found(directions, method, estimate, rounds, converged, cycled)


def _top(axes: Axes, rank: int, mode: int) -> Array:
    available = int(numerical_rank(axes.values))
    if rank > available:
        raise ValueError(
            f"rank {rank} is too large for mode {mode + 1}, where the data vary in only "
            f"{available} independent direction(s). Lower the rank or give more data."
        )
    return fix_signs(axes.vectors[:, :rank])

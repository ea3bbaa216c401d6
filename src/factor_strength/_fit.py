"""The estimator, from data to strengths."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from factor_strength._algebra import Array, eigen, fix_signs, multiply_modes, numerical_rank
from factor_strength._checks import Series, as_count, as_directions, as_rank, as_series
from factor_strength._directions import find_projection, principal_components
from factor_strength._rank import by_correlation_thresholding, by_edge_distribution
from factor_strength._results import Fit, RankEstimate
from factor_strength._strengths import as_strengths, energies, squared_norms, total_energy

MAX_ITER = 100


class FactorStrengthWarning(UserWarning):
    """The fit finished, but there is a reason to doubt it."""


class _Found(NamedTuple):
    directions: list[Array]
    rank_estimate: RankEstimate | None = None
    rounds: int = 0
    converged: bool = True


def fit(
    X: ArrayLike,
    rank: int | Sequence[int] | None = None,
    center: bool = True,
    seed: int = 0,
    max_iter: int = MAX_ITER,
    *,
    directions: Sequence[ArrayLike] | Array | None = None,
) -> Fit:
    """Estimate the strength of each factor in X_t = A₁ F_t A₂ᵀ + E_t, or its like of any order.

    A factor has strength α when its loading's squared norm is d^α. With directions Q̂_k,

        Ŝ_k = Q̂_kᵀ ((1/T) Σ mat_k(X_t) mat_k(X_t)ᵀ) Q̂_k,    α̂_kj = log d̂_kj / log d_k,

    where D̂_k is the diagonal of Ŝ_k, scaled so that all modes have the same tr(D_k) / (r_k d_k).
    α̂ depends on the data's units and can exceed 1.

    Args:
        X: T × d, T × d₁ × d₂, or of higher order. It is never changed.
        rank: Factors per mode; one number serves all modes. None estimates it.
        center: Subtract each series' mean. Directions of matrices always use centred data.
        seed: For pre-averaging and the rank's bootstrap. The same seed gives the same bits.
        max_iter: The most rounds of projection.
        directions: Orthonormal d_k × r_k matrices, one per mode, to use in place of estimates.

    Raises:
        ValueError: For data, a rank or directions that cannot be used, naming the cause.

    Warns:
        FactorStrengthWarning: If the projection did not converge, or a mode's weakest strength
            is below half its strongest.

    >>> import factor_strength
    >>> truth = factor_strength.simulate((2000, 60, 60), strengths=(1.0, 0.6))
    >>> result = factor_strength.fit(truth.data, rank=(2, 2))
    >>> bool(abs(result.strengths[0] - truth.strengths[0]).max() < 0.03)
    True
    """
    series = as_series(X)
    shape = series.centred.shape
    ranks = None if rank is None else as_rank(rank, shape)
    rng = np.random.default_rng(as_count("seed", seed, 0))
    max_iter = as_count("max_iter", max_iter, 1)
    if directions is not None:
        found = _supplied(as_directions(directions, shape[1:]), ranks)
    elif len(shape) == 2:
        found = _by_components(series.centred + (0 if center else series.mean), ranks)
    else:
        found = _by_projection(series.centred, ranks, rng, max_iter)
    result = _measure(series, found, bool(center), supplied=directions is not None)
    for doubt in _doubts(result):
        warnings.warn(doubt, FactorStrengthWarning, stacklevel=2)
    return result


def estimate_rank(X: ArrayLike, seed: int = 0) -> RankEstimate:
    """Estimate the number of factors per mode, as `fit(X, seed=seed)` does.

    >>> import factor_strength
    >>> truth = factor_strength.simulate((400, 40, 40), strengths=(1.0, 0.8))
    >>> factor_strength.estimate_rank(truth.data).rank
    (2, 2)
    """
    centred = as_series(X).centred
    rng = np.random.default_rng(as_count("seed", seed, 0))
    if centred.ndim == 2:
        return by_edge_distribution(centred)
    return by_correlation_thresholding(centred, find_projection(centred, rng, MAX_ITER), rng)


def _supplied(directions: list[Array], ranks: tuple[int, ...] | None) -> _Found:
    columns = tuple(q.shape[1] for q in directions)
    if ranks not in (None, columns):
        raise ValueError(f"rank is {ranks}, but directions have {columns} columns. Omit rank.")
    return _Found(directions)


def _by_components(data: Array, ranks: tuple[int, ...] | None) -> _Found:
    estimate = None
    if ranks is None:
        estimate = by_edge_distribution(data)
        ranks = estimate.rank
    return _Found([_top(*principal_components(data, ranks[0]), ranks[0], mode=0)], estimate)


def _by_projection(
    centred: Array, ranks: tuple[int, ...] | None, rng: np.random.Generator, max_iter: int
) -> _Found:
    projection, estimate = find_projection(centred, rng, max_iter), None
    if ranks is None:
        estimate = by_correlation_thresholding(centred, projection, rng)
        ranks = estimate.rank
    directions = [
        _top(*eigen(covariance), ranks[mode], mode)
        for mode, covariance in enumerate(projection.covariances)
    ]
    return _Found(directions, estimate, projection.rounds, projection.converged)


def _top(values: Array, vectors: Array, rank: int, mode: int) -> Array:
    available = int(numerical_rank(values))
    if rank > available:
        raise ValueError(
            f"rank {rank} is too large for mode {mode + 1}, where the data vary in only "
            f"{available} independent direction(s). Lower the rank or give more data."
        )
    return fix_signs(vectors[:, :rank])


def _measure(series: Series, found: _Found, center: bool, supplied: bool) -> Fit:
    sizes, directions = series.mean.shape, found.directions
    energy = energies(series, directions, center)
    for mode, values in enumerate(energy, start=1):
        if not values.all():
            raise ValueError(
                f"X is constant along direction {values.argmin() + 1} of mode {mode}, "
                "so that factor has no strength. Leave the direction out."
            )
    norms = squared_norms(energy, sizes)
    whiteners = [q / np.sqrt(norm) for q, norm in zip(directions, norms, strict=True)]
    factors = multiply_modes(series.centred, whiteners)
    if not center:
        factors += multiply_modes(series.mean[None], whiteners)
    core = multiply_modes(factors, [np.diag(np.sqrt(norm)) for norm in norms])
    return Fit(
        strengths=as_strengths(norms, sizes),
        loadings=tuple(q * np.sqrt(norm) for q, norm in zip(directions, norms, strict=True)),
        directions=tuple(directions),
        factors=factors,
        mean=series.mean if center else np.zeros(sizes),
        explained_variance=float(np.vdot(core, core)) / len(core) / total_energy(series, center),
        center=center,
        converged=found.converged,
        iterations=found.rounds,
        directions_supplied=supplied,
        rank_estimate=found.rank_estimate,
    )


def _doubts(result: Fit) -> list[str]:
    doubts = []
    if not result.converged:
        doubts.append(
            f"The projection did not converge in {result.iterations} round(s), so the result "
            "depends on the seed. Raise max_iter."
        )
    for mode, strengths in enumerate(result.strengths, start=1):
        if len(strengths) > 1 and strengths.min() < strengths.max() / 2:
            doubts.append(
                f"In mode {mode} the weakest strength ({strengths.min():.2f}) is below half the "
                f"strongest ({strengths.max():.2f}), where the theory gives no guarantee. "
                "Read it with care, or lower the rank."
            )
    return doubts

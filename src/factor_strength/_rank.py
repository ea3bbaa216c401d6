"""How many factors there are: the test for any factor at all, and the estimators of the rank."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from factor_strength._linalg import (
    BLOCK,
    SMALL_MATRIX,
    Array,
    SeriesLike,
    fibre_sum_spectra,
    kron,
    numerical_rank,
    one_thread,
    other_modes,
    principal_components,
    ratio,
    smaller_gram,
    spectrum,
    stacked,
)
from factor_strength._prepared import Preparation, PreparedSeries, as_series, data_for_directions
from factor_strength._projection import Projection, find_projection, resolve_cycle
from factor_strength._results import RankEstimate
from factor_strength._validation import as_count
from factor_strength.defaults import CENTER, MAX_ITER, SEED, STANDARDIZE

MAX_RANK = 10
# Correlation thresholding tries each of these constants C on this many resamples of the fibres.
CONSTANTS, BOOTSTRAP_SAMPLES = np.arange(1, 1001) / 10, 50
# Onatski's estimator fits a line through this many eigenvalues at the edge of the noise.
EDGE_POINTS = 5
MAX_RANK_BAI_NG = 20
# A residual under this share of a series' standard deviation is taken for rounding error.
LEAST_NOISE = 1e-6

# The data must beat this many shifted copies, so independent noise passes once in 20.
COPIES = 19
# To save time, the test first tries 200 cells against three copies, and stops if their eigenvalue
# is 1.5 times the largest.
SAMPLE_CELLS, SAMPLE_COPIES, SAMPLE_MARGIN = 200, 3, 1.5
# Noise is slow if what this many principal components leave has an autocorrelation above this.
COMMON_COMPONENTS, SLOW_NOISE = 3, 0.2


@one_thread()
def estimate_rank(
    X: Any, seed: int = SEED, *, standardize: bool = STANDARDIZE, controls: Any = None
) -> RankEstimate:
    """Estimate the number of factors in each mode, as `fit` does when it is given no rank.

    Matrices and tensors use Chen and Lam's bootstrapped correlation thresholding. It counts the
    eigenvalues of the projected series' correlation matrix above 1 + C/√T (1 + C/T from order 3),
    at the C for which 50 resamples of the fibres disagree least. Vectors use Onatski's (2010) edge
    distribution estimator, on their correlations unless their noise is more even in the data's own
    units. Both look for up to 10 factors. For vectors, Bai and Ng's (2002) information criteria
    are given too, up to 20.

    Args:
        X: The data, in any form that `fit` takes.
        seed: The seed of pre-averaging and of the bootstrap.
        standardize: Divide each series by its standard deviation first.
        controls: Series to take out first, as for `fit`.

    Returns:
        A `RankEstimate`. Its rank is 0 in every mode if the series cannot be told from independent
        noise.

    Raises:
        ValueError: For data or a seed that cannot be used, naming the cause.

    Example:
        >>> import factor_strength
        >>> truth = factor_strength.simulate((400, 40, 40), strengths=(1.0, 0.8))
        >>> factor_strength.estimate_rank(truth.data).rank
        (2, 2)
    """
    series = as_series(X, Preparation(bool(standardize), controls=controls))
    return rank_of(series, as_count("seed", seed, 0))


def rank_of(
    series: PreparedSeries, seed: int, center: bool = CENTER, max_iter: int = MAX_ITER
) -> RankEstimate:
    """Estimate the rank by the estimator that suits the order of the series."""
    if series.mean.ndim == 1:
        estimate = by_edge_distribution(data_for_directions(series, center)[:])
        criteria = {"bai_ng": by_information_criteria(series.centred[:])}
        estimate = replace(estimate, criteria=criteria)
    else:
        estimate = series.cached(
            ("rank", seed, max_iter), lambda: by_correlation_thresholding(series, seed, max_iter)
        )
    if has_factor(series):
        return estimate
    order, method = len(estimate.rank), "a test against shifted copies"
    return replace(estimate, rank=(0,) * order, method=method, votes=({},) * order)


# Matrices and tensors


def by_correlation_thresholding(series: PreparedSeries, seed: int, max_iter: int) -> RankEstimate:
    """Estimate each mode's rank by Chen and Lam's bootstrapped correlation thresholding."""
    data, order = series.centred, series.mean.ndim
    projection, rng = find_projection(series, seed, max_iter)
    # A cycle is between two pairs of directions, so its two answers are compared at rank 2.
    projection = resolve_cycle(data, projection, [2] * order)
    votes = tuple(_votes(data, projection, mode, rng) for mode in range(order))
    return RankEstimate(
        rank=tuple(max(tally, key=tally.__getitem__, default=1) for tally in votes),
        method="bootstrapped correlation thresholding",
        votes=votes,
        eigenvalue_ratio=tuple(by_ratio(spectrum(smaller_gram(y))) for y in projection.projected),
    )


def _votes(
    series: SeriesLike, projection: Projection, mode: int, rng: np.random.Generator
) -> dict[int, int]:
    """Count how many resamples give each rank, at the threshold where they disagree least.

    Whether there is any factor is for `has_factor` to say. So a threshold at which most resamples
    find none is passed over, and if all are like that, there are no votes.
    """
    length = len(series)
    thresholds = 1 + CONSTANTS / (np.sqrt(length) if series.ndim == 3 else length)
    one_fibre = projection.projected[mode][:, None]
    values = fibre_sum_spectra(one_fibre, np.ones((1, 1)), 1, correlations=True)
    (observed,) = count_above(values, thresholds)
    usable = (observed >= 1) & (observed <= MAX_RANK)
    if not usable.any():
        usable = observed == observed.min()

    direction = kron(other_modes(projection.leading, mode))
    chance = np.full(len(direction), 1 / len(direction))
    weights = direction * rng.multinomial(len(direction), chance, size=BOOTSTRAP_SAMPLES)
    values = fibre_sum_spectra(series, weights, mode, correlations=True)
    counts = count_above(values, thresholds[usable])
    # This is n² times the variance. In integers, ties are exact and go to the first constant.
    variation = len(counts) * (counts**2).sum(axis=0) - counts.sum(axis=0) ** 2
    for constant in np.argsort(variation, kind="stable"):
        tally = dict(sorted(Counter(counts[:, constant].tolist()).items()))
        if max(tally, key=tally.__getitem__) > 0:
            return tally
    return {}


def count_above(spectra: Array, thresholds: Array) -> Array:
    """Count the eigenvalues of each falling spectrum that exceed each threshold."""
    return np.array([(-values).searchsorted(-thresholds) for values in spectra])


def by_ratio(values: Array) -> int:
    """Return the j that maximises λ_j / λ_{j+1}. It tends to see only the strongest factors."""
    positive = int(numerical_rank(values))
    most = min(MAX_RANK, positive // 2)
    return int(np.argmax(values[:most] / values[1 : most + 1])) + 1 if most else 1


# Vectors


def by_edge_distribution(data: Array) -> RankEstimate:
    """Estimate the rank as the last gap between eigenvalues too wide for noise (Onatski 2010)."""
    varying = data[:, data.any(axis=0)]
    unit = _unit_columns(varying)
    of_covariance, of_correlation = spectrum(smaller_gram(varying)), spectrum(smaller_gram(unit))
    positive, ratio = int(numerical_rank(of_correlation)), by_ratio(of_covariance)
    most = min(MAX_RANK, positive // 2, positive - EDGE_POINTS)
    if positive <= min(MAX_RANK, min(len(data) - 1, unit.shape[1]) // 2):
        rank, method = positive, "the exact rank of noiseless data"
    elif most < 1:
        rank, method = ratio, "eigenvalue ratios, as there are too few series for more"
    else:
        raw, standardised = (_last_wide_gap(v, most) for v in (of_covariance, of_correlation))
        # A series with much more noise than the rest passes for a factor. So the count is taken in
        # the units that make the noise more even, and must hold in units of the noise itself.
        noise = _noise_levels(unit, min(raw, standardised))
        raw_noise = noise * np.linalg.norm(varying, axis=0)
        more_even = raw if np.log(raw_noise).std() < np.log(noise).std() else standardised
        recount = _last_wide_gap(spectrum(smaller_gram(unit / noise)), most)
        rank, method = min(more_even, recount), "Onatski's edge distribution"
    return RankEstimate((rank,), method, votes=({},), eigenvalue_ratio=(ratio,))


def by_information_criteria(centred: Array) -> tuple[int, ...]:
    """Return the ranks that minimise Bai and Ng's (2002) IC1, IC2 and IC3, for standardised series.

    Each criterion is the logarithm of the residual variance, plus a penalty for each factor.
    """
    unit = _unit_columns(centred[:, centred.any(axis=0)])
    (length, size), values = unit.shape, spectrum(smaller_gram(unit))
    positive = int(numerical_rank(values))
    ranks = np.arange(min(MAX_RANK_BAI_NG, min(length - 1, size) // 2, positive) + 1)
    residual = np.maximum([values[rank:].sum() for rank in ranks], LEAST_NOISE**2 * size)
    harmonic, least = length * size / (length + size), min(length, size)
    penalties = np.log([harmonic, least, least]) / [harmonic, harmonic, least]
    return tuple(np.argmin(np.log(residual) + np.outer(penalties, ranks), axis=1).tolist())


def _noise_levels(unit: Array, rank: int) -> Array:
    """Return the size of each series' residual on factors that are fitted to the other series.

    A series' own residual would not do: it is near zero if a component is that series alone.
    Dividing it by one minus its leverage leaves the series out, as in any regression.
    """
    common = principal_components(unit, rank).vectors
    residual = np.linalg.norm(unit - unit @ common @ common.T, axis=0)
    return np.maximum(ratio(residual, 1 - (common**2).sum(axis=1)), LEAST_NOISE)


def _last_wide_gap(values: Array, most: int) -> int:
    """Alternate between measuring the noise's gaps beyond the rank, and finding the rank again."""
    gaps, rank = -np.diff(values[: most + 1]), most
    for _ in range(most + 1):
        # Near the edge of the noise, eigenvalues fall in a line against position^(2/3).
        positions = np.arange(rank, rank + EDGE_POINTS)
        slope = np.polyfit(positions ** (2 / 3), values[positions] / values[0], 1)[0]
        wide = np.flatnonzero(gaps / values[0] >= 2 * abs(slope))
        previous, rank = rank, int(wide[-1]) + 1 if len(wide) else 0
        if rank == previous:
            break
    return max(rank, 1)


# The test for no factor


def has_factor(series: PreparedSeries) -> bool:
    """Tell whether the top eigenvalue of the cells' correlations beats that of each shifted copy.

    A copy shifts each cell circularly in time by its own random amount. That keeps each cell's
    distribution and autocorrelation, and breaks only the dependence between cells. The seed is
    fixed, so every function gives the same verdict on the same data.
    """
    return series.cached("has factor", lambda: _beats_shifted_copies(series))


def _beats_shifted_copies(series: PreparedSeries) -> bool:
    def columns(cells: NDArray[np.intp]) -> Array:
        return series.centred[slice(None), *np.unravel_index(cells, series.mean.shape)]

    rng = np.random.default_rng(0)
    varying = rng.permutation(np.flatnonzero(series.varies))
    sample = columns(varying[:SAMPLE_CELLS])
    # Slow series drift alike over any one stretch of time, and shifted copies do not, so slow
    # noise would pass for a factor. For such noise, the test is made on its innovations.
    slow = _residual_autocorrelation(sample) > SLOW_NOISE

    def beats(parts: Iterable[Array], count: int, copies: int, margin: float) -> bool:
        rows = (_unit_columns(_innovations(part) if slow else part).T for part in parts)
        cells = stacked((part.astype(np.float32, order="C") for part in rows), count)
        observed = top_eigenvalue(cells)
        return all(
            observed > margin * top_eigenvalue(c) for c in _shifted_copies(cells, copies, rng)
        )

    if beats([sample], sample.shape[1], SAMPLE_COPIES, SAMPLE_MARGIN):
        return True
    parts = np.split(varying, range(SAMPLE_CELLS, len(varying), SAMPLE_CELLS))
    # The margin keeps rounding from breaking a tie, as when only one cell varies.
    return beats(map(columns, parts), len(varying), COPIES, 1 + 1e-5)


def _unit_columns(columns: Array) -> Array:
    return ratio(columns, np.linalg.norm(columns, axis=0))


def _residual_autocorrelation(columns: Array) -> float:
    """Return the lag-1 autocorrelation of what a few principal components leave."""
    rest = _unit_columns(columns)
    count = min(COMMON_COMPONENTS, max(min(rest.shape) // 4, 1))
    common = principal_components(rest, count).vectors
    rest -= rest @ common @ common.T
    return float(np.vdot(rest[1:], rest[:-1])) / max(float(np.vdot(rest, rest)), 1e-12)


def _innovations(columns: Array) -> Array:
    """Return the residuals of each column's regression on its previous value."""
    now, last = (part - part.mean(axis=0) for part in (columns[1:], columns[:-1]))
    last = _unit_columns(last)
    return now - last * (now * last).sum(axis=0)


def _shifted_copies(cells: NDArray, copies: int, rng: np.random.Generator) -> Iterator[NDArray]:
    """Yield shifted copies of a cells × T array. Each overwrites `cells`, to save memory."""
    (count, length), shifts = cells.shape, np.zeros(len(cells), int)
    step = max(BLOCK // length, 1)
    for _ in range(copies):
        before, shifts = shifts, rng.integers(length, size=(count,))
        starts = (before - shifts) % length
        for first in range(0, count, step):
            part = cells[first : first + step]
            turns = sliding_window_view(np.hstack([part, part]), length, axis=1)
            part[:] = turns[np.arange(len(part)), starts[first : first + step]]
        yield cells


def top_eigenvalue(cells: NDArray) -> float:
    """Return the top eigenvalue of the cells' Gram matrix, by Lanczos' method if it is large."""
    wide = cells if len(cells) <= cells.shape[1] else cells.T
    size = len(wide)
    if size <= SMALL_MATRIX:
        return float(np.linalg.eigvalsh(wide @ wide.T)[-1])
    import scipy.sparse.linalg

    gram = scipy.sparse.linalg.LinearOperator(
        (size, size), lambda v: wide @ (wide.T @ v), dtype=np.float32
    )
    start = np.random.default_rng(0).standard_normal(size, np.float32)
    with one_thread():
        return float(scipy.sparse.linalg.eigsh(gram, 1, v0=start, tol=1e-3)[0][0])

"""Filling the gaps in a series from its factors.

There are three steps: iterative low-rank filling, carrying each series' own residuals into its
gaps, and kriging from similar times. Their settings are chosen by hiding some observed values and
restoring them. docs/forecasts.md has the equations.
"""

import warnings
from math import prod
from typing import Any, NamedTuple

import numpy as np

from factor_strength._labels import Names, restore_labels
from factor_strength._linalg import (
    Array,
    Mask,
    mode_product,
    multiply_modes,
    one_thread,
    ratio,
    unfolded,
)
from factor_strength._methods import pca
from factor_strength._results import FactorStrengthWarning
from factor_strength._validation import as_count, as_incomplete

# The ranks to try. The search stops after this many that do no better than the best so far.
RANKS, PATIENCE = (1, 2, 3, 4, 5, 6, 8, 10, 14, 20, 30), 3
# A fill has converged when a round moves it by this share of the noise.
TOLERANCE = 0.003
# While ranks are compared, a rough fill will do.
TRIAL_TOLERANCE, TRIAL_ROUNDS = 0.02, 25
# Fills whose errors are within this ratio of the least are averaged.
AS_GOOD = 1.05
# A series' noise counts as at least this share of its spread. Otherwise one that is fitted closely
# would outweigh all the others.
MIN_NOISE_SHARE = 0.1
# A variance below this counts as no noise, for values of about unit size.
NO_NOISE = 1e-8
# Each of the two ways of hiding values takes at most this share of those observed, and together
# they aim for at least this many.
MOST_HIDDEN, ENOUGH_HIDDEN = 0.1, 1000
# The weights that are tried for kriging, beside the factors' fill.
KRIGING_SHARES = (0, 0.25, 0.5, 0.75)
# Kriging is skipped if it would take more multiplications than this.
MAX_KRIGING_WORK = 2e10


class _Candidate(NamedTuple):
    """One way to fill the gaps.

    Attributes:
        scale: What each series is divided by before the factors are fitted.
        rank: The factors per mode, or None if the series' means do better than any rank.
        fitted: The rough fit of the scaled series, at every cell.
    """

    scale: Array
    rank: tuple[int, ...] | None
    fitted: Array


class _Refill(NamedTuple):
    """The fitted value of every cell, observed or not, and whether the iteration converged."""

    fitted: Array
    converged: bool


@one_thread()
def impute(X: Any, *, max_iter: int = 500, names: Names | None = None) -> Any:
    """Fill each NaN in X from the factors, and leave every other value as it was.

    The gaps start at their series' means. Factors are then fitted, shrunk by their share of noise
    (Josse and Husson 2012), and used to fill the gaps again, until the values stop moving. Each
    series' own residuals are carried into its gaps as far as they persist. The rank and the series'
    weights are those that best restore some observed values when they are hidden.

    A series that is never negative stays so. Filled values have no noise of their own, and
    intervals that are computed from them do not allow for that.

    Args:
        X: T × d₁ × … × d_K, with NaN or a mask at each gap. It is never changed.
        max_iter: The most rounds of refilling.
        names: What error messages should call the series and times, in place of X's labels.

    Returns:
        A filled copy of X. A pandas or Polars frame, or an xarray DataArray, comes back as one, and
        anything else as an array.

    Raises:
        ValueError: If a series or a time has nothing observed, or X does not hold finite real
            numbers at three or more times.

    Warns:
        FactorStrengthWarning: If the filled values were still moving after `max_iter` rounds.

    Example:
        >>> X = np.outer(np.arange(40) % 7, [1.0, 2, 3, 4])
        >>> X[5, 1] = np.nan
        >>> float(impute(X)[5, 1].round(1))
        10.0
    """
    values, max_iter = as_incomplete(X, names), as_count("max_iter", max_iter, 1)
    gaps = np.isnan(values)
    if gaps.any():
        values[gaps] = _fill(values, gaps, max_iter)[gaps]
    return restore_labels(X, values)


def _fill(values: Array, gaps: Mask, max_iter: int) -> Array:
    """Estimate every cell by the three steps. Only the estimates at the gaps are used."""
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    mean = np.where(low == high, low, np.nanmean(values, axis=0))
    centred = np.where(gaps, 0, values - mean)
    hidden, converged = _validation_mask(centred, gaps), True
    chosen, noise = _best_candidates(centred, gaps, hidden)
    fitted = np.zeros_like(centred)
    for scale, rank, start in chosen:
        if rank:
            found = _refill(ratio(centred, scale), gaps, start, rank, TOLERANCE, max_iter)
            fitted += found.fitted * scale / len(chosen)
            converged &= found.converged
    if not converged:
        message = (
            f"The filled values had not settled after {max_iter} round(s), so the observed ones "
            "say little about some of them. Leave out the emptiest series or times."
        )
        warnings.warn(message, FactorStrengthWarning, stacklevel=4)
    fitted = _with_residuals(fitted, centred, gaps)
    if (precision := _time_precision(centred, gaps, noise)) is not None:
        tested = hidden & gaps.any(axis=0)
        by_factors = np.mean([_rough_fill(c, centred, gaps | hidden) for c in chosen], axis=0)
        by_kriging = _kriged(centred, gaps | tested, precision)
        errors = [
            _validation_error(centred, by_factors + s * (by_kriging - by_factors), tested, noise)
            for s in KRIGING_SHARES
        ]
        share = KRIGING_SHARES[np.argmin(errors)]
        fitted += share * (_kriged(centred, gaps, precision) - fitted)
    return np.maximum(mean + fitted * (low < high), np.where(low >= 0, 0, -np.inf))


# Choosing the rank and the weights


def _validation_mask(centred: Array, gaps: Mask) -> Mask:
    """Choose observed values to hide and test on.

    Some have the pattern of the real gaps, shifted in time, and the rest are scattered at random.
    """
    rng, observed = np.random.default_rng(0), np.count_nonzero(~gaps)
    # Random draws are dealt out by a fingerprint of each series' values, so that the order of
    # the columns changes nothing.
    flat = centred.reshape(len(centred), -1)
    fingerprints = ratio(rng.normal(size=len(flat)) @ flat, np.linalg.norm(flat, axis=0))
    draws = rng.random((len(flat) + 1, len(fingerprints)))[:, fingerprints.argsort().argsort()]
    by_series, by_cell = draws[0].reshape(gaps.shape[1:]), draws[1:].reshape(gaps.shape)
    like_gaps = np.roll(gaps, len(gaps) // 5, axis=0) & ~gaps
    # If that hides too many, whole series are spared, which keeps blocks as blocks.
    like_gaps &= by_series * like_gaps.sum() <= MOST_HIDDEN * observed
    like_gaps &= 2 * like_gaps.sum(axis=0) <= (~gaps).sum(axis=0)
    share = min(MOST_HIDDEN, max(like_gaps.sum() / 4, ENOUGH_HIDDEN - like_gaps.sum()) / observed)
    return like_gaps | ((by_cell < share) & ~gaps)


def _best_candidates(centred: Array, gaps: Mask, hidden: Mask) -> tuple[list[_Candidate], Array]:
    """Return the candidates that restore the hidden values best, and each series' noise.

    Three scalings are tried, each at its best rank: every series in units of its spread, in units
    of its noise, and as it is. Mixed units need one of the first two, but those can blur the
    factors where the units are shared. A fourth candidate has no factor, which is best for series
    that each wander alone.
    """

    def rms(residuals: Array) -> Array:
        return np.sqrt(np.mean(residuals**2, axis=0, where=~gaps))

    spread = rms(centred)
    first = _best_rank(centred, gaps, hidden, spread, spread)
    noise = np.hypot(rms(centred - first.fitted * spread), MIN_NOISE_SHARE * spread)
    scales = (noise, np.full_like(spread, spread.max()))
    candidates = [first, *(_best_rank(centred, gaps, hidden, scale, noise) for scale in scales)]
    candidates.append(_Candidate(spread, None, np.zeros_like(centred)))
    errors = [
        _validation_error(centred, _rough_fill(c, centred, gaps | hidden), hidden, noise)
        for c in candidates
    ]
    good = [
        c for c, error in zip(candidates, errors, strict=True) if error <= AS_GOOD * min(errors)
    ]
    return good, noise


def _best_rank(centred: Array, gaps: Mask, hidden: Mask, scale: Array, unit: Array) -> _Candidate:
    """Find the rank that best restores the hidden values, with each series divided by `scale`.

    Each rank starts from the fill of the one before, as a high rank would fit whatever start it was
    given.
    """
    scaled, unit = ratio(centred, scale), ratio(unit, scale)
    fitted = np.zeros_like(scaled)
    best, least, misses = (
        _Candidate(scale, None, fitted),
        _validation_error(scaled, fitted, hidden, unit),
        0,
    )
    for rank in _rising_ranks(scaled.shape):
        fitted, _ = _refill(scaled, gaps | hidden, fitted, rank, TRIAL_TOLERANCE, TRIAL_ROUNDS)
        if (error := _validation_error(scaled, fitted, hidden, unit)) < least:
            best, least, misses = _Candidate(scale, rank, fitted), error, 0
        elif (misses := misses + 1) == PATIENCE:
            break
    return best


def _rising_ranks(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """List the ranks to try: those that leave a residual by which to measure the noise."""
    length, *sizes = shape
    cells = prod(sizes)
    ranks = [tuple(min(r, d, length * cells // d // 2) for d in sizes) for r in RANKS]
    return [rank for rank in dict.fromkeys(ranks) if 0 < prod(rank) < cells]


def _rough_fill(candidate: _Candidate, centred: Array, unseen: Mask) -> Array:
    return _with_residuals(candidate.fitted * candidate.scale, centred, unseen)


def _validation_error(values: Array, fitted: Array, hidden: Mask, unit: Array) -> float:
    """Return the norm of the errors at the hidden cells, each in its own series' `unit`."""
    units = np.broadcast_to(unit, hidden.shape)[hidden]
    return float(np.linalg.norm(ratio(fitted[hidden] - values[hidden], units)))


# Step 1: low-rank filling


def _refill(
    values: Array, gaps: Mask, start: Array, rank: tuple[int, ...], tolerance: float, rounds: int
) -> _Refill:
    """Fit the factors and fill the gaps in turn, from `start`, for at most `rounds` rounds.

    It stops when a round moves the filled values by less than `tolerance` times the noise.
    """
    series, at = np.where(gaps, start, values), np.flatnonzero(gaps)
    mean = series.mean(axis=0)
    directions = [pca(series - mean, mode, r).vectors for mode, r in enumerate(rank)]
    last, run = series.ravel()[at], 0
    for _ in range(rounds):
        fitted, noise = _low_rank_step(series, directions, len(at) / series.size)
        change = fitted.ravel()[at] - series.ravel()[at]
        if np.mean(change**2) <= tolerance**2 * (noise + NO_NOISE):
            return _Refill(fitted, True)
        # A large gap mostly confirms its own last fill, so plain rounds would crawl. Nesterov's
        # momentum takes each a little further, and restarts when that overshoots.
        step = fitted.ravel()[at] - last
        last, run = last + step, (run + 1) * bool(step @ change > 0)
        series.ravel()[at] = last + step * run / (run + 3)
    return _Refill(fitted, False)


def _low_rank_step(series: Array, directions: list[Array], gap_share: float) -> tuple[Array, float]:
    """Return the mean plus the shrunken factors, and the variance of the noise.

    It also updates `directions` in place, by one power iteration toward those of `subspace`.
    """
    mean = series.mean(axis=0)
    centred = series - mean
    for mode, own in enumerate(directions):
        reduced = centred
        for other, q in enumerate(directions):
            reduced = reduced if other == mode else mode_product(reduced, q, other)
        rows = unfolded(reduced, mode)
        directions[mode] = np.linalg.qr(rows.T @ (rows @ own))[0]
    core = mode_product(reduced, directions[-1], len(directions) - 1)
    energy = (core**2).mean(axis=0)
    left = max(np.vdot(centred, centred) / len(core) - energy.sum(), 0)
    noise = left / (mean.size - energy.size) / max(1 - gap_share, 1 / series.size)
    # Each factor is shrunk by its share of noise (Josse and Husson 2012), or gaps would overfit.
    core *= ratio(np.maximum(energy - noise, 0), energy)
    fitted = multiply_modes(core, [q.T for q in directions])
    fitted += mean
    return fitted, float(noise)


# Step 2: each series' own residuals


def _with_residuals(fitted: Array, values: Array, gaps: Mask) -> Array:
    """Add to each gap the expectation of an AR(1) residual, given the nearest on either side."""
    residuals = np.where(gaps, 0, values - fitted)
    persistence = _autocorrelation(residuals, gaps)
    lasting = (slice(None), (persistence > 0) & gaps.any(axis=0))
    residuals, gaps, persistence = residuals[lasting], gaps[lasting], persistence[lasting[1]]
    before, a = _last_observed(residuals, gaps, persistence)
    after, b = (x[::-1] for x in _last_observed(residuals[::-1], gaps[::-1], persistence))
    carried = fitted.copy()
    carried[lasting] += ratio(a * (1 - b**2) * before + b * (1 - a**2) * after, 1 - (a * b) ** 2)
    return carried


def _autocorrelation(residuals: Array, gaps: Mask) -> Array:
    """Estimate each series' lag-1 autocorrelation, shrunk to zero if it could be chance."""
    pairs = ~gaps[1:] & ~gaps[:-1]

    def total(one: Array, other: Array) -> Array:
        return np.sum(one * other, axis=0, where=pairs)

    early, late = residuals[:-1], residuals[1:]
    found = ratio(2 * total(early, late), total(early, early) + total(late, late))
    chance = ratio(4 * (1 - found**2), found**2 * pairs.sum(axis=0))
    return np.clip(found * np.maximum(1 - chance, 0), 0, 1 - 1e-6)


def _last_observed(residuals: Array, gaps: Mask, persistence: Array) -> tuple[Array, Array]:
    """Return each cell's last observed residual, and its correlation with the cell's own."""
    times = np.arange(len(gaps))[:, None]
    last = np.maximum.accumulate(np.where(gaps, -1, times), axis=0)
    return np.take_along_axis(residuals, last, 0), (last >= 0) * persistence ** (times - last)


# Step 3: kriging from similar times


def _time_precision(centred: Array, gaps: Mask, noise: Array) -> Array | None:
    """Estimate the inverse covariance between times, from the series that have no gaps.

    Kriging with it needs no product of loadings, so it sees what is peculiar to a missing block.
    Returns None if too few series are complete, or if kriging would take too long.
    """
    complete, length = ~gaps.any(axis=0) & (noise > 0), len(gaps)
    work = np.sum((2.0 * gaps.sum(axis=0)) ** 3) + length**2 * complete.size
    if complete.sum() < 2 * length or work > MAX_KRIGING_WORK:
        return None
    guides = ratio(centred[:, complete], noise[complete])
    covariance = guides @ guides.T
    values = np.linalg.eigvalsh(covariance)
    ridge = np.median(values) + 1e-9 * values[-1]
    # Adding a constant lets each series have a mean of its own, as gaps bias the observed one.
    return np.linalg.inv(covariance + values[-1] + ridge * np.eye(length))


def _kriged(centred: Array, gaps: Mask, precision: Array) -> Array:
    """Fill each gap with its Gaussian expectation, given the rest of its series."""
    filled = np.where(gaps, 0, centred).reshape(len(gaps), -1)
    for series, unseen in zip(filled.T, gaps.reshape(filled.shape).T, strict=True):
        if unseen.any():
            rows = precision[unseen]
            series[unseen] = -np.linalg.solve(rows[:, unseen], rows @ series)
    return filled.reshape(gaps.shape)

"""The strength of factors that are observed, after Bailey, Kapetanios and Pesaran (2021)."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from factor_strength._distributions import normal_quantile, student_quantile
from factor_strength._linalg import Array, blocks, one_thread, stacked, weighted_sums
from factor_strength._prepared import Preparation, PreparedSeries, as_series, centred_basis
from factor_strength._rank import top_eigenvalue
from factor_strength._results import Doubt, FactorStrengthWarning
from factor_strength._validation import as_regressors
from factor_strength.defaults import CONFIDENCE_LEVEL

# Each of n series is tested at the level SIZE / n^EXPONENT, as those authors advise.
SIZE, EXPONENT = 0.1, 0.25
# The residuals hold a strong factor if it has this strength, beyond what noise would give.
STRONG = 0.6


@dataclass(frozen=True, eq=False)
class ObservedStrengths:
    """How many series each observed factor moves, as `observed_strengths` finds it.

    Attributes:
        strengths: For each factor, the α for which it moves n^α of the n series, from 0 to 1.
        intervals: Factors × 2, with the ends of their confidence intervals.
        labels: The factors' names, or their numbers from 1.
        counts: For each factor, how many series have a significant slope on it.
        series: n, the number of series that are not constant. Each cell of a matrix is one.
        doubts: The doubt "omitted-factor", if the residuals still hold a strong factor.

    Example:
        >>> import factor_strength, numpy as np
        >>> noise = np.random.default_rng(0).normal(size=(400, 102))
        >>> found = factor_strength.observed_strengths(noise[:, 2:], noise[:, :2])
        >>> found.labels, found.series, found.intervals.shape
        (('1', '2'), 100, (2, 2))
    """

    strengths: Array
    intervals: Array
    labels: tuple[str, ...]
    counts: tuple[int, ...]
    series: int
    doubts: tuple[Doubt, ...]


@one_thread()
def observed_strengths(
    X: Any, factors: Any, level: float = CONFIDENCE_LEVEL, *, controls: Any = None
) -> ObservedStrengths:
    """Estimate the share of series that each observed factor moves, as an exponent.

    Each of the n series is regressed on a constant and all the factors. If D slopes on a factor are
    significant at the level q = 0.1 / n^¼, and so q (n − n^α) of them by chance, then

        n^α̂ = (D − q n) / (1 − q).

    The source is Bailey, Kapetanios and Pesaran, "Measurement of factor strength" (2021). The t
    statistics here allow for autocorrelation and uneven variance, by the cosine estimator of
    Lazarus, Lewis, Stock and Watson (2018). This strength counts series, whatever the size of their
    slopes, and so is not the quantity that `fit` estimates.

    Args:
        X: The data, in any form that `fit` takes.
        factors: T × k series. If X and they both have labels of time, they are matched by those.
        level: The intended coverage of the intervals, between 0 and 1.
        controls: More series for the regression, whose strengths are not wanted.

    Returns:
        An `ObservedStrengths`, with an entry for each factor.

    Raises:
        ValueError: If the factors do not match X's times, have gaps, or depend on each other.

    Warns:
        FactorStrengthWarning: If the residuals still hold a strong factor.

    Example:
        >>> import factor_strength, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> factor = rng.normal(size=400)
        >>> X = np.outer(factor, np.arange(1000) < 1000**0.8) + rng.normal(size=(400, 1000))
        >>> factor_strength.observed_strengths(X, factor).strengths.round(1)
        array([0.8])
    """
    if not 0 < level < 1:
        raise ValueError(f"level is {level!r}; give a probability between 0 and 1, such as 0.95.")
    plain = as_series(X)
    length, size = len(plain.values), int(plain.varies.sum())
    if size < 2:
        raise ValueError("X has only one series that varies, and a strength needs two or more.")
    observed, labels = as_regressors("factors", factors, length, plain.names)
    regressors = observed
    if controls is not None:
        others = as_regressors("controls", controls, length, plain.names)[0]
        regressors = np.hstack([observed, centred_basis(others)])
    if centred_basis(regressors).shape[1] < regressors.shape[1]:
        raise ValueError(
            "One of the factors is constant, or is a combination of the others and any controls, "
            "so its slopes cannot be told. Leave it out."
        )
    residuals = as_series(X, Preparation(standardize=True, controls=regressors))
    t, freedom = _t_statistics(plain, residuals, regressors, len(labels))

    chance = SIZE / size**EXPONENT
    counts = (np.abs(t[:, plain.varies.ravel()]) > student_quantile(1 - chance, freedom)).sum(
        axis=1
    )
    moved = (counts - chance * size) / (1 - chance)
    margin = normal_quantile(level) * np.sqrt(chance / (1 - chance) * (size - moved).clip(0))
    strengths, *ends = np.log(np.clip([moved, moved - margin, moved + margin], 1, size)) / np.log(
        size
    )
    doubts = _omitted_factor(residuals)
    for doubt in doubts:
        warnings.warn(doubt.message, FactorStrengthWarning, stacklevel=3)
    return ObservedStrengths(
        strengths, np.column_stack(ends), tuple(labels), tuple(counts.tolist()), size, doubts
    )


def _t_statistics(
    plain: PreparedSeries, residuals: PreparedSeries, regressors: Array, count: int
) -> tuple[Array, int]:
    """Return the t of each series on the first `count` regressors, and its degrees of freedom.

    A slope's error is Σ w_t e_t. Its variance is the mean square of that sum's slowest cosine
    transforms, which autocorrelation affects as it does the sum itself.
    """
    length = len(regressors)
    centred = regressors - regressors.mean(axis=0)
    weights = np.linalg.pinv(centred / np.linalg.norm(centred, axis=0))[:count]
    freedom = max(int(0.4 * length ** (2 / 3)), 1)
    angles = np.pi * np.outer(np.arange(1, freedom + 1), np.arange(length) + 0.5) / length
    transforms = (weights[:, None] * np.sqrt(2) * np.cos(angles)).reshape(-1, length)
    sums = (weighted_sums(transforms, residuals.centred) * residuals.scale).reshape(
        count, freedom, -1
    )
    variances = np.mean(sums**2, axis=1) * length / (length - regressors.shape[1] - 1)
    slopes = weighted_sums(weights, plain.centred).reshape(count, -1)
    # A series that the factors explain exactly has errors of rounding alone.
    errors = np.sqrt(variances) + 1e-9 * np.abs(slopes).max(axis=0) + np.finfo(float).tiny
    return slopes / errors, freedom


def _omitted_factor(residuals: PreparedSeries) -> tuple[Doubt, ...]:
    """Doubt the intervals if the residuals' correlations have an eigenvalue far beyond noise's."""
    length, size = len(residuals.values), int(residuals.varies.sum())
    parts = (block[:, residuals.varies] for block in blocks(residuals.centred))
    largest = top_eigenvalue(stacked(parts, length).astype(np.float32)) / length
    if largest - (1 + np.sqrt(size / length)) ** 2 <= size**STRONG:
        return ()
    message = (
        f"The observed factors leave out a strong one, with {largest / size:.0%} of the "
        "standardised residuals' variance. The series' tests then err together, so the observed "
        "strengths' intervals are too narrow. Add the factors that are missing."
    )
    return (Doubt("omitted-factor", message, grave=True),)

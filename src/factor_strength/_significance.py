"""Which loadings differ from zero, and so whether a factor is local or widespread."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factor_strength._bootstrap import bootstrap_fits, noise_in_energy
from factor_strength._distributions import normal_quantile, student_quantile, student_tails
from factor_strength._linalg import Array, one_thread, ratio
from factor_strength._results import Fit
from factor_strength._spans import own_directions
from factor_strength._strengths import fitted_data, squared_norms
from factor_strength._validation import as_count
from factor_strength.defaults import BOOTSTRAP_DRAWS, CONFIDENCE_LEVEL, FALSE_DISCOVERY_RATE, SEED

LOCAL, WIDESPREAD, UNCLEAR = "local", "widespread", "unclear"
# A factor is widespread from this count strength.
WIDESPREAD_STRENGTH = 0.75
# A direction is unstable if this share of the resamples turn it by over 45°.
TURNED_SHARE = 0.15
# The test has the power to say "local" if the factor, spread evenly, would give each series a t
# of this size. Among fewer series than this, few and many cannot be told apart.
EVEN_T, FEWEST_SERIES = 3.0, 10
# The series that are not significant hold faint loadings if their t² are this far above what zeros
# would give, in standard errors. Far enough above, and with √d discoveries, the factor is
# widespread all the same.
SOME_LEFT, MUCH_LEFT = 2.5, 4.5
L1_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Significance:
    """Which series each factor loads, as `loading_significance` finds it. Each is by mode.

    Attributes:
        standard_errors: Series × factors, for the fit's `loadings`. They allow for being
            estimates, so that ± 1.96 of them is a 95% interval.
        significant: Series × factors: whether the factor moves the series.
        count_strengths: For each factor, log(significant series) / log d, or NaN if there is none.
        verdicts: For each factor, "local", "widespread" or "unclear".

    Example:
        >>> import factor_strength
        >>> X = factor_strength.simulate((800, 60, 60)).data
        >>> found = factor_strength.loading_significance(X, factor_strength.fit(X, 2))
        >>> found.significant[0].shape, found.verdicts[0]
        ((60, 2), ('widespread', 'widespread'))
    """

    standard_errors: tuple[Array, ...]
    significant: tuple[NDArray[np.bool_], ...]
    count_strengths: tuple[Array, ...]
    verdicts: tuple[tuple[str, ...], ...]


@one_thread()
def loading_significance(
    X: Any, result: Fit, level: float = FALSE_DISCOVERY_RATE, *, seed: int = SEED
) -> Significance:
    """Find the series that each factor moves, and say whether it is local or widespread.

    A factor can be weak by moving a few series, or by moving all of them faintly. The loadings are
    resampled in blocks, and tested by Benjamini and Hochberg's rule. Being orthogonal to the
    stronger factors smears a local one over all series, so the test first takes from it the
    multiple of those that leaves the least L1 norm. The count strength is Uematsu and Yamagata's
    (2023).

    The verdict is "widespread" from a count strength of 0.75, or if the other series clearly load
    too. It is "local" if they show no sign of that, and the test had the power to see it. Otherwise
    it is "unclear", as it is for an unstable direction. docs/factors.md says how often it is right.

    Args:
        X: The data that `result` was fitted to.
        result: The fit. Directions by "lagged", supplied ones and those that cycle cannot be
            resampled here, so their standard errors are NaN and their verdicts "unclear".
        level: The expected share of false discoveries among each factor's significant series.
        seed: The seed of the resamples.

    Returns:
        A `Significance`, with an entry per mode in each field.

    Raises:
        ValueError: If X is not the data that were fitted, or an option is out of range.

    Example:
        >>> import factor_strength, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> loadings = np.array([np.ones(100), np.arange(100) < 10])
        >>> X = rng.normal(size=(400, 2)) @ loadings + rng.normal(size=(400, 100))
        >>> factor_strength.loading_significance(X, factor_strength.fit(X, 2)).verdicts
        (('widespread', 'local'),)
    """
    if not 0 < level < 1:
        raise ValueError(f"level is {level!r}; give a probability between 0 and 1, such as 0.05.")
    series, energy = fitted_data(X, result)
    fits = bootstrap_fits(series, result, None, BOOTSTRAP_DRAWS, as_count("seed", seed, 0))
    blocks, norms = result.shape[0] / fits.block, squared_norms(fits.energies, result.shape[1:])
    # Blocks that overlap are worth half as many again as blocks that do not.
    freedom = 1.5 * (blocks - 1)
    widening = student_quantile(CONFIDENCE_LEVEL, freedom) / normal_quantile(CONFIDENCE_LEVEL)
    modes, noise = [], noise_in_energy(series, result, energy)
    for mode, q in enumerate(result.directions):
        if result.method in (None, "lagged") or result.cycled:
            blank = np.full(q.shape, np.nan)
            modes.append((blank, blank > 0, blank[0], (UNCLEAR,) * q.shape[1]))
            continue
        directions = own_directions(series, result, fits, mode)
        errors = widening * _deviation(directions * np.sqrt(norms[mode])[:, None], blocks)
        # A loading's size counts some noise as signal, which no resample shows.
        noise_shares = ratio(np.full(q.shape[1], sum(noise[mode])), energy[mode])
        errors = np.hypot(errors, result.loadings[mode] * np.minimum(noise_shares, 1) / 2)
        # Rotated factors have no stronger ones to be smeared by.
        own = directions if result.rotate else _less_stronger(directions)
        t = np.abs(ratio(own[0], _deviation(own, blocks)))
        p_values = np.vectorize(student_tails)(t, freedom)
        has_strength = np.isfinite(result.strengths[mode])
        significant = _discoveries(p_values, level) & has_strength
        turned = np.mean(fits.agreement[mode][1:] < 0.5, axis=0) >= TURNED_SHARE
        verdicts = (
            UNCLEAR
            if turned[j] or not has_strength[j]
            else _verdict(t[:, j], p_values[:, j], significant[:, j])
            for j in range(q.shape[1])
        )
        counts = significant.sum(axis=0)
        strengths = np.log(np.where(counts, counts, np.nan)) / np.log(len(q))
        modes.append(
            (np.where(has_strength, errors, np.nan), significant, strengths, tuple(verdicts))
        )
    return Significance(*zip(*modes, strict=True))


def _deviation(values: Array, blocks: float) -> Array:
    """Return the standard error of row 0, from the other rows' deviations."""
    return np.asarray(
        np.sqrt(np.mean((values[1:] - values[0]) ** 2, axis=0) * blocks / (blocks - 1))
    )


def _less_stronger(directions: Array) -> Array:
    """Take from each direction the multiples of those before it that leave the least L1 norm.

    That is a median regression, found by reweighted least squares. The first axis is a batch.
    """
    own = directions.copy()
    floor = 0.01 / np.sqrt(directions.shape[1])
    for j in range(1, directions.shape[2]):
        stronger, weak = directions[..., :j], directions[..., j : j + 1]
        # Where series differ in size, a few large ones would otherwise decide the multiple.
        sizes = np.linalg.norm(stronger[0], axis=1, keepdims=True)
        left, limits = weak, 1 / np.maximum(sizes / np.median(sizes[sizes > 1e-9]), 1)
        for _ in range(L1_ROUNDS):
            weighted = (limits * stronger / np.maximum(np.abs(left), floor)).mT
            left = weak - stronger @ np.linalg.solve(weighted @ stronger, weighted @ weak)
        own[..., j] = left[..., 0]
    return own


def _discoveries(p_values: Array, level: float) -> NDArray[np.bool_]:
    """Apply Benjamini and Hochberg's rule to each column."""
    ordered = np.sort(p_values, axis=0)
    limits = level * np.arange(1, len(ordered) + 1)[:, None] / len(ordered)
    return np.asarray(p_values <= np.where(ordered <= limits, ordered, -1).max(axis=0))


def _verdict(t: Array, p_values: Array, significant: NDArray[np.bool_]) -> str:
    """Judge one stable factor, from each series' test. A constant series has a t of zero."""
    tested = t > 0
    many = tested.sum() ** WIDESPREAD_STRENGTH
    if significant.sum() >= many:
        return WIDESPREAD
    # If the other loadings are zeros, their p-values are even between the last discovery's and 1.
    least = p_values[significant].max(initial=0)
    rest = (p_values[tested & ~significant] - least) / (1 - least)
    left = (0.5 - rest.mean()) * np.sqrt(12 * len(rest)) if len(rest) else 0
    if left > MUCH_LEFT and significant.sum() ** 2 >= tested.sum():
        return WIDESPREAD
    has_power = tested.sum() >= FEWEST_SERIES and np.mean(t[tested] ** 2) > EVEN_T**2
    return LOCAL if has_power and significant.any() and left < SOME_LEFT else UNCLEAR

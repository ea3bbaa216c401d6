"""The checks that raise doubts about a fit.

Each check takes the `Evidence` and yields at most one doubt. `fit` runs the quick checks, and
`diagnose` adds those that fit the data again. The checks of behaviour through time are in
`_stationarity`, and docs/doubts.md gives every rule.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factor_strength._bootstrap import SPARE_DIRECTIONS, bootstrap_fits
from factor_strength._evidence import Evidence, flagged, make_doubt
from factor_strength._labels import FactorIndex, Names, rank_text, series_name
from factor_strength._linalg import Array, captured_energy, multiply_modes, one_thread, ratio
from factor_strength._methods import cached_pca, pca, subspace
from factor_strength._rank import rank_of
from factor_strength._results import Doubt, Fit
from factor_strength._stationarity import (
    check_blocks,
    check_break,
    check_outliers,
    check_persistence,
    check_volatility,
)
from factor_strength._strengths import counting_noise, fitted_data, overfit_ratio
from factor_strength._validation import check_names
from factor_strength.defaults import BOOTSTRAP_DRAWS, MAX_ITER, SEED

# The kinds of doubt, from the gravest to the mildest.
KINDS = (
    "no-factor", "counts", "one-series", "break", "persistence", "volatility", "outliers",
    "cycle", "not-converged", "poor-fit", "beyond-rank", "unstable", "weak", "few-blocks",
)  # fmt: skip
# These say more of the factors or their directions, so they are dropped if there is no factor.
MEANINGLESS_IN_NOISE = {"volatility", "poor-fit", "beyond-rank", "unstable", "weak", "few-blocks"}

# A doubt is raised when its cause has more than this share of one factor's energy.
ONE_SERIES = 0.9
COUNTING_NOISE = 0.2
# Whole numbers with a residual below this share of Poisson noise are not counts of events.
POISSON_LIKE = 0.5
# A fit is poor if other directions explain this much more of the variance, and this many times
# as much.
POOR_FIT_POINTS, POOR_FIT_RATIO = 0.03, 1.1
# Those other directions need only be rough, as the variance explained settles long before they do.
RIVAL_ROUNDS, RIVAL_TOLERANCE = 10, 0.02
# A factor is unstable if this share of the first resamples turn its direction by over 45°.
STABILITY_DRAWS, TURNED_SHARE = 100, 0.15
# Chance separates even tied factors, and resamples keep them apart. So a lower share is enough
# for a factor whose energy is within this ratio of another's.
TURNED_SHARE_IF_TIED, TIED_RATIO = 0.02, 1.3


@one_thread()
def diagnose(X: Any, result: Fit, *, names: Names | None = None) -> tuple[Doubt, ...]:
    """Find every reason to doubt a fit, including those too slow for `fit` to look for.

    The kinds are, from the gravest:

    - "no-factor": the series cannot be told from independent noise.
    - "counts": counting noise is a large part of a factor.
    - "one-series": one series is nearly all of a factor.
    - "break": a factor's level shifts.
    - "persistence": a factor moves too slowly for the length of the series.
    - "volatility": a factor's variance clusters in time.
    - "outliers": a few time points carry much of a factor.
    - "cycle", "not-converged": the iteration swaps between two answers, or was still moving.
    - "poor-fit": other directions of the same rank explain much more.
    - "beyond-rank": a factor is past the estimated rank.
    - "unstable": a factor changes places with another when time is resampled.
    - "weak": a strength is below half the strongest, where the theory ends.
    - "few-blocks": the intervals have only a few blocks of time to resample.

    A doubt is `grave` where the figures should not be reported as they stand, and otherwise a note.
    docs/doubts.md gives each rule. None but "counts" depends on the data's units.

    Args:
        X: The data that `result` was fitted to.
        result: The fit.
        names: What the messages should call modes, series and times, in place of X's labels.

    Returns:
        A `Doubt` for each kind that applies, the grave ones first. It is empty if there is none.

    Raises:
        ValueError: If X is not the data that were fitted, or `names` do not match it.

    Example:
        >>> import factor_strength
        >>> X = factor_strength.simulate((400, 30, 30)).data
        >>> factor_strength.diagnose(X, factor_strength.fit(X, rank=2))
        ()
    """
    series, energy = fitted_data(X, result)
    names = names or (series.names if series.names.series else result.names)
    check_names(names, result.shape)
    any_factor = all(doubt.kind != "no-factor" for doubt in result.doubts)
    evidence = Evidence(series, replace(result, names=names), energy, any_factor)
    quick = result.doubts if names is result.names else quick_doubts(evidence)
    return in_order_of_gravity(chain(quick, _slow_doubts(evidence) if any_factor else ()))


def quick_doubts(evidence: Evidence) -> Iterator[Doubt]:
    """Run the checks that cost next to nothing."""
    checks = (
        _no_factor,
        _one_series,
        _counts,
        check_break,
        check_persistence,
        check_volatility,
        check_outliers,
        _not_converged,
        _weak,
    )
    for check in checks:
        yield from check(evidence)


def _slow_doubts(evidence: Evidence) -> Iterator[Doubt]:
    """Run the checks that fit the data again."""
    for check in (_beyond_rank, _poor_fit, _unstable, check_blocks):
        yield from check(evidence)


def in_order_of_gravity(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Sort the grave doubts first, and each group as in `KINDS`.

    Those that mean nothing if there is no factor are left out.
    """
    by_kind = {doubt.kind: doubt for doubt in doubts}
    dropped = MEANINGLESS_IN_NOISE if "no-factor" in by_kind else set()
    kept = [by_kind[kind] for kind in KINDS if kind in by_kind and kind not in dropped]
    return tuple(sorted(kept, key=lambda doubt: not doubt.grave))


# The quick checks


def _no_factor(evidence: Evidence) -> Iterator[Doubt]:
    if not evidence.any_factor:
        yield Doubt(
            "no-factor",
            "There may be no factor: these series cannot be told from independent noise, and noise "
            "has a strength too. Do not report these figures; try more time points or series.",
            grave=True,
        )


def _one_series(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor whose direction is nearly all one series."""
    directions = evidence.fit.directions
    if factors := flagged((q**2).max(axis=0) > ONE_SERIES for q in directions):
        mode, factor = factors[0]
        name = series_name(evidence.names, mode, int(np.abs(directions[mode][:, factor]).argmax()))
        unscaled = evidence.fit.scale is None and not evidence.fit.sampled
        remedy = ("; if units or sizes differ widely, try ", ("standardize", True))
        yield evidence.doubt(
            "one-series",
            factors,
            f"One series ({'such as ' * (len(factors) > 1)}{name}) is nearly all of",
            ". Leave it out if it is a date or an id",
            *(remedy if unscaled else ()),
            ".",
            grave=_has_first(factors),
        )


def _has_first(factors: list[FactorIndex]) -> bool:
    """Tell whether some mode's first factor is among these, and so the headline figure."""
    return any(factor == 0 for _, factor in factors)


def _counts(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor that is largely counting noise, or a wrong use of noise="poisson"."""
    fit = evidence.fit
    if not evidence.series.could_be_counts:
        return
    noise = [counting_noise(evidence.series, q, mode) for mode, q in enumerate(fit.directions)]
    # If the fit took the noise out, it is added back, to give its share of the whole.
    whole = [e + n * bool(fit.noise) for e, n in zip(evidence.energy, noise, strict=True)]
    shares = [ratio(n * (1 + overfit_ratio(fit)), e) for e, n in zip(whole, noise, strict=True)]
    factors = flagged(
        (share > COUNTING_NOISE) | (e == 0)
        for share, e in zip(shares, evidence.energy, strict=True)
    )
    if not factors:
        return
    sizes = sorted(min(shares[mode][j], 1) for mode, j in factors)
    size = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (sizes[0], sizes[-1])))
    few = f"There are {'too few' if sizes[-1] > 0.5 else 'few'} {evidence.names.counted}"
    pool = "count over longer times or larger groups"
    if not _like_poisson(evidence):
        if fit.noise:
            before = "The data vary less than Poisson counts do, so too much was taken from"
            yield evidence.doubt(
                "counts", factors, before, ". Fit without ", ("noise", "poisson"), ".", grave=True
            )
    elif empty := flagged(e == 0 for e in evidence.energy):
        before, after = f"{few}: nothing is left of", " once counting noise is taken out"
        if fit.sampled:
            before, after = "The sample is too thin for", ""
        after += f". For a strength, {pool}."
        yield evidence.doubt("counts", empty, before, after, grave=_has_first(empty))
    elif fit.noise:
        after = f", and what is left is uncertain. If it matters, {pool}."
        yield evidence.doubt("counts", factors, f"{few}: counting noise was {size} of", after)
    else:
        advice = ". Take it out with ", ("noise", "poisson"), f", or {pool}."
        yield evidence.doubt(
            "counts", factors, f"{few}: counting noise is {size} of", *advice, grave=True
        )


def _like_poisson(evidence: Evidence) -> bool:
    """Tell whether the variance beyond the factors is large enough to be counting noise."""
    series, directions = evidence.series, evidence.fit.directions
    variance = series.counting_variance
    outside = variance.sum() - multiply_modes(variance[None], [q**2 for q in directions]).sum()
    residual = series.variance - evidence.explained_energy
    length = len(series.centred)
    # Estimating the directions used up some of the residual's degrees of freedom.
    return bool(residual >= POISSON_LIKE * outside * (length - max(evidence.fit.rank) - 1) / length)


def _not_converged(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt directions that cycled, or were still moving at the last round."""
    fit = evidence.fit
    if fit.cycled:
        yield make_doubt(
            "cycle",
            "The projection swaps between two answers for ever. This is the one that explains "
            "more, and its intervals take its directions as given. Compare ",
            ("method", "subspace"),
            ".",
        )
    elif not fit.converged:
        yield make_doubt(
            "not-converged",
            f"The directions did not converge in {fit.iterations} round(s), so more rounds would "
            "change the result. Try ",
            ("max_iter", max(2 * fit.iterations, MAX_ITER)),
            ", or lower the rank.",
            grave=True,
        )


def _weak(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor with less than half the strongest strength, which the theory needs."""

    def below_half(strengths: Array) -> NDArray[np.bool_]:
        strongest = np.fmax.reduce(strengths)
        return (strengths < strongest / 2) & (strengths < strongest)

    if factors := flagged(map(below_half, evidence.fit.scale_free_strengths)):
        yield evidence.doubt(
            "weak",
            factors,
            "The scale-free strength is below half the strongest for",
            ", where the theory gives no guarantee. Read it with care, or lower the rank.",
        )


# The checks that fit again


def _beyond_rank(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt the factors past the estimated rank."""
    fit = evidence.fit
    if max(fit.rank) == 1:
        return
    estimate = fit.rank_estimate or rank_of(evidence.series, SEED)
    if factors := flagged(np.arange(r) >= e for r, e in zip(fit.rank, estimate.rank, strict=True)):
        yield evidence.doubt(
            "beyond-rank",
            factors,
            f"The estimated rank is {rank_text(estimate.rank)}, which leaves out"
            + ", before rotation," * bool(fit.rotate),
            ". Those may be noise; compare a fit at that rank, where the other strengths move too.",
        )


def _poor_fit(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt directions that explain much less than those of `subspace` at the same rank."""
    fit, data = evidence.fit, evidence.series.centred
    # These methods already give the best directions. For an uncentred vector they are the best for
    # its uncentred moments, so a comparison of centred variance would be unfair.
    if fit.method == "subspace" or (len(fit.rank) == 1 and fit.method in ("projection", "pca")):
        return
    # Among a few principal components, `subspace` does nearly as well and costs far less.
    ranks = list(enumerate(fit.rank))
    bases = [cached_pca(evidence.series, k, r + SPARE_DIRECTIONS).vectors for k, r in ranks]
    core = multiply_modes(data, bases)
    first = [pca(core, k, r) for k, r in ranks]
    rival = [axes.vectors for axes in subspace(core, first, RIVAL_ROUNDS, RIVAL_TOLERANCE)[0]]
    ours = evidence.explained_energy / evidence.series.variance
    theirs = captured_energy(core, rival) / evidence.series.variance
    if theirs > max(ours + POOR_FIT_POINTS, ours * POOR_FIT_RATIO):
        yield make_doubt(
            "poor-fit",
            f"These directions explain {ours:.0%} of the variance, and others of the same rank "
            f"{theirs:.0%}, so they miss part of the factors. Compare ",
            ("method", "subspace"),
            ".",
        )


def _unstable(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor whose direction often turns far when time is resampled."""
    # These are the intervals' default resamples, so `Prepared` data fit them only once.
    agreement = bootstrap_fits(evidence.series, evidence.fit, None, BOOTSTRAP_DRAWS, SEED).agreement
    turned = [(cosines[1 : STABILITY_DRAWS + 1] < 0.5).mean(axis=0) for cosines in agreement]
    limits = [
        np.where(_is_tied(energy), TURNED_SHARE_IF_TIED, TURNED_SHARE) for energy in evidence.energy
    ]
    if factors := flagged(map(np.greater_equal, turned, limits)):
        yield evidence.doubt(
            "unstable",
            factors,
            "When time is resampled, a neighbour can take the place of",
            ". Do not rely on the order, or read meaning into such a loading alone.",
        )


def _is_tied(energy: Array) -> NDArray[np.bool_]:
    """Flag the factors of a mode whose energy is close to another's."""
    near = (energy[:, None] < TIED_RATIO * energy) & (energy < TIED_RATIO * energy[:, None])
    return np.asarray(near.sum(axis=1) > 1)

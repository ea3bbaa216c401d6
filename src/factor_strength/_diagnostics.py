"""The checks that raise doubts about a fit.

Each check takes the `Evidence` and yields at most one doubt. `fit` runs the quick checks, and
`diagnose` adds those that fit the data again. docs/doubts.md gives every rule.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from factor_strength._bootstrap import SPARE_DIRECTIONS, bootstrap_fits
from factor_strength._labels import (
    FactorIndex,
    Names,
    factor_names,
    rank_text,
    series_name,
    time_name,
)
from factor_strength._linalg import (
    Array,
    captured_energy,
    kron,
    multiply_modes,
    one_thread,
    ratio,
    unfolded,
)
from factor_strength._methods import cached_pca, pca, subspace
from factor_strength._prepared import PreparedSeries
from factor_strength._rank import rank_of
from factor_strength._results import Doubt, Fit, MessagePart
from factor_strength._strengths import counting_noise, fitted_data, overfit_ratio, projected_moments
from factor_strength._time_series import LevelShift, autocorrelation_time, level_shift
from factor_strength._validation import check_names
from factor_strength.defaults import BOOTSTRAP_DRAWS, MAX_ITER, SEED

# The kinds of doubt, from the gravest to the mildest.
KINDS = (
    "no-factor", "counts", "one-series", "break", "persistence", "outliers",
    "cycle", "not-converged", "poor-fit", "beyond-rank", "unstable", "weak",
)  # fmt: skip
# These compare factors or directions with each other, so they are dropped if there is no factor.
MEANINGLESS_IN_NOISE = {"poor-fit", "beyond-rank", "unstable", "weak"}

# A doubt is raised when its cause has more than this share of one factor's energy.
ONE_SERIES = 0.9
COUNTING_NOISE = 0.2
BREAK_SHARE = 0.25
SLOW_SHARE = 0.25
OUTLIER_SHARE = 0.2
# Whole numbers with a residual below this share of Poisson noise are not counts of events.
POISSON_LIKE = 0.5
# A step in level is a break from this many standard errors.
BREAK_SCORE = 6.0
# A series is too slow if it is worth fewer independent observations than this.
FEWEST_OBSERVATIONS = 11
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
    - "outliers": a few time points carry much of a factor.
    - "cycle", "not-converged": the iteration swaps between two answers, or was still moving.
    - "poor-fit": other directions of the same rank explain much more.
    - "beyond-rank": a factor is past the estimated rank.
    - "unstable": a factor changes places with another when time is resampled.
    - "weak": a strength is below half the strongest, where the theory ends.

    docs/doubts.md gives each rule. None but "counts" depends on the data's units.

    Args:
        X: The data that `result` was fitted to.
        result: The fit.
        names: What the messages should call modes, series and times, in place of X's labels.

    Returns:
        A `Doubt` for each kind that applies, the gravest first. It is empty if there is none.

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


@dataclass(frozen=True)
class Evidence:
    """A fit and its data, with the quantities that several checks share.

    Attributes:
        series: The data.
        fit: The fit.
        energy: For each mode, the diagonal of Ŝ_k.
        any_factor: Whether the data passed the test for a factor.
    """

    series: PreparedSeries
    fit: Fit
    energy: Sequence[Array]
    any_factor: bool

    @property
    def names(self) -> Names:
        return self.fit.names

    @cached_property
    def core(self) -> Array:
        """The centred series along each combination of the modes' directions, as columns.

        It is scaled to a largest value of 1, so that no check depends on the units.
        """
        roots = [np.linalg.norm(loading, axis=0) for loading in self.fit.loadings]
        core = self.fit.factors.reshape(len(self.fit.factors), -1) * kron(roots)
        core -= core.mean(axis=0)
        return core / (np.abs(core).max() or 1)

    @property
    def explained_energy(self) -> float:
        """The variance along the fit's directions."""
        core = projected_moments(self.series, self.fit.directions, center=True).core
        return float(np.vdot(core, core)) / len(core)

    @cached_property
    def shift(self) -> LevelShift:
        """The step in level that best fits each column of the core."""
        return level_shift(self.core)

    @cached_property
    def has_shift(self) -> NDArray[np.bool_]:
        """Which columns of the core have a step large enough to be a break."""
        return self.shift.score > BREAK_SCORE

    def by_factor(self, per_column: Array) -> list[Array]:
        """For each mode, add up the values of each factor's columns. The first axis is kept."""
        values = per_column.reshape(-1, *self.fit.rank)
        return [
            unfolded(values, mode).reshape(len(values), -1, rank).sum(axis=1)
            for mode, rank in enumerate(self.fit.rank)
        ]

    def shares(self, part: Array) -> list[Array]:
        """For each mode, return each factor's share of variance in `part`, given by core column."""
        sums = self.by_factor(np.array([part, self.core.var(axis=0)]))
        return [ratio(some, whole) for some, whole in sums]

    def doubt(
        self, kind: str, factors: Sequence[FactorIndex], before: str, *after: MessagePart
    ) -> Doubt:
        """Make one doubt about some factors, whose names go between `before` and `after`."""
        modes = {mode for mode, _ in factors}
        return _make_doubt(
            kind,
            f"{before} {factor_names(self.names, factors, len(self.fit.rank))}",
            *after,
            mode=factors[0][0] if len(modes) == 1 else None,
            factor=factors[0][1] if len(factors) == 1 else None,
        )


def quick_doubts(evidence: Evidence) -> Iterator[Doubt]:
    """Run the checks that cost next to nothing."""
    checks = (
        _no_factor,
        _one_series,
        _counts,
        _break,
        _persistence,
        _outliers,
        _not_converged,
        _weak,
    )
    for check in checks:
        yield from check(evidence)


def _slow_doubts(evidence: Evidence) -> Iterator[Doubt]:
    """Run the checks that fit the data again."""
    for check in (_beyond_rank, _poor_fit, _unstable):
        yield from check(evidence)


def in_order_of_gravity(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    """Sort doubts as in `KINDS`, leaving out those that mean nothing if there is no factor."""
    by_kind = {doubt.kind: doubt for doubt in doubts}
    dropped = MEANINGLESS_IN_NOISE if "no-factor" in by_kind else set()
    return tuple(by_kind[kind] for kind in KINDS if kind in by_kind and kind not in dropped)


def _make_doubt(
    kind: str, *parts: MessagePart, mode: int | None = None, factor: int | None = None
) -> Doubt:
    """Build a doubt from text and from (keyword, value) pairs, which are worded for Python."""
    message = "".join(part if isinstance(part, str) else _as_keyword(*part) for part in parts)
    names_option = not all(isinstance(part, str) for part in parts)
    return Doubt(kind, message, mode, factor, parts if names_option else ())


def _as_keyword(name: str, value: object) -> str:
    return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


def _flagged(flags: Iterable[NDArray[np.bool_]]) -> list[FactorIndex]:
    """List the factors whose flags are set, given an array of flags for each mode."""
    return [(mode, int(j)) for mode, row in enumerate(flags) for j in np.flatnonzero(row)]


# The quick checks


def _no_factor(evidence: Evidence) -> Iterator[Doubt]:
    if not evidence.any_factor:
        yield Doubt(
            "no-factor",
            "There may be no factor: these series cannot be told from independent noise, and noise "
            "has a strength too. Do not report these figures; try more time points or series.",
        )


def _one_series(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor whose direction is nearly all one series."""
    directions = evidence.fit.directions
    if factors := _flagged((q**2).max(axis=0) > ONE_SERIES for q in directions):
        mode, factor = factors[0]
        name = series_name(evidence.names, mode, int(np.abs(directions[mode][:, factor]).argmax()))
        unscaled = evidence.fit.scale is None
        remedy = ("; if units or sizes differ widely, try ", ("standardize", True))
        yield evidence.doubt(
            "one-series",
            factors,
            f"One series ({'such as ' * (len(factors) > 1)}{name}) is nearly all of",
            ". Leave it out if it is a date or an id",
            *(remedy if unscaled else ()),
            ".",
        )


def _counts(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor that is largely counting noise, or a wrong use of noise="poisson"."""
    fit = evidence.fit
    if not evidence.series.could_be_counts:
        return
    noise = [counting_noise(evidence.series, q, mode) for mode, q in enumerate(fit.directions)]
    # If the fit took the noise out, it is added back, to give its share of the whole.
    whole = [e + n * bool(fit.noise) for e, n in zip(evidence.energy, noise, strict=True)]
    shares = [ratio(n * (1 + overfit_ratio(fit)), e) for e, n in zip(whole, noise, strict=True)]
    factors = _flagged(share > COUNTING_NOISE for share in shares)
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
                "counts", factors, before, ". Fit without ", ("noise", "poisson"), "."
            )
    elif empty := _flagged(e == 0 for e in evidence.energy):
        after = f" once counting noise is taken out. For a strength, {pool}."
        yield evidence.doubt("counts", empty, f"{few}: nothing is left of", after)
    elif fit.noise:
        after = f", and what is left is uncertain. If it matters, {pool}."
        yield evidence.doubt("counts", factors, f"{few}: counting noise was {size} of", after)
    else:
        advice = ". Take it out with ", ("noise", "poisson"), f", or {pool}."
        yield evidence.doubt("counts", factors, f"{few}: counting noise is {size} of", *advice)


def _like_poisson(evidence: Evidence) -> bool:
    """Tell whether the variance beyond the factors is large enough to be counting noise."""
    series, directions = evidence.series, evidence.fit.directions
    variance = series.mean / series.scale
    outside = variance.sum() - multiply_modes(variance[None], [q**2 for q in directions]).sum()
    residual = series.variance - evidence.explained_energy
    length = len(series.centred)
    # Estimating the directions used up some of the residual's degrees of freedom.
    return bool(residual >= POISSON_LIKE * outside * (length - max(evidence.fit.rank) - 1) / length)


def _break(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor that owes much of its variance to one step in level."""
    energy = evidence.shift.energy * evidence.has_shift
    if factors := _flagged(share > BREAK_SHARE for share in evidence.shares(energy)):
        when = time_name(evidence.names, int(evidence.shift.time[energy.argmax()]))
        after = ", so the strengths mix two periods. Fit the times before and after it apart."
        yield evidence.doubt("break", factors, f"The level shifts at {when} in", after)


def _persistence(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor that moves so slowly that the series holds few independent observations."""
    # A break would pass for slowness. It has a doubt of its own, so it is taken out first.
    steady = np.where(evidence.has_shift, evidence.shift.residual, evidence.core)
    tau = autocorrelation_time(steady)
    slow = (tau > 3) & (len(steady) < FEWEST_OBSERVATIONS * tau)
    shares = evidence.shares(evidence.core.var(axis=0) * slow)
    if factors := _flagged(share > SLOW_SHARE for share in shares):
        independent = max(round(len(steady) / tau.max()), 1)
        yield evidence.doubt(
            "persistence",
            factors,
            "Intervals may be too narrow for",
            f": change is so slow that {len(steady)} time points count as about {independent}. "
            "Use a longer series, or fit its differences.",
        )


def _outliers(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor that owes much of its energy to the largest 2% of time points, ten at most."""
    length = len(evidence.core)
    few = min(-(-length // 50), 10)
    energy = evidence.by_factor(evidence.core**2)
    shares = [ratio(np.sort(e, axis=0)[-few:].sum(axis=0), e.sum(axis=0)) for e in energy]
    # In a short series, even Gaussian time points carry large shares.
    if factors := _flagged(share > OUTLIER_SHARE + 6 / length for share in shares):
        mode, factor = max(factors, key=lambda place: shares[place[0]][place[1]])
        worst = time_name(evidence.names, int(energy[mode][:, factor].argmax()))
        times = (
            f"{few} time points, led by {worst}, carry"
            if few > 1
            else f"One time point, {worst}, carries"
        )
        yield evidence.doubt(
            "outliers",
            factors,
            f"{times} {'up to ' * (len(factors) > 1)}{shares[mode][factor]:.0%} of",
            ", so intervals may not hold. Check for errors, and compare a fit without them.",
        )


def _not_converged(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt directions that cycled, or were still moving at the last round."""
    fit = evidence.fit
    if fit.cycled:
        yield _make_doubt(
            "cycle",
            "The projection swaps between two answers for ever. This is the one that explains "
            "more, and its intervals take its directions as given. Compare ",
            ("method", "subspace"),
            ".",
        )
    elif not fit.converged:
        yield _make_doubt(
            "not-converged",
            f"The directions did not converge in {fit.iterations} round(s), so more rounds would "
            "change the result. Try ",
            ("max_iter", max(2 * fit.iterations, MAX_ITER)),
            ", or lower the rank.",
        )


def _weak(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt a factor with less than half the strongest strength, which the theory needs."""

    def below_half(strengths: Array) -> NDArray[np.bool_]:
        strongest = np.fmax.reduce(strengths)
        return (strengths < strongest / 2) & (strengths < strongest)

    if factors := _flagged(map(below_half, evidence.fit.scale_free_strengths)):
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
    if factors := _flagged(np.arange(r) >= e for r, e in zip(fit.rank, estimate.rank, strict=True)):
        yield evidence.doubt(
            "beyond-rank",
            factors,
            f"The estimated rank is {rank_text(estimate.rank)}, which leaves out",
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
        yield _make_doubt(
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
    if factors := _flagged(map(np.greater_equal, turned, limits)):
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

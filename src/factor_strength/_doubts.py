"""The doubts that cost next to nothing, which `fit` warns of. Each check gives one at most."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from factor_strength._algebra import Array, kron, multiply_modes, ratio, unfolded
from factor_strength._dynamics import Shift, level_shift, memory
from factor_strength._measure import overfit
from factor_strength._names import Names, Place, factor_names, series_name, time_name
from factor_strength._results import Doubt, Fit
from factor_strength._series import Series
from factor_strength._strengths import counting_noise, seen_along
from factor_strength.defaults import MAX_ITER

# A piece of a message: text, or a keyword of `fit` with the value to try.
Phrase = str | tuple[str, object]

# Those that put the whole fit in doubt come first.
KINDS = (
    "no-factor", "counts", "one-series", "break", "persistence", "outliers",
    "cycle", "not-converged", "poor-fit", "beyond-rank", "unstable", "weak",
)  # fmt: skip
# These rank factors or directions against each other, which means nothing in noise.
IDLE_IN_NOISE = {"poor-fit", "beyond-rank", "unstable", "weak"}

# Each limit is a share of one factor's energy.
ONE_SERIES = 0.9
COUNTING_NOISE = 0.2
BREAK_SHARE = 0.25
SLOW_SHARE = 0.25
OUTLIER_SHARE = 0.2
# Whole numbers with a residual below this share of Poisson noise are not counts of events.
POISSON_LIKE = 0.5
BREAK_SCORE = 6.0
FEWEST_OBSERVATIONS = 11


@dataclass(frozen=True)
class Evidence:
    """A fit, and what the checks read."""

    series: Series
    fit: Fit
    energy: Sequence[Array]
    any_factor: bool

    @property
    def names(self) -> Names:
        return self.fit.names

    @cached_property
    def core(self) -> Array:
        """The centred series along each combination of the modes' directions, as columns."""
        roots = [np.linalg.norm(loading, axis=0) for loading in self.fit.loadings]
        core = self.fit.factors.reshape(len(self.fit.factors), -1) * kron(roots)
        core -= core.mean(axis=0)
        return core / (np.abs(core).max() or 1)

    @property
    def captured(self) -> float:
        """The variance along the fit's directions."""
        core = seen_along(self.series, self.fit.directions, center=True).core
        return float(np.vdot(core, core)) / len(core)

    @cached_property
    def shift(self) -> Shift:
        return level_shift(self.core)

    @cached_property
    def shifts(self) -> NDArray[np.bool_]:
        return self.shift.score > BREAK_SCORE

    def by_factor(self, per_column: Array) -> list[Array]:
        """Per mode, the sums over each factor's columns of the core. A first axis is kept."""
        values = per_column.reshape(-1, *self.fit.rank)
        return [
            unfolded(values, mode).reshape(len(values), -1, rank).sum(axis=1)
            for mode, rank in enumerate(self.fit.rank)
        ]

    def shares(self, part: Array) -> list[Array]:
        """Per mode, each factor's share of its variance in `part`, which is given by column."""
        sums = self.by_factor(np.array([part, self.core.var(axis=0)]))
        return [ratio(some, whole) for some, whole in sums]

    def doubt(self, kind: str, places: Sequence[Place], before: str, *after: Phrase) -> Doubt:
        """One doubt for all the places, whose names go between the two texts."""
        modes = {mode for mode, _ in places}
        return make_doubt(
            kind,
            f"{before} {factor_names(self.names, places, len(self.fit.rank))}",
            *after,
            mode=places[0][0] if len(modes) == 1 else None,
            factor=places[0][1] if len(places) == 1 else None,
        )


def make_doubt(
    kind: str, *parts: Phrase, mode: int | None = None, factor: int | None = None
) -> Doubt:
    """Build a doubt from text and from (keyword, value) pairs, which are worded for Python."""
    message = "".join(part if isinstance(part, str) else _as_keyword(*part) for part in parts)
    names_option = not all(isinstance(part, str) for part in parts)
    return Doubt(kind, message, mode, factor, parts if names_option else ())


def _as_keyword(name: str, value: object) -> str:
    return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


def where(flags: Iterable[NDArray[np.bool_]]) -> list[Place]:
    return [(mode, int(j)) for mode, row in enumerate(flags) for j in np.flatnonzero(row)]


def ordered(doubts: Iterable[Doubt]) -> tuple[Doubt, ...]:
    by_kind = {doubt.kind: doubt for doubt in doubts}
    idle = IDLE_IN_NOISE if "no-factor" in by_kind else set()
    return tuple(by_kind[kind] for kind in KINDS if kind in by_kind and kind not in idle)


def quick_doubts(seen: Evidence) -> Iterator[Doubt]:
    for check in (_no_factor, _one_series, _counts, _break, _slow, _outliers, _unsettled, _weak):
        yield from check(seen)


def _no_factor(seen: Evidence) -> Iterator[Doubt]:
    if not seen.any_factor:
        yield Doubt(
            "no-factor",
            "There may be no factor: these series cannot be told from independent noise, and noise "
            "has a strength too. Do not report these figures; try more time points or series.",
        )


def _one_series(seen: Evidence) -> Iterator[Doubt]:
    directions = seen.fit.directions
    if places := where((q**2).max(axis=0) > ONE_SERIES for q in directions):
        mode, factor = places[0]
        name = series_name(seen.names, mode, int(np.abs(directions[mode][:, factor]).argmax()))
        unscaled = seen.fit.scale is None
        remedy = ("; if units or sizes differ widely, try ", ("standardize", True))
        yield seen.doubt(
            "one-series",
            places,
            f"One series ({'such as ' * (len(places) > 1)}{name}) is nearly all of",
            ". Leave it out if it is a date or an id",
            *(remedy if unscaled else ()),
            ".",
        )


def _counts(seen: Evidence) -> Iterator[Doubt]:
    fit = seen.fit
    if not seen.series.could_be_counts:
        return
    noise = [counting_noise(seen.series, q, mode) for mode, q in enumerate(fit.directions)]
    # Where the noise was taken out, the energy is put back together to judge it.
    whole = [e + n * bool(fit.noise) for e, n in zip(seen.energy, noise, strict=True)]
    shares = [ratio(n * (1 + overfit(fit)), e) for e, n in zip(whole, noise, strict=True)]
    places = where(share > COUNTING_NOISE for share in shares)
    if not places:
        return
    sizes = sorted(min(shares[mode][j], 1) for mode, j in places)
    size = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (sizes[0], sizes[-1])))
    few = f"There are {'too few' if sizes[-1] > 0.5 else 'few'} {seen.names.counted}"
    pool = "count over longer times or larger groups"
    if not _like_poisson(seen):
        if fit.noise:
            before = "The data vary less than Poisson counts do, so too much was taken from"
            yield seen.doubt("counts", places, before, ". Fit without ", ("noise", "poisson"), ".")
    elif empty := where(e == 0 for e in seen.energy):
        after = f" once counting noise is taken out. For a strength, {pool}."
        yield seen.doubt("counts", empty, f"{few}: nothing is left of", after)
    elif fit.noise:
        after = f", and what is left is uncertain. If it matters, {pool}."
        yield seen.doubt("counts", places, f"{few}: counting noise was {size} of", after)
    else:
        advice = ". Take it out with ", ("noise", "poisson"), f", or {pool}."
        yield seen.doubt("counts", places, f"{few}: counting noise is {size} of", *advice)


def _like_poisson(seen: Evidence) -> bool:
    """Whether the variance beyond the factors could be counting noise."""
    series, directions = seen.series, seen.fit.directions
    variance = series.mean / series.scale
    outside = variance.sum() - multiply_modes(variance[None], [q**2 for q in directions]).sum()
    residual = series.variance - seen.captured
    length = len(series.centred)
    # Choosing the directions used up some of the residual's freedom.
    return bool(residual >= POISSON_LIKE * outside * (length - max(seen.fit.rank) - 1) / length)


def _break(seen: Evidence) -> Iterator[Doubt]:
    energy = seen.shift.energy * seen.shifts
    if places := where(share > BREAK_SHARE for share in seen.shares(energy)):
        when = time_name(seen.names, int(seen.shift.time[energy.argmax()]))
        after = ", so the strengths mix two periods. Fit the times before and after it apart."
        yield seen.doubt("break", places, f"The level shifts at {when} in", after)


def _slow(seen: Evidence) -> Iterator[Doubt]:
    # A shift in level would pass for slowness, and has a doubt of its own.
    steady = np.where(seen.shifts, seen.shift.rest, seen.core)
    tau = memory(steady)
    slow = (tau > 3) & (len(steady) < FEWEST_OBSERVATIONS * tau)
    shares = seen.shares(seen.core.var(axis=0) * slow)
    if places := where(share > SLOW_SHARE for share in shares):
        worth = max(round(len(steady) / tau.max()), 1)
        yield seen.doubt(
            "persistence",
            places,
            "Intervals may be too narrow for",
            f": change is so slow that {len(steady)} time points count as about {worth}. "
            "Use a longer series, or fit its differences.",
        )


def _outliers(seen: Evidence) -> Iterator[Doubt]:
    length = len(seen.core)
    few = min(-(-length // 50), 10)
    energy = seen.by_factor(seen.core**2)
    shares = [ratio(np.sort(e, axis=0)[-few:].sum(axis=0), e.sum(axis=0)) for e in energy]
    # In a short series, even Gaussian time points carry large shares.
    if places := where(share > OUTLIER_SHARE + 6 / length for share in shares):
        mode, factor = max(places, key=lambda place: shares[place[0]][place[1]])
        worst = time_name(seen.names, int(energy[mode][:, factor].argmax()))
        times = (
            f"{few} time points, led by {worst}, carry"
            if few > 1
            else f"One time point, {worst}, carries"
        )
        yield seen.doubt(
            "outliers",
            places,
            f"{times} {'up to ' * (len(places) > 1)}{shares[mode][factor]:.0%} of",
            ", so intervals may not hold. Check for errors, and compare a fit without them.",
        )


def _unsettled(seen: Evidence) -> Iterator[Doubt]:
    fit = seen.fit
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
        )


def _weak(seen: Evidence) -> Iterator[Doubt]:
    def below_half(strengths: Array) -> NDArray[np.bool_]:
        strongest = np.fmax.reduce(strengths)
        return (strengths < strongest / 2) & (strengths < strongest)

    if places := where(map(below_half, seen.fit.scale_free_strengths)):
        yield seen.doubt(
            "weak",
            places,
            "The scale-free strength is below half the strongest for",
            ", where the theory gives no guarantee. Read it with care, or lower the rank.",
        )

"""What each factor is: where it loads, which way, when it is high, and how much it explains.

docs/explorer.md states these rules. They describe the series, and say nothing of causes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from factor_strength import Fit

ZONES_NAMED = 3  # if the loadings have one sign; with both signs, one fewer of each
ONE_WAY = 0.1  # a sign that holds at most this share of the squared loadings is ignored
VOLUME = 0.9  # a pair follows the day's total if their correlation is at least this
PAIR_FLOWS = 8  # the routes to draw for each pair
FEWEST_TRIPS = 30  # a pair on fewer trips than this gets no description
MOST_NOISE = 0.5  # and nor does one with a larger share of counting noise

# A rhythm is claimed only if it passes these tests.
FEWEST_IN_GROUP = 3  # the days that a kind of day or a month needs
CHANCE = 0.001  # the largest p-value of the test that the groups differ
GROUPS_SHARE = 0.1  # the least share of the variance that lies between the groups
CLEAR_GAP = 0.3  # the least gap between a group's mean and the whole's, in standard deviations
REPEATS = 0.5  # the least correlation between the months' means in odd and in even years
LEVEL_SHARE = 0.4  # the least share of the variance that a step or a drift explains
FEWEST_FOR_LEVEL = 20  # the days that a step or a drift needs
LONE_DAY_SHARE = 0.3  # the least share of the variance that makes one day worth naming


class Contrast(NamedTuple):
    """The groups of days that are clearly above the mean, and those clearly below."""

    high: tuple[int, ...] = ()
    low: tuple[int, ...] = ()


class Level(NamedTuple):
    """A change in a series' level: a step, or a steady drift."""

    rises: bool
    day: int | None  # the first day after a step; None for a drift


@dataclass(frozen=True)
class Rhythm:
    """When a daily series is high and low. Days are given by their positions."""

    profile: dict[int, float]  # the mean on each of the KINDS that occurs
    kinds: Contrast
    months: Contrast  # January is 0
    level: Level | None
    lone_day: int | None  # a day that holds much of the variance by itself
    highest: int  # the day on which the series peaks


class Flow(NamedTuple):
    """A change in the trips of one route."""

    pickup: int  # positions of zones
    dropoff: int
    trips: float  # the change in trips, which is negative for a fall


@dataclass(frozen=True)
class Side:
    """The findings about one pickup factor or one drop-off factor."""

    up: tuple[int, ...]  # its heaviest zones with positive loadings
    down: tuple[int, ...]  # those with negative ones; none if it moves its zones one way
    share: float  # of the variance
    partner: int  # the other mode's factor with which it explains most
    empty: bool  # whether nothing was left of it once counting noise was taken out


@dataclass(frozen=True)
class Pair:
    """The findings about one of the fit's series: a pickup factor with a drop-off factor."""

    share: float  # of the variance
    with_total: float  # its correlation with the day's trips
    rhythm: Rhythm
    # The routes whose counted trips change most for each standard deviation that it is higher.
    flows: tuple[Flow, ...]
    # By mode: whether the leading zone does have a larger share of the trips when the pair is high.
    tilts: tuple[bool, ...]
    # By mode: whether the heaviest zones of the two signs do gain and lose share as the pair rises.
    swings: tuple[bool, ...]
    trips: float  # the trips on its routes, each route weighted by its squared loading
    noise: float  # the share of its variance that counting noise would give

    @property
    def is_sound(self) -> bool:
        return self.trips >= FEWEST_TRIPS and self.noise <= MOST_NOISE


@dataclass(frozen=True)
class Stories:
    """The findings about every factor and every pair of a fit."""

    sides: tuple[tuple[Side, ...], ...]  # by mode and factor
    pairs: tuple[tuple[Pair, ...], ...]  # by pickup factor and drop-off factor
    chance: bool  # whether the counts cannot be told from noise
    rotated: bool

    def is_volume(self, pickup: int, dropoff: int) -> bool:
        """Say whether a pair only follows the day's total, moving all its zones one way."""
        one_way = not (self.sides[0][pickup].down or self.sides[1][dropoff].down)
        return one_way and self.pairs[pickup][dropoff].with_total >= VOLUME


def stories(fit: Fit, counts: NDArray, dates: NDArray[np.datetime64], kinds: NDArray) -> Stories:
    """Describe a fit's factors, given the counts that were fitted and each day's date and kind.

    Pairs are correlated, so what a pair adds to a route, with the others held still, can have the
    opposite sign to what the route does. All that is said of trips is therefore taken from them.
    """
    shares, by_zone = pair_shares(fit), (counts.sum(axis=2), counts.sum(axis=1))
    totals, months = by_zone[0].sum(axis=1), dates.astype("M8[M]").astype(np.int64) % 12
    scores = np.apply_along_axis(z_scores, 0, fit.factors)
    # These are the slopes of each route's trips on each pair, as pairs × pickups × drop-offs.
    slopes = np.tensordot(scores, counts, (0, 0)) / len(counts)
    trips, noise = _trips_and_noise(fit, counts)

    def tilts(mode: int, factor: int, high: NDArray) -> bool:
        own = by_zone[mode][:, fit.loadings[mode][:, factor].argmax()]
        usual = own.sum() / (totals.sum() or 1)
        return bool(own[high].sum() / (totals[high].sum() or 1) > usual)

    def swings(mode: int, factor: int, z: NDArray) -> bool:
        loading, busy = fit.loadings[mode][:, factor], totals > 0
        own = by_zone[mode][busy][:, [loading.argmax(), loading.argmin()]] / totals[busy, None]
        gains, loses = (z[busy] - z[busy].mean()) @ own if busy.any() else (0, 0)
        return bool(gains > 0 > loses)

    def pair(pickup: int, dropoff: int) -> Pair:
        z = scores[:, pickup, dropoff]
        when = rhythm(z, dates, kinds)
        high = (
            np.isin(kinds, when.kinds.high)
            if when.kinds.high
            else np.isin(months, when.months.high)
        )
        return Pair(
            float(shares[pickup, dropoff]),
            float((z * z_scores(totals)).mean()),
            when,
            largest_flows(slopes[pickup, dropoff], PAIR_FLOWS),
            (tilts(0, pickup, high), tilts(1, dropoff, high)),
            (swings(0, pickup, z), swings(1, dropoff, z)),
            float(trips[pickup, dropoff]),
            float(noise[pickup, dropoff]),
        )

    pairs = (tuple(pair(a, b) for b in range(fit.rank[1])) for a in range(fit.rank[0]))
    chance = any(doubt.kind == "no-factor" for doubt in fit.doubts)
    return Stories(sides(fit.loadings, shares), tuple(pairs), chance, bool(fit.rotate))


def _trips_and_noise(fit: Fit, counts: NDArray) -> tuple[NDArray, NDArray]:
    """Return each pair's `trips` and `noise`. Sums of a weight have no limit by either."""
    if fit.names.counted is None:
        return np.full(fit.rank, np.inf), np.zeros(fit.rank)
    (a, b), totals = (q**2 for q in fit.directions), counts.sum(axis=0)
    scale = (fit.sampled or 1) if fit.scale is None else fit.scale
    noise = a.T @ (totals / len(counts) / scale**2) @ b
    variance = fit.factors.var(axis=0) * np.outer(*((each**2).sum(axis=0) for each in fit.loadings))
    return a.T @ totals @ b, noise / np.maximum(variance, noise + np.finfo(float).tiny)


def pair_shares(fit: Fit) -> NDArray[np.float64]:
    """Return each pair's share of the variance. The directions are orthogonal, so they add up."""
    energy = (fit.factors**2).mean(axis=0) * np.outer(*((a**2).sum(axis=0) for a in fit.loadings))
    return fit.explained_variance * energy / (energy.sum() or 1)


def sides(loadings: tuple[NDArray, ...], shares: NDArray) -> tuple[tuple[Side, ...], ...]:
    """Describe each factor of each mode by its heaviest zones and its share of the variance."""
    return tuple(
        tuple(_side(loading, row) for loading, row in zip(matrix.T, rows, strict=True))
        for matrix, rows in zip(loadings, (shares, shares.T), strict=True)
    )


def _side(loading: NDArray, shares: NDArray) -> Side:
    def heaviest(values: NDArray) -> tuple[int, ...]:
        if (values.clip(0) ** 2).sum() <= ONE_WAY * (values**2).sum():
            return ()
        order = np.argsort(-values, kind="stable")[:ZONES_NAMED]
        return tuple(order[values[order] >= values.max() / 2].tolist())

    share, partner = float(shares.sum()), int(shares.argmax())
    up, down = heaviest(loading), heaviest(-loading)
    named = ZONES_NAMED - bool(up and down)
    return Side(up[:named], down[:named], share, partner, not loading.any())


def largest_flows(changes: NDArray, most: int) -> tuple[Flow, ...]:
    """Return the `most` largest rises and falls in a matrix of changes in trips.

    If the largest change in the other direction is over a quarter of the largest of all, it is
    included.
    """
    flat = changes.ravel()
    most = min(most, flat.size)
    chosen = np.argpartition(-np.abs(flat), most - 1)[:most]
    chosen = chosen[np.argsort(-np.abs(flat[chosen]), kind="stable")]
    opposite = (flat * np.sign(flat[chosen[0]])).argmin()
    if flat[opposite] * flat[chosen[0]] < -(flat[chosen[0]] ** 2) / 4 and opposite not in chosen:
        chosen[-1] = opposite
    return tuple(
        Flow(cell // len(changes), cell % len(changes), float(flat[cell]))
        for cell in chosen.tolist()
        if flat[cell]
    )


def z_scores(series: NDArray) -> NDArray[np.float64]:
    """Return the series in standard deviations from its mean, or zeros if it never moves."""
    return (series - series.mean()) / (series.std() or 1)


def rhythm(series: NDArray, dates: NDArray[np.datetime64], kinds: NDArray[np.intp]) -> Rhythm:
    """Find on which kinds of day, in which months and after which day a series is high."""
    z = z_scores(series)
    # In a short series, even an ordinary day is a large share.
    lone = (z**2).max() / len(z) > LONE_DAY_SHARE + 6 / len(z)
    level, trend = _level(z, dates)
    return Rhythm(
        _group_means(z, kinds),
        _contrast(z, kinds),
        _season(z_scores(z - trend), dates),
        level,
        int(np.abs(z).argmax()) if lone else None,
        int(z.argmax()),
    )


def _group_means(z: NDArray, groups: NDArray) -> dict[int, float]:
    return {group: float(z[groups == group].mean()) for group in np.unique(groups).tolist()}


def _contrast(z: NDArray, groups: NDArray) -> Contrast:
    """Find the high and the low groups, if an analysis of variance shows that the groups differ."""
    means, sizes = _group_means(z, groups), np.bincount(groups)
    share = min(sum(sizes[g] * mean**2 for g, mean in means.items()) / len(z), 1 - 1e-12)
    between, within = len(means) - 1, len(z) - len(means)
    if share < GROUPS_SHARE or not within:
        return Contrast()
    if scipy.special.fdtrc(between, within, share / between / ((1 - share) / within)) > CHANCE:
        return Contrast()

    def side(sign: int) -> tuple[int, ...]:
        gaps = {g: sign * mean for g, mean in means.items() if sizes[g] >= FEWEST_IN_GROUP}
        least = max(CLEAR_GAP, max(gaps.values(), default=0) / 2)
        return tuple(g for g, gap in gaps.items() if gap >= least)

    return Contrast(side(1), side(-1))


def _season(z: NDArray, dates: NDArray[np.datetime64]) -> Contrast:
    """Find the high and low months, if they repeat across years. One bad spring is no season."""
    years, months = np.divmod(dates.astype("M8[M]").astype(np.int64), 12)
    even, odd = (_group_means(z[years % 2 == half], months[years % 2 == half]) for half in (0, 1))
    if len(even) < 12 or len(odd) < 12:
        return Contrast()
    first, second = (z_scores(np.array([*means.values()])) for means in (even, odd))
    if (first * second).mean() < REPEATS:
        return Contrast()
    high, low = _contrast(z, months)
    return Contrast(
        tuple(m for m in high if min(first[m], second[m]) > 0),
        tuple(m for m in low if max(first[m], second[m]) < 0),
    )


def _level(z: NDArray, dates: NDArray[np.datetime64]) -> tuple[Level | None, NDArray | float]:
    """Find the best single step or straight line, whichever explains more, if it explains enough.

    Returns the change, and its fitted values for the caller to subtract.
    """
    if (length := len(z)) < FEWEST_FOR_LEVEL:
        return None, 0.0
    splits = np.arange(length // 10, length - length // 10 + 1)
    day = int(splits[(np.cumsum(z)[splits - 1] ** 2 / (splits * (length - splits))).argmax()])
    shapes = {None: z_scores(dates.astype(np.int64)), day: z_scores(np.arange(length) >= day)}
    slopes = {start: float((z * shape).mean()) for start, shape in shapes.items()}
    best = max(slopes, key=lambda start: abs(slopes[start]))
    if slopes[best] ** 2 < LEVEL_SHARE:
        return None, 0.0
    return Level(slopes[best] > 0, best), slopes[best] * shapes[best]

"""Anomaly scores: how far each time's counts stand from those of similar times.

A time is compared with its *peers*, the last few times at the same point of the cycle. Its volume
is scored by its total, and its pattern by the change in shares that the factors do not explain.
docs/forecasts.md has the equations.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from factor_strength._linalg import Array, eigen, multiply_modes, one_thread, ratio, unfolded
from factor_strength._validation import as_count, as_counts

Positions = NDArray[np.intp]

# It takes this many times with any count to say what is usual.
MIN_BUSY_TIMES = 8
# A time has this many peers at most and at least, sought within this many periods on either side.
PEERS, FEWEST_PEERS, PEER_WINDOW = 4, 3, 8
# At most this many factors per mode are taken out of a change of pattern.
PATTERN_RANK = 10
# Time is cut into this many folds, and each fold's factors are estimated from the others.
FOLDS = 10
# The usual size of a residual is the median over this many times on each side.
NEIGHBOURS = 45
MAD_TO_DEVIATION = 1.4826
# A squared residual below this many counts is rounding error.
NO_RESIDUAL_COUNT = 1e-6
MAX_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Unusualness:
    """Two anomaly scores for each time, and the series behind them, as `unusualness` returns them.

    Attributes:
        volume: For each time, the log of its total over the `expected` one, in robust standard
            deviations. It is negative where there was less than expected.
        pattern: For each time, the size of the change of shares that the factors do not explain,
            relative to the usual size. 1 is usual, and 0 means that there is nothing to judge by.
        expected: For each time, the median total of the times that it was compared with.
        volume_parts: For each mode, T × d_k: each series' total less its expected one.
        pattern_parts: For each mode, T × d_k: each series' part in the unexplained change. At each
            time they add up to 1 over all modes together.
        peers: For each time, the positions of the times that it was compared with.

    Example:
        >>> X = np.random.default_rng(0).poisson(50, (60, 12))
        >>> X[40, 3] = 200
        >>> found = unusualness(X)
        >>> int(found.pattern.argmax()), int(found.pattern_parts[0][40].argmax())
        (40, 3)
    """

    volume: Array
    pattern: Array
    expected: Array
    volume_parts: tuple[Array, ...]
    pattern_parts: tuple[Array, ...]
    peers: tuple[Positions, ...] = ()


@one_thread()
def unusualness(X: ArrayLike, period: int = 1, times: ArrayLike | None = None) -> Unusualness:
    """Score how unusual each time of a series of counts is, in volume and in pattern.

    Each time is compared with the last four at the same point of a cycle, such as the last four
    Mondays. With n_t its total and m_t the median of theirs, the volume score is

        log((n_t + ½) / (m_t + ½)) / √(s² + 1 / (m_t + ½)),

    where s is the robust standard deviation of that logarithm. The pattern score is the size of the
    change in the square roots of the shares, after up to ten factors per mode are taken out,
    relative to what is usual around that time and at that volume.

    Args:
        X: T × d₁ × … × d_K counts.
        period: The length of the cycle, such as 7 for days.
        times: The position of each time on the clock, as T rising whole numbers. Give it where the
            series skips some times.

    Returns:
        An `Unusualness`, with both scores for each time and each series' part in them.

    Raises:
        ValueError: If X has negative or missing values or fewer than 8 times with any count, or if
            `period` or `times` cannot be used.

    Example:
        >>> X = np.random.default_rng(0).poisson(50, (60, 12))
        >>> X[40] //= 2
        >>> int(unusualness(X, period=7).volume.argmin())
        40
    """
    counts, period = as_counts(X), as_count("period", period, 1)
    if (busy := np.count_nonzero(counts.reshape(len(counts), -1).any(axis=1))) < MIN_BUSY_TIMES:
        raise ValueError(
            f"X has {busy} time(s) with any count, and it takes {MIN_BUSY_TIMES} to say what is "
            "usual. Give a longer series."
        )
    clock = np.arange(len(counts)) if times is None else _as_times(times, len(counts))
    margins = _margins(counts)
    totals = margins[0].sum(axis=1)
    peers = [peers_of(t, clock, period, totals) for t in range(len(counts))]
    expected = _peer_medians(totals, peers)

    # The cells show a change of routes. The margins show a change in one whole series, which the
    # noise of the cells would drown.
    views = (
        _cell_residuals(_share_changes(counts, totals, peers)),
        [_margin_residuals(_share_changes(margin, totals, peers)) for margin in margins],
    )
    energies = [np.hstack(view).sum(axis=1) for view in views]
    shares = [[ratio(part, e[:, None]) for part in v] for v, e in zip(views, energies, strict=True)]
    in_cells, in_margins = (_relative_to_usual(energy, totals, expected) for energy in energies)
    return Unusualness(
        volume=_volume_scores(totals, expected),
        pattern=(in_cells * in_margins) ** 0.25,
        expected=expected,
        volume_parts=tuple(margin - _peer_medians(margin, peers) for margin in margins),
        pattern_parts=tuple((one + other) / 2 for one, other in zip(*shares, strict=True)),
        peers=tuple(peers),
    )


def _as_times(times: ArrayLike, length: int) -> NDArray[np.int64]:
    clock = np.asarray(times)
    if clock.shape != (length,) or clock.dtype.kind not in "iu" or (clock[1:] <= clock[:-1]).any():
        raise ValueError(f"times must be {length} rising whole numbers, one for each time of X.")
    return clock.astype(np.int64)


def _margins(series: NDArray) -> list[Array]:
    """For each mode, sum over all the other modes, giving T × d_k."""
    axes = range(1, series.ndim)
    return [series.sum(tuple(a for a in axes if a != kept), np.float64) for kept in axes]


def peers_of(t: int, clock: NDArray[np.int64], period: int, totals: Array) -> Positions:
    """Choose the times to compare time `t` with: the last few at the same point of the cycle.

    Later ones make up the number where there are too few. A point that seldom comes up, such as
    Monday among days off, borrows the times of the point nearest to it in volume. Failing that, the
    nearest times anywhere are taken.
    """
    first, last = np.searchsorted(
        clock, clock[t] + np.array([-1, 1]) * (PEER_WINDOW * period + 0.5)
    )
    near = np.r_[t - 1 : first - 1 : -1, t + 1 : last].astype(np.intp)
    near = near[totals[near] > 0]  # An empty time is most likely a hole in the records.
    points = (clock[near] - clock[t]) % period
    groups = {point: near[points == point][:PEERS] for point in np.unique(points).tolist()}
    groups = {point: group for point, group in groups.items() if len(group) >= FEWEST_PEERS}
    if 0 in groups:
        return groups[0]
    if groups:
        return min(groups.values(), key=lambda group: abs(np.median(totals[group]) - totals[t]))
    anywhere = np.flatnonzero((totals > 0) & (clock != clock[t]))
    apart = clock[anywhere] - clock[t]
    return anywhere[np.lexsort((np.abs(apart), apart % period != 0))][:PEERS]


def _peer_medians(values: Array, peers: list[Positions]) -> Array:
    return np.array([np.median(values[group], axis=0) for group in peers])


def _volume_scores(totals: Array, expected: Array) -> Array:
    change = np.log((totals + 0.5) / (expected + 0.5))
    spread = MAD_TO_DEVIATION * np.median(np.abs(change))
    # Small totals vary more by chance alone.
    return change / np.sqrt(spread**2 + 1 / (expected + 0.5))


# The pattern score


def _share_changes(counts: NDArray, totals: Array, peers: list[Positions]) -> NDArray:
    """Return (√share − the peers' median √share) · √total for each cell.

    On this scale, counting noise is about the same size in all cells.
    """
    changes = np.zeros(counts.shape, np.float32)
    for t, group in enumerate(peers):
        scales = (totals[t] / totals[group]).reshape(-1, *[1] * (counts.ndim - 1))
        usual = np.median(np.sqrt(counts[group] * scales), axis=0)
        changes[t] = np.sqrt(counts[t], dtype=float) - usual
    return changes


def _cell_residuals(changes: NDArray) -> list[Array]:
    """Return the squares of what the factors leave of the cells, summed to T × d_k per mode."""
    parts = []
    for fold, axes in _folds(changes):
        directions = [q[:, : np.clip(len(q) // 4, 1, PATTERN_RANK)] for _, q in axes]
        explained = multiply_modes(multiply_modes(fold, directions), [q.T for q in directions])
        parts.append(_margins((fold - explained) ** 2))
    return [np.concatenate(per_mode) for per_mode in zip(*parts, strict=True)]


def _margin_residuals(changes: NDArray) -> Array:
    """Return the squares of what the factors leave of a T × d margin.

    Dividing by 1 − leverage gives each series' residual as if the factors had been measured on the
    other series alone.
    """
    parts, rank = [], min(PATTERN_RANK, min(changes.shape) // 4)
    for fold, [(values, vectors)] in _folds(changes):
        q = vectors[:, :rank] * np.sqrt(ratio(values[:rank] - values[rank], values[:rank]))
        leverage = np.minimum((q**2).sum(axis=1), MAX_LEVERAGE)
        parts.append(((fold - fold @ q @ q.T) / (1 - leverage)) ** 2)
    return np.concatenate(parts)


def _folds(changes: NDArray) -> Iterator[tuple[NDArray, list[tuple[Array, Array]]]]:
    """Yield each fold of time, with each mode's eigenpairs from all the other folds.

    Leaving the fold out keeps an event from explaining itself.
    """
    folds = np.array_split(changes, min(FOLDS, len(changes)))
    grams = [_grams(fold) for fold in folds]
    wholes = [np.sum(per_mode, axis=0) for per_mode in zip(*grams, strict=True)]
    for fold, own in zip(folds, grams, strict=True):
        yield fold, [eigen(whole - gram) for whole, gram in zip(wholes, own, strict=True)]


def _grams(fold: NDArray) -> list[Array]:
    """Return each mode's Gram matrix, with every time at unit norm so that none dominates."""
    flat = fold.reshape(len(fold), -1).astype(float)
    unit = ratio(flat, np.linalg.norm(flat, axis=1, keepdims=True)).reshape(fold.shape)
    return [rows.T @ rows for rows in (unfolded(unit, mode) for mode in range(unit.ndim - 1))]


def _relative_to_usual(energy: Array, totals: Array, expected: Array) -> Array:
    """Divide each time's squared residual by what is usual around that time and at its volume."""
    scores, kept = np.zeros_like(energy), energy > NO_RESIDUAL_COUNT
    if kept.any():
        size, *volumes = (_less_running_median(np.log(x[kept])) for x in (energy, totals, expected))
        # More counts leave more unexplained, which is no change of pattern, so volume is regressed
        # out. Its effect depends on how sparse the counts are, hence the terms with the level.
        level = np.log(totals[kept]) - volumes[0]
        by_volume = np.transpose([*volumes, *(volume * level for volume in volumes)])
        if len(size) > NEIGHBOURS:
            size -= by_volume @ np.linalg.lstsq(by_volume, size)[0]
        scores[kept] = np.exp(size)
    return scores


def _less_running_median(values: Array) -> Array:
    padded = np.pad(values, NEIGHBOURS, constant_values=np.nan)
    return values - np.nanmedian(sliding_window_view(padded, 2 * NEIGHBOURS + 1), axis=1)

"""Days that differ from the usual: those that stand out, and each day beside similar days."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import factor_strength
from analysis.defaults import TOP_DAYS
from analysis.studies.stories import Flow, largest_flows
from analysis.studies.study import as_pipeline_error
from analysis.studies.trips import WEEK, holiday_names, magnitudes, matrices
from pipeline import PipelineError, Tensor

FEWEST_DAYS = 8
CLEAR = 4  # a day stands out clearly if it is this many usual spreads from the usual
ZONES_NAMED = 3
MINOR = 0.25  # a zone is named only if its part is over this share of the first zone's

PEERS = 4  # a day is compared with at most this many others
DAY_FLOWS = 6  # the explorer draws this many of its routes


@dataclass(frozen=True)
class Episode:
    """A run of unusual days, or a single one."""

    first: str
    last: str
    days: int
    date: str  # the most unusual day, which the next four fields describe
    score: float
    clear: bool  # whether it is beyond what ordinary days reach
    trips: int
    expected: float
    zones: tuple[int, ...]  # positions in the tensor, the most responsible first
    holidays: tuple[str, ...]
    daily_zones: tuple[tuple[int, ...], ...]  # as `zones`, for each of its days alone


class Ranking(NamedTuple):
    """The top single days and the top episodes by one score, the most unusual first."""

    days: list[Episode]
    episodes: list[Episode]


@dataclass(frozen=True)
class Unusual:
    """The days of a tensor that stand out in volume, and those that stand out in pattern."""

    tensor: Tensor
    volume: Ranking
    pattern: Ranking
    peers: Sequence[NDArray[np.intp]]  # for each day of the whole tensor, those that set its usual


def unusual(tensor: Tensor, top: int = TOP_DAYS, chosen: Tensor | None = None) -> Unusual:
    """Score every day, and rank the `top` days and episodes by each of the two scores.

    If `chosen` holds some of the tensor's days, only those are ranked.
    """
    chosen = chosen or tensor
    listed = np.isin(tensor.dates, chosen.dates)
    counts, clock = matrices(tensor), tensor.dates.astype(np.int64)
    totals = counts.sum(axis=(1, 2))
    if (busy := np.count_nonzero(totals)) < FEWEST_DAYS:
        raise PipelineError(
            f"it takes {FEWEST_DAYS} days with trips to say what is usual, and the tensor has "
            f"{busy}. Build one of more months."
        )
    with as_pipeline_error("score these days"):
        found = factor_strength.unusualness(counts, WEEK, clock)
    dates, holidays = tensor.dates.astype(str).tolist(), holiday_names(tensor, tensor.dates)

    def ranking(scores: NDArray, spreads: NDArray, by_zone: NDArray, apart: int) -> Ranking:
        def episode(peak: int, run: range) -> Episode:
            return Episode(
                dates[run[0]],
                dates[run[-1]],
                len(run),
                dates[peak],
                float(scores[peak]),
                bool(abs(spreads[peak]) >= CLEAR),
                int(totals[peak]),
                float(found.expected[peak]),
                _responsible_zones(by_zone[run].sum(axis=0)),
                tuple(dict.fromkeys(filter(None, (holidays[t] for t in run)))),
                tuple(_responsible_zones(by_zone[t]) for t in run),
            )

        order = [t for t in np.argsort(-scores, kind="stable").tolist() if scores[t] > 0]
        order = [t for t in order if listed[t]]
        days = [episode(t, range(t, t + 1)) for t in order[:top]]
        runs = _runs(order, spreads * listed, np.diff(clock) <= apart)
        return Ranking(days, [episode(*run) for run in runs[:top]])

    # A zone's part in a score is that of its pickups plus that of its drop-offs.
    moved = sum(found.volume_parts) * np.sign(found.volume)[:, None]
    changed = np.sum(found.pattern_parts, axis=0)
    return Unusual(
        chosen,
        # A slump in volume lasts through the days that a tensor skips, so its runs may jump a week.
        # An event that changes the pattern seldom does.
        ranking(np.abs(found.volume), found.volume, moved, apart=WEEK),
        ranking(found.pattern, _spreads_above(found.pattern), changed, apart=1),
        found.peers,
    )


def _spreads_above(scores: NDArray) -> NDArray:
    """Return how far each pattern score is above the usual 1, in robust standard deviations."""
    spread = 1.4826 * np.median(np.abs(scores[scores > 0] - 1)) if scores.any() else 0
    return np.maximum(scores - 1, 0) / (spread or 1)


def _responsible_zones(parts: NDArray) -> tuple[int, ...]:
    """Return the positions of the few zones with the largest parts in a score."""
    order = np.argsort(-parts, kind="stable")[:ZONES_NAMED]
    return tuple(order[parts[order] > MINOR * abs(parts.max())].tolist())


def _runs(order: list[int], spreads: NDArray, close: NDArray) -> list[tuple[int, range]]:
    """Group days into episodes, and return each one's peak and its range of days.

    Neighbouring days are joined if they are `close` and stand out clearly in the same direction.
    `order` lists the days from the most unusual down, and the episodes come back in that order.
    """
    way = np.sign(spreads) * (np.abs(spreads) >= CLEAR)
    joined = (way[1:] == way[:-1]) & (way[1:] != 0) & close
    runs = np.r_[0, np.cumsum(~joined)]
    peaks: dict[int, int] = {}
    for t in order:
        peaks.setdefault(runs[t], t)
    return [(peak, range(*np.searchsorted(runs, [run, run + 1]))) for run, peak in peaks.items()]


def peers_of(tensor: Tensor) -> Sequence[NDArray[np.intp]]:
    """Return the days that set each day's usual, for a tensor that `unusual` cannot score.

    They are chosen by the same rule. Among too few days for that, they are the nearest others.
    """
    pickups, clock = magnitudes(matrices(tensor)).sum(axis=2), tensor.dates.astype(np.int64)
    if np.count_nonzero(pickups.any(axis=1)) >= FEWEST_DAYS:
        return factor_strength.unusualness(pickups, WEEK, clock).peers
    return [np.argsort(np.abs(clock - day), kind="stable")[1 : PEERS + 1] for day in clock]


def changed_flows(counts: NDArray, day: int, peers: NDArray[np.intp]) -> tuple[Flow, ...]:
    """Return the routes whose trips on a day were furthest from their median over its peers."""
    # Sorting so few is several times faster than numpy.median.
    ordered = np.sort(counts[peers], axis=0)
    usual = (ordered[len(peers) // 2] + ordered[(len(peers) - 1) // 2]) / 2
    return largest_flows(counts[day] - usual, DAY_FLOWS)

"""Counting by sorting: each trip is one 32-bit key of its hour in the month and its two zones."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.read.times import NO_TIME, Hours

ZONE_BITS = 9
ZONE_MASK = (1 << ZONE_BITS) - 1
HOUR_SHIFT = 2 * ZONE_BITS
MAX_PENDING_KEYS = 20_000_000
# Beyond these, a date is a placeholder or a typing error.
EARLIEST_MONTH, LATEST_MONTH = np.datetime64("1971-01"), np.datetime64("2999-12")

Keys = NDArray[np.integer]  # 32 bits, unsigned
Counts = NDArray[np.int64]


class Cells(NamedTuple):
    """A month's distinct keys, ascending, with the rows and the trips that each stands for."""

    keys: Keys
    rows: Counts
    trips: Counts

    @property
    def hour(self) -> Keys:
        return self.keys >> HOUR_SHIFT

    @property
    def pickup(self) -> Keys:
        return (self.keys >> ZONE_BITS) & ZONE_MASK

    @property
    def dropoff(self) -> Keys:
        return self.keys & ZONE_MASK

    def where(self, keep: NDArray[np.bool_]) -> "Cells":
        return self if keep.all() else Cells(self.keys[keep], self.rows[keep], self.trips[keep])

    def hours_of(self, day: int) -> Keys:
        """The hour of day of each cell on a day of the month, counted from 1."""
        bounds = np.array([day - 1, day], np.uint32) * 24 << HOUR_SHIFT
        return (self.keys[slice(*np.searchsorted(self.keys, bounds))] >> HOUR_SHIFT) % 24

    def trips_by_day(self, days: int) -> list[int]:
        firsts = np.arange(days + 1, dtype=np.uint32) * 24 << HOUR_SHIFT
        parts = np.split(self.trips, np.searchsorted(self.keys, firsts))
        return [int(part.sum()) for part in parts[1:-1]]


class Tally:
    """Trips per key and month. With `month` given, the rows of any other are only counted."""

    def __init__(self, month: str | None) -> None:
        self._first = np.datetime64(month) if month else EARLIEST_MONTH
        self._last = np.datetime64(month) if month else LATEST_MONTH
        self._pending: dict[np.datetime64, list[Keys]] = defaultdict(list)
        self._cells: dict[np.datetime64, list[Cells]] = defaultdict(list)
        self._waiting = 0
        self.rows = self.outside = self.timeless = 0

    def add(self, hours: Hours, pickup: Keys, dropoff: Keys, weights: Counts | None) -> None:
        self.rows += len(hours)
        pairs = pickup << ZONE_BITS | dropoff
        start, stop = _start(self._first), _start(self._last + 1)
        if hours.min(initial=start) < start or hours.max(initial=start) >= stop:
            wanted = (hours >= start) & (hours < stop)
            timeless = np.count_nonzero(hours == NO_TIME)
            self.timeless += int(timeless)
            self.outside += len(hours) - int(np.count_nonzero(wanted) + timeless)
            hours, pairs = hours[wanted], pairs[wanted]
            weights = None if weights is None else weights[wanted]
        for month, rows in self._by_month(hours):
            keys = hours[rows].astype(np.uint32)
            keys -= _start(month)
            keys <<= HOUR_SHIFT
            keys |= pairs[rows]
            if weights is None:
                self._pending[month].append(keys)
            else:
                self._cells[month].append(Cells(keys, np.ones(len(keys), np.int64), weights[rows]))
        self._waiting += len(hours) * (1 if weights is None else 5)
        if self._waiting > MAX_PENDING_KEYS:
            self._compact()

    def months(self) -> dict[str, Cells]:
        self._compact()
        return {str(month): parts[0] for month, parts in sorted(self._cells.items())}

    def _by_month(self, hours: Hours) -> list[tuple[np.datetime64, slice | NDArray[np.bool_]]]:
        if not len(hours):
            return []
        if self._first == self._last:
            return [(self._first, slice(None))]
        earliest = hours.min() // 24
        days = np.flatnonzero(np.bincount(hours // 24 - earliest)) + earliest
        present = np.unique(days.astype("M8[D]").astype("M8[M]"))
        return [
            (month, (hours >= _start(month)) & (hours < _start(month + 1))) for month in present
        ]

    def _compact(self) -> None:
        self._waiting = 0
        while self._pending:
            month, parts = self._pending.popitem()
            keys = np.concatenate(parts)
            parts.clear()
            keys.sort()
            firsts = _run_starts(keys)
            counts = np.diff(firsts, append=len(keys))
            self._cells[month].append(Cells(keys[firsts], counts, counts))
        for month, cells in self._cells.items():
            if len(cells) > 1 or not (cells[0].keys[1:] > cells[0].keys[:-1]).all():
                self._cells[month] = [_merged(cells)]


def _merged(parts: list[Cells]) -> Cells:
    keys, rows, trips = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(keys, kind="stable")
    firsts = _run_starts(keys[order])
    return Cells(keys[order[firsts]], *(np.add.reduceat(c[order], firsts) for c in (rows, trips)))


def _run_starts(keys: Keys) -> NDArray[np.intp]:
    return np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1]]))


def _start(month: np.datetime64) -> int:
    return int(month.astype("M8[h]").astype(np.int64))

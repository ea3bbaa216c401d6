"""Counting by sorting: each trip is one key of its hour in the month and its two zones."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.count.timestamps import NO_TIME, Hours

# By the bytes in a key. The short keys sort twice as fast, and serve up to 511 zones.
ZONE_BITS = {4: 9, 8: 24}
MAX_GATHERED, MAX_UNMERGED = 20_000_000, 4_000_000
# Beyond these, a date is a placeholder or a typing error.
EARLIEST_MONTH, LATEST_MONTH = "1971-01", "2999-12"

Keys = NDArray[np.integer]  # unsigned
Counts = NDArray[np.int64]


class Cells(NamedTuple):
    """A month's distinct keys, ascending, with the rows and the trips that each stands for."""

    keys: Keys
    rows: Counts
    trips: Counts

    @property
    def hour(self) -> Keys:
        return self.keys >> 2 * _bits(self.keys)

    @property
    def pickup(self) -> Keys:
        return (self.keys >> _bits(self.keys)) & ((1 << _bits(self.keys)) - 1)

    @property
    def dropoff(self) -> Keys:
        return self.keys & ((1 << _bits(self.keys)) - 1)

    def renumbered(self, new: Keys) -> "Cells":
        """With `new[zone]` for each zone."""
        keys = np.empty_like(self.keys)
        _pack(self.hour, 0, _paired(new[self.pickup], new[self.dropoff]), keys)
        return _merged([self._replace(keys=keys)])

    def where(self, keep: NDArray[np.bool_]) -> "Cells":
        return self if keep.all() else Cells(self.keys[keep], self.rows[keep], self.trips[keep])

    def hours_held(self) -> NDArray[np.bool_]:
        """31 days × 24 hours: whether there is any cell."""
        return np.diff(self._starts(range(31 * 24 + 1))).reshape(31, 24) > 0

    def trips_by_day(self, days: int) -> list[int]:
        parts = np.split(self.trips, self._starts(range(0, 24 * days + 1, 24)))
        return [int(part.sum()) for part in parts[1:-1]]

    def _starts(self, hours: range) -> NDArray[np.intp]:
        return np.searchsorted(self.keys, np.array(hours, self.keys.dtype) << 2 * _bits(self.keys))


class Tally:
    """Trips per key and month. With `month` given, the rows of any other are only counted."""

    def __init__(self, month: str | None, keys: type[np.integer] = np.uint32) -> None:
        self._one_month = np.datetime64(month) if month else None
        self._start = _start(np.datetime64(month or EARLIEST_MONTH))
        self._stop = _start(np.datetime64(month or LATEST_MONTH) + 1)
        self._cells: dict[np.datetime64, list[Cells]] = defaultdict(list)
        self._unmerged = 0
        # The usual file, one month of single trips, is gathered here and sorted in one go.
        self._keys: Keys = np.empty(MAX_GATHERED if month else 0, keys)
        self._filled = 0
        self.rows = self.outside = self.timeless = 0

    def add(self, hours: Hours, pickup: Keys, dropoff: Keys, weights: Counts | None) -> None:
        self.rows += len(hours)
        pairs = _paired(pickup, dropoff)
        if len(hours) and (hours.min() < self._start or hours.max() >= self._stop):
            wanted = (hours >= self._start) & (hours < self._stop)
            timeless = int(np.count_nonzero(hours == NO_TIME))
            self.timeless += timeless
            self.outside += len(hours) - int(np.count_nonzero(wanted)) - timeless
            hours, pairs = hours[wanted], pairs[wanted]
            weights = None if weights is None else weights[wanted]
        if weights is None and len(hours) <= len(self._keys):
            if self._filled + len(hours) > len(self._keys):
                self._count_gathered()
            _pack(hours, self._start, pairs, self._keys[self._filled : self._filled + len(hours)])
            self._filled += len(hours)
            return
        for month in _months_in(hours):
            rows = (hours >= _start(month)) & (hours < _start(month + 1))
            keys: Keys = np.empty(np.count_nonzero(rows), self._keys.dtype)
            _pack(hours[rows], _start(month), pairs[rows], keys)
            if weights is None:
                self._keep(month, _counted(keys))
            else:
                trips = weights[rows]
                self._keep(month, _merged([Cells(keys, np.ones_like(trips), trips)]))

    def months(self) -> dict[str, Cells]:
        self._count_gathered()
        self._merge()
        return {str(month): parts[0] for month, parts in sorted(self._cells.items())}

    def _count_gathered(self) -> None:
        if self._one_month is not None and self._filled:
            self._keep(self._one_month, _counted(self._keys[: self._filled]))
            self._filled = 0

    def _keep(self, month: np.datetime64, cells: Cells) -> None:
        self._cells[month].append(cells)
        self._unmerged += len(cells.keys)
        if self._unmerged > MAX_UNMERGED:
            self._merge()

    def _merge(self) -> None:
        self._unmerged = 0
        for month, parts in self._cells.items():
            if len(parts) > 1:
                self._cells[month] = [_merged(parts)]


def _bits(keys: Keys) -> int:
    return ZONE_BITS[keys.itemsize]


def _paired(pickup: Keys, dropoff: Keys) -> Keys:
    pairs = pickup << _bits(pickup)
    pairs |= dropoff
    return pairs


def _pack(hours: Keys, start: int, pairs: Keys, keys: Keys) -> None:
    keys[:] = hours
    keys -= start
    keys <<= 2 * _bits(keys)
    keys |= pairs


def _months_in(hours: Hours) -> NDArray[np.datetime64]:
    earliest = hours.min() // 24 if len(hours) else 0
    days = np.flatnonzero(np.bincount(hours // 24 - earliest)) + earliest
    return np.unique(days.astype("M8[D]").astype("M8[M]"))


def _counted(keys: Keys) -> Cells:
    keys.sort()
    edges = _run_edges(keys)
    counts = np.diff(edges)
    return Cells(keys[edges[:-1]], counts, counts)


def _merged(parts: list[Cells]) -> Cells:
    keys, rows, trips = (np.concatenate(column) for column in zip(*parts, strict=True))
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        keys, rows, trips = keys[order], rows[order], trips[order]
    if len(firsts := _run_edges(keys)[:-1]) == len(keys):  # as in a table of counts
        return Cells(keys, rows, trips)
    return Cells(keys[firsts], np.add.reduceat(rows, firsts), np.add.reduceat(trips, firsts))


def _run_edges(keys: Keys) -> NDArray[np.intp]:
    """Where each run of equal keys starts, and then where the last one ends."""
    edge = np.ones(len(keys) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=edge[1:-1])
    return np.flatnonzero(edge)


def _start(month: np.datetime64) -> int:
    return int(month.astype("M8[h]").astype(np.int64))

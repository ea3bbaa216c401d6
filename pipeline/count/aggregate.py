"""Count trips by sorting.

Each trip becomes one integer key, made of its hour in the month, its pickup and its drop-off, in
that order from the highest bits. After a sort, the length of each run of equal keys is a count.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.count.timestamps import NO_TIME, Hours

# The bits for each zone, by the bytes in a key. Short keys are faster, and serve up to 511 zones.
ZONE_BITS = {4: 9, 8: 24}
# These bound the memory: the keys that wait to be sorted, and the counts that wait to be merged.
BUFFER_ROWS, MAX_UNMERGED = 20_000_000, 4_000_000
# Outside these months, a date is a placeholder or a typing error.
EARLIEST_MONTH, LATEST_MONTH = "1971-01", "2999-12"

Keys = NDArray[np.integer]  # They are always unsigned.
Counts = NDArray[np.int64]
Amounts = NDArray[np.float64]


class MonthCounts(NamedTuple):
    """One month's distinct keys in ascending order, with the rows and the trips of each.

    Rows and trips differ only if the file has a column of counts. `weight` is the sum of the
    user's weight, if there is one.
    """

    keys: Keys
    rows: Counts
    trips: Counts
    weight: Amounts | None = None

    @property
    def hour(self) -> Keys:
        return self.keys >> 2 * _zone_bits(self.keys)

    @property
    def pickup(self) -> Keys:
        return (self.keys >> _zone_bits(self.keys)) & ((1 << _zone_bits(self.keys)) - 1)

    @property
    def dropoff(self) -> Keys:
        return self.keys & ((1 << _zone_bits(self.keys)) - 1)

    def renumbered(self, new: Keys) -> "MonthCounts":
        """Return the counts with each zone replaced by `new[zone]`."""
        keys = np.empty_like(self.keys)
        _pack(self.hour, 0, _paired(new[self.pickup], new[self.dropoff]), keys)
        return _merged([self._replace(keys=keys)])

    def where(self, keep: NDArray[np.bool_]) -> "MonthCounts":
        return self if keep.all() else self.at(keep)

    def at(self, index: NDArray) -> "MonthCounts":
        """Return the entries that a mask or a list of positions selects."""
        rows, weight = self.rows[index], None if self.weight is None else self.weight[index]
        trips = rows if self.trips is self.rows else self.trips[index]
        return MonthCounts(self.keys[index], rows, trips, weight)

    def trips_by_hour(self) -> Counts:
        """Return the total trips in each hour, as 31 days × 24 hours."""
        return np.reshape(self._totals(self.trips, 1), (31, 24))

    def by_day(self, values: Counts) -> list[int]:
        """Return the sum of `rows` or of `trips` on each of 31 days."""
        return self._totals(values, 24)

    def _totals(self, values: Counts, hours: int) -> list[int]:
        edges = self._first_positions(range(0, 31 * 24 + 1, hours)).tolist()
        return [int(values[start:stop].sum()) for start, stop in pairwise(edges)]

    def _first_positions(self, hours: range) -> NDArray[np.intp]:
        """Return the position at which the keys of each of these hours begin."""
        return np.searchsorted(
            self.keys, np.array(hours, self.keys.dtype) << 2 * _zone_bits(self.keys)
        )


class TripCounter:
    """Adds up trips by month, hour and pair of zones, a batch at a time.

    If `month` is given, the rows of other months are left out.

    Attributes:
        rows: All the rows that were added.
        outside: The rows that were left out for their dates.
        without_time: The rows that were left out because they have no time.
    """

    def __init__(self, month: str | None, key_type: type[np.integer] = np.uint32) -> None:
        self._one_month = np.datetime64(month) if month else None
        self._first_hour = _first_hour(np.datetime64(month or EARLIEST_MONTH))
        self._end_hour = _first_hour(np.datetime64(month or LATEST_MONTH) + 1)
        self._pieces: dict[np.datetime64, list[MonthCounts]] = defaultdict(list)
        self._unmerged = 0
        # The usual file is one month of single trips. Its keys wait here, to be sorted at once.
        self._buffer: Keys = np.empty(BUFFER_ROWS if month else 0, key_type)
        self._filled = 0
        self.rows = self.outside = self.without_time = 0

    def add(
        self,
        hours: Hours,
        pickup: Keys,
        dropoff: Keys,
        trips: Counts | None,
        weight: Amounts | None = None,
    ) -> None:
        """Add rows, each of which stands for one trip unless `trips` says how many."""
        self.rows += len(hours)
        pairs = _paired(pickup, dropoff)
        if len(hours) and (hours.min() < self._first_hour or hours.max() >= self._end_hour):
            wanted = (hours >= self._first_hour) & (hours < self._end_hour)
            without_time = int(np.count_nonzero(hours == NO_TIME))
            self.without_time += without_time
            self.outside += len(hours) - int(np.count_nonzero(wanted)) - without_time
            hours, pairs = hours[wanted], pairs[wanted]
            trips = None if trips is None else trips[wanted]
            weight = None if weight is None else weight[wanted]
        if trips is None and weight is None and len(hours) <= len(self._buffer):
            if self._filled + len(hours) > len(self._buffer):
                self._flush_buffer()
            _pack(
                hours,
                self._first_hour,
                pairs,
                self._buffer[self._filled : self._filled + len(hours)],
            )
            self._filled += len(hours)
            return
        for month, rows in _rows_by_month(hours):
            keys: Keys = np.empty(len(of_month := hours[rows]), self._buffer.dtype)
            _pack(of_month, _first_hour(month), pairs[rows], keys)
            amounts = None if weight is None else weight[rows]
            if trips is None:
                self._keep(month, _count_keys(keys, amounts))
            else:
                each = MonthCounts(keys, np.ones(len(keys), np.int64), trips[rows], amounts)
                self._keep(month, _merged([each]))

    def months(self) -> dict[str, MonthCounts]:
        """Return the counts so far, by month as YYYY-MM."""
        self._flush_buffer()
        self._merge()
        return {str(month): parts[0] for month, parts in sorted(self._pieces.items())}

    def _flush_buffer(self) -> None:
        if self._one_month is not None and self._filled:
            self._keep(self._one_month, _count_keys(self._buffer[: self._filled]))
            self._filled = 0

    def _keep(self, month: np.datetime64, counts: MonthCounts) -> None:
        """Keep one piece of a month, and merge the pieces once they take too much memory."""
        self._pieces[month].append(counts)
        self._unmerged += len(counts.keys)
        if self._unmerged > MAX_UNMERGED:
            self._merge()

    def _merge(self) -> None:
        self._unmerged = 0
        for month, parts in self._pieces.items():
            if len(parts) > 1:
                self._pieces[month] = [_merged(parts)]


def _zone_bits(keys: Keys) -> int:
    return ZONE_BITS[keys.itemsize]


def _paired(pickup: Keys, dropoff: Keys) -> Keys:
    """Pack both zones into the low bits of a key."""
    pairs = pickup << _zone_bits(pickup)
    pairs |= dropoff
    return pairs


def _pack(hours: Keys, start: int, pairs: Keys, keys: Keys) -> None:
    """Write into `keys` the hours since `start`, above the packed pairs of zones."""
    keys[:] = hours
    keys -= start
    keys <<= 2 * _zone_bits(keys)
    keys |= pairs


def _rows_by_month(hours: Hours) -> Iterator[tuple[np.datetime64, NDArray[np.bool_] | slice]]:
    """Yield each month that has any of these hours, with what selects its rows."""
    if not len(hours):
        return
    first, last = np.array([hours.min(), hours.max()], "M8[h]").astype("M8[M]")
    if first == last:
        yield first, slice(None)
        return
    earliest = hours.min() // 24
    days = np.flatnonzero(np.bincount(hours // 24 - earliest)) + earliest
    for month in np.unique(days.astype("M8[D]").astype("M8[M]")):
        yield month, (hours >= _first_hour(month)) & (hours < _first_hour(month + 1))


def _count_keys(keys: Keys, weight: Amounts | None = None) -> MonthCounts:
    """Count how often each key occurs, and sum its weights. The keys may be sorted in place."""
    if weight is None:
        keys.sort()
    else:
        order = _stable_order(keys)
        keys, weight = keys[order], weight[order]
    edges = _run_edges(keys)
    counts = np.diff(edges)
    sums = None if weight is None else np.add.reduceat(weight, edges[:-1])
    return MonthCounts(keys[edges[:-1]], counts, counts, sums)


def _stable_order(keys: Keys) -> NDArray[np.int64]:
    """Return the positions that sort the keys. Equal keys keep their order, so sums repeat."""
    if keys.itemsize > 4:
        return np.argsort(keys, kind="stable")
    # Sorting each key with its position in the low bits is several times faster than argsort.
    both = keys.astype(np.uint64) << np.uint64(32)
    both |= np.arange(len(keys), dtype=np.uint64)
    both.sort()
    both &= np.uint64(0xFFFFFFFF)
    return both.view(np.int64)


def _merged(parts: list[MonthCounts]) -> MonthCounts:
    """Add up pieces of one month, whose keys may repeat and be in any order."""
    keys, rows = np.concatenate([p.keys for p in parts]), np.concatenate([p.rows for p in parts])
    are_single = all(part.trips is part.rows for part in parts)
    trips = rows if are_single else np.concatenate([part.trips for part in parts])
    weights = [part.weight for part in parts if part.weight is not None]
    every = MonthCounts(keys, rows, trips, np.concatenate(weights) if weights else None)
    if (keys[1:] < keys[:-1]).any():
        every = every.at(np.argsort(keys, kind="stable"))
    if len(firsts := _run_edges(every.keys)[:-1]) == len(keys):  # No key repeats.
        return every
    rows = np.add.reduceat(every.rows, firsts)
    trips = rows if are_single else np.add.reduceat(every.trips, firsts)
    weight = None if every.weight is None else np.add.reduceat(every.weight, firsts)
    return MonthCounts(every.keys[firsts], rows, trips, weight)


def _run_edges(keys: Keys) -> NDArray[np.intp]:
    """Return where each run of equal keys starts, followed by where the last one ends."""
    edge = np.ones(len(keys) + 1, bool)
    np.not_equal(keys[1:], keys[:-1], out=edge[1:-1])
    return np.flatnonzero(edge)


def _first_hour(month: np.datetime64) -> int:
    """Return a month's first midnight, in hours since 1970."""
    return int(month.astype("M8[h]").astype(np.int64))

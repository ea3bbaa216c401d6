"""Notice that an input's rows repeat, as they do when exports that overlap are joined.

Two trips may well share their hour and zones. So rows are compared only by a key that should be
nearly unique: the trip's id, its time to the second, or a cell in a table of counts. A row repeats
another if the key and the rest of the row both agree. Rows that share the key but differ in the
rest show how often that would happen by chance.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.count.timestamps import NO_TIME
from pipeline.files.columns import nulls, raw_values, trimmed
from pipeline.plan.plans import TIME_ROLES
from pipeline.read import Batch
from pipeline.runtime import plural

MAX_KEPT = 1 << 18  # Of more rows than this, a sample is kept.
# Without an id, repeats must reach this number, and a share of all rows or of one day's.
MIN_REPEATS, MIN_SHARE, MIN_SHARE_OF_A_DAY = 5, 0.01, 0.2
TIMES_CHANCE = 10  # They must also be this many times more than chance would give.

Hashes = NDArray[np.uint64]


class Tally(NamedTuple):
    """What a sample of rows shows.

    Attributes:
        days: Each row's day, from 1970.
        repeats: Which rows repeat an earlier one.
        sharing: How many rows share an earlier one's key, but differ from it.
        by_chance: How many repeats to expect if the rest of a row did not depend on its key.
        one_in: How many of the input's rows each row of the sample stands for.
    """

    days: NDArray[np.int64]
    repeats: NDArray[np.bool_]
    sharing: int
    by_chance: float
    one_in: int

    def stands_out(self, expected: float) -> bool:
        """Whether the repeats are too many for honest rows, over all days or on one."""
        _, day, rows = np.unique(self.days, return_inverse=True, return_counts=True)
        each_day = np.bincount(day, self.repeats)
        least = np.maximum(MIN_SHARE_OF_A_DAY, expected / len(self.days)) * rows
        in_all = self.repeats.sum() >= max(MIN_REPEATS, MIN_SHARE * len(self.days), expected)
        return bool(in_all or (each_day >= np.maximum(MIN_REPEATS, least)).any())


class RowSample:
    """The hashes of rows, in bounded memory. Rows with one key are all kept, or all dropped."""

    def __init__(self) -> None:
        self.one_in = 1
        self._chunks: list[Hashes] = []  # Each has a row of keys, of rests, and of days.
        self._size = 0

    def keeps(self, keys: Hashes) -> NDArray[np.bool_]:
        return keys & np.uint64(self.one_in - 1) == 0

    def add(self, keys: Hashes, rests: Hashes, days: NDArray[np.int64]) -> None:
        self._chunks.append(np.stack([keys, rests, days.view(np.uint64)]))
        self._size += len(keys)
        while self._size > MAX_KEPT:
            self.one_in *= 2
            self._chunks = [chunk[:, self.keeps(chunk[0])] for chunk in self._chunks]
            self._size = sum(chunk.shape[1] for chunk in self._chunks)

    def tally(self) -> Tally | None:
        """Compare the rows. Returns None if there are none."""
        rows = np.concatenate(self._chunks, axis=1)
        keys, rests, days = rows[:, np.argsort(_mixed([rows[0], rows[1]]))]
        repeats = np.zeros(len(keys), bool)
        repeats[1:] = (keys[1:] == keys[:-1]) & (rests[1:] == rests[:-1])
        if not len(keys):
            return None
        distinct = int((~repeats).sum())
        per_key, per_rest = (np.unique(x[~repeats], return_counts=True)[1] for x in (keys, rests))
        alike = (per_rest * (per_rest - 1.0)).sum() / max(distinct * (distinct - 1), 1)
        pairs = (per_key * (per_key - 1.0)).sum() / 2
        by_chance = pairs * alike / (1 - alike) if len(per_rest) > 1 else np.inf
        return Tally(days.view(np.int64), repeats, distinct - len(per_key), by_chance, self.one_in)


class RepeatFinder:
    """Looks for repeated rows in all the batches of one input."""

    def __init__(self) -> None:
        self._samples: dict[str, RowSample] = defaultdict(RowSample)  # by the kind of key
        self._id_column = ""

    def add(self, batch: Batch, hours: NDArray[np.int64], *zones: NDArray) -> None:
        """Take in a batch, with its rows' parsed hours and the codes of both their zones."""
        plan = batch.plan
        if plan.witnesses is None:
            return
        times = [batch.columns[role] for role in TIME_ROLES if role in batch.columns]
        others = [column for name, column in batch.witnesses.items() if name != plan.trip_id]
        timed = hours != NO_TIME

        def sample(kind: str, key: list, rest: list, usable: NDArray[np.bool_] = timed) -> None:
            keys, kept = _mixed(map(_as_integers, key)), self._samples[kind]
            at = np.flatnonzero(usable & kept.keeps(keys))
            kept.add(keys[at], _mixed(_as_integers(each)[at] for each in rest), hours[at] // 24)

        if plan.trip_id in batch.witnesses:
            self._id_column, ids = plan.trip_id, batch.witnesses[plan.trip_id]
            ids = (
                trimmed(ids).to_arrow()
                if "string" in str(ids.type) and not pa.types.is_nested(ids.type)
                else ids
            )
            sample("id", [ids], [*times, *zones], timed & ~nulls(ids))
        if "trips" in batch.columns:
            sample("cell", [*times, *zones, *others], [batch.columns["trips"]])
        elif plan.exact_times:
            sample("time", times, [*zones, *others])

    def notes(self) -> list[str]:
        """Return a note on the repeated rows, if there are any beyond doubt."""
        tallies = {kind: tally for kind, kept in self._samples.items() if (tally := kept.tally())}
        by_id, by_time, by_cell = map(tallies.get, ("id", "time", "cell"))
        # A column whose values return on other trips is the id of something else.
        if by_id and by_id.sharing <= 0.1 * np.count_nonzero(~by_id.repeats):
            shared = f"{self._id_column}, time and zones"
            return [_note(by_id, shared)] if by_id.repeats.any() else []
        if by_time and by_time.stands_out(TIMES_CHANCE * by_time.by_chance):
            return [_note(by_time, "zones, and its time to the second")]
        # Rows of one cell have similar counts, so they agree far more often than any two rows.
        counts_vary = by_cell and by_cell.by_chance < np.inf
        if by_cell and counts_vary and by_cell.stands_out(TIMES_CHANCE * by_cell.sharing):
            return [_note(by_cell, "time, zones and count")]
        return []


def _note(tally: Tally, shared: str) -> str:
    days = tally.days[tally.repeats].astype("M8[D]")
    span = " to ".join(dict.fromkeys(map(str, (days.min(), days.max()))))
    rows = f"{'about ' if tally.one_in > 1 else ''}{plural(len(days) * tally.one_in, 'row')}"
    return (
        f"it has duplicates: {rows} ({tally.repeats.mean():.1%}, dated {span}) with an earlier "
        f"row's {shared}; all were counted, so remove them if they are the same trips twice"
    )


def _as_integers(column: pa.Array | NDArray) -> Hashes:
    """Turn a column of any type into integers that are equal where its values are."""
    if isinstance(column, np.ndarray):
        return column.astype(np.uint64)
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_temporal(kind):
        values = raw_values(column, f"u{kind.bit_width // 8}").astype(np.uint64)
        return np.where(nulls(column), np.uint64(2**63), values) if column.null_count else values
    if pa.types.is_nested(kind) or pa.types.is_decimal256(kind):
        return np.zeros(len(column), np.uint64)
    import polars as pl

    return pl.Series(column).hash().to_numpy()


def _mixed(columns: Iterable[Hashes]) -> Hashes:
    """Hash each row of these columns, so that every bit of the result depends on all of them."""
    mixed: Hashes = np.ones(1, np.uint64)
    for column in columns:
        mixed = (mixed ^ column) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    return mixed

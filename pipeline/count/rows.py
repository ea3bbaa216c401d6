"""One pass over an input's rows: parse each, find its zones, and tally it."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from pipeline import read
from pipeline.count.aggregate import Tally
from pipeline.count.timestamps import NO_TIME, TimestampParser
from pipeline.count.zones import ZoneFinder
from pipeline.files.columns import NOTHING, Mask, as_weights
from pipeline.places import Place
from pipeline.plan import Plan
from pipeline.plan.plans import TIME_ROLES
from pipeline.read import Batch, Part
from pipeline.runtime import PipelineError

MAX_EXAMPLES = 3


class Pass:
    def __init__(self, month: str | None, clock: TimestampParser, finder: ZoneFinder) -> None:
        self.tally, self.clock, self.finder = Tally(month, finder.KEYS), clock, finder
        self.unreadable = 0
        self.examples: list[str] = []
        self.faulty_roles: set[str] = set()
        self.notes: set[str] = set()
        self.plans: list[Plan] = []  # each distinct one
        self.synthetic = False

    def read(self, parts: Sequence[Part], place: Place, report: Callable[[float], None]) -> "Pass":
        for number, part in enumerate(parts):
            for batch in read.batches(part, place):
                self._add(batch, part.name)
                report((number + batch.share_read) / len(parts))
        return self

    @property
    def weighted(self) -> bool:
        return any("trips" in plan.columns for plan in self.plans)

    def _add(self, batch: Batch, name: str) -> None:
        self.notes |= batch.notes
        self.synthetic |= batch.synthetic
        if batch.plan not in self.plans:
            self.plans.append(batch.plan)
        self.tally.rows += len(batch.malformed)
        self.tally.timeless += len(batch.malformed)
        self.unreadable += len(batch.malformed)
        self._show([f"the row {line[:120]!r}" for line in batch.malformed[:MAX_EXAMPLES]])
        if not batch.rows:
            return

        columns = batch.columns = {role: _plain(batch, role, name) for role in batch.columns}
        faults: dict[str, Mask] = {}
        weights = None
        if "trips" in columns:
            weights, faults["trips"] = as_weights(columns["trips"], batch.delimiter, name)
        hours, time_faults = self.clock.hours(batch, weights)
        faults |= time_faults
        pickup, dropoff = (self.finder.zones(batch, end, faults) for end in ("pickup", "dropoff"))
        if (unreadable := self._unreadable(batch, faults)).any():
            self.unreadable += int(unreadable.sum())
            hours[unreadable] = NO_TIME
        self.tally.add(hours, pickup, dropoff, weights)

    def _unreadable(self, batch: Batch, faults: dict[str, Mask]) -> Mask:
        unreadable = NOTHING
        for role, fault in faults.items():
            if fault.any():
                unreadable, column = unreadable | fault, batch.columns[role]
                self.faulty_roles.add(role)
                values = (column[i].as_py() for i in np.flatnonzero(fault)[:MAX_EXAMPLES])
                self._show([f"{batch.plan.columns[role]} {str(v)[:60]!r}" for v in values])
        return unreadable

    def _show(self, examples: list[str]) -> None:
        self.examples = list(dict.fromkeys(self.examples + examples))[:MAX_EXAMPLES]


def _plain(batch: Batch, role: str, file: str) -> pa.Array:
    """A role's column as numbers, text or times, if its type can fill that role."""
    column = batch.columns[role]
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if not pa.types.is_nested(kind) and (role in TIME_ROLES or not pa.types.is_temporal(kind)):
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.large_string()) if "binary" in str(kind) else column
    raise PipelineError(
        f"{file} has values of type {kind} in {batch.plan.columns[role]}, which cannot be its "
        f"{role}. Name another column with --columns."
    )

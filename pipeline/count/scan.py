"""Scan an input's rows: parse each one's time, encode its zones, and add it to the counts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline import read
from pipeline.count.aggregate import Counts, Keys, TripCounter
from pipeline.count.expressions import Evaluator, Retyped, TextColumn, parse
from pipeline.count.repeats import RepeatFinder
from pipeline.count.timestamps import NO_TIME, Hours, TimestampParser
from pipeline.count.zones import zone_encoder
from pipeline.files import archives, dates
from pipeline.files.columns import NOTHING, CountParser, Mask, from_numpy
from pipeline.files.dates import DAY_FIRST
from pipeline.options import ReadOptions
from pipeline.plan import Plan
from pipeline.plan.column_roles import as_weight, choice
from pipeline.plan.plans import CONVERT, EACH_ROW, TIME_ROLES, ZONE_ROLES
from pipeline.read import Batch, Part
from pipeline.records import Input
from pipeline.runtime import Message, Option, PipelineError

MAX_EXAMPLES = 3


@archives.reusing_copies()
def scan_input(
    source: Input, files: Sequence[Path], options: ReadOptions, report: Callable[[float], None]
) -> tuple["TripScan", dict[str, str]]:
    """Scan an input, and scan it again if it shows that its times were misread.

    Only the whole input can show that its dates are day-first, or that its times are in UTC.

    Returns:
        The last scan, and the conventions that its counts depend on: the date order, the rule
        for UTC, the encoding, and the digests of the place and zone files. Only those that
        mattered are listed.
    """
    parts = read.parts_of(source, files, options.encoding, parse(options.measure).columns)

    def scanned(date_order: str | None, utc: str | None) -> TripScan:
        known: Mapping[str, TextColumn] = {}
        while True:  # Each turn rules out a kind of value for one column of an expression.
            scan = TripScan(source, options, date_order, utc, known)
            try:
                scan.read(parts, report)
                return scan
            except Retyped as retyped:
                known = retyped.columns

    scan = scanned(options.date_order, options.utc)
    times, order = scan.times, None
    if any(len(set(dates.parse_both_orders(day))) > 1 for day in times.day_texts):
        order = options.date_order or times.inferred_date_order(source.month)
    utc = (options.utc or times.inferred_utc_rule(scan.weighted)) if times.saw_utc else None
    if order == DAY_FIRST != options.date_order or utc == CONVERT != options.utc:
        scan = scanned(order, utc)
    needed = {"shapes": scan.zones.used_shapes, "names": scan.zones.used_names, "place": True}
    digests = {key: options.digests[key] for key in needed if needed[key]}
    conventions = {
        "date_order": order,
        "utc": utc,
        "encoding": options.encoding_of(source.name),
    } | digests
    return scan, {key: value for key, value in conventions.items() if value}


class MeasureCounter:
    """Adds up the rows of one input that meet a filter, and their weights.

    Attributes:
        evaluator: Runs the expressions.
        kept: The counts of the rows that meet the filter and have any weight that is asked for.
        without_weight: The counts of the rows that meet the filter and lack it.
    """

    def __init__(self, evaluator: Evaluator, month: str | None, key_type: type[np.integer]) -> None:
        self.evaluator = evaluator
        self.kept, self.without_weight = TripCounter(month, key_type), TripCounter(month, key_type)

    def add(
        self, batch: Batch, hours: Hours, pickup: Keys, dropoff: Keys, trips: Counts | None
    ) -> None:
        for name, own in batch.plan.named.items():
            if trips is not None and own == batch.plan.columns["trips"]:
                batch.named[name] = from_numpy(trips)  # Its thousands are read already.
        usable = (hours != NO_TIME) & (pickup > 0) & (dropoff > 0)
        meets, weight = self.evaluator.evaluate(batch, usable)
        if weight is not None:
            at = np.flatnonzero(meets & ~np.isfinite(weight))
            self.without_weight.add(hours[at], pickup[at], dropoff[at], None)
            meets[at] = False
        at = np.flatnonzero(meets)
        trips, weight = None if trips is None else trips[at], None if weight is None else weight[at]
        self.kept.add(hours[at], pickup[at], dropoff[at], trips, weight)


class TripScan:
    """One pass over an input's rows, under one date order and one rule for UTC.

    Attributes:
        times: The parser of pickup times.
        zones: The encoder of zones.
        counter: The counts so far.
        measured: The filtered or weighted counts so far, if any are asked for.
        unreadable: How many rows could not be parsed.
        examples: The first few of their values, for messages.
        faulty_roles: The roles whose columns had such values.
        notes: What the readers found odd in the files.
        plans: Each distinct plan among the input's parts.
        synthetic: Whether any part labels its trips as synthetic.
    """

    def __init__(
        self,
        source: Input,
        options: ReadOptions,
        date_order: str | None,
        utc: str | None,
        known: Mapping[str, TextColumn],
    ) -> None:
        self._place, self._name = options.place, source.name
        self._repeats = RepeatFinder()
        self._counts: dict[str, CountParser] = {}  # by the name of their column
        self.times = TimestampParser(source.name, options.place.time, date_order, utc)
        self.zones = zone_encoder(source.name, options)
        self.counter = TripCounter(source.month, self.zones.KEY_TYPE)
        self.measured: MeasureCounter | None = None
        if options.measure:
            evaluator = Evaluator(options.measure, self.times, known)
            self.measured = MeasureCounter(evaluator, source.month, self.zones.KEY_TYPE)
        self.unreadable = 0
        self.examples: list[str] = []
        self.faulty_roles: set[str] = set()
        self.notes: set[str] = set()
        self.plans: list[Plan] = []
        self.synthetic = False

    def read(self, parts: Sequence[Part], report: Callable[[float], None]) -> None:
        """Add every row of these parts, and report the share done after each batch."""
        for number, part in enumerate(parts):
            for batch in read.batches(part, self._place):
                self._add(batch, part.name)
                report((number + batch.share_read) / len(parts))
        for parser in self._counts.values():
            try:
                parser.check()
            except PipelineError as error:
                raise PipelineError(error.message, self.advice_on_fractions()) from None
        self.notes.update(self._repeats.notes())

    @property
    def weighted(self) -> bool:
        """Whether a column says how many trips each row stands for."""
        return any("trips" in plan.columns for plan in self.plans)

    def advice_on_fractions(self) -> Message:
        """Advise summing the column of counts as a weight, which may have fractions."""
        plan = next(plan for plan in self.plans if "trips" in plan.columns)
        # The weight is enough only if the plan can tell from the first rows that it is no count.
        each_row = () if plan.fractional else (" and ", choice("trips", EACH_ROW))
        return Message(" To sum fractions, give ", as_weight(plan.columns["trips"]), *each_row, ".")

    def _add(self, batch: Batch, name: str) -> None:
        self.notes |= {*batch.notes, *batch.plan.notes}
        self.synthetic |= batch.synthetic
        if batch.plan not in self.plans:
            self.plans.append(batch.plan)
        self.counter.rows += len(batch.malformed)
        self.counter.without_time += len(batch.malformed)
        self.unreadable += len(batch.malformed)
        self._add_examples([f"the row {line[:120]!r}" for line in batch.malformed[:MAX_EXAMPLES]])
        if not batch.rows:
            return

        columns = batch.columns = {role: _decoded(batch, role, name) for role in batch.columns}
        faults: dict[str, Mask] = {}
        weights = None
        if "trips" in columns:
            column = batch.plan.columns["trips"]
            parser = self._counts.setdefault(column, CountParser(f"{self._name}, in {column},"))
            weights, faults["trips"] = parser.parse(columns["trips"], batch.delimiter)
        hours, time_faults = self.times.hours(batch, weights)
        faults |= time_faults
        pickup, dropoff = (self.zones.encode(batch, end, faults) for end in ZONE_ROLES)
        if (unreadable := self._unreadable_rows(batch, faults)).any():
            self.unreadable += int(unreadable.sum())
            hours[unreadable] = NO_TIME
        self._repeats.add(batch, hours, pickup, dropoff)
        self.counter.add(hours, pickup, dropoff, weights)
        if self.measured:
            self.measured.add(batch, hours, pickup, dropoff, weights)

    def _unreadable_rows(self, batch: Batch, faults: dict[str, Mask]) -> Mask:
        """Return a mask of the rows with a fault in any column, and keep some as examples."""
        unreadable = NOTHING
        for role, fault in faults.items():
            if fault.any():
                unreadable, column = unreadable | fault, batch.columns[role]
                self.faulty_roles.add(role)
                values = (column[i].as_py() for i in np.flatnonzero(fault)[:MAX_EXAMPLES])
                self._add_examples([f"{batch.plan.columns[role]} {str(v)[:60]!r}" for v in values])
        return unreadable

    def _add_examples(self, examples: list[str]) -> None:
        self.examples = list(dict.fromkeys(self.examples + examples))[:MAX_EXAMPLES]


def _decoded(batch: Batch, role: str, file: str) -> pa.Array:
    """Return a role's column as plain numbers, text or times, or refuse a type that cannot fit."""
    column = batch.columns[role]
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if not pa.types.is_nested(kind) and (role in TIME_ROLES or not pa.types.is_temporal(kind)):
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.large_string()) if "binary" in str(kind) else column
    raise PipelineError(
        f"{file} has values of type {kind} in {batch.plan.columns[role]}, which cannot be its "
        f"{role}. Name another column with ",
        Option("columns"),
        ".",
    )

"""Bring inputs into the store, unless they are there already.

Take inputs in order, fetching some while counting others, and keep each as it is done.

Progress over inputs, when a server's files show their size only as their turns come.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

from pipeline.count.count import count
from pipeline.fetch.client import CONNECTIONS
from pipeline.fetch.download import Share
from pipeline.fetch.errors import GaveUpError, NotPublishedError, RefusedError
from pipeline.ingest.jobs import IngestContext, Job, JobResources, fetch_and_count, run_on_cluster
from pipeline.ingest.zone_files import ZoneFiles
from pipeline.options import ReadOptions
from pipeline.records import Counted, Input, Record
from pipeline.runtime import (
    PipelineError,
    Progress,
    cluster,
    cores,
    plural,
    say,
    size_text,
    try_each,
    warn,
)
from pipeline.store.reuse import current, under_any_query


class Meter:
    """The files not yet asked about are taken to be like those that were."""

    def __init__(self, inputs: list[Input], stored: set[Input]) -> None:
        self._noun = "month" if all(source.month for source in inputs) else "file"
        self._shares = {s: Share(0, *[s.identity()["bytes"]] * 2) for s in inputs if s.files}
        self._unasked = {source for source in inputs if source.url} - stored
        self._lock, self._told = threading.Lock(), False
        self._local = local = sum(share.size for share in self._shares.values())
        if self._shares:
            say(f"Counting {plural(len(self._shares), self._noun)}, {size_text(local)}.")
        if remote := len(inputs) - len(self._shares):
            say(f"Asking the server for {plural(remote, self._noun)}, each in its turn.")
        self.progress = Progress(len(inputs), self._noun, local, in_bytes=True)

    def show(self, source: Input, share: Share) -> None:
        """An input that starts again is not shown twice."""
        with self._lock:
            before = self._shares.get(source, Share(0, 0, 0))
            self._shares[source] = share._replace(fetched=max(share.fetched, before.fetched))
            if share.needed != before.needed:
                self._estimate(source)
            self.progress.advance(max(share.fetched - before.fetched, 0))

    def reach(self, source: Input, fraction: float) -> None:
        share = self._shares[source]
        self.show(source, share._replace(fetched=round(fraction * share.needed)))

    def finish(self, source: Input) -> None:
        if source in self._shares:
            self.reach(source, 1)
        with self._lock:
            self._estimate(source)
        self.progress.advance(items=1)

    def _estimate(self, asked: Input) -> None:
        self._unasked.discard(asked)
        seen = [share for source, share in self._shares.items() if source.url]
        if not seen:
            return
        files = len(seen) + len(self._unasked)
        needed = files * fmean(share.needed for share in seen)
        size = files * fmean(share.size for share in seen)
        self.progress.expect(self._local + needed, estimated=bool(self._unasked))
        if not self._told:
            amount = f"{size_text(needed)} of the {size_text(size)} in {plural(files, self._noun)}"
            basis = f"an estimate from {asked.name}, revised as the others come"
            say(f"Fetching about {amount} ({basis})." if self._unasked else f"Fetching {amount}.")
            self._told = True


# Each month in progress holds a few hundred MB.
MAX_COUNTERS = 4
# More months than a publisher usually lags by.
SUSPICIOUS_DENIALS = 6


class Scheduler:
    def __init__(
        self, inputs: list[Input], stored: dict[Input, Record], context: IngestContext
    ) -> None:
        self._inputs, self._stored, self._context = inputs, stored, context
        self._earlier = under_any_query(context.store, inputs, context.with_kept_shapes())
        self._earlier |= {source: [record] for source, record in stored.items()}
        self._zones = ZoneFiles(inputs, context)
        # One more than the cores, or the last of three months would leave one of two idle.
        self._counters = min(cores() + 1, MAX_COUNTERS)
        self._processors = threading.Semaphore(self._counters)
        self._connections = threading.Semaphore(CONNECTIONS)
        self._meter = Meter(inputs, set(stored))
        self._refusal: RefusedError | None = None
        self.unpublished: dict[Input, str] = {}

    def take(self) -> tuple[dict[Input, Record | None], list[PipelineError]]:
        context, remote = self._context, any(source.url for source in self._inputs)
        with self._meter.progress, ExitStack() as stack:
            dask = stack.enter_context(cluster(context.scheduler)) if context.scheduler else None
            threads = self._counters + (CONNECTIONS if remote else 1)
            if dask:
                threads = CONNECTIONS if remote else sum(dask.nthreads().values())
            self._zones.try_first()
            work = partial(self._one, dask)
            return try_each(work, self._inputs, threads, context.client.clock.stop)

    def _one(self, dask: Any, source: Input) -> Record | None:
        record = None
        try:
            record = self._keep(source, self._outcome(source, dask))
        except NotPublishedError as error:
            if not self.unpublished:  # one says enough; the build names them all at its end
                warn(f"{source.name} is not published ({error}).")
            self.unpublished[source] = str(error)
            if len(self.unpublished) >= SUSPICIOUS_DENIALS:
                self._context.client.suspect_block()
        self._meter.finish(source)
        return record

    def _outcome(self, source: Input, dask: Any) -> Counted | Record:
        context, report = self._context, partial(self._meter.show, source)
        job = Job(source, context.with_kept_shapes(), self._earlier.get(source, []))
        if dask:
            with self._connection() if source.url else nullcontext():
                return run_on_cluster(job, dask, context.client, report)
        if source.url:
            folder, slots = context.store.downloads(source.location), self._processors
            resources = JobResources(
                context.client, folder, report, self._connection, slots, self._latest
            )
            return fetch_and_count(job, resources)

        def reach(fraction: float) -> None:
            context.client.clock.check()
            self._meter.reach(source, fraction)

        with self._processors:
            return count(source, source.files, source.identity(), job.conventions, reach)

    @contextmanager
    def _connection(self) -> Iterator[None]:
        """Once the server has refused one file for good, no other is begun."""
        with self._connections:
            if self._refusal:
                raise self._refusal
            try:
                yield
            except RefusedError as error:
                self._refusal = error
                raise

    def _latest(self) -> ReadOptions:
        self._zones.try_again()
        return self._context.with_kept_shapes()

    def _keep(self, source: Input, outcome: Counted | Record) -> Record:
        if isinstance(outcome, Counted):
            if source.files and source.identity() != outcome.record.identity:
                raise PipelineError(f"{source.name} changed while it was read. Run again.")
            if source in self._stored and self._stored[source].identity != outcome.record.identity:
                say(f"{source.name} was replaced on the server, and is counted again.")
            self._context.store.put(outcome)
        if source.url:
            self._zones.try_again()
        return outcome.record if isinstance(outcome, Counted) else outcome


class Ingested(NamedTuple):
    records: list[Record]
    unpublished: dict[Input, str]  # why each of these could not be had from the server


def ingest(inputs: list[Input], context: IngestContext) -> Ingested:
    """A current record for each published input. A failure comes after the rest are kept."""
    conventions = context.with_kept_shapes()
    records = current(context.store, inputs, conventions)
    todo = [s for s in inputs if s not in records or (s.url and context.refresh)]
    unpublished: dict[Input, str] = {}
    if todo:
        if any(context.publisher.serves(source.location) for source in todo):
            context.client.pace.be_careful()
        turns = Scheduler(todo, records, context)
        got, failures = turns.take()
        records |= {source: record for source, record in got.items() if record}
        unpublished = turns.unpublished
        if failures:
            raise PipelineError(_one_per_cause(failures) + kept_note(len(records)))
    return Ingested(list(dict.fromkeys(records[s] for s in inputs if s in records)), unpublished)


def _one_per_cause(failures: list[PipelineError]) -> str:
    """With no network, every file fails alike, and one of them says enough."""
    first: dict[str, str] = {}
    for failure in failures:
        text = str(failure)
        first.setdefault(
            text.partition(": ")[2] if isinstance(failure, GaveUpError) else text, text
        )
    return "\n".join(first.values())


def kept_note(stored: int) -> str:
    verb = "is" if stored == 1 else "are"
    return f"\nThe {plural(stored, 'file')} already counted {verb} kept." if stored else ""

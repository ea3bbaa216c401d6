"""Bring inputs into the store, unless their counts are there already.

Inputs are taken in order, and some are fetched while others are counted. Each is stored as soon
as it is done, so a build that fails or is interrupted keeps its work.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

from pipeline.count.count import count
from pipeline.fetch.client import MAX_CONNECTIONS, GaveUpError, NotPublishedError, RefusedError
from pipeline.fetch.download import ByteProgress
from pipeline.ingest.jobs import (
    CountJob,
    IngestContext,
    JobResources,
    fetch_and_count,
    run_on_cluster,
)
from pipeline.ingest.zone_files import ZoneFileFetcher
from pipeline.options import ReadOptions
from pipeline.plan.column_roles import ExpressionError
from pipeline.records import Counted, Input, Record
from pipeline.runtime import (
    Message,
    PipelineError,
    Progress,
    cluster,
    cores,
    joined,
    plural,
    say,
    size_text,
    try_each,
    warn,
)
from pipeline.store.reuse import current, under_any_query

# Each month holds a few hundred MB while it is counted.
MAX_COUNTING_AT_ONCE = 4
# A publisher usually lags by fewer months than this, so as many denials suggest a block.
SUSPICIOUS_DENIALS = 6


class IngestResult(NamedTuple):
    records: list[Record]
    unpublished: dict[Input, str]  # The inputs that the server lacks, each with its answer.


def ingest(inputs: list[Input], context: IngestContext) -> IngestResult:
    """Return an up-to-date record for each published input, counting those that have none.

    If any input fails, the error is raised only after the others under way have been stored.
    """
    records = current(context.store, inputs, context.options_with_zones())
    todo = [s for s in inputs if s not in records or (s.url and context.refresh)]
    unpublished: dict[Input, str] = {}
    if todo:
        if any(context.publisher.serves(source.location) for source in todo):
            context.client.rate_limiter.be_careful()
        scheduler = Scheduler(todo, records, context)
        results, failures = scheduler.run()
        records |= {source: record for source, record in results.items() if record}
        unpublished = scheduler.unpublished
        if failures:
            raise PipelineError(_one_message_per_cause(failures), files_kept_line(len(records)))
    distinct = dict.fromkeys(records[source] for source in inputs if source in records)
    if measure := context.read_options.measure:
        for record in distinct:
            for note in context.store.measured(record, measure).notes:
                warn(f"{record.name}: {note}.")
    return IngestResult(list(distinct), unpublished)


def files_kept_line(files: int) -> str:
    """A last line for an error, to tell the user that the work done so far is not lost."""
    verb = "is" if files == 1 else "are"
    return f"\nThe {plural(files, 'file')} already counted {verb} kept." if files else ""


def _one_message_per_cause(failures: list[PipelineError]) -> Message:
    """Join the failures' messages. Files that failed alike, as with no network, give one."""
    by_cause: dict[str, Message] = {}
    for failure in failures:
        cause = str(failure)
        if isinstance(failure, GaveUpError | ExpressionError):
            cause = cause.partition(": ")[2]  # This drops the file's name.
        by_cause.setdefault(cause, failure.message)
    return joined("\n", by_cause.values())


class Scheduler:
    """Runs a job for each input in a pool of threads, and stores the results.

    `stored` holds the up-to-date records. An input that has one is only being refreshed.
    """

    def __init__(
        self, inputs: list[Input], stored: dict[Input, Record], context: IngestContext
    ) -> None:
        self._inputs, self._stored, self._context = inputs, stored, context
        self._reusable = under_any_query(context.store, inputs, context.options_with_zones())
        self._reusable |= {source: [record] for source, record in stored.items()}
        self._zone_files = ZoneFileFetcher(inputs, context)
        # With only as many slots as cores, the last of three months would leave one of two idle.
        self._counting_at_once = min(cores() + 1, MAX_COUNTING_AT_ONCE)
        self._counting_slots = threading.Semaphore(self._counting_at_once)
        self._connection_slots = threading.Semaphore(MAX_CONNECTIONS)
        self._progress = IngestProgress(inputs, set(stored))
        self._refusal: RefusedError | None = None
        self.unpublished: dict[Input, str] = {}

    def run(self) -> tuple[dict[Input, Record | None], list[PipelineError]]:
        """Return each finished input's record, or None if it is unpublished, and the failures."""
        context, remote = self._context, any(source.url for source in self._inputs)
        with self._progress.display, ExitStack() as stack:
            dask = stack.enter_context(cluster(context.scheduler)) if context.scheduler else None
            threads = self._counting_at_once + (MAX_CONNECTIONS if remote else 1)
            if dask:
                threads = MAX_CONNECTIONS if remote else sum(dask.nthreads().values())
            self._zone_files.fetch_before_trips()
            work = partial(self._ingest_one, dask)
            return try_each(work, self._inputs, threads, context.client.clock.stop)

    def _ingest_one(self, dask: Any, source: Input) -> Record | None:
        record = None
        try:
            record = self._store(source, self._run_job(source, dask))
        except NotPublishedError as error:
            if not self.unpublished:  # One warning is enough, as the build names them all later.
                warn(f"{source.name} is not published ({error}).")
            self.unpublished[source] = str(error)
            if len(self.unpublished) >= SUSPICIOUS_DENIALS:
                self._context.client.warn_of_block()
        self._progress.finish(source)
        return record

    def _run_job(self, source: Input, dask: Any) -> Counted | Record:
        """Count one input: on the cluster, or here after a download, or here from local files."""
        context, report = self._context, partial(self._progress.update, source)
        job = CountJob(source, context.options_with_zones(), self._reusable.get(source, []))
        if dask:
            with self._connection_slot() if source.url else nullcontext():
                return run_on_cluster(job, dask, context.client, report)
        if source.url:
            resources = JobResources(
                context.client,
                context.store.downloads(source.location),
                report,
                self._connection_slot,
                self._counting_slots,
                self._latest_options,
            )
            return fetch_and_count(job, resources)

        def report_fraction(fraction: float) -> None:
            context.client.clock.raise_if_stopped()
            self._progress.update_fraction(source, fraction)

        with self._counting_slots:
            return count(source, source.files, source.identity(), job.options, report_fraction)

    @contextmanager
    def _connection_slot(self) -> Iterator[None]:
        """Hold a connection. Once the server has refused one file for good, no other is begun."""
        with self._connection_slots:
            if self._refusal:
                raise self._refusal
            try:
                yield
            except RefusedError as error:
                self._refusal = error
                raise

    def _latest_options(self) -> ReadOptions:
        """The read options after a last try for the zone files, which coordinates need."""
        self._zone_files.fetch_remaining()
        return self._context.options_with_zones()

    def _store(self, source: Input, outcome: Counted | Record) -> Record:
        """Put a job's new counts in the store, if it has any, and return the input's record."""
        if isinstance(outcome, Counted):
            if source.files and source.identity() != outcome.record.identity:
                raise PipelineError(f"{source.name} changed while it was read. Run again.")
            if source in self._stored and self._stored[source].identity != outcome.record.identity:
                say(f"{source.name} was replaced on the server, and is counted again.")
            self._context.store.put(outcome)
        if source.url:
            self._zone_files.fetch_remaining()
        return outcome.record if isinstance(outcome, Counted) else outcome


class IngestProgress:
    """The progress of all the jobs together, in bytes.

    A remote file's size is known only once its download begins. Until then, it is estimated as
    the mean of those that are known.
    """

    def __init__(self, inputs: list[Input], stored: set[Input]) -> None:
        self._noun = "month" if all(source.month for source in inputs) else "file"
        sizes = {source: source.identity()["bytes"] for source in inputs if source.files}
        self._by_input = {source: ByteProgress(0, size, size) for source, size in sizes.items()}
        self._local_bytes = sum(sizes.values())
        self._size_unknown = {source for source in inputs if source.url} - stored
        self._lock, self._size_announced = threading.Lock(), False
        if sizes:
            say(f"Counting {plural(len(sizes), self._noun)}, {size_text(self._local_bytes)}.")
        if remote := len(inputs) - len(sizes):
            say(f"Asking the server for {plural(remote, self._noun)}, each in its turn.")
        self.display = Progress(len(inputs), self._noun, self._local_bytes, in_bytes=True)

    def update(self, source: Input, progress: ByteProgress) -> None:
        """Take an input's latest progress. If it starts again, its bytes are not added twice."""
        with self._lock:
            before = self._by_input.get(source, ByteProgress(0, 0, 0))
            self._by_input[source] = progress._replace(done=max(progress.done, before.done))
            if progress.needed != before.needed:
                self._revise_total(source)
            self.display.advance(max(progress.done - before.done, 0))

    def update_fraction(self, source: Input, fraction: float) -> None:
        progress = self._by_input[source]
        self.update(source, progress._replace(done=round(fraction * progress.needed)))

    def finish(self, source: Input) -> None:
        if source in self._by_input:
            self.update_fraction(source, 1)
        with self._lock:
            self._revise_total(source)
        self.display.advance(items=1)

    def _revise_total(self, latest: Input) -> None:
        """Estimate the total again now that `latest` is known, and announce the first estimate."""
        self._size_unknown.discard(latest)
        known = [progress for source, progress in self._by_input.items() if source.url]
        if not known:
            return
        files, estimated = len(known) + len(self._size_unknown), bool(self._size_unknown)
        needed = files * fmean(progress.needed for progress in known)
        size = files * fmean(progress.size for progress in known)
        self.display.expect(self._local_bytes + needed, estimated=estimated)
        if not self._size_announced:
            amount = f"{size_text(needed)} of the {size_text(size)} in {plural(files, self._noun)}"
            basis = f"an estimate from {latest.name}, revised as the others come"
            say(f"Fetching about {amount} ({basis})." if estimated else f"Fetching {amount}.")
            self._size_announced = True

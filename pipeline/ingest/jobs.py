"""One job: fetch an input if it is remote, and count it, here or on a Dask cluster.

A job returns its counts as bytes and never writes to the store. So a cluster's workers need no
shared disk.
"""

import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.count.count import count
from pipeline.count.expressions import columns_to_fetch
from pipeline.fetch.byte_ranges import REQUESTS_PER_FILE, FileVersion
from pipeline.fetch.client import Client, Limits, ServerState
from pipeline.fetch.download import ByteProgress, Download, DownloadOptions
from pipeline.options import ReadOptions
from pipeline.places import Publisher, ZoneFolder
from pipeline.read.parquet import needed_ranges
from pipeline.records import Counted, Input, Record
from pipeline.runtime import Message, PipelineError, UnreadableError, say
from pipeline.runtime.console import in_command
from pipeline.store.store import Store

POLL_SECONDS = 0.02


@dataclass(frozen=True)
class IngestContext:
    """The client, read options and store that one build uses."""

    client: Client
    read_options: ReadOptions
    store: Store
    zones: ZoneFolder
    refresh: bool  # Whether to ask the server if the stored files have been replaced.
    scheduler: str | None  # The address of a Dask scheduler, to run the jobs on its cluster.

    @property
    def publisher(self) -> Publisher:
        return self.read_options.place.publisher

    def options_with_zones(self) -> ReadOptions:
        """The read options, with the zones' shapes and names that the data folder holds now."""
        return replace(self.read_options, shapes=self.zones.shapes(), zone_names=self.zones.names())


@dataclass(frozen=True)
class CountJob:
    """An input to count, and how to read it.

    `stored` has earlier records of the same address. If the server still has the file that one of
    them was counted from, the job returns that record and fetches nothing more.
    """

    source: Input
    options: ReadOptions
    stored: list[Record]


@dataclass(frozen=True)
class JobResources:
    """What a job needs from the process that runs it.

    Attributes:
        client: Limits and retries the job's requests.
        folder: Holds the download.
        report: Is called as bytes arrive.
        connection_slot: Is held while fetching, to limit how many jobs fetch at once.
        counting_slot: Is held while counting, likewise.
        latest_options: Gives the read options after the download, as the zones' shapes may have
            arrived meanwhile. Without it, the job's own options are used.
    """

    client: Client
    folder: Path
    report: Callable[[ByteProgress], None]
    connection_slot: Callable[[], AbstractContextManager[Any]] = nullcontext
    counting_slot: AbstractContextManager[Any] = field(default_factory=nullcontext)
    latest_options: Callable[[], ReadOptions] | None = None


class _AlreadyCounted(Exception):
    """Ends a download early, because this record holds the counts of the same file."""

    def __init__(self, record: Record) -> None:
        self.record = record


def fetch_and_count(job: CountJob, resources: JobResources) -> Counted | Record:
    """Download and count a remote input, or return its stored record if the file is unchanged.

    A file that arrives damaged is fetched once more.
    """
    try:
        try:
            return _fetch_and_count_once(job, resources)
        except UnreadableError:
            say(f"{job.source.name} arrived damaged; fetching it again.")
            return _fetch_and_count_once(job, resources)
    except _AlreadyCounted as unchanged:
        return unchanged.record


def _fetch_and_count_once(job: CountJob, resources: JobResources) -> Counted:
    source = job.source

    def stop_if_counted(version: FileVersion) -> None:
        for record in job.stored:
            if version.matches_stored(record.identity, record.location == source.location):
                raise _AlreadyCounted(record)

    further = partial(columns_to_fetch, source.name, job.options)
    choose_columns = partial(
        needed_ranges, name=source.name, place=job.options.place, further=further
    )
    how = DownloadOptions(choose_columns, stop_if_counted, resources.report)
    try:
        with resources.connection_slot():
            file, version = Download(
                resources.client, source.url or "", resources.folder, how
            ).run()
            options = resources.latest_options() if resources.latest_options else job.options
        with resources.counting_slot:
            return count(source, [file], version.identity(), options)
    except UnreadableError:
        shutil.rmtree(resources.folder, ignore_errors=True)
        raise


def run_on_cluster(
    job: CountJob, dask: Any, client: Client, report: Callable[[ByteProgress], None]
) -> Counted | Record:
    """Run a job on a worker, and wait for it. The worker fetches an address; a file is sent."""

    def run(work: Callable[..., Any], *arguments: object) -> Any:
        future = dask.submit(work, job, *arguments, pure=False)
        while not future.done():
            client.clock.stop.wait(POLL_SECONDS)
            client.clock.raise_if_stopped()
        return future.result()

    if job.source.files:
        identity = job.source.identity()
        return run(_count_on_worker, [file.read_bytes() for file in job.source.files], identity)
    # Workers often share a network address, so one rate limit is kept here for all of them.
    for _ in range(REQUESTS_PER_FILE):
        client.rate_limiter.acquire()
    outcome, progress, server = run(
        _fetch_on_worker, client.limits, client.server, in_command.is_set()
    )
    client.server.update(server)
    if isinstance(outcome, PipelineError):
        raise outcome
    if progress:
        report(progress)
    return outcome


def _worker_folder() -> tempfile.TemporaryDirectory[str]:
    """Make a temporary folder in the worker's own, which Dask clears after a worker is killed."""
    from distributed import get_worker

    return tempfile.TemporaryDirectory(dir=get_worker().local_directory)


def _count_on_worker(job: CountJob, contents: list[bytes], identity: dict[str, Any]) -> Counted:
    with _worker_folder() as folder:
        files = [Path(folder, str(number)) for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(content)
        return count(job.source, files, identity, job.options)


def _fetch_on_worker(
    job: CountJob, limits: Limits, server: ServerState, as_flags: bool
) -> tuple[Counted | Record | PipelineError, ByteProgress | None, ServerState]:
    """Return the job's result or error, its last progress, and what it learnt of the server.

    Warnings are printed where the build runs. A worker cannot tell whether that is a command, so
    `as_flags` says how to word their options.
    """
    from distributed import print as print_on_client

    def warn(message: Message) -> None:
        print_on_client(f"warning: {message.shell if as_flags else message}", file=sys.stderr)

    client = Client(limits, warn)
    client.server = server
    reports: list[ByteProgress] = []
    outcome: Counted | Record | PipelineError
    with _worker_folder() as folder:
        resources = JobResources(client, Path(folder, "parts"), reports.append)
        try:
            outcome = fetch_and_count(job, resources)
        except PipelineError as error:
            outcome = error  # If it were raised, Dask would write the job to the worker's log.
    return outcome, reports[-1] if reports else None, server

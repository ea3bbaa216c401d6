"""Jobs on a Dask cluster, whose workers need no shared disk.

Fetching and counting one address, here or on a cluster's worker.

What inputs are fetched by, read under and kept in.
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
from pipeline.fetch.asking import REQUESTS
from pipeline.fetch.client import Client, Limits, Memory
from pipeline.fetch.download import Download, Order, Share
from pipeline.fetch.versions import Version
from pipeline.options import ReadOptions
from pipeline.places import KeptZones, Publisher
from pipeline.read.parquet import needed_ranges
from pipeline.records import Counted, Input, Record
from pipeline.runtime import PipelineError, UnreadableError, say
from pipeline.store.store import Store


@dataclass(frozen=True)
class IngestContext:
    client: Client
    conventions: ReadOptions
    store: Store
    zones: KeptZones
    refresh: bool
    scheduler: str | None

    @property
    def publisher(self) -> Publisher:
        return self.conventions.place.publisher

    def with_kept_shapes(self) -> ReadOptions:
        return replace(self.conventions, shapes=self.zones.shapes(), zone_names=self.zones.names())


@dataclass(frozen=True)
class Job:
    source: Input
    conventions: ReadOptions
    earlier: list[Record]  # any of which serves, if the server still has the file that it counted


@dataclass(frozen=True)
class JobResources:
    """Where a job is done. The slots are held while fetching and while counting."""

    client: Client
    folder: Path
    report: Callable[[Share], None]
    connection: Callable[[], AbstractContextManager[Any]] = nullcontext
    processor: AbstractContextManager[Any] = field(default_factory=nullcontext)
    latest: Callable[[], ReadOptions] | None = None  # zone shapes may arrive after the trips


class _Unchanged(Exception):
    def __init__(self, record: Record) -> None:
        self.record = record


def fetch_and_count(job: Job, resources: JobResources) -> Counted | Record:
    try:
        try:
            return _once(job, resources)
        except UnreadableError:
            say(f"{job.source.name} arrived damaged; fetching it again.")
            return _once(job, resources)
    except _Unchanged as unchanged:
        return unchanged.record


def _once(job: Job, resources: JobResources) -> Counted:
    source = job.source

    def call_off_if_counted(version: Version) -> None:
        for record in job.earlier:
            if version.is_the_one(record.identity, record.location == source.location):
                raise _Unchanged(record)

    choose = partial(needed_ranges, name=source.name, known=job.conventions.place.columns)
    order = Order(choose, call_off_if_counted, resources.report)
    try:
        with resources.connection():
            file, version = Download(
                resources.client, source.url or "", resources.folder, order
            ).run()
            conventions = resources.latest() if resources.latest else job.conventions
        with resources.processor:
            return count(source, [file], version.identity(), conventions)
    except UnreadableError:
        shutil.rmtree(resources.folder, ignore_errors=True)
        raise


POLL_SECONDS = 0.02


def run_on_cluster(
    job: Job, dask: Any, client: Client, report: Callable[[Share], None]
) -> Counted | Record:
    def result_of(work: Callable[..., Any], *arguments: object) -> Any:
        future = dask.submit(work, job, *arguments, pure=False)
        while not future.done():
            client.clock.stop.wait(POLL_SECONDS)
            client.clock.check()
        return future.result()

    if job.source.files:
        identity = job.source.identity()
        return result_of(_count, [file.read_bytes() for file in job.source.files], identity)
    for _ in range(REQUESTS):  # workers often share an address, so the pace is kept here
        client.pace.wait_for_turn()
    outcome, share, learnt = result_of(_fetch, client.limits, client.memory)
    client.memory.add(learnt)
    if isinstance(outcome, PipelineError):
        raise outcome
    if share:
        report(share)
    return outcome


def _fetch(
    job: Job, limits: Limits, memory: Memory
) -> tuple[Counted | Record | PipelineError, Share | None, Memory]:
    from distributed import print as print_on_client

    client = Client(limits, lambda text: print_on_client(f"warning: {text}", file=sys.stderr))
    client.memory = memory
    shares: list[Share] = []
    outcome: Counted | Record | PipelineError
    with tempfile.TemporaryDirectory() as folder:
        try:
            outcome = fetch_and_count(
                job, JobResources(client, Path(folder, "parts"), shares.append)
            )
        except PipelineError as error:  # raised, it would put the job in the worker's log
            outcome = error
    return outcome, shares[-1] if shares else None, memory


def _count(job: Job, contents: list[bytes], identity: dict[str, Any]) -> Counted:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, str(number)) for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(content)
        return count(job.source, files, identity, job.conventions)

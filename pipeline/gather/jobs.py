"""Fetching and counting one address, here or on a cluster's worker."""

import shutil
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.count.counting import count
from pipeline.fetch.client import Client
from pipeline.fetch.download import Download, Order, Share
from pipeline.fetch.versions import Version
from pipeline.formats.parquet import needed_ranges
from pipeline.options import Conventions
from pipeline.records import Counted, Input, Record
from pipeline.runtime import UnreadableError, say


@dataclass(frozen=True)
class Job:
    source: Input
    conventions: Conventions
    earlier: list[Record]  # any of which serves, if the server still has the file that it counted


@dataclass(frozen=True)
class Bench:
    """Where a job is done. The slots are held while fetching and while counting."""

    client: Client
    folder: Path
    report: Callable[[Share], None]
    connection: Callable[[], AbstractContextManager[Any]] = nullcontext
    processor: AbstractContextManager[Any] = field(default_factory=nullcontext)
    latest: Callable[[], Conventions] | None = None  # zone shapes may arrive after the trips


class _Unchanged(Exception):
    def __init__(self, record: Record) -> None:
        self.record = record


def fetch_and_count(job: Job, bench: Bench) -> Counted | Record:
    try:
        try:
            return _once(job, bench)
        except UnreadableError:
            say(f"{job.source.name} arrived damaged; fetching it again.")
            return _once(job, bench)
    except _Unchanged as unchanged:
        return unchanged.record


def _once(job: Job, bench: Bench) -> Counted:
    source = job.source

    def call_off_if_counted(version: Version) -> None:
        for record in job.earlier:
            if version.is_the_one(record.identity, record.location == source.location):
                raise _Unchanged(record)

    choose = partial(needed_ranges, name=source.name, known=job.conventions.place.columns)
    order = Order(choose, call_off_if_counted, bench.report)
    try:
        with bench.connection():
            file, version = Download(bench.client, source.url or "", bench.folder, order).run()
            conventions = bench.latest() if bench.latest else job.conventions
        with bench.processor:
            return count(source, [file], version.identity(), conventions)
    except UnreadableError:
        shutil.rmtree(bench.folder, ignore_errors=True)
        raise

"""Counting one input, from wherever it is, here or on a cluster's worker."""

import shutil
import tempfile
import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.count.counting import count
from pipeline.fetch.client import Client, Limits, StoppedError
from pipeline.fetch.download import Remote, ReplacedError, Report, download, survey
from pipeline.options import Conventions
from pipeline.records import Counted, Input
from pipeline.runtime import PipelineError, Progress, UnreadableError, say

MAX_DOWNLOADS = 4


@dataclass(frozen=True)
class Job:
    source: Input
    remote: Remote | None
    conventions: Conventions

    def size(self) -> int:
        return self.remote.needed if self.remote else self.source.identity()["bytes"]


class Slots(NamedTuple):
    """Held while fetching and while counting, so that only so many jobs do each at once."""

    connection: AbstractContextManager[Any] = nullcontext()
    processor: AbstractContextManager[Any] = nullcontext()


@dataclass
class Meter:
    """One job's part of the progress. A job that starts again is not shown twice."""

    progress: Progress
    size: int
    stop: threading.Event
    shown: float = 0.0

    def add(self, work: float) -> None:
        if self.stop.is_set():
            raise StoppedError("stopped")
        step = max(min(work, self.size - self.shown), 0)
        self.shown += step
        self.progress.advance(step)

    def reach(self, share: float) -> None:
        self.add(share * self.size - self.shown)

    def finish(self) -> None:
        self.progress.advance(self.size - self.shown, items=1)


def run_here(job: Job, client: Client, folder: Path, slots: Slots, meter: Meter) -> Counted:
    if job.remote:
        return _fetch_and_count(job, client, folder, slots, meter.add)
    source = job.source
    with slots.processor:
        return count(source, source.files, source.identity(), job.conventions, meter.reach)


def run_on_cluster(job: Job, dask: Any, limits: Limits) -> Counted:
    if job.remote:
        return dask.submit(_fetch_on_worker, job, limits, pure=False).result()
    identity, contents = job.source.identity(), [file.read_bytes() for file in job.source.files]
    return dask.submit(_count_on_worker, job, contents, identity, pure=False).result()


def _fetch_and_count(
    job: Job, client: Client, folder: Path, slots: Slots, report: Report
) -> Counted:
    source, remote, garbled = job.source, job.remote, False
    for _ in range(MAX_DOWNLOADS):
        try:
            with slots.connection:
                remote = remote or survey(client, source.url or "", job.conventions.place.columns)
                file = download(client, remote, folder, report)
            with slots.processor:
                return count(source, [file], remote.identity, job.conventions)
        except ReplacedError:
            say(f"{source.name} was replaced on the server; starting it again.")
        except UnreadableError:
            shutil.rmtree(folder, ignore_errors=True)
            if garbled:
                raise
            garbled = True
            say(f"{source.name} arrived damaged; fetching it again.")
        remote = None
    raise PipelineError(f"{source.name} keeps changing on the server. Try again later.")


def _fetch_on_worker(job: Job, limits: Limits) -> Counted:
    with tempfile.TemporaryDirectory() as folder:
        return _fetch_and_count(job, Client(limits), Path(folder), Slots(), lambda size: None)


def _count_on_worker(job: Job, contents: list[bytes], identity: dict[str, Any]) -> Counted:
    """The files come with the job, so the worker needs no shared disk."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, str(number)) for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(content)
        return count(job.source, files, identity, job.conventions)

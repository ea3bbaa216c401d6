"""Bring inputs into the store, fetching some while counting others."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pipeline import jobs, locations, workers
from pipeline.console import Progress, plural, say, size_text, some, warn
from pipeline.errors import PipelineError
from pipeline.fetch.client import Client, Limits, NotPublishedError, TryAgain
from pipeline.fetch.download import Remote, download, survey
from pipeline.read.count import Conventions, count
from pipeline.sources import Input
from pipeline.store import Counted, Record, Store
from pipeline.zones.kept import KeptZones

CONNECTIONS = 3
# Each month in progress holds a few hundred MB.
MAX_COUNTERS = 4
MAX_FAILURES = 3


@dataclass
class Ingest:
    store: Store
    zones: KeptZones
    conventions: Conventions
    limits: Limits
    refresh: bool
    scheduler: str | None
    # Why each of these could not be had from the server.
    unpublished: dict[Input, str] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._stop = threading.Event()
        self._client = Client(self.limits, self._stop)

    def run(self, inputs: Sequence[Input]) -> list[Record]:
        """A current record for each published input. A failure comes after the rest are kept."""
        failures: list[PipelineError] = []
        records = self._stored(inputs)
        remotes = self._survey(
            [s for s in inputs if s.url and (self.refresh or s not in records)], failures
        )
        for source, remote in remotes.items():
            if source in records and records[source].identity != remote.identity:
                say(f"{source.name} was replaced on the server; counting it again.")
                del records[source]
        url = next((remote.url for remote in remotes.values() if "/trip-data/" in remote.url), None)
        if url and not failures:
            self.zones.take_from(locations.source_of(url), self._download_whole)
        if todo := [s for s in inputs if s not in records and (s.files or s in remotes)]:
            self._count_all(todo, remotes, records, failures)
        if failures:
            raise PipelineError(_one_per_cause(failures) + kept_note(len(records)))
        return [records[source] for source in inputs if source in records]

    def _stored(self, inputs: Sequence[Input]) -> dict[Input, Record]:
        """The records that need not be counted again."""
        conventions = replace(self.conventions, shapes=self.zones.shapes())
        records = {s: record for s in inputs if (record := self.store.find(s.location))}

        def why_stale(source: Input) -> str | None:
            if source.files and records[source].identity != source.identity():
                return "changed"
            if conventions.contradicts(records[source]):
                return "read under other options or shapes"
            return "damaged in the store" if self.store.damaged_months(records[source]) else None

        with ThreadPoolExecutor(workers.cores()) as pool:
            reasons = dict(zip(records, pool.map(why_stale, records), strict=True))
        for reason in sorted(set(filter(None, reasons.values()))):
            names = [source.name for source in records if reasons[source] == reason]
            say(f"{some(names, 3)}: {reason}; counting again.")
        return {source: record for source, record in records.items() if not reasons[source]}

    def _survey(self, inputs: list[Input], failures: list[PipelineError]) -> dict[Input, Remote]:
        if not inputs:
            return {}
        remotes = {}

        def look(source: Input) -> None:
            try:
                remotes[source] = survey(self._client, source.url or "")
            except NotPublishedError as error:
                if not self.unpublished:
                    warn(f"{source.name} is not published ({error}).")
                self.unpublished[source] = str(error)
            progress.advance(1, items=1)

        say(f"Asking the server about {plural(len(inputs), 'file')}.")
        with Progress(len(inputs), "answer", len(inputs)) as progress:
            failures += self._each(look, inputs, CONNECTIONS)
        return remotes

    def _download_whole(self, url: str, folder: Path) -> Path:
        # A client of its own, as giving up on a zone file must not end the patience for trips.
        client = Client(self.limits, self._stop)
        unknown = {"bytes": None, "etag": None, "last_modified": None}
        return download(client, Remote(url, unknown), folder)

    def _count_all(
        self,
        inputs: list[Input],
        remotes: dict[Input, Remote],
        records: dict[Input, Record],
        failures: list[PipelineError],
    ) -> None:
        conventions = replace(self.conventions, shapes=self.zones.shapes())
        sizes = {s: remotes[s].needed if s.url else s.identity()["bytes"] for s in inputs}
        noun = "month" if all(source.month for source in inputs) else "file"
        say(_announcement(noun, sizes, remotes))
        counters = min(workers.cores(), MAX_COUNTERS)
        slots = threading.Semaphore(CONNECTIONS), threading.Semaphore(counters)

        def count_one(source: Input) -> None:
            shown = 0.0

            def report(done: float) -> None:
                nonlocal shown
                if self._stop.is_set():
                    raise PipelineError("stopped")
                step = max(min(done, sizes[source]) - shown, 0)
                shown += step
                progress.advance(step)

            if dask:
                counted = self._count_on(dask, source, remotes.get(source), conventions)
            elif source.url:
                folder = self.store.downloads(source.location)
                counted = jobs.fetch_and_count(
                    source, remotes[source], conventions, self._client, folder,
                    lambda size: report(shown + size), *slots,
                )  # fmt: skip
            else:
                with slots[1]:
                    counted = count(
                        source, source.files, source.identity(), conventions,
                        lambda share: report(share * sizes[source]),
                    )  # fmt: skip
            if source.files and source.identity() != counted.record.identity:
                raise PipelineError(f"{source.name} changed while it was read. Run again.")
            records[source] = self.store.put(counted)
            progress.advance(sizes[source] - shown, items=1)

        with (
            workers.cluster(self.scheduler) if self.scheduler else nullcontext() as dask,
            Progress(len(inputs), noun, sum(sizes.values()), in_bytes=True) as progress,
        ):
            threads = counters + (CONNECTIONS if remotes else 1)
            if dask:
                threads = CONNECTIONS if remotes else sum(dask.nthreads().values())
            failures += self._each(count_one, inputs, threads)

    def _count_on(
        self, dask: Any, source: Input, remote: Remote | None, conventions: Conventions
    ) -> Counted:
        if remote:
            job = (jobs.fetch_on_worker, source, remote, conventions, self.limits)
            return dask.submit(*job, pure=False).result()
        identity, contents = source.identity(), [file.read_bytes() for file in source.files]
        return dask.submit(
            jobs.count_on_worker, source, contents, identity, conventions, pure=False
        ).result()

    def _each(
        self, work: Callable[[Input], None], inputs: list[Input], threads: int
    ) -> list[PipelineError]:
        """Work on every input until a few have failed. Anything unexpected stops all at once."""
        failures: dict[Input, PipelineError] = {}

        def guarded(source: Input) -> None:
            try:
                if len(failures) < MAX_FAILURES and not self._stop.is_set():
                    work(source)
            except PipelineError as error:
                failures[source] = error
            except BaseException:
                self._stop.set()
                raise

        with ThreadPoolExecutor(threads) as pool:
            try:
                list(pool.map(guarded, inputs))
            except BaseException:
                self._stop.set()
                raise
        return [failures[source] for source in inputs if source in failures]


def _one_per_cause(failures: list[PipelineError]) -> str:
    """With no network, every file fails alike, and one of them says enough."""
    first: dict[object, PipelineError] = {}
    for failure in failures:
        from_network = isinstance(failure.__cause__, TryAgain)
        first.setdefault(str(failure.__cause__) if from_network else failure, failure)
    return "\n".join(map(str, first.values()))


def kept_note(stored: int) -> str:
    verb = "is" if stored == 1 else "are"
    return f"\nThe {plural(stored, 'file')} already counted {verb} kept." if stored else ""


def _announcement(noun: str, sizes: dict[Input, int], remotes: dict[Input, Remote]) -> str:
    fetched = [remotes[source] for source in sizes if source.url]
    if not fetched:
        return f"Counting {plural(len(sizes), noun)}, {size_text(sum(sizes.values()))}."
    return (
        f"Fetching {size_text(sum(remote.needed for remote in fetched))} of the "
        f"{size_text(sum(remote.size for remote in fetched))} in {plural(len(fetched), noun)}."
    )

"""Bring inputs into the store, fetching some while counting others."""

import threading
from collections.abc import Collection, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from pipeline.fetch.asking import ask_about
from pipeline.fetch.client import CONNECTIONS, Client, TryAgain
from pipeline.fetch.download import Remote, download_whole
from pipeline.gather.jobs import Job, Meter, Slots, run_here, run_on_cluster
from pipeline.options import Conventions
from pipeline.places import KeptZones, Publisher
from pipeline.records import Input, Record
from pipeline.runtime import (
    PipelineError,
    Progress,
    cluster,
    cores,
    plural,
    say,
    size_text,
    try_each,
)
from pipeline.store.folder import Store
from pipeline.store.reuse import current

# Each month in progress holds a few hundred MB.
MAX_COUNTERS = 4


@dataclass(frozen=True)
class Intake:
    """What inputs are fetched by, read under and kept in."""

    client: Client
    conventions: Conventions
    store: Store
    zones: KeptZones
    refresh: bool
    scheduler: str | None

    @property
    def publisher(self) -> Publisher:
        return self.conventions.place.publisher

    def with_kept_shapes(self) -> Conventions:
        return replace(self.conventions, shapes=self.zones.shapes(), zone_names=self.zones.names())


class Ingested(NamedTuple):
    records: list[Record]
    unpublished: dict[Input, str]  # why each of these could not be had from the server


def ingest(inputs: list[Input], intake: Intake) -> Ingested:
    """A current record for each published input. A failure comes after the rest are kept."""
    records = current(intake.store, inputs, intake.with_kept_shapes())
    asked = [s for s in inputs if s.url and (intake.refresh or s not in records)]
    columns = intake.conventions.place.columns
    remotes, unpublished, failures = ask_about(asked, intake.client, columns)
    for source, remote in remotes.items():
        if source in records and records[source].identity != remote.identity:
            say(f"{source.name} was replaced on the server; counting it again.")
            del records[source]
    if not failures:
        _fetch_zone_files(remotes.values(), intake)
    if todo := [s for s in inputs if s not in records and (s.files or s in remotes)]:
        conventions = intake.with_kept_shapes()
        counted, failed = _count_all({s: Job(s, remotes.get(s), conventions) for s in todo}, intake)
        records, failures = records | counted, failures + failed
    if failures:
        raise PipelineError(_one_per_cause(failures) + kept_note(len(records)))
    return Ingested([records[source] for source in inputs if source in records], unpublished)


def _fetch_zone_files(remotes: Iterable[Remote], intake: Intake) -> None:
    folder = f"/{intake.publisher.trips_folder}/"
    if url := next((remote.url for remote in remotes if folder in remote.url), None):
        server = intake.publisher.source_of(url)
        intake.zones.take_from(server, partial(download_whole, intake.client))


def _count_all(
    jobs: dict[Input, Job], intake: Intake
) -> tuple[dict[Input, Record], list[PipelineError]]:
    client, store, counters = intake.client, intake.store, min(cores(), MAX_COUNTERS)
    slots = Slots(threading.Semaphore(CONNECTIONS), threading.Semaphore(counters))
    remotes = [job.remote for job in jobs.values() if job.remote]
    noun = "month" if all(source.month for source in jobs) else "file"
    sizes = {source: job.size() for source, job in jobs.items()}
    say(_announcement(noun, sizes.values(), remotes))

    def count_and_keep(source: Input) -> Record:
        job, meter = jobs[source], Meter(progress, sizes[source], client.stop)
        if dask:
            counted = run_on_cluster(job, dask, client.limits)
        else:
            counted = run_here(job, client, store.downloads(source.location), slots, meter)
        if source.files and source.identity() != counted.record.identity:
            raise PipelineError(f"{source.name} changed while it was read. Run again.")
        store.put(counted)
        meter.finish()
        return counted.record

    with (
        cluster(intake.scheduler) if intake.scheduler else nullcontext() as dask,
        Progress(len(jobs), noun, sum(sizes.values()), in_bytes=True) as progress,
    ):
        threads = counters + (CONNECTIONS if remotes else 1)
        if dask:
            threads = CONNECTIONS if remotes else sum(dask.nthreads().values())
        return try_each(count_and_keep, list(jobs), threads, client.stop)


def _announcement(noun: str, sizes: Collection[int], remotes: list[Remote]) -> str:
    if not remotes:
        return f"Counting {plural(len(sizes), noun)}, {size_text(sum(sizes))}."
    return (
        f"Fetching {size_text(sum(remote.needed for remote in remotes))} of the "
        f"{size_text(sum(remote.size for remote in remotes))} in {plural(len(remotes), noun)}."
    )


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

"""Jobs on a Dask cluster, whose workers need no shared disk."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pipeline.count.counting import count
from pipeline.fetch.asking import REQUESTS
from pipeline.fetch.client import Client, Limits, Memory
from pipeline.fetch.download import Share
from pipeline.gather.jobs import Bench, Job, fetch_and_count
from pipeline.records import Counted, Record
from pipeline.runtime import PipelineError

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
            outcome = fetch_and_count(job, Bench(client, Path(folder, "parts"), shares.append))
        except PipelineError as error:  # raised, it would put the job in the worker's log
            outcome = error
    return outcome, shares[-1] if shares else None, memory


def _count(job: Job, contents: list[bytes], identity: dict[str, Any]) -> Counted:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, str(number)) for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(content)
        return count(job.source, files, identity, job.conventions)

"""Where work runs: on this machine's cores, or on a Dask cluster."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pipeline.errors import PipelineError

CONNECT_SECONDS = 10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    """A Dask client with at least one worker."""
    try:
        import distributed
    except ImportError as error:
        raise PipelineError(
            "--scheduler needs Dask. Install this package with its extra: pip install '.[cluster]'"
        ) from error
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PipelineError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error
    with client, warnings.catch_warnings():
        # Sending whole files is the point here, not a slip.
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError as error:
            raise PipelineError(
                f"the scheduler at {address} has no workers. Start some: dask worker {address}"
            ) from error
        try:
            yield client
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise PipelineError(
                f"the cluster at {address} lost a job ({type(error).__name__}). Check that its "
                "workers have this package and 2 GB each, then run the same command again."
            ) from error

"""Where work runs: on this machine's cores, or on a Dask cluster."""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from pipeline.runtime.errors import PipelineError
from pipeline.runtime.waiting import result_of

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 10
MAX_FAILURES = 3
MAX_WORKERS_ON_WINDOWS = 61  # a pool of more processes cannot be waited for
# No work here uses more, and the others would spin on every core while NumPy loads.
ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1"}


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable_workers(allowed or 1)


def usable_workers(wanted: int) -> int:
    return min(wanted, MAX_WORKERS_ON_WINDOWS) if sys.platform == "win32" else wanted


def try_each(
    work: Callable[[T], R], items: Sequence[T], threads: int, stop: threading.Event
) -> tuple[dict[T, R], list[PipelineError]]:
    """Work on every item until a few have failed. Anything unexpected stops all at once."""
    results: dict[T, R] = {}
    failures: dict[T, PipelineError] = {}

    def guarded(item: T) -> None:
        try:
            if len(failures) < MAX_FAILURES and not stop.is_set():
                results[item] = work(item)
        except PipelineError as error:
            failures[item] = error
        except BaseException:
            stop.set()
            raise

    with ThreadPoolExecutor(threads) as pool:
        try:
            for future in [pool.submit(guarded, item) for item in items]:
                result_of(future)
        except BaseException:
            stop.set()
            raise
    return results, [failures[item] for item in items if item in failures]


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

"""Where work runs: in threads, processes or a Dask cluster, with waits that Ctrl-C can end."""

import os
import queue
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from pipeline.runtime.advice import Option
from pipeline.runtime.errors import PipelineError

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 10
MAX_FAILURES = 3
MAX_WORKERS_ON_WINDOWS = 61  # Windows cannot wait for a larger pool of processes.
# No work here uses more BLAS threads, and idle ones would spin on every core while NumPy loads.
ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1"}
WORKER_ENVIRONMENT = ONE_BLAS_THREAD | {
    # A user's file, such as random.py, must not stand in for a module as a worker starts.
    "PYTHONSAFEPATH": "1",
    # glibc would give each freed array back to the system, and then fault it in again. Keeping the
    # memory saves about a tenth of the time of many small fits.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}
# Waits wake after this many seconds, because on Windows one with no limit does not hear Ctrl-C.
BEAT = 0.1
_END: Any = object()


def result_of(future: Future[T], check: Callable[[], None] = lambda: None) -> T:
    """Wait for the future's result. `check` is called meanwhile, and may raise to give up."""
    while not future.done():
        if wait([future], BEAT).not_done:
            check()
    return future.result()


def in_background(
    items: Generator[T, None, None], check: Callable[[], None]
) -> Generator[T, None, None]:
    """The same items, each made on demand by a thread that can be left behind if it is stuck.

    There is no portable way to wake a thread that waits on a socket. Since the thread may be left
    running, `items` must not write anything.
    """
    errands: queue.SimpleQueue[tuple[Callable[[], Any], Future] | None] = queue.SimpleQueue()

    def serve() -> None:
        for call, future in iter(errands.get, None):
            try:
                future.set_result(call())
            except BaseException as error:
                future.set_exception(error)

    def ask(call: Callable[[], Any]) -> Future:
        errands.put((call, future := Future[Any]()))
        return future

    threading.Thread(target=serve, daemon=True).start()
    try:
        while (item := result_of(ask(lambda: next(items, _END)), check)) is not _END:
            yield item
    finally:
        closed = ask(items.close)
        errands.put(None)
        wait([closed], BEAT)


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable_workers(allowed or 1)


def usable_workers(wanted: int) -> int:
    return min(wanted, MAX_WORKERS_ON_WINDOWS) if sys.platform == "win32" else wanted


def try_each(
    work: Callable[[T], R], items: Sequence[T], threads: int, stop: threading.Event
) -> tuple[dict[T, R], list[PipelineError]]:
    """Work on the items in threads. Returns the results, and the expected faults in order.

    No item is begun after a few have failed. Any other exception sets `stop`, and is raised.
    """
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
            Option("scheduler"),
            " needs Dask. Install this package with its extra: pip install '.[cluster]'",
        ) from error
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise PipelineError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from error
    with client, warnings.catch_warnings():
        # Whole files are sent on purpose, as the workers need no shared disk.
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


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Start worker processes, which end when the block does, or if this process is killed.

    They are for work so fine-grained that threads would wait on each other. The pool is loky's,
    because `multiprocessing` would run the caller's script again in each process.

    Where Python is embedded or frozen there is no interpreter to start, so threads stand in.
    """
    python = Path(sys.executable or "")
    if not (python.name.lower().startswith("python") and python.exists()):
        threads = ThreadPoolExecutor(workers)
        try:
            yield threads
        finally:
            threads.shutdown(cancel_futures=True)
        return

    # These are imported here so that --help does not wait for them.
    from multiprocessing import Pipe

    from loky import ProcessPoolExecutor

    lifeline, held_open = Pipe(duplex=False)
    pool = ProcessPoolExecutor(
        usable_workers(workers),
        initializer=_start_worker,
        initargs=(lifeline,),
        env=WORKER_ENVIRONMENT,
    )
    with lifeline, held_open:
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def _start_worker(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and exit when the parent's end of the pipe closes."""

    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()

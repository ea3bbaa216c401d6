"""A pool of Python processes, for work so fine-grained that threads would wait on each other.

The pool is loky's, because `multiprocessing` would run the caller's script again in each process.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pipeline.runtime.workers import ONE_BLAS_THREAD, usable_workers

WORKER_ENVIRONMENT = ONE_BLAS_THREAD | {
    # A user's file, such as random.py, must not stand in for a module as a worker starts.
    "PYTHONSAFEPATH": "1",
    # glibc would give each freed array back to the system, and then fault it in again. Keeping the
    # memory saves about a tenth of the time of many small fits.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Start worker processes, which end when the block does, or if this process is killed.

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

"""Calls in other Python processes, for work so fine-grained that threads would wait on each other.

`multiprocessing` would run the caller's script again in each process, or fork its threads.
"""

import operator
import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from pipeline.runtime.workers import ONE_BLAS_THREAD

Call = Callable[[Callable[[Any], Any], Any], Any]


@contextmanager
def interpreters(count: int) -> Iterator[Call]:
    """A `call(work, item)` for `count` threads to share, which runs wherever there is room.

    This process is one of the count. It also does again any call that fails elsewhere, so `work`
    must change nothing, and an error arrives as if there were no other process.
    """
    free: queue.SimpleQueue[Call] = queue.SimpleQueue()

    def call(work: Callable[[Any], Any], item: Any) -> Any:
        place = free.get()
        try:
            return place(work, item)
        finally:
            free.put(place)

    _keep_freed_memory()
    with ExitStack() as stack:
        free.put(operator.call)
        for _ in range(count - 1):
            free.put(_another(stack))
        yield call


def _another(stack: ExitStack) -> Call:
    # Where Python is embedded or frozen, the executable is some other program.
    if Path(sys.executable or "").name.lower().startswith("python"):
        path = {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"import {__name__} as m; m.serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | ONE_BLAS_THREAD | path,
            )
            stack.callback(_end, process)
            return partial(_call_in, process)
    return operator.call


def _call_in(process: Any, work: Callable[[Any], Any], item: Any) -> Any:
    try:
        pickle.dump((work, item), process.stdin, pickle.HIGHEST_PROTOCOL)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except Exception:
        _end(process)
    return work(item)


def _end(process: subprocess.Popen) -> None:
    process.kill()
    with suppress(OSError), process:  # closes the pipes, and waits
        pass


def _keep_freed_memory() -> None:
    """glibc gives back each freed array, to fault it in again, until it has freed a larger one."""
    bytes(30_000_000)


def serve() -> None:
    """Until the pipe closes, as it does however the parent ends."""
    _keep_freed_memory()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        work, item = pickle.load(sys.stdin.buffer)
        pickle.dump(work(item), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

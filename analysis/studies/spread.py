"""Many fits at once. Each keeps to one BLAS thread, so this is how cores are used."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from analysis.studies.study import doubts_unspoken
from pipeline.runtime import cores, interpreters

T = TypeVar("T")
R = TypeVar("R")

# More would only wait for the interpreter.
MAX_THREADS = 4
# A process takes about as long to start as five windows take to fit.
ITEMS_PER_PROCESS = 15


def side_by_side(work: Callable[[T], R], items: Iterable[T], threads: int = 0) -> Iterator[R]:
    """`map`, by default on a thread per core."""
    with (
        doubts_unspoken(),
        threadpool_limits(1),
        ThreadPoolExecutor(threads or min(cores(), MAX_THREADS)) as pool,
    ):
        yield from pool.map(work, items)


def in_processes(work: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """The same for small fits, whose time goes to the interpreter, if there are enough of them."""
    if (count := min(cores(), len(items) // ITEMS_PER_PROCESS)) < 2:
        yield from side_by_side(work, items)
    else:
        with interpreters(count) as call:
            yield from side_by_side(partial(call, work), items, count)

"""Read a trip file of any format, as a plan and then as batches of the columns that it names.

A format is a module listed in `FORMATS`. Its `recognises` tells from the first bytes and the name
whether a file is of that format, and its `opened` yields the file's plan and batches.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa

from pipeline.places import Place
from pipeline.plan import NoRowsError, Plan
from pipeline.read import csv, json, parquet
from pipeline.read.parts import SUFFIXES, Batch, Part, parts_of

__all__ = ["SUFFIXES", "Batch", "Part", "batches", "parts_of", "plan_of"]

FORMATS = (parquet, json, csv)  # CSV has no magic number, so it is tried last.


def plan_of(part: Part, place: Place) -> Plan:
    """Make a file's plan from its columns' names and first values."""
    with _opened(part, place) as (plan, _):
        return plan


def batches(part: Part, place: Place) -> Iterator[Batch]:
    """Yield a file's rows, with any columns that its folders' names hold.

    A file with no rows yields nothing, as the parts of a larger table may well be empty.
    """
    with suppress(NoRowsError), _opened(part, place) as (plan, own_columns):
        for batch in own_columns:
            for role, name in plan.from_folders.items():
                batch.columns[role] = pa.repeat(part.folders[name], batch.rows)
            for name in batch.from_folders:
                batch.named[name] = pa.repeat(part.folders[plan.named[name]], batch.rows)
            yield batch


@contextmanager
def _opened(part: Part, place: Place) -> Iterator[tuple[Plan, Iterator[Batch]]]:
    with part.open() as content:
        head = content.stream.peek(1)
        chosen = next(each for each in FORMATS if each.recognises(head, part.name))
        with chosen.opened(part, content, place) as planned:
            yield planned

"""Trip files of every format → a plan, and batches of the columns that it names.

A format is a module with `recognises` and `opened`, listed in `FORMATS`.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import pyarrow as pa

from pipeline.places import Place
from pipeline.plan import NoRowsError, Plan
from pipeline.read import csv, parquet
from pipeline.read.parts import SUFFIXES, Batch, Part, parts_of

__all__ = ["SUFFIXES", "Batch", "Part", "batches", "parts_of", "plan_of"]

FORMATS = (parquet, csv)  # text has no mark of its own, so it comes last


def plan_of(part: Part, place: Place) -> Plan:
    with _opened(part, place) as (plan, _):
        return plan


def batches(part: Part, place: Place) -> Iterator[Batch]:
    with suppress(NoRowsError), _opened(part, place) as (plan, own_columns):
        for batch in own_columns:
            for role, name in plan.from_folders.items():
                batch.columns[role] = pa.repeat(part.folders[name], batch.rows)
            yield batch


@contextmanager
def _opened(part: Part, place: Place) -> Iterator[tuple[Plan, Iterator[Batch]]]:
    with part.open() as content:
        head = content.stream.peek(1)
        chosen = next(each for each in FORMATS if each.recognises(head, part.name))
        with chosen.opened(part, content, place) as planned:
            yield planned

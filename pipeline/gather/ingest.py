"""Bring inputs into the store, unless they are there already."""

from typing import NamedTuple

from pipeline.fetch.errors import GaveUpError
from pipeline.gather.intake import Intake
from pipeline.gather.turns import Turns
from pipeline.records import Input, Record
from pipeline.runtime import PipelineError, plural
from pipeline.store.reuse import current


class Ingested(NamedTuple):
    records: list[Record]
    unpublished: dict[Input, str]  # why each of these could not be had from the server


def ingest(inputs: list[Input], intake: Intake) -> Ingested:
    """A current record for each published input. A failure comes after the rest are kept."""
    conventions = intake.with_kept_shapes()
    records = current(intake.store, inputs, conventions)
    todo = [s for s in inputs if s not in records or (s.url and intake.refresh)]
    unpublished: dict[Input, str] = {}
    if todo:
        if any(intake.publisher.serves(source.location) for source in todo):
            intake.client.pace.be_careful()
        turns = Turns(todo, records, intake)
        got, failures = turns.take()
        records |= {source: record for source, record in got.items() if record}
        unpublished = turns.unpublished
        if failures:
            raise PipelineError(_one_per_cause(failures) + kept_note(len(records)))
    return Ingested(list(dict.fromkeys(records[s] for s in inputs if s in records)), unpublished)


def _one_per_cause(failures: list[PipelineError]) -> str:
    """With no network, every file fails alike, and one of them says enough."""
    first: dict[str, str] = {}
    for failure in failures:
        text = str(failure)
        first.setdefault(
            text.partition(": ")[2] if isinstance(failure, GaveUpError) else text, text
        )
    return "\n".join(first.values())


def kept_note(stored: int) -> str:
    verb = "is" if stored == 1 else "are"
    return f"\nThe {plural(stored, 'file')} already counted {verb} kept." if stored else ""

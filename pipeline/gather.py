"""Decide which service, months and inputs a build stands on, and get them into the store."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pipeline import locations, months, tlc
from pipeline.console import plural, say, some, warn
from pipeline.errors import PipelineError, UsageError
from pipeline.ingest import Ingest, kept_note
from pipeline.options import Cut
from pipeline.read import parquet
from pipeline.sources import Input, Sources
from pipeline.store import Record

MAX_MONTHS = 600


@dataclass(frozen=True)
class Gathered:
    service: str | None
    first: str
    last: str
    records: list[Record]
    missing: list[str]


class Gatherer:
    """Files that are there come first, then stored counts of files now gone, then the server."""

    def __init__(self, sources: Sources, ingest: Ingest, service: str | None, named: bool) -> None:
        self.sources, self.ingest, self.store, self.named = sources, ingest, ingest.store, named
        departed = [
            record
            for record in (self.store.records() if sources.paths else [])
            if any(Path(record.location).is_relative_to(path) for path in sources.paths)
            and not Path(record.location).exists()
        ]
        for path in sources.paths:
            if not path.exists() and not any(
                Path(r.location).is_relative_to(path) for r in departed
            ):
                raise PipelineError(f"--source {path} does not exist. Check the path.")
        self.service = self._choose_service(service, sources.inputs or departed)
        self.inputs = [s for s in sources.inputs if s.service in (self.service, None)]
        self.departed = [r for r in departed if r.service in (self.service, None)]

    def gather(
        self, first: str | None, last: str | None, cut: Cut, allow_missing: bool
    ) -> Gathered:
        if self.sources.server:
            first, last = self._server_range(first, last)
        wanted = [
            source
            for source in self.inputs
            if not source.month or (first or "0") <= source.month <= (last or "9")
        ]
        held = [source.month for source in self.inputs if source.month]
        if named := [source.month for source in wanted if source.month]:
            cut.shape(len(cut.dates(min(named), max(named))))
        records = self._count(wanted)
        held += _months_of(records if self.inputs else self.departed)
        first, last = first or min(held), last or max(held)
        span = months.between(first, last)
        if held and not self.sources.server and not set(span) & {*held, *_months_of(self.departed)}:
            raise PipelineError(
                f"the source has no month in the range asked for; it holds "
                f"{months.spans(set(held))}. Change --from and --to."
            )
        dates = cut.dates(first, last)
        cut.shape(len(dates))

        records += self._fill(_absent(span, records))
        missing = _absent(span, records)
        if missing and not (allow_missing and len(missing) < len(span)):
            raise PipelineError(self._explain(missing, span) + kept_note(len(records)))
        if cut.crosses_midnight and months.days_of(last)[-1] in map(str, dates[-1:]):
            records += self._next_morning(months.shifted(last, 1), records)
        return Gathered(self.service, first, last, records, missing)

    def _choose_service(self, asked: str | None, tables: list[Input] | list[Record]) -> str | None:
        present = sorted({table.service for table in tables if table.service})
        if asked is None and len(present) > 1:
            raise PipelineError(
                f"the source holds {' and '.join(present)} trips. Choose one with --service."
            )
        service = asked or next(iter(present), "yellow" if self.sources.server else None)
        if not self.sources.server and not any(t.service in (service, None) for t in tables):
            where = some(self.sources.paths or [source.location for source in self.sources.inputs])
            if present:
                raise PipelineError(
                    f"{where} holds no {service} trips, only {' and '.join(present)}. "
                    f"Give --service {present[0]}, or another --source."
                )
            raise PipelineError(
                f"{where} holds no trip files. Give a folder with Parquet or CSV files of trips."
            )
        if others := [name for name in present if name != service]:
            say(f"Using the source's {service} trips, and not its {' or '.join(others)} ones.")
        return service

    def _server_range(self, first: str | None, last: str | None) -> tuple[str, str]:
        start, end = tlc.PAPER_MONTHS
        first = first or max(start, tlc.FIRST_MONTH[self.service or "yellow"])
        if last is None and first > end:
            raise UsageError(f"--to is {end} unless given, which is before {first}. Give --to.")
        last = last or end
        if first > last:
            raise UsageError(f"--from is {first} unless given, which is after {last}. Give --from.")
        if len(months.between(first, last)) > MAX_MONTHS:
            raise UsageError(f"{first} to {last} is far more than TLC has. Check --from and --to.")
        return first, last

    def _count(self, inputs: list[Input]) -> list[Record]:
        in_parquet = {source.month: source for source in inputs if _is_parquet(source)}
        chosen = []
        for source in inputs:
            if source.month and source.month in in_parquet and not _is_parquet(source):
                say(f"Left out {source.name}: {in_parquet[source.month].name} has the same month.")
            else:
                chosen.append(source)
        records = self.ingest.run(chosen)
        for source in chosen:
            if source in self.ingest.unpublished and source in self.inputs:
                raise PipelineError(
                    f"{source.location} is not there ({self.ingest.unpublished[source]}). "
                    "Check the address."
                )
        # Only its columns tell the service of a file fetched from an address.
        self.service = self.service or next((r.service for r in records if r.service), None)
        for record in records:
            if record.service not in (self.service, None):
                raise PipelineError(
                    f"{record.name} holds {record.service} trips, not {self.service}. "
                    "Leave it out, or change --service."
                )
            if self.service and not record.service:
                say(f"{record.name} does not show its service; taking it as {self.service}.")
        return records

    def _fill(self, absent: list[str]) -> list[Record]:
        records = self._whole(self.departed, absent)
        if records:
            say(f"Using stored counts of {plural(len(records), 'file')} no longer in the source.")
        absent = _absent(absent, records)
        if not absent or not (server := self.sources.server):
            return records
        if not self.named and not self.ingest.refresh and (stored := self._from_store(absent)):
            return stored
        service = self.service or "yellow"
        return records + self._count(
            [Input.remote(tlc.month_url(server, service, m)) for m in absent]
        )

    def _from_store(self, wanted: list[str]) -> list[Record]:
        """With no --source, months from other sources serve if that leaves nothing to fetch."""
        stored = [r for r in self.store.records() if r.service == self.service and _is_current(r)]
        official = [r for r in stored if locations.source_of(r.location) == tlc.SERVER]
        rest = _absent(wanted, official)
        others = self._whole([r for r in stored if not r.synthetic], rest) if rest else []
        records = self._whole(official, wanted) + others if others else []
        if _absent(wanted, records):
            return []
        warn(
            f"{months.spans(rest)} come from the store's counts of "
            f"{some({locations.source_of(r.location) for r in others})}, not from TLC's server. "
            "Give --refresh to fetch TLC's own."
        )
        return records

    def _whole(self, records: list[Record], wanted: list[str]) -> list[Record]:
        useful = [r for r in records if r.checksums.keys() & set(wanted)]
        damaged = [record for record in useful if self.store.damaged_months(record)]
        for record in damaged:
            warn(f"the store's counts of {record.name} are damaged, and were not used.")
        return [record for record in useful if record not in damaged]

    def _next_morning(self, month: str, have: list[Record]) -> list[Record]:
        """The last night ends in the month after the range. Without it, that night is left out."""
        if not _absent([month], have):
            return []
        try:
            return self._count([s for s in self.inputs if s.month == month]) or self._fill([month])
        except PipelineError as error:
            warn(f"the last night needs {month}: {str(error).splitlines()[0]}")
            return []

    def _explain(self, missing: list[str], span: list[str]) -> str:
        subject = f"{self.service or 'the month'} {months.spans(missing)}"
        verb = "is" if len(missing) == 1 else "are"
        if self.ingest.unpublished:
            cause = f"{verb} not published ({next(iter(self.ingest.unpublished.values()))})"
        else:
            cause = f"{verb} missing from the source"
        present = [month for month in span if month not in missing]
        if not present:
            remedy = "Check --source, --service, --from and --to."
        elif present == months.between(present[0], present[-1]):
            ends = (("--from", present[0], span[0]), ("--to", present[-1], span[-1]))
            flags = " ".join(f"{flag} {new}" for flag, new, old in ends if new != old)
            remedy = f"Run again with {flags}, or with --allow-missing."
        else:
            remedy = "Add what is missing, or give --allow-missing to leave those days out."
        return f"{subject} {cause}.\n{remedy}"


def _months_of(records: Iterable[Record]) -> set[str]:
    return {month for record in records for month in record.checksums}


def _absent(wanted: list[str], records: Iterable[Record]) -> list[str]:
    held = _months_of(records)
    return [month for month in wanted if month not in held]


def _is_parquet(source: Input) -> bool:
    return any(name.lower().endswith(parquet.SUFFIXES) for name in source.file_names)


def _is_current(record: Record) -> bool:
    path = Path(record.location)
    return not path.is_file() or Input(record.location, files=(path,)).identity() == record.identity

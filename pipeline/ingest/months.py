"""Cover a span of months: by files that are there, by counts of files now gone, by the server.

Narrow the sources to one service, and a server to a range of months.
"""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pipeline.fetch.sources import Sources, input_of
from pipeline.files import locations, parquet
from pipeline.ingest.jobs import IngestContext
from pipeline.ingest.scheduler import Ingested, ingest, kept_note
from pipeline.options import Cut, MonthRange
from pipeline.places import Publisher, months
from pipeline.records import Gathered, Input, Record
from pipeline.runtime import PipelineError, UsageError, plural, say, some, warn
from pipeline.store import reuse
from pipeline.store.reuse import absent, borrowed, intact, months_of
from pipeline.store.store import Store

MAX_MONTHS = 600


@dataclass(frozen=True)
class Scope:
    """Where one service's months may come from."""

    service: str | None
    inputs: list[Input]
    departed: list[Record]
    server: str | None
    may_borrow: bool  # from the store's counts of other sources


def scope_of(sources: Sources, asked: str | None, store: Store, publisher: Publisher) -> Scope:
    departed = reuse.departed(store, sources.paths)
    for path in sources.paths:
        if not path.exists() and not any(Path(r.location).is_relative_to(path) for r in departed):
            shown_path = locations.redacted(str(path))  # it may be an address without its http://
            raise PipelineError(f"--source {shown_path} does not exist. Check the path.")
    shown = {table.service for table in sources.inputs or departed}
    service = _one_service(asked, shown, sources, publisher.usual_service)
    inputs = [source for source in sources.inputs if source.service in (service, None)]
    departed = [record for record in departed if record.service in (service, None)]
    return Scope(service, inputs, departed, sources.server, may_borrow=not sources.given)


def _one_service(
    asked: str | None, shown: set[str | None], sources: Sources, usual: str | None
) -> str | None:
    present = sorted(filter(None, shown))
    if asked is None and len(present) > 1:
        raise PipelineError(
            f"the source holds {' and '.join(present)} trips. Choose one with --service."
        )
    service = asked or next(iter(present), usual if sources.server else None)
    if not sources.server and not shown & {service, None}:
        where = some(sources.paths or [source.location for source in sources.inputs])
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


def confirmed_service(service: str | None, records: list[Record]) -> str | None:
    # Only its columns tell the service of a file fetched from an address.
    service = service or next((r.service for r in records if r.service), None)
    for record in records:
        if record.service not in (service, None):
            raise PipelineError(
                f"{record.name} holds {record.service} trips, not {service}. "
                "Leave it out, or change --service."
            )
        if service and not record.service:
            say(f"{record.name} does not show its service; taking it as {service}.")
    return service


def server_range(wanted: MonthRange, service: str, publisher: Publisher) -> tuple[str, str]:
    start, end = publisher.usual_months
    first, last = wanted.first or max(start, publisher.first_months[service]), wanted.last or end
    if wanted.last is None and first > end:
        raise UsageError(f"--to is {end} unless given, which is before {first}. Give --to.")
    if first > last:
        raise UsageError(f"--from is {first} unless given, which is after {last}. Give --from.")
    if len(months.between(first, last)) > MAX_MONTHS:
        raise UsageError(
            f"{first} to {last} is far more than {publisher.name} has. Check --from and --to."
        )
    return first, last


def gather(scope: Scope, wanted: MonthRange, cut: Cut, context: IngestContext) -> Gathered:
    first, last = wanted.first, wanted.last
    if scope.server and scope.service:
        first, last = server_range(wanted, scope.service, context.publisher)
    given = [s for s in scope.inputs if not s.month or (first or "0") <= s.month <= (last or "9")]
    if named := [source.month for source in given if source.month]:
        cut.shape(len(cut.dates(min(named), max(named))))  # refuse a huge cut before counting
    records = _count_given(given, context)
    scope = replace(scope, service=confirmed_service(scope.service, records))
    first, last = _ends(first, last, scope, records)
    span, dates = months.between(first, last), cut.dates(first, last)
    cut.shape(len(dates))

    filled = _fill(absent(span, records), scope, context)
    records += filled.records
    missing = absent(span, records)
    if missing and not (wanted.allow_missing and len(missing) < len(span)):
        cause = _what_is_missing(missing, scope.service, filled.unpublished)
        raise PipelineError(f"{cause}.\n{_remedy(missing, span)}{kept_note(len(records))}")
    if cut.crosses_midnight and months.days_of(last)[-1] in map(str, dates[-1:]):
        records += _next_morning(absent([months.shifted(last, 1)], records), scope, context)
    return Gathered(scope.service, first, last, records, missing)


def _count_given(inputs: list[Input], context: IngestContext) -> list[Record]:
    in_parquet = {source.month: source for source in inputs if _is_parquet(source)}
    chosen = []
    for source in inputs:
        if source.month and source.month in in_parquet and not _is_parquet(source):
            say(f"Left out {source.name}: {in_parquet[source.month].name} has the same month.")
        else:
            chosen.append(source)
    records, unpublished = ingest(chosen, context)
    if lost := next((source for source in chosen if source in unpublished), None):
        raise PipelineError(
            f"{lost.location} is not there ({unpublished[lost]}). Check the address."
        )
    return records


def _is_parquet(source: Input) -> bool:
    return any(name.lower().endswith(parquet.SUFFIXES) for name in source.file_names)


def _ends(
    first: str | None, last: str | None, scope: Scope, records: list[Record]
) -> tuple[str, str]:
    """The months asked for, with an open end reaching as far as the source does."""
    held = {source.month for source in scope.inputs if source.month}
    held |= months_of(records if scope.inputs else scope.departed)
    first, last = first or min(held), last or max(held)
    in_range = any(first <= month <= last for month in held | months_of(scope.departed))
    if held and not scope.server and not in_range:
        raise PipelineError(
            f"the source has no month in the range asked for; it holds {months.spans(held)}. "
            "Change --from and --to."
        )
    return first, last


def _fill(gaps: list[str], scope: Scope, context: IngestContext) -> Ingested:
    store, publisher = context.store, context.publisher
    if records := intact(store, scope.departed, gaps):
        say(f"Using stored counts of {plural(len(records), 'file')} no longer in the source.")
    gaps = absent(gaps, records)
    if not (gaps and scope.server and scope.service):
        return Ingested(records, {})
    may_borrow = scope.may_borrow and not context.refresh
    look_at = partial(input_of, place=context.conventions.place)
    if may_borrow and (
        stored := borrowed(store, scope.service, gaps, publisher, scope.server, look_at)
    ):
        return Ingested(stored, {})
    urls = [publisher.month_url(scope.server, scope.service, month) for month in gaps]
    fetched, unpublished = ingest([Input.remote(url, publisher) for url in urls], context)
    confirmed_service(scope.service, fetched)
    return Ingested(records + fetched, unpublished)


def _next_morning(gaps: list[str], scope: Scope, context: IngestContext) -> list[Record]:
    """The last night ends in the month after the range. Without it, that night is left out."""
    try:
        records = _count_given([s for s in scope.inputs if s.month in gaps], context)
        confirmed_service(scope.service, records)
        return records or _fill(gaps, scope, context).records
    except PipelineError as error:
        warn(f"the last night needs {months.spans(gaps)}: {str(error).splitlines()[0]}")
        return []


def _what_is_missing(missing: list[str], service: str | None, unpublished: dict[Input, str]) -> str:
    subject = f"{service or 'the month'} {months.spans(missing)} {'are' if missing[1:] else 'is'}"
    if unpublished:
        return f"{subject} not published ({next(iter(unpublished.values()))})"
    return f"{subject} missing from the source"


def _remedy(missing: list[str], span: list[str]) -> str:
    present = [month for month in span if month not in missing]
    if not present:
        return "Check --source, --service, --from and --to."
    if present != months.between(present[0], present[-1]):
        return "Add what is missing, or give --allow-missing to leave those days out."
    ends = (("--from", present[0], span[0]), ("--to", present[-1], span[-1]))
    flags = " ".join(f"{flag} {new}" for flag, new, old in ends if new != old)
    return f"Run again with {flags}, or with --allow-missing."

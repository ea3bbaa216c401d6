"""Choose a build's service and range of months, and get every month of it into the store.

The inputs that were given are joined by the stored counts of files since deleted from the source.
A month that neither has comes from the server. One that is nowhere is an error, unless the user
allows it to be missing.
"""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from pipeline.fetch.sources import Sources, current_input
from pipeline.files import locations, parquet
from pipeline.ingest.jobs import IngestContext
from pipeline.ingest.scheduler import IngestResult, files_kept_line, ingest
from pipeline.options import Cut, MonthRange
from pipeline.places import Publisher, months
from pipeline.records import Gathered, Input, Record
from pipeline.runtime import (
    Either,
    Message,
    Option,
    PipelineError,
    UsageError,
    joined,
    say,
    some,
    warn,
)
from pipeline.store import reuse
from pipeline.store.reuse import absent, borrowed, intact, months_of
from pipeline.store.store import Store

MAX_MONTHS = 600
FIRST, LAST, SERVICE, SOURCE = map(Option, ("first", "last", "service", "source"))
ALLOW_MISSING = Option("allow_missing", True)


@dataclass(frozen=True)
class Scope:
    """The service that a build counts, and where its months may come from.

    Attributes:
        service: The service, or None if nothing has shown it yet.
        inputs: The sources' inputs of that service, or of no known service.
        deleted: The stored records of files that were in the sources and are gone.
        server: The address of a server that has a file for each month, if there is one.
        may_borrow: Whether stored counts of other sources may stand in for the server's files.
    """

    service: str | None
    inputs: list[Input]
    deleted: list[Record]
    server: str | None
    may_borrow: bool


def scope_of(sources: Sources, asked: str | None, store: Store, publisher: Publisher) -> Scope:
    """Narrow the sources to one service: the one asked for, or else the only one that they hold.

    A path that no longer exists is accepted if the store has counts of files that were there.
    """
    deleted = reuse.departed(store, sources.paths)
    for path in sources.paths:
        if not path.exists() and not any(Path(r.location).is_relative_to(path) for r in deleted):
            shown = locations.redacted(str(path))  # It may be an address without its http://.
            raise PipelineError(Option("source", shown), " does not exist. Check the path.")
    services = {table.service for table in sources.inputs or deleted}
    service = _choose_service(asked, services, sources, publisher.default_service)
    inputs = [source for source in sources.inputs if source.service in (service, None)]
    deleted = [record for record in deleted if record.service in (service, None)]
    return Scope(service, inputs, deleted, sources.server, may_borrow=not sources.given)


def gather(scope: Scope, asked: MonthRange, cut: Cut, context: IngestContext) -> Gathered:
    """Get all the months that the cut needs into the store, and return their records."""
    first, last = asked.first, asked.last
    if scope.server and scope.service:
        first, last = _server_range(asked, scope.service, context.publisher)
    given = [s for s in scope.inputs if not s.month or (first or "0") <= s.month <= (last or "9")]
    if named := [source.month for source in given if source.month]:
        # This refuses a tensor that is too large before any time goes into counting.
        cut.shape(len(cut.dates(min(named), max(named))))
    records = _ingest_given(given, context)
    scope = replace(scope, service=_confirm_service(scope.service, records))
    alike = [r for r in scope.deleted if not context.options_with_zones().contradicts(r)]
    first, last = _complete_range(first, last, scope, records, alike)
    span, dates = months.between(first, last), cut.dates(first, last)
    cut.shape(len(dates))

    records += _deleted_files(span, asked, scope, records, alike, context.store)
    filled = _from_server(absent(span, records), scope, context)
    records += filled.records
    missing = absent(span, records)
    if missing and not (asked.allow_missing and len(missing) < len(span)):
        cause = _describe_missing(missing, scope.service, filled.unpublished)
        remedy = _remedy_for_missing(missing, span)
        raise PipelineError(f"{cause}.\n", remedy, files_kept_line(len(records)))
    if cut.crosses_midnight and months.days_of(last)[-1] in map(str, dates[-1:]):
        records += _month_after(absent([months.shifted(last, 1)], records), scope, context)
    records = list(dict.fromkeys(records))
    return Gathered(
        scope.service, first, last, records, missing, frozenset(records) & {*scope.deleted}
    )


# The service


def _choose_service(
    asked: str | None, services: set[str | None], sources: Sources, usual: str | None
) -> str | None:
    """Choose among the local tables' `services`, where None is a table that shows no service."""
    present = sorted(filter(None, services))
    if asked is None and len(present) > 1:
        raise PipelineError(
            f"the source holds {' and '.join(present)} trips. Choose one with ", SERVICE, "."
        )
    service = asked or next(iter(present), usual if sources.server else None)
    if not sources.server and not services & {service, None}:
        where = some(sources.paths or [source.location for source in sources.inputs])
        if present:
            raise PipelineError(
                f"{where} holds no {service} trips, only {' and '.join(present)}. Give ",
                Option("service", present[0]), ", or another ", SOURCE, ".",
            )  # fmt: skip
        raise PipelineError(
            f"{where} holds no trip files. Give a folder of trips as Parquet, CSV or JSON."
        )
    if others := [name for name in present if name != service]:
        say(f"Using the source's {service} trips, and not its {' or '.join(others)} ones.")
    return service


def _confirm_service(service: str | None, records: list[Record]) -> str | None:
    """Check that the counted inputs are all of one service, and return it.

    A remote file may show its service only by its columns, and so only after it is fetched.
    """
    service = service or next((r.service for r in records if r.service), None)
    for record in records:
        if record.service not in (service, None):
            raise PipelineError(
                f"{record.name} holds {record.service} trips, not {service}. ",
                "Leave it out, or change ", SERVICE, ".",
            )  # fmt: skip
        if service and not record.service:
            say(f"{record.name} does not show its service; taking it as {service}.")
    return service


# The range


def _server_range(asked: MonthRange, service: str, publisher: Publisher) -> tuple[str, str]:
    """The first and last month to take from a server. An end not given is the publisher's usual."""
    start, end = publisher.default_months
    first, last = asked.first or max(start, publisher.first_months[service]), asked.last or end
    if asked.last is None and first > end:
        raise UsageError(LAST, f" is {end} unless given, which is before {first}. Give ", LAST, ".")
    if first > last:
        raise UsageError(
            FIRST, f" is {first} unless given, which is after {last}. Give ", FIRST, "."
        )
    if len(months.between(first, last)) > MAX_MONTHS:
        raise UsageError(
            f"{first} to {last} is far more than {publisher.name} has. ",
            "Check ", FIRST, " and ", LAST, ".",
        )  # fmt: skip
    return first, last


def _complete_range(
    first: str | None, last: str | None, scope: Scope, records: list[Record], deleted: list[Record]
) -> tuple[str, str]:
    """The first and last month of the build. An end not given reaches as far as the source does.

    That includes the months of `deleted` files, as far as they follow on without a gap.
    """
    held = {source.month for source in scope.inputs if source.month}
    held |= months_of(records if scope.inputs else scope.deleted)
    for end, step in ((min, -1), (max, 1)):
        while held and (month := months.shifted(end(held), step)) in months_of(deleted):
            held.add(month)
    first, last = first or min(held), last or max(held)
    in_range = any(first <= month <= last for month in held | months_of(scope.deleted))
    if held and not scope.server and not in_range:
        raise PipelineError(
            f"the source has no month in the range asked for; it holds {months.spans(held)}. ",
            "Change ", FIRST, " and ", LAST, ".",
        )  # fmt: skip
    return first, last


# The months


def _ingest_given(inputs: list[Input], context: IngestContext) -> list[Record]:
    """Ingest inputs that the user gave. Of a month given as both Parquet and text, use Parquet."""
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


def _deleted_files(
    span: list[str],
    asked: MonthRange,
    scope: Scope,
    present: list[Record],
    alike: list[Record],
    store: Store,
) -> list[Record]:
    """The stored records of deleted files that belong in the build. Those left out are told of.

    `alike` are the ones that were read under today's options. Any other is taken only for a month
    that no present file has.
    """
    gaps, usable = set(absent(span, present)), []
    for record in scope.deleted:
        if record in alike or record.months & gaps:
            usable.append(record)
        elif record.months & set(span):
            warn(
                f"left out the stored counts of {record.name}, which is no longer in the source, "
                "because they were read under other options. Give the file to count it again."
            )
    beyond = {month for month in months_of(scope.deleted) if asked.includes(month)} - {*span}
    if beyond and not scope.server:
        warn(
            f"left out {months.spans(beyond)}, which only the stored counts of deleted files "
            "hold. To take them too, give ",
            _range_options(min(*beyond, span[0]), max(*beyond, span[-1]), span),
            " and ",
            ALLOW_MISSING,
            ".",
        )
    return intact(store, usable, span)


def _from_server(gaps: list[str], scope: Scope, context: IngestContext) -> IngestResult:
    """Get months from the server, or from the store if it has them all from other sources."""
    store, publisher = context.store, context.publisher
    if not (gaps and scope.server and scope.service):
        return IngestResult([], {})
    if scope.may_borrow and not context.refresh:
        find_input = partial(current_input, place=context.read_options.place)
        options = context.read_options
        if stored := borrowed(store, scope.service, gaps, options, scope.server, find_input):
            return IngestResult(stored, {})
    urls = [publisher.month_url(scope.server, scope.service, month) for month in gaps]
    fetched, unpublished = ingest([Input.remote(url, publisher) for url in urls], context)
    _confirm_service(scope.service, fetched)
    return IngestResult(fetched, unpublished)


def _month_after(gaps: list[str], scope: Scope, context: IngestContext) -> list[Record]:
    """Get the month after the range, in which the last night ends, if `gaps` lists it.

    A failure is only a warning, because the cut can leave that one night out.
    """
    try:
        records = _ingest_given([s for s in scope.inputs if s.month in gaps], context)
        _confirm_service(scope.service, records)
        records = records or intact(context.store, scope.deleted, gaps)
        return records or _from_server(gaps, scope, context).records
    except PipelineError as error:
        warn(f"the last night needs {months.spans(gaps)}: ", error.message.first_line)
        return []


def _describe_missing(
    missing: list[str], service: str | None, unpublished: dict[Input, str]
) -> str:
    verb = "are" if len(missing) > 1 else "is"
    subject = f"{service or 'the month'} {months.spans(missing)} {verb}"
    if unpublished:
        return f"{subject} not published ({next(iter(unpublished.values()))})"
    return f"{subject} missing from the source"


def _remedy_for_missing(missing: list[str], span: list[str]) -> Message:
    """Advise a narrower range if the missing months lie only at its ends."""
    present = [month for month in span if month not in missing]
    if not present:
        return Message("Check ", SOURCE, ", ", SERVICE, ", ", FIRST, " and ", LAST, ".")
    if present != months.between(present[0], present[-1]):
        return Message("Add what is missing, or give ", ALLOW_MISSING, " to leave those days out.")
    narrower = _range_options(present[0], present[-1], span)
    return Message("Run again with ", narrower, ", or with ", ALLOW_MISSING, ".")


def _range_options(first: str, last: str, span: list[str]) -> Message:
    """The options that turn the span into this range."""
    ends = (Option("first", first), span[0]), (Option("last", last), span[-1])
    return joined(Either(", ", " "), [option for option, now in ends if option.value != now])

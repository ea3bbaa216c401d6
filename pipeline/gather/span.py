"""Cover a span of months: by files that are there, by counts of files now gone, by the server."""

from dataclasses import replace
from functools import partial

from pipeline.fetch.sources import input_of
from pipeline.files import parquet
from pipeline.gather.ingest import Ingested, ingest, kept_note
from pipeline.gather.intake import Intake
from pipeline.gather.scope import Scope, confirmed_service, server_range
from pipeline.options import Cut, Wanted
from pipeline.places import months
from pipeline.records import Gathered, Input, Record
from pipeline.runtime import PipelineError, plural, say, warn
from pipeline.store.reuse import absent, borrowed, intact, months_of


def gather(scope: Scope, wanted: Wanted, cut: Cut, intake: Intake) -> Gathered:
    first, last = wanted.first, wanted.last
    if scope.server and scope.service:
        first, last = server_range(wanted, scope.service, intake.publisher)
    given = [s for s in scope.inputs if not s.month or (first or "0") <= s.month <= (last or "9")]
    if named := [source.month for source in given if source.month]:
        cut.shape(len(cut.dates(min(named), max(named))))  # refuse a huge cut before counting
    records = _count_given(given, intake)
    scope = replace(scope, service=confirmed_service(scope.service, records))
    first, last = _ends(first, last, scope, records)
    span, dates = months.between(first, last), cut.dates(first, last)
    cut.shape(len(dates))

    filled = _fill(absent(span, records), scope, intake)
    records += filled.records
    missing = absent(span, records)
    if missing and not (wanted.allow_missing and len(missing) < len(span)):
        cause = _what_is_missing(missing, scope.service, filled.unpublished)
        raise PipelineError(f"{cause}.\n{_remedy(missing, span)}{kept_note(len(records))}")
    if cut.crosses_midnight and months.days_of(last)[-1] in map(str, dates[-1:]):
        records += _next_morning(absent([months.shifted(last, 1)], records), scope, intake)
    return Gathered(scope.service, first, last, records, missing)


def _count_given(inputs: list[Input], intake: Intake) -> list[Record]:
    in_parquet = {source.month: source for source in inputs if _is_parquet(source)}
    chosen = []
    for source in inputs:
        if source.month and source.month in in_parquet and not _is_parquet(source):
            say(f"Left out {source.name}: {in_parquet[source.month].name} has the same month.")
        else:
            chosen.append(source)
    records, unpublished = ingest(chosen, intake)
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


def _fill(gaps: list[str], scope: Scope, intake: Intake) -> Ingested:
    store, publisher = intake.store, intake.publisher
    if records := intact(store, scope.departed, gaps):
        say(f"Using stored counts of {plural(len(records), 'file')} no longer in the source.")
    gaps = absent(gaps, records)
    if not (gaps and scope.server and scope.service):
        return Ingested(records, {})
    may_borrow = scope.may_borrow and not intake.refresh
    look_at = partial(input_of, place=intake.conventions.place)
    if may_borrow and (
        stored := borrowed(store, scope.service, gaps, publisher, scope.server, look_at)
    ):
        return Ingested(stored, {})
    urls = [publisher.month_url(scope.server, scope.service, month) for month in gaps]
    fetched, unpublished = ingest([Input.remote(url, publisher) for url in urls], intake)
    confirmed_service(scope.service, fetched)
    return Ingested(records + fetched, unpublished)


def _next_morning(gaps: list[str], scope: Scope, intake: Intake) -> list[Record]:
    """The last night ends in the month after the range. Without it, that night is left out."""
    try:
        records = _count_given([s for s in scope.inputs if s.month in gaps], intake)
        confirmed_service(scope.service, records)
        return records or _fill(gaps, scope, intake).records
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

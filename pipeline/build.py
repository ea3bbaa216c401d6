"""The whole job: sources → store → tensor."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.count.expressions import parse
from pipeline.cut.cut import cut_store
from pipeline.cut.formats import format_to_write
from pipeline.cut.metadata import labelled
from pipeline.cut.reconcile import reconcile
from pipeline.cut.stations import station_aliases, stations_of
from pipeline.cut.tensor import Tensor
from pipeline.fetch.client import Client, Limits
from pipeline.fetch.sources import Sources, discover
from pipeline.files import locations
from pipeline.ingest.jobs import IngestContext
from pipeline.ingest.months import gather, scope_of
from pipeline.options import (
    BOROUGH,
    DAYS,
    MAX_UNREADABLE,
    TIMEOUT,
    Cut,
    Measure,
    MonthRange,
    ReadOptions,
    check_waits,
    default_hours,
    parse_hours,
)  # fmt: skip
from pipeline.places import Calendar, DayChoice, Place, ZoneFolder, id_key, new_york
from pipeline.places.calendars import Day, Excluded
from pipeline.places.place_file import read_place
from pipeline.places.zones import read_groups
from pipeline.plan import KEYS, PlanPrinter, columns_text, parse_columns
from pipeline.records import Record
from pipeline.runtime import (
    DATA_DIR,
    TENSOR_NAME,
    Option,
    PipelineError,
    UsageError,
    expanded,
    say,
    some,
    warn,
)  # fmt: skip
from pipeline.runtime.errors import check_choice
from pipeline.store.reuse import require_as_asked
from pipeline.store.store import Store

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def build_tensor(
    source: Paths = None,
    *,
    place: str | Path | None = None,
    service: str | None = None,
    first: Day | None = None,
    last: Day | None = None,
    where: str | None = None,
    weight: str | None = None,
    hours: str | None = None,
    days: str | Sequence[str] = DAYS,
    exclude: Excluded = None,
    calendar: str | Path | None = None,
    zones: str | None = None,
    group: str | Path | None = None,
    by_hour: bool = False,
    data_dir: str | Path = DATA_DIR,
    out: str | Path | None = None,
    allow_missing: bool = False,
    add_overlaps: bool = False,
    refresh: bool = False,
    zone_file: Paths = None,
    columns: str | Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    utc: str | None = None,
    max_unreadable: float = MAX_UNREADABLE,
    timeout: float = TIMEOUT,
    patience: float | None = None,
    scheduler: str | None = None,
) -> Tensor:
    """Count trips by day, pickup zone and drop-off zone, and save the tensor.

    This is `python -m pipeline build`. Each trip file is counted once, into a store of every hour
    and zone, so a later call for other hours, days or zones reads no trips. With no arguments it
    builds the tensor of Chen and Lam (arXiv 2405.07294), which downloads about 7 GB.

    Args:
        source: Where the trips are: a server, folder, archive, file or file's address, or a list
            of those. Files hold trips or counts of trips, as Parquet, CSV or JSON. The default is
            the server that TLC_URL names in the environment, or else TLC's own.
        place: A TOML file with another city's clock, holidays and zones. The default is New York.
        service: "yellow", "green", "fhv" or "fhvhv". The default is the only one in the source, or
            yellow on a server.
        first: The first month or day, such as "2019-01" or "2019-01-15". The default is a local
            source's first month, or the paper's on a server.
        last: The last month or day, likewise. It is included.
        where: Count only the rows that meet this DuckDB expression over the file's own columns,
            such as "passenger_count > 1". The trips are read again, once for each new expression.
        weight: Sum this expression, such as "fare_amount", in place of counting trips. The counts
            are then floats. A row in which it is NULL goes to the ledger.
        hours: The window of pickup times, such as "7-10". "22-2" crosses midnight, and the night
            belongs to the day on which it starts. The default is "22-24", or "0-24" with `by_hour`.
        days: Which days to keep: "non-business", "business", "all", "holidays", or weekdays such as
            "fri,sat" or "mon-thu". With commas, a day of any of those kinds is kept.
        exclude: Days to leave out: "2019-12-31,2019-07-01..2019-07-07", a list of such days and
            spans, or a file with one date in each row.
        calendar: The holidays that join weekends as non-business days: "paper", "nyse", "federal",
            or a file of dates. The default is the paper's, or the place's own.
        zones: The zones that both ends of a trip must lie in: boroughs, names, ids and ranges such
            as "79,161-164", or "all". "top:50" keeps the 50 busiest. The default is "manhattan",
            or all of another place's.
        group: Sum the zones into groups: "borough", or a file with the columns `zone` and `group`.
            `zones` is then "all" by default, and a warning names any that has no group.
        by_hour: Keep the window's hours apart, on a last axis.
        data_dir: The folder for the store.
        out: The tensor's file, ending in .npz, .parquet, .csv, .nc or .mat. The default is
            tensor.npz in `data_dir`.
        allow_missing: Leave out the days of months that the source lacks, instead of failing.
        add_overlaps: Sum files that cover the same hours, because they hold different trips.
        refresh: Ask the server again, and count the files that it has replaced.
        zone_file: Zone shapes (.zip, .shp, .geojson) or a lookup of names (.csv, .parquet), or a
            list of both. The default is those found with the trips.
        columns: Which columns to take, as "time=ts,pickup=pu,dropoff=do,trips=n" or a mapping such
            as {"time": "ts"}. Roles that are not given are found from the columns' names.
            Columns may also be numbered from 1, as they must be in a file with no header.
        encoding: The encoding of trips in text that is not Unicode, such as "cp949". The default
            is Windows-1252.
        date_order: How to read 03/04/2022: "month-first" or "day-first". By default the file's
            other dates decide.
        utc: "convert" if epochs and times marked UTC really are UTC, or "wall-clock" if they are
            local times. By default the trips' daily rhythm decides.
        max_unreadable: The percentage of a file's rows that may fail to parse.
        timeout: The seconds of silence after which a connection counts as stalled.
        patience: The seconds for which to retry without progress. The default depends on the
            trouble, and is longest when the server throttles.
        scheduler: The address of a Dask scheduler, whose workers then do the counting.

    Returns:
        The tensor that was saved. Progress and warnings go to stderr.

    Raises:
        EmptySelectionError: If the source covers none of the days, or they hold no trip.
        PipelineError: For any other expected fault. Its text names the cause and the remedy, and
            the files already counted are kept.

    Example:
        >>> import pathlib, tempfile
        >>> folder = pathlib.Path(tempfile.mkdtemp())
        >>> _ = (folder / "trips.csv").write_text(
        ...     "pickup_datetime,PULocationID,DOLocationID\\n"
        ...     "2019-06-01 22:15:00,79,148\\n"
        ...     "2019-06-01 23:40:00,79,148\\n"
        ... )
        >>> tensor = build_tensor(folder / "trips.csv", zones="79,148", data_dir=folder)
        >>> tensor.counts.tolist()
        [[[0, 2], [0, 0]]]
    """
    data_dir, zone_files = expanded(data_dir), [expanded(path) for path in _listed(zone_file)]
    out = expanded(out) if out else data_dir / TENSOR_NAME
    place_file = expanded(place).absolute() if place else None
    given_columns = parse_columns(columns)
    here = _place(place_file, given_columns, source, service, zone_file)
    check_choice(Option("service"), service, here.publisher.services)
    chosen_days = DayChoice.parse(days or DAYS, first, last, exclude, date_order)
    month_range = MonthRange.of(service, chosen_days, allow_missing)
    measure = Measure.parse(where, weight)
    reading = ReadOptions(here, date_order, utc, max_unreadable, encoding=encoding, measure=measure)
    group_file = _group_file(group, here)
    listed_groups = read_groups(group_file) if group_file else None
    check_waits(timeout, patience)
    zones = zones if zones is not None else "all" if group else here.default_zones
    cut = Cut(
        hours=parse_hours(hours or default_hours(by_hour)),
        days=chosen_days,
        calendar=Calendar(str(calendar or here.default_calendar), here.calendars, date_order),
        zones=zones,
        selection=here.zones.selection(zones),
        by_hour=by_hour,
        limit=format_to_write(out).limit,
        measure=measure,
        group=group_file.name if group_file else BOROUGH if group else None,
    )
    if group and not here.zones.is_open:
        cut = _grouped(cut, here, listed_groups)
    store, kept = Store(here.home(data_dir)), ZoneFolder(data_dir, here)
    client = Client(Limits(timeout, patience))
    context = IngestContext(client, reading, store, kept, refresh, scheduler)

    # 1. Find what the sources hold.
    sources = discover(_listed(source), data_dir, here, reading.encoding, parse(measure).columns)
    _refuse_to_overwrite(out, sources, [*zone_files, cut.calendar.file, group_file])
    scope = scope_of(sources, service, store, here.publisher)
    printer = PlanPrinter()
    wanted = (each for each in scope.inputs if month_range.includes(each.month))
    printer.tell((each.name, str(each.plan)) for each in wanted if each.plan)
    with store.locked():
        # 2. Fetch, count and store whatever of it the store lacks.
        kept.take(zone_files, sources.zone_files)
        gathered = gather(scope, month_range, cut, context)
        require_as_asked(gathered.records, reading)
        # A server's files show their columns only once they are fetched.
        printer.tell((r.name, p) for r in gathered.records if r.reading for p in r.reading.plans)

        # 3. Cut the tensor from the store alone.
        aliases = station_aliases(gathered.records) if here.zones.is_open else {}
        reconciled = reconcile(store, gathered, cut, add_overlaps, aliases)
        if here.zones.is_open:
            kept = ZoneFolder(data_dir, replace(here, zones=stations_of(reconciled)))
            cut = replace(cut, selection=kept.place.zones.selection(cut.zones))
            cut = _grouped(cut, kept.place, listed_groups) if group else cut
        result = cut_store(store, reconciled, cut)

        # 4. Save it, with what a later hint needs to repeat this build.
        optional = {"place": place_file, "group": group_file}
        files = {"calendar": cut.calendar.file} | {k: file for k, file in optional.items() if file}
        store.remember_paths([*sources.given, *filter(None, files.values())])
        flags = _shareable_paths(sources, files, data_dir) | reading.described()
        flags |= {"allow_missing": allow_missing, "add_overlaps": add_overlaps}
        flags |= {"columns": columns_text(given_columns) or None}
        tensor = replace(labelled(result, reconciled, store, kept, flags), path=out.absolute())
        tensor.save(out)
    for remark in reconciled.remarks:
        say(remark)
    _warn_of_notes(reconciled.gathered.records, tensor)
    return tensor


def _listed(paths: Paths) -> list[str]:
    several = [paths] if isinstance(paths, str | os.PathLike) else paths or []
    return [os.fspath(path) for path in several]


def _place(
    file: Path | None, columns: dict[str, str], source: Paths, service: str | None, zones: Paths
) -> Place:
    """New York, or the file's place. Each of the user's columns overrules the file's."""
    if not file:
        return new_york().with_columns(columns)
    if not source:
        needs = Option("place"), " needs ", Option("source")
        raise UsageError(*needs, ": the place's trips, as a file or a folder.")
    if service or zones:
        given = Option("service") if service else Option("zone_file")
        raise UsageError(given, " is for New York. With ", Option("place"), ", leave it out.")
    place = read_place(file, KEYS)
    try:
        return place.with_columns(parse_columns({**place.columns.given, **columns}, "[columns]"))
    except UsageError as error:
        raise PipelineError(f"{file}: ", error.message) from error


def _group_file(group: str | Path | None, place: Place) -> Path | None:
    """The file that `group` names, if it does not name the boroughs."""
    if not group or (group == BOROUGH and place.zones.groups(None)[0]):
        return None
    if not expanded(group).is_file():
        boroughs = f"Give {BOROUGH}, or" if place.zones.groups(None)[0] else "Give"
        remedy = f"{boroughs} a file with the columns zone and group."
        raise UsageError(Option("group", group), f" is not a file. {remedy}")
    return expanded(group).absolute()


def _grouped(cut: Cut, place: Place, listed: Mapping[str, str] | None) -> Cut:
    """The cut with each zone's group, from the listed ones or else from the boroughs."""
    groups, unknown = place.zones.groups(listed)
    typed = {id_key(i): i for i in cut.selection.ids}  # Stations' ids may have become integers.
    groups = {typed.get(id_key(i), i): name for i, name in groups.items()}
    if not groups.keys() & {*cut.selection.ids}:
        raise PipelineError(
            f"{cut.group} gives a group to none of ", Option("zones", cut.zones),
            f". Its column zone must hold ids or names, such as {some(cut.selection.ids, 3)}.",
        )  # fmt: skip
    if unknown:
        warn(f"{cut.group} lists what is no zone here: {some(unknown)}.")
    return replace(cut, groups=groups)


def _refuse_to_overwrite(out: Path, sources: Sources, others: list[Path | None]) -> None:
    trips = (file for source in sources.inputs for file in source.files)
    read = (path for path in (*trips, *sources.zone_files, *others) if path and path.exists())
    if out.exists() and any(map(out.samefile, read)):
        raise UsageError(
            Option("out", out), " is a file that this build reads. Choose another name."
        )


def _shareable_paths(
    sources: Sources, files: Mapping[str, Path | None], data_dir: Path
) -> dict[str, Any]:
    """The build's paths as its tensor records them: by alias, so that no folder of ours shows."""
    return {
        "source": [locations.alias(each) for each in sources.given],
        **{key: locations.alias(str(file)) if file else None for key, file in files.items()},
        "data_dir": None if data_dir.anchor or ".." in data_dir.parts else data_dir.as_posix(),
    }


def _warn_of_notes(records: list[Record], tensor: Tensor) -> None:
    """Warn of each input's notes, once for all inputs that share one, and then of the tensor's."""
    names = defaultdict(list)
    for record in records:
        for note in record.notes:
            names[note].append(record.name)
    for note, sharing in names.items():
        warn(f"{some(sharing, 2)}: ", note, ".")
    for note in tensor.meta["notes"]:
        warn(note)

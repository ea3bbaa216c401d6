"""The whole job: sources → store → tensor."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pipeline.cut.cut import cut_store
from pipeline.cut.formats import writer_of
from pipeline.cut.metadata import described, warn_of
from pipeline.cut.stations import zones_met
from pipeline.cut.tensor import Tensor, output_path, save_tensor
from pipeline.fetch.client import Client, Limits
from pipeline.fetch.sources import Sources, discover
from pipeline.files import atomic, locations
from pipeline.ingest.jobs import IngestContext
from pipeline.ingest.months import gather, scope_of
from pipeline.options import Cut, MonthRange, ReadOptions, check_limits
from pipeline.places import KeptZones, Place, new_york
from pipeline.places.place_file import read_place
from pipeline.plan import KEYS, PlanPrinter, columns_text, parse_columns
from pipeline.runtime import PipelineError, UsageError, expanded, say
from pipeline.store.reuse import require_as_asked
from pipeline.store.store import KnownPaths, Store

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def build_tensor(
    source: Paths = None,
    *,
    place: str | Path | None = None,
    service: str | None = None,
    first: str | None = None,
    last: str | None = None,
    hours: str | None = None,
    days: str = "non-business",
    calendar: str | Path | None = None,
    zones: str | None = None,
    by_hour: bool = False,
    data_dir: str | Path = "data",
    out: str | Path | None = None,
    allow_missing: bool = False,
    add_overlaps: bool = False,
    refresh: bool = False,
    zone_file: Paths = None,
    columns: str | Mapping[str, str | int] | None = None,
    date_order: str | None = None,
    utc: str | None = None,
    max_unreadable: float = 1.0,
    timeout: float = 30.0,
    patience: float | None = None,
    scheduler: str | None = None,
) -> Tensor:
    """Count what the store lacks, cut the tensor, save it and return it.

    The arguments are the flags of `python -m pipeline build`, with `first` and `last` for
    --from and --to. With none, this fetches the paper's months from TLC's server, or from
    the one that TLC_URL names in the environment.
    `columns` is the flag's text, or a mapping such as `{"time": "pickup_ts", "trips": "n"}`.

    Raises:
        PipelineError: For any expected fault, with its cause and remedy.
    """
    given = parse_columns(columns)
    place_file = expanded(place).absolute() if place else None
    here = _place(place_file, given, source, service, zone_file)
    wanted = MonthRange(service, first, last, allow_missing)
    wanted.check(here.publisher)
    conventions = ReadOptions(here, date_order, utc, max_unreadable)
    check_limits(max_unreadable, timeout, patience)
    cut = Cut.parse(hours, days, str(calendar or ""), zones, by_hour, here, date_order)
    data_dir, zone_files = expanded(data_dir), [expanded(path) for path in _listed(zone_file)]
    out = output_path(data_dir, out)
    cut = replace(cut, limit=writer_of(out).limit)
    store, kept = Store(here.home(data_dir)), KeptZones(data_dir, here)
    context = IngestContext(
        Client(Limits(timeout, patience)), conventions, store, kept, refresh, scheduler
    )

    # 1. Find what the sources hold.
    sources = discover(_listed(source), data_dir, here)
    _spare_inputs(out, sources, [*zone_files, cut.calendar.file])
    scope = scope_of(sources, service, store, here.publisher)
    teller = PlanPrinter()
    teller.tell((s.name, str(s.plan)) for s in scope.inputs if s.plan and wanted.includes(s.month))
    with store.locked():
        # 2. Fetch, count and store whatever of it the store lacks.
        kept.take(zone_files, sources.zone_files)
        gathered = gather(scope, wanted, cut, context)
        require_as_asked(gathered.records, conventions)
        # A server's files show their columns only once they are fetched.
        teller.tell((r.name, p) for r in gathered.records if r.reading for p in r.reading.plans)
        # 3. Cut the tensor from the store alone.
        if here.zones.is_open:
            kept = KeptZones(data_dir, replace(here, zones=zones_met(gathered)))
            cut = replace(cut, selection=kept.place.zones.selection(cut.zones))
        result = cut_store(store, gathered, cut, add_overlaps)
        # 4. Save it, with what a later hint needs to repeat this build.
        files = {"calendar": cut.calendar.file} | ({"place": place_file} if place_file else {})
        KnownPaths(here.home(data_dir)).remember([*sources.given, *filter(None, files.values())])
        flags = {
            "source": [locations.alias(each) for each in sources.given],
            **{key: locations.alias(str(file)) if file else None for key, file in files.items()},
            "data_dir": None if data_dir.anchor or ".." in data_dir.parts else data_dir.as_posix(),
            "allow_missing": allow_missing,
            "add_overlaps": add_overlaps,
            "columns": columns_text(given) or None,
        } | conventions.described()
        tensor = replace(described(result, gathered, cut, kept, flags), path=out.absolute())
        atomic.remove_leftovers(out)
        save_tensor(tensor, out)
    for remark in result.remarks:
        say(remark)
    warn_of(gathered.records, tensor.meta["notes"])
    return tensor


def _place(
    file: Path | None, columns: dict[str, str], source: Paths, service: str | None, zones: Paths
) -> Place:
    """The built-in one, or the file's, whose columns --columns overrules one by one."""
    if not file:
        return new_york().with_columns(columns)
    if not source:
        raise UsageError("--place needs --source: the place's trips, as a file or a folder.")
    if service or zones:
        raise UsageError("--service and --zone-file are New York's. With --place, leave them out.")
    place = read_place(file, KEYS)
    try:
        return place.with_columns(parse_columns({**place.columns.given, **columns}))
    except UsageError as error:
        raise PipelineError(f"{file}: {str(error).replace('--columns', '[columns]')}") from error


def _spare_inputs(out: Path, sources: Sources, others: list[Path | None]) -> None:
    trips = (file for source in sources.inputs for file in source.files)
    read = (path for path in (*trips, *sources.zone_files, *others) if path and path.exists())
    if out.exists() and any(map(out.samefile, read)):
        raise UsageError(f"--out {out} is a file that this build reads. Choose another name.")


def _listed(paths: Paths) -> list[str]:
    several = [paths] if isinstance(paths, str | os.PathLike) else paths or []
    return [os.fspath(path) for path in several]

"""The whole job: sources → store → tensor."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pipeline import atomic, locations, months, tlc
from pipeline.console import plural, some, warn
from pipeline.cutting import Slice, cut_store
from pipeline.errors import UsageError
from pipeline.fetch.client import Limits
from pipeline.gather import Gathered, Gatherer
from pipeline.ingest import Ingest
from pipeline.options import Cut, check_choice, check_months
from pipeline.read import dates, times
from pipeline.read.count import Conventions
from pipeline.sources import discover
from pipeline.store import Record, Store
from pipeline.tensor import DEFAULT_NAME, FORMAT_VERSION, Tensor, save_tensor
from pipeline.zones import table
from pipeline.zones.kept import KeptZones, is_shapes

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


def build_tensor(
    source: Paths = None,
    *,
    service: str | None = None,
    first: str | None = None,
    last: str | None = None,
    hours: str | None = None,
    days: str = "non-business",
    calendar: str | Path = "paper",
    zones: str = "manhattan",
    by_hour: bool = False,
    data_dir: str | Path = "data",
    out: str | Path | None = None,
    allow_missing: bool = False,
    add_overlaps: bool = False,
    refresh: bool = False,
    zone_file: Paths = None,
    date_order: str | None = None,
    utc: str | None = None,
    max_unreadable: float = 1.0,
    timeout: float = 30.0,
    patience: float | None = None,
    scheduler: str | None = None,
) -> Tensor:
    """Count what the store lacks, cut the tensor, save it and return it.

    The arguments are the flags of `python -m pipeline build`, with `first` and `last` for
    --from and --to. With none, this fetches the paper's months from TLC's server.

    Raises:
        PipelineError: For any expected fault, with its cause and remedy.
    """
    check_months(first, last)
    check_choice("--service", service, tlc.SERVICES)
    check_choice("--date-order", date_order, dates.ORDERS)
    check_choice("--utc", utc, times.UTC_RULES)
    if not (0 <= max_unreadable <= 100 and 0 < timeout < 1e6 and (patience or 0) >= 0):
        raise UsageError(
            "--max-unreadable must be from 0 to 100, --timeout above 0, and --patience at least 0."
        )
    cut = Cut.parse(hours, days, str(calendar), zones, by_hour)
    data_dir, given = Path(data_dir), _listed(source)
    out = output_path(data_dir, out)
    sources = discover(given or [tlc.SERVER], data_dir)

    store, kept = Store(data_dir), KeptZones(data_dir)
    conventions = Conventions(date_order, utc, max_unreadable)
    ingest = Ingest(store, kept, conventions, Limits(timeout, patience), refresh, scheduler)
    gatherer = Gatherer(sources, ingest, service, named=bool(given))
    with store.locked():
        _keep_zone_files(kept, [Path(path) for path in _listed(zone_file)], sources.zone_files)
        gathered = gatherer.gather(first, last, cut, allow_missing)
        result = cut_store(store, gathered, cut, add_overlaps)
        meta = _meta(gathered, cut, result, kept)
        tensor = Tensor(result.counts, result.dates, np.array(cut.zone_ids), meta)
        atomic.remove_leftovers(out)
        save_tensor(tensor, out)
    _warn_of(gathered.records, meta["notes"])
    return tensor


def output_path(data_dir: Path, out: str | Path | None) -> Path:
    path = Path(out) if out else data_dir / DEFAULT_NAME
    atomic.check_target(path)
    if path.suffix.lower() != ".npz":
        raise UsageError(f"--out {path} does not end in .npz. Name the tensor like nights.npz.")
    return path


def _listed(paths: Paths) -> list[str]:
    return [
        os.fspath(p) for p in ([paths] if isinstance(paths, str | os.PathLike) else paths or [])
    ]


def _keep_zone_files(kept: KeptZones, given: list[Path], found: list[Path]) -> None:
    """One lookup and one set of shapes, with those given before those found."""
    kept.take_given(given)
    first_of_kind = {is_shapes(path): path for path in reversed(found)}
    kept.take_found(p for kind, p in first_of_kind.items() if kind not in map(is_shapes, given))


def _meta(gathered: Gathered, cut: Cut, result: Slice, kept: KeptZones) -> dict[str, Any]:
    records = sorted(gathered.records, key=lambda record: (min(record.days), record.location))
    span = {"service": gathered.service, "from": gathered.first, "to": gathered.last}
    return {
        "format_version": FORMAT_VERSION,
        "options": span | cut.described(),
        "synthetic": any(record.synthetic for record in records),
        "hours_of_day": [hour % 24 for hour in cut.hours],
        "zone_names": table.names(cut.zone_ids, kept.names()),
        "missing_months": gathered.missing,
        "days_left_out": result.left_out,
        "sources": sorted({locations.source_of(record.location) for record in records}),
        "inputs": [
            record.summary() | {"trips_in_tensor": result.trips_by_input[record.location]}
            for record in records
        ],
        "notes": _notes(gathered, cut, result),
    }


def _warn_of(records: list[Record], notes: list[str]) -> None:
    files = defaultdict(list)
    for record in records:
        for note in record.notes:
            files[note].append(record.name)
    for note in [*(f"{some(names, 2)}: {note}." for note, names in files.items()), *notes]:
        warn(note)


def _notes(gathered: Gathered, cut: Cut, result: Slice) -> list[str]:
    notes = []
    if gathered.missing:
        notes.append(f"the days of {months.spans(gathered.missing)} are missing, and left out.")
    if uncovered := [day for day in result.left_out if day[:7] not in gathered.missing]:
        notes.append(
            f"left out {plural(len(uncovered), 'day')} whose hours the source does not cover: "
            f"{some(uncovered)}."
        )
    if len(empty := result.dates[~result.counts.reshape(len(result.dates), -1).any(axis=1)]):
        notes.append(f"the tensor has no trip on {plural(len(empty), 'day')}: {some(empty)}.")
    pairs = result.counts.any(axis=0).reshape(len(cut.zone_ids), len(cut.zone_ids), -1)
    busy = np.array(cut.zone_ids)[pairs.any(axis=(0, 2)) | pairs.any(axis=(1, 2))].tolist()
    chosen, reached = ({table.builtin()[i].borough for i in ids} for ids in (cut.zone_ids, busy))
    if unreached := sorted(chosen - reached - {""}):
        notes.append(
            f"the tensor has no trip in {some(unreached)}. "
            "If the input was limited to other zones, those zeros are not real."
        )
    in_parquet = {record.month for record in gathered.records if record.name.endswith(".parquet")}
    if short := tlc.SHORT_MONTHS.get(gathered.service or "", {}).keys() & in_parquet:
        notes.append(
            f"TLC's Parquet files for {some(sorted(short), 6)} have 3 to 13% fewer rows than the "
            "CSV files that older studies used."
        )
    return notes

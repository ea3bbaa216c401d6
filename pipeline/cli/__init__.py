"""python -m pipeline. What does the work is imported on use, so that --help is instant."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pipeline.files.dates import DATE_ORDERS
from pipeline.places import new_york
from pipeline.places.calendars import DAY_KINDS
from pipeline.plan.plans import UTC_RULES
from pipeline.runtime import Flag, Parser, add_data_dir, flags_of, program, run


def main(argv: Sequence[str] | None = None) -> int:
    return run(parser(), argv)


def parser() -> Parser:
    root = Parser(program("pipeline"), "Turn New York's taxi trips, or any city's, into a tensor.")
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    about = "count trips into the store and cut a tensor; with no flags, the paper's"
    build = commands.add_parser("build", help=about, description=about)
    build.set_defaults(run=_build)
    _source_flags(flags_of(build.add_argument_group("which trips")))
    _cut_flags(flags_of(build.add_argument_group("which tensor")))
    _reading_flags(flags_of(build.add_argument_group("reading unusual files")))
    _running_flags(flags_of(build.add_argument_group("network and cluster")))

    about = "show the store's coverage, gaps, ledgers and suspicious days"
    status = commands.add_parser("status", help=about, description=about)
    status.set_defaults(run=_status)
    add_data_dir(flag := flags_of(status))
    flag("--json", "print JSON", action="store_true", dest="as_json")

    about = "list the stored inputs that later ones replaced, and then remove them"
    prune = commands.add_parser("prune", help=about, description=about)
    prune.set_defaults(run=_prune)
    add_data_dir(flag := flags_of(prune))
    flag(
        "--yes",
        "do not ask; with no terminal to ask on, nothing goes without it",
        action="store_true",
    )
    return root


def _source_flags(flag: Flag) -> None:
    about = "trips or counts, as Parquet or CSV; one or more (default: $TLC_URL, or TLC's)"
    flag("--source URL|DIR|FILE", about, action="extend", nargs="+")
    flag("--place FILE.toml", "the clock, holidays and zones of another city", type=Path)
    services = new_york().publisher.services
    flag("--service", f"default: the one in the source, or {services[0]}", choices=services)
    about = "the {0} month (default: a local source's {0}, or {1})"
    flag("--from YYYY-MM", about.format("first", "2011-01"), dest="first")
    flag("--to YYYY-MM", about.format("last", "2021-12"), dest="last")
    flag("--allow-missing", "leave out missing months; do not fail", action="store_true")
    about = "sum files that cover the same hours, because they hold different trips"
    flag("--add-overlaps", about, action="store_true")
    flag("--refresh", "count again the files that the server replaced", action="store_true")


def _cut_flags(flag: Flag) -> None:
    about = "the pickup window; 22-2 crosses midnight (default: 22-24, or 0-24 with --by-hour)"
    flag("--hours H-H", about)
    about = "which days to keep (default: non-business)"
    flag("--days", about, choices=DAY_KINDS, default="non-business")
    about = "the holidays that join weekends as non-business days (default: paper, or the place's)"
    flag(f"--calendar {'|'.join(new_york().calendars)}|FILE", about)
    about = "such as brooklyn,queens or 79,161-164 or top:50 (default: manhattan, or a place's all)"
    flag("--zones BOROUGH|all|IDS|top:N", about)
    flag("--by-hour", "keep hours apart, on a last axis", action="store_true")
    add_data_dir(flag)
    about = "ending in .npz, .parquet, .csv, .nc or .mat (default: tensor.npz in the data folder)"
    flag("--out FILE", about, type=Path)


def _reading_flags(flag: Flag) -> None:
    about = (
        "the columns to take, such as time=ts,pickup=pu,dropoff=do,trips=n; date= and hour= for "
        "a time in two columns; trips=1 if each row is one trip (default: as their names show)"
    )
    flag("--columns ROLE=NAME,...", about)
    about = "zone shapes (.zip, .shp, .geojson) or a lookup (.csv, .parquet); may be repeated"
    flag("--zone-file FILE", about, action="append")
    about = (
        "how to read 03/04/2022 in trips and calendars (default: as the file's other dates show)"
    )
    flag("--date-order", about, choices=DATE_ORDERS)
    about = (
        "whether epochs and times marked UTC really are UTC (default: as the daily rhythm shows)"
    )
    flag("--utc", about, choices=UTC_RULES)
    about = "stop if more of a file's rows cannot be parsed (default: 1)"
    flag("--max-unreadable PERCENT", about, type=float, default=1.0)


def _running_flags(flag: Flag) -> None:
    about = "silence after which a connection counts as stalled (default: 30)"
    flag("--timeout SECONDS", about, type=float, default=30.0)
    about = "how long to retry without progress (default: 1800 if throttled, otherwise 60)"
    flag("--patience SECONDS", about, type=float)
    flag("--scheduler ADDRESS", "count months on this Dask cluster")


def _build(**options: Any) -> None:
    from pipeline.build import build_tensor
    from pipeline.cli import report
    from pipeline.cut.tensor import output_path

    tensor, data_dir = build_tensor(**options), options["data_dir"]
    print(report.built(tensor, output_path(data_dir, options["out"]), data_dir))


def _prune(data_dir: Path, yes: bool) -> None:
    from pipeline.cli.prune import prune

    prune(data_dir, yes)


def _status(data_dir: Path, as_json: bool) -> None:
    from pipeline.cli import report
    from pipeline.store.maintenance import store_status

    state = store_status(data_dir, new_york().publisher)
    print(json.dumps(state, indent=2) if as_json else report.status(state))

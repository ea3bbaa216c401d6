"""python -m pipeline"""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pipeline import console, tlc


def main(argv: Sequence[str] | None = None) -> int:
    return console.run(parser(), argv)


def parser() -> console.Parser:
    root = console.Parser("python -m pipeline", "Turn New York's taxi trip records into a tensor.")
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    about = "count trips into the store and cut a tensor; with no flags, the paper's"
    build = commands.add_parser("build", help=about, description=about)
    build.set_defaults(run=_build)
    _add_source_flags(build)
    _add_cut_flags(build)
    _add_reading_flags(build)
    _add_running_flags(build)

    about = "show the store's coverage, gaps, ledgers and suspicious days"
    status = commands.add_parser("status", help=about, description=about)
    status.set_defaults(run=_status)
    add_data_dir(status)
    status.add_argument("--json", action="store_true", dest="as_json", help="print JSON")
    return root


def add_data_dir(command: Any) -> None:
    command.add_argument(
        "--data-dir",
        type=Path,
        default=Path("data"),
        metavar="DIR",
        help="the folder for the store and results (default: data)",
    )


def _add_source_flags(build: argparse.ArgumentParser) -> None:
    flag = build.add_argument_group("which trips").add_argument
    flag(
        "--source",
        action="append",
        metavar="URL|DIR|FILE",
        help="trips or counts, as Parquet or CSV; may be repeated (default: TLC's server)",
    )
    flag("--service", choices=tlc.SERVICES, help="default: the one in the source, or yellow")
    flag(
        "--from",
        dest="first",
        metavar="YYYY-MM",
        help="the first month (default: a local source's first, or 2011-01)",
    )
    flag(
        "--to",
        dest="last",
        metavar="YYYY-MM",
        help="the last month (default: a local source's last, or 2021-12)",
    )
    flag("--allow-missing", action="store_true", help="leave out missing months; do not fail")
    flag(
        "--add-overlaps",
        action="store_true",
        help="sum files that cover the same hours, because they hold different trips",
    )
    flag("--refresh", action="store_true", help="count again the files that the server replaced")


def _add_cut_flags(build: argparse.ArgumentParser) -> None:
    group = build.add_argument_group("which tensor")
    flag = group.add_argument
    flag(
        "--hours",
        metavar="H-H",
        help="the pickup window; 22-2 crosses midnight (default: 22-24, or 0-24 with --by-hour)",
    )
    flag(
        "--days",
        choices=("non-business", "business", "all"),
        default="non-business",
        help="which days to keep (default: non-business)",
    )
    flag(
        "--calendar",
        default="paper",
        metavar="paper|nyse|federal|FILE",
        help="the holidays that join weekends as non-business days (default: paper)",
    )
    flag(
        "--zones",
        default="manhattan",
        metavar="BOROUGH|all|IDS",
        help="such as brooklyn,queens or 79,148,161-164 (default: manhattan)",
    )
    flag("--by-hour", action="store_true", help="keep hours apart, on a last axis")
    add_data_dir(group)
    flag("--out", type=Path, metavar="FILE.npz", help="default: tensor.npz in the data folder")


def _add_reading_flags(build: argparse.ArgumentParser) -> None:
    flag = build.add_argument_group("reading unusual files").add_argument
    flag(
        "--zone-file",
        action="append",
        metavar="FILE",
        help="zone shapes (.zip, .shp, .geojson) or a lookup of names (.csv); may be repeated",
    )
    flag(
        "--date-order",
        choices=("month-first", "day-first"),
        help="how to read 03/04/2022 (default: as the file's other dates show)",
    )
    flag(
        "--utc",
        choices=("convert", "wall-clock"),
        help="whether times marked UTC really are (default: as the daily rhythm shows)",
    )
    flag(
        "--max-unreadable",
        type=float,
        default=1.0,
        metavar="PERCENT",
        help="stop if more of a file's rows cannot be parsed (default: 1)",
    )


def _add_running_flags(build: argparse.ArgumentParser) -> None:
    flag = build.add_argument_group("network and cluster").add_argument
    flag(
        "--timeout",
        type=float,
        default=30.0,
        metavar="SECONDS",
        help="silence after which a connection counts as stalled (default: 30)",
    )
    flag(
        "--patience",
        type=float,
        metavar="SECONDS",
        help="how long to retry without progress (default: 1800 if throttled, otherwise 60)",
    )
    flag("--scheduler", metavar="ADDRESS", help="count months on this Dask cluster")


def _build(**options: Any) -> None:
    from pipeline import report
    from pipeline.build import build_tensor, output_path

    tensor, data_dir = build_tensor(**options), options["data_dir"]
    print(report.built(tensor, output_path(data_dir, options["out"]), data_dir))


def _status(data_dir: Path, as_json: bool) -> None:
    from pipeline import report
    from pipeline.status import store_status

    state = store_status(data_dir)
    print(json.dumps(state, indent=2) if as_json else report.status(state))

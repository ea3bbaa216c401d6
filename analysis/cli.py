"""python -m analysis"""

import argparse
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from pipeline import console
from pipeline.cli import add_data_dir

FORMATS = {".txt": "text", ".csv": "csv", ".md": "markdown", ".tex": "latex", ".json": "json"}


def main(argv: Sequence[str] | None = None) -> int:
    return console.run(parser(), argv)


def parser() -> console.Parser:
    root = console.Parser("python -m analysis", "Measure and explore the strength of factors.")
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, about: str, *groups: Callable[[Any], None]) -> Callable[..., Any]:
        sub = commands.add_parser(name, help=about, description=about)
        # Imported on use, so that --help does not wait for NumPy.
        sub.set_defaults(run=lambda **o: getattr(import_module("analysis.commands"), name)(**o))
        for add_flags in groups:
            add_flags(sub)
        return sub.add_argument

    flag = command("table5", "the paper's Table 5, on a tensor", _tensor, _fitting, _output)
    flag("--sensitivity", action="store_true", help="show the strengths under each open choice")

    flag = command("maps", "write the explorer page, and Figures 1 and 2", _tensor, _fitting)
    flag("--out", type=Path, metavar="FILE.html", help="default: maps.html in the data folder")
    flag("--open", action="store_true", dest="open_page", help="open the page in the browser")

    flag = command("fit", "the strengths of your own data", _fitting, _output)
    flag(
        "file", type=Path, metavar="FILE", help=".npy, .npz, or CSV or Parquet with a row per time"
    )
    flag("--shape", type=_numbers, metavar="D1,D2", help="fold each row into a matrix, row by row")
    flag(
        "--array", metavar="NAME", help="which array of an .npz (default: counts, or the only one)"
    )
    flag("--header", choices=("yes", "no"), help="whether a first row of numbers names the columns")
    flag("--decimal", choices=("point", "comma"), help="the decimal mark, where 1,234 is ambiguous")

    flag = command("rolling", "strengths through time", _tensor, _fitting, _output, _plot)
    flag("--window", type=_at_least(4), metavar="DAYS", help="days of the tensor (default: 40)")
    flag("--step", type=_at_least(1), metavar="DAYS", help="default: a quarter of the window")

    command("hours", "strengths by hour of day (--by-hour)", _tensor, _fitting, _output, _plot)

    flag = command("simulate", "the paper's Tables 1 to 4, on synthetic data", add_data_dir, _seed)
    flag("--table", type=int, choices=(1, 2, 3, 4), help="default: all four")
    flag("--reps", type=_at_least(1), metavar="N", help="default: the paper's 500 and 100")
    flag("--workers", type=_at_least(1), metavar="N", help="processes (default: one per core)")
    flag("--scheduler", metavar="ADDRESS", help="run the repetitions on this Dask cluster")
    flag("--json", action="store_true", dest="as_json", help="print JSON")

    flag = command("demo", "run the whole job on synthetic trips, offline", add_data_dir, _seed)
    flag("--open", action="store_true", dest="open_page", help="open the page in the browser")
    return root


def _tensor(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--tensor", type=Path, metavar="FILE.npz", help="default: tensor.npz in the data folder"
    )
    add_data_dir(command)


def _fitting(command: argparse.ArgumentParser) -> None:
    flag = command.add_argument
    flag(
        "--rank",
        type=lambda text: "auto" if text == "auto" else _numbers(text),
        metavar="R1,R2|auto",
        help="factors per mode (default: 3,3 for trips; estimated for `fit`)",
    )
    flag("--no-center", action="store_false", dest="center", help="use uncentred moments")
    flag(
        "--max-iter",
        type=_at_least(1),
        default=100,
        metavar="N",
        help="the most rounds of projection (default: 100)",
    )
    _seed(command)


def _seed(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--seed", type=_at_least(0), default=0, metavar="N", help="for random draws (default: 0)"
    )


def _output(command: argparse.ArgumentParser) -> None:
    flag = command.add_argument
    flag("--format", choices=FORMATS.values(), default="text", dest="form", help="what to print")
    flag("--json", action="store_const", const="json", dest="form", help="as --format json")
    flag(
        "--out",
        type=_file_ending(*FORMATS),
        action="append",
        default=[],
        metavar="FILE",
        help=f"also write a {', '.join(FORMATS)} file; may be repeated",
    )


def _plot(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--plot",
        type=_file_ending(".png", ".pdf", ".svg"),
        metavar="FILE",
        help="a .png, .pdf or .svg file (default: the command's name and .png, in the data folder)",
    )


def _at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return parse


def _numbers(text: str) -> tuple[int, ...]:
    return tuple(map(_at_least(1), text.replace("x", ",").split(",")))


def _file_ending(*suffixes: str) -> Callable[[str], Path]:
    def parse(text: str) -> Path:
        if Path(text).suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(suffixes)}")
        return Path(text)

    return parse

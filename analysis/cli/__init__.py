"""python -m analysis"""

import argparse
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from analysis.show.tables import BY_SUFFIX, FORMATS
from analysis.studies import METHODS
from pipeline.runtime import Flag, Parser, add_data_dir, flags_of, run


def main(argv: Sequence[str] | None = None) -> int:
    return run(parser(), argv)


def parser() -> Parser:
    root = Parser("python -m analysis", "Measure and explore the strength of factors.")
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, about: str, *groups: Callable[[Flag], None]) -> Flag:
        def call(**flags: Any) -> None:
            # Imported on use, so that --help does not wait for NumPy.
            getattr(import_module("analysis.cli.commands"), name)(argparse.Namespace(**flags))

        sub = commands.add_parser(name, help=about, description=about)
        sub.set_defaults(run=call)
        for add_flags in groups:
            add_flags(flags_of(sub))
        return flags_of(sub)

    flag = command("table5", "the paper's Table 5, on a tensor", _tensor, _fitting, _output)
    flag("--sensitivity", "show the strengths under each open choice", action="store_true")

    flag = command("maps", "write the explorer page, and Figures 1 and 2", _tensor, _fitting)
    page = _file_ending(".html", ".htm")
    flag("--out FILE.html", "default: maps.html in the data folder", type=page)
    flag("--open", "open the page in the browser", action="store_true")

    command("fit", "the strengths of your own data", _reading, _fitting, _output)

    flag = command("rolling", "strengths through time", _tensor, _fitting, _output, _plot)
    flag("--window DAYS", "days of the tensor (default: 40)", type=_at_least(4))
    flag("--step DAYS", "default: a quarter of the window", type=_at_least(1))

    command("hours", "strengths by hour of day (--by-hour)", _tensor, _fitting, _output, _plot)

    flag = command("simulate", "the paper's Tables 1 to 4, on synthetic data", _on_synthetic)
    flag("--table", "default: all four", type=int, choices=(1, 2, 3, 4))
    flag("--reps N", "default: the paper's 500 and 100", type=_at_least(1))
    flag("--workers N", "processes (default: one per core)", type=_at_least(1))
    flag("--scheduler ADDRESS", "run the repetitions on this Dask cluster")
    flag("--json", "print JSON", action="store_true")

    flag = command("demo", "run the whole job on synthetic trips, offline", _on_synthetic)
    flag("--open", "open the page in the browser", action="store_true")
    return root


def _tensor(flag: Flag) -> None:
    flag("--tensor FILE.npz", "default: tensor.npz in the data folder", type=Path)
    add_data_dir(flag)


def _reading(flag: Flag) -> None:
    flag("file FILE", "CSV, Excel, Parquet, NumPy, MATLAB, Stata, R or NetCDF; or a zip", type=Path)
    flag("--table N", "which of several tables, sheets or arrays, by number or name")
    flag("--array NAME", "which array of an .npz (default: counts, or the only one)")
    flag("--time COLUMN", "the column(s) or axis of time; `across` the top; or `down` the rows")
    flag("--by COLUMN[,COLUMN]", "what tells the series of a long table apart")
    flag("--value COLUMN[,...]", "the columns of values; FIRST:LAST is a run of them")
    flag("--missing", "what to do with gaps", choices=("drop-series", "drop-times"))
    about = "a code for a gap, or `none` to guess no codes; may be repeated"
    flag("--missing-value CODE", about, action="append", default=[])
    flag("--shape D1,D2", "fold each row into a matrix, row by row", type=_numbers)
    flag("--header", "whether a first row of numbers names the columns", choices=("yes", "no"))
    flag("--decimal", "the decimal mark, where 1,234 is ambiguous", choices=("point", "comma"))


def _fitting(flag: Flag) -> None:
    about = "factors per mode (default: 3,3 for trips; estimated for `fit`)"
    flag("--rank R1,R2|auto", about, type=lambda text: text if text == "auto" else _numbers(text))
    flag("--no-center", "use uncentred moments", action="store_false", dest="center")
    _method(flag)
    flag("--standardize", "divide each series by its standard deviation", action="store_true")
    flag("--noise", "take counting noise out of the strengths", choices=["poisson"])
    about = "the most rounds of projection or subspace (default: 100)"
    flag("--max-iter N", about, type=_at_least(1), default=100)
    _seed(flag)


def _on_synthetic(flag: Flag) -> None:
    """The planted strengths are the yardstick, so nothing may change what is measured."""
    add_data_dir(flag)
    _method(flag)
    _seed(flag)


def _method(flag: Flag) -> None:
    about = "how to find the directions (default: projection, the paper's)"
    flag("--method", about, choices=METHODS, default=METHODS[0])


def _seed(flag: Flag) -> None:
    flag("--seed N", "for random draws (default: 0)", type=_at_least(0), default=0)


def _output(flag: Flag) -> None:
    flag("--format", "what to print", choices=FORMATS, default="text", dest="form")
    flag("--json", "as --format json", action="store_const", const="json", dest="form")
    about = f"also write a {', '.join(BY_SUFFIX)} file; may be repeated"
    flag("--out FILE", about, type=_file_ending(*BY_SUFFIX), action="append", default=[])


def _plot(flag: Flag) -> None:
    about = "a .png, .pdf or .svg file (default: the command's name and .png, in the data folder)"
    flag("--plot FILE", about, type=_file_ending(".png", ".pdf", ".svg"))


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

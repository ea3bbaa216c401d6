"""The commands of `python -m analysis`.

A command passes its flags to the function of the same name, whose keywords they are, and prints or
saves what that returns. Nothing here imports NumPy until a command runs, so `--help` is quick.
"""

import argparse
import os
import sys
import webbrowser
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import analysis
from analysis import defaults
from analysis.defaults import NO_NOISE
from analysis.show.tables import BY_SUFFIX, FORMATS, TEXT
from factor_strength.defaults import (
    COMPARE_METHOD,
    MAX_ITER,
    METHOD,
    METHODS,
    NOISES,
    ROTATIONS,
    SEED,
)
from pipeline.runtime import (
    TENSOR_NAME,
    Flag,
    Parser,
    UsageError,
    add_data_dir,
    flags_of,
    joined,
    program,
    run,
    say,
    warn,
)

USUAL_RANK = ",".join(map(str, defaults.RANK))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that the arguments name, and return its exit status."""
    return run(parser(), argv)


def parser() -> Parser:
    """Declare every command and its flags."""
    root = Parser(
        program("analysis"), "Measure and explore the strength of factors.", _pipeline_flags
    )
    commands = root.add_subparsers(required=True, metavar="COMMAND")

    def command(action: Callable[..., None], about: str, *groups: Callable[[Flag], None]) -> Flag:
        """Add a command named after `action`, with groups of flags. Returns a way to add more."""
        sub = commands.add_parser(action.__name__, help=about, description=about)
        sub.set_defaults(run=lambda **options: action(**_with_one_tensor(options)))
        for add_flags in groups:
            add_flags(flags_of(sub))
        return flags_of(sub)

    fitted = _fit_flags, _output_flags, _verbose_flag
    flag = command(table5, "the paper's Table 5, on a tensor", _tensor_flags, *fitted, _save_flag)
    flag("--sensitivity", "show the strengths under each open choice", action="store_true")

    reading = _file_flag, _reading_flags, _day_flags
    command(fit, "the strengths of your own data", *reading, *fitted, _save_flag)

    about = "whether two periods, kinds of day, services or cities differ"
    flag = command(compare, about, add_data_dir, _day_flags, _output_flags, _verbose_flag)
    flag("a A", f"a tensor or any file that `fit` reads (default: {TENSOR_NAME})", nargs="?")
    flag("b B", "the other side, unless --split is given", nargs="?")
    flag("--split DATE|DAYS", "make both sides of A: B is from this date on, or these days")
    flag("--paired", "keep only the times that both share, and pair them", action="store_true")
    _fit_flags(flag, COMPARE_METHOD, defaults.AUTO_NOISE)
    _plot_flag(flag, "none")
    _reading_flags(flag)

    flag = command(rolling, "strengths through time", _tensor_flags, *fitted, _plot_flag)
    about = f"days of the tensor (default: {defaults.WINDOW_DAYS})"
    flag("--window DAYS", about, type=_at_least(defaults.MIN_WINDOW_DAYS))
    flag("--step DAYS", "default: a quarter of the window", type=_at_least(1))

    command(hours, "strengths by hour of day (--by-hour)", _tensor_flags, *fitted, _plot_flag)

    about = "write the explorer page, and Figures 1 and 2"
    flag = command(maps, about, _tensor_flags, _fit_flags, _open_flag)
    _page_flag(flag, defaults.MAPS_FILE)

    about = "write a page of every hour, kind of day and year in the store"
    flag = command(atlas, about, _tensor_flags, _shaping_flags, _open_flag)
    _rank_flag(flag, USUAL_RANK)
    _method_flag(flag, defaults.ATLAS_METHOD)
    about = "the counting noise to take out of the strengths (default: %(default)s)"
    flag("--noise", about, choices=[*NOISES, NO_NOISE], default=defaults.ATLAS_NOISE)
    _page_flag(flag, defaults.ATLAS_FILE)
    flag("--json", "also print every cell's strengths", action="store_true")

    flag = command(forecast, "the next days' trips, or a test of such forecasts", _tensor_flags)
    _output_flags(flag, defaults.ARRAYS_SUFFIX)
    about = "how far ahead (default: %(default)s)"
    flag("--steps DAYS", about, type=_at_least(1), default=defaults.FORECAST_DAYS)
    flag("--test-from DATE", "fit to the days before it, and score the forecasts of the rest")
    flag("--by-hour", "forecast each hour of a tensor by hour, not their sum", action="store_true")
    _plot_flag(flag, f"{defaults.BACKTEST_FILE} in the data folder, for a test")

    flag = command(unusual, "the days that stand out, and where", _tensor_flags, _output_flags)
    about = "how many of each kind (default: %(default)s)"
    flag("--top N", about, type=_at_least(1), default=defaults.TOP_DAYS)
    _plot_flag(flag, "none")

    # These two compare with planted strengths, so they take no flag that changes what is measured.
    synthetic = add_data_dir, _method_flag, _seed_flag
    flag = command(simulate, "the paper's Tables 1 to 4, on synthetic data", *synthetic)
    flag("--table", "default: all four", type=int, choices=list(defaults.SIMULATION_TABLES))
    repetitions = " and ".join(map(str, defaults.PAPER_REPETITIONS.values()))
    flag("--reps N", f"default: the paper's {repetitions}", type=_at_least(1))
    flag("--workers N", "processes (default: one per core)", type=_at_least(1))
    flag("--scheduler ADDRESS", "run the repetitions on this Dask cluster")
    flag("--json", "print JSON", action="store_true")

    command(demo, "run the whole job on synthetic trips, offline", *synthetic, _open_flag)
    return root


def _pipeline_flags() -> dict[str, set[str]]:
    """The flags of `pipeline`, which are looked up only to say where a wrong flag belongs."""
    from pipeline import cli

    return cli.parser().flags_by_command()


# What each command does. It takes the flags about output, and passes the others on.


def table5(tensor: str | None, **options: Any) -> None:
    _run_fit(analysis.table5, tensor, **options)


def fit(file: Path, **options: Any) -> None:
    _run_fit(analysis.fit, file, **options)


def compare(form: str, out: list[Path], plot: Path | None, **options: Any) -> None:
    for side in ("a", "b"):
        _refuse_to_overwrite(options[side], out)
    _show(analysis.compare(**options), form, filter(None, [plot, *out]))


def rolling(**options: Any) -> None:
    _run_trend(analysis.rolling, **options)


def hours(**options: Any) -> None:
    _run_trend(analysis.hours, **options)


def maps(browse: bool, **options: Any) -> None:
    _show_page(analysis.maps(**options), browse)


def atlas(browse: bool, json: bool, out: Path | None, noise: str, **options: Any) -> None:
    page = out or options["data_dir"] / defaults.ATLAS_FILE
    result = analysis.atlas(out=page, noise=None if noise == NO_NOISE else noise, **options)
    with redirect_stdout(sys.stderr if json else sys.stdout):
        _show_page([page], browse)
    if json:
        print(result.render("json"), end="")


def forecast(form: str, out: list[Path], plot: Path | None, **options: Any) -> None:
    _refuse_to_overwrite(options["tensor"] or options["data_dir"] / TENSOR_NAME, out)
    if options["test_from"] is not None:
        if any(path.suffix.lower() == defaults.ARRAYS_SUFFIX for path in out):
            raise UsageError(
                f"a test has no forecast to write as {defaults.ARRAYS_SUFFIX}. Name a table's file."
            )
        plot = plot or options["data_dir"] / defaults.BACKTEST_FILE
    _show(analysis.forecast(**options), form, filter(None, [plot, *out]))


def unusual(form: str, out: list[Path], plot: Path | None, **options: Any) -> None:
    _refuse_to_overwrite(options["tensor"], out)
    _show(analysis.unusual(**options), form, filter(None, [plot, *out]))


def simulate(json: bool, **options: Any) -> None:
    result = analysis.simulate(**options)
    print(result.render("json").rstrip() if json else result)


def demo(browse: bool, **options: Any) -> None:
    result = analysis.demo(**options)
    print(result.render())
    _show_page(result.files, browse)


def _run_fit(
    function: Callable, data: Any, form: str, out: list[Path], save: Path | None, **options: Any
) -> None:
    saved = [save / name for name in defaults.FIT_FILES] if save else []
    _refuse_to_overwrite(data, [*out, *saved])
    result = function(data, **options)
    if save:
        result.save_fit(save)
        say("\n".join(f"Wrote {path}" for path in saved))
    _show(result, form, out)


def _run_trend(
    function: Callable, form: str, out: list[Path], plot: Path | None, **options: Any
) -> None:
    _refuse_to_overwrite(options["tensor"], out)
    plot = plot or options["data_dir"] / f"{function.__name__}.png"
    _show(function(**options), form, [plot, *out])


def _with_one_tensor(options: dict[str, Any]) -> dict[str, Any]:
    """Let --tensor stand for the positional argument, and refuse both at once."""
    if (flagged := options.pop("flagged_tensor", None)) is None:
        return options
    if options["tensor"] is not None:
        raise UsageError(f"two tensors are named: {options['tensor']} and {flagged}. Give one.")
    return options | {"tensor": flagged}


def _refuse_to_overwrite(data: str | Path | None, outputs: Iterable[Path]) -> None:
    source = os.path.realpath(Path(data).expanduser()) if data else None
    for path in outputs:
        if os.path.realpath(path.expanduser()) == source:
            raise UsageError(f"writing {path} would overwrite the data. Choose another name.")


def _show(result: "analysis.Result", form: str, files: Iterable[Path]) -> None:
    """Save the result in each file, and print it."""
    for path in files:
        say(f"Wrote {result.save(path)}")
    for doubt in result._report.table.doubts if FORMATS[form].for_programs else ():
        warn(joined("\n    ", [doubt.text, *doubt.commands]))
    print(result.render(form), end="")


def _show_page(files: list[Path], browse: bool) -> None:
    """List the files that were written, and open the first in the browser if asked to."""
    print(*(f"Wrote {path}" for path in files), sep="\n")
    if browse and not webbrowser.open(files[0].resolve().as_uri()):
        warn(f"found no browser; open {files[0]} yourself.")


# Groups of flags.


def _tensor_flags(flag: Flag) -> None:
    about = f"a file from `pipeline build` (default: {TENSOR_NAME} in the data folder)"
    flag("tensor TENSOR", about, nargs="?")
    flag("--tensor FILE", "the same, as a flag", dest="flagged_tensor")
    add_data_dir(flag)
    _day_flags(flag)


def _day_flags(flag: Flag) -> None:
    flag("--from YYYY-MM[-DD]", "the first month or day to use", dest="first")
    flag("--to YYYY-MM[-DD]", "the last month or day to use", dest="last")
    flag("--days DAYS", "business, non-business, holidays, or weekdays such as fri,sat or mon-thu")
    about = "days to leave out, such as 2019-12-31,2019-07-01..2019-07-07, or a file of dates"
    flag("--exclude DAYS|FILE", about, action="append")


def _file_flag(flag: Flag) -> None:
    flag("file FILE", "CSV, Excel, Parquet, NumPy, MATLAB, Stata, R or NetCDF; or a zip", type=Path)


def _reading_flags(flag: Flag) -> None:
    choices = defaults.READING_CHOICES
    flag("--table N", "which of several tables, sheets or arrays, by number or name")
    flag("--array NAME", "which array of an .npz (default: counts, or the only one)")
    flag("--time COLUMN", "the column(s) or axis of time; `across` the top; or `down` the rows")
    flag("--by COLUMN[,COLUMN]", "what tells the series of a long table apart")
    flag("--value COLUMN[,...]", "the columns of values; FIRST:LAST is a run of them")
    flag("--missing", "what to do with gaps; zero is for absent rows", choices=choices["missing"])
    about = "a code for a gap, or `none` to guess no codes; may be repeated"
    flag("--missing-value CODE", about, action="append", default=[])
    flag("--shape D1,D2", "fold each row into a matrix, row by row", type=_sizes)
    flag("--header", "whether a first row of numbers names the columns", choices=choices["header"])
    flag("--decimal", "the decimal mark, where 1,234 is ambiguous", choices=choices["decimal"])
    flag("--encoding NAME", "the encoding of a text file that is not Unicode, such as cp949")


def _fit_flags(flag: Flag, method: str = METHOD, noise: str | None = None) -> None:
    _rank_flag(flag, f"{USUAL_RANK} for trips; estimated for other data")
    flag("--no-center", "use uncentred moments", action="store_false", dest="center")
    _method_flag(flag, method)
    flag("--standardize", "divide each series by its standard deviation", action="store_true")
    about = "take counting noise out of the strengths" + " (default: for counts)" * bool(noise)
    flag("--noise", about, choices=[*NOISES, NO_NOISE] if noise else NOISES, default=noise)
    about = "the counts are this random share of all, such as 0.001; results are those of all"
    flag("--sampled SHARE", about, type=_share)
    _shaping_flags(flag)
    about = "also measure the strengths of these observed factors; may be repeated"
    flag("--observed calendar|trend|FILE", about, action="append")
    about = "the most rounds of projection or subspace (default: %(default)s)"
    flag("--max-iter N", about, type=_at_least(1), default=MAX_ITER)
    _seed_flag(flag)


def _shaping_flags(flag: Flag) -> None:
    flag("--rotate", "turn the factors, so that each lies on few series", choices=ROTATIONS)
    about = "take these series out before fitting; may be repeated"
    flag("--controls calendar|trend|FILE", about, action="append")


def _rank_flag(flag: Flag, default: str) -> None:
    flag("--rank R1,R2|auto", f"factors per mode (default: {default})", type=_rank)


def _method_flag(flag: Flag, default: str = METHOD) -> None:
    about = "how to find the directions; projection is the paper's (default: %(default)s)"
    flag("--method", about, choices=METHODS, default=default)


def _seed_flag(flag: Flag) -> None:
    flag("--seed N", "for random draws (default: %(default)s)", type=_at_least(0), default=SEED)


def _output_flags(flag: Flag, *more_suffixes: str) -> None:
    suffixes = *more_suffixes, *BY_SUFFIX
    flag("--format", "what to print", choices=FORMATS, default=TEXT, dest="form")
    flag("--json", "as --format json", action="store_const", const="json", dest="form")
    about = f"also write a {', '.join(suffixes)} file; may be repeated"
    flag("--out FILE", about, type=_file_ending(suffixes), action="append", default=[])


def _verbose_flag(flag: Flag) -> None:
    flag("--verbose", "show every column, note and doubt", action="store_true")


def _save_flag(flag: Flag) -> None:
    flag("--save DIR", f"write {', '.join(defaults.FIT_FILES)} in this folder", type=Path)


def _plot_flag(
    flag: Flag, default: str = "the command's name and .png, in the data folder"
) -> None:
    about = f"a {', '.join(defaults.PICTURE_SUFFIXES)} file (default: {default})"
    flag("--plot FILE", about, type=_file_ending(defaults.PICTURE_SUFFIXES))


def _page_flag(flag: Flag, default: str) -> None:
    about = f"default: {default} in the data folder"
    flag("--out FILE.html", about, type=_file_ending(defaults.PAGE_SUFFIXES))
    flag("--tiles URL", "your own street map, as https://HOST/{z}/{x}/{y}.png (default: Esri's)")


def _open_flag(flag: Flag) -> None:
    flag("--open", "open the page in the browser", action="store_true", dest="browse")


# Parsers of the flags' values.


def _at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.strip().isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return parse


def _share(text: str) -> float:
    with suppress(ValueError, ZeroDivisionError):
        if 0 < (share := float(Fraction(text))) <= 1:
            return share
    raise argparse.ArgumentTypeError(f"{text!r} is not a share such as 0.001 or 1/1000")


def _sizes(text: str) -> tuple[int, ...]:
    """Parse "3,4" or "3x4"."""
    return tuple(map(_at_least(1), text.replace("x", ",").split(",")))


def _rank(text: str) -> str | int | tuple[int, ...]:
    if text == defaults.AUTO_RANK:
        return text
    first, *rest = _sizes(text)
    return (first, *rest) if rest else first


def _file_ending(suffixes: Sequence[str]) -> Callable[[str], Path]:
    def parse(text: str) -> Path:
        if Path(text).suffix.lower() not in suffixes:
            raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(suffixes)}")
        return Path(text)

    return parse

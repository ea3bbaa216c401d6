"""What all commands share: the parser, the data folder's flag, and exit statuses."""

import argparse
import errno
import io
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from pipeline.runtime.console import say
from pipeline.runtime.errors import PipelineError, UsageError

TENSOR_NAME = "tensor.npz"  # in the data folder

Flag = Callable[..., None]


class Parser(argparse.ArgumentParser):
    """Short usage errors, and no abbreviations, which a new flag could make ambiguous."""

    def __init__(self, prog: str, description: str | None = None, **_: object) -> None:
        super().__init__(prog=prog, description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\nRun `{self.prog} --help` for the options.\n")


def flags_of(group: Any) -> Flag:
    """A way to add flags to a command or group, each written as --help shows it: `--out FILE`."""

    def add(usage: str, about: str, **how: Any) -> None:
        name, _, value = usage.partition(" ")
        group.add_argument(name, help=about, **how | ({"metavar": value} if value else {}))

    return add


def add_data_dir(flag: Flag) -> None:
    about = "the folder for the store and results (default: data)"
    flag("--data-dir DIR", about, type=Path, default=Path("data"))


def run(parser: Parser, argv: Sequence[str] | None) -> int:
    """Call the chosen command with its options, and turn expected faults into exit statuses."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    options = vars(parser.parse_args(argv))
    try:
        options.pop("run")(**options)
        sys.stdout.flush()
    except PipelineError as error:
        say(f"error: {error}")
        return 2 if isinstance(error, UsageError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        say(f"error: {explain(error)}")
        return 1
    except MemoryError:
        say("error: out of memory. Choose fewer days, hours or zones, or close other programs.")
        return 1
    except KeyboardInterrupt:
        say("Interrupted. Finished work is kept; run the same command again to go on.")
        return 130
    return 0


def explain(error: OSError) -> str:
    where = f" ({error.filename})" if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"the disk is full or over its limit{where}: {error.strerror}.\n"
            "Finished work is kept. Free some space and run the same command again."
        )
    return f"{error.strerror or error}{where}. Check the path and its permissions."

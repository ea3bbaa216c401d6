"""What the commands of both programs share: their parser, their flags and their exit statuses."""

import argparse
import errno
import gc
import io
import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NoReturn

from pipeline.runtime.console import heartbeat, in_command, say
from pipeline.runtime.errors import PipelineError, UsageError
from pipeline.runtime.wording import expanded, some
from pipeline.runtime.workers import ONE_BLAS_THREAD

DISTRIBUTION = "taxi-factor-strength"
DATA_DIR = "data"
TENSOR_NAME = "tensor.npz"  # in the data folder

Flag = Callable[..., None]


class Parser(argparse.ArgumentParser):
    """A parser with short errors, which say where a wrong flag belongs.

    It takes no abbreviations, because a new flag could make one ambiguous.
    `elsewhere` gives the flags of the other program's commands, by each command as it is typed.
    """

    def __init__(
        self,
        prog: str,
        description: str | None = None,
        elsewhere: Callable[[], Mapping[str, Collection[str]]] = dict,
        **_: object,
    ) -> None:
        super().__init__(prog=prog, description=description, allow_abbrev=False)
        self.commands: dict[str, Parser] = {}
        self._elsewhere = elsewhere

    def add_subparsers(self, **how: Any) -> Any:
        about = "show the version and exit"
        self.add_argument(
            "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help=about
        )
        added = super().add_subparsers(**how)
        self.commands = added.choices
        return added

    @property
    def flags(self) -> set[str]:
        return {flag for action in self._actions for flag in action.option_strings}

    def flags_by_command(self) -> dict[str, set[str]]:
        return {command.prog: command.flags for command in self.commands.values()}

    def parse(self, words: Sequence[str]) -> dict[str, Any]:
        named = next((word for word in words if word in self.commands), None)
        if (
            words
            and (flag := words[0].partition("=")[0]).startswith("--")
            and flag not in self.flags
        ):
            if named and flag in self.commands[named].flags:
                self.commands[named].error(f"{flag} goes after the command, {named}.")
            self.error(f"unrecognized arguments: {flag}{self._pointer(flag, self)}")
        options, unknown = self.parse_known_args(words)
        if unknown:
            command = self.commands[named] if named else self
            flags = (word.partition("=")[0] for word in unknown if word.startswith("--"))
            pointers = "".join(self._pointer(flag, command) for flag in dict.fromkeys(flags))
            command.error(f"unrecognized arguments: {' '.join(unknown)}{pointers}")
        return vars(options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\nRun `{self.prog} --help` for the options.\n")

    def _pointer(self, flag: str, command: "Parser") -> str:
        from difflib import get_close_matches

        for commands in (self.flags_by_command, self._elsewhere):
            if homes := [prog for prog, flags in commands().items() if flag in flags]:
                return f"\n{flag} is a flag of {some((f'`{home}`' for home in homes), 3)}."
        close = get_close_matches(flag, command.flags, 1, cutoff=0.75)
        return f"\nDid you mean {close[0]}?" if close else ""


class _Version(argparse.Action):
    """The --version flag. It looks the version up only when it is given, as that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print(DISTRIBUTION, version(DISTRIBUTION))
        except PackageNotFoundError:
            parser.exit(1, "error: this copy is not installed, so it has no version.\n")
        parser.exit()


def flags_of(group: Any) -> Flag:
    """A way to add flags to a command or group, each written as --help shows it: `--out FILE`."""

    def add(usage: str, about: str, **how: Any) -> None:
        name, _, value = usage.partition(" ")
        group.add_argument(name, help=about, **how | ({"metavar": value} if value else {}))

    return add


def add_data_dir(flag: Flag) -> None:
    about = f"the folder for the store and results (default: {DATA_DIR})"
    flag("--data-dir DIR", about, type=Path, default=Path(DATA_DIR))


def run(parser: Parser, argv: Sequence[str] | None) -> int:
    """Call the chosen command with its options, and turn expected faults into exit statuses."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Redirected, Windows would write a code page, which has no Greek letters.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="replace")
    given = parser.parse(sys.argv[1:] if argv is None else argv)
    options: dict[str, Any] = {
        name: expanded(value) if isinstance(value, Path) else value for name, value in given.items()
    }
    in_command.set()
    try:
        with _own_process() if argv is None else nullcontext():
            options.pop("run")(**options)
        sys.stdout.flush()
    except PipelineError as error:
        say("error: ", error.message)
        return 2 if isinstance(error, UsageError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        say(f"error: {_explain(error)}")
        return 1
    except MemoryError:
        say("error: out of memory. Choose fewer days, hours or zones, or close other programs.")
        return 1
    except KeyboardInterrupt:
        say("Interrupted. Finished work is kept; run the same command again to go on.")
        return 130
    finally:
        in_command.clear()
    return 0


@contextmanager
def _own_process() -> Iterator[None]:
    """Process-wide settings, for a command that is not called from another program."""
    for name, value in ONE_BLAS_THREAD.items():
        os.environ.setdefault(name, value)
    with heartbeat():
        yield
    gc.freeze()  # Otherwise the exit would search every module for garbage.


def _explain(error: OSError) -> str:
    """A file system's error, with its remedy."""
    where = f" ({error.filename})" if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"the disk is full or over its limit{where}: {error.strerror}.\n"
            "Finished work is kept. Free some space and run the same command again."
        )
    return f"{error.strerror or error}{where}. Check the path and its permissions."

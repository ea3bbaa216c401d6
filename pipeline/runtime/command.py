"""What all commands share: flags, the data folder's flag, and exit statuses."""

import errno
import gc
import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from pipeline.runtime.console import in_command, say
from pipeline.runtime.errors import PipelineError, UsageError
from pipeline.runtime.heartbeat import heartbeat
from pipeline.runtime.parser import Parser
from pipeline.runtime.paths import expanded
from pipeline.runtime.workers import ONE_BLAS_THREAD

DATA_DIR = "data"
TENSOR_NAME = "tensor.npz"  # in the data folder

Flag = Callable[..., None]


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
        say(f"error: {explain(error)}")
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
    """What a command may do only where no other program shares its process."""
    for name, value in ONE_BLAS_THREAD.items():
        os.environ.setdefault(name, value)
    with heartbeat():
        yield
    gc.freeze()  # so that the exit does not search every module for garbage


def explain(error: OSError) -> str:
    where = f" ({error.filename})" if error.filename else ""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"the disk is full or over its limit{where}: {error.strerror}.\n"
            "Finished work is kept. Free some space and run the same command again."
        )
    return f"{error.strerror or error}{where}. Check the path and its permissions."

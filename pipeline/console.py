"""How every command talks: messages and progress on stderr, and exit statuses."""

import argparse
import errno
import io
import os
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NoReturn

from pipeline.errors import PipelineError, UsageError

SECONDS_BETWEEN_LINES = 5


class Parser(argparse.ArgumentParser):
    """Short usage errors, and no abbreviations, which a new flag could make ambiguous."""

    def __init__(self, prog: str, description: str | None = None, **_: object) -> None:
        super().__init__(prog=prog, description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}\nRun `{self.prog} --help` for the options.\n")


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


def say(message: str) -> None:
    clear_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
    sys.stderr.write(f"{clear_bar}{message}\n")
    sys.stderr.flush()


def warn(message: str) -> None:
    say(f"warning: {message}")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def some(items: Iterable[object], most: int = 5) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def size_text(size: float) -> str:
    unit, name = next((u for u in ((1e9, "GB"), (1e6, "MB")) if size >= u[0]), (1e3, "kB"))
    return f"{size / unit:.1f} {name}"


def quoted(path: object) -> str:
    return shlex.quote(str(path))


def aligned(rows: Sequence[Sequence[str]], left: Callable[[int], bool] = lambda i: i == 0) -> str:
    """Rows as columns of text; those that are not `left` are right-aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if left(i) else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


class Progress:
    """Items done, bytes and time left: a bar on a terminal, an occasional line elsewhere."""

    def __init__(self, items: int, noun: str, work: float, *, in_bytes: bool = False) -> None:
        from tqdm import tqdm

        self._items, self._noun, self._work, self._in_bytes = items, noun, max(work, 1), in_bytes
        self._finished, self._done = 0, 0.0
        self._started = self._shown = time.monotonic()
        self._lock = threading.Lock()
        self._bar = tqdm(total=1, bar_format="{bar:20} {desc}", leave=False, disable=None)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def advance(self, work: float = 0, items: int = 0) -> None:
        with self._lock:
            self._done = min(self._done + work, self._work)
            self._finished += items
            now, on_terminal = time.monotonic(), not self._bar.disable
            last = items and self._finished == self._items
            if last or now - self._shown >= (0.1 if on_terminal else SECONDS_BETWEEN_LINES):
                self._shown = now
                if on_terminal:
                    self._bar.n = self._done / self._work
                    self._bar.set_description_str(self._line(now))
                else:
                    say(self._line(now))

    def _line(self, now: float) -> str:
        parts = [f"{self._finished:,} of {plural(self._items, self._noun)}"]
        if self._in_bytes:
            parts.append(f"{size_text(self._done)} of {size_text(self._work)}")
        if self._done:
            left = (now - self._started) * (self._work - self._done) / self._done
            parts.append(f"{self._bar.format_interval(left)} left")
        return ", ".join(parts)

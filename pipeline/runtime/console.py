"""How every command talks on stderr: messages, progress, and a sign of life in long silences."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, TypeVar

from pipeline.runtime.advice import Message, Phrase
from pipeline.runtime.wording import plural, size_text
from pipeline.runtime.workers import BEAT

T = TypeVar("T")

NOTICEABLE_SECONDS = 2.0  # A shorter wait needs no word.
# Off a terminal, progress and signs of life are whole lines, and come this seldom.
SECONDS_BETWEEN_LINES, SECONDS_BETWEEN_BEATS = 5.0, 10.0
CLEAR_LINE = "\r\x1b[K"


# It is set while a command runs, and shared by all of that command's threads.
in_command = threading.Event()


def say(*parts: Phrase) -> None:
    """Write a line to stderr. Options are flags while a command runs, and keywords otherwise."""
    message = Message(*parts)
    clear_bar = CLEAR_LINE if sys.stderr.isatty() else ""
    sys.stderr.write(f"{clear_bar}{message.shell if in_command.is_set() else message}\n")
    sys.stderr.flush()


def warn(*parts: Phrase) -> None:
    say("warning: ", *parts)


class Progress:
    """Items done, bytes and time left: a bar on a terminal, an occasional line elsewhere."""

    def __init__(self, items: int, noun: str, work: float, *, in_bytes: bool = False) -> None:
        self._items, self._noun, self._work, self._in_bytes = items, noun, max(work, 1), in_bytes
        self._finished, self._done, self._about = 0, 0.0, ""
        self._started = self._shown = time.monotonic()
        self._lock = threading.Lock()
        self._bar = _bar() if sys.stderr.isatty() else None

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.close()

    def expect(self, work: float, estimated: bool) -> None:
        """Revise the total amount of work."""
        with self._lock:
            if not self._done:  # The wait for the work to begin says nothing of its speed.
                self._started = self._shown = time.monotonic()
            self._work, self._about = max(work, self._done, 1), "about " if estimated else ""

    def advance(self, work: float = 0, items: int = 0) -> None:
        with self._lock:
            self._done = min(self._done + work, self._work)
            self._finished += items
            now = time.monotonic()
            last = items and self._finished == self._items
            pause = NOTICEABLE_SECONDS if self._shown == self._started else SECONDS_BETWEEN_LINES
            if last or now - self._shown >= (0.1 if self._bar else pause):
                self._shown = now
                if self._bar:
                    self._bar.n = self._done / self._work
                    self._bar.set_description_str(self._line(now))
                else:
                    say(self._line(now))

    def _line(self, now: float) -> str:
        parts = [f"{self._finished:,} of {plural(self._items, self._noun)}"]
        if self._in_bytes and self._done:
            parts.append(f"{size_text(self._done)} of {self._about}{size_text(self._work)}")
        if self._done:
            left = (now - self._started) * (self._work - self._done) / self._done
            parts.append(f"{_clock(left)} left")
        return ", ".join(parts)


def _bar() -> Any:
    """A progress bar. tqdm is slow to import, so only a terminal waits for it."""
    from tqdm import tqdm

    return tqdm(total=1, bar_format="{bar:20} {desc}", leave=False)


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:" * bool(hours) + f"{minute:02}:{second:02}"


def with_progress(items: Iterable[T], total: int, noun: str) -> Iterator[T]:
    with Progress(total, noun, total) as progress:
        for item in items:
            yield item
            progress.advance(1, items=1)


class _Pulse:
    """Says "Still running" after a silence, but never in the middle of a bar or a prompt.

    On a terminal that is one line, which the next output wipes.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._on_terminal = stream, stream.isatty()
        self._began = self._last_output = time.monotonic()
        self._silence, self._mid_line, self._shown = NOTICEABLE_SECONDS, False, ""
        self._lock = threading.RLock()

    def beat_until(self, done: threading.Event) -> None:
        with suppress(OSError):  # The reader of the output has gone.
            while not done.wait(BEAT):
                with self._lock:
                    if not self._mid_line and time.monotonic() - self._last_output >= self._silence:
                        self._beat(f"Still running after {time.monotonic() - self._began:.0f} s.")
            self._wipe()

    def write(self, stream: TextIO, text: str) -> int:
        with self._lock:
            self._wipe()
            if text:
                self._last_output, self._mid_line = time.monotonic(), text[-1] not in "\r\n"
            return stream.write(text)

    def _beat(self, line: str) -> None:
        if not self._on_terminal:
            self._last_output, self._silence = time.monotonic(), SECONDS_BETWEEN_BEATS
            print(line, file=self._stream, flush=True)
        elif line != self._shown:
            self._shown = line
            print(CLEAR_LINE + line, end="", file=self._stream, flush=True)

    def _wipe(self) -> None:
        if self._shown:
            self._shown = ""
            print(CLEAR_LINE, end="", file=self._stream, flush=True)


class _Watched:
    """A stream that tells the pulse of each write."""

    def __init__(self, stream: TextIO, pulse: _Pulse) -> None:
        self._stream, self._pulse = stream, pulse

    def write(self, text: str) -> int:
        return self._pulse.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def heartbeat() -> Iterator[None]:
    """Give a sign of life whenever stdout and stderr have been silent for a while."""
    pulse, done = _Pulse(sys.stderr), threading.Event()
    thread = threading.Thread(target=pulse.beat_until, args=[done], daemon=True)
    out: Any = _Watched(sys.stdout, pulse)
    err: Any = _Watched(sys.stderr, pulse)
    with redirect_stdout(out), redirect_stderr(err):
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

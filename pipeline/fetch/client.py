"""Requests from many threads: paced, repeated while trouble may pass, and given up in time."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TypeVar

import requests

from pipeline.fetch import network
from pipeline.fetch.errors import GaveUpError, Trouble, TryAgain
from pipeline.fetch.pace import Clock, Pace
from pipeline.fetch.plan import Habits
from pipeline.files import locations
from pipeline.runtime import warn

T = TypeVar("T")

CONNECTIONS = 3
LONGEST_WAIT = 60.0
BLOCK_SECONDS = 30.0  # throttling that lasts so long was a block, and calls for a slower pace
BY_HAND = (
    "Or download every month by hand into one folder, keeping the files' names, and give it as "
    "--source, with --from and --to."
)
MAYBE_BLOCKED = (
    "Nothing has come from this server yet, so your network address may be blocked, as some "
    "cloud addresses always are. Try another network."
)


@dataclass(frozen=True)
class Limits:
    timeout: float = 30.0
    patience: float | None = None
    first_wait: float = 1.0  # later waits and the usual patience are multiples of it


class Client:
    """Until the server has answered, and while it throttles, one thread asks and the rest wait."""

    def __init__(self, limits: Limits, tell: Callable[[str], None] = warn) -> None:
        self.limits, self.clock, self.habits, self._tell = limits, Clock(), Habits(), tell
        self.pace = Pace(self.clock)
        self.answered = self._gave_up = False
        self._lead = threading.RLock()

    def persist(self, url: str, attempt: Callable[[], T], at_most: float | None = None) -> T:
        """Repeat `attempt` with growing waits.

        For a file that the build can do without, `at_most` caps the waiting, in first waits.
        """
        name, wait, waited, throttled = locations.name_of(url), self.limits.first_wait, 0.0, 0.0
        with ExitStack() as leading:
            with self._lead:
                if not self.answered:
                    leading.enter_context(self._lead)
            while True:
                try:
                    result = attempt()
                    break
                except TryAgain as error:
                    trouble = error
                if trouble.kind is Trouble.THROTTLED:
                    leading.enter_context(self._lead)
                patience = self._patience(trouble, at_most)
                if waited >= patience or trouble.wait > patience:
                    self._gave_up |= at_most is None
                    raise GaveUpError(f"cannot get {name}: {self._last_word(trouble)}") from None
                pause = max(min(wait, patience - waited), trouble.wait)
                self._tell(f"{name}: {trouble}; trying again in {pause:.3g} s")
                if trouble.kind is Trouble.THROTTLED:
                    if not (self.answered or throttled):
                        self._tell(f"{MAYBE_BLOCKED} {BY_HAND} Meanwhile, this run keeps trying.")
                    throttled += pause
                self.clock.wait(pause)
                wait, waited = min(2 * wait, LONGEST_WAIT), waited + pause
        if throttled >= BLOCK_SECONDS:
            self.pace.slow_down()
        return result

    def get(self, url: str, byte_range: str, read: Callable[[requests.Response], T]) -> T:
        """One request, when its turn comes."""
        self.pace.wait_for_turn()
        with network.get(url, byte_range, self.limits.timeout) as response:
            return read(response)

    def _patience(self, trouble: TryAgain, at_most: float | None) -> float:
        if self._gave_up:
            return 0.0
        # A network that has worked is worth a longer wait than one that never has.
        usual = max(trouble.kind.patience, Trouble.FAULTY.patience if self.answered else 0)
        given, unit = self.limits.patience, self.limits.first_wait
        patience = usual * unit if given is None else given
        return patience if at_most is None else min(patience, at_most * unit)

    def _last_word(self, trouble: TryAgain) -> str:
        asked = f" and asks for a wait of {trouble.wait:.0f} s" if trouble.wait else ""
        advice = [trouble.kind.remedy]
        if not self.answered:
            advice += [BY_HAND] if trouble.kind is Trouble.PROXY else [MAYBE_BLOCKED, BY_HAND]
        return f"{trouble}{asked}.\n{' '.join(advice)}"

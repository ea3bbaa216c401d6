"""Requests from many threads: paced, repeated while trouble may pass, and given up in time."""

import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from pipeline.fetch.asking import ServerCapabilities
from pipeline.fetch.errors import GaveUpError, Trouble, TryAgain
from pipeline.fetch.pace import Clock, Pace
from pipeline.files import locations
from pipeline.runtime import warn
from pipeline.runtime.workers import in_background

if TYPE_CHECKING:
    from pipeline.fetch.body import Body

T = TypeVar("T")

CONNECTIONS = 3
LONGEST_WAIT = 60.0
BLOCK_SECONDS = 30.0  # throttling that lasts so long was a block, and calls for a slower pace
BY_HAND = (
    "Or download every month by hand into one folder, keeping the files' names, and give it as "
    "--source, with --from and --to."
)
MAYBE_BLOCKED = (
    "The server has sent this run no file, so your network address may be blocked, as some "
    "cloud addresses always are. Try another network."
)


@dataclass(frozen=True)
class Limits:
    timeout: float = 30.0
    patience: float | None = None
    first_wait: float = 1.0  # later waits and the usual patience are multiples of it


@dataclass
class Memory:
    """What a run has learnt of its server. It goes to a cluster's workers, and comes back."""

    habits: ServerCapabilities = field(default_factory=ServerCapabilities)
    answered: bool = False
    suspected: bool = False  # of blocking this address, and the user has been told
    gave_up: bool = False

    def add(self, other: "Memory") -> None:
        self.habits = other.habits
        self.answered |= other.answered
        self.suspected |= other.suspected
        self.gave_up |= other.gave_up


class Client:
    """Until the server has answered, and while it throttles, one thread asks and the rest wait."""

    def __init__(self, limits: Limits, tell: Callable[[str], None] = warn) -> None:
        self.limits, self.clock, self.memory, self._tell = limits, Clock(), Memory(), tell
        self.pace = Pace(self.clock)
        self._lead = threading.RLock()

    def persist(self, url: str, attempt: Callable[[], T], at_most: float | None = None) -> T:
        """Repeat `attempt` with growing waits.

        For a file that the build can do without, `at_most` caps the waiting, in first waits.
        """
        name, wait, waited, throttled = locations.name_of(url), self.limits.first_wait, 0.0, 0.0
        with ExitStack() as leading:
            with self._lead:
                if not self.memory.answered:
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
                    self.memory.gave_up |= at_most is None
                    raise GaveUpError(f"cannot get {name}: {self._last_word(trouble)}") from None
                pause = max(min(wait, patience - waited), trouble.wait)
                self._tell(f"{name}: {trouble}; trying again in {pause:.3g} s")
                throttled += pause if trouble.kind is Trouble.THROTTLED else 0
                if throttled or (waited and trouble.kind is Trouble.FAULTY):
                    self.suspect_block()
                self.clock.wait(pause)
                wait, waited = min(2 * wait, LONGEST_WAIT), waited + pause
        if throttled >= BLOCK_SECONDS:
            self.pace.slow_down()
        return result

    @contextmanager
    def get(self, url: str, byte_range: str, magic: bytes) -> Iterator["Body"]:
        """One request, when its turn comes. A stopped run does not wait for a silent server."""
        # Imported here, as a build from local files needs none of it.
        from pipeline.fetch import network
        from pipeline.fetch.body import Body

        def answer(session: Any) -> Generator[Any, None, None]:
            with network.get(session, url, byte_range, self.limits.timeout) as response:
                body = Body(response, magic)
                pieces = body.pieces
                yield body
                yield from pieces

        self.pace.wait_for_turn()
        with closing(in_background(answer(network.session()), self.clock.check)) as parts:
            body = next(parts)
            body.pieces = parts
            yield body

    def suspect_block(self) -> None:
        """Say so once, if nothing has come. It may yet pass, so this ends nothing."""
        if not (self.memory.answered or self.memory.suspected):
            self.memory.suspected = True
            self._tell(f"{MAYBE_BLOCKED} {BY_HAND} Meanwhile, this run keeps trying.")

    def _patience(self, trouble: TryAgain, at_most: float | None) -> float:
        if self.memory.gave_up:
            return 0.0
        # A network that has worked is worth a longer wait than one that never has.
        usual = max(trouble.kind.patience, Trouble.FAULTY.patience if self.memory.answered else 0)
        given, unit = self.limits.patience, self.limits.first_wait
        patience = usual * unit if given is None else given
        return patience if at_most is None else min(patience, at_most * unit)

    def _last_word(self, trouble: TryAgain) -> str:
        asked = f" and asks for a wait of {trouble.wait:.0f} s" if trouble.wait else ""
        advice = [trouble.kind.remedy]
        if not self.memory.answered:
            advice += [BY_HAND] if trouble.kind is Trouble.PROXY else [MAYBE_BLOCKED, BY_HAND]
        return f"{trouble}{asked}.\n{' '.join(advice)}"

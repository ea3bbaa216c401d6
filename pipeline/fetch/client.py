"""When to send a request: the rate limit, the retries, and the errors that decide between them.

Servers block an address that asks too often, so all of a build's threads share one `Client`.
The requests themselves are made in `http`, which is slow to import.

No error's text may come from a library or a server's page. Those quote the whole address, and
with it any token.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from enum import Enum
from typing import TypeVar

from pipeline.files import locations
from pipeline.options import TIMEOUT
from pipeline.runtime import Message, Option, PipelineError, joined, say, warn
from pipeline.runtime.workers import BEAT

T = TypeVar("T")

MAX_CONNECTIONS = 3
# This is enough for 15 months and the zone files, which then need no pause.
REQUESTS_PER_WINDOW = 50
# All of these are in seconds. Firewalls commonly count requests over five minutes.
USUAL_WINDOW, CAREFUL_WINDOW, LONGEST_WINDOW = 5.0, 150.0, 600.0
NOTICEABLE_PAUSE = 10
LONGEST_BACKOFF = 60.0
BLOCK_SECONDS = 30.0  # Throttling that lasts this long was a block, and calls for a lower rate.

MAYBE_BLOCKED = (
    "The server has sent this run no file, so your network address may be blocked, as some "
    "cloud addresses always are. Try another network."
)
DOWNLOAD_BY_HAND = Message(
    "Or download every month by hand into one folder, keeping the files' names, and give it as ",
    Option("source"), ", with ", Option("first"), " and ", Option("last"), ".",
)  # fmt: skip


class FailureKind(Enum):
    """A kind of failure that may pass, with the seconds to retry for and the remedy after that."""

    THROTTLED = 1800, "Wait a quarter of an hour and run the same command again."
    FAULTY = (
        60,
        Message("Run the same command again later, or wait longer with ", Option("patience"), "."),
    )
    UNREACHABLE = 3, "Check the address and the network."
    PROXY = 3, "Check the proxy, and the variables HTTPS_PROXY, HTTP_PROXY and NO_PROXY."

    def __init__(self, patience: float, remedy: str) -> None:
        self.patience, self.remedy = patience, remedy


class TransientError(Exception):
    """A request failed, but may succeed later. `retry_after` is the wait that the server asks."""

    def __init__(
        self, cause: str, kind: FailureKind = FailureKind.FAULTY, retry_after: float = 0.0
    ) -> None:
        super().__init__(cause)
        self.kind, self.retry_after = kind, retry_after


class RangeRefusedError(TransientError):
    """The server will not send the bytes asked for, though it may send others."""


class NotPublishedError(PipelineError):
    """The server has no such file."""


class RefusedError(PipelineError):
    """The request was refused, and neither waiting nor asking for another file would help."""


class GaveUpError(PipelineError):
    """A request still failed after the last retry. The message reads "cannot get NAME: CAUSE"."""


class StoppedError(PipelineError):
    """The build is ending for another reason, such as Ctrl-C."""


class StoppableClock:
    """A clock whose waits end with a StoppedError as soon as `stop` is set."""

    def __init__(self) -> None:
        self.stop = threading.Event()

    def now(self) -> float:
        return time.monotonic()

    def wait_until(self, moment: float) -> None:
        while (left := moment - self.now()) > 0 and not self.stop.is_set():
            self.stop.wait(min(left, BEAT))
        self.raise_if_stopped()

    def wait(self, seconds: float) -> None:
        self.wait_until(self.now() + seconds)

    def raise_if_stopped(self) -> None:
        if self.stop.is_set():
            raise StoppedError("stopped")


class RateLimiter:
    """Allows REQUESTS_PER_WINDOW requests in any window of time. A longer window is slower."""

    def __init__(self, clock: StoppableClock) -> None:
        self._clock, self._window = clock, USUAL_WINDOW
        self._sent_at: deque[float] = deque(maxlen=REQUESTS_PER_WINDOW)
        self._lock = threading.Lock()

    def acquire(self) -> None:
        """Wait until one more request is allowed, and count it as sent."""
        with self._lock:
            is_full = len(self._sent_at) == REQUESTS_PER_WINDOW
            allowed_at = self._sent_at[0] + self._window if is_full else 0.0
            if (pause := allowed_at - self._clock.now()) > NOTICEABLE_PAUSE:
                say(f"Pausing for {pause:.0f} s, so that the server does not block this address.")
            self._clock.wait_until(allowed_at)
            self._sent_at.append(self._clock.now())

    def be_careful(self) -> None:
        """Use the low rate from the start, for a server that is known to block."""
        self._window = max(self._window, CAREFUL_WINDOW)

    def slow_down(self) -> None:
        """Lower the rate after a block: to the careful rate first, and then by half each time."""
        self._window = min(max(2 * self._window, CAREFUL_WINDOW), LONGEST_WINDOW)


@dataclass(frozen=True)
class Limits:
    """How many seconds to wait for a silent connection, and to keep retrying one request."""

    timeout: float = TIMEOUT
    patience: float | None = None  # With None, it depends on the kind of failure.
    first_wait: float = 1.0  # Later waits, and each kind's patience, are multiples of this.


@dataclass
class ServerCapabilities:
    """What earlier downloads have shown about how to request the next file."""

    # Whether one response can hold several ranges. CloudFront's can, and S3's cannot.
    multipart: bool | None = None
    # How many bytes to request from the end of a Parquet file, to get its whole footer.
    tail_bytes: int = 1 << 14


@dataclass
class ServerState:
    """What a build has learnt of its server. A cluster's worker gets a copy and returns it."""

    capabilities: ServerCapabilities = field(default_factory=ServerCapabilities)
    answered: bool = False  # It has sent at least a part of a file.
    warned_of_block: bool = False
    gave_up: bool = False  # One file's retries ran out, so the other files get none.

    def update(self, other: "ServerState") -> None:
        """Add what a worker has learnt."""
        self.capabilities = other.capabilities
        self.answered |= other.answered
        self.warned_of_block |= other.warned_of_block
        self.gave_up |= other.gave_up


class Client:
    """The rate limit, retry policy and knowledge of the server that a build's requests share.

    Until the server has answered, and while it throttles, one thread sends requests and the
    others wait for it.
    """

    def __init__(self, limits: Limits, warn: Callable[[Message], None] = warn) -> None:
        self.limits, self._warn = limits, warn
        self.clock, self.server = StoppableClock(), ServerState()
        self.rate_limiter = RateLimiter(self.clock)
        self._sole_sender = threading.RLock()

    def retry(self, url: str, attempt: Callable[[], T], max_patience: float | None = None) -> T:
        """Call `attempt` until it raises no TransientError, doubling the wait each time.

        Give `max_patience` for a file that the build can do without. It caps the total wait, in
        multiples of the first wait, and giving up on that file does not affect the others.
        """
        name = locations.name_of(url)
        backoff, waited, throttled = self.limits.first_wait, 0.0, 0.0
        with ExitStack() as locks:
            with self._sole_sender:
                if not self.server.answered:
                    locks.enter_context(self._sole_sender)
            while True:
                try:
                    result = attempt()
                    break
                except TransientError as error:
                    failure = error
                if failure.kind is FailureKind.THROTTLED:
                    locks.enter_context(self._sole_sender)
                patience = self._patience(failure, max_patience)
                if waited >= patience or failure.retry_after > patience:
                    self.server.gave_up |= max_patience is None
                    raise self._gave_up_error(name, failure) from None
                pause = max(min(backoff, patience - waited), failure.retry_after)
                self._warn(Message(f"{name}: {failure}; trying again in {pause:.3g} s"))
                throttled += pause if failure.kind is FailureKind.THROTTLED else 0
                if throttled or (waited and failure.kind is FailureKind.FAULTY):
                    self.warn_of_block()
                self.clock.wait(pause)
                backoff, waited = min(2 * backoff, LONGEST_BACKOFF), waited + pause
        if throttled >= BLOCK_SECONDS:
            self.rate_limiter.slow_down()
        return result

    def warn_of_block(self) -> None:
        """Warn once that this address may be blocked, unless the server has sent something."""
        if not (self.server.answered or self.server.warned_of_block):
            self.server.warned_of_block = True
            meanwhile = "Meanwhile, this run keeps trying."
            self._warn(joined(" ", [MAYBE_BLOCKED, DOWNLOAD_BY_HAND, meanwhile]))

    def _patience(self, failure: TransientError, max_patience: float | None) -> float:
        """How many seconds in all to wait for this failure to pass."""
        if self.server.gave_up:
            return 0.0
        usual = failure.kind.patience
        if self.server.answered:  # A network that has worked is worth a longer wait.
            usual = max(usual, FailureKind.FAULTY.patience)
        given, unit = self.limits.patience, self.limits.first_wait
        patience = usual * unit if given is None else given
        return patience if max_patience is None else min(patience, max_patience * unit)

    def _gave_up_error(self, name: str, failure: TransientError) -> GaveUpError:
        """The error for a last failure, with the cause on one line and the remedies on the next."""
        wait = failure.retry_after
        asked = f" and asks for a wait of {wait:.0f} s" if wait else ""
        remedies = [failure.kind.remedy]
        if not self.server.answered:
            if failure.kind is not FailureKind.PROXY:
                remedies.append(MAYBE_BLOCKED)
            remedies.append(DOWNLOAD_BY_HAND)
        return GaveUpError(f"cannot get {name}: {failure}{asked}.\n", joined(" ", remedies))

"""When the next request may go. Servers block an address that asks too often."""

import threading
import time
from collections import deque

from pipeline.fetch.errors import StoppedError
from pipeline.runtime import say
from pipeline.runtime.workers import BEAT

# So many requests may go in any window, which is enough for 15 months and the zone files.
REQUESTS = 50
# In seconds. Rules that block commonly count over five minutes.
USUAL_WINDOW, CAREFUL_WINDOW, LONGEST_WINDOW = 5.0, 150.0, 600.0
NOTICEABLE_PAUSE = 10


class Clock:
    """Time, and waiting that ends when the run is stopped."""

    def __init__(self) -> None:
        self.stop = threading.Event()

    def now(self) -> float:
        return time.monotonic()

    def wait_until(self, moment: float) -> None:
        while (left := moment - self.now()) > 0 and not self.stop.is_set():
            self.stop.wait(min(left, BEAT))
        self.check()

    def wait(self, seconds: float) -> None:
        self.wait_until(self.now() + seconds)

    def check(self) -> None:
        if self.stop.is_set():
            raise StoppedError("stopped")


class Pace:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._window = clock, USUAL_WINDOW
        self._sent: deque[float] = deque(maxlen=REQUESTS)
        self._lock = threading.Lock()

    def wait_for_turn(self) -> None:
        with self._lock:
            turn = self._sent[0] + self._window if len(self._sent) == REQUESTS else 0.0
            if (pause := turn - self._clock.now()) > NOTICEABLE_PAUSE:
                say(f"Pausing for {pause:.0f} s, so that the server does not block this address.")
            self._clock.wait_until(turn)
            self._sent.append(self._clock.now())

    def be_careful(self) -> None:
        self._window = max(self._window, CAREFUL_WINDOW)

    def slow_down(self) -> None:
        self._window = min(max(2 * self._window, CAREFUL_WINDOW), LONGEST_WINDOW)

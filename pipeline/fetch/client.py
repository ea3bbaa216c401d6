"""HTTP requests: what each kind of answer means, and how long to keep trying."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import TypeVar

import requests
import urllib3

from pipeline.files import locations
from pipeline.runtime import PipelineError, warn

T = TypeVar("T")

# Seconds of waiting without progress before giving up, by the kind of trouble.
PATIENCE = {"throttled": 1800.0, "faulty": 60.0, "unreachable": 3.0}
REMEDIES = {
    "throttled": "Wait a quarter of an hour and run the same command again.",
    "faulty": "Run the same command again later, or wait longer with --patience.",
    "unreachable": "Check the address, the network and HTTPS_PROXY, or give a folder as --source.",
}
LONGEST_WAIT = 300.0
CONNECTIONS = 3


@dataclass(frozen=True)
class Limits:
    timeout: float = 30.0
    patience: float | None = None
    first_wait: float = 1.0  # later waits and the usual patience are multiples of it


class NotPublishedError(PipelineError):
    """The server has no such file."""


class StoppedError(PipelineError):
    """The run is ending for another reason."""


class TryAgain(Exception):
    def __init__(self, cause: str, kind: str = "faulty", wait: float = 0.0) -> None:
        super().__init__(cause)
        self.kind, self.wait = kind, wait


class Client:
    """Shared by all threads, so that when one is throttled, all hold back."""

    def __init__(self, limits: Limits, stop: threading.Event | None = None) -> None:
        self.limits, self.stop = limits, stop or threading.Event()
        self._local = threading.local()
        self._quiet_until = 0.0
        self._answered = self._gave_up = self.met_unpublished = False

    def persist(self, url: str, attempt: Callable[[], T], progress: Callable[[], int] = int) -> T:
        """Repeat `attempt` with growing waits, which start afresh whenever `progress` grows."""
        name, waited, failures, best = locations.name_of(url), 0.0, 0, progress()
        while True:
            self._sleep(self._quiet_until - time.monotonic())
            try:
                return attempt()
            except TryAgain as trouble:
                if progress() > best:
                    waited, failures, best = 0.0, 0, progress()
                    continue
                wait = max(min(self.limits.first_wait * 2**failures, LONGEST_WAIT), trouble.wait)
                patience = self._patience(trouble)
                if waited >= patience or trouble.wait > patience:
                    self._gave_up = True
                    asked = f" and asks for a wait of {trouble.wait:.0f} s" if trouble.wait else ""
                    raise PipelineError(
                        f"cannot get {name}: {trouble}{asked}.\n{REMEDIES[trouble.kind]}"
                    ) from trouble
                warn(f"{name}: {trouble}; trying again in {wait:.3g} s")
                if trouble.kind == "throttled":
                    self._quiet_until = max(self._quiet_until, time.monotonic() + wait)
                self._sleep(wait)
                waited, failures = waited + wait, failures + 1

    @contextmanager
    def get(self, url: str, start: int | None, stop: int | None) -> Iterator[requests.Response]:
        """A streaming 200, 206 or 416 answer for the bytes from `start` to before `stop`."""
        headers = {"Accept-Encoding": "identity", "User-Agent": "taxi-factor-strength"}
        if start is not None:
            headers["Range"] = f"bytes={start}-{stop - 1 if stop else ''}"
        if not hasattr(self._local, "session"):
            self._local.session = requests.Session()
        timeouts = min(self.limits.timeout, 10), self.limits.timeout
        try:
            with self._local.session.get(
                url, headers=headers, stream=True, timeout=timeouts, verify=_certificates()
            ) as response:
                self._answered = True
                _check_status(response)
                yield response
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise self._diagnose(error, url) from error

    def _diagnose(self, error: Exception, url: str) -> Exception:
        host = locations.without_password(url).split("/")[2]
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return PipelineError(
                f"the certificate of {host} is not trusted. If a proxy inspects your traffic, "
                "set REQUESTS_CA_BUNDLE or SSL_CERT_FILE to its certificate."
            )
        if isinstance(error, ValueError | requests.TooManyRedirects):
            return PipelineError(f"cannot use the address of {host} ({type(error).__name__}).")
        if isinstance(error, requests.ReadTimeout | urllib3.exceptions.ReadTimeoutError):
            return TryAgain(f"the connection stalled for {self.limits.timeout:g} s")
        if isinstance(error, requests.exceptions.ProxyError):
            cause = "the proxy cannot be reached or refused the connection"
        elif error.args and isinstance(error.args[0], urllib3.exceptions.MaxRetryError):
            cause = f"there is no network, or {host} cannot be reached"
        else:
            return TryAgain("the connection was cut")
        return TryAgain(cause, "faulty" if self._answered else "unreachable")

    def _patience(self, trouble: TryAgain) -> float:
        if self._gave_up:
            return 0.0
        if self.limits.patience is not None:
            return self.limits.patience
        return PATIENCE[trouble.kind] * self.limits.first_wait

    def _sleep(self, seconds: float) -> None:
        if self.stop.wait(max(seconds, 0)):
            raise StoppedError("stopped")


def _certificates() -> str | bool:
    # requests honours the first two by itself, but not the one that most other programs use.
    names = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE")
    return next(filter(None, map(os.environ.get, names)), True)


def _check_status(response: requests.Response) -> None:
    status = response.status_code
    if status in (200, 206, 416):
        return
    # TLC answers 403 both for a month that is not there (in XML) and to throttle (in HTML).
    if status == 403 and b"AccessDenied" in response.raw.read(4096, decode_content=True):
        raise NotPublishedError("the server answered 403 AccessDenied")
    if status in (404, 410):
        raise NotPublishedError(f"the server answered {status}")
    wait = _retry_after(response.headers.get("Retry-After", ""))
    if status in (403, 429) or (status == 503 and wait):
        raise TryAgain(f"the server is throttling requests ({status})", "throttled", wait)
    if status >= 500 or status == 408:
        raise TryAgain(f"the server failed ({status})", wait=wait)
    raise PipelineError(
        f"the server refused {locations.name_of(response.url)} ({status} {response.reason}). "
        "Check the address and any password."
    )


def _retry_after(header: str) -> float:
    try:
        if header.strip().replace(".", "", 1).isdigit():
            return float(header)
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0.0)
    except ValueError:
        return 0.0

"""One HTTP range request: send it, read the response, and name the cause if it fails.

This is the only module that imports `requests`. That is slow, so it is imported only when a
download begins.
"""

import os
import re
import threading
import time
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from email.utils import parsedate_to_datetime
from http.client import responses as status_names
from itertools import chain
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3

from pipeline.fetch.byte_ranges import Chunk, FileVersion, Span, range_header
from pipeline.fetch.client import (
    Client,
    FailureKind,
    NotPublishedError,
    RangeRefusedError,
    RefusedError,
    TransientError,
)
from pipeline.files import locations
from pipeline.runtime.workers import in_background

HEADERS = {"Accept-Encoding": "identity", "User-Agent": "taxi-factor-strength"}
CONNECT_SECONDS = 10
CHUNK_BYTES = 1 << 18
LONGEST_HEADER_LINE = 1000
CONTENT_RANGE = re.compile(r"(?i)bytes[ =](\d+)-(\d+)/(\d+|\*)")

PAGE_BYTES = 4096  # This much of an error page is enough to tell what it is.
# S3 denies access to a file that is not there, unless its bucket may be listed.
ABSENT_CODES = ("AccessDenied", "NoSuchKey", "BlobNotFound")
THROTTLING_CODES = ("SlowDown", "ServerBusy")
EXPIRED_TOKEN = re.compile(rb"(?i)<Message>[^<]*(expired|not (yet )?valid)")

_thread_state = threading.local()


# Sending a request


@contextmanager
def get(client: Client, url: str, spans: list[Span], magic: bytes) -> Iterator["ResponseBody"]:
    """Request these spans of a file once, as soon as the client's rate limit allows.

    `magic` is what the file must begin with. The socket is read by a background thread, so that
    a build that is stopped need not wait for a silent server.
    """

    def body_then_chunks(session: requests.Session) -> Generator[Any, None, None]:
        with _open(session, url, range_header(spans), client.limits.timeout) as response:
            body = ResponseBody(response, magic)
            chunks = body.chunks
            yield body
            yield from chunks

    client.rate_limiter.acquire()
    items = in_background(body_then_chunks(_session()), client.clock.raise_if_stopped)
    with closing(items):
        body = next(items)
        body.chunks = items
        yield body


def _session() -> requests.Session:
    """The calling thread's own session, which keeps its connection open between requests."""
    if not hasattr(_thread_state, "session"):
        _thread_state.session = requests.Session()
    return _thread_state.session


@contextmanager
def _open(
    session: requests.Session, url: str, byte_range: str, timeout: float
) -> Iterator[requests.Response]:
    """Open a streaming response with status 200 or 206. Any failure becomes one of our errors."""
    try:
        with _send(session, url, byte_range, timeout) as response:
            if response.status_code == 407:
                raise _proxy_error(url, 407)
            if response.status_code not in (200, 206):
                raise _response_error(response, response.raw.read(PAGE_BYTES, decode_content=True))
            yield response
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        # Chained, the library's message would show in a traceback, and with it the token.
        raise _connection_error(error, url, timeout) from None
    except TransientError as error:
        # Plain HTTP goes through no tunnel, so an error page may be the proxy's own.
        if urlsplit(url).scheme == "http" and (proxy := _proxy_name(url)):
            error.args = (f"{error}, or {proxy} answered in its place",)
        raise


def _send(
    session: requests.Session, url: str, byte_range: str, timeout: float
) -> requests.Response:
    try:
        return session.get(
            url,
            headers=HEADERS | {"Range": f"bytes={byte_range}"},
            stream=True,
            timeout=(min(timeout, CONNECT_SECONDS), timeout),
            verify=_certificates(),
        )
    except (ValueError, requests.TooManyRedirects) as error:
        proxy = _proxy_name(url)
        raise RefusedError(
            f"cannot use the address of {_host(url)}{f', {proxy}' if proxy else ''} or a redirect "
            f"from there ({type(error).__name__}). Check how it is written."
        ) from None


def _certificates() -> str | bool:
    """The file of trusted certificates that the environment names, or True for the usual ones."""
    # requests honours the first two by itself, but not the one that most other programs use.
    names = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE")
    return next(filter(None, map(os.environ.get, names)), True)


# Reading the response


class ResponseBody:
    """The bytes of a file that a response holds: the whole file, one span, or several.

    The constructor reads the first bytes, and raises if they are an error page. A throttling
    server may send one with status 200.

    Attributes:
        is_whole: Whether the response is the whole file, whatever was asked for.
        is_multipart: Whether it holds several spans.
        version: The version of the file that the bytes belong to.
        chunks: The bytes as they arrive, each run of them with its offset in the file.
    """

    def __init__(self, response: requests.Response, magic: bytes) -> None:
        headers, self._raw, self._decode = response.headers, response.raw, True
        self.is_whole = response.status_code == 200
        self.is_multipart = not self.is_whole and "multipart/" in headers.get("Content-Type", "")
        encoding = headers.get("Content-Encoding", "identity").lower()
        sent = int(text) if (text := headers.get("Content-Length", "")).isdigit() else None

        if self.is_whole:
            start, length, size = 0, sent, sent
        elif self.is_multipart:
            start, length, size = _parse_content_range(self._next_content_range())
        else:
            start, length, size = _parse_content_range(headers.get("Content-Range", ""))
        # Under a Content-Encoding, ranges count the bytes of the compressed file. But a few servers
        # compress each range by itself, which shows as a Content-Length unlike the range's length.
        compressed = encoding != "identity" and sent in (None, length) and not self.is_multipart
        if gzipped := compressed and encoding in ("gzip", "x-gzip"):
            self._decode = False  # It is decompressed once complete, so that a download can resume.
        elif compressed:
            if length != size:
                raise RangeRefusedError("the server sent a part that cannot be unpacked")
            self.is_whole, length, size = True, None, None
        self.version = FileVersion(size, headers.get("ETag"), headers.get("Last-Modified"), gzipped)

        rest = self._read(start, length)
        head = _read_head(rest) if start == 0 else b""
        content = _gunzip_head(head) if gzipped else head
        if _is_markup(content):
            raise _response_error(response, content)
        if content[: len(magic)] != magic[: len(content)]:
            raise TransientError("the server sent something else in place of the file")
        self.chunks: Iterator[Chunk] = chain([(start, head)], rest, self._read_later_parts())

    def _read(self, offset: int, length: int | None) -> Iterator[Chunk]:
        """Read one span that begins at `offset`. With no length, read to the response's end."""
        stop = None if length is None else offset + length
        while offset != stop:
            # read1 hands over what has arrived, so that a cut connection loses nothing.
            most = CHUNK_BYTES if stop is None else min(CHUNK_BYTES, stop - offset)
            if not (data := self._raw.read1(most, decode_content=self._decode)):
                if stop is None:
                    return
                raise TransientError("the connection was cut")
            yield offset, data
            offset += len(data)

    def _read_later_parts(self) -> Iterator[Chunk]:
        while self.is_multipart and (content_range := self._next_content_range()):
            start, length, _ = _parse_content_range(content_range)
            yield from self._read(start, length)

    def _next_content_range(self) -> str:
        """Read the next part's headers and return its Content-Range, or "" after the last part."""
        content_range = ""
        while (line := self._read_line()) and (line.strip() or not content_range):
            if line.lower().startswith("content-range:"):
                content_range = line
        return content_range

    def _read_line(self) -> str:
        line = b""
        while len(line) < LONGEST_HEADER_LINE and (byte := self._raw.read1(1, decode_content=True)):
            line += byte
            if byte == b"\n":
                break
        return line.decode("latin-1")


def _parse_content_range(header: str) -> tuple[int, int | None, int | None]:
    """The span's start and length, and the file's size if the header gives it."""
    if not (match := CONTENT_RANGE.search(header)) or int(match[2]) < int(match[1]):
        raise TransientError("the server did not say which bytes it sent")
    first, last = int(match[1]), int(match[2])
    return first, last + 1 - first, None if match[3] == "*" else int(match[3])


def _read_head(chunks: Iterator[Chunk]) -> bytes:
    """Take enough of the first chunks to recognise an error page."""
    head = b""
    while len(head) < PAGE_BYTES and (chunk := next(chunks, None)):
        head += chunk[1]
    return head


def _gunzip_head(head: bytes) -> bytes:
    """Decompress the start of a gzip stream. Bytes that are not gzip are returned as they are."""
    try:
        return zlib.decompressobj(wbits=31).decompress(head, PAGE_BYTES)
    except zlib.error:
        return head


def _is_markup(head: bytes) -> bool:
    """Whether these first bytes are HTML or XML, which no trip file is."""
    return head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")


# Naming the cause of a failure


def _response_error(response: requests.Response, page: bytes) -> Exception:
    """The error for a response that is not the file. `page` is the start of its body.

    The status alone is not enough. TLC's server answers 403 both for a month that is not
    published, with an S3 error code in XML, and when it throttles, with HTML.
    """
    status, wait = response.status_code, _retry_after(response.headers.get("Retry-After", ""))
    match = re.search(rb"(?s)<Error\b.*?<Code>\s*([A-Za-z.]{1,64})\s*</Code>", page)
    code = match[1].decode() if match else ""
    answer = f"{status} {code}".strip()

    def throttled(sign: str) -> TransientError:
        cause = f"the server is throttling requests ({sign})"
        return TransientError(cause, FailureKind.THROTTLED, wait)

    if status == 416 or (
        status in (400, 501) and not code and "," in response.request.headers["Range"]
    ):
        return RangeRefusedError(f"the server refused the bytes asked for ({answer})")
    if code in THROTTLING_CODES or status == 429 or (status == 503 and wait):
        return throttled(answer)
    if status >= 500 or status == 408:
        return TransientError(f"the server failed ({answer})", retry_after=wait)
    if code and EXPIRED_TOKEN.search(page):
        return RefusedError(
            f"the token in the address has expired or is not valid ({answer}). Give a new one."
        )
    if code in ABSENT_CODES or (status in (404, 410) and not code):
        is_signed = status == 403 and urlsplit(response.url).query
        caveat = ", as it may also to a wrong token" if is_signed else ""
        return NotPublishedError(f"the server answered {answer}{caveat}")
    if not code and (status == 403 or (status < 300 and _is_markup(page))):
        return throttled(answer if status == 403 else f"HTML sent as {status}")
    reason = code or status_names.get(status, "Unknown")
    return RefusedError(
        f"the server refused the request ({status} {reason}). "
        "Check the address, and any token or password in it."
    )


def _retry_after(header: str) -> float:
    """The seconds that a Retry-After header asks for, as a number or a date; 0 if it is neither."""
    try:
        if header.strip().replace(".", "", 1).isdigit():
            return float(header)
        return max(parsedate_to_datetime(header).timestamp() - time.time(), 0.0)
    except ValueError:
        return 0.0


def _connection_error(error: Exception, url: str, timeout: float) -> Exception:
    """Our own error for one that requests or urllib3 raised, without any of its text."""
    host, proxy = _host(url), _proxy_name(url)
    route = f" through {proxy}" if proxy else ""
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return RefusedError(
            f"the certificate of {host}{route} is not trusted. If a proxy inspects your traffic, "
            "set REQUESTS_CA_BUNDLE or SSL_CERT_FILE to its certificate."
        )
    if tunnel := re.search(r"Tunnel connection failed: (\d{3})", str(error)):
        if (status := int(tunnel[1])) < 500:
            return _proxy_error(url, status)
        return TransientError(f"{proxy} cannot reach {host} ({status})", FailureKind.PROXY)
    if isinstance(error, requests.ReadTimeout | urllib3.exceptions.ReadTimeoutError):
        return TransientError(f"the connection{route} stalled for {timeout:g} s")
    # urllib3 raises MaxRetryError where it could not connect at all.
    if not (error.args and isinstance(error.args[0], urllib3.exceptions.MaxRetryError)):
        return TransientError(f"the connection{route} was cut")
    if isinstance(error, requests.exceptions.SSLError):
        cause = f"no secure connection can be made to {host}{route}"
        return TransientError(cause, FailureKind.UNREACHABLE)
    if proxy:
        return TransientError(f"{proxy} cannot be reached", FailureKind.PROXY)
    cause = f"there is no network, or {host} cannot be reached"
    return TransientError(cause, FailureKind.UNREACHABLE)


def _proxy_error(url: str, status: int) -> RefusedError:
    cause = "wants another user name or password" if status == 407 else f"forbids {_host(url)}"
    proxy = _proxy_name(url) or "a proxy"
    return RefusedError(f"{proxy} {cause} ({status}). ", FailureKind.PROXY.remedy)


def _proxy_name(url: str) -> str | None:
    """The proxy that serves this address, named without its password, or None if there is none."""
    proxy = requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url))
    return f"the proxy {locations.redacted(proxy.rpartition('@')[2])}" if proxy else None


def _host(url: str) -> str:
    return urlsplit(locations.bare(url)).netloc

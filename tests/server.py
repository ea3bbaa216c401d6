"""A local HTTP server that serves a folder as TLC's does, and misbehaves on request."""

import contextlib
import gzip
import hashlib
import os
import re
import socket
import threading
import time
import zlib
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

ERROR_PAGE = b"<!DOCTYPE html><html><body>The request could not be satisfied.</body></html>"


def s3_error(status, code, message=""):
    """An S3 error response as (status, body, headers), which a test can use as a fault."""
    page = f'<?xml version="1.0"?>\n<Error><Code>{code}</Code><Message>{message}</Message></Error>'
    return status, page.encode(), {}


REFUSALS = {
    "throttle": (403, ERROR_PAGE, {}),
    "retry-after": (429, ERROR_PAGE, {"Retry-After": "1"}),
    "500": (500, ERROR_PAGE, {}),
    "503": (503, ERROR_PAGE, {}),
    "slow down": s3_error(503, "SlowDown"),
    "html": (200, ERROR_PAGE, {"ETag": '"page"'}),
    "packed html": (200, gzip.compress(b"\n " + ERROR_PAGE), {"Content-Encoding": "gzip"}),
}


@dataclass
class Request:
    path: str
    query: str
    range: str  # The Range header, as it was sent.
    at: float
    spans: list[tuple[int, int]] = field(default_factory=list)
    sent: int = 0

    @property
    def is_data(self):
        """Whether the request is large enough to be for columns, and not for the footer."""
        return sum(stop - start for start, stop in self.spans) > 20_000


class Server(ThreadingHTTPServer):
    """Serves a folder and records each request. A test sets these attributes to make it misbehave.

    Attributes:
        fault: A function of a request. It returns a misbehaviour's name, a response as
            (status, body, headers), or something false to answer properly.
        replaced: Content to serve in place of the folder's, by path, with or without a query.
        several: The answer to a request for several spans: "parts" as CloudFront gives, "whole"
            as S3 gives, "first", "refuse" or "hang up".
        packing: What is sent under Content-Encoding: the "file" as gzip, each "span" as gzip, or
            the file as "deflate".
    """

    daemon_threads = True

    def __init__(self, folder, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.folder, self.requests, self.replaced = folder, [], {}
        self.fault = lambda request: None
        self.etags, self.headers, self.several, self.packing = True, {}, "parts", None
        self.chunked, self.now = False, time.monotonic
        self.active = self.most_active = 0
        self.lock, self.closing = threading.Lock(), threading.Event()
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        pass  # Clients hang up on purpose.

    def misbehave(self, name, times, when=lambda request: True):
        """Give this fault to the first `times` requests for which `when` is true."""
        left = iter(range(times, 0, -1))
        self.fault = lambda request: when(request) and next(left, 0) and name

    def sent(self, name=".parquet"):
        """The bytes sent in all, for the paths that contain `name`."""
        return sum(request.sent for request in self.requests if name in request.path)

    def content(self, request):
        file = self.folder / request.path.lstrip("/")
        content = self.replaced.get(
            f"{request.path}?{request.query}", self.replaced.get(request.path)
        )
        if content is None and file.is_file():
            content = file.read_bytes()
        if content and self.packing == "file":
            return gzip.compress(content, 1, mtime=0)
        return zlib.compress(content, 1) if content and self.packing == "deflate" else content


def spans_in(header, size):
    return [
        (int(first), min(int(last or size) + 1, size))
        if first
        else (max(size - int(last), 0), size)
        for first, last in re.findall(r"(\d*)-(\d*)", header)
    ]


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        request = Request(address.path, address.query, self.headers["Range"] or "", server.now())
        request.spans = spans_in(request.range, len(server.content(request) or b""))
        with server.lock:
            server.requests.append(request)
            fault = server.fault(request)
        with contextlib.suppress(OSError):
            self.answer(request, fault)

    do_CONNECT = do_GET  # Used as a proxy, it answers CONNECT itself and opens no tunnel.

    def answer(self, request, fault):
        server, content = self.server, self.server.content(request)
        if isinstance(fault, tuple) or fault in REFUSALS:
            return self.send(request, *fault if isinstance(fault, tuple) else REFUSALS[fault])
        if content is None:
            return self.send(request, *s3_error(403, "AccessDenied", "Access Denied"))
        spans = spans_in(request.range, len(content))
        several = spans[1:] and server.several
        if "hang up" in (fault, several):
            self.close_connection = True
            return None
        if several == "refuse" or any(start >= stop for start, stop in spans):
            return self.send(request, *s3_error(416, "InvalidRange"))
        version = hashlib.md5(content[-9999:]).hexdigest()
        headers = ({"ETag": f'"{version}"'} if server.etags else {}) | server.headers
        if several == "whole" or fault in ("ignore range", "ignore range and cut"):
            spans = []
        content, about = parts_of(content, spans[:1] if several == "first" else spans)
        if server.packing:
            about["Content-Encoding"] = "deflate" if server.packing == "deflate" else "gzip"
        if server.packing == "span":
            content = gzip.compress(content, 1)
        if fault == "garble":
            content = content[:5000] + bytes(5000) + content[10_000:]
        return self.send(request, 206 if spans else 200, content, headers | about, fault)

    def send(self, request, status, content, headers, fault=None):
        request.sent = len(content)
        if self.server.chunked:
            headers = headers | {"Transfer-Encoding": "chunked"}
            content = b"%x\r\n%s\r\n0\r\n\r\n" % (len(content), content)
        else:
            headers = headers | {"Content-Length": len(content)}
        if fault in ("cut", "stall", "ignore range and cut"):
            content, self.close_connection = content[: len(content) // 2], True
            request.sent = len(content)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        if fault == "slow":
            with self.server.lock:
                self.server.active += 1
                self.server.most_active = max(self.server.most_active, self.server.active)
            time.sleep(0.05)
            with self.server.lock:
                self.server.active -= 1
        self.wfile.write(content)
        if fault == "stall":
            self.server.closing.wait(30)


def parts_of(content, spans):
    """The body for these spans, and the headers that describe it."""
    told = [f"bytes {start}-{stop - 1}/{len(content)}" for start, stop in spans]
    if len(spans) < 2:
        return (content[slice(*spans[0])], {"Content-Range": told[0]}) if spans else (content, {})
    parts = (
        f"\r\n--part\r\nContent-Type: binary/octet-stream\r\nContent-Range: {text}\r\n\r\n".encode()
        + content[start:stop]
        for text, (start, stop) in zip(told, spans, strict=True)
    )
    kind = "multipart/byteranges; boundary=part"
    return b"".join(parts) + b"\r\n--part--\r\n", {"Content-Type": kind}


def free_port():
    """Below the range that the system hands out, so that no other test is given it meanwhile."""
    for port in range(20_000 + os.getpid() % 10_000, 32_768):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("no port is free")

"""A local HTTP server that serves a folder as TLC's does, and misbehaves on request."""

import contextlib
import hashlib
import re
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

ACCESS_DENIED = b'<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>'
ERROR_PAGE = b"<!DOCTYPE html><html><body>The request could not be satisfied.</body></html>"


@dataclass
class Request:
    path: str
    range: tuple[int, int] | None
    at: float
    sent: int = 0

    @property
    def is_data(self):
        """A request for columns, and not for the first bytes or the footer."""
        return bool(self.range) and self.range[1] - self.range[0] > 20_000


class Server(ThreadingHTTPServer):
    """`fault(request)` may name a misbehaviour; `replaced` maps paths to other content."""

    daemon_threads = True

    def __init__(self, folder, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.folder, self.requests, self.replaced = folder, [], {}
        self.fault = lambda request: None
        self.etags = True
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
        pass  # clients hang up on purpose

    def misbehave(self, name, times, when=lambda request: True):
        left = iter(range(times, 0, -1))
        self.fault = lambda request: when(request) and next(left, 0) and name

    def sent(self, name=".parquet"):
        return sum(request.sent for request in self.requests if name in request.path)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        server, asked = self.server, re.match(r"bytes=(\d+)-(\d*)", self.headers["Range"] or "")
        span = asked and (int(asked[1]), int(asked[2] or 1 << 40) + 1)
        request = Request(urlsplit(self.path).path, span, time.monotonic())
        with server.lock:
            server.requests.append(request)
            fault = server.fault(request)
        with contextlib.suppress(OSError):
            self.answer(request, fault)

    def answer(self, request, fault):
        server, file = self.server, self.server.folder / request.path.lstrip("/")
        refusals = {
            "throttle": (403, ERROR_PAGE, {}),
            "retry-after": (429, ERROR_PAGE, {"Retry-After": "1"}),
            "500": (500, ERROR_PAGE, {}),
            "503": (503, ERROR_PAGE, {}),
            "html": (200, ERROR_PAGE, {"ETag": '"page"'}),
        }
        if fault in refusals:
            return self.send(request, *refusals[fault])
        if fault == "hang up":
            self.close_connection = True
            return None
        if not file.is_file():
            return self.send(request, 403, ACCESS_DENIED, {})
        content = server.replaced.get(request.path) or file.read_bytes()
        version = hashlib.md5(content[-9999:]).hexdigest()
        status, headers = 200, {"ETag": f'"{version}"'} if server.etags else {}
        if request.range and fault not in ("ignore range", "ignore range and cut"):
            start, stop = request.range[0], min(request.range[1], len(content))
            headers["Content-Range"] = f"bytes {start}-{stop - 1}/{len(content)}"
            status, content = 206, content[start:stop]
        if fault == "garble":
            content = content[:5000] + bytes(5000) + content[10_000:]
        return self.send(request, status, content, headers, fault)

    def send(self, request, status, content, headers, fault=None):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(content)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        if fault in ("cut", "stall", "ignore range and cut"):
            content, self.close_connection = content[: len(content) // 2], True
        if fault == "slow":
            with self.server.lock:
                self.server.active += 1
                self.server.most_active = max(self.server.most_active, self.server.active)
            time.sleep(0.05)
            with self.server.lock:
                self.server.active -= 1
        request.sent = len(content)
        self.wfile.write(content)
        if fault == "stall":
            self.server.closing.wait(30)

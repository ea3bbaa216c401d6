"""Fetch a file's needed bytes, all from one version of it, resuming where a run left off."""

import json
import re
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import requests

from pipeline.fetch.client import Client, StoppedError, TryAgain
from pipeline.files import locations, parquet
from pipeline.formats.parquet import needed_ranges
from pipeline.places import Columns
from pipeline.records import checksum
from pipeline.runtime import UnreadableError

CHUNK = 1 << 18
TAIL = 1 << 14  # holds the footer of any of TLC's files
MAX_FOOTER = 1 << 26
# Beyond this many ranges, one request for the whole file is kinder to the server.
MAX_RANGES = 400

Report = Callable[[int], None]


class ReplacedError(Exception):
    """The server now has another version of the file."""


class _RangeIgnoredError(Exception):
    pass


@dataclass(frozen=True)
class Remote:
    """One version of a file on a server. With no `ranges`, it is fetched whole."""

    url: str
    identity: dict[str, Any]
    ranges: tuple[tuple[int, int], ...] = ()
    footer: bytes = b""

    @property
    def size(self) -> int:
        return self.identity["bytes"] or 0

    @property
    def needed(self) -> int:
        return sum(stop - start for start, stop in self.ranges) if self.ranges else self.size


def survey(client: Client, url: str, known: Columns) -> Remote:
    """Learn a file's version and which of its bytes are needed, in two small requests."""
    name = locations.name_of(url)

    def attempt() -> Remote:
        with client.get(url, 0, len(parquet.MAGIC)) as response:
            if response.status_code == 416:
                raise UnreadableError(f"{name} is empty on the server. Try again later.")
            head = response.raw.read(len(parquet.MAGIC) + 1, decode_content=True)
            _check_start(head, name)
            remote = Remote(url, _identity(response))
        if response.status_code == 200 or not head.startswith(parquet.MAGIC) or not remote.size:
            return remote
        try:
            footer = _read_footer(client, remote)
        except _RangeIgnoredError:
            return remote
        except ReplacedError as error:
            raise TryAgain("the file keeps changing on the server") from error
        ranges = tuple(needed_ranges(footer, name, known))
        return (
            replace(remote, ranges=ranges, footer=footer) if len(ranges) <= MAX_RANGES else remote
        )

    return client.persist(url, attempt)


def download(client: Client, remote: Remote, folder: Path, report: Report = lambda n: None) -> Path:
    """A local file that reads like the remote one, with holes for the columns not needed."""
    version = json.dumps(remote.identity).encode() + remote.footer
    here = folder / checksum(version)[:16]
    versioned = remote.identity["etag"] or remote.identity["last_modified"] or remote.footer
    for other in folder.glob("*"):
        if other.is_dir() and (other != here or not versioned):
            shutil.rmtree(other)
    here.mkdir(parents=True, exist_ok=True)
    try:
        pieces = [_fetch(client, remote, here, *span, report) for span in remote.ranges]
        # With no ETag, only the footer can show that the pieces come from one version.
        unproven = pieces and not remote.identity["etag"]
        if unproven and remote.footer != client.persist(
            remote.url, lambda: _read_footer(client, remote)
        ):
            raise ReplacedError
    except _RangeIgnoredError:
        pieces = []
    if not pieces:
        return _fetch(client, remote, here, 0, None, report)
    assembled = here / "assembled"
    with assembled.open("wb") as file:
        file.write(parquet.MAGIC)
        for (start, _), piece in zip(remote.ranges, pieces, strict=True):
            file.seek(start)
            with piece.open("rb") as part:
                shutil.copyfileobj(part, file)
        file.seek(remote.size - len(remote.footer))
        file.write(remote.footer)
    return assembled


def download_whole(shared: Client, url: str, folder: Path) -> Path:
    # A client of its own, as giving up on a zone file must not end the patience for trips.
    unknown = {"bytes": None, "etag": None, "last_modified": None}
    return download(Client(shared.limits, shared.stop), Remote(url, unknown), folder)


def _fetch(
    client: Client, remote: Remote, folder: Path, start: int, stop: int | None, report: Report
) -> Path:
    """Append to a piece until it is complete. With no `stop`, the piece is the whole file."""
    piece, length = folder / f"{start}-{stop or 'end'}", (stop or remote.size) - start
    piece.touch()
    if piece.stat().st_size > length:
        piece.write_bytes(b"")
    report(piece.stat().st_size)

    def attempt() -> Path:
        have = piece.stat().st_size
        if length and have == length:
            return piece
        offset = start + have if stop or (have and length) else None
        with client.get(remote.url, offset, stop) as response:
            chunks = _body(client, remote, response, offset, whole_will_do=not stop)
            first = next(chunks)  # checks the answer before the piece is touched
            with piece.open("ab" if response.status_code == 206 else "wb") as file:
                for chunk in chain([first], chunks):
                    file.write(chunk)
                    report(len(chunk))
        if piece.stat().st_size < length:
            raise TryAgain("the connection was cut")
        return piece

    return client.persist(remote.url, attempt, lambda: piece.stat().st_size)


def _read_footer(client: Client, remote: Remote) -> bytes:
    def read(start: int, stop: int) -> bytes:
        with client.get(remote.url, start, stop) as response:
            content = b"".join(_body(client, remote, response, start, whole_will_do=False))
        if len(content) != stop - start:
            raise TryAgain("the connection was cut")
        return content

    tail = read(max(remote.size - TAIL, 0), remote.size)
    length = int.from_bytes(tail[-8:-4], "little") + 8
    if not tail.endswith(parquet.MAGIC) or length > min(remote.size, MAX_FOOTER):
        raise UnreadableError(
            f"{locations.name_of(remote.url)} is truncated or damaged on the server: it does not "
            "end as Parquet does. Try again later, or leave it out with --from and --to."
        )
    if length > len(tail):
        tail = read(remote.size - length, remote.size - len(tail)) + tail
    return tail[-length:]


def _body(
    client: Client,
    remote: Remote,
    response: requests.Response,
    offset: int | None,
    whole_will_do: bool,
) -> Iterator[bytes]:
    """The answer's bytes as they arrive, once it is known to be the part and version asked for."""
    if response.status_code == 416:
        raise ReplacedError
    head = b""
    if response.status_code == 200:
        head = response.raw.read(64, decode_content=True)
        _check_start(head, locations.name_of(remote.url))
    elif not response.headers.get("Content-Range", "").startswith(f"bytes {offset}-"):
        raise TryAgain("the server sent other bytes than were asked for")
    now = _identity(response)
    if any(now[key] != was for key, was in remote.identity.items() if was and now[key]):
        raise ReplacedError
    if response.status_code == 200 and not whole_will_do:
        raise _RangeIgnoredError
    yield head
    # read1 hands over what has arrived, so that a cut connection loses nothing.
    while chunk := response.raw.read1(CHUNK, decode_content=True):
        if client.stop.is_set():
            raise StoppedError("stopped")
        yield chunk


def _check_start(head: bytes, name: str) -> None:
    if name.lower().endswith(parquet.SUFFIXES):
        wrong = not head.startswith(parquet.MAGIC)
    else:
        wrong = head.lstrip().startswith(b"<")
    if wrong:
        raise TryAgain("the server sent an error page (HTML or the like) in place of the file")


def _identity(response: requests.Response) -> dict[str, Any]:
    headers = response.headers
    if response.status_code == 206:
        size = re.sub(r".*/", "", headers.get("Content-Range", ""))
    else:
        size = "" if "Content-Encoding" in headers else headers.get("Content-Length", "")
    return {
        "bytes": int(size) if size.isdigit() else None,
        "etag": headers.get("ETag"),
        "last_modified": headers.get("Last-Modified"),
    }

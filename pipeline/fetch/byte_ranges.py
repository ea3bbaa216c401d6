"""The byte ranges of a remote file: which are held on disk, which are needed, and which to request.

Only a few columns of a Parquet file are needed. Its footer says where they lie, so a download
requests the end of the file first and those columns next. Any other file is needed whole.
Nothing here uses the network.
"""

import gzip
import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from pipeline.fetch.client import ServerCapabilities
from pipeline.files import atomic, parquet
from pipeline.runtime import UnreadableError

Span = tuple[int, int]  # A start and a stop, as in a slice.
Chunk = tuple[int, bytes]  # An offset in the file, and the bytes there.
ColumnChooser = Callable[[bytes], list[Span]]  # Finds the needed columns in a Parquet footer.

END = 1 << 62  # This stands for the end of a file whose size is not known.
SAVE_EVERY_BYTES = 1 << 23  # A build that is killed loses at most this much of a download.
REQUESTS_PER_FILE = 3  # A file takes more only if some of them fail.
MAX_SPANS_PER_REQUEST = 200  # Servers refuse more, or refuse so long a header.
TOLERATED_WASTE = 0.1  # This share of unneeded bytes may be fetched to avoid a multipart request.
TRAILER_BYTES = 8  # A Parquet file ends with its footer's length and its magic number.
MAX_FOOTER_BYTES = 1 << 26


# Spans as sets of bytes


def union(spans: Iterable[Span]) -> list[Span]:
    """The same bytes as sorted spans that neither touch nor overlap."""
    result: list[Span] = []
    for start, stop in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(stop, result[-1][1])
        elif start < stop:
            result.append((start, stop))
    return result


def difference(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    """The bytes that are in `spans` but not in `others`."""
    result, holes = [], union(others)[::-1]
    for start, stop in union(spans):
        while holes and holes[-1][0] < stop:
            result.append((start, holes[-1][0]))
            start = max(start, holes[-1][1])
            if start > stop:  # The hole goes on, perhaps into the next span.
                break
            holes.pop()
        result.append((start, stop))
    return union(result)


def coalesce(spans: list[Span], most: int) -> list[Span]:
    """Cover sorted spans with at most `most` spans, by filling the narrowest gaps between them.

    >>> coalesce([(0, 2), (3, 5), (20, 22)], 2)
    [(0, 5), (20, 22)]
    """
    extent = [(spans[0][0], spans[-1][1])]
    widest_gaps = sorted(difference(extent, spans), key=lambda gap: gap[0] - gap[1])[: most - 1]
    return difference(extent, widest_gaps)


def total_bytes(spans: Iterable[Span]) -> int:
    return sum(stop - start for start, stop in spans)


def range_header(spans: list[Span]) -> str:
    """Write spans as a Range header does. A negative start counts from the end of the file.

    >>> range_header([(0, 4), (10, END)]), range_header([(-8, END)])
    ('0-3,10-', '-8')
    """
    return ",".join(
        str(start) if start < 0 else f"{start}-{'' if stop == END else stop - 1}"
        for start, stop in spans
    )


# The bytes that are held


class FileVersion(NamedTuple):
    """What a response tells of a remote file. Bytes of two versions must never be mixed."""

    size: int | None = None
    etag: str | None = None
    last_modified: str | None = None
    gzipped: bool = False  # It is sent as gzip, so its size and spans count compressed bytes.

    @classmethod
    def from_identity(cls, identity: dict[str, Any]) -> "FileVersion":
        return cls(identity["bytes"], identity["etag"], identity["last_modified"])

    def identity(self) -> dict[str, Any]:
        """This version in the form that the store records."""
        size = None if self.gzipped else self.size
        return {"bytes": size, "etag": self.etag, "last_modified": self.last_modified}

    @property
    def has_validator(self) -> bool:
        """Whether the server gave an ETag or a date, by which a change can be noticed."""
        return bool(self.etag or self.last_modified)

    def agrees_with(self, other: "FileVersion") -> bool:
        """Whether the two are equal in everything that both of them know.

        Mirrors date the same file differently, so an equal strong ETag overrules the dates.
        """
        pairs: list[tuple[object, object]]
        pairs = [(self.gzipped, other.gzipped), (self.size, other.size), (self.etag, other.etag)]
        if not self._shares_strong_etag(other):
            pairs.append((self.last_modified, other.last_modified))
        return all(mine == theirs for mine, theirs in pairs if None not in (mine, theirs))

    def matches_stored(self, identity: dict[str, Any], same_location: bool) -> bool:
        """Whether the stored counts with this identity were surely made from this version.

        At the same location, an ETag or a date is proof. An address with another query may serve
        another file, so there it takes both a strong ETag and the size.
        """
        now, then = self.from_identity(self.identity()), self.from_identity(identity)
        if same_location:
            proof = bool((now.etag and then.etag) or (now.last_modified and then.last_modified))
        else:
            proof = now._shares_strong_etag(then) and None not in (now.size, then.size)
        return proof and now.agrees_with(then)

    def _shares_strong_etag(self, other: "FileVersion") -> bool:
        return self.etag is not None and self.etag == other.etag and not self.etag.startswith("W/")


class PartialFile:
    """The bytes fetched so far of one version of a file, kept on disk so that a build can resume.

    They lie at their own offsets in a sparse file. An index beside it lists the spans held.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._data, self._index = folder, folder / "bytes", folder / "held.json"
        self.version = FileVersion()
        self.held: list[Span] = []
        try:
            saved = json.loads(self._index.read_bytes())
            version, held = FileVersion(**saved["version"]), union(map(tuple, saved["held"]))
            if version.has_validator and held[-1][1] <= self._data.stat().st_size:
                self.version, self.held = version, held
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            pass  # There is no sound index, so the download starts from nothing.

    @property
    def bytes_held(self) -> int:
        return total_bytes(self.held)

    def missing(self, spans: list[Span]) -> list[Span]:
        """The parts of these spans that are not held."""
        return difference(spans, self.held)

    def note_size(self, size: int | None) -> None:
        """Take this as the file's size, unless the size is known already."""
        if self.version.size is None:
            self.version = self.version._replace(size=size)

    def forget(self, span: Span) -> None:
        """Mark a span as missing, so that it is fetched again."""
        self.held = difference(self.held, [span])

    def reset(self, version: FileVersion) -> None:
        """Delete all that is held, to start on this version."""
        self._index.unlink(missing_ok=True)  # It goes first, so that it never lists lost bytes.
        shutil.rmtree(self._folder, ignore_errors=True)
        self.version, self.held = version, []

    def read(self, start: int, stop: int) -> bytes:
        with self._data.open("rb") as file:
            file.seek(start)
            return file.read(stop - start)

    def write(self, chunks: Iterable[Chunk]) -> None:
        """Write chunks as they arrive. If they end with an error, those before it are kept."""
        self._folder.mkdir(parents=True, exist_ok=True)
        self._data.touch()
        with self._data.open("r+b") as file:
            unsaved = 0
            try:
                for offset, data in chunks:
                    file.seek(offset)
                    file.write(data)
                    self.held = union([*self.held, (offset, offset + len(data))])
                    if (unsaved := unsaved + len(data)) >= SAVE_EVERY_BYTES:
                        self._save_index(file)
                        unsaved = 0
            finally:
                self._save_index(file)

    def finish(self, name: str) -> Path:
        """Return a file that reads like the remote one. All the needed bytes must be held."""
        if self.version.gzipped:
            return self._decompress(name)
        if self.missing([(0, 1)]):  # Only Parquet is fetched in part, and its start is known.
            with self._data.open("r+b") as file:
                file.write(parquet.MAGIC)
        return self._data

    def _save_index(self, file: BinaryIO) -> None:
        file.flush()
        os.fsync(file.fileno())
        index = {"version": self.version._asdict(), "held": self.held}
        atomic.write(self._index, json.dumps(index))

    def _decompress(self, name: str) -> Path:
        target = self._folder / "unpacked"
        try:
            with gzip.open(self._data) as compressed, target.open("wb") as file:
                shutil.copyfileobj(compressed, file)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise UnreadableError(
                f"{name} is sent as gzip, but does not unpack. Try again later."
            ) from error
        return target


# The bytes to request


class NeededBytes(NamedTuple):
    """The spans of a file that are known to be needed."""

    spans: list[Span]
    final: bool = True  # If not, these spans will show which others are needed.
    footer: bytes = b""  # The Parquet footer that the columns were chosen from, if they were.


def needed_bytes(
    file: PartialFile, name: str, choose: ColumnChooser | None, server: ServerCapabilities
) -> NeededBytes:
    """Work out which bytes are needed, as far as those held so far can show."""
    size = file.version.size
    if size is None:
        return NeededBytes([(0, END)], final=False)
    if size == 0:
        raise empty_file_error(name)
    if choose is None or file.version.gzipped or size < TRAILER_BYTES:
        return NeededBytes([(0, size)])
    if file.missing([(size - TRAILER_BYTES, size)]):
        return NeededBytes([(max(size - server.tail_bytes, 0), size)], final=False)
    trailer = file.read(size - TRAILER_BYTES, size)
    footer_start = size - TRAILER_BYTES - int.from_bytes(trailer[:4], "little")
    if not trailer.endswith(parquet.MAGIC) or footer_start < max(size - MAX_FOOTER_BYTES, 0):
        raise _damaged_file_error(name)
    if file.missing([(footer_start, size)]):
        return NeededBytes([(footer_start, size)], final=False)
    columns = choose(footer := file.read(footer_start, size))
    if any(not 0 <= start <= stop <= size for start, stop in columns):
        raise _damaged_file_error(name)
    return NeededBytes([*columns, (footer_start, size)], footer=footer)


def first_request(file: PartialFile, by_column: bool, server: ServerCapabilities) -> list[Span]:
    """The spans to request first: a Parquet file's tail, or another file from its first gap on.

    At least one byte is requested even if an earlier build fetched them all, because the response
    shows whether the file has changed since.
    """
    if by_column:
        return [(-server.tail_bytes, END)]
    first_gap = file.missing([(0, END)])[0][0]
    return [(min(first_gap, (file.version.size or END) - 1), END)]


def next_request(
    file: PartialFile, needed: NeededBytes, requests_made: int, server: ServerCapabilities
) -> list[Span]:
    """The spans to request next, or none if the download is complete.

    The aim is to finish within REQUESTS_PER_FILE with few unneeded bytes. So the last of those
    requests holds several spans only if the server has shown that it can send them.
    """
    missing, size, multipart = file.missing(needed.spans), file.version.size, server.multipart
    if not missing:
        return []
    requests_left = max(REQUESTS_PER_FILE - requests_made, 1)
    if size and not needed.final:
        if requests_left == 1:  # No request would be left for the columns, so take everything.
            return coalesce(file.missing([(0, size)]), 1)
        # All the columns must come in the request after this one. Adding the file's last byte
        # as a second span tests whether that request can be multipart.
        test_multipart = multipart is None and missing[-1][1] < size - 1
        return [*missing, (size - 1, size)] if test_multipart else missing[:1]
    # Every server takes one span per request, so that is preferred where it wastes little.
    for count in range(1, requests_left + 1):
        single_spans = coalesce(missing, count)
        if total_bytes(single_spans) <= (1 + TOLERATED_WASTE) * total_bytes(missing):
            return single_spans[:1]
    if multipart or (multipart is None and requests_left > 1):
        return coalesce(missing, requests_left * MAX_SPANS_PER_REQUEST)[:MAX_SPANS_PER_REQUEST]
    return single_spans[:1]


def empty_file_error(name: str) -> UnreadableError:
    return UnreadableError(f"{name} is empty on the server. Try again later.")


def _damaged_file_error(name: str) -> UnreadableError:
    return UnreadableError(
        f"{name} is truncated or damaged on the server: it does not end as Parquet does. "
        "Try again later."
    )

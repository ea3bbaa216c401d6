"""Download the needed bytes of a file in three requests, all from one version of it.

One loop does it: see what is still missing, request that, and keep whatever comes. So a cut
connection, a resumed build, a replaced file and a server that ignores Range need no other path.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pipeline.fetch import byte_ranges
from pipeline.fetch.byte_ranges import (
    END,
    Chunk,
    ColumnChooser,
    FileVersion,
    NeededBytes,
    PartialFile,
    Span,
    total_bytes,
)
from pipeline.fetch.client import Client, FailureKind, RangeRefusedError, TransientError
from pipeline.files import locations, parquet
from pipeline.runtime import PipelineError, say

if TYPE_CHECKING:
    from pipeline.fetch.http import ResponseBody

MAX_RESTARTS = 3


class ByteProgress(NamedTuple):
    """How many of a file's bytes are done, how many are needed, and how many it has."""

    done: int
    needed: int
    size: int


@dataclass(frozen=True)
class DownloadOptions:
    """What to fetch of a file, and whom to tell on the way.

    Attributes:
        choose_columns: Finds the needed columns of a Parquet file. Without it, all is fetched.
        check_version: Is called with each response's version, and may raise to end the download.
        report: Is called as bytes arrive.
        max_patience: Caps the retries of a file that the build can do without; see `Client.retry`.
    """

    choose_columns: ColumnChooser | None = None
    check_version: Callable[[FileVersion], None] = lambda version: None
    report: Callable[[ByteProgress], None] = lambda progress: None
    max_patience: float | None = None


@dataclass
class _VersionProgress:
    """How far a download has come with one version of the file."""

    most_bytes_held: int = 0
    responses: int = 0
    # Responses that were cut short do not count here. If they used up the file's three requests,
    # the rest would be fetched as one span, with all the unneeded bytes in it.
    requests: int = 0
    needed: NeededBytes = field(default_factory=lambda: NeededBytes([(0, END)], final=False))


class Download:
    """The download of one address into a folder, resuming from whatever that folder holds."""

    def __init__(self, client: Client, url: str, folder: Path, options: DownloadOptions) -> None:
        self._client, self._url, self._options = client, url, options
        self._server = client.server.capabilities
        self._name, self._file = locations.name_of(url), PartialFile(folder)
        is_parquet = self._name.lower().endswith(parquet.SUFFIXES)
        self._magic = parquet.MAGIC if is_parquet else b""
        self._choose = options.choose_columns if is_parquet else None
        self._progress, self._restarts = _VersionProgress(self._file.bytes_held), 0

    def run(self) -> tuple[Path, FileVersion]:
        """Download the file, and return the local copy and its version.

        The copy reads like the remote file, but has holes for the columns that are not needed.
        """
        while self._next_spans():
            self._client.retry(self._url, self._request, self._options.max_patience)
            self._update_needed()
            self._report()
        return self._file.finish(self._name), self._file.version

    def _next_spans(self) -> list[Span]:
        file, progress = self._file, self._progress
        if not progress.responses:
            return byte_ranges.first_request(file, bool(self._choose), self._server)
        return byte_ranges.next_request(file, progress.needed, progress.requests, self._server)

    def _request(self, spans: list[Span] | None = None) -> None:
        """Make one request, by default for the next spans. It fails only if it adds nothing."""
        from pipeline.fetch import http  # A build from local files never pays for this import.

        if not (spans := spans or self._next_spans()):
            return
        held_before = self._file.held
        try:
            with http.get(self._client, self._url, spans, self._magic) as body:
                self._receive(spans, body)
            if self._progress.responses and self._file.held == held_before:
                raise TransientError("the server sent other bytes than were asked for")
            self._progress.requests += 1
        except TransientError as error:
            if self._file.bytes_held <= self._progress.most_bytes_held:
                return self._fall_back(spans, error)
        self._progress.responses += 1
        self._progress.most_bytes_held = max(self._progress.most_bytes_held, self._file.bytes_held)

    def _fall_back(self, spans: list[Span], error: TransientError) -> None:
        """After a failed request, try a simpler one at once if that may help. Otherwise raise."""
        if len(spans) > 1 and not self._server.multipart and error.kind is FailureKind.FAULTY:
            self._server.multipart = False
            self._progress.requests += 1
            self._request()
        elif isinstance(error, RangeRefusedError) and spans != [(0, END)]:
            # The file has shrunk, or the server cannot count from the end of a file.
            self._request([(0, END)])
        elif isinstance(error, RangeRefusedError):  # The file has not even a first byte.
            raise byte_ranges.empty_file_error(self._name) from None
        else:
            raise error from None

    def _receive(self, spans: list[Span], body: "ResponseBody") -> None:
        """Write a response to disk, first dropping any bytes that may be of another version."""
        file = self._file
        self._client.server.answered = True
        if len(spans) > 1:
            self._server.multipart = body.is_multipart
        self._options.check_version(body.version)
        if file.held and not file.version.agrees_with(body.version):
            self._restart(body.version)
        elif not file.held or (body.is_whole and not body.version.has_validator):
            file.reset(body.version)
            self._progress = _VersionProgress(self._progress.most_bytes_held)
        # If the server sends the whole file in place of some columns, stop after the last of them.
        stop = spans[-1][1] if body.is_whole and self._progress.needed.footer else END
        file.note_size(body.version.size)
        file.write(self._chunks_until(body.chunks, stop))
        if body.is_whole:
            file.note_size(file.bytes_held)

    def _chunks_until(self, chunks: Iterator[Chunk], stop: int) -> Iterator[Chunk]:
        """Pass chunks on until one goes beyond the offset `stop`, reporting after each."""
        for offset, data in chunks:
            yield offset, data
            self._client.clock.raise_if_stopped()
            self._report()
            if offset + len(data) > stop:
                return

    def _update_needed(self) -> None:
        """Work out the needed bytes again after a response, and restart if the footer changed."""
        file, before = self._file, self._progress.needed
        if before.footer and file.missing(before.spans):
            return
        needed = byte_ranges.needed_bytes(file, self._name, self._choose, self._server)
        self._progress.needed = needed
        # The next file's footer may be a little longer than this one's.
        self._server.tail_bytes = max(self._server.tail_bytes, len(needed.footer) * 9 // 8)
        in_pieces = self._progress.responses > 1 or file.missing(needed.spans)
        if before.footer and needed.footer != before.footer:
            self._restart(FileVersion())
        elif needed.footer and not before.footer and in_pieces and not file.version.has_validator:
            # With no ETag or date, only an unchanged footer shows that the file was not replaced.
            # So the footer is fetched again after the columns.
            file.forget(needed.spans[-1])
            self._progress.most_bytes_held = file.bytes_held

    def _restart(self, version: FileVersion) -> None:
        """Drop all that is held, because the server now has another version of the file."""
        if self._progress.responses:
            self._restarts += 1
            if self._restarts > MAX_RESTARTS:
                raise PipelineError(f"{self._name} keeps changing on the server. Try again later.")
            if version.gzipped == self._file.version.gzipped:
                say(f"{self._name} was replaced on the server; starting it again.")
        self._file.reset(version)
        self._progress = _VersionProgress()

    def _report(self) -> None:
        """Report the progress, if it is known yet how many bytes are needed."""
        needed, size = self._progress.needed, self._file.version.size
        if size and (needed.final or not self._choose):
            spans = needed.spans if needed.final else [(0, size)]
            total, missing = total_bytes(spans), total_bytes(self._file.missing(spans))
            self._options.report(ByteProgress(total - missing, total, size))

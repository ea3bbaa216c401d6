"""Fetch a server's zone lookup and shapes. Most builds can do without them, so none waits long."""

import shutil
import threading
import zipfile
from contextlib import suppress
from pathlib import Path

from pipeline.fetch.client import NotPublishedError, StoppedError
from pipeline.fetch.download import Download, DownloadOptions
from pipeline.files import archives, locations
from pipeline.ingest.jobs import IngestContext
from pipeline.records import Input
from pipeline.runtime import PipelineError, UnreadableError, warn

MAX_PATIENCE = 7.0  # This allows three retries, after 1, 2 and 4 seconds.


class ZoneFileFetcher:
    """Fetches the zone files that the data folder lacks, from the server that has the trips.

    They are tried before any trips, so that a build which is cut short has them. A refusal at that
    point may be a block, or may concern only these files. So they are not retried until a file of
    trips has come, and any block is waited out by the trips' own downloads.
    """

    def __init__(self, inputs: list[Input], context: IngestContext) -> None:
        self._context, self._lock = context, threading.Lock()
        folder = context.publisher.trips_folder
        paths = ((source.url, f"{folder}/{source.name}") for source in inputs if source.url)
        servers = (locations.strip_path(url, path) for url, path in paths if f"/{path}" in url)
        self._server = next(servers, "")
        self._pending = context.zones.lacking() if self._server else []
        self._unpublished: dict[str, PipelineError] = {}

    def fetch_before_trips(self) -> None:
        """Try each file once, without a warning, and stop at the first sign of trouble."""
        for name in list(self._pending):
            if error := self._fetch(name, max_patience=0):
                if not isinstance(error, NotPublishedError):
                    return
                self._unpublished[name] = error
            else:
                self._pending.remove(name)

    def fetch_remaining(self) -> None:
        """Try the files still lacking for the last time, and warn of any that cannot be had."""
        with self._lock:
            while self._pending:
                name = self._pending.pop(0)
                if error := self._unpublished.get(name) or self._fetch(name, MAX_PATIENCE):
                    warn(f"going on without {name}: ", error.message.first_line)

    def _fetch(self, name: str, max_patience: float) -> PipelineError | None:
        """Download one file into the data folder. Return the error if that fails."""
        url, context = locations.append_path(self._server, name), self._context
        folder = context.store.downloads(locations.location_of(url))
        options = DownloadOptions(max_patience=max_patience)
        try:
            file, _ = Download(context.client, url, folder, options).run()
            try:
                _check_zip(file, name)
                context.zones.keep(file.rename(folder / Path(name).name))
            finally:
                shutil.rmtree(folder.parent)
        except StoppedError:
            raise
        except PipelineError as error:
            return error
        return None


def _check_zip(file: Path, name: str) -> None:
    """Refuse a damaged zip. Once in the data folder, it would never be fetched again."""
    if name.endswith(".zip"):
        with suppress(*archives.ZIP_ERRORS), zipfile.ZipFile(file) as archive:
            if archive.testzip() is None:
                return
        raise UnreadableError("it arrived damaged.")

"""A server's zone files, which most builds can do without, and so never wait long for."""

import shutil
import threading
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from pipeline.fetch.download import Download, Order
from pipeline.fetch.errors import NotPublishedError, StoppedError
from pipeline.files import locations
from pipeline.ingest.jobs import IngestContext
from pipeline.records import Input
from pipeline.runtime import PipelineError, UnreadableError, warn

PATIENCE = 7.0


class ZoneFiles:
    """They come first, so that a run cut short has them.

    A refusal then may mean a block, or only that these two are forbidden. So it is left to the
    trips to wait, and there is a second try once a file of trips has come.
    """

    def __init__(self, inputs: list[Input], context: IngestContext) -> None:
        self._context, self._lock = context, threading.Lock()
        folder = context.publisher.trips_folder
        ends = ((source.url, f"{folder}/{source.name}") for source in inputs if source.url)
        servers = (locations.above(url, end) for url, end in ends if f"/{end}" in url)
        self._server = next(servers, "")
        self._wanted = context.zones.lacking() if self._server else []
        self._absent: dict[str, PipelineError] = {}

    def try_first(self) -> None:
        for name in list(self._wanted):
            if error := self._fetch(name, patience=0):
                if not isinstance(error, NotPublishedError):
                    return
                self._absent[name] = error
            else:
                self._wanted.remove(name)

    def try_again(self) -> None:
        with self._lock:
            while self._wanted:
                name = self._wanted.pop(0)
                if error := self._absent.get(name) or self._fetch(name, PATIENCE):
                    warn(f"going on without {name}: {str(error).splitlines()[0]}")

    def _fetch(self, name: str, patience: float) -> PipelineError | None:
        url, context = locations.under(self._server, name), self._context
        folder = context.store.downloads(locations.of(url))
        try:
            file, _ = Download(context.client, url, folder, Order(patience=patience)).run()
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
    """A damaged one would be kept for good, and never asked for again."""
    if name.endswith(".zip"):
        with suppress(zipfile.BadZipFile, zlib.error, EOFError), zipfile.ZipFile(file) as archive:
            if archive.testzip() is None:
                return
        raise UnreadableError("it arrived damaged.")

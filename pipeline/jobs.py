"""Counting one input, from wherever it is. These run alike here and on a cluster's worker."""

import shutil
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from pipeline.console import say
from pipeline.errors import PipelineError, UnreadableError
from pipeline.fetch.client import Client, Limits
from pipeline.fetch.download import Remote, ReplacedError, download, survey
from pipeline.read.count import Conventions, count
from pipeline.sources import Input
from pipeline.store import Counted

MAX_DOWNLOADS = 4
FREE = nullcontext()


def fetch_and_count(
    source: Input,
    remote: Remote,
    conventions: Conventions,
    client: Client,
    folder: Path,
    report: Callable[[int], None] = lambda size: None,
    connection: AbstractContextManager[Any] = FREE,
    processor: AbstractContextManager[Any] = FREE,
) -> Counted:
    garbled = False
    for attempt in range(MAX_DOWNLOADS):
        try:
            with connection:
                remote = survey(client, remote.url) if attempt else remote
                file = download(client, remote, folder, report)
            with processor:
                return count(source, [file], remote.identity, conventions)
        except ReplacedError:
            say(f"{source.name} was replaced on the server; starting it again.")
        except UnreadableError:
            shutil.rmtree(folder, ignore_errors=True)
            if garbled:
                raise
            garbled = True
            say(f"{source.name} arrived damaged; fetching it again.")
    raise PipelineError(f"{source.name} keeps changing on the server. Try again later.")


def fetch_on_worker(
    source: Input, remote: Remote, conventions: Conventions, limits: Limits
) -> Counted:
    with tempfile.TemporaryDirectory() as folder:
        return fetch_and_count(source, remote, conventions, Client(limits), Path(folder))


def count_on_worker(
    source: Input, contents: list[bytes], identity: dict[str, Any], conventions: Conventions
) -> Counted:
    """The files come with the job, so the worker needs no shared disk."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, str(number)) for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(content)
        return count(source, files, identity, conventions)

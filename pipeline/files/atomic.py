"""Atomic writes. Every file is written through this module, so none is ever left half written.

A writer locks its temporary file, and the system frees the lock when the writer dies. So a
temporary file that is not locked was left by a kill, and the next write in its folder deletes it.
"""

import glob
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipeline.runtime import PipelineError

TEMPORARY_NAME = re.compile(r"\..+\.[0-9a-f]{8}\.partial", re.DOTALL)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `path` once it is complete and on the disk.

    If the block raises, `path` is left as it was. Missing parent folders are created.
    """
    check_target(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    remove_leftovers(path)
    try:
        with _temporary_file(path) as (partial, file):
            yield file
            file.flush()
            os.fsync(file.fileno())
            if sys.platform == "win32":  # It cannot rename a file that is open.
                file.close()
            partial.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise


def write(path: Path, content: bytes | str) -> None:
    """Write a whole file atomically. Text is encoded as UTF-8."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Make a folder in the system's temporary one, and delete it afterwards.

    It is named after a locked temporary file, so after a kill the next call deletes both.
    """
    remove_leftovers(stem := Path(tempfile.gettempdir(), "taxi-factor-strength"))
    with (
        _temporary_file(stem) as (locked, _),
        tempfile.TemporaryDirectory(prefix=f"{locked.name}-") as folder,
    ):
        yield Path(folder)


def check_target(path: Path) -> None:
    """Refuse a path that exists and is not a regular file."""
    if path.exists() and not path.is_file():
        raise PipelineError(f"{path} is a folder or a device. Give the name of a file to write.")


def remove_leftovers(path: Path) -> None:
    """Delete the temporary files that killed writers left in the folder of `path`."""
    for partial in path.parent.glob(".*.partial"):
        if TEMPORARY_NAME.fullmatch(partial.name):
            with suppress(OSError):  # Its writer is alive, or it is not ours to delete.
                _remove_unless_locked(partial)
                for scratch in path.parent.glob(f"{glob.escape(partial.name)}-*"):
                    shutil.rmtree(scratch)


@contextmanager
def _temporary_file(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """Create and lock a file beside `path`, and delete it afterwards unless it was renamed."""
    while True:
        partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
        file = partial.open("xb")
        try:
            with file:
                with suppress(OSError):  # Where locks do not work, no leftover is deleted either.
                    _lock(file, wait=True)
                # Until it was locked, another writer could take it for a leftover and delete it.
                if partial.exists():
                    yield partial, file
                    return
        finally:
            partial.unlink(missing_ok=True)


def _remove_unless_locked(partial: Path) -> None:
    if sys.platform == "win32":  # It refuses to delete a file that is open.
        partial.unlink()
    elif partial.is_file():
        with partial.open("r+b") as file:
            _lock(file, wait=False)
            partial.unlink()


def _lock(file: BinaryIO, wait: bool) -> None:
    """Lock a file until it is closed. Without `wait`, raise OSError if it is locked already."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))

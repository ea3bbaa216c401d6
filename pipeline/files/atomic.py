"""Atomic writes. Every file is written through this module, so none is ever left half written."""

import glob
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pipeline.runtime import PipelineError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `path` once it is complete and on the disk.

    If the block raises, `path` is left as it was. Missing parent folders are created.
    """
    check_target(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def write(path: Path, content: bytes | str) -> None:
    """Write a whole file atomically. Text is encoded as UTF-8."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def check_target(path: Path) -> None:
    """Refuse a path that exists and is not a regular file."""
    if path.exists() and not path.is_file():
        raise PipelineError(f"{path} is a folder or a device. Give the name of a file to write.")


def remove_leftovers(path: Path) -> None:
    """Delete the temporary files that killed writers of `path` left behind.

    The caller must make sure that nothing is writing `path` at the time.
    """
    for partial in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        partial.unlink(missing_ok=True)

"""The files inside a zip or a tar, read in place."""

import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO

from pipeline.files.compression import damaged
from pipeline.runtime import PipelineError

TAR_SUFFIXES = (".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
SUFFIXES = (".zip", *TAR_SUFFIXES)
# A tar has no index, so each file in it is reached by reading all those before.
MAX_IN_A_TAR = 200
DAMAGE = (zipfile.BadZipFile, tarfile.TarError, EOFError, zlib.error)


class TooManyError(PipelineError):
    """A tar is past the limit."""


def is_archive(name: str) -> bool:
    """By name, because a workbook is a zip too."""
    return name.lower().endswith(SUFFIXES)


def members(path: Path, name: str) -> list[str]:
    try:
        if not name.lower().endswith(TAR_SUFFIXES):
            with zipfile.ZipFile(path) as archive:
                return sorted({info.filename for info in archive.infolist() if not info.is_dir()})
        with tarfile.open(path) as tar:
            found = list(islice((info.name for info in tar if info.isfile()), MAX_IN_A_TAR + 1))
    except DAMAGE as error:
        raise damaged(name, error) from error
    if len(found) > MAX_IN_A_TAR:
        raise TooManyError(
            f"{name} holds more than {MAX_IN_A_TAR} files, the limit for a tar. "
            "Unpack it, and give the folder."
        )
    return sorted(set(found))


@contextmanager
def open_member(path: Path, name: str, member: str) -> Iterator[tuple[IO[bytes], int]]:
    """A member's bytes, and how many they are."""
    try:
        if name.lower().endswith(TAR_SUFFIXES):
            with tarfile.open(path) as tar:
                info = next(info for info in tar if info.name == member and info.isfile())
                stream = tar.extractfile(info)
                assert stream
                yield stream, info.size
        else:
            with zipfile.ZipFile(path) as archive, _unzipped(archive, name, member) as stream:
                yield stream, archive.getinfo(member).file_size
    except DAMAGE as error:
        raise damaged(name, error) from error


def _unzipped(archive: zipfile.ZipFile, name: str, member: str) -> IO[bytes]:
    try:
        return archive.open(member)
    except RuntimeError as error:  # which NotImplementedError is too
        raise PipelineError(
            f"{name} has a password, or is packed in a way that is not read here, such as "
            "Deflate64. Unpack it, and give the folder."
        ) from error

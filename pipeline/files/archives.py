"""The files inside a zip or a tar, read in place.

Compressed bytes, known by their first few and never by the file's name.
"""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, Any

from pipeline.runtime import PipelineError, UnreadableError

COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".lz4")
BUFFER = 1 << 16


def _by_arrow(codec: str) -> Callable[[IO[bytes]], Any]:
    def decoder(raw: IO[bytes]) -> Any:
        import pyarrow as pa

        return pa.CompressedInputStream(raw, codec)

    return decoder


DECODERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _by_arrow("zstd"),
    rb"\x04\x22\x4d\x18": _by_arrow("lz4"),
}


@contextmanager
def decompressed(raw: IO[bytes], name: str) -> Iterator[io.BufferedReader]:
    """The content, whether compressed or not, as a stream that can be peeked at."""
    head = raw.read(10)
    raw.seek(0)
    decoder = next((DECODERS[mark] for mark in DECODERS if re.match(mark, head)), None)
    stream: Any = decoder(raw) if decoder else raw
    try:
        with io.BufferedReader(stream, BUFFER) as content:
            yield content
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if getattr(error, "errno", None):  # the disk's fault, not the file's
            raise
        raise damaged(name, error) from error


def damaged(name: str, error: Exception) -> UnreadableError:
    return UnreadableError(f"{name} is truncated or damaged ({error}). Download or save it again.")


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

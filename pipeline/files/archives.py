"""Compressed files, and the members of zip and tar archives, read as streams without unpacking."""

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
TAR_SUFFIXES = (".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
SUFFIXES = (".zip", *TAR_SUFFIXES)
BUFFER_BYTES = 1 << 16
# A tar has no index, so each file in it is reached by reading all those before.
MAX_IN_A_TAR = 200

# These are raised while damaged bytes are being unpacked.
_UNPACKING_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)
# Every reader of a zip catches these. zipfile raises RuntimeError for a password, or for a version
# or method that it does not know, and UnicodeDecodeError for a member's damaged name.
ZIP_ERRORS = (*_UNPACKING_ERRORS, RuntimeError, UnicodeDecodeError)


class TarLimitError(PipelineError):
    """A tar holds more than MAX_IN_A_TAR files."""


def _arrow_decoder(codec: str) -> Callable[[IO[bytes]], Any]:
    """Make a decoder for a compression that the standard library lacks."""

    def decoder(raw: IO[bytes]) -> Any:
        import pyarrow as pa

        return pa.CompressedInputStream(raw, codec)

    return decoder


# Each key is a pattern for the first bytes of a compressed file.
DECODERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": _arrow_decoder("zstd"),
    rb"\x04\x22\x4d\x18": _arrow_decoder("lz4"),
}


@contextmanager
def decompressed(raw: IO[bytes], name: str) -> Iterator[io.BufferedReader]:
    """Open a file's content as a stream that supports `peek`, decompressing it if need be.

    The compression is recognised by the first bytes. `name` is used only in messages.
    """
    head = raw.read(10)
    raw.seek(0)
    decoder = next((DECODERS[mark] for mark in DECODERS if re.match(mark, head)), None)
    stream: Any = decoder(raw) if decoder else raw
    try:
        with io.BufferedReader(stream, BUFFER_BYTES) as content:
            yield content
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        if getattr(error, "errno", None):  # An errno means that the disk failed, not the file.
            raise
        raise damaged(name, error) from error


def is_archive(name: str) -> bool:
    """Whether a file is a zip or a tar. Its name decides, because a workbook is a zip too."""
    return name.lower().endswith(SUFFIXES)


def members(path: Path, name: str) -> list[str]:
    """List the files in an archive, sorted. The suffix of `name` says if it is a zip or a tar."""
    try:
        if not name.lower().endswith(TAR_SUFFIXES):
            with zipfile.ZipFile(path) as archive:
                return sorted({info.filename for info in archive.infolist() if not info.is_dir()})
        with tarfile.open(path) as tar:
            found = list(islice((info.name for info in tar if info.isfile()), MAX_IN_A_TAR + 1))
    except (*ZIP_ERRORS, tarfile.TarError) as error:
        raise damaged(name, error) from error
    if len(found) > MAX_IN_A_TAR:
        raise TarLimitError(
            f"{name} holds more than {MAX_IN_A_TAR} files, the limit for a tar. "
            "Unpack it, and give the folder."
        )
    return sorted(set(found))


@contextmanager
def open_member(path: Path, name: str, member: str) -> Iterator[tuple[IO[bytes], int]]:
    """Open one file of an archive. Yields a stream of its bytes, and its unpacked size."""
    try:
        if name.lower().endswith(TAR_SUFFIXES):
            with tarfile.open(path) as tar:
                info = next(info for info in tar if info.name == member and info.isfile())
                stream = tar.extractfile(info)
                assert stream
                yield stream, info.size
        else:
            with (
                zipfile.ZipFile(path) as archive,
                _open_zip_member(archive, name, member) as stream,
            ):
                yield stream, archive.getinfo(member).file_size
    # The caller's own errors pass through here, and its RuntimeError is no sign of damage.
    except (*_UNPACKING_ERRORS, tarfile.TarError) as error:
        raise damaged(name, error) from error


def _open_zip_member(archive: zipfile.ZipFile, name: str, member: str) -> IO[bytes]:
    try:
        return archive.open(member)
    except UnicodeDecodeError as error:
        raise damaged(name, error) from error
    except RuntimeError as error:  # This includes NotImplementedError.
        raise PipelineError(
            f"{name} has a password, or is packed in a way that is not read here, such as "
            "Deflate64. Unpack it, and give the folder."
        ) from error


def damaged(name: str, error: Exception) -> UnreadableError:
    """Make the error for a file that ends early or fails its checksum."""
    return UnreadableError(f"{name} is truncated or damaged ({error}). Download or save it again.")

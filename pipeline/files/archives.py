"""Compressed files, and the members of zip and tar archives, read as streams.

Only what must be read out of order is unpacked, such as an archive inside another. It goes to a
temporary file that has no name, so even a process that is killed leaves nothing behind.
"""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tarfile
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

from pipeline.runtime import PipelineError, UnreadableError

COMPRESSED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd", ".lz4")
TAR_SUFFIXES = (".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
SUFFIXES = (".zip", *TAR_SUFFIXES)
BUFFER_BYTES = 1 << 16
# A tar has no index, so each file in it is reached by reading all those before.
MAX_IN_A_TAR = 200
MAX_DEPTH = 3  # A zip in a zip in a zip is read, and none deeper.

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


def members(archive: Path | IO[bytes], name: str) -> list[str]:
    """List the files in an archive, sorted. The suffix of `name` says if it is a zip or a tar."""
    try:
        if not name.lower().endswith(TAR_SUFFIXES):
            with zipfile.ZipFile(archive) as opened:
                return sorted({info.filename for info in opened.infolist() if not info.is_dir()})
        with _open_tar(archive) as tar:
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
def open_member(
    archive: Path | IO[bytes], name: str, member: str
) -> Iterator[tuple[IO[bytes], int]]:
    """Open one file of an archive. Yields a stream of its bytes, and its unpacked size.

    `member` may lead through inner archives, as those from `nested_members` do.
    """
    try:
        with ExitStack() as stack:
            if inner := _inner_archive(archive, name, member):
                copy = stack.enter_context(_inner_copy(archive, name, inner))
                yield stack.enter_context(
                    open_member(copy, f"{name}/{inner}", member.removeprefix(f"{inner}/"))
                )
                return
            if name.lower().endswith(TAR_SUFFIXES):
                tar = stack.enter_context(_open_tar(archive))
                info = next(info for info in tar if info.name == member and info.isfile())
                stream, size = tar.extractfile(info), info.size
            else:
                opened = stack.enter_context(zipfile.ZipFile(archive))
                stream = _open_zip_member(opened, name, member)
                size = opened.getinfo(member).file_size
            assert stream
            yield stack.enter_context(stream), size
    # The caller's own errors pass through here, and its RuntimeError is no sign of damage.
    except (*_UNPACKING_ERRORS, tarfile.TarError) as error:
        raise damaged(name, error) from error


def nested_members(archive: Path | IO[bytes], name: str, depth: int = MAX_DEPTH) -> list[str]:
    """List an archive's files, with those of inner archives as in `2021/january.zip/trips.csv`.

    An inner archive is listed as a file if it is hidden, too deep, or a tar of too many files.
    """
    found = []
    for member in members(archive, name):
        inside = [member]
        if is_archive(member) and depth > 1 and not is_hidden(PurePosixPath(member)):
            # pandas names an archive's one file after the archive, though that file is a table.
            is_namesake = PurePosixPath(member).name.lower() == PurePosixPath(name).name.lower()
            passed = (TarLimitError, UnreadableError) if is_namesake else (TarLimitError,)
            with _inner_copy(archive, name, member) as copy, suppress(*passed):
                names = nested_members(copy, f"{name}/{member}", depth - 1)
                inside = [f"{member}/{each}" for each in names]
        found += inside
    return found


def is_hidden(path: PurePath) -> bool:
    """Whether Unix, Spark or Office would treat a path as hidden or temporary."""
    return any(name.startswith((".", "_", "~$")) for name in path.parts)


@contextmanager
def unnamed_copy(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Copy a stream to a temporary file that has no name, and yield that from its start."""
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.seek(0)
        yield copy


def _inner_archive(archive: Path | IO[bytes], name: str, member: str) -> str | None:
    """Return the file of this archive that `member` lies in, or None if it lies in none."""
    prefixes = (member[: slash.start()] for slash in re.finditer("/", member))
    # A folder may be named like an archive too.
    return next((p for p in prefixes if is_archive(p) and p in members(archive, name)), None)


class _LastCopy(threading.local):
    """The inner archive that this thread unpacked last, while `reusing_copies` is in force."""

    stack: ExitStack | None = None
    key: object = None
    copy: IO[bytes]


_last = _LastCopy()


@contextmanager
def reusing_copies() -> Iterator[None]:
    """Within this block, unpack an inner archive only once for a run of its files."""
    with ExitStack() as _last.stack:
        try:
            yield
        finally:
            _last.stack = _last.key = None


@contextmanager
def _inner_copy(archive: Path | IO[bytes], name: str, inner: str) -> Iterator[IO[bytes]]:
    """Unpack an archive that lies in another, because a zip is read from its end."""
    with ExitStack() as own:
        kept = _last.stack if isinstance(archive, Path) else None
        if kept and _last.key == (archive, inner):
            yield _last.copy
            return
        if kept:
            kept.close()
            _last.key = None
        with open_member(archive, name, inner) as (stream, _):
            copy = (kept or own).enter_context(unnamed_copy(stream))
        if kept:
            _last.key, _last.copy = (archive, inner), copy
        yield copy


def _open_tar(archive: Path | IO[bytes]) -> tarfile.TarFile:
    if isinstance(archive, Path):
        return tarfile.open(archive)
    archive.seek(0)
    return tarfile.open(fileobj=archive)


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

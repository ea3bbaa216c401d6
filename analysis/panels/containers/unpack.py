"""Through compression and archives to the files inside, which libraries want on disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO

from analysis.panels.containers.formats import Found, format_of, read_as
from pipeline import PipelineError, files
from pipeline.runtime import UnreadableError, say, some

MAX_UNPACKED = 2_000_000_000  # bytes
MAX_MEMBERS = 200
MAX_DEPTH = 3  # of archives and compressions, one inside another
TAR_MARK = slice(257, 262)


def opened(path: Path, name: str, depth: int = 0) -> list[Found]:
    if depth > MAX_DEPTH:
        raise PipelineError(f"{name} is packed more than {MAX_DEPTH} times over. Unpack it first.")
    with _faults_named(path, name):
        with path.open("rb") as raw, files.decompressed(raw, name) as content:
            if content.raw is not raw:
                with _copied(content, name) as inner:
                    return opened(inner, name, depth + 1)
            head = content.read(TAR_MARK.stop)
        is_archive = head.startswith(b"PK\x03\x04") or head[TAR_MARK] == b"ustar"
        members = files.members(path, name) if is_archive else []
        if form := format_of(head, members):
            files.is_parquet(path, name)  # which refuses a failed download by its name
            return read_as(form, path, name)
        return _from_archive(path, name, [m for m in members if not _is_hidden(m)], depth)


def _from_archive(path: Path, name: str, members: list[str], depth: int) -> list[Found]:
    if len(members) > MAX_MEMBERS:
        raise PipelineError(
            f"{name} holds {len(members):,} files; the limit is {MAX_MEMBERS}. Unpack it, and give "
            "the one with the panel."
        )
    found: list[Found] = []
    faults: dict[str, UnreadableError] = {}
    unpacked = 0
    for member in members:
        with files.open_member(path, name, member) as (stream, size):
            _refuse_too_large(unpacked := unpacked + size, name)
            with _copied(stream, name) as inner:
                try:
                    inside = opened(inner, member, depth + 1)
                except UnreadableError as error:  # a manual or a picture, perhaps
                    faults[member], inside = error, []
        prefix = member if len(members) > 1 else ""
        found += [(": ".join(filter(None, [prefix, title])), item) for title, item in inside]
    if faults and not found:
        raise next(iter(faults.values()))
    if faults:
        say(f"Passed over {some(faults)} in {name}, which could not be read as tables.")
    return found


def _is_hidden(member: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member).parts)


@contextmanager
def _copied(stream: IO[bytes], name: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        with (path := Path(folder) / "unpacked").open("wb") as file:
            while chunk := stream.read(1 << 20):
                _refuse_too_large(file.tell() + len(chunk), name)
                file.write(chunk)
        yield path


def _refuse_too_large(size: int, name: str) -> None:
    if size > MAX_UNPACKED:
        raise PipelineError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED:,} bytes. Unpack it yourself."
        )


@contextmanager
def _faults_named(path: Path, name: str) -> Iterator[None]:
    """Messages name the user's file, not an unpacked copy. Each library fails in its own way."""
    try:
        yield
    except PipelineError as error:
        raise type(error)(str(error).replace(str(path), name)) from error
    except (MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise
        cause = (str(error) or type(error).__name__).splitlines()[0][:200]
        raise UnreadableError(
            f"{name} could not be read ({cause}). If it is cut short, get it again; if it opens "
            "in its own program, export it from there as CSV."
        ) from error

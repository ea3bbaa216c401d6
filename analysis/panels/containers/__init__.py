"""A file of any format → the tables and arrays in it. Its first bytes decide, not its name."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from analysis.panels.records import Array, Table
from analysis.panels.rows import Block
from pipeline import PipelineError, files
from pipeline.runtime import UnreadableError, say, some

Item = Block | Table | Array
Found = tuple[str, Item]  # with its title

MAX_UNPACKED = 2_000_000_000  # bytes
MAX_DEPTH = 3  # of archives in archives
HDF5 = b"\x89HDF\r\n\x1a\n"

# Each format's first bytes, its reader in this package, and the extra that installs its library.
FORMATS: list[tuple[tuple[bytes, ...], str, str | None]] = [
    ((b"\x93NUMPY",), "numpy_files.read", None),
    ((b"PAR1",), "frames.read_parquet", None),
    ((b"ARROW1",), "frames.read_feather", None),
    ((b"<stata_dta>", *(bytes([v, o, 1, 0]) for v in range(104, 116) for o in (1, 2))), "frames.read_stata", None),
    ((b"\xd0\xcf\x11\xe0",), "excel.read", None),
    ((b"MATLAB 7.3",), "matlab.read_hdf5", "hdf5"),
    ((b"MATLAB 5",), "matlab.read", None),
    ((b"X\n\0", b"A\n2\n", b"A\n3\n", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"), "r.read", "r"),
    ((b"CDF\x01", b"CDF\x02", HDF5), "netcdf.read", "netcdf"),
]  # fmt: skip
COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def opened(path: Path, name: str | None = None, depth: int = 0) -> list[Found]:
    name = name or path.name
    with path.open("rb") as file:
        head = file.read(16)
    if depth > MAX_DEPTH:
        raise PipelineError(f"{name} is packed more than {MAX_DEPTH} times over. Unpack it first.")
    with _faults_named(path, name):
        for magic, unpack in COMPRESSIONS.items():
            if head.startswith(magic):
                with unpack(path) as stream, _unpacked(stream, name) as inner:
                    return opened(inner, name, depth + 1)
        if head.startswith(b"PK\x03\x04"):
            return _from_zip(path, name, depth)
        files.is_parquet(path, name) if not depth else None  # refuses a failed download
        for magics, reader, extra in FORMATS:
            if head.startswith(magics):
                return _read(reader, path, name, extra)
        return _read(
            "matlab.read" if name.lower().endswith(".mat") and b"\0" in head else "text.read",
            path,
            name,
        )


def _read(reader: str, path: Path, name: str, extra: str | None = None) -> list[Found]:
    module, function = reader.split(".")
    try:
        items = getattr(import_module(f"{__name__}.{module}"), function)(path, name)
    except ImportError as error:
        if extra is None:
            raise
        raise PipelineError(
            f"reading {name} needs {error.name or 'a library'}, which is not installed. In the "
            f"project's folder, run: pip install '.[{extra}]'"
        ) from error
    return [(item.title, item) for item in items]


def _from_zip(path: Path, name: str, depth: int) -> list[Found]:
    with zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not _is_hidden(m.filename)]
        names = {member.filename for member in members}
        if names & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
            return _read("excel.read", path, name)
        if names and all(member.endswith(".npy") for member in names):
            return _read("numpy_files.read", path, name)
        if sum(member.file_size for member in members) > MAX_UNPACKED:
            raise _too_large(name)
        found: list[Found] = []
        faults: dict[str, PipelineError] = {}
        for member in members:
            with archive.open(member) as stream, _unpacked(stream, name) as inner:
                try:
                    inside = opened(inner, member.filename, depth + 1)
                except UnreadableError as error:  # a manual or a picture, perhaps
                    faults[member.filename] = error
                else:
                    prefix = [member.filename] * (len(members) > 1)
                    found += [(": ".join(filter(None, [*prefix, t])), item) for t, item in inside]
    if faults and not found:
        raise next(iter(faults.values()))
    if faults:
        say(f"Passed over {some(faults)} in {name}, which could not be read as tables.")
    return found


def _is_hidden(member: str) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member).parts)


@contextmanager
def _unpacked(stream: IO[bytes], name: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        with (path := Path(folder) / "unpacked").open("wb") as file:
            while chunk := stream.read(1 << 20):
                if file.write(chunk) and file.tell() > MAX_UNPACKED:
                    raise _too_large(name)
        yield path


def _too_large(name: str) -> PipelineError:
    return PipelineError(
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

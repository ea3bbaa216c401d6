"""Open a file of any format, list the tables and arrays in it, and choose one of them.

A file's first bytes decide its format, whatever its name. Compressed files and the members of
archives are unpacked to a temporary folder, as most libraries read only from disk.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from analysis.panels import binary, text
from analysis.panels.records import Hints, RawArray, RawTable
from analysis.panels.tables import TableBlock
from pipeline import PipelineError, files
from pipeline.runtime import Message, Option, UnreadableError, say, some

MAX_UNPACKED_BYTES = 2_000_000_000
MAX_MEMBERS = 200
MAX_DEPTH = 3  # This many archives or compressions may lie one inside another.
MAX_LISTED = 30
TAR_MARK = slice(257, 262)  # A tar has the word "ustar" at these bytes.

Item = TableBlock | RawTable | RawArray
TitledItem = tuple[str, Item]


class PanelFormat(NamedTuple):
    """A file format, and how to read it.

    Attributes:
        magic: A regular expression for the first bytes of such a file.
        read: The reader, which takes the file's path and its name for messages.
        extra: The project's extra that installs the reader's library, if that is optional.
    """

    magic: bytes
    read: Callable[[Path, str], Sequence[Item]]
    extra: str | None = None


NUMPY = PanelFormat(rb"\x93NUMPY", binary.read_numpy)
WORKBOOK = PanelFormat(rb"\xd0\xcf\x11\xe0", text.read_workbook)
TEXT = PanelFormat(rb"", text.read_delimited)
FORMATS = (
    NUMPY,
    WORKBOOK,
    PanelFormat(rb"PAR1", binary.read_parquet),
    PanelFormat(rb"ARROW1", binary.read_feather),
    PanelFormat(rb"<stata_dta>|[h-s][\x01\x02]\x01\x00", binary.read_stata),
    PanelFormat(rb"MATLAB 7", binary.read_matlab_hdf5, "hdf5"),
    # Version 4 has no signature, so it is known by the header of its first matrix.
    PanelFormat(rb"MATLAB 5|\x00{4}...\x00...\x00\x00{4}", binary.read_matlab),
    PanelFormat(rb"RD[XA][23]\n|X\n\x00\x00\x00|A\n[23]\n\d{6}", binary.read_r, "r"),
    PanelFormat(rb"CDF[\x01\x02\x05]|\x89HDF", binary.read_netcdf, "netcdf"),
    TEXT,
)


def read_items(path: Path, name: str, encoding: str | None, depth: int = 0) -> list[TitledItem]:
    """Return every table and array in a file. `depth` counts the packings that it was inside."""
    if depth > MAX_DEPTH:
        raise PipelineError(f"{name} is packed more than {MAX_DEPTH} times over. Unpack it first.")
    with _errors_naming(path, name):
        with path.open("rb") as raw, files.decompressed(raw, name) as content:
            if content.raw is not raw:
                with _temporary_copy(content, name) as inner:
                    return read_items(inner, name, encoding, depth + 1)
            head = content.read(TAR_MARK.stop)
        is_archive = head.startswith(b"PK\x03\x04") or head[TAR_MARK] == b"ustar"
        members = files.members(path, name) if is_archive else []
        if form := _detect_format(head, members):
            # This refuses a file that is named .parquet and is not, such as a failed download.
            files.is_parquet(path, name)
            if form is TEXT:
                form = form._replace(read=partial(text.read_delimited, encoding=encoding))
            return _read_as(form, path, name)
        return _read_archive(path, name, [m for m in members if not _is_hidden(m)], encoding, depth)


def _detect_format(head: bytes, members: list[str]) -> PanelFormat | None:
    """Return the file's format, or None if it is an archive of other files.

    Workbooks and .npz files are zips too, and are known by their members.
    """
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(members):
        return WORKBOOK
    if members:
        return NUMPY if all(member.endswith(".npy") for member in members) else None
    return next(form for form in FORMATS if re.match(form.magic, head, re.DOTALL))


def _read_as(form: PanelFormat, path: Path, name: str) -> list[TitledItem]:
    try:
        items = form.read(path, name)
    except ImportError as error:
        if form.extra is None:
            raise
        raise PipelineError(
            f"reading {name} needs {error.name or 'a library'}, which is not installed. In the "
            f"project's folder, run: pip install '.[{form.extra}]'"
        ) from error
    return [(item.title, item) for item in items]


def _read_archive(
    path: Path, name: str, members: list[str], encoding: str | None, depth: int
) -> list[TitledItem]:
    """Read every member. One that is unreadable, such as a manual or a picture, is passed over."""
    if len(members) > MAX_MEMBERS:
        raise PipelineError(
            f"{name} holds {len(members):,} files; the limit is {MAX_MEMBERS}. Unpack it, and give "
            "the one with the panel."
        )
    found: list[TitledItem] = []
    faults: dict[str, UnreadableError] = {}
    unpacked = 0
    for member in members:
        with files.open_member(path, name, member) as (stream, size):
            _refuse_too_large(unpacked := unpacked + size, name)
            with _temporary_copy(stream, name) as inner:
                try:
                    inside = read_items(inner, member, encoding, depth + 1)
                except UnreadableError as error:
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
def _temporary_copy(stream: IO[bytes], name: str) -> Iterator[Path]:
    with files.scratch_folder() as folder:
        with (path := Path(folder) / "unpacked").open("wb") as file:
            while chunk := stream.read(1 << 20):
                _refuse_too_large(file.tell() + len(chunk), name)
                file.write(chunk)
        yield path


def _refuse_too_large(size: int, name: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise PipelineError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes. Unpack it "
            "yourself."
        )


@contextmanager
def _errors_naming(path: Path, name: str) -> Iterator[None]:
    """Turn any failure to read into an error that names the user's file."""
    try:
        yield
    except PipelineError as error:
        # The shared readers name the path that they opened, which may be a temporary copy.
        parts = (
            p.replace(str(path), name) if isinstance(p, str) else p for p in error.message.parts
        )
        raise type(error)(*parts) from error
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # Each library has exceptions of its own for a damaged file.
        if isinstance(error, OSError) and error.errno:
            raise
        cause = (str(error) or type(error).__name__).splitlines()[0][:200]
        raise UnreadableError(
            f"{name} could not be read ({cause}). If it is cut short, get it again; if it opens "
            "in its own program, export it from there as CSV."
        ) from error


def choose_item(found: list[TitledItem], hints: Hints, file: str) -> tuple[Item, str]:
    """Pick the table or array to read. Return it, and a phrase that tells it from the others.

    Among several, the user has to choose, unless one is called "counts".
    """
    if not found:
        raise PipelineError(
            f"{file} has no rows of numbers for two or more series. Give a table with a row or a "
            "column per time."
        )
    variable = hints.value if any(title == hints.value for title, _ in found) else None
    # Text and .npy files have no named arrays, so the option `array` is ignored for them.
    has_arrays = any(title and not isinstance(item, TableBlock) for title, item in found)
    wanted = hints.table or (hints.array if has_arrays else None) or variable
    if wanted is None:
        picked = [i for i, (title, _) in enumerate(found) if title == "counts" or len(found) == 1]
    else:
        picked = _matching_titles(wanted, [title for title, _ in found])
    if len(picked) != 1:
        raise PipelineError(_ask_which(found, wanted, file))
    title, item = found[picked[0]]
    among = f", table {picked[0] + 1} of {len(found)}" * (len(found) > 1)
    return item, among + f" ({title})" * bool(title)


def _matching_titles(wanted: str, titles: list[str]) -> list[int]:
    """Match by the whole title, else by number, else by a member or sheet, else by any part."""
    if titles.count(wanted) == 1:
        return [titles.index(wanted)]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return [int(wanted) - 1]
    exact = [i for i, title in enumerate(titles) if wanted in title.split(": ")]
    loose = [i for i, title in enumerate(titles) if wanted.casefold() in title.casefold()]
    return exact or ([] if wanted.isdecimal() else loose)


def _ask_which(found: list[TitledItem], wanted: str | None, file: str) -> Message:
    """Word the request to choose, with a numbered list of what the file holds."""
    listing = ""
    for number, (title, item) in enumerate(found[:MAX_LISTED], start=1):
        about = [" × ".join(map(str, item.shape))]
        if isinstance(item, TableBlock):
            about.append(f"from {item.sheet.unit} {item.sheet.lines[item.body[0]]}")
        listing += f"\n  {number}. {title or 'untitled'} ({', '.join(about)})"
    if len(found) > MAX_LISTED:
        listing += f"\n  and {len(found) - MAX_LISTED} more"
    options = Message(Option("table"))
    if not any(isinstance(item, TableBlock) for _, item in found):
        options += Message(" or ", Option("array"))
    problem = f"has no single table {wanted!r}" if wanted else f"holds {len(found)} tables"
    return Message(f"{file} {problem}. Choose one with ", options, ", by number or name:", listing)

"""Text files however they were saved: the one place that decodes, and finds the delimiter."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TextIO

from pipeline.files.archives import damaged, decompressed
from pipeline.runtime import PipelineError, UnreadableError

MAX_LINE = 1_000_000
DELIMITERS = (",", ";", "\t", "|")
SAMPLE_LINES = 200
PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"
MISSING = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n")

# UTF-32's marks begin with UTF-16's, so they come first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NOT_TEXT = {
    b"PK\x03\x04": "a zip file or a workbook",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"PAR1": "compressed Parquet",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"ARROW1": "an Arrow or Feather file",
    b"ORC\x0a": "an ORC file",
    b"Obj\x01": "an Avro file",
    b"SQLite format": "an SQLite database",
    b"\x89HDF": "an HDF5 file",
    b"<stata_dta>": "a Stata file",
}

Row = tuple[int, list[str]]  # line number and trimmed fields


class OtherFormatError(UnreadableError):
    """The file may be sound, but is not text."""


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits and column names are the same in every code page, so a wrong guess touches only labels.
codecs.register_error("as_windows_1252", _as_windows_1252)
csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))


@lru_cache(maxsize=4096)
def not_a_formula(value: str) -> str:
    """With an apostrophe before anything that a spreadsheet would run."""
    return f"'{value}" if re.match(r"[\t\r]|\s*[=+\-@]", value) else value


@lru_cache(maxsize=4096)  # each file of a folder has the same names
def squashed(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


@contextmanager
def open_text(path: Path, name: str | None = None) -> Iterator[io.TextIOWrapper]:
    """A file's text, whether it is compressed or not."""
    name = name or str(path)
    with path.open("rb") as raw, decompressed(raw, name) as content, as_text(content, name) as file:
        yield file


@contextmanager
def as_text(content: io.BufferedReader, name: str) -> Iterator[io.TextIOWrapper]:
    """Bytes as text, with every kind of line end turned into a newline."""
    encoding = _encoding(content.peek(1)[:4096], name)
    errors = "as_windows_1252" if encoding == "utf-8-sig" else "strict"
    try:
        with io.TextIOWrapper(content, encoding, errors) as file:
            yield file
    except UnicodeError as error:
        raise damaged(name, error) from error


def _encoding(head: bytes, name: str) -> str:
    if not head:
        raise UnreadableError(f"{name} is empty. Download or save it again, or remove it.")
    for mark, kind in NOT_TEXT.items():
        if head.startswith(mark):
            raise OtherFormatError(
                f"{name} is {kind}, not read here. Unpack it, or save it as CSV or Parquet."
            )
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise OtherFormatError(f"{name} is neither text nor Parquet. Save it as CSV or Parquet.")
    return "utf-8-sig"


def encoding_is_guessed(path: Path) -> bool:
    with open_text(path) as file:
        file.reconfigure(errors="strict")
        try:
            file.read()
        except UnicodeDecodeError:
            return True
    return False


def read_line(file: TextIO, name: str) -> str:
    line = file.readline(MAX_LINE + 1)
    if len(line.rstrip("\n")) > MAX_LINE:
        raise line_too_long(name)
    return line


def line_too_long(name: str) -> PipelineError:
    return PipelineError(
        f"{name} has a line longer than the limit of {MAX_LINE:,} characters. "
        "Check that it is a table with one row per line."
    )


def split(line: str, delimiter: str) -> list[str]:
    fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [field.strip(PADDING) for field in fields]


def evenness(rows: list[list[str]]) -> float:
    """High where most rows split into the same number of fields, and that is more than one."""
    width, count = Counter(map(len, rows)).most_common(1)[0]
    # Decimal commas can split data rows evenly too, but not the header above them.
    return count + 1 / width if width > 1 else 0


def read_rows(path: Path, score: Callable[[list[list[str]]], float] = evenness) -> list[Row]:
    """The rows that are not blank, split by whichever delimiter scores best."""
    return list(iter_rows(path, find_delimiter(path, score)))


def find_delimiter(path: Path, score: Callable[[list[list[str]]], float] = evenness) -> str:
    with open_text(path) as file:
        lines = [read_line(file, str(path)) for _ in range(SAMPLE_LINES)]
    sample = [line for line in lines if line.strip(PADDING)] or [""]
    return max(DELIMITERS, key=lambda mark: score([split(line, mark) for line in sample]))


def iter_rows(path: Path, delimiter: str) -> Iterator[Row]:
    found = False
    with open_text(path) as file:
        lines = iter(lambda: read_line(file, str(path)), "")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                fields = [field.strip(PADDING) for field in row]
                if any(swallows_rows(field, delimiter) for field in fields if "\n" in field):
                    raise open_quote(f"{path}, before line {reader.line_num},")
                if any(fields) and not re.fullmatch(r"sep=.?", fields[0]):
                    found = True
                    yield reader.line_num, fields
        except csv.Error as error:
            raise open_quote(f"{path}, before line {reader.line_num},") from error
    if not found:
        raise UnreadableError(f"{path} is empty. Save it again with its rows.")


def swallows_rows(field: str, delimiter: str) -> bool:
    """Whether a quoted value of several lines is really rows that follow a stray quote."""
    return field.partition("\n")[2].count(delimiter) >= 2


def open_quote(where: str) -> UnreadableError:
    return UnreadableError(
        f"{where} has a quotation mark that is not closed on its line, which hides the rows "
        "after it. Close or remove it."
    )

"""Text files however they were saved: from bytes to lines, to fields, to the rows of a table.

This is the one place that detects an encoding, and that finds a table's delimiter.
"""

import codecs
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import TextIO

from pipeline.files.archives import damaged, decompressed
from pipeline.runtime import Option, PipelineError, UnreadableError, UsageError

MAX_LINE = 1_000_000  # characters
MAX_PARQUET_ROWS = 100_000
DELIMITERS = (",", ";", "\t", "|")
SAMPLE_LINES = 200
# These are trimmed from fields: spaces of every kind, a byte order mark, and DOS's end of file.
PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff\x1a"
# These are the ways to write a missing value, in lower case.
MISSING = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n")

CODE_PAGES = (
    "cp949 (Korean), cp932 (Japanese), gb18030 or big5 (Chinese), cp1251 (Cyrillic) "
    "and cp1250 (Central European)"
)
SURELY_UTF8 = 4  # Text in a code page does not spell this many letters of UTF-8 by chance.
# UTF-32's marks begin with UTF-16's, so they come first.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# These first bytes identify formats that people give by mistake, so that an error can name them.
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
_SEP_LINE = re.compile(r"sep=.?")

Row = tuple[int, list[str]]  # a line number, and the trimmed fields
# This rates a delimiter by the rows that it gives. The highest score wins.
Score = Callable[[list[list[str]]], float]


class OtherFormatError(UnreadableError):
    """The file is not text, though it may be a sound file of another format."""


def check_encoding(encoding: str | None) -> str | None:
    """Return the standard name of the encoding that a user gave, or refuse an unknown one.

    >>> check_encoding("Windows-1251"), check_encoding(None)
    ('cp1251', None)
    """
    if encoding is None:
        return None
    try:
        "a".encode(encoding)  # This refuses codecs that are not for text, such as base64.
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise UsageError(
            Option("encoding", encoding), f" is not a known encoding. Usual ones are {CODE_PAGES}."
        ) from None


@contextmanager
def open_text(
    path: Path, name: str | None = None, *, encoding: str | None = None
) -> Iterator[io.TextIOWrapper]:
    """Open a file as text, whether it is compressed or not. `name` is for messages."""
    name = name or str(path)
    with (
        path.open("rb") as raw,
        decompressed(raw, name) as content,
        as_text(content, name, encoding=encoding) as file,
    ):
        yield file


@contextmanager
def as_text(
    content: io.BufferedReader, name: str, *, encoding: str | None = None
) -> Iterator[io.TextIOWrapper]:
    """Decode a stream of bytes, and turn every kind of line end into a newline.

    `encoding` is the user's, from `check_encoding`. A file that is plainly in Unicode overrules it,
    because one folder may hold both kinds. Without it, bytes that are not valid UTF-8 are read as
    Windows-1252. Digits are the same in every code page, so a wrong guess can change only names.
    """
    head = content.peek(1)[:4096]
    chosen = _detect_encoding(head, name, encoding)
    errors = _windows_1252_handler() if chosen == "utf-8-sig" and not encoding else "strict"
    try:
        with io.TextIOWrapper(content, chosen, errors) as file:
            yield file
    except UnicodeError as error:
        if not encoding:
            raise damaged(name, error) from error
        raise PipelineError(
            f"{name} has bytes that are not text in {chosen.removesuffix('-sig')}. Check ",
            Option("encoding", encoding),
            ", or save the file as UTF-8.",
        ) from error


def utf8_start(head: bytes) -> str | None:
    """Decode a file's first bytes, which may end within a letter. None if they are not UTF-8."""
    try:
        return codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return None


def _detect_encoding(head: bytes, name: str, given: str | None) -> str:
    """Tell the encoding from a file's first bytes, or raise if they are not text."""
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
    if given and given.startswith(("utf-16-", "utf-32-")):
        return given
    # In UTF-16 with no byte order mark, every other byte of Latin text is zero.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise OtherFormatError(f"{name} is neither text nor Parquet. Save it as CSV or Parquet.")
    if given in (None, "utf-8") or head.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    letters = sum(not letter.isascii() for letter in utf8_start(head) or "")
    return given if given and letters < SURELY_UTF8 else "utf-8-sig"


@cache
def _windows_1252_handler() -> str:
    """Register an error handler that reads invalid UTF-8 as Windows-1252, and return its name."""

    def decode(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeDecodeError)
        return error.object[error.start : error.end].decode("cp1252", "replace"), error.end

    codecs.register_error(name := f"{__name__}.windows_1252", decode)
    return name


def encoding_is_guessed(path: Path) -> bool:
    """Whether some of a file is not UTF-8, and so is read as Windows-1252."""
    with open_text(path) as file:
        file.reconfigure(errors="strict")
        try:
            file.read()
        except UnicodeDecodeError:
            return True
    return False


def read_line(file: TextIO, name: str) -> str:
    """Read the next line, or "" at the end. A line of over MAX_LINE characters is an error."""
    line = file.readline(MAX_LINE + 1)
    if len(line.rstrip("\n")) > MAX_LINE:
        raise line_too_long(name)
    return line


def line_too_long(name: str) -> PipelineError:
    """Make the error for a line of over MAX_LINE characters."""
    return PipelineError(
        f"{name} has a line longer than the limit of {MAX_LINE:,} characters. "
        "Check that it is a table with one row per line."
    )


def split(line: str, delimiter: str) -> list[str]:
    """Split one line into its trimmed fields. An empty line has none.

    >>> split('4, "Soho, West" ,', ",")
    ['4', 'Soho, West', '']
    """
    return [field.strip(PADDING) for field in _split_fields(line, delimiter, skip_spaces=True)[0]]


def split_records(
    lines: Iterable[str], delimiter: str, name: str, *, skip_spaces: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of each record's last line, and its untrimmed fields.

    A record is a line, or several if a quoted field holds line ends. With `skip_spaces`, a quote
    may open after spaces. This follows `csv.reader`, which is not used because it refuses fields
    of over 131,072 characters, and that limit can be raised only for the whole process.
    """
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        fields, in_quotes = _split_fields(line, delimiter, skip_spaces)
        if in_quotes:
            record, size = [line], len(line)
            while in_quotes and (following := next(numbered, None)):
                number, line = following
                record.append(line)
                if (size := size + len(line)) > MAX_LINE:
                    raise unclosed_quote_error(f"{name}, before line {number},")
                _, in_quotes = _split_fields(f'"{line}', delimiter, skip_spaces)
            fields, _ = _split_fields("".join(record), delimiter, skip_spaces)
        yield number, fields


def _split_fields(record: str, delimiter: str, skip_spaces: bool) -> tuple[list[str], bool]:
    """Split a record into untrimmed fields, and say whether it ends inside a quoted field."""
    if '"' not in record:
        record = record.rstrip("\r\n")
        return record.split(delimiter) if record else [], False
    found = _field_pattern(delimiter, skip_spaces).findall(delimiter + record)
    opening, _, closing, _ = found[-1]
    fields = [quoted.replace('""', '"') + rest for _, quoted, _, rest in found]
    return fields, opening != closing


@cache
def _field_pattern(delimiter: str, skip_spaces: bool) -> re.Pattern[str]:
    """Match a delimiter and a field: its opening quote, quoted text, closing quote and the rest."""
    mark, spaces = re.escape(delimiter), " *" if skip_spaces else ""
    return re.compile(rf'{mark}{spaces}(?:(")([^"]*(?:""[^"]*)*)("?))?([^{mark}\r\n]*)')


def swallows_rows(field: str, delimiter: str) -> bool:
    """Whether a quoted value of several lines is really rows that follow a stray quote."""
    return field.partition("\n")[2].count(delimiter) >= 2


def unclosed_quote_error(where: str) -> UnreadableError:
    """Make the error for a quotation mark that is never closed."""
    return UnreadableError(
        f"{where} has a quotation mark that is not closed on its line, which hides the rows "
        "after it. Close or remove it."
    )


def evenness(rows: list[list[str]]) -> float:
    """Score a delimiter by how many rows it splits into the same number of fields, above one."""
    width, count = Counter(map(len, rows)).most_common(1)[0]
    # Decimal commas can split data rows evenly too, but not the header above them.
    return count + 1 / width if width > 1 else 0


def find_delimiter(path: Path, score: Score = evenness, *, encoding: str | None = None) -> str:
    """Choose the delimiter that scores best on the first lines of a file."""
    with open_text(path, encoding=encoding) as file:
        lines = [read_line(file, str(path)) for _ in range(SAMPLE_LINES)]
    sample = [line for line in lines if line.strip(PADDING)] or [""]
    return max(DELIMITERS, key=lambda mark: score([split(line, mark) for line in sample]))


def iter_rows(path: Path, delimiter: str, *, encoding: str | None = None) -> Iterator[Row]:
    """Yield the rows of a text file, leaving out blank rows and Excel's `sep=` line."""
    name, found = str(path), False
    with open_text(path, encoding=encoding) as file:
        lines = iter(lambda: read_line(file, name), "")
        for number, record in split_records(lines, delimiter, name):
            fields = [field.strip(PADDING) for field in record]
            if any(swallows_rows(field, delimiter) for field in fields if "\n" in field):
                raise unclosed_quote_error(f"{path}, before line {number},")
            if any(fields) and not _SEP_LINE.fullmatch(fields[0]):
                found = True
                yield number, fields
    if not found:
        raise UnreadableError(f"{path} is empty. Save it again with its rows.")


def read_table(path: Path, score: Score = evenness) -> list[Row]:
    """Read a small table, such as a lookup or a calendar, from text or Parquet.

    Returns every row that is not blank, header included, with its values as text. `score` chooses
    a text file's delimiter.
    """
    if is_text(path):
        return list(iter_rows(path, find_delimiter(path, score)))
    return _parquet_rows(path)


def is_text(path: Path) -> bool:
    """Whether `read_table` reads a file as text, as it does all but Parquet."""
    with path.open("rb") as file:
        return file.read(4) != b"PAR1"


def _parquet_rows(path: Path) -> list[Row]:
    """Read a small Parquet file as rows of text, with the column names as row 1."""
    from pipeline.files.parquet import open_parquet  # Arrow is slow to import.

    with open_parquet(path, str(path)) as file:
        if file.metadata.num_rows > MAX_PARQUET_ROWS:
            raise PipelineError(
                f"{path} has {file.metadata.num_rows:,} rows, and the limit for a lookup or a "
                f"calendar is {MAX_PARQUET_ROWS:,}. Check that it is the file you meant."
            )
        table = file.read()
    rows = [table.column_names, *zip(*(c.to_pylist() for c in table.columns), strict=True)]
    return [
        (number, ["" if value is None else str(value).strip() for value in row])
        for number, row in enumerate(rows, 1)
        if any(value is not None for value in row)
    ]


@lru_cache(maxsize=4096)  # The files of a folder repeat the same column names.
def column_key(name: str) -> str:
    """Reduce a column's name to its lower-case letters and digits, to compare it with others.

    >>> column_key("Pickup_Time"), column_key("출발 ID")
    ('pickuptime', '출발id')
    """
    # A byte order mark that was once read as Windows-1252 has turned into three signs.
    folded = unicodedata.normalize("NFKC", name.removeprefix("ï»¿")).casefold()
    # Marks are kept, because they are the vowels of scripts such as Thai.
    return "".join(sign for sign in folded if unicodedata.category(sign)[0] in "LMN")


@lru_cache(maxsize=4096)
def escape_formula(value: str) -> str:
    """Put an apostrophe before a value that a spreadsheet would run as a formula."""
    return f"'{value}" if re.match(r"[\t\r]|\s*[=+\-@]", value) else value

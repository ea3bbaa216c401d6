"""Find the header of a text file of trips, or see that it has none.

A header is known by its names, which tells it from any title above it. If the user gave every
column by number, names say nothing. The first row with a date is then found, and the line above it
is the header if it looks like one.
"""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, TextIO

from pipeline.files import dates, text
from pipeline.places import Columns
from pipeline.plan import SAMPLE_ROWS, NotTripDataError, columns_text, resembles_trips
from pipeline.plan.column_roles import MissingColumnError, column_number, listed
from pipeline.plan.plans import FIRST_COLUMN, named_columns
from pipeline.read.parts import Part
from pipeline.runtime import Option, UnreadableError

# Where the user's names for columns are not found, these encodings are tried, to advise one.
LIKELY_ENCODINGS = ("cp949", "cp932", "gb18030", "big5", "cp1251", "cp1250", "cp1253", "cp1254")
NUMBER = re.compile(r"-?\d+([.,]\d+)?")
# A year, or a time that is written as a number, has four digits or more.
LARGE_NUMBER = re.compile(r"[1-9]\d{3,}([.,]\d+)?")


class Header(NamedTuple):
    """A file's columns. `line` is the header as written, and is empty if the file has none."""

    names: list[str]
    delimiter: str
    line: str


def find_header(file: TextIO, part: Part, known: Columns) -> tuple[Header, list[str]]:
    """Return a file's header, and the first lines of rows, which have been read past."""
    asked = [*named_columns(known.given).values()]
    # The numbers stand in for a header here, to see whether they alone give a time and both ends.
    all_numbered = all(map(column_number, asked)) and resembles_trips(asked, part.folders, known)
    lines: list[str] = []
    seen = []
    header = None
    while not header and len(lines) < text.SAMPLE_LINES:
        lines.append(line := text.read_line(file, part.name))
        splits = {delimiter: text.split(line, delimiter) for delimiter in text.DELIMITERS}
        for delimiter, fields in sorted(splits.items(), key=lambda item: -len(item[1])):
            seen += [fields] if any(fields) else []
            if header or not (any(fields) and resembles_trips(fields, part.folders, known)):
                continue
            if not (asked and all_numbered):
                header, lines = Header(fields, delimiter, line), []
            elif _has_date(fields) and sum(map(bool, fields)) > 1:
                header, lines = _above_first_row(lines, delimiter, asked)
    if not header:
        raise _not_found(part.name, seen, known)
    lines += [text.read_line(file, part.name) for _ in range(SAMPLE_ROWS)]
    return header._replace(names=_usable_names(header, lines, asked)), lines


def _has_date(fields: list[str]) -> bool:
    """Whether any field could be a date or a year, which shows a row of values."""
    return any(dates.has_date(field) or LARGE_NUMBER.fullmatch(field) for field in fields)


def _above_first_row(
    lines: list[str], delimiter: str, asked: list[str]
) -> tuple[Header, list[str]]:
    """Return the header, and the lines that are rows, given lines that end with a dated row."""
    first = len(lines) - 1
    for at in reversed(range(first)):
        fields = text.split(lines[at], delimiter)
        if sum(map(bool, fields)) < 2 or len(fields) < max(map(column_number, asked)):
            continue  # This is a title or a blank line.
        # pandas calls a column that has no name 0, or numbers all of them from 0.
        numbers = [field for field in fields if NUMBER.fullmatch(field) and field != "0"]
        if not numbers or {*asked} <= {*fields} or fields == [*map(str, range(len(fields)))]:
            return Header(fields, delimiter, lines[at]), lines[at + 1 :]
        first = at  # This is a row that lacks its date, and it belongs in the ledger.
    return Header([], delimiter, ""), lines[first:]


def _usable_names(header: Header, lines: list[str], asked: list[str]) -> list[str]:
    """Name columns by number where there is no header, or a name is empty or stands twice."""
    if header.line:
        numbers, names = {*map(column_number, asked)}, header.names
        return [
            name
            if n not in numbers or str(n) in names or (name and names.count(name) == 1)
            else str(n)
            for n, name in enumerate(names, 1)
        ]
    widths = Counter(len(text.split(line, header.delimiter)) for line in lines if line.strip())
    width = max(widths.most_common(1)[0][0], *map(column_number, asked))
    return ["1" if "1" in asked else FIRST_COLUMN, *map(str, range(2, width + 1))]


def _not_found(name: str, seen: list[list[str]], known: Columns) -> Exception:
    """Make the error for a file with no header of trips, from the fields of its first lines."""
    if not seen:
        return UnreadableError(f"{name} is empty. Download or save it again, or remove it.")
    if seen[0][0].startswith("<"):
        return UnreadableError(f"{name} is a web page, not trips. Download the file again.")
    if seen[0][0].startswith(('{"', '[{"')):
        return NotTripDataError(f"{name} seems to be JSON. End its name with .json.")
    fields = max(seen[:20], key=len)
    if not (example := _example_columns(fields)):
        return NotTripDataError.of(name, fields, known)
    return NotTripDataError(
        f"{name} seems to have no header. Its first row has {len(fields)} fields: "
        f"{listed(f'{n}={field}' for n, field in enumerate(fields, 1))}.\n"
        "Give the time and both ends by their numbers, such as ",
        Option("columns", columns_text(example)),
        ".",
    )


def _example_columns(fields: list[str]) -> dict[str, str] | None:
    """Guess the roles in a row of values, for advice. None if it does not look like a trip."""
    dated = [n for n, field in enumerate(fields) if dates.has_date(field)]
    dated = dated or [n for n, f in enumerate(fields) if re.fullmatch(r"[12]\d{7,18}", f)]
    rest = [n for n in range(len(fields)) if n not in dated]
    if not dated or len(rest) < 2:
        return None
    rest.sort(key=lambda n: n < dated[0])
    hour = fields[rest[0]]
    is_hour = dates.is_clock(hour) or (hour.isdecimal() and len(hour) < 3 and int(hour) < 24)
    if ":" not in fields[dated[0]] and is_hour and len(rest) > 2:
        roles = ["date", "hour", "pickup", "dropoff"]
        roles += ["trips"] if len(rest) == 4 and rest[3] and fields[rest[3]].isdecimal() else []
    else:
        roles = ["time", "pickup", "dropoff"]
    return {role: str(n + 1) for role, n in zip(roles, [dated[0], *rest], strict=False)}


@contextmanager
def blaming_the_encoding(head: bytes, known: Columns) -> Iterator[None]:
    """If columns are not found in a file that is not Unicode, add that as the likely cause."""
    try:
        yield
    except (NotTripDataError, MissingColumnError) as error:
        garbled = not error.message.first_line.isascii()
        if b"\0" in head or text.utf8_start(head) is not None or not garbled:
            raise
        asked = [name for name in named_columns(known.given).values() if not name.isascii()]
        fitting = (
            encoding
            for encoding in LIKELY_ENCODINGS
            if asked and all(name in head.decode(encoding, "replace") for name in asked)
        )
        encoding = next(fitting, None)
        raise type(error)(
            error.message,
            "\nThe file is not in UTF-8, so its encoding is the likely cause. Give ",
            Option("encoding", encoding or "NAME"),
            "." if encoding else f". Usual ones are {text.CODE_PAGES}.",
        ) from error

"""Read trips from JSON Lines or a JSON array of objects, one object at a time.

Each object is a row. A nested field is a column with a name such as `start.time`, and MongoDB's
wrappers such as `{"$date": ...}` stand for their value. Numbers are kept as written, so that they
are parsed just as those of a CSV file are.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import PurePath
from typing import Any, TextIO

import pyarrow as pa

from pipeline.files import text
from pipeline.places import Place
from pipeline.plan import (
    SAMPLE_ROWS,
    FileSample,
    NoRowsError,
    NotTripDataError,
    Plan,
    make_plan,
    resembles_trips,
)
from pipeline.read.parts import Batch, Content, Part, is_named_json
from pipeline.runtime import UnreadableError

BATCH_ROWS = 1 << 15
MAX_OBJECT = text.MAX_LINE  # characters
MAX_NESTING = 4  # Fields that lie deeper are not columns.
BETWEEN_VALUES = re.compile(r"[\s,\ufeff\x1a\x1e]*")

KeyPath = tuple[str, ...]  # The keys that lead to a nested field.


def recognises(head: bytes, name: str) -> bool:
    """Whether a file begins as JSON does, or is named as JSON and does not begin as CSV."""
    start = head[:4096].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n\x1e")
    if is_named_json(name):
        return not re.match(rb"[^\n{\[</]*[,;\t|][^\n{\[]*\n", start)
    is_named_csv = {".csv", ".tsv"} & {*PurePath(name.lower()).suffixes}
    return not is_named_csv and bool(re.match(rb'(\[\s*)?\{\s*"', start))


@contextmanager
def opened(part: Part, content: Content, place: Place) -> Iterator[tuple[Plan, Iterator[Batch]]]:
    """Open a JSON file, and yield its plan and an iterator over its batches."""
    if not (head := content.stream.peek(1)):
        raise NoRowsError(f"{part.name} is empty. Download or save it again, or remove it.")
    with text.as_text(content.stream, part.name, encoding=part.encoding) as file:
        rows = _values(file, part.name)
        first = _first_rows(rows, part, place, in_array=bool(re.match(rb"[^{]*\[", head)))
        paths = _columns(first)

        def values(name: str) -> list[str]:
            return [_field(row, paths[name]) or "" for row in first]

        sample = FileSample(part.name, [*paths], True, values, part.folders, named=part.named)
        plan = make_plan(sample, place)
        yield plan, _batches(chain(first, rows), paths, plan, content)


def _first_rows(rows: Iterator[Any], part: Part, place: Place, in_array: bool) -> list[Any]:
    """Read the rows that the plan is made from, or refuse JSON that is no list of objects."""
    first, fault = [], None
    try:
        for row in islice(rows, SAMPLE_ROWS):
            first.append(row)
    except UnreadableError as error:
        if resembles_trips([*_columns(first)], part.folders, place.columns):
            raise
        fault = error
    if not (first or fault):
        raise NoRowsError(f"{part.name} is empty: it is JSON with no rows. Remove it.")
    # One object alone is a document, such as GeoJSON or the description of an export.
    may_be_one_row = in_array or re.search(r"\.(jsonl|ndjson)|\bpart[-._]?\d", part.name.lower())
    if not _columns(first) or (len(first) == 1 and not may_be_one_row):
        raise NotTripDataError(
            f"{part.name} is not JSON of trips. Save it with an object for each trip, either one "
            "on each line or all in one array, with nothing around that array."
        ) from fault
    return first


def _values(file: TextIO, name: str) -> Iterator[Any]:
    """Yield the values that stand one after another in a file, or in its outermost array."""
    decode = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, strict=False
    ).raw_decode
    buffer, at, count = "", 0, 0
    in_array, has_more = False, True
    while has_more or at < len(buffer):
        if has_more and len(buffer) - at <= MAX_OBJECT:
            block = file.read(2 * MAX_OBJECT)
            buffer, at, has_more = buffer[at:] + block, 0, bool(block)
        elif (between := BETWEEN_VALUES.match(buffer, at)) and between.end() > at:
            at = between.end()
        elif buffer[at] == ("]" if in_array else "["):
            at, in_array = at + 1, not in_array
        else:
            try:
                value, end = decode(buffer, at)
            except (ValueError, RecursionError):
                end = None
            if end is None or end - at > MAX_OBJECT:
                raise UnreadableError(
                    f"{name} is truncated or damaged: row {count + 1:,} is not JSON of at most "
                    f"{MAX_OBJECT:,} characters. It begins {buffer[at : at + 60]!r}. "
                    "Download or save it again."
                )
            at, count = end, count + 1
            yield value
    if in_array:
        raise UnreadableError(
            f"{name} is truncated: its JSON array is not closed. Download or save it again."
        )


def _columns(rows: list[Any]) -> dict[str, KeyPath]:
    """Return the path of each field that any of these rows has, by its name as a column."""

    def paths(value: Any, path: KeyPath) -> Iterator[KeyPath]:
        if isinstance(value := _unwrapped(value), dict) and len(path) < MAX_NESTING:
            for key, inner in value.items():
                yield from paths(inner, (*path, key))
        elif path:
            yield path

    return {".".join(path): path for row in rows for path in paths(row, ())}


def _unwrapped(value: Any) -> Any:
    """Return the value inside MongoDB's wrappers, such as {"$date": {"$numberLong": "1"}}."""
    while isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$"):
        (value,) = value.values()
    return value


def _field(row: Any, path: KeyPath) -> str | None:
    """Return a field of a row as text, or None if it is null or absent."""
    for key in path:
        row = row.get(key) if isinstance(row, dict) else None
    if not isinstance(row, str):
        if (row := _unwrapped(row)) is None:
            return None
        row = row if isinstance(row, str) else str(row)[:100]
    # JSON can spell half of a character, which Arrow would refuse.
    return row if row.isascii() else row.encode(errors="replace").decode()


def _batches(
    rows: Iterator[Any], paths: dict[str, KeyPath], plan: Plan, content: Content
) -> Iterator[Batch]:
    """Yield the plan's columns. Only those are kept, as a row may hold a whole route."""
    roles, witnesses = plan.positions, plan.witnesses or ()
    names = [*(plan.columns[role] for role in roles), *witnesses, *plan.further.values()]
    wanted = [paths[name] for name in names]
    picked = ([_field(row, path) for path in wanted] for row in rows)
    while fields := list(islice(picked, BATCH_ROWS)):
        arrays = (pa.array(values, pa.string()) for values in zip(*fields, strict=True))
        columns = dict(zip(names, arrays, strict=True))
        yield Batch(
            plan,
            len(fields),
            {role: columns[plan.columns[role]] for role in roles},
            content.share_read(),
            delimiter=",",  # A point in a number is decimal, as in a comma-separated file.
            witnesses={name: columns[name] for name in witnesses},
            named={name: columns[own] for name, own in plan.further.items()},
        )

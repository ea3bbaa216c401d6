"""CSV and TSV trips, a block at a time, so that memory does not grow with the file."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import pyarrow as pa
import pyarrow.csv

from pipeline.files import text
from pipeline.formats.layout import Batch, Layout, find_layout, not_trip_data
from pipeline.places import Columns
from pipeline.runtime import UnreadableError

SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".gz")
BLOCK_CHARACTERS = 8 << 20
MAX_LINES_IN_A_VALUE = 20
BLANK_ROWS = re.compile(r'\n(?:[ \t,;|"\x1a\u00a0]*\n)+')

SHORT_ROWS = "some rows have fewer fields than the header; the last columns were taken as empty"
LONG_ROWS = "every row has values beyond the header's last column; they were ignored"
NO_LAST_LINE_END = "its last line has no line end, so check that it was not cut short"


def recognises(path: Path, name: str) -> bool:
    return True


def layout_of(path: Path, name: str, known: Columns) -> Layout:
    with text.open_text(path, name) as file:
        return _read_header(file, name, known)[0]


def batches(path: Path, name: str, known: Columns) -> Iterator[Batch]:
    with path.open("rb") as raw, text.decoded(raw, name) as file:
        layout, delimiter, header = _read_header(file, name, known)
        for block in _blocks(file, name):
            # Files joined end to end repeat their header.
            rows = f"\n{block}".replace(f"\n{header}", "\n").replace(f"\n\ufeff{header}", "\n")
            if unended := not block.endswith("\n"):
                _check_last_row(rows, layout, delimiter, name)
            if rows := BLANK_ROWS.sub("\n", rows + "\n" if unended else rows)[1:]:
                batch = _parse(rows, layout, delimiter, name)
                if unended and len(layout.names) - 1 in layout.positions.values():
                    batch.notes.add(NO_LAST_LINE_END)
                batch.share_read = raw.tell() / path.stat().st_size
                yield batch


def _read_header(file: TextIO, name: str, known: Columns) -> tuple[Layout, str, str]:
    seen = []
    for _ in range(text.SAMPLE_LINES):
        line = text.read_line(file, name)
        for delimiter in text.DELIMITERS:
            seen.append(text.split(line, delimiter))
            if layout := find_layout(seen[-1], name, known):
                return layout, delimiter, line
    seen = [fields for fields in seen if any(fields)]
    if not seen:
        raise UnreadableError(f"{name} is empty. Download or save it again, or remove it.")
    if seen[0][0].startswith("<"):
        raise UnreadableError(f"{name} is a web page, not trips. Download the file again.")
    raise not_trip_data(max(seen[:20], key=len), name, known)


def _blocks(file: TextIO, name: str) -> Iterator[str]:
    while block := file.read(BLOCK_CHARACTERS):
        block += text.read_line(file, name)
        inside_quotes = block.count('"') % 2
        for _ in range(MAX_LINES_IN_A_VALUE):
            if inside_quotes:
                line = text.read_line(file, name)
                block, inside_quotes = block + line, not line.count('"') % 2
        start = 0
        while len(block) - start > text.MAX_LINE:
            start = block.rfind("\n", start, start + text.MAX_LINE + 1) + 1
            if not start:
                raise text.line_too_long(name)
        yield block


def _check_last_row(rows: str, layout: Layout, delimiter: str, name: str) -> None:
    """A last line with no line end was cut off if it is shorter than the rows above."""
    *above, last = (text.split(line, delimiter) for line in rows.rsplit("\n", 50)[1:])
    shortest = min([len(layout.names), *(len(fields) for fields in above if any(fields))])
    if any(last) and len(last) < shortest and not last[0].startswith("#"):
        raise UnreadableError(
            f"{name} is truncated: its last line stops after {len(last)} of {len(layout.names)} "
            "fields. Download or save it again."
        )


def _parse(rows: str, layout: Layout, delimiter: str, name: str) -> Batch:
    """Arrow splits the rows of the usual width; the others are looked at one by one."""
    sample = rows.split("\n", text.SAMPLE_LINES)[:-1]
    width, note = _usual_width([text.split(line, delimiter) for line in sample], layout)
    wanted, uneven = [str(at) for at in layout.positions.values()], []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        uneven.append(row.text)
        return "skip"

    encoded = rows.encode()
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(encoded),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(encoded), column_names=[*map(str, range(width))]
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        )
    except pa.ArrowInvalid as error:
        raise text.open_quote(name) from error
    if len(table) + len(uneven) < rows.count("\n"):
        _check_quotes(rows, delimiter, name)

    batch = Batch(layout, {}, delimiter=delimiter, notes={note} if note else set())
    kept = []
    for line in uneven:
        fields = text.split(line.replace("\n", " "), delimiter)
        if not _lines_up(fields, layout):
            batch.malformed.append(line)
            continue
        kept.append(fields)
        if len(fields) < len(layout.names):
            batch.notes.add(SHORT_ROWS)
    for role, at in layout.positions.items():
        extra = pa.array([fields[at] for fields in kept], pa.string())
        batch.columns[role] = pa.concat_arrays([*table[str(at)].chunks, extra])
    return batch


def _lines_up(fields: list[str], layout: Layout) -> bool:
    """Values past the header mean that something shifted; a short row may end in a cut value."""
    if len(fields) < len(layout.names):
        return len(fields) > max(layout.positions.values()) + 1
    return not any(fields[len(layout.names) :])


def _usual_width(sample: list[list[str]], layout: Layout) -> tuple[int, str | None]:
    width, count = Counter(map(len, sample)).most_common(1)[0]
    if all(_lines_up(fields, layout) for fields in sample if len(fields) == width):
        return width, SHORT_ROWS if width < len(layout.names) else None
    if width > len(layout.names) and count == len(sample) > 1:
        return width, LONG_ROWS
    return len(layout.names), None


def _check_quotes(rows: str, delimiter: str, name: str) -> None:
    try:
        for fields in csv.reader(io.StringIO(rows), delimiter=delimiter):
            for field in fields:
                if text.swallows_rows(field, delimiter):
                    raise text.open_quote(f"{name}, at {field[:40]!r},")
    except csv.Error as error:
        raise text.open_quote(name) from error

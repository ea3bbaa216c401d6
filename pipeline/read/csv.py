"""Read CSV and TSV trips a block at a time, so that memory does not grow with the file.

The header and delimiter are found first, and the first rows give the plan. Arrow then splits each
block. Rows that do not line up with the header are set aside, and never read as shifted values.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

import pyarrow as pa
import pyarrow.csv

from pipeline.files import text
from pipeline.places import Place
from pipeline.plan import FileSample, Plan, make_plan
from pipeline.read import headers
from pipeline.read.parts import Batch, Content, Part
from pipeline.runtime import UnreadableError

BLOCK_CHARACTERS = 8 << 20
MAX_LINES_IN_A_VALUE = 20
BLANK_ROWS = re.compile(r'\n(?:[ \t,;|"\x1a\u00a0]*\n)+')

SHORT_ROWS = "some rows have fewer fields than the header; the last columns were taken as empty"
LONG_ROWS = "every row has values beyond the header's last column; they were ignored"
NO_LAST_LINE_END = "its last line has no line end, so check that it was not cut short"


def recognises(head: bytes, name: str) -> bool:
    """Accept any file, as text has no magic number."""
    return True


@contextmanager
def opened(part: Part, content: Content, place: Place) -> Iterator[tuple[Plan, Iterator[Batch]]]:
    """Open a text file, and yield its plan and an iterator over its batches."""
    name = part.name
    head = content.stream.peek(1)
    with (
        text.as_text(content.stream, name, encoding=part.encoding) as file,
        headers.blaming_the_encoding(head, place.columns),
    ):
        header, first = headers.find_header(file, part, place.columns)
        plan = make_plan(_sample(part, header, first), place)

        def batches() -> Iterator[Batch]:
            for block in _blocks("".join(first), file, name):
                if batch := _read_block(block, header.line, plan, header.delimiter, name):
                    batch.share_read = content.share_read()
                    yield batch

        yield plan, batches()


def _sample(part: Part, header: headers.Header, lines: list[str]) -> FileSample:
    """Describe the file to the planner by its header and first lines."""
    names, delimiter = header.names, header.delimiter
    rows = [text.split(line, delimiter) for line in lines if line.lstrip("\ufeff") != header.line]
    widths = Counter(len(fields) for fields in rows if any(fields))
    usual = max(widths, key=widths.__getitem__, default=0)

    def values(name: str) -> list[str]:
        at = names.index(name)
        return [
            fields[at]
            for fields in rows
            if at < len(fields) and len(fields) >= min(usual, len(names))
        ]

    has_rows = bool(widths or lines[-1])
    return FileSample(
        part.name, names, has_rows, values, part.folders, named=part.named, delimiter=delimiter
    )


def _blocks(begun: str, file: TextIO, name: str) -> Iterator[str]:
    """Yield the text in blocks of whole lines, starting with the lines already read, `begun`.

    A block is extended so that it does not end inside a quoted value.
    """
    while block := begun + file.read(BLOCK_CHARACTERS):
        block, begun = block + text.read_line(file, name), ""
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


def _read_block(block: str, header: str, plan: Plan, delimiter: str, name: str) -> Batch | None:
    """Turn a block of lines into a batch, or return None if it has no rows."""
    rows = f"\n{block}"
    if header:  # Files joined end to end repeat their header.
        rows = rows.replace(f"\n{header}", "\n").replace(f"\n\ufeff{header}", "\n")
    if lacks_line_end := not block.endswith("\n"):
        _check_last_row(rows, plan, delimiter, name)
    if not (rows := BLANK_ROWS.sub("\n", rows + "\n" if lacks_line_end else rows)[1:]):
        return None
    batch = _split_rows(rows, plan, delimiter, name)
    if lacks_line_end and len(plan.header) - 1 in plan.positions.values():
        batch.notes.add(NO_LAST_LINE_END)
    return batch


def _check_last_row(rows: str, plan: Plan, delimiter: str, name: str) -> None:
    """Refuse a file whose unfinished last line has fewer fields than the rows above it."""
    *above, last = (text.split(line, delimiter) for line in rows.rsplit("\n", 50)[1:])
    shortest = min([len(plan.header), *(len(fields) for fields in above if any(fields))])
    if any(last) and len(last) < shortest and not last[0].startswith("#"):
        raise UnreadableError(
            f"{name} is truncated: its last line stops after {len(last)} of {len(plan.header)} "
            "fields. Download or save it again."
        )


def _split_rows(rows: str, plan: Plan, delimiter: str, name: str) -> Batch:
    """Split rows into columns. Arrow takes those of the usual width, and Python the others."""
    sample = rows.split("\n", text.SAMPLE_LINES)[:-1]
    width, note = _usual_width([text.split(line, delimiter) for line in sample], plan)
    witnesses = {
        name: at for name in plan.witnesses or () if (at := plan.header.index(name)) < width
    }
    named = {name: plan.header.index(own) for name, own in plan.further.items()}
    positions = {*plan.positions.values(), *witnesses.values(), *named.values()}
    needed, uneven = [str(at) for at in positions if at < width] or ["0"], []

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
                column_types=dict.fromkeys(needed, pa.string()), include_columns=needed
            ),
        )
    except pa.ArrowInvalid as error:
        raise text.unclosed_quote_error(name) from error
    if len(table) + len(uneven) < rows.count("\n"):
        _check_quotes(rows, delimiter, name)

    batch = Batch(plan, 0, {}, delimiter=delimiter, notes={note} if note else set())
    kept = []
    for line in uneven:
        fields = text.split(line.replace("\n", " "), delimiter)
        if not _lines_up(fields, plan):
            batch.malformed.append(line)
            continue
        kept.append(fields)
        if len(fields) < len(plan.header):
            batch.notes.add(SHORT_ROWS)

    def column(at: int) -> pa.Array:
        extra = pa.array([fields[at] if fields[at:] else "" for fields in kept], pa.string())
        usual = table[str(at)].chunks if at < width else [pa.nulls(len(table), pa.string())]
        return pa.concat_arrays([*usual, extra])

    batch.columns = {role: column(at) for role, at in plan.positions.items()}
    batch.witnesses = {name: column(at) for name, at in witnesses.items()}
    batch.named = {name: column(at) for name, at in named.items()}
    batch.rows = len(table) + len(kept)
    return batch


def _lines_up(fields: list[str], plan: Plan) -> bool:
    """Whether a row's needed fields can be trusted to be under the right names.

    A value beyond the header means that the fields have shifted. A short row's last value may have
    been cut off, so it must not be a needed one.
    """
    if len(fields) < len(plan.header):
        return len(fields) > max(plan.positions.values(), default=0) + 1
    return not any(fields[len(plan.header) :])


def _usual_width(sample: list[list[str]], plan: Plan) -> tuple[int, str | None]:
    """Return how many fields to expect in a row, and a note if the header has another number."""
    width, count = Counter(map(len, sample)).most_common(1)[0]
    if all(_lines_up(fields, plan) for fields in sample if len(fields) == width):
        return width, SHORT_ROWS if width < len(plan.header) else None
    if width > len(plan.header) and count == len(sample) > 1:
        return width, LONG_ROWS
    return len(plan.header), None


def _check_quotes(rows: str, delimiter: str, name: str) -> None:
    """Refuse text in which an unclosed quotation mark has swallowed the rows after it."""
    for _, fields in text.split_records(io.StringIO(rows), delimiter, name, skip_spaces=False):
        for field in fields:
            if text.swallows_rows(field, delimiter):
                raise text.unclosed_quote_error(f"{name}, at {field[:40]!r},")

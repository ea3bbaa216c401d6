"""A long table in plain CSV, with the meta in a small file beside it."""

import io
import json
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pipeline.cut.formats import contents, long_table
from pipeline.cut.formats.contents import TensorContents
from pipeline.cut.formats.long_table import NEEDED, SUM, CodedColumn, column_positions, pivot
from pipeline.files import atomic, text
from pipeline.files.arrays import is_long_tensor, meta_beside
from pipeline.runtime import PipelineError, UnreadableError

BLOCK_CHARACTERS = 1 << 24
EXCEL_ROWS = 1_048_576

is_tensor = is_long_tensor


def write(tensor: TensorContents, path: Path) -> None:
    about = long_table.described(tensor) | {"totals": _totals(tensor)}
    with atomic.replacing(path) as file:
        for number, table in enumerate(long_table.tables(tensor, long_table.escaped)):
            if not number:  # Arrow would quote the names.
                file.write(f"{','.join(table.column_names)}\n".encode())
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))
        file.flush()
        atomic.write(meta_beside(path), json.dumps(about))


def read(path: Path) -> TensorContents:
    beside = meta_beside(path)
    meta = contents.parse_meta(beside.read_bytes() if beside.is_file() else None, beside)
    totals = meta.pop("totals", None)
    with text.open_text(path) as file:
        header, delimiter = _header(file, path)
        wanted = column_positions(header, meta, path)
        blocks = list(_blocks(file, len(header), delimiter, path))
    columns = {
        name: CodedColumn.of(chunk for block in blocks for chunk in block[at].chunks)
        for name, at in wanted.items()
    }
    del blocks
    tensor = pivot(columns, meta, path, delimiter)
    if totals and totals != _totals(tensor):
        raise PipelineError(
            f"{path} no longer has the days, zones and total that {beside.name} records, so it was "
            f"cut off or changed. Build it again; or if you changed it, delete {beside.name}."
        )
    if not totals and len(columns["date"].codes) == EXCEL_ROWS - 1:
        raise PipelineError(
            f"{path} ends at row {EXCEL_ROWS:,}, where Excel cuts a table off. Use the file as it "
            "was before, or if it is whole, save it as Parquet."
        )
    return tensor


def _totals(tensor: TensorContents) -> dict[str, Any]:
    """What shows whether the table was cut off or changed after it was written."""
    counts = tensor.counts
    if tensor.weight:  # A spreadsheet keeps only 15 digits of each number.
        total = {SUM: float(f"{math.fsum(counts[counts != 0]):.12g}")}
    else:
        total = {"trips": int(counts.sum(dtype=np.int64))}
    return {
        "shape": list(counts.shape),
        "days": [str(tensor.dates.min()), str(tensor.dates.max())],
        **total,
    }


def _header(file: TextIO, path: Path) -> tuple[list[str], str]:
    """The columns' names and the delimiter, from the first line that has the needed names.

    If no line has them all, the likeliest one is returned, for the error to quote.
    """

    def score(split: tuple[list[str], str]) -> tuple[int, int]:
        keys = {"trips" if key == SUM else key for key in map(text.column_key, split[0])}
        return len(keys & {*NEEDED}), len(split[0])

    tried = []
    for line in islice(iter(lambda: text.read_line(file, str(path)), ""), text.SAMPLE_LINES):
        tried.append(max(((text.split(line, mark), mark) for mark in text.DELIMITERS), key=score))
        if score(tried[-1])[0] == len(NEEDED):
            break
    return max(tried, key=score, default=([], ","))


def _blocks(file: TextIO, width: int, delimiter: str, path: Path) -> Iterator[pa.Table]:
    """The rest of the file as tables of text, a block of lines at a time."""
    names = [str(number) for number in range(width)]
    coded = dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
    uneven: list[str] = []

    def set_aside(row: Any) -> str:
        uneven.append(row.text)
        return "skip"

    while block := file.read(BLOCK_CHARACTERS) + text.read_line(file, str(path)):
        try:
            yield pyarrow.csv.read_csv(
                io.BytesIO(f"{block}\n".encode()),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
                pyarrow.csv.ParseOptions(delimiter=delimiter, invalid_row_handler=set_aside),
                pyarrow.csv.ConvertOptions(column_types=coded),
            )
        except pa.ArrowInvalid as error:
            raise text.unclosed_quote_error(str(path)) from error
        if rows := [_evened(line, width, delimiter, path) for line in uneven]:
            yield pa.table(list(zip(*rows, strict=True)), names)
        uneven.clear()


def _evened(line: str, width: int, delimiter: str, path: Path) -> list[str]:
    """The fields of a line that has too few or too many, padded or trimmed to the width."""
    fields = [] if line.startswith("#") else text.split(line.partition("\n")[0], delimiter)
    if "\n" in line:
        raise text.unclosed_quote_error(str(path))
    if any(fields[width:]):
        raise UnreadableError(
            f"{path} has more fields than names in the row {line[:80]!r}. Save it with no row "
            "names, and with no mark between thousands."
        )
    return (fields + [""] * width)[:width]

"""Split a large text file into cells with Polars, where `text.iter_rows` would be too slow.

Polars' own CSV reader needs rows of one length, and loses the numbers of the lines. So its
string functions find the fields, under the same rules as in `text`.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.files import text
from pipeline.runtime import UnreadableError

if TYPE_CHECKING:
    import polars as pl


class CellBatch(NamedTuple):
    """Some rows of a file: their trimmed cells end to end, and each row's size and line number."""

    cells: pl.Series
    sizes: NDArray[np.int32]
    lines: NDArray[np.int32]


def iter_cells(path: Path, delimiter: str, *, encoding: str | None = None) -> Iterator[CellBatch]:
    """Yield the rows that `text.iter_rows` would, a batch at a time."""
    found = False
    for fields, ends, lines in _iter_fields(path, delimiter, encoding):
        cells = _unquoted(fields.str.strip_chars(text.PADDING + delimiter))
        sizes = np.diff(ends, prepend=-1).astype(np.int32)
        starts = ends - sizes + 1
        for at in cells.str.contains("\n", literal=True).arg_true():
            if text.swallows_rows(cells[at], delimiter):
                line = lines[np.searchsorted(ends, at)]
                raise text.unclosed_quote_error(f"{path}, before line {line},")
        kept = np.logical_or.reduceat((cells != "").to_numpy(), starts)
        kept &= ~cells.gather(starts).str.contains("^sep=.?$").to_numpy()
        found |= bool(kept.any())
        yield CellBatch(cells.filter(np.repeat(kept, sizes)), sizes[kept], lines[kept])
    if not found:
        raise UnreadableError(f"{path} is empty. Save it again with its rows.")


def _iter_fields(
    path: Path, delimiter: str, encoding: str | None
) -> Iterator[tuple[pl.Series, NDArray[np.intp], NDArray[np.int32]]]:
    """Yield raw fields, each with the mark that ends it, and each row's last field and line."""
    rest, line, is_last = "", 0, False
    with text.open_text(path, encoding=encoding) as file:
        while not is_last:
            # This holds the longest line that is allowed, its line end, and one character more.
            chunk = rest + file.read(text.MAX_LINE + 2 - len(rest))
            is_last = len(chunk) < text.MAX_LINE + 2
            fields = _split(chunk + "\n" * is_last, delimiter)
            is_end = fields.str.ends_with("\n").to_numpy(writable=True)
            is_end[-1] = is_last  # The last row may go on in the next chunk.
            if not len(ends := np.flatnonzero(is_end)):
                if "\n" in chunk[:-1]:
                    raise text.unclosed_quote_error(f"{path}, line {line + 1},")
                raise text.line_too_long(str(path))
            fields, rest = fields[: ends[-1] + 1], "".join(fields[ends[-1] + 1 :].to_list())
            lines = np.arange(1, len(ends) + 1)
            if '"' in chunk:  # A quoted field may hold line ends.
                lines = fields.str.count_matches("\n", literal=True).cum_sum().to_numpy()[ends]
                lines = np.minimum(lines, chunk.count("\n") + (not chunk.endswith("\n")))
            yield fields, ends, (line + lines).astype(np.int32)
            line += int(lines[-1])


def _split(chunk: str, delimiter: str) -> pl.Series:
    """Split text after each delimiter or line end that is not in a quoted field."""
    import polars as pl

    whole = pl.Series([chunk])
    if '"' not in chunk:
        lines = whole.str.split("\n", inclusive=True).explode()
        return lines.str.split(delimiter, inclusive=True).explode()
    field = rf'(?: *"[^"]*(?:""[^"]*)*"?)?[^{delimiter}\n]*(?:[{delimiter}\n]|$)'
    return whole.str.extract_all(field).explode()


def _unquoted(cells: pl.Series) -> pl.Series:
    """Take the quotation marks off the cells that begin with one, and undouble those inside."""
    quoted = cells.str.starts_with('"')
    if not quoted.any():
        return cells
    inner = cells.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('"("?)', "$1")
    return inner.str.strip_chars(text.PADDING).zip_with(quoted, cells)

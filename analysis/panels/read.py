"""From a panel's file to its series' names and a T × d array."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analysis.panels import times
from pipeline import PipelineError, files
from pipeline.runtime import plural, say, some

Values = NDArray[np.float64]
Column = list[str] | Values

TOTAL_LABELS = ("", "nan", "total", "totals", "grandtotal", "sum", "mean", "average")


@dataclass(frozen=True)
class Grid:
    file: str
    names: list[str] | None
    columns: list[Column]
    places: list[str]  # where each row is, for messages
    usual_mark: str | None

    def name(self, column: int) -> str:
        return (self.names[column] if self.names else "") or f"column {column + 1}"


def read_panel(
    path: Path, header: str | None = None, decimal: str | None = None
) -> tuple[list[str], Values]:
    grid = _from_parquet(path) if files.is_parquet(path, path.name) else _from_text(path, header)
    if not grid.places:
        raise PipelineError(f"{grid.file} has no rows of numbers. Give one row per time.")
    used = [i for i in range(len(grid.columns)) if not _is_spacer(grid, i)]
    dated = [i for i in used if isinstance(c := grid.columns[i], list) and times.mostly_times(c)]
    labels = [i for i in used if i in dated or _is_text_label(grid, i, first=i == used[0])]
    series = _as_numbers(grid, [i for i in used if i not in labels], decimal)
    for i in list(series):
        named = grid.names and times.counts_time(grid.names[i], series[i])
        if named or (i == used[0] and times.counts_rows(series[i])):
            labels.append(i)
            del series[i]

    order = list(range(len(grid.places)))
    if dated:
        cells = list(grid.columns[dated[0]])
        order = times.row_order(cells, grid.places, grid.file, alone=not _has_clock(grid, labels))
    elif used[0] in labels:
        _refuse_totals(grid, used[0])
    _refuse_gaps(grid, series)
    if labels:
        say(
            f"Took {some(map(grid.name, sorted(labels)))} as labels, "
            f"and {plural(len(series), 'column')} as series."
        )
    values = np.reshape(list(series.values()), (-1, len(order))).T
    return [grid.name(i) for i in series], values[order]


def _has_clock(grid: Grid, labels: list[int]) -> bool:
    """Whether a column of its own gives the time of day, so that dates may repeat."""
    return len(labels) > 1 and any(files.squashed(grid.name(i)) in ("hour", "time") for i in labels)


def _is_spacer(grid: Grid, column: int) -> bool:
    cells = grid.columns[column]
    return isinstance(cells, list) and not any(cells) and not (grid.names and grid.names[column])


def _is_text_label(grid: Grid, column: int, first: bool) -> bool:
    cells = grid.columns[column]
    if not isinstance(cells, list):
        return False
    if grid.names and times.names_time(grid.names[column]):
        return bool(files.are_numbers(cells).mean() < 0.5)
    # Remarks have no digits and row labels all differ, unlike numbers that could not be read.
    filled = [cell for cell in cells if cell.lower() not in files.MISSING]
    remarks = bool(filled) and not any(re.search(r"[\d#]", cell) for cell in filled)
    return remarks or (first and len({c for c in cells if c[:1].isalpha()}) == len(cells))


def _refuse_totals(grid: Grid, column: int) -> None:
    last = str(grid.columns[column][-1])
    if files.squashed(last) in TOTAL_LABELS:
        raise PipelineError(
            f"{grid.file}, {grid.places[-1]}: the last row, labelled {last!r}, looks like a total "
            "and not a time. Remove it."
        )


def _as_numbers(grid: Grid, columns: list[int], decimal: str | None) -> dict[int, Values]:
    written = [i for i in columns if isinstance(grid.columns[i], list)]
    cells = [str(cell) for i in written for cell in grid.columns[i]]
    parsed = files.parse_numbers(cells, decimal, grid.usual_mark, grid.file)
    read = dict(zip(written, parsed.reshape(-1, len(grid.places)), strict=True))
    return {i: np.asarray(read.get(i, grid.columns[i])) for i in columns}


def _refuse_gaps(grid: Grid, series: dict[int, Values]) -> None:
    for column, values in series.items():
        if len(rows := np.flatnonzero(~np.isfinite(values))):
            cell = str(grid.columns[column][rows[0]])
            what = "missing (NaN)" if cell.lower() in files.MISSING else repr(cell[:40])
            raise PipelineError(
                f"{grid.file}, {grid.places[rows[0]]}: {grid.name(column)} is {what}, where a "
                "finite number is needed. Write one, or remove that row or column."
            )


def _from_parquet(path: Path) -> Grid:
    with files.open_parquet(path, path.name) as file:
        if (cells := file.metadata.num_rows * file.metadata.num_columns) > files.MAX_CELLS:
            raise PipelineError(
                f"{path.name} has {cells:,} cells; the limit is {files.MAX_CELLS:,}."
            )
        table = file.read()

    def column(values: pa.ChunkedArray) -> Column:
        kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
        if any(is_kind(values.type) for is_kind in kinds) and len(values):
            return files.as_floats(values.combine_chunks())[0]
        return ["" if value is None else str(value).strip() for value in values.to_pylist()]

    places = [f"row {row + 1}" for row in range(len(table))]
    return Grid(path.name, table.column_names, [*map(column, table.columns)], places, None)


def _from_text(path: Path, header: str | None) -> Grid:
    delimiter = files.find_delimiter(path)
    rows = [row for row in files.iter_rows(path, delimiter) if not row[1][0].startswith("#")]
    if all(len(fields) == 1 for _, fields in rows):  # as numpy.savetxt writes
        rows = [(line, fields[0].split()) for line, fields in rows]
        delimiter = ","
    widths = Counter(_filled_width(fields) for _, fields in rows).most_common(1)
    width = widths[0][0] if widths else 0
    start = next((i for i, (_, f) in enumerate(rows) if _is_data(f, width)), len(rows))
    while start and _is_data(rows[start - 1][1], 0):  # a broken first row is no header
        start -= 1
    above = rows[start - 1][1] if start else []
    has_names = 2 * sum(map(bool, above)) > width or _filled_width(above) >= max(width - 1, 2)
    if not has_names and rows[start:] and _numeric_header(rows[start:], header, path.name):
        above, start, has_names = rows[start][1], start + 1, True
    names = None
    if has_names:
        # R writes no name above its row labels.
        names = [""] * (len(above) == width - 1) + above
        width = max(width, _filled_width(names))
        names = (names + [""] * width)[:width]

    body = [(line, fields) for line, fields in rows[start:] if fields != above]
    for line, fields in body:
        if len(fields) < width or any(fields[width:]):
            raise PipelineError(
                f"{path.name}, line {line}: {_filled_width(fields)} fields, where the other rows "
                f"have {width} ({delimiter.join(fields)[:60]!r}). Mend or remove the line."
            )
    columns: list[Column] = [[fields[i] for _, fields in body] for i in range(width)]
    places = [f"line {line}" for line, _ in body]
    return Grid(path.name, names, columns, places, "point" if delimiter == "," else None)


def _filled_width(fields: list[str]) -> int:
    return max((i + 1 for i, field in enumerate(fields) if field), default=0)


def _is_data(fields: list[str], width: int) -> bool:
    """At least half numbers, apart from gaps, or else beginning with a date."""
    filled = [field for field in fields if field.lower() not in files.MISSING]
    numeric = 2 * files.are_numbers(filled).sum() >= len(filled)
    return len(fields) >= max(width, 1) and bool(numeric or times.is_time(filled[0]))


def _numeric_header(rows: list[files.Row], header: str | None, file: str) -> bool:
    """Whether a first row of numbers names the columns, as zone ids or pandas' 0, 1, 2 do."""
    if header:
        return header == "yes"
    line, first = rows[0]
    first = first[: _filled_width(first)]
    below = [fields for _, fields in rows[1:50] if len(fields) >= len(first)]
    for i, cell in enumerate(first[:2] + first[-1:]):
        column = [fields[i if i < 2 else len(first) - 1] for fields in below]
        if times.mostly_times(column):
            return not times.is_time(cell)
        if i == 0 and times.names_time(cell) and not cell.lstrip("-").isdigit():
            return True

    def rising_ids(fields: list[str]) -> bool:
        return all(f.isdecimal() for f in fields) and bool((np.diff([*map(int, fields)]) > 0).all())

    if not all(cell.isdecimal() for cell in first) or len(set(first)) < len(first):
        return False
    if len(first) > 2 and [*map(int, first)] in ([*range(n, len(first) + n)] for n in (0, 1)):
        return True
    whole = all(cell.lstrip("-").isdecimal() for fields in below for cell in fields if cell)
    if whole and (len(first) < 5 or not rising_ids(first) or any(map(rising_ids, below))):
        return False
    raise PipelineError(
        f"{file}, line {line}: {', '.join(first)[:60]} could be the columns' names or their first "
        "values. Give --header yes or --header no."
    )

"""Columns of any type as NumPy arrays, and numbers in the ways that people write them.

Arrow columns are converted through their buffers, because Arrow's own conversions import pandas,
which is slow. Polars is imported only when there is text to parse, for the same reason.
"""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.files import text
from pipeline.runtime import Option, PipelineError

if TYPE_CHECKING:
    import polars as pl

Mask = NDArray[np.bool_]
# This mask selects no row. It broadcasts to a column of any length, and so takes no memory.
NOTHING: Mask = np.zeros(1, bool)
MAX_WEIGHT = 10**12
# For each kind of decimal mark, these are the mark itself and the one between thousands.
DECIMAL_MARKS = {"point": (".", ","), "comma": (",", ".")}


def is_text(kind: pa.DataType) -> bool:
    """Whether an Arrow type holds strings or bytes, plainly or in a dictionary."""
    return "string" in str(kind) or "binary" in str(kind)


def raw_values(column: pa.Array, dtype: str) -> NDArray:
    """View a fixed-width column as a NumPy array. The values at its nulls are arbitrary."""
    size = np.dtype(dtype).itemsize
    return np.frombuffer(column.buffers()[1], dtype, len(column), column.offset * size)


def from_numpy(values: NDArray) -> pa.Array:
    """Wrap a NumPy array as an Arrow column with no nulls."""
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def nulls(column: pa.Array) -> Mask:
    """Mark the null rows of a column."""
    return raw_values(column.is_null().cast(pa.uint8()), "bool") if column.null_count else NOTHING


def trimmed(column: pa.Array) -> "pl.Series":
    """Strip padding and a spreadsheet's quoting from text, and make values such as NA null."""
    import polars as pl

    value = pl.first().str.strip_chars(text.PADDING + "\"'=")
    present = pl.when(~value.str.to_lowercase().is_in(text.MISSING)).then(value)
    return pl.Series(column.cast(pa.large_string())).to_frame().select(present).to_series()


def as_floats(column: pa.Array) -> tuple[NDArray[np.float64], Mask]:
    """Convert a column to floats, reading a comma in text as a decimal mark.

    Returns the values, with NaN for those that are missing or unreadable, and a mask of the
    unreadable ones.
    """
    if not is_text(column.type):
        floats = column.cast(pa.float64(), safe=False)
        return np.where(nulls(floats), np.nan, raw_values(floats, "f8")), NOTHING
    import polars as pl

    values = pl.Series(column.cast(pa.large_string())).cast(pl.Float64, strict=False)
    if not values.null_count():
        return values.to_numpy(), NOTHING
    given = trimmed(column)
    values = given.str.replace_many([",", "−"], [".", "-"]).cast(pl.Float64, strict=False)
    return values.to_numpy(), (given.is_not_null() & values.is_null()).to_numpy()


def as_weights(
    column: pa.Array, delimiter: str | None, file: str
) -> tuple[NDArray[np.int64], Mask]:
    """Convert a whole column of trip counts to integers, as `CountParser` does batch by batch."""
    parser = CountParser(file)
    parsed = parser.parse(column, delimiter)
    parser.check()
    return parsed


class CountParser:
    """Parses a column of trip counts, and checks at its end that 6.329 was not a fraction.

    Such a value is read as 6329 for the time being. Only the column's other values can show that
    its mark does group thousands.
    """

    def __init__(self, where: str) -> None:
        self._where = where
        self._doubtful: dict[str, str] = {}  # For each mark, this is a value such as 6.329.
        self._decimal: set[str] = set()  # These marks are decimal in some value, as in 0.25.
        self._grouping: set[str] = set()  # These group thousands, as in 1.234.567.
        self._usual: str | None = None  # Files with this delimiter group thousands by this mark.
        self._largest_plain = self._largest_doubtful = -1.0

    def parse(self, column: pa.Array, delimiter: str | None) -> tuple[NDArray[np.int64], Mask]:
        """Convert some rows. `delimiter` is that of the text file, if they came from one.

        Returns the counts, and a mask of the values that are not whole numbers from 0 to
        MAX_WEIGHT, whose counts are 0.
        """
        if is_text(column.type):
            column = self._without_grouping(trimmed(column), delimiter).to_arrow()
        values, _ = as_floats(column)
        whole = (values >= 0) & (values <= MAX_WEIGHT) & (values == np.floor(values))
        return np.where(whole, values, 0).astype(np.int64), ~whole

    def check(self) -> None:
        """Refuse the column if it has a value such as 6.329, and does not show it to be 6329."""
        for mark, value in self._doubtful.items():
            groups = mark in self._grouping or self._decimal - {mark} or self._sizes_fit(mark)
            if mark in self._decimal or not groups:
                raise PipelineError(
                    f"{self._where} has the count {value}, whose mark could be decimal or group "
                    "thousands. Counts cannot be fractions. Save them as plain whole numbers."
                )

    def _sizes_fit(self, mark: str) -> bool:
        """Whether the counts with no mark are those under 1,000, and the others those above.

        Fractions would be about as large as the whole numbers among them. So 987 beside 1.234
        shows thousands, and 7 beside 6.329 does not. The file's usual mark needs less evidence.
        """
        plain, as_fraction = self._largest_plain, self._largest_doubtful
        if mark == self._usual == ",":  # Programs that write decimal commas delimit otherwise.
            return True
        if mark == self._usual:
            return plain > 3 * as_fraction or plain >= 100 > as_fraction
        return 100 <= plain < 1000 and plain > 3 * as_fraction

    def _without_grouping(self, given: "pl.Series", delimiter: str | None) -> "pl.Series":
        """Remove the marks between thousands, and note what the values show of those marks."""
        self._usual = {",": ",", ";": "."}.get(delimiter or "")
        distinct = given.unique(maintain_order=True).drop_nulls()

        def matching(pattern: str) -> "pl.Series":
            return distinct.filter(distinct.str.contains(f"^(?:{pattern})$"))

        def largest(values: "pl.Series") -> float:
            return float(as_floats(values.to_arrow())[0].max(initial=-1))

        self._largest_plain = max(self._largest_plain, largest(matching("[0-9]+")))
        grouped = given.str.contains(r"^[1-9]\d{0,2}([.,'\s]\d{3})+$")
        for mark in ".,":
            doubtful = matching(rf"[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}")
            if mark == "." and delimiter == ",":  # Here 1.000 is how programs write the float 1.
                is_round = doubtful.str.ends_with(".000")
                self._decimal |= {mark} if is_round.any() else set()
                doubtful, grouped = (
                    doubtful.filter(~is_round),
                    grouped & ~given.str.contains(r"^\d+\.000$"),
                )
            if len(doubtful):
                self._doubtful.setdefault(mark, doubtful[0])
                self._largest_doubtful = max(self._largest_doubtful, largest(doubtful))
            if len(matching(rf"\d*[{mark}](\d\d?|\d{{4,}})|(0?|\d{{4,}})[{mark}]\d+")):
                self._decimal.add(mark)
            if len(matching(rf"\d{{1,3}}([{mark}]\d{{3}}){{2,}}")):
                self._grouping.add(mark)
        return given.str.replace_all(r"\D", "").zip_with(grouped.fill_null(False), given)


def parse_numbers(
    cells: list[str], mark: str | None, usual: str | None, file: str
) -> NDArray[np.float64]:
    """Parse the cells of a table, all under one decimal mark.

    Args:
        cells: The text of each cell.
        mark: "point" or "comma", or None for the mark under which more cells are numbers.
        usual: The mark to take if both fit equally well. If this is None too, a number that
            could have either mark is an error.
        file: The file's name, for messages.

    Returns:
        A value for each cell, with NaN for a cell that is not a number under that mark.

    >>> parse_numbers(["1.234,5", "(2)", "€ 3", "n/a"], None, None, "prices.csv").tolist()
    [1234.5, -2.0, 3.0, nan]
    """
    import polars as pl

    bare = _bare_numbers(cells)
    fits = {name: bare.str.contains(_number_pattern(name)) for name in DECIMAL_MARKS}
    if mark is None:
        mark = max(DECIMAL_MARKS, key=lambda name: fits[name].sum())
        if fits["point"].sum() == fits["comma"].sum():
            doubtful = bare.filter(fits["point"] & bare.str.contains("[.,]"))
            if len(doubtful) and not usual:
                raise PipelineError(
                    f"{file} has numbers such as {doubtful[0]}, whose mark could be decimal or "
                    "group thousands. Give ",
                    Option("decimal", "point"),
                    " or ",
                    Option("decimal", "comma"),
                    ".",
                )
            mark = usual or "point"
    decimal, group = DECIMAL_MARKS[mark]
    plain = bare.str.replace_all(rf"[{group}'’\s]", "").str.replace(decimal, ".", literal=True)
    return np.where(fits[mark].to_numpy(), plain.cast(pl.Float64, strict=False).to_numpy(), np.nan)


def are_numbers(cells: list[str]) -> Mask:
    """Mark the cells that are numbers under either decimal mark."""
    return (
        _bare_numbers(cells).str.contains("|".join(map(_number_pattern, DECIMAL_MARKS))).to_numpy()
    )


def _bare_numbers(cells: list[str]) -> "pl.Series":
    """Strip quotes and currency signs, and write an accountant's (5) or 5- as -5."""
    import polars as pl

    bare = pl.Series(cells, dtype=pl.String).str.strip_chars(" '\"=").str.replace("−", "-")
    bare = bare.str.replace(r"^([-(]?)[$€£¥]\s?|\s?[$€£¥]$", "$1")
    return bare.str.replace(r"^\((.+)\)$|^([\d.,]+)-$", "-$1$2")


def _number_pattern(mark: str) -> str:
    """Make the pattern of a number with this kind of decimal mark."""
    decimal, group = DECIMAL_MARKS[mark]
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group}'’\s]\d{{3}})+|\d+)"
    return rf"^[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?$"

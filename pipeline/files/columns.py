"""Numbers of trips, from columns of any type.

Arrow columns of any type as text or numbers.
"""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.files import text
from pipeline.runtime import PipelineError

if TYPE_CHECKING:
    import polars as pl

Mask = NDArray[np.bool_]
NOTHING: Mask = np.zeros(1, bool)


def is_text(kind: pa.DataType) -> bool:
    return "string" in str(kind) or "binary" in str(kind)


def raw_values(column: pa.Array, dtype: str) -> NDArray:
    """A view of a fixed-width column; Array.to_numpy would import pandas, which is slow."""
    size = np.dtype(dtype).itemsize
    return np.frombuffer(column.buffers()[1], dtype, len(column), column.offset * size)


def from_numpy(values: NDArray) -> pa.Array:
    """The reverse, which pa.array would need pandas for too."""
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, buffer])


def nulls(column: pa.Array) -> Mask:
    return raw_values(column.is_null().cast(pa.uint8()), "bool") if column.null_count else NOTHING


def trimmed(column: pa.Array) -> "pl.Series":
    """Text without padding or a spreadsheet's quoting, and null where it says it is missing."""
    import polars as pl

    value = pl.first().str.strip_chars(text.PADDING + "\"'=")
    present = pl.when(~value.str.to_lowercase().is_in(text.MISSING)).then(value)
    return pl.Series(column.cast(pa.large_string())).to_frame().select(present).to_series()


def as_floats(column: pa.Array) -> tuple[NDArray[np.float64], Mask]:
    """The values, with NaN where there is none, and which of those could not be parsed."""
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


MAX_WEIGHT = 10**12


def as_weights(
    column: pa.Array, delimiter: str | None, file: str
) -> tuple[NDArray[np.int64], Mask]:
    """Whole numbers of trips, and which values are anything else."""
    if is_text(column.type):
        column = _without_grouping(trimmed(column), delimiter, file).to_arrow()
    values, _ = as_floats(column)
    whole = (values >= 0) & (values <= MAX_WEIGHT) & (values == np.floor(values))
    return np.where(whole, values, 0).astype(np.int64), ~whole


def _without_grouping(given: "pl.Series", delimiter: str | None, file: str) -> "pl.Series":
    """A count is whole, so 1,234 and 1.234 both group thousands. Only 1.000 could be either."""
    round_number = given.str.contains(r"^[1-9]\d{0,2}[.,]000$")
    if delimiter != "," and round_number.any():
        raise PipelineError(
            f"{file} has the count {given.filter(round_number)[0]}, whose mark could be decimal "
            "or group thousands. Save the counts as plain whole numbers."
        )
    grouped = given.str.contains(r"^[1-9]\d{0,2}([.,'\s]\d{3})+$")
    grouped &= ~given.str.contains(r"^\d+\.000$")
    return given.str.replace_all(r"\D", "").zip_with(grouped.fill_null(False), given)

"""Zone ids and weights, from columns of any type."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pipeline.files.columns import NOTHING, Mask, as_floats, is_text, raw_values, trimmed
from pipeline.runtime import PipelineError

if TYPE_CHECKING:
    import polars as pl

MAX_WEIGHT = 10**12


def as_zones(column: pa.Array, last_id: int) -> tuple[NDArray[np.uint32], Mask]:
    """Zone ids, with 0 for none or an unknown one, and which could not be parsed."""
    if pa.types.is_integer(column.type) and not column.null_count:
        values, unreadable = raw_values(column, str(column.type)), NOTHING
        if values.min(initial=1) >= 1 and values.max(initial=1) <= last_id:
            return values.astype(np.uint32), unreadable
    else:
        values, unreadable = as_floats(column)
        unreadable = unreadable | (values > np.floor(values))
    return np.where((values >= 1) & (values <= last_id), values, 0).astype(np.uint32), unreadable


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

"""Reading files however they were saved, and writing them atomically.

Every reader of trips, panels, calendars and lookups uses these modules, so an encoding or a
spelling that is added here serves them all. Names are imported on first use, to keep --help fast.
"""

from typing import TYPE_CHECKING

from pipeline.runtime.lazy import on_first_use

__all__ = [
    "MAX_CELLS",
    "MISSING",
    "SYNTHETIC_KEY",
    "Row",
    "are_numbers",
    "array_names",
    "as_floats",
    "check_encoding",
    "column_key",
    "day_part",
    "decompressed",
    "escape_formula",
    "find_delimiter",
    "is_parquet",
    "iter_cells",
    "iter_rows",
    "members",
    "netcdf_options",
    "open_member",
    "open_parquet",
    "parse_both_orders",
    "parse_dates",
    "parse_numbers",
    "read_arrays",
    "replacing",
    "scratch_folder",
    "seconds_in",
    "write",
]  # fmt: skip

if TYPE_CHECKING:
    from pipeline.files.archives import decompressed, members, open_member
    from pipeline.files.arrays import MAX_CELLS, array_names, netcdf_options, read_arrays
    from pipeline.files.atomic import replacing, scratch_folder, write
    from pipeline.files.cells import iter_cells
    from pipeline.files.columns import are_numbers, as_floats, parse_numbers
    from pipeline.files.dates import day_part, parse_both_orders, parse_dates, seconds_in
    from pipeline.files.parquet import SYNTHETIC_KEY, is_parquet, open_parquet
    from pipeline.files.text import (
        MISSING,
        Row,
        check_encoding,
        column_key,
        escape_formula,
        find_delimiter,
        iter_rows,
    )
else:
    __getattr__ = on_first_use(
        __name__,
        __all__,
        "atomic",
        "archives",
        "text",
        "dates",
        "arrays",
        "parquet",
        "columns",
        "cells",
    )

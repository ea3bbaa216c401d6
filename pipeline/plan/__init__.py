"""Decide how to read a trip file: which column plays which role, and in what unit.

`make_plan` does so from the columns' names and first values, whatever the file's format.
"""

from pipeline.plan.column_roles import SAMPLE_ROWS, FileSample, NamedColumns
from pipeline.plan.planning import (
    NoRowsError,
    NotTripDataError,
    is_time_or_zone,
    make_plan,
    may_read,
    resembles_trips,
)
from pipeline.plan.plans import KEYS, Plan, PlanPrinter, columns_text, parse_columns

__all__ = [
    "KEYS",
    "SAMPLE_ROWS",
    "FileSample",
    "NamedColumns",
    "NoRowsError",
    "NotTripDataError",
    "Plan",
    "PlanPrinter",
    "columns_text",
    "is_time_or_zone",
    "make_plan",
    "may_read",
    "parse_columns",
    "resembles_trips",
]

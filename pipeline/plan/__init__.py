"""What a reader decides before it reads: which column plays which role, and in what unit."""

from pipeline.plan.column_roles import SAMPLE_ROWS, Sample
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
    "NoRowsError",
    "NotTripDataError",
    "Plan",
    "PlanPrinter",
    "Sample",
    "columns_text",
    "is_time_or_zone",
    "make_plan",
    "may_read",
    "parse_columns",
    "resembles_trips",
]  # fmt: skip

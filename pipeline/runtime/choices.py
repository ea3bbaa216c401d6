"""The values that flags may take, for --help and for the checks alike."""

from collections.abc import Collection

from pipeline.runtime.errors import UsageError

DAY_KINDS = ("non-business", "business", "all")
DATE_ORDERS = MONTH_FIRST, DAY_FIRST = "month-first", "day-first"
UTC_RULES = CONVERT, WALL_CLOCK = "convert", "wall-clock"


def check_choice(flag: str, value: str | None, choices: Collection[str]) -> None:
    if value is not None and value not in choices:
        raise UsageError(f"{flag} {value} is not known. Choose {', '.join(choices)}.")

"""--columns, which overrules any part of a plan."""

import re
from collections.abc import Mapping

from pipeline.plan.plans import COORDINATE_ROLES, EACH_ROW, ROLES
from pipeline.plan.units import HOUR_UNITS, UNITS
from pipeline.runtime import UsageError
from pipeline.runtime.choices import check_choice

KEYS = (*ROLES, "unit", "hour_unit")
EXAMPLE = "time=pickup_ts,pickup=pu,dropoff=do,trips=n"


def parse_columns(given: str | Mapping[str, str | int] | None) -> dict[str, str]:
    """A column's name for each role that is given. A name may hold commas.

    >>> parse_columns("trips=rides, all, date = day")
    {'date': 'day', 'trips': 'rides, all'}
    """
    if isinstance(given, str):
        items = [item.partition("=")[::2] for item in re.split(r",(?=\s*[\w-]+\s*=)", given)]
    else:
        items = [(key, str(name)) for key, name in (given or {}).items()]
    names: dict[str, str] = {}
    for written, name in items:
        key = written.strip().lower().replace("-", "_")
        if key not in KEYS or key in names or not name.strip():
            raise UsageError(
                f"--columns has {f'{written}={name}'.strip(' =')!r}. Give each role once, with its "
                f"column: {EXAMPLE}.\nThe roles are {', '.join(KEYS)}."
            )
        names[key] = name.strip()
    _check(names)
    return {key: names[key] for key in KEYS if key in names}


def columns_text(given: Mapping[str, str]) -> str:
    return ",".join(f"{key}={name}" for key, name in given.items())


def _check(names: dict[str, str]) -> None:
    check_choice("--columns unit", names.get("unit"), UNITS)
    check_choice("--columns hour_unit", names.get("hour_unit"), HOUR_UNITS)
    whole, parts = names.keys() & {"time", "date"}, names.keys() & {"year", "month", "day"}
    if len(whole) + bool(parts) + ("hour" in names) > 2 or ("date" in names and parts):
        raise UsageError(
            "--columns names the time twice. Give time alone, or date and hour, "
            "or year, month, day and hour."
        )
    if 0 < len(names.keys() & {*COORDINATE_ROLES}) < len(COORDINATE_ROLES):
        raise UsageError(f"--columns needs all of {', '.join(COORDINATE_ROLES)}, or none.")
    columns = [name for key, name in names.items() if key in ROLES and name != EACH_ROW]
    if twice := next((name for name in columns if columns.count(name) > 1), None):
        raise UsageError(f"--columns gives {twice} two roles. Name a column for each.")

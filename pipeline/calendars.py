"""Which days are business days."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import holidays
import numpy as np
from numpy.typing import NDArray

from pipeline.errors import PipelineError, UsageError
from pipeline.read import dates, text

NAMES = ("paper", "nyse", "federal")

# The exchange closed for President Bush's funeral. The paper's 1248 days come out only without it.
NOT_IN_PAPER = date(2018, 12, 5)

Days = NDArray[np.datetime64]


class Calendar:
    """Weekends, plus the holidays of a named calendar or the dates in a file."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.listed = None if name in NAMES else read_dates(Path(name).expanduser())

    def holidays(self, years: Iterable[int]) -> set[date]:
        if self.listed is not None:
            return self.listed
        if self.name == "federal":
            return set(holidays.country_holidays("US", years=years))
        closed = set(holidays.financial_holidays("NYSE", years=years))
        return closed - {NOT_IN_PAPER} if self.name == "paper" else closed

    def is_business(self, days: Days) -> NDArray[np.bool_]:
        years = {day.year for day in days.tolist()}
        return np.is_busday(days, holidays=sorted(self.holidays(years)))


def read_dates(path: Path) -> set[date]:
    """A date per row, in one column. Titles, headers, # comments and other columns are ignored."""
    if not path.is_file():
        raise UsageError(
            f"--calendar {path} is not a calendar or a file. "
            f"Choose {', '.join(NAMES)}, or a file with one holiday's date per line."
        )
    found, column = [], None
    for line, fields in text.read_rows(path, score=_rows_with_dates):
        if fields[0].startswith("#"):
            continue
        days = [dates.day_part(field) for field in fields]
        dated = [i for i, day in enumerate(days) if any(dates.readings(day))]
        if column is None and dated:
            column = dated[0]
        if column in dated and len(dated) == 1:
            found.append(days[column])
        elif dated or column is not None or dates.resembles_date(fields[0]):
            raise PipelineError(
                f"{path}, line {line}: {', '.join(fields)!r} does not hold exactly one date in "
                "the date column. Write one date per line, as YYYY-MM-DD."
            )
    if not found:
        raise PipelineError(f"{path} holds no dates. Write one date per line, as YYYY-MM-DD.")
    return set(dates.parse_all(found, str(path)))


def _rows_with_dates(rows: list[list[str]]) -> int:
    return sum(any(any(dates.readings(dates.day_part(field))) for field in row) for row in rows)

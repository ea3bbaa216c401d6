"""Which days are business days."""

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pipeline.files import dates, text
from pipeline.places import months
from pipeline.runtime import PipelineError, UsageError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Holidays(NamedTuple):
    code: str  # a country of the holidays package, or one of its markets
    market: bool = False
    but: tuple[date, ...] = ()


class Calendar:
    """Weekends, plus the holidays of one of the `known` calendars or the dates in a file."""

    def __init__(self, name: str, known: Mapping[str, Holidays]) -> None:
        self.name, self._rule, path = name, known.get(name), Path(name).expanduser()
        if not self._rule and not path.is_file():
            raise UsageError(
                f"--calendar {path} is not a calendar or a file. "
                f"Choose {', '.join(known)}, or a file with one holiday's date per line."
            )
        self.listed = set() if self._rule else read_dates(path)

    def holidays(self, years: Iterable[int]) -> set[date]:
        import holidays

        if not self._rule:
            return self.listed
        of = holidays.financial_holidays if self._rule.market else holidays.country_holidays
        return set(of(self._rule.code, years=years)) - set(self._rule.but)

    def days(self, kind: str, first: str, last: str) -> "NDArray[np.datetime64]":
        """The days of one of the DAY_KINDS, from the `first` month to the `last`."""
        import numpy as np

        every = np.arange(first, months.shifted(last, 1), dtype="M8[D]")
        if kind == "all":
            return every
        closed = sorted(self.holidays({day.year for day in every.tolist()}))
        return every[np.is_busday(every, holidays=closed) == (kind == "business")]


def read_dates(path: Path) -> set[date]:
    """A date per row, in one column. Titles, headers, # comments and other columns are ignored."""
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
    return set(dates.parse_dates(found, str(path)))


def _rows_with_dates(rows: list[list[str]]) -> int:
    return sum(any(any(dates.readings(dates.day_part(field))) for field in row) for row in rows)

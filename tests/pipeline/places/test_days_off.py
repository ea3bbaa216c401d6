"""Days off are those of the holidays package, whatever the weekend and the user's language."""

from datetime import date

import holidays
import numpy as np
import pytest

from pipeline.places import Calendar, new_york
from pipeline.places.calendars import Holidays
from tests.pipeline.places.made_up import built, write_rows

COUNTRIES = holidays.list_supported_countries(include_aliases=False)
pytestmark = pytest.mark.filterwarnings("ignore:Requested Holidays")


def test_every_country_follows_is_working_day():
    days = np.arange("2012", "2024", dtype="M8[D]").tolist()
    for code in [*COUNTRIES, "MY-01", "DE-BY"]:
        rule = Holidays.parse(code)
        truth = holidays.country_holidays(rule.code, rule.part, years=range(2011, 2025))
        found = Calendar(code, {code: rule}).days("business", "2012-01", "2023-12")
        assert found.tolist() == [*filter(truth.is_working_day, days)], code


@pytest.mark.parametrize(
    ("name", "listed"),
    [("paper", holidays.NYSE), ("nyse", holidays.NYSE), ("federal", holidays.US)],
)
def test_new_york_has_saturdays_sundays_and_its_holidays_off(name, listed):
    closed = {*listed(years=range(2009, 2045))} - (
        {date(2018, 12, 5)} if name == "paper" else set()
    )
    days = np.arange("2009", "2045", dtype="M8[D]")
    found = Calendar(name, new_york().calendars).days("non-business", "2009-01", "2044-12")
    np.testing.assert_array_equal(found, days[~np.is_busday(days, holidays=[*closed])])
    assert (date(2025, 1, 9) in found.tolist()) == (name != "federal")


@pytest.mark.parametrize(
    ("code", "calendar", "first", "expected"),
    [
        # The Emirates moved their weekend at the start of 2022.
        ("AE", None, "2021-12-24", ["12-24", "12-25", "12-31", "01-01", "01-02"]),
        # Hungary worked Saturday the 3rd, to have Monday the 19th off.
        ("HU", None, "2024-08-01", ["08-04", "08-10", "08-11"]),
        # Without its holidays, a country keeps its own weekend.
        ("SA", "weekends", "2020-09-18", ["09-18", "09-19", "09-25", "09-26"]),
        ("SA", "days.txt", "2020-09-18", ["09-18", "09-19", "09-21", "09-25", "09-26"]),
    ],
)
def test_build_keeps_the_days_off(tmp_path, monkeypatch, code, calendar, first, expected):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "days.txt").write_text("2020-09-21\n")
    days = np.datetime64(first) + np.arange(11)
    rows = [f"{day} {hour:02}:30,a,b" for day in days for hour in range(24)]
    source = write_rows(tmp_path / "trips.csv", rows)
    tensor = built(tmp_path, source, f'holidays = "{code}"', days="non-business", calendar=calendar)
    assert [str(day)[5:] for day in tensor.dates] == expected


@pytest.mark.parametrize(("variable", "language"), [("LANG", "uk_UA.UTF-8"), ("LANGUAGE", "th:fr")])
def test_names_ignore_the_user_s_language(monkeypatch, variable, language):
    def names():
        rules = [*map(Holidays, COUNTRIES), *new_york().calendars.values()]
        return [rule.names([2021]) for rule in rules]

    for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
        monkeypatch.delenv(name, raising=False)
    plain = names()
    monkeypatch.setenv(variable, language)
    assert names() == plain
    assert Holidays("DE").names([2021])[date(2021, 10, 3)] == "German Unity Day"

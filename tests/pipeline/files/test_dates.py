import pytest

from pipeline.files import seconds_in


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("2022-03-05", 0),
        ("2022-03-05 22:15:00", 22.25),
        ("3/5/2022 12:30 AM", 0.5),
        ("3/5/2022 12:30 p.m.", 12.5),
        ("3/5/2022 1:00:00 PM", 13),
        ("01-JAN-22 10.15.00 PM", 22.25),
    ],
)
def test_the_time_of_day_on_either_clock(text, hours):
    assert seconds_in(text) == hours * 3600

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import analysis
from analysis.studies.unusual import unusual
from pipeline import PipelineError, load_tensor
from tests.analysis.studies.made_up import on_days, position, weekly_trips

STORMS = {
    *("2012-10-29", "2012-10-30", "2015-01-27", "2016-01-23"),
    *("2017-03-14", "2018-01-04", "2021-02-01"),
}


def sunday(month, offset):
    return str(np.busday_offset(month, offset, roll="forward", weekmask="Sun"))


def dates(episodes):
    return [episode.date for episode in episodes]


def spans(episodes):
    return [(episode.first, episode.last) for episode in episodes]


@pytest.fixture(scope="module")
def decade(daily):
    return unusual(daily, top=50)


def test_the_storms_stand_out_in_volume(decade):
    assert len(decade.volume.days) == 50
    assert set(dates(decade.volume.days)) >= STORMS


def test_the_marathon_and_pride_stand_out_in_pattern(decade):
    marathons = {sunday(f"{year}-11", 0) for year in [*range(2013, 2020), 2021]}
    prides = {sunday(f"{year}-07", -1) for year in range(2012, 2020)}
    found = set(dates(decade.pattern.days))
    assert len(found) == 50
    assert len(found & marathons) == 8
    assert len(found & prides) == 7
    assert found >= {f"{year}-12-31" for year in range(2012, 2020)}


def test_a_collapse_and_a_hole_in_the_data_are_one_episode_each(decade):
    collapse, *others = decade.volume.episodes
    assert collapse.first < "2020-03-15" < "2020-04-05" < collapse.last
    assert ("2013-08-01", "2013-08-04") in spans(others[:20])


@pytest.mark.parametrize("place", [0, 3])
def test_a_diversion_of_a_busy_zone_is_found_and_named(daily, place):
    year = on_days(daily, slice(position(daily, "2018-01-01"), position(daily, "2019-01-01")))
    counts, busiest = year.counts.copy(), np.argsort(-year.counts.sum(axis=(0, 2)))
    day, zone = position(year, "2018-04-18"), busiest[place]
    moved = counts[day, zone] * 3 // 4
    counts[day, zone] -= moved
    counts[day, busiest[20]] += moved
    assert "2018-04-18" not in dates(unusual(year).pattern.days)
    found = unusual(replace(year, counts=counts))
    assert found.pattern.days[0].date == "2018-04-18"
    assert set(found.pattern.days[0].zones[:2]) == {zone, busiest[20]}
    assert "2018-04-18" not in dates(found.volume.days)


def test_the_nights_show_the_collapse_in_volume_and_not_in_pattern(nights_dir):
    found = unusual(load_tensor(nights_dir / "tensor.npz"), top=3)
    assert spans(found.volume.episodes)[0] == ("2020-03-14", "2020-04-05")
    assert all(day < "2020" for day in dates(found.pattern.days))
    assert sunday("2019-07", -1) in dates(found.pattern.days)


def test_hardly_any_day_of_plain_noise_stands_out_clearly():
    found = unusual(weekly_trips(days=400))
    assert sum(day.clear for day in found.volume.days + found.pattern.days) <= 1


def test_a_run_is_one_episode_with_its_holiday_and_its_zone():
    tensor = weekly_trips()
    start = position(tensor, "2019-07-03")
    tensor.counts[start : start + 3, 1] *= 5
    found = unusual(tensor, top=3)
    assert sorted(dates(found.volume.days)) == ["2019-07-03", "2019-07-04", "2019-07-05"]
    episode = found.volume.episodes[0]
    assert (episode.first, episode.last, episode.days) == ("2019-07-03", "2019-07-05", 3)
    assert (episode.zones, episode.holidays) == ((1,), ("Independence Day",))


def test_a_file_of_holidays_is_the_calendar():
    tensor = weekly_trips(calendar="days.txt", holidays=["2019-03-05"])
    for day in ("2019-03-05", "2019-07-04"):
        tensor.counts[position(tensor, day)] //= 3
    found = {day.date: day.holidays for day in unusual(tensor, top=2).volume.days}
    assert found == {"2019-03-05": ("holiday",), "2019-07-04": ()}


def test_empty_days_stand_out_and_the_days_after_a_hole_do_not():
    tensor = weekly_trips(days=400)
    tensor.counts[50:80] = 0
    found = unusual(on_days(tensor, np.r_[:200, 300:400]))
    clear = [episode for episode in found.volume.episodes if episode.clear]
    assert spans(clear) == [(str(tensor.dates[50]), str(tensor.dates[79]))]
    assert all(day.trips for day in found.pattern.days)


def test_hours_are_summed():
    tensor = weekly_trips(days=60)
    hours = np.stack([tensor.counts // 2, tensor.counts - tensor.counts // 2], axis=-1)
    assert unusual(replace(tensor, counts=hours)).pattern == unusual(tensor).pattern
    assert "hours were summed" in str(analysis.unusual(replace(tensor, counts=hours)))
    assert "summed" not in str(analysis.unusual(tensor))


@pytest.mark.parametrize("zones", [1, 2, 5])
def test_the_smallest_tensors_are_scored(zones):
    tensor = weekly_trips(days=8, zones=zones)
    tensor.counts[4] *= 9
    found = unusual(tensor)
    assert found.volume.days[0].date == str(tensor.dates[4])
    assert len(found.pattern.days) == (8 if zones > 1 else 0)


def test_too_few_days_are_refused():
    with pytest.raises(PipelineError, match=r"takes 8 days with trips .* has 7"):
        unusual(weekly_trips(days=7))


def test_the_command_lists_days_for_programs_and_episodes_for_readers(command, tmp_path):
    tensor = weekly_trips()
    start = position(tensor, "2019-07-03")
    tensor.counts[start : start + 3, 1] *= 5
    tensor.save("trips.npz")
    found = json.loads(command("analysis", "unusual", "trips.npz", "--top", 4, "--json").out)
    assert [len(found[kind]) for kind in ("volume", "pattern")] == [4, 4]
    scores = [day["score"] for day in found["volume"]]
    assert scores == sorted(scores, reverse=True)
    assert found["volume"][0]["zones"] == [{"id": 2, "name": "Zone 2"}]
    table = command("analysis", "unusual", "trips.npz", "--plot", "days.png").out
    assert re.search(r"volume +2019-07-03 +3 .* Independence Day. Zone 2 \(2\)", table)
    assert "2019-07-04" not in table.partition("pattern")[0]
    assert (tmp_path / "days.png").stat().st_size


def test_a_slump_names_the_zone_that_lost_its_trips():
    tensor = weekly_trips()
    tensor.counts[100, 2] = 0
    (day,) = unusual(tensor, top=1).volume.days
    assert (day.date, day.zones[:1]) == (str(tensor.dates[100]), (2,))

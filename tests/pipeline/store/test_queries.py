"""The store's SQL, held to counting the trips one by one."""

import os
import sys
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline import PipelineError, build_tensor, cut_again
from pipeline.store.store import Store
from tests.support import write_trips

ZONES = [4, 79, 148, 230, 265]


@pytest.fixture(scope="module")
def random_trips(tmp_path_factory):
    """Trips around the turn of a month, and their tensor among all but one of their zones."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("trips")
    times = np.datetime64("2019-06-28T00:00") + rng.integers(6 * 24 * 60, size=4000)
    pickups, dropoffs = rng.choice(ZONES, (2, 4000), p=[0.1, 0.3, 0.2, 0.15, 0.25]).tolist()
    trips = list(zip(times, pickups, dropoffs, strict=True))
    source = write_trips(folder / "trips.parquet", trips)
    return trips, build_tensor(source, zones="4,79,230,265", data_dir=folder)


@given(start=st.integers(0, 23), length=st.integers(1, 23), by_hour=st.booleans())
def test_any_window_has_the_trips_that_lie_in_it(random_trips, start, length, by_hour):
    trips, tensor = random_trips
    cut = cut_again(tensor, hours=f"{start}-{(start + length) % 24}", days="all", by_hour=by_hour)
    days, ids = cut.dates.tolist(), cut.zone_ids.tolist()
    expected = np.zeros((len(days), len(ids), len(ids), length), int)
    for time, pickup, dropoff in trips:
        shifted = (time - np.timedelta64(start, "h")).item()
        if shifted.date() in days and shifted.hour < length and {pickup, dropoff} <= {*ids}:
            at = days.index(shifted.date()), ids.index(pickup), ids.index(dropoff), shifted.hour
            expected[at] += 1
    assert len(days) == 6 - (start + length > 24)
    np.testing.assert_array_equal(cut.counts, expected if by_hour else expected.sum(axis=3))


def test_the_busiest_zones_are_ranked_by_both_ends_within_the_choice(tmp_path):
    routes = Counter({(4, 79): 3, (148, 79): 2, (230, 148): 2, (230, 265): 9, (4, 265): 9})
    trips = [("2019-06-01T22:00", *route) for route in routes.elements()]
    source = write_trips(tmp_path / "trips.parquet", [*trips, *[("2019-06-01T09:00", 4, 4)] * 9])
    tensor = build_tensor(source, zones="4,79,148,230,top:2", data_dir=tmp_path)
    assert tensor.zone_ids.tolist() == [79, 148]


ODD_NAMES = ["[a]", "d*", "it's", "hour=5", "données", "a\\b", "a\\b[1]", "{a,b}"]


@pytest.mark.parametrize("name", ODD_NAMES + [os.fsdecode(b"caf\xe9")] * (sys.platform == "linux"))
def test_a_data_folder_may_have_any_name(tmp_path, name):
    source = write_trips(tmp_path / "trips.parquet", ["2019-06-01T22:00"])
    for decoy in ("a", "data"):
        build_tensor(source, data_dir=tmp_path / decoy)
    assert build_tensor(source, data_dir=tmp_path / name).counts.sum() == 1


def test_a_month_that_is_replaced_during_its_query_is_refused(tmp_path):
    build_tensor(write_trips(tmp_path / "trips.parquet", ["2019-06-01T22:00"]), data_dir=tmp_path)
    (record,) = (store := Store(tmp_path)).records()
    with (
        pytest.raises(PipelineError, match="just changed"),
        store.verified(record, "2019-06") as at,
    ):
        at.write_bytes(b"other counts")

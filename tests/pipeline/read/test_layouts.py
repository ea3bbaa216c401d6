"""One set of synthetic trips, in every supported layout, gives the tensor of a plain count."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.pipeline.read.layouts import ENDS, FILES, TIMES, WEIGHTS, frame_of
from tests.support import cells_of, every_hour, write_files

IDS = [4, 7, 79, 132, 148]
# Over a year's end. Numbers from 1960 that are this late cannot be from 1970 until 2035.
START = np.datetime64("2025-12-30T00:00:00")


def check(folder, seed, time="timestamp", ends="tlc's", weight=None, files="csv"):
    rng = np.random.default_rng(seed)
    edges = [0, 3599, 12 * 3600, 20 * 3600, 22 * 3600 - 1, 22 * 3600, 86_399]
    seconds = np.append(rng.integers(0, 4 * 86_400, 150), edges).repeat(rng.integers(1, 4, 157))
    pickups, dropoffs = rng.choice(IDS, (2, len(seconds)))
    trips = pd.DataFrame({"when": START + seconds, "a": pickups, "b": dropoffs})
    write_files(folder / "in", FILES[files](frame_of(trips, time, ends, weight)))
    tensor = every_hour(folder / "in", folder, zones=",".join(map(str, IDS)))
    assert cells_of(tensor) == Counter((str(t.date()), t.hour, a, b) for t, a, b in trips.values)


@pytest.mark.parametrize("files", ["csv", "parquet"])
@pytest.mark.parametrize("time", TIMES)
def test_each_form_of_time(tmp_path, time, files):
    check(tmp_path, 0, time=time, files=files)


@pytest.mark.parametrize("files", ["csv", "parquet"])
@pytest.mark.parametrize("ends", ENDS)
def test_each_form_of_zones(tmp_path, ends, files):
    check(tmp_path, 1, ends=ends, files=files)


@pytest.mark.parametrize("weight", WEIGHTS)
def test_each_name_of_counts(tmp_path, weight):
    check(tmp_path, 2, weight=weight)


@pytest.mark.parametrize("files", FILES)
def test_each_form_of_files(tmp_path, files):
    check(tmp_path, 3, time="year, month, day, hour", files=files)


@given(st.integers(0, 2**32), *(st.sampled_from([*each]) for each in (TIMES, ENDS, WEIGHTS, FILES)))
def test_any_of_them_together(tmp_path_factory, seed, time, ends, weight, files):
    check(tmp_path_factory.mktemp("layout"), seed, time, ends, weight, files)

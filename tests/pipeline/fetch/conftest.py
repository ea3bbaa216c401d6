import threading
from functools import partial

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from pipeline import build_tensor
from pipeline.fetch.client import StoppableClock
from tests.pipeline.fetch.months import FEBRUARY, FIFTEEN, RANGE
from tests.server import Server


class FakeTime:
    """Waiting takes no time, and nothing else takes any."""

    def __init__(self):
        self.seconds, self._lock = 0.0, threading.Lock()

    def now(self):
        return self.seconds

    def wait_until(self, moment):
        with self._lock:
            self.seconds = max(self.seconds, moment)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    fake = FakeTime()
    monkeypatch.setattr(StoppableClock, "now", fake.now)
    monkeypatch.setattr(StoppableClock, "wait_until", fake.wait_until)
    return fake


@pytest.fixture
def server(server, clock):
    server.now = clock.now
    return server


@pytest.fixture(scope="package")
def clean(shared, tmp_path_factory):
    return build_tensor(shared / "tlc", data_dir=tmp_path_factory.mktemp("clean"), **RANGE)


@pytest.fixture(scope="package")
def fifteen(shared, tmp_path_factory):
    return build_tensor(shared / "tlc", data_dir=tmp_path_factory.mktemp("fifteen"), **FIFTEEN)


@pytest.fixture
def build(server, tmp_path):
    return partial(build_tensor, server.url, data_dir=tmp_path, **RANGE)


@pytest.fixture(scope="package")
def own_files(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    trips = pq.read_table(shared / f"tlc{FEBRUARY}").slice(0, 20_000)
    pq.write_table(trips, folder / "trips.parquet")
    pyarrow.csv.write_csv(trips, folder / "trips.csv")
    return folder, build_tensor(folder / "trips.parquet", data_dir=folder / "data")


@pytest.fixture
def green_file(own_files):
    """A server of the same trips as trips.csv and trips.parquet, and their tensor."""
    with Server(own_files[0]) as running:
        yield running, own_files[1]

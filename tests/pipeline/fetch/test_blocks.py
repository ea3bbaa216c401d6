"""Servers that block an address, and the pace that keeps them from it."""

import numpy as np
import pytest

from pipeline import PipelineError, build_tensor, load_tensor
from pipeline.places.nyc import tlc
from tests.pipeline.fetch.months import FIFTEEN, FLAGS, is_trips
from tests.server import Server, s3_error
from tests.support import assert_same, write_trips

BLOCKS = ["throttle", "html", "slow down"]


def zone_files(folder):
    return len(list(folder.glob("zones/*")))


@pytest.mark.parametrize("fault", BLOCKS)
def test_repeated_runs_outlast_a_server_that_blocks_each(server, build, fifteen, tmp_path, fault):
    server.fault = lambda request: len(server.requests) > 20 and fault
    stored = 0
    for _ in range(2):
        with pytest.raises(PipelineError, match=r"(?s)throttling.*already counted are kept"):
            build(**FIFTEEN)
        assert zone_files(tmp_path) == 2
        assert stored < (stored := len(list(tmp_path.glob("store/*/record.json"))))
        server.requests = []
    assert_same(build(**FIFTEEN), fifteen)


def test_runs_that_get_less_than_a_month_add_up(server, build, tmp_path):
    server.fault = lambda request: len(server.requests) > 2 and "throttle"
    for _ in ("the zone files", "the times"):
        with pytest.raises(PipelineError, match="throttling"):
            build(last="2022-01", patience=0)
        server.requests = []
    assert build(last="2022-01", patience=0).meta["inputs"][0]["ledger"]["rows"] == 62_495
    assert zone_files(tmp_path) == 2


@pytest.mark.parametrize("fault", BLOCKS)
@pytest.mark.parametrize("start", [1, 2, 3, 7])
def test_a_five_minute_block_is_waited_out(server, command, clean, clock, tmp_path, fault, start):
    server.fault = lambda request: len(server.requests) >= start and request.at < 300 and fault
    result = command("pipeline", "build", "--source", server.url, *FLAGS)
    assert result.status == 0
    assert_same(load_tensor("data/tensor.npz"), clean)
    assert zone_files(tmp_path / "data") == 2
    assert 300 <= clock.now() <= 365
    assert sum(request.at < 300 for request in server.requests) <= start + 15
    assert result.err.count("may be blocked") == (start == 1)


def test_an_address_blocked_outright_is_told_so_before_any_wait(server, command, clock):
    server.fault = lambda request: "throttle"
    result = command("pipeline", "build", "--source", server.url)
    lines = result.err.splitlines()
    assert "trying again in 1 s" in lines[1]
    for line in (lines[2], lines[-1]):
        assert "may be blocked" in line
        assert "by hand" in line
    assert (result.status, clock.now()) == (1, 1800)
    assert len(server.requests) < 50


@pytest.mark.parametrize("fault", ["hang up", s3_error(403, "AccessDenied")])
def test_other_ways_to_refuse_everything_bring_the_same_hint(server, command, fault):
    server.fault = lambda request: fault
    result = command("pipeline", "build", "--source", server.url)
    assert result.status == 1
    assert "may be blocked" in "".join(result.err.splitlines()[:4])


def test_a_zone_file_resumes_in_the_next_run(shared, server, build, tmp_path):
    faults = iter([None, "cut"])
    server.fault = lambda request: next(faults, "throttle")
    with pytest.raises(PipelineError, match="throttling"):
        build(patience=0)
    server.fault = lambda request: None
    build()
    shapes = (shared / "tlc/misc/taxi_zones.zip").read_bytes()
    assert (tmp_path / "zones/taxi_zones.zip").read_bytes() == shapes
    assert server.sent(".zip") < 1.01 * len(shapes)
    assert len(list(tmp_path.glob("store/*/"))) == 3


def test_patience_bounds_the_wait(server, build, clock):
    server.fault = lambda request: "html"
    with pytest.raises(PipelineError, match="HTML sent as 200"):
        build(patience=100)
    assert clock.now() == 100


@pytest.mark.parametrize("fault", ["throttle", "html", "garble", s3_error(403, "BadSignature")])
def test_zone_files_that_cannot_be_had_do_not_hold_up_the_trips(
    server, build, clean, clock, capsys, tmp_path, fault
):
    server.fault = lambda request: request.path.endswith(".zip") and fault
    assert_same(build(), clean)
    assert clock.now() < 10
    assert capsys.readouterr().err.count("going on without misc/taxi_zones.zip") == 1
    server.fault = lambda request: None
    build(refresh=True)
    assert zone_files(tmp_path) == 2


@pytest.fixture(scope="module")
def eleven_years(tmp_path_factory):
    """132 synthetic months, each with enough in its columns to take three requests."""
    folder = tmp_path_factory.mktemp("years")
    for month in np.arange("2011-01", "2022-01", dtype="M8[M]"):
        times = (month.astype("M8[s]") + np.arange(4000) * 669).astype(str).tolist()
        write_trips(folder / f"trip-data/yellow_tripdata_{month}.parquet", times)
    return folder


def limited(server, most):
    """As a firewall does: too many requests in five minutes, and the address is throttled."""
    blocked = []

    def fault(request):
        if sum(request.at - earlier.at < 300 for earlier in server.requests) > most:
            blocked.append(request)
            return "throttle"
        return None

    server.fault = fault
    return blocked


def test_132_months_from_tlc_are_paced(eleven_years, clock, tmp_path, monkeypatch, capsys):
    with Server(eleven_years) as server:
        server.now, blocked = clock.now, limited(server, 105)
        monkeypatch.setattr(tlc, "SERVER", server.url)
        assert len(build_tensor(data_dir=tmp_path, zones="79,148").meta["inputs"]) == 132
    assert not blocked
    assert len(server.requests) > 250
    assert clock.now() <= 1050
    assert "Pausing for" in capsys.readouterr().err
    first_data = next(r for r in server.requests if is_trips(r) and "=-" not in r.range)
    assert server.requests.index(first_data) <= 5


def test_another_server_that_blocks_once_is_then_paced(eleven_years, clock, tmp_path):
    with Server(eleven_years) as server:
        server.now, blocked = clock.now, limited(server, 120)
        assert len(build_tensor(server.url, data_dir=tmp_path, zones="79,148").dates) == 1248
    assert blocked
    assert blocked[-1].at - blocked[0].at <= 300

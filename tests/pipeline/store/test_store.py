"""The store survives anything, and never mixes sources unnoticed."""

import json
import os
import resource
import shutil
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from pipeline import PipelineError, build_tensor, load_tensor
from pipeline.places.nyc import tlc
from pipeline.store.maintenance import low_days
from tests.support import assert_same, start, trips_by_day, write_trips

RANGE = {"service": "green", "first": "2022-01", "last": "2022-08"}
FLAGS = ["--service", "green", "--from", "2022-01", "--to", "2022-08"]
RELEASED = Path(__file__).parent / "released"


@pytest.fixture(scope="module")
def clean(shared, tmp_path_factory):
    return build_tensor(shared / "tlc", data_dir=tmp_path_factory.mktemp("clean"), **RANGE)


def stored(folder):
    return {path.parent.name[15:22] for path in folder.glob("store/*/record.json")}


def test_kill_9_at_many_moments(server, clean, tmp_path):
    """Each run is killed a few requests further on, so the kills fall all through the work."""
    server.fault = lambda request: "slow"
    rng, kills = np.random.default_rng(0), 0
    while True:
        finished, server.requests = stored(tmp_path), []
        build = start("pipeline", "build", "--source", server.url, "--data-dir", tmp_path, *FLAGS)
        allowed = 2 + kills
        while build.poll() is None and len(server.requests) < max(allowed, 1):
            time.sleep(0.001)
        time.sleep(rng.uniform(0, 0.15))
        build.kill()
        errors = build.communicate()[1]
        assert not any(month in request.path for month in finished for request in server.requests)
        if build.returncode == 0:
            break
        assert build.returncode == -9, errors
        kills += 1
    assert kills >= 3
    assert_same(load_tensor(tmp_path / "tensor.npz"), clean)
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("limit", [2000, 100_000])
def test_a_full_disk(server, clean, tmp_path, limit):
    build = start(
        "pipeline", "build", "--source", server.url, "--data-dir", tmp_path, *FLAGS,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )  # fmt: skip
    errors = build.communicate()[1]
    assert build.returncode == 1
    assert "the disk is full" in errors
    assert "Traceback" not in errors
    assert not (tmp_path / "tensor.npz").exists()
    assert_same(build_tensor(server.url, data_dir=tmp_path, **RANGE), clean)


def test_two_builds_at_once_fetch_each_month_once(server, clean, tmp_path):
    both_running = threading.Event()
    server.fault = lambda request: not both_running.wait(25)
    common = "build", "--source", server.url, "--data-dir", tmp_path, *FLAGS
    builds = [start("pipeline", *common, "--out", tmp_path / f"{n}.npz") for n in (1, 2)]
    first_lines = "".join(next(s for s in b.stderr if "Still running" not in s) for b in builds)
    both_running.set()
    assert "waiting for it" in first_lines
    for build in builds:
        build.communicate()
    for n in (1, 2):
        assert_same(load_tensor(tmp_path / f"{n}.npz"), clean)
    fetched = [(request.path, request.range) for request in server.requests]
    assert len(fetched) == len(set(fetched))


@pytest.mark.parametrize("name", ["2022-03.parquet", "record.json"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(path.read_bytes()[:200]),
        lambda path: path.write_bytes(path.read_bytes().replace(b"7", b"8")),
        lambda path: path.write_bytes(b""),
    ],
)
def test_damage_is_noticed_and_only_that_month_rebuilt(command, server, clean, name, damage):
    build_tensor(server.url, **RANGE)
    damage(next(Path("data").glob(f"store/*2022-03*/{name}")))
    assert "DAMAGED" in command("pipeline", "status").out
    server.requests = []
    assert_same(build_tensor(server.url, **RANGE), clean)
    assert {request.path[-15:-8] for request in server.requests} == {"2022-03"}
    assert "DAMAGED" not in command("pipeline", "status").out


def test_a_changed_file_is_counted_again_even_with_its_old_size_and_date(tmp_path, capsys):
    path = write_trips(tmp_path / "yellow_tripdata_2019-06.parquet", ["2019-06-01T22:00"])
    before = path.stat()
    build_tensor(path, data_dir=tmp_path)
    capsys.readouterr()
    build_tensor(path, data_dir=tmp_path)
    assert "Counting" not in capsys.readouterr().err
    write_trips(path, ["2019-06-02T22:00"])
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert trips_by_day(build_tensor(path, data_dir=tmp_path)) == {"2019-06-02": 1}


def test_sources_and_services_stay_apart(tmp_path):
    one = write_trips(tmp_path / "a/yellow_tripdata_2019-06.parquet", ["2019-06-01T22:00"])
    other = write_trips(tmp_path / "b/yellow_tripdata_2019-06.parquet", ["2019-06-02T22:00"])
    write_trips(tmp_path / "b/yellow_tripdata_2019-07.parquet", ["2019-07-06T22:00"])
    data = {"data_dir": tmp_path / "data"}
    build_tensor(other.parent, **data)
    assert trips_by_day(build_tensor(one.parent, **data)) == {"2019-06-01": 1}
    with pytest.raises(PipelineError, match="2019-07 is missing"):
        build_tensor(one.parent, last="2019-07", **data)

    green = shutil.copy(one, one.with_name("green_tripdata_2019-06.parquet"))
    with pytest.raises(PipelineError, match="holds green and yellow trips"):
        build_tensor(one.parent, **data)
    with pytest.raises(PipelineError, match="has the columns of yellow trips"):
        build_tensor(green, **data)


def test_files_can_be_deleted_once_counted(tmp_path, capsys):
    for day in ("2019-06-01", "2019-07-06"):
        path = write_trips(tmp_path / f"in/yellow_tripdata_{day[:7]}.parquet", [f"{day}T22:00"])
        build_tensor(path.parent, data_dir=tmp_path)
        path.unlink()
    assert trips_by_day(build_tensor(path.parent, data_dir=tmp_path)) == {
        "2019-06-01": 1,
        "2019-07-06": 1,
    }
    assert "2 files no longer in the source" in capsys.readouterr().err


def test_with_no_source_the_store_serves_whole_ranges_and_says_so(
    shared, server, clean, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(tlc, "SERVER", server.url)
    build_tensor(shared / "tlc", data_dir=tmp_path, **RANGE)
    assert_same(build_tensor(data_dir=tmp_path, **RANGE), clean)
    assert "not from TLC's server" in capsys.readouterr().err
    assert not server.requests
    longer = build_tensor(data_dir=tmp_path, **RANGE | {"last": "2022-09"})
    assert longer.meta["sources"] == [server.url]


def test_the_released_formats_still_open(tmp_path):
    """The fixture is synthetic, and was written by the release that introduced version 1."""
    shutil.copytree(RELEASED / "v1", tmp_path, dirs_exist_ok=True)
    saved = load_tensor(tmp_path / "tensor.npz")
    assert trips_by_day(saved) == {"2019-06-01": 2, "2019-06-30": 1}
    assert_same(build_tensor("/synthetic", data_dir=tmp_path, zones="79,148"), saved)


def test_newer_formats_are_refused_not_overwritten(tmp_path):
    shutil.copytree(RELEASED / "v1", tmp_path, dirs_exist_ok=True)
    record = next(tmp_path.glob("store/*/record.json"))
    record.write_text(json.dumps({"format_version": 4}))
    with pytest.raises(PipelineError, match="format version 4"):
        build_tensor("/synthetic", data_dir=tmp_path)
    arrays = dict(np.load(tmp_path / "tensor.npz")) | {"meta": '{"format_version": 99}'}
    np.savez(tmp_path / "newer.npz", **arrays)
    with pytest.raises(PipelineError, match="Upgrade"):
        load_tensor(tmp_path / "newer.npz")


def test_status(command, tmp_path):
    assert "is empty" in command("pipeline", "status").out
    for month in ("2012-01", "2012-03"):
        days = [f"{month}-{day:02}T22:00" for day in range(1, 32) if (month, day) != ("2012-01", 9)]
        write_trips(tmp_path / f"in/yellow_tripdata_{month}.parquet", days * 30)
    assert "fewer rows" in command("pipeline", "build", "--source", "in", "--allow-missing").err
    (source,) = json.loads(command("pipeline", "status", "--json").out)["sources"]
    assert source["months"] == ["2012-01", "2012-03"]
    assert source["gaps"] == ["2012-02"]
    assert source["known_short_months"] == {"2012-01": "10 to 13%"}
    assert source["low_days"] == [{"date": "2012-01-09", "trips": 0, "usual": 30}]
    assert "Low day: 2012-01-09" in command("pipeline", "status").out


def test_a_lasting_fall_is_not_a_low_day():
    days = np.arange("2020-02-01", "2020-05-01", dtype="M8[D]").astype(str).tolist()
    assert not low_days({day: 200_000 if day < "2020-03-15" else 8000 for day in days})

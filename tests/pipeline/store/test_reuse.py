"""Stored counts serve again only if they were read as they would be now."""

import json
import shutil
from pathlib import Path

import pytest

from pipeline import PipelineError, build_tensor
from pipeline.places.nyc import tlc
from pipeline.records import Input
from pipeline.store.store import Store, _seal
from tests.server import Server
from tests.support import write_files

FIXTURE = Path(__file__).parent / "released/v1-misread"
WHOLE_DAYS = {"days": "all", "hours": "0-24"}


@pytest.fixture
def released(tmp_path):
    """Synthetic trips, and the first release's store of them, as if it had counted them here."""

    def place(name):
        folder = shutil.copytree(FIXTURE / "trips" / name, tmp_path / name)
        for path in FIXTURE.glob("store/*/record.json"):
            document = json.loads(path.read_text())
            record = document["record"]
            if Path(record["location"]).is_relative_to(f"/synthetic/{name}"):
                record["location"] = record["location"].replace("/synthetic", str(tmp_path))
                files = tuple(file for file in folder.iterdir() if file.is_file())
                record["identity"] = Input("", files=files).identity()
                home = Store(tmp_path).downloads(record["location"]).parent
                shutil.copytree(path.parent, home)
                (home / path.name).write_text(json.dumps(document | {"checksum": _seal(record)}))
        return folder

    return place


def days_and_trips(source, data_dir, **options):
    tensor = build_tensor(source, data_dir=data_dir, **WHOLE_DAYS | options)
    return len(tensor.dates), tensor.counts.sum()


@pytest.mark.parametrize(("name", "right"), [("plain", (30, 30)), ("counts", (2, 14))])
def test_what_the_release_read_rightly_is_not_counted_again(
    released, tmp_path, capsys, name, right
):
    assert days_and_trips(released(name), tmp_path) == right
    assert "Counting" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "right"),
    [("weights", (30, 210)), ("part_month", (10, 10)), ("delta", (1, 2)), ("hours", (1, 1))],
)
def test_what_it_misread_is_counted_again_once(released, tmp_path, capsys, name, right):
    source = released(name)
    for again in (True, False):
        assert days_and_trips(source, tmp_path, hours="22-24") == right
        assert ("counting again" in capsys.readouterr().err) == again


@pytest.mark.parametrize(("name", "stored"), [("plain", (30, 30)), ("weights", (30, 30))])
def test_its_counts_outlive_the_files(released, tmp_path, name, stored):
    shutil.rmtree(source := released(name))
    assert days_and_trips(source, tmp_path) == stored
    with pytest.raises(PipelineError, match='counted without columns="trips=total_trips"'):
        days_and_trips(source, tmp_path, columns="trips=total_trips")


def test_with_no_source_only_what_it_read_rightly_is_borrowed(released, tmp_path, monkeypatch):
    june = {"first": "2019-06", "last": "2019-06"}
    released("weights")
    with Server(tmp_path / "nothing") as server:
        monkeypatch.setattr(tlc, "SERVER", server.url)
        with pytest.raises(PipelineError, match="not published"):
            days_and_trips(None, tmp_path, **june)
        plain = released("plain")
        assert days_and_trips(None, tmp_path, **june) == (30, 30)
        write_files(plain, {".hoodie/hoodie.properties": ""})
        with pytest.raises(PipelineError, match="not published"):
            days_and_trips(None, tmp_path, **june)


def test_a_change_of_columns_counts_again(released, tmp_path, capsys):
    source = released("counts")
    for columns, trips, again in (("trips=1", 2, True), ("trips = 1", 2, False), (None, 14, True)):
        assert days_and_trips(source, tmp_path, columns=columns) == (2, trips)
        assert ("Counting" in capsys.readouterr().err) == again

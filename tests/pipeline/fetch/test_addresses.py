"""Tokens and passwords go to the server and nowhere else; and TLC_URL."""

import io
import json
import re
import shutil
import socket
import traceback
import zipfile
from pathlib import Path

import pytest

from analysis.studies import paper
from pipeline import PipelineError, build_tensor, load_tensor
from pipeline.files import locations
from pipeline.places.nyc import tlc
from tests.pipeline.fetch.months import FEBRUARY, FLAGS, RANGE, other_version
from tests.server import s3_error
from tests.support import assert_same, trips_by_day

SECRET = "s3cr3t"
RELEASED = Path(__file__).parents[1] / "store/released/v1-addresses"


def signed(url, query=f"token={SECRET}"):
    return f"{url.replace('//', f'//me:{SECRET}@')}?{query}"


def assert_no_secret_in(folder):
    for path in folder.rglob("*"):
        assert SECRET not in path.name
        if path.suffix == ".npz":
            assert SECRET not in json.dumps(load_tensor(path).meta)
        elif path.is_file() and not zipfile.is_zipfile(path):
            assert SECRET.encode() not in path.read_bytes(), path


@pytest.mark.parametrize("end", ["", "/", "/trip-data", "/trip-data/"])
@pytest.mark.parametrize("query", [f"sv=2024&sig={SECRET}%2B/", f"unheard-of={SECRET}", SECRET])
def test_the_query_follows_every_path_and_is_kept_nowhere(
    server, command, clean, tmp_path, end, query
):
    server.fault = lambda request: request.query != query and s3_error(403, "NoSignature")
    results = [
        command("pipeline", "build", "--source", signed(server.url + end, query), *FLAGS),
        command("pipeline", "status"),
        command("pipeline", "status", "--json"),
    ]
    assert_same(tensor := load_tensor("data/tensor.npz"), clean)
    assert tensor.meta["sources"] == [server.url]
    assert len(list(tmp_path.glob("data/zones/*"))) == 2
    assert SECRET not in str(results)
    assert_no_secret_in(tmp_path)


def redirect(to):
    return 302, b"", {"Location": to}


@pytest.mark.parametrize(
    "fault",
    [
        "throttle",
        "500",
        "hang up",
        (401, SECRET.encode(), {}),
        s3_error(403, "AccessDenied"),
        s3_error(403, "SignatureDoesNotMatch", SECRET),
        redirect(f"{FEBRUARY}?token={SECRET}"),
        redirect(f"/{SECRET}/gone.parquet"),
        redirect(f"ftp://127.0.0.1/?token={SECRET}"),
        redirect(f"http://[{SECRET}/"),
        (200, b"not gzip" * 9, {"Content-Encoding": "deflate"}),
    ],
)
def test_no_failure_shows_a_token(server, tmp_path, capsys, caplog, fault):
    faults = iter([None, "cut"])
    server.fault = lambda request: request.path == FEBRUARY and next(faults, fault)
    source = signed(server.url + FEBRUARY)
    with pytest.raises(PipelineError) as raised:
        build_tensor(source, data_dir=tmp_path)
    shown = traceback.format_exception(raised.value), capsys.readouterr(), caplog.text
    assert SECRET not in str(shown)
    assert list(tmp_path.glob("store/*/download/*"))
    assert_no_secret_in(tmp_path)


def test_no_network_shows_no_token(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        source = signed(f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(PipelineError, match="no network") as raised:
            build_tensor(source, data_dir=tmp_path)
    assert SECRET not in str(traceback.format_exception(raised.value))


@pytest.mark.parametrize(
    "address",
    [
        f"htp://127.0.0.1/tlc?token={SECRET}",
        f"127.0.0.1/tlc?token={SECRET}",
        f"me:{SECRET}@127.0.0.1/tlc",
        f"http:/127.0.0.1/tlc?token={SECRET}",
        *(f"http://me:{SECRET}{mark}{SECRET}@127.0.0.1/tlc" for mark in "/?#[＃"),
    ],
)
def test_a_mistyped_address_shows_no_token(shared, command, monkeypatch, address):
    results = [
        command("pipeline", "build", "--source", address),
        command("pipeline", "build", "--source", shared / "tlc", "--zone-file", address, *FLAGS),
    ]
    monkeypatch.setenv("TLC_URL", address)
    results.append(command("pipeline", "build"))
    assert all(result.status for result in results)
    assert SECRET not in str(results)


@pytest.mark.parametrize(
    ("query", "requests"),
    [
        ("token={}", 0),
        ("X-Amz-Date={0}&X-Amz-Signature={0}", 0),
        ("Expires={0}&Signature={0}&Key-Pair-Id=K", 0),
        ("sv=2024&se={0}&sp=r&sig={0}", 0),
        ("unheard-of={}", 3),
    ],
)
def test_a_new_token_counts_nothing_again(server, clean, tmp_path, query, requests):
    build_tensor(signed(server.url, query.format(1)), data_dir=tmp_path, **RANGE)
    server.requests = []
    assert_same(build_tensor(f"{server.url}?{query.format(2)}", data_dir=tmp_path, **RANGE), clean)
    assert [request.is_data for request in server.requests] == [False] * requests


def test_a_query_that_chooses_the_data_is_not_taken_for_a_token(shared, server, tmp_path):
    server.replaced = {f"{FEBRUARY}?version=2&token=a": other_version(shared)}

    def rows(query):
        tensor = build_tensor(f"{server.url}{FEBRUARY}?{query}&token=a", data_dir=tmp_path)
        return tensor.meta["inputs"][0]["ledger"]["rows"]

    assert [rows("version=1"), rows("version=2"), rows("version=1")] == [69_399, 50_000, 69_399]


@pytest.mark.parametrize("name", ["design", "author", "passenger_count", "key", "id", "versionId"])
def test_names_that_only_look_like_credentials(name):
    assert locations.location_of(f"http://host/a.csv?{name}=1") != locations.location_of(
        f"http://host/a.csv?{name}=2"
    )


def test_a_released_store_with_tokens_opens_and_forgets_them(command, tmp_path, monkeypatch):
    """The fixture is synthetic, and was written with its tokens from a server on port 8765."""
    shutil.copytree(RELEASED, tmp_path / "data")
    monkeypatch.setattr("pipeline.fetch.http._send", lambda *_: pytest.fail("a request was made"))
    results = [command("pipeline", "status"), command("pipeline", "status", "--json")]
    assert "DAMAGED" not in results[0].out
    root = "http://127.0.0.1:8765"
    sources = {
        "2019-06-01": [f"{root}/trip-data/yellow_tripdata_2019-06.parquet?token=new"],
        "2019-07-06": [f"{root}/trips.parquet?year=2019&sig=new"],
        "2019-08-03": [root, "--from", "2019-08", "--to", "2019-08"],
        "2019-09-01": [f"{root}/?token=new", "--from", "2019-09", "--to", "2019-09"],
    }
    for day, source in sources.items():
        results.append(command("pipeline", "build", "--zones", "79,148", "--source", *source))
        assert results[-1].status == 0
        assert trips_by_day(load_tensor("data/tensor.npz")) == {day: 1}
        assert_no_secret_in(tmp_path)
    assert SECRET not in str(results)
    assert len(list(tmp_path.glob("data/store/*/record.json"))) == len(sources)


def test_tlc_url_is_the_default_server_and_is_not_taken_for_tlc(
    shared, server, command, clean, tmp_path, monkeypatch
):
    monkeypatch.setenv("TLC_URL", signed(f"{server.url}/"))
    result = command("pipeline", "build", *FLAGS)
    assert_same(tensor := load_tensor("data/tensor.npz"), clean)
    assert tensor.meta["sources"] == [server.url]
    assert not paper.from_published_files(tensor)
    assert not re.search(f"{SECRET}|TLC's|{tlc.SERVER}", str(result) + str(tensor.meta))

    server.requests = []
    assert "warning" not in command("pipeline", "build", *FLAGS).err
    command("pipeline", "build", "--source", shared / "tlc", *FLAGS[:-1], "2022-04")
    borrowing = command("pipeline", "build", *FLAGS[:-1], "2022-04")
    assert f"2022-04 come from the store's counts of {shared.resolve()}" in borrowing.err
    assert f"not from {server.url}" in borrowing.err
    assert not server.requests

    monkeypatch.delenv("TLC_URL")
    monkeypatch.setattr(tlc, "SERVER", f"{server.url}/official")
    assert "not from TLC's server" in command("pipeline", "build", *FLAGS).err


def test_a_refresh_is_not_undone_by_counts_kept_under_another_query(shared, server, tmp_path):
    def rows(query, **how):
        tensor = build_tensor(f"{server.url}{FEBRUARY}?{query}", data_dir=tmp_path, **how)
        return tensor.meta["inputs"][0]["ledger"]["rows"]

    assert rows("t=1") == 69_399
    server.replaced = {FEBRUARY: other_version(shared)}
    assert [rows("t=2"), rows("t=1", refresh=True), rows("t=1")] == [50_000] * 3


def test_the_address_of_a_zip(green_file, tmp_path):
    server, expected = green_file
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.write(server.folder / "trips.csv", "trips.csv")
    server.replaced = {"/trips.zip": packed.getvalue()}
    assert_same(build_tensor(signed(f"{server.url}/trips.zip"), data_dir=tmp_path), expected)
    assert_no_secret_in(tmp_path)


@pytest.mark.parametrize(
    "headers", [{"Last-Modified": "Mon, 02 Jan 2023 00:00:00 GMT"}, {"ETag": 'W/"same"'}]
)
def test_one_size_and_a_weak_mark_do_not_make_two_queries_one_file(server, tmp_path, headers):
    server.etags, server.headers = False, headers
    for day in ("2022-03-05", "2022-03-06"):
        content = f"pickup_datetime,PULocationID,DOLocationID\n{day} 22:15:00,79,148\n"
        server.replaced[f"/trips.csv?day={day}"] = content.encode()
        tensor = build_tensor(f"{server.url}/trips.csv?day={day}", data_dir=tmp_path)
        assert trips_by_day(tensor) == {day: 1}

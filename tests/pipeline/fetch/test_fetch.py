"""A real local server that does everything TLC's does wrong."""

import io
import re
import signal
import socket

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline import PipelineError, build_tensor
from tests.pipeline.fetch.months import FEBRUARY, is_trips, other_version
from tests.server import Server, s3_error
from tests.support import DROPOFF, PICKUP, TIME, assert_same, start


def needed_bytes(shared):
    files = [shared / f"tlc/trip-data/green_tripdata_2022-0{n}.parquet" for n in (1, 2, 3)]
    return sum(
        m.serialized_size + sum(m.row_group(0).column(i).total_compressed_size for i in (1, 5, 6))
        for m in map(pq.read_metadata, files)
    )


def test_only_needed_bytes_over_few_connections_with_the_size_told(shared, server, build, capsys):
    server.fault = lambda request: "slow"
    build()
    assert needed_bytes(shared) <= server.sent() <= 1.1 * needed_bytes(shared)
    assert 1 < server.most_active <= 3
    told = re.search(r"Fetching about (\S+) MB .* 3 months \(an estimate", capsys.readouterr().err)
    assert float(told[1]) == pytest.approx(server.sent() / 1e6, rel=0.25)


@pytest.mark.parametrize("during_data", [False, True])
@pytest.mark.parametrize(
    "fault",
    [
        "throttle",
        "500",
        "503",
        "slow down",
        "html",
        "packed html",
        "hang up",
        "cut",
        "stall",
        "ignore range",
    ],
)
def test_passing_trouble_changes_nothing(server, build, clean, fault, during_data):
    struck = []

    def when(request):
        if ".parquet" in request.path and request.is_data == during_data:
            struck.append(request)
            return True
        return False

    server.misbehave(fault, 4, when)
    assert_same(build(timeout=0.3 if fault == "stall" else 30), clean)
    assert struck


def test_garbled_bytes_are_fetched_again(server, build, clean, capsys):
    server.misbehave("garble", 1, lambda request: is_trips(request) and request.is_data)
    assert_same(build(), clean)
    assert "arrived damaged" in capsys.readouterr().err


def test_a_server_that_never_honours_range_and_cuts_too(server, build, clean):
    faults = iter(["ignore range"] * 6 + ["ignore range and cut"] * 2)
    server.fault = lambda request: next(faults, "ignore range")
    assert_same(build(), clean)


def test_cut_connections_resume_inside_a_file(shared, server, build, clean):
    server.fault = lambda request: request.is_data and "cut"
    assert_same(build(), clean)
    assert server.sent() <= 1.1 * needed_bytes(shared)


def test_retry_after_is_honoured(server, build, clean):
    server.misbehave("retry-after", 1, lambda request: request.path == FEBRUARY)
    assert_same(build(patience=5), clean)
    first, second = [request.at for request in server.requests if request.path == FEBRUARY][:2]
    assert second - first >= 1


@pytest.mark.parametrize("etags", [True, False])
@pytest.mark.parametrize("several", ["parts", "whole", "first"])
@pytest.mark.parametrize("after", [1, 2])
def test_a_file_replaced_mid_download_is_never_mixed(server, tmp_path, etags, several, after):
    """The two versions have one size and layout, and a mix of them would read without error."""

    def version(day, zone):
        rows = {TIME: np.full(9000, f"2022-02-{day}T22:00", "M8[us]"), "fare": np.arange(9000.0)}
        rows |= {PICKUP: np.full(9000, zone), DROPOFF: np.full(9000, zone)}
        rows |= {"tip": np.arange(9000.0)}
        pq.write_table(pa.table(rows), sink := io.BytesIO(), use_dictionary=False, compression=None)
        return sink.getvalue()

    path, old, new = FEBRUARY.replace("green", "yellow"), version(12, 79), version(13, 148)
    assert len(old) == len(new)
    server.etags, server.several, server.replaced = etags, several, {path: old}

    def replace(request):
        if sum(map(is_trips, server.requests)) > after:
            server.replaced[path] = new

    server.fault = replace
    tensor = build_tensor(server.url + path, data_dir=tmp_path, zones="79,148")
    ((day, zone, _),) = np.argwhere(tensor.counts)
    seen = str(tensor.dates[day]), tensor.zone_ids[zone]
    assert seen == (("2022-02-13", 148) if server.replaced[path] is new else ("2022-02-12", 79))


@pytest.mark.parametrize(
    ("fault", "cause"), [("500", r"failed \(500\)"), ("throttle", "throttling"), ("html", "HTML")]
)
def test_lasting_trouble_is_explained_and_the_next_run_goes_on(server, build, clean, fault, cause):
    server.fault = lambda request: request.path == FEBRUARY and request.is_data and fault
    with pytest.raises(PipelineError, match=f"(?s)2022-02.parquet: .*{cause}.*2 files already"):
        build(patience=0.05)
    server.fault, server.requests = lambda request: None, []
    assert_same(build(), clean)
    assert {request.path for request in server.requests} == {FEBRUARY}


def test_a_later_run_resumes_inside_a_file(shared, server, build, clean):
    faults = iter(["cut"])
    server.fault = lambda r: r.path == FEBRUARY and r.is_data and next(faults, "500")
    with pytest.raises(PipelineError):
        build()
    server.fault = lambda request: None
    assert_same(build(), clean)
    assert server.sent() <= 1.1 * needed_bytes(shared)


def test_an_unpublished_month_is_not_retried(server, build):
    with pytest.raises(PipelineError) as raised:
        build(first="2023-02", last="2023-04")
    assert str(raised.value) == (
        "green 2023-04 is not published (the server answered 403 AccessDenied).\n"
        'Run again with last="2023-03", or with allow_missing=True.\n'
        "The 2 files already counted are kept."
    )
    assert sum("2023-04" in request.path for request in server.requests) == 1


def test_no_network(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(PipelineError, match="there is no network") as raised:
            build_tensor(f"http://127.0.0.1:{closed.getsockname()[1]}", data_dir=tmp_path)
    assert len(str(raised.value).splitlines()) == 2


def test_stored_months_need_no_network_until_refreshed(shared, server, build, clean):
    build()
    server.requests, server.replaced = [], {FEBRUARY: other_version(shared)}
    build(hours="7-9", zones="queens")
    assert_same(build(), clean)
    assert not server.requests

    refreshed = build(refresh=True)
    assert [item["ledger"]["rows"] for item in refreshed.meta["inputs"]] == [62495, 50000, 78537]
    assert {request.path for request in server.requests if request.is_data} == {FEBRUARY}


def test_the_address_of_one_file(shared, tmp_path):
    with Server(shared / "samples") as server:
        tensor = build_tensor(f"{server.url}/green_tripdata_2020-10.csv.gz", data_dir=tmp_path)
        with pytest.raises(PipelineError, match=r"absent\.csv is not there"):
            build_tensor(f"{server.url}/absent.csv", data_dir=tmp_path)
    assert tensor.meta["inputs"][0]["ledger"]["rows"] == 95_120


@pytest.mark.parametrize(
    ("status", "code"),
    [(403, "InvalidAccessKeyId"), (400, "ExpiredToken"), (404, "NoSuchBucket"), (301, "Moved")],
)
def test_another_s3_error_stops_at_once_and_is_named(server, build, status, code):
    server.fault = lambda request: s3_error(status, code)
    with pytest.raises(PipelineError, match=f"{status} {code}") as raised:
        build(last="2023-03", allow_missing=True)
    assert len(str(raised.value).splitlines()) == 1
    assert len(server.requests) == len({request.path for request in server.requests}) <= 4


def test_an_expired_token_is_not_taken_for_an_unpublished_month(server, build):
    expired = s3_error(403, "AccessDenied", "Request has expired")
    server.fault = lambda request: request.path == FEBRUARY and expired
    with pytest.raises(PipelineError, match="has expired") as raised:
        build(allow_missing=True)
    assert "allow_missing" not in str(raised.value)


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("name", ["trips.csv", "trips.parquet"])
def test_a_download_under_gzip_resumes_from_every_cut(green_file, tmp_path, name, chunked):
    server, expected = green_file
    server.packing, server.chunked = "file", chunked
    server.fault = lambda request: request.is_data and "cut"
    assert_same(build_tensor(f"{server.url}/{name}", data_dir=tmp_path), expected)
    assert len(server.requests) > 3
    assert server.sent(name) < 1.01 * len(server.content(server.requests[0]))


@pytest.mark.parametrize("name", ["trips.csv", "trips.parquet"])
@pytest.mark.parametrize("packing", ["file", "span", "deflate"])
@pytest.mark.parametrize("fault", ["cut", "ignore range and cut"])
def test_any_packed_download_finishes_after_a_cut(green_file, tmp_path, name, packing, fault):
    server, expected = green_file
    server.packing = packing
    server.misbehave(fault, 2)
    assert_same(build_tensor(f"{server.url}/{name}", data_dir=tmp_path), expected)


@pytest.mark.parametrize("packing", [None, "file"])
def test_a_later_run_resumes_inside_a_text_file(green_file, tmp_path, packing):
    server, expected = green_file
    faults, server.packing = iter(["cut"]), packing
    server.fault = lambda request: next(faults, "500")
    with pytest.raises(PipelineError):
        build_tensor(f"{server.url}/trips.csv", data_dir=tmp_path, patience=0)
    server.fault = lambda request: None
    assert_same(build_tensor(f"{server.url}/trips.csv", data_dir=tmp_path), expected)
    assert server.sent("trips") < 1.01 * len(server.content(server.requests[0]))


def test_what_an_earlier_run_kept_of_a_replaced_file_is_dropped(shared, server, build, clean):
    faults, server.replaced = iter([None, "cut"]), {FEBRUARY: other_version(shared)}
    server.fault = lambda request: request.path == FEBRUARY and next(faults, "500")
    with pytest.raises(PipelineError):
        build(patience=0)
    server.fault, server.replaced = lambda request: None, {}
    assert_same(build(), clean)


@pytest.mark.parametrize(("etag", "asked_again"), [('"same"', False), ('W/"same"', True)])
def test_only_a_strong_etag_outweighs_a_new_date(server, build, clean, etag, asked_again):
    server.headers = {"ETag": etag, "Last-Modified": "Mon, 02 Jan 2023 00:00:00 GMT"}
    build()
    server.requests, server.headers["Last-Modified"] = [], "Tue, 03 Jan 2023 00:00:00 GMT"
    assert_same(build(refresh=True), clean)
    assert any(request.is_data for request in server.requests) == asked_again


def test_mirrors_that_date_one_file_differently_cost_nothing(server, build, clean):
    server.fault = lambda request: server.headers.update({"Last-Modified": request.at})
    assert_same(build(), clean)
    assert sum(map(is_trips, server.requests)) == 9


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: b"", "is empty on the server"),
        (lambda content: content[:-100], "truncated or damaged on the server"),
        (lambda content: b"PAR1", "truncated or damaged"),
    ],
)
def test_a_file_that_is_broken_on_the_server(shared, server, build, spoil, cause):
    server.replaced = {FEBRUARY: spoil((shared / f"tlc{FEBRUARY}").read_bytes())}
    with pytest.raises(PipelineError, match=f"(?s)2022-02.*({cause}).*2 files already"):
        build()


def test_ctrl_c_ends_a_wait_for_the_server(server, tmp_path):
    server.fault = lambda request: (429, b"", {"Retry-After": 900})
    run = start("pipeline", "build", "--source", server.url, "--data-dir", tmp_path)
    assert any("trying again in 900 s" in line for line in run.stderr)
    run.send_signal(signal.SIGINT)
    assert "Interrupted" in run.communicate(timeout=60)[1]
    assert run.returncode == 130

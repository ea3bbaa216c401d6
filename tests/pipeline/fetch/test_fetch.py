"""A real local server that does everything TLC's does wrong."""

import re
import shutil
import socket
import ssl
import subprocess
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline import PipelineError, build_tensor, load_tensor
from pipeline.fetch.client import Limits
from tests.server import Server
from tests.support import assert_same

RANGE = {"service": "green", "first": "2022-01", "last": "2022-03"}
FEBRUARY = "/trip-data/green_tripdata_2022-02.parquet"


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr("pipeline.build.Limits", partial(Limits, first_wait=0.002))


@pytest.fixture(scope="module")
def clean(shared, tmp_path_factory):
    return build_tensor(shared / "tlc", data_dir=tmp_path_factory.mktemp("clean"), **RANGE)


@pytest.fixture
def build(server, tmp_path):
    return partial(build_tensor, server.url, data_dir=tmp_path, **RANGE)


def needed_bytes(shared):
    files = [shared / f"tlc/trip-data/green_tripdata_2022-0{n}.parquet" for n in (1, 2, 3)]
    return sum(
        m.serialized_size + sum(m.row_group(0).column(i).total_compressed_size for i in (1, 5, 6))
        for m in map(pq.read_metadata, files)
    )


def other_version(shared):
    sink = pa.BufferOutputStream()
    pq.write_table(pq.read_table(shared / f"tlc{FEBRUARY}").slice(0, 50_000), sink)
    return sink.getvalue().to_pybytes()


def test_only_needed_bytes_over_few_connections_with_the_size_told(shared, server, build, capsys):
    server.fault = lambda request: "slow"
    build()
    assert needed_bytes(shared) <= server.sent() <= 1.1 * needed_bytes(shared)
    assert 1 < server.most_active <= 3
    told = re.search(r"Fetching (.*) MB of the 4\.3 MB in 3 months", capsys.readouterr().err)
    assert float(told[1]) == pytest.approx(server.sent() / 1e6, abs=0.1)


@pytest.mark.parametrize("during_data", [False, True])
@pytest.mark.parametrize(
    "fault",
    ["throttle", "500", "503", "html", "hang up", "cut", "stall", "ignore range"],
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
    server.misbehave("garble", 1, lambda request: request.is_data)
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
def test_a_file_replaced_mid_download_is_never_mixed(shared, server, build, clean, etags):
    server.etags, server.replaced = etags, {FEBRUARY: other_version(shared)}
    seen = []

    def replace_between_columns(request):
        if request.path == FEBRUARY and request.is_data:
            if seen:
                server.replaced.clear()
            seen.append(request)

    server.fault = replace_between_columns
    assert_same(build(), clean)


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
        "Run again with --to 2023-03, or with --allow-missing.\n"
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


def test_a_password_is_not_recorded(server, tmp_path):
    build_tensor(server.url.replace("//", "//me:secret@"), data_dir=tmp_path, **RANGE)
    assert "secret" not in str(load_tensor(tmp_path / "tensor.npz").meta)


def test_the_proxy_variable(shared, server, clean, tmp_path, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", server.url)
    with Server(tmp_path) as origin:
        assert_same(build_tensor(origin.url, data_dir=tmp_path, **RANGE), clean)
    assert not origin.requests


@pytest.mark.parametrize("variable", ["REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"])
def test_the_certificate_variables(shared, clean, tmp_path, monkeypatch, variable):
    if not shutil.which("openssl"):
        pytest.skip("making a certificate needs openssl")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext"
    options = ["subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *options], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    with Server(shared / "tlc", tls) as server:
        with pytest.raises(PipelineError, match="not trusted"):
            build_tensor(server.url, data_dir=tmp_path, **RANGE)
        monkeypatch.setenv(variable, str(certificate))
        assert_same(build_tensor(server.url, data_dir=tmp_path, **RANGE), clean)

"""Proxies and certificates, as the environment names them."""

import os
import shutil
import socket
import ssl
import subprocess
import traceback

import pytest

from pipeline import PipelineError, build_tensor
from tests.pipeline.fetch.months import RANGE
from tests.server import Server
from tests.support import assert_same


@pytest.fixture
def failure_through(tmp_path, monkeypatch, capsys):
    """The message of a build through a proxy that has a password."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)

    def fail(proxy, scheme):
        monkeypatch.setenv(f"{scheme}_proxy", proxy.replace("//", "//me:s3cr3t@"))
        with Server(tmp_path) as origin, pytest.raises(PipelineError) as raised:
            build_tensor(origin.url.replace("http", scheme), data_dir=tmp_path, **RANGE)
        assert "s3cr3t" not in str([traceback.format_exception(raised.value), capsys.readouterr()])
        return str(raised.value)

    return fail


@pytest.mark.parametrize(
    ("scheme", "status", "cause"),
    [
        ("http", 407, "wants another user name or password"),
        ("https", 407, "wants another user name or password"),
        ("https", 403, "forbids 127.0.0.1"),
        ("https", 502, "cannot reach 127.0.0.1"),
        ("http", 502, "answered in its place"),
        ("http", 403, "answered in its place"),
    ],
)
def test_a_proxy_that_refuses_is_named(server, failure_through, scheme, status, cause):
    server.fault = lambda request: (status, b"<html>No.</html>", {})
    assert f"the proxy 127.0.0.1:{server.server_port} {cause}" in failure_through(
        server.url, scheme
    )


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize("spelling", ["http://{}", "htp://{}", "http://{}x"])
def test_a_proxy_that_is_down_or_mistyped_is_named(failure_through, scheme, spelling):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        message = failure_through(spelling.format(address), scheme)
    assert f"the proxy {address}" in message
    assert "no network" not in message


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

"""Small drivers for Debian's Firefox and WebKitGTK, whose builds Playwright cannot drive.

Each yields a function `run(url, script)`, which opens a page and returns what the script passes
to its last argument. A browser may write only in the folder that it is given.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection

import pytest

from tests.server import free_port

PATIENCE = 90  # seconds

# With these, Firefox looks up no name and makes no request of its own.
FIREFOX_PREFERENCES = {
    "marionette.port": 0,
    "network.dns.disabled": True,
    "network.trr.mode": 5,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "app.normandy.enabled": False,
    "app.update.disabledForTesting": True,
    "browser.newtabpage.enabled": False,
    "browser.region.network.url": "",
    "browser.safebrowsing.downloads.enabled": False,
    "browser.safebrowsing.malware.enabled": False,
    "browser.safebrowsing.phishing.enabled": False,
    "browser.search.update": False,
    "browser.startup.homepage_override.mstone": "ignore",
    "browser.startup.page": 0,
    "browser.topsites.contile.enabled": False,
    "datareporting.healthreport.uploadEnabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.push.connection.enabled": False,
    "extensions.getAddons.cache.enabled": False,
    "extensions.systemAddon.update.enabled": False,
    "extensions.update.enabled": False,
    "media.gmp-manager.updateEnabled": False,
    "services.settings.server": "data:,#remote-settings-dummy/v1",
}


@contextmanager
def _running(command, folder, **variables):
    """Run a program with a home of its own, and then end it and all that it started."""
    outside = {k: v for k, v in os.environ.items() if not k.startswith("XDG_")}
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            command,
            env=outside | {"HOME": str(folder)} | variables,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        process.wait(PATIENCE)


def _once_ready(attempt, folder):
    """Repeat an attempt until the program that it needs has started."""
    for _ in range(10 * PATIENCE):
        with suppress(OSError, ValueError):
            return attempt()
        time.sleep(0.1)
    pytest.fail(f"the browser did not start: {(folder / 'log').read_text()}")


@contextmanager
def firefox(folder):
    """Drive Firefox by Marionette, whose messages are a length, a colon and JSON."""
    program = shutil.which("firefox-esr") or pytest.skip("no Firefox: apt-get install firefox-esr")
    lines = (
        f"user_pref({json.dumps(k)}, {json.dumps(v)});" for k, v in FIREFOX_PREFERENCES.items()
    )
    (folder / "user.js").write_text("\n".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", folder]

    def connect():
        port = int((folder / "MarionetteActivePort").read_text())
        return socket.create_connection(("127.0.0.1", port), PATIENCE)

    # Without this variable, a release ignores the preference that turns its remote settings off.
    with (
        _running(command, folder, MOZ_REMOTE_SETTINGS_DEVTOOLS="1"),
        _once_ready(connect, folder) as connection,
        connection.makefile("rb") as replies,
    ):

        def receive():
            length = b""
            while (byte := replies.read(1)).isdigit():
                length += byte
            return json.loads(replies.read(int(length)))

        def send(name, **parameters):
            message = json.dumps([0, 1, f"WebDriver:{name}", parameters]).encode()
            connection.sendall(b"%d:%s" % (len(message), message))
            *_, error, result = receive()
            assert error is None, error
            return result

        def run(url, script):
            send("Navigate", url=url)
            return send("ExecuteAsyncScript", script=script, args=[])["value"]

        receive()  # its greeting
        send("NewSession")
        yield run


@contextmanager
def webkit(folder):
    """Drive WebKitGTK's MiniBrowser by WebDriver. It has no headless mode, so it runs in Xvfb."""
    if not (shutil.which("WebKitWebDriver") and shutil.which("xvfb-run")):
        pytest.skip("no WebKitGTK: apt-get install webkit2gtk-driver xvfb xauth")
    port = free_port()

    def send(method, path, **body):
        with closing(HTTPConnection("127.0.0.1", port, PATIENCE)) as connection:
            connection.request(method, path, json.dumps(body) if body else None)
            reply = connection.getresponse()
            value = json.load(reply)["value"]
        assert reply.status == 200, value
        return value

    def run(url, script):
        send("POST", f"{session}/url", url=url)
        return send("POST", f"{session}/execute/async", script=script, args=[])

    command = ["xvfb-run", "--auto-servernum", "WebKitWebDriver", f"--port={port}"]
    with _running(command, folder, TMPDIR=str(folder)):
        _once_ready(lambda: send("GET", "/status"), folder)
        session = f"/session/{send('POST', '/session', capabilities={})['sessionId']}"
        yield run
        send("DELETE", session)

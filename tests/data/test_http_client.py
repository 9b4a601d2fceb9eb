"""Proxy and certificate variables: one that is at fault is named, and one that is not is let be."""

import os
import socket
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.errors import DatasetUnavailableError
from kfolio.data.http_client import NetworkSettingError, failure_cause, http_client


@pytest.fixture(autouse=True)
def _bare_environment(monkeypatch):
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("SSL"):
            monkeypatch.delenv(name)
    monkeypatch.setitem(sys.modules, "socksio", None)


@pytest.fixture
def closed():
    """An address on loopback that refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def echo():
    """Answers with the request's target, which is a whole URL only when it is asked as a proxy."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(f"HTTP/1.0 200 OK\r\n\r\n{self.path}".encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize(
    ("name", "value", "scheme"),
    [
        ("ALL_PROXY", "socks5://user:secret@{closed}", "https"),
        ("all_proxy", "socks://user:secret@{closed}", "http"),
        ("Https_Proxy", "http://user:secret@127.0.0.1:port", "https"),
        ("http_proxy", "ftp://{closed}", "http"),
        ("HTTPS_PROXY", "user:secret@{closed}", "https"),
        ("SSL_CERT_FILE", "{folder}/gone.pem", "https"),
        ("SSL_CERT_FILE", __file__, "https"),
        ("SSLKEYLOGFILE", "{folder}/gone/keys", "https"),
    ],
)
def test_a_download_names_the_variable_at_fault(monkeypatch, tmp_path, closed, name, value, scheme):
    monkeypatch.setenv(name, value.format(closed=closed, folder=tmp_path))
    with pytest.raises(DatasetUnavailableError, match=name) as caught:
        Catalogue(tmp_path, f"{scheme}://{closed}").get("hang-seng")
    assert "secret" not in str(caught.value)
    assert "\n" not in str(caught.value)


def test_of_two_spellings_the_one_in_force_is_named(monkeypatch, closed):
    monkeypatch.setenv("ALL_PROXY", f"http://{closed}")
    monkeypatch.setenv("all_proxy", f"socks5://{closed}")
    with pytest.raises(NetworkSettingError, match=r"^all_proxy .*socksio"):
        http_client(f"http://{closed}")


@pytest.mark.parametrize(
    "variables",
    [
        {"ALL_PROXY": "socks5://{closed}", "NO_PROXY": "localhost, 127.0.0.1"},
        {"HTTPS_PROXY": "socks5://{closed}"},
        {"NO_PROXY": "[::1]"},
    ],
)
def test_a_setting_that_does_not_concern_the_host_is_no_fault(monkeypatch, echo, closed, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value.format(closed=closed))
    with http_client(echo, base_url=echo) as client:
        assert client.get("/path").text == "/path"


@pytest.mark.parametrize("other", ["", "socks5://{closed}"])
def test_a_sound_proxy_is_used(monkeypatch, echo, closed, other):
    monkeypatch.setenv("HTTP_PROXY", echo)
    monkeypatch.setenv("ALL_PROXY", other.format(closed=closed))
    with http_client(url := f"http://{closed}/path") as client:
        assert client.get(url).text == url


def test_a_failure_names_only_what_had_a_part_in_it(monkeypatch, tmp_path, closed):
    url, refused = f"https://{closed}", httpx.ConnectError("Connection refused")
    untrusted = httpx.ConnectError("[SSL: CERTIFICATE_VERIFY_FAILED] certificate verify failed")
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
    monkeypatch.setenv("HTTP_PROXY", closed)
    assert failure_cause(url, refused) == "Connection refused"
    assert "SSL_CERT_DIR" in failure_cause(url, untrusted)

"""What clients other than ours send: offers to upgrade, HEAD, and qualities of 0."""

import json
import socket
import time
from contextlib import contextmanager
from http.client import HTTPResponse

import numpy as np
import pytest

from kfolio.service.negotiation import prefers_gzip

# As Java's HttpClient sends them.
OFFER = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA\r\n"
SOLVE = {"dataset": "demo", "k": 3, "lambdas": 2, "seed": 1, "max_iterations": 5, "time_budget": 60}


class Wire:
    """One connection, with its answers read by the standard library."""

    def __init__(self, connection):
        self.send = connection.sendall
        self.stream = connection.makefile("rb")

    def makefile(self, _mode):
        return self

    def __getattr__(self, name):
        return (lambda: None) if name == "close" else getattr(self.stream, name)

    def answer(self, method="POST"):
        response = HTTPResponse(self, method=method)
        response.begin()
        return response.status, response.read()


@contextmanager
def connected(client):
    with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        wire = Wire(connection)
        with wire.stream:
            yield wire


def message(target, body=b"", *, chunked=False, headers=OFFER):
    """A request's head and its body."""
    framing = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(body)}"
    if chunked:
        chunks = [*(body[start : start + 999] for start in range(0, len(body), 999)), b""]
        body = b"".join(b"%x\r\n%s\r\n" % (len(chunk), chunk) for chunk in chunks)
    return f"{target} HTTP/1.1\r\nHost: localhost\r\n{headers}{framing}\r\n\r\n".encode(), body


def solve_message(**options):
    return message("POST /optimise", json.dumps(SOLVE).encode(), **options)


@pytest.fixture(scope="module")
def is_the_solution(client):
    expected = client.post("/optimise", json=SOLVE).json()["portfolios"]
    return lambda answer: answer[0] == 200 and json.loads(answer[1])["portfolios"] == expected


@pytest.mark.parametrize("chunked", [False, True])
def test_an_offer_to_upgrade_is_declined_however_the_bytes_arrive(client, is_the_solution, chunked):
    head, body = solve_message(chunked=chunked)
    whole = head + body
    with connected(client) as wire:
        for cut in (0, 7, head.index(b"h2c"), len(head) - 1, len(head), len(head) + 5):
            wire.send(whole[:cut])
            time.sleep(0.005)
            wire.send(whole[cut:])
            assert is_the_solution(wire.answer())


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_body_follows_an_offer_and_100_continue(client, chunked):
    returns = np.random.default_rng(0).normal(0, 0.02, (2000, 30))
    content = json.dumps({"returns": returns.tolist()}).encode()
    headers = OFFER + "Expect: 100-continue\r\n"
    head, body = message("POST /datasets", content, chunked=chunked, headers=headers)
    with connected(client) as wire:
        wire.send(head)
        assert wire.readline() + wire.readline() == b"HTTP/1.1 100 Continue\r\n\r\n"
        wire.send(body)
        status, stored = wire.answer()
        assert status == 201
        np.testing.assert_allclose(json.loads(stored)["expected_returns"], returns.mean(axis=0))
        wire.send(b"".join(message(f"DELETE /datasets/{json.loads(stored)['id']}")))
        assert wire.answer() == (204, b"")


def test_pipelined_requests_with_and_without_offers_are_answered_in_order(client, is_the_solution):
    closing = "Connection: Upgrade, close\r\nUpgrade: websocket\r\n"
    with connected(client) as wire:
        requests = [*solve_message(), *message("GET /health"), *solve_message(headers="")]
        wire.send(b"".join([*requests, *solve_message(headers=closing)]))
        assert is_the_solution(wire.answer())
        assert wire.answer() == (200, b'{"status":"ok"}')
        assert is_the_solution(wire.answer())
        assert is_the_solution(wire.answer())
        assert wire.read() == b""


@pytest.mark.parametrize("headers", ["", OFFER])
def test_connect_is_refused(client, headers):
    with connected(client) as wire:
        wire.send(b"".join(message("CONNECT /health", headers=headers)))
        assert wire.answer()[0] == 405


def test_head_answers_as_get_does_on_every_route(client):
    paths = client.get("/openapi.json").json()["paths"]
    documented = [path.format(id="demo") for path in paths if "get" in paths[path]]
    assert len(documented) >= 7
    for path in [*documented, "/", "/static/main.js", "/docs", "/openapi.json", "/datasets/none"]:
        head, get = client.head(path), client.get(path)
        assert head.status_code == get.status_code, path
        assert head.headers["Content-Type"] == get.headers["Content-Type"]
        if path != "/metrics":
            assert int(head.headers["Content-Length"]) == get.num_bytes_downloaded
    assert client.head("/optimise").status_code == 405
    assert client.put("/datasets").headers["Allow"] == "GET, HEAD, POST"


def test_head_has_no_body_and_is_counted_under_its_route(client):
    def count():
        series = 'kfolio_requests_total{route="/algorithms",status="200"} '
        return float(client.get("/metrics").text.partition(series)[2].split()[0])

    client.get("/algorithms")
    before = count()
    with connected(client) as wire:
        wire.send(b"".join(message("HEAD /algorithms", headers="Connection: close\r\n")))
        assert wire.answer("HEAD") == (200, b"")
        assert wire.read() == b""
    assert count() == before + 1


def test_a_form_with_quality_0_is_never_sent(client):
    other = client.post("/optimise", json=SOLVE, headers={"Accept": "application/json;q=0, */*"})
    assert other.headers["Content-Type"].startswith("text/csv")
    none = client.post("/optimise", json=SOLVE, headers={"Accept": "text/html, */*;q=0"})
    assert none.status_code == 406
    assert "text/csv" in none.json()["detail"]
    page = client.get("/", headers={"Accept-Encoding": "gzip;q=0"})
    assert "Content-Encoding" not in page.headers
    assert page.text.startswith("<!")


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("", False),
        ("br, GZip", True),
        ("*", True),
        ("gzip; q=0.0, *", False),
        ("*;q=0, gzip;q=0.1", True),
        ("gzip;q=0.5, identity", False),
        ("not-gzip", False),
    ],
)
def test_gzip_is_sent_only_to_those_who_prefer_it(header, expected):
    assert prefers_gzip(header) is expected

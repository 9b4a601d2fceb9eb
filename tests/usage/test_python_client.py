"""What only a client does: datasets, keys, retries and outages."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import kfolio
from tests.usage.files import prices

PRICES = prices(list("ABCDE"), periods=30)
PROBLEM = {"Content-Type": "application/problem+json"}


def busy(retry_after=None, status=503):
    headers = PROBLEM | ({} if retry_after is None else {"Retry-After": retry_after})
    return status, headers, json.dumps({"status": status, "detail": "No worker is free."})


@pytest.fixture
def scripted(monkeypatch):
    """A client of a server that gives these answers in turn, and the pauses that it takes."""
    answers, pauses = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, headers, body = answers.pop(0)
            self.send_response_only(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.encode())

        do_POST = do_GET

    def start(*script, **options):
        answers.extend(script)
        return kfolio.Client(f"http://127.0.0.1:{server.server_port}", **options), pauses

    monkeypatch.setattr("kfolio.interface.connection.time.sleep", pauses.append)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield start
        server.shutdown()
    assert answers == []


def test_datasets_are_stored_listed_and_deleted(service):
    with kfolio.Client(service.url) as client:
        stored = client.store(PRICES, "five", periods_per_year=52)
        assert client.store(kfolio.read(PRICES, periods_per_year=52)) == stored
        assert client.store({"prices": PRICES}, periods_per_year=52) == stored
        assert {one["id"]: one["name"] for one in client.datasets()}[stored] == "five"
        means = client.dataset(stored)["expected_returns"]
        assert means == pytest.approx(52 * PRICES.pct_change().mean().to_numpy())
        assert list(client.optimise(stored, k=1, lambdas=[0]).weights) == list("ABCDE")
        client.delete(stored)
        for call in (client.optimise, client.dataset, client.delete, client.store):
            with pytest.raises(kfolio.InputError, match=stored):
                call(stored)
        for wrong in ("demo", "", "..", "a/b", "a?b"):
            with pytest.raises(kfolio.InputError):
                client.delete(wrong)


def test_the_key_is_sent_and_never_shown(locked_service):
    with pytest.raises(kfolio.InputError, match="key") as raised:
        kfolio.Client(locked_service.url, "wrong").datasets()
    assert raised.value.fields == ["api_key"]
    client = kfolio.Client(locked_service.url, api_key="open-sesame")
    assert client.datasets()[0]["id"] == "demo"
    assert "sesame" not in repr(client)


def test_a_503_is_tried_again_after_the_pause_asked_for(scripted):
    past = "Wed, 21 Oct 2015 07:28:00 GMT"
    stream = 200, {"Content-Type": "text/event-stream"}, 'event: result\ndata: {"seed": 7}\n\n'
    client, pauses = scripted(busy("3"), (503, {}, "<html>"), busy(past), busy("soon"), stream)
    assert client.optimise(PRICES).seed == 7
    assert pauses == [3, 1, 0, 4]


@pytest.mark.parametrize(
    ("script", "pauses", "retry_after"),
    [([busy("2")] * 3, [2, 2], 2), ([busy("600")], [], 600), ([busy(status=500)], [], 30)],
)
def test_patience_has_an_end(scripted, script, pauses, retry_after):
    client, taken = scripted(*script, retries=2)
    with pytest.raises(kfolio.UnavailableError, match="No worker") as raised:
        client.datasets()
    assert (taken, raised.value.retry_after) == (pauses, retry_after)


@pytest.mark.parametrize(
    ("answer", "error", "cause"),
    [
        ((200, {}, "<html>"), kfolio.InputError, "not kfolio's"),
        ((200, {}, "{}"), kfolio.InputError, "not kfolio's"),
        ((404, PROBLEM, "[]"), kfolio.InputError, "not kfolio's"),
        ((200, {"Content-Type": "text/event-stream"}, ":\n\n"), kfolio.UnavailableError, "closed"),
    ],
)
def test_a_strange_answer_is_one_of_the_two_errors(scripted, answer, error, cause):
    with pytest.raises(error, match=cause):
        scripted(answer)[0].optimise("demo")


def test_a_service_that_is_not_there():
    for url in ("localhost:8000", "http://a..b", None):
        with pytest.raises(kfolio.InputError, match="url"):
            kfolio.Client(url)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(kfolio.UnavailableError, match="No answer"):
            kfolio.Client(f"http://127.0.0.1:{unheard.getsockname()[1]}").datasets()

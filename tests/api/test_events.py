"""Streams and departures, with a scripted back end and a client that speaks ASGI."""

import asyncio
import json
from dataclasses import replace

import pytest
from fastapi import FastAPI

from kfolio.errors import UnavailableError
from kfolio.result.outcome import Outcome
from kfolio.service.routes import events as event_stream
from kfolio.service.routes import optimise
from kfolio.service.routes.answers import preferred_media_type
from kfolio.service.routes.errors import handle_errors
from kfolio.service.routes.service import Service
from kfolio.service.settings import ServiceSettings
from tests.api.helpers import events, frontier_of

REQUEST = {"dataset": "demo", "k": 1, "lambdas": [1]}


class Exchange:
    """One request. The test plays both its back end and its client."""

    def __init__(self, accept="text/event-stream"):
        self.sent, self.inbox = [], asyncio.Queue()
        self.started, self.reading = asyncio.Event(), asyncio.Event()
        self.outcome = asyncio.Future()
        self.reading.set()
        app = FastAPI()
        app.state.service = Service(ServiceSettings(), self)
        app.include_router(optimise.router)
        handle_errors(app)
        self.inbox.put_nowait({"type": "http.request", "body": json.dumps(REQUEST).encode()})
        scope = {"type": "http", "method": "POST", "path": "/optimise", "query_string": b""}
        scope["headers"] = [(b"accept", accept.encode())]
        self.served = asyncio.create_task(app(scope, self.inbox.get, self._send))

    async def solve(self, job, on_progress=None):
        self.frontier, self._on_progress = frontier_of(job, {"TECH1": 1}), on_progress
        self.started.set()
        return await self.outcome

    async def _send(self, message):
        await self.reading.wait()
        self.sent.append(message)

    def report(self, iterations):
        self._on_progress(replace(self.frontier, iterations=iterations))

    async def finish(self):
        self.outcome.set_result(Outcome(self.frontier, None, 0.0, 0.0))
        await self.served

    async def until(self, text, count=1):
        while self.text.count(text) < count:
            await asyncio.sleep(0.005)

    @property
    def text(self):
        return b"".join(message.get("body", b"") for message in self.sent).decode()


def play(script, **options):
    async def played():
        async with asyncio.timeout(30):
            exchange = Exchange(**options)
            await exchange.started.wait()
            await script(exchange)
        return exchange

    return asyncio.run(played())


def test_progress_has_the_shape_of_the_result():
    async def script(exchange):
        exchange.report(1)
        await exchange.until("event: progress")
        await exchange.finish()

    (first, progress), (last, result) = events(play(script).text)
    assert (first, last) == ("progress", "result")
    assert progress.keys() == result.keys()
    assert progress["portfolios"] == result["portfolios"]
    assert progress["stop_reason"] is None


def test_a_slow_reader_gets_only_the_newest_progress():
    async def script(exchange):
        exchange.reading.clear()
        for iterations in range(100):
            exchange.report(iterations)
            await asyncio.sleep(0)
        exchange.reading.set()
        await exchange.until("event: progress")
        await exchange.finish()

    assert [data["iterations"] for _, data in events(play(script).text)] == [99, 1]


def test_progress_is_spaced_out(monkeypatch):
    monkeypatch.setattr(event_stream, "PROGRESS_INTERVAL", 3600)

    async def script(exchange):
        for iterations in range(5):
            exchange.report(iterations)
            await exchange.until("event: progress")
            await asyncio.sleep(0.005)
        await exchange.finish()

    assert [name for name, _ in events(play(script).text)] == ["progress", "result"]


def test_a_silent_solve_has_heartbeats(monkeypatch):
    monkeypatch.setattr(event_stream, "HEARTBEAT_SECONDS", 0.01)

    async def script(exchange):
        exchange.report(1)
        await exchange.until(": heartbeat\n\n", count=4)
        await exchange.finish()

    assert len(events(play(script).text)) == 2


def test_a_refusal_before_the_start_keeps_its_status():
    async def script(exchange):
        exchange.outcome.set_exception(UnavailableError("Busy.", 2.2))
        await exchange.served

    start = play(script).sent[0]
    assert (start["status"], dict(start["headers"])[b"retry-after"]) == (503, b"3")


def test_a_failure_after_the_start_is_an_error_event():
    async def script(exchange):
        exchange.report(1)
        await exchange.until("event: progress")
        exchange.outcome.set_exception(UnavailableError("The worker died.", 1))
        await exchange.served

    name, problem = events(play(script).text)[-1]
    assert (name, problem["status"], problem["detail"]) == ("error", 503, "The worker died.")


@pytest.mark.parametrize("state", ["plain", "waiting", "streaming", "stalled"])
def test_a_client_that_leaves_cancels_its_solve(state):
    async def script(exchange):
        if state in ("streaming", "stalled"):
            exchange.report(1)
            await exchange.until("event: progress")
        if state == "stalled":
            exchange.reading.clear()
            exchange.report(2)
            await asyncio.sleep(0.15)
        exchange.inbox.put_nowait({"type": "http.disconnect"})
        await exchange.served
        await asyncio.wait([exchange.outcome])
        assert exchange.outcome.cancelled()

    play(script, accept="*/*" if state == "plain" else "text/event-stream")


@pytest.mark.parametrize(
    ("accept", "form"),
    [
        ("", "application/json"),
        ("text/html, */*;q=0.8", "application/json"),
        ("*/*, Text/CSV; charset=utf-8", "text/csv"),
        ("application/json;q=0.5, text/csv", "text/csv"),
        ("text/csv;q=0.5, */*", "application/json"),
        ("text/csv;q=0", "application/json"),
        ("text/csv;q=high", "application/json"),
        ("text/event-stream, application/json", "text/event-stream"),
        ("application/json;q=0, */*", "text/csv"),
        ("application/json; q=0.000", "text/csv"),
        ("application/*;q=0, text/csv;q=0, text/*", "text/event-stream"),
        ("*/*;q=0, text/csv;q=0.1", "text/csv"),
        ("text/*;q=0, text/csv", "text/csv"),
        ("text/html, image/gif, *; q=.2, */*; q=.2", "application/json"),
        ("text/csv;q=nan, text/event-stream;q=-1", "application/json"),
    ],
)
def test_the_accept_header_picks_the_form(accept, form):
    assert preferred_media_type(accept) == form

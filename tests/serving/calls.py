"""Requests that the serving tests share."""

import socket
from contextlib import contextmanager

import orjson

# `sa` uses all of its budget, unless an iteration limit ends it first.
ENDLESS = {"dataset": "demo", "algorithm": "sa", "time_budget": 300, "lambdas": 3}
QUICK = ENDLESS | {"time_budget": 0.005}
# As brief, but a stall of a few seconds on a busy machine is no overrun.
UNHURRIED = ENDLESS | {"max_iterations": 1}


@contextmanager
def abandoned(service, request):
    """Send a request, and hang up when the block ends."""
    body = orjson.dumps(request)
    head = f"POST /optimise HTTP/1.1\r\nHost: x\r\nContent-Length: {len(body)}\r\n"
    with socket.create_connection(("127.0.0.1", service.client.base_url.port)) as connection:
        connection.sendall(head.encode() + b"Content-Type: application/json\r\n\r\n" + body)
        yield


def weights_of(response):
    assert response.status_code == 200, response.text
    return [portfolio["weights"] for portfolio in response.json()["portfolios"]]


def numbered(count):
    return [{"id": str(number)} for number in range(count)]

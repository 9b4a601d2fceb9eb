"""What the service adds to a solve, measured on loopback with two workers.

    python -m benchmarks.load [--seconds 10] [--cold]

Prints start-up time, how closely budgets are kept, latency and throughput at 5 ms, and how soon a
client that leaves frees its worker. `--cold` starts from an empty kernel cache as well.
"""

import argparse
import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from typing import Any

from tests.service import Service, running_service, wait_until

WORKERS, BUDGET = 2, 0.005


class Client(HTTPConnection):
    """Keeps its connection alive, and costs far less CPU than httpx, which shares the machine."""

    def __init__(self, service: Service) -> None:
        super().__init__("127.0.0.1", service.client.base_url.port, timeout=60)

    def ask(self, algorithm: str, budget: float) -> None:
        request = {"dataset": "demo", "algorithm": algorithm, "time_budget": budget}
        self.request(
            "POST", "/optimise", json.dumps(request).encode(), {"Content-Type": "application/json"}
        )

    def answer(self) -> bytes:
        response = self.getresponse()
        body = response.read()
        if response.status != 200:
            raise RuntimeError(f"{response.status}: {body!r}")
        return body

    def timing(self, algorithm: str, budget: float) -> Any:
        self.ask(algorithm, budget)
        return json.loads(self.answer())["timing"]


def spread(seconds: list[float]) -> str:
    ordered = sorted(1000 * value for value in seconds)
    tail = ordered[int(0.99 * len(ordered))]
    return f"median {statistics.median(ordered):.2f} ms, 99% {tail:.2f}, worst {ordered[-1]:.2f}"


def deadlines(service: Service, repeats: int) -> None:
    with closing(Client(service)) as client:
        first = client.timing("auto", BUDGET)["total"]
        print(
            f"first request after /ready: timing.total {1000 * first:.2f} ms of {1000 * BUDGET:g}"
        )
        for algorithm in service.client.get("/algorithms").json():
            name, budgets = algorithm["name"], [0.001, 0.01, 0.1] * repeats
            late = [client.timing(name, budget)["total"] - budget for budget in budgets]
            print(f"timing.total − budget, {name}: {spread(late)}")


def round_trips(service: Service, algorithm: str | None, seconds: float) -> list[float]:
    """One client's requests, back to back. With no algorithm they go to /health."""
    times, end = [], time.perf_counter() + seconds
    with closing(Client(service)) as client:
        while (began := time.perf_counter()) < end:
            if algorithm:
                client.ask(algorithm, BUDGET)
            else:
                client.request("GET", "/health")
            client.answer()
            times.append(time.perf_counter() - began)
    return times


def latency_and_throughput(service: Service, seconds: float) -> None:
    print(f"round trip, GET /health: {spread(round_trips(service, None, seconds / 10))}")
    for algorithm in ("auto", "sa"):
        print(
            f"round trip at 5 ms, {algorithm}: {spread(round_trips(service, algorithm, seconds))}"
        )
        with ThreadPoolExecutor(2 * WORKERS) as pool:
            began = time.perf_counter()
            calls = [
                pool.submit(round_trips, service, algorithm, seconds) for _ in range(2 * WORKERS)
            ]
            rate = sum(len(call.result()) for call in calls) / (time.perf_counter() - began)
        print(
            f"throughput at 5 ms, {algorithm}, {2 * WORKERS} clients: {rate:.0f} requests a second"
        )


def disconnects(service: Service, repeats: int) -> None:
    delays = []
    for algorithm in ("ils", "sa", "ts", "ga") * repeats:
        with closing(Client(service)) as client:
            client.ask(algorithm, 60)
            wait_until(lambda: service.metric("kfolio_busy_workers") == 1)
            time.sleep(0.1)
        left = time.perf_counter()
        wait_until(lambda: service.metric("kfolio_busy_workers") == 0, pause=0)
        delays.append(time.perf_counter() - left)
    print(f"from disconnect to a free worker, as /metrics shows it: {spread(delays)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10, help="length of each steady run")
    parser.add_argument("--cold", action="store_true")
    options = parser.parse_args()
    repeats = max(1, round(options.seconds))
    with tempfile.TemporaryDirectory() as empty:
        settings = {"workers": WORKERS} | ({"cache": empty} if options.cold else {})
        began = time.perf_counter()
        with running_service(**settings) as service:
            compiled = "compiling" if "Compiling" in service.log else "with kernels cached"
            print(f"first start, {compiled}: ready in {time.perf_counter() - began:.1f} s")
    # On the full cache: with the other, the kernels for scenarios would compile in the background.
    began = time.perf_counter()
    with running_service(workers=WORKERS) as service:
        print(f"second start: ready in {time.perf_counter() - began:.1f} s")
        deadlines(service, repeats)
        latency_and_throughput(service, options.seconds)
        disconnects(service, repeats)


if __name__ == "__main__":
    main()

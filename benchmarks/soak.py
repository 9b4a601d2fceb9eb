"""Mixed requests, bursts, killed workers and leaving clients against a service on loopback.

    python -m benchmarks.soak [--requests 20000]

Exits with status 1 on a 500, a hang, an infeasible portfolio, a lost worker or growing memory.
"""

import argparse
import csv
import io
import json
import random
import statistics
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from typing import Any

import numpy as np
import psutil

from benchmarks.synthetic import means_and_factors
from kfolio.data.market import FactorFiles
from tests.mandates.random_requests import random_request
from tests.mandates.reading import Reading
from tests.service import Service, running_service, wait_until

WORKERS, MAX_WAIT, HANG_SECONDS = 2, 2, 30
STEADY_CLIENTS = 4
# Each round is steady traffic, and then one second at ten times capacity.
ROUND_REQUESTS, BURST_BUDGET = 2000, 0.05
BURST_REQUESTS = round(10 * WORKERS / BURST_BUDGET)
KINDS = {
    "demo": 25,
    "stored": 10,
    "factors": 5,
    "mixed": 15,
    "inline": 10,
    "mandate": 10,
    "csv": 5,
    "events": 5,
    "bad": 5,
    "leave": 8,
    "upload": 2,
}
STATUSES = {"bad": {422}, "mixed": {200, 422, 503}, "upload": {201}, "leave": {"left"}}
ACCEPT = {"csv": "text/csv", "events": "text/event-stream"}
GROUP = {
    "name": "first ten",
    "assets": [str(n) for n in range(1, 11)],
    "min_weight": 0.2,
    "max_weight": 0.5,
}
TOLERANCE = 1e-8

Json = dict[str, Any]


def random_market(assets: int, seed: int) -> Json:
    return {"returns": np.random.default_rng(seed).normal(0.002, 0.03, (60, assets)).tolist()}


def factor_market(assets: int) -> Json:
    means, model = means_and_factors(assets, 10, 0)
    parts = {part: getattr(model, part).tolist() for part in FactorFiles._fields}
    return {"expected_returns": means.tolist(), "factor_model": parts}


def request_for(kind: str, seed: int, stored: str, factors: str) -> Json:
    """`stored` and `factors` are datasets. A mixed request has any fields, which may clash."""
    draw = random.Random(seed)
    request = {
        "algorithm": draw.choice(["auto", "ils", "sa", "ts", "ga"]),
        "k": draw.randint(3, 12),
        "lambdas": draw.choice([1, 5, 50]),
        "min_weight": 0.02,
        "max_weight": 0.4,
        "time_budget": draw.choice([0.001, 0.005, 0.02]),
        "seed": seed,
        "threads": 1 if kind == "burst" else draw.choice([1, 1, 2, 3]),
    }
    if kind == "mixed":
        return random_request(seed) | {f: request[f] for f in ("time_budget", "seed", "threads")}
    source = {"market": random_market(20, seed)} if kind == "inline" else {"dataset": "demo"}
    changes: dict[str, Json] = {
        "stored": {"dataset": stored},
        "factors": {"dataset": factors},
        "mandate": {"dataset": stored, "algorithm": "auto", "groups": [GROUP]},
        "events": {"time_budget": 0.15},
        "bad": {"k": 400},
        "leave": {"algorithm": "sa", "time_budget": 1},
        "burst": {"algorithm": "sa", "time_budget": BURST_BUDGET},
    }
    return request | source | changes.get(kind, {})


def is_feasible(weights: dict[str, float], request: Json) -> bool:
    """Checked here from the request alone, with none of the service's code."""
    sums = [(1, sum(weights.values()), 1)]
    sums += [(request["min_weight"], weight, request["max_weight"]) for weight in weights.values()]
    for group in request.get("groups", ()):
        held = sum(weights.get(asset, 0) for asset in group["assets"])
        sums.append((group["min_weight"], held, group["max_weight"]))
    within = all(low - TOLERANCE <= value <= high + TOLERANCE for low, value, high in sums)
    return within and len(weights) == request["k"]


class Soak:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.stored = service.client.post("/datasets", json=random_market(300, 0)).json()["id"]
        self.factors = service.client.post("/datasets", json=factor_market(2000)).json()["id"]
        self.outcomes: list[tuple[str, int | str]] = []
        self.portfolios: Counter[str] = Counter()
        self.memory: list[tuple[float, float]] = []
        self.kills = 0
        self._counting = threading.Lock()

    def send(self, kind: str, seed: int) -> None:
        port = self.service.client.base_url.port
        outcome: int | str
        try:
            with closing(HTTPConnection("127.0.0.1", port, timeout=HANG_SECONDS)) as connection:
                outcome = (self._upload if kind == "upload" else self._solve)(
                    connection, kind, seed
                )
        except (OSError, HTTPException) as error:
            outcome = "hang" if isinstance(error, TimeoutError) else repr(error)
        self.outcomes.append((kind, outcome))

    def _upload(self, connection: HTTPConnection, _kind: str, seed: int) -> int:
        headers = {"Content-Type": "application/json"}
        connection.request("POST", "/datasets", json.dumps(random_market(80, seed)), headers)
        response = connection.getresponse()
        if response.status == 201:
            self.service.client.delete(f"/datasets/{json.load(response)['id']}")
        return response.status

    def _solve(self, connection: HTTPConnection, kind: str, seed: int) -> int | str:
        request = request_for(kind, seed, self.stored, self.factors)
        headers = {"Content-Type": "application/json", "Accept": ACCEPT.get(kind, "*/*")}
        connection.request("POST", "/optimise", json.dumps(request), headers)
        if kind == "leave":
            time.sleep(random.Random(seed).uniform(0, 0.03))
            return "left"
        response = connection.getresponse()
        text = response.read().decode("utf-8-sig")
        if response.status != 200:
            return response.status
        if kind == "csv":
            rows = list(csv.DictReader(io.StringIO(text)))
            return 200 if len(rows) == request["lambdas"] else "rows missing"
        result = json.loads(text.rpartition("\ndata: ")[2])
        if "portfolios" not in result:
            return int(result["status"])  # A stream that ended in an error event.
        (self._check_mixed if kind == "mixed" else self._check)(result["portfolios"], request)
        return 200

    def _check(self, portfolios: list[Json], request: Json) -> None:
        with self._counting:
            for portfolio in portfolios:
                if portfolio["weights"] is None:
                    # Every request here can be met, so "infeasible" would be a false proof.
                    self.portfolios[portfolio["status"]] += 1
                else:
                    feasible = is_feasible(portfolio["weights"], request)
                    self.portfolios["feasible" if feasible else "infeasible"] += 1

    def _check_mixed(self, portfolios: list[Json], request: Json) -> None:
        reading = Reading(request)
        with self._counting:
            for portfolio, value in zip(portfolios, reading.goal_values(), strict=True):
                if portfolio["weights"] is not None:
                    broken = reading.broken(reading.vector(portfolio["weights"]), value)
                    self.portfolios["infeasible" if broken else "feasible"] += 1

    def run_round(self, seeds: range) -> None:
        burst = len(seeds) * BURST_REQUESTS // ROUND_REQUESTS
        kinds = random.Random(seeds.start).choices(list(KINDS), list(KINDS.values()), k=len(seeds))
        with ThreadPoolExecutor(STEADY_CLIENTS) as clients:
            list(clients.map(self.send, kinds, seeds[burst:]))
        with ThreadPoolExecutor(BURST_REQUESTS) as clients:
            began, calls = time.monotonic(), []
            for index, seed in enumerate(seeds[:burst]):
                time.sleep(max(0, began + index / BURST_REQUESTS - time.monotonic()))
                calls.append(clients.submit(self.send, "burst", seed))
        for call in calls:
            call.result()

    def disturb(self, kill_every: float, done: threading.Event) -> None:
        """Kill workers and sample memory. The first worker is spared, so that a leak would show."""
        server, spared = psutil.Process(self.service.process.pid), self.service.workers()[0]
        next_kill = time.monotonic() + kill_every
        while not done.wait(0.5):
            with suppress(psutil.NoSuchProcess):
                workers = self.service.workers()
                largest = max(worker.memory_info().rss for worker in workers)
                self.memory.append((server.memory_info().rss / 1e6, largest / 1e6))
                if time.monotonic() >= next_kill and len(workers) > 1:
                    random.choice([worker for worker in workers if worker != spared]).kill()
                    self.kills += 1
                    next_kill += kill_every

    def report(self) -> list[str]:
        """Print what happened, and return the faults."""
        faults = []
        for (kind, outcome), count in sorted(Counter(self.outcomes).items(), key=str):
            print(f"{kind:8} {outcome!s:5} {count:6}")
            if outcome not in STATUSES.get(kind, {200, 503}):
                faults.append(f"{count} {kind} requests ended in {outcome}")
        print(f"portfolios: {dict(self.portfolios)}; workers killed: {self.kills}")
        if self.portfolios["infeasible"] or not self.portfolios["feasible"]:
            faults.append("portfolios were infeasible, or there were none")
        if errors := [line for line in self.service.log.splitlines() if '"level":"error"' in line]:
            faults.append(f"the log has {len(errors)} errors, of which the first is {errors[0]}")
        for name, samples in zip(
            ("server", "largest worker"), zip(*self.memory, strict=True), strict=True
        ):
            fifth = max(1, len(samples) // 5)
            early, late = (
                statistics.median(samples[fifth : 2 * fifth]),
                statistics.median(samples[-fifth:]),
            )
            print(
                f"{name}: {early:.0f} MB in the second fifth of the run, {late:.0f} MB in the last"
            )
            if late > 1.1 * early:
                faults.append(f"the memory of the {name} grew by more than a tenth")
        return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=20_000)
    parser.add_argument("--kill-every", type=float, default=20, metavar="SECONDS")
    options = parser.parse_args()
    with (
        running_service(workers=WORKERS, max_wait=MAX_WAIT) as service,
        ThreadPoolExecutor(1) as aside,
    ):
        soak, done, processes = Soak(service), threading.Event(), len(service.workers())
        disturbing = aside.submit(soak.disturb, options.kill_every, done)
        try:
            for start in range(0, options.requests, ROUND_REQUESTS):
                soak.run_round(range(start + 1, min(start + ROUND_REQUESTS, options.requests) + 1))
                print(f"{len(soak.outcomes)} of {options.requests} requests", file=sys.stderr)
        finally:
            done.set()
        disturbing.result()
        faults = soak.report()
        wait_until(lambda: service.metric("kfolio_busy_workers") == 0)
        wait_until(lambda: len(service.workers()) == processes)
    sys.exit("FAILED: " + "; ".join(faults) if faults else print("passed"))


if __name__ == "__main__":
    main()

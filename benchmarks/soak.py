"""Mixed requests, books, bursts, killed workers and leaving clients against a service on loopback.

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
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException

import httpx
import numpy as np
import psutil

from benchmarks.remote import Body
from benchmarks.soak_mandates import desk_form, desk_mandate, factor_market
from tests.mandates.random_requests import random_request
from tests.mandates.random_scenarios import random_scenario_request
from tests.mandates.reading import Reading
from tests.service import Service, running_service, wait_until

WORKERS, MAX_WAIT, HANG_SECONDS = 2, 2, 30
STEADY_CLIENTS = 4
# Each round is steady traffic, and then one second at ten times capacity.
ROUND_REQUESTS, BURST_BUDGET = 2000, 0.05
BURST_REQUESTS = round(10 * WORKERS / BURST_BUDGET)
KINDS = {
    "demo": 15,
    "stored": 10,
    "factors": 5,
    "mixed": 15,
    "mixed scenarios": 8,
    "scenarios": 6,
    "desk": 12,
    "form": 8,
    "inline": 5,
    "mandate": 5,
    "csv": 5,
    "events": 5,
    "bad": 5,
    "leave": 8,
    "upload": 2,
    "book": 2,
    "book left": 1,
}
# Requests of these kinds have any fields, which may clash.
MIXED = {"mixed": random_request, "mixed scenarios": random_scenario_request}
STATUSES = {"bad": {422}, "upload": {201}, "leave": {"left"}}
STATUSES |= {kind: {200, 422, 503} for kind in MIXED}
STATUSES |= {"book": {200}, "book left": {"left"}}
BOOK_ACCOUNTS = 6
MEASURES = ("cvar", "mad", "semivariance")
# So many that the stored history is mapped, and not read.
STORED_PERIODS = 500
ACCEPT = {"csv": "text/csv", "events": "text/event-stream"}
GROUP = {
    "name": "first ten",
    "assets": [str(n) for n in range(1, 11)],
    "min_weight": 0.2,
    "max_weight": 0.5,
}
TOLERANCE = 1e-8
DESK_MARKET = factor_market(100)
WRONG = ("breaks a limit", "called infeasible", "withheld")


def random_market(assets: int, seed: int, periods: int = 60) -> Body:
    return {"returns": np.random.default_rng(seed).normal(0.002, 0.03, (periods, assets)).tolist()}


def effort_for(seed: int) -> Body:
    draw = random.Random(f"effort {seed}")
    budget, threads = draw.choice([0.001, 0.005, 0.02]), draw.choice([1, 1, 1, 2, 2 * WORKERS])
    return {"time_budget": budget, "threads": threads, "seed": seed}


def request_for(kind: str, seed: int, stored: str, factors: str) -> Body:
    """`stored` and `factors` are datasets."""
    draw = random.Random(seed)
    request = {
        "algorithm": draw.choice(["auto", "ils", "sa", "ts", "ga"]),
        "k": draw.randint(3, 12),
        "lambdas": draw.choice([1, 5, 50]),
        "min_weight": 0.02,
        "max_weight": 0.4,
        **effort_for(seed),
    }
    if kind in MIXED:
        return MIXED[kind](seed) | effort_for(seed)
    source = {"market": random_market(20, seed)} if kind == "inline" else {"dataset": "demo"}
    changes: dict[str, Body] = {
        "stored": {"dataset": stored},
        "factors": {"dataset": factors},
        "mandate": {"dataset": stored, "algorithm": "auto", "groups": [GROUP]},
        "scenarios": {"dataset": stored, "algorithm": "auto", "risk_measure": MEASURES[seed % 3]},
        "events": {"time_budget": 0.15},
        "bad": {"k": 400},
        "leave": {"algorithm": "sa", "time_budget": 1},
        "burst": {"algorithm": "sa", "time_budget": BURST_BUDGET, "threads": 1},
    }
    return request | source | changes.get(kind, {})


def is_feasible(weights: dict[str, float], request: Body) -> bool:
    """Checked here from the request alone, with none of the service's code."""
    sums = [(1, sum(weights.values()), 1)]
    sums += [(request["min_weight"], weight, request["max_weight"]) for weight in weights.values()]
    for group in request.get("groups", ()):
        held = sum(weights.get(asset, 0) for asset in group["assets"])
        sums.append((group["min_weight"], held, group["max_weight"]))
    within = all(low - TOLERANCE <= value <= high + TOLERANCE for low, value, high in sums)
    return within and len(weights) == request["k"]


def verdicts(kind: str, result: Body, request: Body) -> Iterator[str]:
    """One for each portfolio. Only a mixed request may be impossible to meet."""
    reading = Reading(request) if kind in (*MIXED, "desk", "form", "book") else None
    # The service's own check leaves out a portfolio that fails it, and warns.
    yield from ("withheld" for warning in result["warnings"] if "withheld" in warning)
    for position, portfolio in enumerate(result["portfolios"]):
        if (weights := portfolio["weights"]) is None:
            is_false = portfolio["status"] == "infeasible" and kind not in MIXED
            yield "called infeasible" if is_false else "none"
        elif reading:
            broken = reading.broken(reading.vector(weights), reading.goal_values()[position])
            yield "breaks a limit" if broken else "feasible"
        else:
            yield "feasible" if is_feasible(weights, request) else "breaks a limit"


class Soak:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.stored = service.client.post(
            "/datasets", json=random_market(300, 0, STORED_PERIODS)
        ).json()["id"]
        self.factors = service.client.post("/datasets", json=factor_market(2000)).json()["id"]
        self.desk = service.client.post("/datasets", json=DESK_MARKET).json()["id"]
        self.outcomes: list[tuple[str, int | str]] = []
        self.portfolios: list[tuple[str, str]] = []
        self.memory: list[tuple[float, float]] = []
        self.kills = 0

    def send(self, kind: str, seed: int) -> None:
        port = self.service.client.base_url.port
        outcome: int | str
        try:
            with closing(HTTPConnection("127.0.0.1", port, timeout=HANG_SECONDS)) as connection:
                senders = {"upload": self._upload, "book": self._book, "book left": self._book}
                outcome = senders.get(kind, self._solve)(connection, kind, seed)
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
        message, request = self._message(kind, seed)
        headers = {
            "Content-Type": message.headers["Content-Type"],
            "Accept": ACCEPT.get(kind, "*/*"),
        }
        connection.request("POST", message.url.path, message.read(), headers)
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
        self._judge(kind, seed, result, request)
        return 200

    def _book(self, connection: HTTPConnection, kind: str, seed: int) -> int | str:
        """Desk mandates as its accounts, and one that must be refused."""
        seeds = range(seed * BOOK_ACCOUNTS, (seed + 1) * BOOK_ACCOUNTS)
        requests = {str(one): desk_mandate(DESK_MARKET, one) | effort_for(one) for one in seeds}
        accounts = [{"id": name} | own for name, own in (requests | {"bad": {"k": 400}}).items()]
        body = json.dumps({"dataset": self.desk, "accounts": accounts})
        connection.request("POST", "/optimise/batch", body, {"Content-Type": "application/json"})
        if (response := connection.getresponse()).status != 200:
            return response.status
        if kind == "book left":
            response.readline()
            response.close()
            return "left"
        *lines, last = map(json.loads, response)
        statuses = sorted((line["id"], line.get("error", {}).get("status")) for line in lines)
        expected = sorted([("bad", 422), *((name, None) for name in requests)])
        if statuses != expected or "summary" not in last:
            return "accounts missing or refused"
        for line in lines:
            if request := requests.get(line["id"]):
                self._judge(kind, seed, line["result"], request | {"market": DESK_MARKET})
        return 200

    def _judge(self, kind: str, seed: int, result: Body, request: Body) -> None:
        judged = [(kind, verdict) for verdict in verdicts(kind, result, request)]
        self.portfolios.extend(judged)
        if any(verdict in WRONG for _, verdict in judged):
            print(f"a wrong portfolio: {kind}, seed {seed}", file=sys.stderr)

    def _message(self, kind: str, seed: int) -> tuple[httpx.Request, Body]:
        """What to send, and the request that its answer is checked against."""
        if kind == "form":
            fields, files, meaning = desk_form(seed)
            fields |= effort_for(seed)
            texts = {n: v if isinstance(v, str) else json.dumps(v) for n, v in fields.items()}
            return httpx.Request("POST", "/optimise/upload", data=texts, files=files), meaning
        if kind == "desk":
            request = desk_mandate(DESK_MARKET, seed) | effort_for(seed)
            message = httpx.Request("POST", "/optimise", json=request | {"dataset": self.desk})
            return message, request | {"market": DESK_MARKET}
        request = request_for(kind, seed, self.stored, self.factors)
        return httpx.Request("POST", "/optimise", json=request), request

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
            print(f"{kind:15} {outcome!s:5} {count:6}")
            if outcome not in STATUSES.get(kind, {200, 503}):
                faults.append(f"{count} {kind} requests ended in {outcome}")
        portfolios = Counter(self.portfolios)
        for (kind, verdict), count in sorted(portfolios.items()):
            print(f"{kind:15} {count:7} portfolios: {verdict}")
            if verdict in WRONG:
                faults.append(f"{count} portfolios of {kind} requests: {verdict}")
        checked = KINDS.keys() - {"csv", "bad", "leave", "upload", "book left"}
        faults += [
            f"no {kind} portfolio was checked"
            for kind in checked
            if not portfolios[kind, "feasible"]
        ]
        print(f"workers killed: {self.kills}")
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

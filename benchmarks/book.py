"""A book of accounts through POST /optimise/batch, on loopback with two workers.

    python -m benchmarks.book [busy] [memory] [wait] [recipe] [--accounts 2000]

`busy` is the share of their time that the workers spend solving. `memory` sets a book of short
solves beside one ten times as long. `wait` sends single requests during a book. `recipe` sets
`max_stall` and `gap_tolerance` beside a full second for each account. By default all four run.
Exits with status 1 if a target is missed.
"""

import argparse
import json
import random
import statistics
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cached_property
from http.client import HTTPConnection
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.references import reference_file
from benchmarks.remote import Body, Remote
from tests.service import Service, running_service, wait_until

WORKERS, BUDGET, SHORT_BUDGET, FULL_BUDGET = 2, 0.1, 0.005, 1.0
LEAST_BUSY, MOST_GROWTH, LEAST_SPEEDUP, MOST_LOSS = 0.9, 0.2, 3, 0.001
# Above the quick lane's limit, so that it has to wait for a worker.
SINGLE = {"dataset": "demo", "lambdas": 1, "time_budget": 1, "max_iterations": 1}
SINGLE_REQUESTS = 100
RECIPE = {"max_stall": 0.1, "gap_tolerance": 1e-3}


class Timed(NamedTuple):
    """A whole book. `objectives` are in the order of its accounts, and NaN where none was found."""

    seconds: float
    solving_seconds: float
    objectives: np.ndarray
    body_bytes: int


class Books:
    """The reference accounts over and over, each time with another seed."""

    def __init__(self, service: Service) -> None:
        self.service, self.reference = service, reference_file("accounts")

    @cached_property
    def common(self) -> Body:
        dataset = Remote(self.service.url).dataset(self.reference["market"])["id"]
        return self.reference["request"] | {"dataset": dataset}

    def drawn(self, count: int) -> list[Body]:
        accounts = self.reference["accounts"]
        return [accounts[number % len(accounts)] for number in range(count)]

    def body(self, count: int, **fields: object) -> bytes:
        drawn = enumerate(self.drawn(count))
        accounts = [{"id": str(n), "seed": n} | account["fields"] for n, account in drawn]
        return json.dumps(self.common | fields | {"accounts": accounts}).encode()

    def lines(self, body: bytes) -> Iterator[Body]:
        """Not by httpx, which takes far more of the cores that the workers need."""
        with closing(HTTPConnection("127.0.0.1", self.service.client.base_url.port)) as connection:
            connection.request(
                "POST", "/optimise/batch", body, {"Content-Type": "application/json"}
            )
            if (response := connection.getresponse()).status != 200:
                raise RuntimeError(f"{response.status}: {response.read()!r}")
            yield from map(json.loads, response)

    def timed(self, count: int, **fields: object) -> Timed:
        body, objectives, solving = self.body(count, **fields), np.full(count, np.nan), 0.0
        began, line = time.perf_counter(), {}
        for line in self.lines(body):
            if result := line.get("result"):
                objectives[int(line["id"])] = result["portfolios"][0]["objective"]
                solving += result["timing"]["solve"]
        if line != {"summary": {"accounts": count, "answered": count, "refused": 0}}:
            raise RuntimeError(f"the book ended with {line}")
        return Timed(time.perf_counter() - began, solving, objectives, len(body))


def busy(options: argparse.Namespace) -> bool:
    with running_service(workers=WORKERS) as service:
        book = Books(service).timed(options.accounts, time_budget=BUDGET)
    share = book.solving_seconds / (WORKERS * book.seconds)
    print(f"{options.accounts:,} accounts at {BUDGET} s: {book.seconds:.1f} s, solving {share:.1%}")
    return share >= LEAST_BUSY


def memory(options: argparse.Namespace) -> bool:
    short, long = (_peak_memory(count) for count in (options.accounts, 10 * options.accounts))
    growth = long / short - 1
    print(f"growth, the body aside: server {growth[0]:.1%}, workers {growth[1]:.1%}")
    return bool(growth.max() <= MOST_GROWTH)


def _peak_memory(count: int) -> np.ndarray:
    """Of a new server, less the body, and of its workers together."""
    with running_service(workers=WORKERS) as service, ThreadPoolExecutor(1) as aside:
        running = aside.submit(Books(service).timed, count, time_budget=SHORT_BUDGET)
        server, workers, peak = psutil.Process(service.process.pid), service.workers(), np.zeros(2)
        while not running.done():
            used = server.memory_info().rss, sum(one.memory_info().rss for one in workers)
            peak = np.maximum(peak, used)
            time.sleep(0.05)
    book = running.result()
    print(
        f"{count:,} accounts at {SHORT_BUDGET} s: {book.seconds:.1f} s; at most "
        f"{peak[0] / 1e6:.0f} MB in the server, of which the body is {book.body_bytes / 1e6:.0f}, "
        f"and {peak[1] / 1e6:.0f} MB in the workers"
    )
    return peak - (book.body_bytes, 0)


def wait(options: argparse.Namespace) -> bool:
    waits, draw = [], random.Random(0)
    with running_service(workers=WORKERS) as service, ThreadPoolExecutor(1) as aside:
        count = min(options.accounts, 6 * SINGLE_REQUESTS)
        running = aside.submit(Books(service).timed, count, time_budget=BUDGET)
        wait_until(lambda: running.done() or service.metric("kfolio_busy_workers") == WORKERS)
        while not running.done():
            time.sleep(draw.uniform(0, 4 * BUDGET))
            waits.append(service.client.post("/optimise", json=SINGLE).json()["timing"]["queue"])
        running.result()
    print(
        f"{len(waits)} single requests during a book at {BUDGET} s waited: "
        f"median {statistics.median(waits):.3f} s, longest {max(waits):.3f} s"
    )
    return max(waits) <= BUDGET


def recipe(options: argparse.Namespace) -> bool:
    with running_service(workers=WORKERS) as service:
        books, count = Books(service), options.accounts
        best_known = np.array([account["objective"] for account in books.drawn(count)])
        full = books.timed(options.full_accounts or count, time_budget=FULL_BUDGET)
        full_seconds = full.seconds * count / len(full.objectives)
        on_best = np.mean(full.objectives / best_known[: len(full.objectives)] - 1)
        print(f"{FULL_BUDGET:g} s each: {full_seconds:.1f} s, {on_best:z.3%} above the references")
        is_met = False
        for fields in options.recipe or [RECIPE]:
            book = books.timed(count, time_budget=FULL_BUDGET, **fields)
            # Both terms of the objective are positive, so it is its own scale.
            losses = book.objectives[: len(full.objectives)] / full.objectives - 1
            speedup = full_seconds / book.seconds
            print(
                f"{json.dumps(fields)}: {book.seconds:.1f} s, {speedup:.1f} times sooner; loss on "
                f"the full second: mean {losses.mean():z.3%}, largest {losses.max():z.3%}; "
                f"{np.mean(book.objectives / best_known - 1):z.3%} above the references"
            )
            is_met |= speedup >= LEAST_SPEEDUP and losses.mean() <= MOST_LOSS
    return is_met


PARTS = {part.__name__: part for part in (busy, memory, wait, recipe)}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--accounts", type=int, default=2000)
    parser.add_argument(
        "--full-accounts", type=int, help="give only this many a full second, and scale their time"
    )
    parser.add_argument(
        "--recipe", type=json.loads, action="append", metavar="JSON", help="may be repeated"
    )
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part named {min(unknown)}")
    if (options.full_accounts or 0) > options.accounts:
        parser.error("--full-accounts is above --accounts")
    missed = [name for name in options.parts or PARTS if not PARTS[name](options)]
    sys.exit(f"MISSED: {', '.join(missed)}" if missed else print("passed"))


if __name__ == "__main__":
    main()

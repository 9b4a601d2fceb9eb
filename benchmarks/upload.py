"""How an upload's time and memory grow with its periods, and whether /health answers meanwhile.

    python -m benchmarks.upload PRICES.csv

The file has a header, a first column of periods and a column of prices for each asset. It is
uploaded as it is and at ten times the periods, each time to a new service. The peer is pandas
reading the same bytes and taking their covariance, with no HTTP and no storing.
"""

import argparse
import io
import statistics
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import httpx
import pandas as pd
import psutil

from kfolio.study.markdown import duration, table
from tests.service import running_service

LONGER = 10
UPLOAD_SECONDS = 3.0
PREPARE_SECONDS = 0.005
HEALTH_SECONDS = 0.1
PAUSE_SECONDS = 0.005


@dataclass
class Watch:
    health_seconds: list[float] = field(default_factory=list)
    resident_bytes: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Trial:
    """`memory` is how far the server's resident set rose, in bytes."""

    periods: int
    upload: float
    peer: float
    memory: int
    slowest_health: float
    prepare: float


def lengthened(content: bytes, factor: int) -> bytes:
    """The history played forwards and backwards in turn, so that no price jumps at a seam."""
    header, *rows = content.splitlines()
    prices = [row.split(b",", 1)[1] for row in rows]
    cycle = prices[:-1] + prices[:0:-1]
    periods = range(factor * (len(prices) - 1) + 1)
    return b"\n".join([header, *(b"%d,%s" % (t, cycle[t % len(cycle)]) for t in periods)])


@contextmanager
def watched(url: str, server: psutil.Process) -> Iterator[Watch]:
    watch, done = Watch(), threading.Event()

    def poll() -> None:
        while not done.wait(PAUSE_SECONDS):
            started = time.perf_counter()
            client.get("/health").raise_for_status()
            watch.health_seconds.append(time.perf_counter() - started)
            watch.resident_bytes.append(server.memory_info().rss)

    with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
        client.get("/health")
        watch.resident_bytes.append(server.memory_info().rss)
        poller = threading.Thread(target=poll)
        poller.start()
        try:
            yield watch
        finally:
            done.set()
            poller.join()


def peer_seconds(content: bytes) -> float:
    started = time.perf_counter()
    pd.read_csv(io.BytesIO(content), index_col=0).pct_change().dropna().cov()
    return time.perf_counter() - started


def trial(content: bytes) -> Trial:
    with running_service() as service:
        with watched(service.url, psutil.Process(service.process.pid)) as watch:
            started = time.perf_counter()
            reply = service.client.post("/datasets", files={"file": content})
            upload = time.perf_counter() - started
        dataset = reply.raise_for_status().json()
        request = {"dataset": dataset["id"], "time_budget": 0.05}
        answer = service.client.post("/optimise", json=request).raise_for_status().json()
    return Trial(
        periods=dataset["periods"],
        upload=upload,
        peer=peer_seconds(content),
        memory=max(watch.resident_bytes) - watch.resident_bytes[0],
        slowest_health=max(watch.health_seconds),
        prepare=answer["timing"]["prepare"],
    )


def summary(trials: list[Trial]) -> Trial:
    """Medians, but the worst /health of all."""
    return Trial(
        periods=trials[0].periods,
        upload=statistics.median(each.upload for each in trials),
        peer=statistics.median(each.peer for each in trials),
        memory=statistics.median_high(each.memory for each in trials),
        slowest_health=max(each.slowest_health for each in trials),
        prepare=statistics.median(each.prepare for each in trials),
    )


def report(short: Trial, long: Trial) -> bool:
    rows = (
        [
            f"{row.periods:,}",
            duration(row.upload),
            f"{row.upload / row.peer:.2f}",
            f"{row.memory / 1e6:.0f} MB",
            duration(row.slowest_health),
            duration(row.prepare),
        ]
        for row in (short, long)
    )
    header = ["Returns", "Upload", "Upload / pandas", "Memory", "Worst /health", "prepare"]
    print(table(header, rows))
    slower, larger = long.upload / short.upload, long.memory / max(short.memory, 1)
    worst_health = max(short.slowest_health, long.slowest_health)
    checks = {
        f"the upload takes under {UPLOAD_SECONDS:g} s": short.upload < UPLOAD_SECONDS,
        f"prepare takes under {1e3 * PREPARE_SECONDS:g} ms": short.prepare < PREPARE_SECONDS,
        f"time grows {LONGER}-fold at most ({slower:.1f})": slower <= LONGER,
        f"memory grows {LONGER}-fold at most ({larger:.1f})": larger <= LONGER,
        f"/health answers within {1e3 * HEALTH_SECONDS:g} ms": worst_health < HEALTH_SECONDS,
    }
    for claim, holds in checks.items():
        print("ok    " if holds else "FAILED", claim)
    return all(checks.values())


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("prices", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    content = arguments.prices.read_bytes()
    short, long = (
        summary([trial(file) for _ in range(arguments.repeats)])
        for file in (content, lengthened(content, LONGER))
    )
    return 0 if report(short, long) else 1


if __name__ == "__main__":
    sys.exit(main())

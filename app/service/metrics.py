"""What /metrics reports."""

from functools import partial

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 100, 300)
_histogram = partial(Histogram, namespace="kfolio", registry=REGISTRY, buckets=_SECONDS)
_counter = partial(Counter, namespace="kfolio", registry=REGISTRY)
_gauge = partial(Gauge, namespace="kfolio", registry=REGISTRY)

REQUESTS = _counter("requests", "Requests answered.", ["route", "status"])
LATENCY = _histogram("request_latency_seconds", "From a request's arrival to its end.", ["route"])
WAIT = _histogram("queue_wait_seconds", "Time that a solve waited for a worker.")
OVERRUN = _histogram("budget_overrun_seconds", "Time that a solve ran past its budget.")
REFUSALS = _counter("refusals", "Requests refused for want of a worker or of memory.", ["reason"])
RESTARTS = _counter("worker_restarts", "Workers lost and replaced.", ["cause"])
WORKERS = _gauge("workers", "Solves of one thread that can run at once at full speed.")
BUSY = _gauge("busy_workers", "Workers that are solving: one for each thread of a solve.")
WAITING = _gauge("waiting_requests", "Solves that are waiting for a worker.")

# A series that starts at 0 lets an alert see its first rise.
for _reason in ("busy", "memory", "fault", "outage"):
    REFUSALS.labels(_reason)
for _cause in ("died", "overran"):
    RESTARTS.labels(_cause)

"""How far past its budget a solve runs at the largest sizes that a service allows by default."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.remote import Body, Case, RefusedError, Remote, npz_file
from benchmarks.suites.suite import Findings, Options, Suite, verdict
from benchmarks.synthetic import covariance_among, means_and_factors
from kfolio.request.limits.exposures import MAX_EXPOSURES
from kfolio.request.limits.groups import MAX_GROUPS
from kfolio.settings import Settings

_SHARE, _SECONDS = 0.1, 0.02
_MOST = Settings.model_construct()
_NASDAQ = "nasdaq-2196"
_HEADER = ["Market", "Case", "Found", "Solve over by", "Total over by", "Prepare"]
_HEADER += [f"Target: {_SHARE:.0%} or {1000 * _SECONDS:g} ms"]
_NOTES = """\
- In deadlines, each figure is the worst over seeds, and the target is for `timing.solve`. The first
  seed of a market's first case also pays for bringing the market into the worker."""


def _cases(remote: Remote) -> list[Case]:
    many_names = {"k": _MOST.max_k, "min_weight": 0.0005}
    largest = many_names | {"lambdas": _MOST.max_portfolios}
    groups, exposures = _sums(remote.dataset(_NASDAQ)["assets"])
    requests = {
        "K": many_names | {"lambdas": [0.95]},
        "portfolios": {"k": 10, "lambdas": _MOST.max_portfolios},
        "K and portfolios": largest,
        "K and targets": many_names | {"target_returns": _MOST.max_portfolios},
        "groups": {"k": 50, "groups": groups},
        "exposures": {"k": 50, "exposures": exposures},
        "K and groups": many_names | {"groups": groups},
        "all at once": largest | {"groups": groups, "exposures": exposures},
    }
    cases = [{"market": _NASDAQ, "name": name, "request": one} for name, one in requests.items()]
    markets = {
        f"dense-{_MOST.max_assets}": partial(_dense, _MOST.max_assets),
        f"factors-{_MOST.max_factor_assets}x40": partial(_factors, _MOST.max_factor_assets, 40),
        f"factors-5000x{_MOST.max_factors}": partial(_factors, 5000, _MOST.max_factors),
    }
    return cases + [
        {"market": market, "name": name, "request": request, "make": make}
        for market, make in markets.items()
        for name, request in (("assets", {"k": 10}), ("K and portfolios", largest))
    ]


def _sums(assets: list[str]) -> tuple[list[Body], list[Body]]:
    """Overlapping groups and exposures of twenty assets each, whose limits bind but can be met."""
    random = np.random.default_rng(0)
    members = partial(random.choice, assets, 20, replace=False)
    groups = [{"assets": members().tolist(), "max_weight": 0.1} for _ in range(MAX_GROUPS)]
    values = [
        dict(zip(members().tolist(), random.normal(size=20).tolist(), strict=True))
        for _ in range(MAX_EXPOSURES)
    ]
    return groups, [{"values": {"*": 0} | one, "min": -0.1, "max": 0.1} for one in values]


def _dense(size: int) -> bytes:
    means, model = means_and_factors(size, 11, size)
    return npz_file(expected_returns=means, covariance=covariance_among(model, np.arange(size)))


def _factors(size: int, factors: int) -> bytes:
    means, model = means_and_factors(size, factors, size)
    parts = {"loadings": model.loadings, "specific_variances": model.specific_variances}
    return npz_file(expected_returns=means, factor_covariance=model.covariance, **parts)


def measure(remote: Remote, cases: list[Case], options: Options) -> Iterator[Findings]:
    for budget in options.budgets:
        rows = []
        for case in cases:
            try:
                cells = _cells(options.by_seed(remote, case, budget), budget)
            except RefusedError as refusal:
                cells = [f"status {refusal.status}", *"–––", verdict(False)]
            rows.append([case["market"], case["name"], *cells])
        yield Findings(options.title(budget), _HEADER, rows)


def is_on_time(seconds: float, budget: float) -> bool:
    return seconds - budget <= max(_SHARE * budget, _SECONDS)


def _cells(bodies: list[Body], budget: float) -> list[str]:
    solve, total, prepare = (
        max(body["timing"][part] for body in bodies) for part in ("solve", "total", "prepare")
    )
    found = min(sum(one["weights"] is not None for one in body["portfolios"]) for body in bodies)
    times = (
        f"{1000 * max(seconds, 0):.0f} ms" for seconds in (solve - budget, total - budget, prepare)
    )
    return [
        f"{found} of {len(bodies[0]['portfolios'])}",
        *times,
        verdict(is_on_time(solve, budget)),
    ]


SUITE = Suite(_cases, measure, _NOTES, [0.2], seeds=2)

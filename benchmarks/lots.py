"""Whole lots in the search, beside rounding the continuous optimum afterwards.

    python -m benchmarks.lots [--accounts 20]

The rounding is PyPortfolioOpt's `DiscreteAllocation`, from the `peers` extra.
"""

from collections import Counter, defaultdict
from functools import partial
from statistics import fmean, median
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
import typer
from pypfopt import DiscreteAllocation

import kfolio
from benchmarks.remote import Body
from benchmarks.synthetic import covariance_among, means_and_factors
from kfolio.study.markdown import table
from tests.mandates.reading import Reading

ASSETS, SECTORS, AVERSION = 60, 6, 0.8
CAPITALS = (3_000, 10_000, 100_000, 1_000_000)
_HEADER = ["Capital", "Method", "No answer", "Breaks a limit", "By over 0.5%", "Which"]
_HEADER += ["Median loss", "Mean loss", "Largest loss"]
_LIMITS = {"long": "floor or cap", "net_weight": "cash"}
_NOTES = """\
- Each of {accounts} accounts has its own market of 60 assets, with prices from 10 to 500. It
  holds 10 names at 4% to 15%, with at most 25% in a sector and 1% in cash, at λ = 0.8.
- `lots` gets {budget:g} s. The others round the continuous optimum of the same limits.
- Loss is (objective − the continuous optimum's) / its scale. A portfolio that breaks a limit can
  have a negative loss. By over 0.5%: it misses `k`, or a limit on weight by that much."""


class Trial(NamedTuple):
    loss: float
    broken: set[str]
    badly_broken: bool


def lots(
    accounts: Annotated[int, typer.Option(min=1, help="Seeded accounts of each size.")] = 20,
    time_budget: Annotated[float, typer.Option(help="Seconds for each solve.")] = 0.3,
) -> None:
    """Print the loss and the limits broken, for each size of account and method."""
    trials: dict[tuple[int, str], list[Trial | None]] = defaultdict(list)
    for seed in range(accounts):
        request, prices = _account(seed)
        request |= {"time_budget": time_budget, "seed": seed}
        weights = _solved(request)["weights"]
        for capital in CAPITALS:
            in_lots = request | {"lots": {"capital": capital, "prices": prices}}
            # One for each method: the greedy one sorts the weights in place, but not the prices.
            rounding = partial(
                DiscreteAllocation, weights, pd.Series(prices)[list(weights)], capital
            )
            methods = {
                "lots": _solved(in_lots)["shares"],
                "greedy_portfolio": rounding().greedy_portfolio()[0],
                "lp_portfolio": rounding().lp_portfolio()[0],
            }
            for method, shares in methods.items():
                trial = shares and _judged(Reading(in_lots), weights, shares)
                trials[capital, method].append(trial)
    rows = [[f"{capital:,}", method, *_cells(own)] for (capital, method), own in trials.items()]
    print(table(_HEADER, rows))
    print(_NOTES.format(accounts=accounts, budget=time_budget))


def _account(seed: int) -> tuple[Body, dict[str, float]]:
    means, model = means_and_factors(ASSETS, 11, seed)
    names = [f"A{n}" for n in range(ASSETS)]
    covariance = covariance_among(model, np.arange(ASSETS))
    sectors = {name: f"sector {n % SECTORS}" for n, name in enumerate(names)}
    request = {
        "market": {"assets": names, "expected_returns": means, "covariance": covariance},
        "k": 10,
        "min_weight": 0.04,
        "max_weight": 0.15,
        "net_weight": {"min": 0.99, "max": 1},
        "groups": [{"labels": sectors, "max_weight": 0.25}],
        "lambdas": [AVERSION],
    }
    prices = 10 * 50 ** np.random.default_rng([seed, 1]).random(ASSETS)
    return request, dict(zip(names, prices.round(2).tolist(), strict=True))


def _solved(request: Body) -> Body:
    fields = dict(request)
    return dict(kfolio.optimise(fields.pop("market"), **fields).to_dict()["portfolios"][0])


def _judged(reading: Reading, continuous: dict[str, float], shares: dict[str, int]) -> Trial:
    weights = reading.vector(shares) * reading.prices / reading.capital
    best, scale = reading.objective_and_scale(reading.vector(continuous), AVERSION)
    loss = (reading.objective_and_scale(weights, AVERSION)[0] - best) / scale
    fields = (limit if isinstance(limit, str) else limit[0] for limit in reading.broken(weights))
    broken = {_LIMITS.get(field, field) for field in fields}
    return Trial(float(loss), broken, bool(reading.broken(weights, slack=0.005)))


def _cells(trials: list[Trial | None]) -> list[object]:
    answered = [trial for trial in trials if trial]
    losses = [trial.loss for trial in answered] or [np.nan]
    which = Counter(limit for trial in answered for limit in trial.broken)
    return [
        len(trials) - len(answered),
        f"{sum(bool(trial.broken) for trial in answered)} of {len(answered)}",
        sum(trial.badly_broken for trial in answered),
        ", ".join(f"{limit} {count}" for limit, count in sorted(which.items())),
        *(f"{summary(losses):z.3%}" for summary in (median, fmean, max)),
    ]


if __name__ == "__main__":
    typer.run(lots)

"""Tracking error as fitted, as cross-validated, and as it turned out later.

    python -m benchmarks.held_out

Each index of OR-Library is tracked on its first 145 weeks, and the portfolio is then held at those
weights for the next 145. Needs KFOLIO_TEST_DATA. Exits with status 1 if the target is missed.
"""

import sys

import numpy as np

from benchmarks.references import data_folder
from kfolio import Client
from kfolio.study.markdown import table
from tests.service import running_service

FITTED, WEEKS, BLOCKS, SECONDS = 145, 52, 5, 3
COUNTS = (10, 20, 40, 70)
MOST_RATIO = 2.5
HEADER = ["Market", "Assets", "Names", "Fitted", "Held out", "Later", "Later / fitted"]
HEADER += ["Later / held out", "Warned"]


def returns_of(name: str) -> np.ndarray:
    """The index comes first. One file miscounts its assets, so the periods give the shape."""
    _, periods, *prices = (data_folder() / "markets/orlib" / f"{name}.txt").read_text().split()
    series = np.array(prices, float).reshape(-1, int(periods) + 1).T
    return series[1:] / series[:-1] - 1


def row_of(
    client: Client, name: str, returns: np.ndarray, count: int
) -> tuple[list[object], float]:
    market = {"returns": returns[:FITTED, 1:], "index": returns[:FITTED, 0]}
    request = {"k": count, "min_weight": 0.002, "benchmark": "index", "min_risk": {}, "seed": 0}
    request |= {"periods_per_year": WEEKS}
    result = client.optimise(market, **request, cross_validate=BLOCKS, time_budget=SECONDS)
    plain = client.optimise(market, **request, max_iterations=1)
    [portfolio] = result.portfolios
    active = returns[FITTED:, 1:] @ result.weights.to_numpy()[0] - returns[FITTED:, 0]
    later = WEEKS**0.5 * active.std(ddof=1)
    errors = portfolio.tracking_error, portfolio.held_out["tracking_error"], later
    ratios = later / errors[0], later / errors[1]
    is_warned = any("cross_validate" in warning for warning in plain.warnings)
    figures = [*(f"{one:.2%}" for one in errors), *(f"{one:.1f}" for one in ratios)]
    return [name, returns.shape[1] - 1, count, *figures, "yes" * is_warned], ratios[1]


def main() -> None:
    markets = {name: returns_of(name) for name in (f"indtrack{number}" for number in range(1, 7))}
    with running_service() as service, Client(service.url) as client:
        found = [
            row_of(client, name, returns, count)
            for name, returns in markets.items()
            for count in COUNTS
            if count < returns.shape[1]
        ]
    rows, ratios = zip(*found, strict=True)
    print(table(HEADER, rows))
    is_met = min(ratios) >= 1 / MOST_RATIO and max(ratios) <= MOST_RATIO
    sys.exit(0 if is_met else f"MISSED: later is {max(ratios):.2f} times the held-out figure")


if __name__ == "__main__":
    main()

"""Ratios under a cap on the tracking error, and ratios that cannot be positive."""

import json

import pytest

import kfolio
from tests.api.helpers import NAMES, moments, solved
from tests.service import ROOT

ITERATIONS = 20_000


def answer_to(name, seed):
    request = json.loads((ROOT / "tests" / "api" / "requests" / f"{name}.json").read_text())
    request |= {"seed": seed, "time_budget": 300, "max_iterations": ITERATIONS}
    return kfolio.optimise(request.pop("market"), **request).to_dict()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("ratio-under-a-cap", -2.6553664058733646), ("ratio-unproved", -0.3919957739255425)],
)
def test_the_best_ratio_under_a_cap_is_proved(name, optimum, seed):
    [portfolio] = answer_to(name, seed)["portfolios"]
    assert portfolio["objective"] == pytest.approx(optimum, rel=1e-6)
    assert portfolio["status"] == "optimal"


@pytest.mark.parametrize(
    "goal",
    [
        {"max_sharpe": {"risk_free_rate": 0.003}},
        {"max_information_ratio": {}, "benchmark": {"AAPL": 0.6, "MSFT": 0.4}},
    ],
)
@pytest.mark.parametrize("lots", [None, {"capital": 10_000, "prices": 10}])
def test_a_ratio_that_cannot_be_positive_stops_early(goal, lots):
    """One asset earns enough, but too little of it may be held."""
    market = moments() | {"expected_returns": [0.005] + [0.001] * (len(NAMES) - 1)}
    request = {"k": 3, "max_weight": 0.4, "lots": lots, "max_iterations": ITERATIONS}
    body = solved(market, **request, **goal)
    [portfolio] = body["portfolios"]
    assert (body["stop_reason"], portfolio["status"]) == ("stalled", "feasible")
    assert body["iterations"] < ITERATIONS / 10
    assert portfolio["objective"] > 0

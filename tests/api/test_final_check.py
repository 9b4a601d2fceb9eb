"""The final check reads the request and the market, so it notices a mandate that is wrong."""

import pytest

from kfolio.request.draft import Draft
from kfolio.request.limits import benchmark, positions
from tests.api.helpers import moments, solved

HELD = {"AAPL": 0.5, "XOM": 0.3, "KO": 0.2}


def assert_withheld(body, broken):
    assert body["portfolios"][0]["status"] == "not_found"
    assert any(f"broke {broken}" in warning for warning in body["warnings"])


def test_a_wrong_default_count_is_caught(monkeypatch):
    monkeypatch.setattr(positions, "DEFAULT_K", 9)
    assert_withheld(solved(moments(12), lambdas=[1]), "k")


def test_a_wrong_benchmark_is_caught(monkeypatch):
    weights = benchmark._weights
    monkeypatch.setattr(benchmark, "_weights", lambda *given: weights(*given)[::-1].copy())
    body = solved(k=3, benchmark=HELD, max_tracking_error=0.001, lambdas=[1])
    assert_withheld(body, "max_tracking_error")


@pytest.mark.parametrize(
    "cost",
    [
        {"transaction_cost": {"AAPL": 0.002, "*": 0.001}},
        {"fixed_cost": 1e-5},
        {"shorts": {"k": 1, "borrow_cost": 0.001}},
    ],
)
def test_a_wrong_cost_is_caught(monkeypatch, cost):
    request = {"k": 4, "holdings": HELD, "lambdas": [0.5], **cost}
    assert solved(**request)["portfolios"][0]["status"] == "optimal"
    charge = Draft.charge
    monkeypatch.setattr(Draft, "charge", lambda draft, on, rates: charge(draft, on, rates / 2))
    assert_withheld(solved(**request), "the costs")

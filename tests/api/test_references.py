"""Values that a commercial solver proved, reached through HTTP."""

import json

import pytest

from kfolio.data.catalogue.lookup import Catalogue
from tests.api.helpers import audit
from tests.service import running_service

LIMITS = {"seed": 1, "max_iterations": 2000, "time_budget": 60}
MPE = {
    "hang-seng": 1.0956,
    "dax-100": 2.3131,
    "ftse-100": 0.8467,
    "sp-100": 1.3697,
    "nikkei-225": 0.5782,
}


@pytest.fixture(scope="module")
def solve(test_data, tmp_path_factory):
    """Solves a case, audits the answer, and asserts that it reaches the case's values."""
    orlib = test_data / "markets" / "orlib"
    catalogue = Catalogue(tmp_path_factory.mktemp("catalogue"), str(orlib))

    def solved(case, algorithm):
        request = case["request"] | LIMITS | {"dataset": case["market"], "algorithm": algorithm}
        body = service.client.post("/optimise", json=request).raise_for_status().json()
        for portfolio, reference in zip(body["portfolios"], case["objectives"], strict=True):
            audit(vars(catalogue.get(case["market"]).market), request, portfolio)
            slack = 1e-6 * scale_of(portfolio)
            assert portfolio["objective"] <= reference + slack, (case["name"], case["market"])
            assert portfolio["lower_bound"] is None or portfolio["lower_bound"] <= reference + slack
        return body

    with running_service(orlib=orlib) as service:
        yield solved


def scale_of(portfolio):
    if (weight := portfolio["lambda"]) is None:
        return abs(portfolio["objective"])
    risk = portfolio.get("tracking_error", portfolio["volatility"]) ** 2
    return weight * risk + abs(weight * risk - portfolio["objective"])


@pytest.mark.parametrize("algorithm", ["ils", "auto"])
def test_the_papers_markets(test_data, solve, algorithm):
    for case in json.loads((test_data / "references" / "paper.json").read_text()):
        body = solve(case, algorithm)
        assert body["uef_source"] == "published"
        assert body["mpe"] == pytest.approx(MPE[case["market"]], abs=1e-4)


@pytest.mark.parametrize("algorithm", ["ils", "auto"])
def test_mandates(test_data, solve, algorithm):
    for case in json.loads((test_data / "references" / "mandates.json").read_text()):
        solve(case, algorithm)


def test_desk_mandates(test_data, solve):
    cases = json.loads((test_data / "references" / "desk.json").read_text())
    for case in cases:
        if case["market"] == "hang-seng":
            solve(case, "auto")


def test_trade_rules(test_data, solve):
    cases = json.loads((test_data / "references" / "trades.json").read_text())
    for case in cases:
        if case["market"] == "hang-seng" and "lots" not in case["request"]:
            solve(case, "auto")

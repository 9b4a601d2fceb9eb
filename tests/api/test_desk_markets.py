"""Requests on factor models, an index, forecasts and markets with no means."""

import csv
import io
import json

import numpy as np
import pytest

from kfolio.data.reading.inline import FactorArrays
from kfolio.request.errors import RequestError
from kfolio.result.table import to_csv
from tests.api.helpers import NAMES, answer, audit, detail_of, moments, solved
from tests.service import ROOT

AMPLE = {"time_budget": 60, "max_iterations": 2000}
PAIR = {"AAPL": 0.6, "KO": 0.4}
NO_MEANS = {key: value for key, value in moments().items() if key != "expected_returns"}


def saved(name):
    return json.loads((ROOT / "tests" / "api" / "requests" / f"{name}.json").read_text()) | AMPLE


def posted(client, request):
    return client.post("/optimise", json=request).raise_for_status().json()


@pytest.fixture(scope="module")
def factor_markets():
    """A factor model as a request gives it, and its dense form."""
    draw = np.random.default_rng(0)
    loadings, specific = draw.normal(size=(6, 2)), draw.uniform(0, 1e-3, 6)
    common = np.array([[4e-4, 1e-4], [1e-4, 2e-4]])
    model = FactorArrays(
        loadings=loadings,
        covariance=common,
        specific_variances=specific,
        factors=["market", "size"],
    )
    dense = moments() | {"covariance": loadings @ common @ loadings.T + np.diag(specific)}
    return dense | {"covariance": None, "factor_model": model}, dense, loadings


def test_a_factor_model_gives_the_figures_of_its_dense_form(factor_markets):
    factored, dense, loadings = factor_markets
    request = {"k": 3, "shorts": {}, "benchmark": {"JPM": 0.7, "KO": 0.3}, "lambdas": [0.9]}
    body = answer(request, {"AAPL": 0.8, "XOM": -0.2, "KO": 0.4}, market=factored)
    [portfolio] = body["portfolios"]
    audit(dense, request, portfolio)
    exposures = np.array([0.8, 0, -0.2, 0, 0.4, 0]) @ loadings
    assert list(portfolio["factor_exposures"].values()) == pytest.approx(exposures)
    [row] = csv.DictReader(io.StringIO(to_csv(body)))
    assert float(row["factor:size"]) == pytest.approx(exposures[1])


def test_a_factors_exposure_is_limited_and_checked(factor_markets):
    factored, dense, loadings = factor_markets
    limits = {"active": True, "min": -0.01, "max": 0.01}
    request = {"k": 3, "benchmark": dict.fromkeys(NAMES, 1 / 6), "lambdas": [0.2]}
    by_factor = request | {"exposures": [limits | {"factor": "size"}]}
    values = dict(zip(NAMES, loadings[:, 1].tolist(), strict=True))
    by_values = request | {"exposures": [limits | {"name": "size", "values": values}]}
    [portfolio] = solved(factored, **by_factor)["portfolios"]
    audit(dense, by_values, portfolio)
    [same] = solved(dense, **by_values)["portfolios"]
    assert portfolio["weights"] == pytest.approx(same["weights"], abs=1e-6)
    faulty = answer(by_factor | {"k": 2}, PAIR, market=factored)
    assert "broke exposures" in faulty["warnings"][0]
    with pytest.raises(RequestError, match='nearest name is "size"'):
        solved(factored, exposures=[{"factor": "Sise"}])


@pytest.mark.parametrize("algorithm", ["auto", "sa", "ts", "ga"])
def test_forecasts_take_the_place_of_the_means(algorithm):
    forecasts = {"PFE": 0.5, "*": 0}
    fields = {"k": 1, "lambdas": [0], "algorithm": algorithm, "max_iterations": 50}
    [portfolio] = solved(NO_MEANS, expected_returns=forecasts, **fields)["portfolios"]
    assert (portfolio["weights"], portfolio["expected_return"]) == ({"PFE": 1}, 0.5)


def test_a_datasets_uef_and_that_of_forecasts_are_kept_apart(client):
    def top_of_uef():
        return client.get(f"/datasets/{dataset}/uef").json()["uef"][-1][0]

    dataset = client.post("/datasets", json=moments(seed=77)).json()["id"]
    plain = {"k": 2, "lambdas": [1]} | AMPLE
    request = plain | {"dataset": dataset, "expected_returns": {"KO": 0.5, "*": 0}}
    assert posted(client, request | {"uef": "compute"})["uef"][-1][0] == 0.5
    assert top_of_uef() == pytest.approx(max(moments(seed=77)["expected_returns"]))
    assert posted(client, request | {"uef": "compute"})["uef"][-1][0] == 0.5
    assert posted(client, request)["mpe"] is None
    assert posted(client, plain | {"dataset": "demo", "expected_returns": 0.1})["mpe"] is None
    client.delete(f"/datasets/{dataset}")


def test_a_market_with_no_means_gives_the_least_risk_and_no_returns():
    request = {"k": 3, "lambdas": [1], "benchmark": {"KO": 0.5, "XOM": 0.5}, "exclude": ["KO"]}
    [portfolio] = solved(NO_MEANS, **request)["portfolios"]
    [with_means] = solved(**request)["portfolios"]
    assert portfolio["weights"] == pytest.approx(with_means["weights"])
    assert portfolio["expected_return"] is portfolio["information_ratio"] is None


@pytest.mark.parametrize(
    "goal",
    [{}, {"lambdas": 1}, {"lambdas": [1, 0.9]}, {"target_volatilities": [1]}, {"max_sharpe": {}}],
)
def test_a_goal_that_needs_absent_means_is_refused(client, goal):
    response = client.post("/optimise", json={"market": NO_MEANS} | goal)
    assert "no expected returns" in detail_of(response, 422)
    assert response.json()["field"] == "expected_returns"


def test_an_index_as_an_asset_of_a_shrunk_market_gets_a_warning(client):
    request = saved("shrunk-index")
    assert any("index set to" in warning for warning in posted(client, request)["warnings"])
    request |= {"market": request["market"] | {"index": "IDX"}, "benchmark": "index"}
    del request["exclude"]
    assert posted(client, request)["portfolios"][0]["tracking_error"] <= 0.04 + 1e-9
    request |= {"target_volatilities": None, "lambdas": [1]}
    [portfolio] = posted(client, request)["portfolios"]
    assert portfolio["weights"] == pytest.approx(dict.fromkeys("ABC", 1 / 3))
    assert portfolio["tracking_error"] == pytest.approx(0, abs=1e-7)
    refusal = client.post("/optimise", json=request | {"max_active_weight": 0.1})
    assert "series has none" in detail_of(refusal, 422)


def test_the_ratios_beside_a_benchmark(client):
    request = saved("sharpe-with-benchmark")
    body = posted(client, request)
    [portfolio] = body["portfolios"]
    assert portfolio["sharpe"] == pytest.approx(0.538210, abs=1e-6)
    assert portfolio["information_ratio"] == pytest.approx(0.273848, abs=1e-6)
    assert all(word in body["warnings"][-1] for word in ("risk", "max_information_ratio"))
    [portfolio] = posted(client, request | {"risk": "variance"})["portfolios"]
    assert portfolio["sharpe"] == pytest.approx(0.565685, abs=1e-6)
    request |= {"max_sharpe": None, "max_information_ratio": {}}
    [portfolio] = posted(client, request)["portfolios"]
    assert portfolio["information_ratio"] == pytest.approx(0.291373, abs=1e-6)
    assert not {"sharpe", "risk_free_rate"} & set(portfolio)


def test_accruing_cash_is_riskless(client):
    body = posted(client, saved("accruing-cash"))
    assert (body["portfolios"][0]["weights"], body["portfolios"][0]["sharpe"]) == (
        {"CASH": 1},
        None,
    )
    assert "no risk" in body["warnings"][-1]

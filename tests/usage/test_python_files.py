"""Markets and mandates that come in several parts, here and through a client."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import kfolio as library
from kfolio.interface.market import parts_of
from tests.usage.files import prices

TOKYO = [7203, 6758, 9984, 1301, 8306]
PRICES = prices([*TOKYO, "TOPIX"], periods=40)
RETURNS = PRICES.pct_change().dropna()
LOADINGS = pd.DataFrame(np.arange(10).reshape(5, 2) / 7, TOKYO, ["value", "size"])
FACTORS = pd.DataFrame([[0.04, 0.01], [0.01, 0.09]], LOADINGS.columns, LOADINGS.columns)
SPECIFIC = pd.Series(np.arange(1, 6) / 100, TOKYO)
MEANS = pd.Series(np.arange(5, 10) / 100, TOKYO)
REPEATABLE = {"algorithm": "ils", "seed": 3, "max_iterations": 20, "time_budget": 60}
FLAGS = ("--algorithm", "ils", "--seed", 3, "--max-iterations", 20, "--time-budget", 60)


@pytest.fixture
def solve_both_ways(service):
    def solve(market, **fields):
        here = library.optimise(market, **REPEATABLE, **fields)
        with library.Client(service.url) as client:
            there = client.optimise(market, **REPEATABLE, **fields)
        assert here.to_dict() | {"timing": 0} == there.to_dict() | {"timing": 0}
        assert here.weights.equals(there.weights)
        return here

    return solve


@pytest.fixture
def folder(tmp_path):
    (shares := tmp_path / "shares").mkdir()
    for name in TOKYO:
        PRICES[name].rename("Close").to_csv(shares / f"{name}.csv")
    (shares / ".DS_Store").write_bytes(b"\0\1")
    return shares


def test_a_file_per_asset(solve_both_ways, folder, kfolio):
    paths = [folder / f"{name}.csv" for name in sorted(TOKYO)]
    whole, several = (solve_both_ways(market, k=2, lambdas=2) for market in (folder, paths))
    assert whole.portfolios == several.portfolios
    earned = RETURNS[sorted(TOKYO)].rename(columns=str) @ whole.weights.T
    np.testing.assert_allclose(earned.std(), whole.frontier["volatility"])
    for sources in ([folder], paths):
        ran = kfolio("optimise", *sources, "--k", 2, "--lambdas", 2, *FLAGS, "--format", "json")
        assert json.loads(ran.out)["portfolios"] == whole.to_dict()["portfolios"]


def test_a_folder_does_not_hide_a_dataset(folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    assert len(library.read("shares").assets) == 5
    folder.rename("demo")
    assert len(library.read("./demo").assets) == 5
    assert "TECH1" in library.read("demo").assets


def test_a_mandates_files_go_with_any_market(solve_both_ways, tmp_path):
    (holdings := tmp_path / "holdings.csv").write_text("asset,weight\n7203,60%\n1301,40%\n")
    sectors = pd.Series(["cars", "tech", "tech", "fish"], TOKYO[:4])
    fields = {"k": 3, "lambdas": [0.5], "holdings_file": holdings, "groups_file": sectors}
    for market in (PRICES[TOKYO], {"prices": PRICES[TOKYO]}, library.read(PRICES[TOKYO])):
        result = solve_both_ways(market, **fields, groups=[{"name": "tech", "min_weight": 0.7}])
        before = (result.weights - result.trades).iloc[0]
        np.testing.assert_allclose(before, [0.6, 0, 0, 0.4, 0], atol=1e-12)
        assert result.weights[[6758, 9984]].sum(axis=1).item() >= 0.7 - 1e-9
        assert any("8306" in warning for warning in result.warnings)


def test_a_mandates_files_go_with_a_dataset_on_the_command_line(kfolio, service, tmp_path):
    (index := tmp_path / "index.csv").write_text("asset,weight\nTECH1,0.5\nBANK1,0.5\n")
    command = ("optimise", "demo", "--k", 2, "--lambdas", "1.0", "--benchmark-file", index, *FLAGS)
    for where in ((), ("--url", service.url)):
        [portfolio] = json.loads(kfolio(*command, *where, "--format", "json").out)["portfolios"]
        assert portfolio["weights"] == pytest.approx({"TECH1": 0.5, "BANK1": 0.5})


@pytest.mark.parametrize(
    ("market", "index"),
    [
        (PRICES, "TOPIX"),
        (PRICES[TOKYO][::-1].reset_index(), PRICES[::-1].reset_index()["TOPIX"][::-1]),
        (PRICES[TOKYO], PRICES["TOPIX"][::-1]),
        (PRICES[TOKYO], PRICES[["TOPIX"]]),
    ],
)
def test_an_index_beside_a_table(market, index):
    read = library.read(market, index=index)
    assert read.assets == TOKYO
    np.testing.assert_allclose(parts_of(read)[1].index.covariances, RETURNS.cov()["TOPIX"][TOKYO])


@pytest.mark.parametrize("assets", [TOKYO, [0, 1, 2, 3, 4], [4, 2, 0, 1, 3]])
def test_a_factor_model_in_tables(assets):
    read = library.read(
        LOADINGS.set_axis(assets),
        factor_covariance_file=FACTORS.iloc[::-1, ::-1],
        specific_variances_file=SPECIFIC.set_axis(assets)[::-1],
        expected_returns_file=MEANS.set_axis(assets).sort_index(),
    )
    market = parts_of(read)[1]
    assert read.assets == assets
    assert market.expected_returns.tolist() == MEANS.tolist()
    risks = LOADINGS @ FACTORS @ LOADINGS.T + np.diag(SPECIFIC)
    np.testing.assert_allclose(market.covariance.diagonal(), np.diag(risks))


def test_a_factor_model_with_forecasts_and_a_desks_mandate(solve_both_ways):
    model = {"loadings": LOADINGS, "covariance": FACTORS, "specific_variances": SPECIFIC}
    market = library.read({"factor_model": model})
    with pytest.raises(library.InputError, match="expected_returns"):
        solve_both_ways(market, k=3)
    fields = {
        "k": {"min": 2},
        "lambdas": (0.3, 0.9),
        "expected_returns": MEANS[::-1],
        "shorts": {"exclude": {7203}, "total": {"max": np.float64(0.3)}, "borrow_cost": SPECIFIC},
        "groups": [{"labels": pd.Series([1, 1, 2, 2, 2], TOKYO), "max_weight": 0.8}],
        "exposures": [{"name": "size", "values": LOADINGS["size"], "max": 0.7}],
    }
    result = solve_both_ways(market, **fields)
    weights, risks = result.weights, LOADINGS @ FACTORS @ LOADINGS.T + np.diag(SPECIFIC)
    np.testing.assert_allclose(weights @ MEANS, result.frontier["expected_return"])
    np.testing.assert_allclose(np.diag(weights @ risks @ weights.T), result.frontier["variance"])
    np.testing.assert_allclose(weights @ LOADINGS, result.factor_exposures)
    np.testing.assert_allclose(weights @ LOADINGS["size"], result.exposures["size"])
    np.testing.assert_allclose(weights[TOKYO[:2]].sum(axis=1), result.group_weights["1"])
    again = solve_both_ways(market, **fields, start=weights)
    assert (again.frontier["objective"] <= result.frontier["objective"] + 1e-12).all()


def test_an_index_is_tracked(solve_both_ways):
    market = library.read(PRICES[TOKYO], index=PRICES["TOPIX"])
    result = solve_both_ways(market, k=3, lambdas=[1], benchmark="index")
    difference = RETURNS[TOKYO] @ result.weights.iloc[0] - RETURNS["TOPIX"]
    assert result.portfolios[0].tracking_error == pytest.approx(difference.std())
    own = library.optimise(market, k=3, lambdas=1, benchmark="index", risk="variance", **REPEATABLE)
    axes = [each.plot(Figure().subplots()).get_xlabel() for each in (result, own)]
    assert axes == ["Tracking error", "Volatility"]


def test_a_covariance_alone_gives_the_least_risk(solve_both_ways):
    result = solve_both_ways(RETURNS.cov(), k=3, lambdas=[1])
    assert result.frontier["expected_return"].isna().all()
    assert result.portfolios[0].volatility == pytest.approx((RETURNS @ result.weights.T).std()[0])
    assert "not known" in result.plot(Figure().subplots()).get_ylabel()

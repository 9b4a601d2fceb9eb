"""CVaR, MAD and semivariance in requests and results. Portfolios here are given, not solved for."""

import csv
import io
import shutil

import numpy as np
import pytest
from skfolio import measures

from kfolio.data.catalogue.lookup import Catalogue
from kfolio.data.options import Estimation
from kfolio.explain.variants import problem_of
from kfolio.prepare import prepare
from kfolio.request.errors import RequestError
from kfolio.request.schema import SolveOptions
from kfolio.result import scenario_risk
from kfolio.result.table import to_csv
from kfolio.solvers.frontier import Status
from tests.api.helpers import NAMES, SIZES, answer, moments, planned
from tests.service import ROOT

MEASURES = ("cvar", "mad", "semivariance")
RETURNS = np.random.default_rng(0).standard_t(5, (130, 6)) * 0.02 + 0.004
HELD = {"AAPL": 0.5, "XOM": 0.3, "KO": 0.2}
BENCHMARK = {"MSFT": 0.6, "XOM": 0.4}
LEAST = {"k": 3, "lambdas": [1]}


def history(returns=RETURNS, **options):
    names = NAMES[: returns.shape[1]]
    return {"assets": names, "returns": returns, "estimation": Estimation(**options)}


def vector(weights):
    return np.array([weights.get(name, 0) for name in NAMES])


def by_skfolio(measure, outcomes, confidence=0.95):
    if measure == "cvar":
        return measures.cvar(outcomes, confidence)
    of = measures.mean_absolute_deviation if measure == "mad" else measures.semi_variance
    return of(outcomes)


def refusal(market, **fields):
    with pytest.raises(RequestError) as error:
        planned(market, **{"k": 3} | fields)
    return error.value


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"benchmark": BENCHMARK},
        {"benchmark": "index"},
        {"benchmark": "index", "risk": "variance"},
    ],
)
def test_each_measure_is_skfolios_for_the_answer_and_the_holdings(measure, fields):
    index, before = RETURNS[::-1].mean(axis=1), {"PFE": 0.7}
    request = LEAST | fields | {"risk_measure": measure, "holdings": before}
    body = answer(request, HELD, market=history() | {"index": index})
    tracked = 0
    if "benchmark" in fields and "risk" not in fields:
        tracked = index if fields["benchmark"] == "index" else RETURNS @ vector(BENCHMARK)
    for shown, weights in ((body["portfolios"][0], HELD), (body["before"], before)):
        expected = by_skfolio(measure, RETURNS @ vector(weights) - tracked)
        assert shown[measure] == shown["objective"] == pytest.approx(expected, rel=1e-12)
        assert shown["variance"] == pytest.approx(np.var(RETURNS @ vector(weights), ddof=1))
        assert shown.keys() & MEASURES == {measure}
        assert ("value_at_risk" in shown) == (measure == "cvar")
    [row] = csv.DictReader(io.StringIO(to_csv(body)))
    assert float(row[measure]) == body["portfolios"][0][measure]


@pytest.mark.parametrize("confidence", [1e-12, 0.5, 0.9, 0.95, 0.995, 1])
@pytest.mark.parametrize("returns", [RETURNS, RETURNS.round(2)[:50]], ids=["distinct", "tied"])
def test_the_tail_is_skfolios_whether_whole_fractional_or_empty(returns, confidence):
    request = LEAST | {"risk_measure": "cvar", "confidence": confidence}
    [portfolio] = answer(request, HELD, market=history(returns))["portfolios"]
    outcomes = returns @ vector(HELD)
    assert portfolio["cvar"] == pytest.approx(measures.cvar(outcomes, confidence))
    assert portfolio["value_at_risk"] == pytest.approx(measures.value_at_risk(outcomes, confidence))


def test_many_portfolios_are_measured_in_parts(monkeypatch):
    monkeypatch.setattr(scenario_risk, "_OUTCOMES_AT_ONCE", 2 * len(RETURNS))
    request = {"k": 1, "lambdas": 6, "risk_measure": "cvar", "explain": True}
    body = answer(request, *({name: 1} for name in NAMES[:5]), None, market=history())
    *found, lacking = body["portfolios"]
    assert [one["cvar"] for one in found] == pytest.approx(measures.cvar(RETURNS[:, :5]))
    assert [sum(one["risk_contributions"].values()) for one in found] == pytest.approx([1] * 5)
    assert lacking["cvar"] is lacking["value_at_risk"] is None


@pytest.mark.parametrize(("measure", "factor"), [("cvar", 1), ("mad", 1), ("semivariance", 52)])
def test_only_semivariance_is_made_annual(measure, factor):
    request = LEAST | {"risk_measure": measure}
    weekly, annual = (
        answer(request, HELD, market=history(periods_per_year=n))["portfolios"][0] for n in (1, 52)
    )
    assert annual[measure] == pytest.approx(factor * weekly[measure])
    assert annual["expected_return"] == pytest.approx(52 * weekly["expected_return"])


def test_scenarios_are_the_returns_that_the_market_was_estimated_from_and_are_not_copied():
    prices = np.exp(np.cumsum(RETURNS, axis=0))
    prices[7, 2] = np.nan
    market = {"prices": np.ma.masked_invalid(prices), "estimation": Estimation(log_returns=True)}
    job = planned(market, **LEAST, risk_measure="mad").job
    scenarios = problem_of(job).scenarios.returns
    assert scenarios == pytest.approx(np.diff(np.log(np.delete(prices, 7, axis=0)), axis=0))
    assert scenarios is job.market.returns.values
    assert problem_of(planned(market, **LEAST).job).scenarios is None


def test_the_scale_takes_the_size_of_a_negative_cvar():
    request = {"k": 3, "lambdas": [0.5], "risk_measure": "cvar"}
    [one] = answer(request, HELD, market=history(RETURNS + 0.1), bound=-1)["portfolios"]
    assert one["cvar"] < 0
    scale = (one["expected_return"] - one["cvar"]) / 2
    assert one["gap"] == pytest.approx((one["objective"] + 1) / scale)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(("room", "status"), [(1e-7, "feasible"), (-1e-7, "not_found")])
def test_the_final_check_holds_a_portfolio_to_its_target_risk(measure, room, status):
    target = float(by_skfolio(measure, RETURNS @ vector(HELD))) * (1 + room)
    request = {"k": 3, "risk_measure": measure, "target_risks": [target]}
    [portfolio] = answer(request, HELD, market=history())["portfolios"]
    assert (portfolio["status"], portfolio["target_risk"]) == (status, target)


@pytest.mark.parametrize(("measure", "power"), [("cvar", 1), ("mad", 1), ("semivariance", 0.5)])
def test_a_ratio_is_over_the_deviation(measure, power):
    request = {"k": 3, "risk_measure": measure, "max_return_to_risk": {"risk_free_rate": 0.001}}
    [one] = answer(request, HELD, market=history(), status=Status.OPTIMAL)["portfolios"]
    expected = (one["expected_return"] - 0.001) / one[measure] ** power
    assert one["return_to_risk"] == -one["objective"] == pytest.approx(expected)
    assert (one["status"], one["risk_free_rate"]) == ("optimal", 0.001)


@pytest.mark.parametrize(
    ("measure", "returns"),
    [("cvar", RETURNS + 0.1), ("mad", np.where(vector(HELD) > 0, 0.001, RETURNS))],
)
def test_a_ratio_to_no_risk_is_null_and_never_optimal(measure, returns):
    request = {"k": 3, "risk_measure": measure, "max_return_to_risk": {}}
    body = answer(request, HELD, market=history(returns), status=Status.OPTIMAL, bound=-9, gap=0)
    [one] = body["portfolios"]
    assert (one["status"], one["weights"]) == ("feasible", HELD)
    assert one["return_to_risk"] is one["objective"] is one["lower_bound"] is one["gap"] is None
    assert "no risk to divide by" in body["warnings"][-1]


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("benchmark", [{}, BENCHMARK])
@pytest.mark.parametrize("shift", [0, 0.1])
def test_a_contribution_is_what_more_of_that_position_adds(measure, benchmark, shift):
    returns, step = RETURNS + shift * (vector(HELD) > 0), 1e-7
    request = LEAST | {"risk_measure": measure, "explain": True, "benchmark": benchmark or None}
    [one] = answer(request, HELD, market=history(returns, statistical_factors=2))["portfolios"]
    active, degree = vector(HELD) - vector(benchmark), 2 if measure == "semivariance" else 1

    def share_of(part):
        more = by_skfolio(measure, returns @ active + step * part)
        return (more / by_skfolio(measure, returns @ active) - 1) / (degree * step)

    for name in HELD:
        own = returns[:, NAMES.index(name)] * active[NAMES.index(name)]
        assert one["risk_contributions"][name] == pytest.approx(share_of(own), abs=1e-5)
    components = np.linalg.eigh(np.cov(returns.T))[1].T[::-1]
    for name, component in zip(("PC1", "PC2"), components, strict=False):
        own = returns @ component * (component @ active)
        assert one["factor_contributions"][name] == pytest.approx(share_of(own), abs=1e-5)
    for shares in (one["risk_contributions"], one["factor_contributions"]):
        assert sum(shares.values()) == pytest.approx(1)


def test_periods_that_tie_for_the_tail_share_it():
    returns = np.array([[-0.04, 0], [0, -0.04], [0.03, 0.05], [0.05, 0.01]])
    request = {"k": 2, "lambdas": [1], "risk_measure": "cvar", "confidence": 1, "explain": True}
    halves = {"AAPL": 0.5, "MSFT": 0.5}
    [portfolio] = answer(request, halves, market=history(returns))["portfolios"]
    assert portfolio["risk_contributions"] == pytest.approx(halves)


@pytest.mark.parametrize(
    ("fields", "blamed", "words"),
    [
        *(
            ({"algorithm": name}, "algorithm", "does not take risk_measure")
            for name in ("sa", "ts", "ga")
        ),
        ({"target_volatilities": [0.1]}, "target_volatilities", "Use target_risks"),
        ({"max_sharpe": {}}, "max_sharpe", "Use max_return_to_risk"),
        (
            {"max_information_ratio": {}, "benchmark": BENCHMARK},
            "max_information_ratio",
            "Use max_return_to_risk",
        ),
        ({"risk_measure": None, "target_risks": [1]}, "target_risks", "Use target_volatilities"),
        ({"risk_measure": None, "max_return_to_risk": {}}, "max_return_to_risk", "Use max_sharpe"),
        ({"risk_measure": None, "confidence": 0.95}, "confidence", "is for the risk_measure cvar"),
        ({"risk_measure": "mad", "confidence": 0.9}, "confidence", "risk_measure is mad"),
        ({"risk_measure": "mad", "target_risks": [-0.1]}, "target_risks", "never below 0"),
        ({"risk_measure": "CVaR"}, "risk_measure", "'cvar'"),
        ({"confidence": 95}, "confidence", "Give it as a fraction"),
        ({"confidence": 0}, "confidence", "above 0"),
        ({"max_return_to_risk": {"risk_free_rate": 1}}, "max_return_to_risk", "returns more"),
    ],
)
def test_what_does_not_go_with_a_measure_is_refused(fields, blamed, words):
    error = refusal(history(), **{"risk_measure": "cvar"} | fields)
    assert blamed in error.fields
    assert words in str(error)


def test_a_market_with_no_history_is_refused_with_what_to_do(tmp_path):
    assert "Give prices or returns" in str(refusal(moments(), risk_measure="mad"))
    old = Catalogue(shutil.copytree(ROOT / "tests/data/store-1", tmp_path / "home"))
    request = SolveOptions(k=1, risk_measure="cvar")
    with pytest.raises(RequestError, match="Upload its file again"):
        prepare(request, old.get("a56ad4eee2604384573d").market, SIZES)


def test_gaps_are_refused_where_a_scenario_needs_them():
    gap = np.arange(len(RETURNS)) == 3
    returns = np.ma.masked_array(RETURNS, np.outer(gap, vector({"KO": 1})))
    error = refusal(history(returns, missing="pairwise"), risk_measure="cvar")
    assert all(words in str(error) for words in ("KO", "drop_periods or drop_assets"))
    market = history(missing="pairwise") | {"index": np.ma.masked_array(RETURNS.mean(axis=1), gap)}
    assert "gaps in" in str(refusal(market, risk_measure="cvar", benchmark="index"))
    assert planned(market, risk_measure="cvar", k=3, benchmark="index", risk="variance")


@pytest.mark.parametrize(
    ("options", "fields", "words"),
    [
        ({}, {}, None),
        ({}, {"confidence": 1 - 5 / len(RETURNS)}, None),
        ({}, {"confidence": 0.97}, "only the worst 3.9 of 130"),
        ({}, {"confidence": 1}, "only the worst one of 130"),
        ({}, {"confidence": 0.05}, "send 0.95"),
        ({"shrinkage": "ledoit_wolf"}, {}, "shrinkage does not touch the scenarios"),
        ({"statistical_factors": 2}, {}, "statistical_factors does not touch the scenarios"),
        ({}, {"uef": "compute"}, "uef is not used"),
        ({"periods_per_year": 52}, {"target_risks": [0.06]}, None),
        ({"periods_per_year": 52}, {"target_risks": [0.4]}, "for one period of the history"),
        ({}, {"risk_measure": "semivariance", "target_risks": [0.02]}, "is a square"),
    ],
)
def test_what_is_doubtful_is_warned_of(options, fields, words):
    plan = planned(history(**options), **{"k": 3, "risk_measure": "cvar"} | fields)
    assert [words in warning for warning in plan.warnings] == ([True] if words else [])
    assert (plan.uef, plan.job.compute_uef) == (None, False)

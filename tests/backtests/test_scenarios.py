"""The estimator's scenario measures against skfolio's own `MeanRisk`."""

import numpy as np
import pytest
from skfolio import RiskMeasure
from skfolio.datasets import load_factors_dataset, load_sp500_dataset, load_sp500_index
from skfolio.moments import ShrunkCovariance
from skfolio.optimization import MeanRisk, ObjectiveFunction
from skfolio.prior import EmpiricalPrior, EntropyPooling, TimeSeriesFactorModel

import kfolio
from kfolio.skfolio import Optimiser

ANY_COUNT = {"k": {"max": 20}, "min_weight": 0, "gap_tolerance": 1e-8, "time_budget": 60, "seed": 0}
MEASURES = {
    "cvar": RiskMeasure.CVAR,
    "mad": RiskMeasure.MEAN_ABSOLUTE_DEVIATION,
    "semivariance": RiskMeasure.SEMI_VARIANCE,
}
# Daily risks are tiny beside Clarabel's absolute tolerances.
PRECISE = {"scale_objective": 1e4, "scale_constraints": 1e2}


def returns_of(prices):
    return prices.pct_change().loc["2020":].iloc[:250]


@pytest.fixture(scope="module")
def returns():
    return returns_of(load_sp500_dataset())


@pytest.mark.parametrize("goal", ["least", "return", "risk", "ratio", "utility"])
@pytest.mark.parametrize(("name", "measure"), MEASURES.items())
def test_with_no_binding_count_each_goal_is_that_of_mean_risk(returns, name, measure, goal):
    least = MeanRisk(risk_measure=measure, **PRECISE).fit_predict(returns).get_measure(measure)
    fields, peer = {
        "least": ({"max_weight": 0.2}, {"max_weights": 0.2}),
        "return": ({"target_returns": [0.002]}, {"min_return": 0.002}),
        "risk": (
            {"target_risks": [1.3 * least]},
            {
                "objective_function": ObjectiveFunction.MAXIMIZE_RETURN,
                f"max_{measure.name.lower()}": 1.3 * least,
            },
        ),
        "ratio": (
            {"max_return_to_risk": {"risk_free_rate": 2e-4}},
            {"objective_function": ObjectiveFunction.MAXIMIZE_RATIO, "risk_free_rate": 2e-4},
        ),
        "utility": (
            {"lambdas": [0.2]},
            {"objective_function": ObjectiveFunction.MAXIMIZE_UTILITY, "risk_aversion": 0.25},
        ),
    }[goal]
    model = Optimiser(risk_measure=name, **ANY_COUNT, **fields)
    ours = model.fit_predict(returns)
    theirs = MeanRisk(risk_measure=measure, **PRECISE, **peer).fit_predict(returns)
    [portfolio] = model.result_.portfolios
    assert portfolio.status == "optimal"
    assert portfolio[name] == pytest.approx(ours.get_measure(measure))
    assert portfolio[name] == pytest.approx(theirs.get_measure(measure), rel=2e-4)
    assert ours.weights == pytest.approx(theirs.weights, abs=2e-3)


def test_the_scenarios_are_the_priors_and_not_the_rows_of_x(returns):
    shared = {"risk_measure": RiskMeasure.CVAR, "prior_estimator": TimeSeriesFactorModel()}
    factors = {"factors": returns_of(load_factors_dataset())}
    ours = Optimiser(confidence=0.9, **ANY_COUNT, **shared).fit(returns, **factors)
    theirs = MeanRisk(cvar_beta=0.9, **PRECISE, **shared).fit(returns, **factors)
    assert ours.result_.portfolios[0].cvar == pytest.approx(theirs.problem_values_["risk"], 1e-5)
    plain = Optimiser(confidence=0.9, risk_measure="cvar", **ANY_COUNT).fit(returns)
    assert np.abs(ours.weights_ - plain.weights_).max() > 0.05


def test_an_index_is_tracked_in_the_scenarios_and_capped_by_the_priors_covariance(returns):
    index = returns_of(load_sp500_index())
    prior = EmpiricalPrior(covariance_estimator=ShrunkCovariance(shrinkage=0.5))
    fields = {"benchmark": "index", "risk_measure": "mad", "k": 3, "max_iterations": 20}
    model = Optimiser(prior_estimator=prior, time_budget=60, **fields).fit(returns, index)
    [portfolio], weights = model.result_.portfolios, model.weights_
    active = returns @ weights - index.iloc[:, 0]
    assert portfolio.mad == pytest.approx((active - active.mean()).abs().mean())
    covariance = model.prior_estimator_.return_distribution_.covariance
    assert portfolio.variance == pytest.approx(weights @ covariance @ weights)


def test_an_asset_that_x_lacks_is_sold_and_shifts_no_scenario(returns):
    fields = {"risk_measure": "cvar", "k": 3, "transaction_cost": 1e-3, "lambdas": [0.5]}
    model = Optimiser(previous_weights={"GONE": 1}, max_iterations=20, time_budget=60, **fields)
    predicted = model.fit(returns).result_.portfolios[0]
    assert predicted.trades["GONE"] == -1
    worst = np.sort(returns @ model.weights_)[:13]
    assert predicted.cvar == pytest.approx(-np.average(worst, weights=[1] * 12 + [0.5]))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"prior_estimator": EntropyPooling(mean_views=["AAPL == 0"])}, "sample weights"),
        ({"risk_measure": RiskMeasure.CDAR}, "cdar"),
        ({"cross_validate": 3}, "cross_val_predict"),
        ({"prior_estimator": TimeSeriesFactorModel(), "benchmark": "index"}, "not the rows of X"),
    ],
)
def test_what_would_be_ignored_is_refused(returns, fields, words):
    model = Optimiser(**{"risk_measure": "cvar", "k": 3} | fields)
    routed = {"factors": returns_of(load_factors_dataset())} if "benchmark" in fields else {}
    with pytest.raises(kfolio.InputError, match=words):
        model.fit(returns, returns_of(load_sp500_index()), **routed)

"""Scenario measures, solved through Python, the command line, a form and a book."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from skfolio import measures

import kfolio
from kfolio import optimise

RETURNS = pd.DataFrame(
    np.random.default_rng(1).standard_t(4, (120, 7)) * 0.02 + 0.004, columns=list("ABCDEFG")
).round(5)
PROVED = {"k": 3, "time_budget": 60, "seed": 0}
MEASURES = {
    "cvar": measures.cvar,
    "mad": measures.mean_absolute_deviation,
    "semivariance": measures.semi_variance,
}


def test_every_front_gives_the_same_portfolio(kfolio, service, tmp_path):
    fields = PROVED | {"risk_measure": "cvar", "confidence": 0.9, "target_risks": [0.025]}
    [expected] = optimise(RETURNS, **fields).to_dict()["portfolios"]
    assert expected["cvar"] == pytest.approx(0.025)
    RETURNS.to_csv(file := tmp_path / "returns.csv", index=False)
    flags = [f"--{name.replace('_', '-')}={str(one).strip('[]')}" for name, one in fields.items()]
    ran = kfolio("optimise", file, *flags, "--format", "json")
    assert ran.status == 0, ran.err
    form = {"data": {name: str(one) for name, one in fields.items()}}
    sent = service.client.post("/optimise/upload", files={"file": file.read_bytes()}, **form)
    for body in (json.loads(ran.out), sent.json()):
        assert body["portfolios"][0]["weights"] == pytest.approx(expected["weights"])
    table = kfolio("optimise", file, *flags).out
    assert all(text in table for text in ("CVaR", "VaR", "2.5000%"))


def test_each_account_of_a_book_may_have_its_own_measure():
    accounts = {name: {"risk_measure": name} for name in ("variance", *MEASURES)}
    answers = dict(kfolio.optimise_many(RETURNS, accounts, min_risk={}, **PROVED))
    weights = pd.concat([answers[name].weights for name in accounts])
    for row, (name, measured) in enumerate(MEASURES.items(), 1):
        risks = measured(RETURNS.to_numpy() @ weights.to_numpy().T)
        assert answers[name].frontier[name][0] == pytest.approx(risks[row])
        assert risks[row] < np.delete(risks, row).min()


@pytest.mark.parametrize(
    ("measure", "title", "power"),
    [("cvar", "CVaR", 1), ("mad", "absolute deviation", 1), ("semivariance", "semivariance", 0.5)],
)
def test_a_plot_shows_the_measure(measure, title, power):
    result = optimise(RETURNS, risk_measure=measure, lambdas=[0, 1], benchmark={"A": 1}, **PROVED)
    axes = result.plot(Figure().subplots())
    assert title in axes.get_xlabel()
    assert "against the benchmark" in axes.get_xlabel()
    drawn = [x for marks in axes.collections for x, _ in marks.get_offsets()]
    assert sorted(drawn) == pytest.approx(sorted(result.frontier[measure] ** power))


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("risk", ["variance", "tracking"])
def test_held_out_risk_is_that_of_refitting_by_hand(measure, risk):
    fields = PROVED | {"risk_measure": measure, "min_risk": {}, "periods_per_year": 52}
    fields |= {"benchmark": {"A": 0.5, "B": 0.5}, "risk": risk}
    fields |= {"net_weight": 0.8, "cash_return": 0.1}
    outcomes = []
    for block in np.array_split(RETURNS.index, 3):
        weights = optimise(RETURNS.drop(block), **fields).weights.iloc[0]
        weights[["A", "B"]] -= 0.5 * (risk == "tracking")
        outcomes += list(RETURNS.loc[block] @ weights)
    expected = MEASURES[measure](np.array(outcomes)) * (52 if measure == "semivariance" else 1)
    held_out = optimise(RETURNS, cross_validate=3, **fields).held_out
    assert held_out[measure][0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_target_out_of_reach_names_the_least_risk_and_can_give_way(measure):
    fields = PROVED | {"risk_measure": measure}
    least = optimise(RETURNS, min_risk={}, **fields).frontier[measure][0]
    fields["target_risks"] = [0.9 * least]
    [portfolio] = optimise(RETURNS, **fields).portfolios
    assert portfolio.status == "infeasible"
    assert portfolio.conflict[-1]["reachable"] == pytest.approx(least, rel=1e-5)
    [portfolio] = optimise(RETURNS, relax=[{"field": "target_risks"}], **fields).portfolios
    assert portfolio.relaxed[0]["by"] == pytest.approx(0.1 * least, rel=2e-3)
    assert (portfolio.target_risk, portfolio[measure]) == pytest.approx((0.9 * least, least), 2e-4)


@pytest.mark.parametrize("measure", MEASURES)
def test_a_limit_costs_what_the_measure_falls_by_without_it(measure):
    fields = PROVED | {"risk_measure": measure, "min_risk": {}}
    free = optimise(RETURNS, **fields).portfolios[0]
    barred = [max(free.weights, key=free.weights.get)]
    result = optimise(RETURNS, exclude=barred, explain=True, **fields)
    cost = result.limit_costs.set_index("field").cost["exclude"]
    assert cost == pytest.approx(result.frontier[measure][0] - free[measure], rel=1e-4)

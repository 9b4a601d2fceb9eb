"""The estimator against skfolio's own `MeanRisk`, on the prices that skfolio bundles."""

import pickle
import sys
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
import sklearn
from skfolio import FailedPortfolio
from skfolio.datasets import load_factors_dataset, load_sp500_dataset, load_sp500_index
from skfolio.exceptions import OptimizationError
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.moments import EWCovariance, EWMu, LedoitWolf, ShrunkCovariance
from skfolio.optimization import EqualWeighted, MeanRisk, ObjectiveFunction
from skfolio.pre_selection import SelectKExtremes
from skfolio.prior import (
    BlackLitterman,
    EmpiricalPrior,
    LoadingMatrixRegression,
    TimeSeriesFactorModel,
)
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import kfolio
from kfolio.skfolio import Optimiser

# Every solve here is proved long before this.
PROVED = {"time_budget": 60, "seed": 0}
ANY_COUNT = {"k": {"max": 20}, "min_weight": 0, "gap_tolerance": 1e-8, **PROVED}
# Daily variances are tiny beside Clarabel's absolute tolerances.
PRECISE = {"scale_objective": 1e4}
WALK = WalkForward(train_size=250, test_size=60)
CLASH = [{"assets": pair, "min_weight": 0.7} for pair in combinations(["AAPL", "KO", "XOM"], 2)]


def returns_of(prices):
    return prices.pct_change().loc["2020":].iloc[:490]


@pytest.fixture(scope="module")
def returns():
    return returns_of(load_sp500_dataset())


@pytest.fixture(scope="module")
def factors():
    return returns_of(load_factors_dataset())


@pytest.fixture(scope="module")
def index():
    return returns_of(load_sp500_index())


def factor_prior():
    return TimeSeriesFactorModel(LoadingMatrixRegression(LinearRegression()))


def utility(aversion, **parameters):
    goal = ObjectiveFunction.MAXIMIZE_UTILITY
    return MeanRisk(goal, risk_aversion=aversion / (1 - aversion), **PRECISE, **parameters)


@pytest.mark.parametrize(
    ("fields", "peer"),
    [
        ({}, MeanRisk(**PRECISE)),
        ({"max_weight": 0.15}, MeanRisk(max_weights=0.15, **PRECISE)),
        ({"target_returns": [0.0015]}, MeanRisk(min_return=0.0015, **PRECISE)),
        (
            {"max_sharpe": {"risk_free_rate": 2e-4}},
            MeanRisk(ObjectiveFunction.MAXIMIZE_RATIO, risk_free_rate=2e-4, **PRECISE),
        ),
        ({"lambdas": [0.9], "transaction_cost": 2e-4}, utility(0.9, transaction_costs=2e-4)),
        (
            {"lambdas": [0.9], "transaction_cost": {"AMD": 1e-3, "*": 0}},
            utility(0.9, transaction_costs={"AMD": 1e-3}),
        ),
    ],
)
def test_a_walk_with_no_binding_count_is_that_of_mean_risk(returns, fields, peer):
    # One rate of cost is carried by `needs_previous_weights` alone.
    drift = {"weight_drift": isinstance(fields.get("transaction_cost"), dict)}
    ours, theirs = (
        cross_val_predict(model, returns, cv=WALK, portfolio_params=drift)
        for model in (Optimiser(**ANY_COUNT, **fields), peer)
    )
    assert len(ours) == 4
    for our, their in zip(ours, theirs, strict=True):
        assert our.weights == pytest.approx(their.weights, abs=2e-4)
        assert our.total_cost == pytest.approx(their.total_cost, abs=1e-7)
    assert ours.returns == pytest.approx(theirs.returns, abs=1e-5)
    assert ours.sharpe_ratio == pytest.approx(theirs.sharpe_ratio, abs=1e-4)


def test_a_binding_count_gives_the_best_subset(returns):
    few = returns.iloc[:, :7]
    subsets = [few[list(names)] for names in combinations(few, 2)]
    least = min(MeanRisk(**PRECISE).fit_predict(subset).variance for subset in subsets)
    model = Optimiser(k=2, **PROVED)
    assert model.fit_predict(few).variance == pytest.approx(least, rel=1e-6)
    assert model.result_.portfolios[0].status == "optimal"


def test_black_litterman_views_are_used(returns):
    prior = BlackLitterman(views=["AAPL - KO == 0.002", "XOM == 0.001"])
    ours = Optimiser(lambdas=[0.8], prior_estimator=prior, **ANY_COUNT).fit(returns)
    theirs = utility(0.8, prior_estimator=prior).fit(returns)
    assert ours.weights_ == pytest.approx(theirs.weights_, abs=2e-4)
    assert not hasattr(prior, "return_distribution_")


def test_factors_are_routed_to_the_prior_and_can_be_limited(returns, factors):
    limit = {"exposures": [{"factor": "USMV", "max": 0.6}]}
    ours = Optimiser(prior_estimator=factor_prior(), **limit, **ANY_COUNT)
    theirs = MeanRisk(prior_estimator=factor_prior(), linear_constraints=["USMV <= 0.6"], **PRECISE)
    with sklearn.config_context(enable_metadata_routing=True):
        our, their = (
            cross_val_predict(model, returns, cv=WALK, params={"factors": factors})
            for model in (ours, theirs)
        )
    assert our.returns == pytest.approx(their.returns, abs=1e-5)
    [portfolio] = ours.fit(returns, factors=factors).result_.portfolios
    assert portfolio.factor_exposures["USMV"] == pytest.approx(0.6)


def test_y_is_tracked(returns, index):
    model = Optimiser(benchmark="index", **ANY_COUNT).fit(returns, index[::-1])
    theirs = MeanRisk(**PRECISE).fit(returns - index.to_numpy())
    assert model.weights_ == pytest.approx(theirs.weights_, abs=2e-4)
    difference = returns @ model.weights_ - index.iloc[:, 0]
    assert model.result_.portfolios[0].tracking_error == pytest.approx(difference.std())
    for wrong in (None, index[1:], returns):
        with pytest.raises(kfolio.InputError, match="y must have"):
            model.fit(returns, wrong)


@pytest.mark.parametrize("periods", [15, 490])
def test_a_shrunk_prior_invents_no_tracking_error(returns, periods):
    prior, window = EmpiricalPrior(covariance_estimator=LedoitWolf()), returns[:periods]
    model = Optimiser(benchmark="index", k=2, prior_estimator=prior, **PROVED)
    [portfolio] = model.fit(window, 0.3 * window.KO + 0.7 * window.AMD).result_.portfolios
    assert portfolio.weights == pytest.approx({"KO": 0.3, "AMD": 0.7})
    assert portfolio.tracking_error < 1e-7


def over_horizon(rows):
    return EmpiricalPrior(is_log_normal=True, investment_horizon=rows)


@pytest.mark.parametrize("goal", [{"lambdas": [0.9]}, {"max_information_ratio": {}}])
@pytest.mark.parametrize(
    "prior",
    [
        BlackLitterman(views=["AAPL - KO == 0.002", "XOM == 0.001"]),
        EmpiricalPrior(mu_estimator=EWMu()),
        over_horizon(252),
    ],
)
def test_an_index_that_is_a_blend_is_the_same_benchmark_as_its_weights(returns, prior, goal):
    blend = pd.Series({"AAPL": 0.3, "KO": 0.25, "XOM": 0.2, "JPM": 0.15, "PFE": 0.1})
    fields = {"k": 3, "prior_estimator": prior, **goal, **PROVED}
    by_weights = Optimiser(benchmark=blend, **fields).fit(returns)
    by_index = Optimiser(benchmark="index", **fields).fit(returns, returns[blend.index] @ blend)
    assert by_index.weights_ == pytest.approx(by_weights.weights_, abs=1e-6)
    [ours], [expected] = by_index.result_.portfolios, by_weights.result_.portfolios
    assert ours.information_ratio == pytest.approx(expected.information_ratio)
    assert ours.tracking_error == pytest.approx(expected.tracking_error)


@pytest.mark.parametrize("nested", [False, True])
def test_what_no_asset_explains_of_an_index_grows_with_the_horizon(returns, index, nested):
    # With returns too small to compound, means and variances are 20 times those of a row.
    assets, series = returns / 1e4, index.iloc[:, 0] / 1e4
    prior = over_horizon(20)
    if nested:
        prior = BlackLitterman(
            ["KO == 0"], tau=1e-12, view_confidences=[1e-9], prior_estimator=prior
        )
    model = Optimiser(benchmark="index", k=5, prior_estimator=prior, **PROVED).fit(assets, series)
    active, [portfolio] = assets @ model.weights_ - series, model.result_.portfolios
    assert portfolio.tracking_error**2 / active.var() == pytest.approx(20, rel=1e-3)
    gain = portfolio.information_ratio * portfolio.tracking_error
    assert gain / active.mean() == pytest.approx(20, rel=1e-2)


def test_a_factor_is_limited_beside_an_index(returns, factors, index):
    limit = {"exposures": [{"factor": "MTUM", "min": 0.3}]}
    model = Optimiser(benchmark="index", prior_estimator=factor_prior(), **limit, **ANY_COUNT)
    model.fit(returns, index, factors=factors)
    loadings = LinearRegression().fit(factors, returns).coef_[:, list(factors).index("MTUM")]
    assert loadings @ model.weights_ == pytest.approx(0.3)


def test_every_field_and_the_priors_are_parameters(returns):
    prior = EmpiricalPrior(covariance_estimator=ShrunkCovariance())
    model = Optimiser(prior_estimator=prior, **PROVED)
    grid = {"k": [2, 4], "prior_estimator__covariance_estimator__shrinkage": [0.0, 0.9]}
    search = GridSearchCV(model, grid, cv=WalkForward(train_size=250, test_size=240)).fit(returns)
    assert len(set(search.cv_results_["mean_test_score"])) == 4
    assert np.count_nonzero(search.best_estimator_.weights_) == search.best_params_["k"]
    restored = pickle.loads(pickle.dumps(search.best_estimator_))
    assert restored.score(returns) == search.score(returns)
    assert (
        repr(clone(Optimiser(k=3)).set_params(max_weight=0.5)) == "Optimiser(k=3, max_weight=0.5)"
    )


@pytest.mark.parametrize("cap", [{"max_turnover": 0.1}, {"max_trades": 2}])
def test_caps_on_trading_hold_from_the_second_period(returns, cap):
    with pytest.warns(UserWarning, match="first purchase"):
        walk = cross_val_predict(Optimiser(k=4, lambdas=[0.9], **cap, **PROVED), returns, cv=WALK)
    trades = np.array([abs(after.weights - before.weights) for before, after in pairwise(walk)])
    figures = trades.sum(axis=1) if "max_turnover" in cap else (trades > 0).sum(axis=1)
    assert figures.max() == pytest.approx(*cap.values())
    with pytest.raises((kfolio.InputError, OptimizationError), match=next(iter(cap))):
        Optimiser(k=4, previous_weights={}, **cap, **PROVED).fit(returns)


def test_the_papers_algorithms_walk_with_drift(returns):
    drift = {"weight_drift": True}
    model = Optimiser(k=3, algorithm="sa", max_iterations=20, portfolio_params=drift, **PROVED)
    first, second, *_ = cross_val_predict(model, returns, cv=WALK)
    assert second.previous_weights == pytest.approx(first.ending_weights)


def test_an_asset_that_preselection_drops_is_sold_and_paid_for(returns):
    sectors = [{"assets": ["AAPL", "AMD", "MSFT"], "max_weight": 0.2}]
    model = Optimiser(k=3, transaction_cost=1e-4, fixed_cost=1e-5, groups=sectors, **PROVED)
    pipeline = Pipeline([("select", SelectKExtremes(k=6)), ("optimise", model)])
    with sklearn.config_context(transform_output="pandas"), pytest.warns(match="X lacks"):
        walk = cross_val_predict(pipeline, returns, cv=WALK)
    held = pd.DataFrame([{}, *(p.weights_dict for p in walk)], columns=returns.columns).fillna(0.0)
    trades = held.astype(float).diff()[1:].abs()
    assert any({*before.nonzero_assets} - {*after.assets} for before, after in pairwise(walk))
    costs = 1e-4 * trades.sum(axis=1) + 1e-5 * (trades > 0).sum(axis=1)
    assert [portfolio.total_cost for portfolio in walk] == pytest.approx(list(costs))
    assert held[["AAPL", "AMD", "MSFT"]].sum(axis=1).max() <= 0.2 + 1e-9


def test_selling_an_absent_asset_counts_as_turnover(returns):
    held = pd.Series({"GONE": 0.1, "AMD": 0.5, "RRC": 0.4})
    model = Optimiser(k={"max": 5}, previous_weights=held, max_turnover=0.3, **PROVED)
    portfolio = model.fit_predict(returns)
    assert pd.Series(portfolio.weights_dict).sub(held, fill_value=0).abs().sum() == pytest.approx(
        0.3
    )
    with pytest.warns(match='name "GONE", which X lacks'):
        Optimiser(k=2, holdings=held, **PROVED).fit(returns)
    for field in ({"include": ["GONE"]}, {"benchmark": held}):
        with pytest.raises(kfolio.InputError, match='needs "GONE"'):
            Optimiser(**field).fit(returns)


def test_an_asset_not_yet_listed_is_not_held(returns):
    late = returns.iloc[:, :6].assign(KO=returns.KO.where(returns.index > returns.index[-3]))
    prior = EmpiricalPrior(mu_estimator=EWMu(), covariance_estimator=EWCovariance())
    model = Optimiser(prior_estimator=prior, **PROVED).fit(late)
    theirs = MeanRisk(prior_estimator=prior, min_weights=0.01, **PRECISE).fit(late)
    assert model.weights_[-1] == 0
    assert model.weights_ == pytest.approx(theirs.weights_, abs=2e-4)


def test_the_portfolio_is_net_of_every_cost(returns):
    model = Optimiser(
        k=4,
        lambdas=[0.8],
        holdings={"KO": 0.5, "GE": 0.5},
        transaction_cost=np.linspace(1e-5, 1e-4, 20),
        fixed_cost=2e-5,
        shorts={"k": 1, "min_weight": 0.1, "borrow_cost": 1e-4},
        **PROVED,
    )
    portfolio = model.fit_predict(returns)
    [ours] = model.result_.portfolios
    assert portfolio.total_fee >= 1e-5 - 1e-12
    assert 0.8 * portfolio.variance - 0.2 * portfolio.mean == pytest.approx(ours.objective)


def test_lots_are_carried_as_shares(returns):
    lots = {"capital": 1e4, "prices": {"AAPL": 130.0, "*": 70.0}, "size": 2}
    model = Optimiser(k=3, lambdas=[0.9], lots=lots, max_iterations=5, **PROVED)
    first = model.fit(returns[:250]).result_.portfolios[0].shares
    model.set_params(previous_weights=model.weights_).fit(returns[250:])
    [second] = model.result_.portfolios
    assert second.orders
    assert {a: second.shares.get(a, 0) - second.orders.get(a, 0) for a in first} == first
    assert "holdings" not in lots


@pytest.mark.parametrize(
    "relabelled", [pd.DataFrame.to_numpy, lambda table: table.set_axis(range(19, -1, -1), axis=1)]
)
def test_assets_need_no_names(returns, relabelled):
    model = Optimiser(k=3, lambdas=[0.9], transaction_cost=np.linspace(0, 1e-3, 20), **PROVED)
    named, unnamed = (cross_val_predict(model, x, cv=WALK) for x in (returns, relabelled(returns)))
    assert unnamed.returns == pytest.approx(named.returns)


def test_no_portfolio_is_a_failure_as_skfolio_knows_it(returns):
    model = Optimiser(k=3, groups=CLASH, **PROVED)
    with pytest.raises(OptimizationError, match=r"infeasible.*groups"):
        model.fit(returns)
    assert model.result_.portfolios[0].conflict
    # Four equal weights make only quarters, which one bound cannot show.
    between = [{"assets": list(returns)[:10], "min_weight": 0.3, "max_weight": 0.45}]
    quarters = Optimiser(k=4, min_weight=0.25, groups=between, max_iterations=1, **PROVED)
    with pytest.raises(OptimizationError, match="No portfolio was found"):
        quarters.fit(returns)
    with pytest.warns(match="infeasible"):
        failed = model.set_params(raise_on_failure=False).fit_predict(returns)
    assert isinstance(failed, FailedPortfolio)
    rescued = model.set_params(fallback=EqualWeighted(), transaction_cost=1e-3).fit_predict(returns)
    assert rescued.weights == pytest.approx(np.full(20, 0.05))
    assert rescued.total_cost == pytest.approx(1e-3)
    model.set_params(fallback="previous_weights", previous_weights={"KO": 1.0})
    assert model.fit_predict(returns).returns == pytest.approx(returns.KO.to_numpy())


@pytest.mark.parametrize("fault", [{"groups": CLASH}, {"k": 0}, {"benchmark": "index"}])
def test_a_failed_fit_leaves_no_earlier_portfolio(returns, fault):
    model = Optimiser(k=3, **PROVED).fit(returns)
    with pytest.raises((kfolio.InputError, OptimizationError)):
        model.set_params(**fault).fit(returns)
    with pytest.raises(NotFittedError):
        model.predict(returns)


def test_ctrl_c_stops_a_backtest_in_spite_of_a_fallback(returns, monkeypatch):
    def interrupted(*market, **fields):
        result = kfolio.optimise(*market, **fields)
        result.interrupted = True
        return result

    monkeypatch.setattr("kfolio.skfolio.optimiser.optimise", interrupted)
    with pytest.raises(KeyboardInterrupt):
        cross_val_predict(Optimiser(k=2, fallback=EqualWeighted()), returns, cv=WALK)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"max_weights": 0.2}, "Did you mean max_weight"),
        ({"shrinkage": "ledoit_wolf"}, "prior_estimator"),
        ({"lambdas": 1}, "one portfolio"),
        ({"target_returns": [0.001, 0.002]}, "one portfolio"),
        ({"k": 0}, "k is 0"),
        ({"previous_weights": [0.5, 0.5]}, "previous_weights"),
        ({"previous_weights": {"KO": np.nan}}, "previous_weights"),
    ],
)
def test_bad_fields_are_named(returns, fields, cause):
    with pytest.raises(kfolio.InputError, match=cause):
        Optimiser(**fields).fit(returns)


def test_without_skfolio_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "skfolio", None)
    monkeypatch.delitem(sys.modules, "kfolio.skfolio")
    monkeypatch.delitem(vars(kfolio), "skfolio")
    with pytest.raises(ImportError, match=r"kfolio\[skfolio\]"):
        kfolio.skfolio.Optimiser()


def test_purchases_and_sales_are_charged_at_their_own_rates(returns):
    costs = {"buy_cost": 3e-4, "sell_cost": 1e-4, "min_risk": {"cost_weight": 0.01}}
    model = Optimiser(k=3, previous_weights={"AMD": 1}, **costs, **PROVED).fit(returns)
    [portfolio] = model.result_.portfolios
    assert portfolio.cost == pytest.approx(portfolio.turnover * 2e-4)
    assert model.predict(returns).total_cost == pytest.approx(portfolio.cost)


@pytest.mark.parametrize("fields", [{"min_cost": {}}, {"max_sell": 0}])
@pytest.mark.filterwarnings("ignore:max_sell is not applied")
def test_a_walk_that_need_not_or_may_not_trade_keeps_its_first_portfolio(returns, fields):
    walk = cross_val_predict(Optimiser(k=3, **fields, **PROVED), returns, cv=WALK)
    assert walk[-1].weights == pytest.approx(walk[0].weights)


def test_an_account_of_cash_and_other_assets_is_solved_without_them(returns):
    lots = {"cash": 500, "prices": 10, "holdings": {"KO": 950, "GOLD": 4}}
    model = Optimiser(k=1, min_cost={}, lots=lots, other_assets="keep", **PROVED)
    with pytest.warns(UserWarning, match="GOLD"):
        model.fit(returns)
    assert model.result_.portfolios[0].orders == {"KO": 40}

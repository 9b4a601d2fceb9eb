"""Prices that grow at a fixed rate, and prices that only seem to."""

from itertools import accumulate

import numpy as np
import pandas as pd
import pytest

from kfolio.data.estimation.history import History
from kfolio.data.estimation.moments import market_from_history
from kfolio.data.notes import Notes
from kfolio.data.options import Estimation
from tests.data.estimates import dense, estimated, share_returns
from tests.data.examples import warned

CASH = 1.002 ** np.arange(40)


def beside_shares(series):
    return np.column_stack([series, np.cumprod(1 + share_returns(len(series), 2), axis=0)])


@pytest.mark.parametrize(
    "series",
    [
        CASH,
        CASH[:3],
        CASH.round(4),
        CASH[:8].round(8),
        (10 * CASH).round(2),
        (100 / CASH).round(2),
        (100 * 1.00008 ** np.arange(500)).round(2),
        CASH.astype(np.float32),
        [float(f"{price:.6g}") for price in 97 * CASH],
        list(accumulate(range(200), lambda last, _: round(last * 1.00024, 2), initial=100)),
    ],
)
@pytest.mark.parametrize("options", [{}, {"log_returns": True}, {"statistical_factors": 1}])
def test_a_fixed_rate_is_riskless(series, options):
    market = estimated(prices=beside_shares(series), **options)
    assert np.diag(dense(market))[1:].all()
    assert not dense(market)[0].any()
    assert warned(market, "constant, so they look riskless: '1'.")


def test_prices_get_the_warnings_of_their_returns():
    prices = beside_shares(CASH)
    returns = prices[1:] / prices[:-1] - 1
    assert not estimated(returns=returns).covariance[0].any()
    returns[:, 0] = 0.002
    assert estimated(prices=prices).warnings == estimated(returns=returns).warnings


def test_another_assets_gap_gives_cash_no_risk():
    prices = beside_shares(CASH)
    prices[9, 1] = np.nan
    assert not estimated(prices=prices).covariance[0].any()


def test_interest_for_weekends_is_no_risk():
    days = pd.bdate_range("2024-01-01", periods=40)
    prices = beside_shares((100 * 1.0001 ** (days - days[0]).days.to_numpy()).round(4))
    dates = list(days.strftime("%Y-%m-%d"))
    history = History(tuple("ABC"), dates, prices, dates=dates)
    assert not market_from_history(history, "prices", Estimation(), Notes()).covariance[0].any()


@pytest.mark.parametrize(
    "series",
    [
        np.arange(100.0, 130),
        [100.0, 100.01, 100.02, 100.03, 100.04, 100.05, 100.06],
        np.repeat([1.0001, 1.0002], 20),
        (100 * np.cumprod(np.repeat([1.0002, 1.0003], 30))).round(4),
    ],
    ids=["whole numbers", "short", "a peg that steps", "a rate that changes"],
)
def test_other_steady_prices_keep_their_risk(series):
    assert estimated(prices=beside_shares(series)).covariance[0, 0] > 0


@pytest.mark.parametrize(
    ("volatility", "decimals", "periods"),
    [(1e-11, 14, 4), (2e-6, 4, 25), (1e-4, 2, 25), (2e-5, 2, 250)],
)
def test_a_small_real_risk_is_kept(volatility, decimals, periods):
    growth = np.random.default_rng(0).normal(1.0004, volatility, (periods, 60))
    market = estimated(prices=(100 * growth.cumprod(axis=0)).round(decimals))
    assert np.diag(market.covariance).all()

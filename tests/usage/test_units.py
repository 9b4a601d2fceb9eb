"""Warnings of mistaken units and defaults, and `periods_per_year: "auto"`."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import kfolio

NAMES = [f"S{number}" for number in range(120)]
EVEN = dict.fromkeys(NAMES, 1 / len(NAMES))
HELD = dict.fromkeys(NAMES[:10], 0.1)


def prices(frequency="B", periods=700):
    """Shares with 25% to 70% of volatility a year, if the periods are days."""
    random = np.random.default_rng(0)
    own = random.normal(0, 1, (periods, len(NAMES))) * np.linspace(0.012, 0.045, len(NAMES))
    returns = 0.0004 + own + random.normal(0, 0.01, (periods, 1))
    dates = pd.date_range("2001-01-01", periods=periods, freq=frequency)
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), dates, NAMES)


def warnings(**fields):
    goal = {} if fields.keys() & {"target_returns", "target_volatilities"} else {"lambdas": [0.9]}
    return kfolio.optimise(prices(), algorithm="ils", max_iterations=1, **goal | fields).warnings


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"benchmark": EVEN, "max_tracking_error": 0.04}, "63% a year"),
        ({"benchmark": EVEN, "max_tracking_error": 4, "periods_per_year": 252}, "0.04 is 4%"),
        ({"holdings": HELD, "max_turnover": 20}, "20% is 0.2"),
        ({"target_volatilities": [20], "periods_per_year": "auto"}, "0.04 is 4%"),
        ({"target_volatilities": [0.2]}, 'periods_per_year set to "auto"'),
        ({"target_returns": [0.08]}, 'periods_per_year set to "auto"'),
        ({"periods_per_year": 52}, "set it to 252"),
        ({"k": 100}, "Lower min_weight"),
        ({"k": 20, "min_weight": 0.05}, "Lower min_weight"),
    ],
)
def test_a_likely_mistake_is_warned_of_with_what_to_change(fields, words):
    assert [warning for warning in warnings(**fields) if words in warning]


@pytest.mark.parametrize(
    "fields",
    [
        {"benchmark": EVEN, "max_tracking_error": 0.01},
        {"benchmark": EVEN, "max_tracking_error": 0.16, "periods_per_year": 260},
        {"holdings": HELD, "max_turnover": 2},
        {"holdings": HELD, "max_turnover": 2.5, "shorts": {"total": {"max": 0.3}}},
        {"target_volatilities": [0.25, 0.6], "periods_per_year": 365},
        {"target_returns": [0.001]},
        {"k": 50},
        {"k": 20, "min_weight": 0.05, "max_weight": 0.05},
    ],
)
def test_an_ordinary_request_is_not(fields):
    assert warnings(**fields) == []


def test_a_refusal_that_a_default_causes_says_so():
    with pytest.raises(kfolio.InputError, match="k was not given, and is 10 by default"):
        warnings(max_weight=0.05)
    with pytest.raises(kfolio.InputError, match=r"min_weight was not given, and is 0\.01 by"):
        warnings(k=110)
    with pytest.raises(kfolio.InputError) as refusal:
        warnings(k=10, max_weight=0.05)
    assert "default" not in str(refusal.value)


@pytest.mark.parametrize(("frequency", "count"), [("B", 252), ("W", 52), ("ME", 12), ("YE", 1)])
def test_auto_is_the_number_that_the_dates_give(frequency, count):
    table = prices(frequency, 60).iloc[:, :4]
    found, given = (kfolio.read(table, periods_per_year=one) for one in ("auto", count))
    assert found.read_as == given.read_as
    pd.testing.assert_frame_equal(found.covariance, count * table.pct_change().cov())
    pd.testing.assert_series_equal(found.expected_returns, count * table.pct_change().mean())


@pytest.mark.parametrize(
    ("market", "words"),
    [
        (prices("h", 30), "less than a day apart"),
        (prices(periods=4), "6 dated returns"),
        (prices().to_numpy(), "no history with dates"),
        ({"covariance": np.diag([0.1, 0.2])}, "no history with dates"),
    ],
)
def test_auto_is_refused_where_dates_do_not_settle_it(market, words):
    with pytest.raises(kfolio.InputError, match=words):
        kfolio.read(market, periods_per_year="auto")


@pytest.mark.parametrize(
    "suite", ["paper", "mandates", "desk", "trades", "tight", "factors", "large", "rebalances"]
)
def test_no_reference_request_is_taken_for_a_mistake(test_data, monkeypatch, suite):
    monkeypatch.setenv("KFOLIO_ORLIB", str(test_data / "markets" / "orlib"))
    markets = {}
    for case in json.loads((test_data / "references" / f"{suite}.json").read_text()):
        if (name := case["market"]) not in markets:
            markets[name] = kfolio.read(next((test_data / "markets").glob(f"{name}.*"), name))
        found = kfolio.optimise(markets[name], **case["request"], time_budget=0.001).warnings
        assert not re.search("units|no limit|no freedom|apart", " ".join(found)), case["name"]

"""Trade rules and whole lots: their refusals, their figures and their final check."""

import csv
import io
import itertools
import json
import random

import numpy as np
import pytest

from kfolio.request.errors import RequestError
from kfolio.result.orders import orders_csv
from kfolio.result.table import to_csv
from kfolio.solvers.frontier import Status
from tests.api.helpers import NAMES, answer, audit, by_asset, ends, moments, planned, solved

MARKET = moments()
PRICES = dict(zip(NAMES, [200, 400, 100, 150, 50, 25], strict=True))
HELD = {"AAPL": 0.5, "XOM": 0.3, "KO": 0.2}


def lots(**fields):
    return {"lots": {"capital": 10_000, "prices": PRICES} | fields}


def history(**last_row):
    prices = 100 * np.cumprod(1 + np.random.default_rng(1).normal(0, 0.02, (40, 6)), axis=0)
    last = list((PRICES | last_row).values())
    rows = (prices / prices[-1] * list(PRICES.values())).tolist()
    return {"assets": NAMES, "prices": [*rows[:-1], last]}


@pytest.mark.parametrize(
    ("fields", "named", "phrases"),
    [
        ({"lots": {"capital": 1e4}}, "lots", ["lots.prices is required"]),
        ({"lots": {"prices": 5}}, "lots", ["lots.capital is required"]),
        (lots(capital=0), "lots", ["lots.capital is 0", "above 0"]),
        (lots(prices={"AAPL": 5}), "lots", ["lots.prices has no value", '"MSFT"']),
        (lots(prices=PRICES | {"KO": 0}), "lots", ['"KO" is 0', "above 0"]),
        (lots(prices=PRICES | {"KO": -3}), "lots", ['"KO" is -3']),
        (lots(prices=PRICES | {"KO": 0}, holdings={"KO": 1}) | {"exclude": ["KO"]}, "lots", ["KO"]),
        (lots(prices=1e-300), "lots", ["too many to count"]),
        (lots(size={"KO": 10}), "lots", ["lots.size has no value"]),
        (lots(size=0), "lots", ["lots.size is 0"]),
        (lots(holdings={"KOO": 1}), "lots", ['"KOO"', '"KO"']),
        (lots(holdings={"KO": -1}), "lots", ['lots.holdings["KO"] is -1', "shorts"]),
        (lots(holdings={"AAPL": 50, "PFE": 1}), "lots", ["worth 10,025", "capital of 10,000"]),
        (lots(holdings={"AAPL": 1e5, "XOM": -2e5}) | {"shorts": {}}, "lots", ["100 times"]),
        (lots(capital=300) | {"k": 4}, "lots", ["too small for a k of 4", "cost 325"]),
        (lots(capital=40) | {"k": 2}, "lots", ["too small for a k of 2", "only 1"]),
        (lots(capital=200) | {"k": 5, "max_weight": 0.4, "shorts": {"k": 1}}, "k", ["only 3"]),
        (lots(capital=1e-300) | {"k": 2}, "lots", ["too small"]),
        (lots(capital=300) | {"k": 2, "include": ["MSFT"]}, "include", ['"MSFT"']),
        (lots(prices=3000) | {"k": 2, "max_weight": 0.5}, "lots", ["at most 6,000", "9,900"]),
        (lots(holdings={}) | {"holdings": HELD}, "holdings", ["both given"]),
        (lots() | {"holdings": HELD}, "holdings", ["Give lots.holdings"]),
        ({"k": 4, "max_trades": 3}, "max_trades", ["at least 4", "opened"]),
        ({"k": 1, "holdings": HELD, "max_trades": 1}, "k", ["at least 2", "closed"]),
        ({"k": 3, "holdings": HELD, "max_trades": 0, "exclude": ["KO"]}, "max_trades", ['"KO"']),
        ({"k": {}, "max_weight": 0.3, "max_trades": 3}, "max_trades", ["at most 0.9"]),
        ({"max_trades": -1}, "max_trades", ["at least 0"]),
        ({"min_trade": 5}, "min_trade", ["fraction"]),
        ({"fixed_cost": 5}, "fixed_cost", ["fraction"]),
        ({"transaction_cost": 0.001}, "holdings", ["no holdings"]),
        (lots() | {"max_turnover": 0.5}, "max_turnover", ["at least 0.99"]),
        *(
            ({"algorithm": algorithm} | field, next(iter(field)), ["does not take"])
            for algorithm in ("sa", "ts", "ga")
            for field in (lots(), {"fixed_cost": 0.1}, {"min_trade": 0.1}, {"max_trades": 0})
        ),
    ],
)
def test_bad_input_is_named(fields, named, phrases):
    with pytest.raises(RequestError) as refusal:
        planned(**fields)
    assert named in refusal.value.fields
    assert all(phrase in str(refusal.value) for phrase in phrases), refusal.value


@pytest.mark.parametrize(
    "fields",
    [
        lots(capital=325) | {"k": 4},
        lots(prices=6000) | {"k": 3, "shorts": {"k": 1}, "net_weight": {"min": 0.5}},
        {"k": 2, "holdings": HELD, "exclude": ["KO"], "max_trades": 1, "net_weight": {}},
    ],
)
def test_a_request_that_only_just_holds_is_solved(fields):
    request = fields | {"lambdas": [1]}
    audit(MARKET, request, solved(**request, max_iterations=100)["portfolios"][0])


def test_a_short_that_is_held_may_stay_with_no_trade():
    held = {"AAPL": 0.7, "XOM": 0.5, "KO": -0.2}
    request = {"k": 3, "holdings": held, "shorts": {}, "max_trades": 0, "lambdas": [1]}
    assert solved(**request)["portfolios"][0]["weights"] == held
    for shorts in ({"max_weight": 0.19}, {"min_weight": 0.21}, {"exclude": ["KO"]}):
        with pytest.raises(RequestError, match='force a trade in "KO"'):
            planned(**request | {"shorts": shorts})


def test_an_asset_that_is_never_traded_needs_no_price():
    prices = {name: PRICES[name] for name in NAMES[:4]} | {"KO": 0}
    request = lots(prices=prices) | {"k": 3, "exclude": ["KO", "PFE"], "lambdas": [0.9]}
    audit(MARKET, request, solved(**request)["portfolios"][0])


def test_prices_default_to_the_last_row_with_its_date(client):
    rows = [[f"2024-01-{day + 1:02}", *row] for day, row in enumerate(history()["prices"][-30:])]
    table = "\n".join(",".join(map(str, row)) for row in [["Date", *NAMES], *rows])
    files = {"file": table, "holdings_file": "Symbol,Quantity\nKO,40\nXOM,30"}
    form = {"k": 3, "lambdas": "[1]", "lots": '{"capital": 1e4}', "max_iterations": 50}
    body = client.post("/optimise/upload", data=form, files=files).raise_for_status().json()
    assert "2024-01-30" in body["warnings"][-1]
    as_given = lots(holdings={"KO": 40, "XOM": 30}) | {"k": 3, "lambdas": [1]}
    returns = np.diff(prices := np.array([row[1:] for row in rows]), axis=0) / prices[:-1]
    market = MARKET | {"expected_returns": returns.mean(0), "covariance": np.cov(returns.T)}
    audit(market, as_given, body["portfolios"][0])


def test_a_gap_in_the_last_row_is_named(client):
    market = history(KO=None) | {"missing": "pairwise"}
    request = {"market": market, "k": 2, "lambdas": [1], "lots": {"capital": 1e4}}
    assert 'no price for "KO"' in client.post("/optimise", json=request).json()["detail"]
    answered = client.post("/optimise", json=request | {"exclude": ["KO"], "max_iterations": 50})
    assert answered.json()["portfolios"][0]["orders"]


def test_figures_come_from_exact_shares():
    account = lots(size=10, holdings={"AAPL": 25.3, "XOM": 7, "KO": 13, "PFE": 3})
    request = account | {"k": 3, "lambdas": [0.5], "fixed_cost": 1e-4, "transaction_cost": 1e-3}
    body = answer(request, {"AAPL": 0.106 + 4e-13, "XOM": 0.07 - 4e-13, "KO": 0.815 + 9e-13})
    [portfolio] = body["portfolios"]
    assert json.dumps(portfolio["shares"]) == '{"AAPL": 5.3, "XOM": 7, "KO": 163}'
    assert json.dumps(portfolio["orders"]) == '{"AAPL": -20, "KO": 150, "PFE": -3}'
    assert (portfolio["cash"], portfolio["weights"]["XOM"]) == (90, 0.07)
    assert portfolio["cost"] == pytest.approx(3e-4 + 1e-3 * (0.4 + 0.75 + 0.0075))
    audit(MARKET, request, portfolio)

    [row] = csv.DictReader(io.StringIO(to_csv(body)))
    assert (row["shares:KO"], row["order:PFE"], row["cash"]) == ("163", "-3", "90.0")
    assert orders_csv(portfolio, 10_000).splitlines() == [
        "asset,side,quantity,price,value",
        "AAPL,sell,20,200,4000",
        "PFE,sell,3,25,75",
        "KO,buy,150,50,7500",
    ]


@pytest.mark.parametrize(
    ("fields", "weights", "broken"),
    [
        ({"min_trade": 0.25}, {"AAPL": 0.7, "XOM": 0.3}, "min_trade"),
        ({"min_trade": 0.25}, {"AAPL": 0.5, "XOM": 0.3, "PFE": 0.2}, "min_trade"),
        ({"min_trade": 0.35}, {"AAPL": 1}, None),
        ({"max_trades": 2}, {"AAPL": 0.7, "XOM": 0.3}, None),
        ({"max_trades": 2}, {"AAPL": 0.7 - 1e-10, "XOM": 0.3 + 1e-10}, "max_trades"),
        (lots(), {"AAPL": 0.5, "KO": 0.495}, None),
        (lots(), {"AAPL": 0.5, "KO": 0.495 + 1e-9}, "lots"),
        (lots(size=2), {"AAPL": 0.52, "KO": 0.475}, "lots"),
        (lots(), {"AAPL": 0.5, "KO": 0.485}, "net_weight"),
        (lots() | {"net_weight": 1}, {"AAPL": 0.5, "KO": 0.495}, "net_weight"),
        (lots(holdings={"KO": 200}) | {"max_turnover": 0.9}, {"AAPL": 0.5, "KO": 0.5}, "turnover"),
    ],
)
def test_the_final_check(fields, weights, broken):
    held = {} if "lots" in fields else {"holdings": HELD}
    body = answer({"k": {"max": 4}, "lambdas": [1]} | held | fields, weights)
    assert body["portfolios"][0]["status"] == ("not_found" if broken else "feasible")
    assert not broken or f"{broken}, and are withheld" in body["warnings"][-1]


@pytest.mark.parametrize(
    "fields", [{"fixed_cost": 1e-3}, {"min_trade": 0.3}, {"transaction_cost": {"KO": 0, "*": 0.1}}]
)
def test_with_no_holdings_everything_starts_as_cash(fields):
    request = fields | {"k": {"max": 5}, "lambdas": [0.9]}
    [portfolio] = solved(**request)["portfolios"]
    assert portfolio["trades"] == portfolio["weights"]
    audit(MARKET, request | {"holdings": {}}, portfolio)


@pytest.mark.parametrize(
    "fields", [{"min_trade": 0.2}, {"max_trades": 0}, {"fixed_cost": 0.01}, lots(), lots(capital=1)]
)
def test_with_a_floor_of_zero_all_may_stay_in_cash(fields):
    body = solved(k={"max": 3}, min_weight=0, net_weight={}, lambdas=[1, 0.99999], **fields)
    for portfolio in body["portfolios"]:
        assert (portfolio["status"], portfolio["weights"]) == ("optimal", {})


def test_rounded_holdings_are_not_scaled_where_they_are_to_be_kept():
    held = {"AAPL": 0.3334, "XOM": 0.3334, "KO": 0.3333}
    body = solved(k=3, holdings=held, max_trades=1, lambdas=[1])
    assert len(body["portfolios"][0]["weights"].items() & held.items()) == 2


@pytest.mark.parametrize(
    ("fields", "has_errors"),
    [({"max_trades": 4}, True), ({"fixed_cost": 1e-5}, False), (lots(), False)],
)
def test_errors_are_measured_only_where_they_have_a_meaning(fields, has_errors):
    assert planned(k=3, uef="compute", **fields).job.compute_uef == has_errors


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({}, None),
        ({"net_weight": 1}, "exact net_weight,"),
        ({"net_weight": 0, "shorts": {"total": 0.5}}, "exact net_weight and shorts.total,"),
    ],
)
def test_an_exact_limit_in_lots_gets_a_warning(fields, named):
    warnings = planned(k=3, **lots(), **fields).warnings
    assert named in warnings[0] if named else not warnings


def test_nothing_found_in_lots_says_what_to_loosen():
    request = lots() | {"k": 1, "lambdas": [1]}
    assert "Widen net_weight" in answer(request, {}, status=Status.NOT_FOUND)["warnings"][0]


def test_only_a_start_in_whole_lots_is_sound():
    starts = [{"AAPL": 0.5 + 1e-11, "KO": 0.495}, {"AAPL": 0.51, "KO": 0.49}]
    request = lots() | {"k": 2, "lambdas": [1], "start": starts}
    plan = planned(**request)
    assert [start.meets_mandate for start in plan.job.starts] == [True, False]
    assert plan.job.starts[0].weights.tolist() == [0.5, 0.495]
    assert "start[1] breaks lots" in plan.warnings[0]
    audit(MARKET, request, solved(**request)["portfolios"][0])


@pytest.mark.parametrize(
    ("fields", "needed"),
    [
        ({"holdings": HELD, "min_trade": 0.4, "max_turnover": 0.5}, "min_trade"),
        ({"holdings": HELD, "max_trades": 1}, "max_trades"),
        (lots(prices=PRICES | {"PFE": 2000}), "lots"),
    ],
)
def test_a_conflict_names_them(fields, needed):
    group = {"name": "drugs", "assets": ["PFE"], "min_weight": 0.1, "max_weight": 0.15}
    [portfolio] = solved(k={"max": 4}, groups=[group], lambdas=[1], **fields)["portfolios"]
    assert {needed, "groups"} <= {limit["field"] for limit in portfolio["conflict"]}


def small_account(draw):
    prices = {name: draw.choice([10, 15, 20, 25, 40, 70]) for name in NAMES[:4]}
    holdings = {
        name: draw.choice([0.5, 1, 2]) for name in draw.sample(NAMES[:4], draw.randint(0, 2))
    }
    least, most = sorted(draw.choices(range(1, 5), k=2))
    optional = {
        "max_trades": draw.randint(0, 3),
        "min_trade": draw.choice([0.2, 0.3]),
        "fixed_cost": 1e-3,
        "max_turnover": draw.choice([0.5, 1]),
        "include": draw.sample(NAMES[:4], 1),
        "exclude": draw.sample(NAMES[:4], 1),
        "shorts": {"max_weight": 0.4, "total": {"max": draw.choice([0.2, 0.5])}},
    }
    request = {field: value for field, value in optional.items() if draw.random() < 0.3}
    if "shorts" in request and holdings:
        holdings[min(holdings)] *= -1
    capital = max(100, sum(prices[name] * shares for name, shares in holdings.items()))
    return request | {
        "lots": {"capital": capital, "prices": prices, "holdings": holdings},
        "k": {"min": least, "max": most},
        "min_weight": draw.choice([0, 0.1, 0.2]),
        "max_weight": draw.choice([0.4, 0.5, 1]),
        "net_weight": {"min": draw.choice([0.8, 0.95])},
        "lambdas": [0.8],
    }


def least_objective(market, request):
    """Over every portfolio in whole lots. Infinite if none meets the request."""
    account, shorts = request["lots"], request.get("shorts", {"max_weight": 0, "total": {}})
    lot = by_asset(market, account["prices"]) / account["capital"]
    held = by_asset(market, account["holdings"]) * lot
    choices = []
    for name, now, step in zip(market["assets"], held, lot, strict=True):
        steps = now + step * np.arange(-30, 31)
        longs = steps[(steps > max(request["min_weight"] - 1e-9, 1e-9))]
        options = [*longs[longs <= request["max_weight"] + 1e-9]]
        if name not in request.get("include", ()):
            options += [0, *steps[(steps < -0.01) & (steps >= -shorts["max_weight"] - 1e-9)]]
        choices.append([w for w in options if w == 0 or name not in request.get("exclude", ())])
    weights = np.array(list(itertools.product(*choices))).reshape(-1, 4)
    trades, counts = abs(weights - held), (weights != 0).sum(1)
    sums = [
        (counts, ends(request["k"])),
        (weights.sum(1), ends(request["net_weight"], most=1)),
        (np.maximum(-weights, 0).sum(1), ends(shorts["total"])),
        (trades.sum(1), (0, request.get("max_turnover", np.inf))),
        ((trades > 0).sum(1), (0, request.get("max_trades", np.inf))),
        (((trades * weights != 0) & (trades < request.get("min_trade", 0) - 1e-9)).sum(1), (0, 0)),
    ]
    met = np.all([(low - 1e-9 <= v) & (v <= high + 1e-9) for v, (low, high) in sums], axis=0)
    gain = weights @ market["expected_returns"] - request.get("fixed_cost", 0) * (trades > 0).sum(1)
    risk = ((weights @ market["covariance"]) * weights).sum(1)
    return (0.8 * risk - 0.2 * gain)[met].min(initial=np.inf)


def test_no_small_account_that_has_a_portfolio_is_refused():
    draw, market, outcomes = random.Random(0), moments(4), []
    for number in range(300):
        request = small_account(draw)
        best = least_objective(market, request)
        try:
            planned(market, **request)
        except RequestError:
            assert best == np.inf, request
            outcomes.append("refused")
            continue
        outcomes.append("feasible" if best < np.inf else "missed")
        if best < np.inf and number % 4 == 0:
            [portfolio] = solved(market, **request, max_iterations=200)["portfolios"]
            audit(market, request, portfolio)
            assert portfolio["objective"] == pytest.approx(best), request
    assert outcomes.count("feasible") > 100
    assert outcomes.count("refused") > 2 * outcomes.count("missed")

"""Goals by name, in annual figures, and what the page says of their answers."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.usage.browsing import (
    as_csv,
    choose_file,
    choose_goal,
    drop,
    figure,
    fill,
    refusal_of,
    result_of,
    rows_of,
    sent_by_solve,
    solve,
    solved,
    unfold,
)
from tests.usage.files import prices

NAMES = list("ABCDEFGH")


def percent(value):
    return f"{100 * value:#.4g}%"


def weekly_returns(table, weights):
    return table.pct_change().dropna()[list(weights)] @ list(weights.values())


def semideviation(weekly):
    shortfalls = (weekly - weekly.mean()).clip(upper=0)
    return (52 * (shortfalls**2).sum() / (len(weekly) - 1)) ** 0.5


def with_prices(page, table):
    drop(solved(page).locator("header"), "prices.csv", table.to_csv())
    expect(page.locator("#dataset-summary")).to_contain_text("weeks of returns")
    return page


@pytest.mark.parametrize("is_dropped", [True, False])
def test_a_target_is_annual_whichever_period_the_dataset_has(service, visit, is_dropped):
    table = prices(NAMES)
    if is_dropped:
        page = with_prices(visit(service.url), table)
    else:
        stored = service.client.post("/datasets", files={"file": table.to_csv().encode()}).json()
        page = solved(visit(f"{service.url}/#dataset={stored['id']}"))
    fill(page, {"Assets (K)": "3"})
    choose_goal(page, "Target risk")
    fill(page, {"Target risk a year": "20"})
    expect(refusal_of(page)).to_contain_text("would be 2000%")
    fill(page, {"Target risk a year": "15%"})
    (portfolio,) = result_of(solve(page))["portfolios"]
    weekly = weekly_returns(table, portfolio["weights"])
    assert weekly.std() * 52**0.5 == pytest.approx(0.15, rel=1e-5)
    expect(figure(page, "Volatility")).to_contain_text("15.00%")
    expect(figure(page, "Return")).to_contain_text(percent(52 * weekly.mean()))

    page.get_by_label("Annual figures").uncheck()
    expect(page.get_by_label("Target risk a week")).to_have_value("2.08013%")
    expect(figure(page, "Return")).to_contain_text(percent(weekly.mean()))
    (again,) = result_of(solve(page))["portfolios"]
    assert again["weights"] == pytest.approx(portfolio["weights"], abs=1e-4)

    page.get_by_label("Annual figures").check()
    choose_goal(page, "Target return")
    fill(page, {"Target return a year": "900%"})
    solve(page).get_by_role("button", name=re.compile("Set to .*% a year and solve")).click()
    expect(page.locator("#portfolio-status")).to_have_text("Proved optimal")
    means = 52 * table.pct_change().mean().sort_values().to_numpy()[-3:]
    typed = page.get_by_label("Target return a year").input_value()
    assert float(typed[:-1]) / 100 == pytest.approx(means @ [0.01, 0.01, 0.98], abs=1e-4)


def test_tracking_shows_the_portfolio_that_tracks_and_explains_it(service, visit, tmp_path):
    table = prices(NAMES)
    returns = table.pct_change().fillna(0)
    table["Index"] = 100 * (1 + returns[["B", "E", "G"]] @ [0.5, 0.3, 0.2]).cumprod()
    table.to_csv(path := tmp_path / "prices.csv")
    page = solved(visit(service.url))
    choose_goal(page, "Track")
    expect(refusal_of(page)).to_contain_text("There is nothing to track")
    choose_goal(page, "Frontier")
    unfold(page, "Reading options")
    page.get_by_label("Index column").fill("Index")
    page.keyboard.press("Tab")
    choose_file(page, path)
    page.get_by_label("Track the market’s index").check()
    expect(page.get_by_label("Goal")).to_have_value("track")
    fill(page, {"Assets (K)": "2"})
    (portfolio,) = result_of(solve(page))["portfolios"]

    # Of two assets, the best blend has a closed form.
    active = returns[1:].sub(table["Index"].pct_change()[1:], axis=0).cov() * 52
    pairs = [(a, b) for a in NAMES for b in NAMES if a < b]
    errors = {p: np.linalg.inv(active.loc[[*p], [*p]]).sum() ** -0.5 for p in pairs}
    assert tuple(sorted(portfolio["weights"])) == min(errors, key=errors.get)
    least = min(errors.values())
    expect(figure(page, "Tracking error")).to_contain_text(percent(least))
    expect(page.locator("#frontier-chart")).to_contain_text("Tracking error a year")

    solve(page, "Explain")
    (explained,) = result_of(page)["portfolios"]
    shares = rows_of(page.get_by_role("region", name="Where the risk comes from"))
    assert {name for name, _ in shares} == {*portfolio["weights"], "The rest of the benchmark"}
    assert sum(float(share[:-1]) for _, share in shares) == pytest.approx(100, abs=0.02)
    # With three names the index is matched exactly, so the count costs all of the error.
    costs = rows_of(page.get_by_role("region", name="What each limit costs"))
    assert costs[0][:2] == ["Assets (K)", percent(least)]
    held_out = ["Tracking error", percent(least), percent(explained["held_out"]["tracking_error"])]
    assert held_out in rows_of(page.get_by_role("region", name="Held-out risk"))

    choose_goal(page, "Frontier")
    frontier = result_of(solve(page))["portfolios"]
    assert frontier[0]["tracking_error"] > 2 * least
    expect(figure(page, "Tracking error")).to_contain_text(percent(least))
    choose_goal(page, "Least risk")
    assert sent_by_solve(page)["risk"] == "variance"


def test_from_positions_to_orders_with_before_and_after(service, visit):
    table = prices(NAMES)
    page = with_prices(visit(service.url, refusals=[422]), table)
    held, last = {"F": 300, "G": 200, "H": 100}, table.iloc[-1]
    values = {asset: count * last[asset] for asset, count in held.items()}
    rows = [(asset, count, f"${values[asset]:,.2f}") for asset, count in held.items()]
    rows += [("BOND", 7, "$7,000.00"), ("Cash", "", "$2,500.00")]
    capital = sum(values.values()) + 2500
    choose_goal(page, "Rebalance")
    expect(refusal_of(page)).to_contain_text("Give the holdings to rebalance")
    positions = as_csv(("Symbol", "Quantity", "Market Value"), *rows)
    drop(page.locator("#mandate-files .drop").first, "positions.csv", positions)
    page.get_by_role("button", name="Keep what the market lacks").click()
    expect(page.locator("#mandate-readings")).to_contain_text(f"The capital is {capital:,.2f}")

    unfold(page, "Costs")
    fill(page, {"Assets (K)": "4", "Cost of turnover": "10bp", "Fee for each": "$4.95"})
    fill(page, {"Extra on purchases": "0.5%", "Min trade": "$1,000", "Max sale": "F 0"})
    page.get_by_label("Pay the costs from cash").check()
    sent = sent_by_solve(page)
    expected = {"transaction_cost": 0.001, "buy_cost": 0.005, "max_sell": {"F": 0}}
    expected |= {"lots": {"cash": 2500, "holdings": held | {"BOND": 7}}, "other_assets": "keep"}
    assert {name: sent[name] for name in expected} == expected
    assert (sent["fixed_cost"], sent["min_trade"]) == pytest.approx((4.95 / capital, 1e3 / capital))

    shares, spent = dict.fromkeys(NAMES, 0) | held, 0
    for asset, side, quantity, price, _ in rows_of(page.locator("#trades")):
        change = int(quantity.replace(",", "")) * (1 if side == "Buy" else -1)
        assert float(price) == last[asset]
        shares[asset] += change
        value = change * last[asset]
        spent += value + 0.001 * abs(value) + 0.005 * max(value, 0) + 4.95
    expect(page.locator("#trades-note")).to_contain_text(f"leaving {2500 - spent:,.2f} in cash")
    before = {asset: value / capital for asset, value in values.items()}
    after = {asset: count * last[asset] / capital for asset, count in shares.items() if count}
    assert sorted(rows_of(page.locator("#portfolio-tables"))) == [
        [asset, *(f"{one[asset]:.2%}" if asset in one else "–" for one in (before, after))]
        for asset in sorted(before | after)
    ]
    risks = [weekly_returns(table, one).std() * 52**0.5 for one in (before, after)]
    assert ["Volatility", *map(percent, risks)] in rows_of(page.locator("#before-and-after"))
    expect(page.locator("#breaks")).to_contain_text("Assets (K)")
    expect(page.locator("#frontier-legend")).to_contain_text("Held now")
    drawn = page.locator("#frontier-chart").evaluate("chart => chart.data.at(-1).x")
    assert drawn == pytest.approx(risks[:1])

    page.get_by_label("For", exact=True).select_option(label="The least trading")
    assert sent_by_solve(page)["min_cost"] == {}


@pytest.mark.parametrize(
    ("measure", "title", "risk_of"),
    [
        ("CVaR", "80% CVaR a week", lambda weekly: -weekly.nsmallest(20).mean()),
        ("Semideviation", "Semideviation a year", semideviation),
    ],
)
def test_a_downside_measure_is_targeted_and_drawn(service, visit, measure, title, risk_of):
    table = prices(NAMES, 101)
    page = with_prices(visit(service.url), table)
    page.get_by_label("Risk measure").select_option(label=measure)
    fill(page, {"Assets (K)": "3", "Points": "4"} | ({"Conf": "80%"} if measure == "CVaR" else {}))
    portfolios = result_of(solve(page))["portfolios"]
    risks = [risk_of(weekly_returns(table, one["weights"])) for one in portfolios]
    chart = page.locator("#frontier-chart")
    expect(chart).to_contain_text(title)
    assert chart.evaluate("chart => chart.data[0].x") == pytest.approx(risks)

    choose_goal(page, "Target risk")
    fill(page, {f"Target risk a {title.split()[-1]}": f"{risks[1]:.6%}"})
    (portfolio,) = result_of(solve(page))["portfolios"]
    assert portfolio["weights"] == pytest.approx(portfolios[1]["weights"], abs=1e-3)
    expect(page.locator("#portfolio-title")).to_contain_text(percent(risks[1]))


def test_a_sectors_limit_in_a_conflict_moves_with_one_click(service, visit):
    page = solved(visit(service.url))
    unfold(page, "Mandate")
    sectors = [(f"{name}{n}", name) for name in ("TECH", "BANK") for n in range(1, 9)]
    drop(page.locator("#mandate-files .drop").last, "s.csv", as_csv(("Ticker", "Sector"), *sectors))
    fill(page.locator("#sector-limits"), {"Max weight": "30%"})
    page.get_by_role("button", name="Add an exposure").click()
    fill(page.locator("#exposures"), {"Scores": "TECH1 3\n* 0", "Min": "1"})
    choose_goal(page, "Least risk")
    fill(page, {"Budget": "30"})
    solve(page).get_by_role("button", name="Set to 33.34% and solve").click()
    expect(page.locator("#portfolio-status")).to_have_text("Proved optimal")
    limits = {name: most for name, *_, most in rows_of(page.locator("#limits"))}
    assert (limits["TECH"], limits["BANK"]) == ("33.34%", "30.00%")

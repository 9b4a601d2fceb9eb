"""Rebalancing and a long-short book, as a user would go about them in the page."""

import csv
import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.usage.browsing import (
    ASSETS,
    IN_CSV,
    TAGS,
    as_csv,
    choose_file,
    choose_goal,
    downloaded,
    drop,
    fill,
    point_at,
    result_of,
    rows_of,
    solve,
    solved,
    unfold,
)
from tests.usage.files import prices

FORMULA = ASSETS[2]
SECTORS = [TAGS[0], "__proto__"]


def test_from_files_of_prices_and_holdings_to_orders(service, visit, tmp_path):
    index, held = "<i>index</i> %{x}", {FORMULA: 305, TAGS[0]: 120, "G": 40}
    table = prices([*ASSETS, index])
    table.to_csv(path := tmp_path / "prices.csv")
    page = solved(visit(service.url, refusals=[422]))
    unfold(page, "Reading options")
    page.get_by_label("Index column").fill(index)
    page.keyboard.press("Tab")
    choose_file(page, path)

    zone, readings = page.locator("#mandate-files .drop"), page.locator("#mandate-readings")
    drop(zone.nth(0), "typo.csv", as_csv(("Symbol", "Weight"), ("G", 0.5), ("Hh", 0.5)))
    expect(readings.get_by_text("which the market lacks")).to_be_visible()
    drop(zone.nth(0), "<b>mine.csv", as_csv(("Symbol", "Quantity"), *held.items()))
    expect(readings).to_contain_text("<b>mine.csv: 3 positions, in shares. The capital is")
    drop(zone.nth(1), "fund.csv", "")
    expect(readings).to_contain_text("fund.csv is empty")
    drop(zone.nth(1), "fund.csv", "Name;Weight (%)\nG;62,5\nH;37,5\n")
    expect(readings).to_contain_text("fund.csv: 2 positions, 100.00% in all")
    sectors = {asset: SECTORS[number % 2] for number, asset in enumerate(ASSETS)}
    drop(zone.nth(2), "sectors.csv", as_csv(("Ticker", "Sector"), *sectors.items()))
    fill(page.locator("#sector-limits"), {"Max weight": "55%"})
    unfold(page, "Assets and their sizes", "Holdings and trades", "Costs", "Orders in whole lots")
    choose_goal(page, "Sweep of λ")
    fill(page, {"Assets (K)": "5", "Fewest": "2", "Values of λ": "0.95"})
    fill(page, {"Must not hold": FORMULA, "Capital": "200000", "Shares in a lot": "10"})
    fill(page, {"Cost of turnover": "G 0.02%\n* 0.01%", "Fee for each": "1e-6"})
    fill(page, {"Min trade": "1%", "Max trades": "5", "Budget": "0.2"})
    with page.expect_request("**/optimise") as sent:
        (portfolio,) = result_of(solve(page))["portfolios"]
    expected = {
        "lots": {"capital": 200_000, "size": 10, "holdings": held},
        "benchmark": {"G": 0.625, "H": 0.375},
        "transaction_cost": {"G": 0.0002, "*": 0.0001},
        "fixed_cost": 1e-6,
        "min_trade": 0.01,
        "max_trades": 5,
    }
    assert {name: sent.value.post_data_json[name] for name in expected} == expected

    orders = list(csv.DictReader(io.StringIO(downloaded(page, "orders").lstrip("\ufeff"))))
    assets = {text: asset for asset, text in IN_CSV.items()}
    shares, last, on_page = dict.fromkeys(ASSETS, 0) | held, table.iloc[-1], []
    for order in orders:
        asset, quantity = assets[order["asset"]], int(order["quantity"])
        shares[asset] += quantity if order["side"] == "buy" else -quantity
        assert float(order["price"]) == last[asset]
        value = f"{quantity * last[asset]:,.2f}"
        on_page.append([asset, order["side"].title(), f"{quantity:,}", value])
    weights = {asset: count * last[asset] / 200_000 for asset, count in shares.items() if count}
    assert shares[FORMULA] == 0
    assert weights == pytest.approx(portfolio["weights"])
    assert sorted(row[:3] + row[4:] for row in rows_of(page.locator("#trades"))) == sorted(on_page)

    totals = {
        tag: sum(w for asset, w in weights.items() if sectors[asset] == tag) for tag in SECTORS
    }
    assert rows_of(page.locator("#limits")) == [
        [tag, f"{total:.2%}", "–", "", "55.00%"] for tag, total in totals.items()
    ]

    returns = table.pct_change().dropna()
    weekly = returns[list(weights)] @ list(weights.values())
    fund = 0.625 * returns["G"] + 0.375 * returns["H"]
    lines = {"Portfolio": weekly, "Benchmark": fund, index: returns[index]}
    expect(page.locator("#growth-title")).to_contain_text("in-sample")
    expect(page.locator("#growth-legend li")).to_have_text(
        [f"{name}: {(1 + series).prod():#.3g}" for name, series in lines.items()]
    )
    point_at(page, page.locator("#growth-chart .nsewdrag"))
    expect(page.locator("#growth-chart .hoverlayer")).to_contain_text(f"{index}: ")

    after = {title: text for title, _, text in rows_of(page.locator("#before-and-after"))}
    assert after["Return"] == f"{5200 * weekly.mean():#.4g}%"
    assert after["Volatility"] == f"{100 * 52**0.5 * weekly.std():#.4g}%"
    assert page.locator("#results :is(img, b, i), #mandate b b").count() == 0

    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    service.client.delete(f"/datasets/{sent.value.post_data_json['dataset']}")


def test_a_refusal_that_names_a_column_can_be_acted_on(service, visit):
    page = solved(visit(service.url, refusals=[422]))
    unfold(page, "Mandate")
    readings = page.locator("#mandate-readings")
    table = "Symbol,Old,New\nTECH1,0.5,0.25\nBANK1,0.5,0.75"
    drop(page.locator("#mandate-files .drop").nth(1), "fund.csv", table)
    expect(readings).to_contain_text("Name the column in “Columns of the benchmark file”")
    page.locator("#benchmark_columns-weight").fill("New")
    page.keyboard.press("Tab")
    expect(readings).to_contain_text("fund.csv: 2 positions")
    with page.expect_request("**/optimise") as sent:
        solve(page)
    assert sent.value.post_data_json["benchmark"] == {"TECH1": 0.25, "BANK1": 0.75}


def test_a_long_short_book_and_then_a_conflict(service, visit):
    page = solved(visit(service.url, refusals=[422]))
    unfold(page, "Mandate", "Shorts and cash", "Forecasts", "Search settings")
    page.get_by_label("Allow short positions").check()
    choose_goal(page, "Sweep of λ")
    fill(page, {"Assets (K)": "6", "Values of λ": "0.2 0.5", "Threads": "1"})
    fill(page, {"Number of shorts": "2 to 3", "Total short": "3000", "Max short": "20%"})
    fill(page, {"Net weight": "90%-100%", "Cash earns": "0.01%", "Cost of borrowing": "0.02%"})
    fill(page, {"Expected returns": "TECH1 1%\nBANK1 -1%\nBANK2\t-0,9%\n* 0.1%"})
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_label("Total short")).to_have_accessible_description(re.compile("3000"))
    expect(page.locator("[aria-invalid]")).to_have_count(1)

    fill(page, {"Total short": "up to 30%", "Budget": "0.3"})
    unfold(page, "Groups and exposures")
    page.get_by_role("button", name="Add an exposure").click()
    first = page.locator("#exposures .entry").first
    fill(first, {"Name": TAGS[1], "Scores": "TECH1 2\n* 0", "Max": "0.8"})
    with page.expect_request("**/optimise") as sent:
        weights = result_of(solve(page))["portfolios"][1]["weights"]
    expected = {
        "shorts": {"k": {"min": 2, "max": 3}, "total": {"max": 0.3}}
        | {"max_weight": 0.2, "borrow_cost": 0.0002},
        "net_weight": {"min": 0.9, "max": 1},
        "cash_return": 0.0001,
        "expected_returns": {"TECH1": 0.01, "BANK1": -0.01, "BANK2": -0.009, "*": 0.001},
        "threads": 1,
    }
    assert {name: sent.value.post_data_json[name] for name in expected} == expected
    page.get_by_role("button", name="Next portfolio").click()
    solved(page)
    assert weights["BANK1"] < 0 < weights["TECH1"]
    assert rows_of(page.locator("#limits")) == [[TAGS[1], "0.8", "–", "", "0.8"]]
    expect(page.get_by_title("At this limit")).to_have_count(1)

    # Screen coordinates grow downwards.
    edges = "node => { const { top, bottom } = node.getBoundingClientRect(); return [top, bottom] }"
    axis = np.mean(page.locator("#weights-chart .yzl").evaluate(edges))
    legend = page.locator("#weights-legend li").all_text_contents()
    for asset in ("BANK1", "BANK2", "TECH1"):
        bar = page.locator("#weights-chart .trace").nth(legend.index(asset)).locator("path").last
        top, bottom = bar.evaluate(edges)
        assert top > axis - 1 if weights[asset] < 0 else bottom < axis + 1

    # Each can be met alone: the one caps TECH1 at 40%, and the other needs 45% of it.
    page.get_by_role("button", name="Add a group").click()
    group = page.locator("#groups .entry")
    fill(group, {"Assets": "TECH1", "Min weight": "45%"})
    unfold(page, "Groups and exposures")
    fill(page, {"Budget": "30"})
    solve(page)
    titles = ["Group “group 1”", f"Exposure “{TAGS[1]}”"]
    expect(page.locator("#portfolio-status")).to_have_text("Proved infeasible")
    assert sorted(page.locator("#conflict li > :first-child").all_text_contents()) == sorted(titles)
    expect(page.locator("#conflict")).to_contain_text("Set to 0.9 and solve")
    floor, cap = group.get_by_label("Min weight"), first.get_by_label("Max")
    for field, (own, other) in ((floor, titles), (cap, titles[::-1])):
        expect(field).to_be_visible()
        expect(field).to_have_accessible_description(f"{own}: in conflict with {other}.")
    expect(page.locator("[aria-invalid]")).to_have_count(2)
    page.locator("#conflict").get_by_role("button", name=titles[0]).click()
    expect(floor).to_be_focused()

    floor.fill("35%")
    fill(page, {"Budget": "0.1"})
    solve(page)
    expect(page.locator("[aria-invalid], #request .error, #conflict li")).to_have_count(0)

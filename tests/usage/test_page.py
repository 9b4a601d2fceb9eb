import csv
import io
import json
import os
import re
import subprocess

import pytest
from playwright.sync_api import expect

from kfolio.result.table import to_csv
from tests.service import wait_until
from tests.usage.browsing import (
    ASSETS,
    IN_CSV,
    TAGS,
    choose_file,
    choose_goal,
    downloaded,
    drop,
    point_at,
    result_of,
    solve,
    solved,
    unfold,
)
from tests.usage.files import prices


def test_from_a_file_to_a_csv(service, visit, tmp_path):
    table = prices(ASSETS)
    table.iloc[7, -1] = None
    table.to_csv(path := tmp_path / "<i>mine.csv")
    page = solved(visit(service.url, refusals=[422]))
    expect(page.locator("#portfolios tbody tr")).to_have_count(50)
    expect(page.locator("#request :is(input, select, textarea):visible")).to_have_count(7)
    expect(page.locator("#frontier-legend")).to_contain_text("UEF")
    assert not re.search("λ|MPE|Seed", page.locator("#results").inner_text())

    choose_file(page, path)
    expect(page.locator("#dataset-summary")).to_contain_text(re.compile("8 assets.*prices"))
    expect(page.locator("#dataset-summary .warnings")).to_contain_text("H")
    expect(page.get_by_text("Encoding", exact=True).first).to_be_hidden()
    unfold(page, "Read as prices, 2022-01-07 to 2024-04-19")
    expect(page.get_by_text("Encoding", exact=True).first).to_be_visible()

    expect(page.get_by_label("Assets (K)")).to_have_value("8")
    page.locator("#min_weight").fill("30%")
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_role("alert")).to_contain_text("“Min weight”")
    expect(page.locator(".field:has(#k) + .error")).to_be_visible()
    expect(page.locator("#min_weight")).to_have_attribute("aria-invalid", "true")

    page.locator("#min_weight").fill("5%")
    choose_goal(page, "Sweep of λ")
    page.get_by_label("Values of λ").fill("0, 0.9, 1")
    solve(page)
    expect(page.locator("#frontier-title")).to_contain_text("<i>mine.csv")
    result = result_of(page)
    assert result["mpe"] is not None

    page.mouse.click(*point_at(page, page.locator("#frontier-chart .point").first))
    expect(page.locator("#portfolio-title")).to_have_text("λ = 0.000")
    rows = page.locator("#portfolio-tables tbody tr")
    shown = dict(row.locator("td").all_text_contents() for row in rows.all())
    weights = result["portfolios"][0]["weights"]
    assert shown == {asset: f"{weight:.2%}" for asset, weight in weights.items()}
    assert set(shown) == set(ASSETS)

    legend = page.locator("#weights-legend li").all_text_contents()
    for name in TAGS:
        point_at(
            page,
            page.locator("#weights-chart .trace").nth(legend.index(name)).locator("path").first,
        )
        expect(page.locator("#weights-chart .hovertext")).to_contain_text(f"{name}: ")
    assert page.locator("#results img, #results b, #results i").count() == 0

    assert downloaded(page, "CSV") == to_csv(result)

    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete this dataset").click()
    expect(page.get_by_label("Dataset")).to_have_value("demo")
    assert service.client.get(f"/datasets/{result['dataset']}").status_code == 404


def test_a_file_per_asset_and_a_factor_model_with_no_means(service, visit, tmp_path):
    model = {"loadings": [[1], [0.5], [0.8]], "covariance": [[4e-4]], "factors": ["=market"]}
    market = {"factor_model": model | {"specific_variances": [1e-4, 3e-4, 2e-4]}}
    stored = service.client.post("/datasets", json=market).raise_for_status().json()["id"]
    page = solved(visit(service.url))
    page.get_by_label("Dataset").select_option(stored)
    expect(page.locator("#dataset-summary")).to_contain_text("1 factor, no expected returns")
    result = result_of(solve(page))
    expect(page.locator("#portfolio-title")).to_have_text("Least risk")
    expect(page.locator("#frontier-chart .trace").first.locator(".point")).to_have_count(1)
    expect(page.locator("#portfolio-tables")).to_contain_text("=market")
    assert downloaded(page, "CSV") == to_csv(result)
    service.client.delete(f"/datasets/{stored}")

    for asset, series in prices(["KO", "XOM"]).items():
        series.rename("Close").to_csv(tmp_path / f"{asset}.csv")
    choose_file(page, [tmp_path / "KO.csv", tmp_path / "XOM.csv"])
    expect(page.locator("#dataset-summary")).to_contain_text("2 assets, 119 weeks")
    expect(page.get_by_label("Goal")).to_have_value("frontier")


def test_a_mandate_by_key_and_then_by_curl(locked_service, visit, tmp_path):
    prices(ASSETS).to_csv(path := tmp_path / "prices.csv")
    page = visit(locked_service.url, refusals=[401])
    for key in ("wrong", "open-sesame"):
        expect(page.get_by_text("That key was refused")).to_be_visible(visible=key != "wrong")
        page.get_by_label("API key").fill(key)
        page.keyboard.press("Enter")
    choose_file(solved(page), path)

    unfold(page, "Mandate", "Assets and their sizes", "Holdings and trades", "Costs")
    unfold(page, "Groups and exposures")
    page.get_by_label("Assets (K)").fill("5")
    page.get_by_label("Fewest assets").fill("2")
    choose_goal(page, "Target return")
    page.get_by_label("Target return a year").fill("5% 900%")
    page.get_by_label("Must hold").fill(f"{ASSETS[3]}\n{ASSETS[2]}")
    page.get_by_label("Must not hold").fill("Nestlé, H")
    page.get_by_label("Bounds when held").fill("G, 0.7%, .2")
    page.get_by_label("Holdings now").fill(f"__proto__\t0,6\n{ASSETS[3]} 40 %")
    page.get_by_label("Cost of turnover").fill("ten")
    page.get_by_role("button", name="Add a group").click()
    page.locator("#groups").get_by_label("Assets", exact=True).fill("G __proto__")
    page.locator("#groups").get_by_label("Max weight").fill("30%")
    page.get_by_role("button", name="Solve").click()
    expect(page.get_by_label("Cost of turnover")).to_have_accessible_description(re.compile("ten"))
    page.get_by_label("Cost of turnover").fill("0.01%")
    result = result_of(solve(page))
    assert [row["weights"] is None for row in result["portfolios"]] == [False, True]
    page.get_by_role("button", name="Next portfolio").click()
    expect(page.locator("#conflict")).to_contain_text("% a year and solve")
    page.get_by_role("button", name="Previous portfolio").click()
    expect(page.locator("#trades")).to_contain_text("__proto__")
    rows = csv.DictReader(io.StringIO(downloaded(page, "trades")))
    signed = {row["asset"]: float(row["weight"]) * (-1, 1)[row["side"] == "buy"] for row in rows}
    trades = result["portfolios"][0]["trades"]
    assert signed == {IN_CSV[asset]: change for asset, change in trades.items()}

    with page.expect_request("**/optimise") as sent:
        solve(page)
    assert sent.value.post_data_json == {
        "dataset": result["dataset"],
        "k": {"min": 2, "max": 5},
        "min_weight": 0.01,
        "max_weight": 1,
        "target_returns": [0.05, 9],
        "include": [ASSETS[3], ASSETS[2]],
        "exclude": ["Nestlé", "H"],
        "bounds": {"G": [0.007, 0.2]},
        "groups": [{"name": "group 1", "assets": ["G", "__proto__"], "max_weight": 0.3}],
        "holdings": {"__proto__": 0.6, ASSETS[3]: 0.4},
        "transaction_cost": 0.0001,
        "algorithm": "auto",
        "time_budget": 1,
    }

    page.get_by_role("button", name="Copy as curl").click()
    expect(page.get_by_role("status")).to_have_text("Copied.")
    command = page.evaluate("navigator.clipboard.readText()")
    assert "open-sesame" not in command
    variables = os.environ | {"KFOLIO_API_KEY": "open-sesame", "no_proxy": "*"}
    again = json.loads(subprocess.check_output(["sh", "-c", command], env=variables))
    assert again["portfolios"][0]["weights"] == pytest.approx(
        result["portfolios"][0]["weights"], abs=1e-4
    )


def test_a_dropped_covariance_can_be_given_its_means(service, visit, tmp_path):
    returns = prices(list("ABC")).pct_change()
    returns.mean().to_csv(means := tmp_path / "means.csv")
    page = solved(visit(service.url))
    drop(page.locator("header"), "covariance.csv", returns.cov().to_csv())
    summary = page.locator("#dataset-summary")
    expect(summary).to_contain_text("3 assets, no expected returns")
    unfold(page, "Reading options", "Files that go with it")
    page.get_by_label("Expected returns for one period").set_input_files(means)
    expect(summary).not_to_contain_text("no expected returns")
    expect(summary).to_contain_text(re.compile("3 assets.*covariance"))
    expect(page.get_by_role("alert")).to_have_count(0)


def test_stop_keeps_the_best_so_far_and_algorithms_overlay(service, visit):
    page = solved(visit(service.url, refusals=[422]))
    unfold(page, "Search settings")
    page.get_by_label("Algorithm", exact=True).select_option("sa")
    page.get_by_label("Budget (seconds)").fill("200")
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("#runs tbody tr")).to_contain_text(["auto", "Solving"])
    page.get_by_role("button", name="Stop").click()
    expect(page.get_by_role("status")).to_contain_text("Stopped. 50 portfolios")
    result = result_of(page)
    assert result["algorithm"] == "sa"
    assert all(len(portfolio["weights"]) == 10 for portfolio in result["portfolios"])
    wait_until(lambda: service.metric("kfolio_busy_workers") == 0)

    proved, unproved = (
        page.locator("#frontier-chart .trace").nth(trace).locator(".point").first
        for trace in (1, 2)
    )
    expect(proved).not_to_have_css("fill", "none")
    expect(unproved).to_have_css("fill", "none")

    page.get_by_label("Budget (seconds)").fill("0.02")
    solve(page, "Compare all")
    offered = {algorithm["name"] for algorithm in service.client.get("/algorithms").json()}
    assert set(page.locator("#runs label").all_text_contents()) == offered
    best = page.locator("#runs tr:has(:checked) label").text_content()
    expect(page.get_by_role("status")).to_contain_text(f"The best is {best}.")
    totals = {}
    for name in offered:
        page.locator("#runs").get_by_text(name, exact=True).click()
        totals[name] = sum(row["objective"] for row in result_of(page)["portfolios"])
    assert totals[best] == pytest.approx(min(totals.values()), rel=1e-3)
    assert totals[best] < max(totals.values())

    choose_goal(page, "Least risk")
    solve(page, "Compare all")
    expect(page.get_by_role("status")).to_contain_text("do not take this request: sa, ts, ga")


def test_by_keyboard_at_phone_width(service, visit):
    page = solved(visit(service.url, width=360))
    page.get_by_label("Points", exact=True).fill("5")
    page.keyboard.press("Enter")
    expect(page.locator("#portfolios tbody tr")).to_have_count(5)
    expect(page.locator("#portfolio-title")).to_have_text("Portfolio 4 of 5")
    page.locator("#portfolio-tables").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowUp")
    expect(page.locator("#portfolio-title")).to_have_text("Portfolio 3 of 5")
    page.locator("details").evaluate_all("all => all.forEach(one => { one.open = true })")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_an_example_runs_in_swagger_ui(service, visit):
    page = visit(f"{service.url}/docs")
    operation = page.locator(".opblock-post", has=page.locator('[data-path="/optimise"]'))
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    with page.expect_response("**/optimise") as response:
        operation.get_by_role("button", name="Execute").click()
    assert response.value.status == 200
    expect(operation.locator(".live-responses-table")).to_contain_text('"portfolios"')


def test_in_swagger_ui_execute_is_within_a_screen_of_the_file(service, visit):
    page = visit(f"{service.url}/docs")
    operation = page.locator(".opblock-post", has=page.locator('[data-path="/optimise/upload"]'))
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Try it out").click()
    file, execute = operation.locator("[type=file]").first, operation.locator(".execute")
    content = prices(list("ABC")).to_csv().encode()
    file.set_input_files({"name": "prices.csv", "mimeType": "text/csv", "buffer": content})
    assert 0 < execute.bounding_box()["y"] - file.bounding_box()["y"] < 600
    with page.expect_response("**/optimise/upload") as response:
        execute.click()
    assert response.value.status == 200


def test_the_policy_allows_nothing_inline_and_no_other_host(locked_service):
    response = locked_service.client.get("/", headers={"Authorization": ""})
    rules = [rule.split() for rule in response.headers["Content-Security-Policy"].split(";")]
    assert ["default-src", "'none'"] in rules
    assert {source for _, *sources in rules for source in sources} == {"'self'", "'none'"}


def test_plotly_is_compressed_and_sent_once(service):
    first = service.client.get("/static/plotly.min.js")
    assert first.num_bytes_downloaded < len(first.content) / 2
    headers = {"If-None-Match": first.headers["ETag"]}
    assert service.client.get("/static/plotly.min.js", headers=headers).status_code == 304


@pytest.mark.parametrize("name", ["absent.js", "..%2F__init__.py", "__init__.py"])
def test_only_the_pages_files_are_served(service, name):
    assert service.client.get(f"/static/{name}").status_code == 404

"""The request in the page's address."""

from urllib.parse import parse_qs, urlencode, urlsplit

from playwright.sync_api import expect

from tests.usage.browsing import (
    TAGS,
    choose_goal,
    drop,
    fill,
    sent_by_solve,
    solve,
    solved,
    unfold,
)
from tests.usage.files import prices


def test_a_reload_sends_the_same_request(service, visit):
    page = solved(visit(service.url))
    assert urlsplit(page.url).fragment == ""
    drop(page.locator("header"), "prices.csv", prices(["A&B=1#2", *"CDEF"]).to_csv())
    expect(page.locator("#dataset-summary")).to_contain_text("5 assets")
    page.get_by_label("Annual figures").uncheck()
    choose_goal(page, "Best Sharpe")
    unfold(page, "Mandate", "Assets and their sizes", "Groups and exposures", "Shorts and cash")
    unfold(page, "Search settings")
    page.get_by_label("Allow short positions").check()
    page.get_by_label("Algorithm", exact=True).select_option("ils")
    fill(page, {"Assets (K)": "3", "Risk-free rate a week": "2bp", "Must hold": "A&B=1#2\nC"})
    fill(page, {"Total short": "up to 20%", "Max iterations": "5"})
    for _ in range(2):
        page.get_by_role("button", name="Add a group").click()
    fill(page.locator("#groups .entry").last, {"Name": TAGS[0], "Assets": "C D", "Max w": "60%"})
    page.get_by_role("button", name="Remove group").first.click()
    first = sent_by_solve(page)
    with page.expect_request("**/optimise") as sent:
        page.reload()
    assert sent.value.post_data_json == first
    expect(solved(page).get_by_label("Risk-free rate a week")).to_have_value("2bp")
    expect(page.locator("#limits")).to_contain_text(TAGS[0])


def test_an_address_has_no_key_and_nothing_of_the_account(locked_service, visit):
    page = visit(locked_service.url, refusals=[401])
    page.get_by_label("API key").fill("open-sesame")
    page.keyboard.press("Enter")
    choose_goal(solved(page), "Rebalance")
    unfold(page, "Costs", "Orders in whole lots")
    fill(page, {"Prices": "TECH1 31\n* 17", "Capital": "$98,900", "Fee for each": "$5"})
    fill(page, {"Max sale": "TECH1 0", "Max purchase": "20%"})
    drop(page.locator("#mandate-files .drop").first, "mine.csv", "Symbol,Quantity\nTECH1,321\n")
    assert sent_by_solve(page)["lots"]["holdings"] == {"TECH1": 321}
    assert parse_qs(urlsplit(page.url).fragment) == {
        "goal": ["rebalance"],
        "max_buy": ["20%"],
        "fixed_cost": ["$5"],
        "without": ["holdings_file", "max_sell", "lots-capital", "lots-prices"],
    }
    for _ in range(2):
        page.reload()
        expect(page.locator("#address-notes")).to_contain_text("“Holdings file”, “Max sale”")
        expect(page.get_by_role("status")).to_contain_text("not complete")
        fill(page, {"Assets (K)": "7"})
        page.keyboard.press("Tab")
    expect(page.locator("#portfolio")).to_be_hidden()


def test_what_an_address_says_stays_text(service, visit):
    pairs = {"goal": TAGS[0], TAGS[1]: "1", "groups.99.name": "x", "holdings": "TECH1 1", "k": "4"}
    page = visit(f"{service.url}/#{urlencode(pairs | {'dataset': '../algorithms'})}")
    expect(page.get_by_role("alert")).to_contain_text("is not on this service")
    for text in (f"goal={TAGS[0]}", TAGS[1], "groups.99.name", "holdings="):
        expect(page.locator("#address-notes")).to_contain_text(text)
    assert page.locator("#request :is(img, #address-notes b, #groups *)").count() == 0
    page.get_by_label("Dataset").select_option("demo")
    expect(solve(page).locator("#portfolio-tables tbody tr")).to_have_count(4)

    page.goto(f"{service.url}/#k=3")
    expect(page.locator("#portfolio-tables tbody tr")).to_have_count(3)

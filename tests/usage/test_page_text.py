"""How the page reads what is typed, and words what the service says."""

import json
import random
import re

import pytest

from tests.usage.browsing import Visit, solved

READ = """async cases => {
    const parse = await import("./static/parse.js");
    const context = { assets: ["A", "Fund 1"], capital: 1000, units: { scale: 1 } };
    return cases.map(([reader, value]) => {
        try { return parse[reader]({ value, dataset: {} }, context); }
        catch (error) { if (error.input) return null; throw error; }
    });
}"""
REFUSED = None
TYPED = {
    "money": {
        **dict.fromkeys(
            ["$98,900", "98,900", "98 900 €", "USD 98900", "98.9k", "£98,900.00"], 98900
        ),
        "98.900,50": 98900.5,
        "1'250.50 CHF": 1250.5,
        "-$1,200": -1200,
        "12,5": 12.5,
        **dict.fromkeys(
            ["98.900", "€98.900", "$98,90", "1,2,3", "5%", "$", "1,234k", "5 MIO"], REFUSED
        ),
    },
    "fraction": {
        "10bp": 0.001,
        "2.5 bps": 0.00025,
        "0.7%": 0.007,
        "0,5 %": 0.005,
        "1e-3": 0.001,
        **dict.fromkeys(["$5", "1,500", "10 b", "5%%", "0x10", "1e999"], REFUSED),
    },
    "fee": {"$5": 0.005, "5": 0.005, "4,95 €": 0.00495, "1bp": 1e-4, "1e-5": 1e-5, "0.5": REFUSED},
    "sizes": {
        "$1,000": 1,
        "50 EUR": 0.05,
        "2%": 0.02,
        "USD 50": REFUSED,
        "A $100\n* 1%": {"A": 0.1, "*": 0.01},
    },
    "list": {"5%,10%": [0.05, 0.1], "0.1,0.2": [0.1, 0.2], "7,5%": REFUSED, "10 20": REFUSED},
    "prices": {
        "A $1,234.50": {"A": 1234.5},
        "A,1.234": {"A": 1.234},
        "A\t1.234,5": {"A": 1234.5},
        "Fund 1,25": {"Fund 1": 25},
        "A 1,234": REFUSED,
        "A\t1,234": REFUSED,
    },
    "shares": {
        "A 1,200,000": {"A": 1_200_000},
        "A 1,200": REFUSED,
        "A $5": REFUSED,
        "A\t1 200": {"A": 1200},
    },
    "range": {"10bp to 2%": {"min": 0.001, "max": 0.02}, "-5%": -0.05},
}


@pytest.fixture(scope="module")
def page(service, browser):
    page = solved(Visit(browser, service.url).page)
    yield page
    page.context.close()


@pytest.mark.parametrize("reader", TYPED)
def test_what_is_typed_is_read_or_refused(page, reader):
    values = page.evaluate(READ, [[reader, text] for text in TYPED[reader]])
    for (text, expected), value in zip(TYPED[reader].items(), values, strict=True):
        assert value == (expected and pytest.approx(expected, rel=1e-15)), text


def test_a_sum_in_any_countrys_style_is_never_misread(page):
    draw, sums, texts = random.Random(3), [], []
    styles = [("$", ",."), ("", ",."), ("€", ".,"), ("", ".,"), ("EUR ", " ,"), ("CHF ", "'.")]
    for _ in range(2000):
        (currency, marks), places = draw.choice(styles), draw.choice([0, 2])
        sums.append(round(10 ** draw.uniform(0, 9), places))
        texts.append(currency + f"{sums[-1]:,.{places}f}".translate(str.maketrans(",.", marks)))
    values = page.evaluate(READ, [["money", text] for text in texts])
    for text, expected, value in zip(texts, sums, values, strict=True):
        assert value == (REFUSED if re.fullmatch(r"€?\d+\.\d{3}", text) else expected), text


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"k": 3, "max_weight": 0.1}, "“Max weight”"),
        ({"k": {"min": 5, "max": 2}}, "“Assets (K)”"),
        ({"max_turnover": 0.1}, "Give the holdings"),
        ({"lots": {"capital": 1}}, "“Prices” is required"),
        ({"shorts": {"total": 3000}}, "“Total short”"),
        ({"groups": [{"assets": ["TECH1"], "max_weight": "x"}]}, "“Max weight” of group 1"),
        ({"include": ["max_weight"]}, '“Must hold” names "max_weight"'),
        ({"holdings": {"TECH1": -0.1}}, "Tick “Allow short positions”"),
        ({"min_risk": {}, "holdings": {}, "buy_cost": 0.01}, "set “Weight of costs”"),
        ({"max_sharpe": {"risk_free_rate": 5}}, "“Risk-free rate”"),
    ],
)
def test_a_message_has_the_pages_labels(service, page, fields, words):
    answer = service.client.post("/optimise", json={"dataset": "demo", **fields}).json()
    message = answer.get("detail") or " ".join(answer["warnings"])
    script = "async text => (await import('./static/messages.js')).inPageWords(text)"
    worded = page.evaluate(script, message)
    assert words in worded
    assert not re.search(r"[`_{]", worded.replace(json.dumps("max_weight"), ""))

"""POST /optimise/batch: what a book may hold, and what each of its faults costs."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kfolio.request.book import MOST_ACCOUNTS
from kfolio.request.book_text import split_book
from tests.api.public_names import PRICES

COMMON = {"dataset": "demo", "k": 4, "lambdas": [0.9], "seed": 3, "max_iterations": 10}
COMMON |= {"time_budget": 60}


def answers_of(response):
    assert response.status_code == 200, response.text
    assert response.headers["Content-Type"] == "application/x-ndjson"
    *lines, last = map(json.loads, response.content.splitlines())
    answers = {line["id"]: line.get("result") or line["error"] for line in lines}
    refused = sum("error" in line for line in lines)
    counts = {"accounts": len(answers), "answered": len(lines) - refused, "refused": refused}
    assert last == {"summary": counts}
    return {name: without_timing(answer) for name, answer in answers.items()}


def without_timing(answer):
    return {key: value for key, value in answer.items() if key != "timing"}


def book(client, accounts, **common):
    return client.post("/optimise/batch", json=COMMON | common | {"accounts": accounts})


def test_each_account_gets_what_it_would_get_alone(client):
    lots = {"prices": 50, "size": 10}
    own = {
        "plain": {"lots": None},
        "merged": {"lots": {"capital": 1e5, "size": 5, "holdings": {"TECH1": 100}}},
        'odd "]}\n é': {"lots": {"cash": 5e4}, "k": 6, "exclude": ["TECH1"]},
        "unknown asset": {"lots": None, "exclude": ["NONE"]},
        "unknown field": {"kk": 3},
        "wrong type": {"k": "three"},
        "no money": {},
    }
    answers = answers_of(book(client, [{"id": n} | f for n, f in own.items()], lots=lots))
    assert [name for name in own if "portfolios" in answers[name]] == list(own)[:3]
    for name, fields in own.items():
        alone = COMMON | {"lots": lots} | fields
        if fields.get("lots"):
            alone["lots"] = lots | fields["lots"]
        assert answers[name] == without_timing(client.post("/optimise", json=alone).json())


def test_a_form_takes_a_book_for_a_file(client):
    fields = {"lambdas": "[1]", "seed": "1", "max_iterations": "5", "time_budget": "60"}
    accounts = json.dumps([{"id": "one", "k": 1}, {"id": "two", "k": 2}])
    files = {"file": PRICES}
    answers = answers_of(
        client.post("/optimise/batch", data=fields | {"accounts": accounts}, files=files)
    )
    alone = client.post("/optimise/upload", data=fields | {"k": "2"}, files=files).json()
    assert answers["two"] == without_timing(alone) != answers["one"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('"k": NaN', "k is NaN"),
        ('"k": 3, "k": 4', "twice"),
        ('"dataset": "demo"', "market is common"),
        ('"holdings_file": "/a/path"', "holdings_file"),
    ],
)
def test_a_malformed_account_costs_only_itself(client, text, words):
    body = json.dumps(COMMON)[:-1] + ', "accounts": [{"id": "bad", ' + text + '}, {"id": "good"}]}'
    answers = answers_of(client.post("/optimise/batch", content=body))
    assert (answers["bad"]["status"], words in answers["bad"]["detail"]) == (422, True)
    assert answers["good"]["portfolios"][0]["weights"]


@pytest.mark.parametrize(
    ("accounts", "words"),
    [
        ('[{"id": "A"}, {"id": "B"}, {"id": "\\u0041"}]', 'accounts[2] repeats the id "A"'),
        ('[{"id": "A"}, {"k": 3}]', "accounts[1] has no id"),
        ('[{"id": 7}]', "has the id 7"),
        ('[{"id": "\\ud800"}]', "needs one that is text"),
        ('[{"id": "A"} {"id": "B"}]', "accounts[1] is not a complete"),
        ('[{"id": "A"},]', "accounts[1] is not a complete"),
        ('[{"id": "A"}, 3]', "accounts[1] is not a complete"),
        ('[{"id": "A", k}]', "accounts[0] is not valid JSON"),
        ('{"A": {}}', "needs accounts"),
        ('[], "accounts": []', "twice"),
    ],
)
def test_a_list_that_cannot_be_answered_by_id_is_refused(client, accounts, words):
    response = client.post("/optimise/batch", content=f'{{"dataset":"demo","accounts":{accounts}}}')
    assert (response.status_code, words in response.json()["detail"]) == (422, True), response.text


@pytest.mark.parametrize(
    "fault", [{"k": "x"}, {"benchmark": {"NONE": 1}}, {"time_budget": 1e9}, {"algorithm": "x"}]
)
def test_a_fault_in_the_common_part_is_an_ordinary_refusal(client, fault):
    accounts = [{"id": "A", "lots": {"capital": 1e5}}, {"id": "B", "lots": {"cash": 1e5}}]
    response = book(client, accounts, lots={"prices": 50}, **fault)
    assert (response.status_code, response.json()["fields"]) == (422, list(fault))


@pytest.mark.parametrize(
    ("common", "cure"),
    [
        ({"max_weight": 0.2}, {"k": 6}),
        ({"max_turnover": 2}, {"holdings": {}}),
        ({"exclude": ["NONE"]}, {"other_assets": "keep"}),
    ],
)
def test_common_fields_need_not_be_sound_without_an_account(client, common, cure):
    answers = answers_of(book(client, [{"id": "bare"}, {"id": "cured"} | cure], **common))
    assert answers["bare"]["status"] == 422
    assert answers["cured"]["portfolios"][0]["weights"]


def test_the_longest_book_is_taken_and_a_longer_one_refused(client):
    # Longer and with more objects than a single request may be.
    accounts = [{"id": f"{n:080}", "lots": {}} for n in range(MOST_ACCOUNTS + 1)]
    refused = book(client, accounts)
    assert (refused.status_code, "100,000 accounts" in refused.text) == (413, True)
    with client.stream(
        "POST", "/optimise/batch", json=COMMON | {"accounts": accounts[1:]}
    ) as taken:
        assert "id" in json.loads(next(taken.iter_lines()))


def test_an_empty_book_has_a_summary(client):
    assert answers_of(book(client, [])) == {}


_TEXTS = st.sampled_from(["accounts", '"accounts":[', "\\", "]}", "é"]) | st.text(max_size=4)
_VALUES = st.recursive(
    st.none() | st.integers() | _TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_TEXTS, inner, max_size=3),
    max_leaves=6,
)
_FIELDS = st.dictionaries(
    _TEXTS.filter(lambda name: name not in ("id", "accounts")), _VALUES, max_size=3
)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(_FIELDS, st.lists(_FIELDS, max_size=3), _FIELDS, st.sampled_from([None, 1]))
def test_a_book_is_split_as_a_whole_parser_reads_it(before, fields, after, indent):
    whole = before | {"accounts": [own | {"id": str(n)} for n, own in enumerate(fields)]} | after
    rest, accounts = split_book(json.dumps(whole, indent=indent, ensure_ascii=False).encode())
    assert json.loads(rest) == whole | {"accounts": None}
    assert [one.fields() | {"id": one.id} for one in accounts] == whole["accounts"]

import json

import numpy as np
import pandas as pd
import pytest

from tests.api.helpers import NAMES, detail_of, moments

GROWTH = np.random.default_rng(0).normal(1.002, 0.03, (40, len(NAMES)))
PRICES = pd.DataFrame(100 * GROWTH.cumprod(axis=0), pd.date_range("2024-01-01", periods=40), NAMES)
FILE = {"file": ("../prices.csv", PRICES.to_csv(index_label="Date").encode())}
REQUEST = {
    "k": {"min": 2, "max": 4},
    "lambdas": [0.5, 1],
    "include": ["KO"],
    "min_weight": 0.05,
    "seed": 3,
    "max_iterations": 50,
    "time_budget": 60,
}


def test_a_dataset_from_upload_to_deletion(client):
    options = {"name": "<b>Mine</b>", "log_returns": "True", "periods_per_year": "252"}
    created = client.post("/datasets", files=FILE, data=options)
    assert created.status_code == 201
    dataset, path = created.json(), created.headers["Location"]
    returns = np.log(PRICES).diff()
    assert (dataset["name"], dataset["assets"], dataset["periods"]) == ("<b>Mine</b>", NAMES, 39)
    assert dataset["expected_returns"] == pytest.approx((252 * returns.mean()).tolist())
    assert dataset["volatilities"] == pytest.approx((252**0.5 * returns.std()).tolist())
    assert dataset["read_as"]["kind"] == "prices"
    assert client.get(path).json() == dataset
    assert client.post("/datasets", files=FILE, data=options | {"name": ""}).json() == dataset
    assert dataset["id"] in [line["id"] for line in client.get("/datasets").json()]

    assert client.delete(path).status_code == 204
    assert dataset["id"] in detail_of(client.get(path), 404)
    assert client.post("/optimise", json={"dataset": dataset["id"]}).status_code == 404
    assert "built in" in detail_of(client.delete("/datasets/demo"), 409)


def test_a_market_in_json_may_be_bare_or_wrapped(client):
    bare = client.post("/datasets", json=moments() | {"name": "Six"}).json()
    assert client.post("/datasets", json={"market": moments(), "name": "Six"}).json() == bare
    assert (bare["periods"], bare["expected_returns"]) == (None, moments()["expected_returns"])


def test_an_upload_solves_as_its_dataset_would_and_stores_nothing(client):
    before = client.get("/datasets").json()
    form = {field: json.dumps(value) for field, value in REQUEST.items()}
    blanks = {"uef_file": "", "kind": "", "groups": " ", "percent": "", "min_weight": ".05"}
    uploaded = client.post("/optimise/upload", files=FILE, data=form | blanks).json()
    assert client.get("/datasets").json() == before
    assert (uploaded["dataset"], uploaded["read_as"]["kind"]) == (None, "prices")
    stored = client.post("/datasets", files=FILE).json()
    by_id = client.post("/optimise", json=REQUEST | {"dataset": stored["id"]}).json()
    assert stored["name"] == "prices.csv"
    assert by_id["portfolios"] == uploaded["portfolios"]


def test_a_covariance_with_its_means_and_uef(client):
    files = {
        "file": b",A,B\nA,0.04,0.01\nB,0.01,0.09\n",
        "expected_returns_file": b"asset,mean\nB,0.08\nA,0.05\n",
        "uef_file": b"return,variance\n0.08,0.09\n0.06,0.03\n",
    }
    dataset = client.post("/datasets", files=files).json()
    assert dataset["expected_returns"] == [0.05, 0.08]
    uef = client.get(f"/datasets/{dataset['id']}/uef").json()
    assert (uef["uef_source"], uef["uef"]) == ("supplied", [[0.06, 0.03], [0.08, 0.09]])


def test_a_uef_is_computed_on_demand_and_kept(client):
    market = moments(30, seed=5)
    dataset = client.post("/datasets", json=market).json()["id"]
    uef = client.get(f"/datasets/{dataset}/uef").json()
    assert uef["uef_source"] == "computed"
    assert uef["uef"][-1][0] == pytest.approx(max(market["expected_returns"]))
    request = {"dataset": dataset, "time_budget": 0.001}  # Too short to trace it again.
    assert client.post("/optimise", json=request).json()["mpe"] is None
    assert client.post("/optimise", json=request | {"uef": "compute"}).json()["mpe"] > 0


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ({"k": "five"}, 'k is "five"'),
        ({"min_weight": "0,05"}, '"0,05"'),
        ({"include": "KO"}, "must be a list"),
        ({"bounds": "{'KO': [0, 1]}"}, "bounds is not valid JSON"),
        ({"holdings": '{"KO": 0.1, "KO": 0.2}'}, "twice"),
        ({"include": ['["KO"]', '["XOM"]']}, "twice"),
        ({"repair": "maybe"}, "true or false"),
        ({"kind": "yields"}, "prices"),
        ({"dataset": "demo"}, "unknown field"),
        ({"sheet": b"\xff"}, "UTF-8"),
    ],
)
def test_a_bad_form_field_is_named(client, form, cause):
    assert cause in detail_of(client.post("/optimise/upload", files=FILE, data=form), 422)


@pytest.mark.parametrize("path", ["/datasets", "/optimise/upload"])
def test_a_bad_form_is_refused(client, path):
    assert "file is missing" in detail_of(client.post(path, files={"file": b""}), 422)
    assert "multipart/form-data" in detail_of(client.post(path, content=FILE["file"][1]), 422)
    whole = client.build_request("POST", path, files=FILE)
    headers = {"Content-Type": whole.headers["Content-Type"]}
    for broken in (whole.read()[:-200], b"nonsense"):
        assert "cut short" in detail_of(client.post(path, content=broken, headers=headers), 422)


def test_each_listed_default_is_a_value_that_its_algorithm_takes(client):
    algorithms = client.get("/algorithms").json()
    assert {one["name"] for one in algorithms} == {"auto", "ils", "sa", "ts", "ga"}
    for algorithm in algorithms:
        parameters = {one["name"]: one["default"] for one in algorithm["parameters"]}
        request = {"dataset": "demo", "algorithm": algorithm["name"], "time_budget": 0.002}
        assert client.post("/optimise", json=request | {"parameters": parameters}).is_success


def test_a_factor_model_with_an_index_and_no_means(client):
    model = {"loadings": [[1], [2], [1.5]], "covariance": [[0.01]], "factors": ["market"]}
    market = {"assets": ["A", "B", "SPX"], "index": "SPX"}
    market["factor_model"] = model | {"specific_variances": [0.03, 0.05, 0]}
    dataset = client.post("/datasets", json=market).json()
    assert (dataset["assets"], dataset["expected_returns"]) == (["A", "B"], None)
    assert dataset["volatilities"] == pytest.approx([0.2, 0.3])
    (line,) = [line for line in client.get("/datasets").json() if line["id"] == dataset["id"]]
    for described in (dataset, line):
        assert (described["index"], described["factors"]) == (True, ["market"])
    assert "no expected returns" in detail_of(client.get(f"/datasets/{dataset['id']}/uef"), 422)
    demo = client.get("/datasets/demo").json()
    assert (demo["index"], demo["factors"]) == (False, [])
    for changes, cause in [
        ({"factor_model": model}, "factor_model.specific_variances is required"),
        ({"factor_model": model | {"specific_variances": "none"}}, "must be a list"),
        ({"factor_model": [[1]]}, "must be an object"),
        ({"index": 3}, "`index` is '3'"),
    ]:
        assert cause in detail_of(client.post("/datasets", json=market | changes), 422)


def test_a_file_for_each_asset(client):
    parts = [("file", (f"{name}.csv", PRICES[name].rename("Close").to_csv())) for name in NAMES]
    options = {"periods_per_year": "3"}
    several = client.post("/datasets", files=parts, data=options).json()
    assert several["name"] == f"{NAMES[0]}.csv and {len(NAMES) - 1} more"
    assert several["id"] == client.post("/datasets", files=FILE, data=options).json()["id"]
    assert client.delete(f"/datasets/{several['id']}").status_code == 204


def test_a_mandate_in_files_is_the_same_request(client):
    weights = dict(zip(NAMES, [0.5, 0.25, 0.25], strict=False))
    table = "Ticker,Weight\n" + "".join(f"{name},{100 * w}\n" for name, w in weights.items())
    labels = "".join(f"{name},{'Odd' if at % 2 else 'Even'}\n" for at, name in enumerate(NAMES))
    groups = [
        {"name": "Even", "assets": NAMES[::2], "max_weight": 0.6},
        {"name": "Odd", "assets": NAMES[1::2], "max_weight": 0.6},
    ]

    def solve(files, **fields):
        data = {name: json.dumps(value) for name, value in (REQUEST | fields).items()}
        return client.post("/optimise/upload", files=FILE | files, data=data).json()

    files = {"holdings_file": table, "benchmark_file": table, "groups_file": labels}
    from_files = solve(files, groups=[{"max_weight": 0.6}])
    from_fields = solve({}, holdings=weights, benchmark=weights, groups=groups)
    assert from_files["portfolios"] == from_fields["portfolios"]
    assert any("`holdings_file`" in warning for warning in from_files["warnings"])


@pytest.mark.parametrize("field", ["holdings_file", "groups_file", "expected_returns_file"])
def test_an_empty_file_is_refused_but_a_blank_input_is_not(client, field):
    data = {name: json.dumps(value) for name, value in REQUEST.items()}
    empty = client.post("/optimise/upload", files=FILE | {field: ("export.csv", b"")}, data=data)
    assert (empty.status_code, empty.json()["fields"]) == (422, [field])
    assert "empty" in empty.json()["detail"]
    blank = client.post("/optimise/upload", files=FILE | {field: ("", b"")}, data=data)
    assert blank.status_code == 200

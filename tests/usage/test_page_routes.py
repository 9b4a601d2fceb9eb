"""The routes under /page, with no browser."""

import json

import numpy as np
import pandas as pd
import pytest

from kfolio.data.estimation.calendar import period_of
from tests.usage.files import prices


@pytest.fixture
def store(service):
    stored = []

    def upload(table, **options):
        files = {"file": table.to_csv().encode()}
        answer = service.client.post("/datasets", files=files, data=options).raise_for_status()
        stored.append(answer.json()["id"])
        return f"/page/datasets/{stored[-1]}"

    yield upload
    for dataset in stored:
        service.client.delete(f"/datasets/{dataset}")


@pytest.mark.parametrize(
    ("frequency", "per_year"),
    [
        *{"D": 365, "B": 252, "W": 52, "2W": 26, "BME": 12, "MS": 12, "BQE": 4, "YE": 1}.items(),
        *{"6ME": 2, "h": None, "bh": None, "3D": None, "2B": None, "2ME": None}.items(),
    ],
)
def test_the_period_is_told_from_dates_with_a_few_missing(frequency, per_year):
    random = np.random.default_rng(1)
    for start in pd.date_range("2001-01-01", periods=7):
        dates = pd.date_range(start, periods=200, freq=frequency).to_numpy()
        period = period_of(
            np.delete(dates, random.choice(200, 6)).astype("M8[s]").astype(str).tolist()
        )
        assert (period and period.per_year) == per_year


def test_a_history_has_dates_only_if_its_file_had(service, store):
    table = prices(list("AB"), 24)
    assert service.client.get("/page/datasets/demo/history").json() is None
    undated = service.client.get(f"{store(table.reset_index(drop=True))}/history").json()
    assert undated == {"dates": None, "period": None}
    table.index = pd.period_range("2020-01", periods=24, freq="M", name="Date")
    assert service.client.get(f"{store(table)}/history").json() == {
        "dates": list(map(str, table.index[1:])),
        "period": {"name": "month", "per_year": 12},
    }


@pytest.mark.parametrize("options", [{}, {"log_returns": True}, {"periods_per_year": 52}])
def test_growth_is_that_of_an_account_kept_in_shares(service, store, options):
    table = prices(list("ABCI"), 30)
    weights = pd.Series(np.random.default_rng(2).uniform(-0.6, 0.9, 3), list("CAB"))
    rate, worth = 0.001, [1.0]
    for before, after in zip(table.index, table.index[1:], strict=False):
        shares = worth[-1] * weights / table.loc[before, weights.index]
        cash = worth[-1] * (1 - weights.sum())
        worth.append(shares @ table.loc[after, weights.index] + cash * (1 + rate))
    book = {"weights": weights.to_dict(), "benchmark": {"B": 1}}
    book["cash_return"] = rate * options.get("periods_per_year", 1)
    growth = service.client.post(f"{store(table, index='I', **options)}/growth", json=book).json()
    bought = (table / table.iloc[0])[1:]
    assert growth == {
        "portfolio": pytest.approx(worth[1:]),
        "benchmark": pytest.approx(list(bought["B"])),
        "index": pytest.approx(list(bought["I"])),
        "has_gaps": False,
    }


def test_a_gap_earns_nothing_and_ruin_is_final(service, store):
    returns = pd.DataFrame({"A": [0.1, None, -0.02, -0.3, -0.3], "B": [0.01, -0.01, 0, 0.02, 0]})
    path = f"{store(returns, kind='returns', percent=False, missing='pairwise')}/growth"
    growth = service.client.post(path, json={"weights": {"A": 5}}).json()
    assert growth["portfolio"] == pytest.approx([1.5, 1.5, 1.35, 0, 0])
    assert growth["has_gaps"]
    assert service.client.post(path, json={"weights": {}}).json()["portfolio"] == [1] * 5
    assert '"Z"' in service.client.post(path, json={"weights": {"Z": 1}}).json()["detail"]


def test_a_sector_takes_its_own_limits_over_those_of_all(service):
    limits = [{"name": "banks", "max_weight": 0.1}, {"max_weight": 0.6, "max_assets": 1}]
    form = {
        "groups_file": b"Ticker,Sector\nTECH1,Tech\nBANK1,Banks\n",
        "fields": json.dumps({"groups": limits, "decimal": "comma"}).encode(),
    }
    answer = service.client.post("/page/datasets/demo/mandate", files=form).json()
    assert answer["fields"] == {
        "groups": [
            {"name": "Tech", "assets": ["TECH1"], "max_weight": 0.6, "max_assets": 1},
            {"name": "Banks", "assets": ["BANK1"], "max_weight": 0.1, "max_assets": 1},
        ]
    }
    assert "38 assets" in answer["warnings"][0]


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        ("datasets/demo/growth", {"json": {"weights": {"TECH1": 1}}}, 422),
        ("datasets/none/growth", {"json": {"weights": {}}}, 404),
        ("datasets/demo/mandate", {"json": {}}, 422),
        ("datasets/demo/mandate", {"files": {"fields": b"[]"}}, 422),
        ("datasets/demo/mandate", {"files": {"lots": b"1"}}, 422),
        ("datasets/demo/mandate", {"files": {"holdings_file": b"\0\1"}}, 422),
        ("frontier.csv", {"content": b"{"}, 422),
        ("frontier.csv", {"json": {"portfolios": []}}, 422),
        ("frontier.csv", {"content": b"[" * 1_000_001}, 413),
        ("orders.csv", {"json": {"portfolio": {"orders": {"A": 1}}, "capital": 1}}, 422),
        ("trades.csv", {"json": {"portfolio": {"trades": {"A": "=1"}}}}, 422),
    ],
)
def test_bad_input_is_refused(service, path, body, status):
    response = service.client.post(f"/page/{path}", **body)
    assert (response.status_code, response.json()["status"]) == (status, status)


def test_they_need_the_key_and_are_not_offered_to_programs(locked_service):
    client = locked_service.client
    response = client.get("/page/datasets/demo/history", headers={"Authorization": ""})
    assert response.status_code == 401
    assert not [path for path in client.get("/openapi.json").json()["paths"] if "page" in path]

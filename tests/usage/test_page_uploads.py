"""Files that are dropped on the page: what they are taken for, and which datasets they leave."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.usage.browsing import choose_file, solve, solved, unfold
from tests.usage.files import prices

OWN, OTHER = {"X-Kfolio-Tab": "own"}, {"X-Kfolio-Tab": "other"}


def stored_as(service, name):
    return [one["id"] for one in service.client.get("/datasets").json() if one["name"] == name]


def factor_tables():
    assets, factors = list("ABCD"), ["Market", "Size"]
    return {
        "file": pd.DataFrame([[1, 0.5], [0.9, -0.3], [1.2, 0.1], [0.7, -0.9]], assets, factors),
        "factor_covariance_file": pd.DataFrame([[0.03, 0.001], [0.001, 0.002]], factors, factors),
        "specific_variances_file": pd.Series([0.04, 0.03, 0.09, 0.07], assets, name="Variance"),
        "expected_returns_file": pd.Series([0.08, 0.06, 0.1, 0.05], assets, name="Mean"),
    }


def test_changing_a_reading_option_leaves_one_dataset(service, visit, tmp_path):
    prices(["once1", "once2", "once3"]).to_csv(path := tmp_path / "once.csv")
    page = solved(visit(service.url))
    choose_file(page, path)
    first = stored_as(service, "once.csv")
    unfold(solve(page), "Reading options")
    with page.expect_request("**/optimise"):
        page.get_by_label("Shrinkage").select_option("ledoit_wolf")
        page.get_by_label("Take log returns").check()
    expect(page.locator("#read-as")).to_contain_text("Log returnsyes")
    second = stored_as(service, "once.csv")
    assert len(second) == 1
    assert second != first

    solve(page).get_by_role("button", name="Copy link").click()
    expect(page.get_by_role("status")).to_have_text("Copied.")
    assert second[0] in page.evaluate("navigator.clipboard.readText()")
    page.get_by_label("Take log returns").uncheck()
    expect(page.locator("#dataset option", has_text="once.csv")).to_have_count(2)


@pytest.mark.parametrize("use", ["none", "stored", "stores", "drops", "opens", "solves", "book"])
def test_only_a_dataset_that_nobody_else_has_used_is_replaced(service, use):
    client, annual = service.client, {"periods_per_year": "auto"}
    files = {"file": prices([f"{use}{n}" for n in range(3)]).to_csv().encode()}
    if use == "stored":
        client.post("/datasets", files=files, data=annual)
    first = client.post("/page/datasets", files=files, headers=OWN).json()["id"]
    request = {"dataset": first, "min_risk": {}}
    client.post("/optimise", json=request, headers=OWN).raise_for_status()
    uses = {
        "stores": lambda: client.post("/datasets", files=files, data=annual),
        "drops": lambda: client.post("/page/datasets", files=files, headers=OTHER),
        "opens": lambda: client.get(f"/datasets/{first}", headers=OTHER),
        "solves": lambda: client.post("/optimise", json=request),
        "book": lambda: client.post("/optimise/batch", json=request | {"accounts": [{"id": "1"}]}),
    }
    if use in uses:
        uses[use]().raise_for_status()
    again = {"files": files, "data": {"shrinkage": "ledoit_wolf"}, "params": {"replaces": first}}
    client.post("/page/datasets", **again, headers=OTHER).raise_for_status()
    assert client.get(f"/datasets/{first}", headers=OWN).status_code == 200
    client.post("/page/datasets", **again, headers=OWN).raise_for_status()
    assert client.get(f"/datasets/{first}").status_code == (404 if use == "none" else 200)


@pytest.mark.parametrize("count", [3, 4])
def test_a_factor_model_is_recognised_in_any_order_under_any_names(service, count):
    parts = {role: table.to_csv().encode() for role, table in [*factor_tables().items()][:count]}
    expected = service.client.post("/datasets", files=parts).json()["id"]
    for roles in permutations(parts):
        files = [("file", (f"{at}.csv", parts[role])) for at, role in enumerate(roles)]
        assert service.client.post("/page/datasets", files=files).json() == {
            "id": expected,
            "roles": {role: f"{at}.csv" for at, role in enumerate(roles)},
        }


def test_parts_that_cannot_be_told_apart_are_refused(service):
    tables = [*factor_tables().values()]
    tables[3] = tables[3].rename("Value")
    files = [("file", (f"{at}.csv", table.to_csv().encode())) for at, table in enumerate(tables)]
    detail = service.client.post("/page/datasets", files=files).json()["detail"]
    assert "not clear which is which" in detail


def test_a_covariance_and_its_means_are_recognised_together(service):
    returns = prices(list("XYZ")).pct_change()
    files = [("file", ("a", returns.mean().to_csv())), ("file", ("b", returns.cov().to_csv()))]
    stored = service.client.post("/page/datasets", files=files).json()["id"]
    dataset = service.client.get(f"/datasets/{stored}").json()
    np.testing.assert_allclose(dataset["expected_returns"], returns.mean())
    np.testing.assert_allclose(dataset["volatilities"], returns.std())


def test_the_page_says_what_each_file_was_taken_for(service, visit, tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in "abc"]
    for path, table in zip(paths, factor_tables().values(), strict=False):
        table.to_csv(path)
    page = solved(visit(service.url))
    choose_file(page, paths)
    for words in ("2 factors", "Loadings: a.csv", "covariance: b.csv", "variances: c.csv"):
        expect(page.locator("#dataset-summary")).to_contain_text(words)

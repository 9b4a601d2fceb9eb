"""Orders from Python and from the command line."""

import csv
import json
from pathlib import Path

import pandas as pd
import pytest

import kfolio as library
from tests.usage.files import prices

NAMES = ["=1+1", "A;@b", "Nestlé, SA", "0005"]
QUICK = ("--k", 3, "--seed", 3, "--max-iterations", 50, "--time-budget", 60)
LOTS = ("--lots", '{"capital": 50000, "size": 5}')


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (history := prices(NAMES)).to_csv("prices.csv")
    pd.Series(12, NAMES, name="Quantity").rename_axis("Symbol").to_csv("held.csv")
    return history


def test_series_go_in_and_frames_come_out_under_their_own_labels():
    history = prices([7203, 6758, 9984, 8306])
    last, held = history.iloc[-1], pd.Series({7203: 130, 9984: 100})
    lots = {"capital": 1e6, "prices": last, "size": pd.Series(100, last.index), "holdings": held}
    result = library.optimise(history, k=3, lambdas=[0.5, 1], lots=lots, max_iterations=50)
    before = held.reindex(last.index, fill_value=0)
    pd.testing.assert_frame_equal(result.shares - result.orders, 0 * result.shares + before)
    pd.testing.assert_frame_equal(result.shares * last / 1e6, result.weights)
    assert result.frontier["cash"].tolist() == pytest.approx((1e6 - result.shares @ last).tolist())
    assert {type(shares) for shares in result.portfolios[0].shares.values()} == {int}


@pytest.mark.parametrize("is_remote", [False, True])
def test_one_portfolios_orders_go_to_a_file(kfolio, table, request, is_remote):
    where = ("--url", request.getfixturevalue("service").url) if is_remote else ()
    flags = ("--lambdas", "0,1", "--portfolio", 2, "--orders", "o.csv", "--format", "json", *where)
    ran = kfolio("optimise", "prices.csv", *QUICK, *LOTS, "--holdings-file", "held.csv", *flags)
    assert ran.status == 0, ran.err
    orders = json.loads(ran.out)["portfolios"][1]["orders"]
    names = dict(zip(["'=1+1", "A;'@b", *NAMES[2:]], NAMES, strict=True))
    rows = list(csv.DictReader(Path("o.csv").read_text("utf-8-sig").splitlines()))
    assert [row["side"] for row in rows] == ["sell", "buy", "buy", "buy"]
    for row in rows:
        name, quantity = names[row["asset"]], int(row["quantity"])
        assert orders[name] == (quantity if row["side"] == "buy" else -quantity)
        assert float(row["price"]) == table[name].iloc[-1]
        assert float(row["value"]) == pytest.approx(quantity * table[name].iloc[-1])


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_flag_names_the_column_that_a_refusal_asks_for(kfolio, request, is_remote):
    where = ("--url", request.getfixturevalue("service").url) if is_remote else ()
    Path("held.csv").write_text("Symbol,Qty A,Qty B\n0005,10,20")
    flags = (*QUICK, *LOTS, "--lambdas", "0.5", "--holdings-file", "held.csv", *where)
    assert "--holdings-columns" in kfolio("optimise", "prices.csv", *flags).err
    named = ("--holdings-columns", '{"quantity": "Qty B"}', "--format", "json")
    (portfolio,) = json.loads(kfolio("optimise", "prices.csv", *flags, *named).out)["portfolios"]
    assert portfolio["shares"].get("0005", 0) - portfolio["orders"].get("0005", 0) == 20


def test_a_client_names_the_columns_of_a_frame_for_a_dataset(service):
    frame = pd.DataFrame({"Old": [0.5, 0.5], "New": [0.25, 0.75]}, ["TECH1", "BANK1"])
    fields = {"k": 2, "lambdas": [1], "max_iterations": 50, "benchmark_file": frame}
    with library.Client(service.url) as client:
        with pytest.raises(library.InputError) as caught:
            client.optimise("demo", **fields)
        result = client.optimise("demo", benchmark_columns={"weight": "New"}, **fields)
    assert list(caught.value.fields) == ["benchmark_file", "benchmark_columns"]
    assert result.portfolios[0].weights == pytest.approx({"TECH1": 0.25, "BANK1": 0.75})


@pytest.mark.parametrize(
    ("flags", "phrase"),
    [
        (("--orders", "o.csv"), "needs --lots"),
        (("--portfolio", 1, *LOTS), "Add --orders"),
        (("--orders", "o.csv", *LOTS), "--portfolio 1 to 50"),
        (("--orders", "o.csv", "--max-sharpe", 0, "--portfolio", 2, *LOTS), "from 1 to 1"),
        (("--orders", "o.csv", "--portfolio", 0, *LOTS), "from 1 to 50"),
        (("--orders", "nowhere/o.csv", *LOTS), "can be written"),
        (("--orders", "held.csv", "--holdings-file", "./held.csv", *LOTS), "also an input"),
        (("--orders", "prices.csv", *LOTS), "also an input"),
    ],
)
def test_orders_that_cannot_be_written_are_refused_before_the_solve(kfolio, flags, phrase):
    ran = kfolio("optimise", "prices.csv", *QUICK, *flags)
    assert (ran.status, ran.out) == (2, "")
    assert phrase in ran.err


def test_with_no_portfolio_older_orders_do_not_stay(kfolio):
    (orders := Path("o.csv")).write_text("KO,buy,1,1,1")
    ran = kfolio(
        "optimise", "prices.csv", *QUICK, *LOTS, "--target-returns", "0.9", "--orders", orders
    )
    assert ran.status == 2
    assert "infeasible" in ran.err
    assert orders.read_text() == "asset,side,quantity,price,value\n"


@pytest.mark.parametrize("is_remote", [False, True])
@pytest.mark.parametrize("price", [None, 25])
def test_a_brokers_file_with_cash_gives_orders_that_it_can_pay_for(
    kfolio, table, request, is_remote, price
):
    where = ("--url", request.getfixturevalue("service").url) if is_remote else ()
    Path("held.csv").write_text("Symbol,Quantity\n0005,400\nGOLD,3\nCash,9000")
    flags = ("--holdings-file", "held.csv", "--lots", json.dumps({"prices": price}), *where)
    flags += ("--min-risk", 0.01, "--buy-cost", 0.004, "--self-financing", "--max-sell", 0)
    flags += ("--other-assets", "keep", "--orders", "o.csv", "--format", "csv")
    ran = kfolio("optimise", "prices.csv", *QUICK, *flags)
    assert ran.status == 0, ran.err
    assert '"GOLD"' in ran.err
    orders = pd.read_csv("o.csv")
    assert set(orders["side"]) == {"buy"}
    assert set(orders["price"]) <= ({price} if price else set(table.iloc[-1]))
    [portfolio] = csv.DictReader(ran.out.splitlines())
    assert 0 <= float(portfolio["cash"]) == pytest.approx(9000 - 1.004 * orders["value"].sum())

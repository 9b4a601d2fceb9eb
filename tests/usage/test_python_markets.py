"""What the Python interface takes as a market. Figures are checked against pandas' own."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kfolio
from kfolio.interface.market import parts_of
from tests.usage.files import prices

PRICES = prices(list("DBCAE"), periods=40) * np.pi
RETURNS = (PRICES / PRICES.shift() - 1).dropna()
MEANS, COVARIANCE = RETURNS.mean(), RETURNS.cov()
LONG = PRICES.rename_axis(columns="ticker").stack().rename("close")
TOKYO = [7203, 6758, 9984, 1301, 8306]
FIELDS = pd.concat({"Open": PRICES + 1, "Close": PRICES, "Volume": PRICES.round()}, axis=1)


def figures(market, **options):
    return parts_of(kfolio.read(market, **options))[1]


def assert_reads_as(market, returns, labels=None, **options):
    read = kfolio.read(market, **options)
    assert read.assets == list(returns.columns if labels is None else labels)
    np.testing.assert_allclose(parts_of(read)[1].expected_returns, returns.mean(), rtol=1e-11)
    np.testing.assert_allclose(parts_of(read)[1].covariance, returns.cov(), rtol=1e-11)


SAME_MARKET = {
    "prices": PRICES,
    "returns": RETURNS,
    "returns with their first row empty": PRICES.pct_change(),
    "returns in percent": RETURNS * 100,
    "newest first": PRICES[::-1],
    "a time zone": PRICES.tz_localize("Asia/Tokyo")[::-1],
    "minutes": PRICES.set_axis(pd.date_range("2024-03-01", periods=40, freq="min"))[::-1],
    "months": PRICES.set_axis(pd.period_range("2020-01", periods=40, freq="M"))[::-1],
    "dates as objects": PRICES.set_axis(PRICES.index.date)[::-1],
    "dates as text": PRICES.set_axis(PRICES.index.strftime("%d/%m/%Y"))[::-1],
    "dates as numbers": PRICES.set_axis([int(f"{day:%Y%m%d}") for day in PRICES.index])[::-1],
    "dates in a column": PRICES[::-1].reset_index(),
    "row numbers": PRICES.reset_index(drop=True),
    "row numbers, turned round": PRICES[::-1].reset_index(drop=True)[::-1],
    "nullable": PRICES.astype("Float64"),
    "objects": PRICES.astype(object),
    "a row for each asset": PRICES.T,
    "fields over tickers": FIELDS,
    "tickers over fields": FIELDS.swaplevel(axis=1),
    "fields, with dates in a column": FIELDS.reset_index(),
    "one field": FIELDS[["Close"]],
    "long, in the index": LONG,
    "long, in columns": LONG.reset_index(),
    "long, with categories": LONG.reset_index().astype({"ticker": "category"}),
    "a covariance with its means": COVARIANCE.assign(mean=MEANS),
    "a dict of prices": {"prices": PRICES[::-1]},
    "a dict, dated in text": {"prices": PRICES.set_axis(PRICES.index.astype(str))[::-1]},
    "a dict of arrays": {"assets": PRICES.columns, "returns": RETURNS.to_numpy()},
    "a dict of rows": {"assets": tuple(PRICES), "returns": list(RETURNS.to_numpy())},
    "a dict, by label": {"covariance": COVARIANCE.iloc[:, ::-1], "expected_returns": MEANS[::-1]},
    "a dict, by key": {"covariance": COVARIANCE, "expected_returns": dict(MEANS[::-1])},
}


@pytest.mark.parametrize("layout", SAME_MARKET)
def test_every_layout_is_the_same_market(layout):
    assert_reads_as(SAME_MARKET[layout], RETURNS)


@pytest.mark.parametrize(
    "labels",
    [
        TOKYO,
        [0, 1, 2, 3, 4],
        [4, 2, 0, 1, 3],
        [" A", "B ", "1,5", "nan", 'say "hi"'],
        ["", "B", "C", "D", "E"],
        [1.5, "x", 3, "トヨタ", "=1+1"],
        list(zip("xxyyy", "ABCAB", strict=True)),
    ],
)
def test_assets_keep_their_own_labels(labels):
    columns = pd.Index(labels)
    assert_reads_as(PRICES.set_axis(columns, axis=1), RETURNS, labels)
    if "" in labels:
        return
    assert_reads_as({"prices": PRICES.set_axis(columns, axis=1)}, RETURNS, labels)
    if columns.nlevels == 1:
        covariance = COVARIANCE.set_axis(columns).set_axis(columns, axis=1)
        means = MEANS.set_axis(columns).sort_index(key=lambda index: index.map(str))
        assert_reads_as(covariance, RETURNS, labels, expected_returns_file=means)


def test_numbered_assets_under_fields_and_in_long_tables():
    renamed = dict(zip(PRICES, TOKYO, strict=True))
    assert_reads_as(FIELDS.rename(columns=renamed), RETURNS, TOKYO)
    long = LONG.rename(index=renamed).reset_index()
    assert_reads_as(long, RETURNS, TOKYO)
    assert_reads_as(
        long.assign(Date=long["Date"].dt.strftime("%Y%m%d").astype(int)), RETURNS, TOKYO
    )
    odd = ["O'R", "a,b", "BRK-B", "^X", "a\\c"]
    assert_reads_as(FIELDS.rename(columns=dict(zip(PRICES, odd, strict=True))), RETURNS, odd)


def test_a_wide_table_is_read_like_a_narrow_one():
    wide = prices(range(1000, 1070), periods=8) * np.pi
    returns = wide.pct_change().dropna()
    assert_reads_as(wide[::-1], returns, kind="prices")
    assert_reads_as(wide.reset_index(drop=True), returns, kind="prices")
    assert_reads_as(returns.cov().assign(mean=returns.mean())[::-1], returns)


@pytest.mark.parametrize("kind", [float, "Float64", object])
def test_gaps_are_dropped_with_a_warning(kind):
    gappy = RETURNS.astype(kind)
    gappy.iloc[3, 1] = np.nan if kind is float else pd.NA
    whole = RETURNS.drop(RETURNS.index[3])
    for market in (gappy, {"returns": gappy}):
        assert_reads_as(market, whole)
        assert "missing" in kfolio.read(market).warnings[0]
    assert_reads_as(gappy.to_numpy(), whole, "12345")
    assert_reads_as(gappy, RETURNS.drop(columns="B"), missing="drop_assets")


def test_arrays_and_paths(tmp_path):
    assert_reads_as(PRICES.to_numpy(), RETURNS, "12345")
    assert_reads_as(RETURNS.to_numpy().tolist(), RETURNS, "12345")
    PRICES.to_csv(tmp_path / "prices.csv")
    assert_reads_as(tmp_path / "prices.csv", RETURNS)
    assert_reads_as(str(tmp_path / "prices.csv"), RETURNS)


def test_a_factor_models_parts_are_aligned_by_label():
    loadings = pd.DataFrame(np.arange(10).reshape(5, 2) / 7, TOKYO, ["value", "size"])
    among = pd.DataFrame([[0.04, 0.01], [0.01, 0.09]], loadings.columns, loadings.columns)
    specific = pd.Series(np.arange(1, 6) / 100, TOKYO)
    model = {"loadings": loadings, "covariance": among[::-1], "specific_variances": specific[::-1]}
    market = kfolio.read({"factor_model": model})
    read = parts_of(market)[1].covariance
    assert (market.assets, read.factors) == (TOKYO, ("value", "size"))
    assert read.loadings.tolist() == loadings.to_numpy().tolist()
    assert read.covariance.tolist() == among.to_numpy().tolist()
    assert read.specific_variances.tolist() == specific.tolist()


@pytest.mark.parametrize(
    ("market", "index"),
    [
        ({"prices": PRICES}, "E"),
        ({"prices": PRICES.rename(columns={"E": 225})}, 225),
        ({"prices": PRICES.drop(columns="E")[::-1]}, PRICES["E"].sample(frac=1, random_state=0)),
        ({"covariance": COVARIANCE, "expected_returns": MEANS.drop("E")}, "E"),
    ],
)
def test_an_index_is_a_name_or_a_series(market, index):
    read = figures(market, index=index)
    assert read.assets == tuple("DBCA")
    np.testing.assert_allclose(read.index.covariances, COVARIANCE["E"].drop("E"), rtol=1e-9)


def test_an_index_is_aligned_by_date():
    read = figures({"returns": RETURNS[2:].drop(columns="E")}, index=RETURNS["E"][:-3])
    np.testing.assert_allclose(read.index.covariances, RETURNS[2:-3].cov()["E"][:-1], rtol=1e-9)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.integers(-8, -1), st.sampled_from([3, 70]))
def test_figures_survive_to_the_last_bit(seed, power, assets):
    values = np.random.default_rng(seed).normal(0, 10.0**power, (12, assets))
    read = figures(pd.DataFrame(values, PRICES.index[:12]), kind="returns")
    assert read.expected_returns.tolist() == values.mean(axis=0).tolist()
    assert read.covariance.tolist() == figures({"returns": values.tolist()}).covariance.tolist()


def test_the_callers_data_is_left_alone():
    means, covariance = MEANS.to_numpy(copy=True), COVARIANCE.to_numpy(copy=True)
    market = kfolio.read({"expected_returns": means, "covariance": covariance}, periods_per_year=52)
    assert covariance.tolist() == COVARIANCE.to_numpy().tolist()
    means[:] = covariance[:] = 0
    source, read, _ = parts_of(market)
    assert read.expected_returns.tolist() == (52 * MEANS).tolist()
    assert source.fields["market"]["expected_returns"].tolist() == MEANS.tolist()


@pytest.mark.parametrize(
    ("market", "options", "cause"),
    [
        (42, {}, "of type int"),
        (PRICES[:0], {}, "empty"),
        ([], {}, "empty"),
        ([[1.0, 2.0], [1.0]], {}, "same length"),
        ([PRICES["A"], PRICES["B"]], {}, "list of Series"),
        (np.ones((3, 3, 3)), {}, "two axes"),
        (PRICES.set_axis(list("AABCD"), axis=1), {}, "duplicate"),
        (PRICES.set_axis([1, "1", 2, 3, 4], axis=1), {}, "duplicate"),
        (PRICES.replace(PRICES.iloc[2, 2], np.inf), {}, "inf"),
        (PRICES.assign(F=[[1]] * 40), {}, "lists"),
        ({"prices": PRICES.replace(PRICES.iloc[2, 2], np.inf)}, {}, r"prices\[2\]\[2\]"),
        ({"prices": PRICES.assign(F="x")}, {}, r"prices\[0\]\[5\]"),
        ({"prices": PRICES > 1}, {}, r"prices\[0\]\[0\]"),
        ({"price": PRICES}, {}, "Did you mean prices"),
        ({"covariance": COVARIANCE, "expected_returns": MEANS[1:]}, {}, 'lacks the assets "D"'),
        ({"covariance": COVARIANCE.iloc[1:, 1:], "expected_returns": MEANS}, {}, '"D"'),
        ({"prices": PRICES}, {"sheet": 1}, "sheet"),
        ("absent.csv", {}, "Cannot read absent.csv"),
        ("absent", {}, "absent"),
        ("demo", {"log_returns": True}, "log_returns"),
        (PRICES, {"shrinkage": "lots"}, "lots"),
        (PRICES, {"shrink": "none"}, "Did you mean shrinkage"),
        (PRICES, {"k": 3}, "give it to optimise"),
    ],
)
def test_a_bad_market_names_its_cause(market, options, cause):
    with pytest.raises(kfolio.InputError, match=cause):
        kfolio.read(market, **options)

"""A table is one market, alone or in a dict, whatever its library and however it is dated."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import kfolio
from kfolio.interface.market import parts_of
from tests.data.examples import long_frame, ohlcv, price_frame

PRICES = price_frame(30, start="2024-03-01")
DAYS = PRICES.index
RETURNS = PRICES.pct_change().dropna()
HOURS = pd.date_range("2024-03-09 18:00", periods=30, freq="h", tz="America/New_York")
DATES = {
    "timestamps": DAYS,
    "objects": pd.Index(DAYS.date),
    "ISO": DAYS.strftime("%Y-%m-%d"),
    "month first": DAYS.strftime("%m/%d/%Y"),
    "day first": DAYS.strftime("%d.%m.%Y"),
    "month names": DAYS.strftime("%b %d, %Y"),
    "digits": DAYS.strftime("%Y%m%d"),
    "integers": DAYS.strftime("%Y%m%d").astype(int),
    "months as integers": pd.period_range("2021-05", periods=30, freq="M")
    .strftime("%Y%m")
    .astype(int),
    "Unix seconds": pd.Index(DAYS.as_unit("s").asi8),
    "Unix nanoseconds": pd.Index(DAYS.as_unit("ns").asi8),
    "fractions of years": pd.Index(2020 + np.arange(30) / 12),
    "categories of text": pd.CategoricalIndex(DAYS.strftime("%m/%d/%Y")),
    "categories of timestamps": pd.CategoricalIndex(DAYS),
    "daily periods": DAYS.to_period("D"),
    "weekly periods": pd.period_range("2024-01-01", periods=30, freq="W"),
    "quarters": pd.period_range("2010Q1", periods=30, freq="Q"),
    "midnights in Tokyo": DAYS.tz_localize("Asia/Tokyo"),
    "hours in New York": HOURS,
    "hours in Tokyo, as text": HOURS.tz_convert("Asia/Tokyo").astype(str),
}
ORDERS = (slice(None), slice(None, None, -1), np.random.default_rng(0).permutation(30))


def libraries(frame):
    columns = frame.rename_axis("date").reset_index()
    arrow = pa.Table.from_pandas(columns)
    yield from (frame.rename_axis(None), frame.rename_axis("date"), columns, arrow)
    yield pa.Table.from_pandas(frame)
    if not isinstance(frame.index, pd.PeriodIndex):
        yield pl.from_arrow(arrow)


def assert_reads_as(market, returns=RETURNS, **options):
    read = kfolio.read(market, **options)
    assert read.assets == list(returns)
    np.testing.assert_allclose(parts_of(read)[1].expected_returns, returns.mean(), rtol=1e-10)
    np.testing.assert_allclose(parts_of(read)[1].covariance, returns.cov(), rtol=1e-10)
    return parts_of(read)[1]


@pytest.mark.parametrize("dates", DATES)
def test_a_table_is_read_alike_alone_and_in_a_dict(dates):
    for order in ORDERS[: 2 if dates == "fractions of years" else 3]:
        for table in libraries(PRICES.set_axis(DATES[dates]).iloc[order]):
            assert_reads_as(table)
            assert_reads_as({"prices": table})


@pytest.mark.parametrize(
    "dates", ["month first", "integers", "daily periods", "midnights in Tokyo"]
)
def test_an_index_is_aligned_however_its_dates_are_spelled(dates):
    assets = PRICES[["AAA", "BBB"]].set_axis(DATES[dates])[::-1]
    for index in (PRICES["CCC"], pl.from_pandas(PRICES["CCC"][::-1].reset_index())):
        for market in (assets, {"prices": assets}):
            read = assert_reads_as(market, RETURNS[["AAA", "BBB"]], index=index)
            np.testing.assert_allclose(read.index.covariances, RETURNS.cov()["CCC"][:2])


def test_a_column_of_the_same_table_is_aligned_by_row():
    table = pl.from_pandas(PRICES[::-1].reset_index())
    for market in (table.drop("CCC"), {"prices": table.drop("CCC")}):
        read = assert_reads_as(market, RETURNS[["AAA", "BBB"]], index=table["CCC"])
        np.testing.assert_allclose(read.index.covariances, RETURNS.cov()["CCC"][:2])


LAYOUTS = {
    "long": pl.from_pandas(long_frame(PRICES[::-1])),
    "long, in the index": long_frame(PRICES).set_index(["Date", "ticker"]),
    "a row for each asset": PRICES[::-1].T,
    "fields": ohlcv(PRICES),
    "a repeated row": pd.concat([PRICES, PRICES[5:6]]),
    "closing times": pd.concat(
        [PRICES[name].shift(15 + at, "h") for at, name in enumerate(PRICES)], axis=1, sort=True
    ),
    "a year, a month and a day": PRICES.assign(year=DAYS.year, month=DAYS.month, day=DAYS.day)[
        ::-1
    ].reset_index(drop=True),
    "numbered rows beside dates": pl.from_pandas(PRICES[::-1].reset_index()).with_row_index(),
    "no dates": pl.from_pandas(PRICES),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_is_read_in_a_dict(layout):
    assert_reads_as(LAYOUTS[layout])
    assert_reads_as({"prices": LAYOUTS[layout]})


def test_a_long_table_in_a_dict_keeps_the_other_parts():
    means = {"CCC": 0.003, "AAA": 0.001, "BBB": 0.002}
    market = {"prices": LAYOUTS["long"], "expected_returns": means, "log_returns": True}
    read = parts_of(kfolio.read(market))[1]
    assert read.expected_returns.tolist() == [0.001, 0.002, 0.003]
    np.testing.assert_allclose(read.covariance, np.log(PRICES).diff().cov())


def test_a_dict_takes_its_columns_and_rows_as_given():
    named = PRICES.set_axis(["Open", "Close", "DAY"], axis=1).round().assign(T=range(1, 31))
    named.insert(0, "Cash", 45_000 + np.cumsum(np.arange(30) % 7 + 1))
    for rows in (DAYS, range(30), [f"draw {chr(200 - at)}" for at in range(30)]):
        assert_reads_as({"prices": named.set_axis(rows)}, named.pct_change().dropna())
    drawn = RETURNS.sample(50, replace=True, random_state=0)
    assert_reads_as({"returns": drawn}, drawn)


def test_dates_that_leave_the_order_open_are_refused():
    table = PRICES[:4].set_axis(["01/02/2024", "02/01/2024", "03/01/2024", "01/04/2024"])
    for market in (table, {"prices": table}):
        with pytest.raises(kfolio.InputError, match="day_first"):
            kfolio.read(market)
        assert_reads_as(market, table.iloc[[1, 2, 0, 3]].pct_change().dropna(), day_first=True)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_other_parts_may_be_tables_of_any_library(convert):
    covariance = convert(RETURNS.cov()[::-1].reset_index())[::-1]
    means = convert(RETURNS.mean()[::-1].rename("mean").reset_index())
    assert_reads_as({"covariance": covariance, "expected_returns": means})
    unnamed = convert(RETURNS.cov().set_axis(list("xyz"), axis=1).reset_index(drop=True))
    assert_reads_as({"assets": list(RETURNS), "covariance": unnamed, "expected_returns": means})
    loadings = pd.DataFrame([[1, 2], [3, 4], [5, 6]], list(RETURNS), ["size", "value"])
    model = {"covariance": np.eye(2), "specific_variances": [1, 1, 1]}
    read = kfolio.read({"factor_model": model | {"loadings": convert(loadings.reset_index())}})
    assert read.assets == list(RETURNS)
    assert parts_of(read)[1].covariance.loadings.tolist() == loadings.to_numpy().tolist()


def test_a_folder_that_spark_wrote(tmp_path):
    PRICES[:12].to_parquet(tmp_path / "part-00000.snappy.parquet")
    PRICES[12:].to_parquet(tmp_path / "part-00001.snappy.parquet")
    for name in ("_SUCCESS", "._SUCCESS.crc", "_committed_17", "_started_17", "_common_metadata"):
        (tmp_path / name).touch()
    assert_reads_as(tmp_path)
    assert_reads_as(sorted(tmp_path.iterdir()))


def test_an_index_in_a_dict_is_aligned_to_the_millisecond():
    ticks = PRICES.set_axis(pd.date_range("2024-03-01 10:00", periods=30, freq="100ms"))
    returns = RETURNS[1:]
    market = {"prices": ticks[["AAA", "BBB"]][1:], "index": ticks["CCC"]}
    read = assert_reads_as(market, returns[["AAA", "BBB"]])
    np.testing.assert_allclose(read.index.covariances, returns.cov()["CCC"][:2])


def test_a_covariance_with_mere_titles_follows_the_other_parts():
    covariance = pl.from_pandas(RETURNS.iloc[:, ::-1].cov())
    assert_reads_as({"covariance": covariance, "expected_returns": RETURNS.mean().to_dict()})
    unnamed = pl.DataFrame(RETURNS.cov().to_numpy())
    assert_reads_as({"covariance": unnamed, "expected_returns": RETURNS.mean().to_dict()})
    assert kfolio.read({"covariance": covariance}).assets == ["1", "2", "3"]


WITH_POLARS_ALONE = """
import sys
sys.modules["pandas"] = sys.modules["pyarrow"] = None
import kfolio, polars as pl, pytest
from kfolio.interface.market import parts_of
covariance = pl.DataFrame({"B": [0.09, 0.01], "A": [0.01, 0.04]})
market = {"assets": ["A", "B"], "covariance": covariance, "expected_returns": pl.Series([0.1, 0.2])}
assert parts_of(kfolio.read(market))[1].covariance.tolist() == [[0.04, 0.01], [0.01, 0.09]]
prices = pl.DataFrame({"A": [50.0, 51, 49, 52], "B": [30.0, 31, 33, 32]})
read = kfolio.read(prices, index=pl.Series([100.0, 101, 103, 102]))
assert (read.assets, read.periods) == (["1", "2"], 3)
with pytest.raises(ImportError):
    kfolio.read({"prices": prices})
"""


def test_tables_of_numbers_need_neither_pandas_nor_pyarrow():
    done = subprocess.run([sys.executable, "-c", WITH_POLARS_ALONE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

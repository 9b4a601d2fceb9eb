"""Histories as their sources lay them out."""

import numpy as np
import pandas as pd
import pytest

from tests.data.examples import (
    NAMES,
    PRICES,
    RETURNS,
    assert_matches,
    long_frame,
    ohlcv,
    price_frame,
    read,
    refusal,
    returns_of,
    saved,
    warned,
)

FIELDS = ohlcv()
LONG = long_frame()
BY_TICKER = FIELDS.swaplevel(axis=1).sort_index(axis=1)


def flattened(spell):
    return FIELDS.set_axis([spell(*pair) for pair in FIELDS.columns], axis=1).to_csv()


def bloomberg():
    head = "Start Date,12/1/2023\nEnd Date,\n\n,AAA,,BBB,,CCC,\nDates" + ",PX_LAST,PX_VOLUME" * 3
    body = BY_TICKER.loc[:, (slice(None), ["Adj Close", "Volume"])].sort_index(axis=1)
    return head + "\n" + body.to_csv(header=False, date_format="%m/%d/%Y")


LAYOUTS = {
    "yfinance": FIELDS.to_csv(),
    "yfinance by ticker": BY_TICKER.to_csv(),
    "yfinance with unnamed levels": FIELDS.rename_axis(columns=[None, None]).to_csv(),
    "yfinance with its index reset": FIELDS.reset_index().to_csv(index=False),
    "yfinance in merged cells": saved(FIELDS.to_excel),
    "yfinance by ticker in merged cells": saved(BY_TICKER.to_excel),
    "yfinance as parquet": saved(FIELDS.to_parquet),
    "yfinance as json": FIELDS.to_json(date_format="iso"),
    "yfinance stacked": FIELDS.stack().to_csv(),
    "one field": FIELDS[["Adj Close"]].to_csv(),
    "quantmod": flattened(lambda field, name: f"{name}.{field.replace('Adj Close', 'Adjusted')}"),
    "field_ticker": flattened(lambda field, name: f"{field}_{name}"),
    "ticker field": flattened(lambda field, name: f"{name} {field}"),
    "bloomberg": bloomberg(),
    "datastream": "Start,01/12/2023\nEnd,25/01/2024\nFrequency,D\nName,AAA,BBB,CCC\n"
    "Code,905480(P),912160(P),902242(P)\nCURRENCY,E,E,E\n" + PRICES.to_csv(header=False),
    "transposed": PRICES.T.to_csv(),
    "transposed, newest first": PRICES[::-1].T.to_csv(index_label="Ticker"),
    "transposed, counted": PRICES.reset_index(drop=True).T.to_csv(),
    "transposed, compact dates": PRICES.set_axis(PRICES.index.strftime("%Y%m%d")).T.to_csv(),
    "long": LONG.to_csv(index=False),
    "long by ticker": LONG.sort_values(["ticker", "Date"]).to_csv(),
    "long, shuffled": LONG.sample(frac=1, random_state=0).to_csv(),
    "long, other order": LONG[["ticker", "close", "Date"]].to_csv(index=False),
    "long, no header": LONG.to_csv(index=False, header=False),
    "long, unknown words": LONG.set_axis(["when", "what", "much"], axis=1).to_csv(index=False),
    "long, descriptions": LONG.assign(currency="USD", name="Inc.", volume=7).to_csv(index=False),
    "long, counted": long_frame(PRICES.reset_index(drop=True).rename_axis("t")).to_csv(index=False),
    "stooq": LONG.assign(per="D", time="000000", vol=5)[
        ["ticker", "per", "Date", "time", "close", "vol"]
    ]
    .rename(columns=lambda name: f"<{name.upper()}>")
    .to_csv(index=False, date_format="%Y%m%d"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    assert_matches(read(LAYOUTS[layout]))


def test_a_single_download_is_one_asset():
    single = FIELDS.xs("AAA", axis=1, level="Ticker")
    market = read(single.to_csv())
    assert market.read_as["field"] == "adjusted close"
    assert_matches(market, RETURNS[["AAA"]], ["1"])
    assert_matches(read(single.assign(Symbol="AAA").to_csv()), RETURNS[["AAA"]])
    assert_matches(read(FIELDS.loc[:, (slice(None), "AAA")].to_csv()), RETURNS[["AAA"]])


def test_an_investing_export():
    prices = PRICES["AAA"]
    table = pd.DataFrame({"Price": prices, "Open": prices + 1, "High": prices + 2})
    table = table.assign(**{"Low": prices - 1, "Vol.": "1.25M", "Change %": "-0.35%"})
    assert_matches(read(table[::-1].to_csv(date_format="%m/%d/%Y")), RETURNS[["AAA"]], ["1"])


def test_a_failed_download_does_not_hide_the_others():
    table = pd.concat({"Close": PRICES, "Open": PRICES + 1}, axis=1, names=["Price", "Ticker"])
    for field in ("Adj Close", "Close", "Open"):
        table[field, "GONE"] = np.nan
    market = read(table.to_csv())
    assert_matches(market)
    assert warned(market, "no values", "'GONE'")


def test_assets_with_their_own_dates_are_aligned_by_date():
    own = [
        PRICES[name].drop(PRICES.index[3 * at + 2 : 4 * at + 2]) for at, name in enumerate(NAMES)
    ]
    table = pd.concat([series.reset_index() for series in own], axis=1)
    head = "AAA,,BBB,,CCC,\n" + "Date,PX_LAST," * 3 + "\n"
    expected = returns_of(pd.concat(own, axis=1, sort=True))
    assert_matches(read(head + table.to_csv(index=False, header=False)), expected)
    assert_matches(read(table.to_csv(index=False)), expected)


def test_prices_beside_returns_need_a_kind():
    table = LONG.merge(long_frame(RETURNS * 2, "ret"), how="left").to_csv(index=False)
    assert "`kind`" in refusal(table)
    assert_matches(read(table, kind="prices"))
    assert_matches(read(table, kind="returns"), RETURNS * 2)


def test_a_long_table_needs_one_clear_value_column():
    table = LONG.rename(columns={"close": "bid"}).assign(ask=LONG.close + 1)
    assert "'bid', column 'ask'" in refusal(table.to_csv(index=False))


def test_a_long_table_joins_spellings_unless_they_are_two_assets():
    table = LONG.copy()
    table.loc[0, "ticker"] = " aaa "
    assert_matches(read(table.to_csv(index=False)))
    names = ["BRKa", "BRKA", "CCC"]
    assert_matches(read(long_frame(PRICES.set_axis(names, axis=1)).to_csv()), names=names)


def test_a_long_table_refuses_two_values_for_one_date():
    table = pd.concat([LONG, LONG[4:5].assign(close=1.5)])
    assert "'BBB' on the date 2023-12-04" in refusal(table.to_csv(index=False))


def french(returns, date_format):
    def table(frame):
        return frame.to_csv(index_label="", date_format=date_format, float_format="%7.2f")

    return (
        "This file was made up for a test.\nMissing data are indicated by -99.99 or -999.\n\n\n"
        f"  Average Value Weighted Returns\n{table(returns)}\n\n"
        f"  Average Equal Weighted Returns\n{table(returns + 1)}\n"
        " Annual Factors \n,A,B,C\n  1999,  1.25,  2.25,  3.25\n\nCopyright 2024\n"
    )


@pytest.mark.parametrize(("freq", "date_format"), [("ME", "%Y%m"), ("B", "%Y%m%d")])
@pytest.mark.parametrize("names", [NAMES, ["<= 0", "Lo 30", "Dec 2"], ["Low", "2", "High"]])
def test_french_library_files(freq, date_format, names):
    percent = (100 * returns_of(price_frame(names=names, freq=freq))).round(2)
    percent.iloc[:3, 1] = -99.99
    market = read(french(percent, date_format))
    assert market.read_as["percent"] is True
    assert_matches(market, percent[3:] / 100)


@pytest.mark.parametrize(
    "frame",
    [PRICES / 150, PRICES.round(), PRICES / PRICES.iloc[0], PRICES[:4], PRICES.assign(CASH=1.0)],
)
def test_prices_are_detected(frame):
    assert_matches(read(frame.to_csv()), returns_of(frame))


@pytest.mark.parametrize(
    "frame",
    [RETURNS, RETURNS[:3], RETURNS.assign(RF=np.linspace(0.001, 0.002, 39)), -RETURNS.abs()],
)
def test_returns_are_detected(frame):
    assert_matches(read(frame.to_csv()), frame)


def test_returns_under_a_close_header_are_returns():
    assert_matches(read(FIELDS[["Adj Close"]].pct_change().to_csv()))


@pytest.mark.parametrize(
    "frame",
    [
        1 + RETURNS,
        RETURNS.abs(),
        100 * RETURNS.abs(),
        PRICES / 10_000,
        PRICES[1:].assign(CCC=RETURNS.CCC),
        price_frame(400) / price_frame(400).iloc[0] - 1,
    ],
    ids=["gross", "positive", "positive percent", "rates", "mixed", "cumulative"],
)
def test_a_doubtful_kind_is_asked_for(frame):
    assert "`kind`" in refusal(frame.to_csv())
    assert_matches(read(frame.to_csv(), kind="returns", percent=False), frame)


def test_percent_with_no_sign():
    market = read((100 * RETURNS).to_csv())
    assert_matches(market)
    assert warned(market, "percent")
    bonds = (10 * RETURNS).to_csv()
    assert "`percent`" in refusal(bonds)
    assert_matches(read(bonds, percent=True), RETURNS / 10)
    assert_matches(read(bonds, percent=False), RETURNS * 10)
    assert_matches(read("Returns (%)\n" + (30 * RETURNS).to_csv()), RETURNS * 0.3)


def test_percent_signs_are_not_applied_twice():
    assert_matches(read(RETURNS.map("{:.12%}".format).to_csv(), percent=True))


def test_percent_does_not_go_with_prices():
    assert "`percent`" in refusal(PRICES.to_csv(), percent=True)


@pytest.mark.parametrize("gap", ["", "NA", "#N/A N/A", "null", "nan", "-", ".", "#DIV/0!", "0"])
def test_gaps_are_never_filled(gap):
    prices = PRICES.copy()
    prices.iloc[[0, 7], 1] = np.nan
    market = read(prices.to_csv(na_rep=gap))
    assert_matches(market, returns_of(prices))
    assert warned(market, "Dropped 2 of 40 periods", "'BBB' (2)")
    market = read(prices.to_csv(na_rep=gap), missing="drop_assets")
    assert_matches(market, RETURNS[["AAA", "CCC"]])
    assert warned(market, "Dropped 1 asset", "'BBB'")


def test_a_holiday_drops_no_asset():
    prices = PRICES.copy()
    prices.iloc[5] = np.nan
    assert_matches(read(prices.to_csv(), missing="drop_assets"), returns_of(prices))


def test_uneven_periods_are_reported():
    prices = pd.concat([price_frame(5, start="2018", freq="YE"), PRICES])
    assert warned(read(prices.to_csv()), "uneven")


def test_labels_that_are_no_periods_are_refused():
    table = PRICES[:10].set_axis([f"{letter}Q" for letter in "ABCDEFGHIJ"])
    assert "neither they nor the columns are dates" in refusal(table.to_csv())


def test_a_download_with_indicators_is_still_one_asset():
    table = pd.DataFrame({"Open": PRICES.BBB, "Close": PRICES.AAA}).assign(SMA=1.5, RSI=50, EMA=2.5)
    market = read(table.to_csv())
    assert_matches(market, RETURNS[["AAA"]], ["1"])
    assert warned(market, "'SMA', 'RSI', 'EMA'")


def test_returns_in_mixed_or_strange_units_are_refused():
    assert "only some were in percent" in refusal(RETURNS.assign(BBB=100 * RETURNS.BBB).to_csv())
    assert "other unit" in refusal((10_000 * RETURNS).to_csv())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PRICES.pct_change().fillna(0).to_csv(), "Every return at 2023-12-01 is 0"),
        (PRICES.assign(BBB=PRICES.BBB[15:]).bfill().to_csv(), "had been filled: 'BBB'"),
        ((10 * RETURNS[:10]).to_csv(), "read as fractions"),
        (PRICES.assign(Total=PRICES.sum(axis=1)).to_csv(), "even 'Total'"),
        (PRICES.assign(AAA=range(1, 41)).to_csv(), "'AAA' counts periods"),
        (PRICES.T.to_csv(header=False, index=False), "not its rows"),
        ("101,202,303\n" + PRICES.to_csv(header=False, index=False), "If it has tickers"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_doubtful_readings_are_warned_of(text, words):
    assert warned(read(text), words)

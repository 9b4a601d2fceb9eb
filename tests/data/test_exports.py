"""What exchanges, vendors and sites export. The files in exports/ are invented."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kfolio.data.notes import Notes
from kfolio.data.reading.tables.bars import close_among
from tests.data.examples import (
    NAMES,
    PRICES,
    RETURNS,
    assert_matches,
    bars,
    long_frame,
    read,
    refusal,
    returns_of,
    warned,
)

FOLDER = Path(__file__).parent / "exports"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_exports(name):
    market, expected = read((FOLDER / name).read_bytes()), EXPECTED[name]
    if expected["means"] is None:
        assert market.expected_returns is None
    else:
        assert (list(market.assets), market.periods) == (expected["assets"], expected["periods"])
        np.testing.assert_allclose(market.expected_returns, list(expected["means"].values()), 1e-9)


def test_a_damaged_xls_is_refused():
    content = (FOLDER / "legacy.xls").read_bytes()
    assert ".xls workbook cannot be read" in refusal(content[:48] + b"\x7f" * 28 + content[76:])


BARS = bars()
ONE_SHARE = {
    "NSE": "Date ,OPEN :open,HIGH :high,LOW :low,PREV. CLOSE :previous,ltp :last,close :close,"
    "vwap :average,VOLUME :volume,VALUE :turnover",
    "BSE": "Date,Open Price:open,High Price:high,Low Price:low,Close Price:close,WAP:average,"
    "No.of Shares:volume,Total Turnover (Rs.):turnover,Spread Close-Open:change",
    "Tushare": "trade_date,open:open,high:high,low:low,close:close,pre_close:previous,"
    "change:change,pct_chg:percent,vol:volume,amount:turnover",
    "NetEase": "日期,收盘价:close,最高价:high,最低价:low,开盘价:open,前收盘:previous,涨跌额:change",
    "KRX": "일자,종가:close,대비:change,등락률:percent,시가:open,고가:high,저가:low,거래량:volume",
    "Russian": "Дата,Цена:close,Откр.:open,Макс.:high,Мин.:low,Объём:volume,Изм. %:percent",
    "Russian in full": "Дата,Цена открытия:open,Цена макс:high,Цена мин:low,Цена посл.:close",
    "Greek": "Ημέρα,Άνοιγμα:open,Υψηλό:high,Χαμηλό:low,Κλείσιμο:close,Όγκος:volume",
    "Vietnamese": "Ngày,Lần cuối:close,Mở:open,Cao:high,Thấp:low,Thay đổi:percent",
    "Thai": "วันที่,ก่อน:previous,เปิด:open,ปิด:close,สูง:high,ต่ำ:low,มูลค่า:turnover",
}


def exported(source, table=BARS):
    date, *columns = ONE_SHARE[source].split(",")
    titles = dict(column.split(":")[::-1] for column in columns)
    return table[list(titles)].rename(columns=titles).rename_axis(date)


@pytest.mark.parametrize("source", ONE_SHARE)
def test_only_the_close_is_read_in_any_language(source):
    closes = BARS[["close"]]
    assert_matches(read(exported(source)[::-1].to_csv()), returns_of(closes), ["1"])
    shares = {name: bars(seed) for seed, name in enumerate(NAMES)}
    long = pd.concat({name: exported(source, own) for name, own in shares.items()}, names=["что"])
    closes = pd.DataFrame({name: own["close"] for name, own in shares.items()})
    assert_matches(read(long.to_csv()), returns_of(closes))


@pytest.mark.parametrize(
    ("source", "encoding"), [("NetEase", "gbk"), ("KRX", "cp949"), ("Russian", "cp1251")]
)
def test_headers_give_their_code_page_away(source, encoding):
    content = exported(source).to_csv().encode(encoding)
    assert content.decode(read(content).read_as["encoding"]) == content.decode(encoding)


def test_the_shape_needs_no_header_and_survives_a_day_with_no_trades():
    table = BARS[["open", "high", "low", "close", "volume"]].copy()
    table.iloc[7, [0, 1, 2, 4]] = 0
    market = read(table.to_csv(header=False))
    assert_matches(market, returns_of(table[["close"]]), ["1"])
    assert warned(market, "shape of one asset's")


def test_volumes_that_are_partly_abbreviated_are_left_out():
    table = exported("Vietnamese").assign(KL=np.resize(["950", "870", "1.25K"], len(BARS)))
    assert_matches(read(table.to_csv()), returns_of(BARS[["close"]]), ["1"])


def test_a_close_that_cannot_be_told_from_the_open_is_asked_for():
    noise = np.random.default_rng(0).uniform(-1, 1, len(BARS))
    table = BARS.assign(open=BARS.close + noise, high=BARS.close + 1, low=BARS.close - 1)
    assert "Name it close" in refusal(exported("Vietnamese", table).to_csv())
    assert_matches(read(exported("Greek", table).to_csv()), returns_of(BARS[["close"]]), ["1"])


def test_assets_that_move_together_are_not_taken_for_one():
    random = np.random.default_rng(1)
    for _ in range(300):
        rows, count = random.integers(20, 60), random.integers(4, 9)
        own = random.normal(
            random.normal(0, 5e-4, count), 10 ** random.uniform(-4, -2), (rows, count)
        )
        prices = 100 * np.exp((random.normal(0, 0.01, (rows, 1)) + own).cumsum(axis=0))
        assert close_among(prices, list("ABCDEFGH")[:count], Notes()) is None


def test_a_short_table_needs_more_than_the_shape():
    """Its rows keep low ≤ open, close ≤ high, but no open follows on from a close."""
    random = np.random.default_rng(2)
    level = 100 * np.exp(random.normal(0, 0.01, 12).cumsum())
    opening, close = level + random.normal(0, 0.5, (2, 12))
    high = np.maximum(opening, close) + random.uniform(0, 0.8, 12)
    low = np.minimum(opening, close) - random.uniform(0, 0.8, 12)

    def found(*columns):
        return close_among(np.column_stack(columns), list("ABCD"), Notes())

    assert found(opening, high, low, close) == 3
    assert found(high, opening, low, close) is None
    opening = np.clip(np.roll(close, 1), low, high)
    assert found(high, opening, low, close) == 3


CRSP = long_frame(RETURNS.set_axis([10001, 10002, 10003], axis=1), "RET").rename(
    columns={"ticker": "PERMNO"}
)
PERMNOS = ["10001", "10002", "10003"]


@pytest.mark.parametrize("code", ["B", "C", -66.0, -99.0])
def test_crsp_codes_are_gaps(code):
    table = CRSP.astype({"RET": object})
    table.loc[[0, len(table) - 1], "RET"] = code
    assert_matches(read(table.to_csv(index=False)), RETURNS[1:-1], PERMNOS)


def test_a_letter_is_no_gap_elsewhere():
    table = long_frame().astype({"close": object})
    table.loc[5, "close"] = "C"
    assert "'C' at line 7" in refusal(table.to_csv(index=False))
    table.loc[5, "close"] = -5.0
    assert "must be above 0" in refusal(table.to_csv(index=False))


def test_crsp_prices_lose_their_sign_even_if_most_have_it():
    table = long_frame(PRICES.assign(AAA=-PRICES.AAA), "PRC")
    assert_matches(read(table.to_csv(index=False)))


@pytest.mark.parametrize("fault", ["NEW", "", "BBB"], ids=["changed", "blank", "shared"])
def test_a_permno_outranks_only_a_ticker_that_fails(fault):
    table = CRSP.assign(TICKER=NAMES * len(RETURNS))
    assert_matches(read(table.to_csv(index=False)))
    table.loc[0, "TICKER"] = fault
    assert_matches(read(table.to_csv(index=False)), names=PERMNOS)


def test_permnos_in_a_row_are_no_dates():
    returns = pd.concat([RETURNS * scale for scale in (1, 1.1, 1.2)], axis=1)
    returns.columns = [str(10_001 + number) for number in range(9)]
    table = long_frame(returns, "RET").rename(columns={"ticker": "PERMNO"})
    assert_matches(read(table.to_csv(index=False, date_format="%Y%m%d")), returns)


@pytest.mark.parametrize("flags", [(0, 1), (-1, 1), (-1, 0, 1), (0.0, 1.0, np.nan)])
@pytest.mark.parametrize("frame", [PRICES, RETURNS, 100 * RETURNS])
def test_flags_are_no_asset(frame, flags):
    market = read(frame.assign(Signal=np.resize(flags, len(frame))).to_csv())
    assert_matches(market)
    assert warned(market, "Left out", "'Signal'")


@pytest.mark.parametrize("name", ["Rf", "S&P 500", "^GSPC", "Dow Jones", "SPX Index", "T-Bill"])
def test_an_index_or_a_rate_stays_an_asset_with_a_warning(name):
    market = read(PRICES.rename(columns={"CCC": name}).to_csv())
    assert_matches(market, names=["AAA", "BBB", name])
    assert warned(market, repr(name), "`index`", "`exclude`")


@pytest.mark.parametrize("names", [["DOW", "SPY", "NDAQ"], ["^GSPC", "^DJI", "^N225"]])
def test_shares_and_markets_of_indices_bring_no_such_warning(names):
    assert not read(PRICES.set_axis(names, axis=1).to_csv()).warnings

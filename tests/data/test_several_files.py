"""A file for each ticker, year or day."""

import gzip

import numpy as np
import pandas as pd
import pytest

from kfolio.data.catalogue.dataset import content_id
from kfolio.data.errors import TooLargeError
from kfolio.data.limits import Limits
from tests.data.examples import (
    NAMES,
    PRICES,
    RETURNS,
    assert_matches,
    long_frame,
    price_frame,
    read,
    refusal,
    returns_of,
    saved,
    warned,
    zipped,
)


def download(name, prices=PRICES, title="Close"):
    return prices[name].dropna().rename(title).to_frame()


def each(spell="{}.csv", write=lambda name: download(name).to_csv()):
    return {spell.format(name): write(name) for name in NAMES}


FILES = {
    "plain": each(),
    "zip": zipped(**each("shares/{}.csv"), **{"__MACOSX/._AAA.csv": "\0", "shares/": ""}),
    "zips": each("{}.zip", lambda name: zipped(**{"data.csv": download(name).to_csv()})),
    "zipped workbooks": zipped(**each("{}.xlsx", lambda name: saved(download(name).to_excel))),
    "gzipped": each("{}.csv.gz", lambda name: gzip.compress(download(name).to_csv().encode())),
    "a site's names": each("C:\\Downloads\\{} Historical Data (1).csv"),
    "folders": each("{}/prices.csv"),
    "named in the header": each("x{}.csv", lambda name: PRICES[[name]].to_csv()),
    "named in a column": each("x{}", lambda name: download(name).assign(Symbol=name).to_csv()),
    "named by a code": each("x{}", lambda name: download(name).assign(股票代码=name).to_csv()),
    "one heading": each(write=lambda name: download(name, title="Kurs in EUR").to_csv()),
    "one series": each(write=lambda name: download(name).assign(series="EQ").to_csv()),
    "no header": each(write=lambda name: download(name).to_csv(header=False)),
    "by month": {"1.csv": PRICES[18:].to_csv(), "12.csv": PRICES[:21].to_csv()},
    "by day": {
        f"{day:%d%m%Y}.csv": rows.to_csv(index=False, date_format="%d/%m/%Y")
        for day, rows in long_frame().groupby("Date")
    },
    "three sources": {
        "AAA.csv": download("AAA")[::-1].to_csv(date_format="%m/%d/%Y"),
        "BBB.json": download("BBB").shift(16, "h").to_json(date_format="iso"),
        "CCC.txt": download("CCC")
        .set_axis((PRICES.index - pd.Timestamp("1899-12-30")).days)
        .to_csv(),
    },
}


@pytest.mark.parametrize("form", FILES)
def test_several_files_are_the_market_of_one_table(form):
    market = read(FILES[form])
    assert_matches(market)
    assert content_id(market) == content_id(read(PRICES.to_csv()))


def test_one_file_is_not_named_after_itself():
    assert read({"AAA.csv": download("AAA").to_csv()}).assets == ("1",)


def test_names_keep_their_dots_and_dashes():
    names = ["BRK-B.US", ".INX", "DATA"]
    files = dict(zip([f"{name}.csv" for name in names], each().values(), strict=True))
    assert_matches(read(files), names=names)


@pytest.mark.parametrize("seed", range(5))
def test_series_are_aligned_by_date_as_pandas_aligns_them(seed):
    prices = PRICES.mask(np.random.default_rng(seed).random(PRICES.shape) < 0.1)
    files = each(
        write=lambda name: download(name, prices).sample(frac=1, random_state=seed).to_csv()
    )
    assert_matches(read(files), returns_of(prices))


def test_a_short_file_takes_its_order_of_day_and_month_from_the_others():
    prices = price_frame(30, start="2024-01-01", freq="D")
    prices.iloc[12:, 1] = np.nan
    files = each(write=lambda name: download(name, prices).to_csv(date_format="%m/%d/%Y"))
    assert_matches(read(files), returns_of(prices))


def test_what_is_not_read_or_differs_is_warned_of():
    files = each() | {
        "README.md": "# Prices",
        "BBB.csv": download("BBB", title="Adj Close").to_csv(),
    }
    market = read(files)
    assert_matches(market)
    assert warned(market, "not read", "README.md")
    assert warned(market, "Most files gave the close", "BBB.csv")


@pytest.mark.parametrize(
    ("other", "words"),
    [
        ({"DDD.csv": ""}, "'DDD.csv': The file is empty"),
        ({"DDD.csv": "Date,Close\n"}, "'DDD.csv'"),
        ({"DDD.csv": download("AAA").to_csv(index=False)}, "no dates"),
        ({"DDD.csv": download("AAA").reset_index(drop=True).to_csv()}, "but not 'DDD.csv'"),
        ({"DDD.csv": PRICES.to_csv(header=False)}, "3 series with no names"),
        ({"old/AAA.csv": download("BBB").to_csv()}, "for 'AAA' on the date 2023-12-01"),
        ({"DDD.csv": download("AAA", RETURNS).to_csv()}, "mixes"),
    ],
)
def test_faults_name_their_file(other, words):
    assert words in refusal(each() | other)


@pytest.mark.parametrize(
    ("form", "limits"),
    [
        ("plain", Limits(max_assets=2)),
        ("plain", Limits(max_bytes=2000)),
        ("gzipped", Limits(max_bytes=2000)),
        ("by month", Limits(max_periods=38)),
    ],
)
def test_limits_hold_for_the_total(form, limits):
    name, content = next(iter(FILES[form].items()))
    assert read({name: content}, limits=limits).assets
    with pytest.raises(TooLargeError):
        read(FILES[form], limits=limits)

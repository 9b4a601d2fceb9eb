"""File formats, their limits, and damaged files."""

import gzip
import json
import pickle
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kfolio.data.errors import BadInputError, DataError, TooLargeError
from kfolio.data.limits import Limits
from tests.data.examples import (
    COVARIANCE,
    MEANS,
    NAMES,
    PRICES,
    RETURNS,
    as_bytes,
    assert_matches,
    long_frame,
    npy,
    npz,
    numbered,
    ohlcv,
    price_frame,
    read,
    refusal,
    returns_of,
    saved,
    warned,
    workbook,
    zipped,
)


def orlib_text(returns=RETURNS):
    pairs = [(i, j) for i in range(returns.shape[1]) for j in range(i, returns.shape[1])]
    lines = [f" {returns.shape[1]}"]
    lines += [f" {mean} {sd}" for mean, sd in zip(returns.mean(), returns.std(), strict=True)]
    lines += [f" {i + 1} {j + 1} {returns.corr().iloc[i, j]}" for i, j in pairs]
    return "\n".join(lines)


NEWEST_FIRST = PRICES[::-1]
MOMENTS = {"expected_returns": MEANS.tolist(), "covariance": COVARIANCE.to_numpy().tolist()}
NAMED = {
    "gzip": gzip.compress(PRICES.to_csv().encode()),
    "gzipped json": gzip.compress(PRICES.to_json(date_format="iso").encode()),
    "zip": zipped(prices=PRICES.to_csv()),
    "xlsx": saved(NEWEST_FIRST.to_excel),
    "xlsx, offset": saved(lambda file: NEWEST_FIRST.to_excel(file, startrow=3, startcol=2)),
    "xlsx, long": saved(long_frame().to_excel),
    "xlsx, text cells": saved(PRICES.map(lambda x: str(x).replace(".", ",")).to_excel),
    "parquet": saved(NEWEST_FIRST.to_parquet),
    "parquet, zoned": saved(NEWEST_FIRST.tz_localize("America/New_York").to_parquet),
    "parquet, no dates": saved(PRICES.reset_index(drop=True).to_parquet),
    "parquet, long": saved(long_frame().astype({"ticker": "category"}).to_parquet),
    "npz": npz(prices=PRICES.to_numpy(), assets=NAMES),
    "npz, dated": npz(prices=NEWEST_FIRST, tickers=NAMES, dates=NEWEST_FIRST.index.to_numpy()),
    "npz, moments": npz(mu=MEANS, cov=COVARIANCE, assets=NAMES),
    "npz, columns": npz(**{name: PRICES[name] for name in NAMES}),
    "npy, records": npy(PRICES.to_records(index=False)),
    "json market": json.dumps({"assets": NAMES, "prices": PRICES.to_numpy().tolist()}),
    "json moments": json.dumps({"market": {"assets": NAMES, **MOMENTS}}),
    "json labelled moments": json.dumps(
        {"covariance": COVARIANCE.to_dict(), "expected_returns": MEANS[::-1].to_dict()}
    ),
    "json lists": json.dumps(PRICES.to_dict("list")),
    "json rows": json.dumps([NAMES, *PRICES.to_numpy().tolist()]),
    "json records": NEWEST_FIRST.reset_index().to_json(orient="records", date_format="iso"),
    "json lines": long_frame().to_json(orient="records", lines=True, date_format="iso"),
    "json table": NEWEST_FIRST.to_json(orient="table"),
    "json long by index": long_frame().to_json(orient="index", date_format="iso"),
    "json long by column": long_frame().to_json(date_format="iso"),
}
EPOCHS = NEWEST_FIRST.set_axis(NEWEST_FIRST.index.as_unit("ms").astype("int64"))
for orient in ("columns", "index", "split"):
    NAMED[f"json {orient}"] = NEWEST_FIRST.to_json(orient=orient, date_format="iso")
    NAMED[f"json {orient}, epochs"] = EPOCHS.to_json(orient=orient)
    NAMED[f"json {orient}, counted"] = PRICES.reset_index(drop=True).to_json(orient=orient)
UNNAMED = {
    "npy": npy(PRICES.to_numpy()),
    "npy, by column and big-endian": npy(np.asfortranarray(RETURNS.to_numpy(">f8"))),
    "npz": saved(lambda file: np.savez(file, RETURNS)),
    "npz, any name": npz(weekly=PRICES),
    "savetxt": saved(lambda file: np.savetxt(file, RETURNS)),
    "json": json.dumps(PRICES.to_numpy().tolist()),
    "json moments": json.dumps(MOMENTS),
    "orlib": orlib_text(),
    "gzipped orlib": gzip.compress(orlib_text().encode()),
}


@pytest.mark.parametrize("form", NAMED)
def test_formats_with_names(form):
    assert_matches(read(NAMED[form]))


@pytest.mark.parametrize("form", UNNAMED)
def test_formats_without_names(form):
    assert_matches(read(UNNAMED[form]), names=numbered())


def test_floats_survive_every_format_exactly():
    expected = read(RETURNS.to_csv())
    for content in (npy(RETURNS.to_numpy()), saved(RETURNS.to_parquet)):
        assert (read(content).covariance == expected.covariance).all()


def test_a_json_market_brings_its_options():
    content = json.dumps({"prices": PRICES.to_numpy().tolist(), "log_returns": True})
    assert_matches(read(content), np.log(PRICES).diff().dropna(), numbered())


def test_listed_assets_are_never_taken_for_fields_or_periods():
    names = ["week", "Close", "Open"]
    prices = PRICES.assign(AAA=range(1, 41))
    content = json.dumps({"assets": names, "prices": prices.to_numpy().tolist()})
    assert_matches(read(content), returns_of(prices), names)


def test_sheets():
    notes = pd.DataFrame({"value": [2, 40]}, ["Version", "Rows"])
    content = workbook(Notes=notes, Prices=PRICES, Index=PRICES[["AAA"]])
    market = read(content)
    assert market.read_as["sheet"] == "Prices"
    assert warned(market, "`sheet`", "'Index'")
    assert read(content, sheet="index").assets == read(content, sheet="3").assets == ("AAA",)
    assert "'Notes', 'Prices', 'Index'" in refusal(content, sheet="Other")
    assert "not a workbook" in refusal(PRICES.to_csv(), sheet="1")


@pytest.mark.parametrize("market", [PRICES, PRICES.T, long_frame(), COVARIANCE.assign(mean=MEANS)])
def test_sheets_of_descriptions_are_passed_over(market):
    tickers = [f"F{letter}X" for letter in "ABCDEFGHIJKLMNO"]
    fees = pd.DataFrame({"fee": np.linspace(0.1, 0.9, 15), "size": 5e8}, tickers)
    launches = fees.assign(launched=pd.date_range("2001", periods=15, freq="YS"), kind="ETF")
    found = read(workbook(Fees=fees, Launches=launches, Figures=market))
    assert_matches(found)
    assert warned(found, "'Figures' was read", "'Fees'")


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="One">{rows}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    return zipped(**parts, **{"META-INF/manifest.xml": "<manifest/>"})


def test_a_small_ods_file_that_states_a_vast_sheet_is_refused():
    cell = '<table:table-cell office:value-type="float" office:value="1" {}/>'
    row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
    wide = cell.format('table:number-columns-repeated="1000"')
    with pytest.raises(TooLargeError, match="cells"):
        read(ods(row.format(100, wide)), limits=Limits(max_bytes=100_000))
    with pytest.raises((TooLargeError, BadInputError), match="workbook"):
        read(ods(row.format(1_000_000, wide)), limits=Limits(max_bytes=100_000))


def test_numeric_tickers_in_a_workbook_lose_no_text_and_gain_no_point():
    prices = PRICES.set_axis([7203, "0005", True], axis=1)
    assert_matches(read(saved(prices.to_excel)), names=["7203", "0005", "TRUE"])


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"Date,AAA\n", "no table of numbers"),
        (PRICES[:2].to_csv(), "at least 3"),
        (pickle.dumps(Tripwire()), "pickle"),
        (npy(np.array([Tripwire()])), "pickle"),
        (npz(prices=np.array([Tripwire()])), "pickle"),
        (npy(np.ones((3, 3, 3))), "two axes"),
        (npy(np.array([[1, np.inf]] * 9)), "'inf'"),
        (npy(PRICES.to_numpy())[:-9], "cut short"),
        (npz(prices=PRICES, returns=RETURNS), "several tables"),
        (npz(prices=PRICES, assets=["AAA"]), "3 columns, but not as many names"),
        (NAMED["gzip"][:-20], "cut short"),
        (NAMED["xlsx"][:-200], "damaged"),
        (NAMED["parquet"][:-20], "damaged"),
        (zipped(a="1", b="2"), "send one table"),
        (zipped(a=zipped(a="1", b="2")), "within an archive"),
        (zipped(), "holds nothing"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", ".xls"),
        (np.random.default_rng(0).bytes(5000), "no format"),
        ('{"prices": [[1, 2], [3]', "not valid JSON"),
        ('{"prices": [[1, 2], [3], [4, 5], [4, 6]]}', "ragged"),
        ('{"AAA": [1, 2], "AAA": [3, 4]}', "duplicate key"),
        ('{"prices": [[1], [2], [3]], "log_return": true}', "'log_return'"),
        ('{"prices": [[1], [2], [3]], "missing": "zeros"}', "`missing`"),
        ("[" * 100_000, "not valid JSON"),
        (orlib_text().rsplit("\n", 2)[0], "assets 2 and 3 have no correlation"),
        (orlib_text() + "\n1 4 0.5", "asset 4"),
        (orlib_text() + "\n2 1 0.5", "two different correlations"),
    ],
    ids=lambda value: "" if len(value) > 40 else None,
)
def test_unusable_files_are_named(content, words):
    assert words in refusal(content)


def test_parquet_without_pyarrow_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "`parquet` extra" in refusal(NAMED["parquet"])


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ9000"] = 1
    return saved(book.save)


@pytest.mark.parametrize(
    ("content", "limits"),
    [
        (PRICES.to_csv(), Limits(max_bytes=100)),
        (PRICES.to_csv(), Limits(max_assets=2)),
        (PRICES.to_csv(), Limits(max_periods=38)),
        (RETURNS.to_csv(), Limits(max_periods=38)),
        (PRICES.T.to_csv(), Limits(max_assets=2)),
        (long_frame().to_csv(), Limits(max_assets=2)),
        (long_frame().to_csv(), Limits(max_periods=38)),
        (COVARIANCE.assign(mean=MEANS).to_csv(), Limits(max_assets=2)),
        (orlib_text(), Limits(max_assets=2)),
        ("1," * 1000, Limits(max_assets=2, max_periods=2)),
        (gzip.compress(b"1,2\n" * 100_000), Limits(max_bytes=10_000)),
        (zipped(table="1,2\n" * 100_000), Limits(max_bytes=10_000)),
        (npz(prices=np.ones((1000, 100))), Limits(max_bytes=10_000)),
        (saved(pd.DataFrame({"a": [1.0] * 100_000}).to_parquet), Limits(max_bytes=10_000)),
        (NAMED["xlsx"], Limits(max_bytes=len(NAMED["xlsx"]))),
        (far_cell(), Limits(max_bytes=10**6)),
    ],
    ids=lambda value: "",
)
def test_limits(content, limits):
    with pytest.raises(TooLargeError, match="limit"):
        read(content, limits=limits)


def test_a_file_just_within_the_limits_is_read():
    limits = Limits(max_assets=3, max_periods=39)
    for content in (PRICES.to_csv(), RETURNS.to_csv(), long_frame().to_csv(), ohlcv().to_csv()):
        assert_matches(read(content, limits=limits))


def test_too_many_periods_are_refused_before_the_end_of_the_file():
    unclosed_quote = '"1\n2,3\n'
    with pytest.raises(TooLargeError, match="periods"):
        read("AAA,BBB\n" + "1.5,2.5\n" * 2000 + unclosed_quote, limits=Limits(max_periods=50))


def test_a_long_table_may_have_more_rows_than_the_limit_on_periods():
    prices = price_frame(names=[f"S{number}" for number in range(40)])
    market = read(long_frame(prices).to_csv(), limits=Limits(max_periods=39))
    assert_matches(market, returns_of(prices))


SEEDS = [
    PRICES[:6].to_csv(),
    ohlcv(PRICES[:4]).to_csv(),
    long_frame(PRICES[:4]).to_csv(),
    PRICES[:5].T.to_csv(sep=";"),
    COVARIANCE.assign(mean=MEANS).round(6).to_csv(),
    PRICES[:4].to_json(orient="split", date_format="iso"),
    orlib_text(),
    npy(PRICES[:4].to_numpy()),
]
PIECES = [b"", b",", b"\n", b'"', b";", b"-", b"%", b"NA", b"1e308", b"0", b"[", b"\xff", b"Date"]
EDITS = st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 5, 40, 400]), st.sampled_from(PIECES))


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.sampled_from(SEEDS), st.lists(EDITS, min_size=1, max_size=4))
def test_a_mangled_file_gives_a_valid_market_or_a_clear_error(seed, edits):
    content = as_bytes(seed)
    for share, length, piece in edits:
        at = int(share * len(content))
        content = content[:at] + piece + content[at + length :]
    try:
        market = read(content)
    except DataError as error:
        message = str(error)
    else:
        message = None
        assert market.expected_returns is None or np.isfinite(market.expected_returns).all()
        assert np.isfinite(market.covariance).all()
    assert message is None or len(message) < 1000

"""One table, spelled in the ways that people and programs spell it."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kfolio.data.limits import DEFAULT_LIMITS
from kfolio.data.notes import Notes
from kfolio.data.reading.formats.typed import grid_of
from kfolio.data.reading.tables.cells import number_in
from kfolio.data.reading.tables.numbers import read_numbers
from kfolio.data.reading.tables.table import Table
from tests.data.examples import (
    PRICES,
    RETURNS,
    assert_matches,
    long_frame,
    numbered,
    price_frame,
    read,
    refusal,
    returns_of,
    saved,
    warned,
)

CSV = PRICES.to_csv()
LINES = CSV.splitlines()
LARGE = price_frame(level=950)


def with_line(at, line):
    return "\n".join([*LINES[:at], line, *LINES[at:]])


TEXTS = {
    "plain": CSV,
    "windows line ends": CSV.replace("\n", "\r\n"),
    "old mac line ends": CSV.replace("\n", "\r"),
    "tabs": PRICES.to_csv(sep="\t"),
    "bars": PRICES.to_csv(sep="|"),
    "spaces": PRICES.to_csv(sep=" "),
    "aligned columns": PRICES.reset_index().to_string(index=False),
    "printed frame": PRICES.to_string(),
    "semicolons and decimal commas": PRICES.to_csv(sep=";", decimal=","),
    "quoted decimal commas": PRICES.to_csv(decimal=","),
    "all quoted": PRICES.to_csv(quoting=csv.QUOTE_ALL),
    "padding": CSV.replace(",", " , "),
    "space after the comma": CSV.replace(",", ", "),
    "trailing separators": CSV.replace("\n", ",,\n") + ",,,,,\n,,,,,\n",
    "trailing separators but for the header": LINES[0] + "\n" + ",\n".join(LINES[1:]) + ",\n",
    "empty first column": "\n".join("," + line for line in LINES),
    "empty middle column": "\n".join(line.replace(",", ",,", 1) for line in LINES),
    "declared separator": "sep=;\n" + PRICES.to_csv(sep=";"),
    "title": "Closing prices, 2024\n\n" + CSV,
    "preamble with figures": "Exported,2024-02-01\nRows,40\nVersion,1.5\n" + CSV,
    "comments": "# prices\n# source: a, b, c\n" + CSV,
    "units": with_line(1, ",USD,EUR,GBP"),
    "groups": ",Shares,,Funds\n" + CSV,
    "empty rows": with_line(9, "\n,,,\n  "),
    "footer": CSV + "\nSource: our own, 2024\nAll rights reserved\n",
    "totals": CSV + "Total,1.5,2.5,3.5\nAverage,1.5,2.5,3.5\n",
    "joined files": with_line(20, LINES[0]),
    "pandas index": PRICES.reset_index().to_csv(),
    "two pandas indexes": PRICES.reset_index().reset_index(names="Unnamed: 0").to_csv(),
    "dates last": PRICES.assign(Date=PRICES.index).to_csv(index=False),
    "newest first": PRICES[::-1].to_csv(),
    "shuffled": PRICES.sample(frac=1, random_state=1).to_csv(),
    "no dates": PRICES.to_csv(index=False),
    "no dates, with totals": PRICES.to_csv(index=False) + "Total,2.5,3.5\n",
    "counter": PRICES.reset_index(drop=True).to_csv(),
    "counter, newest first": PRICES.reset_index(drop=True)[::-1].to_csv(index_label="week"),
    "counter named as R does": PRICES.set_axis(range(1, 41)).to_csv(index_label="X"),
    "worded periods": PRICES.set_axis([f"Week {n}" for n in range(1, 41)])[::-1].to_csv(),
    "R write.csv": PRICES.to_csv(quoting=csv.QUOTE_NONNUMERIC, index_label=""),
    "R write.table": PRICES.to_csv(sep=" ", quoting=csv.QUOTE_NONNUMERIC, index_label=False),
    "R write.table, numbered": PRICES.set_axis(range(1, 41)).to_csv(sep=" ", index_label=False),
    "R write.table, date column": PRICES.reset_index().to_csv(sep="\t", index_label=False),
    "year, month and day": PRICES.assign(
        Year=PRICES.index.year, Month=PRICES.index.month, Day=PRICES.index.day
    )[::-1].to_csv(index=False),
    "remarks": PRICES.assign(Remarks="checked").to_csv(),
    "weekday names": PRICES.assign(Weekday=PRICES.index.day_name()).to_csv(),
}


@pytest.mark.parametrize("form", TEXTS)
def test_forms_of_a_table(form):
    market = read(TEXTS[form])
    assert market.read_as["kind"] == "prices"
    assert_matches(market)


@pytest.mark.parametrize("index", [True, False])
def test_a_table_with_no_header_has_numbered_assets(index):
    assert_matches(read(PRICES.to_csv(header=False, index=index)), names=numbered())


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    names = ["Société Générale", "Müller €", "Ørsted"]
    assert_matches(read(PRICES.set_axis(names, axis=1).to_csv().encode(encoding)), names=names)


def test_a_legacy_code_page_is_guessed_with_a_warning_or_can_be_named():
    names = ["Сбербанк России", "Газпром нефть", "Норильский никель"]
    content = PRICES.set_axis(names, axis=1).to_csv().encode("cp1251")
    assert read(content).assets == tuple(names)
    assert warned(read(content), "`encoding`")
    assert read(content, encoding="koi8-r").assets[0] != names[0]
    assert "not valid 'utf-8'" in refusal(content, encoding="utf8")
    assert "not a known text encoding" in refusal(content, encoding="zlib")


def european(number):
    return f"{number:,.4f}".translate(str.maketrans(",.", ".,"))


NUMBERS = {
    "thousands commas": (",", "{:,.4f}".format),
    "thousands points": (";", european),
    "thousands spaces": (";", lambda x: european(x).replace(".", "\u202f")),
    "swiss": (";", lambda x: f"{x:,.4f}".replace(",", "'")),
    "dollars": (",", "${:,.4f}".format),
    "euros": (";", lambda x: european(x) + " €"),
    "codes": ("\t", "USD {:.4f}".format),
    "exponents": (",", "{:.8E}".format),
    "exponents with commas": (";", lambda x: f"{x:.8e}".replace(".", ",")),
}


@pytest.mark.parametrize("form", NUMBERS)
def test_spellings_of_prices(form):
    separator, spell = NUMBERS[form]
    assert_matches(read(LARGE.map(spell).to_csv(sep=separator)), returns_of(LARGE))


@pytest.mark.parametrize(
    "spell",
    [
        lambda x: f"{100 * x:.12f}%",
        lambda x: f"{100 * x:+.12f} %".replace(".", ","),
        lambda x: f"({-x:.14f})" if x < 0 else f"{x:.14f}",
        lambda x: f"({-100 * x:.12f}%)" if x < 0 else f"{100 * x:.12f}%",
        lambda x: f"{-x:.14f}-" if x < 0 else f"{x:.14f}",
        lambda x: f"{x:.14f}".replace("-", "−"),
    ],
)
def test_spellings_of_returns(spell):
    market = read(RETURNS.map(spell).to_csv(sep=";"))
    assert market.read_as["kind"] == "returns"
    assert_matches(market)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.decimals(-(10**12), 10**12, places=3), st.sampled_from(["", "$", "R$ ", "€"]))
def test_any_grouped_number_reads_back(number, currency):
    text = f"{currency}{number:,}"
    assert number_in(text, "point") == float(number)
    assert number_in(text.translate(str.maketrans(",.", ".,")), "comma") == float(number)


def test_three_digits_after_a_mark_need_the_decimal_option():
    whole = LARGE.round()
    text = whole.map(lambda x: f"{x:,.0f}".replace(",", ".")).to_csv(sep=";")
    assert "`decimal`" in refusal(text)
    assert_matches(read(text, decimal="comma"), returns_of(whole))


def test_padding_is_no_separator_even_among_names_with_numbers():
    names = ["FTSE 100", "DAX 40", "CAC 40"]
    assert_matches(read(PRICES.set_axis(names, axis=1).to_csv().replace(",", " , ")), names=names)


def test_a_single_column_with_commas_is_not_two_columns():
    text = "\n".join(["BBB", *LARGE.BBB.map("{:,.4f}".format)])
    assert_matches(read(text), returns_of(LARGE[["BBB"]]))
    text = RETURNS[["AAA"]].to_csv(index=False, sep=";", decimal=",", float_format="%.14f")
    assert_matches(read(text), RETURNS[["AAA"]])


@pytest.mark.parametrize(
    "pattern",
    [
        *["%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y"],
        *["%m/%d/%y", "%y-%m-%d", "%y%m%d", "%d%m%Y", "%d-%b-%y", "%d %B %Y", "%b %d, %Y"],
        *["%d%b%Y", "%A, %B %d, %Y", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00-05:00"],
        *["%m/%d/%Y 4:00 PM", "%Y-%m-%d 16:00:00.000", "%Y年%m月%d日", "%a %b %d 00:00:00 UTC %Y"],
    ],
)
@pytest.mark.parametrize("corner", ["Date", ""])
def test_spellings_of_dates_newest_first(pattern, corner):
    market = read(PRICES[::-1].to_csv(date_format=pattern, index_label=corner))
    assert market.read_as["order"] == "newest first"
    assert_matches(market)


@pytest.mark.parametrize(
    ("freq", "spell"),
    [
        ("ME", lambda d: f"{d:%Y%m}"),
        ("ME", lambda d: f"{d:%Y-%m}"),
        ("ME", lambda d: f"{d:%m/%Y}"),
        ("ME", lambda d: f"{d:%m.%Y}"),
        ("ME", lambda d: f"{d:%b-%y}"),
        ("ME", lambda d: f"{d:%YM%m}"),
        ("ME", lambda d: f"{d:%d. %b %Y}".replace("Mar", "März").replace("Dec", "Dez.")),
        ("ME", lambda d: d.year + (d.month - 1) / 12),
        ("QE", lambda d: f"{d.year}Q{d.quarter}"),
        ("QE", lambda d: f"Q{d.quarter} {d.year}"),
        ("W", lambda d: f"{d:%G-W%V}"),
        ("W", lambda d: str(d.to_period("W"))),
        ("YE", lambda d: d.year),
        ("YE", lambda d: f"{d:%m/%d/%y}"),
        ("B", lambda d: (d - pd.Timestamp("1899-12-30")).days),
        ("B", lambda d: int(d.timestamp())),
        ("h", lambda d: f"{d:%d/%m/%Y %I:%M %p}"),
    ],
)
def test_other_periods_shuffled(freq, spell):
    prices = price_frame(start="1962-12-30" if freq == "YE" else "1998-12-30", freq=freq)
    spelled = prices.set_axis(pd.Index(map(spell, prices.index), name="Date"))
    if freq == "h":
        assert_matches(read(spelled.to_csv()), returns_of(prices))
    else:
        assert_matches(read(spelled.sample(frac=1, random_state=0).to_csv()), returns_of(prices))


def test_dates_are_told_from_an_asset_with_no_header():
    serials = PRICES.set_axis((PRICES.index - pd.Timestamp("1899-12-30")).days)
    assert_matches(read(serials[::-1].to_csv(header=False)), names=numbered())


def test_day_first_is_asked_for_only_where_it_changes_the_order():
    dates = ["01/02/2024", "02/01/2024", "03/04/2024", "04/03/2024"]
    prices = PRICES[:4].set_axis(dates)
    assert "`day_first`" in refusal(prices.to_csv())
    assert_matches(read(prices.to_csv(), day_first=False), returns_of(prices))
    assert_matches(read(prices.to_csv(), day_first=True), returns_of(prices.iloc[[1, 0, 3, 2]]))
    assert_matches(read(RETURNS[:4].set_axis(dates).to_csv()), RETURNS[:4])
    firsts = price_frame(freq="MS")
    market = read(firsts.to_csv(date_format="%d/%m/%Y"))
    assert market.read_as["day_first"] is True
    assert_matches(market, returns_of(firsts))


def test_dates_that_a_spreadsheet_has_half_converted_are_refused():
    dates = [f"{d:%Y-%d-%m}" if d.day <= 12 else f"{d:%d/%m/%Y}" for d in PRICES.index]
    assert "spelled in two ways" in refusal(PRICES.set_axis(dates).to_csv())


def test_day_first_that_contradicts_the_file_is_refused():
    assert "`day_first` false" in refusal(PRICES.to_csv(date_format="%d/%m/%Y"), day_first=False)


@pytest.mark.parametrize(
    "names",
    [
        ["NA", "NAN", "NULL"],
        ["TRUE", "FALSE", "None"],
        ["0005", "0700", "0941"],
        ["7203", "6758", "9984"],
        ["1E5", "INF", "600519"],
        ["7203", "AAPL", "NA"],
        ["OPEN", "LOW", "DAY"],
        ["LOW", "NAV", "VAR"],
        ["T", "X", "MU"],
        ["DATA", "TIME", "ID"],
        ["=1+1", "<b>,", 'A "B"'],
    ],
    ids=" ".join,
)
@pytest.mark.parametrize("layout", ["wide", "undated", "counted", "long", "transposed", "xlsx"])
def test_tickers_stay_text(names, layout):
    prices = PRICES.set_axis(names, axis=1)
    content = {
        "wide": lambda: prices.to_csv(),
        "undated": lambda: prices.to_csv(index=False),
        "counted": lambda: prices.reset_index(drop=True).to_csv(),
        "long": lambda: long_frame(prices).to_csv(index=False),
        "transposed": lambda: prices.T.to_csv(),
        "xlsx": lambda: saved(prices.rename(columns={"=1+1": "1+1"}).to_excel),
    }[layout]()
    expected = [name.lstrip("=") for name in names] if layout == "xlsx" else names
    assert_matches(read(content), names=expected)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("2023-12-09,1.5,oops,3.5", ["'oops'", "line 8", "'BBB'"]),
        ("2023-12-09,1.5,inf,3.5", ["'inf'", "line 8"]),
        ("2023-12-09,1.5,1e999,3.5", ["'1e999'", "line 8"]),
        ('2023-12-09,1.5,"2,5",3.5', ["'2,5'", "`decimal`"]),
        ("2023-12-09,1.5,2.5", ["ragged", "line 8"]),
        ("2023-12-09,1,234.5,2.5,3.5", ["ragged", "line 8"]),
        ("2023-02-30,1.5,2.5,3.5", ["'2023-02-30'", "line 8"]),
        ("Subtotal,1.5,2.5,3.5", ["'Subtotal'", "line 8"]),
        (",1.5,2.5,3.5", ["line 8", "not a date"]),
        ('2023-12-09,"1.5,2.5,3.5', ["quote", "line 8"]),
        ("2023-12-08,1.5,2.5,3.5", ["duplicate", "2023-12-08"]),
        ("2023-12-09,-101.5,200.5,300.5", ["above 0", "-101.5", "'AAA'"]),
    ],
)
def test_a_bad_row_is_named(line, words):
    message = refusal(with_line(7, line))
    assert all(word in message for word in words), message


def test_a_repeated_row_is_read_once():
    market = read(with_line(7, LINES[6]))
    assert_matches(market)
    assert warned(market, "Duplicate")


def test_figures_that_are_left_out_are_reported():
    assert warned(read(TEXTS["totals"]), "below", "line 42", "Total")
    assert warned(read(CSV + "\nVolumes\n" + CSV), "below", "40 rows")
    assert warned(read(TEXTS["remarks"]), "'Remarks'")
    assert read(CSV).warnings == ()


def test_a_duplicate_or_missing_name_is_refused():
    assert "duplicate name 'AAA'" in refusal(CSV.replace("BBB", "AAA"))
    assert "Column 3 has values but no name" in refusal(CSV.replace("BBB", ""))


def through_a_grid(rows):
    table = Table(grid_of(rows, DEFAULT_LIMITS), [], [], [])
    return table, read_numbers(table, range(1, len(rows[0])), "point", Notes()).values


def test_floats_come_through_a_grid_exactly():
    floats = np.random.default_rng(0).integers(0, 2**64, (200, 12), np.uint64).view(float)
    floats[0, :4] = 7203, np.nan, -0.0, 5e-324
    table, values = through_a_grid([["name", *row] for row in floats.tolist()])
    np.testing.assert_array_equal(values, floats)
    assert table.body.cells(0)[:2] == ["name", "7203"]


def test_long_digits_are_rounded_as_python_rounds_them():
    random = np.random.default_rng(0)

    def digits():
        return "".join(map(str, random.integers(1, 10, random.integers(1, 26))))

    cells = [digits() + end for _ in range(300) for end in ("", f".{digits()}", "e-30")]
    assert through_a_grid([["name", *cells]])[1][0].tolist() == [*map(float, cells)]

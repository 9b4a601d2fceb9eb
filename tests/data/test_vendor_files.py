"""Histories and risk models as data vendors lay them out. Figures are checked against pandas'."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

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


def side_by_side(blocks, name_column=0):
    """Each asset's own table, with its name above one column."""
    names = [
        [name if at == name_column else "" for at in range(block.shape[1])]
        for name, block in blocks.items()
    ]
    table = pd.concat(
        [block.reset_index(drop=True).astype(object) for block in blocks.values()], axis=1
    )
    return ",".join(cell for row in names for cell in row) + "\n" + table.to_csv(index=False)


# The second has midnight in Tokyo, London and New York, as times in UTC.
@pytest.mark.parametrize("hours", [(17.5, 17.5, 16), (-9, -1, 4)])
def test_closes_at_different_times_are_aligned_by_day(hours):
    closes = {
        name: PRICES[name].set_axis(PRICES.index + pd.Timedelta(hours=hour)).rename("Close")
        for name, hour in zip(NAMES, hours, strict=True)
    }
    joined = pd.concat(closes, axis=1, sort=True)
    own_dates = side_by_side({name: own.reset_index() for name, own in closes.items()})
    for content in (
        own_dates,
        joined.to_csv(),
        joined.T.to_csv(),
        long_frame(joined).dropna().to_csv(),
    ):
        market = read(content)
        assert_matches(market)
        assert list(market.returns.dates) == list(RETURNS.index.strftime("%Y-%m-%d"))
        assert warned(market, "aligned by day")


def test_intraday_prices_with_gaps_keep_their_times():
    hourly = price_frame(60, freq="h")
    hourly.iloc[7, 1] = np.nan
    for content in (hourly.to_csv(), long_frame(hourly).dropna().to_csv()):
        assert_matches(read(content), returns_of(hourly))


@pytest.mark.parametrize("name_column", [0, 1])
@pytest.mark.parametrize("fields", [1, 2, 5])
@pytest.mark.parametrize("as_serials", [False, True])
def test_blocks_with_their_own_dates_and_unknown_fields(name_column, fields, as_serials):
    prices = PRICES.copy()
    prices.iloc[3, 1] = np.nan
    blocks = {}
    for name in NAMES:
        own = prices[name].dropna()
        dates = (own.index - pd.Timestamp("1899-12-30")).days if as_serials else own.index.date
        others = {f"RETURN_ON_{letter}": own * 812.5 for letter in "VWXYZ"[:fields]}
        blocks[name] = pd.DataFrame({"Dates": dates, "PX_LAST": own} | others)
    market = read(side_by_side(blocks, name_column))
    assert_matches(market, returns_of(prices))
    assert warned(market, "Only the close", "RETURN_ON_V")


def flat_file(unit):
    long = long_frame()
    stamps = long["Date"] + pd.Timedelta(hours=5)
    times = stamps.dt.strftime("%Y%m%d") if unit == "D" else stamps.dt.as_unit(unit).astype(int)
    volume = np.random.default_rng(0).integers(4e8, 9e8, len(long))
    close = long["close"]
    fields = {"ticker": long["ticker"], "volume": volume, "open": close + 1, "close": close}
    return pd.DataFrame(fields | {"high": close + 2, "window_start": times, "transactions": 50})


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns", "D"])
def test_timestamps_are_known_by_their_values(unit):
    table = flat_file(unit)
    for rows in (table, table.sort_values("ticker"), table.sample(frac=1, random_state=0)):
        assert_matches(read(rows.to_csv(index=False)))
    assert_matches(read(table.to_csv()))
    days = {f"{at}.csv": day.to_csv(index=False) for at, day in table.groupby("window_start")}
    assert_matches(read(days))
    assert "dates" in refusal(table.drop(columns="window_start").to_csv(index=False))


FREQUENCIES = "D 2D B W W-WED W-SAT M Q Q-MAR Y Y-JUN h 15min s"


@pytest.mark.filterwarnings("ignore:.*(BDay|PeriodDtype.B.).*")
@pytest.mark.parametrize("frequency", FREQUENCIES.split())
def test_parquet_with_periods(frequency):
    periods = pd.period_range("1969-11-03", periods=len(PRICES), freq=frequency)
    market = read(saved(PRICES.set_axis(periods)[::-1].to_parquet))
    assert_matches(market)
    assert list(pd.to_datetime(market.returns.dates)) == list(periods.start_time[1:])


def test_parquet_with_periods_needs_no_pandas():
    script = (
        "import sys; sys.modules['pandas'] = None\n"
        "from kfolio.data.reading.files import market_from_file\n"
        "print(market_from_file(sys.stdin.buffer.read()).last_prices.date)"
    )
    content = saved(PRICES.to_period("D").to_parquet)
    done = subprocess.run([sys.executable, "-c", script], input=content, capture_output=True)
    assert done.stdout.decode().strip() == f"{PRICES.index[-1]:%Y-%m-%d}", done.stderr


def test_parquet_with_hours_in_a_time_zone():
    hourly = price_frame(257, start="2024-01-01 08:00", freq="h").tz_localize("America/Chicago")
    assert_matches(read(saved(hourly.to_parquet)), returns_of(hourly))


@pytest.mark.parametrize("slash", "/\\")
def test_a_zip_of_a_folder(slash):
    clutter = ["", "_SUCCESS", ".part-0.csv.crc", f"_temporary{slash}0", "_started_1"]
    members = {f"prices{slash}{name}": "" for name in clutter}
    members |= {f"prices{slash}_{name}.csv": PRICES[name].to_csv() for name in NAMES}
    assert_matches(read(zipped(**members)))


def test_shares_are_not_called_indices():
    shares = price_frame(names=["RF", "MSCI", "MSCI US Equity", "CAC", "KO"])
    returns = returns_of(shares)
    for content in (shares.to_csv(), returns.to_csv(), returns.cov().to_csv()):
        assert not warned(read(content), "look like an index")
    returns = returns.assign(RF=returns["RF"].abs() / 100, CAC=returns.mean(axis=1))
    returns = returns.rename(columns={"MSCI": "MSCI World"})
    for content in (returns.to_csv(), returns.cov().to_csv(), (1 + returns).cumprod().to_csv()):
        assert warned(read(content), "look like an index", ": 'RF', 'MSCI World', 'CAC'.")


FACTORS = ["Market", "Size", "Banks", "Mines"]
LOADINGS = pd.DataFrame(
    [[1, 0.5, 0, 0], [1, -0.3, 1, 0], [1, 0.1, 1, 0]], pd.Index(NAMES, name="!Id"), FACTORS
)
# In percent and percent squared.
RISK = pd.DataFrame(np.cov(np.random.default_rng(1).normal(0, 12, (4, 30))), FACTORS, FACTORS)
SPECIFIC = pd.Series([22.0, 18.0, 31.0], NAMES)
DENSE = (LOADINGS @ RISK @ LOADINGS.T + np.diag(SPECIFIC**2)) / 100**2


def factor_files(loadings=None, risk=None, specific=None):
    return {
        "content": loadings or LOADINGS.to_csv(),
        "factor_covariance_file": risk or RISK.to_csv(),
        "specific_variances_file": specific or SPECIFIC.rename("SpecRisk%").to_csv(),
    }


def assert_is_the_model(market, names=NAMES):
    model, order = market.covariance, [market.assets.index(name) for name in names]
    dense = model.loadings @ model.covariance @ model.loadings.T + np.diag(model.specific_variances)
    np.testing.assert_allclose(dense[np.ix_(order, order)], DENSE)


def entries(matrix):
    stacked = matrix.stack().rename("Value").rename_axis(["!First", "Second"]).reset_index()
    return stacked[stacked["Value"] != 0].assign(DataDate=20250411)


def shipped(table):
    return "!Model: X4\n" + table.to_csv(sep="|", index=False) + "[End of File]\n"


def test_a_factor_covariance_follows_specific_risk_in_percent():
    for specific in (None, SPECIFIC.map("{}%".format).rename("risk").to_csv()):
        market = read(**factor_files(specific=specific))
        assert_is_the_model(market)
        assert warned(market, "percent squared")
    assert_is_the_model(read(**factor_files(risk=(RISK / 100**2).to_csv())))


def test_factor_files_in_units_that_nothing_states():
    fractions = (RISK / 100**2).to_csv()
    assert "percent" in refusal(**factor_files(specific=(SPECIFIC**2 / 100**2).to_csv()))
    assert "percent" in refusal(**factor_files(risk=fractions, specific=(SPECIFIC**2).to_csv()))
    assert warned(read(**factor_files(risk=fractions), percent=True), "only one of the files")


@pytest.mark.parametrize("triangle", [np.triu, np.tril, np.array])
@pytest.mark.parametrize("names", [NAMES, ["10107", "14593", "93436"]])
def test_a_factor_model_with_a_row_for_each_entry(triangle, names):
    loadings = LOADINGS.set_axis(names)
    risk = shipped(entries(RISK * triangle(np.ones((4, 4)))))
    assets = {"!Id": names, "TotalRisk%": SPECIFIC + 9, "SpecRisk%": SPECIFIC, "DataDate": 20250411}
    specific = shipped(pd.DataFrame(assets))
    for table in (entries(loadings), entries(loadings.T).sample(frac=1, random_state=0)):
        assert_is_the_model(read(**factor_files(shipped(table), risk, specific)), names)


def test_faulty_entries_are_named():
    exposures = entries(LOADINGS)
    two_dates = pd.concat([exposures, exposures.assign(DataDate=20250414, Value=0.7)])
    assert "duplicate rows for 'AAA' and 'Market'" in refusal(**factor_files(shipped(two_dates)))
    triangle = entries(RISK * np.triu(np.ones((4, 4))))
    assert "'Market' and 'Size'" in refusal(**factor_files(risk=shipped(triangle.drop(1))))
    assert "'Sise'" in refusal(**factor_files(shipped(exposures.replace("Size", "Sise"))))


def test_numbered_assets_with_descriptions_are_not_taken_for_entries():
    loadings = "Asset,Sector,Region,Market\n1,Banks,EU,0.9\n2,Banks,US,1.1\n3,Mines,EU,1.4\n"
    files = factor_files(loadings, ",Market\nMarket,0.04\n", "Asset,variance\n1,.1\n2,.2\n3,.3\n")
    assert read(**files).covariance.loadings.tolist() == [[0.9], [1.1], [1.4]]

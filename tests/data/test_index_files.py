"""An index's series in a column, a sheet or a file."""

import json

import numpy as np
import pytest

from kfolio.data.limits import Limits
from tests.data.examples import (
    COVARIANCE,
    NAMES,
    PRICES,
    RETURNS,
    assert_matches,
    long_frame,
    npz,
    read,
    refusal,
    returns_of,
    warned,
    workbook,
)

LEVELS = (PRICES @ [10, 3, 1] + np.resize([0, 9, 4], len(PRICES))).rename("Blend").to_frame()
BOTH = PRICES.join(LEVELS)
CHANGES = returns_of(LEVELS)


def assert_tracks(market, returns=RETURNS, changes=CHANGES, names=None):
    assert_matches(market, returns, names)
    covariances = returns.join(changes).cov()["Blend"]
    np.testing.assert_allclose([*market.index.covariances, market.index.variance], covariances)
    assert market.index.expected_return == pytest.approx(changes["Blend"].mean())


def as_json(**market):
    return json.dumps({"assets": NAMES} | market, default=lambda table: np.array(table).tolist())


WAYS = {
    "column": (BOTH.to_csv(), {"index": "blend", "limits": Limits(max_assets=3)}),
    "column in percent": ((100 * returns_of(BOTH)).to_csv(), {"index": "Blend"}),
    "long": (long_frame(BOTH).to_csv(), {"index": "Blend"}),
    "one of the files": ({n: BOTH[n].rename("Close").to_csv() for n in BOTH}, {"index": "Blend"}),
    "sheet": (workbook(Bench=LEVELS[::-1], Prices=PRICES), {"index": "bench"}),
    "file": (PRICES.to_csv(), {"index_file": LEVELS[::-1].to_csv(date_format="%d.%m.%Y")}),
    "file of several": (
        PRICES.to_csv(),
        {"index_file": LEVELS.assign(Other=PRICES.AAA).to_csv(), "index": "Blend"},
    ),
    "levels for returns": (RETURNS.to_csv(), {"index_file": LEVELS.to_csv(), "kind": "returns"}),
    "returns for prices": (PRICES.to_csv(), {"index_file": CHANGES.to_csv()}),
    "percent for fractions": (RETURNS.to_csv(), {"index_file": (100 * CHANGES).to_csv()}),
    "no dates": (RETURNS.to_csv(index=False), {"index_file": LEVELS.to_csv(index=False)}),
    "json list": (as_json(prices=PRICES, index=LEVELS.Blend), {}),
    "json name": (as_json(assets=list(BOTH), prices=BOTH, index="Blend"), {}),
    "npz": (npz(assets=NAMES, returns=RETURNS, index=CHANGES.Blend), {}),
    "covariance": (
        returns_of(BOTH).cov().to_csv(),
        {"means": returns_of(BOTH).mean().to_csv(), "index": "Blend"},
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_an_index_is_no_asset(way):
    content, options = WAYS[way]
    assert_tracks(read(content, **options))


def test_levels_in_a_table_of_returns():
    assert_tracks(read(RETURNS.join(LEVELS).to_csv(), index="Blend"), RETURNS[1:], CHANGES[1:])


@pytest.mark.parametrize("daily", [LEVELS, CHANGES], ids=["levels", "returns"])
def test_a_finer_index_is_compounded_over_the_assets_periods(daily):
    weekly = returns_of(BOTH[::5])
    market = read(weekly[NAMES].to_csv(), index_file=daily.to_csv())
    assert_tracks(market, weekly[NAMES][1:], weekly[["Blend"]][1:])


def test_a_day_that_the_index_lacks_is_a_gap():
    kept = returns_of(BOTH.drop(BOTH.index[9]))
    market = read(PRICES.to_csv(), index_file=LEVELS.drop(BOTH.index[9]).to_csv())
    assert_tracks(market, kept[NAMES], kept[["Blend"]])


def test_a_share_may_be_both_an_asset_and_the_index():
    market = read(PRICES.to_csv(), index_file=PRICES[["AAA"]].to_csv())
    assert_tracks(market, RETURNS, RETURNS[["AAA"]].set_axis(["Blend"], axis=1))


@pytest.mark.parametrize("content", [BOTH.to_csv(), returns_of(BOTH).cov().to_csv()])
def test_the_means_may_leave_the_index_out(content):
    market = read(content, "AAA,0.01\nBBB,0.02\nCCC,0.03", index="Blend")
    assert market.expected_returns.tolist() == [0.01, 0.02, 0.03]
    market = read(content, "Blend,0.5\nAAA,0.01\nBBB,0.02\nCCC,0.03", index="Blend")
    assert market.index.expected_return == 0.5


@pytest.mark.parametrize("labels", [range(40), PRICES.index.strftime("%Y-%m-%d")])
def test_the_index_of_pandas_is_still_the_periods(labels):
    market = read(as_json(prices=PRICES[::-1], index=list(labels)[::-1]))
    assert_matches(market)
    assert market.index is None


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (PRICES.to_csv(), {"index": "Blend"}, "must name one of the series"),
        (PRICES.to_csv(), {"index_file": BOTH.to_csv()}, "several series"),
        (PRICES.to_csv(), {"index_file": LEVELS.shift(400, "D").to_csv()}, "hardly any period"),
        (PRICES.to_csv(), {"index_file": LEVELS[2:].to_csv(index=False)}, "38 prices"),
        (COVARIANCE.to_csv(), {"index_file": LEVELS.to_csv()}, "is a covariance"),
        ("2\n3\n1 2 3 4\n5 6 7 8\n9", {}, "has 9 prices, but needs 4"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_faults_are_named(content, options, words):
    assert words in refusal(content, **options)


@pytest.mark.parametrize("head", ["3\n39\n", "3 39\n", "2 39\n"])
def test_an_index_tracking_set(head):
    rows = BOTH[["Blend", *NAMES]].to_numpy().T.reshape(-1, 10)
    market = read(head + "\n".join(" ".join(map(str, row)) for row in rows))
    assert_tracks(market, names=["1", "2", "3"])
    assert warned(market, "states 2 assets") == head.startswith("2")


def test_a_column_of_whole_prices_is_no_such_set():
    assert read("100\n101\n103\n102\n").periods == 3


@pytest.mark.parametrize(("number", "assets"), [(1, 31), (6, 457), (7, 1319)])
def test_the_published_sets(test_data, number, assets):
    content = (test_data / "markets" / "orlib" / f"indtrack{number}.txt").read_bytes()
    market, levels = read(content), np.array(content.split()[2:293], float)
    assert (len(market.assets), market.periods) == (assets, 290)
    assert market.index.variance == pytest.approx(np.var(levels[1:] / levels[:-1], ddof=1))


@pytest.mark.parametrize(
    ("spelling", "last"),
    [
        ("%d/%m/%Y", "2024-01-25"),
        ("%Y%m%d", "2024-01-25"),
        ("%Y-%m-%d 09:30", "2024-01-25T09:30:00"),
    ],
)
def test_dates_are_kept_in_one_spelling(spelling, last):
    market = read(PRICES[::-1].to_csv(date_format=spelling))
    assert market.last_prices.date == market.returns.dates[-1] == last
    assert len(market.returns.dates) == market.periods

"""Factor models from tables, arrays and JSON."""

import json

import numpy as np
import pandas as pd
import pytest

from kfolio.data.errors import TooLargeError
from kfolio.data.limits import Limits
from tests.data.examples import npy, npz, read, refusal, saved, warned

RANDOM = np.random.default_rng(2)
ASSETS, FACTORS = ["KO", "XOM", "BRK.B", "NA", "7203"], ["Market", "Value", "Size"]
LOADINGS = pd.DataFrame(RANDOM.normal(size=(5, 3)), ASSETS, FACTORS)
RISK = pd.DataFrame(RANDOM.normal(0, 0.1, (30, 3)), columns=FACTORS).cov()
SPECIFIC = pd.Series([0.01, 0.0, 0.04, 0.09, 0.02], ASSETS)
MEANS = pd.Series(RANDOM.uniform(0.01, 0.1, 5), ASSETS)
DENSE = LOADINGS @ RISK @ LOADINGS.T + np.diag(SPECIFIC)
TABLES = {
    "content": LOADINGS.to_csv(),
    "factor_covariance_file": RISK.loc[FACTORS[::-1], FACTORS[::-1]].to_csv(),
    "specific_variances_file": SPECIFIC[::-1].to_csv(),
    "means": MEANS.sort_values().to_csv(),
}
ARRAYS = {"loadings": LOADINGS, "factor_covariance": RISK, "specific_variances": SPECIFIC}
MODEL = {"loadings": LOADINGS, "covariance": RISK, "specific_variances": SPECIFIC}


def as_json(**market):
    return json.dumps(market, default=lambda table: table.to_numpy().tolist())


def dense(market):
    model = market.covariance
    return model.loadings @ model.covariance @ model.loadings.T + np.diag(model.specific_variances)


MARKET = {"assets": ASSETS, "expected_returns": MEANS, "factor_model": MODEL | {"factors": FACTORS}}
WAYS = {
    "tables": TABLES,
    "turned over": TABLES | {"content": LOADINGS.T.to_csv()},
    "workbook": TABLES | {"content": saved(LOADINGS.to_excel)},
    "numbered and described": TABLES
    | {"content": LOADINGS.reset_index(names="Ticker").assign(Region="US").to_csv()},
    "volatilities": TABLES
    | {"specific_variances_file": (100 * SPECIFIC**0.5).rename("Specific risk (%)").to_csv()},
    "percent": {
        "content": LOADINGS.to_csv(),
        "factor_covariance_file": (1e4 * RISK).to_csv(),
        "specific_variances_file": (1e4 * SPECIFIC).to_csv(),
        "means": (100 * MEANS).to_csv(),
        "percent": True,
    },
    "npy": {
        "content": npy(LOADINGS),
        "factor_covariance_file": RISK.to_csv(),
        "specific_variances_file": SPECIFIC.to_csv(),
        "means": npy(MEANS),
    },
    "npz": {"content": npz(**ARRAYS, expected_returns=MEANS, assets=ASSETS, factors=FACTORS)},
    "json": {"content": as_json(**MARKET)},
    "wrapped json": {"content": as_json(name="Mine", market=MARKET)},
}


@pytest.mark.parametrize("way", WAYS)
def test_factor_models(way):
    market = read(**WAYS[way])
    assert (list(market.assets), list(market.covariance.factors)) == (ASSETS, FACTORS)
    np.testing.assert_allclose(dense(market), DENSE)
    np.testing.assert_allclose(market.expected_returns, MEANS)


def test_means_are_optional_and_so_are_labels():
    market = read(
        LOADINGS.to_csv(header=False, index=False),
        factor_covariance_file=RISK.to_csv(header=False, index=False),
        specific_variances_file=SPECIFIC.to_csv(header=False, index=False),
    )
    assert market.expected_returns is None
    np.testing.assert_allclose(dense(market), DENSE)
    unlabelled = TABLES | {"factor_covariance_file": RISK.to_csv(header=False, index=False)}
    assert warned(read(**unlabelled), "by position")


def test_a_row_of_the_model_can_be_the_index():
    market = read(as_json(**MARKET, index="XOM", periods_per_year=2))
    np.testing.assert_allclose(market.index.covariances, 2 * DENSE["XOM"].drop("XOM"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"specific_variances_file": None}, "Send `specific_variances_file`"),
        ({"factor_covariance_file": None}, "Send `factor_covariance_file`"),
        ({"content": LOADINGS.rename(columns={"Size": "Beta"}).to_csv()}, "'Beta', 'Size'"),
        ({"content": LOADINGS.rename({"XOM": "KO"}).to_csv()}, "duplicate name 'KO'"),
        ({"content": LOADINGS.mask(LOADINGS > 1).to_csv()}, "gap at line"),
        ({"specific_variances_file": SPECIFIC[1:].to_csv()}, "no entry for 'KO'"),
        ({"specific_variances_file": (-SPECIFIC).to_csv()}, "negative value"),
        ({"factor_covariance_file": (RISK - np.eye(3) * 0.0095).to_csv()}, "indefinite"),
        ({"content": npz(**ARRAYS, alpha=MEANS)}, "unknown keys 'alpha'"),
        ({"content": npy(np.full((5, 3), np.nan))}, "`loadings[0][0]` is NaN"),
        ({"content": as_json(factor_model={})}, "`loadings`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named(change, words):
    assert words in refusal(**TABLES | change)


@pytest.mark.parametrize("way", ["tables", "npy", "npz", "json"])
def test_a_factor_model_has_limits_of_its_own(way):
    exact = Limits(max_assets=2, max_periods=2, max_factor_assets=5, max_factors=3)
    assert len(read(**WAYS[way], limits=exact).assets) == 5
    for limits in (Limits(max_factor_assets=4), Limits(max_factors=2)):
        with pytest.raises(TooLargeError):
            read(**WAYS[way], limits=limits)

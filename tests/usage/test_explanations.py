"""Explanations in Python, through a client and on the command line."""

import json

import numpy as np
import pandas as pd
import pytest

import kfolio as package
from tests.usage.files import prices

LABELS = [7203, 6758, 9984, 8306, 4502]
FIELDS = {
    "k": 3,
    "min_risk": {},
    "max_weight": 0.4,
    "max_turnover": 0.2,
    "relax": [{"field": "max_turnover"}],
    "explain": True,
    "cross_validate": 3,
    "periods_per_year": "auto",
    "statistical_factors": 1,
    "time_budget": 60,
}
HELD = {7203: 0.7, 6758: 0.2, 9984: 0.1}


@pytest.mark.parametrize("is_remote", [False, True])
def test_python_gives_tables_under_the_callers_labels(service, is_remote):
    optimize = package.Client(service.url).optimise if is_remote else package.optimize
    result = optimize(prices(LABELS), holdings=HELD, **FIELDS)
    assert (result.before.weights, result.before.breaks[0]["field"]) == (HELD, "max_weight")
    assert list(result.risk_contributions.columns) == LABELS
    assert result.risk_contributions.sum(axis=1)[0] == pytest.approx(1)
    assert result.factor_contributions.sum(axis=1)[0] == pytest.approx(1)
    assert list(result.held_out.columns) == ["expected_return", "volatility"]
    assert result.relaxed.loc[0, ["field", "by"]].tolist() == ["max_turnover", 0.4]
    assert list(result.limit_costs.columns) == ["field", "name", "cost", "at_most"]
    assert "max_weight" in set(result.limit_costs["field"])
    assert not {"relaxed", "limit_costs", "held_out"} & set(result.frontier.columns)


def test_from_dict_undoes_to_dict():
    result = package.optimise(prices(list("ABCDE")), k=2, lambdas=3, holdings={"A": 1})
    again = package.Result.from_dict(json.loads(json.dumps(result.to_dict())))
    assert again.to_dict() == result.to_dict()
    assert again.version == package.Result.from_dict(result.to_dict()).version != ""
    pd.testing.assert_frame_equal(again.frontier, result.frontier)
    pd.testing.assert_frame_equal(again.weights, result.weights[again.weights.columns])
    for other in ({}, [], result.to_dict() | {"portfolios": []}):
        with pytest.raises(package.InputError, match="not the JSON of a result"):
            package.Result.from_dict(other)


def test_a_factor_models_covariance_is_formed():
    model = {"loadings": [[1.0], [2.0]], "covariance": [[0.01]], "specific_variances": [0.1, 0.2]}
    market = package.read({"factor_model": model})
    np.testing.assert_allclose(market.covariance, [[0.11, 0.02], [0.02, 0.24]])
    assert market.expected_returns is None


def test_the_command_prints_short_tables(kfolio, tmp_path):
    prices(list(map(str, "ABCDE"))).to_csv(path := tmp_path / "prices.csv")
    fields = FIELDS | {"holdings": dict(zip("ABC", HELD.values(), strict=True))}
    flags = ["--explain", "--periods-per-year", "auto"]
    for name in fields.keys() - {"explain", "periods_per_year"}:
        flags += [f"--{name.replace('_', '-')}", json.dumps(fields[name])]
    ran = kfolio("optimise", path, *flags)
    assert ran.status == 0, ran.err
    titles = "held now", "Held-out vol.", "Risk by asset", "Risk by factor", "What each limit costs"
    for words in (*titles, "The holdings break max_weight.", "0.4  max_turnover"):
        assert words in ran.out
    header = kfolio("optimise", path, *flags, "--format", "csv").out.splitlines()[0].split(",")
    assert {"limit_costs", "relaxed", "risk:A", "factor_risk:*", "held_out:volatility"} < {*header}

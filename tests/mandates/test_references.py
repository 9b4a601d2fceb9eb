"""Reference values for desks' mandates, trade rules and factor models, within set iterations."""

import json

import numpy as np
import pytest

from kfolio.data.catalogue.lookup import Catalogue
from tests.mandates.judgement import assert_figures, solved
from tests.mandates.reading import Reading

REACHED, CLOSE_IN_LOTS, CLOSE_ON_FACTORS = 1e-6, 1e-3, 2e-3


def cases(test_data, name):
    return json.loads((test_data / "references" / f"{name}.json").read_text())


@pytest.mark.parametrize("name", ["desk", "trades"])
def test_the_values_of_a_commercial_solver_are_reached(test_data, tmp_path, name):
    catalogue = Catalogue(tmp_path, str(test_data / "markets" / "orlib"))
    for case in cases(test_data, name):
        market = catalogue.get(case["market"]).market
        figures = {"expected_returns": market.expected_returns, "covariance": market.covariance}
        request = case["request"] | {"market": {"assets": list(market.assets), **figures}}
        reading, close = Reading(request), CLOSE_IN_LOTS if "lots" in request else REACHED
        portfolios = solved(request, 1500 if "lots" in request else 300, seed=1)["portfolios"]
        for portfolio, reference in zip(portfolios, case["objectives"], strict=True):
            w, where = reading.vector(portfolio["weights"]), (case["market"], case["name"])
            assert not reading.broken(w), where
            assert_figures(reading, portfolio, portfolio["lambda"])
            objective, scale = reading.objective_and_scale(w, portfolio["lambda"])
            assert objective <= reference + close * scale, where
            assert portfolio["lower_bound"] <= reference + REACHED * scale, where


def test_the_best_known_on_factor_models_are_come_close_to(test_data):
    for case in cases(test_data, "factors"):
        file, request = test_data / "markets" / f"{case['market']}.npz", case["request"]
        with np.load(file) as arrays:
            model = dict(arrays)
        names = [str(n + 1) for n in range(len(model["loadings"]))]
        benchmark = np.array([request.get("benchmark", {}).get(name, 0) for name in names])
        portfolios = solved(request | {"market": file}, 50 if benchmark.any() else 150, seed=1)[
            "portfolios"
        ]
        for portfolio, reference in zip(portfolios, case["objectives"], strict=True):
            w = np.array([portfolio["weights"].get(name, 0) for name in names])
            exposures = (w - benchmark) @ model["loadings"]
            risk = exposures @ model["factor_covariance"] @ exposures
            risk += (w - benchmark) ** 2 @ model["specific_variances"]
            aversion, where = portfolio["lambda"], (case["market"], case["name"])
            risk, gain = aversion * risk, (1 - aversion) * w @ model["expected_returns"]
            scale = risk + abs(gain)
            assert np.count_nonzero(w) == request["k"]
            assert risk - gain <= reference + CLOSE_ON_FACTORS * scale, where
            assert portfolio["lower_bound"] <= reference + REACHED * scale, where
            assert portfolio["gap"] <= (0.02 if request["k"] == 10 else 0.005), where

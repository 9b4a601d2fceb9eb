"""Figures that were rounded are moved just as far as they must be, and only if they must."""

import pytest

from kfolio.request.errors import RequestError
from tests.api.helpers import NAMES, answer, moments, planned

THIRDS = dict.fromkeys(NAMES[:3], 1 / 3)
SIXTHS = dict.fromkeys(NAMES, 1 / 6)


def pairs(**limits):
    return [{"assets": [NAMES[n], NAMES[n + 3]]} | limits for n in range(3)]


@pytest.mark.parametrize(
    ("fields", "weights", "named"),
    [
        ({"k": 3, "max_weight": 0.3333}, THIRDS, "max_weight"),
        ({"k": 3, "min_weight": 0.333, "max_weight": 0.333}, THIRDS, "max_weight"),
        ({"k": 6, "min_weight": 0.1667}, SIXTHS, "min_weight"),
        ({"k": {"max": 6}, "min_weight": 0.1667, "max_weight": 0.18}, SIXTHS, "min_weight"),
        ({"k": 6, "bounds": {name: [0.1667, 0.5] for name in NAMES}}, SIXTHS, "bounds"),
        ({"k": 3, "groups": pairs(max_weight=0.3333)}, THIRDS, "groups"),
        ({"k": 3, "groups": pairs(min_weight=0.3333, max_weight=0.3333)}, THIRDS, "groups"),
        ({"k": 3, "max_weight": 0.3333, "groups": pairs(max_weight=0.3333)}, THIRDS, "groups"),
        ({"groups": [{"assets": [n], "min_weight": 0.1667} for n in NAMES]}, SIXTHS, "groups"),
        ({"k": 3, "holdings": dict.fromkeys(THIRDS, 0.3333), "max_turnover": 0}, THIRDS, "hold"),
        ({"k": 2, "holdings": {"KO": 0.5, "XOM": 50.01 / 100}}, {"KO": 0.5, "XOM": 0.5}, "1.0001"),
        (
            {"k": 6, "shorts": {"k": 3, "max_weight": 0.3333, "total": 1}, "net_weight": 0},
            THIRDS | dict.fromkeys(NAMES[3:], -1 / 3),
            "shorts",
        ),
        ({"holdings": dict.fromkeys(NAMES, 0.1667), "max_turnover": 0}, SIXTHS, "sum to 1.0002"),
    ],
)
def test_a_rounded_fraction_serves_for_the_fraction(fields, weights, named):
    body = answer(fields | {"lambdas": [1]}, weights)
    assert body["portfolios"][0]["status"] == "feasible"
    assert any(named in warning and "rounding" in warning for warning in body["warnings"])


def test_a_figure_is_moved_no_further_than_it_must_be():
    mandate = planned(k=3, max_weight=0.3333, min_weight=0.0125).job.mandate
    assert mandate.caps.tolist() == pytest.approx([1 / 3] * 6, abs=1e-12)
    assert mandate.floors.tolist() == [0.0125] * 6


def test_holdings_are_scaled():
    plan = planned(holdings={"KO": 0.25, "XOM": 0.2501, "JPM": 0.5})
    held = plan.job.mandate.holdings[2:5].tolist()
    assert held == pytest.approx([0.2501 / 1.0001, 0.5 / 1.0001, 0.25 / 1.0001], abs=1e-12)
    assert "1.0001" in plan.warnings[0]


@pytest.mark.parametrize(
    "fields", [{"k": 4, "max_weight": 0.3333}, {"holdings": dict.fromkeys(THIRDS, 0.3333)}]
)
def test_what_can_be_met_is_left_alone(fields):
    plan = planned(**fields)
    assert plan.warnings == ()
    assert plan.request.model_dump(include=set(fields)) == fields


def test_a_round_figure_is_meant_as_it_stands():
    with pytest.raises(RequestError, match=r"0\.95"):
        planned(moments(200), k=190, min_weight=0.001, max_weight=0.005)

import pytest

from tests.api.helpers import moments, planned, solved

PAIR = {"AAPL": 0.6, "KO": 0.4}


def test_a_start_that_meets_the_mandate_is_marked_whatever_the_target():
    plan = planned(k=2, target_returns=[0.5], start=[PAIR | {"XOM": 0}])
    [start] = plan.job.starts
    assert (start.assets.tolist(), start.weights.tolist()) == ([0, 4], [0.6, 0.4])
    assert start.meets_mandate
    assert not [warning for warning in plan.warnings if "start" in warning]


@pytest.mark.parametrize(
    ("start", "meets", "phrases"),
    [
        ({"AAPL": 0.9, "KO": 0.1}, [False], ["breaks max_weight", "repaired"]),
        ({"AAPL": 0.6, "GONE": 0.4}, [False], ['"GONE"', "net_weight and k", "repaired"]),
        (PAIR | {"GONE": 0.1}, [True], ['"GONE"', "used without"]),
        ({"GONE": 1}, [], ['"GONE"', "passed over"]),
        ({"KO": -1}, [], ["passed over"]),
        ({}, [], ["passed over"]),
    ],
)
def test_a_start_that_breaks_the_request_gets_a_warning(start, meets, phrases):
    plan = planned(k=2, max_weight=0.7, start=[PAIR, start])
    assert [one.meets_mandate for one in plan.job.starts] == [True, *meets]
    [warning] = plan.warnings
    assert all(phrase in warning for phrase in ["start[1]", *phrases]), warning


def test_many_faulty_starts_get_few_warnings():
    assert len(planned(k=3, start=[PAIR] * 50).warnings) == 6


def test_no_answer_is_worse_than_a_start_even_with_no_time_to_search():
    market = moments(120, periods=150)
    request = {"k": 12, "lambdas": [1], "algorithm": "ils"}
    [best] = solved(market, **request, max_iterations=300)["portfolios"]
    [hurried] = solved(market, **request, max_iterations=1, seed=5)["portfolios"]
    start = [best["weights"]]
    [started] = solved(market, **request, max_iterations=1, seed=5, start=start)["portfolios"]
    assert started["objective"] <= best["objective"] * (1 + 1e-9) < hurried["objective"]


@pytest.mark.parametrize("rounding", [-1e-15, 0, 1e-15])
@pytest.mark.parametrize("limit", [{"min_weight": 0.2}, {"max_weight": 0.8}])
def test_a_start_just_outside_a_bound_pays_for_its_trades(rounding, limit):
    request = {"k": 2, "lambdas": [0], "holdings": PAIR, "transaction_cost": 0.05, **limit}
    start = {"AAPL": 0.8 + rounding, "KO": 0.2 - rounding}
    [portfolio] = solved(**request, start=[start])["portfolios"]
    assert portfolio["weights"] == pytest.approx(PAIR)

"""The check that published figures rest on must itself notice what is wrong."""

import pytest

from benchmarks.remote import scales
from benchmarks.suites import (
    buy_in,
    deadlines,
    reaching,
    scenarios,
    sharing,
    stalled,
    threads,
    tight,
    tracking,
)
from benchmarks.suites.suite import Findings, Options, printed, side_by_side

CASE = {"market": "m", "name": "n", "request": {}, "objectives": [1.0], "proved": [True]}
NOTHING = {"objective": None, "lower_bound": None, "status": "not_found"}


class Answering:
    """A service with one portfolio. `answer` has its figures and `seconds`, given the request."""

    def __init__(self, answer, knows_threads=True):
        self.answer, self.knows_threads = answer, knows_threads

    def takes(self, field):
        return self.knows_threads

    def solve(self, case, algorithm, budget, seed, **fields):
        usual = {"lambda": None, "status": "optimal", "objective": 1.0, "lower_bound": 1.0}
        portfolio = usual | {"gap": 0, "weights": {}} | self.answer({"budget": budget} | fields)
        timing = dict.fromkeys(("prepare", "solve", "total"), portfolio.get("seconds", 1))
        body = {"mpe": None, "seed": seed, "iterations": 9, "stop_reason": "optimal"}
        return body | {"portfolios": [portfolio], "timing": timing}


def last_row(suite, answer, cases=(CASE,), budgets=(1,), **service):
    *_, found = suite.measure(Answering(answer, **service), cases, Options("auto", budgets, 1))
    return [*map(str, found.rows[-1])]


@pytest.mark.parametrize(
    ("portfolio", "faults", "text"),
    [
        ({}, 0, "1 of 1"),
        ({"objective": 1.01, "status": "feasible"}, 0, "0 of 1"),
        (NOTHING, 0, "inf%"),
        ({"objective": 0.8, "lower_bound": 0.8}, 0, "by 25.0000%, though"),
        ({"objective": 1.01}, 1, "called optimal"),
        ({"objective": 1.01, "lower_bound": 1.001, "status": "feasible"}, 1, "above the reference"),
        ({"objective": None, "lower_bound": None, "status": "infeasible"}, 1, "called infeasible"),
    ],
)
def test_answers_are_judged(portfolio, faults, text):
    [found] = reaching.measure(Answering(lambda _: portfolio), [CASE], Options("auto", [1], 1))
    assert len(found.faults) == faults
    assert text in printed("suite", found)


def test_proofs_and_time_stand_beside_the_references():
    cases = [CASE | {"cplex_seconds": 20.1}, CASE | {"proved": [False], "cplex_seconds": 0.3}]
    [found] = reaching.measure(Answering(lambda _: {}), cases, Options("auto", [1], 1))
    cells = dict(zip(found.header, found.rows[-1], strict=True))
    keys = ("Proved", "Reference proved", "Both proved", "CPLEX")
    assert [cells[key] for key in keys] == ["2", "1", "1", "20.1 s"]


def test_two_services_stand_side_by_side_and_the_faults_of_each_are_kept():
    other = Findings("", [], [["m", 3]], ["one"])
    both = side_by_side(other, Findings("", [], [["m", 4]], ["two"]))
    assert both.rows == [["m", "3 → 4"]]
    assert both.faults == ["two", "on the other service, one"]


@pytest.mark.parametrize(
    ("failing", "expected"),
    [((0, 0), ["0", "met"]), ((0, 1.001), ["0", "missed"]), ((1.001, 1.02), ["1", "missed"])],
)
def test_a_looser_cap_that_fails_is_noticed(failing, expected):
    def answer(request):
        return NOTHING if failing[0] < request["max_turnover"] < failing[1] else {}

    assert last_row(tight, answer, [CASE | {"request": {"max_turnover": 1}}])[-2:] == expected


@pytest.mark.parametrize(
    ("objective", "seconds_to_prove", "expected"),
    [(1.00005, 1, "1 1 met"), (1.00005, 10, "1 1 met"), (1.0002, 99, "0 0 missed")],
)
def test_buy_in_counts_what_any_budget_so_far_has_proved(objective, seconds_to_prove, expected):
    def answer(request):
        status = "optimal" if request["budget"] == seconds_to_prove else "feasible"
        return {"objective": objective, "status": status}

    row = last_row(buy_in, answer, budgets=(1, 10))
    assert " ".join([*row[2:4], row[-1].split()[-1]]) == expected


@pytest.mark.parametrize(("figure", "verdict"), [(0.9, "met"), (1.1, "missed")])
def test_each_target_is_judged_on_both_sides(figure, verdict):
    def needing(request):
        return {"status": "optimal" if request["budget"] >= 1.5 * figure else "feasible"}

    def shared(request):
        return {"seconds": figure / 1.6 if "threads" in request else 1}

    rows = [
        last_row(tracking, lambda _: {"objective": 1 + 0.03 * figure}),
        last_row(sharing, needing, budgets=[30]),
        last_row(stalled, lambda _: {"gap": 0.05 * figure}, [CASE | {"target": (0.05, 1)}]),
        last_row(threads, shared, [CASE | {"name": "search"}]),
        last_row(deadlines, lambda _: {"seconds": 1 + 0.1 * figure}),
        last_row(deadlines, lambda _: {"seconds": 0.01 + 0.02 * figure}, budgets=[0.01]),
    ]
    assert [row[-1] for row in rows] == [verdict] * len(rows)


@pytest.mark.parametrize(("rise", "expected"), [(0, "no"), (0.01, "yes")])
def test_a_bound_that_more_time_does_not_raise_is_noticed(rise, expected):
    def answer(request):
        return {"status": "feasible", "lower_bound": 0.5 + rise * request["budget"]}

    assert last_row(stalled, answer, [CASE | {"target": (0, 1)}], (1, 5))[4] == expected


@pytest.mark.parametrize(
    ("objective", "bound", "verdict"),
    [(1, 0.9, "met"), (1.001, 0.9, "missed"), (1, 0.899, "missed"), (1, None, "missed")],
)
def test_large_scenarios_need_the_value_and_the_bound_of_the_lp(objective, bound, verdict):
    answer = {"objective": objective, "lower_bound": bound, "status": "feasible"}
    case = CASE | {"lp_bounds": [0.9], "highs_lp_seconds": 5}
    assert last_row(scenarios, lambda _: answer, [case])[-1] == verdict


def test_the_scale_has_the_size_of_a_negative_cvar():
    portfolio = {"lambda": 0.25, "volatility": 0.2, "cvar": -0.04, "objective": -0.01 - 0.009}
    assert scales({"risk_measure": "cvar"}, {"portfolios": [portfolio]}) == pytest.approx([0.019])


def test_an_older_service_is_sent_no_threads():
    row = last_row(threads, lambda request: {"seconds": len(request)}, knows_threads=False)
    assert row[2:4] == ["1 s", "–"]


@pytest.mark.parametrize("gain", [-0.012, 0.012])
@pytest.mark.parametrize(
    ("fields", "risk"),
    [
        ({}, 0.04),
        ({"benchmark": "index"}, 0.01),
        ({"benchmark": "index", "risk": "variance"}, 0.04),
    ],
)
def test_the_scale_has_the_goals_risk_and_the_size_of_the_gain(fields, risk, gain):
    portfolio = {"lambda": 0.25, "volatility": 0.2, "tracking_error": 0.1}
    portfolio["objective"] = 0.25 * risk - 0.75 * gain
    assert scales(fields, {"portfolios": [portfolio]}) == pytest.approx([0.25 * risk + 0.009])

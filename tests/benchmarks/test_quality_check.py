"""The check that published figures rest on must itself notice what is wrong."""

import pytest

from benchmarks.quality import check_suite
from benchmarks.remote import scales

CASE = {"market": "m", "name": "n", "request": {}, "objectives": [1.0], "proved": [True]}


class Answering:
    def __init__(self, **portfolio):
        usual = {"lambda": None, "status": "optimal", "objective": 1.0, "lower_bound": 1.0}
        self.portfolio = usual | portfolio

    def solve(self, case, algorithm, budget, seed):
        return {"portfolios": [self.portfolio], "mpe": None, "seed": seed, "timing": {"total": 1}}


@pytest.mark.parametrize(
    ("portfolio", "faults", "printed"),
    [
        ({}, 0, "1 of 1"),
        ({"objective": 1.01, "status": "feasible"}, 0, "0 of 1"),
        ({"objective": None, "lower_bound": None, "status": "not_found"}, 0, "inf%"),
        ({"objective": 0.8, "lower_bound": 0.8}, 0, "by 25.0000%, though"),
        ({"objective": 1.01}, 1, "called optimal"),
        ({"objective": 1.01, "lower_bound": 1.001, "status": "feasible"}, 1, "above the reference"),
        ({"objective": None, "lower_bound": None, "status": "infeasible"}, 1, "called infeasible"),
    ],
)
def test_answers_are_judged(capsys, portfolio, faults, printed):
    assert len(check_suite(Answering(**portfolio), [CASE], "auto", 1, seeds=1)) == faults
    assert printed in capsys.readouterr().out


def test_proofs_and_time_stand_beside_the_references(capsys):
    cases = [CASE | {"cplex_seconds": 20.1}, CASE | {"proved": [False], "cplex_seconds": 0.3}]
    check_suite(Answering(), cases, "auto", 1, seeds=1)
    header, *_, total = (
        [cell.strip() for cell in line.split("|")]
        for line in capsys.readouterr().out.splitlines()
        if line.startswith("|")
    )
    cells = dict(zip(header, total, strict=True))
    keys = ("Proved", "Reference proved", "Both proved", "CPLEX")
    assert [cells[key] for key in keys] == ["2", "1", "1", "20.1 s"]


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

"""The check that published figures rest on must itself notice what is wrong."""

import pytest

from benchmarks.quality import check_suite
from benchmarks.remote import scales

CASE = {"market": "m", "name": "n", "objectives": [1.0], "proved": [True]}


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


def test_the_scale_counts_a_negative_gain_by_its_size():
    risk, gain = 0.04, -0.01 - 0.002
    portfolio = {"lambda": 0.25, "expected_return": -0.01, "cost": 0.002}
    portfolio["objective"] = 0.25 * risk - 0.75 * gain
    assert scales({"portfolios": [portfolio]}) == pytest.approx([0.25 * risk - 0.75 * gain])

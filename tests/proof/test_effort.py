"""Whose tree grows next."""

import math
from types import SimpleNamespace

import pytest

from kfolio.solvers.proof.effort import Outlook, turn_of


def turn(gap, nodes=0, outlook=Outlook.HOPEFUL, scale=2.0):
    subproblem = SimpleNamespace(cutoff=1.0 + 2.0 * gap, bound=1.0)
    return turn_of(SimpleNamespace(subproblem=subproblem, nodes=nodes), outlook, scale)


def test_a_narrow_or_hopeful_gap_goes_first():
    assert turn(0.001, nodes=200) < turn(0.1) < turn(0.1, outlook=Outlook.FAR)


@pytest.mark.parametrize(("gap", "scale"), [(0.9, 2.0), (math.inf, math.nan), (0.1, 0.0)])
def test_no_point_waits_for_ever(gap, scale):
    assert turn(gap, outlook=Outlook.FUTILE, scale=scale) < turn(1e-12, nodes=100_000)

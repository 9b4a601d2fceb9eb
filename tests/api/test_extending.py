"""The architecture page's worked examples, and the rules that keep each to one file."""

import ast
import json
import re
import subprocess
import sys

import numpy as np
import pytest

from kfolio.request.schema import GOAL_FIELDS, SolveOptions
from kfolio.result.schema import Portfolio
from tests.service import ROOT

# The page's first block is the new file, and any second one belongs to the final check.
EXTENDED = """
import importlib, json, sys
room, name, *blocks = sys.argv[1:]
exec(blocks[0])
vars(importlib.import_module(f"kfolio.request.{room}"))[room.upper()] += (globals()[name],)
import kfolio.request.schema
has_numba = "numba" in sys.modules

from kfolio.request.errors import RequestError
from kfolio.result import check
from tests.api.helpers import answer, solved

def extend_the_check():
    exec(blocks[1], vars(check))

def refusal(market, **fields):
    try:
        solved(market, **fields)
    except RequestError as error:
        return str(error)

market = {"expected_returns": [0.1, 0.02], "covariance": [[0.09, 0], [0, 0.01]]}
"""


def outcome_of(heading, room, name, script):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    section = page.partition(f"## {heading}")[2].partition("\n## ")[0]
    blocks = re.findall(r"```python\n(.*?)```", section, re.DOTALL)
    script = f"{EXTENDED}{script}\nprint(json.dumps([has_numba, outcome]))"
    command = [sys.executable, "-c", script, room, name, *blocks]
    ran = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    has_numba, outcome = json.loads(ran.stdout)
    assert not has_numba
    return outcome


def test_the_new_limit_is_solved_reported_checked_and_refused():
    script = """
extend_the_check()
check._CHECKS += (check._mean_volatility,)
request = {"k": 2, "lambdas": [0], "max_mean_volatility": 0.15}
outcome = {
    "portfolio": solved(market, **request)["portfolios"][0],
    "withheld": answer(request, {"1": 0.5, "2": 0.5}, market=market)["warnings"],
    "clash": refusal(market, max_mean_volatility=0.05),
    "annealing": refusal(market, algorithm="sa", **request),
}"""
    outcome = outcome_of("Adding a limit", "limits", "MeanVolatility", script)
    assert outcome["portfolio"]["weights"] == pytest.approx({"1": 0.25, "2": 0.75})
    assert outcome["portfolio"]["mean_volatility"] == pytest.approx(0.15)
    assert "broke max_mean_volatility" in outcome["withheld"][0]
    assert "gives 0.1" in outcome["clash"]
    assert "does not take max_mean_volatility" in outcome["annealing"]


def test_the_new_cost_is_solved_reported_checked_and_refused():
    script = """
request = {"k": 2, "lambdas": [0.5], "stamp_duty": {"1": 0.02, "2": 0.3}}
held = {"holdings": {"1": 0.2, "2": 0.8}}
unchecked = solved(market, **request, **held)["warnings"]
extend_the_check()
outcome = {
    "unchecked": unchecked,
    "portfolio": solved(market, **request, **held)["portfolios"][0],
    "from cash": solved(market, **request)["portfolios"][0],
    "annealing": refusal(market, algorithm="sa", **request),
}"""
    outcome = outcome_of("Adding a cost", "costs", "StampDuty", script)
    # 0.09·w² + 0.01·(1 − w)² − (0.08 − 0.02)·w is least at 0.4. The sale of the second is free.
    assert outcome["portfolio"]["weights"] == pytest.approx({"1": 0.4, "2": 0.6})
    assert outcome["portfolio"]["status"] == "optimal"
    assert outcome["portfolio"]["cost"] == pytest.approx(0.2 * 0.02)
    assert outcome["portfolio"]["objective"] == pytest.approx((0.018 - 0.052 + 0.004) / 2)
    assert outcome["from cash"]["cost"] == pytest.approx(0.99 * 0.02 + 0.01 * 0.3)
    assert "broke the costs" in outcome["unchecked"][0]
    assert "does not take stamp_duty" in outcome["annealing"]


def test_the_new_goal_is_solved_reported_and_refused():
    script = """
request = {"k": 2, "max_diversification": {}}
outcome = {
    "portfolio": solved(market, **request)["portfolios"][0],
    "no means": solved({"covariance": market["covariance"]}, **request)["portfolios"][0],
    "costs": solved(market, **request, fixed_cost=0.01)["warnings"],
    "two goals": refusal(market, **request, lambdas=3),
    "annealing": refusal(market, algorithm="sa", **request),
}"""
    outcome = outcome_of("Adding a goal", "goals", "Diversification", script)
    # N independent assets reach a ratio of √N, with weights in proportion to 1 / σ.
    for portfolio in (outcome["portfolio"], outcome["no means"]):
        assert portfolio["weights"] == pytest.approx({"1": 0.25, "2": 0.75})
        assert portfolio["status"] == "optimal"
        assert portfolio["objective"] == pytest.approx(-np.sqrt(2))
    assert outcome["portfolio"]["expected_return"] == pytest.approx(0.04)
    assert "max_diversification gives them no weight" in outcome["costs"][0]
    assert "lambdas and max_diversification are each a goal" in outcome["two goals"]
    assert "does not take max_diversification" in outcome["annealing"]


def tells_goals_apart(node):
    """Building a request with some goal is no fault, but asking which goal a request has is."""
    match node:
        case ast.alias(name="ObjectiveKind") | ast.Attribute(attr="ObjectiveKind"):
            return True
        case ast.Attribute(attr="kind", value=ast.Attribute(attr=owner) | ast.Name(id=owner)):
            return owner == "objective"
        case ast.Attribute(attr=name):
            return name in GOAL_FIELDS
        case ast.ImportFrom(module=str(module)) if module.startswith("kfolio.request.goals."):
            return module != "kfolio.request.goals.goal"
        case ast.Compare():
            return any(getattr(one, "value", None) in GOAL_FIELDS for one in ast.walk(node))
    return False


def test_only_the_goals_and_the_final_check_tell_goals_apart():
    app = ROOT / "app"
    found = {
        path.relative_to(app).as_posix()
        for path in app.rglob("*.py")
        if path.parent.name != "goals"
        and any(map(tells_goals_apart, ast.walk(ast.parse(path.read_text(encoding="utf-8")))))
    }
    assert found == {"result/check.py"}


def test_fields_keep_their_places_and_their_own_types():
    names = list(SolveOptions.model_fields)
    assert names[:5] == ["algorithm", "k", "min_weight", "max_weight", "lambdas"]
    assert names.index("uef") < names.index("groups") < names.index("benchmark")
    for model in (SolveOptions, Portfolio):
        assert all(field.description for field in model.model_fields.values())
    figures = list(Portfolio.model_fields)
    after = figures[figures.index("dominated") + 1 :][:6]
    assert after == ["turnover", "cost", "trades", "tracking_error", "sharpe", "group_weights"]

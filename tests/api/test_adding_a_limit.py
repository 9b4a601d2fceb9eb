"""The architecture page's worked example, and what a limit may depend on."""

import json
import re
import subprocess
import sys

import pytest

from kfolio.request.schema import SolveOptions
from kfolio.result.schema import Portfolio
from tests.service import ROOT

WITH_THE_LIMIT = """
import json, sys
from kfolio.request import limits
limit, checking = sys.argv[1:]
exec(limit)
limits.LIMITS += (MeanVolatility,)
import kfolio.request.schema
loaded = [name for name in sys.modules if name.startswith(("kfolio.solvers", "numba"))]

from kfolio.result import check
exec(checking, vars(check))
check._CHECKS += (check._mean_volatility,)

from kfolio.request.errors import RequestError
from tests.api.helpers import answer, solved

def refusal(**fields):
    try:
        solved(**fields)
    except RequestError as error:
        return str(error)

market = {"expected_returns": [0.1, 0.02], "covariance": [[0.09, 0], [0, 0.01]]}
request = {"k": 2, "lambdas": [0], "max_mean_volatility": 0.15}
print(json.dumps({
    "loaded": loaded,
    "portfolio": solved(market, **request)["portfolios"][0],
    "withheld": answer(request, {"1": 0.5, "2": 0.5}, market=market)["warnings"],
    "clash": refusal(market=market, max_mean_volatility=0.05),
    "annealing": refusal(market=market, algorithm="sa", **request),
}))
"""


@pytest.fixture(scope="module")
def outcome():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    section = page.partition("## Adding a limit")[2].partition("\n## ")[0]
    blocks = re.findall(r"```python\n(.*?)```", section, re.DOTALL)
    command = [sys.executable, "-c", WITH_THE_LIMIT, *blocks]
    ran = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


def test_the_worked_example_is_solved_reported_checked_and_refused(outcome):
    assert outcome["portfolio"]["weights"] == pytest.approx({"1": 0.25, "2": 0.75})
    assert outcome["portfolio"]["mean_volatility"] == pytest.approx(0.15)
    assert "broke max_mean_volatility" in outcome["withheld"][0]
    assert "gives 0.1" in outcome["clash"]
    assert "does not take max_mean_volatility" in outcome["annealing"]


def test_the_schema_loads_no_solver(outcome):
    assert outcome["loaded"] == []


def test_fields_keep_their_places_and_their_own_types():
    names = list(SolveOptions.model_fields)
    assert names[:5] == ["algorithm", "k", "min_weight", "max_weight", "lambdas"]
    assert names.index("uef") < names.index("groups") < names.index("benchmark")
    for model in (SolveOptions, Portfolio):
        assert all(field.description for field in model.model_fields.values())
    figures = list(Portfolio.model_fields)
    after = figures[figures.index("dominated") + 1 :][:6]
    assert after == ["turnover", "cost", "trades", "tracking_error", "sharpe", "group_weights"]

"""With NUMBA_DISABLE_JIT=1 the solvers are plain Python, which a debugger can step through."""

import os
import subprocess
import sys

from tests.service import ROOT

SCRIPT = """
from dataclasses import replace
import numpy as np
from kfolio.solvers.frontier import Status
from kfolio.solvers.problem import Measure, Scenarios
from tests.search.oracle import figures
from tests.search.random_problems import random_problem
from tests.search.solving import bare_problem, solve
from tests.search.test_lots import problem_in_lots

runs = [(random_problem(seed), "auto", {}) for seed in SEEDS] + [(problem_in_lots(12), "auto", {})]
runs += [(bare_problem(8, 3), name, {"random_starts": 5}) for name in ("sa", "ts", "ga")]
found = 0
for problem, algorithm, parameters in runs:
    frontier = solve(problem, algorithm, 22 if algorithm == "auto" else 3, **parameters)
    for *portfolio, status in zip(
        frontier.goal_values, frontier.assets, frontier.weights, frontier.statuses
    ):
        if status in (Status.OPTIMAL, Status.FEASIBLE):
            found += np.isfinite(figures(problem, *portfolio)[0])
for seed, measure in enumerate(Measure):
    problem = problem_in_lots(12)
    history = np.random.default_rng(seed).normal(0, 0.03, (20, len(problem.expected_returns)))
    problem = replace(problem, scenarios=Scenarios(history, measure, 0.8))
    assert solve(problem, "auto", 22).found.all()
print(found)
"""


def test_every_algorithm_and_goal_runs_with_no_error_or_warning():
    script = SCRIPT.replace("SEEDS", os.environ.get("UNCOMPILED_SEEDS", "range(24)"))
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    assert int(subprocess.check_output(command, cwd=ROOT, env=environment, text=True)) > 20

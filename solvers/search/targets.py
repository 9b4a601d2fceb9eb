"""Target returns spread over what the mandate can attain."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.algorithm import Settings
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.model.build import build_model
from kfolio.solvers.problem import Objective, ObjectiveKind, Problem
from kfolio.solvers.run import Run
from kfolio.solvers.search.searcher import Searcher


class Spread(NamedTuple):
    targets: Floats
    ends: list[tuple[Ints, Floats]]  # portfolios for the first and last target, if found


def spread_targets(problem: Problem, run: Run, settings: Settings) -> Spread:
    """Even steps from the gain of the least risky portfolio found to the highest gain found.

    The seed and the effort are fixed, so that runs with other seeds and budgets can be compared.
    """
    lambdas = np.array([0.0, 1.0])
    model = build_model(replace(problem, objective=Objective(ObjectiveKind.LAMBDA, lambdas)))
    fixed = copy.copy(run)
    fixed.seed, fixed.stop = 0, replace(run.stop, max_iterations=tuning.SPREAD_ITERATIONS)
    searcher = Searcher(model, lambdas, fixed, settings, problem.starts)
    pause_at = (
        math.inf if run.repeatable else run.started + tuning.SPREAD_SHARE * run.stop.time_budget
    )
    with run.ending_at(
        min(pause_at + tuning.SPREAD_OVERTIME * run.stop.time_budget, run.deadline[0])
    ):
        searcher.advance(tuning.SPREAD_ITERATIONS * 10 // max(model.max_assets, 10), pause_at)
    highest, safest = searcher.answers.incumbents(borrow=True).rows
    count = len(problem.objective.values)
    if highest < 0:
        return Spread(
            np.linspace(problem.expected_returns.min(), problem.expected_returns.max(), count), []
        )
    low, high = sorted((searcher.answers.gain(safest), searcher.answers.gain(highest)))
    ends = [
        searcher.answers.portfolio(safest),
        searcher.answers.portfolio(highest if count > 1 else safest),
    ]
    return Spread(np.linspace(low, high, count), ends)

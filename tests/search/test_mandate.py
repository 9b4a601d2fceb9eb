"""A mandate without some of its limits, and what the model makes of its rows and charges."""

from dataclasses import replace

import numpy as np
import pytest

from kfolio.solvers.frontier import Status
from kfolio.solvers.mandate import Aggregate, Charge, LimitName, Mandate, Row
from kfolio.solvers.model.build import build_model
from kfolio.solvers.problem import Objective, ObjectiveKind
from tests.search.oracle import best_objective, figures, oracle_error
from tests.search.solving import bare_problem, solve

CHARGED = [one for one in Aggregate if one is not Aggregate.LARGE]


def test_leaving_a_limit_out_keeps_the_others_and_undoes_what_it_implied():
    mandate, first = Mandate.unrestricted(4), np.arange(4) == 0
    mandate.charges = (Charge(Aggregate.SALES, 0.01),)
    mandate.restrict(None, caps=0.9)
    mandate.restrict(LimitName("min_weight"), floors=0.4)
    mandate.restrict(LimitName("max_weight"), caps=0.6)
    mandate.restrict(LimitName("groups", "a"), rows=[Row(first * 1.0, upper=0.5)])
    mandate.restrict(LimitName("groups", "b"), rows=[Row(~first * 1.0, upper=0.7)])
    tight = mandate.tightened()
    looser = tight.without({LimitName("min_weight"), LimitName("groups", "a")})
    assert (tight.max_assets, looser.max_assets) == (2, 4)
    assert looser.limits == [LimitName("max_weight"), LimitName("groups", "b")]
    assert [row.upper for row in looser.rows] == [0.7]
    assert looser.charges == mandate.charges
    assert looser.without(looser.limits).caps.tolist() == [0.9] * 4
    assert len(tight.limits) == 4


def test_the_model_names_its_groups_and_its_cap_on_turnover():
    """From cash, turnover and the total of large positions have the same terms."""
    problem = bare_problem(4, 2)
    rows = (
        Row(Aggregate.LARGE, upper=0.9),
        Row(np.array([1.0, 0, 1, 0]), upper=0.6),
        Row(Aggregate.TURNOVER, upper=1.5),
        Row(np.array([1.0, 0.5, 1, 0]), upper=0.6),
    )
    mandate = replace(problem.mandate, rows=rows, large_above=0.0)
    built = build_model(replace(problem, mandate=mandate)).rows
    assert built.is_group[1:].tolist() == [False, True, False, False]
    assert built.is_turnover[1:].tolist() == [False, False, True, False]


@pytest.mark.parametrize("seed", range(40))
def test_any_charges_are_solved_as_enumeration_solves_them(seed):
    """Each kind comes alone, and then among others, which may repeat it."""
    rng, problem = np.random.default_rng(seed), bare_problem(4, 3, seed=seed)
    kinds = [seed % len(CHARGED), *rng.integers(len(CHARGED), size=3 * (seed >= 20))]
    unit = np.abs(problem.expected_returns).max()
    mandate = replace(
        problem.mandate,
        min_assets=2,
        has_shorts=True,
        holdings=rng.permutation([0.7, 0.5, -0.2, 0.0]),
        charges=tuple(Charge(CHARGED[kind], rng.uniform(0, 0.4 * unit, 4)) for kind in kinds),
    )
    mandate.restrict(None, short_floors=0.05, short_caps=0.4)
    value = rng.uniform(0.5, 0.95)
    objective = Objective(ObjectiveKind.LAMBDA, np.array([value]))
    problem = replace(problem, mandate=mandate, objective=objective)
    frontier, best = solve(problem, "auto", 1000, seed), best_objective(problem, value)
    found, scale = figures(problem, value, frontier.assets[0], frontier.weights[0])
    error = 2e-6 * scale + oracle_error(problem, value)
    assert frontier.statuses == (Status.OPTIMAL,)
    assert found == pytest.approx(best, abs=error)
    assert frontier.lower_bounds[0] == pytest.approx(best, abs=error)

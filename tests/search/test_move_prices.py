"""A move's price beside the objective's real change. The subroutines run interpreted here."""

from dataclasses import replace

import numpy as np
import pytest

from kfolio.solvers.mandate import Aggregate, Charge, Mandate, Row
from kfolio.solvers.model.build import build_model
from kfolio.solvers.search.descent import apply_move, price_neighbours
from kfolio.solvers.search.state import CURRENT, TRIAL, SearchSettings, new_search
from kfolio.solvers.subset.table import copy_row
from kfolio.solvers.subset.weights import optimise_weights
from kfolio.solvers.tolerances import INFEASIBLE, NOBODY
from tests.search.oracle import Position, best_of_case, joint_root
from tests.search.random_problems import random_factors
from tests.search.solving import bare_problem

SIZE, HELD, LAMBDA = 11, 6, 0.97
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def problem_with(kind, seed):
    rng, problem = np.random.default_rng(seed), bare_problem(SIZE, HELD, [LAMBDA], seed)
    means, variances = rng.normal(0.003, 0.002, SIZE), rng.uniform(0.02, 0.04, SIZE) ** 2
    factors = random_factors(rng, SIZE)._replace(specific_variances=variances)
    dense = factors.loadings @ factors.covariance @ factors.loadings.T + np.diag(variances)
    holdings = rng.dirichlet(np.ones(SIZE)) * (rng.random(SIZE) < 0.7)
    sizes = np.full(SIZE, 0.03)
    fields = {
        "bare": {},
        "factors": {},
        "tracking": {"benchmark": rng.dirichlet(np.ones(SIZE))},
        "an exposure": {"rows": (Row(rng.normal(size=SIZE), 0.1, 0.1),)},
        "many rows": {"rows": tuple(Row(row, -9, 9) for row in rng.integers(2, size=(60, SIZE)))},
        "costs": {
            "holdings": holdings,
            "charges": (Charge(Aggregate.TURNOVER, rng.uniform(0, 2e-3, SIZE)),),
        },
        "fixed costs": {"holdings": holdings, "charges": (Charge(Aggregate.TRADES, 2e-4),)},
        "shorts": {
            "has_shorts": True,
            "max_shorts": HELD,
            "short_floors": sizes,
            "short_caps": 20 * sizes,
            "charges": (Charge(Aggregate.SHORT, sizes / 100),),
            "rows": (Row(Aggregate.SHORT, upper=2.0),),
        },
    }[kind]
    mandate = replace(Mandate.bare(SIZE, HELD + 1, 0.05), min_assets=HELD - 1, **fields)
    covariance = factors if kind == "factors" else dense
    return replace(problem, expected_returns=means, covariance=covariance, mandate=mandate)


def settled_search(problem, seed):
    """A search whose CURRENT is a random subset, weighed, with its moves priced."""
    model, rng = build_model(problem), np.random.default_rng(seed)
    settings = SearchSettings(100, 1, 0, 1, 0.0)
    search = new_search(model, np.array([LAMBDA]), 0, np.array([np.inf]), 0, settings, 1)
    last_layer = SIZE * (model.segments.layers - 1)
    search.table.segments[CURRENT, :HELD] = last_layer + rng.choice(SIZE, HELD, replace=False)
    search.table.counts[CURRENT] = HELD
    optimise_weights(model, search.subset, search.table, CURRENT, LAMBDA)
    assert price_neighbours(model, search, 100, True)
    return model, search


def places(model, table, row):
    """Each segment's weight if it is on a bound or a kink, or else which side of the kink it is."""
    found = {}
    for segment, weight in zip(
        table.segments[row, : table.counts[row]], table.weights[row], strict=False
    ):
        kink = model.holdings[segment % SIZE]
        edges = model.segments.floors[segment], model.segments.caps[segment], kink
        found[segment] = (
            round(weight, 12) if np.isclose(weight, edges).any() else str(weight > kink)
        )
    return found


@pytest.mark.parametrize(
    "kind",
    ["bare", "factors", "tracking", "an exposure", "many rows", "costs", "fixed costs", "shorts"],
)
def test_a_price_is_the_change_wherever_the_active_set_holds(kind):
    exact = {"swap": 0, "add": 0, "drop": 0}
    for seed in range(4):
        model, search = settled_search(problem_with(kind, seed), seed)
        table, moves = search.table, search.moves
        before = places(model, table, CURRENT)
        if sum(isinstance(place, str) for place in before.values()) < 2:
            continue  # the budget pins a lone free weight, and its price is only a guess
        for slot, column in zip(
            *np.nonzero(moves.changes[: HELD + 1, : moves.shape[1]] < np.inf), strict=True
        ):
            copy_row(table, CURRENT, TRIAL)
            assert apply_move(model, search, slot, column)
            optimise_weights(model, search.subset, table, TRIAL, LAMBDA)
            after, entering = places(model, table, TRIAL), search.moves.candidates[column]
            held = all(
                before[segment] == after[segment] for segment in before.keys() & after.keys()
            )
            if entering != NOBODY:
                weight = table.weights[TRIAL, slot]
                held &= model.segments.lower[entering] <= weight <= model.segments.upper[entering]
            if held and max(table.merits[TRIAL], table.merits[CURRENT]) < INFEASIBLE:
                change = table.merits[TRIAL] - table.merits[CURRENT]
                assert moves.changes[slot, column] == pytest.approx(change, rel=1e-7, abs=1e-14)
                exact["drop" if entering == NOBODY else "add" if slot == HELD else "swap"] += 1
    assert min(exact.values()) > 0
    assert sum(exact.values()) > 15


@pytest.mark.parametrize("kind", ["bare", "factors", "tracking", "an exposure", "costs"])
def test_the_weights_that_prices_start_from_are_clarabels(kind):
    problem = problem_with(kind, 0)
    _, search = settled_search(problem, 0)
    case = [Position(asset, 0.05, 1.0) for asset in search.table.segments[CURRENT, :HELD]]
    expected = best_of_case(problem, joint_root(problem), case, LAMBDA)
    assert search.table.merits[CURRENT] == pytest.approx(expected, rel=1e-7)

"""The moves' running figures against a full recomputation. Here they run interpreted."""

import numpy as np
import pytest

from kfolio.solvers.mandate import Mandate
from kfolio.solvers.paper import moves
from kfolio.solvers.paper.portfolios import Solutions, Space, evaluate, objective
from kfolio.solvers.problem import Objective, ObjectiveKind, Problem
from tests.paper.markets import small_market


def test_prices_and_running_figures_match_a_recomputation():
    random = np.random.default_rng(0)
    means, covariance = small_market("plain", 12, 0)
    mandate = Mandate.bare(12, 4, 0.05, 0.6)
    mandate.floors[8:], mandate.caps[8:] = [0.01, 0.3, 0.5, 0.6], [0.04, 0.4, 1, 1]
    space = Space.of(
        Problem(means, covariance, mandate, Objective(ObjectiveKind.LAMBDA, np.ones(1)))
    )
    table = Solutions.empty(2, 4)
    table.assets[0], table.weights[0] = range(4), 0.25
    evaluate(space, table, 0)
    assets, weights, refused = table.assets[0], table.weights[0], 0
    for step in range(600):
        before, (slot, other) = objective(table, 0, 0.7), random.choice(4, 2, replace=False)
        if step % 2:
            asset = random.choice(np.setdiff1d(range(12), assets))
            price = moves.swap_delta(space, table, 0, 0.7, slot, asset)
            if price == np.inf:
                swapped = np.append(np.delete(assets, slot), asset)
                assert space.floors[swapped].sum() > 1 or space.caps[swapped].sum() < 1
                refused += 1
                continue
            assert moves.swap(space, table, 0, slot, asset)
        else:
            rooms = (weights - space.floors[assets])[slot], (space.caps[assets] - weights)[other]
            price = moves.shift_delta(space, table, 0, 0.7, slot, other, min(rooms) / 2)
            moves.shift(space, table, 0, slot, other, min(rooms) / 2)
        marginals = covariance[np.ix_(assets, assets)] @ weights
        after = 0.7 * weights @ marginals - 0.3 * weights @ means[assets]
        assert table.marginals[0] == pytest.approx(marginals, abs=1e-15)
        assert (objective(table, 0, 0.7), before + price) == pytest.approx(
            (after, after), abs=1e-15
        )
        assert weights.sum() == pytest.approx(1, abs=1e-13)
    assert refused

"""A first subset, built greedily in O(K·N). The search mends what it leaves infeasible."""

import math

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import argmin
from kfolio.solvers.jit.simd import add_scaled
from kfolio.solvers.model.model import IN, OUT, Model
from kfolio.solvers.search.screening import Screen
from kfolio.solvers.subset.portfolios import Portfolios
from kfolio.solvers.subset.weights import count_members, tradeoff_at


@subroutine
def construct(model: Model, screen: Screen, table: Portfolios, row: int, value: float) -> None:
    """Fill a row: included assets, then holdings by size, then the best at equal weights."""
    risk_weight, gain_weight = tradeoff_at(model, value, 0.5)
    assets, exposures = table.assets[row], screen.exposures
    scores, barred = screen.scores, screen.slopes
    for asset in range(len(scores)):
        exposures[asset] = 0.0
        barred[asset] = math.inf if model.roles[asset] == OUT else 0.0
    count, floors, caps = 0, 0.0, 0.0
    while count < model.max_assets:
        for asset in range(len(scores)):
            own = (2.0 * exposures[asset] + model.variances[asset]) / (count + 1)
            score = risk_weight * (own - 2.0 * model.tilt[asset]) - gain_weight * model.means[asset]
            first = -1e150 if model.roles[asset] == IN else -1e100 * model.holdings[asset]
            too_big = 1e120 if floors + model.floors[asset] > 1.0 + 1e-12 else 0.0
            scores[asset] = score + first + too_big + barred[asset]
        chosen = argmin(scores, len(scores))
        enough = count >= model.min_assets and caps >= 1.0 and model.roles[chosen] != IN
        if scores[chosen] == math.inf or (enough and scores[chosen] > 1e110):
            break
        assets[count], barred[chosen] = chosen, math.inf
        count, floors, caps = count + 1, floors + model.floors[chosen], caps + model.caps[chosen]
        add_scaled(exposures, model.covariance[chosen], 1.0, len(exposures))
        _bar_full_groups(model, assets[:count], barred)
    table.counts[row] = count
    for slot in range(count):
        now_held = model.holdings[assets[slot]]
        # With few free weights at the start, the first QP has a small matrix to invert.
        even = 1.0 / count if slot < 8 and model.invested == 0 else 0.0
        table.weights[row, slot] = now_held if now_held > 0 else even


@subroutine
def _bar_full_groups(model: Model, assets: Ints, barred: Floats) -> None:
    for group in range(len(model.count_limits)):
        newest = model.counted[assets[len(assets) - 1], group]
        if newest and count_members(model, group, assets) >= model.count_limits[group]:
            for asset in range(len(barred)):
                barred[asset] += 1e130 * model.counted[asset, group]

"""The slopes of a solved subset's Lagrangian, over the whole market."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.dispatch import ABSENT, only_for_scenarios
from kfolio.solvers.jit.simd import add_scaled
from kfolio.solvers.model.model import BUDGET, Model, price_aggregates
from kfolio.solvers.objective.tradeoff import linear_slope, tradeoff_of
from kfolio.solvers.piecewise.descent import forget_solution
from kfolio.solvers.qp.basis import rebuild
from kfolio.solvers.risk.operator import add_rows
from kfolio.solvers.risk.scenarios import linearise
from kfolio.solvers.subset.state import Subset, last_tradeoff
from kfolio.solvers.tolerances import STATIONARY


class Slopes(NamedTuple):
    """Buying t of asset i with a slice t of the portfolio adds about slopeᵢ·t + quadraticᵢ·t²."""

    by_asset: Floats  # less the aggregates' part, which depends on the piece
    quadratics: Floats  # a·(eᵢ − w)ᵀΣ(eᵢ − w)
    prices: Floats  # of a unit of each aggregate
    assets: Ints  # only with scenarios: all of them,
    of_risk: Floats  # and the slope of the risk in each


def new_slopes(model: Model) -> Slopes:
    by_asset, quadratics = np.zeros((2, len(model.means)))
    prices, assets = np.zeros(len(model.gain_coefficients)), len(model.means)
    more = (np.arange(assets), np.zeros(assets)) if model.has_scenarios else (ABSENT, ABSENT)
    return Slopes(by_asset, quadratics, prices, *more)


@subroutine
def set_slopes(model: Model, subset: Subset, held: Ints, weights: Floats, slopes: Slopes) -> float:
    """slope = 2a·Σw + the linear slope + rowsᵀ·multipliers. Returns a.

    With scenarios, a is that of the quadratic model, and the slope is the objective's own.
    """
    product, linear, variances = slopes.quadratics, slopes.by_asset, model.risk.variances
    tradeoff, multipliers = last_tradeoff(subset), subset.qp.multipliers
    exact = tradeoff
    if model.has_scenarios:
        exact = tradeoff_of(model, tradeoff.scenario, tradeoff.gain, tradeoff.tracking)
    for asset in range(len(product)):
        product[asset] = 0.0
    add_rows(model.risk, held, weights, product)
    variance, budget = 0.0, multipliers[BUDGET]
    for slot in range(len(held)):
        variance += weights[slot] * product[held[slot]]
    for asset in range(len(linear)):
        own = linear_slope(model, exact, asset)
        linear[asset] = 2.0 * exact.variance * product[asset] + own + budget
        product[asset] = tradeoff.variance * (variances[asset] - 2.0 * product[asset] + variance)
    for row in range(BUDGET + 1, len(multipliers)):
        if abs(multipliers[row]) > STATIONARY * abs(budget):
            add_scaled(linear, model.rows.weights[row], multipliers[row], len(linear))
    price_aggregates(model, tradeoff.gain, multipliers, slopes.prices)
    _add_scenario_slopes(model, subset, slopes)
    return tradeoff.variance


@only_for_scenarios
def _add_scenario_slopes(model: Model, subset: Subset, slopes: Slopes) -> None:
    """It also takes the kinks out of the basis, since moves are priced on the quadratic model."""
    tradeoff = last_tradeoff(subset)
    if tradeoff.scenario > 0:
        linearise(model.scenarios, subset.losses.prices, slopes.assets, slopes.of_risk)
        add_scaled(slopes.by_asset, slopes.of_risk, tradeoff.scenario, len(slopes.assets))
    if tradeoff.scenario + tradeoff.variance + tradeoff.gain > 0:  # the rows were met
        forget_solution(subset.losses)
        rebuild(subset.qp, subset.deadline)

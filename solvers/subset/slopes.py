"""The slopes of a solved subset's Lagrangian, over the whole market."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.simd import add_scaled
from kfolio.solvers.model.model import BUDGET, Model, price_aggregates
from kfolio.solvers.objective.tradeoff import linear_slope
from kfolio.solvers.risk.operator import add_rows
from kfolio.solvers.subset.state import Subset, last_tradeoff
from kfolio.solvers.tolerances import STATIONARY


class Slopes(NamedTuple):
    """Buying t of asset i with a slice t of the portfolio adds about slopeᵢ·t + quadraticᵢ·t²."""

    by_asset: Floats  # less the aggregates' part, which depends on the piece
    quadratics: Floats  # a·(eᵢ − w)ᵀΣ(eᵢ − w)
    prices: Floats  # of a unit of each aggregate


def new_slopes(model: Model) -> Slopes:
    by_asset, quadratics = np.zeros((2, len(model.means)))
    return Slopes(by_asset, quadratics, np.zeros(len(model.gain_coefficients)))


@subroutine
def set_slopes(model: Model, subset: Subset, held: Ints, weights: Floats, slopes: Slopes) -> float:
    """slope = 2a·Σw + the linear slope + rowsᵀ·multipliers. Returns a."""
    product, linear, variances = slopes.quadratics, slopes.by_asset, model.risk.variances
    tradeoff, multipliers = last_tradeoff(subset), subset.qp.multipliers
    for asset in range(len(product)):
        product[asset] = 0.0
    add_rows(model.risk, held, weights, product)
    variance, budget = 0.0, multipliers[BUDGET]
    for slot in range(len(held)):
        variance += weights[slot] * product[held[slot]]
    for asset in range(len(linear)):
        own = linear_slope(model, tradeoff, asset)
        linear[asset] = 2.0 * tradeoff.variance * product[asset] + own + budget
        product[asset] = tradeoff.variance * (variances[asset] - 2.0 * product[asset] + variance)
    for row in range(BUDGET + 1, len(multipliers)):
        if abs(multipliers[row]) > STATIONARY * abs(budget):
            add_scaled(linear, model.rows.weights[row], multipliers[row], len(linear))
    price_aggregates(model, tradeoff.gain, multipliers, slopes.prices)
    return tradeoff.variance

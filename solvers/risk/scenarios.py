"""A measure of risk over scenarios, in the one form that all three take.

With the losses ℓₜ(w) = offsetₜ − Σᵢ (returnsₜᵢ − centreᵢ)·wᵢ / size,

    risk = unit·(v + height·Σₜ max(ℓₜ − v, 0)ᵖ).

| Measure      | p | v              | height              | Losses are centred |
| CVaR         | 1 | the best value | 1/((1 − confidence)·T) | no              |
| MAD          | 1 | 0              | 2/T                 | yes                |
| Semivariance | 2 | 0              | 1/(T − 1)           | yes                |

Centred losses add up to zero, so their positive parts are half of the sum of their sizes.
"""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints, frozen
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.jit.loops import clip
from kfolio.solvers.mandate import Mandate
from kfolio.solvers.problem import Measure, Scenarios

_SAMPLED_ROWS = 64  # for a typical size, which need not be exact
_BLOCK = 32  # scenarios that are copied together, so that each line of the cache is read once


class ScenarioRisk(NamedTuple):
    height: float
    is_squared: bool
    has_threshold: bool
    returns: Floats  # (scenarios, assets), shared with the caller
    means: Floats
    centres: Floats
    offsets: Floats
    size: float  # of a typical return, so that losses are near 1
    unit: float


def scenario_risk_of(scenarios: Scenarios, mandate: Mandate) -> ScenarioRisk:
    returns, count = frozen(scenarios.returns), len(scenarios.returns)
    means = np.full(count, 1.0 / count) @ returns
    spreads = np.abs(returns[:: max(count // _SAMPLED_ROWS, 1)] - means).mean(axis=0)
    size = float(np.median(spreads[spreads > 0])) if spreads.any() else 1.0
    is_cvar, is_squared = (
        scenarios.measure == Measure.CVAR,
        scenarios.measure == Measure.SEMIVARIANCE,
    )
    heights = {
        Measure.CVAR: 1.0 / max((1.0 - scenarios.confidence) * count, 1.0),
        Measure.MAD: 2.0 / count,
        Measure.SEMIVARIANCE: 1.0 / max(count - 1, 1),
    }
    tracked = _tracked_returns(scenarios, mandate)
    return ScenarioRisk(
        height=float(heights[scenarios.measure]),
        is_squared=bool(is_squared),
        has_threshold=bool(is_cvar),
        returns=returns,
        means=means,
        centres=np.zeros(len(means)) if is_cvar else means,
        offsets=(tracked if is_cvar else tracked - tracked.mean()) / size,
        size=size,
        unit=size * size * float(scenarios.periods_per_year) if is_squared else size,
    )


def _tracked_returns(scenarios: Scenarios, mandate: Mandate) -> Floats:
    if mandate.benchmark is None or not mandate.risk_is_tracking:
        return np.zeros(len(scenarios.returns))
    if isinstance(mandate.benchmark, np.ndarray):
        return np.asarray(scenarios.returns @ mandate.benchmark)
    return np.array(scenarios.index_returns, np.float64)


def losses_of(risk: ScenarioRisk, assets: Ints, weights: Floats) -> Floats:
    own = risk.returns[:, assets] @ weights - risk.centres[assets] @ weights
    return np.asarray(risk.offsets - own / risk.size)


def scenario_risk(risk: ScenarioRisk, assets: Ints, weights: Floats) -> float:
    losses, threshold = losses_of(risk, assets, weights), 0.0
    if risk.has_threshold:
        below = max(len(losses) - 1 - int(1.0 / risk.height), 0)
        threshold = np.partition(losses, below)[below]
    hinges = np.maximum(losses - threshold, 0.0) ** (1 + risk.is_squared)
    return float(risk.unit * (threshold + risk.height * hinges.sum()))


# The rest is for kernels.


@subroutine
def copy_losses(risk: ScenarioRisk, assets: Ints, places: Ints, columns: Floats) -> None:
    """columns[placeᵢ] = what a unit of assetᵢ adds to each loss."""
    returns, factor = risk.returns, 1.0 / risk.size
    for start in range(0, len(returns), _BLOCK):
        for i in range(len(assets)):
            asset, column, centre = assets[i], columns[places[i]], risk.centres[assets[i]]
            for t in range(start, min(start + _BLOCK, len(returns))):
                column[t] = factor * (centre - returns[t, asset])


@subroutine
def make_valid(risk: ScenarioRisk, prices: Floats) -> None:
    """Change any prices q as little as is needed for `linearise` to lie under the risk.

    They must be at least 0, at most `height` if p is 1, and add up to 1 if v is free.
    """
    most, total = np.inf if risk.is_squared else risk.height, 0.0
    for t in range(len(prices)):
        prices[t] = clip(prices[t], 0.0, most)  # which also turns NaN into 0
        total += prices[t]
    missing = 1.0 - total if risk.has_threshold else 0.0
    for sweep in range(2):  # prices inside their bounds give way first
        for t in range(len(prices) if missing != 0 else 0):
            if sweep == 1 or 0 < prices[t] < most:
                wanted = prices[t] + missing
                prices[t] = clip(wanted, 0.0, most)
                missing = wanted - prices[t]
                if missing == 0:
                    break


@subroutine
def linearise(risk: ScenarioRisk, prices: Floats, assets: Ints, slopes: Floats) -> float:
    """Set the slopes of Σₜ qₜ·ℓₜ(w), less Σₜ qₜ²/(4·height) if p is 2, and return its constant.

    Both are in units of risk. For valid prices q this plane is nowhere above the risk, since
    height·max(ℓ, 0) ≥ q·ℓ, and height·max(ℓ, 0)² ≥ q·ℓ − q²/(4·height).
    """
    total, constant, squares, factor = 0.0, 0.0, 0.0, risk.unit / risk.size
    for i in range(len(assets)):
        slopes[i] = 0.0
    for t in range(len(prices)):
        price, returns = prices[t], risk.returns[t]
        if price != 0:
            total, squares = total + price, squares + price * price
            constant += price * risk.offsets[t]
            if len(assets) == len(returns):  # then they are the whole market, in order
                for i in range(len(assets)):
                    slopes[i] += price * returns[i]
            else:
                for i in range(len(assets)):
                    slopes[i] += price * returns[np.uint64(assets[i])]
    for i in range(len(assets)):
        slopes[i] = factor * (total * risk.centres[assets[i]] - slopes[i])
    return float(
        risk.unit * (constant - (0.25 * squares / risk.height if risk.is_squared else 0.0))
    )

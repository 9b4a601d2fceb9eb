"""The search space, and tables of portfolios with their variances and returns."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints, frozen
from kfolio.solvers.jit.decorators import inlined
from kfolio.solvers.problem import Problem
from kfolio.solvers.risk.operator import Risk, risk_of, row_dot
from kfolio.solvers.tolerances import BUDGET_ROUNDING, TIED_BOUND, TINY


class Space(NamedTuple):
    """A portfolio's first `fixed` slots hold the included assets, the rest `optional` ones."""

    returns: Floats
    risk: Risk
    floors: Floats
    caps: Floats
    lambdas: Floats
    included: Ints
    optional: Ints
    fixed: int
    k: int

    @classmethod
    def of(cls, problem: Problem) -> "Space":
        mandate = problem.mandate
        return cls(
            problem.expected_returns,
            risk_of(problem.covariance, problem.market_key),
            frozen(mandate.floors),
            frozen(mandate.caps),
            frozen(problem.objective.values),
            np.flatnonzero(mandate.include),
            np.flatnonzero(~(mandate.include | mandate.exclude)),
            int(np.count_nonzero(mandate.include)),
            int(mandate.max_assets),
        )


class Solutions(NamedTuple):
    """A row per portfolio. `marginals` is Σw at the held assets, which makes moves cheap."""

    assets: np.ndarray[tuple[int, int], np.dtype[np.uint32]]
    weights: Floats
    marginals: Floats
    variances: Floats
    returns: Floats

    @classmethod
    def empty(cls, rows: int, k: int) -> "Solutions":
        # Unsigned indices spare each look-up Numba's test for a negative one.
        assets = np.empty((rows, k), np.uint32)
        return cls(assets, np.empty((rows, k)), np.empty((rows, k)), np.zeros(rows), np.zeros(rows))


@inlined
def objective(table: Solutions, row: int, aversion: float) -> float:
    """λ·risk − (1 − λ)·gain, with `aversion` as λ."""
    value: float = aversion * table.variances[row] - (1 - aversion) * table.returns[row]
    return value


@inlined
def copy(source: Solutions, row: int, target: Solutions, target_row: int) -> None:
    for slot in range(source.assets.shape[1]):
        target.assets[target_row, slot] = source.assets[row, slot]
        target.weights[target_row, slot] = source.weights[row, slot]
        target.marginals[target_row, slot] = source.marginals[row, slot]
    target.variances[target_row] = source.variances[row]
    target.returns[target_row] = source.returns[row]


@inlined
def marginal(space: Space, table: Solutions, row: int, asset: int) -> float:
    """The asset's covariance with the portfolio."""
    return row_dot(space.risk, asset, table.assets[row], table.weights[row])


@inlined
def evaluate(space: Space, table: Solutions, row: int) -> None:
    """Compute a row's marginals, variance and return from its assets and weights."""
    risk = gain = 0.0
    for slot in range(space.k):
        asset = table.assets[row, slot]
        table.marginals[row, slot] = marginal(space, table, row, asset)
        risk += table.weights[row, slot] * table.marginals[row, slot]
        gain += table.weights[row, slot] * space.returns[asset]
    table.variances[row], table.returns[row] = risk, gain


@inlined
def rescale(space: Space, table: Solutions, row: int) -> bool:
    """Scale the weights' parts above their floors so that all sum to 1, if the bounds allow it.

    What would pass a cap goes to the other assets, in proportion to the room they have left.
    """
    spare, excess = 1.0, 0.0
    for slot in range(space.k):
        floor = space.floors[table.assets[row, slot]]
        spare -= floor
        excess += table.weights[row, slot] - floor
    factor = max(spare, 0.0) / excess if excess > TINY else 0.0
    missing, room = 1.0, 0.0
    for slot in range(space.k):
        floor, cap = space.floors[table.assets[row, slot]], space.caps[table.assets[row, slot]]
        weight = min(floor + factor * (table.weights[row, slot] - floor), cap)
        table.weights[row, slot] = weight
        missing -= weight
        room += cap - weight
    if missing > TIED_BOUND and room > 0:
        for slot in range(space.k):
            cap, weight = space.caps[table.assets[row, slot]], table.weights[row, slot]
            table.weights[row, slot] = min(weight + (cap - weight) * missing / room, cap)
    return spare >= -BUDGET_ROUNDING and missing <= room + BUDGET_ROUNDING

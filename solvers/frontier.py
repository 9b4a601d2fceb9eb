"""What a solve returns."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints


class Status(StrEnum):
    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    NOT_FOUND = "not_found"


class StopReason(StrEnum):
    TIME_BUDGET = "time_budget"
    MAX_ITERATIONS = "max_iterations"
    STALLED = "stalled"
    OPTIMAL = "optimal"


@dataclass(frozen=True)
class Frontier:
    """One portfolio per value of the goal, in the goal's order.

    `assets` and `weights` are (portfolios, most assets held). A row lists its held assets in
    any order, and is padded at the end with asset −1 at weight 0; a row with no portfolio is
    all padding, and so is one that is all cash. Short weights are negative.
    `lower_bounds` and `gaps` are NaN where there is none.
    """

    goal_values: Floats
    assets: Ints
    weights: Floats
    statuses: tuple[Status, ...]
    lower_bounds: Floats
    gaps: Floats
    iterations: int
    stop_reason: StopReason
    warnings: tuple[str, ...] = ()

    @property
    def found(self) -> Flags:
        return np.array([status in (Status.OPTIMAL, Status.FEASIBLE) for status in self.statuses])

"""The one portfolio with the least risk, or the least costs. Neither needs expected returns."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kfolio.data.market import Floats
from kfolio.request.clause import Figures
from kfolio.request.draft import Draft
from kfolio.request.errors import needs_holdings
from kfolio.request.goals.goal import LEAST_RISK, MOST_GAIN, Gain, Goal
from kfolio.request.measures import EVERY_MEASURE
from kfolio.request.values import Strict
from kfolio.solvers.mandate import Aggregate, Charge
from kfolio.solvers.problem import Objective, ObjectiveKind


class MinRisk(Strict):
    """The one portfolio with the least risk + `cost_weight` · costs."""

    cost_weight: Annotated[float, Field(ge=0, le=1e12)] = 0
    """How much risk one unit of costs is worth, in the unit of the risk."""


class MinCost(Strict):
    """The one portfolio that meets the limits at the least cost."""


class LeastRisk(Goal):
    class Fields(Goal.Fields):
        min_risk: MinRisk | None = None
        """A goal: the least risk, plus `cost_weight` times the costs. Ask for it as `{}`, or as
        `{"cost_weight": 0.01}` to weigh the costs."""

    field, measures = "min_risk", EVERY_MEASURE

    def __init__(self, request: Fields, draft: Draft) -> None:
        self._cost_weight = weight = (request.min_risk or MinRisk()).cost_weight
        charges = tuple(Charge(on, weight * rates) for on, rates in draft.mandate.charges if weight)
        self.gain = Gain(np.zeros(draft.size), charges)
        if charges:
            # risk + weight·costs = 2·(λ·risk − (1 − λ)·gain), at λ = ½ and gain = −weight·costs
            self.objective, self.unit = Objective(ObjectiveKind.LAMBDA, np.array([0.5])), 2.0
        else:
            self.objective = LEAST_RISK
            self.warn_of_ignored_costs(draft, "min_risk with a cost_weight of 0")
        if weight and not charges:
            draft.warnings.append("min_risk.cost_weight is not used, since no costs are given.")

    def objectives(self, values: Floats, figures: Figures) -> Floats:
        return figures.risk + self._cost_weight * figures.costs

    def scales(self, values: Floats, figures: Figures) -> Floats:
        return np.abs(figures.risk) + self._cost_weight * figures.costs


class LeastCost(Goal):
    class Fields(Goal.Fields):
        min_cost: MinCost | None = None
        """A goal: the cheapest trades that meet the limits, or the least turnover if no costs are
        given. Ask for it as `{}`."""

    field, measures, is_about_trades = "min_cost", EVERY_MEASURE, True

    def __init__(self, request: Fields, draft: Draft) -> None:
        charges = draft.mandate.charges
        if not charges and draft.mandate.holdings is None:
            raise needs_holdings(self.field, {})
        self._has_costs, self.objective = bool(charges), MOST_GAIN
        self.gain = Gain(np.zeros(draft.size), charges or (Charge(Aggregate.TURNOVER, 1.0),))

    def objectives(self, values: Floats, figures: Figures) -> Floats:
        return figures.costs if self._has_costs else figures.turnover

"""What every goal has."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Flags
from kfolio.request.clause import Clause, Figures
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError
from kfolio.request.measures import MeasureName
from kfolio.solvers.mandate import Charge
from kfolio.solvers.problem import Objective, ObjectiveKind

DEFAULT_PORTFOLIOS = 50
LEAST_RISK = Objective(ObjectiveKind.LAMBDA, np.ones(1))
MOST_GAIN = Objective(ObjectiveKind.LAMBDA, np.zeros(1))


class Target(NamedTuple):
    """How a conflict treats a goal whose values are limits too."""

    sign: int  # 1 if a higher value asks for more, and −1 if a lower one does
    furthest: Objective  # what goes furthest in that direction
    level_of: Callable[[Figures], Floats]  # the value that each portfolio just meets
    in_words: str  # for the level of the furthest


class Gain(NamedTuple):
    """What the solvers take as gain, in place of the request's: returns·w less the charges."""

    returns: Floats
    charges: tuple[Charge, ...] = ()


class Goal(Clause, ABC):
    """It is made once the limits and costs are written, and may settle what counts as risk."""

    field: ClassVar[str]  # its one field in the request
    key: ClassVar[str | None] = None  # the result's field for each portfolio's value, if any
    is_about_trades: ClassVar[bool] = False  # whether holdings matter to it even with no costs
    measures: ClassVar[tuple[MeasureName, ...]] = ("variance",)  # the measures of risk it takes
    counterpart: ClassVar[str] = "another goal"  # what serves in its place with any other measure
    objective: Objective  # what the solvers minimise
    gain: Gain | None = None
    unit = 1.0  # the goal's own objective is this times the solvers'
    target: Target | None = None

    @abstractmethod
    def objectives(self, values: Floats, figures: Figures) -> Floats:
        """What each portfolio minimises, at its own value of the goal."""

    def scales(self, values: Floats, figures: Figures) -> Floats:
        """What a gap is measured against."""
        return np.abs(self.objectives(values, figures))

    def values_asked(self) -> Floats:
        """The objective's values, in the unit in which the request gave them."""
        return self.objective.values

    def can_be_optimal(self, figures: Figures) -> Flags:
        """For which portfolios the objective means enough for a bound to say anything."""
        return np.ones(len(figures.weights), np.bool_)

    def require_means(self, draft: Draft, in_words: str | None = None) -> Floats:
        if draft.market.expected_returns is None:
            raise RequestError(
                f"The market has no expected returns, but {in_words or self.field} needs them. "
                'Give expected_returns, or ask for the least risk with "min_risk": {} or '
                '"lambdas": [1].',
                "expected_returns",
                self.field,
            )
        return draft.market.expected_returns

    def warn_of_ignored_costs(self, draft: Draft, in_words: str) -> None:
        if draft.mandate.charges:
            draft.warnings.append(
                f"Costs are given, but {in_words} gives them no weight, so it trades as if they "
                'were 0. To weigh them against risk, use "min_risk": {"cost_weight": 0.01} or '
                "another weight."
            )


def portfolio_count(given: object) -> int:
    """How many a goal's field asks for: it is a count, a list of values, or an object for one."""
    if isinstance(given, list):
        return len(given)
    return (given or DEFAULT_PORTFOLIOS) if isinstance(given, int | None) else 1

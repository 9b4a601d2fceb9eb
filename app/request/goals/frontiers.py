"""The goals with a portfolio for each of several values: λ, a gain, a volatility or a risk."""

from operator import attrgetter
from typing import Annotated

import numpy as np
from pydantic import Field, Tag

from kfolio.data.market import Floats, Market
from kfolio.request.clause import Figures
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError
from kfolio.request.goals.goal import (
    DEFAULT_PORTFOLIOS,
    LEAST_RISK,
    MOST_GAIN,
    Goal,
    Target,
    portfolio_count,
)
from kfolio.request.levels import FURTHEST, End, Level
from kfolio.request.measures import EVERY_MEASURE, SCENARIO_MEASURES, SQUARED_MEASURES
from kfolio.request.sizes import SolveSizes
from kfolio.request.units import warn_of_return, warn_of_scenario_risk, warn_of_volatility
from kfolio.request.values import Fraction, Rate, by_shape
from kfolio.solvers.mandate import LimitName
from kfolio.solvers.problem import Objective, ObjectiveKind

# Unlike other counts it takes no 1.0, which here is more likely meant as a value.
_Count = Annotated[int, Field(ge=1, le=10**9), Tag("<single>")]
_NOT_EMPTY = Field(min_length=1, fail_fast=True)
_Lambdas = Annotated[
    _Count | Annotated[list[Fraction], _NOT_EMPTY, Tag("<list>")],
    by_shape("must be a count, or a list of numbers from 0 to 1"),
]
_Returns = Annotated[
    _Count | Annotated[list[Rate], _NOT_EMPTY, Tag("<list>")],
    by_shape("must be a count, or a list of returns"),
]
_Volatilities = Annotated[list[Annotated[float, Field(ge=0, le=1e12)]], _NOT_EMPTY]


class Lambdas(Goal):
    class Fields(Goal.Fields):
        lambdas: _Lambdas | None = None
        """The default goal: each portfolio minimises λ·risk − (1 − λ)·gain, so 0 seeks return and 1
        safety. Give a list of λ, or a count of values to spread evenly from 0 to 1. By default
        50."""

    class Results(Goal.Results):
        lambda_: float | None
        """The λ that it was solved for. Null for the other goals."""

    field, key, measures = "lambdas", "lambda", EVERY_MEASURE

    def __init__(self, request: Fields, draft: Draft) -> None:
        given = request.lambdas
        if isinstance(given, list) and set(given) == {1}:
            self.warn_of_ignored_costs(draft, "a λ of 1")
        else:
            self.require_means(draft, None if given else "the default goal, lambdas from 0 to 1,")
        if given == 1:
            draft.warnings.append(
                "lambdas of 1 is a count, and gives λ = 0. For least risk, send [1]."
            )
        given = given or min(DEFAULT_PORTFOLIOS, draft.sizes.max_portfolios)
        self.objective = Objective(ObjectiveKind.LAMBDA, _values(self.field, given, draft))

    def objectives(self, values: Floats, figures: Figures) -> Floats:
        return values * figures.risk - (1 - values) * figures.gain

    def scales(self, values: Floats, figures: Figures) -> Floats:
        return values * np.abs(figures.risk) + (1 - values) * np.abs(figures.gain)


class TargetReturns(Goal):
    class Fields(Goal.Fields):
        target_returns: _Returns | None = None
        """A goal: the least risk with at least this gain. Give a list of targets, or a count of
        targets to spread over the gains that can be reached."""

    class Results(Goal.Results):
        target_return: float | None = None
        """With `target_returns`: its target."""

    field, key, measures = "target_returns", "target_return", EVERY_MEASURE

    def __init__(self, request: Fields, draft: Draft) -> None:
        self.require_means(draft)
        values = _values(self.field, request.target_returns or [], draft)
        spread = isinstance(request.target_returns, int)
        self.objective = Objective(ObjectiveKind.TARGET_RETURN, values, spread)
        if not spread:
            warn_of_return(draft, self.field, float(values.max()))
        # Targets that are spread over what is attainable are never the cause of a conflict.
        self.target = None if spread else Target(1, MOST_GAIN, attrgetter("gain"), "highest gain")

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        return _target_levels(cls.field, request.target_returns, -1)

    def objectives(self, values: Floats, figures: Figures) -> Floats:
        return figures.risk


class TargetVolatilities(Goal):
    class Fields(Goal.Fields):
        target_volatilities: _Volatilities | None = None
        """A goal: the highest gain with a volatility of at most each of these values. Where `risk`
        is tracking, the values are tracking errors."""

    class Results(Goal.Results):
        target_volatility: float | None = None
        """With `target_volatilities`: its target."""

    field, key, counterpart = "target_volatilities", "target_volatility", "target_risks"
    target = Target(-1, LEAST_RISK, attrgetter("deviation"), "lowest volatility")

    def __init__(self, request: Fields, draft: Draft) -> None:
        self.require_means(draft)
        values = _values(self.field, request.target_volatilities or [], draft)
        self.objective = Objective(ObjectiveKind.TARGET_VOLATILITY, values)
        warn_of_volatility(draft, self.field, float(values.max()))

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        return _target_levels(cls.field, request.target_volatilities, 1)

    def objectives(self, values: Floats, figures: Figures) -> Floats:
        return -figures.gain


class TargetRisks(Goal):
    class Fields(Goal.Fields):
        target_risks: Annotated[list[Rate], _NOT_EMPTY] | None = None
        """A goal for the `risk_measure` `cvar`, `mad` or `semivariance`: the most gain with a risk
        of at most each of these values. They are in the unit of the result's field of that name,
        and only a CVaR may be negative."""

    class Results(Goal.Results):
        target_risk: float | None = None
        """With `target_risks`: its target."""

    field, key, counterpart = "target_risks", "target_risk", "target_volatilities"
    measures = tuple(SCENARIO_MEASURES)
    target = Target(-1, LEAST_RISK, attrgetter("risk"), "lowest risk")

    def __init__(self, request: Fields, draft: Draft) -> None:
        self.require_means(draft)
        self._targets = targets = _values(self.field, request.target_risks or [], draft)
        if targets.min() < 0 and draft.risk_measure != "cvar":
            raise RequestError(
                f"target_risks has {targets.min():g}, but {draft.risk_measure} is never below 0. "
                "Give values of 0 or more.",
                self.field,
            )
        deviations = np.sqrt(targets) if draft.risk_measure in SQUARED_MEASURES else targets
        self.objective = Objective(ObjectiveKind.TARGET_VOLATILITY, deviations)
        warn_of_scenario_risk(draft, self.field, float(targets.max()))

    @classmethod
    def levels(cls, request: Fields, market: Market, sizes: SolveSizes) -> list[Level]:
        return _target_levels(cls.field, request.target_risks, 1)

    def values_asked(self) -> Floats:
        return self._targets

    def objectives(self, values: Floats, figures: Figures) -> Floats:
        return -figures.gain


def _target_levels(field: str, given: object, direction: int) -> list[Level]:
    targets = given if isinstance(given, list) else []
    ends = [End((n,), value, direction, direction * FURTHEST) for n, value in enumerate(targets)]
    return [Level(LimitName(field), targets, ends)]


def _values(field: str, given: int | list[float], draft: Draft) -> Floats:
    """A count is spread evenly from 0 to 1."""
    if (count := portfolio_count(given)) > (most := draft.sizes.max_portfolios):
        raise RequestError(
            f"{field} asks for {count:,} portfolios, over the limit of {most:,}. Ask for fewer.",
            field,
        )
    return np.linspace(0, 1, count) if isinstance(given, int) else np.array(given, np.float64)

"""CVaR, MAD and semivariance from a history, with none of the solvers' code.

An *outcome* is a portfolio's return in one period, less the benchmark's where risk is tracking.
Arrays of outcomes have a row for each portfolio, and a column for each period.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Ints
from kfolio.request.job import Job
from kfolio.request.measures import DEFAULT_CONFIDENCE, MeasureName, tail_periods
from kfolio.request.plan import Plan

# Outcomes are worked out for so many pairs of portfolio and period at a time: 16 MB.
_OUTCOMES_AT_ONCE = 2_000_000
# Of the largest outcome: outcomes this near are tied, as several are at any optimum.
_TIED = 1e-9


class ScenarioRisk(NamedTuple):
    """A request's measure, to be taken of any outcomes."""

    measure: MeasureName
    confidence: float
    periods_per_year: float

    def of(self, outcomes: Floats) -> Floats:
        periods = outcomes.shape[1]
        if self.measure == "cvar":
            # CVaR = v + Σₜ max(−xₜ − v, 0) / tail, which is least where v is the value at risk.
            level = self.value_at_risk(outcomes)
            beyond = np.maximum(-outcomes - level[:, None], 0).sum(axis=1)
            return np.asarray(level + beyond / self._tail(periods))
        deviations = outcomes - outcomes.mean(axis=1, keepdims=True)
        if self.measure == "mad":
            return np.asarray(np.abs(deviations).mean(axis=1))
        squares = np.square(np.minimum(deviations, 0)).sum(axis=1)
        return np.asarray(self.periods_per_year * squares / (periods - 1))

    def value_at_risk(self, outcomes: Floats) -> Floats:
        """The least loss that is exceeded in no more periods than the tail has."""
        periods = outcomes.shape[1]
        rank = min(int(tail_periods(self.confidence, periods)), periods - 1)
        return 0.0 - np.partition(outcomes, rank, axis=1)[:, rank]

    def period_weights(self, outcomes: Floats) -> Floats:
        """The qₜ for which risk = Σₜ qₜ·xₜ. Periods that are tied share alike."""
        periods, tie = outcomes.shape[1], _TIED * np.abs(outcomes).max(axis=1, keepdims=True)
        if self.measure == "cvar":
            beyond, tail = -outcomes - self.value_at_risk(outcomes)[:, None], self._tail(periods)
            inside, on_edge = beyond > tie, np.abs(beyond) <= tie
            share = (tail - inside.sum(axis=1)) / on_edge.sum(axis=1)
            return np.asarray(-(inside + share[:, None] * on_edge) / tail)
        deviations = outcomes - outcomes.mean(axis=1, keepdims=True)
        if self.measure == "mad":
            slopes = np.sign(deviations) * (np.abs(deviations) > tie) / periods
        else:
            slopes = self.periods_per_year * np.minimum(deviations, 0) / (periods - 1)
        return np.asarray(slopes - slopes.mean(axis=1, keepdims=True))

    def _tail(self, periods: int) -> float:
        """A tail of less than one period gives the worst loss, as a tail of one does."""
        return max(tail_periods(self.confidence, periods), 1)


def scenario_risk_of(job: Job) -> ScenarioRisk:
    confidence = job.request.confidence or DEFAULT_CONFIDENCE
    return ScenarioRisk(job.request.risk_measure, confidence, job.market.periods_per_year)


def asset_returns(plan: Plan, assets: Ints) -> Floats:
    """A row for each period, and a column for each of `assets`."""
    assert plan.job.market.returns is not None
    return plan.job.market.returns.values.take(assets, axis=1)


def outcomes_in_parts(plan: Plan, returns: Floats, weights: Floats) -> Iterator[Floats]:
    """For a few rows of `weights` at a time. `returns` has the same assets as they have."""
    rows = max(_OUTCOMES_AT_ONCE // len(returns), 1)
    for start in range(0, len(weights), rows):
        yield weights[start : start + rows] @ returns.T - plan.tracked_returns

"""The one portfolio with the highest (gain − rate) / √risk."""

import math
from typing import ClassVar

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Flags
from kfolio.request.clause import Figures, Report, per_volatility
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError, needs_benchmark
from kfolio.request.goals.goal import Goal
from kfolio.request.values import Rate, Strict
from kfolio.solvers.problem import Objective, ObjectiveKind


class MaxSharpe(Strict):
    """The one portfolio with the most excess return per unit of volatility."""

    risk_free_rate: Rate = 0
    """The risk-free rate, for the same period as the market's returns."""


class MaxInformationRatio(Strict):
    """The one portfolio with the most gain over its benchmark per unit of tracking error."""


class _Ratio(Goal):
    ratio_in_words: ClassVar[str]
    rate_in_words: ClassVar[str]
    if_riskless: ClassVar[str | None] = None  # a warning for a portfolio with no variance

    def measure_from(self, rate: float, draft: Draft, stated: str, way_out: str) -> None:
        """Without shorts, nothing returns more than the best asset at either end of net_weight."""
        means, mandate = self.require_means(draft), draft.mandate
        self.objective = Objective(ObjectiveKind.MAX_RATIO, np.array([rate], np.float64))
        if mandate.has_shorts:
            return
        top, (least, most) = float(means[mandate.holdable].max()), mandate.net_weight
        best = max(net * top + (1 - net) * mandate.cash_return for net in (max(least, 0), most))
        if best <= rate:
            raise RequestError(
                f"{stated}, but nothing that may be held returns more: the best has {best:.6g}. "
                f"{way_out}.",
                self.field,
            )

    def objectives(self, values: Floats, figures: Figures) -> Floats:
        return per_volatility(values - figures.gain, figures.risk)

    def warnings(self, figures: Figures, found: Flags) -> list[str]:
        warnings = []
        if found[0] and figures.gain[0] < self.objective.values[0]:
            warnings.append(
                f"No portfolio found gains more than {self.rate_in_words}, so the "
                f"{self.ratio_in_words} is not positive. The weights are those of highest gain "
                "for the assets held."
            )
        if found[0] and figures.variance[0] == 0 and self.if_riskless:
            warnings.append(self.if_riskless)
        elif found[0] and figures.risk[0] == 0:
            warnings.append(
                "The portfolio has no tracking error, so its objective has no finite value and is "
                "null."
            )
        return warnings


class SharpeRatio(_Ratio):
    class Fields(Goal.Fields):
        max_sharpe: MaxSharpe | None = None
        """A goal: the highest Sharpe ratio, such as `{"risk_free_rate": 0.0005}`."""

    class Results(Goal.Results):
        risk_free_rate: float | None = None
        """With `max_sharpe`: the rate given."""
        sharpe: float | None = None
        """With `max_sharpe`: the gain minus the risk-free rate, divided by `volatility`. Null if
        the volatility is 0."""

    field, key = "max_sharpe", "risk_free_rate"
    ratio_in_words, rate_in_words = "Sharpe ratio", "the risk-free rate"
    if_riskless = (
        "The portfolio has no risk, so its Sharpe ratio has no finite value and is null. "
        "Exclude riskless assets, or cap their weight."
    )

    def __init__(self, request: Fields, draft: Draft) -> None:
        rate = (request.max_sharpe or MaxSharpe()).risk_free_rate
        way_out = "Give the rate in the same period as the returns, or use another goal"
        self.measure_from(rate, draft, f"max_sharpe.risk_free_rate is {rate}", way_out)
        if draft.mandate.benchmark is not None and draft.mandate.risk_is_tracking:
            draft.warnings.append(
                "With a benchmark, max_sharpe maximises excess gain over tracking error, which is "
                'neither the sharpe nor the information_ratio reported. Set risk to "variance" for '
                "the highest Sharpe ratio, or use max_information_ratio."
            )

    def report(self, figures: Figures) -> Report:
        return {"sharpe": per_volatility(figures.gain - self.objective.values, figures.variance)}


class InformationRatio(_Ratio):
    class Fields(Goal.Fields):
        max_information_ratio: MaxInformationRatio | None = None
        """A goal: the highest information ratio, asked for as `{}`. Needs `benchmark`."""

    field = "max_information_ratio"
    ratio_in_words, rate_in_words = "information ratio", "the benchmark"

    def __init__(self, request: Fields, draft: Draft) -> None:
        self.require_means(draft)
        if draft.mandate.benchmark is None:
            raise needs_benchmark(self.field)
        if math.isnan(rate := draft.benchmark_return()):
            raise RequestError(
                "max_information_ratio needs the index's expected return, but the market has none. "
                "Give benchmark as {asset: weight}, or use another goal.",
                self.field,
                "benchmark",
            )
        stated = f"{self.field} is measured from the benchmark's expected return of {rate:.6g}"
        self.measure_from(rate, draft, stated, "Use another goal")
        if not draft.mandate.risk_is_tracking:
            draft.warnings.append("risk is not used: an information ratio is over tracking error.")
            draft.mandate.risk_is_tracking = True

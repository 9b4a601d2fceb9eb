"""The one portfolio with the highest (gain − rate) / deviation."""

import math
from typing import ClassVar

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Flags
from kfolio.request.clause import Figures, Report, per_volatility
from kfolio.request.draft import Draft
from kfolio.request.errors import RequestError, needs_benchmark
from kfolio.request.goals.goal import Goal
from kfolio.request.measures import SCENARIO_MEASURES, SQUARED_MEASURES
from kfolio.request.values import Rate, Strict
from kfolio.solvers.problem import Objective, ObjectiveKind

# Of the largest volatility of an asset: a deviation below this is no risk. A search that can reach
# none stops at the solvers' floor for a divisor, which is lower still.
_NO_DEVIATION = 1e-6


class MaxSharpe(Strict):
    """The one portfolio with the most excess return per unit of volatility."""

    risk_free_rate: Rate = 0
    """The risk-free rate, for the same period as the market's returns."""


class MaxInformationRatio(Strict):
    """The one portfolio with the most gain over its benchmark per unit of tracking error."""


class MaxReturnToRisk(Strict):
    """The one portfolio with the most excess return per unit of CVaR, MAD or semideviation."""

    risk_free_rate: Rate = 0
    """The risk-free rate, for the same period as the market's expected returns."""


class _Ratio(Goal):
    counterpart = "max_return_to_risk"
    ratio_in_words: ClassVar[str]
    rate_in_words: ClassVar[str]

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

    def measure_from_risk_free(self, rate: float, draft: Draft) -> None:
        way_out = "Give the rate in the same period as the returns, or use another goal"
        self.measure_from(rate, draft, f"{self.field}.risk_free_rate is {rate}", way_out)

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
        if found[0] and (undefined := self.why_undefined(figures)):
            warnings.append(undefined)
        return warnings

    def why_undefined(self, figures: Figures) -> str | None:
        """A warning, if the portfolio has no risk to divide by."""
        if figures.risk[0] > 0:
            return None
        return (
            "The portfolio has no tracking error, so its objective has no finite value and is null."
        )


class SharpeRatio(_Ratio):
    class Fields(Goal.Fields):
        max_sharpe: MaxSharpe | None = None
        """A goal: the highest Sharpe ratio, such as `{"risk_free_rate": 0.0005}`."""

    class Results(Goal.Results):
        risk_free_rate: float | None = None
        """With `max_sharpe` or `max_return_to_risk`: the rate given."""
        sharpe: float | None = None
        """With `max_sharpe`: the gain minus the risk-free rate, divided by `volatility`. Null if
        the volatility is 0."""

    field, key = "max_sharpe", "risk_free_rate"
    ratio_in_words, rate_in_words = "Sharpe ratio", "the risk-free rate"

    def __init__(self, request: Fields, draft: Draft) -> None:
        self.measure_from_risk_free((request.max_sharpe or MaxSharpe()).risk_free_rate, draft)
        if draft.mandate.benchmark is not None and draft.mandate.risk_is_tracking:
            draft.warnings.append(
                "With a benchmark, max_sharpe maximises excess gain over tracking error, which is "
                'neither the sharpe nor the information_ratio reported. Set risk to "variance" for '
                "the highest Sharpe ratio, or use max_information_ratio."
            )

    def why_undefined(self, figures: Figures) -> str | None:
        if figures.variance[0] > 0:
            return super().why_undefined(figures)
        return (
            "The portfolio has no risk, so its Sharpe ratio has no finite value and is null. "
            "Exclude riskless assets, or cap their weight."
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


class ReturnToRisk(_Ratio):
    class Fields(Goal.Fields):
        max_return_to_risk: MaxReturnToRisk | None = None
        """A goal for the `risk_measure` `cvar`, `mad` or `semivariance`: the highest
        `return_to_risk`. Ask for it as `{}`, or as `{"risk_free_rate": 0.0005}`."""

    class Results(Goal.Results):
        return_to_risk: float | None = None
        """With `max_return_to_risk`: gain less the rate, over the CVaR, the MAD or the root of the
        semivariance. Null where that risk is 0 or less, since the ratio then means nothing."""

    field, key = "max_return_to_risk", "risk_free_rate"
    measures, counterpart = tuple(SCENARIO_MEASURES), "max_sharpe"
    ratio_in_words, rate_in_words = "ratio of return to risk", "the risk-free rate"

    def __init__(self, request: Fields, draft: Draft) -> None:
        asked, market = request.max_return_to_risk or MaxReturnToRisk(), draft.market
        self.measure_from_risk_free(asked.risk_free_rate, draft)
        self._measure, variance = draft.risk_measure, market.covariance.diagonal().max()
        if self._measure not in SQUARED_MEASURES:
            variance /= market.periods_per_year
        self._no_deviation = _NO_DEVIATION * math.sqrt(variance)

    def can_be_optimal(self, figures: Figures) -> Flags:
        return np.asarray(figures.deviation > self._no_deviation)

    def objectives(self, values: Floats, figures: Figures) -> Floats:
        divisors = np.where(self.can_be_optimal(figures), figures.deviation, np.nan)
        return (values - figures.gain) / divisors

    def report(self, figures: Figures) -> Report:
        return {"return_to_risk": -self.objectives(self.objective.values, figures)}

    def why_undefined(self, figures: Figures) -> str | None:
        if self.can_be_optimal(figures)[0]:
            return None
        return (
            f"The portfolio's {self._measure} is {figures.risk[0]:.3g}, which is no risk to divide "
            "by. So return_to_risk and objective are null, and it is not called optimal. Exclude "
            "riskless assets, give a longer history, or use target_risks."
        )

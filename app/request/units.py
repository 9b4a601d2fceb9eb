"""Warnings of a cap or a target that was probably given in percent, or for another period."""

import math

import numpy as np

from kfolio.data.estimation.calendar import Period, period_of
from kfolio.data.market import Floats
from kfolio.request.draft import Draft

# Times what could be reached: a level beyond this is no mere loose limit.
_FAR_VOLATILITY, _FAR_RETURN = 1.5, 3.0
# Times the volatility of the riskiest asset: even the worst losses of a mandate are within this.
_FAR_LOSS = 4.0
# No mandate allows so much tracking error in a year,
_WILD_TRACKING_ERROR = 0.25
# unless it is under this share of a typical asset's, as in a market of coins.
_MODEST_SHARE = 0.5
# Stands for the total of the short positions where nothing limits it.
_MOST_SHORT = 2.0


def warn_of_turnover(draft: Draft, cap: float, holdings: Floats) -> None:
    if cap > (whole := float(np.abs(holdings).sum()) + max(_gross_weight(draft), 1)) and cap > 2:
        draft.warnings.append(
            f"max_turnover is {cap:g}, but selling everything and buying anew takes about "
            f"{whole:.3g}, so it is no limit. Give it as a fraction: {cap:g}% is {cap / 100:g}."
        )


def warn_of_tracking_error(draft: Draft, cap: float) -> None:
    """The yardstick is a typical asset held alone, which any portfolio that tracks would beat."""
    typical, period = float(np.median(_volatilities(draft, tracking=True))), _own_period(draft)
    is_wild = period and cap * math.sqrt(period.per_year) > _WILD_TRACKING_ERROR
    if cap > (_MODEST_SHARE if is_wild else _FAR_VOLATILITY) * typical > 0:
        fault = f"a typical asset held alone has a tracking error of {typical:.3g}"
        _warn(draft, f"max_tracking_error is {cap:g}", cap, fault, power=0.5)


def warn_of_volatility(draft: Draft, field: str, target: float) -> None:
    mandate = draft.mandate
    is_tracking = mandate.benchmark is not None and mandate.risk_is_tracking
    highest = float(_volatilities(draft, is_tracking).max())
    if target > _FAR_VOLATILITY * highest * max(_gross_weight(draft), 1) > 0:
        fault = f"the riskiest asset has {highest:.3g}"
        _warn(draft, f"{field} has {target:g}", target, fault, power=0.5)


def warn_of_scenario_risk(draft: Draft, field: str, target: float) -> None:
    """A semivariance is at most the variance, and a MAD at most the volatility of one period."""
    mandate, measure, stated = draft.mandate, draft.risk_measure, f"{field} has {target:g}"
    is_tracking = mandate.benchmark is not None and mandate.risk_is_tracking
    highest, gross = float(_volatilities(draft, is_tracking).max()), max(_gross_weight(draft), 1)
    if measure == "semivariance":
        is_far, fault = target > (highest * gross) ** 2 > 0, f"a variance of {highest**2:.3g}"
        advice = "A semivariance is a square, so that a deviation of 4% is 0.0016"
    else:
        highest /= math.sqrt(draft.market.periods_per_year)
        far = _FAR_LOSS if measure == "cvar" else _FAR_VOLATILITY
        is_far, fault = target > far * highest * gross > 0, f"a volatility of {highest:.3g}"
        advice = f"Give {measure} as a fraction, and for one period of the history"
    if is_far:
        draft.warnings.append(
            f"{stated}, but the riskiest asset has {fault}. Check the units. {advice}."
        )


def warn_of_return(draft: Draft, field: str, target: float) -> None:
    means = draft.market.expected_returns
    assert means is not None
    largest = max(float(np.abs(means).max()), abs(draft.mandate.cash_return))
    if target > _FAR_RETURN * largest * max(_gross_weight(draft), 1):
        fault = f"the best asset returns {means.max():.3g}"
        _warn(draft, f"{field} has {target:g}", target, fault, power=1)


def _warn(draft: Draft, stated: str, level: float, fault: str, power: float) -> None:
    """A year's figure is that of a period times the periods in a year to this `power`."""
    advice = "Give it as a fraction, so that 0.04 is 4%, and for the same period as the returns"
    if period := _own_period(draft):
        stated += f" for one {period.name}, or {level * period.per_year**power:,.0%} a year"
        advice += '. For annual figures, read the market with periods_per_year set to "auto"'
    draft.warnings.append(f"{stated}, but {fault}. Check the units. {advice}.")


def _own_period(draft: Draft) -> Period | None:
    """The period of the market's figures, if they are not annual and its dates tell."""
    market = draft.market
    if market.returns is None or "periods_per_year" in market.read_as:
        return None
    period = period_of(market.returns.dates)
    return period if period and period.per_year > 1 else None


def _volatilities(draft: Draft, tracking: bool) -> Floats:
    """Of each asset alone, or of its difference from the benchmark."""
    variances, benchmark = draft.market.covariance.diagonal(), draft.mandate.benchmark
    if tracking and benchmark is not None:
        series = (
            draft.market.series_of(benchmark) if isinstance(benchmark, np.ndarray) else benchmark
        )
        variances = variances - 2 * series.covariances + series.variance
    return np.sqrt(np.maximum(variances, 0))


def _gross_weight(draft: Draft) -> float:
    mandate = draft.mandate
    return max(map(abs, mandate.net_weight)) + 2 * min(mandate.short_total()[1], _MOST_SHORT)

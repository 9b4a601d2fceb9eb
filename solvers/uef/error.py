"""How far portfolios lie from the unconstrained efficient frontier (UEF), and from each other.

Plain NumPy, since the server runs this on every response. Portfolios come as a vector of
returns and one of variances, with NaN for a portfolio that was not found.
"""

import numpy as np

from kfolio.solvers.arrays import Flags, Floats
from kfolio.solvers.tolerances import UEF_ROUNDING


def percentage_errors(
    returns: Floats, variances: Floats, uef: Floats, *, linear: bool = False
) -> Floats:
    """Each portfolio's distance from `uef`, whose rows are (return, variance) by rising return.

    The error is the lesser of the relative gaps in volatility at equal return, and in return at
    equal volatility. Below the UEF's lowest return, the straight-line distance to that point,
    over its volatility, stands in for the first; `linear` leaves it out, as Chang et al. do.
    Where no gap is defined, the error is the distance to the UEF's nearer end, over that end's
    distance from the origin. So a portfolio's error is always finite.
    """
    uef_returns, uef_volatilities = _efficient_part(uef)
    volatilities = np.sqrt(np.maximum(variances, 0))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        errors = np.fmin(
            _relative_gaps(returns, volatilities, uef_returns, uef_volatilities),
            _relative_gaps(volatilities, returns, uef_volatilities, uef_returns),
        )
        to_bottom = np.hypot(returns - uef_returns[0], volatilities - uef_volatilities[0])
        if not linear:
            below = returns < uef_returns[0]
            errors = np.where(below, np.fmin(errors, to_bottom / uef_volatilities[0]), errors)
    defined = np.isfinite(errors)
    if not defined.all():
        to_top = np.hypot(returns - uef_returns[-1], volatilities - uef_volatilities[-1])
        end = np.where(to_top < to_bottom, -1, 0)
        distances = np.minimum(to_top, to_bottom)
        sizes = np.hypot(uef_returns[end], uef_volatilities[end])
        fallback = np.divide(distances, sizes, out=np.sign(distances), where=sizes > 0)
        errors = np.where(defined, errors, fallback)
    return 100 * errors


def mean_percentage_error(errors: Floats) -> float | None:
    """The MPE over the portfolios that were found, dominated ones included."""
    found = errors[~np.isnan(errors)]
    return float(found.sum()) / found.size if found.size else None


def dominated(returns: Floats, variances: Floats) -> Flags:
    """Whether another portfolio is as good in both figures and, beyond rounding, better in one."""
    found = np.flatnonzero(~np.isnan(returns + variances))
    order = found[np.argsort(returns[found])]
    gains, risks = returns[order], variances[order]
    gain_slack, risk_slack = UEF_ROUNDING * np.abs(gains), UEF_ROUNDING * np.abs(risks)
    least_risk_from = np.append(_suffix_minima(risks), np.inf)
    at_equal_return = least_risk_from[np.searchsorted(gains, gains - gain_slack, "left")]
    at_higher_return = least_risk_from[np.searchsorted(gains, gains + gain_slack, "right")]
    flags = np.zeros(returns.size, np.bool_)
    flags[order] = (at_equal_return < risks - risk_slack) | (at_higher_return <= risks + risk_slack)
    return flags


def _suffix_minima(values: Floats) -> Floats:
    return np.minimum.accumulate(values[::-1])[::-1]


def _efficient_part(uef: Floats) -> tuple[Floats, Floats]:
    """Returns and volatilities, both rising. A supplied UEF may have a lower branch to drop."""
    returns, variances = uef[:, 0], uef[:, 1]
    if (variances[1:] < variances[:-1]).any():
        efficient = variances <= _suffix_minima(variances)
        returns, variances = returns[efficient], variances[efficient]
    return np.ascontiguousarray(returns), np.sqrt(variances)


def _relative_gaps(xs: Floats, ys: Floats, curve_xs: Floats, curve_ys: Floats) -> Floats:
    """|y − curve(x)| / |curve(x)|: NaN beyond the curve's ends, and not finite where it is 0."""
    on_curve = np.interp(xs, curve_xs, curve_ys)
    inside = (xs >= curve_xs[0]) & (xs <= curve_xs[-1])
    return np.where(inside, np.abs((ys - on_curve) / on_curve), np.nan)

"""Refuses a mandate that arithmetic shows no portfolio can meet.

Each test is a necessary condition, so a feasible mandate always passes. What passes and is
still infeasible is left for the solver to prove.
"""

import numpy as np

from kfolio.request.capacity import ROUNDING, running_totals
from kfolio.request.errors import RequestError
from kfolio.request.group_conflicts import check_groups
from kfolio.solvers.arrays import Floats
from kfolio.solvers.problem import Mandate


def refuse_conflicts(mandate: Mandate, group_names: tuple[str, ...]) -> None:
    _check_budget(mandate)
    partitions = check_groups(mandate, group_names)
    if mandate.holdings is None or mandate.max_turnover is None:
        return
    holdings = mandate.holdings
    forced = {"k, the weight bounds, include and exclude": _forced_trades(mandate, holdings)}
    for rooms in partitions:
        held = [(room, holdings[room.members].sum()) for room in rooms]
        sales = sum(max(weight - room.most_weight.value, 0) for room, weight in held)
        purchases = sum(max(room.least_weight.value - weight, 0) for room, weight in held)
        forced["groups"] = max(forced.get("groups", 0), _turnover(holdings, sales, purchases))
    cause = max(forced, key=forced.__getitem__)
    if forced[cause] > mandate.max_turnover + ROUNDING:
        raise RequestError(
            f"max_turnover is {mandate.max_turnover}, but investing holdings that sum to "
            f"{holdings.sum():.10g} in full, within {cause}, takes a turnover of at least "
            f"{forced[cause]:.10g}. Raise max_turnover, or loosen those limits.",
            "max_turnover",
            "holdings",
        )


def _check_budget(mandate: Mandate) -> None:
    """Some allowed count of assets must have floors that fit in 1 and caps that reach it."""
    free = ~(mandate.include | mandate.exclude)
    lightest = running_totals(mandate.min_weights, mandate.include, free)
    heaviest = -running_totals(-mandate.max_weights, mandate.include, free)
    included = int(mandate.include.sum())
    working = included + np.flatnonzero((lightest <= 1 + ROUNDING) & (heaviest >= 1 - ROUNDING))
    least, most = max(mandate.min_assets, included), mandate.max_assets
    if ((least <= working) & (working <= most)).any():
        return
    if lightest[least - included] > 1 + ROUNDING:
        field, count = "min_weight", least
        fault = f"their floors sum to at least {lightest[least - included]:.12g}, above 1"
    else:
        fitting = included + np.flatnonzero(lightest <= 1 + ROUNDING)[-1]
        field, count = "max_weight", min(most, fitting)
        fault = f"their caps sum to at most {heaviest[count - included]:.12g}, short of 1"
        fault += ", and the floors of any more sum to above 1" if count < most else ""
    change = "lower the floors" if field == "min_weight" else "raise the caps"
    if len(working) == 0:
        way_out = f"No k works with these bounds: {change}"
    else:
        span = f"{working[0]} to {working[-1]}" if len(working) > 1 else working[0]
        way_out = f"Use a k of {span}, or {change}"
    limits = mandate.min_weights if field == "min_weight" else mandate.max_weights
    values = np.unique(limits[~mandate.exclude])
    source = f"{field} of {values[0]}" if len(values) == 1 else f"{field} and bounds"
    raise RequestError(
        f"k clashes with {source}: with {count} held, {fault}. {way_out}.", "k", field
    )


def _forced_trades(mandate: Mandate, holdings: Floats) -> float:
    """The turnover forced by the count of assets and their own bounds."""
    free = ~(mandate.include | mandate.exclude)
    included = int(mandate.include.sum())
    kept = -running_totals(-np.minimum(holdings, mandate.max_weights), mandate.include, free)
    bought = running_totals(np.maximum(mandate.min_weights - holdings, 0), mandate.include, free)
    sales = holdings.sum() - kept[mandate.max_assets - included]
    return _turnover(holdings, sales, bought[max(mandate.min_assets - included, 0)])


def _turnover(holdings: Floats, least_sales: float, least_purchases: float) -> float:
    """Purchases exceed sales by exactly the cash, so a least of either bounds their sum."""
    cash = 1 - float(holdings.sum())
    return max(2 * least_sales + cash, 2 * least_purchases - cash)

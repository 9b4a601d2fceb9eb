"""From a draft to the solvers' `Mandate`."""

from dataclasses import replace
from typing import Any

import numpy as np

from kfolio.data.market import Floats, Index
from kfolio.request.assets import Flags
from kfolio.request.draft import Allowed, Draft, Row
from kfolio.solvers import problem
from kfolio.solvers.problem import Mandate


def mandate_of(draft: Draft) -> Mandate:
    given = draft.benchmark
    return Mandate(
        **_limits(draft.allowed, draft.borrow_costs, draft.fixed_cost),
        holdings=draft.holdings,
        transaction_cost=draft.transaction_cost,
        benchmark=problem.Index(given.covariances, given.variance)
        if isinstance(given, Index)
        else given,
        risk_is_tracking=draft.risk_is_tracking,
        cash_return=draft.cash_return,
        large_above=draft.large_above,
    )


def with_limits(mandate: Mandate, allowed: Allowed) -> Mandate:
    """The same gain and risk under other limits."""
    borrow_costs = None if mandate.shorts is None else mandate.shorts.borrow_costs
    fixed_cost = 0.0 if mandate.trade_rules is None else mandate.trade_rules.fixed_cost
    return replace(mandate, **_limits(allowed, borrow_costs, fixed_cost))


def _limits(allowed: Allowed, borrow_costs: Floats | None, fixed_cost: float) -> dict[str, Any]:
    barred = never_long = allowed.never_long
    least_net, most_net = allowed.net_weight
    shorts = None
    if borrow_costs is not None:
        shorts = _shorts(allowed, borrow_costs)
        never_long = never_long | shorts.include
        barred = never_long & shorts.exclude
    eligible = len(barred) - int(np.count_nonzero(barred))
    floors, caps = _sizes(allowed.floors, allowed.caps, never_long)
    rules = _trade_rules(allowed, fixed_cost)
    # The solvers hold an asset at a weight of 0 for all cash, but that is a trade, and no lot.
    can_hold_zero = rules is None and allowed.lots is None
    return {
        "min_assets": allowed.min_assets if can_hold_zero else allowed.fewest(shorts is not None),
        "max_assets": min(allowed.max_assets, eligible, allowed.most_that_fit(shorts is not None)),
        "min_weights": floors,
        "max_weights": caps,
        "include": allowed.include,
        "exclude": never_long,
        "rows": tuple(map(_row, allowed.rows)),
        "counts": tuple(problem.Count(*count) for count in allowed.counts),
        "max_tracking_error": allowed.max_tracking_error,
        "min_net_weight": least_net if shorts else max(least_net, 0.0),
        "max_net_weight": most_net,
        "shorts": shorts,
        "trade_rules": rules,
        "lots": allowed.lots,
    }


def _trade_rules(allowed: Allowed, fixed_cost: float) -> problem.TradeRules | None:
    """None if they rule nothing out, since they triple the segments."""
    most = allowed.max_trades if allowed.max_trades < len(allowed.floors) else None
    rules = problem.TradeRules(fixed_cost, allowed.min_trade, most)
    return None if rules == problem.TradeRules() else rules


def _shorts(allowed: Allowed, borrow_costs: Floats) -> problem.Shorts:
    never = allowed.never_short
    most = min(allowed.max_shorts, allowed.max_assets, int(np.count_nonzero(~never)))
    sizes = _sizes(allowed.short_floors, allowed.short_caps, never)
    return problem.Shorts(
        allowed.min_shorts, most, *sizes, allowed.short_include, never, borrow_costs
    )


def _sizes(floors: Floats, caps: Floats, barred: Flags) -> tuple[Floats, Floats]:
    """A barred asset's bounds never apply, but the solvers expect 0 < floor ≤ cap of it."""
    if not barred.any():
        return floors, caps
    moot = barred & ((floors == 0) | (floors > caps))
    return np.where(moot, 1.0, floors), np.where(moot, 1.0, caps)


def _row(row: Row) -> problem.Row:
    terms = problem.Aggregate[row.terms.upper()] if isinstance(row.terms, str) else row.terms
    return problem.Row(terms, row.lower, row.upper)

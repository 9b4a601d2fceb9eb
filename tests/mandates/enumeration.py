"""The optimum of a request, by trying every case with Clarabel, or every count of lots.

A *case* puts each asset's weight in one interval, within which every limit is convex.
"""

from itertools import product
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from tests.mandates.reading import RATIOS, RISK_TARGETS, WITHOUT_MEANS

# By how much Clarabel's weights may miss a limit.
_SLACK = 1e-7
_ROUNDING = 1e-12
# Typical weekly figures, which the programs are scaled by.
VOLATILITY, RETURN = 0.03, 0.005
# No cap that is drawn is above this.
_LARGEST_IN_LOTS = 2.0
# With limits lifted there is no end to the lots, so about this many portfolios are tried.
_MOST_IF_LIFTED = 2_000_000
# Of a portfolio in a ratio's program. With a CVaR below 0, nothing else would bound it.
_LARGEST_SCALE = 1e4


class Interval(NamedTuple):
    """`side` is 1 for long, −1 for short and 0 for not held."""

    low: float
    high: float
    side: int
    large: bool = False
    traded: bool = True


class Enumeration:
    def __init__(self, reading):
        self.reading = reading
        self._in_lots = reading.lot_weights is not None
        self._candidates = whole_lots(reading) if self._in_lots else cases(reading)

    def portfolios(self, value):
        """Arrays of portfolios that meet the request, among which is the best. A value of None
        asks for the limits alone. In weights, a ratio is found only if it can be positive."""
        reading = self.reading
        if self._in_lots:
            met = np.all(list(reading.limits_met(self._candidates, value).values()), axis=0)
            yield from [self._candidates[met]] if met.any() else []
            return
        for case in self._candidates:
            w = best_of_case(reading, case, value)
            if w is not None and not reading.broken(w, value, _SLACK):
                yield w[None]

    def is_feasible(self, value=None):
        return next(self.portfolios(value), None) is not None

    def optimum(self, value):
        """Infinity if there is no portfolio, and NaN if the best ratio is not positive."""
        found = (self.reading.objective_and_scale(w, value)[0] for w in self.portfolios(value))
        best = min((objectives.min() for objectives in found), default=np.inf)
        if self.reading.goal in RATIOS and best > -_SLACK:
            return np.nan if self.is_feasible() else np.inf
        return best


def whole_lots(reading):
    """Every portfolio of whole trades and closed positions with a right count and net weight."""
    options = []
    for asset, lot in enumerate(reading.lot_weights):
        steps = np.ceil(2 * _LARGEST_IN_LOTS / lot)
        weights = reading.holdings[asset] + lot * np.arange(-steps, steps + 1)
        weights = weights[(np.abs(weights) > _ROUNDING) & (np.abs(weights) <= _LARGEST_IN_LOTS)]
        inside = np.zeros(len(weights), bool)
        for one in intervals(reading, asset):
            inside |= (one.low - 1e-9 <= weights) & (weights <= one.high + 1e-9)
        weights = weights[inside]
        if reading.only is not None:
            nearest = np.argsort(np.abs(weights - reading.holdings[asset] / 2))
            weights = weights[nearest[: int(_MOST_IF_LIFTED ** (1 / reading.size))]]
        options.append(np.append(weights, 0))
    grid = np.zeros((1, 0))
    for done, weights in enumerate(options, 1):
        grid = np.column_stack((np.repeat(grid, len(weights), axis=0), np.tile(weights, len(grid))))
        least, most = (grid.sum(axis=1) + sum(map(end, options[done:])) for end in (min, max))
        fits = (least <= reading.net[1] + 1e-9) & (most >= reading.net[0] - 1e-9)
        grid = grid[fits & (np.count_nonzero(grid, axis=1) <= reading.k[1])]
    return grid


def intervals(reading, asset):
    long, short, held = reading.long, reading.short, reading.holdings[asset]
    found = []
    if not long.barred[asset] and not short.required[asset]:
        floor, cap = long.floors[asset], long.caps[asset]
        found += [Interval(floor, min(cap, reading.above), 1)]
        found += [Interval(max(floor, reading.above), cap, 1, large=True)]
    if not short.barred[asset] and not long.required[asset]:
        found += [Interval(-short.caps[asset], -short.floors[asset], -1)]
    if reading.min_trade or reading.fixed_cost or reading.max_trades < np.inf:
        kept = [_narrowed(one, held, held)._replace(traded=False) for one in found if held]
        if step := reading.min_trade:
            ways = (-np.inf, held - step), (held + step, np.inf)
            found = [_narrowed(one, *way) for one in found for way in ways]
        found += kept
    if not long.required[asset] and not short.required[asset]:
        found += [Interval(0.0, 0.0, 0, traded=held != 0)]
    centre, reach = reading.centre[asset], reading.max_active_weight
    found = [_narrowed(one, centre - reach, centre + reach) for one in found]
    ends = held - reading.max_sell[asset], held + reading.max_buy[asset]
    found = [_narrowed(one, *ends) for one in found]
    found = [one for one in found if one.low <= one.high + _ROUNDING]
    # An interval that is a point but for rounding is made one, at the holding or at 0 if it is.
    return [_point(one, held) if one.high - one.low < _ROUNDING else one for one in found]


def _narrowed(interval, low, high):
    return interval._replace(low=max(interval.low, low), high=min(interval.high, high))


def _point(interval, held):
    point = next(at for at in (0.0, held, interval.low) if abs(at - interval.low) <= 2 * _ROUNDING)
    return interval._replace(low=point, high=point)


def cases(reading):
    """Those that meet every count, and that no sum rules out by the ends of their intervals."""
    every = list(product(*(intervals(reading, asset) for asset in range(reading.size))))
    every = np.array(every, float).reshape(-1, reading.size, len(Interval._fields))
    low, high, side, large, traded = np.moveaxis(every, 2, 0)
    distance = np.abs(np.clip(reading.holdings, low, high) - reading.holdings)
    spans = [((side != 0).sum(axis=1),) * 2 + reading.k]
    spans += [((side < 0).sum(axis=1),) * 2 + reading.short_k]
    spans += [((side[:, part] != 0).sum(axis=1), 0, 0, most) for _, part, most in reading.counts]
    spans += [(traded.sum(axis=1), 0, 0, reading.max_trades)]
    spans += [(distance.sum(axis=1), 0, 0, reading.max_turnover)]
    spans += [((large * low).sum(axis=1), 0, 0, reading.max_large)]
    spans += [(*(-((side < 0) * end).sum(axis=1) for end in (high, low)), *reading.short_total)]
    for one in reading.sums:
        least, most = np.sort([low * one.terms, high * one.terms], axis=0).sum(axis=2) - one.origin
        spans.append((least, most, one.low, one.high))
    possible = np.ones(len(every), bool)
    for least, most, lower, upper in spans:
        possible &= (least <= upper + _SLACK) & (most >= lower - _SLACK)
    return [Interval(*case.T) for case in every[possible]]


def best_of_case(reading, case, value):
    """A cone program in x = (w, t, u, s): the weights, the trades t ≥ |w − holdings|, what a
    scenario measure needs, and s = 1.

    For a ratio, s instead scales the portfolio to a fixed excess gain, and risk is minimised.
    Each expression is the vector of its coefficients in x.
    """
    size, goal = reading.size, None if value is None else reading.goal
    has_rates = reading.buy_rates.any() or reading.sell_rates.any()
    charged = has_rates or reading.max_turnover < np.inf or goal == "min_cost"
    has_risk = goal != "min_cost" and (goal, value) != ("lambdas", 0)
    extra = (len(reading.history) + (reading.measure == "cvar")) * has_risk
    ends = np.cumsum([size, size * charged, extra * (reading.measure != "variance")])
    w, t, u, (s,) = np.split(np.eye(ends[-1] + 1), ends)
    short = (case.side < 0) * 1.0
    trading = reading.fixed_cost * case.traded.sum() * s

    limits = [*zip(w, case.low, case.high, strict=True), (s, 0, np.inf)]
    limits += [(one.terms @ w - one.origin * s, one.low, one.high) for one in reading.sums]
    limits += [(-short @ w, *reading.short_total)] if short.any() else []
    limits += [(case.large @ w, -np.inf, reading.max_large)] if case.large.any() else []
    if charged:
        change = w - np.outer(reading.holdings, s)
        limits += [(excess, 0, np.inf) for excess in (*(t - change), *(t + change))]
        limits += [(t.sum(axis=0), -np.inf, min(reading.max_turnover, 50))]
        trading += (reading.buy_rates @ (t + change) + reading.sell_rates @ (t - change)) / 2
    if reading.max_spent < np.inf:
        limits += [(w.sum(axis=0) + trading, -np.inf, reading.max_spent)]
    if reading.max_gross < np.inf:
        limits += [(case.side @ w, -np.inf, reading.max_gross)]
    gain = (short * reading.borrow_costs) @ w - trading
    if goal == "min_cost" and not reading.has_costs:
        gain = -RETURN * t.sum(axis=0)
    elif reading.goal not in WITHOUT_MEANS:
        gain += reading.means @ w + reading.cash_return * (s - w.sum(axis=0))
    if goal == "target_returns":
        limits += [(gain / RETURN, value / RETURN, np.inf)]
    zero = [level - low * s for level, low, high in limits if low == high]
    positive = [level - low * s for level, low, high in limits if -np.inf < low != high]
    positive += [high * s - level for level, low, high in limits if low != high < np.inf]

    risk, cones = reading.root @ w / VOLATILITY, []
    if "benchmark" in reading.request:
        active = risk - np.outer(reading.benchmark_root, s) / VOLATILITY
        risk = active if reading.tracks or goal == "max_information_ratio" else risk
        if reading.max_tracking_error < np.inf:
            cones.append([reading.max_tracking_error / VOLATILITY * s, *active])
    level = (
        0 * s
    )  # a risk that is linear, as `risk` holds the terms of one that is a sum of squares
    if len(u):
        risk, level, rows = _scenario_terms(reading, w, u, s)
        positive += rows
    if goal in RATIOS and reading.measure == "cvar":
        positive += [level, (gain - value * s) / RETURN - s / _LARGEST_SCALE]
    on_risk, on_gain = 1.0, 0.0
    if goal == "lambdas":
        on_risk, on_gain = value * risk_unit(reading), (1 - value) * RETURN
    elif goal == "min_risk":
        on_risk, on_gain = risk_unit(reading), value * RETURN
    elif goal == "min_cost":
        on_risk, on_gain = 0.0, 1.0
    elif goal in RISK_TARGETS:
        on_risk, on_gain, most = 0.0, 1.0, reading.deviation_at(value) / VOLATILITY * s
        if reading.is_squared:
            cones.append([most, *risk])
        else:
            positive.append(most - level)
    unit = (gain - value * s) / RETURN if goal in RATIOS else s
    quadratic, linear = 2 * on_risk * risk.T @ risk, on_risk * level - on_gain * gain / RETURN
    x = _minimise(
        quadratic / (on_risk + on_gain), linear / (on_risk + on_gain), unit, zero, positive, cones
    )
    return None if x is None or x[-1] <= 0 else np.clip(x[:size] / x[-1], case.low, case.high)


def risk_unit(reading):
    return VOLATILITY**2 if reading.is_squared else VOLATILITY


def _scenario_terms(reading, w, u, s):
    """Terms whose squares add up to the risk, a term that is the risk, and rows that are ≥ 0."""
    x = reading.history @ w - (np.outer(reading.benchmark_history, s) if reading.tracks else 0)
    x, periods = x / VOLATILITY, len(x)
    if reading.measure == "cvar":
        excess, threshold = u[1:], u[0]
        level = threshold + excess.sum(axis=0) / reading.tail
        return 0 * s[None], level, [*excess, *(excess + x + threshold)]
    x = x - x.mean(axis=0)
    if reading.measure == "mad":
        return 0 * s[None], u.mean(axis=0), [*(u - x), *(u + x)]
    return u * np.sqrt(reading.per_year / (periods - 1)), 0 * s, [*(u + x)]


def _minimise(quadratic, linear, unit, zero, positive, cones):
    """½xᵀ·quadratic·x + linear·x, with unit·x = 1 and the rows in their cones."""
    rows = -np.array([unit, *zero, *positive, *(row for cone in cones for row in cone)])
    kinds = [clarabel.ZeroConeT(1 + len(zero)), clarabel.NonnegativeConeT(len(positive))]
    kinds += [clarabel.SecondOrderConeT(len(cone)) for cone in cones]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    constants = -np.eye(1, len(rows))[0]
    upper, matrix = sparse.csc_matrix(np.triu(quadratic)), sparse.csc_matrix(rows)
    # Where Clarabel stalls, shorter steps get it through.
    for step in (0.99, 0.8):
        settings.max_step_fraction = step
        solution = clarabel.DefaultSolver(upper, linear, matrix, constants, kinds, settings).solve()
        if solution.status != clarabel.SolverStatus.InsufficientProgress:
            break
    return None if "Infeasible" in str(solution.status) else np.array(solution.x)

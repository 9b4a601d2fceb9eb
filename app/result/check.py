"""Checks portfolios against the request's own fields, by the assets' names.

It reads the request and the market, and neither the solvers' code nor the mandate. So a limit or a
cost that is wrongly written to the mandate is caught as surely as one that is wrongly solved.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import compress, repeat
from typing import Any

import numpy as np

from kfolio.data.market import Floats
from kfolio.request.assets import Flags
from kfolio.request.clause import Figures
from kfolio.request.limits.exposures import exposure_names
from kfolio.request.limits.positions import DEFAULT_K
from kfolio.request.plan import Plan
from kfolio.request.values import REST
from kfolio.result.figures import CANCELLATION
from kfolio.solvers.mandate import LimitName

# Of weight. Any other figure may be off by as much as this much weight could move it.
TOLERANCE = 1e-9
# Of weight. Weights in lots are worked out from shares, so they differ only by rounding.
_WHOLE_LOT = 1e-12

# A limit is named as in a conflict, or by its field alone.
Verdicts = Iterator[tuple[str | LimitName, Flags]]


def mandate_met(plan: Plan, figures: Figures) -> dict[LimitName, Flags]:
    """For each limit, which portfolios meet it. A NaN meets none."""
    view = _View(plan, figures)
    verdicts = (verdict for check in _CHECKS for verdict in check(plan.request, view))
    return {LimitName(one) if isinstance(one, str) else one: met for one, met in verdicts}


def broken_by(met: Mapping[LimitName, Flags], rows: Any) -> list[LimitName]:
    """The limits that any of these portfolios breaks."""
    flags = np.array(list(met.values()))[:, rows].reshape(len(met), -1)
    return list(compress(met, np.asarray(~flags.all(axis=1)).tolist()))


def targets_met(plan: Plan, figures: Figures, targets: Floats) -> dict[LimitName, Flags]:
    request, view = plan.request, _View(plan, figures)
    if request.target_returns is not None:
        costs, dearest = view.costs()
        scale = np.abs(plan.job.expected_returns).max() + abs(request.cash_return) + dearest
        met = figures.expected_return - costs >= targets - TOLERANCE * scale
        return {LimitName("target_returns"): met}
    if request.target_volatilities is not None:
        variances = figures.variance if request.risk == "variance" else figures.tracking_variance
        return {LimitName("target_volatilities"): view.risk_within(variances, targets)}
    if request.target_risks is not None:
        assert figures.widest_outcome is not None
        most, scale = targets, figures.widest_outcome
        if request.risk_measure == "semivariance":
            most, scale = np.sqrt(targets), scale * math.sqrt(view.market.periods_per_year)
        return {LimitName("target_risks"): figures.deviation <= most + TOLERANCE * scale}
    return {}


class _View:
    """The portfolios' weights, by the assets' names. An asset with no column has a weight of 0."""

    def __init__(self, plan: Plan, figures: Figures) -> None:
        self.plan, self.figures, self.market = plan, figures, plan.job.market
        self.names, self.weights = figures.names, figures.weights

    @cached_property
    def _column(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.names)}

    @cached_property
    def _by_asset(self) -> Floats:
        """A row for each asset, since rows are far quicker to pick than columns."""
        return np.ascontiguousarray(self.weights.T)

    @cached_property
    def holdings(self) -> Mapping[str, float]:
        """As weights."""
        if (lots := self.plan.request.lots) is None:
            return self.plan.request.holdings or {}
        held = (lots.holdings or {}).items()
        return {name: shares * self.price(name) / self.capital for name, shares in held if shares}

    @cached_property
    def capital(self) -> float:
        lots = self.plan.request.lots
        values = (shares * self.price(n) for n, shares in (lots.holdings or {}).items() if shares)
        return float(lots.capital or math.fsum([lots.cash, *values]))

    @cached_property
    def trades(self) -> Floats:
        return self.weights - self.vector(self.holdings)

    def costs(self, but: str | None = None) -> tuple[Floats, float]:
        """What each portfolio pays, and the sum of each cost's highest rate."""
        total, dearest = np.zeros(len(self.weights)), 0.0
        for path, amounts in _CHARGED_ON.items():
            given: Any = self.plan.request
            for name in path.split("."):
                given = given and getattr(given, name)
            if given and path != but:
                rates = given if isinstance(given, dict) else {REST: given}
                total += amounts(self) @ self.vector(rates, rates.get(REST, 0))
                dearest += max(rates.values())
        return total, dearest

    @cached_property
    def _prices(self) -> Any:
        if (given := self.plan.request.lots.prices) is not None:
            return given
        last: Any = self.market.last_prices
        return dict(zip(self.market.assets, last.values.tolist(), strict=True))

    def price(self, name: str) -> float:
        return _value_for(name, self._prices)

    def of(self, names: Iterable[str]) -> Floats:
        """The weights of those of these assets that have a column."""
        return self._by_asset[sorted(self._column[n] for n in self._column.keys() & names)].T

    def vector(self, values: Mapping[str, float], rest: float = 0.0) -> Floats:
        vector = np.full(len(self.names), rest, np.float64)
        named = self._column.keys() & values.keys()
        vector[[self._column[name] for name in named]] = [values[name] for name in named]
        return vector

    def beyond(self, values: Mapping[str, float]) -> list[float]:
        """The values of the assets that have no column."""
        return [value for name, value in values.items() if name not in self._column]

    def risk_within(self, variances: Floats, volatility: Floats | float) -> Flags:
        scale = self.figures.volatilities.max(initial=0)
        noise = CANCELLATION * self.figures.undiversified**2
        return np.asarray(variances <= (volatility + TOLERANCE * scale) ** 2 + noise)


def _value_for(name: str, given: float | Mapping[str, float]) -> float:
    """NaN for an asset that is left out."""
    return given.get(name, given.get(REST, math.nan)) if isinstance(given, Mapping) else given


def _within(values: Any, least: float | None, most: float | None, scale: Any = 1) -> Flags:
    least, most = -math.inf if least is None else least, math.inf if most is None else most
    return np.asarray((least - TOLERANCE * scale <= values) & (values <= most + TOLERANCE * scale))


def _ends(given: Any) -> tuple[Any, Any]:
    """A range's least and most."""
    return (given, given) if isinstance(given, int | float | None) else (given.min, given.max)


def _sizes_met(side: Any, view: _View, sizes: Floats) -> dict[str, Any]:
    """By field. `side` is the request or its `shorts`, and `sizes` are above 0 on that side."""
    is_exempt, met = sizes <= 0, {}
    if side.bounds:
        pairs = [side.bounds.get(name, (-math.inf, math.inf)) for name in view.names]
        floors, caps = np.array(pairs, np.float64).reshape(-1, 2).T
        fits = (sizes >= floors - TOLERANCE) & (sizes <= caps + TOLERANCE)
        met["bounds"], is_exempt = (fits | is_exempt).all(axis=1), is_exempt | np.isfinite(caps)
    return met | {
        "min_weight": ((sizes >= side.min_weight - TOLERANCE) | is_exempt).all(axis=1),
        "max_weight": ((sizes <= side.max_weight + TOLERANCE) | is_exempt).all(axis=1),
    }


def _budget(request: Any, view: _View) -> Verdicts:
    net = view.weights.sum(axis=1)
    ends = _ends(request.net_weight)
    if request.net_weight is None:
        ends = (1, 1) if request.lots is None and not request.self_financing else (0.99, 1)
    yield "net_weight", _within(net, *ends) & view.figures.intact
    if request.self_financing:
        paid, _ = view.costs(but="shorts.borrow_cost")
        yield "self_financing", _within(net + paid, None, ends[1])
    if (cap := request.max_gross_weight) is not None:
        yield "max_gross_weight", _within(np.abs(view.weights).sum(axis=1), None, cap)


def _positions(request: Any, view: _View) -> Verdicts:
    least, most = _ends(request.k or min(DEFAULT_K, len(view.market.assets), view.plan.sizes.max_k))
    if least == 1 and (_has_zero_floor(request) or _has_zero_floor(request.shorts)):
        least = 0
    yield "k", _within((view.weights != 0).sum(axis=1), least, most)
    yield from _sizes_met(request, view, view.weights).items()
    if request.shorts is None:
        yield "shorts", (view.weights < 0).sum(axis=1) == 0
    if request.include:
        yield "include", (view.of(request.include) > 0).sum(axis=1) == len(set(request.include))
    if request.exclude:
        yield "exclude", (view.of(request.exclude) == 0).all(axis=1)


def _has_zero_floor(side: Any) -> bool:
    """Whether a position may shrink to nothing, which leaves a portfolio that is all cash."""
    if side is None:
        return False
    return side.min_weight == 0 or any(0 == lo < hi for lo, hi in (side.bounds or {}).values())


def _shorts(request: Any, view: _View) -> Verdicts:
    if (shorts := request.shorts) is None:
        return
    sizes, required = np.maximum(-view.weights, 0), set(shorts.include or ())
    met = _sizes_met(shorts, view, sizes) | {
        "k": _within((sizes > 0).sum(axis=1), *_ends(shorts.k)),
        "include": (view.of(required) < 0).sum(axis=1) == len(required),
        "exclude": (view.of(shorts.exclude or ()) < 0).sum(axis=1) == 0,
        "total": _within(sizes.sum(axis=1), *_ends(shorts.total)),
    }
    yield from ((LimitName("shorts", name), flags) for name, flags in met.items())


def _concentration(request: Any, view: _View) -> Verdicts:
    if (rule := request.concentration) is not None:
        large = np.where(view.weights > rule.above + TOLERANCE, view.weights, 0).sum(axis=1)
        yield "concentration", _within(large, None, rule.max_total)


def _benchmark(request: Any, view: _View) -> Verdicts:
    if (cap := request.max_tracking_error) is not None:
        yield "max_tracking_error", view.risk_within(view.figures.tracking_variance, cap)
    if (cap := request.max_active_weight) is not None:
        active = np.abs(view.weights - view.vector(request.benchmark))
        largest = active.max(axis=1, initial=max(view.beyond(request.benchmark), default=0))
        yield "max_active_weight", _within(largest, None, cap)


def _exposures(request: Any, view: _View) -> Verdicts:
    if not (given := request.exposures):
        return
    terms = [(_given_terms if one.factor is None else _factor_terms)(one, view) for one in given]
    sums = np.array([values for values, _, _ in terms]) @ view.weights.T
    each = zip(exposure_names(given), given, sums, terms, strict=True)
    for name, limits, total, (_, origin, scale) in each:
        yield LimitName("exposures", name), _within(total - origin, limits.min, limits.max, scale)


def _given_terms(limits: Any, view: _View) -> tuple[Floats, float, float]:
    """A value for each column, what the sum is measured from, and any asset's largest value."""
    values = limits.values if isinstance(limits.values, dict) else {REST: limits.values}
    rest, benchmark = values.get(REST, 0), view.plan.request.benchmark if limits.active else {}
    origin = rest * sum(benchmark.values())
    origin += sum(benchmark[n] * (values[n] - rest) for n in benchmark.keys() & values.keys())
    scale = max(map(abs, values.values()), default=0)
    return view.vector(values, rest), origin, scale


def _factor_terms(limits: Any, view: _View) -> tuple[Floats, float, float]:
    model: Any = view.market.covariance
    loadings = model.loadings[:, model.factors.index(limits.factor)]
    origin = loadings @ view.plan.benchmark_weights if limits.active else 0
    return loadings[view.figures.assets], origin, np.abs(loadings).max()


def _groups(request: Any, view: _View) -> Verdicts:
    for number, group in enumerate(request.groups or (), 1):
        for name, members in _members(group, number, view.market.assets).items():
            weights = view.of(members)
            origin = sum(map(request.benchmark.get, members, repeat(0))) if group.active else 0
            met = _within(weights.sum(axis=1) - origin, group.min_weight, group.max_weight)
            if group.max_assets is not None:
                met &= (weights != 0).sum(axis=1) <= group.max_assets
            yield LimitName("groups", name), met


def _members(group: Any, number: int, assets: Iterable[str]) -> dict[str, set[str]]:
    if group.labels is None:
        return {group.name or f"group {number}": set(group.assets)}
    by_label, rest = defaultdict(set), group.labels.get(REST)
    for name in assets:
        by_label[group.labels.get(name, rest)].add(name)
    return {label: members for label, members in by_label.items() if label is not None}


def _turnover(request: Any, view: _View) -> Verdicts:
    if request.max_turnover is not None:
        turnover = np.abs(view.trades).sum(axis=1) + sum(map(abs, view.beyond(view.holdings)))
        yield "max_turnover", _within(turnover, None, request.max_turnover)


def _trades(request: Any, view: _View) -> Verdicts:
    if not request.min_trade and request.max_trades is None:
        return
    sizes = np.abs(view.trades)
    is_allowed = (sizes == 0) | (view.weights == 0) | _within(sizes, request.min_trade, None)
    yield "min_trade", is_allowed.all(axis=1)
    count = (sizes != 0).sum(axis=1) + np.count_nonzero(view.beyond(view.holdings))
    yield "max_trades", _within(count, None, request.max_trades)


def _trade_caps(request: Any, view: _View) -> Verdicts:
    for field, sign in (("max_buy", 1), ("max_sell", -1)):
        if (given := getattr(request, field)) is not None:
            caps = given if isinstance(given, dict) else {REST: given}
            excess = sign * view.trades - view.vector(caps, caps.get(REST, math.inf))
            yield field, _within(excess.max(axis=1, initial=0), None, 0)


def _lots(request: Any, view: _View) -> Verdicts:
    if (lots := request.lots) is None:
        return
    values = np.array([_value_for(name, lots.size) * view.price(name) for name in view.names])
    one_lot = values / view.capital
    # An asset that is barred may have no price, and then no weight of it is whole.
    with np.errstate(invalid="ignore"):
        left_over = np.abs(view.trades) % one_lot
    is_whole = np.minimum(left_over, one_lot - left_over) <= _WHOLE_LOT
    yield "lots", (is_whole | (view.weights == 0)).all(axis=1)


def _costs(request: Any, view: _View) -> Verdicts:
    costs, dearest = view.costs()
    charged = view.figures.expected_return - view.figures.gain
    yield "the costs", _within(charged - costs, 0, 0, dearest + np.abs(view.figures.gain))


# What each cost's rate is multiplied by, asset by asset.
_CHARGED_ON: dict[str, Callable[[_View], Any]] = {
    "transaction_cost": lambda view: np.abs(view.trades),
    "buy_cost": lambda view: np.maximum(view.trades, 0),
    "sell_cost": lambda view: np.maximum(-view.trades, 0),
    "fixed_cost": lambda view: view.trades != 0,
    "shorts.borrow_cost": lambda view: np.maximum(-view.weights, 0),
}
_CHECKS = (
    _budget,
    _positions,
    _shorts,
    _concentration,
    _benchmark,
    _exposures,
    _groups,
    _turnover,
    _trades,
    _trade_caps,
    _lots,
    _costs,
)

"""What a JSON request means, from the documented words alone. It imports nothing of kfolio.

Weights are arrays with the assets along the last axis, so many portfolios can be judged at once.
"""

from typing import NamedTuple

import numpy as np

# Stands for a size or a net weight with no limit: far beyond any that is drawn.
UNLIMITED = 20.0
# A smaller difference from a holding is rounding, and no trade.
NO_TRADE = 1e-12
RATIOS = ("max_sharpe", "max_information_ratio", "max_return_to_risk")
RISK_TARGETS = ("target_volatilities", "target_risks")
# Those that variance takes.
WITH_MEANS = ("lambdas", "target_returns", "target_volatilities", *RATIOS[:2])
WITHOUT_MEANS = ("min_risk", "min_cost")
VARIANCE_GOALS = (*WITH_MEANS, *WITHOUT_MEANS)
GOALS = (*VARIANCE_GOALS, "target_risks", "max_return_to_risk")


class BadRequestError(Exception):
    """The request must be refused, by a message that has these words."""


class Sum(NamedTuple):
    """low ≤ terms·w − origin ≤ high."""

    field: str
    name: str | None
    terms: np.ndarray
    origin: float = 0.0
    low: float = -np.inf
    high: float = np.inf


class Side(NamedTuple):
    """The long or the short side, by size."""

    floors: np.ndarray
    caps: np.ndarray
    required: np.ndarray
    barred: np.ndarray


def ends(value, low, high):
    return (value.get("min", low), value.get("max", high)) if type(value) is dict else (value,) * 2


class Reading:
    """With `only`, a set of (field, name), every other limit is lifted."""

    def __init__(self, request, only=None):
        self.request, self.only = request, only
        self.goal = next(goal for goal in GOALS if goal in request)
        self.measure = request.get("risk_measure", "variance")
        self.is_squared = self.measure in ("variance", "semivariance")
        self._read_market(request["market"])
        self._read_benchmark()
        self._read_positions()
        self._read_sums()
        self._read_trading()

    def _read_market(self, market):
        names, self.loadings = market["assets"], {}
        self.per_year = market.get("periods_per_year", 1)
        history = np.array(market.get("returns", np.empty((0, len(names)))))
        if len(history):
            means = np.array(market.get("expected_returns", history.mean(axis=0)))
            market = market | {
                "expected_returns": self.per_year * means,
                "covariance": self.per_year * np.cov(history.T),
            }
        if model := market.get("factor_model"):
            loadings = np.array(model["loadings"])
            joint = loadings @ model["covariance"] @ loadings.T
            joint += np.diag(model["specific_variances"])
        else:
            joint = np.array(market["covariance"])
        own = [n for n, name in enumerate(names) if name != market.get("index")]
        self.names, self.size = [names[n] for n in own], len(own)
        if model:
            self.loadings = dict(zip(model["factors"], loadings[own].T, strict=True))
        # |root·w|² is the variance of w, and |root·w − benchmark_root|² its tracking variance.
        values, vectors = np.linalg.eigh(joint)
        root = (vectors * np.sqrt(np.where(values > 1e-13 * values[-1], values, 0))).T
        means = np.array(market.get("expected_returns", [np.nan] * len(names)))
        self.root, self.means, self.history = root[:, own], means[own], history[:, own]
        if "index" in market:
            place = names.index(market["index"])
            self.benchmark_root, self.benchmark_return = root[:, place], means[place]
            self.benchmark_history = history[:, place]
        if "expected_returns" in self.request:
            self.means = self.per_asset(self.request["expected_returns"])
        elif "expected_returns" not in market and self.goal not in WITHOUT_MEANS:
            raise BadRequestError("expected_returns")

    def _read_benchmark(self):
        given, self.benchmark = self.request.get("benchmark"), None
        if type(given) is dict:
            self.benchmark = self.vector(given)
            self.benchmark_root = self.root @ self.benchmark
            self.benchmark_return = self.means @ self.benchmark
            self.benchmark_history = self.history @ self.benchmark
        self.tracks = self.request.get("risk", "tracking" if given else "variance") == "tracking"
        self.max_tracking_error = self.limit("max_tracking_error", np.inf)

    def _read_positions(self):
        request, shorts = self.request, self.request.get("shorts")
        self.k = ends(self.limit("k", {}, min(10, self.size)), 1, self.size)
        self.long = self._side(request, lambda field: self.applies(field))
        short = self._side(shorts or {}, lambda field: self.applies("shorts", field))
        self.short = short._replace(barred=short.barred | self.long.barred | (shorts is None))
        self.short_k, self.short_total = (
            ends((shorts or {}).get(field, {}) if self.applies("shorts", field) else {}, 0, np.inf)
            for field in ("k", "total")
        )
        self.borrow_costs = self.per_asset((shorts or {}).get("borrow_cost", 0))
        self.cash_return = request.get("cash_return", 0)
        self.above = request.get("concentration", {}).get("above", np.inf)
        self.max_large = self.limit("concentration", {}).get("max_total", np.inf)
        self.max_active_weight = self.limit("max_active_weight", np.inf)
        self.centre = self._origin("max_active_weight" in request)

    def _side(self, fields, applies):
        floors = np.full(
            self.size, fields.get("min_weight", 0.01) if applies("min_weight") else 0.0
        )
        caps = np.full(
            self.size, fields.get("max_weight", 1.0) if applies("max_weight") else UNLIMITED
        )
        caps, floors = caps.astype(float), floors.astype(float)
        for name, own in fields.get("bounds", {}).items():
            place = self.names.index(name)
            floors[place], caps[place] = own if applies("bounds") else (0, UNLIMITED)
        required, barred = (
            np.isin(self.names, fields.get(field, [])) & applies(field)
            for field in ("include", "exclude")
        )
        return Side(floors, caps, required, barred)

    def _read_sums(self):
        request = self.request
        has_room = "lots" in request or request.get("self_financing")
        net = ends(request.get("net_weight", {"min": 0.99} if has_room else 1), 0, 1)
        self.max_spent = net[1] if self.limit("self_financing", False) else np.inf
        self.max_gross = self.limit("max_gross_weight", np.inf)
        # Being fully invested is the plain model, and is never lifted.
        lifted = net != (1, 1) and not self.applies("net_weight")
        self.net = (-UNLIMITED, UNLIMITED) if lifted else net
        self.figures, self.counts = [], []
        for group in request.get("groups", ()):
            limits = group.get("min_weight", -np.inf), group.get("max_weight", np.inf)
            for name, members in self._members(group).items():
                self._add_sum("groups", name, members.astype(float), group, limits)
                if "max_assets" in group and self.applies("groups", name):
                    self.counts.append((name, members, group["max_assets"]))
        for one in request.get("exposures", ()):
            terms = (
                self.loadings[one["factor"]] if "factor" in one else self.per_asset(one["values"])
            )
            self._add_sum("exposures", one["name"], terms, one, ends(one, -np.inf, np.inf))
        self.sums = [one for one in self.figures if self.applies(one.field, one.name)]
        self.sums.append(Sum("net_weight", None, np.ones(self.size), 0.0, *self.net))

    def _members(self, group):
        if "assets" in group:
            return {group["name"]: np.isin(self.names, group["assets"])}
        labels = np.array([group["labels"].get(name, "") for name in self.names])
        return {label: labels == label for label in group["labels"].values()}

    def _add_sum(self, field, name, terms, given, limits):
        origin = terms @ self._origin(given.get("active"))
        self.figures.append(Sum(field, name, terms, origin, *limits))

    def _origin(self, active):
        if active and self.benchmark is None:
            raise BadRequestError("benchmark")
        return self.benchmark if active else np.zeros(self.size)

    def _read_trading(self):
        request, self.lot_weights = self.request, None
        held = request.get("holdings", {})
        others = sum(weight for name, weight in held.items() if name not in self.names)
        self.holdings = self.vector(held) / (1 - others)
        if lots := request.get("lots"):
            if "holdings" in request and "holdings" in lots:
                raise BadRequestError("holdings")
            self.prices = self.per_asset(lots["prices"])
            self.shares_held = self.vector(lots.get("holdings", {}))
            self.capital = lots.get("capital") or lots["cash"] + self.shares_held @ self.prices
            self.holdings = self.shares_held * self.prices / self.capital
            if self.applies("lots"):
                self.lot_weights = self.per_asset(lots.get("size", 1)) * self.prices / self.capital
        self.rates = self.per_asset(request.get("transaction_cost", 0))
        self.buy_rates, self.sell_rates = (
            self.rates + self.per_asset(request.get(field, 0))
            for field in ("buy_cost", "sell_cost")
        )
        self.max_buy, self.max_sell = (
            self.per_asset({"*": np.inf} | caps if type(caps) is dict else caps)
            for caps in (self.limit("max_buy", np.inf), self.limit("max_sell", np.inf))
        )
        self.fixed_cost = request.get("fixed_cost", 0)
        self.min_trade = self.limit("min_trade", 0)
        self.max_trades = self.limit("max_trades", np.inf)
        self.max_turnover = self.limit("max_turnover", np.inf)
        rates = self.buy_rates, self.sell_rates, self.borrow_costs
        self.has_costs = bool(self.fixed_cost or np.any(rates))

    def applies(self, field, name=None):
        return self.only is None or (field, name) in self.only

    def limit(self, field, lifted, default=None):
        usual = lifted if default is None else default
        return self.request.get(field, usual) if self.applies(field) else lifted

    def vector(self, by_name):
        return np.array([by_name.get(name, 0) for name in self.names], float)

    def per_asset(self, value):
        """The requests drawn leave out only assets that could be held."""
        if type(value) is not dict:
            return np.full(self.size, float(value))
        if "*" not in value and (missing := set(self.names) - set(value)):
            raise BadRequestError(*missing)
        return np.array([value.get(name, value.get("*")) for name in self.names], float)

    def variance(self, w):
        return np.square(w @ self.root.T).sum(axis=-1)

    def tracking_variance(self, w):
        return np.square(w @ self.root.T - self.benchmark_root).sum(axis=-1)

    def outcomes(self, w):
        """The xₜ of a scenario measure, along the last axis."""
        return w @ self.history.T - (self.benchmark_history if self.tracks else 0)

    @property
    def tail(self):
        """In periods. A CVaR over less than one is the worst loss."""
        return max((1 - self.request.get("confidence", 0.95)) * len(self.history), 1)

    def value_at_risk(self, w):
        losses, confidence = -self.outcomes(w), self.request.get("confidence", 0.95)
        return min(v for v in losses if (losses <= v).mean() >= confidence - 1e-12)

    def scenario_risk(self, x):
        if self.measure == "cvar":
            # The mean of the worst losses, of which the last may count in part.
            shares = np.clip(self.tail - np.arange(x.shape[-1]), 0, 1)
            return -np.sort(x, axis=-1) @ shares / self.tail
        x = x - x.mean(axis=-1, keepdims=True)
        if self.measure == "mad":
            return np.abs(x).mean(axis=-1)
        return self.per_year * np.square(x.clip(max=0)).sum(axis=-1) / (x.shape[-1] - 1)

    def as_deviation(self, risk):
        return np.sqrt(risk) if self.is_squared else risk

    def deviation(self, w):
        return self.as_deviation(self.risk(w))

    def deviation_at(self, target):
        return self.as_deviation(target) if self.goal == "target_risks" else target

    def risk(self, w):
        if self.measure != "variance":
            return self.scenario_risk(self.outcomes(w))
        tracks = self.tracks or self.goal == "max_information_ratio"
        return self.tracking_variance(w) if tracks else self.variance(w)

    def expected_return(self, w):
        return w @ self.means + self.cash_return * (1 - w.sum(axis=-1))

    def trading_cost(self, w):
        trades = w - self.holdings
        by_size = trades.clip(0) @ self.buy_rates + (-trades).clip(0) @ self.sell_rates
        return by_size + self.fixed_cost * (np.abs(trades) > NO_TRADE).sum(axis=-1)

    def costs(self, w):
        return self.trading_cost(w) + np.maximum(-w, 0) @ self.borrow_costs

    def gain(self, w):
        return self.expected_return(w) - self.costs(w)

    def goal_values(self):
        """Each portfolio's λ, target, cost_weight, or rate that a ratio's gain must exceed."""
        given = self.request[self.goal]
        if self.goal in WITHOUT_MEANS:
            return [given.get("cost_weight", 0)]
        if self.goal in ("max_sharpe", "max_return_to_risk"):
            return [given.get("risk_free_rate", 0)]
        return [self.benchmark_return] if self.goal in RATIOS else given

    def objective_and_scale(self, w, value):
        risk, gain = self.risk(w), self.gain(w)
        if self.goal == "lambdas":
            return value * risk - (1 - value) * gain, value * abs(risk) + (1 - value) * abs(gain)
        if self.goal == "min_risk":
            return risk + value * self.costs(w), abs(risk) + value * self.costs(w)
        if self.goal in RATIOS:
            objective = -(gain - value) / np.maximum(self.as_deviation(risk), 1e-150)
        elif self.goal == "min_cost":
            objective = self.costs(w) if self.has_costs else np.abs(w - self.holdings).sum(axis=-1)
        else:
            objective = risk if self.goal == "target_returns" else -gain
        return objective, np.abs(objective)

    def limits_met(self, w, value=None, slack=1e-9):
        """For each limit, whether it holds. `value` adds that target of the goal."""

        def within(level, low, high, unit=1.0):
            return (level >= low - slack * unit) & (level <= high + slack * unit)

        held, trades, met = w != 0, np.abs(w - self.holdings), {}
        # A position at a floor of 0 has no weight, so such a floor allows all cash.
        may_be_cash = self.k[0] == 1 and (self.long.floors == 0).any()
        met["k"] = within(held.sum(axis=-1), 0 if may_be_cash else self.k[0], self.k[1])
        for label, side, sizes in (("long", self.long, w), ("short", self.short, -w)):
            allowed = within(sizes, side.floors, side.caps) & ~side.barred
            met[label] = np.where(sizes > 0, allowed, ~side.required).all(axis=-1)
        met["shorts.k"] = within((w < 0).sum(axis=-1), *self.short_k)
        met["shorts.total"] = within(np.maximum(-w, 0).sum(axis=-1), *self.short_total)
        for one in self.sums:
            unit = max(np.abs(one.terms).max(), 1)
            met[one.field, one.name] = within(w @ one.terms - one.origin, one.low, one.high, unit)
        for name, members, most in self.counts:
            met["max_assets", name] = held[..., members].sum(axis=-1) <= most
        large = np.where(w > self.above + slack, w, 0)
        met["concentration"] = within(large.sum(axis=-1), 0, self.max_large)
        active = np.abs(w - self.centre).max(axis=-1)
        met["max_active_weight"] = within(active, 0, self.max_active_weight)
        if self.max_tracking_error < np.inf:
            error = np.sqrt(self.tracking_variance(w))
            met["max_tracking_error"] = within(error, 0, self.max_tracking_error, 0.1)
        met["max_turnover"] = within(trades.sum(axis=-1), 0, self.max_turnover)
        met["max_trades"] = (trades > NO_TRADE).sum(axis=-1) <= self.max_trades
        met["trade caps"] = within(w - self.holdings, -self.max_sell, self.max_buy).all(axis=-1)
        met["max_gross_weight"] = within(np.abs(w).sum(axis=-1), 0, self.max_gross)
        spent = w.sum(axis=-1) + self.trading_cost(w)
        met["self_financing"] = within(spent, -np.inf, self.max_spent)
        exempt = ~held | (trades <= NO_TRADE)
        met["min_trade"] = (exempt | within(trades, self.min_trade, np.inf)).all(axis=-1)
        if self.lot_weights is not None:
            lots = trades / self.lot_weights
            met["lots"] = (exempt | within(lots - lots.round(), 0, 0)).all(axis=-1)
        if value is not None and self.goal == "target_returns":
            met["target"] = within(self.gain(w), value, np.inf, 0.1)
        if value is not None and self.goal in RISK_TARGETS:
            met["target"] = within(self.deviation(w), -np.inf, self.deviation_at(value), 0.1)
        return met

    def broken(self, w, value=None, slack=1e-9):
        return [limit for limit, met in self.limits_met(w, value, slack).items() if not met]

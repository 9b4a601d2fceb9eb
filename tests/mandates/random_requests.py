"""Seeded JSON requests that mix every field, on markets small enough to enumerate.

Limits are drawn round a random portfolio, and often touch it. In some requests a few are drawn
round another, so that they may clash. Limits on weights are whole percents, since a clash among
figures with more digits may be put down to rounding.
"""

import math

import numpy as np

from tests.mandates.reading import WITH_MEANS, Reading

_CAPITAL = 100_000


def random_request(seed):
    return Draw(seed).request


def random_rebalancing(seed):
    """Such a request, with the goals, costs and limits of an account's rebalancing mixed in."""
    return Rebalancing(seed).request


def random_account(seed, in_lots):
    """A rebalancing whose holdings are a few trades from a portfolio, and which may allow few."""
    return Account(seed, in_lots).request


def random_market(random, names, factors, index=False):
    """Weekly figures. A dense covariance may be singular, and a specific variance 0."""
    names = list(names)
    if index:
        names.insert(random.integers(len(names) + 1), "INDEX")
    size = len(names)
    market = {"assets": names, "expected_returns": random.normal(0.004, 0.004, size).tolist()}
    count = random.integers(1, 4) if factors else random.choice([size - 2, size + 3, 3 * size])
    loadings = random.normal(0, 0.7, (size, count))
    loadings[:, 0] += 1
    if factors:
        root = random.normal(0, 0.006, (count, count)) + 0.012 * np.eye(count)
        specific = random.uniform(0.01, 0.04, size) ** 2 * (random.random(size) > 0.25)
        market["factor_model"] = {
            "factors": [f"factor {n}" for n in range(count)],
            "loadings": loadings.tolist(),
            "covariance": (root @ root.T).tolist(),
            "specific_variances": specific.tolist(),
        }
    else:
        market["covariance"] = (loadings @ loadings.T * 0.002 / count).tolist()
    return market | ({"index": "INDEX"} if index else {})


class Draw:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.goal = WITH_MEANS[seed % len(WITH_MEANS)]
        self.draw_kind()
        self.names = list("ABCDEF"[: self.size])
        self.request = {}
        self.draw_market()
        self.net = self.pick(1, 1, 1, 0.7, 0.9, 1.2, *[0, 0, 0.3] * self.has_shorts)
        self.w, self.other = self.portfolio(), self.portfolio()
        self.draw_lots() if self.has_lots else self.draw_holdings()
        self.draw_positions()
        self.draw_sums()
        self.draw_trading()
        self.draw_goal()
        if self.chance(0.05):
            self.spoil()

    def draw_kind(self):
        self.has_shorts, self.has_lots = self.chance(0.4), self.chance(0.22)
        self.has_rules, self.clashes = self.chance(0.35), self.chance(0.3)
        self.size = (
            4 if self.has_shorts and self.has_rules else 6 - self.has_shorts - self.has_rules
        )

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def anchor(self):
        """The portfolio that the next limit is drawn round."""
        return self.other if self.clashes and self.chance(0.5) else self.w

    def above(self, level, step=0.01):
        steps = math.ceil(level / step - 1e-9) + self.pick(0, 1, 3, 8, 15)
        return round(steps * step, 10)

    def below(self, level, step=0.01):
        return 0.0 - self.above(-level, step)

    def some_ends(self, level, keys=("min", "max"), step=0.01, least=-np.inf, most=np.inf):
        low, high = max(self.below(level, step), least), min(self.above(level, step), most)
        both = list(zip(keys, (low, high), strict=True))
        return dict(self.pick(both, both[:1], both[1:]))

    def by_name(self, values):
        return {name: float(v) for name, v in zip(self.names, values, strict=True) if v}

    def per_asset(self, values):
        """In each of its spellings, with the assets out of order."""
        named = {self.names[n]: values[n].item() for n in self.random.permutation(self.size)}
        rest = dict([*named.items()][2:]) | {"*": values[0].item()}
        return self.pick(named, named, rest, rest, values[0].item())

    def one_of(self, flags):
        return [self.names[self.random.choice(np.flatnonzero(flags))]]

    def portfolio(self):
        """In whole percents, with no size above 1."""
        while True:
            count = self.random.integers(2, min(self.size, 5))
            shorts = self.random.integers(count // 2 + 1) if self.has_shorts else 0
            short = self.random.integers(5, 40, shorts)
            total = round(100 * self.net) + short.sum()
            long = self.random.multinomial(total, self.random.dirichlet([4] * (count - shorts)))
            if long.min() >= 5 and long.max() <= 100:
                return self.random.permutation([*long, *-short, *[0] * (self.size - count)]) / 100

    def draw_market(self):
        request = self.request
        tracked = self.goal == "max_information_ratio" or self.chance(0.4)
        index = self.chance(0.35 if tracked else 0.1)
        request["market"] = self.market(index)
        if self.chance(0.25):
            forecasts = self.per_asset(self.random.normal(0.004, 0.004, self.size))
            request["expected_returns"] = forecasts
            if not index and self.chance(0.5):
                del request["market"]["expected_returns"]
        if tracked:
            weights = self.random.multinomial(100, self.random.dirichlet([0.8] * self.size)) / 100
            request["benchmark"] = "index" if index else self.by_name(weights)
        if self.chance(0.4 if tracked else 0.05) and self.goal != "max_information_ratio":
            request["risk"] = (
                self.pick("variance", "variance", "tracking") if tracked else "variance"
            )

    def market(self, index):
        return random_market(self.random, self.names, self.chance(0.5), index)

    def draw_holdings(self):
        """Some assets are at their weight in the portfolio already, so that few trades reach it."""
        if self.chance(0.8 if self.has_rules else 0.35):
            held = np.where(self.random.random(self.size) < 0.45, self.w, self.portfolio())
            while held.sum() > 1 + 1e-9:
                held[held.argmax()] = round(held.max() - 0.05, 2)
            self.request["holdings"] = self.by_name(held)

    def draw_lots(self):
        """Moves the portfolio onto whole lots, with any odd shares that are held."""
        random, size = self.random, self.pick(1, 10, np.array([1, 10, 100, 5, 50, 20])[: self.size])
        sizes, holds = size * np.ones(self.size, int), self.chance(0.6)
        lot_weights = random.uniform(0.07, 0.2, self.size)
        lots = np.sign(self.w) * np.maximum(np.abs(self.w / lot_weights).round(), 1)
        odd = random.integers(sizes) * (random.random(self.size) < 0.4) * holds
        shares = lots * sizes + np.where(lots < 0, -odd, odd) * (lots != 0)
        prices = lot_weights * _CAPITAL / sizes
        # The long prices are set so that the net weight is just under the one drawn.
        longs = (self.net - 0.005) * _CAPITAL - np.minimum(shares, 0) @ prices
        prices = np.where(shares > 0, prices * longs / (np.maximum(shares, 0) @ prices), prices)
        prices = prices.round(2)
        self.w = shares * prices / _CAPITAL
        named = dict(zip(self.names, sizes.tolist(), strict=True))
        self.request["lots"] = {"capital": _CAPITAL, "prices": self.by_name(prices)}
        if sizes.max() > 1:
            self.request["lots"]["size"] = named if np.ndim(size) else size
        if holds:
            held = np.where(lots != 0, shares, odd) + sizes * random.choice(
                [-2, 0, 0, 1], self.size
            )
            held = held if self.has_shorts else np.where(held < 0, odd, held)
            while held @ prices > _CAPITAL:
                largest = (held * prices).argmax()
                held[largest] = max(held[largest] - sizes[largest], 0)
            self.request["lots"]["holdings"] = {a: int(n) for a, n in self.by_name(held).items()}

    def draw_positions(self):
        request, count = self.request, int(np.count_nonzero(self.anchor()))
        span = {"min": max(count - 1, 1), "max": count}
        request["k"] = self.pick(count, count, span, span, {"max": count}, {"min": count})
        request |= self.side(1)
        if request["k"] == {"max": count} and "include" not in request and self.chance(0.5):
            request["min_weight"] = 0
        if self.chance(0.2):
            request["exclude"] = self.one_of(self.anchor() == 0)
        if self.has_shorts:
            request["shorts"] = self.shorts()
        self.draw_net_weight()
        if self.chance(0.2):
            w, above = self.anchor(), self.pick(0.2, 0.3, 0.35)
            most = max(self.above(w[w > above].sum()), 0.01)
            limit = min(most, self.largest_sum())
            request["concentration"] = {"above": above, "max_total": limit}

    def largest_sum(self):
        """Without leverage, a weight above 1 is taken for a percent."""
        return 3 if self.has_shorts or self.net > 1 else 1

    def side(self, sign):
        fields, sizes = {}, sign * self.anchor()
        if not (held := sizes > 0).any():
            return {"max_weight": 0.3} if self.chance(0.5) else {}
        if self.chance(0.6):
            fields["min_weight"] = min(max(self.below(sizes[held].min()), 0.02), 0.9)
        if self.chance(0.6) or sizes.max() > 1:
            fields["max_weight"] = self.above(sizes.max())
            fields["max_weight"] = min(fields["max_weight"], self.largest_sum())
        if self.chance(0.25):
            name = self.pick(*self.names)
            size = max(sign * self.anchor()[self.names.index(name)], 0) or 0.2
            cap = min(self.above(size), self.largest_sum())
            fields["bounds"] = {name: [min(max(self.below(size), 0.01), cap), cap]}
        if self.chance(0.25) and (sizes := sign * self.anchor()).max() > 0:
            fields["include"] = self.one_of(sizes > 0)
        return fields

    def shorts(self):
        shorts = self.side(-1)
        if self.chance(0.4):
            count = int((self.anchor() < 0).sum())
            shorts["k"] = self.pick(count, {"min": count}, {"max": count})
        if self.chance(0.5):
            total = float(np.maximum(-self.anchor(), 0).sum())
            exact = not self.has_lots and self.chance(0.3)
            shorts["total"] = round(total, 2) if exact else self.some_ends(total, least=0)
        if self.chance(0.3):
            shorts["exclude"] = self.one_of(self.anchor() >= 0)
        if self.chance(0.5):
            shorts["borrow_cost"] = self.per_asset(self.random.uniform(0, 0.003, self.size))
        return shorts

    def draw_net_weight(self):
        if self.net != 1 or self.chance(0.5 if self.has_lots else 0.15):
            low, high = self.below(self.w.sum()), self.above(self.w.sum())
            low = low if self.has_shorts else max(low, 0)
            spellings = [{"min": low, "max": high}] * 2 + [self.net] * (not self.has_lots)
            spellings += [{"min": low}] * (self.net <= 1) + [{"max": high}] * (self.net > 0)
            self.request["net_weight"] = self.pick(*spellings)
        if {"net_weight", "lots"} & set(self.request) and self.chance(0.6):
            self.request["cash_return"] = self.pick(0.001, 0.003, -0.0005)

    def draw_sums(self):
        request, random = self.request, self.random
        reading = self.reading()
        groups = [self.group(f"group {n}") for n in range(self.pick(0, 0, 0, 1, 2))]
        if groups := groups + ([self.labelled_groups()] if self.chance(0.2) else []):
            request["groups"] = groups
        for n in range(self.pick(0, 0, 0, 1, 1, 2)):
            exposure = {"name": f"exposure {n}"}
            if reading.loadings and self.chance(0.5):
                exposure["factor"] = self.pick(*reading.loadings)
                terms, step = reading.loadings[exposure["factor"]], 0.01
            else:
                mean, spread, step = self.pick((1, 0.4, 0.01), (0, 1, 0.01), (60, 20, 0.5))
                exposure["values"] = self.per_asset(random.normal(mean, spread, self.size).round(2))
                terms = reading.per_asset(exposure["values"])
            level = terms @ self.relative(exposure)
            request.setdefault("exposures", []).append(exposure | self.some_ends(level, step=step))
        if "benchmark" in request and self.chance(0.35):
            error = reading.tracking_variance(self.anchor()) ** 0.5
            request["max_tracking_error"] = self.above(error + 1e-4, 0.0005)
        if reading.benchmark is not None and self.chance(0.3):
            reach = self.above(np.abs(self.anchor() - reading.benchmark).max())
            request["max_active_weight"] = min(reach, self.largest_sum())

    def reading(self):
        return Reading({"lambdas": []} | self.request)

    def relative(self, limit):
        """Makes some limits active, and returns the weights that this one is then about."""
        if type(benchmark := self.request.get("benchmark")) is dict and self.chance(0.5):
            limit["active"] = True
            return self.anchor() - [benchmark.get(name, 0) for name in self.names]
        return self.anchor()

    def group_ends(self, group, levels):
        most = self.largest_sum()
        least = -most if self.has_shorts or "active" in group else 0
        low = min(max(self.below(min(levels)), least), most)
        both = [("min_weight", low), ("max_weight", max(min(self.above(max(levels)), most), low))]
        return dict(self.pick(both, both[:1], both[1:]))

    def group(self, name):
        members = self.random.choice(self.size, self.pick(1, 2, 2, 3), replace=False)
        group = {"name": name, "assets": [self.names[n] for n in members]}
        if self.chance(0.3):
            group["max_assets"] = max(int(np.count_nonzero(self.anchor()[members])), 1)
        return group | self.group_ends(group, [self.relative(group)[members].sum()])

    def labelled_groups(self):
        labels = self.random.choice(["x", "y", "z"], self.size)
        group = {"labels": dict(zip(self.names, labels.tolist(), strict=True))}
        w = self.relative(group)
        if self.chance(0.3):
            group["max_assets"] = 2
        return group | self.group_ends(group, [w[labels == one].sum() for one in set(labels)])

    def draw_trading(self):
        request, holdings = self.request, self.reading().holdings
        if holdings.any():
            if self.chance(0.6):
                request["transaction_cost"] = self.per_asset(
                    self.random.uniform(0, 0.002, self.size)
                )
            if self.chance(0.35):
                request["max_turnover"] = self.above(np.abs(self.anchor() - holdings).sum())
        if self.has_rules:
            if self.chance(0.5):
                request["fixed_cost"] = self.pick(2e-5, 2e-4, 6e-4)
            if self.chance(0.5):
                w = self.anchor()
                trades = np.abs(w - holdings)[w != 0]
                least = trades[trades > 1e-9].min(initial=0.3)
                request["min_trade"] = max(self.below(least), 0.01)
            if self.chance(0.5):
                request["max_trades"] = max(int((np.abs(self.anchor() - holdings) > 1e-9).sum()), 1)

    def draw_goal(self):
        request, reading = self.request, self.reading()
        gain, volatility = float(reading.gain(self.w)), float(reading.deviation(self.w))
        request[self.goal] = {
            "lambdas": [self.pick(0, 0.3, 0.6, 0.8), self.pick(0.9, 0.97, 1)],
            "target_returns": [gain - 1e-4, gain + self.pick(2e-4, 0.001, 0.004)],
            "target_volatilities": [
                1.05 * volatility + 1e-4,
                self.pick(0.5, 0.9) * volatility + 1e-4,
            ],
            "max_sharpe": self.pick({}, {"risk_free_rate": 0.001}),
            "max_information_ratio": {},
        }[self.goal]
        if self.chance(0.3):
            request["start"] = [self.by_name(w) for w in self.pick([self.w], [self.other, self.w])]

    def spoil(self):
        """Makes the input bad, in one of the ways that the documents name."""
        request = self.request
        lacking = dict.fromkeys(
            np.array(self.names)[np.arange(self.size) != self.w.argmax()].tolist(), 1
        )
        if request.get("benchmark") == "index":
            request["max_active_weight"] = 0.5
        elif request.get("lots", {}).get("holdings"):
            request["holdings"] = {"A": 0.5}
        elif "expected_returns" not in request["market"]:
            del request["expected_returns"]
        elif not self.clashes:
            request["exposures"] = [{"name": "lacking", "values": lacking, "max": 5}]


class Rebalancing(Draw):
    def draw_holdings(self):
        super().draw_holdings()
        if "holdings" not in self.request and self.chance(0.8):
            held = self.pick(self.w, self.other, self.other)
            self.request["holdings"] = self.by_name(held if held.sum() <= 1 else held / 2)

    def shorts(self):
        """Half have few limits, so that a cap on the gross weight is what holds them back."""
        return super().shorts() if self.chance(0.5) else {"k": {"min": 1}, "borrow_cost": 1e-4}

    def draw_trading(self):
        super().draw_trading()
        request, reading = self.request, self.reading()
        for field in ("buy_cost", "sell_cost"):
            if reading.holdings.any() and self.chance(0.35):
                request[field] = self.per_asset(self.random.uniform(0, 0.004, self.size))
        for field, sign in (("max_buy", 1), ("max_sell", -1)):
            if self.chance(0.35):
                request[field] = self.trade_caps(sign * (self.anchor() - reading.holdings))
        if self.chance(0.6 if self.has_shorts else 0.1):
            # Just above the net weight it binds, as at the portfolio's own it seldom does.
            request["max_gross_weight"] = self.above(
                self.pick(np.abs(self.anchor()).sum(), self.net + 0.02, self.net + 0.1)
            )
        if self.chance(0.4):
            request["self_financing"] = True
            if type(net := request.get("net_weight")) is float and self.chance(0.8):
                request["net_weight"] = {"min": round(net - 0.02, 2), "max": net}
        if self.has_lots and self.chance(0.5):
            request["lots"]["cash"] = request["lots"].pop("capital") - float(
                reading.shares_held @ reading.prices
            )

    def trade_caps(self, moves):
        caps = [self.above(move) if move > 1e-9 else self.pick(0, 0, 0.05) for move in moves]
        caps = dict(zip(self.names, np.minimum(caps, self.largest_sum()).tolist(), strict=True))
        some = {name: cap for name, cap in caps.items() if self.chance(0.5)}
        return self.pick(caps, some, some, some | {"*": max(caps.values())}, max(caps.values()))

    def draw_goal(self):
        request = self.request
        if self.chance(0.4):
            super().draw_goal()
        else:
            if self.chance(0.5) and request.keys() & {"holdings", "lots"}:
                request["min_cost"] = {}
            else:
                request["min_risk"] = self.pick({}, *({"cost_weight": c} for c in (0.03, 0.3, 5)))
            if self.chance(0.4):
                request["market"].pop("expected_returns", None)
                request.pop("expected_returns", None)
        if self.chance(0.25):
            self.add_other_asset()

    def add_other_asset(self):
        request = self.request
        request["other_assets"] = "keep"
        request["exclude"] = [*request.get("exclude", ()), "GOLD"]
        if "holdings" in request:
            own = {name: weight * 0.75 for name, weight in request["holdings"].items()}
            request["holdings"] = own | {"GOLD": 0.25}
        elif self.has_lots:
            request["lots"].setdefault("holdings", {})["GOLD"] = 7
        for field in ("max_sell", "buy_cost"):
            if type(request.get(field)) is dict:
                request[field]["GOLD"] = 0

    def spoil(self):
        """Bad input is left to the plainer requests."""


class Account(Rebalancing):
    def __init__(self, seed, in_lots):
        self.has_lots = in_lots
        super().__init__(seed)

    def draw_kind(self):
        self.has_shorts, self.has_rules = self.chance(0.4), self.chance(0.7)
        self.clashes, self.size = self.chance(0.15), 6 - self.has_shorts

    def draw_holdings(self):
        held, moved = self.w.copy(), self.random.choice(self.size, 2, replace=False)
        held[moved] = held[moved[::-1]]
        self.request["holdings"] = self.by_name(held if held.sum() <= 1 else held / 2)

    def draw_lots(self):
        """Most assets are at the portfolio's shares already. The lots may be finer than drawn."""
        super().draw_lots()
        lots, reading = self.request["lots"], self.reading()
        shares = (self.w * _CAPITAL / reading.prices).round()
        held = np.where(self.random.permutation(self.size) < 2, reading.shares_held, shares)
        if held @ reading.prices <= _CAPITAL:
            lots["holdings"] = {name: int(count) for name, count in self.by_name(held).items()}
        if lots.get("size") == 10 and not self.has_shorts:
            lots["size"] = 5

    def draw_sums(self):
        super().draw_sums()
        if self.chance(0.3):
            group = self.group("counted") | {"max_assets": self.pick(1, 1, 2)}
            self.request.setdefault("groups", []).append(group)

    def draw_trading(self):
        super().draw_trading()
        if self.has_rules and self.chance(0.8):
            self.request["max_trades"] = self.pick(1, 2, 2, 2, 3, 3)

    def draw_goal(self):
        """The goals with means get more turns."""
        (Draw if self.chance(0.5) else Rebalancing).draw_goal(self)

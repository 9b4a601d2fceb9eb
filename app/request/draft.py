"""What the limits of a request write to: plain arrays and numbers, with nothing of the solvers."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, Literal, NamedTuple

import numpy as np

from kfolio.data.market import Floats, Index, Market
from kfolio.request.assets import AssetIndex, Flags, Ints
from kfolio.request.errors import RequestError, field_of, listed, shown
from kfolio.request.values import LARGEST_WEIGHT, REST

# Limits such as 10 × 0.1 meet only to within rounding.
ROUNDING = 1e-11
# Each row is a dense vector, here and in the worker: this many numbers are 200 MB.
_MOST_ROW_ENTRIES = 25_000_000
# With any of these, an asset that is not traded keeps exactly its holding, by default none.
ORDER_RULES = frozenset({"fixed_cost", "min_trade", "max_trades", "lots"})


class Row(NamedTuple):
    """lower ≤ terms·w ≤ upper. In place of a vector, `terms` may name a sum that is not linear."""

    terms: Floats | Literal["turnover", "short", "large"]
    lower: float = -math.inf
    upper: float = math.inf


class Count(NamedTuple):
    """At most `most` of `members` are held, long or short."""

    members: Ints
    most: int


class LimitName(NamedTuple):
    """A limit in the request's own words: its field, and which one if the field has several."""

    field: str
    name: str | None = None

    def in_words(self) -> str:
        """The name of a limit on shorts is a field too. Any other is the caller's own text."""
        if self.name is None:
            return self.field
        return (
            f"shorts.{self.name}" if self.field == "shorts" else f"{self.field} {shown(self.name)}"
        )


class Restriction(NamedTuple):
    """What one limit does to the attributes of `Allowed`. With no `limit`, it always holds."""

    limit: LimitName | None
    changes: Mapping[str, Any]


class Allowed:
    """The portfolios that some restrictions leave. With none, any that is fully invested.

    The counts of assets are of long and short positions together. `floors`, `caps`, `include` and
    `exclude` are about the long side. The short side is by size, and applies only with shorts.
    `lots` has the weight of one lot of each asset.
    """

    def __init__(self, size: int, restrictions: Iterable[Restriction] = ()) -> None:
        self.min_assets, self.max_assets = 1, size
        self.min_shorts, self.max_shorts = 0, size
        self.floors = self.short_floors = np.zeros(size)
        self.caps = self.short_caps = self.floors + LARGEST_WEIGHT
        self.include = self.short_include = np.zeros(size, np.bool_)
        self.exclude = self.short_exclude = self.include
        self.net_weight = (1.0, 1.0)
        self.max_tracking_error = math.inf
        self.min_trade, self.max_trades = 0.0, size
        self.lots: Floats | None = None
        self.rows: tuple[Row, ...] = ()
        self.counts: tuple[Count, ...] = ()
        for restriction in restrictions:
            self.narrow(restriction.changes)

    def narrow(self, changes: Mapping[str, Any]) -> None:
        for name, value in changes.items():
            setattr(self, name, _COMBINED[name](getattr(self, name), value))

    def fewest(self, has_shorts: bool) -> int:
        """The least count. It is 0 where a floor of 0 lets the portfolio be all cash."""
        if self.min_assets > 1 or not self.net_weight[0] <= 0 <= self.net_weight[1]:
            return self.min_assets
        may_vanish = (self.floors == 0) & ~self.never_long
        may_vanish |= (self.short_floors == 0) & ~self.never_short & has_shorts
        return 0 if may_vanish.any() else 1

    def most_that_fit(self, has_shorts: bool) -> int:
        """No more positions than this have floors that fit in the net weight."""
        size, floor = len(self.floors), float(self.floors.min())
        room = self.net_weight[1] + ROUNDING
        return size if has_shorts or floor * size <= room else int(room / floor)

    @property
    def never_long(self) -> Flags:
        return self.exclude | (self.caps <= 0) | (self.floors > self.caps)

    @property
    def never_short(self) -> Flags:
        barred = self.short_exclude | self.include | (self.max_shorts == 0)
        return barred | (self.short_caps <= 0) | (self.short_floors > self.short_caps)


_COMBINED: dict[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(("min_assets", "min_shorts", "min_trade"), max),
    **dict.fromkeys(("max_assets", "max_shorts", "max_trades", "max_tracking_error"), min),
    **dict.fromkeys(("floors", "short_floors"), np.maximum),
    **dict.fromkeys(("caps", "short_caps"), np.minimum),
    **dict.fromkeys(("include", "exclude", "short_include", "short_exclude"), operator.or_),
    **dict.fromkeys(("rows", "counts"), lambda earlier, more: (*earlier, *more)),
    **dict.fromkeys(("net_weight", "lots"), lambda _, latest: latest),
}


class Draft:
    """A mandate in the making. Limits call `restrict`, and set the terms of gain and risk.

    `fields` are those of the request that ask for something.
    """

    def __init__(self, market: Market, max_k: int, fields: Set[str]) -> None:
        self.market, self.max_k, self.fields = market, max_k, fields
        self.assets, self.size = AssetIndex(market.assets), len(market.assets)
        self.allowed = Allowed(self.size)
        self.restrictions: list[Restriction] = []
        self.warnings: list[str] = []

        self.holdings: Floats | None = None
        self.transaction_cost: Floats | float = 0.0
        self.fixed_cost = 0.0
        self.benchmark: Floats | Index | None = None
        self.risk_is_tracking = True
        self.cash_return = 0.0
        self.borrow_costs: Floats | None = None
        self.large_above = math.inf

        # For each way of splitting the market: each part's members, least and most net weight.
        self.partitions: list[list[tuple[Ints, float, float]]] = []
        self._left_out: list[tuple[str, Flags, Callable[[], Flags]]] = []

    def restrict(self, field: str | None, name: str | None = None, /, **changes: Any) -> None:
        """Narrow attributes of `allowed`. A `conflict` cites this limit by `field` and `name`."""
        self.restrictions.append(Restriction(LimitName(field, name) if field else None, changes))
        self.allowed.narrow(changes)

    @property
    def has_shorts(self) -> bool:
        return self.borrow_costs is not None

    @property
    def has_lots(self) -> bool:
        return "lots" in self.fields

    @property
    def has_order_rules(self) -> bool:
        return not ORDER_RULES.isdisjoint(self.fields)

    @property
    def has_leverage(self) -> bool:
        """Whether the long positions may add up to more than 1."""
        return self.has_shorts or self.allowed.net_weight[1] > 1

    def holdable(self) -> Flags:
        never = self.allowed.never_long
        return ~(never & self.allowed.never_short if self.has_shorts else never)

    def tradable(self) -> Flags:
        return self.holdable() | (False if self.holdings is None else self.holdings != 0)

    def short_total(self) -> tuple[float, float]:
        """The least and the most that the sizes of the short positions may add up to."""
        if not self.has_shorts:
            return 0.0, 0.0
        rows = [r for r in self.allowed.rows if isinstance(r.terms, str) and r.terms == "short"]
        return max([0.0, *(r.lower for r in rows)]), min([math.inf, *(r.upper for r in rows)])

    def benchmark_weights(self, asker: str) -> Floats:
        """For a limit that is measured from them. `asker` is its path, such as groups[0].active."""
        if isinstance(self.benchmark, np.ndarray):
            return self.benchmark
        fault = "there is none" if self.benchmark is None else "an index's series has none"
        raise RequestError(
            f"{asker} needs a benchmark's weights, but {fault}. Give benchmark as "
            "{asset: weight}.",
            field_of(asker),
            "benchmark",
        )

    def benchmark_return(self) -> float:
        """The benchmark's expected return, or NaN if there is no such thing."""
        benchmark, means = self.benchmark, self.market.expected_returns
        if isinstance(benchmark, Index):
            return math.nan if benchmark.expected_return is None else benchmark.expected_return
        return math.nan if benchmark is None or means is None else float(means @ benchmark)

    def per_asset(
        self,
        value: float | Mapping[str, float],
        field: str,
        needed: Callable[[], Flags] | None = None,
    ) -> Floats:
        """A number for all, or {asset: value} with "*" for the rest, as a vector.

        Assets that are left out get 0. Once every limit is written, `refuse_left_out` sees that
        none of them is `needed`: by default, those that could be held or traded.
        """
        if not isinstance(value, Mapping):
            return np.full(self.size, float(value))
        named = dict(value)
        vector = np.full(self.size, named.pop(REST, np.nan), np.float64)
        vector[self.assets.positions(named, field)] = list(named.values())
        if (left_out := np.isnan(vector)).any():
            self._left_out.append((field, left_out, needed or self.tradable))
            vector[left_out] = 0
        return vector

    def refuse_left_out(self, only: str | None = None) -> None:
        """A limit that needs its values at once names its field as `only`."""
        for field, left_out, needed in self._left_out:
            if only in (None, field_of(field)) and (missing := left_out & needed()).any():
                raise RequestError(
                    f"{field} has no value for {listed(self.assets.named(missing))}. Give each "
                    f"one, or a value for {shown(REST)}, which stands for the rest.",
                    field_of(field),
                )

    def refuse_too_many_rows(self, count: int, field: str) -> None:
        most = _MOST_ROW_ENTRIES // self.size
        if len(self.allowed.rows) + count > most:
            raise RequestError(
                f"{field} brings the limits on sums of weights to "
                f"{len(self.allowed.rows) + count:,}, but a market of {self.size:,} assets takes "
                f"at most {most:,}. Use fewer.",
                field,
            )

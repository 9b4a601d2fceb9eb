"""A request while it is read: the mandate so far, and what its clauses need to write to it."""

import math
from collections.abc import Callable, Mapping, Set
from typing import Any

import numpy as np

from kfolio.data.market import Floats, Index, Market
from kfolio.request.assets import AssetIndex, Flags, Ints
from kfolio.request.errors import RequestError, field_of, listed, shown
from kfolio.request.measures import MeasureName
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import REST
from kfolio.solvers.mandate import Aggregate, Charge, LimitName, Mandate

# Limits such as 10 × 0.1 meet only to within rounding.
ROUNDING = 1e-11
# Each row is a dense vector, here and in the worker: this many numbers are 200 MB.
_MOST_ROW_ENTRIES = 25_000_000
# With any of these, an asset that is not traded keeps exactly its holding, by default none.
ORDER_RULES = frozenset({"fixed_cost", "min_trade", "max_trades", "max_buy", "max_sell", "lots"})


def snapped_to(marks: Floats | float, values: Floats) -> Floats:
    """The values, with any that is within rounding of its mark moved to it."""
    return np.where(np.abs(values - marks) <= ROUNDING, marks, values)


class Draft:
    """`fields` are those of the request that ask for something."""

    def __init__(self, market: Market, sizes: SolveSizes, fields: Set[str]) -> None:
        self.market, self.sizes, self.fields = market, sizes, fields
        self.assets, self.size = AssetIndex(market.assets), len(market.assets)
        self.mandate = Mandate.unrestricted(self.size)
        self.has_lots, self.has_order_rules = "lots" in fields, not ORDER_RULES.isdisjoint(fields)
        self.risk_measure: MeasureName = "variance"
        self.warnings: list[str] = []
        # For each way of splitting the market: each part's members, least and most net weight.
        self.partitions: list[list[tuple[Ints, float, float]]] = []
        self._left_out: list[tuple[str, Flags, Callable[[], Flags]]] = []

    def restrict(self, field: str | None, name: str | None = None, /, **changes: Any) -> None:
        """Narrow attributes of the mandate. A `conflict` cites this limit by `field` and `name`."""
        self.mandate.restrict(LimitName(field, name) if field else None, **changes)

    def charge(self, on: Aggregate, rates: Floats | float) -> None:
        """Take a cost off the gain."""
        if np.any(rates):
            self.mandate.charges += (Charge(on, rates),)

    @property
    def trading_charges(self) -> tuple[Charge, ...]:
        """Those that are paid with the orders, as borrowing is not."""
        return tuple(one for one in self.mandate.charges if one.on is not Aggregate.SHORT)

    def refuse_percent(self, path: str, weight: float) -> None:
        """Without leverage, a weight above 1 is most likely a percent."""
        if weight > 1 and not (self.mandate.has_shorts or self.mandate.net_weight[1] > 1):
            raise RequestError(
                f"{path} is {weight:g}, but with no shorts or leverage it must be at most 1. "
                "Give it as a fraction: 0.05 is 5%.",
                field_of(path),
            )

    def tradable(self) -> Flags:
        holdings = self.mandate.holdings
        return self.mandate.holdable | (False if holdings is None else holdings != 0)

    def benchmark_weights(self, asker: str) -> Floats:
        """`asker` is the path of the limit that needs them, such as groups[0].active."""
        if isinstance(self.mandate.benchmark, np.ndarray):
            return self.mandate.benchmark
        fault = "there is none" if self.mandate.benchmark is None else "an index's series has none"
        raise RequestError(
            f"{asker} needs a benchmark's weights, but {fault}. Give benchmark as "
            "{asset: weight}.",
            field_of(asker),
            "benchmark",
        )

    def benchmark_return(self) -> float:
        """The benchmark's expected return, or NaN if there is no such thing."""
        benchmark, means = self.mandate.benchmark, self.market.expected_returns
        if isinstance(benchmark, Index):
            return math.nan if benchmark.expected_return is None else benchmark.expected_return
        if isinstance(benchmark, np.ndarray) and means is not None:
            return float(means @ benchmark)
        return math.nan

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
        if len(self.mandate.rows) + count > most:
            raise RequestError(
                f"{field} brings the limits on sums of weights to "
                f"{len(self.mandate.rows) + count:,}, but a market of {self.size:,} assets takes "
                f"at most {most:,}. Use fewer.",
                field,
            )

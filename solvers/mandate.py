"""The limits that a portfolio must meet, and the costs that it pays. Nothing here needs Numba."""

import math
import operator
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.tolerances import FEASIBLE, WHOLE_LOT


class Aggregate(Enum):
    """A sum over the assets that is not linear in their weights w. The holdings are h."""

    TURNOVER = auto()  # Σ|w − h|
    PURCHASES = auto()  # Σ max(w − h, 0)
    SALES = auto()  # Σ max(h − w, 0)
    TRADES = auto()  # the number of assets with w ≠ h
    SHORT = auto()  # Σ max(−w, 0)
    LARGE = auto()  # Σw over the positions above `Mandate.large_above`. It is for rows only


class Charge(NamedTuple):
    """A cost: each asset's term of the aggregate, times that asset's rate, which is at least 0."""

    on: Aggregate
    rates: Floats | float


class Row(NamedTuple):
    """lower ≤ terms·w ≤ upper, or the same of an aggregate, of which only SHORT takes a `lower`.

    Any `charges` are added to terms·w. They are convex, so such a row takes no `lower` either.
    """

    terms: Floats | Aggregate
    lower: float = -math.inf
    upper: float = math.inf
    charges: tuple[Charge, ...] = ()


class Count(NamedTuple):
    """At most `most` of `members` are held, long or short."""

    members: Ints
    most: int


class IndexRisk(Protocol):
    """Of a series to track. The tracking variance of w is wᵀΣw − 2·covariances·w + variance."""

    @property
    def covariances(self) -> Floats: ...
    @property
    def variance(self) -> float: ...


class LimitName(NamedTuple):
    """A limit's field in the request, and which limit it is if the field has several."""

    field: str
    name: str | None = None


class Restriction(NamedTuple):
    """How one limit narrows the attributes of a mandate. With no `limit`, it always holds."""

    limit: LimitName | None
    changes: Mapping[str, Any]


# The attributes that limits narrow, and how a new value combines with the one before.
_NARROWED_BY: dict[str, Callable[[Any, Any], Any]] = {
    **dict.fromkeys(("min_assets", "min_shorts", "min_trade"), max),
    **dict.fromkeys(("max_assets", "max_shorts", "max_trades", "max_tracking_error"), min),
    **dict.fromkeys(("floors", "short_floors"), np.maximum),
    **dict.fromkeys(("caps", "short_caps"), np.minimum),
    **dict.fromkeys(("include", "exclude", "short_include", "short_exclude"), operator.or_),
    **dict.fromkeys(("rows", "counts"), lambda earlier, more: (*earlier, *more)),
    **dict.fromkeys(("net_weight", "lots"), lambda _, latest: latest),
}


@dataclass(kw_only=True, eq=False)
class Mandate:
    """Limits are written with `restrict`, and the solvers are handed the result `tightened`.

    Vectors have one entry per asset. The count of assets is of long and short positions together.
    An asset's floor and cap apply when it is held. One at a floor of 0 counts as held, and is left
    out of the answer. Under trade rules or lots it does not, so all cash takes a `min_assets` of 0.

        gain = μ·w + cash_return·(1 − Σw) − the charges
        risk = the tracking variance if there is a benchmark and `risk_is_tracking`, else wᵀΣw
    """

    max_assets: int
    min_assets: int = 1
    floors: Floats  # these four are about the long side
    caps: Floats
    include: Flags
    exclude: Flags
    has_shorts: bool = False
    max_shorts: int
    min_shorts: int = 0
    short_floors: Floats  # sizes, which are positive
    short_caps: Floats
    short_include: Flags
    short_exclude: Flags
    net_weight: tuple[float, float] = (1.0, 1.0)  # the least and the most Σw
    rows: tuple[Row, ...] = ()
    counts: tuple[Count, ...] = ()
    large_above: float = math.inf
    holdings: Floats | None = None
    max_trades: int
    min_trade: float = 0.0  # closing a position is never too small a trade
    lots: Floats | None = None  # one lot's weight. A trade is whole lots, or closes a position
    benchmark: Floats | IndexRisk | None = None
    risk_is_tracking: bool = True
    max_tracking_error: float = math.inf
    cash_return: float = 0.0
    charges: tuple[Charge, ...] = ()
    restrictions: list[Restriction] = field(default_factory=list)

    @classmethod
    def unrestricted(cls, size: int) -> "Mandate":
        """It allows any long portfolio that is fully invested."""
        zeros, endless, nobody = np.zeros(size), np.full(size, np.inf), np.zeros(size, np.bool_)
        return cls(
            max_assets=size,
            floors=zeros,
            caps=endless,
            include=nobody.copy(),
            exclude=nobody.copy(),
            max_shorts=size,
            short_floors=zeros,
            short_caps=endless,
            short_include=nobody,
            short_exclude=nobody,
            max_trades=size,
        )

    @classmethod
    def bare(cls, size: int, k: int, min_weight: float = 0.01, max_weight: float = 1) -> "Mandate":
        """The paper's model: exactly `k` assets, all with the same bounds."""
        mandate = cls.unrestricted(size)
        mandate.restrict(None, min_assets=k, max_assets=k, floors=min_weight, caps=max_weight)
        return mandate

    def restrict(self, limit: LimitName | None, /, **changes: Any) -> None:
        self.restrictions.append(Restriction(limit, changes))
        for name, value in changes.items():
            setattr(self, name, _NARROWED_BY[name](getattr(self, name), value))

    def without(self, limits: Container[LimitName]) -> "Mandate":
        """The same gain and risk under the other limits alone, tightened for the solvers."""
        unrestricted = Mandate.unrestricted(self.size)
        reset = {name: getattr(unrestricted, name) for name in _NARROWED_BY}
        looser = replace(self, restrictions=[], **reset)
        for limit, changes in self.restrictions:
            if limit not in limits:
                looser.restrict(limit, **changes)
        return looser.tightened()

    def tightened(self) -> "Mandate":
        """The same portfolios, with the counts and exclusions that the other limits imply."""
        never_long, never_short = self.never_long | self.short_include, self.never_short
        eligible = self.size - int(np.count_nonzero(never_long & never_short))
        tight = replace(self, exclude=never_long, short_exclude=never_short)
        tight.max_assets = min(self.max_assets, eligible, self.most_that_fit())
        tight.floors, tight.caps = _proper_bounds(self.floors, self.caps, never_long)
        if self.has_shorts:
            tight.max_shorts = min(self.max_shorts, self.max_assets, int((~never_short).sum()))
            sizes = _proper_bounds(self.short_floors, self.short_caps, never_short)
            tight.short_floors, tight.short_caps = sizes
        else:
            tight.net_weight = max(self.net_weight[0], 0.0), self.net_weight[1]
        if self.has_trade_rules or self.lots is not None:
            tight.min_assets = self.fewest()
        return tight

    @property
    def size(self) -> int:
        return len(self.floors)

    @property
    def limits(self) -> list[LimitName]:
        return list(dict.fromkeys(limit for limit, _ in self.restrictions if limit))

    @property
    def aggregates(self) -> set[Aggregate]:
        """Those that are limited or charged for."""
        limited = {row.terms for row in self.rows if isinstance(row.terms, Aggregate)}
        in_rows = (charge for row in self.rows for charge in row.charges)
        return limited | {charge.on for charge in (*self.charges, *in_rows)}

    @property
    def has_trade_rules(self) -> bool:
        """Whether leaving a holding exactly as it is differs from trading a little of it."""
        is_limited = self.min_trade > 0 or self.max_trades < self.size
        return is_limited or Aggregate.TRADES in self.aggregates

    @property
    def depends_on_holdings(self) -> bool:
        """Whether any limit or cost is measured from them."""
        of_trades = self.aggregates - {Aggregate.SHORT, Aggregate.LARGE}
        return self.has_trade_rules or self.lots is not None or bool(of_trades)

    @property
    def never_long(self) -> Flags:
        return self.exclude | (self.caps <= 0) | (self.floors > self.caps)

    @property
    def never_short(self) -> Flags:
        if not (self.has_shorts and self.max_shorts):
            return np.ones(self.size, np.bool_)
        barred = self.short_exclude | self.include
        return barred | (self.short_caps <= 0) | (self.short_floors > self.short_caps)

    @property
    def holdable(self) -> Flags:
        return ~(self.never_long & self.never_short)

    @property
    def required(self) -> Flags:
        return self.include | self.short_include

    def fewest(self) -> int:
        """The least count. It is 0 where a floor of 0 lets the portfolio be all cash."""
        if self.min_assets > 1 or not self.net_weight[0] <= 0 <= self.net_weight[1]:
            return self.min_assets
        may_vanish = (self.floors == 0) & ~self.never_long
        may_vanish |= (self.short_floors == 0) & ~self.never_short
        return 0 if may_vanish.any() else 1

    def most_that_fit(self) -> int:
        """The most positions whose floors can fit in the net weight."""
        floor, room = float(self.floors.min()), self.net_weight[1] + FEASIBLE
        return self.size if self.has_shorts or floor * self.size <= room else int(room / floor)

    def short_total(self) -> tuple[float, float]:
        """The least and the most that the sizes of the short positions may add up to."""
        rows = [row for row in self.rows if row.terms is Aggregate.SHORT]
        most = math.inf if self.has_shorts else 0.0
        return max([0.0, *(row.lower for row in rows)]), min([most, *(row.upper for row in rows)])


def in_whole_lots(
    floors: Floats, caps: Floats, held: Floats, lots: Floats
) -> tuple[Floats, Floats]:
    """The least and the most of held + n·lot that is above 0 and within the bounds.

    If there is none, the least is the larger. For shorts, give sizes and negate `held`.
    """
    least = np.ceil((np.maximum(floors, 2 * WHOLE_LOT) - held - WHOLE_LOT) / lots)
    return held + lots * least, held + lots * np.floor((caps - held + WHOLE_LOT) / lots)


def _proper_bounds(floors: Floats, caps: Floats, barred: Flags) -> tuple[Floats, Floats]:
    """A barred asset's bounds never apply, but the solvers expect 0 < floor ≤ cap of it."""
    if not barred.any():
        return floors, caps
    moot = barred & ((floors == 0) | (floors > caps))
    return np.where(moot, 1.0, floors), np.where(moot, 1.0, caps)

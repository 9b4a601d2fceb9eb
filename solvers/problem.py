"""What is to be solved. A problem is validated by its maker and trusted here."""

import math
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints, frozen


class Factors(NamedTuple):
    """Σ = loadings · covariance · loadingsᵀ + diag(specific_variances)."""

    loadings: Floats
    covariance: Floats
    specific_variances: Floats


class Index(NamedTuple):
    """A series to track. The tracking variance of w is wᵀΣw − 2·covariances·w + variance."""

    covariances: Floats
    variance: float


class Aggregate(Enum):
    """A sum over the assets that is not linear in their weights."""

    TURNOVER = auto()  # Σ|w − holdings|
    SHORT = auto()  # Σ|w| over the short positions
    LARGE = auto()  # Σw over the positions above `Mandate.large_above`


@dataclass(frozen=True)
class Row:
    """lower ≤ terms·w ≤ upper, or the same of an aggregate. Only SHORT has a lower limit."""

    terms: Floats | Aggregate
    lower: float = -math.inf
    upper: float = math.inf


@dataclass(frozen=True)
class Count:
    """At most `most` of `members` are held, long or short."""

    members: Ints
    most: int


@dataclass(frozen=True)
class Shorts:
    """The short side, by size. `include` must be short, and `exclude` may not be."""

    min_assets: int
    max_assets: int
    min_sizes: Floats
    max_sizes: Floats
    include: Flags
    exclude: Flags
    borrow_costs: Floats


@dataclass(frozen=True)
class TradeRules:
    """An asset is traded if its weight differs from its holding. Closing is never too small."""

    fixed_cost: float = 0.0
    min_trade: float = 0.0
    max_trades: int | None = None


@dataclass(frozen=True)
class Mandate:
    """The limits that every portfolio must meet. Vectors have one entry per asset.

    The count is of long and short positions together. The weight bounds, `include` and `exclude`
    are about the long side, and the bounds apply to an asset when it is held. An asset at a floor
    of 0 counts as held here, and is left out of the answer. Under trade rules or lots it does not,
    and all cash takes a `min_assets` of 0.

    gain = μ·w + cash_return·(1 − Σw) − the costs of trading and of borrowing.
    Risk is the tracking variance if there is a benchmark and `risk_is_tracking`, else wᵀΣw.
    `lots` is the weight of one lot: a trade is then a whole number of them, or closes a position.
    """

    min_assets: int
    max_assets: int
    min_weights: Floats
    max_weights: Floats
    include: Flags
    exclude: Flags
    rows: tuple[Row, ...] = ()
    counts: tuple[Count, ...] = ()
    holdings: Floats | None = None
    transaction_cost: Floats | float = 0.0
    benchmark: Floats | Index | None = None
    risk_is_tracking: bool = True
    max_tracking_error: float = math.inf
    min_net_weight: float = 1.0
    max_net_weight: float = 1.0
    cash_return: float = 0.0
    shorts: Shorts | None = None
    large_above: float = math.inf
    trade_rules: TradeRules | None = None
    lots: Floats | None = None

    @classmethod
    def bare(
        cls, assets: int, k: int, min_weight: float = 0.01, max_weight: float = 1
    ) -> "Mandate":
        """The paper's model: exactly `k` of `assets`, all with the same bounds."""
        floors, caps = np.full(assets, float(min_weight)), np.full(assets, float(max_weight))
        return cls(k, k, floors, caps, np.zeros(assets, np.bool_), np.zeros(assets, np.bool_))


class ObjectiveKind(IntEnum):
    """What each portfolio minimises."""

    LAMBDA = 0  # λ·risk − (1 − λ)·gain
    TARGET_RETURN = 1  # risk, with gain ≥ the value
    TARGET_VOLATILITY = 2  # −gain, with √risk ≤ the value
    MAX_RATIO = 3  # −(gain − the value) / √risk


@dataclass(frozen=True)
class Objective:
    """One portfolio per value, in any order, repeats allowed.

    With `spread`, only the count of `values` matters: the solver spreads that many target
    returns over what is attainable, and reports them in the frontier.
    """

    kind: ObjectiveKind
    values: Floats
    spread: bool = False


class Start(NamedTuple):
    """A portfolio to search from. No answer is worse than one that `meets_mandate`."""

    assets: Ints
    weights: Floats
    meets_mandate: bool


@dataclass(frozen=True)
class Problem:
    """A market, a mandate and a goal.

    A dense `covariance` is exactly symmetric, and positive semidefinite up to rounding: adding
    1e-11 of its diagonal makes it so. Equal `market_key`s promise equal covariances, and let
    a process keep matrix work from one solve to the next. A dense covariance stays semidefinite
    if `ridge` is taken off its diagonal, as it does where shrinkage put that there.
    """

    expected_returns: Floats
    covariance: Floats | Factors
    mandate: Mandate
    objective: Objective
    market_key: str | None = None
    starts: tuple[Start, ...] = ()
    ridge: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "expected_returns", frozen(self.expected_returns))
        if not isinstance(self.covariance, Factors):
            object.__setattr__(self, "covariance", frozen(self.covariance))

"""What is to be solved. A problem is validated by its maker and trusted here."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints, frozen


@dataclass(frozen=True)
class Group:
    """Limits on the total weight, and the count, of the held assets among `members`."""

    members: Ints
    min_weight: float = 0.0
    max_weight: float = 1.0
    max_assets: int | None = None


@dataclass(frozen=True)
class Mandate:
    """The limits that every portfolio must meet. Vectors have one entry per asset.

    The weight bounds apply to an asset when it is held. A floor of 0 is allowed only where
    `min_assets` is 1 and the asset is not in `include`.
    """

    min_assets: int
    max_assets: int
    min_weights: Floats
    max_weights: Floats
    include: Flags
    exclude: Flags
    groups: tuple[Group, ...] = ()
    holdings: Floats | None = None
    transaction_cost: float = 0.0
    max_turnover: float | None = None
    benchmark: Floats | None = None

    @classmethod
    def bare(
        cls, assets: int, k: int, min_weight: float = 0.01, max_weight: float = 1
    ) -> "Mandate":
        """The paper's model: exactly `k` of `assets`, all with the same bounds."""
        floors, caps = np.full(assets, float(min_weight)), np.full(assets, float(max_weight))
        return cls(k, k, floors, caps, np.zeros(assets, np.bool_), np.zeros(assets, np.bool_))


class GoalKind(IntEnum):
    """What each portfolio minimises. Gain is the expected return less costs."""

    LAMBDA = 0  # λ·risk − (1 − λ)·gain
    TARGET_RETURN = 1  # risk, with gain ≥ the value
    TARGET_VOLATILITY = 2  # −gain, with √risk ≤ the value
    MAX_SHARPE = 3  # −(gain − the value) / √risk


@dataclass(frozen=True)
class Goal:
    """One portfolio per value, in any order, repeats allowed.

    With `spread`, only the count of `values` matters: the solver spreads that many target
    returns over what is attainable, and reports them in the frontier.
    """

    kind: GoalKind
    values: Floats
    spread: bool = False


@dataclass(frozen=True)
class Problem:
    """A market, a mandate and a goal.

    `covariance` is exactly symmetric, and positive semidefinite up to rounding: adding
    1e-11 of its diagonal makes it so. Equal `market_key`s promise equal covariances, and let
    a process keep matrix work from one solve to the next.
    """

    expected_returns: Floats
    covariance: Floats
    mandate: Mandate
    goal: Goal
    market_key: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "expected_returns", frozen(self.expected_returns))
        object.__setattr__(self, "covariance", frozen(self.covariance))

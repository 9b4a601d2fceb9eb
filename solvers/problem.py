"""What is to be solved. A problem is validated by its maker and trusted here."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from kfolio.solvers.arrays import Floats, Ints, frozen
from kfolio.solvers.mandate import Mandate


class Factors(NamedTuple):
    """Σ = loadings · covariance · loadingsᵀ + diag(specific_variances)."""

    loadings: Floats
    covariance: Floats
    specific_variances: Floats


class ObjectiveKind(IntEnum):
    """What each portfolio minimises."""

    LAMBDA = 0  # λ·risk − (1 − λ)·gain
    TARGET_RETURN = 1  # risk, with gain ≥ the value
    TARGET_VOLATILITY = 2  # −gain, with √risk ≤ the value
    MAX_RATIO = 3  # −(gain − the value) / √risk

    @property
    def has_target(self) -> bool:
        return self in (self.TARGET_RETURN, self.TARGET_VOLATILITY)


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
    a process keep matrix work from one solve to the next. `ridge` is what shrinkage added to a
    dense covariance's diagonal. A proof uses it only once it has verified that.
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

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


class Measure(IntEnum):
    """A measure of risk over T equally likely scenarios, in which the portfolio returns xₜ."""

    CVAR = 0  # the least over v of v + Σₜ max(−xₜ − v, 0) / ((1 − confidence)·T)
    MAD = 1  # Σₜ |xₜ − mean| / T
    SEMIVARIANCE = 2  # Σₜ min(xₜ − mean, 0)² / (T − 1)


class Scenarios(NamedTuple):
    """A risk that takes the place of variance. A cap on tracking error is still about variance.

    xₜ is row t of `returns` times the weights, less the benchmark's where risk is tracking.
    The solvers neither copy `returns` nor write to it, so that processes can share it.
    """

    returns: Floats  # by scenario and asset, in C order
    measure: Measure
    confidence: float = 0.95
    periods_per_year: float = 1.0  # multiplies semivariance, and no other measure
    index_returns: Floats | None = None  # by scenario, for a benchmark that has no weights


class ObjectiveKind(IntEnum):
    """What each portfolio minimises.

    A *deviation* is in the unit of a return: a CVaR or a MAD itself, or another risk's root.
    """

    LAMBDA = 0  # λ·risk − (1 − λ)·gain
    TARGET_RETURN = 1  # risk, with gain ≥ the value
    TARGET_VOLATILITY = 2  # −gain, with the deviation ≤ the value
    MAX_RATIO = 3  # −(gain − the value) / the deviation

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
    scenarios: Scenarios | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "expected_returns", frozen(self.expected_returns))
        if not isinstance(self.covariance, Factors):
            object.__setattr__(self, "covariance", frozen(self.covariance))

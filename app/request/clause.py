"""What limits, costs and goals have in common. docs/architecture.md shows how to add each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from kfolio.data.market import Floats, Market
from kfolio.request.assets import Flags, Ints
from kfolio.request.draft import Draft
from kfolio.request.levels import Level
from kfolio.request.sizes import SolveSizes
from kfolio.request.values import Described, Strict


@dataclass(frozen=True)
class Figures:
    """What is known of some portfolios, with a row for each."""

    assets: Ints  # those that some portfolio holds or that were held before, in the market's order
    names: list[str]
    volatilities: Floats  # of each of those alone
    weights: Floats  # a column for each of `assets`
    intact: Flags  # whether each entry that the row came with was a weight of a distinct asset
    expected_return: Floats  # with that of cash
    turnover: Floats
    trading_cost: Floats
    costs: Floats  # of trading and of borrowing
    gain: Floats  # the expected return less all costs
    variance: Floats
    tracking_variance: Floats
    risk: Floats  # what the goal calls risk: one of those two, or a measure over scenarios
    deviation: Floats  # that in the unit of a return: a CVaR or a MAD, or the root of another
    undiversified: Floats  # the volatility if the positions and the benchmark moved as one
    value_at_risk: Floats | None = None  # where risk is a CVaR
    # With scenarios: the largest return that the positions and the benchmark could give together.
    widest_outcome: Floats | None = None


class Breakdown(NamedTuple):
    """A result field that is {name: value}: a row for each portfolio, and the entries to show.

    If they `are_counts`, whole values are written as integers.
    """

    names: Sequence[str]
    values: Floats
    shown: Flags | None = None
    are_counts: bool = False


Report = Mapping[str, Floats | Breakdown]


class Clause:
    """A limit, a cost or a goal. One is made for each request that uses any of its `Fields`."""

    # These two are only ever bases, so no validator is built for them.
    class Fields(Strict, defer_build=True):
        """Its fields in the request."""

    class Results(Described, defer_build=True):
        """Its fields in each portfolio of the result."""

    # What the CSV puts before each name of a `Breakdown`, by result field.
    csv_prefixes: ClassVar[Mapping[str, str]] = {}
    # Other clauses' fields with which it applies too.
    applies_with: ClassVar[frozenset[str]] = frozenset()
    # A warning for an answer with a `not_found` point, if this clause is the likely cause.
    if_not_found: ClassVar[str | None] = None

    def __init__(self, request: Any, draft: Draft) -> None:
        """Refuse fields that plainly contradict each other, and write to the draft's mandate."""

    @classmethod
    def levels(cls, request: Any, market: Market, sizes: SolveSizes) -> list[Level]:
        """The numbers that can give way, in `relax` and `reachable`. The request may clash."""
        return []

    def refuse_clashes(self, draft: Draft) -> None:
        """Once all limits are written, refuse what arithmetic shows that no portfolio can meet.

        Each test must be a necessary condition, with shorts and at any net weight too. What
        passes and is still infeasible is left for the solver to prove.
        """

    def snapped(self, assets: Ints, weights: Floats) -> Floats:
        """The weights, less the rounding error in those that must be exact, such as whole lots."""
        return weights

    def report(self, figures: Figures) -> Report:
        """The values of its `Results`."""
        return {}

    def warnings(self, figures: Figures, found: Flags) -> list[str]:
        """About an answer, whose portfolios are the rows that were `found`."""
        return []


def fields_of(clauses: Iterable[type[Clause]]) -> tuple[str, ...]:
    return tuple(name for clause in clauses for name in clause.Fields.model_fields)


def per_volatility(gain: Floats, variance: Floats) -> Floats:
    """NaN where there is no risk."""
    return gain / np.sqrt(np.where(variance > 0, variance, np.nan))

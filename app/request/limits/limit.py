"""What every limit has. docs/architecture.md shows how to add one."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

from kfolio.data.market import Floats
from kfolio.request.assets import Flags, Ints
from kfolio.request.draft import Draft
from kfolio.request.values import Described, Strict


class Portfolios(Protocol):
    """A row for each portfolio. `weights` has a column for each of `assets`, named by `names`.

    Those are the assets that some portfolio holds, or that were held before.
    """

    @property
    def assets(self) -> Ints: ...
    @property
    def names(self) -> Sequence[str]: ...
    @property
    def weights(self) -> Floats: ...
    @property
    def tracking_variance(self) -> Floats: ...
    @property
    def information_ratio(self) -> Floats: ...


class Breakdown(NamedTuple):
    """A result field that is {name: value}: a row for each portfolio, and the entries to show.

    If they `are_counts`, whole values are written as integers.
    """

    names: Sequence[str]
    values: Floats
    shown: Flags | None = None
    are_counts: bool = False


Report = Mapping[str, Floats | Breakdown]


class Limit:
    """One is made for each request that uses any of its `Fields`, in the order of `LIMITS`."""

    class Fields(Strict):
        """Its fields in the request."""

    class Results(Described):
        """Its fields in each portfolio of the result."""

    # What the CSV puts before each name of a `Breakdown`, by result field.
    csv_prefixes: ClassVar[Mapping[str, str]] = {}
    # Whether it applies even when the request has none of its fields.
    has_defaults: ClassVar[bool] = False
    # Other limits' fields with which it applies too.
    applies_with: ClassVar[frozenset[str]] = frozenset()
    # A warning for an answer with a `not_found` point, if this limit is the likely cause.
    if_not_found: ClassVar[str | None] = None

    def __init__(self, request: Any, draft: Draft) -> None:
        """Refuse fields that are at odds on their face, and write the limit to the draft."""

    def refuse_clashes(self, draft: Draft) -> None:
        """Once all limits are written, refuse what arithmetic shows that no portfolio can meet.

        Each test must be a necessary condition, with shorts and at any net weight too. What
        passes and is still infeasible is left for the solver to prove.
        """

    def settled(self, assets: Ints, weights: Floats) -> Floats:
        """The weights, with those that are a value of its own but for rounding made exactly so."""
        return weights

    def cost(self, assets: Ints, weights: Floats) -> Floats | float:
        """What it takes off each portfolio's gain."""
        return 0.0

    def report(self, portfolios: Portfolios) -> Report:
        """The values of its `Results`."""
        return {}

"""A set of portfolios under proof, and the account of its bound."""

import math

import numpy as np

from kfolio.solvers.arrays import Flags, Ints
from kfolio.solvers.model.model import Model
from kfolio.solvers.model.weights import as_subset
from kfolio.solvers.proof.bound import Region, new_region
from kfolio.solvers.proof.claim import Claim
from kfolio.solvers.proof.context import Context
from kfolio.solvers.risk.operator import with_own_scratch
from kfolio.solvers.tolerances import NARROWEST_BAND, ZERO_WEIGHT

_MOST_VARIABLES = 3000  # in one relaxation, whose Hessian then takes 72 MB
_ENTRY_SECONDS = 5e-9  # to make one entry of that Hessian


class Scope:
    """The model's portfolios in some region, at one point. Its proof aims no higher than `aim`."""

    def __init__(
        self, context: Context, model: Model, point: int, value: float, aim: float = math.inf
    ) -> None:
        self.context, self.point, self.value, self.aim = context, point, value, aim
        self.model = model._replace(risk=with_own_scratch(model.risk))
        self.bound = -math.inf
        self.prices = np.zeros(len(context.cells.priced))  # the best known, for the next root
        self._discarded = math.inf  # the least bound of all that has been cut off the region

    def inner(self, model: Model, aim: float) -> "Scope":
        """For some of what is left of the region, to which the bound so far applies too."""
        scope = Scope(self.context, model, self.point, self.value, aim)
        scope.bound, scope.prices = self.bound, self.prices.copy()
        return scope

    @property
    def cutoff(self) -> float:
        return min(self.context.cutoff(self.point), self.aim)

    def claim(self, low: float = 0.0, high: float = 0.0) -> Claim:
        return Claim(self.value, self.cutoff, low, high)

    def discard(self, bound: float) -> None:
        self._discarded = min(self._discarded, bound)

    def raise_bound(self, within_region: float) -> None:
        self.bound = max(self.bound, min(within_region, self._discarded))

    @property
    def highest_excess(self) -> float:
        """Of the gain over the Sharpe ratio's rate."""
        return max(self.context.highest_gain - self.value, NARROWEST_BAND * self.model.gain_unit)

    def part(self, region: Region, chosen: Flags | Ints) -> Region:
        """A copy, with these assets alone."""
        assets, domains = region.assets[chosen], region.domains[chosen]
        return new_region(
            self.model, assets, domains, region.diagonal[chosen], region.point[chosen]
        )

    def copy(self, region: Region) -> Region:
        return self.part(region, np.arange(len(region.assets)))

    def setup_seconds(self, assets: Ints) -> float:
        """For a relaxation over these assets. Infinite if it would take too much memory."""
        variables = int(self.context.cells.variables_by_asset[assets].sum())
        variables += len(self.model.rows.lower)
        return _ENTRY_SECONDS * variables**2 if variables <= _MOST_VARIABLES else math.inf

    def can_branch(self, region: Region) -> bool:
        return len(region.assets) > 0 and self.setup_seconds(region.assets) < math.inf

    @property
    def largest_core(self) -> int:
        """So many assets can be branched on, whichever they are."""
        room = _MOST_VARIABLES - len(self.model.rows.lower)
        return room // int(self.context.cells.variables_by_asset.max(initial=1))

    def offer(self, region: Region) -> None:
        """Hand the search the region's point, rounded to its largest weights."""
        model, sizes = self.model, np.abs(region.point)
        count = max(int(np.count_nonzero(sizes > ZERO_WEIGHT)), model.min_assets)
        largest = np.argsort(-sizes)[:count]
        segments, weights = as_subset(model, region.assets[largest], region.point[largest])
        if len(segments) >= model.min_assets:
            self.context.offer(self.point, segments, weights)

"""A set of portfolios under proof, at one point of the frontier."""

import math

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Flags, Floats, Ints
from kfolio.solvers.model.model import Model
from kfolio.solvers.model.weights import as_subset, risk_and_gain
from kfolio.solvers.objective.claim import Band, Claim, first_bands, has_bands
from kfolio.solvers.proof.bound import Region, new_region
from kfolio.solvers.proof.context import Context
from kfolio.solvers.proof.ledger import Ledger
from kfolio.solvers.risk.operator import with_own_scratch


class Subproblem:
    """The model's portfolios in some region. Its proof stops once its bound is at `level`."""

    def __init__(
        self, context: Context, model: Model, point: int, value: float, level: float = math.inf
    ) -> None:
        self.context, self.point, self.value, self.level = context, point, value, level
        self.model = model._replace(risk=with_own_scratch(model.risk))
        self.ledger = Ledger()
        self.prices = np.zeros(len(context.cells.priced))  # the best known, for the next root

    def inner(self, model: Model, level: float) -> "Subproblem":
        """For some of what is left of the region, to which the bound so far applies too."""
        subproblem = Subproblem(self.context, model, self.point, self.value, level)
        subproblem.ledger, subproblem.prices = Ledger(self.bound), self.prices.copy()
        return subproblem

    @property
    def bound(self) -> float:
        return self.ledger.bound

    @property
    def cutoff(self) -> float:
        return min(self.context.cutoff(self.point), self.level)

    def claim(self, low: float = 0.0, high: float = 0.0) -> Claim:
        return Claim(self.value, self.cutoff, low, high)

    def bands(self) -> list[Band]:
        gain = -math.inf
        if has_bands(self.model) and self.cutoff < math.inf:
            gain = risk_and_gain(self.model, *self.context.incumbent(self.point))[1]
        return first_bands(self.model, self.value, gain, self.context.highest_gain)

    def part(self, region: Region, chosen: Flags | Ints) -> Region:
        """A copy, with these assets alone."""
        assets, domains = region.assets[chosen], region.domains[chosen]
        return new_region(
            self.model, assets, domains, region.diagonal[chosen], region.weights[chosen]
        )

    def copy(self, region: Region) -> Region:
        return self.part(region, np.arange(len(region.assets)))

    def setup_seconds(self, assets: Ints) -> float:
        """For a relaxation over these assets. Infinite if it would take too much memory."""
        variables = int(self.context.cells.variables_by_asset[assets].sum())
        variables += len(self.model.rows.lower)
        copied = len(assets) * self._scenarios
        if variables > tuning.MOST_VARIABLES or copied > tuning.MOST_COPIED:
            return math.inf
        return tuning.ENTRY_SECONDS * variables**2 + tuning.COPY_SECONDS * copied

    @property
    def _scenarios(self) -> int:
        return len(self.model.scenarios.offsets) if self.model.has_scenarios else 0

    def can_branch(self, region: Region) -> bool:
        return len(region.assets) > 0 and self.setup_seconds(region.assets) < math.inf

    @property
    def largest_shortlist(self) -> int:
        """So many assets can be branched on, whichever they are."""
        room = tuning.MOST_VARIABLES - len(self.model.rows.lower)
        most = room // int(self.context.cells.variables_by_asset.max(initial=1))
        return min(most, tuning.MOST_COPIED // max(self._scenarios, 1))

    def offer(self, assets: Ints, weights: Floats) -> int:
        """Hand the search these positions to descend from. Returns the steps that it took."""
        segments, weights = as_subset(self.model, assets, weights)
        is_enough = len(segments) >= self.model.min_assets
        return self.context.offer(self.point, segments, weights) if is_enough else 0

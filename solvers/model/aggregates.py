"""The sums that are not linear in the weights, as a slope and an offset on each piece."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Flags, Floats
from kfolio.solvers.mandate import Aggregate, Charge
from kfolio.solvers.model.layers import Layer

# What a unit bought, and a unit sold, adds to each sum of trades.
_BOUGHT_AND_SOLD = {
    Aggregate.TURNOVER: (1, 1),
    Aggregate.PURCHASES: (1, 0),
    Aggregate.SALES: (0, 1),
}


class Affine(NamedTuple):
    """aggregate = base + Σ over the assets held of offset + slope·w.

    Slopes and offsets broadcast to (2 pieces, layers, assets).
    """

    base: float
    slopes: Floats | float
    offsets: Floats | float


class Aggregates:
    """`above` says of each piece whether it lies above the asset's holding."""

    def __init__(self, layers: list[Layer], holdings: Floats, above: Flags) -> None:
        self._holdings, self._above = holdings, above
        flags = np.array([(one.is_short, one.is_large, one.is_kept) for one in layers], np.float64)
        self.is_short, self._is_large, self._is_kept = flags.T[:, :, None]

    def of(self, aggregate: Aggregate, rates: Floats | float = 1.0) -> Affine:
        """With each asset's term multiplied by its rate."""
        holdings = self._holdings
        if aggregate is Aggregate.SHORT:
            return Affine(0.0, -rates * self.is_short, 0.0)
        if aggregate is Aggregate.LARGE:
            return Affine(0.0, rates * self._is_large, 0.0)
        # An asset that is out adds the `closing` of its holding, so the base is the sum of those.
        if aggregate is Aggregate.TRADES:
            closing = rates * (holdings != 0)
            return Affine(float(closing.sum()), 0.0, rates * (1 - self._is_kept) - closing)
        bought, sold = _BOUGHT_AND_SOLD[aggregate]
        closing = rates * np.where(holdings > 0, sold, -bought) * holdings
        slopes = rates * np.where(self._above, bought, -sold)
        return Affine(float(closing.sum()), slopes, -(slopes * holdings + closing))

    def total(self, charges: Iterable[Charge]) -> Affine:
        bases, slopes, offsets = zip(*(self.of(*charge) for charge in charges), strict=True)
        return Affine(sum(bases), sum(slopes), sum(offsets))

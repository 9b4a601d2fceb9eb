"""The sums that are not linear in the weights, as a slope and an offset on each piece."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Flags, Floats
from kfolio.solvers.model.layers import Layer
from kfolio.solvers.problem import Aggregate, Mandate


class Affine(NamedTuple):
    """aggregate = base + Σ over the assets held of offset + slope·w.

    Slopes and offsets broadcast to (2 pieces, layers, assets).
    """

    base: float
    slopes: Floats
    offsets: Floats


class Aggregates:
    """`above` says of each piece whether it lies above the asset's holding."""

    def __init__(self, layers: list[Layer], holdings: Floats, above: Flags) -> None:
        self._layers, self._holdings, self._above = layers, holdings, above

    @property
    def shorts(self) -> Floats:
        return np.array([[layer.is_short] for layer in self._layers], np.float64)

    def of(self, aggregate: Aggregate) -> Affine:
        if aggregate is Aggregate.TURNOVER:
            return self._turnover(1.0)
        large = np.array([[layer.is_large] for layer in self._layers], np.float64)
        return Affine(0.0, -self.shorts if aggregate is Aggregate.SHORT else large, np.zeros(1))

    def costs(self, mandate: Mandate) -> Affine:
        """Of trading, of each trade, and of borrowing."""
        base, slopes, offsets = self._turnover(mandate.transaction_cost)
        if mandate.shorts is not None:
            slopes = slopes - self.shorts * mandate.shorts.borrow_costs
        if mandate.trade_rules is not None:
            closed, shares = self.trades()
            base += mandate.trade_rules.fixed_cost * closed
            offsets = offsets + mandate.trade_rules.fixed_cost * shares
        return Affine(base, slopes, offsets)

    def trades(self) -> tuple[int, Floats]:
        """The count of trades if all is sold, and what each segment adds to that."""
        held_now = self._holdings != 0
        kept = np.array([[layer.is_kept] for layer in self._layers])
        return int(held_now.sum()), 1.0 - kept - held_now

    def _turnover(self, rates: Floats | float) -> Affine:
        """|w − h| − |h| = side·w − (side·h + |h|)."""
        holdings, sides = self._holdings, np.where(self._above, 1.0, -1.0)
        base = float((rates * np.abs(holdings)).sum())
        return Affine(base, rates * sides, -rates * (sides * holdings + np.abs(holdings)))

"""The sums that are not linear in the weights, as a slope and an offset on each piece."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats
from kfolio.solvers.model.layers import Layer
from kfolio.solvers.problem import Mandate, Measure


class Affine(NamedTuple):
    """measure = base + Σ over the assets held of offset + slope·w.

    Slopes and offsets broadcast to (2 pieces, layers, assets).
    """

    base: float
    slopes: Floats
    offsets: Floats


class Measures:
    """`sides` is +1 for each piece that lies above the asset's holding, and −1 below it."""

    def __init__(self, layers: list[Layer], holdings: Floats, sides: Floats) -> None:
        self._holdings, self._sides = holdings, sides
        flags = np.array([(one.is_short, one.is_large, one.is_kept) for one in layers], np.float64)
        self._short, self._large, self._kept = flags.T[:, :, None]

    def of(self, measure: Measure) -> Affine:
        if measure is Measure.TURNOVER:
            return self._turnover(1.0)
        return Affine(0.0, -self._short if measure is Measure.SHORT else self._large, np.zeros(1))

    def costs(self, mandate: Mandate) -> Affine:
        """Of trading, of each trade, and of borrowing."""
        base, slopes, offsets = self._turnover(mandate.transaction_cost)
        if mandate.shorts is not None:
            slopes = slopes - self._short * mandate.shorts.borrow_costs
        if mandate.trade_rules is not None:
            closed, shares = self.trades()
            base += mandate.trade_rules.fixed_cost * closed
            offsets = offsets + mandate.trade_rules.fixed_cost * shares
        return Affine(base, slopes, offsets)

    def trades(self) -> tuple[int, Floats]:
        """The count of trades if all is sold, and what each segment adds to that."""
        held_now = self._holdings != 0
        return int(held_now.sum()), 1.0 - self._kept - held_now

    def _turnover(self, rates: Floats | float) -> Affine:
        """|w − h| − |h| = side·w − (side·h + |h|)."""
        holdings, sides = self._holdings, self._sides
        base = float((rates * np.abs(holdings)).sum())
        return Affine(base, rates * sides, -rates * (sides * holdings + np.abs(holdings)))

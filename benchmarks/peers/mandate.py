"""A request's limits and costs as variables and rows, with a binary for each side of each asset."""

from typing import NamedTuple

import numpy as np

from benchmarks.peers.program import Program, Terms, total
from kfolio.solvers.arrays import Floats
from tests.mandates.reading import NO_TRADE, Reading

# A holding this near to a whole number of lots is one.
_NEARLY_WHOLE = 1e-9
# The peers' tolerance on a row.
_LEFT_AS_IT_IS = 1e-6


class Position(NamedTuple):
    """One side of one asset. `size` and `held` are variables."""

    asset: int
    sign: int
    size: int
    held: int
    floor: float


class Mandate:
    """The weights are the program's first variables. Gain is `gain` + the cash return."""

    def __init__(self, program: Program, reading: Reading) -> None:
        self._program, self._reading = program, reading
        self._caps = _tight_caps(reading)
        self.positions: list[Position] = []
        self._add_positions()
        self._sizes, self._held = (
            [
                {getattr(one, part): 1.0 for one in self.positions if one.asset == asset}
                for asset in range(reading.size)
            ]
            for part in ("size", "held")
        )
        self._add_sums()
        if reading.max_large < np.inf:
            self._add_concentration()
        if reading.lot_weights is not None:
            self._add_lots()
        trades, traded = zip(*map(self._trade, range(reading.size)), strict=True)
        program.row(total(trades), high=reading.max_turnover)
        program.row(total(traded), high=reading.max_trades)
        borrowing = {p.size: reading.borrow_costs[p.asset] for p in self.positions if p.sign < 0}
        returns = dict(enumerate(reading.means - reading.cash_return))
        self.gain = total(
            [returns, total(trades, reading.rates), total(traded), borrowing],
            [1, -1, -reading.fixed_cost, -1],
        )

    def weights(self, values: Floats) -> Floats:
        """Less what a solver's tolerances leave in assets that are not held, or not traded."""
        reading = self._reading
        is_held = [sum(values[binary] for binary in held) > 0.5 for held in self._held]
        weights = np.where(is_held, values[: reading.size], 0)
        return np.where(
            np.abs(weights - reading.holdings) < _LEFT_AS_IT_IS, reading.holdings, weights
        )

    def _add_positions(self) -> None:
        program, reading = self._program, self._reading
        reach = reading.max_active_weight
        for asset, centre in enumerate(reading.centre):
            low, high = -self._caps[-1][asset], self._caps[1][asset]
            program.variable(max(low, centre - reach), min(high, centre + reach))
        for asset in range(reading.size):
            own = [self._position(asset, sign) for sign in (1, -1) if self._caps[sign][asset] > 0]
            if self._caps[-1][asset] > 0:
                program.row({asset: -1.0} | {one.size: one.sign for one in own}, 0, 0)
            if len(own) > 1:
                program.row({one.held: 1.0 for one in own}, high=1)
            self.positions += own

    def _position(self, asset: int, sign: int) -> Position:
        program, reading = self._program, self._reading
        side, cap = reading.long if sign > 0 else reading.short, self._caps[sign][asset]
        size = program.variable(0, cap) if self._caps[-1][asset] > 0 else asset
        held, floor = program.binary(side.required[asset]), side.floors[asset]
        if reading.holdings[asset] == 0:
            floor = max(floor, reading.min_trade)
        program.row({size: 1.0, held: -floor}, low=0)
        program.row({size: 1.0, held: -cap}, high=0)
        return Position(asset, sign, size, held, floor)

    def _add_sums(self) -> None:
        program, reading = self._program, self._reading
        program.row(total(self._held), *reading.k)
        if shorts := [one for one in self.positions if one.sign < 0]:
            program.row({one.held: 1.0 for one in shorts}, *reading.short_k)
            program.row({one.size: 1.0 for one in shorts}, *reading.short_total)
        for one in reading.sums:
            program.row(dict(enumerate(one.terms)), one.low + one.origin, one.high + one.origin)
        for _, members, most in reading.counts:
            program.row(total(self._held, members), high=most)

    def _add_concentration(self) -> None:
        """With g for "is large": w ≤ above·z + (cap − above)·g, and part ≥ w − above·(z − g)."""
        program, above, parts = self._program, self._reading.above, {}
        for asset, sign, size, held, _ in self.positions:
            if sign > 0 and (cap := self._caps[1][asset]) > above:
                is_large, part = program.binary(), program.variable()
                program.row({size: 1.0, held: -above, is_large: above - cap}, high=0)
                program.row({part: 1.0, size: -1.0, held: above, is_large: -above}, low=0)
                parts[part] = 1.0
        program.row(parts, high=self._reading.max_large)

    def _add_lots(self) -> None:
        """w = n·lot, plus the odd part of its holding unless it is closed."""
        program, reading = self._program, self._reading
        for asset, (lot, holding) in enumerate(
            zip(reading.lot_weights, reading.holdings, strict=True)
        ):
            odd = holding / lot - round(holding / lot)
            odd = 0 if abs(odd) < _NEARLY_WHOLE else odd
            low, high = (
                sign * np.ceil(self._caps[sign][asset] / lot + abs(odd)) for sign in (-1, 1)
            )
            lots = program.variable(low, high, is_whole=True)
            program.row(total([{asset: 1 / lot, lots: -1.0}, self._held[asset]], [1, -odd]), 0, 0)

    def _trade(self, asset: int) -> tuple[Terms, Terms]:
        """Its size, and whether there is one. From no holding, those are the position's."""
        program, reading = self._program, self._reading
        if abs(holding := reading.holdings[asset]) <= NO_TRADE:
            return self._sizes[asset], self._held[asset]
        rooms = [max(self._caps[sign][asset] - sign * holding, 0) for sign in (1, -1)]
        bought, sold = (program.variable(0, room) for room in rooms)
        program.row({asset: 1.0, bought: -1.0, sold: 1.0}, holding, holding)
        traded: Terms = {}
        if reading.fixed_cost or reading.min_trade or reading.max_trades < np.inf:
            for amount, room in zip((bought, sold), rooms, strict=True):
                traded[binary := program.binary()] = 1.0
                program.row({amount: 1.0, binary: -room}, high=0)
                if least := reading.min_trade:
                    # amount ≥ least·(binary + held − 1), since closing may be smaller.
                    terms = total([{amount: 1.0, binary: -least}, self._held[asset]], [1, -least])
                    program.row(terms, low=-least)
            program.row(traded, high=1)
            program.row(total([traded, self._held[asset]]), low=1)
        return {bought: 1.0, sold: 1.0}, traded


def _tight_caps(reading: Reading) -> dict[int, Floats]:
    """By sign. No long position passes what the net weight leaves after the others' floors."""
    shorts = np.where(
        reading.short.barred, 0, np.minimum(reading.short.caps, reading.short_total[1])
    )
    longs = np.where(reading.long.barred, 0, reading.long.caps)
    if not shorts.any():
        longs = np.minimum(
            longs, reading.net[1] - np.sort(reading.long.floors)[: reading.k[0] - 1].sum()
        )
    return {1: longs, -1: shorts}

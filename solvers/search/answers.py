"""The best portfolios so far: a row for each point, and the caller's starts."""

from copy import deepcopy

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.model.model import Model
from kfolio.solvers.search.standings import Standings, update_standings
from kfolio.solvers.subset.portfolios import Portfolios
from kfolio.solvers.tolerances import ZERO_WEIGHT


class Answers:
    def __init__(self, model: Model, values: Floats, table: Portfolios) -> None:
        self.model, self.values, self.table = model, values, table

    def copy(self) -> "Answers":
        return Answers(self.model, self.values, deepcopy(self.table))

    def standings(self, borrow: bool = False) -> Standings:
        """With `borrow`, points may use one another's portfolios."""
        count = len(self.values)
        standings = Standings(np.zeros(count, np.int64), np.zeros(count), np.zeros(count))
        update_standings(self.model, self.table, self.values, standings, borrow)
        return standings

    def gain(self, row: int) -> float:
        return float(self.table.gains[row])

    def portfolio(self, row: int) -> tuple[Ints, Floats]:
        """Its segments and their weights."""
        table = self.table
        return table.segments[row, : table.counts[row]], table.weights[row, : table.counts[row]]

    def padded_portfolios(self, rows: Ints) -> tuple[Ints, Floats]:
        """These rows as a `Frontier` has them, less any asset whose weight is zero."""
        table, (rows, places) = self.table, np.unique(rows, return_inverse=True)
        counts = np.where(rows >= 0, table.counts[rows], 0)
        segments, weights, layout = table.segments[rows], table.weights[rows], self.model.segments
        assets, may_be_zero = layout.assets[segments], (layout.floors * layout.caps == 0)[segments]
        held = np.arange(assets.shape[1]) < counts[:, None]
        held &= (np.abs(weights) > ZERO_WEIGHT) | ~may_be_zero
        if held.all():
            return assets[places], weights[places]
        order = np.arange(len(rows))[:, None], np.argsort(~held, axis=1, kind="stable")
        return np.where(held, assets, -1)[order][places], np.where(held, weights, 0.0)[order][
            places
        ]


def take_better(table: Portfolios, source: Portfolios, points: int) -> Ints:
    """Copy the rows in which the source has the better portfolio, and return those."""
    rows = np.flatnonzero(source.merits[:points] < table.merits[:points])
    for own, other in zip(table, source, strict=True) if len(rows) else ():
        own[rows] = other[rows]
    return rows

"""The best portfolios so far: a row for each point, and the caller's starts."""

from copy import deepcopy

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.model.model import Model
from kfolio.solvers.search.incumbents import Incumbents, update_incumbents
from kfolio.solvers.subset.table import PortfolioTable
from kfolio.solvers.tolerances import ZERO_WEIGHT

_MANY_WEIGHTS = 20_000  # in a frontier: then the points that share a portfolio share the work


class Answers:
    def __init__(self, model: Model, values: Floats, table: PortfolioTable) -> None:
        self.model, self.values, self.table = model, values, table

    def copy(self) -> "Answers":
        return Answers(self.model, self.values, deepcopy(self.table))

    def incumbents(self, borrow: bool = False) -> Incumbents:
        """With `borrow`, points may use one another's portfolios."""
        count = len(self.values)
        incumbents = Incumbents(np.zeros(count, np.int64), np.zeros(count), np.zeros(count))
        update_incumbents(self.model, self.table, self.values, incumbents, borrow)
        return incumbents

    def gain(self, row: int) -> float:
        return float(self.table.gains[row])

    def portfolio(self, row: int) -> tuple[Ints, Floats]:
        """Its segments and their weights."""
        table = self.table
        return table.segments[row, : table.counts[row]], table.weights[row, : table.counts[row]]

    def padded_portfolios(self, rows: Ints) -> tuple[Ints, Floats]:
        """These rows as a `Frontier` has them, less any asset whose weight is zero."""
        if len(rows) * self.model.max_assets < _MANY_WEIGHTS:
            return self._padded(rows)
        distinct, places = np.unique(rows, return_inverse=True)
        assets, weights = self._padded(distinct)
        return assets[places], weights[places]

    def _padded(self, rows: Ints) -> tuple[Ints, Floats]:
        table, layout = self.table, self.model.segments
        counts = np.where(rows >= 0, table.counts[rows], 0)
        segments, weights = table.segments[rows], table.weights[rows]
        assets, is_zero = layout.assets[segments], np.abs(weights) <= ZERO_WEIGHT
        if counts.min() == assets.shape[1] and not is_zero.any():
            return assets, weights
        held = np.arange(assets.shape[1]) < counts[:, None]
        held &= ~is_zero | (layout.floors * layout.caps != 0)[segments]
        order = np.arange(len(rows))[:, None], np.argsort(~held, axis=1, kind="stable")
        return np.where(held, assets, -1)[order], np.where(held, weights, 0.0)[order]


def take_better(table: PortfolioTable, source: PortfolioTable, points: int) -> Ints:
    """Copy the rows in which the source has the better portfolio, and return those."""
    rows = np.flatnonzero(source.merits[:points] < table.merits[:points])
    for own, other in zip(table, source, strict=True) if len(rows) else ():
        own[rows] = other[rows]
    return rows

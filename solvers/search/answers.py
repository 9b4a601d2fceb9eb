"""The best portfolios so far: a row for each point, and the caller's starts."""

from copy import deepcopy

import numpy as np

from kfolio.solvers.arrays import Flags, Floats, Ints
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
        assets, floors, caps = layout.assets[segments], layout.floors, layout.caps
        is_listed = np.arange(assets.shape[1]) < counts[:, None]
        if len(origin := self.model.origin):
            return _packed(*_with_origin(origin, assets, weights, is_listed, rows >= 0))
        is_zero = np.abs(weights) <= ZERO_WEIGHT
        if counts.min() == assets.shape[1] and not is_zero.any():
            return assets, weights
        return _packed(assets, weights, is_listed & (~is_zero | (floors * caps != 0)[segments]))


def _with_origin(
    origin: Floats, assets: Ints, trades: Floats, is_listed: Flags, is_found: Flags
) -> tuple[Ints, Floats, Flags]:
    """Rows of trades as rows of weights, over all the assets that any of them holds."""
    columns = np.union1d(origin.nonzero()[0], assets[is_listed])
    weights = is_found[:, None] * origin[columns]
    is_traded = is_listed & (np.abs(trades) > ZERO_WEIGHT)
    weights[is_traded.nonzero()[0], columns.searchsorted(assets[is_traded])] += trades[is_traded]
    return np.broadcast_to(columns, weights.shape), weights, np.abs(weights) > ZERO_WEIGHT


def _packed(assets: Ints, weights: Floats, is_held: Flags) -> tuple[Ints, Floats]:
    order = np.arange(len(assets))[:, None], np.argsort(~is_held, axis=1, kind="stable")
    return np.where(is_held, assets, -1)[order], np.where(is_held, weights, 0.0)[order]


def take_better(table: PortfolioTable, source: PortfolioTable, points: int) -> Ints:
    """Copy the rows in which the source has the better portfolio, and return those."""
    rows = np.flatnonzero(source.merits[:points] < table.merits[:points])
    for own, other in zip(table, source, strict=True) if len(rows) else ():
        own[rows] = other[rows]
    return rows

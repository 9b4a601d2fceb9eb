"""A table of portfolios, one to a row."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.tolerances import UNSOLVED


class PortfolioTable(NamedTuple):
    segments: Ints
    weights: Floats
    counts: Ints
    merits: Floats
    risks: Floats  # NaN where the weights break the mandate
    gains: Floats
    gain_fractions: Floats  # the tradeoff that these weights minimise: see `objective/tradeoff.py`
    tracking_fractions: Floats


def new_table(rows: int, most_assets: int) -> PortfolioTable:
    return PortfolioTable(
        segments=np.zeros((rows, most_assets), np.int64),
        weights=np.zeros((rows, most_assets)),
        counts=np.zeros(rows, np.int64),
        merits=np.full(rows, UNSOLVED),
        risks=np.full(rows, np.nan),
        gains=np.zeros(rows),
        gain_fractions=np.full(rows, 0.5),
        tracking_fractions=np.zeros(rows),
    )


@subroutine
def drop_slot(table: PortfolioTable, row: int, slot: int) -> None:
    """The last slot takes its place."""
    last = table.counts[row] = table.counts[row] - 1
    table.segments[row, slot], table.weights[row, slot] = (
        table.segments[row, last],
        table.weights[row, last],
    )


@subroutine
def copy_row(table: PortfolioTable, source: int, target: int) -> None:
    copy_across(table, source, table, target)


@subroutine
def copy_across(table: PortfolioTable, source: int, other: PortfolioTable, target: int) -> None:
    for slot in range(table.counts[source]):
        other.segments[target, slot] = table.segments[source, slot]
        other.weights[target, slot] = table.weights[source, slot]
    other.counts[target], other.merits[target] = table.counts[source], table.merits[source]
    other.risks[target], other.gains[target] = table.risks[source], table.gains[source]
    other.gain_fractions[target], other.tracking_fractions[target] = (
        table.gain_fractions[source],
        table.tracking_fractions[source],
    )

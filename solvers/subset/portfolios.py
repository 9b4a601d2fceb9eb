"""A table of portfolios, one to a row."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine

UNSOLVED = 1e300  # the merit of a row that holds nothing yet


class Portfolios(NamedTuple):
    assets: Ints
    weights: Floats
    counts: Ints
    merits: Floats
    risks: Floats  # NaN where the weights break the mandate
    gains: Floats
    blends: Floats  # the share of gain in the blend with risk that these weights minimise


def new_portfolios(rows: int, most_assets: int) -> Portfolios:
    return Portfolios(
        assets=np.zeros((rows, most_assets), np.int64),
        weights=np.zeros((rows, most_assets)),
        counts=np.zeros(rows, np.int64),
        merits=np.full(rows, UNSOLVED),
        risks=np.full(rows, np.nan),
        gains=np.zeros(rows),
        blends=np.full(rows, 0.5),
    )


@subroutine
def copy_row(table: Portfolios, source: int, target: int) -> None:
    for slot in range(table.counts[source]):
        table.assets[target, slot] = table.assets[source, slot]
        table.weights[target, slot] = table.weights[source, slot]
    table.counts[target], table.merits[target] = table.counts[source], table.merits[source]
    table.risks[target], table.gains[target] = table.risks[source], table.gains[source]
    table.blends[target] = table.blends[source]

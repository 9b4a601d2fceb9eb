"""A table of portfolios, one to a row."""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.jit.decorators import subroutine
from kfolio.solvers.tolerances import UNSOLVED


class Portfolios(NamedTuple):
    segments: Ints
    weights: Floats
    counts: Ints
    merits: Floats
    risks: Floats  # NaN where the weights break the mandate
    gains: Floats
    blends: Floats  # the share of gain in the blend with risk that these weights minimise,
    restraints: Floats  # and the share of tracking variance that keeps it within its cap


def new_portfolios(rows: int, most_assets: int) -> Portfolios:
    return Portfolios(
        segments=np.zeros((rows, most_assets), np.int64),
        weights=np.zeros((rows, most_assets)),
        counts=np.zeros(rows, np.int64),
        merits=np.full(rows, UNSOLVED),
        risks=np.full(rows, np.nan),
        gains=np.zeros(rows),
        blends=np.full(rows, 0.5),
        restraints=np.zeros(rows),
    )


@subroutine
def copy_row(table: Portfolios, source: int, target: int) -> None:
    copy_across(table, source, table, target)


@subroutine
def copy_across(table: Portfolios, source: int, other: Portfolios, target: int) -> None:
    for slot in range(table.counts[source]):
        other.segments[target, slot] = table.segments[source, slot]
        other.weights[target, slot] = table.weights[source, slot]
    other.counts[target], other.merits[target] = table.counts[source], table.merits[source]
    other.risks[target], other.gains[target] = table.risks[source], table.gains[source]
    other.blends[target], other.restraints[target] = table.blends[source], table.restraints[source]

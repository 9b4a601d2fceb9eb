"""A mandate, simplified until a subset's least turnover has a closed form.

Each segment has a weight that is *nearest* to the holding. Any move from there adds its own size
to the turnover. Rows that are disjoint groups split the assets into *blocks*, and a block's weight
can be anything from the sum of its floors to the sum of its caps. So

    least turnover = that at the nearest weights
                   + each block's distance from there to its limits
                   + the distance from there to the budget.

Other rows are only looked at at the nearest weights. The QP has the last word on all of them.
"""

from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.model.model import BUDGET, Model
from kfolio.solvers.model.weights import allowed_segments, pieces_at

FLOOR, NEAREST, CAP = range(3)


class Surrogate(NamedTuple):
    ranges: Floats  # (segments, 3)
    blocks: Ints  # by segment. The last block has the assets of no group
    block_limits: Floats  # (blocks, 2)
    turnovers: Floats  # by segment: what it adds at its nearest weight; zeros if there is no cap
    most_turnover: float  # of that sum, and of the moves from those weights
    others: Floats  # (segments, other rows): what it adds at its nearest weight
    other_limits: Floats
    other_groups: int  # how many of those rows, the first, are groups
    coefficients: Ints  # (segments, counts)
    choices: Ints  # the segments that may be held. Those of present holdings come first,
    holdings: int  # and are this many


def surrogate_of(model: Model) -> Surrogate:
    table, rows = model.segments, model.rows
    segments, holdings = np.arange(len(table.assets)), model.holdings[table.assets]
    nearest = np.minimum(np.maximum(holdings, table.floors), table.caps)
    pieces = pieces_at(model, segments, nearest)
    aggregates = table.slopes[:, pieces] * nearest + table.offsets[:, pieces]
    turnovers = np.abs(nearest - holdings) - np.abs(holdings)

    groups, other_groups, exposures, most_turnover = list[int](), list[int](), list[int](), np.inf
    blocks = np.full(len(model.means), -1)
    for row in range(BUDGET + 1, len(rows.lower)):
        members, is_group = rows.weights[row] != 0, rows.is_group[row]
        if is_group and (blocks[members] < 0).all():
            blocks[members] = len(groups)
            groups.append(row)
        elif rows.is_turnover[row]:
            most_turnover = min(most_turnover, rows.upper[row])
        else:
            (other_groups if is_group else exposures).append(row)
    others = (other_groups + exposures)[: tuning.REPAIR_MOST_ROWS]
    blocks[blocks < 0] = len(groups)

    limits = np.column_stack((rows.lower, rows.upper))
    levels = rows.weights[others][:, table.assets] * nearest + rows.aggregates[others] @ aggregates
    allowed = allowed_segments(model.domains, table.layers).ravel()
    held_now = np.flatnonzero(allowed & (holdings != 0))
    return Surrogate(
        ranges=np.column_stack((table.floors, nearest, table.caps)),
        blocks=blocks[table.assets],
        block_limits=np.vstack((limits[groups], [-np.inf, np.inf])),
        turnovers=turnovers * (most_turnover < np.inf),
        most_turnover=float(most_turnover),
        others=levels.T.copy(),
        other_limits=limits[others],
        other_groups=len(other_groups),
        coefficients=model.counts.coefficients.T.copy(),
        choices=np.concatenate((held_now, np.flatnonzero(allowed & (holdings == 0)))),
        holdings=len(held_now),
    )

"""How the relaxation sees an asset's range of weights: as cells that cover it with no gaps.

Each segment takes in the gap between it and its neighbour nearer to zero, and each of its pieces
has a cell. An aggregate is then a continuous part, which has the piece's slope on each cell, plus a
*step* for each segment, such as a fixed cost.
"""

from typing import NamedTuple

import numpy as np

from kfolio.solvers.arrays import Floats, Ints
from kfolio.solvers.model.layers import cut_at_holdings, pieces_above
from kfolio.solvers.model.model import Model
from kfolio.solvers.model.weights import allowed_segments
from kfolio.solvers.proof.bound import CAP_PRICE, HOLDING_PRICE
from kfolio.solvers.tolerances import SUM_ALLOWANCE


class Cells(NamedTuple):
    starts: Floats  # by piece
    ends: Floats
    variables: Ints  # a chord, an arc unless the segment is a point, and a chord to any further out
    variables_by_asset: Ints
    steps: Floats  # (aggregates, segments)
    stepped_rows: Ints  # those that have an aggregate with steps
    priced: Ints  # the places of the prices that a QP's multipliers do not give


def cells_of(model: Model) -> Cells:
    table, rows = model.segments, len(model.rows.lower)
    shape = (table.layers, len(model.means))
    floors, caps = table.floors.reshape(shape), table.caps.reshape(shape)
    allowed = allowed_segments(model.domains, table.layers)
    lows, highs = np.zeros((2, *shape))
    parts = np.where(floors < caps, 3, 1)
    sides = range(table.short_layers - 1, -1, -1), range(table.short_layers, table.layers)
    for layers, outer_ends in zip(sides, (floors, caps), strict=True):
        inner = np.zeros(shape[1])
        for layer in layers:
            outer = np.where(allowed[layer], outer_ends[layer], inner)
            lows[layer], highs[layer] = np.minimum(inner, outer), np.maximum(inner, outer)
            inner = outer
        for layer in layers:
            parts[layer] -= (parts[layer] == 3) & (outer_ends[layer] == inner)
    above = pieces_above(floors, caps, table.short_layers, model.holdings)
    starts, ends = cut_at_holdings(lows, highs, above, model.holdings)

    steps, stepped_rows = np.zeros((len(table.slopes), floors.size)), np.zeros(0, np.int64)
    if len(steps):
        steps = _steps(model, ends - starts) * allowed.ravel()
        stepped_rows = np.flatnonzero(model.rows.aggregates[:, steps.any(axis=1)].any(axis=1))
    priced = [HOLDING_PRICE, *range(rows + model.counts.groups, rows + len(model.counts.most))]
    priced += [*stepped_rows] + [CAP_PRICE] * (model.max_tracking_variance < np.inf)
    variables = parts * (starts < ends)
    return Cells(
        starts=starts.ravel(),
        ends=ends.ravel(),
        variables=variables.ravel(),
        variables_by_asset=variables.sum(axis=(0, 1)),
        steps=steps,
        stepped_rows=stepped_rows,
        priced=np.array(priced, np.int64),
    )


def _steps(model: Model, widths: Floats) -> Floats:
    """Each aggregate at a segment's outer end, less the continuous part's sum up to there."""
    table, shorts = model.segments, model.segments.short_layers
    slopes, offsets = (part.reshape(-1, *widths.shape) for part in (table.slopes, table.offsets))
    rises = (slopes * widths).sum(axis=1)
    below, above = rises[:, :shorts][:, ::-1], rises[:, shorts:]
    continuous = np.concatenate((-below.cumsum(axis=1)[:, ::-1], above.cumsum(axis=1)), axis=1)
    lower, upper = (part.reshape(widths.shape) for part in (table.lower, table.upper))
    ends = np.concatenate((lower[:, :shorts], upper[:, shorts:]), axis=1)
    at_ends = offsets + slopes * ends
    steps = np.where(lower[1] < upper[1], at_ends[:, 1], at_ends[:, 0]) - continuous
    sizes = (np.abs(offsets) + np.abs(slopes * ends)).sum(axis=1)
    return np.where(np.abs(steps) > SUM_ALLOWANCE * sizes, steps, 0.0).reshape(len(steps), -1)

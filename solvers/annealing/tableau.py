"""One subset's least squares, with all that is needed to price every swap in O(1) each.

The objective is f = wᵀΣw − 2cᵀw, in units of a typical variance. The unknowns y are the weights,
each row's multiplier and each row's slack. With no bounds, K·y = right side, and G = K⁻¹. Bounds
enter through multipliers z, which move y by G·z. Candidate j has a column kⱼ of K, and

    responses[:, j] = G·kⱼ,    curvatures[j] = Σⱼⱼ − kⱼᵀG·kⱼ,    slopes[j] = kⱼᵀy − cⱼ,

so that buying t of it changes f by 2·slope·t + curvature·t². Those three only guide the choice of a
swap, so they are in single precision, which halves the time of the updates.
"""

from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.arrays import Floats, Ints, Singles
from kfolio.solvers.model.model import BUDGET, OUT, Model, lower_limit
from kfolio.solvers.objective.tradeoff import Tradeoff
from kfolio.solvers.risk.operator import block, product
from kfolio.solvers.tolerances import RIDGE, TINY

_LANES = 16  # singles in a cache line


class Tableau(NamedTuple):
    held: Ints  # by slot: its place among the candidates
    assets: Ints  # by candidate,
    linear: Floats  # c,
    floors: Singles
    caps: Singles
    barred: Singles  # infinity if it is held, else 0,
    slopes: Singles
    curvatures: Singles
    columns: Singles  # (weights and multipliers, candidates)
    responses: Singles  # (unknowns, candidates)
    inverse: Floats  # G
    y: Floats
    z: Floats  # positive at a lower bound, negative at an upper
    lower: Floats  # by unknown
    upper: Floats


def new_tableau(
    model: Model, tradeoff: Tradeoff, least_gain: float, subset: Ints, weights: Floats
) -> Tableau:
    """For these assets, with every z at 0. `weights` help to pick the candidates."""
    count, rows, table = len(subset), len(model.rows.lower), model.segments
    linear = (tradeoff.variance - tradeoff.tracking) * model.reference.covariances
    linear += tradeoff.tracking * model.benchmark.covariances + 0.5 * tradeoff.gain * model.means
    linear /= tradeoff.variance * model.risk_unit
    assets = _candidates(model, linear, subset, weights)
    columns = np.vstack((block(model.risk, subset, assets), model.rows.weights[:, assets]))
    columns[:count] /= model.risk_unit
    lower, upper = np.full((2, count + 2 * rows), [[-np.inf], [np.inf]])
    lower[:count], upper[:count] = table.floors[subset], table.caps[subset]
    lower[-rows:] = [lower_limit(model, row, least_gain) for row in range(rows)]
    upper[-rows:] = model.rows.upper

    matrix, right = np.zeros((len(lower), len(lower))), np.zeros(len(lower))
    matrix[: count + rows, :count], right[:count] = columns[:, :count], linear[subset]
    matrix[:count, count : count + rows] = columns[count:, :count].T
    matrix[range(count), range(count)] += RIDGE
    multipliers = np.arange(count, count + rows)
    matrix[multipliers, multipliers + rows] = matrix[multipliers + rows, multipliers] = -1.0
    if lower[slack := count + rows + BUDGET] == upper[slack]:  # an exact budget needs no slack
        matrix[slack], matrix[:, slack], matrix[slack, slack] = 0.0, 0.0, 1.0
        right[slack - rows] = right[slack] = upper[slack]
    inverse = np.asarray(np.linalg.inv(matrix), np.float64)
    y, responses = inverse @ right, inverse[:, : count + rows] @ columns
    curvatures = model.risk.variances[assets] / model.risk_unit + RIDGE
    curvatures -= np.einsum("ij,ij->j", columns, responses[: count + rows])
    slopes = y[: count + rows] @ columns - linear[assets]
    barred = np.where(np.arange(len(assets)) < count, np.inf, 0.0)
    return Tableau(
        held=np.arange(count),
        assets=assets,
        linear=linear[assets],
        floors=in_singles(table.floors[assets]),
        caps=in_singles(table.caps[assets]),
        barred=in_singles(barred),
        slopes=in_singles(slopes),
        curvatures=in_singles(curvatures),
        columns=in_singles(columns),
        responses=in_singles(responses),
        inverse=inverse,
        y=y,
        z=np.zeros(len(y)),
        lower=lower,
        upper=upper,
    )


def in_singles(values: Floats) -> Singles:
    """A copy that starts on a cache line, and whose rows do too if their length allows."""
    room = np.empty(values.size + _LANES, np.float32)
    start = -room.ctypes.data // room.itemsize % _LANES
    copy = room[start : start + values.size].reshape(values.shape)
    copy[:] = values
    return copy


def _candidates(model: Model, linear: Floats, subset: Ints, weights: Floats) -> Ints:
    """The subset, then as many others as fit: those of least slope for their volatility."""
    is_other = model.domains != OUT
    is_other[subset] = False
    others = np.flatnonzero(is_other)
    size = max(
        tuning.ANNEALING_MOST_ENTRIES // (len(subset) + len(model.rows.lower)), 3 * len(subset)
    )
    size = min(size, len(subset) + len(others))
    size -= size % _LANES if size > 50 * _LANES else 0
    if size < len(subset) + len(others):
        dense = np.zeros(len(linear))
        dense[subset] = weights
        slopes = product(model.risk, dense) / model.risk_unit - linear
        slopes -= np.median(slopes[subset])
        scores = slopes[others] / np.sqrt(model.risk.variances[others] + TINY)
        others = np.sort(others[np.argsort(scores)[: size - len(subset)]])
    return np.concatenate((subset, others))

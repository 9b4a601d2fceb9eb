"""One swap in a tableau: its exact objective within the bounds, and the update if it is made.

Emptying slot i takes G to G − g·gᵀ/gᵢ, where g is G's row i. Filling it then adds u·uᵀ/curvature,
where u is the entering candidate's response after that, with −1 in place i.
"""

from typing import NamedTuple

import numpy as np

from kfolio.solvers import tuning
from kfolio.solvers.annealing.tableau import Tableau, in_singles
from kfolio.solvers.arrays import Floats, Singles
from kfolio.solvers.jit.decorators import inlined, subroutine
from kfolio.solvers.jit.loops import clip, dot
from kfolio.solvers.jit.simd import add_rows, add_scaled
from kfolio.solvers.model.model import Model
from kfolio.solvers.risk.operator import entry, gather_row
from kfolio.solvers.tolerances import PINNED, RIDGE

LEAVING, ENTERING = range(2)  # the rows of `Trial.vectors` and `Trial.rows`


class Trial(NamedTuple):
    """The tableau as it would be after a swap."""

    vectors: Floats  # g and u,
    scales: Floats  # with −1/gᵢ and 1/curvature
    y: Floats
    z: Floats
    lower: Floats
    upper: Floats
    column: Floats  # by unknown
    covariances: Floats  # by candidate
    rows: Singles  # what g and u are for the candidates
    factors: Singles


def new_trial(tableau: Tableau) -> Trial:
    unknowns, candidates = tableau.responses.shape
    y, z, lower, upper, column = np.zeros((5, unknowns))
    rows, factors = in_singles(np.zeros((2, candidates))), np.zeros(unknowns, np.float32)
    vectors, covariances = np.zeros((2, unknowns)), np.zeros(candidates)
    return Trial(vectors, np.zeros(2), y, z, lower, upper, column, covariances, rows, factors)


@inlined
def bound_term(z: float, lower: float, upper: float) -> float:
    """What one bound's multiplier adds to the dual, apart from moving y."""
    return 0.0 if z == 0 else 2.0 * z * (lower if z > 0 else upper)


@inlined
def price_of_emptying(tableau: Tableau, slot: int) -> float:
    release = bound_term(tableau.z[slot], tableau.lower[slot], tableau.upper[slot])
    return float(tableau.y[slot] ** 2 / tableau.inverse[slot, slot] - release)


@subroutine
def try_nothing(tableau: Tableau, trial: Trial) -> None:
    trial.scales[LEAVING] = trial.scales[ENTERING] = 0.0
    for at in range(len(tableau.y)):
        trial.y[at], trial.z[at] = tableau.y[at], tableau.z[at]
        trial.lower[at], trial.upper[at] = tableau.lower[at], tableau.upper[at]


@subroutine
def try_swap(model: Model, tableau: Tableau, trial: Trial, slot: int, new: int) -> float:
    """The change in the objective with the other multipliers as they are, and none on `new`."""
    size, count, asset = len(tableau.y), len(tableau.held), tableau.assets[new]
    g, u, column = trial.vectors[LEAVING], trial.vectors[ENTERING], trial.column
    try_nothing(tableau, trial)
    for at in range(count):
        column[at] = entry(model.risk, asset, tableau.assets[tableau.held[at]]) / model.risk_unit
    for row in range(len(model.rows.lower)):
        column[count + row] = model.rows.weights[row, asset]
    used = len(tableau.columns)
    for at in range(size):
        g[at], u[at] = tableau.inverse[slot, at], 0.0
    add_rows(u, tableau.inverse, None, column, used)
    add_scaled(u, g, -u[slot] / g[slot], size)
    add_scaled(trial.y, g, -trial.y[slot] / g[slot], size)
    curvature = model.risk.variances[asset] / model.risk_unit + RIDGE - dot(column, u, used)
    slope = dot(column, trial.y, used) - tableau.linear[new]
    if not curvature > 0:
        return np.inf
    u[slot], trial.z[slot] = -1.0, 0.0
    add_scaled(trial.y, u, slope / curvature, size)
    trial.lower[slot], trial.upper[slot] = model.segments.floors[asset], model.segments.caps[asset]
    trial.scales[LEAVING], trial.scales[ENTERING] = -1.0 / g[slot], 1.0 / curvature
    return float(price_of_emptying(tableau, slot) - slope * slope / curvature)


@subroutine
def meet_bounds(tableau: Tableau, trial: Trial, most: float, accuracy: float) -> float:
    """Set each multiplier in turn to its best (Hildreth, 1957). Returns the objective's rise.

    That only grows, so it stops once past `most`, or once a round adds less than `accuracy`.
    """
    size, g, u = len(trial.y), trial.vectors[LEAVING], trial.vectors[ENTERING]
    rise = 0.0
    for _ in range(tuning.ANNEALING_BOUND_ROUNDS):
        before = rise
        for at in range(size):
            y, z, lower, upper = trial.y[at], trial.z[at], trial.lower[at], trial.upper[at]
            if z == 0 and lower <= y <= upper:
                continue
            along_g, along_u = trial.scales[LEAVING] * g[at], trial.scales[ENTERING] * u[at]
            give = max(tableau.inverse[at, at] + along_g * g[at] + along_u * u[at], PINNED)
            free = y - z * give
            trial.z[at] = (clip(free, lower, upper) - free) / give
            step = trial.z[at] - z
            rise += bound_term(trial.z[at], lower, upper) - bound_term(z, lower, upper)
            rise -= step * (2.0 * y + step * give)
            add_scaled(trial.y, tableau.inverse[at], step, size)
            add_scaled(trial.y, g, step * along_g, size)
            add_scaled(trial.y, u, step * along_u, size)
        if not before + accuracy < rise <= most:
            return rise
    return np.inf


@subroutine
def make_swap(model: Model, tableau: Tableau, trial: Trial, slot: int, new: int) -> None:
    """After `try_swap`. It takes O(K·candidates), and leaves y and z to `take_weights`."""
    size, g, u = len(trial.y), trial.vectors[LEAVING], trial.vectors[ENTERING]
    leaving, entering, factors = trial.rows[LEAVING], trial.rows[ENTERING], trial.factors
    scale = 1.0 / model.risk_unit
    gather_row(model.risk, tableau.assets[new], tableau.assets, scale, trial.covariances)
    own_column, own_response = tableau.columns[slot], tableau.responses[slot]
    for j in range(len(leaving)):
        own_column[j], leaving[j], entering[j] = trial.covariances[j], own_response[j], 0.0
    for at in range(size):
        factors[at] = u[at]
    add_rows(entering, tableau.columns, None, factors, len(tableau.columns))
    for at in range(size):
        along_g, along_u = trial.scales[LEAVING] * g[at], trial.scales[ENTERING] * u[at]
        factors[LEAVING], factors[ENTERING] = along_g, along_u
        add_rows(tableau.responses[at], trial.rows, None, factors, 2)
        add_scaled(tableau.inverse[at], g, along_g, size)
        add_scaled(tableau.inverse[at], u, along_u, size)
    out, into = np.float32(trial.scales[LEAVING]), np.float32(trial.scales[ENTERING])
    curvatures = tableau.curvatures
    for j in range(len(curvatures)):
        curvatures[j] -= out * leaving[j] * leaving[j] + into * entering[j] * entering[j]
    tableau.barred[tableau.held[slot]], tableau.barred[new] = 0.0, np.inf
    tableau.held[slot] = new


@subroutine
def take_weights(tableau: Tableau, trial: Trial) -> None:
    for at in range(len(tableau.y)):
        tableau.y[at], tableau.z[at], trial.factors[at] = trial.y[at], trial.z[at], trial.y[at]
        tableau.lower[at], tableau.upper[at] = trial.lower[at], trial.upper[at]
    slopes, linear = tableau.slopes, tableau.linear
    for j in range(len(slopes)):
        slopes[j] = -linear[j]
    add_rows(slopes, tableau.columns, None, trial.factors, len(tableau.columns))

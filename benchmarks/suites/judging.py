"""An answer against its case's reference values."""

from collections.abc import Iterator

import numpy as np

from benchmarks.references import REACHED
from benchmarks.remote import Body, Case, column, scales
from kfolio.solvers.arrays import Flags, Floats

# By how much of its scale a bound may pass a reference, which has its own rounding.
BOUND_ROUNDING = 1e-9


def losses(case: Case, body: Body) -> Floats:
    """Infinite where nothing was found, but 0 where the reference has nothing either."""
    found = _against_reference(case, body, "objective")
    found[np.isnan(np.array(case["objectives"], float))] = 0
    return np.where(np.isnan(found), np.inf, found)


def proved(body: Body) -> Flags:
    return np.isin([each["status"] for each in body["portfolios"]], ("optimal", "infeasible"))


def faults(case: Case, body: Body, rounding: float = BOUND_ROUNDING) -> Iterator[str]:
    tolerance = case["request"].get("gap_tolerance", REACHED)
    above, bounds = (_against_reference(case, body, key) for key in ("objective", "lower_bound"))
    for position, portfolio in enumerate(body["portfolios"]):
        where = f"{case['market']}, {case['name']}, portfolio {position}, seed {body['seed']}"
        if bounds[position] > rounding:
            yield f"{where}: the bound is {bounds[position]:.2e} above the reference"
        if portfolio["status"] == "optimal" and above[position] > tolerance + rounding:
            yield f"{where}: called optimal at a loss of {above[position]:.2e}"
        if portfolio["status"] == "infeasible" and case["objectives"][position] is not None:
            yield f"{where}: called infeasible"


def faults_between(case: Case, bodies: list[Body]) -> list[str]:
    """For a case with no reference: each answer is judged by the best that any of them found."""
    best = [None if np.isnan(value) else value for value in _best(bodies)]
    return [fault for body in bodies for fault in faults(case | {"objectives": best}, body)]


def beaten(case: Case, bodies: list[Body], reached: float = REACHED) -> Iterator[str]:
    least, best = np.min([losses(case, body) for body in bodies], axis=0), _best(bodies)
    for position in np.flatnonzero(least < -reached):
        though = ", though the reference is marked proved" if case["proved"][position] else ""
        where = f"{case['market']}, {case['name']}, portfolio {position}"
        yield f"{where}: {best[position]:.12g}, by {-least[position]:.4%}{though}"


def _best(bodies: list[Body]) -> Floats:
    return np.fmin.reduce([column(body, "objective") for body in bodies])


def _against_reference(case: Case, body: Body, key: str) -> Floats:
    """(figure − reference) / scale, or NaN where the figure is null."""
    references: Floats = np.array(case["objectives"], float)
    return (column(body, key) - references) / scales(case["request"], body)

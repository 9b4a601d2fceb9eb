"""skfolio on SCIP, called as its users call it: one fit per λ, on a table of returns."""

import warnings

import numpy as np
from skfolio.optimization import MeanRisk, ObjectiveFunction

from benchmarks.peers.contest import SIZE, Answer, Attempt, Caps, Contest, sweep
from benchmarks.peers.timing import timed
from kfolio.solvers.arrays import Floats

# Returns go in as percent. As fractions, their variances would drown in SCIP's tolerances.
_UNIT = 100.0


def solve_all(contest: Contest, caps: Caps) -> Attempt:
    """For λ, with a most on the count and one floor."""
    reading, gap = contest.reading, contest.tolerance * SIZE
    floor = float(reading.long.floors[0])
    history = _history_with(_UNIT * reading.means, _UNIT**2 * contest.covariance)

    def fit(position: int, seconds: float) -> Answer:
        aversion, factor = reading.goal_values()[position], SIZE / contest.scales[position]
        if aversion == 1:
            goal = {"objective_function": ObjectiveFunction.MINIMIZE_RISK}
            factor /= _UNIT**2
        else:
            goal = {
                "objective_function": ObjectiveFunction.MAXIMIZE_UTILITY,
                "risk_aversion": aversion / (1 - aversion) / _UNIT,
            }
            factor *= (1 - aversion) / _UNIT
        estimator = MeanRisk(
            **goal,
            cardinality=reading.k[1],
            threshold_long=floor,
            solver="SCIP",
            solver_params={"scip_params": {"limits/time": seconds, "limits/absgap": gap}},
            scale_objective=factor,
            raise_on_failure=False,
        )
        with warnings.catch_warnings(action="ignore"):
            _, taken = timed(lambda: estimator.fit(history))
        if (weights := estimator.weights_) is None:
            return Answer(None, taken, False)
        # SCIP leaves traces in the assets that are not held.
        return Answer(np.where(weights > floor / 2, weights, 0), taken, taken < seconds)

    return sweep(contest, caps, fit)


def _history_with(means: Floats, covariance: Floats) -> Floats:
    """Returns whose sample means and covariance are exactly these."""
    noise = np.random.default_rng(0).normal(size=(2 * means.size, means.size))
    orthonormal, _ = np.linalg.qr(noise - noise.mean(axis=0))
    return np.asarray(
        means + np.sqrt(len(noise) - 1) * orthonormal @ np.linalg.cholesky(covariance).T
    )

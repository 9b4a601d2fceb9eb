"""skfolio on SCIP, called as its users call it: one fit per λ, on a table of returns."""

import warnings

import numpy as np
from skfolio.optimization import MeanRisk, ObjectiveFunction

from benchmarks.peers.model import ABSOLUTE_GAP, SIZE, Answer, Attempt, Contest, sweep, timed
from kfolio.solvers.arrays import Floats

# Returns go in as percent. As fractions, their variances would drown in SCIP's tolerances.
_UNIT = 100.0


def solve_frontier(contest: Contest, cap: float) -> Attempt:
    history = _history_with(_UNIT * contest.means, _UNIT**2 * contest.covariance)

    def fit(position: int, seconds: float, _previous: Floats | None) -> Answer:
        aversion, factor = contest.lambdas[position], SIZE / contest.scales[position]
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
            cardinality=contest.k,
            threshold_long=contest.floor,
            solver="SCIP",
            solver_params={"scip_params": {"limits/time": seconds, "limits/absgap": ABSOLUTE_GAP}},
            scale_objective=factor,
            raise_on_failure=False,
        )
        with warnings.catch_warnings(action="ignore"):
            taken = timed(lambda: estimator.fit(history))
        return Answer(estimator.weights_, taken, estimator.weights_ is not None and taken < seconds)

    return sweep(contest, cap, fit)


def _history_with(means: Floats, covariance: Floats) -> Floats:
    """Returns whose sample means and covariance are exactly these."""
    noise = np.random.default_rng(0).normal(size=(2 * means.size, means.size))
    orthonormal, _ = np.linalg.qr(noise - noise.mean(axis=0))
    return np.asarray(
        means + np.sqrt(len(noise) - 1) * orthonormal @ np.linalg.cholesky(covariance).T
    )
